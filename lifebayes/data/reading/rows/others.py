"""The columns that say nothing of the lifetimes themselves: groups, stresses, batches and the like.

The reader cannot know which of them a model will use, nor whether as numbers or as levels. So it refuses
nothing here, and leaves its doubts in each column's `Reading` until a model uses that column.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lifebayes.data import levels
from lifebayes.data.lifetimes import Reading
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import ERROR, MISSING, UNCALCULATED, Column, key, spell
from lifebayes.data.reading.columns.numbers import (
    decimal_mark,
    find_decimal_mark,
    plain_numeral,
    read_numbers,
    shown_decimal_mark,
)
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.data.reading.rows.sides import by_side
from lifebayes.errors import InputError

_LEVELS_TOO = {"none", "null"}  # "None" is often a treatment, so among words it is not a missing value
_EMPTY = (MISSING - _LEVELS_TOO) | {key(UNCALCULATED)}


def other_columns(
    mapping: Mapping, columns: Sequence[Column], origin: np.ndarray, failed: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, Reading]]:
    """Each column's cells in the rows of lifetimes, and how they were read, by the column's title.

    `origin` is the table's row for each row of lifetimes, and `failed` says whether that is a failure.
    """
    measured = [*mapping.taken.values(), *(c for c in columns if names.is_measurement(c.title))]
    mark = decimal_mark(mapping.options) or shown_decimal_mark([c for c in measured if c.numeric])
    cells: dict[str, np.ndarray] = {}
    readings: dict[str, Reading] = {}
    for column, (in_rows, doubts) in zip(columns, by_side(mapping, columns, origin, failed), strict=True):
        name = column.name if column.name and column.name not in cells else f"column {column.number}"
        cells[name], reading = _read(in_rows, mark, mapping.table.delimiter)
        readings[name] = reading.joined(doubts)._replace(unit=column.unit)
    return cells, readings


def _read(column: Column, table_mark: str | None, delimiter: str | None) -> tuple[np.ndarray, Reading]:
    """Numbers if all the cells are, and otherwise text. `table_mark` is the decimal mark, if it is known."""
    if any(isinstance(cell, str) and ERROR.fullmatch(cell) for cell in column.values):
        column = replace(column, values=["" if ERROR.fullmatch(spell(c)) else c for c in column.values])
    if not column.numeric and any(key(cell) not in MISSING for cell in column.values):
        words = ["" if key(cell) in _EMPTY else spell(cell) for cell in column.values]
        return settle(column.title, np.array(words, dtype=object)[column.codes], numeric=False)
    mark, doubts = _decimal_mark(column, table_mark, delimiter)
    try:
        numbers = read_numbers(column, mark, optional=True)
    except InputError:
        numbers = None
    if numbers is not None and (len(column.values) > levels.MOST_LEVELS or np.isinf(numbers).any()):
        return numbers, doubts
    empty = _EMPTY if numbers is None else MISSING
    texts = ["" if key(cell) in empty else plain_numeral(cell, mark) for cell in column.values]
    cells, reading = settle(column.title, np.array(texts, dtype=object)[column.codes], numeric=True)
    return cells, reading.joined(doubts)


def _decimal_mark(column: Column, table_mark: str | None, delimiter: str | None) -> tuple[str, Reading]:
    """The column's own mark, or else the table's, and the doubt if neither shows."""
    try:
        return shown_decimal_mark([column]) or table_mark or find_decimal_mark([column], delimiter), Reading()
    except InputError as error:
        if delimiter == "," and not any("," in spell(cell) for cell in column.values):
            return ".", Reading(notes=(f"{error} It was read as a decimal point.",))
        return ".", Reading(unclear_numbers=str(error))


def settle(title: str, texts: np.ndarray, numeric: bool) -> tuple[np.ndarray, Reading]:
    """A column of text, in which numerals have a decimal point, as `Lifetimes` will hold it.

    It is held as numbers if it is `numeric`, every cell is one, and no two levels are the same number.
    """
    numerals = [text for text in pd.unique(texts) if text]
    numeric_throughout = numeric and all(map(levels.NUMERAL.fullmatch, numerals))
    if numeric_throughout and (names.is_measurement(title) or len(numerals) > levels.MOST_LEVELS):
        return levels.as_numbers(texts), Reading(numeric=True)
    if numeric_throughout and not levels.are_codes(numerals):
        return levels.as_numbers(texts), Reading(numeric=True, texts={float(text): text for text in numerals})
    texts, merged = levels.merge_spellings(texts)
    reading = Reading(numeric=numeric, notes=levels.merge_note(title, merged))
    if numeric_throughout:
        distinct = [text for text in pd.unique(texts) if text]
        if len(written := {float(text): text for text in distinct}) == len(distinct):
            return levels.as_numbers(texts), reading._replace(texts=written)
    return texts, reading
