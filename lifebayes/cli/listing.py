"""`lifebayes list`."""

from __future__ import annotations

import ast
import textwrap
from importlib.resources import files
from typing import Annotated

from typer import Argument

from lifebayes._spelling import unknown
from lifebayes.report.tables.formats import WIDTH


def _zoo() -> dict[str, str]:
    """What each file of the zoo says of itself. The files are read, since importing them loads PyMC."""
    folder = files("lifebayes") / "zoo"
    sources = {file.name: file for file in folder.iterdir() if file.name.endswith(".py")}
    return {
        f"lb.zoo.{name.removesuffix('.py')}": ast.get_docstring(ast.parse(file.read_text("utf-8"))) or ""
        for name, file in sorted(sources.items())
        if not name.startswith("_")
    }


def _catalogue() -> dict[str, dict[str, str]]:
    from lifebayes.data.bundled import DATASETS
    from lifebayes.inference.methods import METHODS
    from lifebayes.losses.formulas import LOSSES, argument_of, balanced
    from lifebayes.models.distributions.families.builtin import FAMILIES, NAMED_MIXTURES
    from lifebayes.models.distributions.families.lookup import find_distribution
    from lifebayes.models.priors.standard import PRIORS, signature
    from lifebayes.models.quantities import QUANTITIES

    models = {name: f"({', '.join(f.parameters)}) {f.description}" for name, f in FAMILIES.items()}
    for name, (mixture, _, _) in NAMED_MIXTURES.items():
        models[name] = f"({', '.join(find_distribution(name, ())[1].supports)}) the mixture {mixture}"
    models["A+B"] = "a mixture of two or more families; exponential+exponential has rate1, rate2 and w"
    models["A+never"] = "only a share w of the units can fail"
    models["min(A,B)"] = "competing risks: each unit fails by whichever of two or more modes comes first"
    models["shifted(A)"] = "A after a threshold, before which no unit fails"
    models["exponentiated(A)"] = "the CDF of A to the power alpha"
    models["inverse(A)"] = "the reciprocal of a life from A"
    return {
        "models": models,
        "zoo": _zoo(),
        "priors": {signature(kind): kind.__doc__ or "" for kind in PRIORS.values()},
        "losses": {
            f"{name}({argument_of(kind)})".removesuffix("()"): kind.__doc__ or ""
            for name, kind in LOSSES.items()
        }
        | {"balanced(L,w)": balanced.__doc__ or ""},
        "quantities": QUANTITIES,
        "methods": {name: method.description for name, method in METHODS.items()},
        "data": {name: f"{dataset.description} {dataset.credit}" for name, dataset in DATASETS.items()},
    }


def list_names(
    topic: Annotated[
        str | None,
        Argument(metavar="[TOPIC]", help="models, zoo, priors, losses, quantities, methods or data."),
    ] = None,
) -> None:
    """The models, the zoo of PyMC models, priors, losses, quantities, methods and bundled data sets."""
    catalogue = _catalogue()
    if topic and topic not in catalogue:
        raise unknown("topic", topic, catalogue)
    for name in [topic] if topic else catalogue:
        print(name.capitalize())
        indent = max(map(len, catalogue[name])) + 4
        for entry, text in catalogue[name].items():
            print(
                textwrap.fill(
                    text, WIDTH, initial_indent=f"  {entry}".ljust(indent), subsequent_indent=" " * indent
                )
            )
        print()
