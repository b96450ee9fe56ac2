"""The options of `read`. Each is also the command-line flag of the same name."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


def _option(text: str, default: bool | None = None) -> Any:
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What overrides the reader's guesses. A column is given by its name, or by its number from 1."""

    time: str | None = _option("Column of lifetimes, by name or by number from 1.")
    status: str | None = _option("Column that tells failures from survivors.")
    failed_code: str | None = _option("Status value of a failure; several are separated by commas.")
    censored_code: str | None = _option("Status value of a survivor; several are separated by commas.")
    count: str | None = _option("Column of the number of units in each row.")
    component: str | None = _option("Column of mixture components, as numbers or words.")
    lower: str | None = _option("Column of the lower bounds of intervals.")
    upper: str | None = _option("Column of the upper bounds of intervals, empty for survivors.")
    entry: str | None = _option("Column of the ages at which units came under observation.")
    removed: str | None = _option("Column of the number of survivors withdrawn at each time.")
    failures: str | None = _option("Column of failure times or, beside a time column, numbers failed.")
    suspensions: str | None = _option("Column of survivors' times or, beside a time column, their numbers.")
    start: str | None = _option("Column of the dates on which units entered service.")
    end: str | None = _option("Column of end dates, empty for units still running.")
    as_of: str | None = _option("Date on which units with no end date were still running, as YYYY-MM-DD.")
    date_order: str | None = _option("Order of day, month and year in dates like 01/02/24: dmy, mdy or ymd.")
    ignore: str | None = _option("Columns to leave out, separated by commas.")
    sheet: str | None = _option("Sheet of a workbook, by name or by number from 1.")
    header_row: str | None = _option("Number of the row that holds the column names; 0 if there is none.")
    delimiter: str | None = _option("What separates columns: one character, tab, space or none.")
    decimal: str | None = _option("Decimal mark: point or comma.")
    encoding: str | None = _option("Text encoding, such as utf-8 or cp1252.")
    as_list: bool = _option("Take every number as a lifetime, however many stand on a line.", False)
    left_code: str | None = _option("Status value of a unit that failed at some time before its time.")
    cutoff: str | None = _option("Column of the ages by which units had to fail to be in the data.")
    inspected: str | None = _option("Column of the number of units inspected, once each, at each time.")
    survivors: str | None = _option("A second file, of units that are all still running.")
    layout: str | None = _option("nevada, for a table of shipments and each period's returns.")
    where: list[str] | None = field(
        default=None, metadata={"help": "Keep only the rows that meet this, as 'temp < 80'. Repeatable."}
    )
    drop_missing: bool = _option("Leave out the rows that lack a value which the model uses.", False)


COLUMN_OPTIONS = (
    *("time", "lower", "upper", "start", "end", "failures", "suspensions", "inspected"),
    *("status", "count", "removed", "entry", "cutoff", "component"),
)


def flag(name: str) -> str:
    """An option as the command line spells it."""
    return "--" + name.replace("_", "-")
