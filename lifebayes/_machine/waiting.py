"""A line on the terminal that says what a command is doing, once it has been silent for three seconds.

Code names its slow steps with `doing`, which costs nothing where no line is shown. The line is erased
before anything else is written, and is not drawn over an unfinished line, such as a study's progress.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

PATIENCE = 3.0  # in seconds


class _Line:
    def __init__(self, terminal: Any) -> None:
        self.steps: list[str | None] = []  # the outermost first; None while the line gives way
        self.lock = threading.RLock()
        self.unfinished = False  # whether other text has left the cursor within a line
        self.silent_since = time.monotonic()
        self._terminal, self._width = terminal, 0

    def draw(self) -> None:
        with self.lock, suppress(OSError, ValueError):
            waited, steps = time.monotonic() - self.silent_since, list(self.steps)
            if waited < PATIENCE or self.unfinished or None in steps:
                return
            said = ": ".join(dict.fromkeys(filter(None, steps))) or "working"
            columns = os.get_terminal_size(self._terminal.fileno()).columns or 80
            text = f"[{waited:.0f} s] {said}".ljust(self._width)[: columns - 1]
            # The first has no return: a sampler's bar leaves the cursor at the end of its own last line.
            start, self._width = "\r" if self._width else "", len(text)
            self._write(start + text)

    def erase(self) -> None:
        with self.lock, suppress(OSError, ValueError):
            if width := self._width:
                self._width = 0
                self._write(f"\r{' ' * width}\r")

    def _write(self, text: str) -> None:
        self._terminal.write(text)
        self._terminal.flush()


_shown: _Line | None = None


@contextmanager
def showing_waits(terminal: Any) -> Iterator[None]:
    """Within this, a thread keeps the line up to date on the `terminal`."""
    global _shown
    line, finished = _Line(terminal), threading.Event()

    def keep_drawing() -> None:
        while not finished.wait(0.25):
            line.draw()

    _shown, thread = line, threading.Thread(target=keep_drawing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        _shown = None
        finished.set()
        thread.join()
        line.erase()


@contextmanager
def doing(step: str | None) -> Iterator[None]:
    """Name a step that may be slow, such as "compiling the model". This also serves as a decorator."""
    steps = line.steps if (line := _shown) else []
    steps.append(step)
    try:
        yield
    finally:
        del steps[-1]


@contextmanager
def giving_way(wanted: bool = True) -> Iterator[None]:
    """Show no line within this, as while another library draws its bar or the user types."""
    with doing(None if wanted else ""):
        if wanted and (line := _shown):
            line.erase()
        yield


@contextmanager
def making_room(text: str, on_terminal: bool) -> Iterator[None]:
    """Write other `text` within this. Even text for a pipe may come out on the terminal."""
    if not (line := _shown) or not text:
        yield
        return
    with line.lock:
        line.erase()
        yield
        if on_terminal:
            line.unfinished, line.silent_since = not text.endswith("\n"), time.monotonic()
