"""Find where a user's function, such as 1/(alpha-1), is infinite between the points of the tail paths."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifebayes.inference.optimise.newton import Function
from lifebayes.inference.tails.verdicts import OUTER_DEPTH, Tail, TailPaths

_SHARES = np.linspace(0, 1, 9)
_ZOOMS = 16  # each narrows the search fourfold
_GROWTH = 1e5  # a simple pole, approached that closely, outgrows the ends of its stretch by more than this
_STRAIGHT = 0.01  # the share by which the steps of a function may differ, if it is to count as straight
_DEEPEST = 1000.0


def find_pole(
    tail_paths: TailPaths, value_at: Callable[[np.ndarray], np.ndarray], height_at: Function
) -> Tail | None:
    """The verdict that the most probable pole, if there is one, passes on the function's mean."""
    with np.errstate(all="ignore"):
        paths, places = np.nonzero(
            (tail_paths.height[:, :-3] > -_DEEPEST) & ~np.isnan(tail_paths.height[:, 1:-2])
        )
        low, high = tail_paths.points[paths, places], tail_paths.points[paths, places + 1]
        ends = np.maximum(np.abs(value_at(low)), np.abs(value_at(high)))
        for _ in range(_ZOOMS):
            points = low[:, None] + _SHARES[:, None] * (high - low)[:, None]
            sizes = np.fmax(np.abs(value_at(points)), 0)
            rows, best, rises = np.arange(len(paths)), sizes.argmax(1), np.diff(sizes)
            low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, 8)]
            # Along a straight line the search would only close in on an end, whose value is known.
            bent = ~(np.ptp(rises, axis=1) <= _STRAIGHT * np.abs(rises).min(1))
            paths, low, high, ends, sizes = (part[bent] for part in (paths, low, high, ends, sizes))
            if not len(paths):
                return None
        # At a smooth peak, however high, the last few points are level.
        is_pole = (sizes.max(1) > _GROWTH * ends) & (sizes.max(1) > 2 * sizes.min(1))
    if not is_pole.any():
        return None
    heights = height_at(low[is_pole])
    return Tail(
        "undefined" if heights.max() > -OUTER_DEPTH else "bulk",
        tail_paths.directions[paths[is_pole][heights.argmax()]],
        tuple(low[is_pole][heights.argmax()]),
    )
