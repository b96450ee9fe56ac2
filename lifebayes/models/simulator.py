"""Data sets simulated from a bound model, for studies, bootstraps and tests of fit alike."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.experiment import Experiment, Runs
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.curves.population import KnownPopulation

_MOST_BELOW_ZERO = 1e-4  # of the lives; leaving out so few changes their spread by under half a percent


class _Observable(KnownPopulation):
    """A population on the whole real line, without the rare negative lives that no data can hold."""

    def draw(self, size: int, rng: Any = None) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(rng)
        lives, labels = super().draw(size, rng)
        while (negative := lives <= 0).any():
            lives[negative], labels[negative] = super().draw(int(negative.sum()), rng)
        return lives, labels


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
        self.check(x)
        kind = _Observable if self._distribution.signed else KnownPopulation
        return [kind(self._distribution, locate(x), {}) for locate in self._locators]

    def check(self, x: Coordinates) -> None:
        """Refuse parameters under which a real share of the lives is negative."""
        if not self._distribution.signed:
            return
        line = Curves(self._distribution).on_line
        share = max(float(np.exp(line.log_cdf(locate(x), 0.0))) for locate in self._locators)
        if share > _MOST_BELOW_ZERO:
            raise InputError(
                f"Under this model {100 * share:.2g}% of lives are below zero, and data cannot hold those. "
                "Add a constant to the location and to every time, which changes no other parameter."
            )


def labelled_share(model: BoundModel, data: Lifetimes) -> float:
    """The share of the failures that show their component; 0 if the model has no use for labels."""
    if not model.distribution.uses_labels:
        return 0.0
    return float(data.count @ (data.failed & (data.component > 0))) / max(data.failures, 1)
