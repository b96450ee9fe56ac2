"""Schemes in which chance decides when units are withdrawn, so that the failures do not imply the survivors.

The chance is taken to be independent of the lifetimes. It then adds only a constant to the likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.population import Population, check_ends, draw
from lifebayes.data.schemes.rows import Failures, Rows, between, concatenate, exact, survivors
from lifebayes.data.schemes.scheme import CHECK_TIMES, Scheme
from lifebayes.data.schemes.stopping import StoppingRule, progressive_rule
from lifebayes.errors import InputError


@dataclass(frozen=True)
class ByChance(Scheme):
    """A test of `n` units whose survivors must be listed, since the failures do not imply them."""

    n: int

    @property
    def units(self) -> int:
        return self.n

    def _rows(self, seen: Failures) -> Rows:
        self._check_failures(seen)
        if seen.total < self.n:
            raise InputError(
                f"Under {self}, the {seen.total} failure times do not say when the other "
                f"{self.n - seen.total} units were withdrawn. Give those too, as censored or removed."
            )
        return exact(seen)

    def _check_failures(self, seen: Failures) -> None:
        if seen.total > self.n:
            raise InputError(
                f"{self} tests {self.n} units, but there are {seen.total} failures. {CHECK_TIMES}"
            )

    def validate(self, data: Lifetimes) -> None:
        self._check_outline(data)
        self._check_failures(self._seen(data)[1])


@dataclass(frozen=True)
class RandomCensoring(ByChance):
    """Each of `n` units is withdrawn at its own time, drawn from `censoring`, unless it fails first."""

    name = "random"
    censoring: Population

    def observe(
        self, times: ArrayLike, component: ArrayLike | None = None, *, censored: ArrayLike = ()
    ) -> Lifetimes:
        """The data of a test with failures at `times`, and a unit withdrawn at each time in `censored`."""
        parts = [Lifetimes(censored, failed=False)] if np.size(censored) else []
        parts = [Lifetimes(times, component=component), *parts] if np.size(times) or not parts else parts
        rows = concatenate(*(between(part.lower, part.upper) for part in parts))
        return self._completed(self._from_rows(rows, parts[0].component, labelled=True))

    def check_for_study(self) -> None:
        super().check_for_study()
        draw(self.censoring, 1, np.random.default_rng(0))
        if type(self.censoring).__str__ is object.__str__:
            raise InputError(
                "A study knows a scheme by its text, and this censoring distribution has none. Write the "
                "scheme as text, as in random(30,exponential(rate=0.2)), or give the distribution a __str__."
            )

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        lives, labels = draw(population, self.n, rng)
        # Shuffled, since both populations may return their units in order of their components.
        limits = rng.permutation(draw(self.censoring, self.n, rng)[0])
        check_ends(self, np.minimum(lives, limits))
        order = np.argsort(lives)
        failed = order[(lives <= limits)[order]]
        rows = concatenate(between(lives[failed], lives[failed]), survivors(np.sort(limits[lives > limits])))
        return self._from_rows(rows, labels[failed], labelled)


@dataclass(frozen=True)
class BinomialRemovals(ByChance):
    """Progressive type-II censoring of `n` units to `failures` failures, with removals left to chance.

    n − failures units are to be withdrawn in all. At each failure but the last, the removal is binomial,
    with chance `p`, out of what remains of that number. The last failure withdraws the rest.
    """

    name = "binomial-removals"
    failures: int
    p: float

    def _check_arguments(self) -> None:
        StoppingRule(self.n, self.failures).check(self)

    def observe(
        self, times: ArrayLike, component: ArrayLike | None = None, *, removed: ArrayLike | None = None
    ) -> Lifetimes:
        """The data of a test with failures at `times`, at each of which `removed` units were withdrawn."""
        return self._completed(Lifetimes(times, component=component, removed=removed))

    def _check_failures(self, seen: Failures) -> None:
        if seen.total != self.failures:
            raise InputError(
                f"{self} ends at failure {self.failures}, but there are {seen.total}. {CHECK_TIMES}"
            )

    def validate(self, data: Lifetimes) -> None:
        super().validate(data)
        stray = (data.count > 0) & ~np.isin(data.lower, self._seen(data)[1].times)
        if stray.any():
            raise InputError(
                f"{self} withdraws units only at failures, but the data censor some at time "
                f"{spell_number(data.lower[stray].min())}. Correct that time, or fit without a scheme."
            )

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        removals: list[int] = []
        spare = self.n - self.failures
        while len(removals) < self.failures - 1:
            removals.append(int(rng.binomial(spare, self.p)))
            spare -= removals[-1]
        lives, labels = draw(population, self.n, rng)
        failed = progressive_rule([*removals, spare]).failing_units(lives, rng)
        times = lives[failed]
        check_ends(self, times)
        rows = concatenate(between(times, times), survivors(times, [*removals, spare]))
        return self._from_rows(rows, labels[failed], labelled)
