"""The facts of an ods file, from its XML. A few bytes there can repeat a cell or a row without end."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from zipfile import ZipFile

from lifebayes.data.reading.columns.cells import UNCALCULATED
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.merged import Span
from lifebayes.data.reading.tables.workbook.facts import Calculated, Facts, local, parse_xml

_CALCULATORS = re.compile(r"(?:Libre|Open|Star|Neo|Microsoft|Collabora|ONLY) ?Office|gnumeric|Calligra", re.I)
_CELLS = ("table-cell", "covered-table-cell")
_VALUES = {"value", "string-value", "date-value", "time-value", "boolean-value"}


def inspect(archive: ZipFile, parts: dict[str, str]) -> dict[str, Facts]:
    """Each sheet's facts, by its name. `parts` gives the archive's names by their lower-case forms."""
    about = archive.read(parts["meta.xml"]).decode(errors="replace") if "meta.xml" in parts else ""
    writer = re.search(r"generator>([^<]*)", about)
    scan = _ContentScan(Calculated.YES if writer and _CALCULATORS.search(writer[1]) else Calculated.NO)
    parse_xml(archive.open(parts["content.xml"]), scan.start, scan.end, scan.text)
    return scan.sheets


def _times(attributes: dict[str, str], name: str) -> int:
    return max(1, int(attributes.get(name, 1)))


class _Run(NamedTuple):
    """A cell that holds something, and the columns over which it is repeated."""

    columns: range
    attributes: dict[str, str]
    error: bool


class _ContentScan:
    """Follows the tags, and adds up the size that the sheets would have with every repeat written out."""

    def __init__(self, calculated: Calculated) -> None:
        self.calculated = calculated
        self.sheets: dict[str, Facts] = {}
        self.facts = Facts()
        self.row = self.column = 0
        self.rows = self.columns = 1  # how often the present row and cell are repeated
        self.runs: list[_Run] = []  # of the present row
        self.written = self.earlier = self.letters = 0  # cells in the file; cells of earlier sheets; text

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag, attributes = local(tag), {local(name): value for name, value in given.items()}
        if tag in _CELLS:
            self.written += 1
            self.columns = _times(attributes, "number-columns-repeated")
            if attributes.keys() & {"formula", "value-type", *_VALUES}:
                error = any(local(name) == "value-type" and v == "error" for name, v in given.items())
                self.runs.append(_Run(range(self.column, self.column + self.columns), attributes, error))
                self.text(attributes.get("string-value", "") + attributes.get("formula", ""))
            self.column += self.columns
        elif tag == "table-row":
            self.rows, self.column, self.runs = _times(attributes, "number-rows-repeated"), 0, []
        elif tag == "s":  # a run of spaces
            self.letters += _times(attributes, "c") * self.rows * self.columns
        elif tag == "table":
            self.earlier += self.facts.height * self.facts.width
            self.facts = self.sheets[attributes.get("name", "")] = Facts(self.calculated)
            self.row = 0

    def text(self, text: str) -> None:
        if self.runs and self.runs[-1].columns.stop == self.column:
            self.letters += len(text.strip()) * self.rows * self.columns

    def end(self, tag: str) -> None:
        if local(tag) != "table-row":
            return
        if self.runs:
            self.facts.reach(self.row + self.rows - 1, self.runs[-1].columns[-1])
            repeats = self.earlier + self.facts.height * self.facts.width - self.written
            check_size("The workbook, up to its farthest cell,", **{"repeated cells": repeats})
        check_size("The workbook, with its repeats written out,", bytes=self.letters)
        for run in self.runs:
            self.record(run)
        self.row, self.rows, self.columns, self.runs = self.row + self.rows, 1, 1, []

    def places(self, run: _Run) -> Iterator[tuple[int, int]]:
        return product(range(self.row, self.row + self.rows), run.columns)

    def record(self, run: _Run) -> None:
        down, across = (_times(run.attributes, f"number-{way}-spanned") for way in ("rows", "columns"))
        if down * across > 1:
            self.facts.merged += [Span(r, c, r + down - 1, c + across - 1) for r, c in self.places(run)]
        if run.error:
            self.facts.texts |= dict.fromkeys(self.places(run), "#ERROR")
        elif "formula" not in run.attributes or self.calculated == Calculated.YES:
            return
        elif run.attributes.keys() & {"value-type", *_VALUES}:
            for row, column in self.places(run):
                self.facts.formulas[column].append(row)
        else:
            self.facts.texts |= dict.fromkeys(self.places(run), UNCALCULATED)
