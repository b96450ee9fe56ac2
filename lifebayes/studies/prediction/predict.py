"""The posterior predictive distribution: a new unit's life, remaining lives, and failures to come.

A unit running at age a lasts r more with probability S(a + r)/S(a), averaged over the posterior. Lives are
summed up by quantiles, which always exist; their predictive means often do not.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betainc, ndtri

from lifebayes._spelling import parse_number
from lifebayes.errors import InputError
from lifebayes.inference.methods import as_seed
from lifebayes.inference.points import Cloud, equal_points, fit_trouble
from lifebayes.inference.posterior import Posterior, solution_of
from lifebayes.inference.solution import Solution, check_level
from lifebayes.inference.status import advice
from lifebayes.inference.status.influence import is_material, moved_ends, quantiles, wider_weights
from lifebayes.losses.outcome import Row, table
from lifebayes.models.design.design import MissingConditionsError, find_cells
from lifebayes.models.distributions.curves.curves import Curves, solve_log_time
from lifebayes.models.quantities import ConditionsLike, as_quantities, at_conditions
from lifebayes.models.quantities.setting import MOST_CELLS, Setting
from lifebayes.studies.prediction.fleets import (
    Fleet,
    count_pools,
    find_fleets,
    find_pools,
    log_lasting,
    log_survival,
    spell_cell,
)
from lifebayes.studies.prediction.order_statistics import Orders, check_orders, nth_failure

if TYPE_CHECKING:
    import pandas as pd

MOST_AGES = 20  # listed for each component, unless others are asked for
_PERIODS, _MOST_PERIODS = 12, 60  # forecast one by one for a warranty table: by default, and at most
_SIZE = 10_000  # random points from a method that integrates, and the most nodes to use in their place
# The variance, over the posterior, of the chance of coming by the median. It is 1/4 if the parameters settle
# the time, and 1/12 if they account for half of its scatter.
_SHARP = 1 / 8
_ENDS = ("median", "lower", "upper")
_NUMBERS = (*_ENDS, "probability", "mean")

Ages = float | str | Iterable[float | str] | None


@np.errstate(all="ignore")
def predict(
    posterior: Posterior,
    horizon: float | None = None,
    *,
    ages: Ages = None,
    level: float = 0.95,
    seed: int | None = None,
    at: ConditionsLike = None,
    nth: Orders = None,
    among: int | None = None,
) -> pd.DataFrame:
    """Predictive medians and equal-tailed intervals, from a fit by nuts, quadrature or exact.

    The rows' `quantity` is `life` for a new unit, `remaining-life` for a unit running at `age`, and, with
    a `horizon`, `failures` for how many of the data's survivors fail within that much more time.
    `probability` is that of a failure within the horizon, and `mean` is the expected number of failures.
    For a Nevada table, rows of `returns` also count the failures in each coming period, up to the horizon
    (default: as far ahead as the oldest age, up to 12); a row's `horizon` is then the number of its period.

    `ages` lists the ages to report on, or is "all"; the default is the survivors' own, up to 20 of them.
    With groups or formulas, a new unit is at each of the conditions `at`, by default those in the data, and
    a survivor runs on at its own; the column `conditions` says which. The count is simulated, with the fit's
    seed (or 0) unless `seed` is given.

    `nth` is a number j, or several. Each adds a row `nth-survivor`: the further time until the j-th failure
    still to come among the survivors. With `among`, a number m, the row is `nth-new` instead: the age at the
    j-th failure of m new units. The column `order` holds j.
    """
    solution = solution_of(posterior)
    horizon, asked = check_prediction(horizon, ages, level)
    orders, among = check_orders(nth, among)
    about, level = solution.provenance(), float(level)
    seed = as_seed((about["seed"] or 0) if seed is None else seed)
    rng = np.random.default_rng(seed)
    smooth = sample = equal_points(solution, _SIZE, rng)
    if (
        not solution.chains and solution.joint.ends
    ):  # survival has a corner at a threshold, which a grid misses
        smooth = equal_points(solution, 10 * _SIZE, rng)
    elif not solution.chains and len((nodes := solution.weighted_points())[1]) <= _SIZE:
        smooth = Cloud(*nodes, 0)
    shares = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    fleets, trouble, new_units = (
        find_fleets(solution),
        fit_trouble(solution),
        _new_units(solution, at, bool(among)),
    )
    running, distinct = sum(int(f.units.sum()) for f in fleets), sum(len(f.age) for f in fleets)
    if orders and not among and orders[-1] > running:
        raise InputError(
            f"The data have {running:,} units still running, so failure number {orders[-1]:,} will not come. "
            "Ask for an earlier one, or for one of new units with --among, or among= in Python."
        )

    def row(quantity: str, age: float, component: int, units: int, found: Row, cloud: Cloud) -> Row:
        doubt = trouble or found.get("trouble", "")
        if not doubt and cloud.chains and len(cloud.weight) * (1 - level) < 20:
            doubt = "Fewer than 20 draws lie outside the interval. Take more draws, or a lower level."
        remarks = [doubt, advice.on_prior(found.get("shaped", ())), found.get("remark", "")]
        if component and component - 1 not in solution.model.base.failing:
            remarks.append("These units are labelled as ones that never fail.")
        elif found["upper"] == math.inf and len(solution.model.base.failing) < solution.model.components:
            why = (
                "too few units may ever fail" if "order" in found else "the unit may be one that never fails"
            )
            remarks.append(f"There is no upper limit, since {why}.")
        elif found["upper"] == math.inf:
            remarks.append("The upper limit is too large for double precision. Use a firmer prior.")
        if any(found.get(f"{n}_error", 0) > 0.2 * found.get(n, 0) for n in ("probability", "mean")):
            remarks.append("The chance of failure rests on a few draws, so it is rough. Take more draws.")
        return {
            "quantity": quantity,
            "age": age,
            "component": component,
            "units": units,
            "horizon": horizon or math.nan,
            "level": level,
            "method": solution.method,
            **{name: float(found.get(name, math.nan)) for name in _NUMBERS},
            **{f"{name}_error": float(found.get(f"{name}_error", math.nan)) for name in _NUMBERS},
            "status": "unreliable" if doubt else "ok",
            "note": " ".join(filter(None, remarks)),
            "conditions": found.get("conditions", ""),
            "order": found.get("order", 0),
        }

    joint = solution.joint
    wider = wider_weights(joint, smooth.x, smooth.weight) if joint.by_default else None

    def nth_among(these: list[Fleet], order: int) -> tuple[Row, Cloud]:
        """Summed if the units are alike, unless the sum's terms are too sharp for the nodes of a grid."""
        first = these[0]
        if len(these) == len(first.age) == 1:
            ranks = order, int(first.units[0])
            found = _life(first.curves, smooth, wider, first.age[0], shares, horizon, *ranks)
            if found["sharpness"] < _SHARP and "trouble" not in found:
                return found, smooth
        return nth_failure(joint, these, sample, order, shares, horizon, seed), sample

    listed = list(
        _listed(fleets, asked, _on_test(solution) if joint.model.structure.times and not at else new_units)
    )
    rows = []
    for n, (fleet, age, units) in enumerate([*((one, 0.0, 1) for one in new_units), *listed]):
        found = _life(fleet.curves, smooth, wider, age, shares, horizon) | {
            "conditions": fleet.conditions,
            "remark": fleet.note,
        }
        rows.append(
            row(
                "life" if n < len(new_units) else "remaining-life", age, fleet.component, units, found, smooth
            )
        )
    for order in orders:
        for fleet in new_units if among else ():
            found, cloud = nth_among([fleet._replace(units=np.array([among]))], order)
            found |= {"conditions": fleet.conditions, "remark": fleet.note, "order": order}
            rows.append(row("nth-new", 0.0, 0, among or 1, found, cloud))
        if among:
            continue
        shared = {float(age) for fleet in fleets for age in fleet.age[[0, -1]]}
        age = shared.pop() if len(shared) == 1 else math.nan
        found, cloud = nth_among(fleets, order)
        rows.append(row("nth-survivor", age, 0, running, found | {"order": order}, cloud))
    notes = [] if fleets else ["No unit in the data is still running, so there are no failures to count."]
    if not new_units:
        notes.append("For the life of a new unit, give its conditions with --at, or at= in Python.")
    if among and solution.model.design and solution.model.design.batches:
        notes.append(f"The {among:,} new units are all of one batch.")
    if asked is None and len(listed) < distinct:
        notes.append(
            f"Remaining lives are listed for {len(listed)} of the survivors' {distinct:,} ages. "
            "Ask for others with --age, or ages= in Python."
        )
    if horizon and fleets:
        found = _count(fleets, sample, horizon, shares, rng) | _expected(
            fleets, smooth, wider, horizon, shares
        )
        rows.append(row("failures", math.nan, 0, running, found, sample))
    if solution.data.source.in_periods and fleets:
        periods = int(horizon or min(max(fleet.age[-1] for fleet in fleets), _PERIODS))
        if periods > _MOST_PERIODS:
            notes.append(f"Returns are listed for the first {_MOST_PERIODS} periods only.")
        for wait in range(min(periods, _MOST_PERIODS)):
            found = _count(fleets, sample, wait + 1, shares, rng, wait)
            found |= _expected(fleets, smooth, wider, wait + 1, shares, wait)
            rows.append(row("returns", math.nan, 0, running, found, sample) | {"horizon": wait + 1.0})
    bound = []
    if new_units and not solution.data.failures:
        bound = [advice.on_bound("a new unit's life", rows[0], "lower")]
        if joint.by_default:  # the classical bound on the age that a new unit outlasts with that chance
            bound = solution.bounds(at_conditions(f"quantile({shares[1]:.6g})", at), level)
    frame = table(rows)
    frame.attrs = about | {"notes": [*filter(None, bound), *about["notes"], *notes], "prediction_seed": seed}
    return frame


