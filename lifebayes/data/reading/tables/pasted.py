"""A bare list of lifetimes, several to a line, as papers print them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns.cells import Column, is_number
from lifebayes.data.reading.columns.numbers import decimal_mark
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.table import HEAD, Table
from lifebayes.errors import InputError

_ONLY_NUMBERS = re.compile(r"\s*+(?:c\(|[\[({])?\s*+[-+−]?\.?\d[\d\s.,;eE+*∗−-]*+[\])}]?\.?\s*")
_ANY = r"[,;\s]"  # the separator where the text does not show which it is
_WIDE = 5  # lines of fewer numbers are as likely the columns of a table


def is_numbers(text: str) -> bool:
    return bool(_ONLY_NUMBERS.fullmatch(text))


def read_list(text: str, options: ReadOptions) -> Table | None:
    """The text as one column of times, or None if it may be a table."""
    as_table = options.time or options.lower or options.failures or options.delimiter or options.header_row
    if not options.as_list and (as_table or not is_numbers(text)):
        return None
    lines = re.sub(r"c\(|[\[\](){}]", "", text.replace("∗", "*")).rstrip().removesuffix(".").split("\n")
    title = next((at for at, line in enumerate(lines) if re.match(r"\s*[-+−]?\.?\d", line)), 0)
    head = "\n".join(line.strip() for line in lines[title : title + HEAD])
    separator = _separator(head, options)
    if not options.as_list and not _is_list([_split(line, separator) for line in head.split("\n")]):
        return None
    if (
        "," in separator
        and decimal_mark(options) is None
        and (joined := re.search(r"\S{0,20}\d,\d\S*", head))
    ):
        if separator != _ANY:
            raise InputError(
                f"The comma in {joined[0][:40]!r} may separate two lifetimes or be part of one. "
                "Put a space after it, or give --decimal comma or --decimal point."
            )
        if not options.as_list and is_number(head) and (head.count(",") == 1 or re.search(r",0\d", head)):
            raise InputError(f"{head[:40]!r} may be one number or a list. Give --as-list, or --decimal.")
    rows = [_split(line, separator) for line in lines[title:]]
    numbers = np.repeat(np.arange(len(rows)) + title + 1, [len(row) for row in rows])
    check_size("The list", rows=len(numbers))
    if not len(numbers):
        return None

    def place(at: int) -> str:
        return f"Row {numbers[at]}, value {at - np.searchsorted(numbers, numbers[at]) + 1}"

    cells = pd.Series([cell for row in rows for cell in row], dtype=object)
    return Table([Column.of("time", 1, cells, place)], ["a bare list of numbers"], labels=np.asarray(numbers))


def _separator(head: str, options: ReadOptions) -> str:
    """What separates the values, as a pattern. A comma or space that does not is part of a number."""
    if ";" in head:
        return r"[;\t]"
    if re.search(r",[ \t]", head):
        return r",(?!\d)|\t"
    return r"\s" if re.search(r"[ \t]", head) or decimal_mark(options) == "," else _ANY


def _split(line: str, separator: str) -> list[str]:
    cells = (cell.strip() for cell in re.split(separator, re.sub(r"(?<=\d) ([+*])(?!\d)", r"\1", line)))
    return [cell.removesuffix(",") for cell in cells if cell]


def _is_list(rows: list[list[str]]) -> bool:
    rows = [row for row in rows if row]
    if len(rows) < 2:
        return True
    if any(cell[-1:] in "+*" for row in rows for cell in row[:-1]) and any(r[-1][-1:] in "+*" for r in rows):
        return True
    columns = list(zip(*(row for row in rows if len(row) == len(rows[0])), strict=True))
    coded = any(len(column) > 1 and set(column) <= {"0", "1", "2"} for column in columns)
    numbered = len(columns[0]) > 1 and columns[0] == tuple(str(n + 1) for n in range(len(columns[0])))
    return len(rows[0]) >= _WIDE and not (coded or numbered)
