"""Lindley's derivatives by differences, for a likelihood or prior that cannot be differentiated exactly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.optimise.newton import Function, fine_differences, over_points
from lifebayes.inference.problem import Problem
from lifebayes.inference.tails.messages import other_methods
from lifebayes.inference.target import Density, Derivatives
from lifebayes.models.symbolic.support import Coordinates, Support

_STEP = 0.02  # standard deviations
_AGREEMENT = 1e-3  # between the derivatives at two steps, in standard deviations


def exact_derivatives(density: Density, order: int, by_value: bool) -> Derivatives | None:
    """None if the density has none, or if some formula in it lacks them."""
    try:
        return density.derivatives(order, by_value)
    except NotApplicableError:
        return None


@np.errstate(all="ignore")
def at_maximum(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The parameters' values at the likelihood's maximum; its second and third derivatives by them there;
    and the log prior's gradient."""
    target, peak = problem.target, problem.maximum_likelihood

    def values(u: np.ndarray) -> np.ndarray:
        x = target.flat_coordinates(list(u))
        return np.array([support.value(x[name]) for name, support in target.supports.items()])

    def by_value(function: Callable[[Coordinates], np.ndarray]) -> Function:
        def of(at: list[np.ndarray]) -> np.ndarray:
            return (
                function(target.named(list(map(Support.coordinate, target.supports.values(), at))))
                + 0 * at[0]
            )

        return over_points(of)

    point, (low, high) = values(peak.point), np.transpose(list(target.supports.values()))
    frame = (values(peak.point[:, None] + 1e-4 * peak.frame) - point[:, None]) / 1e-4
    frame /= np.maximum(1, 2 * np.abs(frame) / np.minimum(point - low, high - point)[:, None]).max(0)
    likelihood = by_value(target.log_likelihood_at)
    (hessian, third), coarser = (_bends(likelihood, point, frame, step) for step in (_STEP, 2 * _STEP))
    slope = fine_differences(by_value(target.log_prior_at), point[None], frame[None])[1][0]
    if not np.abs(third - coarser[1]).max() < _AGREEMENT * max(1, np.abs(third).max()):
        raise NotApplicableError(
            "Lindley's expansion needs third derivatives, and the likelihood is not smooth enough at its "
            f"maximum to give them. Use {other_methods(target)}."
        )
    back = np.linalg.inv(frame)
    third = np.einsum("abc,ai,bj,ck->ijk", third, back, back, back, optimize=True)
    return point, back.T @ hessian @ back, third, slope @ back


def _bends(f: Function, point: np.ndarray, frame: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian in the frame, and its five-point differences along each axis of the frame."""
    size = len(point)
    points = np.vstack([point, *(point + n * step * frame.T for n in (-2, -1, 1, 2))])
    hessians = fine_differences(f, points, np.tile(frame, (len(points), 1, 1)), step)[2]
    return hessians[0], np.tensordot([1, -8, 8, -1], hessians[1:].reshape(4, size, size, size), 1) / (
        12 * step
    )
