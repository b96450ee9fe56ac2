"""The arguments of schemes: how each is checked, read from text and written back.

An argument's name means the same in every scheme, so `ARGUMENTS` lists them by name.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from lifebayes._spelling import parse_number, spell_number, split_outside_brackets
from lifebayes.data.schemes.population import Population, WrittenPopulation
from lifebayes.errors import InputError

# These bound the memory and the time that a slip of the keyboard can ask for.
_MOST_REMOVALS = 1_000_000
_MOST_INSPECTIONS = 10_000
_MOST_UNITS = 1e15  # as in Lifetimes


def split_arguments(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    return split_outside_brackets(text, ",") if text.strip() else []


def level_name(value: object) -> str:
    """A column's value as text, in which 2, 2.0 and "02" are alike. It is empty for a missing value."""
    text = str(value).strip()
    try:
        number = float(text)
    except ValueError:
        return text
    return "" if math.isnan(number) else spell_number(number)


def level_text(value: object) -> str:
    """A level's name: text as it was written, so that versions 2.1 and 2.10 differ, or else the number."""
    return value.strip() if isinstance(value, str) else level_name(value)


def _time(value: object, what: str) -> float:
    time = parse_number(value, f"the {what}")
    if time <= 0:
        raise InputError(f"The {what} is {spell_number(time)}. Give a time above zero.")
    return time


def _whole(value: object, what: str, least: int = 1) -> int:
    number = parse_number(value, f"the {what}")
    if number < least or not number.is_integer():
        raise InputError(f"Got {spell_number(number)} for the {what}. Give a whole number, {least} or more.")
    if number > _MOST_UNITS:
        raise InputError(f"Got {spell_number(number)} for the {what}. Give at most {_MOST_UNITS:g}.")
    return int(number)


def _share(value: object, what: str) -> float:
    share = parse_number(value, f"the {what}")
    if not 0 <= share <= 1:
        raise InputError(f"Got {spell_number(share)} for the {what}. Give a number from 0 to 1.")
    return share


def _listed(values: object, what: str, example: str) -> list[Any]:
    if isinstance(values, str):
        values = split_arguments(values.strip().removeprefix("(").removesuffix(")"))
    listed = list(values) if isinstance(values, Iterable) else []
    if not listed:
        raise InputError(f"The {what} must be a list of numbers, as in {example}.")
    return listed


def _times(values: object, what: str) -> tuple[float, ...]:
    times = tuple(_time(value, what) for value in _listed(values, what, "(1,2,4)"))
    if len(times) > _MOST_INSPECTIONS:
        raise InputError(f"There are {len(times):,} {what}. Give at most {_MOST_INSPECTIONS:,}.")
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(f"The {what} do not increase. Give each once, earliest first.")
    return times


def _shares(values: object, what: str) -> tuple[float, ...]:
    return tuple(_share(value, what) for value in _listed(values, what, "(0.25,0,0.5)"))


def _removals(values: object, what: str) -> tuple[int, ...]:
    values = _parse_removals(values) if isinstance(values, str) else values
    return tuple(_whole(value, what, least=0) for value in _listed(values, what, "[3, 0, 0]"))


def _name(value: object, what: str) -> str:
    name = str(value).strip()
    if not name or re.search(r"[(),=]", name):
        raise InputError(f"Got {name!r} as a name in the {what}. Give one without brackets, commas or =.")
    return name


def _sizes(values: object, what: str) -> tuple[tuple[str, int], ...]:
    """Each sample's name and size. Samples that are not named are 1, 2, ..."""
    listed = _listed(values.items() if isinstance(values, Mapping) else values, what, "(10,12)")
    pairs = [item.split("=", 1) if isinstance(item, str) and "=" in item else item for item in listed]
    named = [isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs]
    sizes = {
        _name(level_name(name), what): _whole(size, what)
        for name, size in (pairs if all(named) else enumerate(listed, 1))
    }
    if len(sizes) < max(len(listed), 2):
        raise InputError(
            f"The {what} must be of two or more different samples. Write (10,12) or (A=10,B=12)."
        )
    return tuple(sizes.items())


