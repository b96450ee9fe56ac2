"""The user's own words for ages and conditions."""

from __future__ import annotations

import re

from lifebayes._spelling import spell_rounded
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns import names
from lifebayes.data.schemes.arguments import level_text
from lifebayes.models.design.conditions import Conditions

_MULTIPLES = {"hundreds": 100, "thousands": 1000, "millions": 10**6}
# What else than a time a unit may fail at, and the units of such things.
_MEASURES = (
    "strength|toughness|stress|strain|elongation|load|force|torque|pressure|voltage|current|dose|energy|"
    "temperature|height|weight|thickness|depth|diameter"
)
_PHYSICAL = (
    r"ksi|psi|bar|[mkMG]?(Pa|N|Nm|V|A|J)|[mk]?gf?|lb[sf]?|[mµu]m|°[CF]|(?i:grams|pounds|newtons|volts)"
)


def measure_of(data: Lifetimes, unit: str | None = None) -> str:
    """What the data measure, such as `strength`, if the column's title or the unit shows it is not a time."""
    title = data.source.time_column.replace("_", " ")
    if names.unit(title) or names.unit(unit or ""):
        return ""
    head, _, bracket = (part.strip(" )]") for part in title.replace("[", "(").partition("("))
    if not names.is_timed(head) and (named := re.findall(rf"\b(?:{_MEASURES})\b", head.lower())):
        return str(named[-1])
    if re.fullmatch(_PHYSICAL, unit or bracket):
        return head.lower() if head.isalpha() and not names.is_timed(head) else "value"
    return ""


def life_title(p: float, measure: str = "") -> str:
    """The name of the quantile at p, as `B10 life` or `Median strength`."""
    return f"{'Median' if p == 0.5 else f'B{100 * p:g}'} {measure or 'life'}"


def age_label(data: Lifetimes, unit: str | None) -> str:
    """The label of an axis of ages: the `unit` that the user gave, or else the time column's title."""
    return f"{measure_of(data, unit) or 'age'} ({unit})" if unit else data.source.time_column or "age"


def unit_of(data: Lifetimes) -> str:
    """What follows an age in a sentence, as `hours` does; empty if the column's title names no unit.

    The unit is cut from the title as it stands. Where that might lose a multiple, as in `Hours (x1000)`, the
    title is not used.
    """
    title = data.source.time_column.replace("_", " ").strip()
    bracketed = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]", title)
    if bracketed and not names.unit(bracketed[1]) and (names.unit(bracketed[2]) or _is_symbol(bracketed[2])):
        title = bracketed[2]
        if not re.search(r"\d", bracketed[0]):
            return title
    if not (unit := names.unit(title)) or re.search(r"\d|\b(k|kilo|mega|m|thousand|million)\b", title, re.I):
        return ""
    return title.lower() if re.fullmatch(r"[^\W\d]+", title) and len(title) > 3 else unit


def _is_symbol(text: str) -> bool:
    return bool(re.fullmatch(f"s|ms|min|{_PHYSICAL}", text))


def multiple_in(unit: str) -> tuple[int, str]:
    """The number in a unit, and the plain unit: 1000 and `cycles` for `thousands of cycles`."""
    word, _, plain = unit.partition(" of ")
    if word.lower() in _MULTIPLES and plain.isalpha():
        return _MULTIPLES[word.lower()], plain
    return 1, unit


def spell_amount(number: float, digits: int) -> str:
    """A number for a sentence: 13,200, or from a billion on, 5.28 billion."""
    rounded = float(f"{number:.{digits}g}")
    for size, word in ((1e9, "billion"), (1e12, "trillion")):
        if size <= abs(rounded) < 1000 * size:
            return f"{spell_rounded(rounded / size, digits)} {word}"
    return spell_rounded(number, digits)


def spell_age(age: float, unit: str, digits: int = 6, measure: str = "") -> str:
    """An age as `5,000 hours`, `1 year` or `age 80`. 5 in thousands of hours is `5,000 hours` too."""
    if not unit:
        return f"{measure or 'age'} {spell_amount(age, digits)}"
    size, unit = multiple_in(unit)
    return f"{spell_amount(size * age, digits)} {_singular(unit) if size * age == 1 else unit}"


def one_of(unit: str, measure: str = "") -> str:
    """What follows `per` in a rate: `hour`, or `1,000 cycles`."""
    size, plain = multiple_in(unit)
    if size > 1:
        return f"{size:,} {plain}"
    return _singular(unit) if unit.isalpha() else f"unit of {measure or 'age'}"


def _singular(unit: str) -> str:
    """The singular of a plain unit of time; any other unit is left alone."""
    return unit.removesuffix("s") if unit.isalpha() and names.unit(unit) else unit


def in_words(conditions: Conditions) -> str:
    """The conditions for a sentence, as `temp = 40, lot = A`."""
    return ", ".join(f"{column} = {level_text(value)}" for column, value in conditions.items())
