"""Read a formula such as `arrhenius(temp) + log(volts) * lot + (1|batch)` into its terms.

Inside a function or a power the operators are arithmetic. Outside they combine terms, as in R: `+` adds, `-`
removes, `:` multiplies, `*` crosses and `/` nests. Where R would pass over a part of the text, as it does the
40 in `temp - 40`, the formula is refused. Where only the columns can tell, it carries a `Doubt`.
"""

from __future__ import annotations

import ast
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from lifebayes.errors import InputError
from lifebayes.models.design.conditions import Table
from lifebayes.models.design.factors import (
    FUNCTIONS,
    Factor,
    as_factor,
    parse_with_columns,
    spell,
    with_powers_enclosed,
)
from lifebayes.models.symbolic.arithmetic import UnreadableError

Term = tuple[Factor, ...]  # the product of its factors

_LONGEST, _MOST_TERMS = 2000, 1000
_INTERCEPT = re.compile(r"-?[01](\+1)*")


class Doubt(NamedTuple):
    """A part of a formula that may have been meant as arithmetic, if all these `factors` are numbers."""

    factors: tuple[Factor, ...]
    message: str
    refuses: bool  # otherwise the message is a note


class Formula(NamedTuple):
    """The right-hand side of a formula: its text, and the terms that it comes to."""

    text: str
    terms: tuple[Term, ...]  # the intercept is left out
    batches: tuple[str, ...]  # the columns of the terms (1|column)
    doubts: tuple[Doubt, ...] = ()
    saved: bool = False  # it is a saved fit's, which must open, so what would be refused is noted

    @property
    def columns(self) -> tuple[str, ...]:
        fixed = [column for term in self.terms for factor in term for column in factor.columns]
        return tuple(dict.fromkeys([*fixed, *self.batches]))

    def with_margins(self, table: Table) -> Formula:
        """The same model with each interaction's lower terms written out: `g:h` as `g + h + g:h`.

        Only factors that have levels are taken out of a term, so the fitted values cannot change.
        """
        terms = []
        for term in self.terms:
            levelled = [factor for factor in term if factor.has_levels(table)]
            for size in range(len(levelled) + 1):
                for kept in itertools.combinations(levelled, size):
                    terms.append(tuple(f for f in term if f in kept or f not in levelled))
        return self._replace(terms=tuple(_distinct(filter(None, terms))))


