"""Rewrite textbook formulas so that they stay finite far into the tails.

`(t / scale) ** shape` becomes `exp(shape * (log t - log scale))`, and the logarithm of a product becomes
a sum. With each positive parameter given as `exp(x)`, nothing then overflows before its logarithm does.
PyTensor's own rewrites cannot do this, since they do not know which inputs are positive.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from lifebayes.models.symbolic.tensor import Expression, operation, pt

_ROUNDING = 1e-14
_NEGLIGIBLE = -40.0  # exp of this, added to 1, is lost in rounding
_INCOMPLETE = ("GammaInc", "GammaIncC", "BetaInc")


def log_add(terms: Sequence[Expression]) -> Expression:
    """ln Σ exp(term), with derivatives of every order."""
    from pytensor.gradient import zero_grad

    if len(terms) == 1:
        return terms[0]
    top = zero_grad(functools.reduce(pt.maximum, terms))
    return top + pt.log(pt.add(*[pt.exp(term - top) for term in terms]))


def log_add_terms(total: Expression) -> list[Expression]:
    """The terms from which `log_add` made an expression; none if it was made another way."""
    parts = _operands(total, "Add")
    if [operation(part) for part in parts] != ["ZeroGrad", "Log"]:
        return []
    shares = _operands(parts[1].owner.inputs[0], "Add")
    gaps = [_operands(gap, "Sub") for share in shares for gap in _operands(share, "Exp")]
    terms = [gap[0] for gap in gaps if gap[1:] == parts[:1]]
    return terms if len(terms) == len(shares) else []


def _operands(v: Expression, name: str) -> list[Expression]:
    return list(v.owner.inputs) if operation(v) == name else []


def log_cdf_from_log_hazard(log_h: Expression) -> Expression:
    """ln(1 - exp(-H)) from ln H."""
    safe = pt.clip(log_h, _NEGLIGIBLE, 6.55)  # exp(-exp(6.55)) is near the smallest double
    return pt.switch(log_h < _NEGLIGIBLE, log_h, pt.log1mexp(-pt.exp(safe)))


def log_hazard_from_log_cdf(log_cdf: Expression, log_survival: Expression) -> Expression:
    """ln H = ln(-ln S), from ln F where S rounds to 1."""
    early = log_cdf < _NEGLIGIBLE
    return pt.switch(early, log_cdf, pt.log(-pt.switch(early, -1.0, log_survival)))


def log_ratio(log_top: Any, log_bottom: Any, arrays: Any) -> Any:
    """ln(top/bottom), by NumPy or PyTensor as `arrays`. NaN where the difference would be mere rounding."""
    return arrays.where(log_bottom > -1e9, log_top - log_bottom, math.nan)


class Stabiliser:
    """Rewrites expressions in `inputs`, of which those in `positive` are known to be above zero.

    Those in `fractions` are known to be below 1 too.
    """

    def __init__(
        self,
        inputs: Iterable[Expression],
        positive: Iterable[Expression],
        fractions: Iterable[Expression] = (),
    ) -> None:
        self._inputs, self._fractions = set(inputs), set(fractions)
        self._rewritten = {variable: variable for variable in self._inputs}
        self._signs = dict.fromkeys(positive, 1)
        self._logs: dict[Expression, Expression] = {}

    def __call__(self, v: Expression) -> Expression:
        """The same value, computed stably."""
        if v not in self._rewritten:
            self._rewritten[v] = self._rewrite(v)
        return self._rewritten[v]

    def log_abs(self, v: Expression) -> Expression:
        """ln |v|, computed stably."""
        if v not in self._logs:
            self._logs[v] = self._log_abs(v)
        return self._logs[v]

    def _sign(self, v: Expression) -> int:
        """1 or -1 where the sign is certain, else 0."""
        if v not in self._signs:
            self._signs[v] = self._find_sign(v)
        return self._signs[v]

    def _rewrite(self, v: Expression) -> Expression:
        if v.owner is None:  # PyTensor would keep small literals, and functions of them, in single precision
            return v if v.dtype in ("bool", "float64") else pt.constant(v.data.astype("float64"))
        if any(getattr(x, "ndim", 1) for x in v.owner.inputs):  # an array's element, or a random variable
            return v
        match operation(v), v.owner.inputs:
            case name, _ if name in _INCOMPLETE:
                return pt.exp(self.log_abs(v))
            case "Log", [x] if self._sign(x) > 0:
                return self.log_abs(x)
            case "Log", [x] if len(unsigned := [f for f in self._factors(x, 1) if not self._sign(f[0])]) == 1:
                # One factor of unknown sign decides whether the logarithm exists.
                sign = _negations(x) * math.prod(self._sign(factor) or 1 for factor, _ in self._factors(x, 1))
                return pt.switch(sign * self(unsigned[0][0]) < 0, math.nan, self.log_abs(x))
            case "Sub", [x, y] if 1 in (_number(x), _number(y)) and self._sign(v):
                return self._sign(v) * pt.exp(self.log_abs(v))  # as in 1 - exp(-x) and exp(x) - 1
            case "Log1p", [x] if self._sign(x) > 0:
                return pt.softplus(self.log_abs(x))
            case "Log1p", [x] if self._sign(x) < 0 and self._log_sign(x) < 0:
                return self._log_complement(x)
            case "Log1mexp", [x] if self._sign(x) < 0:
                return log_cdf_from_log_hazard(self.log_abs(x))
            case "Pow", [x, y] if self._sign(x) > 0 and _number(y) is None:
                return pt.exp(self(y) * self.log_abs(x))
        inputs = [self(x) for x in v.owner.inputs]
        return v if inputs == v.owner.inputs else v.owner.op.make_node(*inputs).outputs[v.index]

    def _find_sign(self, v: Expression) -> int:
        if (number := _number(v)) is not None:
            return (number > 0) - (number < 0)
        match operation(v), v.owner.inputs if v.owner else []:
            case "Exp" | "Sigmoid" | "Softplus" | "Sqr" | "Sqrt" | "Erfc" | "Erfcx", _:
                return 1
            case name, _ if name in _INCOMPLETE:
                return 1
            case "Log1mexp", _:
                return -1
            case "Neg", [x]:
                return -self._sign(x)
            case ("Expm1" | "Log1p" | "Reciprocal", [x]) | ("Second", [_, x]):
                return self._sign(x)
            case "Log", [x]:
                return self._log_sign(x) if self._sign(x) > 0 else 0
            case "Mul" | "TrueDiv", factors:
                return math.prod(map(self._sign, factors))
            case "Pow", [x, _]:
                return max(self._sign(x), 0)
            case "Add", terms if len(set(map(self._sign, terms))) == 1:
                return self._sign(terms[0])
            case "Sub", [x, y] if _number(x) == 1 and self._log_sign(y) < 0:
                return 1
            case "Sub", [x, y] if _number(y) == 1 and self._sign(x) > 0:
                return self._log_sign(x)
            case "Sub", [x, y] if self._sign(x) == -self._sign(y):
                return self._sign(x)
        return 0

    def _log_sign(self, v: Expression) -> int:
        """1 where |v| is certainly above 1, -1 where certainly below, else 0."""
        if v in self._fractions or operation(v) in _INCOMPLETE:
            return -1
        match operation(v), v.owner.inputs if v.owner else []:
            case "TrueDiv", [x, y] if _number(x) == 1:
                return -self._log_sign(y)
            case "Exp", [x]:
                return self._sign(x)
            case "Sigmoid", _:
                return -1
            case "Neg", [x]:
                return self._log_sign(x)
            case "Pow", [x, y]:
                return self._log_sign(x) * self._sign(y)
            case "Expm1", [x] if self._sign(x) < 0:
                return -1
            case "Add", terms if self._sign(v) > 0 and 1 in map(_number, terms):
                return 1
            case "Sub", [x, y] if _number(x) == 1 and self._sign(y) > 0 and self._log_sign(y) < 0:
                return -1
        return 0

    def _log_complement(self, v: Expression) -> Expression:
        """ln(1 - |v|), for |v| < 1."""
        return log_cdf_from_log_hazard(self._log_abs_log(v))

    def _log_abs_log(self, v: Expression) -> Expression:
        """ln |ln |v||, which stays finite where |v| rounds to 1."""
        match operation(v), v.owner.inputs if v.owner else []:
            case name, _ if name in _INCOMPLETE:
                return log_hazard_from_log_cdf(self._log_incomplete(v, complement=True), self.log_abs(v))
            case "TrueDiv", [x, y] if _number(x) == 1:
                return self._log_abs_log(y)
            case "Exp", [x]:
                return self.log_abs(x)
            case "Neg", [x]:
                return self._log_abs_log(x)
            case "Pow", [x, y]:
                return self.log_abs(y) + self._log_abs_log(x)
            case "Sigmoid", [x]:
                return _log_softplus(-self(x))
            case "Expm1", [x] if self._sign(x) < 0:
                return log_hazard_from_log_cdf(self(x), self.log_abs(v))
            case "Sub", [x, y] if _number(x) == 1 and self._log_sign(v) < 0:
                return log_hazard_from_log_cdf(self.log_abs(y), self.log_abs(v))
            case "Add", [x, y] if self._log_sign(v) > 0:
                return _log_softplus(self.log_abs(y if _number(x) == 1 else x))
        return pt.log(pt.abs(self.log_abs(v)))

    def _log_abs(self, v: Expression) -> Expression:
        if number := _number(v):
            return pt.constant(math.log(abs(number)), dtype="float64")
        match operation(v), v.owner.inputs if v.owner else []:
            case "Exp", [x]:
                return self(x)
            case name, _ if name in _INCOMPLETE:
                return self._log_incomplete(v, complement=False)
            case ("Neg", [x]) | ("Second", [_, x]):
                return self.log_abs(x)
            case "Pow", [x, y]:
                return self(y) * self.log_abs(x)
            case "Mul" | "TrueDiv", _:
                return self._log_product(v)
            case "Reciprocal" | "Sqrt" | "Sqr" as name, [x]:
                return {"Reciprocal": -1.0, "Sqrt": 0.5, "Sqr": 2.0}[name] * self.log_abs(x)
            case "Sigmoid", [x]:
                return -pt.softplus(-self(x))
            case "Softplus", [x]:
                return _log_softplus(self(x))
            case "Log", [x] if self._sign(x) > 0:
                return self._log_abs_log(x)
            case "Log1p", [x] if self._sign(x) > 0:
                return _log_softplus(self.log_abs(x))
            case "Log1p", [x] if self._sign(x) < 0:
                return log_hazard_from_log_cdf(self.log_abs(x), self(v))
            case "Log1mexp", [x]:
                return log_hazard_from_log_cdf(self(x), self(v))
            case "Expm1", [x] if self._sign(x):
                below_one = log_cdf_from_log_hazard(self.log_abs(x))
                return below_one if self._sign(x) < 0 else self(x) + below_one
            case "Add" | "Sub" as name, terms:
                return self._log_sum(v, name, terms)
        return pt.log(self(v) if self._sign(v) > 0 else pt.abs(self(v)))

    def _log_incomplete(self, v: Expression, complement: bool) -> Expression:
        """ln v or ln(1 - v), for an incomplete gamma or beta function."""
        from lifebayes.models.symbolic.incomplete import log_tail

        *shapes, x = v.owner.inputs
        u = self(pt.log(x)) - self(pt.log(1 - x)) if operation(v) == "BetaInc" else self(pt.log(x))
        return log_tail(u, *map(self, shapes), upper=(operation(v) == "GammaIncC") != complement)

    def _log_product(self, v: Expression) -> Expression:
        """ln |v| for a product or quotient, as the sum of its factors' logarithms."""
        # Powers and exponentials can have huge logarithms that cancel. They must meet each other before the
        # modest ones are added, or those are lost in rounding.
        factors = sorted(self._factors(v, 1), key=lambda pair: self._is_modest(pair[0]))
        for x, power in list(factors):
            if (x, power) in factors and (x, -power) in factors:
                factors.remove((x, power))
                factors.remove((x, -power))
        logs = [self.log_abs(x) if power > 0 else -self.log_abs(x) for x, power in factors]
        return functools.reduce(pt.add, logs or [pt.constant(0.0, dtype="float64")])

    def _log_sum(self, v: Expression, name: str, terms: Sequence[Expression]) -> Expression:
        """ln |v| for a sum or difference. The forms 1 - x, x - 1 and 1 + x each have a stabler one."""
        match name, terms:
            case "Sub", [x, y] if _number(x) == 1 and operation(y) == "Sigmoid":
                return -pt.softplus(self(y.owner.inputs[0]))
            case "Sub", [x, y] if _number(x) == 1 and self._log_sign(v) < 0:
                return self._log_complement(y)
            case "Sub", [x, y] if _number(y) == 1 and self._sign(x) > 0 and self._log_sign(x) > 0:
                return self.log_abs(x) + self._log_complement(x)
            case "Add", [x, y] if self._log_sign(v) > 0:
                return pt.softplus(self.log_abs(y if _number(x) == 1 else x))
        if self._adds_sizes(name, terms):
            return log_add([self.log_abs(term) for term in terms])
        return self._log_difference(name, terms)

    def _log_difference(self, name: str, terms: Sequence[Expression]) -> Expression:
        """ln |a sum that may cancel|; -inf where only rounding is left, lest it pass for a high density."""
        if len(terms) == 2 and all(map(self._sign, terms)):
            a, b = map(self.log_abs, terms)
            gap = pt.abs(a - b)
            return pt.switch(
                gap > _ROUNDING * (1 + pt.abs(a)), pt.maximum(a, b) + pt.log1mexp(-gap), -math.inf
            )
        parts = [self(term) for term in terms]
        size = pt.abs(pt.add(*parts) if name == "Add" else parts[0] - parts[1])
        return pt.switch(size < _ROUNDING * pt.add(*map(pt.abs, parts)), -math.inf, pt.log(size))

    def _factors(self, v: Expression, power: int) -> list[tuple[Expression, int]]:
        """|v|^power as a product of factors, each to the power 1 or -1."""
        match operation(v), v.owner.inputs if v.owner else []:
            case ("Neg", [x]) | ("Second", [_, x]):
                return self._factors(x, power)
            case "Switch", [test, _, x] if operation(test) == "IsInf":  # a guard in PyTensor's derivatives
                return self._factors(x, power)
            case "Mul", factors:
                return [pair for factor in factors for pair in self._factors(factor, power)]
            case "TrueDiv", [x, y]:
                return self._factors(x, power) + self._factors(y, -power)
            case "Pow", [x, y] if operation(y) == "Sub" and _number(y.owner.inputs[1]) == 1:
                return [(x ** y.owner.inputs[0], power), *self._factors(x, -power)]
        return [(v, power)]

    def _is_modest(self, v: Expression) -> bool:
        return v in self._inputs or v.owner is None

    def _adds_sizes(self, name: str, terms: Sequence[Expression]) -> bool:
        signs = [self._sign(term) for term in terms]
        return 0 not in signs and (len(set(signs)) == 1) == (name == "Add")


def _negations(v: Expression) -> int:
    """The product of the minus signs that `Stabiliser._factors` leaves out."""
    match operation(v), v.owner.inputs if v.owner else []:
        case "Neg", [x]:
            return -_negations(x)
        case "Second", [_, x]:
            return _negations(x)
        case "Switch", [test, _, x] if operation(test) == "IsInf":
            return _negations(x)
        case "Mul" | "TrueDiv", factors:
            return math.prod(map(_negations, factors))
    return 1


def _log_softplus(x: Expression) -> Expression:
    return pt.switch(x < _NEGLIGIBLE, x, pt.log(pt.softplus(pt.maximum(x, _NEGLIGIBLE))))


def _number(v: Expression) -> float | None:
    return float(v.data) if v.owner is None and hasattr(v, "data") else None
