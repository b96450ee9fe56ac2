"""Stack the rows of several data sets, so that one pass over arrays gives the likelihood of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifebayes.models.joint.rows import RowGroup


def stack_rows(group: RowGroup, data_set: np.ndarray, sets: int) -> RowGroup:
    """The group with its arrays shaped (data set, row), given the `data_set` of each of its rows.

    Each cell has the same places in every data set. Places left over hold rows that count zero times.
    """
    cell = np.zeros_like(data_set) if group.cell is None else group.cell
    cells = int(cell.max()) + 1
    key = data_set * cells + cell
    order = np.argsort(key, kind="stable")
    sizes = np.bincount(key, minlength=sets * cells).reshape(sets, cells)
    firsts = sizes.cumsum().reshape(sets, cells) - sizes  # where each data set's cell begins in `order`
    # The filling is a time of the same cell, and of the same data set if it has one, so its term is finite.
    firsts = np.where(sizes > 0, firsts, firsts[sizes.argmax(0), np.arange(cells)])

    widths = sizes.max(0)
    cell_of_place = np.repeat(np.arange(cells), widths)
    within_cell = np.arange(widths.sum()) - (widths.cumsum() - widths)[cell_of_place]
    held = within_cell < sizes[:, cell_of_place]
    rows = np.ascontiguousarray(order[firsts[:, cell_of_place] + within_cell * held])
    return replace(
        group,
        log_times=group.log_times.take(rows, axis=1),
        count=np.ascontiguousarray(group.count[rows] * held),
        rows=order[:0],
        cell=None if group.cell is None else cell_of_place,
    )


def stack_groups(groups: Sequence[RowGroup]) -> RowGroup:
    """As `stack_rows`, from each data set's own group of one kind and label."""
    together = replace(
        groups[0],
        log_times=np.hstack([group.log_times for group in groups]),
        count=np.concatenate([group.count for group in groups]),
        cell=None if groups[0].cell is None else np.concatenate([group.cell for group in groups]),
    )
    data_set = np.repeat(np.arange(len(groups)), [len(group.count) for group in groups])
    return stack_rows(together, data_set, len(groups))
