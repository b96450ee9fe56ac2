"""What our own PyTensor operations from real numbers to a real number have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from lifebayes.models.symbolic.tensor import Expression


class RealOp(Op):
    """An operation on scalars. A subclass gives `on_arrays`, which computes it for many points at once."""

    def on_arrays(self, *arguments: Any) -> Any:
        raise NotImplementedError

    def make_node(self, *arguments: Expression) -> Apply:
        return Apply(self, [pt.as_tensor_variable(a).astype("float64") for a in arguments], [pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.on_arrays(*inputs))
