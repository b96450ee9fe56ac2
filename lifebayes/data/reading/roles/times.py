"""Settling the layout: which columns hold the times, and in what form."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import MISSING, Column, key
from lifebayes.data.reading.columns.numbers import peek
from lifebayes.data.reading.columns.status import (
    INTERVAL,
    LEFT,
    is_binary,
    is_flags,
    is_status_words,
    looks_like_status,
    meaning,
    read_status,
)
from lifebayes.data.reading.roles.guesses import by_likelihood, may_be_cycles
from lifebayes.data.reading.roles.mapping import BOUNDS, DATES, SIDE_COUNTS, SIDES, Mapping, joined
from lifebayes.data.reading.roles.revise import may_be_dates
from lifebayes.errors import InputError

_ONE_TIME = "Give each group of units a row, with its time (or Lower and Upper), its status and its count"
_SETTING = 5  # a column whose values each fill this many rows, on average, is a setting of the test


def take_times(mapping: Mapping) -> None:
    """Take one column of times, bounds, dates, inspections, or failures beside suspensions."""
    taken = mapping.taken
    times = [column for column in mapping.named("time") if not names.is_vague_time(column.name)]
    spans = [
        [c for c in mapping.having(role) if not c.dated and (c.numeric or not c.sample)] for role in DATES
    ]
    if pair := next((pair for pair in (BOUNDS, DATES) if taken.keys() & pair), None):
        _take_pair(mapping, pair)
    elif "inspected" in taken or (mapping.named("inspected") and not _has_status(mapping)):
        _take_inspections(mapping)
    elif taken.keys() & SIDES or _has_two_sides(mapping):
        _take_sides(mapping)
        are_findings = any(names.is_finding(taken[role].name) for role in SIDES if role in taken)
        mapping.inspections = are_findings and taken.keys() >= {"time", *SIDES}
    elif "time" in taken:
        pass
    elif all(map(mapping.named, BOUNDS)):
        _refuse_both(mapping, times, BOUNDS, "bounds")
        _take_pair(mapping, BOUNDS)
    elif all(map(mapping.named, DATES)) and not times and any(c.dated for c in mapping.free):
        _refuse_both(mapping, mapping.named("time"), DATES, "dates")
        _take_pair(mapping, DATES)
    elif all(spans) and not times:
        _take_span(mapping, spans[0][0], spans[1][0])
    elif mapping.purpose.survivors and mapping.named("start") and not times:
        mapping.take("start")
    else:
        _take_lone_time(mapping)


def _has_status(mapping: Mapping) -> bool:
    """Whether a column tells failures from survivors. `Failed` alone may as well count them."""
    return "status" in mapping.taken or any(
        is_status_words(column) or ("status" in column.roles and not column.roles & set(SIDES))
        for column in mapping.free
    )


def _take_pair(mapping: Mapping, pair: tuple[str, str]) -> None:
    for role in pair:
        mapping.take(role)
        if role not in mapping.taken and not (role == "end" and mapping.purpose.survivors):
            raise InputError(
                f"The columns {pair[0]} and {pair[1]} go together. Name the {role} column with --{role}."
            )


def _refuse_both(mapping: Mapping, times: list[Column], pair: tuple[str, str], what: str) -> None:
    if times:
        ends = mapping.offer(**{role: mapping.named(role)[0] for role in pair})
        raise InputError(
            f"Both {times[0]} and {what} are there. Give {ends} if those show the lives, "
            f"or {mapping.offer(time=times[0])} if that does."
        )


def _take_span(mapping: Mapping, start: Column, end: Column) -> None:
    """Numbers under Start and End may be bounds, the ages at entry and exit, or dates."""
    first, last = peek(start), peek(end)
    open_or_exact = bool((~np.isfinite(first) | ~np.isfinite(last) | (first == last)).any())
    statuses = mapping.named("status") or [column for column in mapping.free if is_status_words(column)]
    worded = any(meaning(key(cell)) in (LEFT, INTERVAL) for column in statuses for cell in column.sample)
    adjoining = len(first) > 1 and np.isin(last[last < last.max()], first).all()
    serial = may_be_dates(start) and (may_be_dates(end) or not end.sample)
    tabulated = "*" in start.values + end.values or (
        mapping.named("count") and not (statuses or serial) and (open_or_exact or adjoining)
    )
    if worded or tabulated:
        mapping.taken |= {"lower": start, "upper": end}
        return
    readings = []
    if serial:
        readings.append(f"{mapping.offer(start=start, end=end)} if they are dates saved as serial numbers")
    if open_or_exact or not statuses:
        readings.append(f"{mapping.offer(lower=start, upper=end)} if each failure lies between them")
    if not open_or_exact:
        watched = "they are the ages from which and until which each unit was watched"
        readings.append(f"{mapping.offer(entry=start, time=end)} if {watched}")
    raise InputError(
        f"The columns {start} and {end} can be read in more than one way. Give {', or '.join(readings)}. "
        "If the life is their difference, add a column Time that holds it."
    )


def _take_inspections(mapping: Mapping) -> None:
    """At each age, a number of units were inspected and some were found failed."""
    mapping.take("inspected")
    mapping.inspections = True
    for role in SIDES:
        counts = [c for c in mapping.having(role) if c.numeric and "time" not in c.roles]
        if role not in mapping.taken:
            mapping.take(role, counts)
    if not mapping.taken.keys() & SIDES:
        raise InputError(
            f"Column {mapping.taken['inspected']} counts inspected units, but no column says how many had "
            "failed. Name that with --failures."
        )
    if "time" not in mapping.taken:
        _take_lone_time(mapping)


def _has_two_sides(mapping: Mapping) -> bool:
    """Whether failures stand beside suspensions, unlike `Failure time` beside a flag `Censored`."""
    sides = [[c for c in mapping.named(role) if c.numeric or not c.sample] for role in SIDES]
    both = [*sides[0], *sides[1]]
    flagged = any("status" in c.roles and is_flags(c) and not names.is_tally(c.name) for c in both)
    timed_apart = any(column not in both for column in mapping.named("time"))
    return all(sides) and (timed_apart or not flagged)


def _take_sides(mapping: Mapping) -> None:
    """Failures and suspensions are times, or numbers of units if the times have a column of their own."""
    taken = mapping.taken
    guessed = not taken.keys() & SIDES
    if "time" not in taken:
        _take_side_counts(mapping)
    if taken.keys() & SIDE_COUNTS.values():
        return
    for role in SIDES:
        mapping.take(role)
    sides = {role: taken[role] for role in SIDES if role in taken}
    timed = ["time" in column.roles for column in sides.values()]
    tallies = any(names.is_tally(column.name) or names.is_finding(column.name) for column in sides.values())
    if "time" not in taken and not any(timed):
        times = mapping.named("time")
        mapping.take("time", [column for column in times if tallies or not names.is_vague_time(column.name)])
    if not guessed or "time" in taken:
        return
    paired = len(set(timed)) > 1 and not any("" in column.values for column in sides.values())
    others = [] if any(timed) else mapping.named("time") + mapping.unknown_numbers()
    if tallies or paired or others:
        readings = [f"{mapping.offer(time=column)} if they count units at that time" for column in others[:1]]
        if paired and timed[0]:
            removal = mapping.offer(time=sides["failures"], removed=sides["suspensions"])
            readings.append(f"{removal} if the second counts units withdrawn at each failure")
        if not tallies:
            readings.append(f"{mapping.offer(**sides)} if both are times")
        remedy = f"Give {', or '.join(readings)}" if readings else _ONE_TIME
        raise InputError(
            f"The columns {joined([*sides.values()])} may hold times or numbers of units. {remedy}."
        )


def _take_side_counts(mapping: Mapping) -> None:
    """Where both sides have a column of times, take those, and the counts named for them or next to them."""
    times = {
        role: [mapping.taken[role]]
        if role in mapping.taken
        else [column for column in mapping.having(role) if not names.is_tally(column.name)]
        for role in SIDES
    }
    if any(len(timed) != 1 for timed in times.values()):
        return
    counts = {role: [c for c in mapping.having(role) if c not in times[role]] for role in SIDES}
    following = {
        role: [c for c in mapping.free if c.number == timed[0].number + 1 and names.is_count(c.name)]
        for role, timed in times.items()
    }
    counts = following if all(following.values()) else counts
    if any(counts.values()) and all(len(counted) < 2 for counted in counts.values()):
        for role in SIDES:
            mapping.take(role, times[role])
            mapping.take(SIDE_COUNTS[role], counts[role])


def _take_lone_time(mapping: Mapping) -> None:
    candidates = _likeliest(mapping, mapping.named("time"))
    if len(candidates) == 1 and names.is_vague_time(candidates[0].name):
        candidates += [column for column in mapping.unknown_numbers() if not looks_like_status(column)]
    candidates = candidates or _unnamed_times(mapping)
    if len(candidates) != 1:
        message = mapping.choice("time", by_likelihood(candidates))
        if counts := [] if candidates else [c for c in mapping.having("count") if may_be_cycles(c)]:
            message = f"No column is named as a time. If {counts[0]} holds the lives, give "
            message += f"{mapping.offer(time=counts[0])}."
        elif not candidates:
            message = (
                f"None of the columns {joined(mapping.table.columns)} looks like times. Name the time column "
                "with --time, bounds with --lower and --upper, or dates with --start and --end."
            )
        raise InputError(message + _next_question(mapping))
    (time,) = candidates
    survivors = time.roles >= {"time", "suspensions"} and not mapping.named("status")
    mapping.taken["suspensions" if survivors else "time"] = time


def _next_question(mapping: Mapping) -> str:
    """The refusal of the status codes, if it would come next, so that both can be answered at once."""
    with contextlib.suppress(ValueError):
        (status,) = mapping.named("status")
        try:
            read_status(status, mapping.options, mapping.lacks_causes)
        except InputError as error:
            return f" {error}"
    return ""


def _likeliest(mapping: Mapping, candidates: list[Column]) -> list[Column]:
    """The candidates for the time, likeliest first, or the only one that was not set beforehand."""
    candidates = sorted(candidates, key=lambda c: (names.is_vague_time(c.name), not names.is_life(c.name)))
    if (
        len(candidates) < 2
        or names.is_vague_time(candidates[0].name)
        or not names.is_life(candidates[0].name)
    ):
        return candidates
    best, *others = candidates

    def is_setting(column: Column) -> bool:
        repeats = len(column.values) * _SETTING <= mapping.table.rows < 2 * len(best.values)
        return repeats and not names.is_life(column.name)

    if not all(names.is_planned(column.name) or is_setting(column) for column in others):
        return candidates
    mapping.notes.append(
        f"The lives were read from column {best}, not {joined(others)}. To choose, give --time."
    )
    return [best]


def _unnamed_times(mapping: Mapping) -> list[Column]:
    """The columns of numbers that may be times though their names do not say so."""
    columns = mapping.table.columns
    candidates = [c for c in mapping.free if c.numeric and not c.dated and c.roles <= {"failures", "end"}]
    candidates = [column for column in candidates if not names.is_tally(column.name)]
    candidates = [column for column in candidates if not (column.name and is_binary(column))]
    if not candidates and not any(map(may_be_cycles, mapping.having("count"))):  # as a temperature at failure
        candidates = [
            c for c in mapping.free if c.numeric and names.is_timed(names.bare(c.name)) and not is_binary(c)
        ]
    if len(columns) == 1 and not columns[0].roles & {"suspensions", "count"}:
        candidates = [column for column in mapping.free if column.numeric]
    if not any(column.name for column in candidates) and len(candidates) > 1:
        flags = [column for column in candidates if is_flags(column)]
        time = next((column for column in candidates if column not in flags), candidates[0])
        numbered = mapping.offer(time=time, **({"status": flags[0]} if flags else {}))
        as_list = "" if flags else ", or give --as-list if every number is a lifetime"
        raise InputError(f"The columns have no names. Give their numbers, as in {numbered}{as_list}.")
    for column in candidates:
        if column.name and (column.name.lower() in MISSING or re.match(r"\W*\d", column.name)):
            raise InputError(
                f"The row above the data holds {column}, which may be a name or a mistyped value. "
                "Correct the value, or begin the name with a letter."
            )
    return sorted(candidates, key=is_flags)
