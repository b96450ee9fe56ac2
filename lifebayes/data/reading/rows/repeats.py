"""Noticing rows that belong to the same machine, and so are not separate lives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import MISSING, key, spell
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.data.reading.rows.causes import is_filled_for_failures

_FOR_REPAIRS = "Fit repairs with lb.zoo.power_law_process (see 'The zoo' in the manual)"


def repeated_units(mapping: Mapping, data: Lifetimes, origin: np.ndarray) -> Iterator[str]:
    """A note for each column of IDs that repeats one. `origin` is the table's row for each of the data's."""
    time = mapping.taken.get("time")
    if time and "cumul" in time.name.casefold():
        yield (
            f"Each value of {time} was read as the life of another unit. If they are the running total of a "
            "machine that is repaired, this fit is wrong. "
            f"{_FOR_REPAIRS}, or give the times between failures."
        )
    columns = [column for column in mapping.free + mapping.kept if names.is_identifier(column.name)]
    columns = [column for column in columns if not is_filled_for_failures(column, data, origin)]
    if not columns:
        return
    _, rows = np.unique(origin, return_index=True)
    rows = rows[data.count[rows] == 1]  # an ID on a row of many units names a group
    for column in columns:
        ids, values = pd.factorize(np.array(column.values, dtype=object))
        ids = ids[column.codes[origin[rows]]]
        repeated = [at for at in np.flatnonzero(np.bincount(ids) > 1) if key(values[at]) not in MISSING]
        repeating = np.flatnonzero(np.isin(ids, repeated))
        repeating = repeating[np.argsort(ids[repeating], kind="stable")]
        same = ids[repeating][1:] == ids[repeating][:-1]
        before, after = (
            rows[repeating][:-1][same],
            rows[repeating][1:][same],
        )  # each pair of rows of one ID in turn
        continued = (data.entry[after] >= data.lower[before]) & ~data.failed[before]
        rising = (data.lower[after] >= data.lower[before]).all()
        if continued.all() or (column in mapping.kept and not rising):
            continue  # one life in several spells, or lives that the model groups by machine
        risk = (
            "Their times rise, like the running total of a machine that is repaired. If so, this fit is "
            f"wrong. {_FOR_REPAIRS}; or, if each repair makes it as good as new, give the times between "
            "failures."
            if rising and not data.entry[after].any()
            else "That is right only if each row is a new part, or a repair makes the unit as good as new. "
            f"{_FOR_REPAIRS}."
        )
        example = spell(values[repeated[0]])[:40]
        yield f"Column {column} repeats IDs, such as {example!r}, but each row was read as a life. {risk}"
