"""A file as a plain DataFrame, for a model that reads the columns itself. No column is given a role."""

from __future__ import annotations

import dataclasses
import io
import re
import warnings
from typing import Any

import pandas as pd

from lifebayes.data.reading.columns.cells import is_number
from lifebayes.data.reading.options import ReadOptions, flag
from lifebayes.data.reading.tables.comments import without_comments
from lifebayes.data.reading.tables.decoding import decode, tidy
from lifebayes.data.reading.tables.source import fetch
from lifebayes.data.reading.tables.table import header_row
from lifebayes.data.reading.tables.workbook import is_workbook
from lifebayes.errors import InputError

_ON_FORMAT = ("sheet", "header_row", "delimiter", "decimal", "encoding")
_DELIMITERS = {"tab": "\t", "space": r"\s+", "none": "\x1f"}


def read_frame(source: Any, options: ReadOptions) -> pd.DataFrame:
    """The table as pandas reads it. Its first row holds the names, unless the options say otherwise."""
    for name, value in dataclasses.asdict(options).items():
        if value and name not in _ON_FORMAT:
            raise InputError(
                f"A PyMC model's function is given the whole table, and picks its own rows and columns. "
                f"Leave out {flag(name)}."
            )
    content, row = fetch(source), header_row(options)
    header: Any = {"header": None} if row == 0 else {"skiprows": (row or 1) - 1}
    try:
        if isinstance(content, bytes) and is_workbook(content):
            sheet = options.sheet or "1"
            frame = pd.read_excel(io.BytesIO(content), int(sheet) - 1 if sheet.isdigit() else sheet, **header)
        else:
            text = tidy(decode(content, options.encoding) if isinstance(content, bytes) else content)
            frame = _from_text(text if row else without_comments(text, options)[0], options, header)
    except InputError:
        raise
    except (ValueError, ImportError, pd.errors.ParserWarning) as error:
        raise InputError(
            f"Cannot read the table ({str(error).strip()}). Save it as CSV, with one row of column names."
        ) from error
    if row is None and all(is_number(str(name)) for name in frame.columns):
        raise InputError(
            "The table's first row holds numbers, not names. Add a row of names, or give --header-row 0 to "
            "number the columns from 0."
        )
    if frame.empty:
        raise InputError("The table has no rows under its names. Give at least one.")
    return frame


def _from_text(text: str, options: ReadOptions, header: dict[str, Any]) -> pd.DataFrame:
    lines = [line.strip(" ") for line in text.splitlines()[header.get("skiprows", 0) :][:50] if line.strip()]
    marks = [mark for mark in "\t;,|" if lines and mark in lines[0]]
    spaced = r"\s+" if lines and len(lines[0].split()) == len(lines[-1].split()) > 1 else ","
    given = options.delimiter and _DELIMITERS.get(options.delimiter, options.delimiter)
    delimiter = given or (marks[0] if marks else spaced)
    has_commas = delimiter == ";" and re.search(r"\d,\d", text) and not re.search(r"\d\.\d", text)
    decimal = "," if options.decimal in ("comma", ",") or (has_commas and not options.decimal) else "."
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # a row with more cells than there are names
        return pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            decimal=decimal,
            index_col=False,
            skipinitialspace=True,
            **header,
        )
