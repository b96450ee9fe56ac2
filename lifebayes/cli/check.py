"""`lifebayes check`."""

from __future__ import annotations

from typing import Annotated

import typer

import lifebayes as lb
from lifebayes.cli.options import (
    AtOption,
    DataOptions,
    LossOption,
    ModelOptions,
    OfOption,
    OutputOptions,
    SamplerOptions,
    option,
)
from lifebayes.cli.pymc_model import pymc_model
from lifebayes.errors import InputError
from lifebayes.report.tables.claims import claims_layout
from lifebayes.report.tables.layouts import crosscheck_layout


def check(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    loss: LossOption = None,
    of: OfOption = None,
    method: Annotated[
        list[str] | None,
        option(
            "--method",
            "METHOD",
            "Only these methods; repeatable. With --claimed, the one to compare with (default: the most "
            "accurate that applies).",
        ),
    ] = None,
    claimed: Annotated[
        str | None,
        option(
            "--claimed", "FILE", "Check this table of estimates, risks, MLEs, standard errors or intervals."
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        option("--tolerance", "SHARE", "With --claimed, a relative difference to let pass, as 0.01 for 1%."),
    ] = None,
    claimed_draws: Annotated[
        int | None,
        option("--claimed-draws", "N", "With --claimed, the number of MCMC draws behind the claimed values."),
    ] = None,
    at: AtOption = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Cross-check the methods, or someone's numbers.

    Runs every method that applies, side by side, or with --claimed checks each number in a table. Exits
    with 1 if the methods disagree or a claimed value differs.

    \b
    Examples:
      lifebayes check carbon-fibre --model emed --fix beta=3 --prior jeffreys --loss all
      lifebayes check carbon-fibre --model emed --fix beta=3 --prior jeffreys --claimed table.csv
    """
    for flag, value in (("--tolerance", tolerance), ("--claimed-draws", claimed_draws)):
        if claimed is None and value is not None:
            raise InputError(f"{flag} is for claimed values. Give --claimed FILE, or leave it out.")
    if claimed is not None:
        if loss or of or at:
            raise InputError("The table of --claimed names the losses and quantities. Drop --loss and --of.")
        if len(method or ()) > 1:
            raise InputError(
                "Claimed values are compared with one method. Give --method once, or not at all."
            )
        if claimed == source.data == "-":
            raise InputError("The data and the claims cannot both be standard input. Put one in a file.")
    model, data = pymc_model(modelling, source), None
    if model is None:
        model = modelling.build()
        data = source.read(model)
    if claimed is None:
        rows, layout = (
            lb.crosscheck(model, data, loss, of, methods=method, at=at, **sampler.keywords),
            crosscheck_layout,
        )
    else:
        chosen = method[0] if method else None
        rows = lb.check_claims(
            model,
            data,
            claimed,
            method=chosen,
            tolerance=tolerance or 0,
            claimed_draws=claimed_draws,
            **sampler.keywords,
        )
        layout = claims_layout
    out.emit(rows, rows.attrs, lambda: layout(rows))
    raise typer.Exit(int(rows["verdict"].isin(["disagrees", "differs"]).any()))
