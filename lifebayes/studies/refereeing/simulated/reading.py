"""The claims of a printed simulation table, each tied to one of the study's rows."""

from __future__ import annotations

import dataclasses
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from lifebayes.data.reading.columns.cells import Column, listed, spell
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.decoding import decode, tidy
from lifebayes.data.reading.tables.source import fetch, load
from lifebayes.data.reading.tables.table import Table
from lifebayes.data.reading.tables.workbook import is_workbook
from lifebayes.errors import InputError
from lifebayes.inference.methods import CLASSICAL
from lifebayes.studies.refereeing.claims.cells import (
    find_roles,
    naming,
    printed_numbers,
    read_file,
    read_term,
)
from lifebayes.studies.refereeing.claims.columns import read_level
from lifebayes.studies.refereeing.claims.verdicts import CREDIBLE, WALD, Printed
from lifebayes.studies.refereeing.simulated.columns import OF_INTERVALS, WORDS
from lifebayes.studies.refereeing.simulated.keys import KEYS, PREFIXES, StudyKeys, interval_kinds
from lifebayes.studies.refereeing.simulated.wide import (
    Line,
    delimited_lines,
    frame_lines,
    long_table,
    typeset_lines,
)
from lifebayes.studies.simulation.study import Study


class ClaimedFigure(NamedTuple):
    """One printed number. `key` has the study's name under each of `KEYS`, or "" where that plays no part."""

    key: tuple[str, ...]
    fields: tuple[str, ...]  # all the study's figures that it may be, such as `length` and `hdi_length`
    printed: Printed
    row: int  # of the long table


def read_figures(source: Any, study: Study) -> tuple[list[ClaimedFigure], list[str]]:
    """A claim for each number in the table, and notes on how it was read."""
    keys = StudyKeys(study)
    with naming("The claimed table"):
        table = _table(source, keys)
        columns, notes = find_roles(table, WORDS)
        if {"used", "failed"} <= {column.name for column in table.columns}:
            notes = []  # the rows of a study, whose other columns claim nothing
        columns = {
            role: _without_percent(column) if "coverage" in role else column
            for role, column in columns.items()
        }
        numbers, mark = printed_numbers(columns, table.delimiter, WORDS)
        claims = [
            claim
            for row, printed in sorted(numbers.items())
            for claim in _Row(columns, row, mark, keys, study).claims(printed)
        ]
    settings = {(claim.key, claim.fields) for claim in claims}
    if len({(claim.key, claim.fields, claim.printed) for claim in claims}) > len(settings):
        notes.append(
            "The table gives different values for one figure of the study. If those are of different sample "
            "sizes or settings, add these to the study, and name them in the table."
        )
    return _narrowed(claims), notes


