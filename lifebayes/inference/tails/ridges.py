"""Follow a density's ridges: at each distance along one axis, the highest point over the other parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lifebayes.inference.optimise.modes import Mode, stack_modes
from lifebayes.inference.optimise.newton import Expand, Functions, NewtonStep, newton_step
from lifebayes.inference.tails.paths import Path

_TRIES = 10  # Newton steps for one point of a ridge, before a shorter stride is tried
_SETBACKS = 5  # shorter strides, before the ridge is given up
_ROUNDS = 250
_ACROSS = 2.0 ** np.arange(-1, 45)  # standard deviations at which a ridge's width is measured
_NEAR = 8  # so many of them are enough for most ridges


class _Walkers:
    """The state of the search along all the ridges, which are followed at once.

    A *walker* follows one ridge: it strides along its axis, and Newton's method then brings the other
    parameters back to their best. Each mode has two walkers for each of `axes`, one down and one up. The
    first axis of every array is over walkers, and a method's `w` holds the indices of those that it concerns.
    """

    def __init__(self, modes: Sequence[Mode], reaches: np.ndarray, axes: np.ndarray, farthest: float) -> None:
        points, frames, values = stack_modes(modes)
        size, self.farthest = points.shape[1], farthest
        self.mode, way = np.divmod(np.arange(len(modes) * 2 * len(axes)), 2 * len(axes))
        self.axis, self.sign, every = axes[way // 2], 2.0 * (way % 2) - 1, np.arange(len(way))
        self.origin, self.peak, self.reach = points[self.mode], values[self.mode], reaches[self.mode]
        self.others = np.arange(size - 1) + (np.arange(size - 1) >= self.axis[:, None])
        columns = np.linalg.inv(frames).mT[self.mode[:, None], self.others].mT
        self.frame = np.zeros((len(way), size, size - 1))
        self.frame[every[:, None], self.others] = np.linalg.inv(np.linalg.qr(columns, mode="r"))
        self.level = self.peak + self._log_volume(every, self.frame)
        covariance = (frames @ frames.mT)[self.mode, self.axis]
        variance = covariance[every, self.axis]
        self.slope = covariance * (self.sign / variance)[:, None]
        self.goal, self.growth = np.minimum(1.5 * np.sqrt(variance), 1.5), np.full(len(way), 1.8)
        self.tries, self.setbacks, self.arrivals = np.zeros((3, len(way)), dtype=int)
        self.height = np.zeros(len(way))
        self.distances, self.offsets = np.zeros((2, len(way))), np.zeros((2, len(way), size))  # the last two
        self.trail = [(every, np.zeros(len(way)), self.origin, np.zeros(len(way)), self.frame.copy())]

    def _log_volume(self, w: np.ndarray, spread: np.ndarray) -> np.ndarray:
        square = spread[np.arange(len(w))[:, None], self.others[w]]
        return np.log(np.abs(square[:, 0, 0])) if square.shape[1] == 1 else np.linalg.slogdet(square)[1]

    def guesses(self, w: np.ndarray) -> np.ndarray:
        """Ridges run straight, level, logarithmically or exponentially, or close in on a limit, as a scale
        does on the longest life when the shape grows. The density picks among the five."""
        (before, last), (a, b), goal = self.distances[:, w, None], self.offsets[:, w], self.goal[w, None]
        ahead = (goal - last) / (last - before)
        log_ahead = np.where(before > 0, np.log(goal / last) / np.log(last / before), 0.5)
        curved = np.sinh(np.arcsinh(b) + ahead * (np.arcsinh(b) - np.arcsinh(a)))
        closing = -np.expm1(last - goal) / np.expm1(last - before)
        guesses = np.array([b + ahead * (b - a), b, b + log_ahead * (b - a), curved, b + closing * (b - a)])
        if (fresh := self.arrivals[w] == 0).any():
            guesses[:, fresh] = np.multiply.outer([1, 0, 0.5, 2, 0.75], goal[fresh] * self.slope[w[fresh]])
        guesses[:, np.arange(len(w)), self.axis[w]] = self.sign[w] * goal[:, 0]
        return (self.origin[w] + guesses).swapaxes(0, 1)

    def arrive(self, w: np.ndarray, step: NewtonStep, value: np.ndarray) -> np.ndarray:
        """Record their points, with Laplace's approximation to the marginal density. Returns who goes on."""
        height = value + self._log_volume(w, step.spread) - self.level[w]
        fine = (height > -60) & (self.height[w] - height > 3)  # the bulk's edge is worth close points
        growth, goal = self.growth[w], self.goal[w]
        growth = np.where(self.tries[w] <= 3, np.minimum(growth**1.5, 6), np.maximum(growth**0.7, 1.3))
        self.growth[w] = growth = np.where(fine, 1.7, growth)
        self.trail.append((w, goal, step.point, height, step.spread))
        self.distances[:, w] = self.distances[1, w], goal
        self.offsets[:, w] = self.offsets[1, w], step.point - self.origin[w]
        self.frame[w], self.height[w], self.tries[w] = step.frame, height, 0
        self.goal[w] = np.minimum(goal * growth, self.farthest)
        self.arrivals[w] += 1
        in_sight = (height > -1e4 * (100 + np.abs(self.peak[w]))) | (self.arrivals[w] < 6)
        return w[in_sight & (np.abs(step.point).max(1) < self.reach[w]) & (goal < self.farthest)]

    def fall_back(self, w: np.ndarray) -> np.ndarray:
        """Shorten their strides. Returns who goes on."""
        last = self.distances[1, w]
        self.goal[w], self.tries[w] = last + (self.goal[w] - last) / 4, 0
        self.growth[w] = np.maximum(self.growth[w] ** 0.4, 1.2)
        self.setbacks[w] += 1
        return w[self.setbacks[w] <= _SETBACKS]


