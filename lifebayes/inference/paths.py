"""Paths from the mode far out into the tails, with the log density along each."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from lifebayes.inference.modes import Mode
from lifebayes.inference.newton import Function, newton_step

_TRIES = 10  # Newton steps for one point of a ridge, before a shorter stride is tried
_SETBACKS = 5  # shorter strides, before the ridge is given up
_ROUNDS = 250
_ACROSS = 2.0 ** np.arange(-1, 15)  # standard deviations at which a ridge's width is measured


@dataclass
class Path:
    """Points at growing distances along `direction`, beginning with the mode. `height` is relative to it."""

    direction: np.ndarray
    distance: list[float]
    points: list[np.ndarray]
    height: list[float]
    spreads: list[np.ndarray] = field(default_factory=list)  # on a ridge, the frame of the other parameters

    def summits(self) -> list[np.ndarray]:
        """The points where it has climbed again and stops climbing, its end included."""
        heights = np.array([*self.height, -np.inf])
        above_valley = heights > np.minimum.accumulate(heights) + 0.5
        with np.errstate(invalid="ignore"):
            top = np.flatnonzero(above_valley[1:-1] & (np.diff(np.sign(np.diff(heights))) < 0)) + 1
        return [self.points[n] for n in top if heights[n] > -1e3 or heights[n] > heights[:n].min() / 2]


def rays(f: Function, mode: Mode, reach: float, diagonal: bool) -> list[Path]:
    """Straight lines along the axes, or else along the diagonals between two or three of them."""
    size = len(mode.point)
    chosen = [c for n in ((2, 3) if diagonal else (1,)) for c in itertools.combinations(range(size), n)]
    axes = np.eye(size)
    directions = [
        signs @ axes[list(c)] for c in chosen for signs in itertools.product((-1, 1), repeat=len(c))
    ]
    if not directions:
        return []
    first = min(mode.sd.min(), 1.0)
    near = first * 1.5 ** np.arange(math.ceil(math.log(600 / first, 1.5)))
    distance = np.concatenate([[0], near, 4000 * 8.0 ** np.arange(math.ceil(math.log(reach / 500, 8)))])
    points = mode.point + distance[:, None] * np.array(directions)[:, None]
    heights = f(points) - mode.value
    return [
        Path(d, list(distance), list(p), list(h)) for d, p, h in zip(directions, points, heights, strict=True)
    ]


class _Walker:
    """Follows one ridge: at each distance along one axis, the highest point over the other parameters."""

    def __init__(self, mode: Mode, axis: int, sign: int) -> None:
        size = len(mode.point)
        self.mode, self.axis, self.others = mode, axis, np.arange(size) != axis
        self.frame = np.zeros((size, size - 1))
        self.frame[self.others] = np.linalg.inv(
            np.linalg.qr(np.linalg.inv(mode.frame)[:, self.others], mode="r")
        )
        self.path = Path(sign * np.eye(size)[axis], [0.0], [mode.point], [0.0], [self.frame])
        self.level = mode.value + self._log_volume(self.frame)
        self.goal, self.growth = min(1.5 * mode.sd[axis], 1.5), 1.8
        self.tries = self.setbacks = 0

    def _log_volume(self, spread: np.ndarray) -> float:
        return np.linalg.slogdet(spread[self.others])[1]

    def guesses(self) -> np.ndarray:
        """Ridges run straight, level, logarithmically or exponentially; the density picks among the four."""
        path, origin = self.path, self.mode.point
        if len(path.points) == 1:
            slope = self.mode.covariance[self.axis] / self.mode.sd[self.axis] ** 2 * path.direction[self.axis]
            found = origin + np.outer([1, 0, 0.5, 2], self.goal * slope)
        else:
            (before, last), (a, b) = path.distance[-2:], (p - origin for p in path.points[-2:])
            ahead = (self.goal - last) / (last - before)
            log_ahead = math.log(self.goal / last) / math.log(last / before) if before else 0.5
            curved = np.sinh(np.arcsinh(b) + ahead * (np.arcsinh(b) - np.arcsinh(a)))
            found = origin + np.array([b + ahead * (b - a), b, b + log_ahead * (b - a), curved])
        found[:, self.axis] = origin[self.axis] + path.direction[self.axis] * self.goal
        return found

    def arrive(
        self, point: np.ndarray, value: float, frame: np.ndarray, spread: np.ndarray, reach: float
    ) -> bool:
        """Record a point, with Laplace's approximation to the marginal density. False ends the ridge."""
        path, height = self.path, value + self._log_volume(spread) - self.level
        fine = height > -60 and path.height[-1] - height > 3  # the bulk's edge is worth close points
        self.growth = (
            1.7 if fine else min(self.growth**1.5, 6) if self.tries <= 3 else max(self.growth**0.7, 1.3)
        )
        path.distance.append(self.goal)
        path.points.append(point)
        path.height.append(height)
        path.spreads.append(spread)
        self.frame, self.goal, self.tries = frame, self.goal * self.growth, 0
        return np.abs(point).max() < reach and (
            height > -1e4 * (100 + abs(self.mode.value)) or len(path.points) < 7
        )

    def fall_back(self) -> bool:
        last = self.path.distance[-1]
        self.goal, self.growth = last + (self.goal - last) / 4, max(self.growth**0.4, 1.2)
        self.tries, self.setbacks = 0, self.setbacks + 1
        return self.setbacks <= _SETBACKS


