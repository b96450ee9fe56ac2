"""The marginal likelihood: the density of the data, averaged over the prior.

The methods know the posterior density only up to a constant. `Solution.log_mass` integrates it, and the
constant is found at one point, by comparing it with the likelihood times the normalised prior.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods import solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution

_STEP = 1e-3  # of the differences for a Jacobian, in the points' space
_DIFFERENCED = 1e-8  # what they may cost
_UNSETTLED = 0.01


class Evidence(NamedTuple):
    """ln of the marginal likelihood, with a bound on its error; NaN, and the reason, if there is none."""

    value: float = math.nan
    error: float = math.nan
    method: str = ""
    note: str = ""


@np.errstate(all="ignore")
def log_marginal_likelihood(solution: Solution) -> Evidence:
    """By the solution's own method if it integrates, and otherwise by `exact` or `quadrature`."""
    problem, target = solution.problem, solution.target
    try:
        log_prior_mass = target.log_prior_mass()
        integrated = _integrated(solution)
        log_mass, error = integrated.log_mass()
    except NotApplicableError as refusal:
        return Evidence(note=str(refusal))
    if target.has_inexact_likelihood and (doubt := target.likelihood_doubt(problem.mode, flat=False)):
        return Evidence(note=doubt)
    value = log_mass + _log_constant(problem) - log_prior_mass
    if not (error <= _UNSETTLED and math.isfinite(value)):
        return Evidence(note="The integral over the prior has not settled.")
    note = (
        "It rests on the width of the default prior, which the data have placed." if target.by_default else ""
    )
    return Evidence(value, error + _DIFFERENCED + 1e-12 * abs(value), integrated.method, note)


def _integrated(solution: Solution) -> Solution:
    if solution.method in ("exact", "quadrature"):
        return solution
    for method in ("exact", "quadrature"):
        try:
            return solve(solution.problem, method)
        except NotApplicableError:
            continue
    raise NotApplicableError("It needs exact or quadrature, and neither serves this model.")


def _log_constant(problem: Problem) -> float:
    """ln(likelihood × prior), as a density of the points, less the target's `log_density`."""
    target, point = problem.target, problem.mode.point
    x = target.coordinates(list(point))
    near = point + _STEP * np.multiply.outer([-2, -1, 1, 2], np.eye(len(point)))
    moved = target.coordinates(list(np.moveaxis(near, -1, 0)))
    slopes = [np.array([1, -8, 8, -1]) @ np.broadcast_to(moved[name], near.shape[:2]) for name in target.free]
    log_jacobian = np.linalg.slogdet(np.array(slopes) / (12 * _STEP))[1] + target.log_jacobian(x)
    joint = target.log_likelihood_at(x) + target.log_prior_at(x) + log_jacobian
    return float(joint - target.log_density(list(point)))
