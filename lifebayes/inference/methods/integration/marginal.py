"""The distribution of one quantity, from a grid: its quantiles, intervals and density."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lifebayes.inference.methods.integration.bounds import HUGE
from lifebayes.inference.methods.integration.grid import Grid
from lifebayes.inference.methods.integration.pieces import Detail, Pieces
from lifebayes.losses.expectations import Values
from lifebayes.losses.points import Points
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.statements import TIE

SETTLED = 1e-3  # of `Marginal.distance`, which measures the coarser grid's error
_QUICKLY_SETTLED = 3e-4  # the same for `quick_intervals`, whose finer version is far better than its coarser
# The details of its coarser and finer versions, in the order in which they are tried.
_QUICK = (
    (Detail(parts=3, knots=37), Detail(parts=3, knots=61)),
    (Detail(parts=5, knots=61), Detail(parts=6, knots=91)),
)
_QUICK_ON_A_LINE = (
    (Detail(parts=12, knots=49), Detail(parts=16, knots=61)),
    (Detail(parts=32, knots=91), Detail(parts=48, knots=121)),
)
_FEWEST_KNOTS = 21
_SORTED_FOR_KNOT = 60  # pieces, which place the knots
_FARTHEST = 5.5  # normal score of the outermost knots: 2e-8 in each tail
_APART = 20.0  # the posteriors' curves are laid end to end, this far apart in normal scores

Ends = Sequence[float]  # those of the equal-tailed interval, the median, and those of the shortest interval


class Marginal:
    """For each of a grid's posteriors, a smooth curve through the quantity's quantiles against normal scores.

    A method that takes no `which`, and returns no line for each posterior, is for a grid of one.
    """

    resolution = 1e-6  # in standard deviations: what the curve and the tails beyond its knots may hide

    def __init__(self, grid: Grid, quantity: Quantity, detail: Detail) -> None:
        self._support, self._is_log = quantity.support, quantity.has_log
        self._pieces = pieces = Pieces(grid, quantity, detail)
        self.sound, self.each = pieces.sound, np.arange(len(grid.height))[:, None]
        at = _rough_quantiles(pieces, detail.knots)
        scores, rising = _scores_at(pieces, at)
        even = np.linspace(-_FARTHEST, _FARTHEST, detail.knots)
        # A spline swings between uneven knots. Those that leave a gap are placed again, from their scores.
        if len(at) == 1 and _is_uneven(scores[0], even[1] - even[0]):
            at = np.interp(even, scores[rising], at[rising])[None]
            scores, rising = _scores_at(pieces, at)
        counts = rising.sum(1)
        self._knots, self._scores = at[rising], (scores + _APART * self.each)[rising]
        self._first, self._last = counts.cumsum() - counts, counts.cumsum() - 1
        self.smooth = counts >= _FEWEST_KNOTS  # otherwise the quantity has a few values
        self._slopes = _spline_slopes(self._scores, self._knots)

    def spread_out(self, scores: np.ndarray, which: Any = 0) -> np.ndarray:
        """The quantiles at these normal scores, as logarithms if the quantity has them."""
        scores = np.clip(scores, -9, 9) + _APART * which
        after = np.clip(self._scores.searchsorted(scores), self._first[which], self._last[which])
        before = np.maximum(after - 1, self._first[which])
        low, high, width = self._knots[before], self._knots[after], self._scores[after] - self._scores[before]
        s, rise = np.minimum((scores - self._scores[before]) / np.maximum(width, 1e-9), 1), high - low
        a, b = self._slopes[before] * width - rise, self._slopes[after] * width - rise
        cubic = low + s * (rise + (1 - s) * (a * (1 - s) - b * s))
        return np.where(self.smooth[which], np.clip(cubic, low, high), high)

    def quantile(self, p: np.ndarray, which: Any = 0) -> np.ndarray:
        quantiles = np.where(p < self._pieces.at_bottom[which], -np.inf, self.spread_out(ndtri(p), which))
        quantiles = np.where(
            p > 1 - self._pieces.at_top[which], np.inf, np.exp(quantiles) if self._is_log else quantiles
        )
        return np.where(self.sound[which], quantiles, np.nan)

    def shortfall(self, d: float) -> float:
        """E[max(d - θ, 0)], by the midpoint rule on each piece."""
        (middle,), (mass,) = self._pieces.middles()
        below = np.maximum(d - (np.exp(middle) if self._is_log else middle), 0)
        return float(mass @ below + self._pieces.at_bottom[0] * (max(d, 0) if self._is_log else 0))

    def below(self, y: np.ndarray) -> np.ndarray:
        """The probabilities below the rising values y, which are on the scale of `spread_out`."""
        return self._pieces.at_bottom[0] + self._pieces.cdf(y[None])[0]

    def unplaced(self) -> float:
        """For a statement's margin, the probability that cannot be placed on either side of 0."""
        return float(self._pieces.jumping(TIE)[0])

    def distance(self, other: Marginal, level: float) -> float:
        """The largest gap between the two distribution functions, in normal scores, over an interval.

        For a normal posterior, that is the largest gap between their quantiles in standard deviations.
        """
        from scipy.interpolate import PchipInterpolator

        near = np.abs(self._scores) < _reach(level)
        if self.smooth[0] != other.smooth[0]:
            return np.inf
        if not (self.smooth[0] and near.any()):  # a few values, or infinity: the callers compare quantiles
            return 0.0
        scores = self._scores[near]
        scores = np.append(scores, (scores[1:] + scores[:-1]) / 2)  # the curve can stray between its knots
        theirs = PchipInterpolator(other._knots, other._scores)(self.spread_out(scores))
        return float(np.fmin(np.abs(theirs - scores).max(), np.inf))

    def ends(self, level: float) -> np.ndarray:
        """Each posterior's `Ends`."""
        left_out, each = 1 - level, self.each
        shortest, reach = np.full(each.shape, left_out / 2), left_out / 2
        for count in (
            40,
            6,
            6,
            6,
            6,
            6,
            6,
        ):  # the shortest interval, by zooming in on the probability below it
            below = (shortest + reach * np.arange(-count, count + 1) / count).clip(0, left_out)
            starts, ends = self.quantile(np.array([below, below + level]), each)
            shortest, reach = below[each, np.fmin(ends - starts, np.inf).argmin(1)[:, None]], reach / count
        shortest[self._pieces.at_top > left_out] = (
            left_out  # all are endless, so take the one that starts latest
        )
        equal = np.tile([left_out / 2, 1 - left_out / 2, 0.5], each.shape)
        quantiles = self.quantile(np.hstack([equal, shortest, shortest + level]), each)
        # Beyond the outermost knots, a density that is highest at a bound has its interval end there.
        sides = (3, self._support.low, shortest), (4, self._support.high, left_out - shortest)
        for column, bound, outside in sides:
            close = np.abs(quantiles[:, column] - bound) < 0.01 * (quantiles[:, 4] - quantiles[:, 3])
            quantiles[close & (outside[:, 0] < 1e-7), column] = bound
        return quantiles

    def density(self, at: np.ndarray) -> np.ndarray:
        """Zero beyond the outermost knots."""
        from scipy.interpolate import CubicSpline

        if not self.smooth[0]:
            return np.full(at.shape, np.nan)
        y = np.log(at) if self._is_log else at
        score = CubicSpline(self._knots, self._scores, extrapolate=False)
        density = (
            np.exp(-(score(y) ** 2) / 2) / np.sqrt(2 * np.pi) * score(y, 1) / (at if self._is_log else 1)
        )
        return np.where(np.isnan(at), np.nan, np.fmax(density, 0))

    def points(self) -> Points:
        """So many points that even a loss with a corner is minimised well over them."""
        scores = np.linspace(self._scores[0], self._scores[-1], 40_001)
        y = self.spread_out(scores)
        return Points(Values.from_log(y) if self._is_log else Values(y, None), -(scores**2) / 2)


