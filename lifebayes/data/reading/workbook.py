"""From an xlsx, xls or ods workbook to a table."""

from __future__ import annotations

import io
import re
import zipfile
from functools import reduce

import pandas as pd

from lifebayes._spelling import unknown
from lifebayes.data.reading.cells import is_value, listed, plain
from lifebayes.data.reading.limits import check_size
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.table import HEAD, Table, from_grid
from lifebayes.errors import InputError

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# Calamine gives an error such as #N/A, or a formula with no saved result, as an empty cell, which would
# pass for an empty row or an open bound. These turn them into text, which is then refused by its row.
_AS_TEXT = (
    (rb'(<c [^<>]*)\bt="e"', rb'\1t="str"'),
    (rb'(<c r="\w+"(?: s="\d+")?)><f\b[^<]*</f>(?:<v ?/>|<v></v>)?</c>', rb'\1 t="str"><v>#FORMULA</v></c>'),
    (rb'office:string-value=""(?= calcext:value-type="error")', b'office:string-value="#ERROR"'),
)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def read_workbook(raw: bytes, options: ReadOptions) -> Table:
    try:
        sheets = _sheets(_repacked(raw) if raw.startswith(_ZIP) else raw, options.sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"Cannot open the file as a workbook ({error}). It may be damaged, an archive, or protected by "
            "a password. Save it again as xlsx or CSV."
        ) from None
    filled = [name for name, grid in sheets.items() if _holds_values(grid)] or list(sheets)[:1]
    if len(filled) != 1:
        raise InputError(f"The workbook has the sheets {listed(list(sheets))}. Choose one with --sheet.")
    table, _ = from_grid(sheets[filled[0]], options)
    table.notes.insert(0, f"sheet {filled[0]!r}")
    return table


def _holds_values(grid: pd.DataFrame) -> bool:
    return any(is_value(plain(cell)) for cell in grid.head(HEAD).to_numpy().flat)


def _sheets(raw: bytes, choice: str | None) -> dict[str, pd.DataFrame]:
    """The chosen sheet, or all of them, as grids indexed by row number."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if choice is not None:
        known = {str(at + 1): name for at, name in enumerate(names)}
        known |= {name.strip().casefold(): name for name in names}
        if choice.strip().casefold() not in known:
            raise unknown("sheet", choice, names)
        names = [known[choice.strip().casefold()]]
    grids = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        height, width = (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0)
        check_size(f"The sheet {name!r}", rows=height, cells=height * width)
        rows = sheet.to_python(skip_empty_area=False) if height else []
        grids[name] = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    return grids


def _repacked(raw: bytes) -> bytes:
    """The archive, checked for size, with its error cells made visible."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, zipfile.ZipFile(result, "w") as copy:
        check_size("The workbook, unpacked,", bytes=sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            if "worksheets/" in part.filename or part.filename == "content.xml":
                _check_extent(content)
                for pattern, replacement in _AS_TEXT:
                    content = re.sub(pattern, replacement, content)
            copy.writestr(part.filename, content)
    return result.getvalue()


def _check_extent(sheet: bytes) -> None:
    """Calamine allocates the whole rectangle up to the farthest cell, however few cells are filled."""
    height, letters = 0, set()
    for cell in re.finditer(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,9})(\d{1,12})"[^<>]*(?<!/)>', sheet):
        height = max(height, int(cell[2]))
        letters.add(cell[1])
    width = max((reduce(lambda n, letter: 26 * n + letter - 64, name, 0) for name in letters), default=0)
    check_size("A sheet, up to its farthest cell,", cells=height * width)
