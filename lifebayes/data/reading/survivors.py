"""Joining a file of survivors to a file of failures."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.data.levels import as_text
from lifebayes.data.lifetimes import FIELDS, Lifetimes, Reading
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import key
from lifebayes.data.reading.columns.components import in_order
from lifebayes.data.reading.options import COLUMN_OPTIONS, ReadOptions
from lifebayes.data.reading.roles.mapping import Purpose, ignored_names, matches
from lifebayes.data.reading.rows.build import build, headline
from lifebayes.data.reading.rows.others import settle
from lifebayes.data.reading.tables.source import load
from lifebayes.data.reading.tables.table import Table
from lifebayes.errors import InputError


def add_survivors(data: Lifetimes, source: Any, options: ReadOptions, purpose: Purpose) -> Lifetimes:
    """The data with the units of a second table, none of which has failed."""
    try:
        table = load(source, options, needs_sheet=False)
        running = build(table, _that_apply(options, table), replace(purpose, survivors=True))
        if running.failures:
            place = running.place(int(running.failed.argmax()))
            raise InputError(f"{place} is a failure. Move it to the first file.")
    except InputError as error:
        raise InputError(f"In the file of survivors: {error}") from None
    titles = data.source.time_column, running.source.time_column
    if all(units := [names.unit(title) for title in titles]) and units[0] != units[1]:
        raise InputError(
            f"The failures are in {titles[0]!r} and the survivors in {titles[1]!r}. Give both in one unit."
        )
    both = _join(data, running)
    if np.array_equal(data.lower, running.lower) and len(np.unique(data.lower)) > 1:
        both.notes += ("The two files hold the very same times. Check that --survivors names the right one.",)
    accounts = [part.origin.removeprefix(headline(part)) for part in (data, running)]
    both.origin = f"{headline(both)}{accounts[0]} Survivors' file:{accounts[1].replace('Columns: ', '', 1)}"
    return both


def _that_apply(options: ReadOptions, table: Table) -> ReadOptions:
    """The options without those that name a column which this table lacks."""

    def present(name: str | None) -> bool:
        return bool(name and (matches(table, name) or any(str(c.number) == name for c in table.columns)))

    changes: dict[str, Any] = {role: None for role in COLUMN_OPTIONS if not present(getattr(options, role))}
    changes["ignore"] = ",".join(filter(present, ignored_names(table, options))) or None
    changes["failures"] = None
    return replace(options, **changes)


def _join(first: Lifetimes, second: Lifetimes) -> Lifetimes:
    parts = first, second
    fields = {name: np.concatenate([getattr(part, name) for part in parts]) for name in FIELDS}
    spelled = {key(name): name for part in parts[::-1] for name in part.component_names}
    if spelled:
        if any(part.component.any() and not part.component_names for part in parts):
            raise InputError("One file names its components and the other numbers them. Write both alike.")
        number = {code: at + 1 for at, code in enumerate(in_order(spelled))}
        renumbered = [np.array([0, *(number[key(n)] for n in p.component_names)])[p.component] for p in parts]
        fields["component"] = np.concatenate(renumbered)
    titles = {key(name): name for name in first.columns}
    in_second = {titles.get(key(name), name): name for name in second.columns}
    others, readings = {}, {}
    for name in dict.fromkeys([*first.columns, *in_second]):
        others[name], readings[name] = _stacked(name, [(first, name), (second, in_second.get(name, ""))])
    names = [spelled[code] for code in in_order(spelled)]
    given: dict[str, Any] = fields | {"component_names": names, "columns": others}
    both = Lifetimes(**given)
    labels = [*first.source.labels, *(f"{label} of the survivors" for label in second.source.labels)]
    both.source = first.source._replace(labels=np.array(labels, dtype=object), readings=readings)
    both.notes = tuple(dict.fromkeys(first.notes + second.notes))
    return both


def _stacked(title: str, parts: list[tuple[Lifetimes, str]]) -> tuple[np.ndarray, Reading]:
    """One column from both files, each given with its name for that column, read as if they were one file."""
    columns = [data.columns.get(name, np.full(len(data), np.nan)) for data, name in parts]
    first, second = readings = [data.source.readings.get(name, Reading(numeric=True)) for data, name in parts]
    texts = [as_text(cells, reading.texts) for cells, reading in zip(columns, readings, strict=True)]
    cells, reading = settle(title, np.concatenate(texts), first.numeric and second.numeric)
    return cells, reading.joined(first).joined(second)._replace(unit=first.unit or second.unit)
