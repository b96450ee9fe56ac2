"""The record of which column has which role, and the wording of the options that would change it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from lifebayes._spelling import unknown
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import Column, key
from lifebayes.data.reading.options import COLUMN_OPTIONS, ReadOptions, flag
from lifebayes.data.reading.tables.table import Table
from lifebayes.errors import InputError

BOUNDS, DATES, SIDES = ("lower", "upper"), ("start", "end"), ("failures", "suspensions")
SIDE_COUNTS = {"failures": "count of failures", "suspensions": "count of suspensions"}
_NUMERIC = ("time", "failures", "suspensions", "count")


@dataclass(frozen=True)
class Purpose:
    """What the table is read for. `read` describes the first three."""

    mixture: bool = False
    modes_compete: bool = False
    keep: tuple[str, ...] = ()
    survivors: bool = False  # this is the second file, in which every unit is still running


def matches(table: Table, wanted: str) -> list[Column]:
    """The columns of that name. An exact spelling beats one that differs in case, spacing or unit."""
    for spelling in (str.strip, key, names.words, names.bare):
        if matching := [c for c in table.columns if c.name and spelling(c.name) == spelling(wanted)]:
            return matching
    return []


def find(table: Table, wanted: str) -> Column:
    """The column that an option gives by name or number."""
    matching = matches(table, wanted) or [c for c in table.columns if str(c.number) == wanted.strip()]
    if len(matching) > 1:
        numbers = " or ".join(str(column.number) for column in matching)
        raise InputError(f"Several columns are called {wanted!r}. Give one by its number: {numbers}.")
    if not matching:
        raise unknown("column", wanted, [column.name or str(column.number) for column in table.columns[:50]])
    return matching[0]


def ignored_names(table: Table, options: ReadOptions) -> list[str]:
    if not options.ignore:
        return []
    return (
        [options.ignore]
        if any(c.name == options.ignore for c in table.columns)
        else options.ignore.split(",")
    )


def joined(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + (", ..." if len(columns) > 12 else "")


class Mapping:
    """A table's columns as they are given roles. Those that the options name are taken from the start."""

    def __init__(self, table: Table, options: ReadOptions, purpose: Purpose) -> None:
        self.table, self.options, self.purpose = table, options, purpose
        given = {role: getattr(options, role) for role in COLUMN_OPTIONS}
        self.taken = {role: find(table, name) for role, name in given.items() if name is not None}
        self.ignored = [find(table, name) for name in ignored_names(table, options)]
        self.kept = [column for name in purpose.keep for column in matches(table, name)]
        self.inspections = False  # the counts of failures are of units found failed at an inspection
        self.notes: list[str] = []  # for `Lifetimes.notes`

    @property
    def free(self) -> list[Column]:
        """The columns that may yet be given a role."""
        spoken_for = {*self.ignored, *self.kept, *self.taken.values()}
        return [column for column in self.table.columns if column not in spoken_for]

    @property
    def lacks_causes(self) -> bool:
        """Whether the model has competing causes, and no column but the status has been taken for them."""
        return self.purpose.modes_compete and self.taken.get("component") in (None, self.taken.get("status"))

    def having(self, role: str) -> list[Column]:
        return [column for column in self.free if role in column.roles]

    def named(self, role: str) -> list[Column]:
        """The columns that may have the role by their names; a plain name beats its synonyms."""
        if role in self.taken:
            return [self.taken[role]]
        candidates = self.having(role)
        if role in DATES:
            return [column for column in candidates if column.dated or not column.sample]
        if role in _NUMERIC and any(column.numeric for column in candidates):
            candidates = [
                column for column in candidates if column.numeric or names.bare(column.name) == role
            ]
        return [column for column in candidates if names.bare(column.name) == role] or candidates

    def unknown_numbers(self) -> list[Column]:
        return [column for column in self.free if column.numeric and not column.roles]

    def take(self, role: str, candidates: list[Column] | None = None) -> None:
        """Give the role to its one candidate, if there is any, and ask if there are more."""
        candidates = self.named(role) if candidates is None else candidates
        if len(candidates) > 1:
            raise InputError(self.choice(role, candidates))
        if candidates:
            self.taken[role] = candidates[0]

    def choice(self, role: str, candidates: list[Column]) -> str:
        offers = " or ".join(self.offer(**{role: column}) for column in candidates[:4])
        return f"Any of the columns {joined(candidates)} may hold the {role}. Name one, as in {offers}."

    def offer(self, **columns: Column) -> str:
        """Options as they can be typed in any shell, such as `--time "Days in use"`."""
        return " ".join(f"{flag(role)} {self._argument(column)}" for role, column in columns.items())

    def _argument(self, column: Column) -> str:
        typable = re.fullmatch(r"\w[\w ()\[\]/.:?#°-]{0,59}", column.name)
        if not typable or matches(self.table, column.name) != [column]:
            return str(column.number)
        return column.name if re.fullmatch(r"\w+", column.name) else f'"{column.name}"'
