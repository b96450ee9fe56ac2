"""Refusing to pass over a column that was given no role, but might change the result.

`--ignore` is offered only where the column may well be something else. Where its name or words say what it
is, leaving it out would give a wrong fit.
"""

from __future__ import annotations

import re

import numpy as np

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column
from lifebayes.data.reading.columns.numbers import peek
from lifebayes.data.reading.columns.status import (
    has_status_words,
    is_flags,
    is_open_end,
    is_status_words,
    looks_like_status,
)
from lifebayes.data.reading.roles.mapping import SIDES, Mapping
from lifebayes.errors import InputError

TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|median):?", re.IGNORECASE)


def check_leftovers(mapping: Mapping) -> None:
    component = mapping.taken.get("component")
    unsure = not knows_survivors(mapping)
    if component and unsure:
        refuse_totals(component)
        if not component.numeric and looks_like_status(component):
            raise InputError(_suspicion(mapping, component, "status", has_status_words(component)))
    for column in mapping.kept:
        refuse_totals(column)
    for column in mapping.free:
        refuse_totals(column)
        for check in (_age, _tally, _status, _count) if column.sample else ():
            if problem := check(mapping, column):
                raise InputError(problem)


def knows_survivors(mapping: Mapping) -> bool:
    """Whether some column has been found to tell failures from survivors."""
    return bool(mapping.taken.keys() & {"status", *SIDES})


def refuse_totals(column: Column) -> None:
    if "status" in column.roles or not column.numeric:
        problem = "{} suggests a row of totals. Delete it; if it is a unit, give it another name."
        column.refuse(column.where(lambda cell: TOTAL.fullmatch(str(cell))), problem)


def _suspicion(mapping: Mapping, column: Column, role: str, strong: bool) -> str:
    use = f"Column {column} may hold the {role}. Use it with {mapping.offer(**{role: column})}"
    return use + ("." if strong else f"; only if it does not, give {mapping.offer(ignore=column)}.")


def _tally(mapping: Mapping, column: Column) -> str | None:
    """The refusal, if any, of a spare column that is named for failures or survivors and may count them."""
    taken = mapping.taken
    if not column.numeric or column.dated or not column.roles & set(SIDES):
        return None
    if "status" in column.roles and (is_flags(column) or knows_survivors(mapping)):
        return None
    if "status" in taken and names.is_finding(column.name) and is_flags(column):
        return None
    side = "suspensions" if "suspensions" in column.roles else "failures"
    said = f"Column {column} may hold {'times' if 'time' in column.roles else 'numbers'} of {side}"
    if "time" in column.roles or taken.keys() & SIDES:
        lost = f"{said}, which would be lost. Put all the times in one column, beside a status and a count."
        if side == "suspensions" or "time" not in column.roles or "" in column.values:
            return lost
        return (
            f"{lost} If it is another measure of the same units' lives, give {mapping.offer(ignore=column)}."
        )
    if is_flags(column) and (peek(column) == 0).any() and "status" not in taken:
        return f"Column {column} may hold the status. Use it with {mapping.offer(status=column)}."
    return _how_to_count(mapping, column, side, said)


def _how_to_count(mapping: Mapping, column: Column, side: str, said: str) -> str:
    """The refusal of a spare column that counts one `side`: what was `said` of it, and then the remedy."""
    taken = mapping.taken
    if "count" in taken:
        if side == "failures" and "time" in taken and "status" not in taken:
            offer = mapping.offer(inspected=taken["count"], failures=column)
            return f"{said}. If that many were found failed among the units inspected then, give {offer}."
        return f"{said}, beside the count {taken['count']}. Give each group of units a row, with one count."
    if side == "suspensions" and "time" in taken:
        if mapping.purpose.survivors or "status" in taken:
            return f"{said}. Give each group of survivors a row, with its number in a column Count."
        offer = mapping.offer(removed=column)
        return f"{said}. If each row is a failure at which that many were withdrawn, give {offer}."
    if "status" in taken or "time" not in taken:
        return (
            f"{said}. If it counts the units of every row, survivors too, give {mapping.offer(count=column)}."
        )
    for total in mapping.unknown_numbers():
        if total.whole and (peek(total) >= peek(column)).all():
            offer = mapping.offer(inspected=total, failures=column)
            return (
                f"{said}. If that many were found failed among the units in {total}, give {offer}. "
                "Otherwise add a column Suspensions that counts the survivors."
            )
    return (
        f"{said}, but no column counts the survivors. Add a column Suspensions; "
        f"if every unit failed, give {mapping.offer(failures=column)}."
    )


