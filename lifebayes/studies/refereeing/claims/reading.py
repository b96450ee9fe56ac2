"""Claims from a file, a DataFrame, or what a user's function returns."""

from __future__ import annotations

import dataclasses
import functools
import io
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns.cells import MISSING, Cell, Column, key, listed, spell
from lifebayes.data.reading.columns.numbers import find_decimal_mark, read_numbers
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.source import _fetch, load
from lifebayes.data.reading.tables.table import HEAD, Table
from lifebayes.errors import InputError
from lifebayes.losses.formulas import Loss, as_loss
from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities import Quantity, as_quantities
from lifebayes.studies.refereeing.claims.columns import (
    NUMBERS,
    ClaimedRow,
    read_count,
    read_kinds,
    read_level,
    role_of,
)
from lifebayes.studies.refereeing.claims.sampling import INEFFICIENCY
from lifebayes.studies.refereeing.claims.verdicts import ENDS, FIELDS, Claim, Printed

_NONEXISTENT = {"inf", "infinite", "infinity", "∞", "undefined"}
_FORM = "Give a table with the columns quantity, loss, estimate and risk, or mle, se, lower and upper."


def read_claims(
    source: Any, model: BoundModel, data: Lifetimes, default_loss: str, draws: float | None = None
) -> tuple[list[Claim], list[str]]:
    """A claim for each number in the table, and notes on how it was read.

    `draws` is the number of MCMC draws behind the rows that do not give their own.
    """
    computed = callable(source)
    source = _call(source, data) if computed else source
    with _naming("The claimed values"):
        is_file = not computed and (isinstance(source, str | os.PathLike) or hasattr(source, "read"))
        table = _from_file(source) if is_file else load(_as_frame(source, model), ReadOptions())
        columns, notes = _roles(table)
        numbers, mark = _printed_numbers(columns, table.delimiter, computed)
        if "quantity" not in columns and len(model.free) > 1:
            raise InputError(f"No quantity is named, and the model has {', '.join(model.free)}. {_FORM}")
        rows = _claimed_rows(columns, numbers, mark, model, default_loss, draws)
    claims = [claim for row in rows for claim in row.claims()]
    notes += _notes_on_columns(columns, default_loss, computed)
    return claims, notes + _notes_on_claims(columns, rows, claims)


def _printed_numbers(
    columns: Mapping[str, Column], delimiter: Any, computed: bool
) -> tuple[dict[int, dict[str, Printed]], str]:
    """The numbers of each row that has any, by their columns' roles; and the table's decimal mark."""
    numeric = {role: columns[role] for role in NUMBERS if role in columns}
    comma = any("," in spell(cell) for column in numeric.values() for cell in column.values)
    mark = find_decimal_mark(list(numeric.values()), delimiter) if comma else "."
    numbers: dict[int, dict[str, Printed]] = {}
    for role, column in numeric.items():
        for row, printed in enumerate(_numbers(column, mark, computed)):
            if printed:
                numbers.setdefault(row, {})[role] = printed
    if not numbers:
        raise InputError("There is no number to check. Fill in an estimate or a risk.")
    return numbers, mark


def _claimed_rows(
    columns: Mapping[str, Column],
    numbers: Mapping[int, dict[str, Printed]],
    mark: str,
    model: BoundModel,
    default_loss: str,
    draws: float | None,
) -> list[ClaimedRow]:
    """Each row's numbers, with what its other columns say that they are."""

    @functools.cache  # equal texts give the very same object
    def quantity_of(text: str) -> Quantity:
        return as_quantities(model, _parameter(model, text))[0]

    def read(row: int, printed: dict[str, Printed]) -> ClaimedRow:
        def term(role: str, parse: Callable[[str], Any], default: Any, needed: bool = False) -> Any:
            return _term(columns[role], row, mark, parse, default, needed) if role in columns else default

        ends = printed.keys() & ENDS
        return ClaimedRow(
            term("quantity", quantity_of, quantity_of(model.free[0]), needed=True),
            term("loss", _loss, _loss(default_loss), needed=bool(printed.keys() & FIELDS)),
            printed,
            term("interval", read_kinds, ()) if ends else (),
            term("level", read_level, 0.95) if ends else 0.95,
            term("draws", read_count, draws),
            term("ess", read_count, None),
        )

    return [read(row, printed) for row, printed in sorted(numbers.items())]


def _notes_on_columns(columns: Mapping[str, Column], default_loss: str, computed: bool) -> list[str]:
    notes = []
    if "loss" not in columns and default_loss != "MLE" and columns.keys() & FIELDS:
        notes.append(f"The claims name no loss, so it is taken to be {default_loss}.")
    values = (value for role in NUMBERS if role in columns for value in columns[role].values)
    if not computed and any(not isinstance(value, str) for value in values):
        notes.append(
            "Claims stored as numbers have lost any trailing zeros, and are checked to the digits that "
            "remain. Store them as text to keep every digit."
        )
    return notes


def _notes_on_claims(columns: Mapping[str, Column], rows: list[ClaimedRow], claims: list[Claim]) -> list[str]:
    notes = []
    if "level" not in columns and any(claim.interval for claim in claims):
        notes.append("The claims name no level, so their intervals are taken to be of 95%.")
    if "sd" not in columns and any(claim.field == "sd" for claim in claims):
        notes.append("A standard error with no MLE beside it is taken for the posterior standard deviation.")
    if any(row.draws and not row.ess for row in rows):
        notes.append(
            f"The claims' draws are taken to be worth one in {INEFFICIENCY} independent ones. If their "
            "effective sample size is known, give it in a column ess."
        )
    return notes


