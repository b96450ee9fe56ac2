"""Finding the table in a grid of cells: its header, and the rows that hold data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Cell, Column, is_number, is_value, plain, spell
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.merged import Span, spread
from lifebayes.data.reading.tables.units import bare_unit, is_units_row, names_are_above
from lifebayes.errors import InputError

HEAD = 200  # rows in which the header and the delimiter are looked for
_TIMED = {"time", "lower", "start", "failures"}
_NO_DATA = "The table holds no data. Give at least one row of lifetimes."


@dataclass
class Table:
    """The rows of data, by column, with what is needed to point the user to any of them."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)  # what the summary says about how it was found
    delimiter: str | None = None
    prefix: str = "Row "  # with a row's label, the words by which its owner would find it
    labels: np.ndarray = field(default_factory=lambda: np.zeros(0))
    doubts: list[str] = field(default_factory=list)  # for `Lifetimes.notes`

    @property
    def rows(self) -> int:
        return len(self.columns[0].codes)


def header_row(options: ReadOptions) -> int | None:
    if options.header_row is not None and not re.fullmatch(r"\d{1,9}", options.header_row):
        raise InputError(f"--header-row takes a row's number, or 0 for none, not {options.header_row!r}.")
    return None if options.header_row is None else int(options.header_row)


def find_header(rows: Sequence[Sequence[Cell]]) -> int | None:
    """The position of the row, above the data, that names the most columns we know."""
    filled = [(at, cells) for at, row in enumerate(rows) if (cells := [cell for cell in row if cell != ""])]
    best, best_rank, after_values = None, (-1, False, False), False
    for (at, cells), (_, below) in zip(filled, [*filled[1:], (0, [])], strict=False):
        if is_number(cells[0]):
            break
        known = [roles for cell in cells if not is_value(cell) and (roles := names.roles(str(cell)))]
        timed, valued = any(roles & _TIMED for roles in known), any(map(is_value, cells))
        title = not known and len(cells) == 1 < len(below)
        if valued:
            possible = timed and len(known) > 1 and not any(map(is_number, cells[:2]))
            possible |= {"shipped"} in known and len(cells) > 2 and not after_values  # periods head the rest
        else:
            possible = timed or not (after_values or title)
        rank = (len(known), not valued, any(map(is_value, below)))
        if possible and (rank > best_rank or (rank == best_rank and not rank[2])):
            best, best_rank = at, rank
        after_values |= valued
    return best


def from_grid(
    grid: pd.DataFrame, options: ReadOptions, merged: Sequence[Span] = ()
) -> tuple[Table, int | None]:
    """The table in a grid indexed by the file's row numbers, and the number of its header's row."""
    header, first = _header_and_first_row(grid, options)
    units: list[Cell] = []
    if header is not None:
        top, *below = _plain_rows(grid.iloc[first : first + 20]) or [[]]
        if is_units_row(top, below):
            units, first = top, first + 1
    shared = {}
    if merged:
        cells = grid.to_numpy(dtype=object, copy=True)
        shared = spread(cells, merged, header, first)
        grid = pd.DataFrame(cells, index=grid.index, dtype=object)
    titles = [""] * grid.shape[1] if header is None else [spell(plain(cell)) for cell in grid.iloc[header]]
    table = _table(grid.iloc[first:], titles, "Row ")
    if units:
        table.notes.append(f"units in row {grid.index[first - 1]}")
    for column in table.columns:
        column.unit = bare_unit(units[column.number - 1]) if units else ""
        column.merged_at = f"Row {grid.index[shared[column.number]]}" if column.number in shared else ""
    if header is None:
        table.notes.append(f"no header, data from row {grid.index[first]}")
    elif header:
        table.notes.append(f"header in row {grid.index[header]}")
    return table, None if header is None else int(grid.index[header])


def _header_and_first_row(grid: pd.DataFrame, options: ReadOptions) -> tuple[int | None, int]:
    """The positions in the grid of the header, if there is one, and of the row at which the data begin."""
    given = header_row(options)
    if given == 0:
        return None, 0
    if given is not None:
        if given not in grid.index:
            raise InputError(f"There is no row {given}. Correct --header-row.")
        position = int(grid.index.get_loc(given))
        return position, position + 1
    head = _plain_rows(grid.head(HEAD))
    header = find_header(head)
    if header and names_are_above(head[header - 1], head[header]):
        header -= 1
    if header is None and options.layout:
        header = next((at for at, cells in enumerate(head) if sum(cell != "" for cell in cells) > 2), None)
    if header is not None:
        return header, header + 1
    valued = next((at for at, cells in enumerate(head) if any(map(is_value, cells))), 0)
    return None, _after_titles(head[: valued + 1])


def _plain_rows(grid: pd.DataFrame) -> list[list[Cell]]:
    return [[plain(cell) for cell in cells] for cells in grid.to_numpy(dtype=object)]


def _after_titles(rows: list[list[Cell]]) -> int:
    """How many of the rows are empty or a lone title, given that the last holds data."""
    lone = [sum(cell != "" for cell in row) < 2 for row in rows[:-1]]
    return [*lone, False].index(False)


def from_frame(frame: pd.DataFrame) -> Table:
    check_size("The DataFrame", rows=len(frame), columns=frame.shape[1])
    titles = [label.strip() if isinstance(label, str) else "" for label in frame.columns]
    labels = frame.index
    for level, name in enumerate(labels.names):  # as `groupby` and `set_index` leave them
        if isinstance(name, str) and name not in titles:
            frame = frame.copy(deep=False)
            frame.insert(len(titles), name, labels.get_level_values(level), allow_duplicates=True)
            titles.append(name)
    # In a lone column an empty row can only be a missing value.
    return _table(frame, titles, "Row with index ", keep_empty=len(titles) == 1)


def _table(body: pd.DataFrame, titles: list[str], prefix: str, keep_empty: bool = False) -> Table:
    labels = body.index

    def place(row: int) -> str:
        return f"{prefix}{labels[row]}"

    columns = [Column.of(title, at + 1, body.iloc[:, at], place) for at, title in enumerate(titles)]
    columns = [column for column in columns if column.name or any(value != "" for value in column.values)]
    used = np.full(len(body), keep_empty)
    for column in columns:
        used |= column.where(lambda cell: cell != "") if "" in column.values else True
    if not (columns and used.any()):
        raise InputError(_NO_DATA)
    table, rows = Table(columns, prefix=prefix), np.flatnonzero(used)
    if len(gaps := np.flatnonzero(~used[: rows[-1]])):
        others = f" and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        table.notes.append(f"skipped as empty: {place(gaps[0]).lower()}{others}")
    if len(rows) < len(used):
        labels = labels[rows]
        for column in columns:
            column.codes, kept = pd.factorize(column.codes[rows])
            column.values = [column.values[at] for at in kept]
    table.labels = labels.to_numpy()
    return table