def _status(mapping: Mapping, column: Column) -> str | None:
    """The refusal, if any, of a spare column that may tell failures from survivors."""
    taken = mapping.taken
    if re.search(r"\b(?:left|interval) cens", names.words(column.name)) and peek(column).any():
        return (
            f"Column {column} marks units whose time of failure is not exact. Put all the units in one time "
            "column, and write Left or Interval for those in the status column."
        )
    if sides := [taken[role] for role in SIDES if role in taken]:
        coded = "status" in column.roles and (is_flags(column) or has_status_words(column))
        if not (coded or is_status_words(column)):
            return None
        remedy = "Keep either the status or the columns of failures and suspensions."
        if len(sides) == 1 and "time" in taken:
            offer = mapping.offer(count=sides[0])
            remedy = f"If {sides[0]} counts the units of every row, name it only as {offer}."
        return f"Column {column} holds a status, which would be lost beside {sides[0]}. {remedy}"
    if "status" in taken:
        return None
    if "end" in column.roles and any(map(is_open_end, column.values)):
        if "start" in taken:
            return (
                f"Both {taken.get('end', taken['start'])} and {column} hold end dates. Put them in one "
                "column, and add a status that tells failures from removals."
            )
        if column.dated:
            return (
                f"Column {column} is empty in some rows. If a date marks a failure, and an empty cell a "
                f"survivor, give {mapping.offer(status=column)}; otherwise add a status column."
            )
    if looks_like_status(column):
        strong = has_status_words(column) or ("status" in column.roles and is_flags(column))
        return _suspicion(mapping, column, "status", strong)
    return None


def _count(mapping: Mapping, column: Column) -> str | None:
    """The refusal, if any, of a spare column that may count each row's units. A lesser doubt is noted."""
    taken = mapping.taken
    if not column.whole or column.dated or names.has_physical_unit(column.title):
        return None
    if names.bare(column.name) == "r" and "removed" not in taken and not taken.keys() & {"lower", "start"}:
        return _suspicion(mapping, column, "removed", False)  # as papers on progressive censoring write it
    named = bool(re.search(r"\b(count|qty|freq)", names.words(column.name)))
    if "count" not in taken and (
        named or "weight" in column.roles or (not column.name and column.number > 2)
    ):
        return _suspicion(mapping, column, "count", False)
    worded = column.name == "#" or re.match(r"(?:n|num|no of|number of) ", names.words(column.name))
    if worded and not (
        column.roles or taken.keys() & {"count", *SIDES} or (np.diff(peek(column)) == 1).all()
    ):
        mapping.notes.append(
            f"Each row was read as one unit. If {column} counts them, give {mapping.offer(count=column)}."
        )
    return None


def _age(mapping: Mapping, column: Column) -> str | None:
    """The refusal, if any, of a second age, at which a failure's interval or the watch begins or ends."""
    time = mapping.taken.get("time")
    if (
        not time
        or not column.numeric
        or column.dated
        or not column.roles & {"start", "end", "lower", "upper"}
    ):
        return None
    ages, times = peek(column), peek(time)
    one_end = bool(time.roles & {"start", "end", "lower", "upper"})
    if not one_end and names.bare(column.name) == "r":
        return None  # more likely the number removed
    if column.roles & {"lower", "upper"} and mapping.options.time and not one_end:
        return None  # the time was chosen over the bounds
    for start in mapping.having("start"):
        if any(np.allclose(peek(end) - peek(start), times) for end in mapping.having("end")):
            return None  # readings of a clock, whose difference is the time
    if "start" in column.roles:
        if "entry" in mapping.taken or not ages.any() or (not one_end and (ages > times).any()):
            return None
        if np.isfinite(ages).all() and np.isfinite(times).all():
            watched = f"Column {column} may hold the age from which each unit was watched"
            other = f"Only if it has no bearing on {time}, give {mapping.offer(ignore=column)}."
            other = (
                "If the life is the difference of the two, add a column that holds it." if one_end else other
            )
            return f"{watched}. If so, give {mapping.offer(entry=column)}. {other}"
    if "end" in column.roles and mapping.options.time and not one_end:
        return None
    lower, upper = (column, time) if column.roles & {"start", "lower"} else (time, column)
    offer = mapping.offer(lower=lower, upper=upper)
    other = "" if one_end else f"; only if not, give {mapping.offer(ignore=column)}"
    return f"The columns {lower} and {upper} may bound each failure. If so, name them only as {offer}{other}."