@np.errstate(all="ignore")
def ridges(f: Function, mode: Mode, reach: float) -> list[Path]:
    """For each parameter, down and then up, the ridge of the density."""
    walkers = [_Walker(mode, axis, sign) for axis in range(len(mode.point)) for sign in (-1, 1)]
    starting, climbing = list(walkers), []
    for _ in range(_ROUNDS):
        if starting:
            guesses = np.array([walker.guesses() for walker in starting])
            best = guesses[range(len(starting)), f(guesses).argmax(1)]
            climbing += [(walker, point, walker.frame) for walker, point in zip(starting, best, strict=True)]
        if not climbing:
            break
        active, points, frames = zip(*climbing, strict=True)
        step = newton_step(f, np.array(points), np.array(frames))
        starting, climbing = [], []
        for walker, point, frame, value, spread, distance in zip(active, *step, strict=True):
            walker.tries += 1
            if distance < 1e-2:
                starting += [walker] * bool(walker.arrive(point, value + distance / 2, frame, spread, reach))
            elif walker.tries < _TRIES and value > -np.inf:
                climbing.append((walker, point, frame))
            else:
                starting += [walker] * walker.fall_back()
    paths = [walker.path for walker in walkers]
    widening = _log_widening(
        f, *(np.concatenate([getattr(p, part) for p in paths]) for part in ("points", "spreads"))
    )
    for path, own in zip(paths, np.split(widening, np.cumsum([len(p.points) for p in paths])), strict=False):
        path.height = list(path.height + own - own[0])
    return paths


def _log_widening(f: Function, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """How much wider a ridge is than its curvature says, from the density across it.

    Where a family nears a limit with a bounded range, the ridge runs along the top of a cliff: sharply
    curved there, but broad on one side. Laplace's method alone would take it to be thinning out.
    """
    directions, lengths, _ = np.linalg.svd(spreads, full_matrices=False)
    axes = (directions * lengths[:, None]).mT
    top = f(points)[:, None, None, None]
    across = f(points[:, None, None, None] + np.outer([-1, 1], _ACROSS)[..., None] * axes[:, :, None, None])
    shares = np.exp(np.minimum.accumulate(np.minimum(across - top, 0), axis=3))
    widths = math.sqrt(2) * _ACROSS[0] + np.log(2) * (shares @ _ACROSS).sum(2)
    measurable = np.abs(top.ravel()) < 1e9  # further down, one unit of log density is lost in rounding
    return np.where(measurable, np.log(widths / np.sqrt(2 * np.pi)).sum(1), 0)
