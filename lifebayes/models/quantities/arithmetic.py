"""Read a formula in quantities, such as `log(B10[lot=A]/B10[lot=B])`, without running any of it as code."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from lifebayes._spelling import closing
from lifebayes.errors import InputError
from lifebayes.losses.expectations import Values
from lifebayes.models.symbolic.arithmetic import NUMBER, UnreadableError, evaluate, parse

_FUNCTIONS = ("exp", "log", "ln", "sqrt", "abs", "gamma")
_LONGEST = 1000
_WORD = re.compile(r"B\d*\.\d+|[^\W\d]\w*")


def find_terms(text: str, names: Collection[str]) -> tuple[str, list[str]]:
    """The formula with _0, _1, ... for the quantities in it, and their texts.

    A quantity is one of `names`, or a word with any arguments and conditions that follow it.
    """
    odd, code, terms, at = (
        sorted((n for n in names if not n.isidentifier()), key=len, reverse=True),
        "",
        [],
        0,
    )
    while at < len(text):
        word, number = _WORD.match(text, at), NUMBER.match(text, at)
        if not word or (word[0] in _FUNCTIONS and text[word.end() :].lstrip().startswith("(")):
            plain = word or number
            end = plain.end() if plain else at + 1
            code, at = code + text[at:end], end
            continue
        whole = [n for n in odd if text.startswith(n, at) and not re.match(r"[\w\[:]", text[at + len(n) :])]
        end = at + len(whole[0]) if whole else word.end()
        while not whole and (more := re.compile(r"\s*[(\[]|:(\w+|`[^`]*`)").match(text, end)):
            end = more.end() if more[1] else closing(text, more.end() - 1)
        terms.append(text[at:end])
        code, at = f"{code} _{len(terms) - 1} ", end
    return code.strip(), terms


def parse_arithmetic(text: str, code: str, count: int) -> Callable[[Sequence[Values]], Any]:
    """The `code` of `find_terms` as a function of the values of its `count` quantities."""
    from scipy.special import gamma

    functions = dict(zip(_FUNCTIONS, (np.exp, np.log, np.log, np.sqrt, np.abs, gamma), strict=True))
    refusal = InputError(
        f"Cannot read the quantity {text!r}. Write a parameter, reliability(t), hazard(t), "
        "quantile(p), B10, mttf, mrl(t), rmst(t), cv, entropy, or a formula in them with + - * / ^ and "
        f"{', '.join(functions)}."
    )

    def logarithm(node: ast.AST, terms: Sequence[Values]) -> Any:
        """Of a product of positive quantities, from their own, which do not overflow; else None."""
        match node:
            case ast.Name(id=name):
                return terms[int(name[1:])].log
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
                a, b = logarithm(left, terms), logarithm(right, terms)
                return None if a is None or b is None else a + b if isinstance(op, ast.Mult) else a - b
        return None

    def value(tree: ast.expr, terms: Sequence[Values]) -> Any:
        def through_logarithms(node: ast.expr) -> Any:
            match node:
                # A chance near 1 keeps the digits of its complement in its logarithm.
                case ast.BinOp(left=ast.Constant(value=1), op=ast.Sub(), right=chance):
                    return None if (log := logarithm(chance, terms)) is None else -np.expm1(log)
                case ast.BinOp() if (log := logarithm(node, terms)) is not None:
                    return np.exp(log)
                case ast.Call(func=ast.Name(id="log" | "ln"), args=[argument]):
                    return logarithm(argument, terms)
            return None

        values = {f"_{n}": term.value for n, term in enumerate(terms)}
        return evaluate(tree, values, functions, through_logarithms)

    if len(text) > _LONGEST:
        raise refusal
    try:
        tree = parse(code).tree
        with np.errstate(all="ignore"):
            value(tree, [Values(np.array(0.5), None)] * count)
    except UnreadableError:
        raise refusal from None
    return lambda terms: value(tree, terms)
