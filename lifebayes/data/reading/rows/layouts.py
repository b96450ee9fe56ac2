"""The rows of lifetimes that each layout of columns stands for."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column, key
from lifebayes.data.reading.columns.dates import describe_dates, end_date_notes, read_ages
from lifebayes.data.reading.columns.numbers import NO_VALUE, is_marked, read_counts, read_numbers
from lifebayes.data.reading.columns.status import (
    FAILED,
    INTERVAL,
    LEFT,
    SURVIVED,
    has_codes,
    is_flags,
    read_status,
)
from lifebayes.data.reading.roles.mapping import SIDE_COUNTS, SIDES, Mapping
from lifebayes.errors import InputError


@dataclass
class DraftRows:
    """Rows of lifetimes, not yet checked. A table's row may give two: its failures, and its survivors."""

    origin: np.ndarray  # the table's row from which each came
    arrays: dict[str, Any]  # arguments of `Lifetimes`; `failed` is always among them
    told: dict[str, str] = field(default_factory=dict)  # how each role's cells were understood


def read_rows(mapping: Mapping, mark: str) -> DraftRows:
    """The lifetimes in a table whose columns have their roles. `mark` is the decimal mark."""
    columns = mapping.taken
    if mapping.inspections:
        return _inspections(mapping, mark)
    if columns.keys() & SIDES:
        return _counted_sides(mapping, mark) if "time" in columns else _timed_sides(columns, mark)
    rows = _one_row_each(mapping, mark)
    rows.arrays |= {
        role: read_counts(columns[role], mark) for role in ("count", "removed") if role in columns
    }
    count, survivors = columns.get("count"), ~rows.arrays["failed"]
    if count and "failures" in count.roles:
        problem = "these survivors are counted as {}, so they would be lost. Enter how many they are."
        count.refuse(survivors & (rows.arrays["count"] == 0), problem)
    return rows


def _stack(parts: dict[str, np.ndarray], present: dict[str, np.ndarray]) -> tuple[DraftRows, np.ndarray]:
    """The failures' rows and then the suspensions', where `present`, and the values of `parts` in them."""
    origin = np.concatenate([np.flatnonzero(present[side]) for side in parts])
    failed = np.arange(len(origin)) < np.sum(present.get("failures", 0))
    return DraftRows(origin, {"failed": failed}), np.concatenate(
        [parts[side][present[side]] for side in parts]
    )


def _timed_sides(columns: dict[str, Column], mark: str) -> DraftRows:
    """A column of failure times beside one of survivors' times, each perhaps with its count."""
    times = {side: read_numbers(columns[side], mark, optional=True) for side in SIDES if side in columns}
    present = {side: ~np.isnan(values) for side, values in times.items()}
    columns[next(iter(times))].refuse(~np.any(list(present.values()), axis=0), NO_VALUE)
    counts = {side: np.ones(len(values)) for side, values in times.items()}
    for side in times:
        columns[side].refuse_merged()
        if column := columns.get(SIDE_COUNTS[side]):
            counts[side] = read_counts(column, mark, optional=True)
            column.refuse(present[side] & np.isnan(counts[side]), "the count is missing. Fill it in.")
            columns[side].refuse(~present[side] & (counts[side] > 0), NO_VALUE)
    rows, time = _stack(times, present)
    rows.arrays |= {"time": time, "count": _stack(counts, present)[1]}
    return rows


def _side_counts(columns: dict[str, Column], mark: str) -> dict[str, np.ndarray]:
    counts = {side: read_counts(columns[side], mark, optional=True) for side in SIDES if side in columns}
    empty = np.all([np.isnan(values) for values in counts.values()], axis=0)
    columns[next(iter(counts))].refuse(empty, "the count is missing. Fill it in, with 0 for none.")
    return {side: np.nan_to_num(values) for side, values in counts.items()}


def _counted_sides(mapping: Mapping, mark: str) -> DraftRows:
    """At each time, the numbers of units that failed and that were suspended."""
    counts = _side_counts(mapping.taken, mark)
    if "suspensions" not in counts and not mapping.options.survivors:
        mapping.notes.append(
            f"Column {mapping.taken['failures']} counts the failures and no column counts survivors, so "
            "every unit is taken to have failed. If some did not, add a column Suspensions."
        )
    time = mapping.taken["time"]
    ages = read_numbers(time, mark)
    if len(counts) == 2:
        left = counts["suspensions"]
        _refuse_followed(mapping.taken["suspensions"], ages, counts["failures"] + left, left, rows=3)
    if re.search("inspect|read ?out", names.words(time.name)):
        mapping.notes.append(
            f"The failures were read as happening at the times in {time}. If they were only found then, "
            "give their intervals in columns Lower and Upper."
        )
    rows, count = _stack(counts, {side: values > 0 for side, values in counts.items()})
    rows.arrays |= {"time": ages[rows.origin], "count": count}
    return rows


