"""Cells as the numbers of mixture components."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from lifebayes.data.levels import merge_note
from lifebayes.data.reading.columns.cells import MISSING, Column, is_number, key, spell
from lifebayes.data.reading.columns.numbers import read_numbers
from lifebayes.data.reading.columns.status import INTERVAL, LEFT, SURVIVED, meaning

_UNKNOWN = {"unknown", "unk", "not known", "undetermined", "unidentified", "masked", "0"}


def in_order(labels: Iterable[str]) -> list[str]:
    """The labels in alphabetical order, but with m9 before m10."""
    return sorted(labels, key=lambda label: (re.sub(r"\d+", lambda n: n[0].zfill(20), label), label))


def is_bare_failure(code: str) -> bool:
    """Whether a status says that the unit failed, and nothing of the cause."""
    return meaning(code) in (LEFT, INTERVAL) or bool(re.fullmatch("f|fail(?:ed|ure)?|exact|event", code))


def read_components(
    column: Column, failed: np.ndarray, of_failures_only: bool, is_status: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Each row's component, 0 if unknown, and the components' names if they are words.

    Words are numbered in alphabetical order, so that the order of the rows does not matter. So are the
    codes of a column that `is_status` too, since they need not start from 1.
    """
    damaged = "{} holds a byte that is not UTF-8. Retype it, or name the file's encoding with --encoding."
    column.refuse(column.where(lambda cell: "\ufffd" in spell(cell)), damaged)
    keys = [key(cell) for cell in column.values]
    of_failures = {keys[at] for at in np.unique(column.codes[failed])}
    unlabelled = MISSING | _UNKNOWN
    if is_status:  # 0 may be a cause there, and a word such as Failed names none
        unlabelled = (unlabelled - {"0"}) | {code for code in keys if is_bare_failure(code)}
    unlabelled |= {code for code in set(keys) - of_failures if of_failures_only or meaning(code) == SURVIVED}
    labels = set(keys) - unlabelled
    if all(map(is_number, labels)) and not is_status:
        cells = ["" if code in unlabelled else code for code in keys]
        numbers = Column(column.name, column.number, list(cells), column.codes, column.place)
        return read_numbers(numbers, ".", optional=True), []
    ordered = in_order(labels)
    number = {label: at + 1 for at, label in enumerate(ordered)}
    spelled = dict(sorted(zip(keys, map(spell, column.values), strict=True), reverse=True))
    return np.array([number.get(code, 0) for code in keys])[column.codes], [spelled[k] for k in ordered]


def merged_labels(column: Column, names: list[str]) -> tuple[str, ...]:
    """A note, if some of the components with these `names` were spelt in more than one way."""
    spellings: dict[str, set[str]] = {key(name): set() for name in names}
    for cell in column.values if names else ():
        spellings.get(key(cell), set()).add(spell(cell))
    return merge_note(column.name, [sorted(texts) for texts in spellings.values() if len(texts) > 1])
