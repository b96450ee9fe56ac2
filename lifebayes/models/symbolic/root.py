"""The root of an increasing function as a PyTensor operation, for a quantile that has no formula."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.real_op import RealOp
from lifebayes.models.symbolic.solver import find_root
from lifebayes.models.symbolic.tensor import Expression

_STEP = 1e-5
_NEAR_ZERO = 1e-5
# As shares of |z|: the rounding in a noisy excess, and a step so short that a failure there ends the search.
_NOISE, _SHORT = 3e-17, 0.02


class Root(RealOp):
    """The z at which `excess(z, *arguments)` is zero, as a function of `count` scalar arguments.

    A `noisy` excess, such as an integral, may change sign where it has merely failed. On arrays, its root is
    NaN unless the excess is near zero there.
    """

    def __init__(self, excess: Callable[..., Expression], count: int, noisy: bool = False) -> None:
        self.count, self._noisy = count, noisy
        self._inputs = [pt.dscalar() for _ in range(1 + count)]
        self._excess = excess(*self._inputs)
        self.numpy_function = NumpyFunction(self._inputs, [], [self._excess])

    def on_arrays(self, *arguments: Any) -> Any:
        together = np.broadcast_arrays(*arguments)
        if not self._noisy:
            return self.solve(together)
        points, place = np.unique(np.reshape(together, (self.count, -1)), axis=1, return_inverse=True)
        return _kept_roots(self, points.astype(float).tobytes())[place].reshape(together[0].shape)

    def solve(self, together: Sequence[np.ndarray]) -> np.ndarray:
        """The root at each point, given arguments of one shape."""
        excess = self.numpy_function.bind()
        last, known = (np.full(together[0].shape, np.nan) for _ in range(2))

        def where_moved(z: Any) -> np.ndarray:
            """A root that has settled stays where it is, and need not be computed again."""
            z = np.broadcast_to(z, together[0].shape)
            moved, is_short = (z != last) & ~np.isnan(z), np.abs(z - last) < _SHORT * np.abs(z)
            known[moved], last[...] = excess(z[moved], *(each[moved] for each in together))[0], z
            if not self._noisy:
                return known.copy()
            # To close in on where an integral fails, or within its rounding, would take most of the time.
            is_rounding = np.abs(known) < np.minimum(_NOISE * np.abs(z), _NEAR_ZERO)
            return np.where(is_rounding | (is_short & np.isnan(known)), 0.0, known)

        root = find_root(where_moved)
        return np.where((np.abs(known) < _NEAR_ZERO) | np.isinf(root), root, np.nan) if self._noisy else root

    def pullback(
        self, inputs: Sequence[Expression], outputs: Sequence[Expression], cotangents: Sequence[Expression]
    ) -> list[Expression]:
        """By the implicit function theorem, dz/da = -(∂excess/∂a)/(∂excess/∂z).

        ∂excess/∂a is a central difference. The root then has a second derivative even where the formula
        has only a first, as the incomplete gamma function has in its shape.
        """

        def at(graph: Expression, moved: int = -1, by: float = 0.0) -> Expression:
            point = [*outputs, *(a + by if j == moved else a for j, a in enumerate(inputs))]
            return graph_replace(graph, dict(zip(self._inputs, point, strict=True)), strict=False)

        slope = at(pt.grad(self._excess, self._inputs[0]))
        return [
            cotangents[0] * (at(self._excess, j, -_STEP) - at(self._excess, j, _STEP)) / (2 * _STEP * slope)
            for j in range(len(inputs))
        ]

    L_op = pullback  # its name before PyTensor 3


@functools.lru_cache(maxsize=16)
def _kept_roots(root: Root, points: bytes) -> np.ndarray:
    """Roots of integrals are dear, and a density and a quantity often ask for the same ones in turn."""
    return root.solve(list(np.frombuffer(points).reshape(root.count, -1)))
