"""New and running units, in fleets of like units, and their chances of lasting longer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.points import Cloud
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import spell_conditions
from lifebayes.models.design.design import Locator, MissingConditionsError, find_cells
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.minimum import Minimum
from lifebayes.models.labels import labels_of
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
    """The data's survivors. The rows of records are not running units."""
    model, data, cells = solution.model, solution.data, _Cells(solution)
    running = np.flatnonzero(~data.failed & (data.count > 0) & data.exchangeable)
    keys = (cells.of_rows * (model.components + 1) + labels_of(model.distribution, data))[running]
    order, fleets = np.argsort(keys, kind="stable"), []
    distinct, starts = np.unique(keys[order], return_index=True)
    for key, rows in zip(distinct.tolist(), np.split(running[order], starts[1:]), strict=False):
        cell, label = divmod(key, model.components + 1)
        age, place = np.unique(data.lower[rows], return_inverse=True)
        count = np.bincount(place, data.count[rows]).astype(np.int64)
        curves = cells.locate(cell, _curves_given(model.distribution, label))
        fleets.append(Fleet(label, curves, age, count, cells.spell(cell)))
    return fleets


def _curves_given(distribution: Distribution, label: int) -> Curves:
    """The curves of a survivor with this label, or with none (0).

    A label says which kind of unit it is: the branch of the mixture that holds that component. The branch
    may have other failure modes, and the unit is open to those too.
    """
    if not label:
        return Curves(distribution)
    if label - 1 in distribution.failing and distribution.rivals(label - 1):
        path = distribution.tree.path(label - 1)
        return Curves(replace(distribution, tree=next(part for part in path if isinstance(part, Minimum))))
    return Curves(distribution, label - 1)


class _Cells:
    """The distinct sets of conditions in the data, by number. `of_rows` has each row's."""

    def __init__(self, solution: Solution) -> None:
        self.of_rows, self._table = find_cells(solution.model.structure, solution.data)
        self.count = int(self.of_rows.max()) + 1
        self._weights = solution.model.design.weights(self._table, self.count)

    def locate(self, cell: int, curves: Curves) -> Curves:
        """The curves of a unit on test in that cell, as functions of the parameters' coordinates."""
        return Locator.of(self._weights, cell).curves(curves)

    def spell(self, cell: int) -> str:
        return spell_conditions({column: values[cell] for column, values in self._table.items()})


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
    cells, curves = _Cells(solution), Curves(solution.model.distribution)
    return [_new_unit(cells.locate(n, curves), cells.spell(n)) for n in range(min(cells.count, MOST_CELLS))]


def _new_unit(curves: Curves, conditions: str, note: str = "") -> Fleet:
    return Fleet(0, curves, np.zeros(1), np.ones(1), conditions, note)


def count_units(fleets: list[Fleet]) -> int:
    return sum(int(fleet.units.sum()) for fleet in fleets)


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
