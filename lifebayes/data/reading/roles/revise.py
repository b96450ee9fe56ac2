"""Revising what a column's name suggests, in the light of its cells and of the other columns."""

from __future__ import annotations

from collections import defaultdict

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column
from lifebayes.data.reading.columns.dates import is_date_number
from lifebayes.data.reading.columns.status import has_codes, is_binary, is_flags
from lifebayes.data.reading.roles.mapping import DATES, SIDES, Mapping


def revise_roles(mapping: Mapping) -> None:
    for column in mapping.table.columns:
        column.roles.discard("shipped")  # it means something only in a Nevada table
        if names.bare(column.name) == "risk":
            column.roles.discard("at risk")
        if (
            column.roles & set(SIDES)
            and column.whole
            and not (is_flags(column) or has_codes(mapping.options))
        ):
            column.roles.discard("status")  # under `Failed`, such numbers count units
        if "time" in column.roles and is_binary(column) and len(mapping.table.columns) > 1:
            column.roles.remove("time")  # as under `Survival`
    _pairs(mapping)
    _dates(mapping)
    _truncation(mapping)
    for column in mapping.having("inspected"):
        ages = [c for c in mapping.table.columns if c.numeric and ("time" in c.roles or not c.roles)]
        if (
            not column.whole
            or is_flags(column)
            or not (ages or mapping.options.time or mapping.having("covariate"))
        ):
            column.roles.remove("inspected")
    if mapping.purpose.survivors:
        for column in mapping.having("suspensions"):
            if len(mapping.table.columns) == 1:
                column.roles = {"time"}
            elif (
                "time" not in column.roles
                and column.whole
                and not ("status" in column.roles and is_flags(column))
            ):
                column.roles = {"count"} if mapping.named("time") else {"time"}


def may_be_dates(column: Column) -> bool:
    """Whether the cells are all numbers that a spreadsheet might have stored for dates."""
    return bool(column.sample) and all(map(is_date_number, column.sample))


def _dates(mapping: Mapping) -> None:
    """Serial numbers are dates if a name, the other date or `--as-of` says so."""
    ends = [column for column in mapping.table.columns if column.roles & set(DATES)]
    serial = [column for column in ends if may_be_dates(column) and not names.unit(column.title)]
    said = any(column.dated for column in ends) or any(names.says_date(column.title) for column in serial)
    for column in serial if said or mapping.options.as_of else ():
        column.dated = True
    for column in ends:
        if column.roles >= {"time", "start"}:  # as `Time in service`
            column.roles = {"start"} if column.dated else {"time"}


def _pairs(mapping: Mapping) -> None:
    """Two names that differ only as `X Lower` and `X Upper` do are the two ends of one thing."""
    groups: dict[tuple[str, str], dict[int, Column]] = defaultdict(dict)
    for column in mapping.table.columns:
        for stem, kind, end in (
            names.ends(column.name) if column not in mapping.ignored + mapping.kept else ()
        ):
            if kind in names.SPANS if column.dated else column.numeric or not column.sample:
                groups[stem, kind][end] = column
    pairs = {name: (found[0], found[1]) for name, found in groups.items() if len(found) == 2}
    paired = {column for pair in pairs.values() for column in pair}
    for (stem, _), (first, second) in list(pairs.items()):
        if "trunc" in stem:
            first.roles, second.roles = {"entry"}, {"cutoff"}
    pairs = {name: pair for name, pair in pairs.items() if "trunc" not in name[0]}
    timed = {name: pair for name, pair in pairs.items() if names.is_timed(name[0]) or not name[0]}
    has_time = any(c not in paired and not names.is_vague_time(c.name) for c in mapping.named("time"))
    has_time |= "time" in mapping.taken and mapping.taken["time"] not in paired
    others = [column for column in mapping.unknown_numbers() if column not in paired and not is_flags(column)]
    for (stem, kind), pair in (timed or ({} if has_time else pairs)).items():
        if others and not timed and (kind != "lower" or "covariate" in names.roles(stem)):
            continue  # such as the range of temperature, beside a life whose name we do not know
        if (
            has_time
            and kind != "lower"
            and not any(column.roles & {"lower", "upper", *DATES} for column in pair)
        ):
            continue  # two more candidates for the time
        roles = DATES if kind in names.SPANS else ("lower", "upper")
        pair[0].roles, pair[1].roles = {roles[0]}, {roles[1]}
        if kind not in ("lower", *names.SPANS) and names.core(stem) and not mapping.options.lower:
            mapping.notes.append(
                f"The columns {pair[0]} and {pair[1]} were read as the bounds of one life. "
                "If they are two lives, put them in one column."
            )


def _truncation(mapping: Mapping) -> None:
    for column in mapping.having("entry"):
        worded = column.sample and not column.numeric
        if "trunc" in column.name.casefold() and (names.is_indicator(column.name) or worded):
            column.roles = {"truncation"} if column.sample else set()
    for column in mapping.having("cutoff"):
        if column.sample and (not column.numeric or names.says_date(column.title)):
            column.roles.remove("cutoff")
    short = {names.bare(column.name): column for column in mapping.table.columns}
    if short.keys() & {"x", "xl"}:  # SurPyval's names, in which t stands for truncation
        for name, role in (("tl", "entry"), ("tr", "cutoff")):
            if name in short:
                short[name].roles = {role}
