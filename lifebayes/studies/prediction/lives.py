"""The predictive distribution of a remaining life, or of the j-th failure among like units.

A unit running at age a lasts r more with probability S(a + r)/S(a), averaged over the posterior. Lives are
summed up by quantiles, which always exist; their predictive means often do not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc, ndtri

from lifebayes.inference.status.influence import is_material, moved_ends
from lifebayes.models.distributions.curves.curves import Curves, solve_log_time
from lifebayes.studies.prediction.averaging import ENDS, Averaging, Forecast
from lifebayes.studies.prediction.fleets import log_lasting, log_survival

_STEP = 1e-4  # in ln r, for a slope by central differences


@dataclass
class LifeForecast(Forecast):
    """`sharpness` is the variance, over the posterior, of the chance of a failure by the median.

    It is 1/4 if the parameters settle the time, and 1/12 if they account for half of its scatter.
    """

    sharpness: float = math.nan


def remaining_life(
    curves: Curves, averaging: Averaging, age: float, horizon: float | None, order: int = 1, units: int = 1
) -> LifeForecast:
    """The time to failure number `order` among `units` of one age; by default, one unit's remaining life.

    If each fails within r with chance p, then j or more of m do with chance I_p(j, m − j + 1).
    """
    cloud, shares, wider = averaging.smooth, averaging.shares, averaging.wider
    start = log_survival(curves, cloud, np.log(age))

    def chance_within(log_r: Any) -> np.ndarray:
        """Shaped (time, point)."""
        each = -np.expm1(log_lasting(start, log_survival(curves, cloud, np.logaddexp(np.log(age), log_r))))
        return each if units == 1 else betainc(order, units - order + 1, each)

    log_r = solve_log_time(lambda log_r, p: chance_within(log_r) @ cloud.weight - p, shares)
    at_ends = chance_within(log_r)
    slopes = (chance_within(log_r + _STEP) - chance_within(log_r - _STEP)) @ cloud.weight / (2 * _STEP)
    forecast = LifeForecast(
        cloud,
        trouble=_search_trouble(log_r, at_ends @ cloud.weight, shares),
        sharpness=(at_ends[0] - at_ends[0] @ cloud.weight) ** 2 @ cloud.weight,
    )
    for name, life, chances, slope in zip(ENDS, np.exp(log_r), at_ends, slopes, strict=True):
        forecast.numbers |= {name: life, f"{name}_error": life * cloud.error(chances) / slope}
    if wider is not None:
        forecast.shaped = _ends_moved(log_r, at_ends @ wider, slopes, shares)
    if horizon:
        (chances,) = chance_within(math.log(horizon))
        probability = min(chances @ cloud.weight, 1)
        forecast.numbers |= {"probability": probability, "probability_error": cloud.error(chances)}
        if wider is not None and is_material(np.log([probability, chances @ wider]), np.inf):
            forecast.shaped.append("chance of failure")
    return forecast


def _search_trouble(log_r: np.ndarray, reached: np.ndarray, shares: np.ndarray) -> str:
    """Why the times r, by which the chances `reached` of a failure are met, are not the quantiles."""
    if np.isnan(log_r).any():
        return "The search for this life did not settle. Check the model's formula at this age."
    missed = ~(np.abs(reached - shares) < 1e-3 * np.minimum(shares, 1 - shares))
    if (missed & np.isfinite(np.exp(log_r))).any():
        return "This life is lost in rounding: the model makes such an age all but impossible."
    return ""


def _ends_moved(log_r: np.ndarray, reached: np.ndarray, slopes: np.ndarray, shares: np.ndarray) -> list[str]:
    """The quantiles that a wider prior would move, given the chances `reached` at them under that prior.

    One Newton step, in normal scores, leads to that prior's quantiles.
    """
    scores = ndtri(shares)
    moves = (scores - ndtri(reached)) * np.exp(-(scores**2) / 2) / (math.sqrt(2 * math.pi) * slopes)
    spread = (log_r[2] - log_r[1]) / (2 * scores[2])
    return moved_ends(log_r, log_r + moves, shares[2] - shares[1], spread, True)
