"""The location and the summaries of a life that may be negative: plain values, and not logarithms."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from lifebayes.models.distributions.curves.averages import expectation, log_shortfall
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.symbolic.support import POSITIVE, REAL

_STEP, _TOLERANCE = 1 / 16, 1e-7
_POINT = 1e-14  # a spread below this share of the centre is lost in rounding
_NODES = np.arange(-8, 8 + _STEP, _STEP)  # in asinh of the standardised life


@functools.lru_cache(maxsize=256)
def location(family: Declaration) -> str | None:
    """The parameter of a signed family that adds to every life, as the normal's mu does, if it has one."""
    line, x = Curves(Distribution((family,))).on_line, dict.fromkeys(family.parameters, 0.3)
    t = np.array([-0.5, 0.4, 1.5])
    for name, support in family.parameters.items() if family.signed else ():
        if support in (POSITIVE, REAL):
            moved = x | {name: support.coordinate(support.value(x[name]) + 1)}
            if np.allclose(line.log_survival(moved, t + 1), line.log_survival(x, t), rtol=1e-7, atol=0):
                return name
    return None


@np.errstate(all="ignore")
def mean(curves: Curves, x: Coordinates) -> Any:
    """E[T]. It is infinite if some units never fail, and NaN if its integral does not settle."""
    if curves.can_never_fail or not curves.signed:
        return np.exp(curves.log_mean(x))
    if curves.is_mixed:
        return sum(np.exp(part.log_weight(x)) * mean(part, x) for part in curves.components)
    declared = curves.on_line.formula("mean", x)
    return integrated_mean(curves, x) if declared is None else declared


@np.errstate(all="ignore")
def integrated_mean(curves: Curves, x: Coordinates) -> np.ndarray:
    """E[T], as the difference of two positive integrals, so that two infinite tails cannot cancel.

    With z the standardised life, z = u(z) - u(-z), where u(z) = (z + √(1 + z²))/2 = exp(asinh z)/2.
    """
    centre, spread = _centre_and_spread(curves, x)

    def side(sign: int) -> np.ndarray:
        return _average(curves, x, lambda z: np.exp(sign * np.arcsinh(z)) / 2, centre, spread)

    return np.where(spread < _POINT * np.abs(centre), centre, centre + spread * (side(1) - side(-1)))


@np.errstate(all="ignore")
def variation(curves: Curves, x: Coordinates) -> np.ndarray:
    """The standard deviation over the mean, which has the mean's sign."""
    centre, spread = mean(curves, x), _centre_and_spread(curves, x)[1]
    return spread * np.sqrt(_average(curves, x, np.square, centre, spread)) / centre


def restricted_mean(curves: Curves, x: Coordinates, t: float) -> np.ndarray:
    """E[min(T, t)]."""
    return t - np.exp(log_shortfall(curves, x, t))


def _centre_and_spread(curves: Curves, x: Coordinates) -> tuple[Any, Any]:
    low, high = curves.quantile(x, 0.25), curves.quantile(x, 0.75)
    return (low + high) / 2, high - low


def _average(curves: Curves, x: Coordinates, g: Any, centre: Any, spread: Any) -> np.ndarray:
    """E[g((T - centre)/spread)], for a positive g.

    The trapezoidal rule over the density needs no quantiles, so it is tried first. Where it does not settle,
    as at a corner of the density or with a long tail, the integral is taken over F(t).
    """
    shape, line = np.broadcast_shapes(*(np.shape(x[name]) for name in curves.arguments)), curves.on_line
    flat = {name: np.broadcast_to(x[name], shape).ravel() for name in curves.arguments}
    centre, spread = (np.broadcast_to(values, shape).ravel() for values in (centre, spread))
    averages, z = np.full(len(centre), np.nan), np.sinh(_NODES)
    for rows in np.array_split(np.arange(len(centre)), len(centre) // 512 + 1):
        at, width = {name: values[rows, None] for name, values in flat.items()}, spread[rows, None]
        density = np.nan_to_num(np.exp(line.log_density(at, centre[rows, None] + width * z)))
        mass = density * width * np.cosh(_NODES) * _STEP
        terms = mass * g(z)
        total, coarse = terms.sum(1), 2 * terms[:, ::2].sum(1)
        errors = np.abs([mass.sum(1) - 1, coarse / total - 1, terms[:, [0, -1]].sum(1) / total])
        averages[rows] = np.where(errors.max(0) < _TOLERANCE, total, np.nan)
    if (left := np.isnan(averages) & (spread > _POINT * np.abs(centre)) & (spread < np.inf)).any():
        at, given = {name: values[left] for name, values in flat.items()}, (centre[left], spread[left])
        averages[left] = expectation(line, at, lambda _, t, mid, width: g((t - mid) / width), *given)
    return averages.reshape(shape)
