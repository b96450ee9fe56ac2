"""How far a correct value may be from ours because it was computed from a limited number of MCMC draws.

Samples are drawn from our own posterior, and the claimed statistic is computed from each. Its scatter is
then scaled to the claimant's effective sample size.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifebayes.inference.methods.integration.integrated import Integrated
from lifebayes.inference.solution import Solution
from lifebayes.losses.base import Loss
from lifebayes.losses.expectations import Values
from lifebayes.losses.points import Points
from lifebayes.models.quantities import Quantity

# Draws for each effective one: about that of a well-tuned random walk on two or three parameters.
INEFFICIENCY = 10
_SAMPLES, _LARGEST_SAMPLE = 200, 2000


class SimulatedRuns:
    """Samples of one quantity that stand for the draws of a run with this `effective` sample size."""

    @np.errstate(all="ignore")
    def __init__(self, solution: Solution, quantity: Quantity, effective: float) -> None:
        rng, size = np.random.default_rng(0), round(np.clip(effective, 2, _LARGEST_SAMPLE))
        if quantity.margin:
            values = 1.0 * (rng.random((_SAMPLES, size)) < solution.probability(quantity).value)
        elif isinstance(solution, Integrated):
            values = solution.marginals(quantity)[1].quantile(rng.random((_SAMPLES, size)))
        else:
            values = np.broadcast_to(quantity(solution.draw(_SAMPLES * size, rng)).value, _SAMPLES * size)
        self._samples, self._ratio = values.reshape(_SAMPLES, size), size / effective

    @np.errstate(all="ignore")
    def _error(self, statistic: Callable[[np.ndarray], np.ndarray], power: float = 1 / 2) -> np.ndarray:
        """The root mean squared error, which falls as the sample size to the `power`."""
        gaps = np.array([statistic(sample) for sample in self._samples]) - statistic(self._samples.ravel())
        return np.sqrt(np.mean(gaps**2, axis=0)) * self._ratio**power

    def of_loss(self, loss: Loss) -> np.ndarray:
        """The standard errors of the estimate and the risk."""

        def statistic(sample: np.ndarray) -> np.ndarray:
            found = Points(Values(sample, np.log(sample) if loss.needs_positive else None)).outcome(loss)
            return np.array([found.estimate, found.risk])

        return self._error(statistic)

    def of_interval(self, kind: str, level: float) -> np.ndarray:
        """The standard errors of the two ends. Those of the shortest interval fall only as a cube root."""
        if kind == "hdi":
            return self._error(lambda sample: _shortest(sample, level), power=1 / 3)
        return self._error(lambda sample: np.quantile(sample, [(1 - level) / 2, (1 + level) / 2]))


def _shortest(sample: np.ndarray, level: float) -> np.ndarray:
    """Chen and Shao's interval: the narrowest that spans this share of the ordered draws."""
    ordered, span = np.sort(sample), int(level * len(sample))
    first = int(np.argmin(np.fmin(ordered[span:] - ordered[: len(sample) - span], np.inf)))
    return ordered[[first, first + span]]
