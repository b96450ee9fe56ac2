"""Samples that lack their extremes: censored at both ends, or truncated on the right."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.population import MOST_SIMULATED, Population, check_ends, draw
from lifebayes.data.schemes.rows import Failures, Rows, between, concatenate, exact, survivors
from lifebayes.data.schemes.scheme import CHECK_TIMES, Scheme
from lifebayes.errors import InputError


@dataclass(frozen=True)
class DoublyCensored(Scheme):
    """Doubly type-II censored: of `n` lifetimes, the `left` shortest and the `right` longest are not timed.

    The first are known to have ended by the first failure that was timed, and the others outlast the last.
    """

    name = "doubly-censored"
    _unnamed = 1
    n: int
    left: int
    right: int

    def _check_arguments(self) -> None:
        if self.left + self.right >= self.n:
            raise InputError(f"{self} leaves no failure to be timed. Give more units, or censor fewer.")

    @property
    def units(self) -> int:
        return self.n

    def _check_outline(self, data: Lifetimes) -> None:
        self._check_units(data)

    def _rows(self, seen: Failures) -> Rows:
        if seen.total != (timed := self.n - self.left - self.right):
            raise InputError(f"{self} times {timed} failures, but there are {seen.total}. {CHECK_TIMES}")
        return concatenate(
            exact(seen), between(0.0, seen.times[0], self.left), survivors(seen.times[-1], self.right)
        )

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        lives, labels = draw(population, self.n, rng)
        early, timed, _ = np.split(np.argsort(lives), [self.left, self.n - self.right])
        times = lives[timed]
        check_ends(self, times)
        kinds, counts = np.unique(labels[early] * labelled, return_counts=True)
        before = between(np.zeros(len(kinds)), times[0], counts)
        rows = concatenate(between(times, times), before, survivors(times[-1], self.right))
        return self._from_rows(rows, np.append(labels[timed], kinds), labelled)


@dataclass(frozen=True)
class RightTruncated(Scheme):
    """`n` units that are known only because they failed by `time`. How many did not is unknown.

    Each adds f(t) / F(time) to the likelihood. `n` may be left out, except for a simulation.
    """

    name = "right-truncated"
    _unnamed = 1
    n: int | None = None
    time: float = field(kw_only=True)

    @property
    def units(self) -> int:
        if self.n is None:
            raise InputError(
                f"{self} does not say how many units there are. Write {replace(self, n=30)}, say."
            )
        return self.n

    def duration(self, data: Lifetimes) -> float:
        return self.time

    def _check_outline(self, data: Lifetimes) -> None:
        if (data.lower < data.upper)[data.count > 0].any():
            raise InputError(
                f"{self} holds only exact failure times, but the data have survivors or intervals. "
                "If the survivors are known, the data are censored, not truncated: fit them without a scheme."
            )

    def _rows(self, seen: Failures) -> Rows:
        if not seen.total or seen.total != (self.n or seen.total):
            problem = f"has {self.n or 'one or more'} failures, but there are {seen.total}"
        elif seen.times[-1] > self.time:
            problem = f"has no failure after its time, but one is at {spell_number(seen.times[-1])}"
        else:
            return exact(seen, cutoff=self.time)
        raise InputError(f"{self} {problem}. {CHECK_TIMES}")

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        """Draw ever more units until enough have failed in time, and choose among those."""
        times, kinds, drawn = np.empty(0), np.empty(0), 0
        while len(times) < self.units:
            size = min(max(2 * self.units, 3 * drawn), MOST_SIMULATED - drawn)
            if not size:
                raise InputError(
                    f"{self} found only {len(times)} failures in {MOST_SIMULATED:,} units, the most that a "
                    "simulated test draws. Use a later time, or fewer units."
                )
            lives, labels = draw(population, size, rng)
            in_time = lives <= self.time
            times, kinds = np.append(times, lives[in_time]), np.append(kinds, labels[in_time])
            drawn += size
        chosen = rng.choice(len(times), self.units, replace=False)
        chosen = chosen[np.argsort(times[chosen])]
        return self._from_times(times[chosen], kinds[chosen], labelled)
