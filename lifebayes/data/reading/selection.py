"""Leaving rows out, by `--where` and `--drop-missing`, and saying how many.

The whole table is read first, and the rows are chosen from that reading. A part alone can be misread: its
status column may have lost a code, or an inspection the one before it.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifebayes._spelling import unknown
from lifebayes.data.lifetimes import FIELDS, Lifetimes, Reading
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import MISSING, Column, key, listed, spell
from lifebayes.data.reading.columns.comparisons import Comparison, read_comparison
from lifebayes.data.reading.columns.numbers import decimal_mark, find_decimal_mark
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.roles.mapping import Purpose, find
from lifebayes.data.reading.rows.build import build, headline
from lifebayes.data.reading.tables.table import Table
from lifebayes.errors import InputError

_BIAS = "That biases the estimates, if it depends on how long a unit lasted or on whether it failed."


class _Cut(NamedTuple):
    """What one option left out. `units` and `failures` are None for rows that could not be read."""

    cause: str
    rows: int
    units: int | None = None
    failures: int | None = None

    def __str__(self) -> str:
        rows = f"{self.rows:,} row{'s' * (self.rows != 1)}" if self.rows else "no row"
        units = (
            f" ({self.units:,} unit{'s' * (self.units != 1)}, {self.failures:,} failed)" if self.units else ""
        )
        return f"{self.cause} left out {rows}{units}."


class Selection:
    """The choice of rows in one call of `read`. It keeps count of what it leaves out."""

    def __init__(self, options: ReadOptions, purpose: Purpose) -> None:
        self.options, self.purpose = options, purpose
        # Equalities go first, since they may remove a word from a column that is then compared by size.
        self.comparisons = sorted(map(read_comparison, options.where or ()), key=lambda c: c.orders)
        self._table: Table | None = None  # the rows that were read
        self._cuts: list[_Cut] = []
        self._cautions: list[str] = []

    def read(self, table: Table) -> Lifetimes:
        """All the table's rows; but if one that is not wanted cannot be read, only the wanted ones."""
        if not self.comparisons and not self.options.drop_missing:
            return build(table, self.options, self.purpose)
        if not pd.Index(table.labels).is_unique or table.labels.dtype.kind not in "iu":
            table = replace(table, prefix="Row ", labels=np.arange(table.rows) + 1)
        while True:
            try:
                self._table = table
                return self._build(table, np.ones(table.rows, dtype=bool))
            except InputError as refusal:
                wanted = self._without_refused_row(table, str(refusal))
                if wanted is None:
                    raise
                table = _some_rows(table, wanted)

    def choose(self, data: Lifetimes) -> Lifetimes:
        """The wanted rows of the data, with notes on those that were left out."""
        if not self.comparisons and not self.options.drop_missing:
            return data
        wanted = np.ones(len(data), dtype=bool)
        for comparison in self.comparisons:
            holds = self._holds(comparison, self._cells(comparison, data), wanted, data.place)
            wanted = self._cut(f"--where {comparison.text!r}", data, wanted, holds)
        for name in self.purpose.keep if self.options.drop_missing else ():
            if (column := _column_named(name, data.columns)) and _is_empty(data.columns[column])[
                wanted
            ].any():
                present = ~_is_empty(data.columns[column])
                wanted = self._cut(f"For want of {column}, --drop-missing", data, wanted, present)
        if self.options.drop_missing and not any("--drop-missing" in cut.cause for cut in self._cuts):
            self._cuts.append(_Cut("--drop-missing", 0))
        chosen = data.take() if wanted.all() else self._reread(data, wanted)
        before, where = data.source.selection, list(self.options.where or ())
        given = {"where": [*before.get("where", ()), *where], "drop_missing": self.options.drop_missing}
        chosen.source = chosen.source._replace(selection={**before, **{k: v for k, v in given.items() if v}})
        said = list(map(str, self._cuts))
        account = re.sub(r"^Read \d+ units?: .*? censored\.", "", chosen.origin)
        chosen.origin = " ".join([headline(chosen) + account, *said])
        chosen.notes = (*chosen.notes, " ".join([*said, *dict.fromkeys(self._cautions)]))
        return chosen

    def _build(self, table: Table, rows: np.ndarray) -> Lifetimes:
        return build(_some_rows(table, rows), self.options, self.purpose)

    def _without_refused_row(self, table: Table, refusal: str) -> np.ndarray | None:
        """The rows to try again with, if the options leave out the row that a refusal names."""
        place = re.match(rf"{re.escape(table.prefix)}(-?\d+)\b", refusal)
        if not place or self.options.layout or not (row := table.labels == int(place[1])).any():
            return None
        wanted, cuts = np.ones(table.rows, dtype=bool), []
        for comparison in self.comparisons:
            cells = _as_text(find(table, comparison.column))
            holds = self._holds(comparison, cells, wanted, table.columns[0].place)
            cuts.append(_Cut(f"--where {comparison.text!r}", int((wanted & ~holds).sum())))
            wanted &= holds
        for column in table.columns if wanted[row].all() and self.options.drop_missing else ():
            empty = column.where(lambda cell: key(cell) in MISSING)
            if empty[row].all() and f"column {column}: " in refusal and self._lacks_values(column, refusal):
                cuts.append(
                    _Cut(f"For want of {column.name or column}, --drop-missing", int(empty[wanted].sum()))
                )
                self._cautions.append(_BIAS)
                wanted &= ~empty
        if wanted[row].all() or not wanted.any():
            return None
        self._cuts += [cut for cut in cuts if cut.rows]
        return wanted

    def _lacks_values(self, column: Column, refusal: str) -> bool:
        """Whether a column's empty cells are gaps. Among end dates or modes they can mark survivors."""
        named = self._table and self.options.status and find(self._table, self.options.status) is column
        is_status = bool(named or "status" in column.roles) and not column.roles & {"mode", "end"}
        return "is missing" in refusal or (is_status and len(set(map(key, column.sample))) > 1)

    def _cells(self, comparison: Comparison, data: Lifetimes) -> np.ndarray:
        """The compared column's cell for each row of the data."""
        table = self._table
        column = find(table, comparison.column) if table else None
        if name := _column_named(
            column.name if column else comparison.column, data.columns, exactly=bool(table)
        ):
            if name == data.source.mode_column:
                self._cautions.append(f"Rows were chosen by their {name}. {_BIAS}")
            reading = data.source.readings.get(name, Reading())
            if doubt := reading.refusal or reading.unclear_numbers:
                raise InputError(doubt)
            self._cautions += reading.notes
            return data.columns[name]
        if not (table and column):
            raise unknown("column", comparison.column, data.columns)
        if self.options.survivors:
            raise InputError(
                f"With --survivors, --where cannot use column {column}, which tells of the lives themselves. "
                "Choose by a group or a stress, or join the two files."
            )
        self._cautions.append(f"Rows were chosen by their {column.name or f'column {column}'}. {_BIAS}")
        return _as_text(column)[pd.Index(table.labels).get_indexer(data.source.labels)]

    def _holds(
        self, comparison: Comparison, cells: np.ndarray, among: np.ndarray, place: Callable[[int], str]
    ) -> np.ndarray:
        """For each row, whether it is `among` those still wanted and meets the condition."""
        rows, holds = np.flatnonzero(among), np.zeros(len(among), dtype=bool)
        delimiter = self._table.delimiter if self._table else None
        column = Column.of(comparison.column, 0, pd.Series(cells[rows]), lambda row: place(rows[row]))
        whole = Column.of(comparison.column, 0, pd.Series(cells), place)
        holds[rows] = comparison.holds(
            column, lambda: decimal_mark(self.options) or find_decimal_mark([whole], delimiter)
        )
        empty = _is_empty(cells) & among
        if not holds.any():
            values = listed([spell(cell) for cell in pd.unique(cells[among & ~empty]).tolist()]) or "empty"
            raise InputError(
                f"No row{'' if among.all() else ' that is left'} meets --where {comparison.text!r}: "
                f"{comparison.column} is {values}. Correct the condition."
            )
        if empty.any() and key(comparison.value) not in MISSING:
            fate = "kept" if holds[empty].any() else "left out"
            self._cautions.append(f"Rows with no {comparison.column}, {empty.sum():,} in all, were {fate}.")
        return holds

    def _cut(self, cause: str, data: Lifetimes, wanted: np.ndarray, passing: np.ndarray) -> np.ndarray:
        """The rows that are still wanted after one more test. Those that it fails are counted."""
        lost = wanted & ~passing
        if not data.count[wanted & passing].any():
            raise InputError(f"{cause} would leave no units. Check the column.")
        units, failures = (int(data.count[rows].sum()) for rows in (lost, lost & data.failed))
        if lost.any() or not any(cut.cause == cause for cut in self._cuts):
            self._cuts.append(_Cut(cause, len(pd.unique(data.source.labels[lost])), units, failures))
        return wanted & passing

    def _reread(self, data: Lifetimes, wanted: np.ndarray) -> Lifetimes:
        """The wanted rows, read by themselves if that gives the same lives.

        Their columns and notes then owe nothing to the others, such as a cell `unknown` among the stresses.
        """
        chosen = _with_own_components(data.take(wanted))
        if self._table and not self.options.survivors:
            with contextlib.suppress(InputError):
                alone = self._build(self._table, np.isin(self._table.labels, chosen.source.labels))
                if _same_reading(chosen, alone):
                    return alone
        return chosen


