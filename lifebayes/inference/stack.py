"""Work that like problems do together, in one pass over arrays. A lone problem is a stack of one.

Each step is written once, as a function of a list of problems. The first of a stack to need its result
computes it for them all, so the result does not depend on which one asks.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from lifebayes._machine.faults import raise_if_fault
from lifebayes.errors import NotApplicableError

T = TypeVar("T")


class Stackable:
    """A problem that can share work with the other members of its `stack`, and keeps its `results`."""

    def __init__(self) -> None:
        self.stack: Sequence[Any] = ()
        self.results: dict[Callable[..., Any], dict[tuple[Hashable, ...], Any]] = {}

    @property
    def structure(self) -> Hashable:
        raise NotImplementedError

    def together(
        self,
        work: Callable[..., Sequence[T | Exception]],
        *arguments: Hashable,
        needs: Callable[[Self], object] | None = None,
    ) -> T:
        """This member's part of `work(stack, *arguments)`. A part that is an exception is raised.

        A member for which `needs` raises is left out, and has that exception as its part.
        """
        known = self.results.setdefault(work, {})
        if arguments not in known:
            if not self.stack:  # it may live long and be asked many things
                known.clear()
            ready, parts = [], []
            for member in self.stack or [self]:
                try:
                    if needs:
                        needs(member)
                    ready.append(member)
                except Exception as error:
                    raise_if_fault(error)
                    parts.append((member, error))
            for member, part in [*parts, *zip(ready, _attempt(work, ready, arguments), strict=True)]:
                member.results.setdefault(work, {})[arguments] = part
        result = known[arguments]
        if isinstance(result, Exception):
            if not self.stack:  # its traceback would keep the problem alive, and the cause may pass
                del known[arguments]
            raise result
        return result


def _attempt(
    work: Callable[..., Sequence[Any]], stack: Sequence[Stackable], arguments: tuple[Hashable, ...]
) -> Sequence[Any]:
    """One that breaks the work must not take the others with it, so the stack is halved until it is alone."""
    try:
        return work(stack, *arguments) if stack else []
    except Exception as error:
        raise_if_fault(error)
        # A method declines a structure, which they all share.
        if len(stack) == 1 or isinstance(error, NotApplicableError):
            return [error] * len(stack)
    half = len(stack) // 2
    return [*_attempt(work, stack[:half], arguments), *_attempt(work, stack[half:], arguments)]


@contextmanager
def as_stack(members: Iterable[Stackable]) -> Iterator[None]:
    """Within this context, the members of equal `structure` work together."""
    groups: dict[Hashable, list[Stackable]] = {}
    for member in members:
        member.stack = groups.setdefault(member.structure, [])
        member.stack.append(member)
    try:
        yield
    finally:  # with no cycles left, their arrays are freed at once
        for member in (member for group in groups.values() for member in group):
            member.stack = ()
            member.results.clear()
