"""A joint posterior as points, whichever method found it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.integration.quadrature import Quadrature
from lifebayes.inference.solution import Solution
from lifebayes.inference.status.causes import cause_doubt
from lifebayes.losses.diagnostics import standard_error
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.quantities import Quantity
from lifebayes.models.symbolic.support import UNIT_INTERVAL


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
        doubt = cause_doubt(solution.joint, solution.joint.transform, solution.problem.mode)
        return f"{doubt} {solution.trouble}".strip()
    try:  # a bounded function of all the parameters, whose mean exists under any prior
        joint = solution.joint
        typical = Quantity(
            "reliability", lambda x: joint.curves.log_survival(x, joint.log_time), UNIT_INTERVAL
        )
        (row,) = solution.estimate_rows("SELF", [typical])
    except NotApplicableError:  # exact, on a mixture: its joint posterior is quadrature's
        return fit_trouble(Quadrature(solution.problem))
    return row["note"] if row["status"] == "unreliable" else ""
