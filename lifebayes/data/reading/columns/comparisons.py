"""One condition of `--where`, such as `temp < 80`. It is parsed, and never run as code."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifebayes._spelling import parse_number
from lifebayes.data.reading.columns.cells import MISSING, Column, is_number, key, spell
from lifebayes.data.reading.columns.numbers import is_marked, read_numbers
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

    def holds(self, column: Column, decimal_mark: Callable[[], str]) -> np.ndarray:
        """Whether each row meets the condition. An empty cell differs from any value, and is in no order.

        `decimal_mark` is called only if text must be read as numbers, since it may refuse the column.
        """
        if not self.orders:
            same = self._equals(column, decimal_mark)
            return ~same if self.sign == "!=" else same
        if _DATE.fullmatch(self.value):
            return _ORDERS[self.sign](_days(column), _day(self.value))
        bound = self._number()
        return _ORDERS[self.sign](_numbers(column, decimal_mark()), bound)

    def _equals(self, column: Column, decimal_mark: Callable[[], str]) -> np.ndarray:
        """Which rows equal the value: as text if some cell does, so that 2.10 is not 2.1; else as numbers."""
        if sum(map(str.isalpha, self.value)) in (1, 2) and self.value in column.values:
            return column.where(lambda cell: cell == self.value)  # in a code such as Aa, case may matter
        wanted = key(self.value)
        if _DATE.fullmatch(wanted):
            return _days(column) == _day(wanted)
        if (same := column.where(lambda cell: key(cell) == wanted)).any():
            return same
        if wanted in MISSING:  # NA and its kin were emptied in reading
            return column.where(lambda cell: cell == "")
        if re.search(r"\d", wanted) and all(is_number(cell) or cell == "" for cell in column.values):
            return _numbers(column, decimal_mark()) == self._number()
        return same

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


def _numbers(column: Column, mark: str) -> np.ndarray:
    return read_numbers(column, mark, optional=True, marks=any(map(is_marked, column.values)))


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
