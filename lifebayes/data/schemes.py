"""Censoring schemes: the rules of a life test, which build, check and simulate its data.

Every scheme is a `_Plan`: when to stop, and how many units to withdraw on the way. The base class
does all the work from that plan.
"""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import groupby, islice
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import parse_number, parse_term, spell_number, spell_term, split_term, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError

__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "HybridI",
    "HybridII",
    "Population",
    "Progressive",
    "Scheme",
    "TypeI",
    "TypeII",
    "as_scheme",
]

# Both bound the memory that a slip of the keyboard can ask for.
_MOST_REMOVALS = 1_000_000
_MOST_SIMULATED = 10_000_000


class Population(Protocol):
    """What a simulated test draws its units from, such as `model.at(shape=2, scale=1)`."""

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The lifetimes of `size` units, and their components: 1, 2, ..., or all 0 for a single family."""


class _Plan(NamedTuple):
    """Stop at failure number `failures`, but not before time `earliest` nor after time `latest`.

    `removals[j]` running units are withdrawn at failure j + 1 if it comes by time `withdraw_until`.
    All units still running at the stop are withdrawn then.
    """

    units: int
    failures: int
    earliest: float = 0.0
    latest: float = math.inf
    removals: Sequence[int] = ()
    withdraw_until: float = math.inf


@dataclass(frozen=True)
class Scheme(ABC):
    """The rules of a life test. `str(scheme)` is the text that `as_scheme` reads back."""

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            check = {"time": _time, "removals": _removals}.get(field.name, _number_of_units)
            value = check(getattr(self, field.name), f"{field.name} of {self._name}")
            object.__setattr__(self, field.name, value)
        if self._plan().failures > self.units:
            raise InputError(f"{self} waits for more failures than it has units. Give the units first.")

    @abstractmethod
    def _plan(self) -> _Plan: ...

    @property
    def units(self) -> int:
        """The number of units put on test."""
        return self._plan().units

    def observe(self, times: ArrayLike, component: ArrayLike | None = None) -> Lifetimes:
        """The data of a test in which failures were seen at `times`, in any order, with survivors added."""
        if np.size(times) == 0 and (component is None or np.size(component) == 0):
            return self._rows(np.empty(0), np.empty(0))
        seen = Lifetimes(times, component=component)
        order = np.argsort(seen.lower, kind="stable")
        return self._rows(seen.lower[order], seen.component[order])

    def validate(self, data: Lifetimes) -> None:
        """Raise `InputError` unless this scheme could have produced `data`. Labels are not checked."""
        summary = data.summary()
        if summary["left_censored"] or summary["interval_censored"] or summary["truncated"]:
            raise InputError(
                f"{self} watches every unit from time zero and records exact times, but the data have "
                "intervals or late entries. Fit such data as they are, without a scheme."
            )
        if data.units != self.units:
            raise InputError(
                f"{self} tests {self.units} units, but the data hold {data.units}. "
                "Correct the scheme, or check that every survivor is in the data."
            )
        rows = np.flatnonzero(data.failed & (data.count > 0))
        rows = rows[np.argsort(data.lower[rows])]
        expected = self._survivors(data.lower[rows], data.count[rows])
        found: Counter[float] = Counter()
        for time, count in zip(data.lower[~data.failed], data.count[~data.failed], strict=True):
            found[time] += int(count)
        if found != expected:
            time = min((found - expected) + (expected - found))
            raise InputError(
                f"At time {spell_number(time)}, {self} withdraws {expected[time]} of the units, but the data "
                f"censor {found[time]}. Correct the scheme, or build the data with scheme.observe(times)."
            )

    def simulate(self, population: Population, seed: Any = None, *, labelled: bool = True) -> Lifetimes:
        """Run the test on units drawn from `population`, withdrawing running units at random.

        `seed` is anything that `np.random.default_rng` takes. Failures keep their component unless
        `labelled` is false. Survivors never show one.
        """
        plan, rng = self._plan(), np.random.default_rng(seed)
        times, labels = _draw(population, plan.units, rng)
        order = np.argsort(times)
        if plan.removals:
            order = order[_never_withdrawn(times[order], plan, rng)]
        by_earliest, by_latest = times[order].searchsorted([plan.earliest, plan.latest], side="right")
        failed = order[: min(max(plan.failures, by_earliest), by_latest)]
        if len(failed) and times[failed[-1]] == np.inf:
            raise InputError(
                f"{self} would never end: the population drew infinite lifetimes. "
                "Use a scheme with a time limit, or less extreme parameters."
            )
        return self._rows(times[failed], labels[failed] if labelled else np.zeros(len(failed)))

    def _rows(self, times: np.ndarray, labels: np.ndarray) -> Lifetimes:
        """The data of a test with these failures, in order of time."""
        ones = np.ones(len(times), dtype=np.int64)
        survivors = self._survivors(times, ones)
        zeros = np.zeros(len(survivors))
        return Lifetimes(
            np.concatenate([times, list(survivors)]),
            failed=np.concatenate([ones, zeros]),
            count=np.concatenate([ones, list(survivors.values())]),
            component=np.concatenate([labels, zeros]),
        )

    def _survivors(self, times: np.ndarray, counts: np.ndarray) -> Counter[float]:
        """How many units are withdrawn at each time, given `counts` failures at the sorted `times`."""
        plan, seen = self._plan(), int(counts.sum())
        stop = self._stop(seen, float(times[-1]) if seen else 0.0)
        moments = times[counts.cumsum().searchsorted(np.arange(len(plan.removals)), side="right")]
        withdrawn: dict[float, int] = {}
        for time, number in zip(moments.tolist(), plan.removals, strict=True):
            if number and time <= plan.withdraw_until:
                withdrawn[time] = withdrawn.get(time, 0) + number
        if rest := plan.units - seen - sum(withdrawn.values()):
            withdrawn[stop] = withdrawn.get(stop, 0) + rest
        return Counter(withdrawn)

    def _stop(self, seen: int, last: float) -> float:
        """When the test ended, given `seen` failures up to time `last`."""
        plan = self._plan()
        if seen > plan.units:
            problem = f"tests {plan.units} units, but there are {seen} failures"
        elif last > plan.latest:
            problem = f"ends by time {spell_number(plan.latest)}, but a failure is at {spell_number(last)}"
        elif seen > plan.failures and last > plan.earliest:
            late = f" when that comes after time {spell_number(plan.earliest)}" if plan.earliest else ""
            problem = f"ends at failure {plan.failures}{late}, but there are {seen} failures"
            problem += f", up to time {spell_number(last)}"
        elif seen < plan.failures and plan.latest == math.inf:
            problem = f"runs until failure {plan.failures}, but there are only {seen}"
        else:
            return plan.latest if seen < plan.failures else max(last, plan.earliest)
        raise InputError(f"{self} {problem}. Correct the scheme, or check which times are failures.")

    def __str__(self) -> str:
        return spell_term(self._name, *(getattr(self, field.name) for field in fields(self)))


@dataclass(frozen=True)
class Complete(Scheme):
    """All `n` units run until they fail."""

    _name = "complete"
    n: int

    def _plan(self) -> _Plan:
        return _Plan(self.n, self.n)


@dataclass(frozen=True)
class TypeI(Scheme):
    """`n` units run until `time`. A failure at exactly that time is seen."""

    _name = "type-1"
    n: int
    time: float

    def _plan(self) -> _Plan:
        return _Plan(self.n, self.n, latest=self.time)


@dataclass(frozen=True)
class TypeII(Scheme):
    """`n` units run until `failures` of them have failed."""

    _name = "type-2"
    n: int
    failures: int

    def _plan(self) -> _Plan:
        return _Plan(self.n, self.failures)


@dataclass(frozen=True)
class HybridI(Scheme):
    """`n` units run until failure number `failures` or until `time`, whichever is earlier."""

    _name = "hybrid-1"
    n: int
    failures: int
    time: float

    def _plan(self) -> _Plan:
        return _Plan(self.n, self.failures, latest=self.time)


@dataclass(frozen=True)
class HybridII(Scheme):
    """`n` units run until failure number `failures` or until `time`, whichever is later."""

    _name = "hybrid-2"
    n: int
    failures: int
    time: float

    def _plan(self) -> _Plan:
        return _Plan(self.n, self.failures, earliest=self.time)


@dataclass(frozen=True)
class Progressive(Scheme):
    """Progressive type-II: at each failure in turn, `removals` gives how many running units to withdraw."""

    _name = "progressive"
    removals: Sequence[int]

    def _plan(self) -> _Plan:
        return _progressive_plan(self.removals, math.inf)

    def __str__(self) -> str:
        return f"{self._name}({_spell_removals(self.removals)})"


@dataclass(frozen=True)
class AdaptiveProgressive(Scheme):
    """Ng, Kundu and Chan's adaptive type-II scheme.

    It follows `removals` until `time`. After that no unit is withdrawn before the last planned
    failure, which so comes as early as it can.
    """

    _name = "adaptive-progressive"
    removals: Sequence[int]
    time: float

    def _plan(self) -> _Plan:
        return _progressive_plan(self.removals, self.time)

    def __str__(self) -> str:
        return f"{self._name}({_spell_removals(self.removals)},time={spell_number(self.time)})"


_SCHEMES: dict[str, type[Scheme]] = {
    kind._name: kind
    for kind in (Complete, TypeI, TypeII, Progressive, HybridI, HybridII, AdaptiveProgressive)
}


def as_scheme(scheme: str | Scheme) -> Scheme:
    """A scheme from text such as `type-2(30,15)` or `progressive((3,0,0)*5)`. A `Scheme` passes through."""
    if isinstance(scheme, Scheme):
        return scheme
    name, arguments = split_term(scheme, "censoring scheme")
    if name not in _SCHEMES:
        raise unknown("censoring scheme", name, _SCHEMES)
    kind = _SCHEMES[name]
    wanted = [field.name for field in fields(kind)]
    values: list[Any]
    if "removals" in wanted:
        removals, *time = re.split(r",\s*time\s*=", arguments)
        values = [removals, *(parse_number(word, repr(scheme)) for word in time)]
        wanted = ["time=T" if word == "time" else word for word in wanted]
    else:
        values = parse_term(scheme, "censoring scheme")[1]
    if len(values) != len(wanted):
        raise InputError(f"Cannot read {scheme!r} as a censoring scheme. Write {name}({','.join(wanted)}).")
    return kind(*values)


def _progressive_plan(removals: Sequence[int], until: float) -> _Plan:
    failures = len(removals)
    return _Plan(failures + sum(removals), failures, removals=removals[:-1], withdraw_until=until)


def _draw(population: Population, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    if not hasattr(population, "draw"):
        raise InputError("Simulation needs a value for every parameter. Pass model.at(name=value, ...).")
    if size > _MOST_SIMULATED:
        raise InputError(f"A simulated test holds at most {_MOST_SIMULATED:,} units. Use a smaller scheme.")
    times, labels = map(np.asarray, population.draw(size, rng))
    if times.shape != (size,) or labels.shape != (size,):
        raise InputError(f"The population's draw must return two arrays of {size}: times and components.")
    if not (times > 0).all():
        raise InputError(
            "The population drew a lifetime that is zero, negative or NaN. "
            "Check its parameters: extreme values make lifetimes underflow."
        )
    return times, labels


def _never_withdrawn(times: np.ndarray, plan: _Plan, rng: np.random.Generator) -> np.ndarray:
    """Which of the units, sorted by lifetime, escape the plan's removals."""
    kept = np.ones(len(times), dtype=bool)
    # The next running units of one random order are a uniform choice among all running units.
    lottery = iter(rng.permutation(len(times)).tolist())
    failures = (unit for unit in range(len(times)) if kept[unit])
    for number, failed in zip(plan.removals, failures, strict=False):
        if times[failed] > plan.withdraw_until:
            break
        for chosen in islice((unit for unit in lottery if unit > failed), number):
            kept[chosen] = False
    return kept


