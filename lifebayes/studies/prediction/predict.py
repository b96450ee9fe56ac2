"""`predict`: the table of a new unit's life, remaining lives, and failures to come.

This file chooses the rows and words their notes. `fleets` finds the units, `averaging` the posterior's
points, and `lives`, `order_statistics` and `counts` compute the numbers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._spelling import parse_number
from lifebayes.errors import InputError
from lifebayes.inference.methods import as_seed
from lifebayes.inference.points import fit_trouble
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import Solution, check_level
from lifebayes.losses.outcome import Row, table
from lifebayes.models.quantities import ConditionsLike, at_conditions
from lifebayes.models.quantities.setting import MOST_CELLS
from lifebayes.studies.prediction.averaging import ENDS, Averaging, Forecast
from lifebayes.studies.prediction.counts import count_failures
from lifebayes.studies.prediction.fleets import Fleet, count_units, new_units, running_units, units_on_test
from lifebayes.studies.prediction.lives import remaining_life
from lifebayes.studies.prediction.order_statistics import Orders, check_orders, nth_failure

if TYPE_CHECKING:
    import pandas as pd

MOST_AGES = 20  # listed for each component, unless others are asked for
_PERIODS, _MOST_PERIODS = 12, 60  # forecast one by one for a warranty table: by default, and at most
_NUMBERS = (*ENDS, "probability", "mean")

Ages = float | str | Iterable[float | str] | None
CheckedAges = list[float] | str | None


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
    solution = lifetime_solution_of(posterior)
    horizon, checked_ages = check_prediction(horizon, ages, level)
    orders, among = check_orders(nth, among)
    about = solution.provenance()
    seed = as_seed((about["seed"] or 0) if seed is None else seed)
    averaging = Averaging(solution, float(level), seed)
    running, new = running_units(solution), new_units(solution, at, needed=bool(among))
    if orders and not among:
        _check_failure_comes(orders[-1], running)
    # Under step-stress, a unit of a given age has come through the steps, unless conditions are given.
    aging = units_on_test(solution) if solution.model.has_steps and not at else new
    listed = list(_ages_to_list(running, checked_ages, aging))
    periods = _periods_to_list(solution, running, horizon)

    make = _RowMaker(solution, averaging, horizon, fit_trouble(solution))
    rows = [make.life("life", fleet, 0.0, 1) for fleet in new]
    rows += [make.life("remaining-life", fleet, age, units) for fleet, age, units in listed]
    if among:
        rows += [make.nth_new(fleet, order, among) for order in orders for fleet in new]
    else:
        rows += [make.nth_survivor(running, order) for order in orders]
    if horizon and running:
        rows.append(make.failures(running, horizon))
    rows += [make.returns(running, period) for period in range(1, min(periods, _MOST_PERIODS) + 1)]

    bounds = _bounds(solution, rows[0], averaging, at) if new and not solution.data.failures else []
    notes = _notes_on_units(solution, running, new, among)
    notes += _notes_on_listing(running, len(listed) if checked_ages is None else None, periods)
    frame = table(rows)
    frame.attrs = about | {"notes": [*bounds, *about["notes"], *notes], "prediction_seed": seed}
    return frame


def check_prediction(horizon: Any, ages: Ages, level: float) -> tuple[float | None, CheckedAges]:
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


def _check_failure_comes(order: int, running: list[Fleet]) -> None:
    if order > (units := count_units(running)):
        raise InputError(
            f"The data have {units:,} units still running, so failure number {order:,} will not come. "
            "Ask for an earlier one, or for one of new units with --among, or among= in Python."
        )


def _ages_to_list(
    running: list[Fleet], ages: CheckedAges, aging: list[Fleet]
) -> Iterator[tuple[Fleet, float, int]]:
    """The fleet, age and number of units of each remaining life to report.

    An age that was asked for, and that no survivor has, is given for each of the `aging` units.
    """
    one_group = len({fleet.conditions for fleet in running}) < 2
    most = MOST_AGES if one_group else max(MOST_AGES // len(running), 1)
    for fleet in running if ages else running[: max(MOST_AGES, MOST_CELLS)]:
        size = len(fleet.age)
        if isinstance(ages, list):
            places = np.flatnonzero(np.isin(fleet.age, ages))
        else:
            places = np.linspace(0, size - 1, size if ages else min(size, most)).round().astype(int)
        yield from ((fleet, float(fleet.age[n]), int(fleet.units[n])) for n in places)
    if not isinstance(ages, list):
        return
    for unit in aging:
        alike = [fleet for fleet in running if fleet.conditions == unit.conditions]
        yield from ((unit, float(age), 0) for age in ages if not any(age in fleet.age for fleet in alike))


def _periods_to_list(solution: Solution, running: list[Fleet], horizon: float | None) -> int:
    """The number of coming periods whose returns are wanted. Only a Nevada table has periods."""
    if not (solution.data.source.in_periods and running):
        return 0
    return int(horizon or min(max(fleet.age[-1] for fleet in running), _PERIODS))


@dataclass(frozen=True)
class _RowMaker:
    """A method for each kind of row. `trouble` is any doubt about the whole fit."""

    solution: Solution
    averaging: Averaging
    horizon: float | None
    trouble: str

    def life(self, quantity: str, fleet: Fleet, age: float, units: int) -> Row:
        forecast = remaining_life(fleet.curves, self.averaging, age, self.horizon)
        return self._row(quantity, forecast, age, units, fleet)

    def nth_new(self, fleet: Fleet, order: int, among: int) -> Row:
        fleet = fleet._replace(units=np.array([among]))
        forecast = nth_failure([fleet], self.averaging, order, self.horizon)
        return self._row("nth-new", forecast, 0.0, among, fleet, order)

    def nth_survivor(self, running: list[Fleet], order: int) -> Row:
        ages = {float(age) for fleet in running for age in fleet.age[[0, -1]]}
        common_age = ages.pop() if len(ages) == 1 else math.nan
        forecast = nth_failure(running, self.averaging, order, self.horizon)
        return self._row("nth-survivor", forecast, common_age, count_units(running), order=order)

    def failures(self, running: list[Fleet], horizon: float) -> Row:
        forecast = count_failures(running, self.averaging, horizon)
        return self._row("failures", forecast, math.nan, count_units(running))

    def returns(self, running: list[Fleet], period: int) -> Row:
        forecast = count_failures(running, self.averaging, period, wait=period - 1)
        return self._row("returns", forecast, math.nan, count_units(running)) | {"horizon": float(period)}

    def _row(
        self,
        quantity: str,
        forecast: Forecast,
        age: float,
        units: int,
        fleet: Fleet | None = None,
        order: int = 0,
    ) -> Row:
        """`fleet` is None for a row about all the survivors together."""
        component, numbers = fleet.component if fleet else 0, forecast.numbers
        doubt = self.trouble or forecast.trouble or self._on_few_draws(forecast)
        remarks = [
            doubt,
            self.averaging.on_prior(forecast.shaped),
            forecast.remark,
            fleet.note if fleet else "",
            self._on_upper_limit(numbers["upper"], component, order),
        ]
        if any(numbers.get(f"{n}_error", 0) > 0.2 * numbers.get(n, 0) for n in ("probability", "mean")):
            remarks.append("The chance of failure rests on a few draws, so it is rough. Take more draws.")
        return {
            "quantity": quantity,
            "age": age,
            "component": component,
            "units": units,
            "horizon": self.horizon or math.nan,
            "level": self.averaging.level,
            "method": self.solution.method,
            **{name: float(numbers.get(name, math.nan)) for name in _NUMBERS},
            **{f"{name}_error": float(numbers.get(f"{name}_error", math.nan)) for name in _NUMBERS},
            "status": "unreliable" if doubt else "ok",
            "note": " ".join(filter(None, remarks)),
            "conditions": fleet.conditions if fleet else "",
            "order": order,
        }

    def _on_few_draws(self, forecast: Forecast) -> str:
        cloud = forecast.cloud
        if cloud.chains and len(cloud.weight) * (1 - self.averaging.level) < 20:
            return "Fewer than 20 draws lie outside the interval. Take more draws, or a lower level."
        return ""

    def _on_upper_limit(self, upper: float, component: int, order: int) -> str:
        """Why the interval has no upper end; empty if it has one."""
        model = self.solution.model
        if component and component - 1 not in model.base.failing:
            return "These units are labelled as ones that never fail."
        if upper != math.inf:
            return ""
        if model.can_never_fail:
            why = "too few units may ever fail" if order else "the unit may be one that never fails"
            return f"There is no upper limit, since {why}."
        return "The upper limit is too large for double precision. Use a firmer prior."


def _bounds(solution: Solution, life: Row, averaging: Averaging, at: ConditionsLike) -> list[str]:
    """With no failures, what the survivors say of a new unit's `life`.

    Under a default prior it is the classical bound on the age that a new unit outlasts with that chance.
    """
    if solution.by_default:
        return solution.bounds(at_conditions(f"quantile({averaging.shares[1]:.6g})", at), averaging.level)
    return list(filter(None, [solution.credible_bound("a new unit's life", life, "lower")]))


def _notes_on_units(
    solution: Solution, running: list[Fleet], new: list[Fleet], among: int | None
) -> list[str]:
    notes = [] if running else ["No unit in the data is still running, so there are no failures to count."]
    if not new:
        notes.append("For the life of a new unit, give its conditions with --at, or at= in Python.")
    if among and solution.model.has_batches:
        notes.append(f"The {among:,} new units are all of one batch.")
    return notes


def _notes_on_listing(running: list[Fleet], listed: int | None, periods: int) -> list[str]:
    """What the table leaves out. `listed` counts its remaining lives, and is None if the user chose them."""
    notes = []
    if listed is not None and listed < (ages := sum(len(fleet.age) for fleet in running)):
        notes.append(
            f"Remaining lives are listed for {listed} of the survivors' {ages:,} ages. "
            "Ask for others with --age, or ages= in Python."
        )
    if periods > _MOST_PERIODS:
        notes.append(f"Returns are listed for the first {_MOST_PERIODS} periods only.")
    return notes
