"""Lifetimes from a table as its owner saved it.

Reading has three steps. `tables` turns bytes into a table of cells, and `columns` gives them their types.
`roles` then finds which column is the time, the status and so on, and `rows` makes `Lifetimes` of them.
Afterwards `survivors` may add a second file, and `selection` may leave rows out.

Throughout this package a cell is a spreadsheet's: one row's entry in one column.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from dataclasses import fields
from typing import IO, TYPE_CHECKING, Any

from lifebayes.data.reading.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.data.lifetimes import Lifetimes

__all__ = ["ReadOptions", "read"]


def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame | Lifetimes,
    *,
    time: str | None = None,
    status: str | None = None,
    failed_code: str | None = None,
    censored_code: str | None = None,
    count: str | None = None,
    component: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    removed: str | None = None,
    failures: str | None = None,
    suspensions: str | None = None,
    start: str | None = None,
    end: str | None = None,
    as_of: str | None = None,
    date_order: str | None = None,
    ignore: str | None = None,
    sheet: str | None = None,
    header_row: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    as_list: bool = False,
    mixture: bool | None = None,
    left_code: str | None = None,
    cutoff: str | None = None,
    inspected: str | None = None,
    survivors: str | os.PathLike[str] | IO[Any] | pd.DataFrame | None = None,
    layout: str | None = None,
    keep: Iterable[str] = (),
    modes_compete: bool = False,
    where: str | Iterable[str] | None = None,
    drop_missing: bool = False,
) -> Lifetimes:
    """Read lifetimes from a file, a bundled data set, a DataFrame or pasted text.

    `source` is a path (delimited text, xlsx, xls or ods), `"-"` for standard input, the name of a
    bundled data set, a DataFrame, an open file, or the text itself, as in `"12 15 20+"`.
    `Lifetimes` are returned as they are, less any rows that are left out.

    The options override what would be guessed; `ReadOptions` describes each. A failure-mode column
    is taken as mixture components if `mixture` is true, and as the causes of the failures if
    `modes_compete` is; a failure with none is then masked. `keep` names the columns that a model uses, such
    as a group or a stress: no role is guessed for them, and they stay in the result's `columns`.

    `where` keeps only the rows that meet a condition such as `"temp < 80"`, or all of several. `drop_missing`
    leaves out those that lack their time, or a value in a column of `keep`. A note says how many went.

    What was read is logged in one line to the logger `lifebayes`, and kept as the result's `origin`.
    Its `notes` say what was assumed, or looks wrong, in the table.
    Anything ambiguous or unreadable raises `InputError`, which names the cause and the remedy.
    """
    given = locals()
    # Imported late, so that the command can build its flags without loading NumPy and pandas.
    from lifebayes.data.lifetimes import Lifetimes
    from lifebayes.data.reading.roles.mapping import Purpose
    from lifebayes.data.reading.selection import Selection
    from lifebayes.data.reading.survivors import add_survivors
    from lifebayes.data.reading.tables.source import load

    texts = {option.name: given[option.name] for option in fields(ReadOptions) if option.default is None}
    texts["survivors"] = None if survivors is None else "given"  # it may be a table and not a name
    settings: dict[str, Any] = {name: str(value) for name, value in texts.items() if value is not None}
    if where is not None:
        settings["where"] = (
            list(where) if isinstance(where, Iterable) and not isinstance(where, str) else [where]
        )
    options = ReadOptions(as_list=as_list, drop_missing=bool(drop_missing), **settings)
    purpose = Purpose(bool(mixture), modes_compete, (keep,) if isinstance(keep, str) else tuple(keep))
    selection = Selection(options, purpose)
    if isinstance(source, Lifetimes):
        return selection.choose(source)
    data = selection.read(load(source, options))
    if survivors is not None:
        data = add_survivors(data, survivors, options, purpose)
    data = selection.choose(data)
    logging.getLogger("lifebayes").info(data.origin)
    return data
