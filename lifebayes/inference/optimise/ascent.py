"""The highest value of a log-likelihood near a point, whether or not a maximum attains it.

A likelihood-ratio test needs only that value. Its larger model often has no proper maximum: some parameters
repeat others, and the level of a cell without failures runs off to infinity. `newton.maximise` rightly
refuses both.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TOLERANCE = 1e-4  # twice the gain in log-likelihood that the next step promises
_MOST_STEPS, _MOST_HALVINGS = 80, 40
_FLATTEST = 1e-8  # the least curvature along any direction, where that along each axis is 1


class Ascent(NamedTuple):
    point: np.ndarray
    value: float
    settled: bool  # if not, the highest value is only known to be no lower


@np.errstate(all="ignore")
def ascend(
    function: Callable[[np.ndarray], float],
    derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
) -> Ascent:
    """Newton's method, with each step halved until it gains. `derivatives` gives the gradient and Hessian."""
    point, value = start, function(start)
    for _ in range(_MOST_STEPS):
        gradient, hessian = derivatives(point)
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            break
        scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), _FLATTEST))
        bends, axes = np.linalg.eigh(hessian * scale * scale[:, None])
        step = scale * (axes @ ((gradient * scale) @ axes / np.maximum(np.abs(bends), _FLATTEST)))
        if gradient @ step < _TOLERANCE:
            return Ascent(point, value, True)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            if value < (higher := function(point + length * step)) < np.inf:
                point, value = point + length * step, higher
                break
        else:
            break
    return Ascent(point, value, False)
