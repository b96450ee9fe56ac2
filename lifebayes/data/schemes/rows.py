"""From the failures that were seen to the rows of `Lifetimes`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import unknown
from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.errors import InputError

_NO_COLUMNS: Mapping[str, np.ndarray] = MappingProxyType({})


class Failures(NamedTuple):
    """The failures that a test saw, in the order in which they came: `counts[i]` of them at `times[i]`."""

    times: np.ndarray
    counts: np.ndarray
    columns: Mapping[str, np.ndarray] = _NO_COLUMNS

    @property
    def total(self) -> int:
        return int(self.counts.sum())


class Rows(NamedTuple):
    """Arrays as in `Lifetimes`, but possibly empty. `columns` holds those that the scheme itself knows."""

    lower: np.ndarray
    upper: np.ndarray
    number: np.ndarray  # of units in each row
    entry: np.ndarray
    cutoff: np.ndarray
    columns: Mapping[str, np.ndarray] = _NO_COLUMNS

    def keywords(self, labels: ArrayLike) -> dict[str, Any]:
        """The arguments of `Lifetimes`. `labels` are the first rows' components; the others have none."""
        component = np.zeros(len(self.lower))
        component[: np.size(labels)] = labels
        times = {"lower": self.lower, "upper": self.upper, "entry": self.entry, "cutoff": self.cutoff}
        return times | {"count": self.number, "component": component, "columns": self.columns}


def between(lower: Any, upper: Any, count: Any = 1, entry: Any = 0.0, cutoff: Any = np.inf) -> Rows:
    """Units that failed between two ages. A single number stands for every row; empty rows are left out."""
    table = np.empty((5, np.broadcast(lower, upper).size))
    table[0], table[1], table[2], table[3], table[4] = lower, upper, count, entry, cutoff
    return Rows(*table[:, table[2] > 0])


def exact(seen: Failures, entry: Any = 0.0, cutoff: Any = np.inf) -> Rows:
    """The failures that were seen, each at its own time."""
    return between(seen.times, seen.times, seen.counts, entry, cutoff)


def survivors(times: Any, count: Any = 1, entry: Any = 0.0) -> Rows:
    """Units that were still running at these times."""
    return between(times, np.inf, count, entry)


def concatenate(*parts: Rows) -> Rows:
    """The parts' rows one after another, without their columns."""
    return Rows(*np.hstack([part[:5] for part in parts]))


def tally(*arrays: np.ndarray, counts: np.ndarray) -> Counter[tuple[float, ...]]:
    """The number of units with each combination of values, however the rows are ordered and grouped."""
    units: Counter[tuple[float, ...]] = Counter()
    for key, count in zip(np.column_stack(arrays).tolist(), counts.tolist(), strict=True):
        units[tuple(key)] += int(count)
    return +units


def missing(column: np.ndarray, size: int) -> np.ndarray:
    """`size` missing values, of numbers or of text like `column`."""
    return np.full(size, "" if column.dtype == object else np.nan, dtype=column.dtype)


def rows_by_level(data: Lifetimes, by: str) -> dict[Any, np.ndarray]:
    """The rows of each level of the column `by`, where each level is a test of its own."""
    if by not in data.columns:
        if data.columns:
            raise unknown("column", by, data.columns)
        raise InputError(f"The data have no column {by} to tell the tests apart. Add that column.")
    levels: dict[Any, list[int]] = {}
    for row, level in enumerate(data.columns[by].tolist()):
        if not level_name(level):
            raise InputError(f"{data.place(row)} has no {by}, so its test is unknown. Fill it in.")
        levels.setdefault(level, []).append(row)
    return {level: np.array(rows) for level, rows in levels.items()}


def with_added_rows(data: Lifetimes, order: np.ndarray, rows: Rows) -> Lifetimes:
    """`rows` as data. They begin with the data's own rows in `order`, and the scheme added the rest.

    An added row has a column's value only if all the data's rows share it, or if the scheme knows it.
    Messages place it at the last failure up to its time.
    """
    added = rows.lower[len(order) :]
    columns = {}
    for name, column in data.columns.items():
        given, filled = column[order], missing(column, len(added))
        if (given == given[0]).all():
            filled[:] = given[0]
        columns[name] = np.concatenate([given, filled])
    rising = order[np.argsort(data.upper[order], kind="stable")]
    places = rising[np.maximum(data.upper[rising].searchsorted(added, side="right") - 1, 0)]
    changes = rows.keywords(data.component[order]) | {"columns": columns | dict(rows.columns)}
    return data.take(np.concatenate([order, places]), **changes)


def joined(data: Lifetimes, parts: Sequence[Lifetimes]) -> Lifetimes:
    """One data set from `parts`, each of which was made from some of the rows of `data`."""
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in FIELDS}
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in data.columns}
    whole = data.take(np.zeros(sum(map(len, parts)), dtype=int), **arrays, columns=columns)
    whole.source = data.source._replace(labels=np.concatenate([part.source.labels for part in parts]))
    return whole
