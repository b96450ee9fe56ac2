"""A table of claims of any kind: its header, its columns' roles, and its numbers as they were printed."""

from __future__ import annotations

import dataclasses
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns.cells import MISSING, Cell, Column, key, listed, spell
from lifebayes.data.reading.columns.numbers import find_decimal_mark, read_numbers
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.source import fetch, load
from lifebayes.data.reading.tables.table import HEAD, Table
from lifebayes.errors import InputError
from lifebayes.studies.refereeing.claims.verdicts import Printed

_NONEXISTENT = {"inf", "infinite", "infinity", "∞", "undefined"}


class Vocabulary(NamedTuple):
    """What the columns of one kind of table may be called."""

    role_of: Callable[[Any], str | None]  # a column's role, from its title
    numbers: tuple[str, ...]  # the roles of the columns that hold claims
    examples: str  # two of those, for messages
    form: str  # the remedy for a table that has none


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Say which input was refused, and drop remedies that belong to the reading of lifetimes."""
    try:
        yield
    except InputError as refusal:
        cause, *rest = re.split(r"(?<=\.) (?=[A-Z])", re.sub(r"; if [^;]* give --.*?\.", ".", str(refusal)))
        remedies = [sentence for sentence in rest if not re.search("--[a-z]|lifetime|data set", sentence)]
        if rest and not remedies:
            remedies = [
                "Check the path."
                if cause.startswith("There is no file")
                else "Save them alone, one row a quantity and loss, with plain numbers such as 1234.5."
            ]
        raise InputError(" ".join([f"{subject}: {cause}", *remedies])) from None


def read_file(source: Any, words: Vocabulary) -> Table:
    """The reader of lifetimes does not know our column names, so we take every row and find the header."""
    table, row, titles = _with_header(fetch(source), words)
    columns = [_below(column, row, title) for column, title in zip(table.columns, titles, strict=True)]
    last = max(at for at, title in enumerate(titles) if title)
    for column in columns[last + 1 :]:
        column.refuse(
            column.where(lambda cell: cell != ""),
            "{} lies beyond the header's last column. Name its column, or quote numbers that hold a comma.",
        )
    return Table(columns, delimiter=table.delimiter)


def _with_header(content: bytes | str, words: Vocabulary) -> tuple[Table, int, list[str]]:
    """The delimiter is guessed from where numbers stand, so in a table with none the usual ones are tried."""
    for delimiter in (None, "comma", "semicolon", "tab"):
        stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
        table = load(stream, ReadOptions(header_row="0", delimiter=delimiter))
        head = [
            [spell(c.values[c.codes[row]]) for c in table.columns] for row in range(min(table.rows, HEAD))
        ]
        roles = [{words.role_of(title) for title in titles} - {None} for titles in head]
        # "MLE" may also be a title or a loss, so the header is the row that names the most.
        if rows := [row for row, named in enumerate(roles) if named & {*words.numbers}]:
            row = max(rows, key=lambda row: len(roles[row]))
            return table, row, head[row]
    raise InputError(f"No row names a column {words.examples}. {words.form}")


def _below(column: Column, header: int, title: str) -> Column:
    codes, kept = pd.factorize(column.codes[header + 1 :])
    values = [column.values[at] for at in kept]
    return Column(title, column.number, values, codes, lambda row: column.place(row + header + 1))


def find_roles(table: Table, words: Vocabulary) -> tuple[dict[str, Column], list[str]]:
    """The columns by their roles, and a note on any that have none."""
    found: dict[str, Column] = {}
    for column in table.columns:
        if (role := words.role_of(column.name)) and found.setdefault(role, column) is not column:
            raise InputError(f"Both {found[role]} and {column} hold the {role}. Keep one.")
    if not found.keys() & words.numbers:
        raise InputError(f"No column is called {words.examples}. {words.form}")
    unused = [column.name for column in table.columns if column.name and not words.role_of(column.name)]
    return found, [f"Columns of the claims that were not used: {listed(unused)}."] if unused else []


def printed_numbers(
    columns: Mapping[str, Column], delimiter: Any, words: Vocabulary, computed: bool = False
) -> tuple[dict[int, dict[str, Printed]], str]:
    """The numbers of each row that has any, by their columns' roles; and the table's decimal mark."""
    numeric = {role: columns[role] for role in words.numbers if role in columns}
    comma = any("," in spell(cell) for column in numeric.values() for cell in column.values)
    mark = find_decimal_mark(list(numeric.values()), delimiter) if comma else "."
    numbers: dict[int, dict[str, Printed]] = {}
    for role, column in numeric.items():
        for row, printed in enumerate(_numbers(column, mark, computed)):
            if printed:
                numbers.setdefault(row, {})[role] = printed
    if not numbers:
        raise InputError(f"There is no number to check. Fill in a column such as {words.examples}.")
    return numbers, mark


def _numbers(column: Column, mark: str, in_full: bool) -> list[Printed | None]:
    """Each row's number, or None where the cell is empty."""
    if in_full:  # a formula that gives NaN has failed; it has not declined to answer
        column.refuse(column.where(lambda cell: cell == "nan"), "the value is NaN. Correct it, or give None.")
    finite = ["" if key(cell) in _NONEXISTENT else cell for cell in column.values]
    values = read_numbers(dataclasses.replace(column, values=finite), mark, optional=True)
    column.refuse(np.isinf(values), "{} is out of range. Correct it, or write undefined.")

    def printed(cell: Cell, value: float) -> Printed | None:
        if key(cell) in _NONEXISTENT:
            return Printed(spell(cell), math.inf)
        if math.isnan(value):
            return None
        if isinstance(cell, str):
            return Printed.of(re.sub(rf"[^-+\deE{mark}]", "", cell.replace("−", "-")).replace(mark, "."))
        return Printed(repr(cell), cell) if in_full else Printed.of(spell(cell))

    return [printed(column.values[code], value) for code, value in zip(column.codes, values, strict=True)]


def read_term(
    column: Column, row: int, mark: str, parse: Callable[[str], Any], default: Any, needed: bool
) -> Any:
    """What a cell that is no claim itself says: a quantity, a loss, a level and so on."""
    text = spell(column.values[column.codes[row]])
    if key(text) in MISSING:
        if needed:
            raise column.error(row, "the cell is empty. Fill it in on every row that has a number.")
        return default
    try:
        return parse(re.sub(r"(?<=\d),(?=\d)", ".", text) if mark == "," else text)
    except InputError as refusal:
        raise column.error(row, str(refusal)) from None


def plain_letters(text: str) -> str:
    """A name in lower case, with Greek letters spelt out and subscripts on the line: θ₁ is theta1."""
    letters = unicodedata.normalize("NFKC", text).lower()
    name = re.sub("[α-ω]", lambda found: unicodedata.name(found[0]).split()[-1].lower(), letters)
    return name.replace("lamda", "lambda")  # as Unicode spells it
