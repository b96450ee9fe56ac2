"""The time until the j-th failure among units of any ages and conditions, by simulation.

At each point of the posterior, the number of a pool's units that fail within a span of time is binomial, and
so is the number of those that fail in its first part. Halving the span that holds the j-th failure finds
that failure's time without drawing any unit's life, at the same cost for any j and any number of units.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifebayes._spelling import parse_number
from lifebayes.errors import InputError
from lifebayes.inference.points import Cloud
from lifebayes.inference.status.influence import moved_ends, quantiles, wider_weights
from lifebayes.losses.outcome import Row
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.studies.prediction.fleets import Fleet, count_pools, find_pools, log_lasting

Orders = int | str | Iterable[int | str] | None

_LOG_RANGE = 700.0  # of the logarithms of the times that double precision holds
_HALVINGS = 26  # which settle a time to five digits
_MOST_TIMES, _MOST_CELLS = 50_000, 300_000  # simulated times; and times × pools, beyond one for each point
_MOST_UNITS = 1e15


def check_orders(nth: Orders, among: Any) -> tuple[list[int], int | None]:
    """The numbers of the failures asked for, in order, and the number of new units."""
    given = (
        [] if nth is None else list(nth) if isinstance(nth, Iterable) and not isinstance(nth, str) else [nth]
    )
    orders = sorted({_whole(one, "failure's number") for one in given})
    if among is None:
        return orders, None
    units = _whole(among, "number of new units")
    if not orders or orders[-1] > units:
        raise InputError(
            f"Say which failure of the {units:,} new units to predict, from 1 to {units:,}, with --nth, or "
            "nth= in Python."
        )
    return orders, units


def _whole(given: Any, name: str) -> int:
    number = parse_number(given, f"the {name}")
    if not 1 <= number <= _MOST_UNITS or number % 1:
        raise InputError(f"The {name} is {number:g}. Give a whole number from 1 to {_MOST_UNITS:g}.")
    return int(number)


def nth_failure(
    joint: JointModel,
    fleets: list[Fleet],
    cloud: Cloud,
    order: int,
    shares: np.ndarray,
    horizon: float | None,
    seed: int,
) -> Row:
    """The median, lower and upper quantiles at `shares`, and the chance that it comes within the horizon."""
    repeats = max(1, min(_MOST_TIMES, _MOST_CELLS // count_pools(fleets)) // len(cloud.weight))
    log_times = _log_times(fleets, cloud, order, repeats, np.random.default_rng([seed, order]))
    times = np.exp(log_times)
    found: Row = {}
    for name, share in zip(("median", "lower", "upper"), shares, strict=True):
        value = np.quantile(times, share, method="inverted_cdf")
        doubt = np.nan_to_num(cloud.error((times <= value).mean(0)))
        ends = np.quantile(times, np.clip([share - doubt, share + doubt], 0, 1), method="inverted_cdf")
        found |= {name: value, f"{name}_error": (ends[1] - ends[0]) / 2}
    if horizon:
        within = (times <= horizon).mean(0)
        found |= {"probability": within.mean(), "probability_error": cloud.error(within)}
        if not within.any():
            found["remark"] = f"In none of {times.size:,} simulations did it come within the horizon."
    if joint.by_default:
        weights = cloud.weight, wider_weights(joint, cloud.x, cloud.weight)
        now, moved = (quantiles(log_times.ravel(), np.tile(one, repeats), shares) for one in weights)
        spread = (now[2] - now[1]) / (2 * ndtri(shares[2]))
        found["shaped"] = moved_ends(now, moved, shares[2] - shares[1], spread, True)
    return found


def _log_times(
    fleets: list[Fleet], cloud: Cloud, order: int, repeats: int, rng: np.random.Generator
) -> np.ndarray:
    """Shaped (repeat, point); infinite where fewer than `order` units ever fail."""
    pools = [(fleet.curves, units, np.log(ages)) for fleet in fleets for units, ages in find_pools(fleet)]
    shape = repeats, len(cloud.weight)
    starts = [
        [curves.log_survival(cloud.x, one) if one > -math.inf else np.zeros(1) for one in log_ages]
        for curves, _, log_ages in pools
    ]

    def chances(log_r: np.ndarray) -> np.ndarray:
        """For each pool, that one of its units fails within r."""
        found = np.zeros((len(pools), *shape))
        for own, (curves, _, log_ages), at_ages in zip(found, pools, starts, strict=True):
            for log_age, start in zip(log_ages, at_ages, strict=True):
                end = curves.log_survival(cloud.x, np.logaddexp(log_age, log_r))
                # A formula overflows only at an age that no unit reaches, or at one that all do.
                end = np.where(np.isnan(end), np.where(log_r > 0, -np.inf, start), end)
                own -= np.expm1(log_lasting(start, end)) / len(log_ages)
        return found

    # The span runs from `early` to `late` in each pool's chance, and holds `within` of its failures.
    log_r, step, wanted = np.zeros(shape), _LOG_RANGE, np.full(shape, order)
    early, late = np.zeros((len(pools), *shape)), chances(log_r + _LOG_RANGE)
    within = rng.binomial(np.array([units for _, units, _ in pools])[:, None, None], np.clip(late, 0, 1))
    comes = within.sum(0) >= order
    for _ in range(_HALVINGS):
        middle, step = chances(log_r), step / 2
        first = rng.binomial(within, np.clip(np.nan_to_num((middle - early) / (late - early)), 0, 1))
        sooner = first.sum(0) >= wanted
        wanted, within = (
            np.where(sooner, wanted, wanted - first.sum(0)),
            np.where(sooner, first, within - first),
        )
        early, late = np.where(sooner, early, middle), np.where(sooner, middle, late)
        log_r += np.where(sooner, -step, step)
    return np.where(comes, log_r, np.inf)
