"""Whatever a release made public is still there, and can be called as it was. Additions are welcome.

`surface` describes the present code, and each `release-*.json` beside this file is what it said of a release.
To record the next one, run this at the release's commit, and keep the earlier files as they are:

    LIFEBAYES_RECORD_RELEASE=0.4 .venv/bin/python -m pytest tests/test_release.py

A description maps a subject to a list. A subject that ends in "()" is a callable, and its list has the
arguments in order, each as "name kind" or "name kind default". Any other list is a set of names.
"""

import csv
import inspect
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.methods import METHODS
from lifebayes.losses.formulas import LOSSES
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.priors.standard import PRIORS
from scripts.manual.internal import internal_members

TESTS = Path(__file__).parent
POSITIONAL = ("positional_only", "positional_or_keyword")
NOT_FOR_USERS = {
    "lb.Posterior()",  # this and `sample` take an internal object
    "what fit returns for nuts.sample",
    "what fit returns for nuts.sample()",
    "lb.schemes.Population()",  # a protocol, which has no instances
    # The user's spellings of the quantities, which are kept only to lay a table out.
    *(f"attrs of {name}.names" for name in ("crosscheck", "check_claims", "sensitivity", "simulate")),
    "attrs of simulate with claims.names",
}

STUDY = """model = "exponential"
truth = { rate = 2 }
schemes = ["type-1(5,0.1)"]  # some tests see no failure, so the output has reasons for failed replications
methods = ["mle"]
replications = 10
"""
DESIGNS = """model = "exponential"
truth = { rate = 2 }
schemes = ["complete(5)", "complete(10)"]
methods = ["mle"]
bootstrap = 40
replications = 5
"""
GROUPS = "time,lot,volts\n1,A,10\n2,A,20\n4,A,30\n3,B,20\n5,B,10\n9,B,30\n"
CLAIMS = "quantity,loss,estimate,risk\nrate,SELF,0.38,0.0015\n"
PRINTED = "method,mean,mse\nMLE,2.1,0.3\n"
PYMC_MODEL = """import lifebayes as lb
def model(table):
    return lb.zoo.emed(table["time"])
"""
FIT = "carbon-fibre --model exponential"
# A command for each shape of output. `report` and `list` have no JSON or CSV.
TABLES = [
    f"fit {FIT} --method quadrature",
    f"fit {FIT} --method mle",
    f"check {FIT} --method exact --method quadrature --method mle",
    f"check {FIT} --claimed claims.csv",
    "predict windshield-labelled --model exponential --horizon 0.5 --method quadrature --seed 1",
    f"compare {FIT} --model rayleigh --seed 1",
    f"sensitivity {FIT} --method exact",
    "elicit --model exponential --parameter rate=1,3,0.9",
    "simulate study.toml --workers 1",
    "simulate designs.toml --workers 1",
    f"fit {FIT} --method mps --bootstrap 40 --seed 1",
    "simulate study.toml --workers 1 --claimed printed.csv",
    "fit groups.csv --model mine.py:model --method quadrature",
    "reproduce eiwd-mixture",
    "reproduce weibull-lomax --replications 2 --workers 1",
]
JSON_ONLY = [
    f"fit {FIT} --seed 1 --draws 100 --chains 2",
    "fit groups.csv --model exponential --by lot --method mle",
    "fit groups.csv --model exponential --formula rate~volts --method mle",
    "fit groups.csv --model exponential --steps 2.5 --by step --method mle",
    "fit groups.csv --model exponential --where lot==A --drop-missing --method exact",
    f"sensitivity {FIT} --method exact --of rate>0.4 --grid rate=gamma(1|40,10)",
]


def arguments(function):
    """Each argument as "name kind default". A default that is no plain value is only said to exist."""
    described = []
    for argument in inspect.signature(function).parameters.values():
        words = [argument.name, argument.kind.name.lower()]
        if argument.default is not argument.empty:
            plain = isinstance(argument.default, str | int | float | tuple | None)
            words.append(repr(argument.default) if plain else "(an object)")
        if argument.name != "self" and not argument.name.startswith("_"):
            described.append(" ".join(words))
    return described


def members(subject, thing):
    """The public members of a module, class or instance, and the arguments of those that can be called."""
    names = thing.__all__ if inspect.ismodule(thing) else dir(thing)
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    hidden = internal_members(thing if inspect.isclass(thing) else type(thing))
    hidden += dir(ValueError) * is_error
    names = sorted(name for name in names if name[0] != "_" and name not in hidden)
    found = {subject: names}
    if is_error:
        catchers = {"ValueError": ValueError, "InputError": lb.InputError}
        found[f"{subject} is caught as"] = [name for name in catchers if issubclass(thing, catchers[name])]
    elif inspect.isclass(thing):
        unsaid = hidden if issubclass(thing, lb.losses.Loss) else []
        found[f"{subject}()"] = [one for one in arguments(thing) if one.split()[0] not in unsaid]
    elif callable(thing):
        found[f"{subject}()"] = arguments(thing.__call__)
    for name in names:
        member = getattr(thing, name)
        if inspect.ismodule(thing) and (inspect.ismodule(member) or inspect.isclass(member)):
            found |= members(f"{subject}.{name}", member)
        elif inspect.isroutine(member) and callable(member):  # not a cached property
            found[f"{subject}.{name}()"] = arguments(member)
    return found


