"""One condition of `--where`, such as `temp < 80`. It is parsed, and never run as code."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifebayes._spelling import parse_number
from lifebayes.data.reading.cells import MISSING, Column, key, spell
from lifebayes.data.reading.numbers import find_decimal_mark, read_numbers
from lifebayes.errors import InputError

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_CONDITION = re.compile(rf"({_QUOTED}|[^<>=!`]+?)\s*+(==|!=|<=|>=|<|>|=)\s*+({_QUOTED}|[^<>=!`&|]+)")
_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_LONGEST = 1000


class Comparison(NamedTuple):
    text: str  # as it was written
    column: str
    sign: str
    value: str

    @property
    def orders(self) -> bool:
        return self.sign in _ORDERS

    def holds(self, cells: np.ndarray, place: Callable[[int], str], mark: str | None) -> np.ndarray:
        """For each cell, of numbers or of text. An empty one differs from any value, and is in no order.

        `place` names a cell's row for a refusal, and `mark` is the decimal mark if that is known.
        """
        column = Column.of(self.column, 0, pd.Series(cells), place)
        if self.orders and _DATE.fullmatch(self.value):
            return _ORDERS[self.sign](_days(column), _day(self.value))
        if self.orders:
            bound = self._number()
            mark = mark or find_decimal_mark([column], None)
            return _ORDERS[self.sign](read_numbers(column, mark, optional=True), bound)
        wanted = key(self.value)
        if not wanted or (wanted in MISSING and wanted not in map(key, column.values)):
            same = column.where(lambda cell: cell == "")  # NA and its kin were emptied in reading
        elif cells.dtype != object and re.search(r"\d", wanted):
            same = cells == self._number()
        elif _DATE.fullmatch(wanted):
            same = _days(column) == _day(wanted)
        else:
            same = column.where(lambda cell: key(cell) == wanted)
        return ~same if self.sign == "!=" else same

    def _number(self) -> float:
        return parse_number(self.value, f"--where {self.text!r}")


def read_comparison(text: object) -> Comparison:
    written = str(text).strip()
    parts = _CONDITION.fullmatch(written) if isinstance(text, str) and len(written) < _LONGEST else None
    if not parts:
        raise InputError(
            f"Cannot read --where {written[:200]!r}. Compare one column with one value by == != < <= > or "
            ">=, as in 'temp < 80' or 'lot == A'. Repeat --where for several conditions."
        )
    column, value = (word[1:-1] if re.fullmatch(_QUOTED, word) else word for word in (parts[1], parts[3]))
    return Comparison(written, column, "==" if parts[2] == "=" else parts[2], value)


def _day(text: str) -> float:
    """A date as a number that keeps its order, 20240131; NaN for anything else."""
    date = _DATE.match(text)
    return float("".join(date.groups())) if date else math.nan


def _days(column: Column) -> np.ndarray:
    days = np.array([_day(spell(cell)) for cell in column.values])[column.codes]
    column.refuse(
        np.isnan(days) & column.where(lambda cell: cell != ""),
        "--where compares dates that are written as 2024-01-31, and {} is not. Rewrite the column.",
    )
    return days
