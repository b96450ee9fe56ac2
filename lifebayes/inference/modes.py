"""Find the maxima of a density or likelihood, with no starting values from the user."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.newton import Function, fine_differences, maximise, newton_step

_WIDEST = 1e4  # a standard deviation beyond this, in the unit-free space, is a plateau


class Mode(NamedTuple):
    point: np.ndarray
    frame: np.ndarray  # frame frameᵀ is the covariance of the normal approximation
    value: float

    @property
    def covariance(self) -> np.ndarray:
        return self.frame @ self.frame.T

    @property
    def sd(self) -> np.ndarray:
        return np.linalg.norm(self.frame, axis=1)

    @property
    def conditional_sd(self) -> np.ndarray:
        return 1 / np.linalg.norm(np.linalg.inv(self.frame), axis=0)

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return self.value + np.linalg.slogdet(self.frame)[1]

    def share(self, main: Mode) -> float:
        return float(np.exp(self.log_mass - main.log_mass))

    def matters_to(self, main: Mode) -> bool:
        """Whether leaving it out would change some variance by 2%."""
        return self.share(main) * (1 + float(main.distance(self.point)) ** 2) > 0.02

    def distance(self, points: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        return np.linalg.norm((points - self.point) @ np.linalg.inv(self.frame).T, axis=-1)


class Search(NamedTuple):
    modes: list[Mode]  # highest first
    stray: np.ndarray  # the highest point reached by a search that found no maximum
    stray_value: float


@functools.lru_cache(maxsize=32)
def _cloud(size: int, count: int) -> np.ndarray:
    """Fixed trial points about the origin, where each parameter has the data's own scale."""
    spreads = np.resize([0.7, 1.5, 0.7, 1.5, 3, 1.5, 10, 30], count)[:, None]
    return np.vstack([np.zeros(size), spreads * np.random.default_rng(0).standard_normal((count, size))])


def find_modes(f: Function, size: int, starts: int, precise: bool, guides: Sequence[Function] = ()) -> Search:
    """Climb from the best `starts` trial points, and from near the peak of each function in `guides`."""
    cloud = _cloud(size, 24 * starts)
    points = cloud[np.argsort(-f(cloud), kind="stable")[:starts]]
    frames = np.tile(0.3 * np.eye(size), (starts + len(guides), 1, 1))
    if guides:

        def each(at: np.ndarray) -> np.ndarray:
            return np.array([guide(own) for guide, own in zip(guides, at, strict=True)])

        best = cloud[[np.fmax(guide(cloud), -np.inf).argmax() for guide in guides]]
        near = maximise(each, best, frames[starts:], tolerance=1.5, steps=25)
        points, frames[starts:] = np.vstack([points, near.point]), near.frame
    found = climb(f, points, frames, precise)
    return found if found.modes or starts > 1 else find_modes(f, size, 4, precise, guides)


def climb(f: Function, points: np.ndarray, frames: np.ndarray, precise: bool = False) -> Search:
    found = maximise(f, points, frames)
    if precise:  # one more step, with finer differences, settles the last digits
        last = newton_step(f, found.point, found.frame, functools.partial(fine_differences, f))
        found = found._replace(point=np.where(last.distance[:, None] < 1e-6, last.point, found.point))
    # A level ridge can pass for a maximum at close range, but does not fall away on both sides.
    sides = np.concatenate([found.spread.mT, -found.spread.mT], axis=1)
    peaked = (f(found.point[:, None] + 2 * sides) < found.value[:, None] - 1e-3).all(1)
    peaked &= np.isfinite(found.distance) & (np.abs(found.spread).max((1, 2)) < _WIDEST)
    modes: list[Mode] = []
    for n in np.argsort(-found.value):
        if peaked[n] and all(mode.distance(found.point[n]) > 0.1 for mode in modes):
            modes.append(Mode(found.point[n], found.spread[n], float(found.value[n])))
    strays = np.where(peaked, -np.inf, found.value)
    return Search(modes, found.point[strays.argmax()], float(strays.max()))
