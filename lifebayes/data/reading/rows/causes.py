"""Finding the causes of failure, for a model in which they compete, where no column is named for them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns.cells import MISSING, Column, key, listed
from lifebayes.data.reading.columns.components import in_order, is_bare_failure
from lifebayes.data.reading.columns.status import meaning
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.data.reading.rows.layouts import DraftRows

_MOST_CAUSES = 12


def take_status_as_causes(mapping: Mapping, rows: DraftRows) -> None:
    """A status with several codes for a failure, such as 1 and 2 beside 0, gives each failure's cause."""
    status, left_code = mapping.taken.get("status"), mapping.options.left_code
    if not status or "component" in mapping.taken or not mapping.lacks_causes or status.dated or left_code:
        return
    codes = _codes(status, rows.origin[rows.arrays["failed"]]) - MISSING
    causes = in_order(code for code in codes if not is_bare_failure(code))
    named = {key(code) for code in (mapping.options.failed_code or "").split(",")}
    if len(causes) > 1 and any(code in named and not meaning(code) for code in causes):
        mapping.taken["component"] = status
        mapping.notes.append(f"The codes {listed(causes)} in column {status} were read as causes of failure.")


def unread_causes(mapping: Mapping, data: Lifetimes, origin: np.ndarray) -> Iterator[str]:
    """A note for each spare column that may hold the causes, if none were read.

    `origin` is the table's row for each of the data's.
    """
    if not mapping.purpose.modes_compete or "component" in mapping.taken:
        return
    for column in mapping.free:
        among_failures_alone = data.failed.all() and not column.numeric and "covariate" not in column.roles
        if is_filled_for_failures(column, data, origin) or (
            among_failures_alone and _has_few_labels(column, data, origin)
        ):
            yield (
                f"No failure's cause was read, but column {column} may hold the causes. If so, give "
                f"{mapping.offer(component=column)}; without them the estimates are far less sure."
            )


def is_filled_for_failures(column: Column, data: Lifetimes, origin: np.ndarray) -> bool:
    """Whether the failures have a few labels in the column, and the survivors none of those."""
    if data.failed.all() or not _has_few_labels(column, data, origin):
        return False
    of_survivors = _codes(column, origin[~data.failed]) - MISSING
    return len(of_survivors) < 2 and not of_survivors & _codes(column, origin[data.failed])


def _has_few_labels(column: Column, data: Lifetimes, origin: np.ndarray) -> bool:
    if len(column.values) > 4 * _MOST_CAUSES or column.dated:
        return False
    labels = _codes(column, origin[data.failed]) - MISSING
    return 1 < len(labels) <= min(_MOST_CAUSES, data.failures - 1)


def _codes(column: Column, rows: np.ndarray) -> set[str]:
    return {key(column.values[at]) for at in np.unique(column.codes[rows])}
