"""Find where a user's formula has lost a tail to rounding, as 1 - F does once F is within 1e-16 of 1.

There the tail's slope no longer agrees with the density.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration

_STEP, _TOLERANCE = 1e-4, 1e-2  # together they notice a relative error of about 1e-6 in a tail
_SMALL = -7.0  # ln of a tail below which rounding can matter
_LOG_TIMES = np.sinh(np.linspace(-6, 6, 1200))
_ON_THE_WAY = 400  # ages between the median and one that is in doubt


@np.errstate(all="ignore")
def is_lost(curves: Curves, x: Coordinates, log_t: Any, side: int) -> np.ndarray:
    """Whether S (`side` 1), F (`side` -1) or the density of one component is mere rounding at ln t.

    For a signed family the curves are those `on_line`, and t stands in place of ln t.
    """
    log_tail = curves.log_survival if side > 0 else curves.log_cdf
    room = functools.reduce(np.minimum, [np.abs(log_t - end) for end in curves.log_ends(x)], 1.0)
    here, log_density = log_tail(x, log_t), curves.log_density(x, log_t) + (0 if curves.signed else log_t)
    slope = np.exp(log_density - here)
    step = _STEP * room / np.fmax(1, np.nan_to_num(slope, posinf=0.0) / 10)
    # One side is enough, since the density may jump just here.
    agrees = [
        np.abs(side * (here - log_tail(x, log_t + by)) / by - slope) <= _TOLERANCE * slope + 1e-7
        for by in (-step, step)
    ]
    judged = (here < _SMALL) & (room > 1e-6) & ~(np.fmax(here, log_density) < -600)
    return judged & ~(agrees[0] | agrees[1])


def lost_tails(family: Declaration, trials: Sequence[Coordinates]) -> tuple[int, ...]:
    """The tails that the declared formula loses at any of these points: -1 the lower, and 1 the upper."""
    curves = Curves(Distribution((family,)))
    curves = curves.on_line if family.signed else curves
    x = {name: np.array([[trial[name]] for trial in trials]) for name in family.parameters}
    near_ends = [end + sign * np.geomspace(2e-6, 0.5, 100) for end in curves.log_ends(x) for sign in (-1, 1)]
    log_t = np.hstack([times + np.zeros((len(trials), 1)) for times in (_LOG_TIMES, *near_ends)])
    return tuple(side for side in (-1, 1) if is_lost(curves, x, log_t, side).any())


@np.errstate(all="ignore")
def rounding_doubt(curves: Curves, x: Coordinates, log_t: Any) -> str:
    """A warning, if a user's formula has lost its tail by one of these ages. `x` broadcasts with them."""
    for component in curves.parts:
        if (family := component.family.declared).built_in:
            continue
        part, ages = (component.on_line, np.exp(log_t)) if family.signed else (component, log_t)
        ages, *columns = map(np.ravel, np.broadcast_arrays(ages, *x.values()))
        by_age = dict(zip(x, columns, strict=True))
        for side, log_tail in ((1, part.log_survival), (-1, part.log_cdf)):
            tails = np.where(np.isfinite(ages), log_tail(by_age, ages), 0)
            if not tails[farthest := np.fmin(tails, 0).argmin()] < _SMALL:
                continue
            # Far enough out, the tail and the density both round to zero and agree. So the way is searched.
            at = {name: column[farthest] for name, column in by_age.items()}
            way = np.linspace(part.log_quantile(at, 0.5), ages[farthest], _ON_THE_WAY)
            if is_lost(part, at, way, side).sum() > 1:
                age = ages[farthest] if family.signed else np.exp(ages[farthest])
                return (
                    f"The formula of {family.name} loses its {'upper' if side > 0 else 'lower'} "
                    f"tail to rounding by t = {age:.4g}. Give it log_density too, written "
                    "as a product in which nothing cancels."
                )
    return ""
