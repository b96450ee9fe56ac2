"""Giving each column its role. What the options name is taken first; what stays in doubt is asked."""

from __future__ import annotations

import re

from lifebayes._spelling import unknown
from lifebayes.data.reading import names
from lifebayes.data.reading.cells import MISSING, Column, is_value, key
from lifebayes.data.reading.options import ReadOptions, flag
from lifebayes.data.reading.status import is_flags, is_status_words, looks_like_status, read_status
from lifebayes.data.reading.table import Table
from lifebayes.errors import InputError

_PAIRS = (("lower", "upper"), ("start", "end"), ("failures", "suspensions"))
_ROLES = ("time", *(role for pair in _PAIRS for role in pair), "status", "count", "removed", "entry")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|median):?", re.IGNORECASE)


def map_columns(table: Table, options: ReadOptions, mixture: bool) -> dict[str, Column]:
    """The column for each role that the table fills."""
    mapping = _Mapping(table, options)
    mapping.take_times()
    mapping.take_details(mixture)
    mapping.check_layout()
    mapping.check_the_rest()
    return mapping.taken


def _find(table: Table, wanted: str) -> Column:
    for spelling in (str.strip, key, names.words, names.bare):
        found = [c for c in table.columns if c.name and spelling(c.name) == spelling(wanted)]
        if len(found) > 1:
            numbers = " or ".join(str(column.number) for column in found)
            raise InputError(f"Several columns are called {wanted!r}. Give one by its number: {numbers}.")
        if found:
            return found[0]
    for column in table.columns:
        if str(column.number) == wanted.strip():
            return column
    raise unknown("column", wanted, [column.name or str(column.number) for column in table.columns[:50]])


