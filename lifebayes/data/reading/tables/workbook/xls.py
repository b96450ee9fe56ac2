"""The facts of an xls file, from its records, as Microsoft's specification [MS-XLS] names them."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator

from lifebayes.data.reading.tables.workbook.facts import Calculated, Facts

_FORMULA, _BOOL_ERR, _BOUND_SHEET, _BOF, _EOF = 0x0006, 0x0205, 0x0085, 0x0809, 0x000A
_RECALC_ID = 0x01C1  # names the engine that last calculated the workbook
_UNCALCED = 0x005E  # the sheet was saved with its calculation unfinished


def inspect(raw: bytes) -> dict[str, Facts]:
    from olefile import OleFileIO

    with OleFileIO(io.BytesIO(raw)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    book = list(_records(stream, 0))
    calculated = Calculated.YES if any(kind == _RECALC_ID for kind, _ in book) else Calculated.NO
    unicode = book[0][1][:2] == b"\x00\x06"  # Excel 97 and later
    starts = {struct.unpack_from("<I", body)[0]: body for kind, body in book if kind == _BOUND_SHEET}
    return {_name(body, unicode): _sheet(stream, start, calculated) for start, body in starts.items()}


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each record of the part that begins here. A chart is a part within a sheet."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _name(body: bytes, unicode: bool) -> str:
    length = body[6]
    if unicode and body[7] & 1:
        return body[8 : 8 + 2 * length].decode("utf-16-le", "replace")
    return body[7 + unicode :][:length].decode("latin-1")


def _sheet(stream: bytes, start: int, calculated: Calculated) -> Facts:
    facts = Facts(calculated)
    for kind, body in _records(stream, start):
        if kind == _UNCALCED:
            facts.calculated = Calculated.NO
        elif kind in (_FORMULA, _BOOL_ERR):
            row, column = struct.unpack_from("<HH", body)
            facts.reach(row, column)
            if body[7] if kind == _BOOL_ERR else body[6] == 2 and body[12:14] == b"\xff\xff":
                facts.texts[row, column] = "#ERROR"
            elif kind == _FORMULA:
                facts.formulas[column].append(row)
    return facts
