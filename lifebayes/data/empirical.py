"""Reliability with no model: Turnbull's estimate, which is Kaplan and Meier's when no failure is an interval.

SciPy's `ecdf` takes no counts, intervals or truncation. Here the hazard lies in disjoint spans of age, with
an increment λ in each, and the log-likelihood is concave:

    Σ failures count ln(1 - exp(-Σ λ in the row's interval)) - Σ spans λ × units seen to outlive the span
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.risk_sets import covering, product_limit

_ITERATIONS = 300
_TOLERANCE = 1e-7  # in reliability


class Empirical(NamedTuple):
    """Reliability, given survival to `start`. It falls to `after` somewhere in each span (left, right]."""

    name: str
    start: float
    end: float  # the greatest age at which it is known
    left: np.ndarray
    right: np.ndarray
    after: np.ndarray
    left_out: int  # units seen only at ages that do not join up with the others'
    settled: bool = True  # whether the search for Turnbull's estimate converged

    @property
    def before(self) -> np.ndarray:
        return np.r_[1.0, self.after][:-1]

    def at(self, ages: np.ndarray) -> np.ndarray:
        return np.r_[1.0, self.after][np.searchsorted(self.right, ages, "right")]


def last_age(data: Lifetimes) -> float:
    """The greatest age at which a unit was seen, running or failed."""
    return float(np.where(data.failed, data.upper, data.lower)[data.count > 0].max())


def empirical(data: Lifetimes) -> Empirical:
    """The estimate of reliability from these rows, whatever their labels and columns."""
    rows = _joined_up(data)
    lower, upper, count = data.lower[rows], data.upper[rows], data.count[rows].astype(float)
    failed, start = upper < np.inf, float(data.entry[rows].min())
    name = "Turnbull" if (failed & (lower < upper)).any() else "Kaplan–Meier"
    end = float(np.where(failed, upper, lower).max())
    lower = np.where(lower == upper, np.nextafter(lower, 0), lower)
    entry = np.minimum(data.entry[rows], lower)

    # A span runs from a lower bound to the upper bound or entry that follows it directly.
    lefts, rights = np.unique(lower), np.unique(np.r_[upper[failed], entry[entry > lower.min()]])
    chosen, first = np.unique(np.searchsorted(lefts, rights) - 1, return_index=True)
    left, right = lefts[chosen], rights[first]
    begin, stop = np.searchsorted(left, lower), np.searchsorted(right, upper[failed], "right")
    outlived = covering(np.searchsorted(left, entry), begin, count, len(left))

    size = int(np.r_[outlived, 0].argmin())  # reliability falls to zero in a span that nobody outlives
    within = stop <= size
    steps, settled = _increments(begin[failed][within], stop[within], count[failed][within], outlived[:size])
    steps = np.r_[steps, np.inf][: len(left)]
    falls = np.flatnonzero(steps > 0)
    after = np.exp(-np.cumsum(steps[falls]))
    return Empirical(
        name, start, end, left[falls], right[falls], after, data.units - int(count.sum()), settled
    )


def _joined_up(data: Lifetimes) -> np.ndarray:
    """The rows of the fullest stretch of ages with no gap in observation; no estimate can cross a gap."""
    rows = np.flatnonzero(data.count)
    rows = rows[np.argsort(data.entry[rows], kind="stable")]
    entry, lower = data.entry[rows], data.lower[rows]
    reach = np.maximum.accumulate(np.where(data.failed[rows], lower, np.nextafter(lower, np.inf)))
    stretch = np.cumsum(np.r_[False, (entry[1:] >= reach[:-1]) & (entry[1:] > entry[:-1])])
    return rows[stretch == np.bincount(stretch, data.count[rows]).argmax()]


@np.errstate(all="ignore")
def _increments(
    begin: np.ndarray, stop: np.ndarray, count: np.ndarray, outlived: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The hazard's increment in each span, and whether the search for them settled.

    It takes steps of EM and of the iterative convex minorant in turn, from the product-limit estimate.
    """
    size = len(outlived)
    steps = product_limit(np.maximum(covering(begin, stop, count / (stop - begin), size), 0), outlived)
    if (stop - begin == 1).all():
        return steps, True
    pairs, which = np.unique(begin * (size + 1) + stop, return_inverse=True)
    (begin, stop), count = np.divmod(pairs, size + 1), np.bincount(which, count)
    exposed = outlived + covering(begin, stop, count, size)

    def inside(steps: np.ndarray) -> np.ndarray:
        total = np.r_[0, np.cumsum(steps)]
        return total[stop] - total[begin]

    def height(steps: np.ndarray) -> float:
        return count @ np.log(-np.expm1(-inside(steps))) - outlived @ steps

    for _ in range(_ITERATIONS):
        previous = np.exp(-np.cumsum(steps))
        steps = (
            steps * np.maximum(covering(begin, stop, count / -np.expm1(-inside(steps)), size), 0) / exposed
        )
        odds = 1 / np.expm1(inside(steps))
        slope = -np.diff(covering(begin, stop, count * odds, size) - outlived, append=0)
        bend = np.bincount(np.r_[begin, stop], np.tile(count * odds * (1 + odds), 2), size + 1)[1:] + 1e-9
        joint = np.maximum(isotonic_regression(np.cumsum(steps) + slope / bend, weights=bend).x, 0)
        move, now = np.diff(joint, prepend=0) - steps, height(steps)
        trials = (steps + move / 2**halvings for halvings in range(12))
        steps = next((trial for trial in trials if height(trial) > now), steps)
        if np.abs(np.exp(-np.cumsum(steps)) - previous).max() < _TOLERANCE:
            return steps, True
    return steps, False
