"""Find the maxima of a density or likelihood, with no starting values from the user."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.optimise.newton import (
    Expand,
    Functions,
    Quadratic,
    fine_differences,
    maximise,
    newton_step,
)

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


def stack_modes(modes: Sequence[Mode]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their points, frames and values."""
    points, frames, values = map(np.array, zip(*modes, strict=True))
    return points, frames, values


class Path(NamedTuple):
    """Points at growing distances along `direction`, beginning with the mode. `height` is relative to it."""

    direction: tuple[float, ...]
    distance: np.ndarray
    points: np.ndarray
    height: np.ndarray
    spreads: np.ndarray = np.empty(0)  # on a ridge, the frame of the other parameters


class Search(NamedTuple):
    modes: list[Mode]  # highest first
    stray: np.ndarray  # the highest point reached by a search that found no maximum
    stray_value: float


@functools.lru_cache(maxsize=32)
def _cloud(size: int, count: int) -> np.ndarray:
    """Fixed trial points about the origin, where each parameter has the data's own scale."""
    spreads = np.resize([0.7, 1.5, 0.7, 1.5, 3, 1.5, 10, 30], count)[:, None]
    return np.vstack([np.zeros(size), spreads * np.random.default_rng(0).standard_normal((count, size))])


def find_modes(
    f: Functions,
    owners: np.ndarray,
    size: int,
    starts: int,
    precise: bool,
    guides: Sequence[Functions] = (),
    expand: Expand | None = None,
) -> list[Search]:
    """For each owner, climb from the best `starts` trial points, and from near the peak of each guide.

    `expand` gives the derivatives of f, where they need not be differenced.
    """
    cloud = _cloud(size, 4 * (starts - 1) if expand else 24 * starts)
    clouds = np.broadcast_to(cloud, (len(owners), *cloud.shape))
    points = cloud[np.argsort(-f(clouds, owners), axis=1, kind="stable")[:, :starts]]
    frames = np.tile(0.3 * np.eye(size), (len(owners), starts + len(guides), 1, 1))
    if guides:
        member, guide_of = np.divmod(np.arange(len(owners) * len(guides)), len(guides))

        def each(at: np.ndarray, places: np.ndarray) -> np.ndarray:
            values = np.empty(at.shape[:-1])
            for k, guide in enumerate(guides):
                if (guided := guide_of[places] == k).any():
                    values[guided] = guide(at[guided], owners[member[places[guided]]])
            return values

        best = cloud[np.ravel([np.fmax(guide(clouds, owners), -np.inf).argmax(1) for guide in guides], "F")]
        first = frames[:, starts:].reshape(-1, size, size)
        near = maximise(each, best, first, np.arange(len(best)), tolerance=1.5, steps=25, team=member)
        points = np.hstack([points, near.point.reshape(len(owners), -1, size)])
        frames[:, starts:] = near.frame.reshape(len(owners), -1, size, size)
    searches = climb(f, owners, points, frames, precise, expand)
    if starts == 1 and (lost := [n for n, search in enumerate(searches) if not search.modes]):
        for n, search in zip(
            lost, find_modes(f, owners[lost], size, 4, precise, guides, expand), strict=True
        ):
            searches[n] = search
    return searches


def climb(
    f: Functions,
    owners: np.ndarray,
    points: np.ndarray,
    frames: np.ndarray,
    precise: bool = False,
    expand: Expand | None = None,
) -> list[Search]:
    """`points` are shaped (owner, start, dimension)."""
    count, starts, size = points.shape
    owner = np.repeat(owners, starts)
    climbed = maximise(f, points.reshape(-1, size), frames.reshape(-1, size, size), owner, expand)
    if precise:  # one more step, with finer differences, settles the last digits

        def finely(at: np.ndarray, frame: np.ndarray, whose: np.ndarray) -> Quadratic:
            return fine_differences(lambda near: f(near, whose), at, frame)

        last = newton_step(f, climbed.point, climbed.frame, owner, expand or finely)
        climbed = climbed._replace(point=np.where(last.distance[:, None] < 1e-6, last.point, climbed.point))
    # A level ridge can pass for a maximum at close range, but does not fall away on both sides.
    sides = np.concatenate([climbed.spread.mT, -climbed.spread.mT], axis=1)
    peaked = (f(climbed.point[:, None] + 2 * sides, owner) < climbed.value[:, None] - 1e-3).all(1)
    peaked &= np.isfinite(climbed.distance) & (np.abs(climbed.spread).max((1, 2)) < _WIDEST)
    point, spread, value, peaked = (
        part.reshape(count, starts, *part.shape[1:])
        for part in (climbed.point, climbed.spread, climbed.value, peaked)
    )
    whiten = np.linalg.inv(np.where(peaked[..., None, None], spread, np.eye(size))).mT
    with np.errstate(all="ignore"):
        apart = (np.linalg.norm((point[:, None] - point[:, :, None]) @ whiten, axis=-1) > 0.1).tolist()
    strays, searches = np.where(peaked, -np.inf, value), []
    for n, (order, stray) in enumerate(zip(np.argsort(-value).tolist(), strays.argmax(1), strict=True)):
        distinct: list[int] = []
        for k in order:
            if peaked[n, k] and all(apart[n][higher][k] for higher in distinct):
                distinct.append(k)
        modes = [Mode(point[n, k], spread[n, k], float(value[n, k])) for k in distinct]
        searches.append(Search(modes, point[n, stray], float(strays[n, stray])))
    return searches
