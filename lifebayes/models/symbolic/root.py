"""The root of an increasing function as a PyTensor operation, for a quantile that has no formula."""

from __future__ import annotations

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
        excess, together = self.numpy_function.bind(), np.broadcast_arrays(*arguments)
        last, known = (np.full(together[0].shape, np.nan) for _ in range(2))

        def where_moved(z: Any) -> np.ndarray:
            """A root that has settled stays where it is, and need not be computed again."""
            z = np.broadcast_to(z, together[0].shape)
            moved = (z != last) & ~np.isnan(z)
            known[moved], last[...] = excess(z[moved], *(each[moved] for each in together))[0], z
            return known.copy()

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
