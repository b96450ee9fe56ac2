"""`lifebayes sensitivity`."""

from __future__ import annotations

import re
import sys
from typing import Annotated

import lifebayes as lb
from lifebayes.cli.options import (
    AtOption,
    DataOptions,
    LossOption,
    ModelOptions,
    OfOption,
    OutputOptions,
    SamplerOptions,
    assignments,
    option,
)
from lifebayes.errors import InputError
from lifebayes.report.tables.formats import printable
from lifebayes.report.tables.sensitivity import sensitivity_layout


def sensitivity(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    against: Annotated[
        list[str] | None,
        option(
            "--against",
            "[LABEL:]PRIORS",
            "Other priors to try, such as 'expert: shape=gamma(9,3); scale=jeffreys'. Repeatable.",
        ),
    ] = None,
    grid: Annotated[
        list[str] | None,
        option(
            "--grid",
            "[NAME=]PRIOR",
            "Hyperparameters to try in every combination, such as 'shape=gamma(1|2|4,0.5|1)'. Repeatable.",
        ),
    ] = None,
    loss: LossOption = None,
    of: OfOption = None,
    method: Annotated[
        str,
        option(
            "--method",
            "METHOD",
            "nuts (default), exact, quadrature, lindley, lindley-diagonal or tierney-kadane.",
        ),
    ] = "nuts",
    at: AtOption = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Whether the estimates depend on the prior.

    The priors of --prior come first, labelled base. With no --against or --grid, they are set against
    weak and jeffreys.

    \b
    Example:
      lifebayes sensitivity carbon-fibre --model weibull --of B10 --grid 'shape=gamma(2|20,1|4)'
    """
    from lifebayes.models.specification import EVERY
    from lifebayes.studies.priors.candidates import BASE, spell

    model = modelling.build()
    named: dict[str, dict[str, str]] = {BASE: {}}
    for word in against or ():
        label, colon, text = word.partition(":")
        if not colon or (
            re.split(r"\W", label.rpartition(";")[2].strip())[0] in model.parameters and text[:1] != " "
        ):
            label, text = "", word  # the colon is a coefficient's, as in scale:intercept
        priors = assignments([part for part in text.split(";") if part.strip()], "--against", EVERY)
        if not priors:
            raise InputError(f"--against {word!r} holds no prior. Write --against 'LABEL: NAME=PRIOR'.")
        label = label.strip() or spell(priors)
        if named.setdefault(label, priors) != priors:
            raise InputError(f"Two different priors are labelled {label}. Give each its own label.")
    data = source.read(model)
    rows = lb.sensitivity(
        model,
        data,
        named if against else None,
        loss,
        of,
        grid=assignments(grid, "--grid", EVERY),
        method=method,
        at=at,
        **sampler.keywords,
    )
    out.emit(rows, rows.attrs, lambda: sensitivity_layout(rows))
    if out.output or out.format == "csv":
        print(printable(rows.attrs["conclusion"]), file=sys.stderr)