def _table(source: Any, keys: StudyKeys) -> Table:
    """The long table in a file, in a DataFrame, or in what pandas makes one of."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _from_file(fetch(source), keys)
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise InputError(f"Cannot read this {type(source).__name__}. {WORDS.form}") from None
    return _from_lines(lines, keys) if (lines := frame_lines(frame)) else load(frame, ReadOptions())


def _from_file(content: bytes | str, keys: StudyKeys) -> Table:
    workbook = isinstance(content, bytes) and is_workbook(content)
    text = "" if workbook else tidy(decode(content, None) if isinstance(content, bytes) else content)
    if re.match(r'\s*\{\s*"', text):
        return _table(_json_rows(text), keys)
    if lines := typeset_lines(text) or delimited_lines(content):
        return _from_lines(lines, keys)
    return read_file(io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content), WORDS)


def _from_lines(lines: list[Line], keys: StudyKeys) -> Table:
    table = load(frame := long_table(lines, keys), ReadOptions())
    for column in table.columns:
        column.place = lambda row: f"Line {frame.index[row]}"
    return table


def _json_rows(text: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(json.loads(text, parse_float=str)["rows"])
    except (ValueError, KeyError, RecursionError):
        raise InputError(f"This is not the JSON of a study. {WORDS.form}") from None


def _without_percent(column: Column) -> Column:
    values = [cell.removesuffix("%").strip() if isinstance(cell, str) else cell for cell in column.values]
    return dataclasses.replace(column, values=values)


def _as_share(printed: Printed) -> Printed:
    """A coverage above 1 is a percentage. A bare 0 or 1 has not been rounded to a whole number."""
    if printed.value > 1:
        return printed._replace(value=printed.value / 100, unit=printed.unit / 100)
    return printed._replace(unit=min(printed.unit, 0.01)) if printed.value in (0, 1) else printed


@dataclasses.dataclass
class _Row:
    """One row of the long table."""

    columns: Mapping[str, Column]
    number: int
    mark: str
    keys: StudyKeys
    study: Study

    def claims(self, numbers: Mapping[str, Printed]) -> Iterator[ClaimedFigure]:
        for role, printed in numbers.items():
            key = self._key(role)
            fields: tuple[str, ...] = (role,)
            if role.endswith(OF_INTERVALS):
                self._term("level", self._check_level)
            if role in OF_INTERVALS:
                usual = WALD if key["method"] in CLASSICAL else CREDIBLE
                kinds = self._term("interval", partial(self._kinds, key["method"])) or usual
                fields = tuple(PREFIXES[kind] + role for kind in kinds)
            elif role == "absolute_bias":  # papers mean either
                fields = ("mae", role)
            if key["quantity"]:
                self._term("truth", partial(self._check_truth, key["quantity"]))
            number = _as_share(printed) if role.endswith("coverage") else printed
            yield ClaimedFigure(tuple(key[name] for name in KEYS), fields, number, self.number)

    def _term(self, role: str, parse: Callable[[str], Any]) -> Any:
        if role not in self.columns:
            return None
        mark = self.mark if role in ("level", "truth", "loss") else "."  # a scheme's commas part its numbers
        return read_term(self.columns[role], self.number, mark, parse, None, False)

    def _key(self, role: str) -> dict[str, str]:
        """The row's settings. One that is left out must make no difference to this figure."""
        key = dict.fromkeys(KEYS, "") | {"scheme": self._setting("scheme")}
        if role == "duration":
            return key
        in_loss_column = self._term("loss", lambda text: text.lower() if text.lower() in CLASSICAL else "")
        if in_loss_column:  # as a paper heads a column MLE, beside those of the losses
            key["method"] = self._term("loss", lambda text: self.keys.find("method", text))
        else:
            has_loss = in_loss_column is not None and bool(self.keys.bayesian)
            key["method"] = self._setting("method", self.keys.bayesian if has_loss else None)
        if role not in ("trace", "determinant"):
            key["quantity"] = self._setting("quantity")
        if key["method"] not in CLASSICAL:
            key["prior"] = self._setting("prior")
            key["loss"] = "" if role.endswith(OF_INTERVALS) else self._setting("loss")
        return key

    def _setting(self, name: str, choices: list[str] | None = None) -> str:
        choices = choices or self.keys.choices[name]
        given = self._term(name, lambda text: self.keys.find(name, text))
        if given is None and len(choices) > 1:
            place = next(iter(self.columns.values())).place(self.number)
            raise InputError(
                f"{place} names no {name}, and the study has {listed(choices)}. Give it in a column {name}, "
                "on every row."
            )
        return choices[0] if given is None else given

    def _kinds(self, method: str, text: str) -> tuple[str, ...]:
        kinds = interval_kinds(text)
        if (kinds[0] in CREDIBLE) == (method in CLASSICAL):
            raise InputError(f"The method {method} gives no {text} interval. Correct the method or the kind.")
        return kinds

    def _check_level(self, text: str) -> None:
        if self.study.level is not None and abs(read_level(text) - self.study.level) > 1e-9:
            raise InputError(
                f"The level is {text}, and the study's is {self.study.level:g}. Make them the same."
            )

    def _check_truth(self, quantity: str, text: str) -> None:
        truth = self.study.true_values[quantity]
        try:
            printed = Printed.of(text.replace("−", "-"))
        except (ValueError, ArithmeticError):
            raise InputError(f"Cannot read {text[:40]!r} as a true value. Write a number.") from None
        if printed.gap(truth) > 1e-6 * abs(truth):
            raise InputError(
                f"The true {quantity} is {text} here, and {spell(truth)} in the study. Make them the same."
            )


def _narrowed(claims: list[ClaimedFigure]) -> list[ClaimedFigure]:
    """Beside a figure that is named as the plain Wald interval's, one of "Wald" is the other kind's."""
    named = {(claim.key, *claim.fields) for claim in claims if len(claim.fields) == 1}
    return [
        claim._replace(fields=tuple(f for f in claim.fields if (claim.key, f) not in named) or claim.fields)
        for claim in claims
    ]