def _joined(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + ", ..." * (len(columns) > 12)


def _holds_dates(column: Column) -> bool:
    return any(is_value(cell) and re.search(r"[-/ ]|\..*\.", str(cell)[1:]) for cell in column.sample[:9])


class _Mapping:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        given = {role: getattr(options, role) for role in (*_ROLES, "component")}
        self.taken = {role: _find(table, name) for role, name in given.items() if name is not None}
        ignored = [options.ignore] if options.ignore else []
        if ignored and not any(column.name == options.ignore for column in table.columns):
            ignored = ignored[0].split(",")
        self.ignored = [_find(table, name) for name in ignored]

    @property
    def free(self) -> list[Column]:
        return [c for c in self.table.columns if c not in self.ignored and c not in self.taken.values()]

    def named(self, role: str) -> list[Column]:
        """The columns that may have the role by their names; a plain name beats its synonyms."""
        if role in self.taken:
            return [self.taken[role]]
        found = [column for column in self.free if role in column.roles]
        if role in ("start", "end"):
            return [column for column in found if _holds_dates(column) or not column.sample]
        if role in ("time", "failures", "suspensions", "count") and any(c.numeric for c in found):
            found = [column for column in found if column.numeric or names.bare(column.name) == role]
        return [column for column in found if names.bare(column.name) == role] or found

    def take(self, role: str, candidates: list[Column] | None = None) -> None:
        found = self.named(role) if candidates is None else candidates
        if len(found) > 1:
            raise self.question(role, f"Any of the columns {_joined(found)} may hold the {role}.")
        if found:
            self.taken[role] = found[0]

    def question(self, role: str, problem: str) -> InputError:
        """The refusal for a role in doubt, with that for the status codes if it would come next."""
        message = f"{problem} Name the {role} column with {flag(role)}."
        if role == "time" and len(statuses := self.named("status")) == 1:
            try:
                read_status(statuses[0], self.options)
            except InputError as error:
                message += f" {error}"
        return InputError(message)

    def take_pair(self, pair: tuple[str, str]) -> None:
        for role in pair:
            self.take(role)
            if role not in self.taken:
                raise self.question(role, f"The columns {pair[0]} and {pair[1]} go together.")

    def take_times(self) -> None:
        """Settle the layout: one column of times, bounds, dates, or failures beside suspensions."""
        bounds, dates, sides = _PAIRS
        for pair in (bounds, dates):
            if self.taken.keys() & pair:
                return self.take_pair(pair)
        if self.taken.keys() & sides or self.has_two_sides():
            self.take_sides()
        elif "time" in self.taken:
            pass
        elif all(map(self.named, bounds)):
            if times := [c for c in self.named("time") if not names.is_vague_time(c.name)]:
                raise self.question("time", f"Both {times[0]} and bounds (--lower, --upper) are there.")
            self.take_pair(bounds)
        elif all(map(self.named, dates)) and all(names.is_vague_time(c.name) for c in self.named("time")):
            if times := self.named("time"):
                raise self.question("time", f"Both {times[0]} and dates (--start, --end) are there.")
            self.take_pair(dates)
        else:
            self.take_lone_time()
        return None

    def has_two_sides(self) -> bool:
        """Whether failures stand beside suspensions, unlike `Failure time` beside a flag `Censored`."""
        sides = [[c for c in self.named(role) if c.numeric or not c.sample] for role in _PAIRS[2]]
        both = [*sides[0], *sides[1]]
        flagged = any("status" in column.roles and is_flags(column) for column in both)
        timed_apart = any(column not in both for column in self.named("time"))
        return all(sides) and (timed_apart or not flagged)

    def take_sides(self) -> None:
        """Failures and suspensions are times, or numbers of units if the times have a column of their own."""
        guessed = not self.taken.keys() & _PAIRS[2]
        for role in _PAIRS[2]:
            self.take(role)
        sides = [self.taken[role] for role in _PAIRS[2] if role in self.taken]
        timed = ["time" in column.roles for column in sides]
        if "time" not in self.taken and not any(timed):
            self.take("time", [c for c in self.named("time") if not names.is_vague_time(c.name)])
        if guessed and "time" not in self.taken:
            tallies = any(names.is_tally(column.name) for column in sides)
            paired = len(set(timed)) > 1 and not any("" in column.values for column in sides)
            if tallies or paired or (not any(timed) and (self.unknown_numbers() or self.named("time"))):
                raise InputError(
                    f"The columns {_joined(sides)} may hold times or numbers of units. For times, name them "
                    "with --failures and --suspensions; otherwise name the column of times with --time."
                )

    def unknown_numbers(self) -> list[Column]:
        return [column for column in self.free if column.numeric and not column.roles]

    def take_lone_time(self) -> None:
        found = self.named("time")
        if len(found) == 1 and names.is_vague_time(found[0].name):
            found += [column for column in self.unknown_numbers() if not looks_like_status(column)]
        if not found:
            found = [c for c in self.free if c.numeric and c.roles <= {"failures"}]
            found = [column for column in found if not names.is_tally(column.name)]
            if len(self.table.columns) == 1 and not self.table.columns[0].roles & {"suspensions", "count"}:
                found = [column for column in self.free if column.numeric]
            if not any(column.name for column in found) and len(found) > 1:
                raise InputError(
                    "The columns have no names. Number them, as in --time 1 --status 2 --failed-code 1, "
                    "or give --as-list if every number is a lifetime."
                )
            for column in found:
                if column.name and (column.name.lower() in MISSING or re.match(r"\W*\d", column.name)):
                    raise InputError(
                        f"The row above the data holds {column}, which may be a name or a mistyped value. "
                        "Correct it, or name the column with --time."
                    )
        if not found:
            raise self.question(
                "time",
                f"None of the columns {_joined(self.table.columns)} looks like times, bounds "
                "(--lower, --upper) or dates written as dates (--start, --end).",
            )
        self.take("time", found)
        if self.taken["time"].roles >= {"time", "suspensions"} and not self.named("status"):
            self.taken["suspensions"] = self.taken.pop("time")

    def take_details(self, mixture: bool) -> None:
        for role in ("count", "removed", "entry", "component"):
            self.take(role)
        count = self.taken.get("count")
        if count and self.options.count is None and names.bare(count.name) != "count":
            numbered = [key(cell) for cell in count.values[:20]] == [str(n) for n in range(1, 21)][
                : self.table.rows
            ]
            if numbered and len(count.values) == self.table.rows > 2:
                raise self.question("count", f"Column {count} may only number the rows (if so, --ignore it).")
        modes = [column for column in self.free if "mode" in column.roles and column.sample]
        if not self.taken.keys() & {"failures", "suspensions"}:
            self.take("status")
            if "status" not in self.taken:
                self.take("status", [column for column in self.free if is_status_words(column)])
            if "status" not in self.taken:
                component = self.taken.get("component")
                named = [component] if component and "mode" in component.roles else []
                self.take("status", named or modes)
        if mixture and "component" not in self.taken:
            self.take("component", [column for column in self.free if "population" in column.roles] or modes)

    def check_layout(self) -> None:
        roles = self.taken.keys()
        clashes = [("time", "lower"), ("time", "start"), ("lower", "start"), ("start", "entry")]
        for side in _PAIRS[2]:
            clashes += [(side, role) for role in ("lower", "start", "status", "count", "removed")]
        clashes += [
            (a, b) for a in _ROLES for b in _ROLES if a < b and self.taken.get(a, 0) is self.taken.get(b)
        ]
        for one, other in clashes:
            if one in roles and other in roles:
                raise InputError(
                    f"Column {self.taken[one]} as {one} does not go with column {self.taken[other]} as "
                    f"{other}. Correct {flag(one)} or {flag(other)}, or leave one out with --ignore."
                )
        if "status" not in roles and (self.options.failed_code or self.options.censored_code):
            raise self.question("status", "A status code was given, but no column was found for it.")
        if "start" not in roles and self.options.as_of:
            raise InputError("--as-of needs columns of dates. Name them with --start and --end.")

    def check_the_rest(self) -> None:
        """Refuse to pass over a column that might change the result."""
        unsure = not self.taken.keys() & {"status", "failures", "suspensions"}
        component = [self.taken["component"]] if "component" in self.taken and unsure else []
        for column in self.free + component:
            if "status" in column.roles or not column.numeric:
                total = "{} suggests a row of totals. Delete it; if it is a unit, --ignore this column."
                column.refuse(column.where(lambda cell: _TOTAL.fullmatch(str(cell))), total)
            if role := self.suspected_role(column, unsure):
                raise InputError(
                    f"Column {column} may hold the {role}. Use it with {flag(role)}, "
                    "or leave it out with --ignore."
                )

    def suspected_role(self, column: Column, unsure: bool) -> str | None:
        if column is self.taken.get("component"):
            return "status" if not column.numeric and looks_like_status(column) else None
        if not column.sample:
            return None
        if column.numeric and column.roles & {"failures", "suspensions"} and "status" not in column.roles:
            return "suspensions" if "suspensions" in column.roles else "failures"
        if unsure and (looks_like_status(column) or ("end" in column.roles and "" in column.values)):
            return "end" if "end" in column.roles else "status"
        whole = all(key(cell).isdigit() for cell in column.sample)
        counted = "weight" in column.roles or re.search(r"\b(count|qty|freq)", names.words(column.name))
        if "count" not in self.taken and whole and (counted or (not column.name and column.number > 2)):
            return "count"
        if column.numeric and not _holds_dates(column) and self.options.time is None:
            if names.bare(column.name) == "r":  # as papers on progressive censoring write it
                return "removed"
            for name, role in (("start", "entry"), ("end", "upper"), ("upper", "upper"), ("lower", "lower")):
                if name in column.roles and role not in self.taken:
                    return role
        return None
