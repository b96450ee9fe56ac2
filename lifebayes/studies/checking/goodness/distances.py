"""Residuals, and three distances between their distribution and the one that they should have.

If the model is right, u = F(t | the unit's conditions, entry and cutoff) is uniform. With G the Kaplan-Meier
estimate of the distribution of u among n units,

    Kolmogorov-Smirnov   max |G(u) − u|
    Anderson-Darling     n ∫ (G(u) − u)² / (u (1 − u)) du
    Cramér-von Mises     n ∫ (G(u) − u)² du

over 0 < u < 1 for a complete sample, and up to the largest residual for a censored one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.data.risk_sets import risk_sets
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.distributions.curves.curves import Coordinates, Curves

STATISTICS = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramér-von Mises"}


class Fitted(NamedTuple):
    """The distribution of each row's units at the maximum of the likelihood."""

    x: Coordinates  # the parameters' coordinates
    curves: Curves
    arguments: dict[str, Any]  # coordinates: a number, or an array with one for each row of the data

    @classmethod
    def of(cls, problem: LifetimeProblem, at: Coordinates | None = None) -> Fitted:
        """The fit of a problem. `at` is its maximum, if that has been found in another way."""
        x, model = at or problem.maximum_coordinates(), problem.model
        return cls(x, Curves(model.distribution), model.arguments_by_row(problem.data, x))

    def at(self, rows: Any) -> dict[str, Any]:
        """The arguments of these rows."""
        return {name: x[rows] if np.ndim(x) else x for name, x in self.arguments.items()}

    @np.errstate(all="ignore")
    def cumulative_hazard(self, ages: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        """H at one age for each of the rows. It is 0 at age 0, and infinite at an infinite age."""
        within = (ages > 0) & (ages < np.inf)
        if not within.any():
            return ages.astype(float)
        return np.where(within, -self.curves.log_survival(self.at(rows), np.log(ages)), ages)


@np.errstate(all="ignore")
def residuals(problem: LifetimeProblem, at: Coordinates | None = None) -> np.ndarray:
    """Each row's Cox-Snell residual, −ln(1 − u). These are unit exponential if the model is right."""
    data, hazard = problem.data, Fitted.of(problem, at).cumulative_hazard
    entered = hazard(data.entry)
    residual = np.maximum(hazard(data.lower) - entered, 0)
    if (truncated := data.cutoff < np.inf).any():
        log_u = log1mexp(-residual) - log1mexp(entered - hazard(data.cutoff))
        residual = np.where(truncated, -log1mexp(np.minimum(log_u, 0)), residual)
    return residual


@np.errstate(all="ignore")
def distances(residual: np.ndarray, failed: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The `STATISTICS` of Cox-Snell residuals. G is constant between failures, so the integrals are sums."""
    held = count > 0
    residual, failed, count = residual[held], failed[held], count[held]
    sets = risk_sets(residual, failed, count)
    g = np.append(0, -np.expm1(-sets.cumulative_hazard))
    edges = np.concatenate([[0], sets.ages, [np.inf if failed.all() else residual.max()]])
    u = -np.expm1(-edges)
    below, above = u[:-1] - g, u[1:] - g
    early = np.where(g > 0, g**2 * np.diff(np.log(u)), 0)
    late = np.where(g < 1, (1 - g) ** 2 * np.diff(edges), 0)
    anderson = early.sum() + late.sum() - u[-1]
    return np.array(
        [
            max(-below.min(), above.max()),
            count.sum() * (np.inf if np.isnan(anderson) else anderson),
            count.sum() * (above**3 - below**3).sum() / 3,
        ]
    )
