"""The likelihood near its maximum, as the tests of fit need it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.optimise.modes import climb
from lifebayes.inference.optimise.newton import over_sets
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.joint.log_posterior import LogPosteriorStack
from lifebayes.models.symbolic.support import Coordinates


class NearMaximum:
    """The likelihood of some `rows` under a problem's model, at points near that problem's maximum."""

    def __init__(self, problem: LifetimeProblem, rows: Lifetimes) -> None:
        self._target, self._maximum = problem.target, problem.maximum_likelihood
        self._likelihood, self._rows = Likelihood.of(problem.model, rows), len(rows)
        self._cell = problem.model.cell_of_rows(rows)

    def coordinates(self, moves: np.ndarray) -> Coordinates:
        """The points that lie so many standard errors away. `moves` is shaped (point, parameter)."""
        points = self._maximum.point + moves @ self._maximum.frame.T
        return self._target.flat_coordinates(list(points.T))

    def predicted(self, x: Coordinates) -> dict[str, np.ndarray]:
        """The arguments that hang on conditions, shaped (point, row). Their matrices are built only once."""
        return {
            name: (matrix @ np.vstack(np.broadcast_arrays(*(x[p] for p in parameters))))[self._cell].T
            for name, (parameters, matrix) in self._likelihood.weights.items()
        }

    def log_likelihood(self, x: Coordinates) -> np.ndarray:
        return self._likelihood(x)

    def by_row(self, x: Coordinates) -> np.ndarray:
        """One unit's log-likelihood for each row, along a new last axis."""
        return self._likelihood.by_row(x, self._rows)


@np.errstate(all="ignore")
def nearby_maxima(
    problems: Sequence[LifetimeProblem], origin: LifetimeProblem
) -> list[Coordinates | InputError]:
    """For a stack of problems, the maxima reached from that of `origin`, whose fit gave their data.

    Components without labels give many maxima, and a search for them all would take a hundred times as long.
    """
    targets, start, size = [problem.target for problem in problems], origin.maximum_likelihood, len(problems)
    likelihood = (LogPosteriorStack(targets) if size > 1 else targets[0]).likelihood
    coordinates = origin.target.flat_coordinates

    def log_likelihood(u: list[np.ndarray], which: np.ndarray) -> np.ndarray:
        values = likelihood(coordinates(u), which)
        return np.where(values < np.inf, values, -np.inf)

    points, frames = np.tile(start.point, (size, 1, 1)), np.tile(start.frame, (size, 1, 1, 1))
    return [
        coordinates(list(search.modes[0].point))
        if search.modes
        else InputError("There is no maximum nearby.")
        for search in climb(over_sets(log_likelihood), np.arange(size), points, frames)
    ]
