"""`simulate`: run a study's replications in batches, wherever the workers are, and sum them up."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import TYPE_CHECKING

from lifebayes.errors import InputError
from lifebayes.inference.methods import whole
from lifebayes.inference.posterior import versions
from lifebayes.losses.outcome import table
from lifebayes.studies.simulation.folder import Folder, open_folder
from lifebayes.studies.simulation.progress import progress_line
from lifebayes.studies.simulation.results import Results
from lifebayes.studies.simulation.study import Study
from lifebayes.studies.simulation.workers import (
    Batch,
    Pool,
    cores,
    dask_cluster,
    local_processes,
    this_process,
)

if TYPE_CHECKING:
    import pandas as pd

_BATCH_SECONDS = 0.5  # long enough that sending and saving cost nothing, short enough to lose to a kill


def simulate(
    study: Study | str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run a `Study`, or the one in a TOML file: a row for each scheme, prior, method, loss and quantity.

    `mean`, `bias`, `mse`, `risk` and `coverage` each have a Monte Carlo `_error`, and are taken over the
    `used` replications; the rest `failed`. `note`, and `attrs["reasons"]`, count the causes.

    It runs on `workers` local processes (default: one a core), or on the Dask cluster whose `scheduler` has
    that address; the results are the same. Finished replications are kept in the folder `out`, and a second
    call resumes from them. Progress shows on a terminal and in Jupyter, unless `progress` says otherwise.
    """
    if workers is not None and scheduler is not None:
        raise InputError("Both workers and a scheduler are given. A cluster has its own workers: drop one.")
    count = cores() if workers is None else whole("workers", workers, 1, 1024)
    if isinstance(study, str | os.PathLike):
        study = Study.read(study)
    if not isinstance(study, Study):
        raise InputError(f"Cannot simulate a {type(study).__name__}. Give a Study, or a TOML file's path.")
    results = Results(study)
    with nullcontext() if out is None else open_folder(out, study) as folder:
        for replication in folder.finished() if folder else ():
            results.add(replication)
        if results.finished:
            logging.getLogger("lifebayes").info(
                f"Resuming: {results.finished:,} of {results.total:,} replications are already in {out}."
            )
        if left := results.total - results.finished:
            _run(_pool(study, min(count, left), scheduler), results, folder, progress)
    rows, reasons = results.summary()
    frame = table(rows)
    frame.attrs = study._description() | {"reasons": reasons, "notes": _notes(study), "versions": versions()}
    return frame


def _pool(study: Study, count: int, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        return dask_cluster(study, scheduler)
    return this_process(study) if count == 1 else local_processes(study, count)


def _run(
    workers: AbstractContextManager[Pool], results: Results, folder: Folder | None, progress: bool | None
) -> None:
    try:
        with workers as pool, progress_line(results.total, results.finished, progress) as show:
            for batch in _batches(pool, results.missing(), results.total - results.finished):
                if folder:
                    folder.save(batch.replications)
                for replication in batch.replications:
                    results.add(replication)
                show(results.finished)
    except (BrokenExecutor, CancelledError):
        remedy = (
            "Run it again to resume." if folder else "Run it again, with a folder (--out) to resume from."
        )
        raise InputError(
            f"The study stopped after {results.finished:,} of {results.total:,} replications: a worker was "
            f"killed, perhaps for want of memory, or the scheduler was lost. {remedy}"
        ) from None


def _batches(pool: Pool, tasks: Iterator[tuple[int, int]], left: int) -> Iterator[Batch]:
    """Batches grow to `_BATCH_SECONDS`, and shrink towards the end so that the workers finish together."""
    running: set[Future[Batch]] = set()
    size = 1
    while left or running:
        while left and len(running) < pool.in_flight:
            chosen = list(islice(tasks, max(1, min(size, left // pool.in_flight))))
            running.add(pool.submit(chosen))
            left -= len(chosen)
        done, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
        # What has been finished is saved before a failure is raised.
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            batch = future.result()
            growth = min(_BATCH_SECONDS / max(batch.seconds, 1e-6), 4)
            size = round(growth * len(batch.replications))
            yield batch


def _notes(study: Study) -> list[str]:
    if study.labelled or study.model.components == 1:
        return []
    return [
        "Failures are unlabelled. Where a fit takes one component for another, that counts as error in the "
        "components' parameters; reliability, hazard and quantiles are not affected."
    ]
