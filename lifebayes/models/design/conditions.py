"""Conditions such as `[temp=40,lot=A]`: reading them, writing them, and the levels of a column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lifebayes._spelling import split_outside_brackets, unknown
from lifebayes.data.levels import NUMERAL
from lifebayes.data.schemes.arguments import level_name, level_text
from lifebayes.errors import InputError

Conditions = Mapping[str, Any]  # a value for each of some columns
Table = Mapping[str, np.ndarray]  # columns of equal length

_LEVEL_NUMBER = re.compile(rf"(?<![^=\[]){NUMERAL.pattern}(?![^,\]])")  # alone, or as in scale[lot=7]


def quoted(name: str) -> str:
    """A column's name as a formula writes it."""
    return name if name.isidentifier() else f"`{name}`"


def spell_level(value: object) -> str:
    """A level as conditions write it, in backticks if it holds any of their marks."""
    text = level_text(value)
    return f"`{text}`" if re.search(r"[,=\[\]()]", text) else text


def spell_conditions(conditions: Conditions) -> str:
    """The conditions as `[temp=40,lot=A]`; nothing if there are none."""
    listed = ",".join(f"{quoted(name)}={spell_level(value)}" for name, value in conditions.items())
    return f"[{listed}]" if listed else ""


def read_conditions(given: str | Conditions) -> dict[str, str]:
    """The conditions in a dict, or in text such as `temp=40,lot=A`, with or without its brackets."""
    if isinstance(given, Mapping):
        return {str(name): level_text(value) for name, value in given.items()}
    text = str(given).strip()
    conditions: dict[str, str] = {}
    for part in split_outside_brackets(text[1:-1] if text[:1] + text[-1:] == "[]" else text, ","):
        pair = [word.strip("`\"'") for word in split_outside_brackets(part, "=")]
        if len(pair) != 2 or not all(pair) or pair[0] in conditions:
            raise InputError(
                f"Cannot read the conditions {text!r}. Give each column one value, as in temp=40,lot=A, with "
                "backticks around a name that holds a comma or a bracket."
            )
        conditions[pair[0]] = level_text(pair[1])
    return conditions


def split_conditions(text: str) -> tuple[str, str]:
    """`B10[temp=40]` as `B10` and `[temp=40]`. The second is empty if the text ends in no conditions."""
    hidden = re.sub(r"`[^`]*`", lambda ticked: "_" * len(ticked[0]), text)
    start = hidden.rfind("[")
    return (text[:start].strip(), text[start:]) if hidden.endswith("]") and start >= 0 else (text, "")


def find_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The known name that is meant, whatever its case, spaces and backticks, and 7 for 007 or 7.0."""

    def loose(text: str) -> str:
        return re.sub(r"[\s`]", "", text).casefold()

    def by_value(text: str) -> str:
        pointed = re.sub(r"(?<=\d),(?=\d)", ".", loose(text))
        return _LEVEL_NUMBER.sub(lambda number: level_name(number[0]), pointed)

    names, matches = list(dict.fromkeys(known)), []
    for spelling in (str, loose, by_value):
        if matches := [candidate for candidate in names if spelling(candidate) == spelling(name)]:
            break
    if len(matches) != 1:
        raise unknown(kind, name, names if len(names) <= 30 else [*names[:30], "..."])
    return matches[0]


def has_level(values: np.ndarray, level: object) -> np.ndarray:
    """Whether each of a column's values is this level."""
    import pandas as pd

    which, distinct = pd.factorize(values)
    return np.array([level_text(value) == level_text(level) for value in distinct], dtype=bool)[which]


class Levels:
    """The distinct values of a column, in order: numbers by size, and words with m9 before m10."""

    def __init__(self, column: str, values: np.ndarray) -> None:
        import pandas as pd

        distinct = pd.unique(values)
        if values.dtype == object:
            distinct = sorted(
                distinct, key=lambda v: (re.sub(r"\d+", lambda n: n[0].zfill(20), v.casefold()), v)
            )
        self.column = column
        self.names = list(
            dict.fromkeys(map(level_text, distinct if values.dtype == object else np.sort(distinct)))
        )

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's place among the `names`."""
        import pandas as pd

        which, distinct = pd.factorize(values)
        places = {name: n for n, name in enumerate(self.names)}
        wanted = [level_text(value) for value in distinct]
        spelt = [
            name if name in places else find_name(f"level of {self.column},", name, places) for name in wanted
        ]
        return np.array([places[name] for name in spelt], dtype=int)[which]
