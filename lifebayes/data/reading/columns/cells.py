"""Columns of cells, and what a single cell looks like."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns import names
from lifebayes.errors import InputError

Cell = str | float

_LONG = 20_000
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—", ".", "?", "*"})
UNCALCULATED = "#FORMULA"  # stands in a workbook's cell whose formula has no true result
ERROR = re.compile(r"#(?:N/A|DIV/0!|[A-Z]+[!?]|ERROR)")  # as a spreadsheet shows a failed formula
# East Asian keyboards type full-width forms; web pages leave characters of no width.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys((0x200B, 0xFEFF))
_NUMBER = re.compile(
    r"[-+−]?(?=[.,]?\d)\d*(?:[.,'’ \xa0\u202f\u2009]\d{3}(?!\d))*(?:[.,]\d*)?(?:[eE][-+−]?\d+)? ?[+*]?"
)
DATE = re.compile(
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-. ]+[A-Za-z]{3,9}[-., ]+\d{2,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
    r"(?:[T, ]+\d\d?:\d\d[\d:.]*(?:\s?[AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
)


def plain(value: Any) -> Cell:
    """Any value as a float, or as text without surrounding space; a missing one is empty."""
    if isinstance(value, str):
        return (value if value.isascii() else unicodedata.normalize("NFC", value.translate(_NARROW))).strip()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return float(value) if value == value else ""
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def spell(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def key(cell: Cell) -> str:
    """A cell as a code, in which case and spacing do not count and 1.0 is 1."""
    text = " ".join(re.sub(r"_|(?<=[a-z])(?:-|\.$)", " ", spell(cell).casefold()).split())
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", text)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell))


def is_value(cell: Cell) -> bool:
    """Whether the cell looks like a number or a date, and so not like a column's name."""
    return is_number(cell) or bool(DATE.fullmatch(str(cell)))


def listed(items: Sequence[str], most: int = 8) -> str:
    shown = ", ".join(repr(item[:40]) for item in items[:most])
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


@dataclass(eq=False)
class Column:
    """A column as its distinct `values`, so that each is parsed once, and each row's index into them.

    A long column that begins with hardly any repeats keeps every cell, since hashing them would save nothing.
    """

    name: str  # empty if the header gives none
    number: int
    values: list[Cell]
    codes: np.ndarray
    place: Callable[[int], str]  # from a row's position to the words by which its owner would find it
    unit: str = ""  # from a row of units under the header
    doubt: str = ""  # why a workbook's formulas in this column may not hold their true results
    merged_at: str = ""  # the first row that shares a merged cell with the row above

    @classmethod
    def of(cls, name: str, number: int, cells: pd.Series, place: Callable[[int], str]) -> Column:
        if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
            cells = cells.map(plain)  # or True and 1 would count as one value
        if len(cells) > _LONG and cells.iloc[:_LONG].nunique() > 0.9 * _LONG:
            codes, values = np.arange(len(cells)), cells
        else:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
        return cls(name, number, [plain(value) for value in values.tolist()], codes, place)

    def __str__(self) -> str:
        return repr(self.name[:60]) if self.name else str(self.number)

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @cached_property
    def roles(self) -> set[str]:
        """What the name says that it may hold. Its unit, or the name of another column, can revise this."""
        if self.numeric and self.unit and names.has_physical_unit(self.title):
            return names.roles(self.title)
        return names.roles(self.name) or names.roles(self.title)

    @cached_property
    def sample(self) -> list[Cell]:
        """The first distinct values that are not missing."""
        return [value for value in self.values[:200] if key(value) not in MISSING]

    @cached_property
    def numeric(self) -> bool:
        return 2 * sum(map(is_number, self.sample)) >= max(len(self.sample), 1)

    @property
    def whole(self) -> bool:
        """Whether the cells look like counts."""
        return bool(self.sample) and all(
            re.fullmatch(r"\d+(?:[,. ]\d{3})*", key(cell)) for cell in self.sample
        )

    @cached_property
    def dated(self) -> bool:
        """Whether the cells are dates. Serial numbers can be found to be dates later."""
        return any(DATE.fullmatch(spell(cell)) for cell in self.sample[:9])

    def where(self, test: Callable[[Cell], object]) -> np.ndarray:
        """For each row, whether its cell passes the test."""
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise for the first of the `bad` rows, if any. `{}` in `problem` stands for its cell."""
        if bad.any():
            row, more = int(bad.argmax()), int(bad.sum()) - 1
            text = spell(self.values[self.codes[row]])
            problem = problem.replace("{}", repr(text[:40]) if text else "an empty cell")
            raise self.error(row, problem + (f" ({more} more rows like it.)" if more else ""))

    def refuse_merged(self) -> None:
        """For a column in which a value that is shared by several rows might count once or for each."""
        if self.merged_at:
            raise InputError(
                f"{self.merged_at}, column {self}: the cell is merged with the one above, so it may stand "
                "for each row or for all together. Unmerge it, and give each row its own value."
            )

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}, column {self}: {problem}")


def numbers_the_rows(column: Column) -> bool:
    """Whether the cells count 1, 2, 3 and so on, or 0, 1, 2."""
    first = [key(cell) for cell in column.values[:20]]
    counting = any(first == [str(start + n) for n in range(len(first))] for start in (0, 1))
    return counting and len(column.values) == len(column.codes) > 2
