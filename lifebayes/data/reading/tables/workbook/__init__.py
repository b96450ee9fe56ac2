"""From an xlsx, xls or ods workbook to a table.

Calamine reads the cells. It does not say which are formulas or errors, and it allocates whatever a file
claims to hold, so `xlsx`, `xls` and `ods` first look through the file for those `facts`.
"""

from __future__ import annotations

import io
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifebayes._spelling import unknown
from lifebayes.data.reading.columns.cells import UNCALCULATED, is_value, listed, plain
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.limits import check_size
from lifebayes.data.reading.tables.merged import Span
from lifebayes.data.reading.tables.table import HEAD, Table, from_grid
from lifebayes.data.reading.tables.workbook import ods, xls, xlsx
from lifebayes.data.reading.tables.workbook.facts import Facts
from lifebayes.errors import InputError

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class _Sheet(NamedTuple):
    grid: pd.DataFrame  # indexed by row number
    merged: list[Span]
    doubts: dict[int, str]  # by column number


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def read_workbook(raw: bytes, options: ReadOptions) -> Table:
    try:
        sheets = _sheets(raw, options.sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"Cannot open the file as a workbook ({error}). It may be damaged, an archive, or protected by "
            "a password. Save it again as xlsx or CSV."
        ) from None
    filled = [name for name, sheet in sheets.items() if _holds_values(sheet.grid)] or list(sheets)[:1]
    if len(filled) != 1:
        raise InputError(f"The workbook has the sheets {listed(list(sheets))}. Choose one with --sheet.")
    sheet = sheets[filled[0]]
    table, _ = from_grid(sheet.grid, options, sheet.merged)
    table.notes.insert(0, f"sheet {filled[0]!r}")
    for column in table.columns:
        column.doubt = sheet.doubts.get(column.number, "")
    return table


def _holds_values(grid: pd.DataFrame) -> bool:
    return any(is_value(plain(cell)) or cell == UNCALCULATED for cell in grid.head(HEAD).to_numpy().flat)


def _facts(raw: bytes) -> dict[str, Facts]:
    """What is known of each sheet, by its name, before calamine opens the file."""
    if raw.startswith(_OLE):
        return xls.inspect(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size("The workbook, unpacked,", bytes=sum(part.file_size for part in archive.infolist()))
        parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        if any(part.endswith("workbook.bin") for part in parts):
            raise InputError(
                "The file is a binary workbook (xlsb), in which errors and uncalculated formulas cannot be "
                "told from data. Save it as xlsx or CSV."
            )
        return (ods.inspect(archive, parts) if "content.xml" in parts else {}) | xlsx.inspect(archive, parts)


def _sheets(raw: bytes, choice: str | None) -> dict[str, _Sheet]:
    """The chosen sheet, or all of them."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    known_facts = _facts(raw)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if choice is not None:
        known = {str(at + 1): name for at, name in enumerate(names)}
        known |= {name.strip().casefold(): name for name in names}
        if choice.strip().casefold() not in known:
            raise unknown("sheet", choice, names)
        names = [known[choice.strip().casefold()]]
    sheets = {}
    for name in names:
        sheet, facts = book.get_sheet_by_name(name), known_facts.get(name, Facts())
        end = sheet.end or (-1, -1)
        height, width = max(end[0] + 1, facts.height), max(end[1] + 1, facts.width)
        check_size(f"The sheet {name!r}", rows=height, cells=height * width)
        cells = np.full((height, width), "", dtype=object)
        if sheet.end:
            cells[: end[0] + 1, : end[1] + 1] = sheet.to_python(skip_empty_area=False)
        doubts = facts.mark(cells)
        merged = facts.merged + [Span(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        sheets[name] = _Sheet(pd.DataFrame(cells, index=range(1, height + 1), dtype=object), merged, doubts)
    return sheets
