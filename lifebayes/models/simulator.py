"""Data sets simulated from a bound model, for studies, bootstraps and tests of fit alike."""

from __future__ import annotations

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.experiment import Experiment, Runs
from lifebayes.models.bound import BoundModel
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.curves.population import KnownPopulation


class Simulator:
    """Runs an experiment on units drawn from a model, whose parameters have the coordinates `x`.

    Each group's lives come from the model's distribution on test at that group's conditions.
    """

    def __init__(self, model: BoundModel, experiment: Experiment) -> None:
        self.experiment, self._distribution = experiment, model.distribution
        self._locators = [model.locate(group, on_test=True) for group in experiment.conditions]

    def simulate(self, x: Coordinates, rng: np.random.Generator, labelled: bool = True) -> Lifetimes:
        """One data set, as from `Experiment.simulate`."""
        return self.experiment.simulate(self._populations(x), rng, labelled)

    def repeat(self, x: Coordinates, runs: int, rng: np.random.Generator, labelled: float = 1.0) -> Runs:
        """So many data sets, as from `Experiment.repeat`."""
        return self.experiment.repeat(self._populations(x), runs, rng, labelled)

    def _populations(self, x: Coordinates) -> list[KnownPopulation]:
        return [KnownPopulation(self._distribution, locate(x), {}) for locate in self._locators]


def labelled_share(model: BoundModel, data: Lifetimes) -> float:
    """The share of the failures that show their component; 0 if the model has no use for labels."""
    if not model.distribution.uses_labels:
        return 0.0
    return float(data.count @ (data.failed & (data.component > 0))) / max(data.failures, 1)
