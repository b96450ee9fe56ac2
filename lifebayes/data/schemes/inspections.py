"""Inspections at set times: progressive type-I interval censoring."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.population import Population, draw
from lifebayes.data.schemes.rows import Failures, Rows, between, concatenate, survivors
from lifebayes.data.schemes.scheme import CHECK_TIMES, Scheme
from lifebayes.errors import InputError


@dataclass(frozen=True)
class Inspections(Scheme):
    """`n` units are looked at only at `times`, so each failure is known to lie between two inspections.

    At each inspection but the last, some running units may be withdrawn: a number from `removals`, or all
    if fewer are running; or else a share of them from `shares`, rounded down. The last withdraws the rest.
    A failure's time is that of the inspection that found it.
    """

    name = "inspections"
    _unnamed = 1
    n: int
    times: Sequence[float]
    removals: Sequence[int] = ()
    shares: Sequence[float] = ()

    def _check_arguments(self) -> None:
        if self.removals and self.shares:
            raise InputError(f"{self} has both removals and shares. Give one of the two.")
        if len(self.removals or self.shares) not in (0, len(self.times) - 1):
            raise InputError(
                f"{self} has {len(self.times)} inspections, and the last withdraws all that are running. "
                f"Give a removal for each of the other {len(self.times) - 1}."
            )
        if sum(self.removals) > self.n:
            raise InputError(f"{self} withdraws more units than it has. Give more units, or fewer removals.")

    @property
    def units(self) -> int:
        return self.n

    def _removal(self, inspection: int, running: int) -> int:
        if inspection == len(self.times) - 1:
            return running
        if self.shares:  # rounded first, since 0.29 × 100 is just below 29 in double precision
            return math.floor(round(self.shares[inspection] * running, 6))
        return min(self.removals[inspection], running) if self.removals else 0

    def _before(self, times: np.ndarray) -> np.ndarray:
        """The last inspection before each of `times`, or 0."""
        return np.append(0.0, self.times)[np.searchsorted(self.times, times)]

    def _is_seen(self, data: Lifetimes) -> np.ndarray:
        return data.failed

    def _check_outline(self, data: Lifetimes) -> None:
        self._check_rows(data)
        self._check_units(data)

    def _check_rows(self, data: Lifetimes) -> None:
        if data.summary()["truncated"]:
            raise InputError(
                f"{self} follows every unit from time zero, but the data have late entries or cutoffs. "
                "Fit such data as they are, without a scheme."
            )
        fits = np.isin(data.upper, self.times) & (
            (data.lower == data.upper) | (data.lower == self._before(data.upper))
        )
        for row in np.flatnonzero(data.failed & ~fits & (data.count > 0))[:1]:
            times = dict.fromkeys(map(spell_number, (data.lower[row], data.upper[row])))
            raise InputError(
                f"{data.place(row)} has a failure at {' to '.join(times)}, which {self} cannot record. "
                "Give the time of the inspection that found it, or the interval from the one before."
            )

    def _as_recorded(self, data: Lifetimes) -> Lifetimes:
        self._check_rows(data)
        return data.take(lower=np.where(data.failed, self._before(data.upper), data.lower))

    def _rows(self, seen: Failures) -> Rows:
        failing = np.bincount(np.searchsorted(self.times, seen.times), seen.counts, len(self.times))
        running, withdrawn = self.n, []
        for inspection, failures in enumerate(map(int, failing)):
            if failures > running:
                raise InputError(
                    f"{self} has {running} units left to inspect at time "
                    f"{spell_number(self.times[inspection])}, but {failures} failed. {CHECK_TIMES}"
                )
            withdrawn.append(self._removal(inspection, running - failures))
            running -= failures + withdrawn[-1]
        failed = between(self._before(seen.times), seen.times, seen.counts)
        return concatenate(failed, survivors(self.times, withdrawn))

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        lives, labels = draw(population, self.n, rng)
        running = rng.permutation(self.n)  # in a random order, so that its first units are a random choice
        findings: list[tuple[float, int, int]] = []  # an inspection's time, a component, and its failures
        for inspection, time in enumerate(self.times):
            failed = lives[running] <= time
            kinds, counts = np.unique(labels[running[failed]] * labelled, return_counts=True)
            findings += [(time, kind, count) for kind, count in zip(kinds, counts, strict=True)]
            running = running[~failed]
            running = running[self._removal(inspection, len(running)) :]
        times, kinds, counts = np.reshape(findings, (-1, 3)).T
        return self._from_rows(self._rows(Failures(times, counts)), kinds, labelled)
