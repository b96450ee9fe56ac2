"""The text of a group's or a stress's cells: which spellings are one level, and which cells are numbers."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lifebayes._spelling import spell_number

NUMERAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
MOST_LEVELS = 2000  # a column of more distinct values is a measurement or a serial number, not a group
_CODE = 2  # in a code of so few letters case may matter, as in the genotypes Aa and AA


def tidy(text: str) -> str:
    """The text with single, plain spaces, and each accented letter as one character."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _identity(text: str) -> str:
    """What the spellings of one level share. 7, 07 and 7.0 are one; the versions 2.1 and 2.10 are two."""
    if parts := re.fullmatch(r"(?:\+|(-))?(?=\.?\d)0*(\d*)(?:\.0*|(\.\d+))?", text):
        return "".join(parts.groups("")) or "0"
    return text.casefold() if sum(map(str.isalpha, text)) > _CODE else text


def merge_spellings(cells: np.ndarray) -> tuple[np.ndarray, list[list[str]]]:
    """Text with each level in its commonest spelling, and the spellings of each level that had several."""
    import pandas as pd

    codes, spellings = pd.factorize(cells)
    if len(spellings) > MOST_LEVELS:
        return cells, []
    rows, levels = np.bincount(codes), defaultdict(list)
    for at in sorted(range(len(spellings)), key=lambda at: (-rows[at], spellings[at])):
        levels[_identity(tidy(spellings[at]))].append(at)
    chosen = np.empty(len(spellings), dtype=object)
    for level in levels.values():
        chosen[level] = tidy(spellings[level[0]])
    merged = [[spellings[at] for at in level] for name, level in levels.items() if name and len(level) > 1]
    return chosen[codes], merged


def merge_note(column: str, merged: Sequence[Sequence[str]]) -> tuple[str, ...]:
    if not merged:
        return ()
    return (
        f"In column {column!r}, spellings were taken as one level: {spell_sets(merged)}. If they are "
        "different levels, give them different names.",
    )


def lookalikes(levels: Iterable[str]) -> list[list[str]]:
    """Sets of levels that differ only in case, spaces, hyphens, final zeros or a unit after a number."""
    alike = defaultdict(list)
    for level in sorted(levels):
        number = NUMERAL.match(level)
        if number and re.fullmatch(r"(?: .*|[°%].*)?", level[number.end() :]):
            alike[spell_number(float(number[0]))].append(level)
        else:
            alike[re.sub(r"[\s_-]", "", level).casefold()].append(level)
    return [group for group in alike.values() if len(group) > 1]


def spell_sets(sets: Sequence[Sequence[str]]) -> str:
    shown = "; ".join(" and ".join(repr(text[:40]) for text in group[:4]) for group in sets[:4])
    return shown + (f"; and {len(sets) - 4} more" if len(sets) > 4 else "")


def are_codes(numerals: Sequence[str]) -> bool:
    """Whether the numerals' text says more than their values, as that of 007, or of 2.10 beside 2.9, does."""
    decimals = {text.partition(".")[2] for text in numerals if "e" not in text.lower()}
    padded = any(digits.endswith("0") and digits.strip("0") for digits in decimals)
    uneven = len(set(map(len, decimals))) > 1  # a number format would pad them all alike
    return (padded and uneven) or any(re.fullmatch(r"0\d+|\d{16,}", text) for text in numerals)


def as_text(cells: np.ndarray, texts: Mapping[float, str]) -> np.ndarray:
    """A column as text, empty where missing. `texts` has the numbers that were written in a special way."""
    if cells.dtype == object:
        return cells
    numbers, codes = np.unique(cells, return_inverse=True)
    spelt = ["" if np.isnan(number) else texts.get(number, spell_number(number)) for number in numbers]
    return np.array(spelt, dtype=object)[codes]


def as_numbers(cells: np.ndarray) -> np.ndarray:
    """A column as floats, with NaN for each cell that is missing or is not a number."""
    import pandas as pd

    if cells.dtype != object:
        return cells
    codes, texts = pd.factorize(cells)
    return np.array([float(text) if NUMERAL.fullmatch(text.strip()) else np.nan for text in texts])[codes]
