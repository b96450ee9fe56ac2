"""What lies beyond the range of a quantity's draws, from the paths into the tails.

Given their range, draws tell of the posterior within it alone. Each path is a stand-in for one tail: its
heights are, by Laplace's approximation, the marginal density of the distance along it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes._arrays import padded
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.tails.paths import Path
from lifebayes.inference.tails.verdicts import OUTER_DEPTH
from lifebayes.losses.expectations import Values
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

_PIECES = 8  # into which the stretch between two points of a path is cut
_SHARES = (np.arange(_PIECES) + 0.5) / _PIECES
_DEEPEST = 200.0  # an integrand that peaks further down has the verdict `remote`


class Beyond(NamedTuple):
    """Weighted points, shaped (path, point). The weights are probabilities, and are 0 within the range."""

    theta: Values
    log_weight: np.ndarray
    along: Callable[[Callable[[Coordinates], np.ndarray]], np.ndarray]  # any function, at these points


@np.errstate(all="ignore")
def beyond(problem: Problem, estimands: Sequence[Estimand], seen: Values) -> list[Beyond]:
    """For each of one quantity's rows, the part of the posterior outside the range of the values `seen`."""
    quantity, integrand_paths = estimands[0].quantity, [_integrand_paths(problem, one) for one in estimands]
    common = list(filter(problem.target.is_weighed, problem.paths(wide=not quantity.parameter)))
    paths = [*common, *{id(path): path for some in integrand_paths for path in some}.values()]
    height, distance = (
        padded([getattr(p, name) for p in paths], np.nan, 1) for name in ("height", "distance")
    )
    used = np.flatnonzero((height > -_DEEPEST).any(0))[-1] + 2
    u = list(padded([p.points for p in paths], 0, 1).transpose(2, 0, 1))

    def between(values: np.ndarray, shares: np.ndarray = _SHARES) -> np.ndarray:
        ends = np.broadcast_to(values, height.shape)[:, :used]
        return (ends[:, :-1, None] + np.diff(ends)[..., None] * shares).reshape(len(paths), -1)

    # Between two points, a straight line overstates a quantity that grows ever faster; and the quantity's
    # own value overstates one whose ridge bends away. So the milder of the two is taken.
    depth = -between(height)
    at_points = _where(np.isfinite(distance) & (np.arange(height.shape[1]) < used), problem, quantity, u)
    start, line = between(at_points, 0 * _SHARES), between(at_points)
    own_value = _where(depth < _DEEPEST, problem, quantity, list(map(between, u)))
    y = np.where(np.abs(own_value - start) < np.abs(line - start), own_value, line)
    lengths = np.repeat(np.diff(distance[:, :used]), _PIECES, axis=1) / _PIECES
    spread = _spreads(problem, paths)[:, None]
    log_weight = np.log(lengths / (np.sqrt(2 * np.pi) * spread)) - depth
    outside = ((y < seen.spread_out.min()) | (y > seen.spread_out.max())) & np.isfinite(y + log_weight)
    if problem.target.mode_is_off_centre:
        # With many effects the joint mode is far from a parameter's bulk, so heights overstate that side.
        # The draws show that about one draw's worth of probability lies beyond them.
        mass = np.where(outside, np.exp(log_weight), 0).sum(1, keepdims=True)
        log_weight = log_weight - np.log(np.maximum(1, mass * seen.spread_out.size))
    y = np.where(outside, y, seen.spread_out.flat[0])
    theta = Values(y, None) if seen.log is None else Values.from_log(y)

    x, parts = functools.cache(lambda: problem.target.coordinates(u)), []  # only `along` needs them all
    for estimand, some in zip(estimands, integrand_paths, strict=True):
        mine = np.array([n < len(common) or any(p is q for q in some) for n, p in enumerate(paths)])[:, None]
        held = outside & mine & (depth < (OUTER_DEPTH if estimand.bulk else _DEEPEST))
        parts.append(Beyond(theta, np.where(held, log_weight, -np.inf), lambda f: between(f(x()))))
    return parts


def _where(wanted: np.ndarray, problem: Problem, quantity: Quantity, u: Sequence[np.ndarray]) -> np.ndarray:
    """The quantity at the `wanted` points, and NaN at the rest. Far out, a root or an integral is slow."""
    y = np.full(wanted.shape, np.nan)
    if wanted.any():
        y[wanted] = quantity(problem.target.coordinates([axis[wanted] for axis in u])).spread_out
    return y


def _integrand_paths(problem: Problem, estimand: Estimand) -> list[Path]:
    """The ridges of the integrands that a row rests on, where they are not the density's."""
    known = problem.integrands.get(estimand.quantity, {})
    return [
        path
        for need in estimand.needs
        for path in known.get(need.moment, ())
        if problem.target.is_weighed(path)
    ]


def _spreads(problem: Problem, paths: Sequence[Path]) -> np.ndarray:
    """The standard deviation of the distance: marginal on a ridge, and conditional on a straight line."""
    ways, mode = np.array([path.direction for path in paths]), problem.mode
    on_ridge = [len(path.spreads) > 0 for path in paths]
    return np.where(on_ridge, np.abs(ways) @ mode.sd, 1 / mode.distance(mode.point + ways))
