"""A workbook's merged cells. The file keeps their value in the first cell only, and the rest empty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.errors import InputError


class Span(NamedTuple):
    """The first and last row and column of a merged cell, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int


def spread(cells: np.ndarray, spans: Sequence[Span], header: int | None, first: int) -> dict[int, int]:
    """Copy each merged cell's value over the data that it covers. `first` is the first row of data.

    A cell that is merged only to look tall or wide adds nothing: rows that hold nothing else stay empty,
    and so do columns with no title. Returns, by column number, the first row that shares a cell from above.
    """
    height, width = cells.shape
    spans = [span for span in spans if span.top < height and span.left < width]
    if sum(cells[s.top : s.bottom + 1, s.left : s.right + 1].size for s in spans) > 2 * cells.size:
        raise InputError("The sheet's merged cells overlap. Unmerge them, or save it as CSV.")
    for top, left, bottom, _ in spans:
        if header is not None and top < header <= bottom:
            cells[header, left] = cells[top, left]
    used = (cells != "").any(axis=1)
    titled = np.zeros(width, dtype=bool) if header is None else cells[header] != ""
    shared: dict[int, int] = {}
    for top, left, bottom, right in sorted(spans):
        if top < first or cells[top, left] == "":
            continue
        rows = top + np.flatnonzero(used[top : bottom + 1])
        columns = [left, *(left + 1 + np.flatnonzero(titled[left + 1 : right + 1]))]
        cells[np.ix_(rows, columns)] = cells[top, left]
        if len(rows) > 1:
            shared = {int(column) + 1: int(rows[1]) for column in columns} | shared
    return shared
