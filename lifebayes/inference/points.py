"""What the layers above ask of a posterior, whichever method found it: its points, and its model there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import solve
from lifebayes.inference.methods.integration.quadrature import Quadrature
from lifebayes.inference.solution import Solution
from lifebayes.losses.diagnostics import standard_error
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.priors.standard import Prior
from lifebayes.models.quantities import Quantity
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import UNIT_INTERVAL, Support

NO_LIFETIMES = (
    "This needs one of lifebayes's lifetime models, since it cannot tell what a life is in a PyMC model. "
    "Use PyMC's and ArviZ's own tools, on the draws of to_arviz."
)


class Cloud(NamedTuple):
    """Weighted points. `chains` is 0 for the nodes of a grid, which have no Monte Carlo error."""

    x: Coordinates
    weight: np.ndarray
    chains: int

    def error(self, values: np.ndarray) -> float:
        """The Monte Carlo standard error of the mean of one value a point."""
        return float(standard_error(values.reshape(self.chains, -1))) if self.chains else math.nan


def equal_points(solution: Solution, size: int, rng: np.random.Generator) -> Cloud:
    """All of a sampler's draws, chain after chain; from another method, `size` independent ones."""
    if solution.chains:
        return Cloud(*solution.weighted_points(), solution.chains)
    return Cloud(solution.draw(size, rng), np.full(size, 1 / size), 1)


def fit_trouble(solution: Solution) -> str:
    """Why the points may not represent the posterior; empty if the method passed its own checks."""
    if solution.chains:
        doubt = solution.target.likelihood_doubt(solution.problem.mode, flat=False)
        return f"{doubt} {solution.trouble}".strip()
    try:
        (row,) = solution.estimate_rows("SELF", [_typical(solution)])
    except NotApplicableError:  # exact, on a mixture: its joint posterior is quadrature's
        return fit_trouble(Quadrature(solution.problem))
    return row["note"] if row["status"] == "unreliable" else ""


def _typical(solution: Solution) -> Quantity:
    """A bounded function of all the parameters, whose mean exists under any prior."""
    if has_lifetimes(solution):
        joint = problem_of(solution).target
        return Quantity("reliability", lambda x: joint.curves.log_survival(x, joint.log_time), UNIT_INTERVAL)
    mode, free = solution.problem.in_coordinates(solution.problem.mode), solution.target.free

    def log_share(x: Coordinates) -> np.ndarray:
        offsets = ((x[name] - at) / sd for name, at, sd in zip(free, mode.point, mode.sd, strict=True))
        return -np.logaddexp(0, sum(offsets) / (2 * len(free)))

    return Quantity("a smooth function of the parameters", log_share, UNIT_INTERVAL)


def has_lifetimes(solution: Solution) -> bool:
    """Whether it is the fit of a lifetime model, and not of a user's `pm.Model`."""
    return isinstance(solution.problem, LifetimeProblem)


def solve_again(solution: Solution, method: str, **sampler: Any) -> Solution:
    """The same posterior by another method, which reuses its modes and tails."""
    return solve(solution.problem, method, **sampler)


def problem_of(solution: Solution) -> LifetimeProblem:
    """The lifetime model and data behind a solution, for a check that fits them in a way of its own."""
    if not isinstance(solution.problem, LifetimeProblem):
        raise NotApplicableError(NO_LIFETIMES)
    return solution.problem


def refit(solution: Solution, model: Specification, method: str, **sampler: Any) -> Solution:
    """The posterior of another model, such as one with other priors, given the same data."""
    return solve(LifetimeProblem(model, solution.data), method, **sampler)


def row_log_likelihoods(solution: Solution, x: Coordinates, rows: Lifetimes | None = None) -> np.ndarray:
    """One unit's log-likelihood for each row of the data, or of other `rows`, along a new last axis."""
    if rows is None:
        return solution.target.by_row(x)
    return Likelihood.of(solution.model, rows).by_row(x, len(rows))


def prior_density(solution: Solution, quantity: Quantity, at: np.ndarray) -> np.ndarray | None:
    """A quantity's prior density at the values `at`; None if the posterior does not offer it."""
    from lifebayes.models.joint.prior_density import prior_density as density

    problem = solution.problem
    return density(problem.target, quantity, at) if isinstance(problem, LifetimeProblem) else None


def curves_in(solution: Solution, cell: int) -> Curves:
    """The curves of a unit on test in one cell of the design, as functions of the coordinates."""
    return problem_of(solution).target.curves_in(cell)


class ResolvedPriors(NamedTuple):
    """Each free parameter's prior as it came to on the data, and its range. Batch effects have none."""

    priors: Mapping[str, Prior]
    bounds: Mapping[str, Support]


def resolved_priors(solution: Solution) -> ResolvedPriors:
    target = problem_of(solution).target
    return ResolvedPriors(target.priors, target.transform.bounds)