def _population(value: Any, what: str) -> Population:
    if isinstance(value, str) and value.strip():
        return WrittenPopulation("".join(part.strip() for part in re.split("([(),=])", value)))
    if not hasattr(value, "draw"):
        raise InputError(
            f"The {what} is {value!r}. Give a distribution with a value for every parameter, "
            "as exponential(rate=0.2) or model.at(name=value, ...)."
        )
    return value


# A number or a bracketed list, an optional *repeats, then a comma with more to follow, or the end.
_RUN = re.compile(r"\s*(?:([0-9]{1,15})|\(([^()]*)\))\s*(?:\*\s*([1-9][0-9]{0,14})\s*)?(?:,(?=.)|\Z)", re.S)


def _parse_removals(text: str) -> list[int]:
    """Expand `0*4,5` or `(3,0,0)*5`, where `a*k` is a written k times."""
    removals: list[int] = []
    position = 0
    while position < len(text) or not removals:
        run = _RUN.match(text, position)
        if not run:
            raise InputError(
                f"Cannot read {text!r} as removals. Write whole numbers, with a*k for a repeated k times: "
                "3,0,0 or 0*4,5 or (3,0,0)*5."
            )
        block, repeats = [int(run[1])] if run[1] else _parse_removals(run[2]), int(run[3] or 1)
        if len(removals) + len(block) * repeats > _MOST_REMOVALS:
            raise InputError(f"{text!r} plans more than {_MOST_REMOVALS:,} failures. Use a smaller scheme.")
        removals += block * repeats
        position = run.end()
    return removals


def spell_removals(removals: Sequence[int]) -> str:
    """The removals as they lead a progressive scheme's arguments, with no brackets around them."""
    size = len(removals)
    periods = (p for p in range(1, size + 1) if size % p == 0 and removals[p:] == removals[: size - p])
    period = next(periods)
    if period in (1, size):
        return _spell_runs(removals, shortest=3)
    # Papers write short blocks in full, as in (5,0,0,0,0)*5.
    return f"({_spell_runs(removals[:period], shortest=5)})*{size // period}"


def _spell_runs(numbers: Sequence[int], shortest: int) -> str:
    """Join the numbers, writing `shortest` or more equal ones in a row as a*k."""
    words = []
    for number, run in groupby(numbers):
        length = len(list(run))
        words += [f"{number}*{length}"] if length >= shortest else [str(number)] * length
    return ",".join(words)


def _spell_list(numbers: Sequence[float]) -> str:
    return f"({','.join(map(spell_number, numbers))})"


def _spell_sizes(sizes: Sequence[tuple[str, int]]) -> str:
    if all(name == str(place) for place, (name, _) in enumerate(sizes, 1)):
        return _spell_list([size for _, size in sizes])
    return f"({','.join(f'{name}={size}' for name, size in sizes)})"


class Argument(NamedTuple):
    """How one argument of a scheme is read and written."""

    check: Callable[[Any, str], Any]  # from a value or its text, and the words for it in a message
    symbol: str  # stands for the value where a message shows how to write the scheme
    spell: Callable[[Any], str] = spell_number


ARGUMENTS = {
    "n": Argument(_whole, "N"),
    "failures": Argument(_whole, "M"),
    "fewest": Argument(_whole, "K"),
    "size": Argument(_whole, "K"),
    "k": Argument(_whole, "K"),
    "left": Argument(partial(_whole, least=0), "R"),
    "right": Argument(partial(_whole, least=0), "S"),
    "time": Argument(_time, "T"),
    "earliest": Argument(_time, "T1"),
    "latest": Argument(_time, "T2"),
    "p": Argument(_share, "P"),
    "removals": Argument(_removals, "(R1,R2,...)", lambda removals: f"({_spell_runs(removals, 3)})"),
    "times": Argument(_times, "(T1,T2,...)", _spell_list),
    "shares": Argument(_shares, "(P1,P2,...)", _spell_list),
    "sizes": Argument(_sizes, "(N1,N2,...)", _spell_sizes),
    "column": Argument(_name, "NAME", str),
    "censoring": Argument(_population, "FAMILY(NAME=VALUE,...)", str),
}
