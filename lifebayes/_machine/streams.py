"""Standard output and standard error, either of which may be closed, full, or a pipe that nobody reads.

Notes and progress are not worth stopping for, so what standard error cannot take is dropped. A result that
standard output cannot take is a refusal.
"""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout, suppress
from typing import Any

from lifebayes._machine.waiting import making_room, showing_waits
from lifebayes.errors import InputError


class _Stream:
    """Stands in for a text stream, or for the None that Python has in place of a closed one."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if self._stream is None or getattr(self._stream, "closed", False):
            self._failed(text, OSError(0, "it is closed"))
            return len(text)
        try:
            with making_room(text, self.isatty()):
                self._stream.write(text)
                self._stream.flush()  # so that a failure shows now, and not as Python exits
        except OSError as error:
            self._failed(text, error)
        return len(text)

    def _failed(self, text: str, error: OSError) -> None:
        """What to do with text that could not be written: by default, nothing."""

    def flush(self) -> None:
        """Each write has been flushed."""

    def isatty(self) -> bool:
        return is_terminal(self._stream)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Typer would write to it directly
            raise AttributeError(name)
        return getattr(self._stream, name)


class _Results(_Stream):
    def _failed(self, text: str, error: OSError) -> None:
        if text and not isinstance(error, BrokenPipeError):  # a reader that has left wants no more
            notes().write(text.removesuffix("\n") + "\n")  # the work is not lost
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it elsewhere, or use --output FILE."
        ) from None


def is_terminal(stream: Any) -> bool:
    with suppress(AttributeError, OSError, ValueError):
        return bool(stream.isatty())
    return False


def notes() -> _Stream:
    """Standard error, made so that writing to it never fails."""
    return _Stream(sys.stderr)


def require_standard_output() -> None:
    """Within `guarded_streams`, refuse now if standard output is closed."""
    sys.stdout.write("")


def use_utf8_if_redirected() -> None:
    """Files are UTF-8 under any locale. A terminal keeps the encoding that it can show."""
    if not is_terminal(sys.stdout) and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Within this, all that is printed follows the rules above, and a terminal is told of long waits."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that cannot show ± or → should not stop a result
            with suppress(OSError, ValueError):
                stream.reconfigure(errors="backslashreplace")
    results: Any = _Results(sys.stdout)
    errors: Any = notes()
    waits = showing_waits(sys.stderr) if is_terminal(sys.stderr) else nullcontext()
    with waits, redirect_stdout(results), redirect_stderr(errors):
        yield


@contextmanager
def owning_descriptors() -> Iterator[None]:
    """For the whole process: put the null device in place of a standard stream that is closed or broken.

    Else the next file to be opened would take a closed one's number, and receive what is meant for it. And
    on the way out Python would try a broken one's text again, and change the exit status to 120.
    """
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            _discard(descriptor)
    try:
        yield
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:
                _discard(stream.fileno())


def _discard(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)
