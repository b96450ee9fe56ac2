"""Revising what a column's name suggests, in the light of its cells and of the other columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column
from lifebayes.data.reading.columns.dates import is_date_number
from lifebayes.data.reading.columns.status import has_codes, is_binary, is_flags
from lifebayes.data.reading.roles.mapping import BOUNDS, DATES, SIDES, Mapping


def revise_roles(mapping: Mapping) -> None:
    for column in mapping.table.columns:
        _revise_by_cells(mapping, column)
    _pairs(mapping)
    _dates(mapping)
    _truncation(mapping)
    _inspected(mapping)
    if mapping.purpose.survivors:
        _in_survivors_file(mapping)


def _revise_by_cells(mapping: Mapping, column: Column) -> None:
    """Drop the roles that a column cannot have, whatever the other columns hold."""
    column.roles.discard("shipped")  # it means something only in a Nevada table
    if names.bare(column.name) == "risk":
        column.roles.discard("at risk")
    if column.roles & set(SIDES) and column.whole and not (is_flags(column) or has_codes(mapping.options)):
        column.roles.discard("status")  # under `Failed`, such numbers count units
    if "time" in column.roles and is_binary(column) and len(mapping.table.columns) > 1:
        column.roles.remove("time")  # as under `Survival`


def _inspected(mapping: Mapping) -> None:
    """A column counts inspected units only if it holds counts, and another may hold their ages."""
    for column in mapping.having("inspected"):
        ages = [c for c in mapping.table.columns if c.numeric and ("time" in c.roles or not c.roles)]
        has_ages = ages or mapping.options.time or mapping.having("covariate")
        if not column.whole or is_flags(column) or not has_ages:
            column.roles.remove("inspected")


def _in_survivors_file(mapping: Mapping) -> None:
    """Where every unit survived, a column named for survivors holds their times or their numbers."""
    for column in mapping.having("suspensions"):
        is_status = "status" in column.roles and is_flags(column)
        if len(mapping.table.columns) == 1:
            column.roles = {"time"}
        elif "time" not in column.roles and column.whole and not is_status:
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


class _Pair(NamedTuple):
    """Two columns whose names differ only as `X Lower` and `X Upper` do: the two ends of one thing."""

    stem: str  # the words that the names share, X
    kind: str  # the word that marks the first end, such as "lower", "min" or "from"
    first: Column
    second: Column


def _pairs(mapping: Mapping) -> None:
    """Give each pair its roles: the ages of truncation, the bounds of a life, or its start and end."""
    pairs = _find_pairs(mapping)
    for pair in pairs:
        if "trunc" in pair.stem:
            pair.first.roles, pair.second.roles = {"entry"}, {"cutoff"}
    paired = {column for pair in pairs for column in (pair.first, pair.second)}
    for pair in _pairs_of_life(mapping, [pair for pair in pairs if "trunc" not in pair.stem], paired):
        _read_as_life(mapping, pair)


def _find_pairs(mapping: Mapping) -> list[_Pair]:
    ends: dict[tuple[str, str], dict[int, Column]] = defaultdict(dict)
    for column in mapping.table.columns:
        if column in mapping.ignored + mapping.kept:
            continue
        for stem, kind, end in names.ends(column.name):
            may_be_end = kind in names.SPANS if column.dated else column.numeric or not column.sample
            if may_be_end:
                ends[stem, kind][end] = column
    return [_Pair(stem, kind, both[0], both[1]) for (stem, kind), both in ends.items() if len(both) == 2]


def _pairs_of_life(mapping: Mapping, pairs: list[_Pair], paired: set[Column]) -> Iterator[_Pair]:
    """The pairs that hold the lives. `paired` is every column that belongs to any pair."""
    timed = [pair for pair in pairs if names.is_timed(pair.stem) or not pair.stem]
    if _has_lone_time(mapping, paired):
        for pair in timed:  # unless a name says that they are ends, they are two more candidates for the time
            if pair.kind == "lower" or (pair.first.roles | pair.second.roles) & {*BOUNDS, *DATES}:
                yield pair
    elif timed:
        yield from timed
    elif any(column not in paired and not is_flags(column) for column in mapping.unknown_numbers()):
        # A pair may be the range of a temperature, beside a life whose name we do not know.
        yield from (p for p in pairs if p.kind == "lower" and "covariate" not in names.roles(p.stem))
    else:
        yield from pairs


def _has_lone_time(mapping: Mapping, paired: set[Column]) -> bool:
    """Whether a column outside the pairs was given as the time, or is plainly named as one."""
    if "time" in mapping.taken:
        return mapping.taken["time"] not in paired
    return any(c not in paired and not names.is_vague_time(c.name) for c in mapping.named("time"))


def _read_as_life(mapping: Mapping, pair: _Pair) -> None:
    first, second = DATES if pair.kind in names.SPANS else BOUNDS
    pair.first.roles, pair.second.roles = {first}, {second}
    if pair.kind not in ("lower", *names.SPANS) and names.core(pair.stem) and not mapping.options.lower:
        mapping.notes.append(
            f"The columns {pair.first} and {pair.second} were read as the bounds of one life. "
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
