"""From delimited text to a table."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import pandas as pd

from lifebayes.data.reading.columns.cells import MISSING, is_value, key, numbers_the_rows
from lifebayes.data.reading.columns.names import roles
from lifebayes.data.reading.columns.numbers import decimal_mark
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.table import HEAD, Table, find_header, from_grid
from lifebayes.errors import InputError

_NONE = "\x1f"  # stands for no delimiter: a table of one column
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": _NONE}
_QUOTES = "A quotation mark opens a cell and is not closed. Close it or delete it."


def read_delimited(text: str, options: ReadOptions) -> Table:
    declared = re.match(r'"?sep=([^\n])"?\n', text)  # Excel's way to name the delimiter
    if declared:
        text = text[declared.end() - 1 :]
    given = options.delimiter or (declared[1] if declared else None)
    lines = [line[0] for line in islice(re.finditer(r"[^\n]*\n|[^\n]+", text), HEAD)]
    delimiter = _named(given) if given else _guess(_unwrapped(lines), options)
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    grid = _grid(text, delimiter)
    table, header = from_grid(grid, options)
    if header is not None and header <= len(lines):
        width = len(_split(_unwrapped(lines[header - 1 :])[0], delimiter))
        quoted = all(line.lstrip().startswith('"') for line in lines[header - 1 : header + 1])
        if _has_row_names(table, width, quoted, delimiter):
            table, width = (
                _with_row_names(grid, header, options, quoted and table.columns[0].whole),
                width + 1,
            )
        for column in table.columns:
            if column.number > width and not column.name:
                problem = (
                    "{} lies beyond the header's last column. Name its column, quote cells that contain the "
                    "delimiter, or give --delimiter. If rows begin with their names, add a title for those."
                ) + (" If every number is a lifetime, give --as-list." if width == 1 else "")
                column.refuse(column.where(lambda cell: cell != ""), problem)
    table.delimiter = delimiter
    if delimiter == " ":  # an empty cell leaves no trace, so the cells after it would shift
        for column in table.columns[2:]:
            problem = "the row is short of cells, and spaces do not show which. Write NA in empty cells."
            column.refuse(column.where(lambda cell: cell == ""), problem)
    return table


def _has_row_names(table: Table, width: int, quoted: bool, delimiter: str) -> bool:
    """Whether each row starts with a name that has no title in the header, as R's `write.table` writes.

    The names differ, and are `quoted` or count from 1. `width` is the number of titles.
    """
    first, last = table.columns[0], table.columns[-1]
    if last.number != width + 1 or len(set(first.values)) < table.rows or "" in first.values + last.values:
        return False
    return (quoted and (first.whole or "label" not in first.roles)) or (
        delimiter != "," and numbers_the_rows(first)
    )


def _with_row_names(grid: pd.DataFrame, header: int, options: ReadOptions, is_sure: bool) -> Table:
    """The table with each title moved one column to the right. Only R quotes the numbers of rows."""
    grid.loc[header] = ["", *grid.loc[header].iloc[:-1]]
    table, _ = from_grid(grid, replace(options, header_row=str(header)))
    table.columns[0].roles = {"label"}
    table.notes.append("row names in column 1")
    if not is_sure:
        table.doubts.append(
            "The header is one name short, so the first column was taken as row names, as R writes them. "
            "If it is the last column that lacks a name, give it one."
        )
    return table


def _named(given: str) -> str:
    delimiter = _NAMED.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r\0':
        raise InputError(f"--delimiter takes one ASCII character, tab, space or none, not {given!r}.")
    return delimiter


def _unwrapped(lines: list[str]) -> list[str]:
    """The lines, with each quoted cell that spans several put on one."""
    quoted = r'(?<![^,;|\t\n ])"(?:[^"]|""){0,2000}+"(?![^,;|\t\n ])'
    text = "".join(line[:100_000].rstrip("\n") + "\n" for line in lines)
    return re.sub(quoted, lambda cell: cell[0].replace("\n", " "), text).split("\n")[:-1]


def _split(line: str, delimiter: str) -> list[str]:
    line = " ".join(filter(None, re.split(r"[ \t\n]+", line))) if delimiter == " " else line
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    return [cell.strip() for cell in cells]


def _evenness(lines: list[str], delimiter: str) -> int:
    """How many lines, the header among them, split into the same number of cells and hold a value."""
    rows = [_split(line, delimiter) for line in lines]
    header = find_header(rows)
    widths = Counter(len(row) for row in rows[header or 0 :] if any(map(is_value, row)))
    if delimiter != _NONE:
        del widths[1]
    if header is None or not widths:
        return max(widths.values(), default=0)
    width = len(rows[header])
    if width > 1:  # rows may lack their last cells, or end in a spare delimiter
        return widths.total() + (2 if width in widths else 0)
    return max(widths.values()) + 2 * (delimiter == _NONE)


def _guess(lines: list[str], options: ReadOptions) -> str:
    """The delimiter that splits the lines most evenly; of equals, the one least often part of a cell."""
    scores = {delimiter: _evenness(lines, delimiter) for delimiter in ("\t", ";", "|", ",", " ", _NONE)}
    best = max(scores, key=scores.__getitem__)
    if best not in ", " or scores[best] > scores[_NONE]:
        return best
    # Every line is both one number and several cells, as 1,5 or 1 200 is.
    rows = [_split(line, best) for line in lines]
    header = find_header(rows)
    kinds = set() if header is None else {frozenset(roles(name)) for name in rows[header]} - {frozenset()}
    if not scores[best] or options.status or (best == "," and len(kinds) > 1):
        return best
    if best == "," and decimal_mark(options) == ",":
        return _NONE
    if best == "," and header is not None and ", " not in lines[header]:
        return best
    name = "comma" if best == "," else "space"
    raise InputError(
        f"The {name}s may separate columns or be part of the numbers. Give --delimiter {name} for columns, "
        "or --delimiter none for one column, with --decimal comma if its decimal mark is a comma."
    )


def _grid(text: str, delimiter: str) -> pd.DataFrame:
    """Every cell as text, indexed by the line on which its row starts."""
    raw, separator = text.encode("utf-8", "replace"), delimiter.encode()
    starts: Sequence[int]
    if b'"' in raw:
        width, starts = _quoted_shape(raw, delimiter)
    else:
        width = 1 + max((line.count(separator) for line in io.BytesIO(raw)), default=0)
        starts = range(1, 1 + raw.count(b"\n") + (not raw.endswith(b"\n")))
    check_size("The table", columns=width, cells=width * len(starts))
    try:
        grid = pd.read_csv(
            io.BytesIO(separator.join([b"x"] * width) + b"\n" + raw),  # a header as wide as the widest row
            sep=delimiter,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
        )
    except pd.errors.ParserError:
        raise InputError(f"Row {starts[-1]}: {_QUOTES}") from None
    return grid.set_axis(starts[: len(grid)])


def _quoted_shape(raw: bytes, delimiter: str) -> tuple[int, list[int]]:
    """The most cells in a row, and the line on which each starts. A quoted cell may span lines."""
    lines = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    width, starts = 1, [1]
    try:
        for row in reader:
            if reader.line_num > starts[-1] and _holds_rows(row, delimiter):
                raise InputError(f"Row {starts[-1]}: {_QUOTES}")
            width = max(width, len(row))
            starts.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"Row {starts[-1]}: {_QUOTES}") from None
    return width, starts[:-1]


def _holds_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is rows of data caught between two stray quotation marks.

    It is if, without those marks, two of the lines would reach that column and have a value in the same
    place, and none where the row has words.
    """
    broken = next(at for at, cell in enumerate([*row, "\n"]) if "\n" in cell)
    whole = [cell if "\n" in cell else cell.replace(delimiter, "_") for cell in row]
    worded = {at for at, cell in enumerate(row) if "\n" not in cell and _is_word(cell.strip())}
    seen: set[int] = set()
    for line in delimiter.join(whole).split("\n"):
        cells = line.split(delimiter)
        valued = {at for at, cell in enumerate(cells[: len(row)]) if is_value(cell.strip().replace("_", ","))}
        if len(cells) > max(broken, 1) and not valued & worded:
            if valued & seen:
                return True
            seen |= valued
    return False


def _is_word(cell: str) -> bool:
    return key(cell) not in MISSING and not any(map(str.isdigit, cell)) and key(cell) != "inf"