def _refuse_followed(
    column: Column, ages: np.ndarray, before: np.ndarray, after: np.ndarray, rows: int
) -> None:
    """Refuse a table of at least so many `rows` where each begins with the units that the last left."""
    before, after = (counts[np.argsort(ages, kind="stable")] for counts in (before, after))
    if len(ages) >= rows and np.array_equal(after[:-1], before[1:]) and before[-1] < before[0]:
        raise InputError(
            f"Column {column} falls by each row's failures, so the rows seem to follow the same units. "
            "Write a row for each interval, in columns Lower, Upper and Count, and one with no Upper for the "
            "survivors."
        )


def _inspections(mapping: Mapping, mark: str) -> DraftRows:
    """Units inspected once each: those found failed are left-censored at that age; the rest survive it."""
    columns = mapping.taken
    ages, counts = read_numbers(columns["time"], mark), _side_counts(columns, mark)
    if column := columns.get("inspected"):
        inspected = read_counts(column, mark)
        rest = inspected - sum(counts.values())
        problem = "the units that failed and survived do not add up to {}. Correct the counts."
        column.refuse(rest != 0 if len(counts) == 2 else rest < 0, problem)
        counts = {side: counts.get(side, rest) for side in SIDES}
    if mapping.options.inspected is None:
        sound = counts["suspensions"]
        _refuse_followed(column or columns["suspensions"], ages, counts["failures"] + sound, sound, rows=2)
    mapping.notes.append(
        "Each row is taken to be other units, inspected once, that failed at some time before "
        "that age or not at all. If the same units were inspected again, give their intervals instead."
    )
    rows, count = _stack(counts, {side: values > 0 for side, values in counts.items()})
    age, failed = ages[rows.origin], rows.arrays["failed"]
    rows.arrays |= {"lower": np.where(failed, 0, age), "upper": np.where(failed, age, np.inf), "count": count}
    return rows


def _one_row_each(mapping: Mapping, mark: str) -> DraftRows:
    """The rows of a table of times, dates or bounds. Survivors that those show must agree with the status."""
    columns, rows = mapping.taken, DraftRows(np.arange(mapping.table.rows), {})
    if "lower" in columns:
        lower, upper = (read_numbers(columns[role], mark, optional=True) for role in ("lower", "upper"))
        lower = np.where((lower == -np.inf) & np.isfinite(upper), 0, lower)
        rows.arrays, running = {"lower": lower, "upper": upper}, ~np.isfinite(upper)
    elif "start" in columns:
        ages, running = read_ages(columns["start"], columns.get("end"), mapping.options)
        rows.arrays = {"time": ages}
        if "end" in columns:
            mapping.notes += end_date_notes(columns["start"], columns["end"], mapping.options)
        rows.told = {"start": describe_dates(columns["start"]), "end": "ages in days"}
    else:
        rows.arrays = {"time": read_numbers(columns["time"], mark, marks=True)}
        running = columns["time"].where(is_marked)
        rows.told["time"] = "+ or * = censored" if running.any() else ""
    if "status" in columns:
        _apply_status(mapping, rows, running)
    else:
        rows.arrays["failed"] = ~running & ("lower" in columns or not mapping.purpose.survivors)
    return rows


def _apply_status(mapping: Mapping, rows: DraftRows, running: np.ndarray) -> None:
    status, arrays = mapping.taken["status"], rows.arrays
    _refuse_tallies(mapping, status)
    states, rows.told["status"] = read_status(status, mapping.options, mapping.lacks_causes)
    problem = "{} is a failure, but the row's time is open-ended. Correct one."
    status.refuse(running & ~states[SURVIVED], problem)
    left, arrays["failed"] = states[LEFT], ~states[SURVIVED]
    if "time" in arrays:
        status.refuse(states[INTERVAL], "{} needs two bounds. Name their columns with --lower and --upper.")
        if left.any():
            time = arrays.pop("time")
            arrays |= {"lower": np.where(left, 0, time), "upper": time}
        return
    lower, upper = arrays["lower"], arrays["upper"]
    if "entry" not in mapping.taken:
        clash = "{} means failed before the upper bound, but there is a lower one too. Write Interval."
        status.refuse(left & (lower > 0) & (lower < upper), clash)
    arrays["lower"] = np.where(left & (lower == upper), 0, lower)
    # In lifelines the flag says only whether the time is exact, and the bounds say the rest.
    coded = is_flags(status) or {key(cell) for cell in status.sample} == {"exact", "censored"}
    if coded and np.array_equal(states[FAILED], lower == upper) and (states[SURVIVED] & ~running).any():
        arrays["failed"], rows.told["status"] = ~running, "marks the exact times"


def _refuse_tallies(mapping: Mapping, status: Column) -> None:
    """Under a name like `Failed`, a 2 more likely counts units than it is a code."""
    taken = mapping.taken
    if (
        has_codes(mapping.options)
        or mapping.lacks_causes
        or "failures" not in status.roles
        or "time" not in taken
    ):
        return
    if status.whole and "2" in map(key, status.sample):
        offer = f"no unit survived, give {mapping.offer(failures=status)}"
        if "count" in taken:
            both = mapping.offer(inspected=taken["count"], failures=status)
            offer = f"those were found failed among the units inspected then, give {both}"
        raise InputError(
            f"Column {status} may count failures. If so, and {offer}. "
            "If it holds codes, say which is a failure with --failed-code."
        )