def check_prediction(horizon: Any, ages: Ages, level: float) -> tuple[float | None, list[float] | str | None]:
    """The horizon and the ages as numbers; call it before any time is spent on a fit."""
    check_level(level)
    if horizon is not None and (horizon := parse_number(horizon, "the horizon")) <= 0:
        raise InputError(f"The horizon is {horizon:g}. Give a length of time above zero, in the data's unit.")
    if ages is None:
        return horizon, None
    given = list(ages) if isinstance(ages, Iterable) and not isinstance(ages, str) else [ages]
    if given == ["all"]:
        return horizon, "all"
    numbers = sorted({parse_number(age, "the ages") for age in given})
    if numbers and numbers[0] < 0:
        raise InputError(f"An age is {numbers[0]:g}. Give ages of zero or more, or all.")
    return horizon, numbers


def _new_units(solution: Solution, at: ConditionsLike, needed: bool) -> list[Fleet]:
    """One for each set of conditions. If the data have too many to list, only those asked for."""
    try:
        medians = as_quantities(solution.model, at_conditions("quantile(0.5)", at))
    except MissingConditionsError:
        if at or needed or solution.data.failed.all():
            raise
        return []
    settings = [Setting(solution.model, median.conditions) for median in medians]
    return [
        Fleet(0, one.locate.curves(one.curves), np.zeros(1), np.ones(1), one.name(""), one.note)
        for one in settings
    ]


