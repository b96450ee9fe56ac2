"""Which rows of the data, and which fitted curves, belong to given conditions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from lifebayes.data.schemes.arguments import level_text
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import Conditions, find_name
from lifebayes.models.specification import Specification


def column_of(solution: Solution, column: str) -> np.ndarray:
    return solution.data.columns[find_name("column", column, solution.data.columns)]


def rows_at(solution: Solution, conditions: Conditions) -> np.ndarray:
    """Whether each row has units, and meets those of the conditions that are on the data's columns."""
    held = solution.data.count > 0
    for column in set(conditions) & set(solution.model.structure.data_columns):
        values = column_of(solution, column)
        if values.dtype == object:
            distinct, which = np.unique(values, return_inverse=True)
            held &= np.array([level_text(one) == level_text(conditions[column]) for one in distinct])[which]
        else:
            held &= values == _number(conditions[column])
    return held


def _number(value: Any) -> float:
    try:
        return float(value)
    except ValueError:  # a new batch, where batches are numbered
        return np.nan


def distinct(conditions: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each set of conditions once, in order."""
    every = list(conditions)
    return [one for n, one in enumerate(every) if one not in every[:n]]


def batch_columns(model: Specification) -> list[str]:
    return list(dict.fromkeys(one.column for one in model.design.batches)) if model.design else []


def stress_columns(model: Specification) -> list[str]:
    """The columns that a formula takes as numbers."""
    if not model.design:
        return []
    used = (column for one in model.design.linear for column in one.columns)
    return [column for column in dict.fromkeys(used) if column not in model.design.factors]


def tested(model: Specification, most: int, but: Iterable[str] = ()) -> list[dict[str, Any]] | None:
    """The combinations of the data's columns, except batches and those in `but`; None if over `most`."""
    columns = [c for c in model.structure.data_columns if c not in {*batch_columns(model), *but}]
    return model.design.cells(columns, most) if model.design and columns else [{}]
