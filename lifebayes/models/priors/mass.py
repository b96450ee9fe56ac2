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
_ZOOMS = 3  # of the grid onto where the mass lies, if it is too coarse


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
    line, axes = np.linspace(-reach, reach, count), range(len(supports))
    terms = _log_terms(log_density, supports, [line] * len(supports))
    if not (terms < np.inf).all():
        return math.inf
    total = float(logsumexp(terms))
    for axis in axes:
        for side in (line, -line):
            inner, outer = (
                logsumexp(terms.compress((side > low * reach) & (side <= (low + 0.25) * reach), axis))
                for low in (0.5, 0.75)
            )
            if outer > -np.inf and not outer < min(inner + _FALL, total + math.log(_AGREEMENT)):
                return math.inf
    lines = [line] * len(supports)
    for _ in range(_ZOOMS):
        coarse = logsumexp(terms[(slice(None, None, 2),) * len(supports)]) + len(supports) * math.log(2)
        if abs(coarse - (total := float(logsumexp(terms)))) < _AGREEMENT:
            return total
        places = np.nonzero(terms > terms.max() - 25)
        if not len(places[0]):
            break
        lines = [
            np.linspace(old[max(held.min() - 2, 0)], old[min(held.max() + 2, count - 1)], count)
            for old, held in zip(lines, places, strict=True)
        ]
        terms = _log_terms(log_density, supports, lines)
    return math.inf


def _log_terms(
    log_density: Callable[..., Any], supports: Sequence[Support], lines: Sequence[np.ndarray]
) -> np.ndarray:
    """ln of the mass about each point of the grid that has these evenly spaced lines."""
    x = list(np.meshgrid(*lines, indexing="ij", sparse=True))
    log_cells = sum(support.log_slope(axis) for support, axis in zip(supports, x, strict=True))
    if list(supports) == [REAL]:
        x, log_cells = [np.sinh(lines[0] / _STRETCH)], np.log(np.cosh(lines[0] / _STRETCH) / _STRETCH)
    log_steps = sum(math.log(line[1] - line[0]) for line in lines)
    return np.broadcast_to(log_density(*x) + log_cells + log_steps, tuple(map(len, lines)))


@np.errstate(all="ignore")
def find_pole(log_density: Callable[..., Any]) -> float | None:
    """A coordinate at which the density of one parameter is infinite, if any of its peaks rises for ever."""
    line, step = np.linspace(-40, 40, 80_001, retstep=True)
    heights = np.broadcast_to(log_density(line), line.shape)
    sharpness = 2 * heights[1:-1] - heights[:-2] - heights[2:]
    is_peak = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]) & (sharpness > 0.01)
    for peak in line[1:-1][is_peak][:20]:
        for width in step * np.array([1, 1e-3, 1e-6]):
            near = peak + width * np.linspace(-1, 1, 2001)
            peak = near[np.nan_to_num(log_density(near), nan=-np.inf).argmax()]
        if log_density(peak) > log_density(peak + 1e-9) + 1:
            return float(peak)
    return None
