"""Where replications run: in this process, in local processes, or on a Dask cluster.

A local worker imports this module first, and it must not import NumPy before the thread limits are set.
"""

from __future__ import annotations

import functools
import gc
import logging
import multiprocessing.context
import os
import pickle
import signal
import sys
import threading
import time
import types
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

from lifebayes.errors import InputError

if TYPE_CHECKING:
    from lifebayes.studies.simulation.replicate import Replication
    from lifebayes.studies.simulation.study import Study

Task = Sequence[tuple[int, range]]  # some blocks, each a scheme's place and the numbers of some replications
Versions = tuple[tuple[str, str], ...]  # names, and what is installed of each
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 300  # for a cluster that has lost all its workers to get one back
_MOST_ON_WINDOWS = 61  # it cannot wait on more processes at once
_DASK_WORKERS = 64  # are provided for at the least, since some may join a cluster after the start
_MOST_HELPED = 4  # with more workers than this, this process has enough to do in keeping them fed
_one_at_a_time = threading.Lock()  # PyTensor's graphs are not made for threads, which a Dask worker may have


class Finished(NamedTuple):
    """What a worker gives back for a task."""

    replications: list[Replication]
    seconds: float  # for each block


class Pool(NamedTuple):
    """`others` workers take tasks through `submit`. If this process works too, it does so by `own`.

    `watch` is told after each wait whether a task came back, and raises if none ever will.
    """

    others: int
    submit: Callable[[Task], Future[Finished]] | None
    own: Callable[[Task], Finished] | None = None
    watch: Callable[[bool], None] | None = None


class NoWorkersError(Exception):
    """A cluster lost all its workers, and none came back."""


def usable_processes(wanted: int) -> int:
    return min(wanted, _MOST_ON_WINDOWS) if sys.platform == "win32" else wanted


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A block holds many small objects, and each full search for cycles walks through all of PyTensor."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _runner(study: Study) -> Callable[[Task], Finished]:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    from lifebayes.studies.simulation.replicate import Replicator

    replicate = Replicator(study)
    libraries = ThreadpoolController()

    def run(task: Task) -> Finished:
        # With one thread, a sum is taken in the same order on every worker.
        with libraries.limit(limits=1), _collecting_seldom():
            start = time.perf_counter()
            replications = [replication for block in task for replication in replicate(*block)]
            return Finished(replications, (time.perf_counter() - start) / len(task))

    return run


def _installed(name: str) -> str:
    """A package's version, or Python's. Functions can be sent only to the same minor version of Python."""
    if name == "Python":
        return "{}.{}".format(*sys.version_info)
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "missing"


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes, versions: Versions) -> Callable[[Task], Finished]:
    if other := [
        f"{name} {theirs} (here {ours})" for name, ours in versions if (theirs := _installed(name)) != ours
    ]:
        raise InputError(
            f"A worker has {', '.join(other)}. The results would depend on which worker gave them: install "
            "the same versions there as here."
        )
    try:
        study = pickle.loads(packed)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the study ({type(error).__name__}: {error}). Give the workers the same "
            "Python and packages as here, and any module of yours that the study uses."
        ) from None
    return _runner(study)


def _work(packed: bytes, versions: Versions, task: Task) -> Finished:
    with _one_at_a_time:
        return _unpacked(packed, versions)(task)


def _submitter(executor: Executor, study: Study) -> Callable[[Task], Future[Finished]]:
    import cloudpickle

    from lifebayes.inference.solution import versions

    try:
        packed = cloudpickle.dumps(study)
    except Exception as error:
        raise InputError(
            f"The study cannot be sent to workers ({error}). Keep open files, locks and the like out of "
            "your functions, or use one worker."
        ) from None
    ours = tuple((name, _installed(name)) for name in ("Python", *versions(), "numba", "arviz-stats"))
    return lambda task: executor.submit(_work, packed, ours, task)


@contextmanager
def this_process(study: Study) -> Iterator[Pool]:
    yield Pool(0, None, _runner(study))


class _Worker(multiprocessing.context.SpawnProcess):
    """A fresh interpreter that does not run the user's script again, and does not outlive its parent."""

    def start(self) -> None:
        main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
        try:
            with redirect_stdout(None), redirect_stderr(None):  # it flushes them, and they may be broken
                super().start()
        finally:
            sys.modules["__main__"] = main

    def run(self) -> None:
        def leave_with_parent() -> None:
            if parent := multiprocessing.parent_process():
                parent.join()
                os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)  # an interrupt is the parent's to handle
        os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
        threading.Thread(target=leave_with_parent, daemon=True).start()
        with _collecting_seldom():
            super().run()


class _Context(multiprocessing.context.SpawnContext):
    def __init__(self) -> None:
        self.workers: list[_Worker] = []

    def Process(self, **arguments: Any) -> _Worker:  # type: ignore[override]
        self.workers.append(_Worker(**arguments))
        return self.workers[-1]


@contextmanager
def local_processes(study: Study, count: int) -> Iterator[Pool]:
    """This process, which is already warm, is one of them unless there are many."""
    context, helps = _Context(), count <= _MOST_HELPED
    with ProcessPoolExecutor(count - helps, context) as executor:
        try:
            yield Pool(count - helps, _submitter(executor, study), _runner(study) if helps else None)
        finally:
            for worker in context.workers:  # they hold nothing, and may be deep in a task
                if worker.is_alive():
                    worker.kill()


class _Watch:
    """Says when a cluster has no workers. It waits without end for the first, which may be in a job queue."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._had_workers = False
        self._empty_since: float | None = None

    def __call__(self, task_came: bool = False) -> None:
        if task_came or self._client.nthreads():
            self._had_workers, self._empty_since = True, None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            state = "has no workers yet. Waiting"
            if self._had_workers:
                state = f"has lost all its workers. Waiting {_PATIENCE_SECONDS} seconds for one"
            logging.getLogger("lifebayes").warning("The scheduler at %s %s.", self._address, state)
        elif self._had_workers and time.monotonic() - self._empty_since > _PATIENCE_SECONDS:
            raise NoWorkersError(f"the scheduler at {self._address} has no workers left. Start some.")


@contextmanager
def dask_cluster(study: Study, address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'lifebayes[dask]'.") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The scheduler is {address!r}. Give its address, as tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler` and give "
            "its address as tcp://HOST:PORT, or leave the scheduler out to use this machine's cores."
        ) from None
    with client:
        threads = sum(client.nthreads().values())
        watch, submit = _Watch(client, address), _submitter(client.get_executor(pure=False), study)
        watch()
        try:
            yield Pool(max(threads, _DASK_WORKERS), submit, watch=watch)
        except (KilledWorker, CommClosedError) as error:
            raise BrokenExecutor from error
        except ModuleNotFoundError as error:
            raise InputError(f"A worker lacks a package ({error}). Install lifebayes on each.") from None
        except Exception as error:
            if client.status == "running":
                raise
            raise BrokenExecutor from error
