"""Newton's method on many starting points at once.

Each point carries a *frame*: a matrix whose columns are one standard deviation long along the axes of the
local curvature. Differences are taken in that frame, so the method is as good on a thin ridge, or in
nanoseconds, as on a round hill. A frame with fewer columns than rows confines the search to a subspace.

The starts may climb different functions, such as the likelihoods of many data sets. `owner` says which.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]  # points (start, ..., dimension) to values (start, ...)
Functions = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the same, given each start's owner
Quadratic = tuple[np.ndarray, np.ndarray, np.ndarray]  # value, and gradient and Hessian in the frame
Expand = Callable[[np.ndarray, np.ndarray, np.ndarray], Quadratic]  # of points, frames and owners

# Multiples of a Newton step to try. Near a cliff the best is tiny, and a coarse choice takes many more steps.
_LENGTHS = np.array([0, *2.0 ** np.arange(-20, 3), 16, 64])
_LIKELY_LENGTHS = 2.0 ** np.arange(-2, 3)
_LARGE_VALUE = 1e5  # beyond it a function is scaled down, to keep its rounding below its differences


class NewtonStep(NamedTuple):
    """Where a step led, and what was measured at the point that it left."""

    point: np.ndarray
    frame: np.ndarray  # for the next step
    value: np.ndarray
    spread: np.ndarray  # spread spreadᵀ is the inverse of minus the Hessian
    distance: np.ndarray  # squared, to the maximum, in the frame; infinite if no maximum is in sight


@functools.lru_cache(maxsize=16)
def stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The offsets of central differences, and their weights in the gradient and the Hessian."""
    axes, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    directions = [*axes, *(axes[i] + axes[j] for i, j in pairs)]
    offsets = np.array([np.zeros(size), *directions, *np.negative(directions)])
    pick, count = np.eye(len(offsets)), len(directions)
    forward, back = pick[1 : count + 1], pick[count + 1 :]
    second = forward + back - 2 * pick[0]
    hessian = np.zeros((size, size, len(offsets)))
    hessian[range(size), range(size)] = second[:size]
    for along, (i, j) in zip(second[size:], pairs, strict=True):
        hessian[i, j] = hessian[j, i] = (along - second[i] - second[j]) / 2
    return offsets, ((forward - back)[:size] / 2).T, hessian.reshape(size * size, -1).T


def differences(f: Function, point: np.ndarray, frame: np.ndarray, step: float = 1e-3) -> Quadratic:
    size = frame.shape[-1]
    offsets, for_gradient, for_hessian = stencil(size)
    values = f(point[:, None] + step * offsets @ frame.mT)
    rises = values - values[:, :1]
    return values[:, 0], rises @ for_gradient / step, (rises @ for_hessian).reshape(-1, size, size) / step**2


def fine_differences(f: Function, point: np.ndarray, frame: np.ndarray, step: float = 4e-3) -> Quadratic:
    """Richardson's extrapolation of two central differences, good to about ten digits."""
    near, far = differences(f, point, frame, step), differences(f, point, frame, 2 * step)
    return near[0], (4 * near[1] - far[1]) / 3, (4 * near[2] - far[2]) / 3


@np.errstate(all="ignore")
def newton_step(
    f: Functions, point: np.ndarray, frame: np.ndarray, owner: np.ndarray, expand: Expand | None = None
) -> NewtonStep:
    value, gradient, hessian = (
        expand(point, frame, owner) if expand else differences(lambda at: f(at, owner), point, frame)
    )
    scale = np.maximum(1, np.abs(value) / _LARGE_VALUE)[:, None]
    gradient, curvature = gradient / scale, -hessian / scale[..., None]
    lost = ~(np.abs(gradient).sum(1) + np.abs(curvature).sum((1, 2)) < 1e100)
    if lost.any():  # stay, and look closer
        gradient[lost], curvature[lost] = 0, -1e4 * np.eye(frame.shape[-1])
    bends, axes = np.linalg.eigh(curvature) if frame.shape[-1] > 1 else (curvature[..., 0], 1.0)
    turn = axes / np.sqrt(np.clip(np.abs(bends), 1e-2, 1e8))[:, None]
    frame, move = frame @ turn, (gradient[:, None] @ turn)[:, 0]
    in_sight = (bends[:, 0] > 1e-2) & (bends[:, -1] < 1e2)
    distance = np.where(in_sight, (move * move).sum(1), np.inf)
    move = (frame @ move[..., None])[..., 0]
    far = distance > 1.5
    if expand and far.any():  # with many parameters there are often many rows, and each trial is dear
        tried = np.fmax(f(point[far, None] + _LIKELY_LENGTHS[:, None] * move[far, None], owner[far]), -np.inf)
        best = tried.argmax(1)
        peaked = (best > 0) & (best < len(_LIKELY_LENGTHS) - 1) & (tried.max(1) > value[far])
        move[far] *= np.where(peaked, _LIKELY_LENGTHS[best], 1)[:, None]
        far[far.copy()] = ~peaked
    if far.any():
        tried = f(point[far, None] + _LENGTHS[:, None] * move[far, None], owner[far])
        move[far] *= _LENGTHS[np.fmax(tried, -np.inf).argmax(1), None]
    return NewtonStep(point + move, frame, value, frame / np.sqrt(scale)[..., None], distance)


def maximise(
    f: Functions,
    point: np.ndarray,
    frame: np.ndarray,
    owner: np.ndarray,
    expand: Expand | None = None,
    tolerance: float = 1e-10,
    steps: int = 100,
    team: np.ndarray | None = None,
) -> NewtonStep:
    """Step until every point is within `tolerance`; one that never is has an infinite `distance`.

    The starts of one `team`, by default those of one owner, stop together, and do not wait for the others.
    """
    team = owner if team is None else team
    latest = step = newton_step(f, point, frame, owner, expand)
    places = np.arange(len(point))
    for _ in range(steps - 1):
        step = newton_step(f, step.point, step.frame, owner, expand)
        for whole, part in zip(latest, step, strict=True):
            whole[places] = part
        going = np.bincount(team, ~(step.distance < tolerance))[team] > 0
        if not going.any():
            break
        if not going.all():
            step = NewtonStep(*(part[going] for part in step))
            places, owner, team = places[going], owner[going], team[going]
    return latest._replace(distance=np.where(latest.distance < tolerance, latest.distance, np.inf))


def over_sets(function: Callable[[list[np.ndarray], Any], np.ndarray]) -> Functions:
    """Turn a function of one array a dimension, and of `which` data set, into functions of points."""
    return lambda points, owner: function(
        [points[..., j] for j in range(points.shape[-1])], owner.reshape(-1, *[1] * (points.ndim - 2))
    )


def over_points(function: Callable[[list[np.ndarray]], np.ndarray]) -> Function:
    """Turn a function of one array a dimension into a function of points."""
    return lambda points: function([points[..., j] for j in range(points.shape[-1])])


def slopes(f: Function, point: np.ndarray, frame: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The value, and the gradient in the frame, by central differences."""
    size = frame.shape[-1]
    values = f(point[:, None] + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) @ frame.mT)
    return values[:, 0], (values[:, 1 : size + 1] - values[:, size + 1 :]) / (2 * step)
