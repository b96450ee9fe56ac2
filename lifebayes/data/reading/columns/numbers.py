"""Cells as numbers: decimal marks, thousands separators and censoring marks."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence

import numpy as np

from lifebayes.data.reading.columns.cells import MISSING, Cell, Column, key, spell
from lifebayes.data.reading.columns.names import is_timed
from lifebayes.data.reading.options import ReadOptions
from lifebayes.errors import InputError

NO_VALUE = "the value is missing. Fill it in; for a unit that has not failed, give its age when last seen."
_SPACERS = " \xa0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}
_GRAMMAR = {
    mark: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+−]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(other + _SPACERS), mark: ".", "−": "-"})
    for mark, other in _OTHER.items()
}


def decimal_mark(options: ReadOptions) -> str | None:
    marks = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
    if options.decimal is not None and options.decimal.lower() not in marks:
        raise InputError(f"--decimal takes point or comma, not {options.decimal!r}.")
    return marks[options.decimal.lower()] if options.decimal else None


def shown_decimal_mark(columns: Sequence[Column]) -> str | None:
    """The mark shown by the first number that can be read only one way. 1,234 and 1.234 show nothing."""
    for cell in (cell for column in columns for cell in column.values):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(cell.rstrip("+* "))]
            if len(fits) == 1:
                return fits[0]
    return None


def find_decimal_mark(columns: Sequence[Column], delimiter: str | None) -> str:
    """The mark that the numbers show. If none does, a point, unless that may misread a number."""
    if shown := shown_decimal_mark(columns):
        return shown
    doubtful: dict[str, tuple[Column, str]] = {}
    hundreds = padded = False
    for column in columns:
        for cell in column.values:
            if not isinstance(cell, str):
                hundreds |= 100 <= cell < 1000 and cell % 1 == 0  # a workbook may mix numbers and text
                continue
            text = cell.rstrip("+* ")
            if "." not in text and "," not in text:
                hundreds |= len(text) == 3 and text.isdigit()
                continue
            if _GRAMMAR["."].fullmatch(text):
                doubtful.setdefault("," if "," in text else ".", (column, cell))
                padded |= text.endswith("0")
    # Beside 450, the zero that ends 1,150 is not a decimal: no format pads some numbers and not others.
    if hundreds and padded and set(doubtful) == {","}:
        return "."
    if "," in doubtful or (doubtful and (hundreds or delimiter == ";")):
        column, example = doubtful.get(",") or doubtful["."]
        problem = (
            "the separator in {} may mark decimals or thousands. Name the decimal mark with "
            "--decimal point or --decimal comma."
        )
        raise column.error(
            int(column.where(lambda cell: cell == example).argmax()), problem.format(repr(example))
        )
    return "."


def plain_numeral(cell: Cell, mark: str) -> str:
    """A number's digits as they were written, with a decimal point and no separators. Other text as it is."""
    is_numeral = isinstance(cell, str) and _GRAMMAR[mark].fullmatch(cell)
    return spell(cell).translate(_TO_PLAIN[mark]) if is_numeral else spell(cell)


def is_marked(cell: Cell) -> bool:
    """Whether a time ends in the + or * by which papers mark a survivor."""
    return isinstance(cell, str) and cell.endswith(("+", "*"))


def read_numbers(column: Column, mark: str, *, optional: bool = False, marks: bool = False) -> np.ndarray:
    """The column as floats. Missing values are NaN if `optional`, and censoring `marks` may be allowed."""
    parsed = np.array([_number(cell, mark, marks) for cell in column.values], dtype=float)
    missing = np.zeros(len(parsed), dtype=bool)
    for at in np.flatnonzero(np.isnan(parsed)):
        missing[at] = key(column.values[at]) in MISSING
    if not column.name and np.isnan(parsed).any():
        titles = (np.isnan(parsed) & ~missing)[column.codes] & column.where(lambda c: is_timed(spell(c)))
        column.refuse(
            titles, "{} is not a number. If it is the column's name, give its row with --header-row."
        )
    survivor = " Write a survivor as its age when last seen and a plus, as in 500+." * marks
    column.refuse(
        (np.isnan(parsed) & ~missing)[column.codes],
        f"{{}} is not a number with a decimal {'point' if mark == '.' else 'comma'}. Correct it.{survivor}",
    )
    if not optional:
        column.refuse(missing[column.codes], f"the value is missing. Fill it in.{survivor}")
    return parsed[column.codes]


def read_counts(column: Column, mark: str, *, optional: bool = False) -> np.ndarray:
    """The column as numbers of units."""
    column.refuse_merged()
    counts = read_numbers(column, mark, optional=optional)
    bad = (counts < 0) | np.isinf(counts) | (np.floor(counts) < counts)
    column.refuse(bad, "write a whole number of units, not {}.")
    return counts


def peek(column: Column) -> np.ndarray:
    """The column as floats before its decimal mark is known, to judge its role. All NaN if it is text."""
    for mark in _OTHER:
        with contextlib.suppress(InputError):
            return read_numbers(column, mark, optional=True, marks=True)
    return np.full(len(column.codes), np.nan)


def _number(cell: Cell, mark: str, marks: bool) -> float:
    if not isinstance(cell, str):
        return cell
    if (mark == "." or "." not in cell) and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = cell[:-1].rstrip() if marks and is_marked(cell) else cell
    if _GRAMMAR[mark].fullmatch(text):
        return float(text.translate(_TO_PLAIN[mark]))
    return math.inf if text == "∞" else math.nan
