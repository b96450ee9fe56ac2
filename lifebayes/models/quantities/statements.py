"""Statements such as `B10 > 8000`: quantities that are 1 where they hold and 0 where they do not.

A step is hard to integrate, so each statement carries a `margin`: a continuous quantity that is positive just
where the statement holds. The statement's probability is then a tail of the margin's distribution.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import closing, spell_term
from lifebayes.errors import InputError
from lifebayes.losses.expectations import Values
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import REAL, UNIT_INTERVAL, Coordinates

_SIGN = re.compile(r"[<>=!]=|=[<>]|[<>=]")
_STRICT = ("<", ">")
_RISING, _FALLING = ("<", "<="), (">", ">=")
TIE = 1e-50  # the size of the margin where two sides are equal; its sign says whether equality counts


class _Comparison(NamedTuple):
    greater: Quantity | float
    less: Quantity | float
    is_strict: bool


def as_statement(text: str, quantity_of: Callable[[str], Quantity]) -> Quantity | None:
    """The statement that `text` makes, or None if it compares nothing. `quantity_of` reads one side.

    A side is a number or a quantity, and there may be more than two, as in `1 < shape < 3`.
    """
    text = text.strip().replace("≤", "<=").replace("≥", ">=")
    if (opening := re.match(r"P?\(", text)) and closing(text, opening.end() - 1) == len(text):
        return as_statement(text[opening.end() : -1], quantity_of)
    words, signs = _split(text)
    if not signs:
        return None
    joined = any(re.search(r"\s(and|or)\s|[&|]", word.partition("[")[0]) for word in words)
    if joined or not all(map(str.strip, words)) or not {*signs} <= {*_RISING, *_FALLING}:
        raise InputError(
            f"Cannot read the statement {text!r}. Compare quantities and numbers with <, <=, > or >=, as in "
            "'B10 > 8000' or '1 < shape < 3', and ask for each statement by itself."
        )
    sides = tuple(_side(word.strip(), quantity_of) for word in words)
    compared = [side for side in sides if isinstance(side, Quantity)]
    if not compared:
        raise InputError(f"The statement {text!r} compares only numbers. Name a quantity, as in B10 > 8000.")
    name = "".join(map(_spell, words, sides, [*signs, ""]))
    comparisons = [
        _simplified(*((right, left) if sign in _RISING else (left, right)), sign in _STRICT, quantity_of)
        for left, sign, right in zip(sides, signs, sides[1:], strict=False)
    ]
    computed = {side for pair in comparisons for side in pair[:2] if isinstance(side, Quantity)}
    uses = [side.uses for side in compared]
    common: dict[str, Any] = {
        "is_log": False,
        "cost": sum(side.cost for side in computed if side.cost > 1) or 1,
        "uses": None if None in uses else frozenset(n for names in uses for n in names or ()),
    }
    margin = Quantity(name, functools.partial(_margin, comparisons), REAL, **common)
    return Quantity(
        name,
        lambda x: np.heaviside(margin.function(x), 0),
        UNIT_INTERVAL,
        margin=margin,
        doubt=lambda x: next(filter(None, (side.doubt(x) for side in compared)), ""),
        sides=sides,
        signs=tuple(signs),
        conditions={
            column: value
            for column, value in compared[0].conditions.items()
            if all(side.conditions.get(column) == value for side in compared)
        },
        note=" ".join(dict.fromkeys(side.note for side in compared if side.note)),
        **common,
    )


def _split(text: str) -> tuple[list[str], list[str]]:
    """The sides, and the signs between them. A sign within brackets or backticks belongs to a name."""
    words, signs, start, at = [], [], 0, 0
    while at < len(text):
        if text[at] in "([":
            at = max(closing(text, at), at + 1)
        elif text[at] == "`":
            at = text.find("`", at + 1) + 1 or len(text)
        elif sign := _SIGN.match(text, at):
            words.append(text[start:at])
            signs.append(sign[0])
            start = at = sign.end()
        else:
            at += 1
    return [*words, text[start:]], signs


def _side(word: str, quantity_of: Callable[[str], Quantity]) -> Quantity | float:
    try:
        number = float(word)
    except ValueError:
        side = quantity_of(word)
        if side.margin:
            raise InputError(
                f"{word} is a statement itself, and cannot be compared. Ask for it alone."
            ) from None
        return side
    if not math.isfinite(number):
        raise InputError(f"A statement cannot compare with {word}. Give a finite number.")
    return number


def _spell(word: str, side: Quantity | float, sign: str) -> str:
    """A side as it was written, but with all the conditions that it came to have; and the sign after it."""
    if isinstance(side, Quantity) and side.conditions:
        name = side.asked + _conditions(side) if side.asked else side.name
        word = word.replace(word.strip(), name)
    return word + sign


def _conditions(quantity: Quantity) -> str:
    """The end of a B-life's name, from its opening square bracket; empty if it has no conditions."""
    return "".join(quantity.name.partition("[")[1:])


def _simplified(
    greater: Quantity | float, less: Quantity | float, is_strict: bool, quantity_of: Callable[[str], Quantity]
) -> _Comparison:
    """A B-life that takes a root, or may be infinite, is compared with an age through the reliability there.

    B10 > t just where reliability(t) > 0.9, and that margin is cheap, finite and smooth.
    """
    life, age = (greater, less) if isinstance(greater, Quantity) else (less, greater)
    is_life = (
        isinstance(life, Quantity) and life.kind == "quantile" and (life.cost > 1 or life.may_be_infinite)
    )
    if is_life and isinstance(life, Quantity) and isinstance(age, float) and age > 0:
        reliability = quantity_of(spell_term("reliability", age) + _conditions(life))
        pair = reliability, 1 - life.argument
        greater, less = pair if life is greater else pair[::-1]
    return _Comparison(greater, less, is_strict)


@np.errstate(all="ignore")
def _margin(comparisons: Sequence[_Comparison], x: Coordinates) -> np.ndarray:
    """The least amount by which any comparison holds: in logarithms, where both of its sides have them."""
    margins = []
    for greater, less, is_strict in comparisons:
        pair = _values(greater, x), _values(less, x)
        in_logs = all(side.log is not None for side in pair)
        a, b = (_logarithm(side) if in_logs else side.value for side in pair)
        margins.append(np.where(a == b, -TIE if is_strict else TIE, a - b))
    return functools.reduce(np.minimum, margins)


def _values(side: Quantity | float, x: Coordinates) -> Values:
    if isinstance(side, Quantity):
        return side(x)
    return Values(np.array(side), np.log(side) if side >= 0 else None)


def _logarithm(theta: Values) -> np.ndarray:
    return np.where(np.isnan(theta.spread_out) & (theta.value == 0), -np.inf, theta.spread_out)
