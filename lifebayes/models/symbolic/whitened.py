"""What NUTS asks of a posterior: its log density and gradient, in a form that can be compiled."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from lifebayes.models.symbolic.numba_source import NumbaSource


class WhitenedDensity(Protocol):
    """A log density as a function of z, where the unbounded point is u = centre + frame z.

    The sampler chooses the centre and the frame so that near the mode z is a standard normal. Densities with
    equal `key`s differ only in `data`, so the code that is compiled for the first serves them all.
    """

    size: int  # the length of z
    key: Hashable
    data: np.ndarray  # a vector of every number that can change without compiling again

    def pymc_model(self) -> Any:
        """A `pm.Model` of this density, with one free variable, "z", and one `pm.Data`, "data"."""

    def numba_source(self) -> NumbaSource | None:
        """The body of a function of (size, z, data, gradient) that fills `gradient` and returns the value.

        Its machine code can be kept on disk. A density that has no such source returns None, and is compiled
        from `pymc_model` in each process.
        """