def keys(document, prefix=""):
    """The keys of a JSON document at every depth, as in "data.units" and "rows[].estimate"."""
    if isinstance(document, dict):
        inner = (keys(value, f"{prefix}.{key}") for key, value in document.items())
        return sorted({f"{prefix}.{key}"[1:] for key in document}.union(*inner))
    if isinstance(document, list | tuple):
        return sorted(set().union(*(keys(item, f"{prefix}[]") for item in document)))
    return []


def library_surface():
    data, model = lb.read("carbon-fibre"), lb.Model("exponential")
    fits = {name: lb.fit(model, data, name) for name in ("exact", "quadrature", "mle")}
    fits |= {name: lb.fit(model, data, name) for name in ("lindley", "lindley-diagonal", "tierney-kadane")}
    fits["nuts"] = lb.load(TESTS / "inference" / "format-1-weak-nuts.nc")
    fits["a PyMC model"] = lb.fit(lb.zoo.emed([1, 2, 4]), method="quadrature")
    priors, losses, schemes = lb.priors, lb.losses, lb.schemes
    instances = [
        data,
        model,
        lb.Family("mine", {"rate": "positive"}, log_survival=lambda t, rate: -rate * t, check=False),
        lb.Study.read("study.toml"),
        *(kind() for kind in (priors.Weak, priors.Uniform, priors.Jeffreys)),
        *(kind(2) for kind in (priors.ChiSquare, priors.InverseLevy, priors.Gumbel2)),
        *(kind(2, 3) for kind in (priors.Gamma, priors.InverseGamma, priors.Beta)),
        *(kind(2, 3) for kind in (priors.Normal, priors.LogNormal)),
        priors.Dirichlet((1, 2, 3)),
        priors.Between(1, 2),
        priors.Density("1/rate"),
        *(kind() for kind in (losses.SELF, losses.QLF, losses.WLF, losses.PLF, losses.WBLF, losses.ELF)),
        *(kind(2) for kind in (losses.GE, losses.LINEX)),
        losses.CustomLoss(lambda d, theta: abs(d - theta)),
        schemes.Complete(5),
        *(kind(5, 2) for kind in (schemes.TypeI, schemes.TypeII)),
        *(kind(5, 2, 1) for kind in (schemes.HybridI, schemes.HybridII)),
        schemes.Progressive([1, 2]),
        schemes.AdaptiveProgressive([1, 2], 1),
    ]
    found = members("lb", lb) | members("what Model.at returns", model.at(rate=1))
    found["lb"] += ["__version__"] * hasattr(lb, "__version__")
    for instance in instances:
        found |= members(f"an instance of {type(instance).__name__}", instance)

    tables = {
        "Lifetimes.to_frame": data.to_frame(),
        "estimate": lb.estimate(np.random.default_rng(1).gamma(20, size=(2, 100))),
        "crosscheck": lb.crosscheck(model, data, methods=["exact", "quadrature", "mle"]),
        "check_claims": lb.check_claims(model, data, "claims.csv"),
        "predict": lb.predict(lb.fit(model, lb.read("windshield-labelled"), "quadrature"), 0.5, seed=1),
        "compare": lb.compare(["exponential", "rayleigh"], data, seed=1, simulations=0),
        "sensitivity": lb.sensitivity(model, data, method="exact"),
        "elicit": lb.elicit(model, parameters={"rate": (1, 3, 0.9)}),
        "simulate": lb.simulate("study.toml", workers=1),
        "simulate with claims": lb.simulate("study.toml", workers=1, claimed="printed.csv"),
        "reproduce": lb.reproduce("eiwd-mixture"),
    }
    for method, posterior in fits.items():
        found |= members(f"what fit returns for {method}", posterior)
        found[f"keys of the provenance of {method}"] = keys(posterior.provenance())
        tables[f"the estimates of {method}"] = posterior.estimates()
        if method in ("exact", "quadrature", "mle", "nuts"):
            tables[f"the intervals of {method}"] = posterior.intervals()
    for name, table in tables.items():
        found[f"columns of {name}"] = list(table.columns)
        found[f"attrs of {name}"] = [key for key in keys(table.attrs) if key[0] != "_"]
    found["names of families"], found["names of methods"] = sorted(FAMILIES), sorted(METHODS)
    found["names of priors"], found["names of losses"] = sorted(PRIORS), sorted(LOSSES)
    kinds = (getattr(schemes, name) for name in schemes.__all__)
    found["names of schemes"] = sorted(kind.name for kind in kinds if hasattr(kind, "name"))
    return found | {"keys of Lifetimes.summary": keys(data.summary())}


