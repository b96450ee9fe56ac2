"""`lifebayes elicit`."""

from __future__ import annotations

import dataclasses
import sys
from typing import Annotated

import lifebayes as lb
from lifebayes.cli.options import FamilyOptions, OutputOptions, assignments, option
from lifebayes.errors import InputError
from lifebayes.report.tables.elicitation import elicitation_layout, prior_options
from lifebayes.report.tables.formats import printable


@dataclasses.dataclass(frozen=True)
class KindOptions(FamilyOptions):
    prior: Annotated[
        list[str] | None,
        option(
            "--prior",
            "[NAME=]KIND",
            "The kind to find, such as between, lognormal or 'gamma(2,?)'. One given in full is held. "
            "Default: gamma, or beta or normal as the range demands. Repeatable.",
        ),
    ] = None


def elicit(
    *,
    modelling: KindOptions,
    lifetime: Annotated[
        list[str] | None,
        option(
            "--lifetime",
            "LOW,HIGH,P",
            "A unit fails between these ages with probability P. HIGH may be inf. Repeatable.",
        ),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        option(
            "--parameter",
            "NAME=LOW,HIGH,P",
            "A parameter, or a quantity such as B10, lies between these with probability P. Repeatable.",
        ),
    ] = None,
    out: OutputOptions,
) -> None:
    """Priors from an expert's probabilities.

    \b
    Examples:
      lifebayes elicit --model weibull --parameter shape=1.5,3,0.9
      lifebayes elicit --model exponential --lifetime 0,100,0.2 --lifetime 1000,inf,0.2
    """
    from lifebayes.models.specification import EVERY

    parameters: dict[str, list[list[str]]] = {}
    for word in parameter or ():
        name, equals, interval = word.rpartition("=")
        if not equals:
            raise InputError(f"Cannot read --parameter {word!r}. Write it as in shape=1.5,3,0.9.")
        parameters.setdefault(name.strip(), []).append(interval.split(","))
    rows = lb.elicit(
        dataclasses.replace(modelling, prior=None).build(),
        [word.split(",") for word in lifetime or ()],
        parameters,
        assignments(modelling.prior, "--prior", EVERY),
    )
    out.emit(rows, rows.attrs, lambda: elicitation_layout(rows))
    if out.output or out.format == "csv":
        for line in (rows.attrs["conclusion"], *prior_options(rows.attrs["priors"])):
            print(printable(line), file=sys.stderr)
