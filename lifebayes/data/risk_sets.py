"""Risk sets, from which come Kaplan and Meier's estimate and the log-rank test."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class RiskSets(NamedTuple):
    """At each of `ages`, the units that had their event there, and those that were seen to pass it."""

    ages: np.ndarray
    events: np.ndarray
    passing: np.ndarray

    @property
    def at_risk(self) -> np.ndarray:
        return self.events + self.passing

    @property
    def cumulative_hazard(self) -> np.ndarray:
        """Minus the logarithm of the Kaplan-Meier estimate, just after each age."""
        return product_limit(self.events, self.passing).cumsum(-1)


def risk_sets(
    end: np.ndarray,
    event: np.ndarray,
    count: np.ndarray,
    entry: np.ndarray | None = None,
    ages: np.ndarray | None = None,
) -> RiskSets:
    """The risk sets of rows of `count` units, watched from `entry` to `end`, with an `event` there or not.

    A unit censored at an age is at risk there, and one that enters at it is not. `ages` are those of the
    events, unless they are given; an event then counts at the first of them that is not before it.
    """
    ages = np.unique(end[event]) if ages is None else ages
    passed = np.where(event, ages.searchsorted(end), ages.searchsorted(end, "right"))
    entered = (
        np.zeros_like(passed) if entry is None else np.minimum(ages.searchsorted(entry, "right"), passed)
    )
    events = np.bincount(passed, count * event, len(ages) + 1)[:-1]
    return RiskSets(ages, events, covering(entered, passed, count, len(ages)))


def covering(begin: np.ndarray, stop: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` places, the total weight of the rows whose range from `begin` to `stop` holds it."""
    return np.cumsum(np.bincount(begin, weight, size + 1) - np.bincount(stop, weight, size + 1))[:size]


@np.errstate(divide="ignore")
def product_limit(events: Any, passing: Any) -> np.ndarray:
    """The steps −ln(1 − events / at risk) of the cumulative hazard. One is infinite where no unit passes."""
    return np.log1p(events / passing)
