"""`simulate`: run a study, and referee a printed table of its figures if one is given.

`wide` turns a paper's layout into the long one, `keys` finds the study's row for each printed one, `reading`
makes the claims, `verdicts` says how far two studies may differ by chance, and `referee` applies that.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from lifebayes.errors import InputError
from lifebayes.inference.methods import whole
from lifebayes.studies.simulation.run import as_study, run_study
from lifebayes.studies.simulation.study import Study

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    study: Study | str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    claimed: Any = None,
    claimed_replications: int | None = None,
) -> pd.DataFrame:
    """Run a `Study`, or the one in a TOML file: a row for each scheme, prior, method, loss and quantity.

    `mean`, `bias`, `mse`, `mae`, `risk`, `coverage`, `length`, `hdi_coverage` and `hdi_length` each have a
    Monte Carlo `_error`. The estimate's figures are taken over the `used` replications; the rest `failed`.
    Those of the intervals are over `intervals_used`, since an interval can exist where an estimate does not.
    `note`, and `attrs["reasons"]`, count the causes. `duration` is over all. `mle` and `mps` add the `trace`
    and `determinant` of their covariance matrix, and a quantile's `log_variance`. `attrs["best"]` names the
    best scheme.

    It runs on `workers` local processes (default: one a core), or on the Dask cluster whose `scheduler` has
    that address; the results are the same. Finished replications are kept in the folder `out`, and a second
    call resumes from them. Progress shows on a terminal and in Jupyter, unless `progress` says otherwise.

    `claimed` is a printed table of this study: a file or DataFrame laid out as these rows are, or as
    `wide_table` sets them. There is then a row for each of its numbers, with its `field`, our `computed`
    value and a `verdict`, which allows for the Monte Carlo error of both. `claimed_replications` is the
    number behind that table; by default the study's own.
    """
    if claimed is None:
        if claimed_replications is not None:
            raise InputError("The claimed replications are those of a claimed table. Give one, or drop them.")
        return run_study(study, workers, scheduler, out, progress)[0]

    from lifebayes.studies.refereeing.simulated.reading import read_figures
    from lifebayes.studies.refereeing.simulated.referee import referee

    study = as_study(study)
    theirs = study.replications
    if claimed_replications is not None:
        theirs = whole("the number of claimed replications", claimed_replications, 1, 10**9)
    claims, notes = read_figures(claimed, study)  # first, so that a slip in the table costs no work
    return referee(claims, *run_study(study, workers, scheduler, out, progress), theirs, notes)
