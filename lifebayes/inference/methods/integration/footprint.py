"""The part of a grid's box in which some integrals lie, so that a finer grid can skip the rest.

A box that reaches far into the tails is mostly empty corners: in three dimensions, often five sixths of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_HELD = -30.0  # the log share of an integral, in a unit of volume, that is worth keeping
_MOST_ON_EDGE = 1e-9  # the share of an integral that may lie on the footprint's outermost nodes


class Footprint:
    """The nodes of a grid that are `held`, those nearest to the `points`, and the neighbours of both."""

    def __init__(self, axes: Sequence[np.ndarray], held: np.ndarray, points: np.ndarray) -> None:
        self._axes, held = axes, held.copy()
        held[tuple(map(_nearest, axes, points.T))] = True
        self._held = _widened(held)

    @classmethod
    def of(cls, axes: Sequence[np.ndarray], log_shares: np.ndarray, points: np.ndarray) -> Footprint:
        """From each node's largest share of any of the integrals."""
        return cls(axes, log_shares > _HELD + sum(math.log(axis[1] - axis[0]) for axis in axes), points)

    def on(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """Which nodes of another grid lie within it."""
        return self._held[np.ix_(*map(_nearest, self._axes, axes))]


def spills(within: np.ndarray, log_shares: np.ndarray) -> bool:
    """Whether an integral reaches the edge of the nodes `within` a footprint, and so may go beyond it."""
    return not np.exp(log_shares[within & _widened(~within)]).sum() <= _MOST_ON_EDGE


def _nearest(axis: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, places)


def _widened(held: np.ndarray) -> np.ndarray:
    """With every node that touches one that is held, even at a corner."""
    held = held.copy()
    for axis in range(held.ndim):
        lines = np.moveaxis(held, axis, 0)
        lines[1:] |= lines[:-1].copy()
        lines[:-1] |= lines[1:].copy()
    return held
