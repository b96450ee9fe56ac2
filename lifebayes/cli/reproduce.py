"""`lifebayes reproduce`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

import lifebayes as lb
from lifebayes.cli.options import OutputOptions, option
from lifebayes.report.tables.claims import reproduce_layout
from lifebayes.studies.refereeing.published.papers import SIMULATED, as_paper


def reproduce(
    *,
    paper: Annotated[str, Argument(metavar="PAPER", help="emed, weibull, eiwd-mixture or weibull-lomax.")],
    replications: Annotated[
        int | None, option("--replications", "N", "weibull-lomax: simulated tests a scheme (default 1000).")
    ] = None,
    seed: Annotated[int | None, option("--seed", "N", "weibull-lomax: the study's seed (default 1).")] = None,
    workers: Annotated[int | None, option("--workers", "N", "weibull-lomax: number of processes.")] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "weibull-lomax: keep the work here, and resume from it.")
    ] = None,
    result: OutputOptions,
) -> None:
    """Recompute a paper's tables, cell by cell.

    Shows each printed value, ours, a verdict and the known cause of a difference, then a summary. The
    differences are the result, so the exit status is 0 even where there are some.

    \b
    Example:
      lifebayes reproduce emed
    """
    rows = lb.reproduce(paper, replications=replications, seed=seed, workers=workers, out=out)
    if as_paper(paper) == SIMULATED:
        from lifebayes.report.tables.weibull_lomax import weibull_lomax_layout

        result.emit(rows, rows.attrs, lambda: weibull_lomax_layout(rows))
    else:
        result.emit(rows, rows.attrs, lambda: reproduce_layout(rows))
