"""`Scheme`: what every censoring scheme does, from the little that each one declares."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.arguments import ARGUMENTS, level_name, spell_removals
from lifebayes.data.schemes.population import MOST_SIMULATED, Population
from lifebayes.data.schemes.rows import Failures, Rows, joined, rows_by_level, tally, with_added_rows
from lifebayes.errors import InputError

CHECK_TIMES = "Correct the scheme, or check which times are failures."


@dataclass(frozen=True)
class Scheme(ABC):
    """The rules of a life test. `str(scheme)` is the text that `as_scheme` reads back.

    A scheme declares its `units`, the `_rows` that follow from the failures seen, and how to `_run` a test.
    """

    name: ClassVar[str]
    # How many arguments its text gives without their names. None means all, or else just the removals.
    _unnamed: ClassVar[int | None] = None
    _exchangeable: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not field.default:
                value = ARGUMENTS[field.name].check(value, f"{field.name} of {self.name}")
                object.__setattr__(self, field.name, value)
        self._check_arguments()

    def _check_arguments(self) -> None:  # noqa: B027
        """Refuse arguments that are each in range, but do not go together."""

    @property
    @abstractmethod
    def units(self) -> int:
        """The number of units put on test."""

    @abstractmethod
    def _rows(self, seen: Failures) -> Rows:
        """A row for each of `seen`, then the rows that they imply. Refuses what the test cannot produce."""

    @abstractmethod
    def _run(self, population: Any, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        """The data of one simulated test."""

    def observe(self, times: ArrayLike, component: ArrayLike | None = None) -> Lifetimes:
        """The data of a test in which failures were seen at `times`, with survivors added."""
        if np.size(times) == 0 and (component is None or np.size(component) == 0):
            return self._from_times(np.empty(0), np.empty(0))
        return self._completed(Lifetimes(times, component=component))

    def apply(self, data: Lifetimes, *, by: str | None = None) -> Lifetimes:
        """Take `data` as this scheme's failure times, and add what they imply, as `--scheme` does.

        Labels and columns are kept. Data that already hold their survivors are checked instead. With `by`,
        the name of a column, each of its levels is a separate test under this scheme.
        """
        if not isinstance(data, Lifetimes):
            raise InputError("A scheme is applied to Lifetimes. For plain times, use scheme.observe(times).")
        completed = self._completed(data) if by is None else joined(data, self._each_level(data, by))
        completed.exchangeable = data.exchangeable and self._exchangeable
        note = f"Under {self}{f' for each {by}' if by else ''}, that is {self._in_words(completed)}."
        if note not in data.origin:
            completed.origin = f"{data.origin} {note}".strip()
            logging.getLogger("lifebayes").info(note)
        return completed

    def validate(self, data: Lifetimes) -> None:
        """Raise `InputError` unless this scheme could have produced `data`. Labels are not checked."""
        self._check_outline(data)
        rows = self._rows(self._seen(data)[1])
        expected = tally(rows.lower, rows.upper, rows.entry, rows.cutoff, counts=rows.number)
        given = tally(data.lower, data.upper, data.entry, data.cutoff, counts=data.count)
        if given == expected:
            return
        row = lower, upper, entry, cutoff = min((given - expected) + (expected - given))
        if upper == np.inf and not entry:
            problem = f"At time {spell_number(lower)}, {self} withdraws {expected[row]} of the units, "
            problem += f"but the data censor {given[row]}"
        else:
            problem = f"Of units that {_describe(lower, upper, entry, cutoff)}, {self} has {expected[row]}, "
            problem += f"but the data have {given[row]}"
        raise InputError(f"{problem}. Correct the scheme, or give only the failure times.")

    def simulate(self, population: Population, seed: Any = None, *, labelled: bool = True) -> Lifetimes:
        """Run the test on units drawn from `population`, withdrawing running units at random.

        `seed` is anything that `np.random.default_rng` takes. Failures keep their component unless
        `labelled` is false. Survivors never show one.
        """
        self._check_size()
        return self._run(population, np.random.default_rng(seed), labelled)

    def duration(self, data: Lifetimes) -> float:
        """The time at which the test that gave `data` ended: when its last unit failed or was withdrawn."""
        return float(np.where(data.failed, data.upper, data.lower)[data.count > 0].max())

    def check_for_study(self) -> None:
        """Raise `InputError` unless a study can simulate this scheme, and know it again by its text."""
        self._check_size()

    def __str__(self) -> str:
        words = []
        for place, field in enumerate(fields(self)):
            value = getattr(self, field.name)
            if place == 0 and field.name == "removals":
                words.append(spell_removals(value))
            elif value != field.default:
                name = "" if place < unnamed_arguments(type(self)) else f"{field.name}="
                words.append(name + ARGUMENTS[field.name].spell(value))
        return f"{self.name}({','.join(words)})" if words else self.name

    def _in_words(self, data: Lifetimes) -> str:
        return f"{data.units} units: {data.failures} failed, {data.units - data.failures} censored"

    def _check_size(self) -> None:
        if self.units > MOST_SIMULATED:
            raise InputError(
                f"A simulated test holds at most {MOST_SIMULATED:,} units, and this {self.name} has "
                f"{self.units:,}. Use a smaller scheme."
            )

    def _check_outline(self, data: Lifetimes) -> None:
        """Refuse data with the wrong kinds of rows, or the wrong number of units."""
        summary = data.summary()
        if summary["left_censored"] or summary["interval_censored"] or summary["truncated"]:
            raise InputError(
                f"{self} watches every unit from time zero and records exact times, but the data have "
                "intervals, late entries or cutoffs. Fit such data as they are, without a scheme."
            )
        self._check_units(data)

    def _check_units(self, data: Lifetimes) -> None:
        if data.units != self.units:
            raise InputError(
                f"{self} tests {self.units} units, but the data hold {data.units}. "
                "Correct the scheme, or check that every survivor is in the data."
            )

    def _as_recorded(self, data: Lifetimes) -> Lifetimes:
        """A user's rows, before anything is added to them. A scheme may refuse or restate them here."""
        return data

    def _is_seen(self, data: Lifetimes) -> np.ndarray:
        """Which rows are failures that the test saw, as opposed to rows that those imply."""
        return data.lower == data.upper

    def _is_bare(self, data: Lifetimes) -> bool:
        """Whether the data are failure times and nothing more."""
        return bool((self._is_seen(data) | (data.count == 0)).all()) and not data.summary()["truncated"]

    def _order(self, times: np.ndarray) -> np.ndarray:
        """The order in which failures at these times came."""
        return np.argsort(times, kind="stable")

    def _seen(self, data: Lifetimes) -> tuple[np.ndarray, Failures]:
        """The numbers of the rows that hold the failures seen, in order, and those failures."""
        rows = np.flatnonzero(self._is_seen(data) & (data.count > 0))
        rows = rows[self._order(data.upper[rows])]
        columns = {name: column[rows] for name, column in data.columns.items()}
        return rows, Failures(data.upper[rows], data.count[rows], columns)

    def _completed(self, data: Lifetimes) -> Lifetimes:
        """A copy of the data of one test, with all the rows that the scheme implies."""
        data = self._as_recorded(data)
        if self._is_bare(data):
            order, seen = self._seen(data)
            data = with_added_rows(data, order, self._rows(seen))
        else:
            self.validate(data)
            data = data.take()
        data.exchangeable = self._exchangeable
        return data

    def _each_level(self, data: Lifetimes, by: str) -> list[Lifetimes]:
        parts = []
        for level, rows in rows_by_level(data, by).items():
            try:
                parts.append(self._completed(data.take(rows)))
            except InputError as error:
                raise InputError(f"Where {by} is {level_name(level)}: {error}") from None
        return parts

    def _from_times(self, times: np.ndarray, labels: np.ndarray, labelled: bool = True) -> Lifetimes:
        """The data of a test with one failure at each of `times`, which are in order."""
        rows = self._rows(Failures(times, np.ones(len(times), dtype=np.int64)))
        return self._from_rows(rows, labels, labelled)

    def _from_rows(self, rows: Rows, labels: np.ndarray, labelled: bool) -> Lifetimes:
        return Lifetimes(**rows.keywords(labels if labelled else []), exchangeable=self._exchangeable)


def unnamed_arguments(kind: type[Scheme]) -> int:
    """How many of a scheme's arguments come first in its text, without their names."""
    names = [field.name for field in fields(kind)]
    return kind._unnamed or (1 if names[0] == "removals" else len(names))  # noqa: SLF001


def _describe(lower: float, upper: float, entry: float, cutoff: float) -> str:
    start, end = spell_number(lower), spell_number(upper)
    words = f"failed at {end}" if lower == upper else f"failed between {start} and {end}"
    words = f"were running at {start}" if upper == np.inf else words
    words += f" with entry at {spell_number(entry)}" if entry else ""
    return words + (f" with a cutoff at {spell_number(cutoff)}" if cutoff < np.inf else "")
