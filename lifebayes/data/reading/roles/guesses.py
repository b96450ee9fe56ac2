"""Checking the roles that were guessed from names against the cells, and ranking the candidates for the time.

A guess that may be right stands, with a note. It is refused where the cells make another reading as likely.
"""

from __future__ import annotations

import re

import numpy as np

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column, numbers_the_rows
from lifebayes.data.reading.columns.numbers import peek
from lifebayes.data.reading.columns.status import is_flags, is_status_words
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.errors import InputError

_REPEATS = 3  # a column whose values each fill this many rows, on average, looks like a setting of the test
_MANY_UNITS = 100  # counts are seldom so large in most rows


def check_against_cells(mapping: Mapping) -> None:
    taken, options = mapping.taken, mapping.options
    if "time" not in taken:
        return
    if "count" in taken and options.count is None:
        _check_count(mapping, taken["time"], taken["count"])
    if options.time is None:
        _check_time(mapping, taken["time"])
    if "status" in taken and options.status is None:
        _check_status(mapping, taken["time"], taken["status"])


def by_likelihood(candidates: list[Column]) -> list[Column]:
    """Candidates for the time, likeliest first, without those that only number the rows."""

    def rank(column: Column) -> tuple[bool, bool, bool, bool, int]:
        timed, vague = names.time_stem(column.name) is not None, names.is_vague_time(column.name)
        unfit = names.bare(column.name).endswith("id") or names.has_physical_unit(column.title)
        return not timed, vague, unfit, not (peek(column) > 0).all(), 0 if timed else -len(column.values)

    plausible = [column for column in candidates if column.roles or not numbers_the_rows(column)]
    return sorted(
        plausible if len(plausible) > 1 else candidates, key=lambda c: (numbers_the_rows(c), rank(c))
    )


def may_be_cycles(column: Column) -> bool:
    """Whether a column named as a count may hold lives, as `N` does in a test of fatigue."""
    return names.bare(column.name) == "n" and column.numeric and not is_flags(column)


def _is_setting(column: Column) -> bool:
    return len(column.values) * _REPEATS <= len(column.codes)


def _is_surely_time(column: Column) -> bool:
    """Whether a whole word says so. `T` may be a temperature."""
    return "time" in column.roles and (len(names.bare(column.name)) > 1 or bool(names.unit(column.title)))


def _check_count(mapping: Mapping, time: Column, count: Column) -> None:
    counts = peek(count)
    if not np.isfinite(counts).all():
        return
    if may_be_cycles(count) and np.median(counts) >= _MANY_UNITS and mapping.options.time is None:
        if not _is_surely_time(time):
            raise InputError(
                f"Column {count} may hold the lives, as numbers of cycles. If so, give "
                f"{mapping.offer(time=count)}; if it counts the units at each {time}, give "
                f"{mapping.offer(count=count)}."
            )
        if _is_setting(time):
            mapping.notes.append(
                f"Column {count} was read as the number of units in each row. If it holds the lives, give "
                f"{mapping.offer(time=count)}."
            )
    elif re.match("freq|n$", names.bare(count.name)):
        has_unit = re.search(r"[(\[](?!n\b|no\b|#|-|count|unit|pcs|obs|num|qty)", count.title.casefold())
        if has_unit or (_is_setting(count) and counts.min() > 1):
            mapping.notes.append(
                f"Column {count} was read as the number of units in each row. If it is a setting of the "
                f"test, such as how fast it cycles, give {mapping.offer(ignore=count)}."
            )


def _check_time(mapping: Mapping, time: Column) -> None:
    if _is_surely_time(time):
        return
    for column in mapping.having("covariate"):
        name = names.bare(column.name)
        if column.numeric and len(name) > 1 and names.is_timed(name) and names.is_life(name):
            mapping.notes.append(
                f"The lives were read from column {time}, since the unit of {column} is not one of time. "
                "To choose, give --time."
            )
    if not _is_setting(time):
        return
    rivals = [column for column in mapping.unknown_numbers() if len(column.values) > 2 * len(time.values)]
    rivals = [column for column in rivals if column.name and not numbers_the_rows(column)]
    if rivals:
        rival = by_likelihood(rivals)[0]
        mapping.notes.append(
            f"The lives were read from column {time}, which has few values, like a setting of the test. If "
            f"{rival} holds them, give {mapping.offer(time=rival)}."
        )


def _check_status(mapping: Mapping, time: Column, status: Column) -> None:
    """A table with two ends of life, such as relapse and death, has a time and a status for each."""
    spare = [*mapping.free, *mapping.ignored]
    flags = [column for column in mapping.free if is_flags(column) or is_status_words(column)]
    flags = [column for column in flags if not column.roles & {"covariate", "label"}]
    rival = max(flags, key=lambda column: closeness(time, column), default=None)
    if rival is None or closeness(time, rival) <= closeness(time, status):
        return
    ends = [c for c in spare if c.numeric and not is_flags(c) and not names.is_vague_time(c.name)]
    nested = [column for column in ends if _are_nested(time, column)]
    ends = nested or [column for column in ends if names.time_stem(column.name) is not None]
    named_alike = closeness(time, rival)[0]
    paired = any(closeness(end, status) > closeness(time, status) for end in ends)
    if (named_alike and ends) or (paired and nested):
        raise InputError(
            f"Column {rival} seems to go with the times in {time}, and {status} with {ends[0]}. Name the "
            f"status, as in {mapping.offer(status=rival)} or {mapping.offer(status=status)}."
        )
    if paired or re.search("stat|cens|event", rival.name.casefold()):
        mapping.notes.append(
            f"The status was read from column {status}. If {rival} goes with the times in {time}, give "
            f"{mapping.offer(status=rival)}."
        )


def closeness(time: Column, flags: Column) -> tuple[bool, bool, bool]:
    """Whether the names share a stem, like `rtime` and `rstat`; the flags follow the time; they adjoin it."""
    stem, name = names.time_stem(time.name), names.bare(flags.name)
    stem = names.bare(time.name) if stem is None else stem
    shared = bool(stem) and (name.startswith(stem) or stem in name.split())
    return shared, flags.number == time.number + 1, abs(flags.number - time.number) == 1


def _are_nested(time: Column, other: Column) -> bool:
    """Whether one is never later than the other and often equal, as the times of two ends of one life are."""
    gaps = peek(other) - peek(time)
    return bool(((gaps >= 0).all() or (gaps <= 0).all()) and 0.1 <= (gaps == 0).mean() < 1)
