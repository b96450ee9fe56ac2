"""Algebra on a formula as a paper prints it, so that it and its derivative cancel less.

It comes before `Stabiliser`, which changes how each operation is computed but not the formula's form.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Collection
from typing import Any

from lifebayes.models.symbolic.tensor import Expression, operation, pt

Factors = list[tuple[Expression, int]]  # each with its power, 1 or -1


def rearranged(
    formula: Expression, inputs: Collection[Expression], positive: Collection[Expression], opaque: bool
) -> Expression:
    """The same function of `inputs`, with each repeated part made once and these forms replaced.

    - 1 - (1 - x) and (x + y) - x, by what is left of them;
    - x/(x + y), by 1/(1 + y/x);
    - x^a (2 - x)^a, by (1 - (1 - x)²)^a;
    - (a^u - a^v)/(a - 1) and ln(a)/(a - 1), by forms that hold at a = 1.

    If `opaque`, no use is made of how the inputs were made, so the result can be differentiated by them.
    """
    from pytensor.graph.replace import graph_replace

    stand_ins = {v: v.type() if opaque else v for v in inputs}
    positive = [stand_ins[v] for v in positive]
    known: dict[Any, Expression] = {}

    @functools.cache
    def rebuilt(v: Expression) -> Expression:
        if v in stand_ins:
            return stand_ins[v]
        if v.owner is None:
            return known.setdefault((v.dtype, repr(v.data)), v)
        operands = [rebuilt(x) for x in v.owner.inputs]
        if (key := (v.owner.op, v.index, *operands)) not in known:
            same = v if operands == v.owner.inputs else v.owner.op.make_node(*operands).outputs[v.index]
            known[key] = _simplified(same, positive)
        return known[key]

    result = rebuilt(formula)
    return graph_replace(result, {new: v for v, new in stand_ins.items()}, strict=False) if opaque else result


def _parts(v: Expression, name: str) -> list[Expression]:
    return list(v.owner.inputs) if operation(v) == name else []


def _is_one(v: Expression) -> bool:
    return v.owner is None and getattr(v, "data", None) == 1


def _minus(x: Expression, y: Expression) -> Expression:
    """x - y, without the terms that cancel."""
    if (inner := _parts(y, "Sub")) and (inner[0] is x or (_is_one(x) and _is_one(inner[0]))):
        return inner[1]
    if (inner := _parts(x, "Sub")) and _is_one(y) and _is_one(inner[0]):
        return -inner[1]
    if len(terms := _parts(x, "Add")) == 2 and y in terms:
        return terms[1 - terms.index(y)]
    return x - y


def _simplified(v: Expression, positive: Collection[Expression]) -> Expression:
    match operation(v), v.owner.inputs:
        case "Sub", [x, y]:
            return _minus(x, y)
        case "TrueDiv", [x, y] if (
            len(terms := _parts(y, "Add")) == 2 and x in terms and (x.owner or x in positive)
        ):
            return 1 / (1 + terms[1 - terms.index(x)] / x)
        case "Mul", [x, y] if (joined := _topp_leone(x, y)) is not None:
            return joined
        case "Mul" | "TrueDiv", _:
            regular = _regular_at_one(_factors(v, 1), positive)
            return v if regular is None else regular
    return v


def _topp_leone(first: Expression, second: Expression) -> Expression | None:
    """The product of x^a and (2 - x)^a, or of x and 2 - x; None for other factors."""
    powers = _parts(first, "Pow"), _parts(second, "Pow")
    if all(powers) and powers[0][1] is powers[1][1]:
        base = _topp_leone(powers[0][0], powers[1][0])
        return None if base is None else base ** powers[0][1]
    rest = _parts(second, "Sub")
    if rest and rest[1] is first and rest[0].owner is None and getattr(rest[0], "data", None) == 2:
        return 1 - _minus(pt.constant(1.0, dtype="float64"), first) ** 2
    return None


def _factors(v: Expression, power: int) -> Factors:
    if quotient := _parts(v, "TrueDiv"):
        return _factors(quotient[0], power) + _factors(quotient[1], -power)
    return [pair for factor in _parts(v, "Mul") for pair in _factors(factor, power)] or [(v, power)]


def _regular_at_one(factors: Factors, positive: Collection[Expression]) -> Expression | None:
    """The product, if it has a factor above and one below that both vanish as a parameter passes 1."""
    for a in positive:
        over_log = [(_over_log(factor, a), factor, power) for factor, power in factors]
        above, below = (
            [row for row in over_log if row[0] is not None and row[2] == side] for side in (1, -1)
        )
        if above and below:
            rest = [pair for pair in factors if pair not in (above[0][1:], below[0][1:])]
            terms = (factor if power > 0 else 1 / factor for factor, power in rest)
            return functools.reduce(operator.mul, terms, operator.truediv(above[0][0], below[0][0]))
    return None


def _over_log(v: Expression, a: Expression) -> Expression | None:
    """v/ln a, if v is ln a or a difference of two powers of a."""
    if _parts(v, "Log") == [a]:
        return pt.constant(1.0, dtype="float64")
    exponents = [_exponent(term, a) for term in _parts(v, "Sub")]
    if not exponents or any(exponent is None for exponent in exponents):
        return None
    high, low = exponents
    if _is_one(v.owner.inputs[0]):
        return -low * pt.exp(_log_exprel(low * pt.log(a)))
    gap = high if _is_one(v.owner.inputs[1]) else _minus(high, low)
    return gap * pt.exp(low * pt.log(a) + _log_exprel(gap * pt.log(a)))


def _exponent(v: Expression, a: Expression) -> Any:
    if v is a or _is_one(v):
        return pt.constant(float(v is a), dtype="float64")
    for product in (_parts(exponent, "Mul") for exponent in _parts(v, "Exp")):
        if len(product) == 2 and (logs := [x for x in product if _parts(x, "Log") == [a]]):
            return product[1 - product.index(logs[0])]
    power = _parts(v, "Pow")
    return power[1] if power and power[0] is a else None


def _log_exprel(x: Expression) -> Expression:
    """ln((exp(x) - 1)/x), by its series near 0."""
    small = x * x < 0.01
    near, size = pt.switch(small, x, 0.0) ** 2, pt.switch(small, 1.0, pt.abs(x))
    series = near * (1 / 24 - near * (1 / 2880 - near * (1 / 181440 - near / 9676800)))
    return x / 2 + pt.switch(small, series, size / 2 + pt.log1mexp(-size) - pt.log(size))