def quick_intervals(coarse: Grid, fine: Grid, quantity: Quantity, level: float) -> list[Ends | None]:
    """Each posterior's intervals from few pieces and knots; None where its two grids do not closely agree.

    That is enough for a smooth quantity whose contours the grid's lines cross, as they mostly do.
    """
    alone = sum(size > 1 for size in fine.spread_out(quantity).shape[1:]) < 2  # one line is cheap to cut
    intervals: list[Ends | None] = [None] * len(fine.height)
    for rough, best in _QUICK_ON_A_LINE if alone else _QUICK:
        if None in intervals:
            agreed = _agreed_ends(Marginal(coarse, quantity, rough), Marginal(fine, quantity, best), level)
            intervals = [before or now for before, now in zip(intervals, agreed, strict=True)]
    return intervals


def _agreed_ends(rough: Marginal, best: Marginal, level: float) -> list[Ends | None]:
    scores = np.linspace(-1, 1, 21) * _reach(level)
    before, now = rough.spread_out(scores, rough.each), best.spread_out(scores, best.each)
    then, ends = rough.ends(level), best.ends(level)
    agree = np.abs(now - before) < _QUICKLY_SETTLED * np.gradient(now, scores, axis=1)
    stay = np.abs(ends - then) < SETTLED * (ends[:, 4:] - ends[:, 3:4])
    settled = agree.all(1) & stay.all(1) & best.smooth & rough.smooth
    return [row if good else None for row, good in zip(ends.tolist(), settled, strict=True)]


