"""Start and end dates as ages in days."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lifebayes.data.reading.columns.cells import DATE, Cell, Column, spell
from lifebayes.data.reading.columns.status import is_open_end, is_placeholder
from lifebayes.data.reading.options import ReadOptions
from lifebayes.errors import InputError

# Dates whose parts come in no fixed order: 01/02/2024 and 01-02-24, but not 2024-02-01.
_UNORDERED = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d?)(?!\d)(.*)")
_ISO = r"\d{4}-\d\d-\d\d"


def is_date_number(cell: Cell) -> bool:
    """Whether the cell may be a spreadsheet's serial number of a day from 1954 to 2091, or like 20240131."""
    return bool(re.fullmatch(r"[2-6]\d{4}(?:[.,]\d*)?|(?:19|20)\d\d[01]\d[0-3]\d", spell(cell)))


def serial_date(text: str) -> str:
    """A date number in ISO form. Spreadsheets count days from the end of 1899."""
    if len(text) == 8 and text.isdigit():
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    seconds = round(float(text.replace(",", ".")) * 86_400)
    return str(np.datetime64("1899-12-30T00:00:00") + np.timedelta64(seconds, "s")).removesuffix("T00:00:00")


def describe_dates(column: Column) -> str:
    """How a serial number was understood, so that a wrong guess shows."""
    numbers = [spell(cell) for cell in column.sample if is_date_number(cell)]
    return f"{numbers[0]} = {serial_date(numbers[0])}" if numbers else ""


def read_instants(start: Column, end: Column, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Each row's two dates, with NaT for a cell that is not one."""
    order = _order([start, end], options.date_order)
    return _instants(start, order), _instants(end, order)


def read_ages(start: Column, end: Column | None, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's age in days, and whether its end is open. With no `end`, all are."""
    end = end or Column(start.name, start.number, [""], np.zeros_like(start.codes), start.place)
    running = end.where(is_open_end)
    first, last = read_instants(start, end, options)
    last = np.where(running, np.datetime64("NaT", "us"), last)
    unreadable = "{} is not a date. Write it as YYYY-MM-DD."
    start.refuse(np.isnat(first), unreadable)
    end.refuse(np.isnat(last) & ~running, unreadable)
    if options.as_of is None:
        problem = (
            "the unit has no end date, only {}. If it is still running, give the date of the data with "
            "--as-of."
        )
        end.refuse(running, problem)
    else:
        as_of = _parse([options.as_of if re.match(_ISO, options.as_of) else ""])[0]
        if np.isnat(as_of):
            raise InputError(f"--as-of takes a date as YYYY-MM-DD, not {options.as_of!r}.")
        end.refuse(last > as_of, "{} is later than --as-of. Correct one of them.")
        start.refuse(first > as_of, "{} is later than --as-of. Correct one of them.")
        last = np.where(running, as_of, last)
    end.refuse(last < first, "{} is before the start date. Correct one of them.")
    return (last - first) / np.timedelta64(1, "D"), running


def end_date_notes(start: Column, end: Column, options: ReadOptions) -> Iterator[str]:
    """Notes on end dates that stand for no date, or may."""
    placeholder = end.where(is_placeholder)
    if placeholder.any():
        example = spell(end.values[end.codes[placeholder.argmax()]])
        yield f"In column {end}, {example!r} was read as no date: those units were still running."
    future = read_instants(start, end, options)[1] > np.datetime64("today", "D") + np.timedelta64(2, "D")
    if options.as_of is None and future.any():
        problem = "the date is in the future. If it stands for no date, empty the cell and give --as-of."
        yield str(end.error(int(future.argmax()), problem))


def _order(columns: list[Column], given: str | None) -> str:
    if given is not None:
        if given.lower() not in ("dmy", "mdy", "ymd"):
            raise InputError(f"--date-order takes dmy, mdy or ymd, not {given!r}.")
        return given.lower()
    dates = [parts for c in columns for cell in c.values if (parts := _UNORDERED.fullmatch(spell(cell)))]
    if all(is_open_end(date[0]) for date in dates):
        return "ymd"
    shown = {
        order
        for date in dates
        for order, day in (("dmy", date[1]), ("mdy", date[2]))
        if int(day) > 12 and len(date[3]) == 4
    }
    if len(shown) != 1:
        for column in columns:
            problem = "the dates do not settle the order of {}. Give --date-order dmy, mdy or ymd."
            column.refuse(column.where(lambda cell: _UNORDERED.fullmatch(spell(cell))), problem)
    return shown.pop() if shown else "ymd"


def _instants(column: Column, order: str) -> np.ndarray:
    return _parse([_unambiguous(spell(cell), order) for cell in column.values])[column.codes]


def _unambiguous(text: str, order: str) -> str:
    """The date with its year first if it is all in figures, or nothing if it is not a whole date."""
    text = serial_date(text) if is_date_number(text) else text
    if not DATE.fullmatch(text):
        return ""
    parts = _UNORDERED.fullmatch(text)
    if not parts:  # pandas would take 2024-13-01 for the 13th of January
        return "" if re.match(r"\d{4}\D(?:1[3-9]|[2-9]\d)", text) else text
    year, month, day = (int(parts[order.index(part) + 1]) for part in "ymd")
    if year < 100:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    return f"{year}-{month:02}-{day:02}{parts[4]}" if month <= 12 else ""


def _parse(texts: list[str]) -> np.ndarray:
    instants = pd.to_datetime(pd.Series(texts, dtype=object), format="mixed", errors="coerce", utc=True)
    return instants.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