@contextmanager
def _naming(subject: str) -> Iterator[None]:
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


def _call(function: Callable[[Lifetimes], Any], data: Lifetimes) -> Any:
    try:
        return function(data)
    except Exception as error:
        raise InputError(
            f"The claimed function failed ({type(error).__name__}: {error}). It must take one argument, the "
            "Lifetimes; data.to_frame() gives their times, status and counts."
        ) from error


def _as_frame(given: Any, model: BoundModel) -> pd.DataFrame:
    """A table in any form that pandas takes, or {(quantity, loss): (estimate, risk)} and its shortenings."""
    if isinstance(given, pd.DataFrame):
        return given
    try:
        given = given.to_dict() if isinstance(given, pd.Series) else given
        if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
            return pd.DataFrame(list(given), dtype=object)
        if isinstance(given, Mapping) and any(
            role_of(title) in (*FIELDS, *ENDS, "quantity") for title in given
        ):
            return pd.DataFrame(given if any(map(np.ndim, given.values())) else [given], dtype=object)
        records = []
        for names, values in given.items() if isinstance(given, Mapping) else [((), given)]:
            numbers = [values] if np.ndim(values) == 0 else list(values)
            record = dict(zip(FIELDS[: len(numbers)], map(_worked_out, numbers), strict=True))
            for name in names if isinstance(names, tuple) else [names]:
                record["loss" if "quantity" in record or _is_loss(model, str(name)) else "quantity"] = str(
                    name
                )
            records.append({"quantity": model.free[0]} | record if len(model.free) == 1 else record)
        return pd.DataFrame(records, dtype=object)
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read this {type(given).__name__}. {_FORM} A dict such as "
            "{('shape', 'SELF'): (estimate, risk)} will also do."
        ) from None


def _worked_out(value: Any) -> Any:
    """A number as a float, so that 2 is not taken for one printed digit. NaN is kept apart from None."""
    if value is None or isinstance(value, str):
        return value
    return "nan" if math.isnan(value) else float(value)


def _from_file(source: Any) -> Table:
    """The reader of lifetimes does not know our column names, so we take every row and find the header."""
    table, row, titles = _with_header(_fetch(source))
    columns = [_below(column, row, title) for column, title in zip(table.columns, titles, strict=True)]
    last = max(at for at, title in enumerate(titles) if title)
    for column in columns[last + 1 :]:
        column.refuse(
            column.where(lambda cell: cell != ""),
            "{} lies beyond the header's last column. Name its column, or quote numbers that hold a comma.",
        )
    return Table(columns, delimiter=table.delimiter)


def _with_header(content: bytes | str) -> tuple[Table, int, list[str]]:
    """The delimiter is guessed from where numbers stand, so in a table with none the usual ones are tried."""
    for delimiter in (None, "comma", "semicolon", "tab"):
        stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
        table = load(stream, ReadOptions(header_row="0", delimiter=delimiter))
        head = [
            [spell(c.values[c.codes[row]]) for c in table.columns] for row in range(min(table.rows, HEAD))
        ]
        roles = [{role_of(title) for title in titles} - {None} for titles in head]
        # "MLE" may also be a title or a loss, so the header is the row that names the most.
        if rows := [row for row, named in enumerate(roles) if named & {*NUMBERS}]:
            row = max(rows, key=lambda row: len(roles[row]))
            return table, row, head[row]
    raise InputError(f"No row names a column estimate or risk. {_FORM}")


def _below(column: Column, header: int, title: str) -> Column:
    codes, kept = pd.factorize(column.codes[header + 1 :])
    values = [column.values[at] for at in kept]
    return Column(title, column.number, values, codes, lambda row: column.place(row + header + 1))


def _roles(table: Table) -> tuple[dict[str, Column], list[str]]:
    found: dict[str, Column] = {}
    for column in table.columns:
        if (role := role_of(column.name)) and found.setdefault(role, column) is not column:
            raise InputError(f"Both {found[role]} and {column} hold the {role}. Keep one.")
    if not found.keys() & NUMBERS:
        raise InputError(f"No column is called estimate or risk. {_FORM}")
    unused = [column.name for column in table.columns if column.name and not role_of(column.name)]
    return found, [f"Columns of the claims that were not used: {listed(unused)}."] if unused else []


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


def _parameter(model: BoundModel, text: str) -> str:
    """A parameter's name, however a table sets it: Shape, α or θ₁. Any other text is left alone."""
    letters = unicodedata.normalize("NFKC", text).lower()
    name = re.sub("[α-ω]", lambda found: unicodedata.name(found[0]).split()[-1].lower(), letters)
    name = name.replace("lamda", "lambda")  # as Unicode spells it
    return name if name in model.parameters and text not in model.parameters else text


def _loss(text: str) -> Loss | None:
    return None if text.upper() == "MLE" else as_loss(text)


def _is_loss(model: BoundModel, text: str) -> bool:
    """Whether a key that may name either is a loss. A quantity comes first, as `quantile(0.1)` or a `k`."""
    return _reads(_loss, text) and not _reads(
        lambda name: as_quantities(model, _parameter(model, name)), text
    )


def _reads(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True


def _term(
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