def read_formula(text: str) -> Formula:
    """Read the right-hand side of a formula."""
    try:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise UnreadableError(text)
        reader = _Reader(text.strip())
        terms = reader.terms(reader.tree, outermost=True)
    except UnreadableError:
        raise InputError(
            f"Cannot read the formula {text!r}. Write terms joined by +, as in log(volts) + lot + (1|batch), "
            f"with a:b or a*b for interactions, x^2 for a power, and the functions {', '.join(FUNCTIONS)} "
            "and factor. Put backticks around a column's name if it is more than one word."
        ) from None
    return Formula(reader.text, tuple(terms), tuple(dict.fromkeys(reader.batches)), tuple(reader.doubts))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """Each term once, as it was first written: b:a is a:b."""
    first: dict[frozenset[Factor], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
        if len(first) > _MOST_TERMS:
            raise InputError(f"The formula has more than {_MOST_TERMS:,} terms. Cross fewer columns.")
    return list(first.values())


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(tuple(dict.fromkeys(a + b)) for a, b in itertools.product(left, right))


def _factors(terms: Iterable[Term]) -> tuple[Factor, ...]:
    return tuple(dict.fromkeys(factor for term in terms for factor in term))


def _spell_terms(terms: Iterable[Term]) -> str:
    return " + ".join(":".join(factor.name for factor in term) for term in terms)


def _is_number(node: ast.expr) -> bool:
    """Whether a part of the tree uses no column."""
    return not any(isinstance(part, ast.Name) and part.id.startswith("_") for part in ast.walk(node))


class _ArithmeticError(InputError):
    """A part of a formula makes sense only as arithmetic, and stands where terms are combined."""


class _Reader:
    """Turns one formula's tree into terms, and collects its `batches` and `doubts` on the way."""

    def __init__(self, text: str) -> None:
        self.text = text
        (self.tree, self.bracketed), self.columns = parse_with_columns(text)
        self.batches: list[str] = []
        self.doubts: list[Doubt] = []

    def terms(self, node: ast.expr, outermost: bool = False) -> list[Term]:
        """A node's terms. The intercept and the batches stand only in the `outermost` sum, and give none."""
        match node:
            case ast.BinOp(left=ast.Constant(value=1), op=ast.BitOr(), right=ast.Name(id=name)) if (
                outermost and node in self.bracketed
            ):
                self.batches.append(self.columns[int(name[1:])])
                return []
            case ast.BinOp(op=ast.BitOr()):
                raise InputError(
                    f"In {self.text!r}, a batch can only shift the intercept. Write its term as + (1|batch)."
                )
            case ast.Constant(value=1) if outermost:
                return []
            case (
                ast.Constant(value=0)
                | ast.UnaryOp(operand=ast.Constant(value=1))
                | ast.BinOp(op=ast.Sub(), right=ast.Constant(value=1))
            ) if outermost:
                raise InputError(
                    f"The formula {self.text!r} drops the intercept. Keep it, or use --by for separate "
                    "levels. To subtract 1 from a column, write I(x-1)."
                )
            case ast.BinOp(op=ast.Pow()):
                return self._power(node)
            case ast.BinOp():
                return self._combined(node, outermost)
            case ast.UnaryOp() | ast.Constant():
                raise self._arithmetic(node, "is no term")
        return [(self._factor(node),)]

    def _factor(self, node: ast.expr) -> Factor:
        return as_factor(with_powers_enclosed(node, self.bracketed), self.columns)

    def _combined(self, node: ast.BinOp, outermost: bool) -> list[Term]:
        adds, removes = isinstance(node.op, ast.Add), isinstance(node.op, ast.Sub)
        sides = (node.left, outermost and (adds or removes)), (node.right, outermost and adds)
        for side, may_be_intercept in sides:
            if _is_number(side) and not (may_be_intercept and _INTERCEPT.fullmatch(self._spell(side))):
                raise self._arithmetic(node, "has a number among its terms")
        left, right = itertools.starmap(self.terms, sides)
        if adds:
            return _distinct(left + right)
        if removes:
            removed = set(map(frozenset, right))
            if not removed <= set(map(frozenset, left)):
                raise self._arithmetic(node, "removes a term that is not there")
            return [term for term in left if frozenset(term) not in removed]
        if isinstance(node.op, ast.Div):
            nested = _distinct(left + _products([_factors(left)], right))
            meaning = f"would be {_spell_terms(nested)}, not a ratio"
            self._doubt(node, _factors(left + right), meaning, refuses=True)
            return nested
        for factor in _factors(left):
            if factor in _factors(right):
                meaning = f"would count {factor.name} once, and not square it"
                self._doubt(node, (factor,), meaning, refuses=True)
        products = _products(left, right)
        return _distinct(left + right + products) if isinstance(node.op, ast.Mult) else products

    def _power(self, node: ast.BinOp) -> list[Term]:
        """A power is arithmetic, except that (a + b)^2 crosses a sum of terms with itself."""
        match node:
            case ast.BinOp(left=ast.BinOp(op=ast.Add()), right=ast.Constant(value=int() as order)) if order:
                earlier_doubts = len(self.doubts)
                try:
                    crossed = summed = self.terms(node.left)
                except _ArithmeticError:
                    del self.doubts[earlier_doubts:]
                    return [(self._factor(node),)]
                if order > 3:
                    raise self._arithmetic(node, "crosses its terms more than three times")
                for _ in range(order - 1):
                    crossed = _products(crossed, summed)
                meaning = f"is read as {_spell_terms(crossed)}, not as a power"
                self._doubt(node, _factors(summed), meaning, refuses=len(summed) == 1)
                return crossed
        return [(self._factor(node),)]

    def _spell(self, node: ast.expr) -> str:
        return spell(node, self.columns)

    def _advice(self, node: ast.expr, problem: str) -> str:
        example = "(temp-40)/10" if _is_number(node) else self._spell(node).replace(":", "*")
        where = f"In the formula {self.text!r}, {self._spell(node)}"
        return f"{where} {problem}. For arithmetic use I(), as in I({example})."

    def _arithmetic(self, node: ast.expr, problem: str) -> InputError:
        return _ArithmeticError(self._advice(node, problem))

    def _doubt(self, node: ast.expr, factors: tuple[Factor, ...], meaning: str, refuses: bool) -> None:
        remedy = " Otherwise write the terms out." if refuses else ""
        self.doubts.append(Doubt(factors, self._advice(node, meaning) + remedy, refuses))
