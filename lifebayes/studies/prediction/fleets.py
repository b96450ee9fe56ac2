"""The units that are still running, in fleets of like units, and their chances of lasting longer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.points import Cloud
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import Table, spell_conditions
from lifebayes.models.design.design import find_cells
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.joint.rows import labels_of

_BINS = 200  # survivors are pooled by age when there are more than twice as many distinct ages
_TINY = np.finfo(float).tiny


class Fleet(NamedTuple):
    """The running units of one cell and component (0 if unknown), by increasing age."""

    component: int
    curves: Curves
    age: np.ndarray
    units: np.ndarray
    conditions: str = ""
    note: str = ""


def find_fleets(solution: Solution) -> list[Fleet]:
    """A labelled survivor follows its own component's curve. The rows of records are not running units."""
    data, joint = solution.data, solution.joint
    running = np.flatnonzero(~data.failed & (data.count > 0) & data.exchangeable)
    cell, cells = find_cells(solution.model.structure, data)
    keys = (cell * (solution.model.components + 1) + labels_of(joint.distribution, data))[running]
    order, fleets = np.argsort(keys, kind="stable"), []
    distinct, starts = np.unique(keys[order], return_index=True)
    for key, own in zip(distinct.tolist(), np.split(running[order], starts[1:]), strict=False):
        number, label = divmod(key, solution.model.components + 1)
        age, place = np.unique(data.lower[own], return_inverse=True)
        curves, count = joint.curves_in(number), np.bincount(place, data.count[own]).astype(np.int64)
        conditions = spell_cell(cells, number)
        fleets.append(Fleet(label, curves.components[label - 1] if label else curves, age, count, conditions))
    return fleets


def spell_cell(cells: Table, number: int) -> str:
    return spell_conditions({column: values[number] for column, values in cells.items()})


def log_survival(curves: Curves, cloud: Cloud, log_t: Any) -> np.ndarray:
    """One line for each time, along the points."""
    log_t = np.maximum(np.atleast_1d(log_t), math.log(_TINY))[:, None]
    return np.where(log_t > math.log(_TINY), curves.log_survival(cloud.x, log_t), 0 * cloud.weight)


def log_lasting(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """ln S(end)/S(start). Where S(start) is already 0 to double precision, the unit fails at once."""
    return np.minimum(np.where(start == -np.inf, -np.inf, end - start), 0)


def find_pools(fleet: Fleet) -> Iterator[tuple[int, np.ndarray]]:
    """Numbers of units, each with the ages to average over: its own, or two that stand for a narrow bin."""
    if len(fleet.age) <= 2 * _BINS:
        yield from zip(fleet.units.tolist(), fleet.age[:, None], strict=True)
        return
    log_age = np.log(np.maximum(fleet.age, _TINY))
    # Each bin is narrow both in log-age and in its share of the ages. An age of zero has one to itself.
    edges = np.union1d(np.linspace(log_age[1], log_age[-1], _BINS), log_age[:: len(log_age) // _BINS])
    for own in np.split(np.arange(len(log_age)), np.unique(np.searchsorted(log_age, edges))[1:]):
        centre = np.average(log_age[own], weights=fleet.units[own])
        spread = np.sqrt(np.average((log_age[own] - centre) ** 2, weights=fleet.units[own]))
        yield int(fleet.units[own].sum()), np.exp([centre - spread, centre + spread])


def count_pools(fleets: list[Fleet]) -> int:
    """At most; it measures the work of one pass over them all."""
    return sum(min(len(fleet.age), 2 * _BINS) for fleet in fleets)
