"""The facts of an xlsx file, from the XML of its sheets."""

from __future__ import annotations

import posixpath
from functools import lru_cache, reduce
from zipfile import ZipFile

from lifebayes.data.reading.columns.cells import UNCALCULATED
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.workbook.facts import Calculated, Facts, local, parse_xml, tags

_TRUE, _FALSE = ("1", "true"), ("0", "false")


def inspect(archive: ZipFile, parts: dict[str, str]) -> dict[str, Facts]:
    """Each sheet's facts, by its name. `parts` gives the archive's names by their lower-case forms."""
    sheets = {}
    for links in (part for part in parts if part.endswith(".xml.rels") and "workbook" in part):
        folder = posixpath.dirname(posixpath.dirname(links))
        book = tags(archive.open(parts[posixpath.join(folder, posixpath.basename(links)[:-5])]))
        targets = {link.get("Id"): link.get("Target", "") for _, link in tags(archive.open(parts[links]))}
        settings = next((attributes for tag, attributes in book if tag == "calcPr"), {})
        calculated = _calculated(settings, posixpath.join(folder, "calcchain.xml") in parts)
        for sheet in (attributes for tag, attributes in book if tag == "sheet"):
            target = targets.get(sheet.get("id"), "").lower()
            paths = (posixpath.normpath(posixpath.join(folder, target)).lstrip("/"), target)
            if path := next((path for path in paths if path in parts), None):
                scan = _SheetScan(Facts(calculated))
                parse_xml(archive.open(parts[path]), scan.start, scan.end, scan.text)
                # Calamine allocates the whole rectangle, however few of its cells are filled.
                check_size("A sheet, up to its farthest cell,", cells=scan.facts.height * scan.facts.width)
                sheets[sheet["name"]] = scan.facts
    return sheets


def _calculated(settings: dict[str, str], has_chain: bool) -> Calculated:
    """Writers that cannot calculate ask for it on loading. Excel saves the order in which it calculated."""
    skipped = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE
    if skipped or settings.get("fullCalcOnLoad") in _TRUE or settings.get("calcCompleted") in _FALSE:
        return Calculated.NO
    return Calculated.YES if has_chain else Calculated.UNKNOWN


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    return reduce(lambda n, letter: 26 * n + ord(letter) - 64, letters[:9].upper(), 0) - 1


def _place(reference: str) -> tuple[int, int]:
    """B3 as row 2 and column 1."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column(letters)


class _SheetScan:
    """Follows a sheet's tags: `c` is a cell, which holds a formula `f` and a value `v` or text `is`."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.row = self.column = -1
        self.kind = self.tag = ""
        self.value: str | None = None
        self.formula = self.in_cell = False
        self.arrays: dict[int, int] = {}  # for a column, the last row that an array formula fills

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = local(tag)
        if tag == "c":
            place = attributes.get("r")  # left out, it means the next cell
            self.row, self.column = _place(place) if place else (self.row, self.column + 1)
            self.kind, self.value, self.in_cell = attributes.get("t", "n"), None, True
            self.formula = self.row <= self.arrays.get(self.column, -1)
        elif tag in ("v", "is"):
            self.value = ""
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "f" and self.in_cell:
            self.formula = True
            if attributes.get("t") == "array":  # only its first cell holds the formula
                row, column = _place(attributes.get("ref", "A1").rpartition(":")[2])
                check_size("An array formula", columns=column + 1)
                self.arrays |= dict.fromkeys(range(self.column, column + 1), row)

    def text(self, text: str) -> None:
        if self.tag == "v" and self.in_cell:
            self.value = (self.value or "") + text.strip()[:40]

    def end(self, tag: str) -> None:
        if not self.in_cell or local(tag) != "c":
            return
        self.in_cell = False
        if self.value is None and not self.formula:
            return
        place = self.row, self.column
        self.facts.reach(*place)
        if self.kind == "e":
            self.facts.texts[place] = self.value or "#ERROR"
        elif (
            self.formula and not self.value and (self.value is None or self.kind not in ("str", "inlineStr"))
        ):
            self.facts.texts[place] = UNCALCULATED
        elif self.formula:
            self.facts.formulas[self.column].append(self.row)
