"""`lifebayes simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lifebayes as lb
from lifebayes.cli.options import OutputOptions, option
from lifebayes.errors import InputError
from lifebayes.report.tables.simulation import simulation_layout, wide_layout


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
    printing: OutputOptions,
) -> None:
    """A Monte Carlo study of bias, MSE, risk, coverage, length and duration.

    \b
    Example:
      lifebayes simulate study.toml --out progress --wide --output table.tex

    \b
    where study.toml holds:
      model = "weibull"
      truth = { shape = 2, scale = 100 }
      schemes = ["complete(20)", "type-2(30,15)"]
      methods = ["mle", "tierney-kadane"]
      replications = 1000

    Further keys: fixed, shared, priors, losses, of, seed, level, labelled, draws, chains, bootstrap, by,
    formulas, steps, conditions, at.
    """
    if out and printing.output and printing.output.resolve() in _own_files(out):
        raise InputError(f"{printing.output} is needed to resume the study. Name another output file.")
    rows = lb.simulate(study, workers=workers, scheduler=scheduler, out=out, progress=progress)
    printing.emit(rows, rows.attrs, lambda: (wide_layout if wide else simulation_layout)(rows))


def _own_files(out: Path) -> list[Path]:
    from lifebayes.studies.simulation.folder import MANIFEST, RECORDS

    return [(out / name).resolve() for name in ("", MANIFEST, RECORDS)]
