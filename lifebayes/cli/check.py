"""`lifebayes check`."""

from __future__ import annotations

from typing import Annotated

import typer

import lifebayes as lb
from lifebayes.cli.options import (
    DataOptions,
    LossOption,
    ModelOptions,
    OfOption,
    OutputOptions,
    SamplerOptions,
    option,
)
from lifebayes.report.layouts import crosscheck_layout


def check(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    loss: LossOption = None,
    of: OfOption = None,
    method: Annotated[
        list[str] | None, option("--method", "METHOD", "Only these methods. Repeatable.")
    ] = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Every method that applies, side by side. Exits with 1 if they disagree.

    \b
    Example:
      lifebayes check carbon-fibre --model emed --fix beta=3 --prior jeffreys --loss all
    """
    model = modelling.build()
    rows = lb.crosscheck(
        model, source.read(model.components > 1), loss, of, methods=method, **sampler.keywords
    )
    out.emit(rows, rows.attrs, lambda: crosscheck_layout(rows))
    raise typer.Exit(int((rows["verdict"] == "disagrees").any()))
