"""The schemes that are special cases of one `StoppingRule`. X(j) is the time of the j-th failure seen.

A progressive scheme aims for m failures, where m is the length of its `removals`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.population import Population, check_ends, draw
from lifebayes.data.schemes.rows import Failures, Rows, concatenate, exact, survivors
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.data.schemes.stopping import StoppingRule, progressive_rule


@dataclass(frozen=True)
class LifeTest(Scheme):
    """Units start together and are watched until the scheme's rule stops the test."""

    @abstractmethod
    def _rule(self) -> StoppingRule: ...

    def _check_arguments(self) -> None:
        self._rule().check(self)

    @property
    def units(self) -> int:
        return self._rule().units

    def _rows(self, seen: Failures) -> Rows:
        withdrawn = self._withdrawals(seen)
        return concatenate(exact(seen), survivors(list(withdrawn), list(withdrawn.values())))

    def _withdrawals(self, seen: Failures) -> dict[float, int]:
        return self._rule().withdrawals(seen, self)

    def _draw(self, population: Population, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The lifetimes and components of the things that the rule counts."""
        return draw(population, self.units, rng)

    def _run(self, population: Population, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        lives, labels = self._draw(population, rng)
        failed = self._rule().failing_units(lives, rng)
        check_ends(self, lives[failed])
        return self._from_times(lives[failed], labels[failed], labelled)


@dataclass(frozen=True)
class Complete(LifeTest):
    """All `n` units run until they fail."""

    name = "complete"
    n: int

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.n)


@dataclass(frozen=True)
class TypeI(LifeTest):
    """`n` units run until `time`. A failure at exactly that time is seen."""

    name = "type-1"
    n: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.n, latest=self.time)


@dataclass(frozen=True)
class TypeII(LifeTest):
    """`n` units run until `failures` of them have failed."""

    name = "type-2"
    n: int
    failures: int

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures)


@dataclass(frozen=True)
class HybridI(LifeTest):
    """`n` units run until failure number `failures` or until `time`, whichever is earlier."""

    name = "hybrid-1"
    n: int
    failures: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures, latest=self.time)


@dataclass(frozen=True)
class HybridII(LifeTest):
    """`n` units run until failure number `failures` or until `time`, whichever is later."""

    name = "hybrid-2"
    n: int
    failures: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures, earliest=self.time)


@dataclass(frozen=True)
class GeneralisedHybridI(LifeTest):
    """`HybridI`, but sure of `fewest` failures: it stops at max(X(fewest), min(X(failures), time))."""

    name = "generalised-hybrid-1"
    n: int
    fewest: int
    failures: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures, self.fewest, latest=self.time)


@dataclass(frozen=True)
class GeneralisedHybridII(LifeTest):
    """`HybridII`, but sure to end by `latest`: it stops at min(max(X(failures), earliest), latest)."""

    name = "generalised-hybrid-2"
    n: int
    failures: int
    earliest: float
    latest: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures, earliest=self.earliest, latest=self.latest)


@dataclass(frozen=True)
class UnifiedHybrid(LifeTest):
    """Both generalised hybrids: it stops at max(X(fewest), min(max(X(failures), earliest), latest))."""

    name = "unified-hybrid"
    n: int
    fewest: int
    failures: int
    earliest: float
    latest: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, self.failures, self.fewest, self.earliest, self.latest)


@dataclass(frozen=True)
class Progressive(LifeTest):
    """Progressive type-II: at each failure in turn, `removals` gives how many running units to withdraw."""

    name = "progressive"
    removals: Sequence[int]

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals)


@dataclass(frozen=True)
class ProgressiveHybridI(LifeTest):
    """`Progressive`, cut short at `time`: it stops at min(X(m), time)."""

    name = "progressive-hybrid-1"
    removals: Sequence[int]
    time: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, latest=self.time)


@dataclass(frozen=True)
class ProgressiveHybridII(LifeTest):
    """`Progressive`, stopped at max(X(m), time). From the m-th failure to the stop, none is withdrawn."""

    name = "progressive-hybrid-2"
    removals: Sequence[int]
    time: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, earliest=self.time)


@dataclass(frozen=True)
class GeneralisedProgressiveHybridI(LifeTest):
    """`Progressive`, stopped at max(X(fewest), min(X(m), time))."""

    name = "generalised-progressive-hybrid-1"
    removals: Sequence[int]
    fewest: int
    time: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, self.fewest, latest=self.time)


@dataclass(frozen=True)
class GeneralisedProgressiveHybridII(LifeTest):
    """`Progressive`, stopped at min(max(X(m), earliest), latest)."""

    name = "generalised-progressive-hybrid-2"
    removals: Sequence[int]
    earliest: float
    latest: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, earliest=self.earliest, latest=self.latest)


@dataclass(frozen=True)
class UnifiedProgressiveHybrid(LifeTest):
    """`Progressive`, stopped at max(X(fewest), min(max(X(m), earliest), latest))."""

    name = "unified-progressive-hybrid"
    removals: Sequence[int]
    fewest: int
    earliest: float
    latest: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, self.fewest, earliest=self.earliest, latest=self.latest)


@dataclass(frozen=True)
class AdaptiveProgressive(LifeTest):
    """Ng, Kundu and Chan's adaptive type-II scheme.

    It follows `removals` until `time`. After that no unit is withdrawn before the last planned
    failure, which so comes as early as it can.
    """

    name = "adaptive-progressive"
    removals: Sequence[int]
    time: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, withdraw_until=self.time)


@dataclass(frozen=True)
class ImprovedAdaptiveProgressive(LifeTest):
    """`AdaptiveProgressive`, cut short at `latest`: it stops at min(X(m), latest)."""

    name = "improved-adaptive-progressive"
    removals: Sequence[int]
    time: float
    latest: float

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals, withdraw_until=self.time, latest=self.latest)


@dataclass(frozen=True)
class FirstFailure(LifeTest):
    """Progressive first-failure censoring: `Progressive`, run on groups of `size` units.

    A group leaves the test at its first failure, and `removals` counts whole groups. So the j-th failure
    withdraws size × (removals[j] + 1) − 1 units.
    """

    name = "first-failure"
    removals: Sequence[int]
    size: int

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals)

    @property
    def units(self) -> int:
        return self._rule().units * self.size

    def _withdrawals(self, seen: Failures) -> dict[float, int]:
        withdrawn = Counter({time: groups * self.size for time, groups in super()._withdrawals(seen).items()})
        for time, count in zip(seen.times.tolist(), seen.counts.tolist(), strict=True):
            withdrawn[time] += count * (self.size - 1)
        return dict(sorted(withdrawn.items()))

    def _draw(self, population: Population, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        lives, labels = draw(population, self.units, rng)
        # Shuffled, since a population may return its units in order of their components.
        groups = rng.permutation(self.units).reshape(-1, self.size)
        first = groups[np.arange(len(groups)), lives[groups].argmin(axis=1)]
        return lives[first], labels[first]
