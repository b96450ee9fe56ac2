"""Read a formula in the parameters, such as `scale*gamma(1+1/shape)`, without running any of it as code."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from lifebayes._spelling import unknown
from lifebayes.errors import InputError

_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_LONGEST = 300


def parse_arithmetic(text: str, parameters: Collection[str]) -> tuple[Callable[..., Any], list[str]]:
    """The formula as a function of named arrays, and the names that it uses."""
    from scipy.special import gamma

    functions = {"exp": np.exp, "log": np.log, "ln": np.log, "sqrt": np.sqrt, "abs": np.abs, "gamma": gamma}
    refusal = InputError(
        f"Cannot read the quantity {text!r}. Write a parameter, reliability(t), hazard(t), "
        f"quantile(p), B10, mttf, or a formula with + - * / ^ and {', '.join(functions)}."
    )

    def evaluate(node: ast.AST, values: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                if name not in parameters:
                    raise unknown("parameter", name, sorted(parameters))
                used[name] = None
                return values[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -evaluate(operand, values)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](evaluate(left, values), evaluate(right, values))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in functions:
                return functions[name](evaluate(argument, values))
        raise refusal

    if len(text) > _LONGEST:
        raise refusal
    try:
        tree = ast.parse(text.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        raise refusal from None
    used: dict[str, None] = {}
    with np.errstate(all="ignore"):
        evaluate(tree, dict.fromkeys(parameters, 0.5))
    return lambda **values: evaluate(tree, values), list(used)
