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

    signed = curves.signed and not age  # a new unit's life may be negative, and r is then its size

    def chance_within(log_r: Any, side: Any = 1.0) -> np.ndarray:
        """Shaped (time, point)."""
        if signed:
            end = curves.on_line.log_survival(cloud.x, np.reshape(side * np.exp(log_r), (-1, 1)))
        else:
            end = log_survival(curves, cloud, np.logaddexp(np.log(age), log_r))
        each = -np.expm1(log_lasting(start, end))
        return each if units == 1 else betainc(order, units - order + 1, each)

    side = np.where(chance_within(-np.inf) @ cloud.weight > shares, -1.0, 1.0) if signed else np.ones(3)
    log_r = solve_log_time(
        lambda log_r, p, side: side * (chance_within(log_r, side) @ cloud.weight - p), shares, side
    )
    lives, at_ends = side * np.exp(log_r), chance_within(log_r, side)
    step = np.fmin(_STEP, _STEP * np.ptp(lives) / np.abs(lives)) if signed else _STEP
    slopes = (
        (chance_within(log_r + step, side) - chance_within(log_r - step, side)) @ cloud.weight / (2 * step)
    )
    forecast = LifeForecast(
        cloud,
        trouble=_search_trouble(log_r, at_ends @ cloud.weight, shares),
        sharpness=(at_ends[0] - at_ends[0] @ cloud.weight) ** 2 @ cloud.weight,
    )
    for name, life, chances, slope in zip(ENDS, lives, at_ends, slopes, strict=True):
        forecast.numbers |= {name: life, f"{name}_error": life * cloud.error(chances) / slope}
    if wider is not None:
        ends, per = (lives, lives) if signed else (log_r, 1.0)
        forecast.shaped = _ends_moved(ends, at_ends @ wider, slopes / per, shares, not signed)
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


def _ends_moved(
    ends: np.ndarray, reached: np.ndarray, slopes: np.ndarray, shares: np.ndarray, is_log: bool
) -> list[str]:
    """The quantiles that a wider prior would move, given the chances `reached` at them under that prior.

    One Newton step, in normal scores, leads to that prior's quantiles.
    """
    scores = ndtri(shares)
    moves = (scores - ndtri(reached)) * np.exp(-(scores**2) / 2) / (math.sqrt(2 * math.pi) * slopes)
    spread = (ends[2] - ends[1]) / (2 * scores[2])
    return moved_ends(ends, ends + moves, shares[2] - shares[1], spread, is_log)
