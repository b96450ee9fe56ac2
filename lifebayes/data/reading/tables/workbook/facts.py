"""What a sheet holds that calamine does not report: formulas, errors and, in ods, merged cells.

A file stores a result beside each formula. Programs that write workbooks without calculating them store
nothing there, or a zero, or empty text. Such cells, and errors such as #N/A, must not pass for data.
"""

from __future__ import annotations

import enum
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

import numpy as np

from lifebayes.data.reading.columns.cells import UNCALCULATED
from lifebayes.data.reading.tables.merged import Span


class Calculated(enum.Enum):
    """Whether the file shows that a spreadsheet program calculated it before saving."""

    YES = enum.auto()
    NO = enum.auto()
    UNKNOWN = enum.auto()


@dataclass
class Facts:
    """What the file itself says of one sheet. Rows and columns count from 0."""

    calculated: Calculated = Calculated.UNKNOWN
    height: int = 0  # up to the farthest cell that holds anything
    width: int = 0
    merged: list[Span] = field(default_factory=list)
    texts: dict[tuple[int, int], str] = field(default_factory=dict)  # to show in place of a cell's value
    formulas: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # rows, by column

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)

    def mark(self, cells: np.ndarray) -> dict[int, str]:
        """Write over the cells that hold no true value. Return any lesser doubt, by column number."""
        doubts = {}
        for column, rows in self.formulas.items() if self.calculated != Calculated.YES else ():
            blank = all(cell in (0, "", "0") or _is_day_zero(cell) for cell in cells[rows, column])
            if blank:
                cells[rows, column] = UNCALCULATED
            elif self.calculated == Calculated.NO:
                doubts[column + 1] = "were not calculated when the file was saved, so may be out of date"
        for place, text in self.texts.items():
            cells[place] = text
        return doubts


def _is_day_zero(cell: object) -> bool:
    """Whether this is what calamine makes of a zero that is formatted as a date, time or duration."""
    return str(cell).startswith(("00:00:00", "0:00:00", "1899-12-3", "1904-01-01"))


def parse_xml(
    stream: IO[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers on each tag and text in turn, so that no tree is held in memory."""

    def refuse_entities(*_: object) -> None:
        raise ValueError("its XML declares entities")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.EntityDeclHandler = refuse_entities
    with stream:
        while chunk := stream.read(2**22):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def local(name: str) -> str:
    """A tag's or attribute's name without its prefix, which each writer is free to choose."""
    return name.rpartition(":")[2]


def tags(stream: IO[bytes]) -> list[tuple[str, dict[str, str]]]:
    """Each tag of a small part, with its attributes."""
    seen: list[tuple[str, dict[str, str]]] = []
    parse_xml(stream, lambda tag, given: seen.append((local(tag), {local(k): v for k, v in given.items()})))
    return seen