@np.errstate(all="ignore")
def ridges(
    f: Functions,
    owners: np.ndarray,
    modes: Sequence[Mode],
    reaches: np.ndarray,
    axes: Sequence[int] | None = None,
    farthest: float = math.inf,
    expand: Expand | None = None,
) -> list[list[Path]]:
    """For each mode and each of the `axes` (by default all), down and then up, the ridge of the density.

    A ridge ends where any coordinate passes its mode's reach, or at the distance `farthest` along its axis.
    `expand` gives the derivatives of a density that is too dear to difference; a ridge's width is then taken
    from its curvature alone.
    """
    size = len(modes[0].point)
    followed = np.arange(size) if axes is None else np.array(axes)
    walkers = _Walkers(modes, reaches, followed, farthest)
    owner, point, frame = owners[walkers.mode], walkers.origin.copy(), walkers.frame.copy()
    starting, climbing = np.arange(len(owner)), np.arange(0)
    for _ in range(_ROUNDS):
        if len(starting):
            guesses = walkers.guesses(starting)
            point[starting] = guesses[np.arange(len(starting)), f(guesses, owner[starting]).argmax(1)]
            frame[starting] = walkers.frame[starting]
        if not len(w := np.concatenate([climbing, starting])):
            break
        step = newton_step(f, point[w], frame[w], owner[w], expand)
        there, left = step.distance < 1e-2, point[w]
        point[w], frame[w] = step.point, step.frame
        walkers.tries[w] += 1
        stuck = ~there & ~((walkers.tries[w] < _TRIES) & (step.value > -np.inf))
        climbing, starting = w[~(there | stuck)], w[:0]
        if there.any():
            last = NewtonStep(*(part[there] for part in step))
            value = f(last.point, owner[w[there]])
            fell = ~(value >= last.value)  # even a short step can go over a cliff
            last.point[fell], value[fell] = left[there][fell], last.value[fell]
            starting = walkers.arrive(w[there], last, value)
        if stuck.any():
            starting = np.concatenate([starting, walkers.fall_back(w[stuck])])

    walker, distance, points, height, spreads = map(np.concatenate, zip(*walkers.trail, strict=True))
    widening = np.zeros(len(points)) if expand else _log_widening(f, owner[walker], points, spreads)
    widening[: len(owner)] = np.nan_to_num(widening[: len(owner)])  # the trail begins with each at its mode
    height = height + widening - widening[walker]
    known = np.flatnonzero(~np.isnan(height))
    order = known[np.argsort(walker[known], kind="stable")]
    ends = np.bincount(walker[known]).cumsum().tolist()
    parts = [part[order] for part in (distance, points, height, spreads)]
    ways = [tuple((sign * way).tolist()) for way in np.eye(size)[followed] for sign in (-1, 1)]
    paths = [
        Path(ways[n % len(ways)], *(part[start:end] for part in parts))
        for n, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
    ]
    return [paths[n : n + len(ways)] for n in range(0, len(paths), len(ways))]


def principal_axes(spreads: np.ndarray) -> np.ndarray:
    """Each a standard deviation long, and the longest first, shaped (frame, axis, dimension)."""
    if spreads.shape[-1] == 1:
        return spreads.mT
    ways, lengths, _ = np.linalg.svd(spreads, full_matrices=False)
    return (ways * lengths[:, None]).mT


def _log_widening(f: Functions, owner: np.ndarray, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """How much wider a ridge is than its curvature says, from the density across it; NaN if unknown.

    Where a family nears a limit with a bounded range, the ridge runs along the top of a cliff: sharply
    curved there, but broad on one side. Laplace's method alone would take it to be thinning out, and the
    curvature itself is soon mere rounding. So the density is summed along the narrowest axis, and then
    along each of the others from the middle of what was found, well away from the cliff.
    """
    axes, total = principal_axes(spreads), np.zeros(len(points))
    measurable = np.abs(f(points, owner)) < 1e9  # further down, one unit of log density is lost in rounding
    for axis in axes.swapaxes(0, 1)[::-1]:
        width, middle = _across(f, owner, points, axis, _ACROSS[:_NEAR])
        if (broad := np.isnan(width) & measurable).any():
            width[broad], middle[broad] = _across(f, owner[broad], points[broad], axis[broad], _ACROSS)
        total, points = total + np.log(width / np.sqrt(2 * np.pi)), points + middle[:, None] * axis
    return np.where(measurable, total, 0)


def _across(
    f: Functions, owner: np.ndarray, points: np.ndarray, axis: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The density's integral along an axis, in units of its value at the point, and its centre there.

    The integral is NaN if the density has not fallen away by the last of the steps.
    """
    both = np.outer([-1, 1], steps)
    top = f(points, owner)[:, None, None]
    rise = f(points[:, None, None] + both[..., None] * axis[:, None, None], owner) - top
    shares = np.exp(np.minimum.accumulate(np.minimum(rise, 0), axis=2))
    width = math.sqrt(2) * steps[0] + np.log(2) * (shares @ steps).sum(1)
    middle = np.log(2) * (shares * both * steps).sum((1, 2)) / width
    return np.where(shares[..., -1].max(1) < 1e-3, width, np.nan), middle
