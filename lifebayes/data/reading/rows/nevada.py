"""A warranty table, known as a Nevada chart: a row for each shipment, and a column for each period's returns.

A unit returned k periods after that of its shipment failed at age k. The others have survived to the last
period in their row. The columns are either calendar periods, so that later rows begin with empty cells, or
ages 1, 2, ..., so that later rows end with them.
"""

from __future__ import annotations

import numpy as np

from lifebayes.data.reading.columns.cells import Column, spell
from lifebayes.data.reading.columns.numbers import peek, read_counts
from lifebayes.data.reading.columns.periods import period, positions
from lifebayes.data.reading.options import ReadOptions, flag
from lifebayes.data.reading.roles.leftovers import TOTAL, refuse_totals
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.data.reading.rows.layouts import DraftRows
from lifebayes.errors import InputError

_RETURNS = "returns "  # with a number, the role of each column of returns
_FORM = "Give each row its period of shipment, the number shipped, and then the returns in each period."


def is_asked_for(options: ReadOptions) -> bool:
    if options.layout is not None and options.layout.casefold() != "nevada":
        raise InputError(f"--layout takes nevada, not {options.layout!r}. Other layouts need no option.")
    return options.layout is not None


def refuse_unasked(mapping: Mapping) -> None:
    """Refuse a warranty table that was not declared. It would be misread: `Ship month` passes for a time."""
    if mapping.taken.keys() - {"count"} or mapping.named("status"):
        return
    shipped = _shipments(mapping)
    returns = _returns(mapping, shipped[0]) if shipped else []
    if len(returns) < 2 or not all(column.whole for column in returns):
        return
    cells = np.column_stack([peek(column) for column in returns])
    named = all(period(column.name) for column in returns)
    named &= "shipped" in shipped[0].roles or all(map(_is_calendar, returns))
    filled = (~np.isnan(cells)).sum(axis=1)
    triangle = len(filled) > 1 and (np.diff(filled) < 0).all()
    if (named or triangle) and (np.nansum(cells, axis=1) <= peek(shipped[0])).all():
        raise InputError(
            f"This looks like a warranty table, with shipments in column {shipped[0]} and then each period's "
            "returns. Read it with --layout nevada."
        )


def _shipments(mapping: Mapping) -> list[Column]:
    if "count" in mapping.taken:
        return [mapping.taken["count"]]
    named = [column for column in mapping.having("shipped") + mapping.having("count") if column.numeric]
    calendar = [column.number for column in mapping.free if _is_calendar(column)]
    before = [c for c in mapping.free if len(calendar) > 1 and c.number == calendar[0] - 1 and c.number > 1]
    return named or [column for column in before if column.whole]


def _is_calendar(column: Column) -> bool:
    """Whether the title is a month, a quarter or a date, unlike `Sensor 1`."""
    title = period(column.name)
    return bool(title and not title.scale.startswith("numbered"))


def _returns(mapping: Mapping, shipped: Column) -> list[Column]:
    """The columns of counts after the shipments, without totals, or periods that are yet to come."""
    after = [c for c in mapping.free if c.number > shipped.number and not TOTAL.match(c.name)]
    dated = [column.number for column in after if period(column.name) and not column.dated]
    if len(dated) > 1:
        after = [column for column in after if dated[0] <= column.number <= dated[-1]]
    else:
        after = [column for column in after if column.numeric or not column.sample]
    while after and not after[-1].sample:
        after.pop()
    return after


def take_columns(mapping: Mapping) -> None:
    options = mapping.options
    if extra := sorted(mapping.taken.keys() - {"count"}) + (["survivors"] if options.survivors else []):
        raise InputError(f"{flag(extra[0])} does not go with a Nevada table. Leave it out.")
    mapping.take("count", _shipments(mapping))
    if "count" not in mapping.taken:
        raise InputError(f"No column is called Shipped. Name the numbers shipped with --count. {_FORM}")
    returns = _returns(mapping, mapping.taken["count"])
    if not returns:
        raise InputError(f"No returns follow column {mapping.taken['count']}. {_FORM}")
    mapping.taken |= {f"{_RETURNS}{at + 1}": column for at, column in enumerate(returns)}
    for column in mapping.free + mapping.kept:
        refuse_totals(column)


def read_rows(mapping: Mapping, mark: str) -> DraftRows:
    shipments = mapping.taken["count"]
    columns = [column for role, column in mapping.taken.items() if role.startswith(_RETURNS)]
    shipped = read_counts(shipments, mark)
    returns = np.column_stack([read_counts(column, mark, optional=True) for column in columns])
    ages = _ages(mapping, columns, returns)
    if ((ages == 0) & (returns > 0)).any():
        ages = ages + 1
        mapping.notes.append("Some units came back in the period of their shipment, so that period is age 1.")
    for column, age, counts in zip(columns, ages.T, returns.T, strict=True):
        column.refuse((age < 1) & (counts > 0), "{} came back before the shipment. Correct the row's period.")
        column.refuse((age >= 1) & np.isnan(counts), "the number of returns is missing. Write 0 for none.")
    running = shipped - np.nansum(returns, axis=1)
    problem = "more came back than the {} shipped. Give each period's own returns, not running totals."
    shipments.refuse(running < 0, problem)
    row, at = np.nonzero(returns > 0)
    origin = np.concatenate([row, np.arange(len(shipped))])
    arrays = {
        "time": np.concatenate([ages[row, at], np.nan_to_num(ages).max(axis=1, initial=0)]),
        "count": np.concatenate([returns[row, at], running]),
        "failed": np.arange(len(origin)) < len(row),
    }
    return DraftRows(origin, arrays, {"count": "shipped; ages in whole periods"})


def _ages(mapping: Mapping, columns: list[Column], returns: np.ndarray) -> np.ndarray:
    """The age of each shipment (rows) in each period (columns); NaN where that period is yet to come."""
    filled, across = ~np.isnan(returns), np.arange(len(columns))
    titles = [column.name for column in columns]
    numbers = [named.number for named in map(period, titles) if named and named.scale.startswith("numbered")]
    by_age = len(numbers) == len(titles) and numbers[0] < 2 and (np.diff(numbers) == 1).all()
    lengths = filled.sum(axis=1, keepdims=True)
    if by_age and not filled.all() and np.array_equal(filled, across < lengths):
        return np.where(filled, np.array(numbers, dtype=float), np.nan)
    for label in mapping.free + mapping.kept:
        if label.number < columns[0].number and len(label.sample) > 0:
            periods = positions(titles, [spell(label.values[code]) for code in label.codes])
            if periods is not None:
                header, shipped = periods
                if not np.array_equal(header, across):
                    raise InputError(
                        "The columns of returns skip a period or are out of order. Give each in turn."
                    )
                label.refuse(
                    shipped % 1 != 0, "{} falls between two periods. Name it as the columns are named."
                )
                return header - shipped[:, None]
    first = len(columns) - lengths
    if (
        filled.all()
        or not np.array_equal(filled, across >= first)
        or (np.diff(first[:, 0]) < 0).any()
        or first[1:2].sum() == 0
    ):
        raise InputError(
            "The table does not show each shipment's age. Name the rows' and the columns' periods alike, "
            "as in 2024-01, or leave empty just the cells from before each shipment."
        )
    mapping.notes.append("The periods' names were not understood, so each row's first filled cell is age 1.")
    return (across - first + 1).astype(float)
