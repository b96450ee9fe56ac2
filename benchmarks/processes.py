"""Whole processes, from start to exit: `fit` and `report` on the Weibull-Lomax model; `check` on a user's."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import lifebayes as lb
from benchmarks.cases import CASES, data_of, say, timed

COMMAND = [sys.executable, "-m", "lifebayes"]
NAME, REPEATS = "weibull-lomax", 2
OTHER_METHODS = ("exact", "quadrature", "lindley", "lindley-diagonal", "tierney-kadane", "mle")


def _calls(name: str, folder: str) -> tuple[list[str], list[str]]:
    """Our arguments for a new file of the model's data, and the script's whole command."""
    path = Path(folder, f"{name}.csv")
    data_of(name, 1).to_frame().to_csv(path, index=False)
    given = [str(path), "--model", name, "--loss", "all", "--seed", "1"]
    given += [f"--fix={parameter}={value}" for parameter, value in CASES[name].fixed.items()]
    given += [f"--prior={parameter}={prior}" for parameter, prior in CASES[name].priors.items()]
    return given, [sys.executable, str(Path(__file__).with_name("by_hand.py")), name, str(path)]


def _own_model_calls(folder: str) -> tuple[list[str], list[str]]:
    """`check` on a user's two-parameter model, and `pm.sample` on the same."""
    path, script = Path(folder, "fibres.csv"), str(Path(__file__).with_name("own_model.py"))
    path.write_text("\n".join(["time", *map(str, lb.read("carbon-fibre").lower)]))
    check = [*COMMAND, "check", str(path), "--model", f"{script}:weibull", "--seed", "1"]
    return check, [sys.executable, script, str(path)]


def run() -> None:
    compileall.compile_dir(Path(lb.__file__).parent, quiet=1)  # as installing a wheel does
    with tempfile.TemporaryDirectory() as folder:
        given, script = _calls(NAME, folder)
        fit, report = (
            [*COMMAND, "fit", *given],
            [*COMMAND, "report", *given, "--output", f"{folder}/fit.html"],
        )

        def seconds(call: list[str], cache: str) -> float:
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
            caches["LIFEBAYES_CACHE"] = cache
            return timed(subprocess.run, call, env=os.environ | caches, check=True, capture_output=True)[0]

        ours, theirs = tempfile.mkdtemp(dir=folder), tempfile.mkdtemp(dir=folder)
        once = {"cold": seconds(fit, ours), "script cold": seconds(script, theirs)}
        for method in OTHER_METHODS:
            once[method] = seconds([*fit, "--method", method], tempfile.mkdtemp(dir=folder))
        once["report"] = seconds(report, ours)
        check, sample = _own_model_calls(folder)
        once |= {"check cold": seconds(check, ours), "sample cold": seconds(sample, theirs)}
        rounds = []
        for _ in range(REPEATS):  # the two sides alternate, so that a slow spell of the machine falls on both
            took = {"warm": seconds(fit, ours), "script warm": seconds(script, theirs)}
            took |= {
                "check warm": seconds(check, ours),
                "sample warm": seconds(sample, theirs),
                "import": seconds([sys.executable, "-c", "import pymc"], theirs),
            }
            rounds.append(took | {word: seconds([*COMMAND, word], ours) for word in ("--help", "list")})
    median = once | {key: statistics.median(took[key] for took in rounds) for key in rounds[0]}
    for method in OTHER_METHODS:
        say(
            f"`fit --method {method}`, empty caches",
            median[method],
            median["script warm"],
            3,
            "the script has warm caches",
        )
    for state, target in (("cold", 2), ("warm", 2.5)):
        say(f"`fit` with NUTS, {state}", median[state], median[f"script {state}"], target)
        say(
            f"`check` on a PyMC model, {state}",
            median[f"check {state}"],
            median[f"sample {state}"],
            0.5,
            "against `pm.sample`",
        )
    say("`report`, warm", median["report"], median["script warm"], 1)
    for word in ("--help", "list"):
        say(f"`lifebayes {word}`", median[word], median["import"], 4, "against `import pymc`")