def _as_text(column: Column) -> np.ndarray:
    """Each row's cell, empty if it is missing. "None" is kept, since it is often a treatment."""
    texts = ["" if key(cell) in MISSING - {"none", "null"} else spell(cell) for cell in column.values]
    return np.array(texts, dtype=object)[column.codes]


def _is_empty(cells: np.ndarray) -> np.ndarray:
    return pd.isna(cells) | (cells == "") if cells.dtype == object else np.isnan(cells)


def _column_named(name: str, known: Iterable[str], exactly: bool = False) -> str | None:
    spellings: Sequence[Callable[[str], object]] = [str] if exactly else [str, key, _squeezed, names.bare]
    for spelling in spellings:
        if len(matching := [title for title in known if spelling(title) == spelling(name)]) == 1:
            return matching[0]
    return None


def _squeezed(name: str) -> str:
    return "".join(name.split()).casefold()


def _some_rows(table: Table, rows: np.ndarray) -> Table:
    """A new table, on which no reading has yet left its guesses."""
    labels, columns = table.labels[rows], []
    for column in table.columns:
        codes, kept = pd.factorize(column.codes[rows])
        values = [column.values[at] for at in kept]
        columns.append(
            replace(column, values=values, codes=codes, place=lambda at: f"{table.prefix}{labels[at]}")
        )
    return replace(table, columns=columns, notes=list(table.notes), labels=labels)


def _with_own_components(data: Lifetimes) -> Lifetimes:
    """The data with only the named components that their rows still have, numbered from 1."""
    present = np.unique(np.r_[0, data.component])
    if not data.component_names or len(present) > len(data.component_names):
        return data
    renumbered = data.take(component=np.searchsorted(present, data.component))
    renumbered.component_names = tuple(data.component_names[number - 1] for number in present[1:])
    listing = ", ".join(f"{name} = {n}" for n, name in enumerate(renumbered.component_names, 1))
    renumbered.origin += f" Among the rows that are kept, {listing}." * bool(listing)
    return renumbered


def _same_reading(chosen: Lifetimes, alone: Lifetimes) -> bool:
    """Whether two readings have the same rows. A column of words may have become one of numbers."""
    if chosen.columns.keys() != alone.columns.keys():
        return False
    numeric = [name for name, cells in chosen.columns.items() if cells.dtype != object]
    return all(np.array_equal(getattr(chosen, name), getattr(alone, name)) for name in FIELDS) and all(
        alone.columns[name].dtype != object
        and np.array_equal(chosen.columns[name], alone.columns[name], equal_nan=True)
        for name in numeric
    )
