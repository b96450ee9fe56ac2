"""Run a study's replications in blocks, wherever the workers are, and sum them up."""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from typing import TYPE_CHECKING

from lifebayes._machine.faults import explain, fault_named_in
from lifebayes.errors import InputError
from lifebayes.inference.methods import whole
from lifebayes.inference.solution import versions
from lifebayes.losses.outcome import table
from lifebayes.models.quantities import as_quantities, names_asked
from lifebayes.studies.simulation.folder import Folder, open_folder
from lifebayes.studies.simulation.progress import progress_line
from lifebayes.studies.simulation.ranking import best_schemes
from lifebayes.studies.simulation.results import Results
from lifebayes.studies.simulation.study import Study
from lifebayes.studies.simulation.workers import (
    Finished,
    NoWorkersError,
    Pool,
    Task,
    cores,
    dask_cluster,
    local_processes,
    this_process,
    usable_processes,
)

if TYPE_CHECKING:
    import pandas as pd

_TASK_SECONDS = 0.5  # long enough that sending and saving cost nothing, short enough to lose to a kill


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    if isinstance(study, str | os.PathLike):
        return Study.read(study)
    if not isinstance(study, Study):
        raise InputError(f"Cannot simulate a {type(study).__name__}. Give a Study, or a TOML file's path.")
    return study


def run_study(
    study: Study | str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> tuple[pd.DataFrame, Results]:
    """The rows that `lifebayes.simulate` returns, and the replications that they sum up."""
    if workers is not None and scheduler is not None:
        raise InputError("Both workers and a scheduler are given. A cluster has its own workers: drop one.")
    count = usable_processes(cores() if workers is None else whole("workers", workers, 1, 1024))
    study = as_study(study)
    notes = _notes(study)
    with nullcontext() if out is None else open_folder(out, study) as folder:
        if folder:
            study, notes = folder.study, notes + folder.notes
        results = Results(study)
        for replication in folder.finished() if folder else ():
            # Version 0.1 stored a fault of the machine as a failed replication. Such a one is done again.
            if not any(fault_named_in(text) for _, text, _ in replication.reasons):
                results.add(replication)
        if results.finished:
            logging.getLogger("lifebayes").info(
                f"Resuming: {results.finished:,} of {results.total:,} replications are already in {out}."
            )
        if blocks := results.missing():
            _run(_pool(study, min(count, len(blocks)), scheduler), blocks, results, folder, progress)
    rows, reasons = results.summary()
    frame = table(rows)
    frame.attrs = study.description() | {"reasons": reasons, "notes": notes, "versions": versions()}
    frame.attrs["best"] = best_schemes(rows)
    frame.attrs["names"] = names_asked(as_quantities(study.true_model.model, study.quantities))
    return frame, results


def _pool(study: Study, count: int, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        return dask_cluster(study, scheduler)
    return this_process(study) if count == 1 else local_processes(study, count)


def _run(
    workers: AbstractContextManager[Pool],
    blocks: Task,
    results: Results,
    folder: Folder | None,
    progress: bool | None,
) -> None:
    try:
        with workers as pool, progress_line(results.total, results.finished, progress) as show:
            for finished in _share_out(pool, blocks):
                new = [
                    replication
                    for replication in finished.replications
                    if not results.has(replication.scheme, replication.number)
                ]
                if folder:
                    folder.save(new)
                for replication in new:
                    results.add(replication)
                show(results.finished)
    except (BrokenExecutor, CancelledError, NoWorkersError, OSError, ImportError) as error:
        cause = "a worker was killed, perhaps for want of memory, or the scheduler was lost."
        if isinstance(error, NoWorkersError):
            cause = str(error)
        elif isinstance(error, OSError | ImportError):
            cause = f"the machine failed. {explain(error)}"
        remedy = (
            "Run it again to resume." if folder else "Run it again, with a folder (--out) to resume from."
        )
        raise InputError(
            f"The study stopped after {results.finished:,} of {results.total:,} replications: "
            f"{cause} {remedy}"
        ) from None


def _share_out(pool: Pool, blocks: Task) -> Iterator[Finished]:
    """Tasks grow to `_TASK_SECONDS`, and shrink towards the end so that the workers finish together."""
    running: set[Future[Finished]] = set()
    waiting, workers, size = deque(blocks), pool.others + bool(pool.own), 1

    def take() -> Task:
        return [waiting.popleft() for _ in range(max(1, min(size, len(waiting) // (2 * workers))))]

    while waiting or running:
        # Each other worker has a task in hand and one to follow, but no more than its share of the rest.
        while pool.submit and waiting:
            if len(running) >= pool.others * min(2, (len(waiting) + len(running)) / workers):
                break
            running.add(pool.submit(take()))
        done_here = [pool.own(take())] if pool.own and waiting else []
        done, running = wait(running, timeout=0 if done_here else 1, return_when=FIRST_COMPLETED)
        if pool.watch:
            pool.watch(bool(done))
        # What has been finished is saved before a failure is raised.
        futures = sorted(done, key=lambda future: future.cancelled() or future.exception() is not None)
        for finished in chain(done_here, (future.result() for future in futures)):
            size = max(1, min(round(_TASK_SECONDS / max(finished.seconds, 1e-6)), 4 * size))
            yield finished


def _notes(study: Study) -> list[str]:
    if study.labelled or study.specification.components == 1:
        return []
    return [
        "Failures are unlabelled. Where a fit takes one component for another, that counts as error in the "
        "components' parameters; reliability, hazard and quantiles are not affected."
    ]
