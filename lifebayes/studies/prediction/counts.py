"""How many of the running units will fail within a span of time.

Given the parameters the count is a sum of binomials, which cost the same for any number of units.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.points import Cloud
from lifebayes.inference.status.influence import is_material, moved_ends, quantiles
from lifebayes.studies.prediction.averaging import Averaging, Forecast, simulated_ends
from lifebayes.studies.prediction.fleets import Fleet, count_pools, find_pools, log_lasting, log_survival

_MOST_COUNTS, _MOST_BINOMIALS = 200_000, 10_000_000  # that are simulated, beyond one count for each point


def count_failures(fleets: list[Fleet], averaging: Averaging, horizon: float, wait: float = 0) -> Forecast:
    """The number of failures that come after `wait` more time and within the `horizon`.

    Its quantiles are simulated. Its mean, and the chance that it is not 0, are averaged directly.
    """
    counts = _simulate(fleets, averaging, horizon, wait)
    cloud = averaging.smooth
    mean, log_none = np.zeros((2, len(cloud.weight)))
    for units, chance in _chances(fleets, cloud, horizon, wait):
        mean += units * chance
        log_none += units * np.log1p(-chance)
    some = -np.expm1(log_none)
    numbers = simulated_ends(counts, averaging.sample, averaging.shares) | {
        "mean": mean @ cloud.weight,
        "mean_error": cloud.error(mean),
        "probability": min(some @ cloud.weight, 1),
        "probability_error": cloud.error(some),
    }
    return Forecast(averaging.sample, numbers, _shaped_by_prior(mean, averaging))


def _simulate(fleets: list[Fleet], averaging: Averaging, horizon: float, wait: float) -> np.ndarray:
    """Counts shaped (repeat, point)."""
    size = len(averaging.sample.weight)
    repeats = max(1, min(_MOST_COUNTS, _MOST_BINOMIALS // count_pools(fleets)) // size)
    counts = np.zeros((repeats, size), dtype=np.int64)
    for units, chance in _chances(fleets, averaging.sample, horizon, wait):
        counts += averaging.rng.binomial(units, chance, counts.shape)
    return counts


def _chances(
    fleets: list[Fleet], cloud: Cloud, horizon: float, wait: float
) -> Iterator[tuple[int, np.ndarray]]:
    """For each pool, its number of units and, at each point, the chance that one of them lasts `wait`
    more and then fails within the horizon."""
    for fleet in fleets:
        for units, ages in find_pools(fleet):
            start, end = (log_survival(fleet.curves, cloud, np.log(t)) for t in (ages, ages + horizon))
            opening = log_survival(fleet.curves, cloud, np.log(ages + wait)) if wait else start
            lasting = np.exp(log_lasting(start, opening)) if wait else 1
            chance = -(lasting * np.expm1(log_lasting(opening, end))).mean(0)
            if np.isnan(chance).any():
                raise InputError("The model's survival is not a number at this horizon. Give a shorter one.")
            yield units, np.abs(chance)


def _shaped_by_prior(mean: np.ndarray, averaging: Averaging) -> list[str]:
    """The numbers that a wider default prior would move, given the expected count at each point."""
    if averaging.wider is None:
        return []
    weights, shares = (averaging.smooth.weight, averaging.wider), averaging.shares
    shaped = ["mean"] if is_material(np.log([mean @ weight for weight in weights]), np.inf) else []
    # The expected count stands for the count; a few are added so that part of one failure is no change.
    now, moved = (np.log(3 + quantiles(mean, weight, shares)) for weight in weights)
    return shaped + moved_ends(now, moved, shares[2] - shares[1], np.inf, True)
