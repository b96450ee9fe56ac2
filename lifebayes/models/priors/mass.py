"""The integral of a density that is known only as a function, which says whether a prior is proper."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifebayes.models.symbolic.support import REAL, Support

# For one, two and three parameters: the grid's points along each axis, and the farthest coordinate.
_GRIDS = {1: (200_001, 600.0), 2: (1201, 48.0), 3: (121, 24.0)}
_STRETCH = 20.0  # a lone parameter on the whole line is sinh(coordinate/this)
_FALL = math.log(0.6)  # 1/(θ ln θ) falls only by 0.71 from one outer band to the next, and has no integral
_AGREEMENT = 1e-4


@np.errstate(all="ignore")
def log_mass(log_density: Callable[..., Any], supports: Sequence[Support]) -> float:
    """ln of the integral over the values, given the log density as a function of their coordinates.

    It is infinite unless it is shown to be finite: the mass must fall away towards each end of each axis,
    and a grid of twice the step must give the same sum. So a doubtful prior gets an improper one's checks.
    """
    from scipy.special import logsumexp

    if len(supports) not in _GRIDS:
        return math.inf
    count, reach = _GRIDS[len(supports)]
    line, step = np.linspace(-reach, reach, count, retstep=True)
    x = np.meshgrid(*[line] * len(supports), indexing="ij", sparse=True)
    log_cells = sum(s.log_slope(axis) + math.log(step) for s, axis in zip(supports, x, strict=True))
    if list(supports) == [REAL]:
        x, log_cells = [np.sinh(line / _STRETCH)], np.log(np.cosh(line / _STRETCH) * step / _STRETCH)
    terms = np.broadcast_to(log_density(*x) + log_cells, (count,) * len(supports))
    if not (terms < np.inf).all():
        return math.inf
    total = float(logsumexp(terms))
    coarse = logsumexp(terms[(slice(None, None, 2),) * len(supports)]) + len(supports) * math.log(2)
    if not abs(coarse - total) < _AGREEMENT:
        return math.inf
    for axis in range(len(supports)):
        for side in (line, -line):
            inner, outer = (
                logsumexp(terms.compress((side > low * reach) & (side <= (low + 0.25) * reach), axis))
                for low in (0.5, 0.75)
            )
            if outer > -np.inf and not outer < min(inner + _FALL, total + math.log(_AGREEMENT)):
                return math.inf
    return total
