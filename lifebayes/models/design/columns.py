"""The data's columns as a model uses them: as numbers, or as the levels of a group.

Only here is it known which is meant, so here a column's doubts become refusals and notes.
"""

from __future__ import annotations

import copy
import re

import numpy as np

from lifebayes.data import levels
from lifebayes.data.lifetimes import Lifetimes, Reading
from lifebayes.data.reading.columns import names
from lifebayes.data.schemes.arguments import level_name
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import find_name, quoted
from lifebayes.models.design.structure import Structure

_NO_VALUE = re.compile(r"#|unk|not |no data|missing|n\W?[ad]\W?$|tb[cd]$|\W*$", re.IGNORECASE)


def typed_columns(structure: Structure, data: Lifetimes) -> Lifetimes:
    """The data with each column that the model uses as numbers or as text, and with notes on those columns.

    Data that are already so typed are returned as they are.
    """
    factors = [factor for formula in structure.formulas.values() for term in formula.terms for factor in term]
    changed: dict[str, np.ndarray] = {}
    notes, used = list(data.notes), set()
    for column in structure.data_columns if data.columns else ():
        used.add(name := find_name("column", column, data.columns))
        terms = [factor for factor in factors if column in factor.columns and not factor.as_levels]
        function = next((factor.name for factor in terms if not factor.is_bare), "")
        entries, said = _typed(data, name, bool(terms), function)
        notes += [note for note in said if note not in notes]
        if entries is not data.columns[name]:
            entries.flags.writeable = False
            changed[name] = entries
    if not changed and len(notes) == len(data.notes):
        return data
    typed = copy.copy(data)
    typed.columns, typed.notes = data.columns | changed, tuple(notes)
    unused = {name: reading for name, reading in data.source.readings.items() if name not in used}
    typed.source = data.source._replace(readings=unused)  # so that a part of these rows is not judged anew
    return typed


def _typed(data: Lifetimes, name: str, is_term: bool, function: str) -> tuple[np.ndarray, list[str]]:
    """One column's entries, and the notes on it.

    A column that `is_term` of a formula is numbers if it holds them. Within a `function`, it must.
    """
    entries, reading = data.columns[name], data.source.readings.get(name, Reading())
    if data.source.levels_by_value:
        return np.array(
            list(map(level_name, entries)), dtype=object
        ) if entries.dtype == object else entries, []
    if reading.refusal:
        raise InputError(reading.refusal)
    notes = list(reading.notes)
    if is_term and reading.unclear_numbers:
        raise InputError(reading.unclear_numbers)
    if entries.dtype != object:
        keeps_text = not is_term and levels.are_codes(list(reading.texts.values()))
        return levels.as_text(entries, reading.texts) if keeps_text else entries, notes
    numbers, filled = levels.as_numbers(entries), (data.count > 0) & (entries != "")
    odd = filled & np.isnan(numbers)
    if not odd.any() and (function or (is_term and reading.numeric)):
        if alike := levels.lookalikes(set(entries[filled])):
            notes.append(
                f"In column {name!r}, {levels.spell_sets(alike)} were taken as one number. If they are "
                f"labels, such as versions, write factor({quoted(name)}) in the formula."
            )
        return numbers, notes
    if function:
        raise InputError(f"{function} needs numbers, but {name} holds text. {_odd_entry(data, name, odd)}")
    if is_term and odd.any():
        notes += _check_factor(data, name, filled, odd)
    texts, merged = levels.merge_spellings(entries)
    notes += levels.merge_note(name, merged)
    if alike := levels.lookalikes(set(texts[filled])):
        notes.append(
            f"In column {name!r}, these were taken as different levels: {levels.spell_sets(alike)}. "
            "If they are the same, write them alike."
        )
    return entries if np.array_equal(texts, entries) else texts, notes


def _odd_entry(data: Lifetimes, name: str, odd: np.ndarray) -> str:
    """Where the first entry that is not a number stands, and how to mend it."""
    row, more = int(odd.argmax()), int(odd.sum()) - 1
    entry = data.columns[name][row]
    remedy = (
        "Write the number alone, as the others are written, with any unit in the column's name."
        if levels.NUMERAL.match(entry)
        else "Write a number, or leave the cell empty if it is not known."
    )
    others = f" ({more} more rows like it.)" if more else ""
    return f"{data.place(row)}, column {name}: {entry[:40]!r} is not a number. {remedy}{others}"


def _check_factor(data: Lifetimes, name: str, filled: np.ndarray, odd: np.ndarray) -> list[str]:
    """A formula takes text as levels. Refuse, or note, text that was more likely meant as numbers."""
    entries = data.columns[name]
    words, word_rows = np.unique(entries[odd], return_counts=True)
    number_rows = np.unique(entries[filled & ~odd], return_counts=True)[1]
    as_levels = f"If its values are levels, write factor({quoted(name)}) in the formula."
    row = int(odd.argmax())
    taken = (
        f"{data.place(row)}, column {name} holds {entries[row][:40]!r}, so the column was taken as levels."
    )
    if all(re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b", word) for word in words):
        return [f"{taken} For a trend with the date, add a column of days since some date. {as_levels}"]
    units = {levels.NUMERAL.sub("", word.replace(",", "."), 1).strip().casefold() for word in words}
    with_unit = len(units) == 1 and all(map(levels.NUMERAL.match, words))
    mostly_numbers = number_rows.sum() >= word_rows.sum()
    if not (mostly_numbers or with_unit or (len(number_rows) and names.is_measurement(name))):
        return []
    # A word that fills as many rows as the numbers do, like `control` among doses, may well be a level.
    is_level = (
        mostly_numbers
        and word_rows.min() >= np.median(number_rows) > 1
        and not any(levels.NUMERAL.match(word) or _NO_VALUE.match(word) for word in words)
    )
    # Data that were not read from a table may be a resample of some that have passed this check.
    if is_level or not len(number_rows) or names.is_grouping(name) or name not in data.source.readings:
        return [f"{taken} For a slope, write plain numbers in it. {as_levels}"]
    raise InputError(f"{_odd_entry(data, name, odd)} {as_levels}")
