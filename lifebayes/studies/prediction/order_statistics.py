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
from lifebayes.inference.status.influence import moved_ends, quantiles
from lifebayes.studies.prediction.averaging import Averaging, Forecast, simulated_ends
from lifebayes.studies.prediction.fleets import Fleet, count_pools, find_pools, log_lasting
from lifebayes.studies.prediction.lives import remaining_life

Orders = int | str | Iterable[int | str] | None

_LOG_RANGE = 700.0  # of the logarithms of the times that double precision holds
_HALVINGS = 26  # which settle a time to five digits
_SIGNED_HALVINGS = 42  # nine digits, since the spread of such lives can be tiny beside their mean
# Simulated times, and times × pools, beyond one time for each point.
_MOST_TIMES, _MOST_BINOMIALS = 50_000, 300_000
_SHARP = 1 / 8  # see LifeForecast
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


def nth_failure(fleets: list[Fleet], averaging: Averaging, order: int, horizon: float | None) -> Forecast:
    """The time until failure number `order`, and the chance that it comes within the horizon.

    Among like units it is a sum over the points, unless that sum's terms are too sharp for a grid's nodes.
    """
    first = fleets[0]
    if len(fleets) == len(first.age) == 1:
        summed = remaining_life(first.curves, averaging, first.age[0], horizon, order, int(first.units[0]))
        if summed.sharpness < _SHARP and not summed.trouble:
            return summed
    return _simulated(fleets, averaging, order, horizon)


def _simulated(fleets: list[Fleet], averaging: Averaging, order: int, horizon: float | None) -> Forecast:
    cloud, shares = averaging.sample, averaging.shares
    repeats = max(1, min(_MOST_TIMES, _MOST_BINOMIALS // count_pools(fleets)) // len(cloud.weight))
    signed = any(fleet.curves.signed for fleet in fleets)
    places = _places(fleets, cloud, order, repeats, np.random.default_rng([averaging.seed, order]), signed)
    times = _signed_time(places) if signed else np.exp(places)
    forecast = Forecast(cloud, simulated_ends(times, cloud, shares))
    if horizon:
        within = (times <= horizon).mean(0)
        forecast.numbers |= {"probability": within.mean(), "probability_error": cloud.error(within)}
        if not within.any():
            forecast.remark = f"In none of {times.size:,} simulations did it come within the horizon."
    if (wider := averaging.wider_weights(cloud)) is not None:
        values = times if signed else places
        now, moved = (
            quantiles(values.ravel(), np.tile(weight, repeats), shares) for weight in (cloud.weight, wider)
        )
        spread = (now[2] - now[1]) / (2 * ndtri(shares[2]))
        forecast.shaped = moved_ends(now, moved, shares[2] - shares[1], spread, not signed)
    return forecast


def _signed_time(place: np.ndarray) -> np.ndarray:
    """A rising map of the range of ln(time) onto the times of either sign, even in ln |time|."""
    return np.sign(place) * np.exp(2 * np.abs(place) - _LOG_RANGE)


def _places(
    fleets: list[Fleet], cloud: Cloud, order: int, repeats: int, rng: np.random.Generator, signed: bool
) -> np.ndarray:
    """Simulated ln(time), shaped (repeat, point); infinite where fewer than `order` units ever fail.

    If lives are `signed`, they are the places that `_signed_time` maps to the times.
    """
    pools = [(fleet.curves, units, np.log(ages)) for fleet in fleets for units, ages in find_pools(fleet)]
    shape = repeats, len(cloud.weight)
    starts = [
        [curves.log_survival(cloud.x, log_t) if log_t > -math.inf else np.zeros(1) for log_t in log_ages]
        for curves, _, log_ages in pools
    ]

    def chances(log_r: np.ndarray) -> np.ndarray:
        """The chance that a unit fails within r, shaped (pool, repeat, point)."""
        by_pool = np.zeros((len(pools), *shape))
        for chance, (curves, _, log_ages), at_ages in zip(by_pool, pools, starts, strict=True):
            for log_age, start in zip(log_ages, at_ages, strict=True):
                if signed:  # only a new unit can fail before the present
                    span = _signed_time(log_r)
                    age = np.exp(log_age) + np.maximum(span, 0) if log_age > -math.inf else span
                    end = curves.on_line.log_survival(cloud.x, age)
                else:
                    end = curves.log_survival(cloud.x, np.logaddexp(log_age, log_r))
                # A formula overflows only at an age that no unit reaches, or at one that all do.
                end = np.where(np.isnan(end), np.where(log_r > 0, -np.inf, start), end)
                chance -= np.expm1(log_lasting(start, end)) / len(log_ages)
        return by_pool

    # The span runs from `early` to `late` in each pool's chance, and holds `within` of its failures.
    log_r, step, wanted = np.zeros(shape), _LOG_RANGE, np.full(shape, order)
    early, late = np.zeros((len(pools), *shape)), chances(log_r + _LOG_RANGE)
    within = rng.binomial(np.array([units for _, units, _ in pools])[:, None, None], np.clip(late, 0, 1))
    comes = within.sum(0) >= order
    for _ in range(_SIGNED_HALVINGS if signed else _HALVINGS):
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
