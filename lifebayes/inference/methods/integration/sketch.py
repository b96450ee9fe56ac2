"""A costly quantity between the nodes of a grid, for its quantiles and intervals.

Those need its value at very many points, but to only a small share of its spread. So it is interpolated
along one axis after another. It is computed wherever it is not smooth enough, as at a corner or an infinity.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.methods.integration.bounds import HUGE
from lifebayes.losses.expectations import Values
from lifebayes.losses.points import Averages

_POINTS = 8  # through which each polynomial is drawn
_ORDER, _SHARE = 6, 0.005  # one through six would err by about this share of a sixth difference
_TOLERANCE = 3e-6  # of the quantity's spread
# Log weights. Below them in turn, less accuracy is asked, any value will do, and none is needed.
_FAR, _SLIGHT, _NOTHING = -12.0, -20.0, -36.0

Compute = Callable[[Sequence[np.ndarray], np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sketch:
    """A quantity `y` on a mesh of `axes`, with the nodes' log weights relative to the heaviest.

    Both are shaped (posterior, *axes). `compute` gives the quantity at the nodes of a mesh that a mask picks.
    """

    axes: Sequence[np.ndarray]
    y: np.ndarray
    log_weight: np.ndarray
    compute: Compute

    @classmethod
    def computed(cls, axes: Sequence[np.ndarray], log_weight: np.ndarray, compute: Compute) -> Sketch:
        """With the quantity computed at each node that has any weight. At the rest it is NaN."""
        y, held = np.full(log_weight.shape, np.nan), (log_weight > _NOTHING).any(0)
        y[:, held] = compute(axes, held)
        return cls(axes, y, log_weight, compute)

    def on(self, axes: Sequence[np.ndarray]) -> Sketch:
        """The same on another mesh, within this one's range."""
        flat = (len(self.y), -1)
        spread = Averages(Values(self.y.reshape(flat), None), self.log_weight.reshape(flat)).typical_spread
        sketch, tolerance = self, _TOLERANCE * np.reshape(spread, (-1, *[1] * len(axes)))
        for axis in sorted(range(len(axes)), key=lambda j: len(axes[j]) / len(self.axes[j])):
            sketch = sketch._along(axis, axes[axis], tolerance)
        return sketch

    def _along(self, axis: int, places: np.ndarray, tolerance: np.ndarray) -> Sketch:
        nodes, axes = self.axes[axis], [*self.axes[:axis], places, *self.axes[axis + 1 :]]
        steps = (places - nodes[0]) / (nodes[1] - nodes[0])
        nearest = np.rint(steps).clip(0, len(nodes) - 1).astype(int)
        y, is_node = self.y.take(nearest, axis + 1), np.abs(steps - nearest) < 1e-9
        if is_node.all():
            return replace(self, axes=axes, y=y, log_weight=self.log_weight.take(nearest, axis + 1))

        weights, first = _lagrange_weights(steps, len(nodes))
        y_or_nan, sides = np.where(np.abs(self.y) < HUGE, self.y, np.nan), (np.floor(steps), np.ceil(steps))
        # One difference can vanish by chance at a corner, so all those among the points are taken.
        differences = np.abs(np.diff(y_or_nan, _ORDER, axis + 1))
        error = _SHARE * np.max([differences.take(first + k, axis + 1) for k in range(_POINTS - _ORDER)], 0)
        log_weight = np.maximum(*(self.log_weight.take(s.astype(int), axis + 1, mode="clip") for s in sides))
        is_new = ~is_node.reshape(-1, *[1] * (len(axes) - 1 - axis))
        is_good = error <= tolerance * np.exp((_FAR - log_weight).clip(0, _FAR - _NOTHING) / 2)
        between = np.tensordot(np.nan_to_num(y_or_nan), weights, (axis + 1, 1))
        y = np.where(is_new & np.isfinite(error), np.moveaxis(between, -1, axis + 1), y)
        if (doubtful := (is_new & ~is_good & (log_weight > _SLIGHT)).any(0)).any():
            y[:, doubtful] = self.compute(axes, doubtful)
        return replace(self, axes=axes, y=y, log_weight=log_weight)


def _lagrange_weights(steps: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the nodes 0, 1, ... at each place, shaped (place, node); and each place's first node."""
    first = (np.floor(steps).astype(int) + 1 - _POINTS // 2).clip(0, size - _POINTS)
    offsets, weights = (steps - first)[:, None] - np.arange(_POINTS), np.zeros((len(steps), size))
    for k in range(_POINTS):
        others = np.delete(np.arange(_POINTS), k)
        weights[np.arange(len(steps)), first + k] = (offsets[:, others] / (k - others)).prod(1)
    return weights, first


def can_be_sketched(axes: Sequence[np.ndarray]) -> bool:
    return min(map(len, axes)) >= _POINTS
