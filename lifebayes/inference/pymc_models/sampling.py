"""A PyMC model as NUTS takes it, and the pilot run that finds the bulk of a posterior with no useful mode."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from lifebayes.inference.methods.nuts.sampler import Effort, sample
from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.problem import Problem
from lifebayes.inference.pymc_models.reading import Graph
from lifebayes.inference.target import Target


class WhitenedGraph:
    """A `WhitenedDensity`, at the coordinates `centre` + `frame` z."""

    def __init__(self, graph: Graph, centre: np.ndarray, frame: np.ndarray) -> None:
        self._graph, self.size, self.data = graph, len(centre), np.append(centre, frame)
        self.key: Hashable = graph.vector

    def pymc_model(self) -> Any:
        import pymc as pm
        from pytensor.graph.replace import graph_replace

        (vector, log_density), size = self._graph, self.size
        with pm.Model() as model:
            data, z = pm.Data("data", self.data), pm.Flat("z", shape=size)
            x = data[:size] + (data[size:].reshape((size, size)) * z).sum(1)
            pm.Potential("log_density", graph_replace(log_density, {vector: vector.type.filter_variable(x)}))
        return model

    def numba_source(self) -> None:
        return None


class _StartingAt(Problem):
    """A problem whose mode is taken as given."""

    def __init__(self, target: Target, mode: Mode) -> None:
        super().__init__(target)
        self._given = mode

    @property
    def modes(self) -> list[Mode]:
        return [self._given]


def pilot_centre(target: Target, start: np.ndarray) -> Mode:
    """The centre and spread of a short run with a fixed seed, to stand in for a mode."""
    size = len(start)
    first = _StartingAt(target, Mode(start, 0.1 * np.eye(size), 0.0))
    u = sample(first, 0, 400, 2, Effort(0.9, 400, 1), progress=False).u.reshape(-1, size)
    # So few draws would give many parameters a singular covariance, so it is shrunk towards its diagonal.
    covariance, share = np.atleast_2d(np.cov(u.T)), min(1, (size / 100) ** 2 + 1e-4)
    covariance = (1 - share) * covariance + share * np.diag(np.diag(covariance) + 1e-12)
    centre = np.median(u, axis=0)
    if not np.isfinite(target.log_density(list(centre))):
        centre = u[0]
    return Mode(centre, np.linalg.cholesky(covariance), float(target.log_density(list(centre))))
