"""The other columns of a table that lists failure times beside survivors' times.

There, a row holds two units that need have nothing in common, and each side may have its own stress or group.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.data.lifetimes import Reading
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import MISSING, Column, key
from lifebayes.data.reading.roles.mapping import SIDES, Mapping

_ONE_LIST = "give each unit a row of its own, with a status"


def by_side(
    mapping: Mapping, columns: Sequence[Column], origin: np.ndarray, failed: np.ndarray
) -> Iterator[tuple[Column, Reading]]:
    """Each column with a cell for each row of lifetimes, and any doubt about whose cells they are."""
    if not lists_both_sides(mapping):
        yield from ((_in_rows([column], column.codes[origin], origin), Reading()) for column in columns)
        return
    partners = _partners(mapping, columns)
    for column in columns:
        if column in partners:
            first, second = partners[column]
            codes = np.where(failed, first.codes[origin], len(first.values) + second.codes[origin])
            titles = (first.number, second.number) if first.name == second.name else (first, second)
            note = f"Column {titles[0]} was read for the failures, and column {titles[1]} for the survivors."
            if column in mapping.kept:
                mapping.kept += [other for other in (first, second) if other not in mapping.kept]
            yield _in_rows([first, second], codes, origin), Reading(notes=(note,))
        else:
            yield _alone(mapping, column, columns, origin, failed)


def lists_both_sides(mapping: Mapping) -> bool:
    """Whether some row holds both a failure's time and a survivor's."""
    taken = mapping.taken
    if "time" in taken or not taken.keys() >= set(SIDES):
        return False
    return bool((_filled(taken["failures"]) & _filled(taken["suspensions"])).any())


def _filled(column: Column) -> np.ndarray:
    return column.where(lambda cell: key(cell) not in MISSING)


def _in_rows(columns: Sequence[Column], codes: np.ndarray, origin: np.ndarray) -> Column:
    """A column whose `codes` point into the values of `columns`, end to end, and then an empty cell."""
    first = columns[0]
    values = [*(value for column in columns for value in column.values), ""]
    return replace(first, values=values, codes=codes, place=lambda row: first.place(origin[row]))


def _named_side(column: Column) -> str | None:
    return "failures" if "mode" in column.roles else names.side_and_stem(column.name)[0]


def _partners(mapping: Mapping, columns: Sequence[Column]) -> dict[Column, tuple[Column, Column]]:
    """For each column that has a like one on the other side, the failures' and the survivors'."""
    sides = sorted(SIDES, key=lambda side: mapping.taken[side].number)
    times = [mapping.taken[side] for side in sides]
    stems: dict[str, list[Column]] = {}
    for column in columns:
        stems.setdefault(names.side_and_stem(column.name)[1], []).append(column)
    partners: dict[Column, tuple[Column, Column]] = {}
    for pair in (pair for stem, pair in stems.items() if stem and len(pair) == 2):
        named = [names.side_and_stem(column.name)[0] for column in pair]
        if named[0] != named[1]:
            pair = pair if named[0] == sides[0] or named[1] == sides[1] else pair[::-1]
        else:
            apart = any(pair[0].number < time.number < pair[1].number for time in times)
            apart |= not np.array_equal(_filled(pair[0]), _filled(pair[1]))
            strays = any((_filled(c) & ~_filled(time)).any() for c, time in zip(pair, times, strict=True))
            if strays or not apart:
                continue
        of_side = dict(zip(sides, pair, strict=True))
        partners |= dict.fromkeys(pair, (of_side["failures"], of_side["suspensions"]))
    return partners


def _alone(
    mapping: Mapping, column: Column, columns: Sequence[Column], origin: np.ndarray, failed: np.ndarray
) -> tuple[Column, Reading]:
    """A column with no partner is one side's if its name or its empty cells say so, and else both sides'."""
    present = {side: _filled(mapping.taken[side]) for side in SIDES}
    either = present["failures"] | present["suspensions"]
    ragged = [side for side in SIDES if not np.array_equal(present[side], either)]

    def side_of(other: Column) -> str | None:
        fitting = (side for side in ragged if np.array_equal(_filled(other), present[side]))
        return _named_side(other) or next(fitting, None)

    codes, side = column.codes[origin], side_of(column)
    if side is None:
        rivals = [other for other in columns if side_of(other) and "mode" not in other.roles]
        note = (
            f"Each value of {column} was taken to hold for both the failure and the survivor in its row. "
            + (f"Column {rivals[0]} seems to be of one side only. " if rivals else "")
            + f"If it does not hold for both, {_ONE_LIST}."
        )
        return _in_rows([column], codes, origin), Reading(notes=(note,))
    codes = np.where(failed == (side == "failures"), codes, len(column.values))
    others = [other for other in columns if side_of(other) not in (side, None)]
    stem = names.side_and_stem(column.name)[1]
    refusal = (
        f"Column {column} is of the {side} only, so the other units have no value. "
        + (f"If {others[0]} holds theirs, call" if others else "Add a column of theirs, and call")
        + f" the two 'failure {stem}' and 'suspension {stem}'; or {_ONE_LIST}."
    )
    return _in_rows([column], codes, origin), Reading(refusal=refusal)
