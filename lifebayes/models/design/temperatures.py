"""Whether the temperatures under `arrhenius` and its kin are in the unit that each assumes."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Iterator, Mapping

import numpy as np

from lifebayes.models.design.conditions import Table, quoted
from lifebayes.models.design.factors import TO_KELVIN, Factor, as_factor
from lifebayes.models.design.formula import Doubt
from lifebayes.models.symbolic.arithmetic import parse

_UNITS = {"arrhenius": "°C", "arrhenius_kelvin": "kelvin", "arrhenius_fahrenheit": "°F"}
_WORDS = {
    "arrhenius": "celsius|celcius|centigrade",
    "arrhenius_kelvin": "kelvins?",
    "arrhenius_fahrenheit": "fahrenheit|farenheit",
}
_LETTERS = {"c": "arrhenius", "k": "arrhenius_kelvin", "f": "arrhenius_fahrenheit"}
# Life tests are seldom colder than dry ice, at 195 K, and seldom all hotter than 200 °C.
_COLDEST_KELVIN, _ROOM_KELVIN = 200, 290


def unit_in_title(title: str) -> tuple[str, bool] | None:
    """The function that fits the unit in a column's title, and whether the title leaves no doubt of it.

    `Temp (K)` and `degF` leave none. In `Temp_F` the letter may stand for something else, such as "final".
    """
    text = unicodedata.normalize("NFKC", title.replace("º", "°").replace("˚", "°"))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", text).casefold().strip()
    for function, words in _WORDS.items():
        if re.search(rf"(?:{words})\b", text):
            return function, True
    marked = (
        r"(?:°|\bdeg(?:rees?)?|\bgrad) ?([ckf])\b|[(\[] ?(?:in |o)?([ckf]) ?[)\]]|(?:/|,|\bin ) ?([ckf])$"
    )
    if letter := re.search(marked, text):
        return _LETTERS[letter[letter.lastindex or 0]], True
    if letter := re.search(r"(?:[ -]|^t|temp|temperature)([ckf])$", text):
        return _LETTERS[letter[1]], False
    return None


def temperature_doubts(factor: Factor, table: Table, titles: Mapping[str, str]) -> Iterator[Doubt]:
    """What looks wrong in a factor's temperatures. `titles` has its columns' names with any units."""
    if any(table[column].dtype == object for column in factor.columns):
        return
    for node in ast.walk(parse(factor.code).tree):
        match node:
            case ast.Call(func=ast.Name(id=function), args=[argument]) if function in TO_KELVIN:
                if any(isinstance(part, ast.Name) and part.id[0] == "_" for part in ast.walk(argument)):
                    yield from _doubts(function, as_factor(argument, factor.columns), table, titles)


def _doubts(function: str, temperature: Factor, table: Table, titles: Mapping[str, str]) -> Iterator[Doubt]:
    values = temperature.values(table)
    kelvin, low, high = TO_KELVIN[function](values), values.min(), values.max()
    takes = f"{function}({temperature.name}) takes {_UNITS[function]}"
    stated = {column: unit for column in temperature.columns if (unit := unit_in_title(titles[column]))}
    for column, (fitting, certain) in stated.items():
        converted = np.allclose(kelvin, TO_KELVIN[fitting](table[column]), rtol=0, atol=0.5)
        if fitting != function and not converted:
            message = f"{takes}, but the column {titles[column]} {'is' if certain else 'seems to be'} in "
            message += f"{_UNITS[fitting]}. {'Write' if certain else 'If so, write'} "
            yield Doubt((), f"{message}{fitting}({quoted(column)}).", certain and temperature.is_bare)
            return
    if kelvin.min() <= 0:
        message = f"{takes}, in which {low:g} is not above absolute zero. Correct the value, or use "
        yield Doubt((), message + " or ".join(name for name in _UNITS if name != function) + ".", True)
    elif not stated:
        span = f"{takes}, but values of " + " to ".join(dict.fromkeys([f"{low:g}", f"{high:g}"]))
        keep = "If not, put the unit in the column's name, and this note goes."
        if function == "arrhenius" and low >= _COLDEST_KELVIN and high >= _ROOM_KELVIN:
            yield Doubt((), f"{span} may be kelvin. If so, write arrhenius_kelvin. {keep}", False)
        if function == "arrhenius_kelvin" and low < _COLDEST_KELVIN:
            yield Doubt((), f"{span} may be °C. If so, write arrhenius. {keep}", False)
