"""A factor of a model's formula: one column, or arithmetic on some, such as `log(volts)`."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes.models.design.conditions import Table, quoted
from lifebayes.models.symbolic.arithmetic import Functions, Parsed, UnreadableError, evaluate, parse

_PER_ELECTRONVOLT = 11604.518  # kelvin: the reciprocal of Boltzmann's constant
TO_KELVIN: Functions = {
    "arrhenius": lambda celsius: celsius + 273.15,
    "arrhenius_kelvin": lambda kelvin: kelvin,
    "arrhenius_fahrenheit": lambda degrees: (degrees + 459.67) / 1.8,
}


def _arrhenius(function: str) -> Any:
    def term(temperature: Any) -> Any:
        kelvin = TO_KELVIN[function](temperature)
        return _PER_ELECTRONVOLT / np.where(kelvin > 0, kelvin, np.nan)

    return term


FUNCTIONS: Functions = {
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "logit": lambda p: np.log(np.divide(p, 1 - p)),
    "I": lambda x: x,
    **{function: _arrhenius(function) for function in TO_KELVIN},
}
_AS_LEVELS = ("C", "factor")
_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*\()")
_PLACEHOLDER = re.compile(r"\b_(\d+)")
_PLAIN_POWER = re.compile(r"\w+(\([^()]*\))? \*\* ([\d.]+|\(-[\d.]+\))")


class Factor(NamedTuple):
    """One column, or arithmetic on some.

    In `code`, the `columns` are called _0, _1, ... With `as_levels`, numbers are only labels.
    """

    name: str
    code: str
    columns: tuple[str, ...]
    as_levels: bool = False

    @property
    def is_bare(self) -> bool:
        return self.code == "_0"

    def has_levels(self, table: Table) -> bool:
        return self.is_bare and (self.as_levels or table[self.columns[0]].dtype == object)

    @np.errstate(all="ignore")
    def values(self, table: Table) -> np.ndarray:
        numbers = {f"_{n}": np.asarray(table[column], dtype=float) for n, column in enumerate(self.columns)}
        return evaluate(parse(self.code).tree, numbers, FUNCTIONS)


def parse_with_columns(text: str) -> tuple[Parsed, list[str]]:
    """The tree of a formula's text, and the columns for which its names _0, _1, ... stand."""
    columns: dict[str, int] = {}
    code = _NAME.sub(lambda name: f" _{columns.setdefault(name[1] or name[2], len(columns))} ", text)
    parsed = parse(code)
    for node in ast.walk(parsed.tree):
        match node:
            case ast.Call(func=ast.Name(id=name)) if name not in (*FUNCTIONS, *_AS_LEVELS):
                raise UnreadableError(name)
    return parsed, list(columns)


def spell(node: ast.expr, columns: Sequence[str]) -> str:
    """A part of a formula's tree as a user would write it."""
    code = ast.unparse(node).replace(" ", "").replace("**", "^").replace("@", ":")
    return _PLACEHOLDER.sub(lambda number: quoted(columns[int(number[1])]), code)


def as_factor(node: ast.expr, columns: Sequence[str]) -> Factor:
    """The factor that a part of a formula's tree computes. It must be arithmetic on at least one column."""
    as_levels = False
    match node:
        case ast.Call(func=ast.Name(id=name), args=[ast.Name() as column]) if name in _AS_LEVELS:
            node, as_levels = column, True
        case ast.Call(func=ast.Name(id="I"), args=[ast.BinOp(op=ast.Pow()) as power]):
            node = power
    code = ast.unparse(node).replace(" ", "")
    used = list(dict.fromkeys(_PLACEHOLDER.findall(code)))
    if not used:
        raise UnreadableError(code)
    code = _PLACEHOLDER.sub(lambda number: f"_{used.index(number[1])}", code)
    factor = Factor(spell(node, columns), code, tuple(columns[int(n)] for n in used), as_levels)
    factor.values(dict.fromkeys(factor.columns, np.ones(1)))  # refuses all that is not arithmetic
    return factor


def with_powers_enclosed(node: ast.expr, bracketed: set[ast.expr]) -> ast.expr:
    """The tree with each plain power, as x^2 or log(x)^-1, inside I(). Its value is the same.

    Coefficients are named after this form, so `log(x^2)` has `log(I(x^2))`. Saved fits, study files and
    users' priors hold those names.
    """
    match node:
        case ast.UnaryOp(op=op, operand=operand):
            return ast.UnaryOp(op, with_powers_enclosed(operand, bracketed))
        case ast.Call(func=function, args=[argument]):
            return ast.Call(function, [with_powers_enclosed(argument, bracketed)], [])
        case ast.BinOp(left=left, op=op, right=right):
            if not bracketed & {left, right} and _PLAIN_POWER.fullmatch(ast.unparse(node)):
                return ast.Call(ast.Name("I", ast.Load()), [node], [])
            return ast.BinOp(
                with_powers_enclosed(left, bracketed), op, with_powers_enclosed(right, bracketed)
            )
    return node