def _on_test(solution: Solution) -> list[Fleet]:
    """For each of the data's cells, a unit that goes through the steps."""
    cell, cells = find_cells(solution.model.structure, solution.data)
    return [
        Fleet(0, solution.joint.curves_in(n), np.zeros(1), np.ones(1), spell_cell(cells, n))
        for n in range(min(cell.max() + 1, MOST_CELLS))
    ]


def _listed(
    fleets: list[Fleet], asked: list[float] | str | None, new_units: list[Fleet]
) -> Iterator[tuple[Fleet, float, int]]:
    """The fleet, age and number of units of each remaining life to report."""
    most = MOST_AGES if len({fleet.conditions for fleet in fleets}) < 2 else max(MOST_AGES // len(fleets), 1)
    for fleet in fleets if asked else fleets[: max(MOST_AGES, MOST_CELLS)]:
        size = len(fleet.age)
        if isinstance(asked, list):
            places = np.flatnonzero(np.isin(fleet.age, asked))
        else:
            places = np.linspace(0, size - 1, size if asked else min(size, most)).round().astype(int)
        yield from ((fleet, float(fleet.age[n]), int(fleet.units[n])) for n in places)
    for new in new_units if isinstance(asked, list) else ():
        alike = [fleet for fleet in fleets if fleet.conditions == new.conditions]
        yield from ((new, float(age), 0) for age in asked or () if not any(age in one.age for one in alike))


def _life(
    curves: Curves,
    cloud: Cloud,
    wider: np.ndarray | None,
    age: float,
    shares: np.ndarray,
    horizon: float | None,
    order: int = 1,
    units: int = 1,
) -> Row:
    """The time to failure number `order` among `units` of one age; by default, one unit's remaining life.

    If each fails within r with chance p, then j or more of m do with chance I_p(j, m − j + 1).
    `wider` holds the points' weights under a wider default prior, if there is a default prior.
    """
    start = log_survival(curves, cloud, np.log(age))

    def failing(log_r: Any) -> np.ndarray:
        each = -np.expm1(log_lasting(start, log_survival(curves, cloud, np.logaddexp(np.log(age), log_r))))
        return each if units == 1 else betainc(order, units - order + 1, each)

    log_r, step = solve_log_time(lambda log_r, p: failing(log_r) @ cloud.weight - p, shares), 1e-4
    at, slopes = failing(log_r), (failing(log_r + step) - failing(log_r - step)) @ cloud.weight / (2 * step)
    found: Row = {"sharpness": (at[0] - at[0] @ cloud.weight) ** 2 @ cloud.weight}
    for name, life, chances, slope in zip(_ENDS, np.exp(log_r), at, slopes, strict=True):
        found |= {name: life, f"{name}_error": life * cloud.error(chances) / slope}
    missed = ~(np.abs(at @ cloud.weight - shares) < 1e-3 * np.minimum(shares, 1 - shares))
    if np.isnan(log_r).any():
        found["trouble"] = "The search for this life did not settle. Check the model's formula at this age."
    elif (missed & np.isfinite(np.exp(log_r))).any():
        found["trouble"] = "This life is lost in rounding: the model makes such an age all but impossible."
    if wider is not None:  # one Newton step, in normal scores, to the quantiles under those weights
        scores = ndtri(shares)
        moves = (scores - ndtri(at @ wider)) * np.exp(-(scores**2) / 2) / (math.sqrt(2 * math.pi) * slopes)
        spread = (log_r[2] - log_r[1]) / (2 * scores[2])
        found["shaped"] = moved_ends(log_r, log_r + moves, shares[2] - shares[1], spread, True)
    if horizon:
        (chances,) = failing(math.log(horizon))
        found |= {"probability": min(chances @ cloud.weight, 1), "probability_error": cloud.error(chances)}
        if wider is not None and is_material(np.log([found["probability"], chances @ wider]), np.inf):
            found["shaped"].append("chance of failure")
    return found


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


def _expected(
    fleets: list[Fleet],
    cloud: Cloud,
    wider: np.ndarray | None,
    horizon: float,
    shares: np.ndarray,
    wait: float = 0,
) -> Row:
    mean, log_none = np.zeros((2, len(cloud.weight)))
    for units, chance in _chances(fleets, cloud, horizon, wait):
        mean += units * chance
        log_none += units * np.log1p(-chance)
    some = -np.expm1(log_none)
    shaped = []
    if wider is not None:
        weights = cloud.weight, wider
        if is_material(np.log([mean @ weight for weight in weights]), np.inf):
            shaped.append("mean")
        # The expected count stands for the count; a few are added so that part of one failure is no change.
        now, moved = (np.log(3 + quantiles(mean, weight, shares)) for weight in weights)
        shaped += moved_ends(now, moved, shares[2] - shares[1], np.inf, True)
    return {
        "shaped": shaped,
        "mean": mean @ cloud.weight,
        "mean_error": cloud.error(mean),
        "probability": min(some @ cloud.weight, 1),
        "probability_error": cloud.error(some),
    }


def _count(
    fleets: list[Fleet], cloud: Cloud, horizon: float, shares: np.ndarray, rng: Any, wait: float = 0
) -> Row:
    """Given the parameters the count is a sum of binomials, which cost the same for any number of units."""
    pools, size = count_pools(fleets), len(cloud.weight)
    totals = np.zeros((max(1, min(200_000, 10_000_000 // pools) // size), size), dtype=np.int64)
    for units, chance in _chances(fleets, cloud, horizon, wait):
        totals += rng.binomial(units, chance, totals.shape)
    found: Row = {}
    for name, share in zip(_ENDS, shares, strict=True):
        value = np.quantile(totals, share, method="inverted_cdf")
        doubt = cloud.error((totals <= value).mean(0))
        ends = np.quantile(totals, np.clip([share - doubt, share + doubt], 0, 1), method="inverted_cdf")
        found |= {name: value, f"{name}_error": (ends[1] - ends[0]) / 2}
    return found