def command_surface(command):
    def output(line):
        run = command(*line.split())
        assert run.status in (0, 1), f"lifebayes {line}: {run.err}"
        return run.out

    def flags(page):
        """The options that a help page lists; one that takes a value is followed by "=" here."""
        sections = re.split(r"^\w.*:$", page, maxsplit=1, flags=re.M)[1]  # all below the description
        entries = re.findall(r"^  (-\S+(?: \S+)*)", sections, re.M)
        return sorted(
            flag + "=" * (not entry.split()[-1].startswith("-"))
            for entry in entries
            for flag in re.findall(r"(?<!\S)--?[\w-]+", entry)
        )

    page = output("--help")
    names = sorted(re.findall(r"^  (\w+)", page.partition("\nCommands:\n")[2], re.M))
    found = {"commands": names, "flags of lifebayes": flags(page)}
    for name in names:
        found[f"flags of lifebayes {name}"] = flags(output(f"{name} --help"))
    for line in TABLES + JSON_ONLY:
        found[f"JSON of lifebayes {line}"] = keys(json.loads(output(f"{line} --format json")))
    for line in TABLES:
        found[f"CSV of lifebayes {line}"] = next(csv.reader(io.StringIO(output(f"{line} --format csv"))))
    return found


def surface(command):
    """All that a user's script can lean on. It writes its inputs to the working directory."""
    Path("study.toml").write_text(STUDY)
    Path("designs.toml").write_text(DESIGNS)
    Path("groups.csv").write_text(GROUPS)
    Path("claims.csv").write_text(CLAIMS)
    Path("printed.csv").write_text(PRINTED)
    Path("mine.py").write_text(PYMC_MODEL)
    found = library_surface() | command_surface(command)
    return {
        subject: [entry for entry in entries if f"{subject}.{entry}" not in NOT_FOR_USERS]
        for subject, entries in found.items()
        if subject not in NOT_FOR_USERS and (entries or subject.endswith("()"))
    }


def broken_calls(released, present):
    """The ways in which a call that suited the `released` arguments fails, or changes, with the `present`."""
    old, new = (
        {name: (place, *rest) for place, (name, *rest) in enumerate(text.split(" ", 2) for text in side)}
        for side in (released, present)
    )
    for name, (place, kind, *default) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_place, new_kind, *new_default = new[name]
        if new_kind != kind and (new_kind != "positional_or_keyword" or kind.startswith("var_")):
            yield f"{name} was {kind} and is {new_kind}"
        elif kind in POSITIONAL and new_place != place:
            yield f"{name} has moved from place {place + 1} to {new_place + 1}"
        if default and new_default != default:
            yield f"the default of {name} was {default[0]} and is {''.join(new_default) or 'gone'}"
    for name, (_, kind, *default) in new.items():
        if name not in old and not default and not kind.startswith("var_"):
            yield f"{name} is new and required"


def breaches(released, present):
    for subject, entries in released.items():
        if subject not in present:
            yield f"{subject} is gone"
        elif subject.endswith("()"):
            yield from (f"{subject}: {breach}" for breach in broken_calls(entries, present[subject]))
        else:
            yield from (f"{subject}: {name} is gone" for name in entries if name not in present[subject])


def test_all_that_was_released_is_still_there(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    present = surface(command)
    if version := os.environ.get("LIFEBAYES_RECORD_RELEASE"):
        lines = [f"  {json.dumps(subject)}: {json.dumps(entries)}" for subject, entries in present.items()]
        with open(TESTS / f"release-{version}.json", "x") as record:  # never over an earlier one
            record.write("{\n" + ",\n".join(lines) + "\n}\n")
    releases = {path.stem: json.loads(path.read_text()) for path in sorted(TESTS.glob("release-*.json"))}
    assert {"release-0.1", "release-0.2", "release-0.3"} <= set(releases)
    found = [f"{name}, {breach}" for name in releases for breach in breaches(releases[name], present)]
    # Weak() is by definition the default prior of the day; an earlier one is asked for by its version.
    found = [breach for breach in found if "lb.priors.Weak(): the default of version was" not in breach]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("later", "breach"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, d=3, c=2, *, e=4, **more: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, d=3, b=1, *, c=2: 0, "b has moved from place 2 to 3"),
        (lambda a, *, b=1, c=2: 0, "b was positional_or_keyword and is keyword_only"),
        (lambda a, b=5, *, c=2: 0, "the default of b was 1 and is 5"),
        (lambda a, b, *, c=2: 0, "the default of b was 1 and is gone"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_a_changed_signature_is_a_breach_only_if_an_old_call_would_suffer(later, breach):
    released = arguments(lambda a, b=1, *, c=2: 0)
    assert list(broken_calls(released, arguments(later))) == ([breach] if breach else [])


def test_a_lost_name_is_a_breach_and_a_new_one_is_not():
    released = {"JSON": keys({"rows": [{"a": 1, "b": 2}]}), "flags": ["--seed="]}
    present = {"JSON": keys({"rows": [{"a": 1, "c": 3}]}), "commands": ["fit"]}
    assert list(breaches(released, present)) == ["JSON: rows[].b is gone", "flags is gone"]
