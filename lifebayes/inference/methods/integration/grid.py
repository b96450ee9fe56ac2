"""Trapezoidal grids, stretched so that a few dozen nodes an axis reach far into the tails."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._arrays import log_sum_exp
from lifebayes.inference.methods.integration.sketch import Sketch, can_be_sketched
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.tails.verdicts import INNER_DEPTH, OUTER_DEPTH
from lifebayes.losses.expectations import Values
from lifebayes.losses.outcome import Outcome
from lifebayes.losses.points import Averages, Points
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

_EVEN = 4.0  # nodes are nearly evenly spaced within this many standard deviations, and then spread out
_WORTH_SKETCHING = 1e5  # nodes × the quantity's cost
_NODES_SKETCHED = 24  # about so many along each axis are computed, and the rest are interpolated


def stretch(z: Any) -> Any:
    return _EVEN * np.sinh(z / _EVEN)


def unstretch(deviations: Any) -> Any:
    return _EVEN * np.arcsinh(deviations / _EVEN)


def log_stretch_slope(z: Any) -> Any:
    return np.log(np.cosh(z / _EVEN))


def mesh(axes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each axis along a dimension of its own, after a first one of length 1 for the posteriors."""
    return [axis.reshape(1, *(-1 if j == k else 1 for j in range(len(axes)))) for k, axis in enumerate(axes)]


class Grid:
    """Evenly spaced `axes`, which `locate` maps to the parameters, with the log density at the nodes.

    Several posteriors can share the axes, each with its own map, so arrays are shaped (posterior, *axes).
    `height` is the density relative to the mode's; `log_volume` is that of each node's cell.
    If only the nodes `within` a mask count, the others have a height of -inf.
    """

    def __init__(
        self,
        axes: Sequence[np.ndarray],
        locate: Callable[[list[np.ndarray]], Coordinates],
        height: np.ndarray,
        log_volume: Any,
        within: np.ndarray | None = None,
    ) -> None:
        self.axes, self.locate, self.height, self.within = list(axes), locate, height, within
        self.log_weight: np.ndarray = height + log_volume
        self.log_mass = log_sum_exp(self.log_weight.reshape(len(height), -1), (1,))[:, 0]
        self._values: dict[Quantity, Values] = {}
        self._sketches: dict[Quantity, Sketch | None] = {}
        self._averages: dict[tuple[Quantity, float], Averages] = {}

    @cached_property
    def x(self) -> Coordinates:
        return self.locate(mesh(self.axes))

    def values(self, quantity: Quantity) -> Values:
        """With length 1 along each axis that the quantity does not depend on."""
        if quantity in self._values:
            return self._values[quantity]
        if self.within is not None and self._is_dear(quantity):

            def in_place(part: np.ndarray) -> np.ndarray:
                whole = np.full(self.height.shape, np.nan)
                whole[:, self.within] = part
                return whole

            theta = quantity(self._picked(self.x, self.within)).map(in_place)
        else:
            least = (len(self.height),) + (1,) * len(self.axes)
            theta = quantity(self.x).map(lambda a: a if a.ndim else np.full(least, a))
        return self._values.setdefault(quantity, theta)

    def _picked(self, x: Coordinates, mask: np.ndarray) -> Coordinates:
        """The coordinates at the nodes that a mask picks, shaped (posterior, node)."""
        shape = len(self.height), *mask.shape
        return {name: np.broadcast_to(a, shape)[:, mask] if np.ndim(a) else a for name, a in x.items()}

    def _is_dear(self, quantity: Quantity) -> bool:
        """Whether it takes a root or an integral at every node, and not just along one line or plane."""
        if quantity.cost == 1 or len(self.axes) == 1:
            return False
        middle = [axis[len(axis) // 2 - 1 :][:2] for axis in self.axes]
        return quantity(self.locate(mesh(middle))).value.shape[1:] == (2,) * len(middle)

    def spread_out(self, quantity: Quantity, axes: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """The quantity's `spread_out` values, at the nodes or on finer `axes`, well enough for quantiles."""
        if quantity not in self._sketches:
            self._sketches[quantity] = self._sketch(quantity)
        if sketch := self._sketches[quantity]:
            return (sketch if axes is None else sketch.on(axes)).y
        return (self.values(quantity) if axes is None else quantity(self.locate(mesh(axes)))).spread_out

    def _sketch(self, quantity: Quantity) -> Sketch | None:
        strides = [slice(None, None, max(len(axis) // _NODES_SKETCHED, 1)) for axis in self.axes]
        axes = [axis[stride] for axis, stride in zip(self.axes, strides, strict=True)]
        is_worth = self.height.size * quantity.cost > _WORTH_SKETCHING and can_be_sketched(axes)
        if not is_worth or not self._is_dear(quantity):
            return None

        def compute(axes: Sequence[np.ndarray], mask: np.ndarray) -> np.ndarray:
            return quantity(self._picked(self.locate(mesh(axes)), mask)).spread_out

        log_weight = self.log_weight - self.log_weight.max(tuple(range(1, self.height.ndim)), keepdims=True)
        first = Sketch.computed(axes, _heaviest_near(log_weight, strides), compute)
        return first.on(self.axes)

    def weights_for(self, theta: Values, depth: float = np.inf) -> np.ndarray:
        """Log weights in the shape of `theta`, from the nodes that are no deeper than `depth`."""
        dropped = self.height < -depth if depth < np.inf else None
        if not np.isfinite(theta.spread_out).all():
            overflowed = ~np.isfinite(theta.spread_out) & (self.height < -OUTER_DEPTH)
            dropped = overflowed if dropped is None else dropped | overflowed
        log_weight = self.log_weight if dropped is None else np.where(dropped, -np.inf, self.log_weight)
        return log_sum_exp(
            log_weight, tuple(axis for axis, size in enumerate(theta.value.shape) if axis and size == 1)
        )

    def averages(self, quantity: Quantity, depth: float = np.inf) -> Averages:
        """They are `Points` if the grid is of one posterior."""
        if (quantity, depth) not in self._averages:
            theta, count = self.values(quantity), len(self.height)
            log_weight = self.weights_for(theta, depth).reshape(count, -1)
            theta = theta.map(lambda array: array.reshape(count, -1))
            self._averages[quantity, depth] = (Points if count == 1 else Averages)(theta, log_weight)
        return self._averages[quantity, depth]

    def outcome(self, estimand: Estimand) -> Outcome:
        """The errors cover rounding and, for a value from the bulk, where the bulk is taken to end.

        For several posteriors its numbers are arrays, and the loss must have formulas.
        """
        quantity, asked = estimand.quantity, (estimand.loss, estimand.with_risk)
        if not estimand.bulk:
            return self.averages(quantity).outcome(*asked)
        whole, inner = (
            self.averages(quantity, depth).outcome(*asked) for depth in (OUTER_DEPTH, INNER_DEPTH)
        )
        whole.estimate_error += abs(whole.estimate - inner.estimate)
        whole.risk_error += abs(whole.risk - inner.risk)
        return whole


def _heaviest_near(log_weight: np.ndarray, strides: Sequence[slice]) -> np.ndarray:
    """For each node that the strides keep, the largest log weight within a stride of it."""
    for axis, stride in enumerate(strides, 1):
        kept = np.arange(log_weight.shape[axis])[stride]
        shifts = range(1 - stride.step, stride.step)
        log_weight = np.max([log_weight.take(kept + shift, axis, mode="clip") for shift in shifts], 0)
    return log_weight