def _time(value: object, what: str) -> float:
    time = parse_number(value, f"the {what}")
    if time <= 0:
        raise InputError(f"The {what} is {spell_number(time)}. Give a time above zero.")
    return time


def _number_of_units(value: object, what: str, least: int = 1) -> int:
    number = parse_number(value, f"the {what}")
    if number < least or not number.is_integer():
        raise InputError(f"Got {spell_number(number)} for the {what}. Give a whole number, {least} or more.")
    return int(number)


def _removals(values: object, what: str) -> tuple[int, ...]:
    if isinstance(values, str):
        values = _parse_removals(values)
    listed = list(values) if isinstance(values, Iterable) else []
    if not listed:
        raise InputError(f"The {what} must list one number for each failure, as in [3, 0, 0].")
    return tuple(_number_of_units(value, what, least=0) for value in listed)


# A number or a bracketed list, an optional *repeats, then a comma with more to follow, or the end.
_RUN = re.compile(r"\s*(?:([0-9]{1,15})|\(([^()]*)\))\s*(?:\*\s*([1-9][0-9]{0,14})\s*)?(?:,(?=.)|\Z)", re.S)


def _parse_removals(text: str) -> list[int]:
    """Expand `0*4,5` or `(3,0,0)*5`, where `a*k` is a written k times."""
    removals: list[int] = []
    position = 0
    while position < len(text) or not removals:
        run = _RUN.match(text, position)
        if not run:
            raise InputError(
                f"Cannot read {text!r} as removals. Write whole numbers, with a*k for a repeated k times: "
                "3,0,0 or 0*4,5 or (3,0,0)*5."
            )
        block, repeats = [int(run[1])] if run[1] else _parse_removals(run[2]), int(run[3] or 1)
        if len(removals) + len(block) * repeats > _MOST_REMOVALS:
            raise InputError(f"{text!r} plans more than {_MOST_REMOVALS:,} failures. Use a smaller scheme.")
        removals += block * repeats
        position = run.end()
    return removals


def _spell_removals(removals: Sequence[int]) -> str:
    size = len(removals)
    periods = (p for p in range(1, size + 1) if size % p == 0 and removals[p:] == removals[: size - p])
    period = next(periods)
    if period in (1, size):
        return _spell_runs(removals, shortest=3)
    # Papers write short blocks in full, as in (5,0,0,0,0)*5.
    return f"({_spell_runs(removals[:period], shortest=5)})*{size // period}"


def _spell_runs(numbers: Sequence[int], shortest: int) -> str:
    """Join the numbers, writing `shortest` or more equal ones in a row as a*k."""
    words = []
    for number, run in groupby(numbers):
        length = len(list(run))
        words += [f"{number}*{length}"] if length >= shortest else [str(number)] * length
    return ",".join(words)
