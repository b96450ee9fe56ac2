"""The one parser of arithmetic that users write, in a model's formula or in a formula of quantities.

Text becomes a tree of `ast` nodes, and `evaluate` walks that tree. Python never compiles or runs either.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

Functions = Mapping[str, Callable[[Any], Any]]

OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
# Each operator's node, and how tightly it binds. `|` and `:` have a meaning only in a model's formula.
_BINARY: dict[str, tuple[type[ast.operator], int]] = {
    "|": (ast.BitOr, 1),
    "+": (ast.Add, 2),
    "-": (ast.Sub, 2),
    "*": (ast.Mult, 3),
    "/": (ast.Div, 3),
    ":": (ast.MatMult, 4),
    "^": (ast.Pow, 5),
}
_SYNONYMS = {"**": "^", "−": "-"}
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{NUMBER.pattern}|\w+|\*\*|\S")
_DEEPEST = 150  # levels of a tree; the functions that walk it are recursive


class UnreadableError(ValueError):
    """The text is not arithmetic. The caller knows what it was meant to be, and words the refusal."""


class Parsed(NamedTuple):
    tree: ast.expr
    bracketed: set[ast.expr]  # the nodes that were written in brackets of their own


def parse(code: str) -> Parsed:
    """Read numbers, names, functions of one argument, brackets and operators, with the usual precedence.

    The caller has put _0, _1, ... in place of the user's names, which may hold any character.
    """
    parser = _Parser(code)
    tree = parser.expression(0, 0)
    parser.expect("")
    level = [tree]
    for _ in range(_DEEPEST):
        level = [part for node in level for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    if level:
        raise UnreadableError(code)
    return Parsed(tree, parser.bracketed)


class _Parser:
    """Precedence climbing. `tokens` is a stack, whose last token is the empty one."""

    def __init__(self, code: str) -> None:
        self.tokens = ["", *(_SYNONYMS.get(token, token) for token in reversed(_TOKEN.findall(code)))]
        self.bracketed: set[ast.expr] = set()

    def expect(self, token: str) -> None:
        if self.tokens.pop() != token:
            raise UnreadableError(token)

    def expression(self, looser: int, depth: int) -> ast.expr:
        """The longest expression whose operators all bind more tightly than `looser`."""
        if depth > _DEEPEST:
            raise UnreadableError(depth)
        left = self._operand(depth + 1)
        while self.tokens[-1] in _BINARY and _BINARY[self.tokens[-1]][1] > looser:
            operator, tightness = _BINARY[self.tokens.pop()]
            right = self.expression(tightness - (operator is ast.Pow), depth + 1)  # a^b^c is a^(b^c)
            left = ast.BinOp(left, operator(), right)
        return left

    def _operand(self, depth: int) -> ast.expr:
        token = self.tokens.pop()
        if token in ("+", "-"):
            operand = self.expression(_BINARY[":"][1], depth)  # -a^b is -(a^b)
            return ast.UnaryOp(ast.USub(), operand) if token == "-" else operand
        if re.fullmatch(r"0+[1-9]\d*", token):  # as in a date, which is no subtraction
            raise UnreadableError(token)
        if NUMBER.fullmatch(token) and math.isfinite(float(token)):
            return ast.Constant(int(token) if token.isdigit() else float(token))
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            self.bracketed.add(inner)
            return inner
        if not token.isidentifier():
            raise UnreadableError(token)
        name = ast.Name(token, ast.Load())
        if self.tokens[-1] != "(":
            return name
        self.expect("(")
        argument = self.expression(0, depth)
        self.expect(")")
        return ast.Call(name, [argument], [])


def evaluate(
    node: ast.expr,
    values: Mapping[str, Any],
    functions: Functions,
    shortcut: Callable[[ast.expr], Any] = lambda node: None,
) -> Any:
    """The tree's value, given the `values` of its names. `shortcut` may give a node's value in its place."""

    def walk(node: ast.expr) -> Any:
        if (value := shortcut(node)) is not None:
            return value
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in values:
                return values[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -walk(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](walk(left), walk(right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in functions:
                return functions[name](walk(argument))
        raise UnreadableError(ast.unparse(node))

    return walk(node)
