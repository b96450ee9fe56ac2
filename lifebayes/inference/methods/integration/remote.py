"""A variance that comes wholly from a narrow hill of its integrand, far out in the posterior's tail.

That is common for a life extrapolated from a regression. The hill needs a very fine step, which in three
dimensions is dear on a box that also holds the bulk. So E[θ²] is given a small box of its own.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lifebayes.inference.methods.integration.refinement import KEPT, Integrands, Refinement, Start
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.plan import along_tails
from lifebayes.losses.expectations import Moment
from lifebayes.losses.formulas import SELF
from lifebayes.models.quantities.quantity import Quantity

_SQUARE = Moment("M", 2)


class RemoteHill(Refinement):
    """Grids whose `settled` mass is the integral of θ² times the unnormalised posterior density."""

    def __init__(self, problem: Problem, quantity: Quantity) -> None:
        super().__init__([problem])
        self._quantity = quantity

    @cached_property
    def _along_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The points of the tail paths, of which the first is the mode; and which of them matter."""
        paths, theta = along_tails(self.problems, self._quantity, self._paths_for(self._quantity, [_SQUARE]))
        integrand = paths.height + _SQUARE.log_size(theta)
        integrand = np.where(integrand < np.inf, integrand, -np.inf).ravel()
        return paths.points.reshape(len(integrand), -1), integrand > integrand.max() + KEPT

    @property
    def is_apart(self) -> bool:
        """Whether the integrand is negligible at the posterior's mode."""
        return not self._along_paths[1][0]

    def _start(self, integrands: Integrands) -> Start:
        points, matters = self._along_paths
        z = self._map.inverse(points[matters], np.zeros(matters.sum(), dtype=int))
        box = np.column_stack([z.min(0) - 2, z.max(0) + 2])
        return Start(np.zeros(1, dtype=int), np.zeros(1), np.full(1, np.inf), z, z, box, KEPT)

    def _height(self, z: list[np.ndarray]) -> np.ndarray:
        x = self._density.coordinates(self._map(z, self._which)[0], self._which)
        height = super()._height(z) + _SQUARE.log_size(self._quantity(x))
        return np.where(height < np.inf, height, -np.inf)


@np.errstate(all="ignore")
def remote_hill(problem: Problem, estimand: Estimand) -> RemoteHill | None:
    """The grids for a row's E[θ²], if its risk is a variance of this kind."""
    loss, needs = estimand.loss, {need.moment: need.tail.verdict for need in estimand.needs}
    is_variance = isinstance(loss, SELF) and not loss.balance and not estimand.bulk
    if not is_variance or needs.get(_SQUARE) != "remote" or len(problem.target.free) < 3:
        return None
    if estimand.quantity.cost > 1:  # so far out, a root or an integral at every fine node would take minutes
        return None
    hill = RemoteHill(problem, estimand.quantity)
    return hill if len(problem.modes) == 1 and hill.is_apart else None


@np.errstate(all="ignore")
def mean_square(hill: RemoteHill, log_mass: float) -> tuple[float, float]:
    """E[θ²] given the posterior's own log mass, and the change in its logarithm from a coarser grid."""
    _, fine, _, doubt = hill.settled
    square = float(np.exp(hill.log_masses(fine)[0] - log_mass))
    return square, float(doubt[0]) if math.isfinite(square + doubt[0]) else math.inf
