"""Giving each column its role. What the options name is taken first; what stays in doubt is asked.

A refusal offers only options that give the right reading or another refusal, the likeliest first. Where
the table cannot show which is right, it says for each option when it is.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column, key
from lifebayes.data.reading.columns.status import is_flags, is_status_words, meaning
from lifebayes.data.reading.options import COLUMN_OPTIONS, flag
from lifebayes.data.reading.roles.guesses import check_against_cells, closeness
from lifebayes.data.reading.roles.leftovers import check_leftovers
from lifebayes.data.reading.roles.mapping import SIDES, Mapping
from lifebayes.data.reading.roles.revise import revise_roles
from lifebayes.data.reading.roles.times import take_times
from lifebayes.errors import InputError

_CLASHES = (
    *combinations(("time", "lower", "start"), 2),
    *(("start", role) for role in ("entry", "cutoff")),
    *((side, role) for side in SIDES for role in ("lower", "start", "status", "count", "removed")),
    *(("inspected", role) for role in ("lower", "start")),
)


def map_columns(mapping: Mapping) -> None:
    """Fill `mapping.taken` with the column for each role that the table has."""
    revise_roles(mapping)
    take_times(mapping)
    _take_count(mapping)
    for role in ("removed", "entry", "cutoff", "truncation"):
        mapping.take(role)
    _take_status_and_component(mapping)
    check_against_cells(mapping)
    _check_layout(mapping)
    check_leftovers(mapping)


def _take_count(mapping: Mapping) -> None:
    mapping.take("count")
    count, rows = mapping.taken.get("count"), mapping.table.rows
    if not count or mapping.options.count is not None or names.bare(count.name) == "count":
        return
    numbered = [key(cell) for cell in count.values[:20]] == [str(n) for n in range(1, 21)][:rows]
    if numbered and len(count.values) == rows > 2:
        raise InputError(
            f"Column {count} may only number the rows. Give {mapping.offer(ignore=count)} if so, "
            f"or {mapping.offer(count=count)} if it counts the units in each."
        )


def _take_status_and_component(mapping: Mapping) -> None:
    taken, purpose = mapping.taken, mapping.purpose
    modes = [column for column in mapping.having("mode") if column.sample]
    if purpose.modes_compete and "component" not in taken:
        mapping.take("component", modes + mapping.named("component"))
    mapping.take("component")
    if not taken.keys() & SIDES:
        labelled = [c for c in mapping.named("component") if c.roles & {"mode", "status"}]
        worded = [column for column in mapping.free if is_status_words(column)]
        statuses = mapping.named("status")
        if time := taken.get("time"):
            statuses.sort(key=lambda column: closeness(time, column)[0], reverse=True)
        mapping.take("status", _plainest(statuses) or worded or labelled or modes)
    if (purpose.mixture or purpose.modes_compete) and "component" not in taken:
        mapping.take("component", mapping.having("population") or modes)


def _plainest(statuses: list[Column]) -> list[Column]:
    """Of columns that sort the rows alike, the one whose words need no key. Otherwise all, those first."""
    worded = [c for c in statuses if c.sample and not is_flags(c) and all(meaning(key(v)) for v in c.sample)]
    rest = [column for column in statuses if column not in worded]
    if len(worded) == 1 and all(np.array_equal(_groups(worded[0]), _groups(column)) for column in rest):
        return worded
    return worded + rest


def _groups(column: Column) -> np.ndarray:
    """For each row, the number of its code in the order in which the codes first appear."""
    return pd.factorize(np.array([key(cell) for cell in column.values], dtype=object)[column.codes])[0]


def _check_layout(mapping: Mapping) -> None:
    taken, options = mapping.taken, mapping.options
    roles = [role for role in COLUMN_OPTIONS if role in taken and role != "component"]
    twice = [(first, second) for first, second in combinations(roles, 2) if taken[first] is taken[second]]
    for first, second in (*twice, *_CLASHES):
        if first in taken and second in taken:
            raise InputError(
                f"Column {taken[first]} as {first} does not go with column {taken[second]} as {second}. "
                + _way_out(mapping, first, second)
            )
    if mapping.purpose.survivors:
        return  # the options may be meant for the first file
    if "status" not in taken and (options.failed_code or options.censored_code or options.left_code):
        raise InputError("A status code was given, but no column was found for it. Name that with --status.")
    if "start" not in taken and options.as_of and not options.survivors:
        raise InputError("--as-of needs columns of dates. Name them with --start and --end.")


def _way_out(mapping: Mapping, first: str, second: str) -> str:
    taken = mapping.taken
    if first in SIDES and second == "count" and "time" in taken and "inspected" not in taken:
        return f"If that many were inspected at each time, give {mapping.offer(inspected=taken['count'])}."
    if given := [flag(role) for role in (first, second) if getattr(mapping.options, role) is not None]:
        return f"Leave out {' or '.join(given)}."
    return "Rewrite the table with a row for each group of units: its time, status and count."
