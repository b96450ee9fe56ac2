"""New and running units, in fleets of like units, and their chances of lasting longer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.points import Cloud
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import Table, spell_conditions
from lifebayes.models.design.design import MissingConditionsError, find_cells
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.joint.rows import labels_of
from lifebayes.models.quantities import ConditionsLike, as_quantities, at_conditions
from lifebayes.models.quantities.setting import MOST_CELLS, Setting

_BINS = 200  # survivors are pooled by age when there are more than twice as many distinct ages
_TINY = np.finfo(float).tiny


class Fleet(NamedTuple):
    """The units of one cell and component (0 if unknown), by increasing age."""

    component: int
    curves: Curves
    age: np.ndarray
    units: np.ndarray
    conditions: str = ""
    note: str = ""


def running_units(solution: Solution) -> list[Fleet]:
    """The data's survivors. A labelled one follows its own component's curve. Records are not running."""
    data, joint = solution.data, solution.joint
    running = np.flatnonzero(~data.failed & (data.count > 0) & data.exchangeable)
    cell, cells = find_cells(solution.model.structure, data)
    keys = (cell * (solution.model.components + 1) + labels_of(joint.distribution, data))[running]
    order, fleets = np.argsort(keys, kind="stable"), []
    distinct, starts = np.unique(keys[order], return_index=True)
    for key, rows in zip(distinct.tolist(), np.split(running[order], starts[1:]), strict=False):
        number, label = divmod(key, solution.model.components + 1)
        age, place = np.unique(data.lower[rows], return_inverse=True)
        curves, count = joint.curves_in(number), np.bincount(place, data.count[rows]).astype(np.int64)
        conditions = _spell_cell(cells, number)
        fleets.append(Fleet(label, curves.components[label - 1] if label else curves, age, count, conditions))
    return fleets


def new_units(solution: Solution, at: ConditionsLike, needed: bool) -> list[Fleet]:
    """One new unit for each set of conditions. If the data have too many to list, only those asked for."""
    try:
        medians = as_quantities(solution.model, at_conditions("quantile(0.5)", at))
    except MissingConditionsError:
        if at or needed or solution.data.failed.all():
            raise
        return []
    settings = [Setting(solution.model, median.conditions) for median in medians]
    return [
        _new_unit(setting.locate.curves(setting.curves), setting.name(""), setting.note)
        for setting in settings
    ]


def units_on_test(solution: Solution) -> list[Fleet]:
    """For each of the data's cells, a new unit that goes through the steps."""
    cell, cells = find_cells(solution.model.structure, solution.data)
    numbers = range(min(cell.max() + 1, MOST_CELLS))
    return [_new_unit(solution.joint.curves_in(n), _spell_cell(cells, n)) for n in numbers]


def _new_unit(curves: Curves, conditions: str, note: str = "") -> Fleet:
    return Fleet(0, curves, np.zeros(1), np.ones(1), conditions, note)


def count_units(fleets: list[Fleet]) -> int:
    return sum(int(fleet.units.sum()) for fleet in fleets)


def _spell_cell(cells: Table, number: int) -> str:
    return spell_conditions({column: values[number] for column, values in cells.items()})


def log_survival(curves: Curves, cloud: Cloud, log_t: Any) -> np.ndarray:
    """ln S, shaped (time, point). It is 0 at age 0."""
    log_t = np.maximum(np.atleast_1d(log_t), math.log(_TINY))[:, None]
    return np.where(log_t > math.log(_TINY), curves.log_survival(cloud.x, log_t), 0 * cloud.weight)


def log_lasting(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """ln S(end)/S(start). Where S(start) is already 0 to double precision, the unit fails at once."""
    return np.minimum(np.where(start == -np.inf, -np.inf, end - start), 0)


def find_pools(fleet: Fleet) -> Iterator[tuple[int, np.ndarray]]:
    """The fleet in pools: a number of units, and their one age or two ages that stand for a narrow bin."""
    if len(fleet.age) <= 2 * _BINS:
        yield from zip(fleet.units.tolist(), fleet.age[:, None], strict=True)
        return
    log_age = np.log(np.maximum(fleet.age, _TINY))
    # Each bin is narrow both in log-age and in its share of the ages. An age of zero has one to itself.
    edges = np.union1d(np.linspace(log_age[1], log_age[-1], _BINS), log_age[:: len(log_age) // _BINS])
    for rows in np.split(np.arange(len(log_age)), np.unique(np.searchsorted(log_age, edges))[1:]):
        centre = np.average(log_age[rows], weights=fleet.units[rows])
        spread = np.sqrt(np.average((log_age[rows] - centre) ** 2, weights=fleet.units[rows]))
        yield int(fleet.units[rows].sum()), np.exp([centre - spread, centre + spread])


def count_pools(fleets: list[Fleet]) -> int:
    """An upper bound on the number of pools, which measures the work of one pass over them all."""
    return sum(min(len(fleet.age), 2 * _BINS) for fleet in fleets)
