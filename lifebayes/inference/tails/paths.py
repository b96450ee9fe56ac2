"""Paths from a mode far out into the tails, with the log density along each."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from lifebayes._arrays import padded
from lifebayes.inference.optimise.modes import Mode, stack_modes
from lifebayes.inference.optimise.modes import Path as Path
from lifebayes.inference.optimise.newton import Functions
from lifebayes.inference.target import Target


def reach(target: Target) -> float:
    """How far paths go. A tail that falls as a power can hide a divergence out to the sample size."""
    return 1e3 * max(target.sample_size, 1000)


@np.errstate(invalid="ignore")
def summits(paths: Sequence[Path]) -> list[list[np.ndarray]]:
    """For each path, the points where it has climbed again and stops climbing, its end included."""
    heights = padded([path.height for path in paths], -np.inf, spare=1)
    lowest = np.minimum.accumulate(heights, axis=1)
    inner, turns = heights[:, 1:-1], np.diff(np.sign(np.diff(heights))) < 0
    # Far down, a point that merely follows one where the arithmetic failed has not climbed.
    lowest_known = np.minimum.accumulate(np.where(heights > -np.inf, heights, 0), axis=1)
    tops = turns & (inner > lowest[:, 1:-1] + 0.5) & ((inner > -1e3) | (inner > lowest_known[:, :-2] / 2))
    by_path: list[list[np.ndarray]] = [[] for _ in paths]
    for n, place in np.argwhere(tops):
        by_path[n].append(paths[n].points[place + 1])
    return by_path


@functools.lru_cache(maxsize=64)
def directions(size: int, diagonal: bool) -> list[tuple[float, ...]]:
    """Down and up each axis, or else each diagonal between two or three of them."""
    chosen = [c for n in ((2, 3) if diagonal else (1,)) for c in itertools.combinations(range(size), n)]
    return [
        tuple((signs @ np.eye(size)[list(c)]).tolist())
        for c in chosen
        for signs in itertools.product((-1, 1), repeat=len(c))
    ]


def rays(
    f: Functions,
    owners: np.ndarray,
    modes: Sequence[Mode],
    reaches: np.ndarray,
    ways: Sequence[tuple[float, ...]],
    close: bool = False,
) -> list[list[Path]]:
    """For each mode, the straight lines in the directions `ways`.

    A line that is nearly an axis can climb for a while far out, once a shape has drifted towards 0. With
    `close`, the far points are as close as the near ones, and so show that it falls again.
    """
    origins, frames, values = stack_modes(modes)
    if not ways:
        return [[] for _ in modes]
    firsts = np.linalg.norm(frames, axis=2).min(1).clip(max=1.0)
    distances = [_distances(*ends, close) for ends in zip(firsts.tolist(), reaches.tolist(), strict=True)]
    points = origins[:, None, None] + padded(distances, 0)[:, None, :, None] * np.array(ways)[:, None]
    heights = f(points, owners) - values[:, None, None]
    return [
        [
            Path(way, distance, *line)
            for way, *line in zip(ways, p[:, : len(distance)], h[:, : len(distance)], strict=True)
        ]
        for distance, p, h in zip(distances, points, heights, strict=True)
    ]


def _distances(first: float, reach: float, close: bool) -> np.ndarray:
    near = [first * 1.5**n for n in range(math.ceil(math.log((reach if close else 600) / first, 1.5)))]
    far = [] if close else [4000 * 8.0**n for n in range(math.ceil(math.log(reach / 500, 8)))]
    return np.array([0, *near, *far])
