"""`lifebayes simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import lifebayes as lb
from lifebayes._machine.waiting import giving_way
from lifebayes.cli.options import OutputOptions, option
from lifebayes.errors import InputError


def simulate(
    *,
    study: Annotated[Path, Argument(metavar="STUDY", help="The study, as a TOML file.")],
    workers: Annotated[
        int | None, option("--workers", "N", "Local processes (default: one a core). Results do not vary.")
    ] = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on the Dask cluster at tcp://HOST:PORT.")
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Keep finished replications here, and resume from them.")
    ] = None,
    wide: Annotated[
        bool, Option("--wide", help="Set the tables as papers do: estimate (MSE), and length (coverage).")
    ] = False,
    progress: Annotated[bool, Option(help="Show progress on standard error.", show_default=False)] = True,
    claimed: Annotated[
        str | None,
        option("--claimed", "FILE", "Check this printed table of the study, long or as --wide writes it."),
    ] = None,
    claimed_replications: Annotated[
        int | None,
        option("--claimed-replications", "N", "The replications behind that table (default: the study's)."),
    ] = None,
    printing: OutputOptions,
) -> None:
    """A Monte Carlo study of bias, MSE, risk, coverage, length and duration.

    With --claimed it gives a verdict on each number of a printed study, and exits with 1 if any differs.

    \b
    Examples:
      lifebayes simulate study.toml --out progress --wide --output table.tex
      lifebayes simulate study.toml --out progress --claimed printed.csv

    \b
    where study.toml holds:
      model = "weibull"
      truth = { shape = 2, scale = 100 }
      schemes = ["complete(20)", "type-2(30,15)"]
      methods = ["mle", "tierney-kadane"]
      replications = 1000

    Further keys: fixed, shared, priors, losses, of, seed, level, labelled, draws, chains, bootstrap,
    e_bayes, by, formulas, steps, conditions, at.
    """
    from lifebayes.report.tables.simulation import simulation_layout, wide_layout
    from lifebayes.report.tables.simulation_claims import simulation_claims_layout

    if out and printing.output and printing.output.resolve() in _own_files(out):
        raise InputError(f"{printing.output} is needed to resume the study. Name another output file.")
    if wide and claimed is not None:
        raise InputError(
            "Verdicts have no wide layout, and a wide table is read without asking. Drop --wide."
        )
    with giving_way(not progress):
        rows = lb.simulate(
            study,
            workers=workers,
            scheduler=scheduler,
            out=out,
            progress=progress,
            claimed=claimed,
            claimed_replications=claimed_replications,
        )
    if claimed is not None:
        printing.emit(rows, rows.attrs, lambda: simulation_claims_layout(rows))
        raise typer.Exit(int((rows["verdict"] == "differs").any()))
    printing.emit(rows, rows.attrs, lambda: (wide_layout if wide else simulation_layout)(rows))


def _own_files(out: Path) -> list[Path]:
    from lifebayes.studies.simulation.folder import MANIFEST, RECORDS

    return [(out / name).resolve() for name in ("", MANIFEST, RECORDS)]
