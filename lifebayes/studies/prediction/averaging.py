"""The posterior's points over which a prediction is averaged, and the form of its result."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lifebayes.inference.points import Cloud, equal_points
from lifebayes.inference.solution import Solution
from lifebayes.inference.status import advice

ENDS = ("median", "lower", "upper")
_SIZE = 10_000  # random points from a method that integrates, and the most nodes to use in their place


@dataclass
class Forecast:
    """The prediction of one time or count, from the points `cloud`."""

    cloud: Cloud
    numbers: dict[str, float] = field(default_factory=dict)  # by their columns in the table of `predict`
    shaped: list[str] = field(default_factory=list)  # those of the numbers that the default prior shapes
    trouble: str = ""  # why the numbers are unreliable
    remark: str = ""


class Averaging:
    """What all the predictions from one posterior share.

    `sample` has points of equal weight, to simulate from. `smooth` has the best points for the mean of a
    smooth function: a grid's nodes, where there is a grid. `shares` are the probabilities at the `ENDS`.
    """

    def __init__(self, solution: Solution, level: float, seed: int) -> None:
        self._solution, self.level, self.seed = solution, level, seed
        self.shares = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
        self.rng = np.random.default_rng(seed)
        self.sample = equal_points(solution, _SIZE, self.rng)
        self.smooth = self._smooth_points()
        self.wider = self.wider_weights(self.smooth)

    def _smooth_points(self) -> Cloud:
        solution = self._solution
        if solution.chains:
            return self.sample
        if solution.has_moving_ends:  # survival has a corner at a threshold, which a grid misses
            return equal_points(solution, 10 * _SIZE, self.rng)
        nodes, weight = solution.weighted_points()
        return Cloud(nodes, weight, 0) if len(weight) <= _SIZE else self.sample

    def on_prior(self, shaped: list[str]) -> str:
        """The warning, if any, that the default prior shapes the numbers of these names."""
        return advice.on_prior(shaped, self._solution.prior_options(None)) if shaped else ""

    def wider_weights(self, cloud: Cloud) -> np.ndarray | None:
        """The points' weights if each default prior were wider; None if the user chose every prior."""
        solution = self._solution
        return solution.wider_weights(cloud.x, cloud.weight) if solution.by_default else None


def simulated_ends(values: np.ndarray, cloud: Cloud, shares: np.ndarray) -> dict[str, float]:
    """The `ENDS` of simulated values shaped (repeat, point), each with its Monte Carlo error."""
    numbers: dict[str, float] = {}
    for name, share in zip(ENDS, shares, strict=True):
        value = np.quantile(values, share, method="inverted_cdf")
        doubt = np.nan_to_num(cloud.error((values <= value).mean(0)))
        low, high = np.quantile(values, np.clip([share - doubt, share + doubt], 0, 1), method="inverted_cdf")
        numbers |= {name: value, f"{name}_error": (high - low) / 2}
    return numbers
