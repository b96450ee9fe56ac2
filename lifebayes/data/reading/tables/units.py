"""A row of units of measurement under the header, as loggers and laboratories write it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import MISSING, Cell, is_value, key, spell
from lifebayes.data.reading.columns.status import meaning

_SYMBOLS = re.compile(
    r"s|sec|ms|min|kh|std|d|wks?|mo|yr|y|a|cyc|revs?|mi|[°º] ?[cf]|deg ?[cf]|[kmg]?pa|[kmµ]?[vanw]|psi|ksi|"
    r"bar|[kmµ]?[gm]|lbs?|k?hz|rpm|%|#|pcs|ea|units|date|[ymd]{2,4}[ ./][ymd]{2,4}[ ./][ymd]{2,4}"
)
_RULE = re.compile(r"[(\[:]?[-–—=_]+[)\]:]?")  # dashes for "no unit", or a line under the header

Row = Sequence[Cell]


def bare_unit(cell: Cell) -> str:
    """The unit without its brackets; empty for a dash or the like."""
    text = spell(cell).strip("()[] ")
    return "" if key(text) in MISSING or _RULE.fullmatch(text) else text


def _is_unit(cell: Cell) -> bool:
    text = key(bare_unit(cell))
    if not text or is_value(text):
        return False
    bracketed = spell(cell)[0] in "([" and not meaning(text)
    return bracketed or bool(_SYMBOLS.fullmatch(text)) or names.is_unit(text)


def is_units_row(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row holds a unit above numbers, or only dashes, and nothing that could be data."""
    filled = [spell(cell) for cell in row if cell != ""]
    if len("".join(filled)) > 1 and all(map(_RULE.fullmatch, filled)):  # a lone dash is a missing value
        return True
    if any(map(is_value, row)):
        return False
    has_unit = False
    for at, cell in enumerate(row):
        cells = [other[at] for other in below]
        if any(map(is_value, cells)):
            has_unit |= _is_unit(cell)
        elif bare_unit(cell) and (cell in cells or meaning(key(cell))):
            return False
    return has_unit


def names_are_above(above: Row, row: Row) -> bool:
    """Whether a row that passes for the header, as `hours,` does, only gives the units of the row above."""
    pairs = [(name, cell) for name, cell in zip(above, row, strict=True) if name != "" or cell != ""]
    named = len(pairs) > 1 and all(name != "" and not is_value(name) for name, _ in pairs)
    units = all(_is_unit(cell) or not bare_unit(cell) for _, cell in pairs)
    marked = any(spell(cell)[:1] in "([" or not bare_unit(cell) for _, cell in pairs)
    return named and units and (marked or all(names.roles(spell(name)) for name, _ in pairs))
