"""Fetching what a source names, and handing it to the reader for its format."""

from __future__ import annotations

import os
import sys
from typing import IO, Any

import pandas as pd

from lifebayes._machine.streams import is_terminal
from lifebayes._machine.waiting import giving_way
from lifebayes.data import bundled
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.comments import without_comments
from lifebayes.data.reading.tables.decoding import decode, tidy
from lifebayes.data.reading.tables.delimited import read_delimited
from lifebayes.data.reading.tables.limits import LIMITS, check_size
from lifebayes.data.reading.tables.pasted import is_numbers, read_list
from lifebayes.data.reading.tables.table import Table, from_frame
from lifebayes.data.reading.tables.workbook import is_workbook, read_workbook
from lifebayes.errors import InputError


def load(source: Any, options: ReadOptions, needs_sheet: bool = True) -> Table:
    """The table in any source that `read` takes.

    Without `needs_sheet`, text is read though the options name a sheet, which may be of another file.
    """
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_frame(pd.DataFrame(source))
    content = fetch(source)
    if isinstance(content, bytes) and is_workbook(content):
        return read_workbook(content, options)
    if options.sheet is not None and needs_sheet:
        raise InputError("The file is text, so it has no sheets. Leave out --sheet.")
    content = tidy(decode(content, options.encoding) if isinstance(content, bytes) else content)
    if not content or content.isspace():
        raise InputError("The input is empty. Give at least one lifetime.")
    check_size("The file", rows=content.count("\n") - 1)
    content, doubts = without_comments(content, options)
    table = read_list(content, options) or read_delimited(content, options)
    table.doubts += doubts
    return table


def fetch(source: Any) -> bytes | str:
    """The content of a file, a bundled data set, a stream or pasted text."""
    if hasattr(source, "read"):
        return _drain(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file or a DataFrame; "
            "for arrays, use Lifetimes(time, failed)."
        )
    name = os.fsdecode(source)
    if name == "-":
        with giving_way(is_terminal(sys.stdin)):
            return _drain(getattr(sys.stdin, "buffer", sys.stdin))
    path = name if os.path.exists(name) else os.path.expanduser(name.replace("\0", " "))
    if name in bundled.DATASETS and not os.path.isfile(path):
        path = str(bundled.path(name))
    elif isinstance(source, str) and not os.path.exists(path) and _is_pasted(source):
        return source
    try:
        with open(path, "rb") as file:
            check_size("The file", bytes=os.fstat(file.fileno()).st_size)
            return _drain(file)
    except FileNotFoundError:
        sets = ", ".join(bundled.DATASETS)
        raise InputError(f"There is no file {name!r}. Check the path, or name a data set: {sets}.") from None
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {name[:200]!r}: {cause}. Name a file that you can read.") from None


def _is_pasted(text: str) -> bool:
    """Whether a string that names no file is the data. A lone number is more likely a mistyped name."""
    return "\n" in text.strip() or (is_numbers(text) and any(c in text.strip() for c in " \t,;"))


def _drain(stream: IO[Any]) -> bytes | str:
    """All that a stream holds, stopping at the limit if it never ends."""
    chunks, size = [], 0
    try:
        while chunk := stream.read(min(2**24, LIMITS["bytes"] + 1)):
            chunks.append(chunk)
            size += len(chunk)
            check_size("The input", bytes=size)
    except UnicodeError:
        raise InputError("The open file cannot decode its text. Open it in binary mode, 'rb'.") from None
    return "".join(chunks) if chunks and isinstance(chunks[0], str) else b"".join(chunks)
