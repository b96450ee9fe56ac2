"""Keep the side effects of PyMC, PyTensor and Numba away from the user's program."""

from __future__ import annotations

import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lifebayes._machine.quiet import ignoring_warnings
from lifebayes._machine.waiting import doing

_one_at_a_time = threading.RLock()  # those libraries change settings of the whole process as they work


@contextmanager
def compiling() -> Iterator[None]:
    """Build and compile a PyMC model within this.

    The warnings that it drops are about Numba's cache and object mode: nothing that a user can act on.
    """
    with (
        doing("compiling the model"),
        _one_at_a_time,
        _keeping_interrupts(),
        ignoring_warnings(),
        _outside_any_model(),
        _leaving_no_source_files(),
    ):
        yield


@contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Raise, at the end, a Ctrl-C that was swallowed or turned into another error.

    Python drops an exception that arises in a destructor or in a callback from C, and LLVM runs many.
    """
    handler, report = signal.getsignal(signal.SIGINT), sys.unraisablehook
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    interrupted = False

    def remember(number: int, frame: Any) -> None:
        nonlocal interrupted
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            interrupted = True
            raise

    signal.signal(signal.SIGINT, remember)
    sys.unraisablehook = lambda dropped: None if interrupted else report(dropped)
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGINT, handler)
        if interrupted:
            raise KeyboardInterrupt from None


@contextmanager
def _outside_any_model() -> Iterator[None]:
    """A model made inside the user's `with pm.Model():` would add its variables to theirs."""
    if "pymc" not in sys.modules:  # then the user has no model, and `nuts` may never need to import it
        yield
        return
    from pymc.model.core import MODEL_MANAGER  # each thread has its own list

    theirs, MODEL_MANAGER.active_contexts = MODEL_MANAGER.active_contexts, []
    try:
        yield
    finally:
        MODEL_MANAGER.active_contexts = theirs


@contextmanager
def _leaving_no_source_files() -> Iterator[None]:
    """PyTensor writes generated source to temporary files, for tracebacks, and never deletes them.

    Moving the temporary folder would also move other threads' files, so only PyTensor's call is changed.
    """
    from pytensor.link import utils

    def deleted_on_closing(*arguments: Any, **options: Any) -> Any:
        if "dir" not in options:  # with one, the user has told PyTensor where to keep them
            options["delete"] = True
        return tempfile.NamedTemporaryFile(*arguments, **options)

    theirs, utils.NamedTemporaryFile = getattr(utils, "NamedTemporaryFile", None), deleted_on_closing
    try:
        yield
    finally:
        utils.NamedTemporaryFile = theirs
