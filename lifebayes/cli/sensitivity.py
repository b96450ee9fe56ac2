"""`lifebayes sensitivity`."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import lifebayes as lb
from lifebayes._files import check_writable, replacing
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
from lifebayes.cli.pymc_model import labelled_models, pymc_model
from lifebayes.errors import InputError
from lifebayes.report.tables.formats import printable
from lifebayes.report.tables.sensitivity import sensitivity_layout

_PICTURES = (".png", ".svg", ".pdf")


def sensitivity(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    against: Annotated[
        list[str] | None,
        option(
            "--against",
            "[LABEL:]PRIORS",
            "Other priors to try, such as 'expert: shape=gamma(9,3); scale=jeffreys'; for a PyMC "
            "model, 'LABEL: FILE.py:FUNCTION'. Repeatable.",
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
    needed: Annotated[
        float,
        option(
            "--needed", "P", "The answer to a statement, as --of 'B10 > 8000', is yes above this probability."
        ),
    ] = 0.5,
    plot: Annotated[
        str | None,
        option(
            "--plot",
            "FILE",
            "Plot the first quantity, as .png, .svg or .pdf: a curve, if --grid varies one number.",
        ),
    ] = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Whether the estimates, or a decision, depend on the prior.

    The priors of --prior come first, labelled base. With no --against or --grid, they are set against
    weak and jeffreys.

    \b
    Example:
      lifebayes sensitivity carbon-fibre --model weibull --of B10 --grid 'shape=gamma(2|20,1|4)'
    """
    from lifebayes.models.specification import EVERY

    if plot:
        check_writable(plot)
        if Path(plot).suffix.lower() not in _PICTURES:
            raise InputError(
                f"Cannot tell the format of the plot {plot}. End its name with .png, .svg or .pdf."
            )
    model, data = pymc_model(modelling, source), None
    if model is not None:
        named = labelled_models(against or (), source)
    else:
        model = modelling.build()
        named, data = _labelled_priors(against or (), model), source.read(model)
    rows = lb.sensitivity(
        model,
        data,
        named if against else None,
        loss,
        of,
        grid=assignments(grid, "--grid", EVERY),
        method=method,
        at=at,
        needed=needed,
        **sampler.keywords,
    )
    out.emit(rows, rows.attrs, lambda: sensitivity_layout(rows))
    if out.output or out.format == "csv":
        print(printable(rows.attrs["conclusion"]), file=sys.stderr)
    if plot:
        _save_plot(rows, plot)


def _labelled_priors(words: Sequence[str], model: lb.Model) -> dict[str, Any]:
    from lifebayes.models.specification import EVERY
    from lifebayes.studies.priors.candidates import BASE, spell

    named: dict[str, dict[str, str]] = {BASE: {}}
    for word in words:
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
    return named


def _save_plot(rows: Any, path: str) -> None:
    from matplotlib.figure import Figure

    height = 4.6 if rows.attrs["sweep"] else min(2.5 + 0.45 * rows["prior"].nunique(), 30)
    figure = Figure(figsize=(6.8, height), layout="constrained")
    lb.plots.sensitivity(rows, ax=figure.add_subplot())
    with replacing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=150)
