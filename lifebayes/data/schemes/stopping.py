"""The one rule for when a life test stops, and for which units it withdraws on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.data.schemes.rows import Failures
from lifebayes.data.schemes.scheme import CHECK_TIMES
from lifebayes.errors import InputError


class Fates(NamedTuple):
    """What became of the units of some tests. The arrays are shaped (test, rank), shortest lifetime first."""

    unit: np.ndarray  # the place of each among the lifetimes as they were given
    lives: np.ndarray
    seen: np.ndarray  # whether the test saw it fail
    removed_by: np.ndarray  # the rank of the failure that withdraws it if the test gets that far, or −1


class StoppingRule(NamedTuple):
    """With X(j) the time of the j-th failure seen, and X(0) = 0, a test of `units` units stops at

        max(X(fewest), min(max(X(failures), earliest), latest)).

    So it aims for `failures` failures, between the times `earliest` and `latest`, but waits for `fewest`
    however long they take. `removals[j]` running units are withdrawn at failure j + 1, if that comes by
    the time `withdraw_until`. All units still running at the stop are withdrawn then.
    """

    units: int
    failures: int
    fewest: int = 0
    earliest: float = 0.0
    latest: float = math.inf
    removals: Sequence[int] = ()
    withdraw_until: float = math.inf

    def check(self, scheme: object) -> None:
        """Refuse limits that contradict each other. Here and below, `scheme` is named in messages."""
        if self.failures > self.units:
            raise InputError(f"{scheme} waits for more failures than it has units. Give the units first.")
        if self.fewest > self.failures:
            raise InputError(
                f"{scheme} insists on {self.fewest} failures, but aims for only {self.failures}. "
                "Give fewest as the smaller number."
            )
        if self.earliest > self.latest or self.latest < self.withdraw_until < math.inf:
            raise InputError(f"The two times of {scheme} are out of order. Give latest as the later one.")

    def run(self, lives: np.ndarray, rng: np.random.Generator) -> Fates:
        """Run a test on each line of `lives`, which is shaped (test, unit)."""
        unit, lives = lives.argsort(), np.sort(lives)
        removed_by = self._remove(lives, rng)
        kept = removed_by < 0
        by_earliest, by_latest = ((kept & (lives <= time)).sum(1) for time in (self.earliest, self.latest))
        failures = np.maximum(self.fewest, np.minimum(np.maximum(self.failures, by_earliest), by_latest))
        return Fates(unit, lives, kept & (kept.cumsum(1) <= failures[:, None]), removed_by)

    def failing_units(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Run one test, and number the units that it sees fail, in the order in which they do."""
        fates = self.run(lives[None], rng)
        return fates.unit[fates.seen]

    def stop_time(self, failures: Any, last: Any) -> Any:
        """When a test ended that saw so many failures, the last of them at `last`. Both may be arrays."""
        return np.maximum(last, np.where(failures < self.failures, self.latest, self.earliest))

    def withdrawals(self, seen: Failures, scheme: object) -> dict[float, int]:
        """How many units are withdrawn at each time, in a test that saw these failures."""
        total = seen.total
        stop = self._stop(total, float(seen.times[-1]) if total else 0.0, scheme)
        removals = self.removals[:total]
        moments = seen.times[seen.counts.cumsum().searchsorted(np.arange(len(removals)), side="right")]
        withdrawn: dict[float, int] = {}
        for time, number in zip(moments.tolist(), removals, strict=True):
            if number and time <= self.withdraw_until:
                withdrawn[time] = withdrawn.get(time, 0) + number
        rest = self.units - total - sum(withdrawn.values())
        if rest < 0:
            raise InputError(
                f"{scheme} leaves {total + rest} units to fail, but there are {total} failures. {CHECK_TIMES}"
            )
        if rest:
            withdrawn[stop] = withdrawn.get(stop, 0) + rest
        return withdrawn

    def _remove(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`Fates.removed_by`, for lifetimes that are in order."""
        if not self.removals:
            return np.full(lives.shape, -1)
        lotteries = rng.permuted(np.broadcast_to(np.arange(lives.shape[1]), lives.shape), axis=1)
        removed_by = np.array([_draw_lots(self.removals, lottery) for lottery in lotteries.tolist()])
        if self.withdraw_until < math.inf:
            removed_by[np.take_along_axis(lives, removed_by, 1) > self.withdraw_until] = -1
        return removed_by

    def _stop(self, seen: int, last: float, scheme: object) -> float:
        """When the test ended, given `seen` failures up to time `last`."""
        needed = self.failures if self.latest == math.inf else self.fewest
        if seen > self.units:
            problem = f"tests {self.units} units, but there are {seen} failures"
        elif seen < needed:
            problem = f"runs until failure {needed}, but there are only {seen}"
        elif last > self.latest and seen > self.fewest:
            once = f" once it has {self.fewest} failures" if self.fewest else ""
            problem = f"ends by time {spell_number(self.latest)}{once}, "
            problem += f"but a failure is at {spell_number(last)}"
        elif seen > self.failures and last > self.earliest:
            late = f" when that comes after time {spell_number(self.earliest)}" if self.earliest else ""
            problem = f"ends at failure {self.failures}{late}, but there are {seen} failures"
            problem += f", up to time {spell_number(last)}"
        else:
            return float(self.stop_time(seen, last))
        raise InputError(f"{scheme} {problem}. {CHECK_TIMES}")


def _draw_lots(removals: Sequence[int], lottery: list[int]) -> list[int]:
    """For each rank in one test, the rank of the failure that withdraws that unit, or −1.

    `lottery` has the ranks in a random order. Its next running units are a uniform choice among them all.
    """
    removed_by, lots, failed = [-1] * len(lottery), iter(lottery), -1
    for number in removals:
        failed += 1
        while removed_by[failed] >= 0:
            failed += 1
        while number:
            if (rank := next(lots)) > failed:
                removed_by[rank] = failed
                number -= 1
    return removed_by


def progressive_rule(removals: Sequence[int], fewest: int = 0, **times: float) -> StoppingRule:
    """The rule that aims for one failure for each of `removals`. The last removal is made at the stop."""
    failures = len(removals)
    return StoppingRule(failures + sum(removals), failures, fewest, removals=removals[:-1], **times)