def settled_marginal(coarse: Grid, fine: Grid, quantity: Quantity, level: float) -> tuple[Marginal, Marginal]:
    """The quantity's distribution from each of two grids, by the way that brings the two closest.

    Summing along lines is very accurate where they cross the quantity's contours, and poor where they touch
    them. So other axes are tried, and then more lines.
    """
    axes = sum(size > 1 for size in fine.spread_out(quantity).shape[1:])

    def attempt(choice: int, across: int) -> tuple[float, int, Marginal, Marginal]:
        effort = across ** (axes - 1)
        rough = Marginal(coarse, quantity, Detail(effort / 8, choice, across))
        best = Marginal(fine, quantity, Detail(effort, choice, across))
        return best.distance(rough, level), choice, rough, best

    found = attempt(0, 1)
    for choice in range(1, axes):
        if found[0] > SETTLED:
            found = min(found, attempt(choice, 1), key=lambda tried: tried[0])
    for across in {2: (4, 12), 3: (2,)}.get(axes, ()):
        if found[0] > SETTLED and quantity.cost * across < 500:
            found = min(found, attempt(found[1], across), key=lambda tried: tried[0])
    return found[2], found[3]


def _reach(level: float) -> float:
    """The normal score out to which two versions of an interval's distribution must agree."""
    return 0.3 - ndtri((1 - level) / 2)


def _scores_at(pieces: Pieces, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The knots' normal scores, and which knots rise above those before them."""
    scores = ndtri(np.clip(pieces.at_bottom[:, None] + pieces.cdf(knots), 1e-15, 1 - 1e-15))
    rising = np.ones(knots.shape, dtype=bool)
    rising[:, 1:] = scores[:, 1:] > np.maximum.accumulate(scores, 1)[:, :-1] + 1e-6
    rising[:, 1:] &= np.diff(knots) > 1 / HUGE
    return scores, rising


def _is_uneven(scores: np.ndarray, spacing: float) -> bool:
    """Whether the knots leave a wide gap where intervals end. One at an atom, with equal knots, must stay."""
    gaps = np.diff(scores)[np.abs(scores[1:] + scores[:-1]) < 7]
    return bool((gaps > 2 * spacing).any() and (gaps > 1e-6).all())


def _rough_quantiles(pieces: Pieces, count: int) -> np.ndarray:
    """Any knots that are well spread will do, so a sample of the pieces places them."""
    middle, mass = pieces.middles(1 + pieces.mass[0].size // (_SORTED_FOR_KNOT * count))
    order, quantiles = middle.argsort(1), []
    middle, mass = np.take_along_axis(middle, order, 1), np.take_along_axis(mass, order, 1).clip(0)
    finite, scores = pieces.mass.sum((1, 2)), np.linspace(-_FARTHEST, _FARTHEST, count)
    wanted = (ndtr(scores) - pieces.at_bottom[:, None]) * (mass.sum(1) / finite)[:, None]
    for y, masses, shares in zip(middle, mass, wanted, strict=True):
        held = masses > 0
        quantiles.append(np.interp(shares, masses[held].cumsum(), y[held]) if held.any() else np.zeros(count))
    return np.maximum.accumulate(quantiles, 1)


def _spline_slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At the knots of natural cubic splines. A new one begins after each gap in x of more than 1.

    So one call serves many posteriors, and the rough knots of a far tail do not disturb the others.
    """
    from scipy.linalg import solve_banded

    link = np.where(np.diff(x) > 1, 0, 1 / np.diff(x))
    bands, pull = np.zeros((3, len(x))), np.zeros(len(x))
    bands[0, 1:] = bands[2, :-1] = link
    bands[1] = 2 * (bands[0] + bands[2])
    bands[1, bands[1] == 0] = 1
    for side in (slice(1, None), slice(-1)):
        pull[side] += 3 * np.diff(y) * link**2
    return solve_banded((1, 1), bands, pull, check_finite=False)
