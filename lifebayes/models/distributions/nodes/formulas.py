"""What a family declares, and the stable formulas that are derived from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from lifebayes.errors import InputError
from lifebayes.models.symbolic import scalars
from lifebayes.models.symbolic.stable import (
    Stabiliser,
    log_cdf_from_log_hazard,
    log_hazard_from_log_cdf,
    log_ratio,
)
from lifebayes.models.symbolic.support import Support
from lifebayes.models.symbolic.tensor import Expression, operation, pt
from lifebayes.models.symbolic.textbook import rearranged

Formula = Callable[..., Expression]
End = float | str  # of the range of lives: a number, or the name of the parameter that is that end
WHOLE_RANGE = 0.0, math.inf
BASES = "log_survival", "log_cdf", "log_density", "log_hazard"  # any one of these defines a family


def log(positive: Expression) -> Expression:
    """The logarithm of a time or parameter. Of one given as exp(x), it is x, which cannot overflow."""
    return Stabiliser([positive], [positive]).log_abs(positive)


class Declaration:
    """A family's name, parameters and formulas. `Family` makes one from what a user writes, and checks it."""

    name: str
    description: str
    parameters: dict[str, Support]
    formulas: dict[str, Formula]  # by role, such as "log_survival"
    identity: str  # survives pickling, so that a worker's caches still find the family
    support: tuple[End, End] = WHOLE_RANGE
    hidden_ends: tuple[str, ...] = ()  # parameters that move an end of the range without being that end
    lost_tails: tuple[int, ...] = ()  # those that the formula loses to rounding: -1 the lower, 1 the upper
    can_fail = True
    signed = False  # whether lives may be negative; `support` is then the range of those that can be observed

    @property
    def declared(self) -> Declaration:
        """The family that was written down: this one, unless it is made of another."""
        return self

    @property
    def unmended(self) -> Declaration:
        """The family without the integrals that mend its far tails. Elsewhere it is the same, and cheaper."""
        return self

    def declares(self, role: str) -> bool:
        return role in self.formulas

    @property
    def basis(self) -> str:
        """The role of the formula from which the curves that are not declared are derived."""
        return next(role for role in BASES if role in self.formulas)

    def at(self, t: Expression, values: Mapping[str, Expression]) -> Expressions:
        """The family's curves at any positive t, in or out of its range."""
        return self.inside(t, values, lambda age: self.expressions(self, age, values))

    @property
    def expressions(self) -> type[Formulas]:
        return Formulas

    def inside(
        self, t: Expression, values: Mapping[str, Expression], at: Callable[[Expression], Expressions]
    ) -> Expressions:
        """The curves that `at` gives within the range. Outside it, `at` is given a harmless age."""
        if self.support == WHOLE_RANGE:
            return at(t)
        log_low, log_high = (
            log(values[end]) if isinstance(end, str) else math.log(end) if end else -math.inf
            for end in self.support
        )
        bounded = self.support[0] != 0, self.support[1] != math.inf
        harmless = (
            (log_low + log_high) / 2 if all(bounded) else log_low + 0.5 if bounded[0] else log_high - 0.5
        )
        before, after = log(t) < log_low if bounded[0] else False, log(t) > log_high if bounded[1] else False
        outside = before | after if all(bounded) else before if bounded[0] else after
        age = pt.exp(pt.switch(outside, harmless, log(t)))
        ended = log(t) >= log_high if bounded[1] else False
        return Within(at(age), before, after, at(t).log_of, ended)

    @property
    def built_in(self) -> bool:
        return self.identity == self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Declaration) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __repr__(self) -> str:
        return f"Family({self.name!r}, {', '.join(self.parameters)})"


class Expressions:
    """A distribution's curves at one age, on the log scale. A subclass gives the first three."""

    log_survival: Expression
    log_cdf: Expression
    log_density: Expression

    @cached_property
    def log_cumulative_hazard(self) -> Expression:
        return log_hazard_from_log_cdf(self.log_cdf, self.log_survival)

    @cached_property
    def log_hazard(self) -> Expression:
        return log_ratio(self.log_density, self.log_survival, pt)

    @property
    def piecewise(self) -> bool:
        """Whether the curves change their form at some age, so that the density may have a corner."""
        return False

    def log_of(self, role: str) -> Expression | None:
        """The logarithm of the `mean`, or of the `quantile` at probability t; None if there is no formula."""
        return None

    def value_of(self, role: str) -> Expression | None:
        """The `mean` or the `quantile` itself, which for a signed family may be negative."""
        logarithm = self.log_of(role)
        return None if logarithm is None else pt.exp(logarithm)


class Unfailing(Expressions):
    """The curves of units that never fail."""

    def __init__(self) -> None:
        self.log_survival = pt.constant(0.0, dtype="float64")
        self.log_cdf = self.log_density = pt.constant(-math.inf, dtype="float64")

    def log_of(self, role: str) -> Expression | None:
        return pt.constant(math.inf, dtype="float64")


class Within(Expressions):
    """The `inner` curves, except where the age is `before` or `after` the range of lives.

    `ended` holds at the upper end itself too. No unit survives there, though a formula may be 0/0.
    """

    piecewise = True

    def __init__(
        self, inner: Expressions, before: Any, after: Any, log_of: Callable[[str], Any], ended: Any = False
    ) -> None:
        self._inner, self._before, self._after, self._log_of = inner, before, after, log_of
        self._ended = after if ended is False else ended

    def _curve(self, role: str, before: float, after: float) -> Expression:
        curve = getattr(self._inner, role)
        past = self._after if role == "log_density" else self._ended
        for outside, value in ((self._before, before), (past, after)):
            curve = (
                curve if outside is False else pt.switch(outside, pt.constant(value, dtype="float64"), curve)
            )
        return curve

    log_survival = cached_property(lambda self: self._curve("log_survival", 0.0, -math.inf))
    log_cdf = cached_property(lambda self: self._curve("log_cdf", -math.inf, 0.0))
    log_density = cached_property(lambda self: self._curve("log_density", -math.inf, -math.inf))
    log_hazard = cached_property(lambda self: self._curve("log_hazard", -math.inf, math.inf))
    log_cumulative_hazard = cached_property(
        lambda self: self._curve("log_cumulative_hazard", -math.inf, math.inf)
    )

    def log_of(self, role: str) -> Expression | None:
        return self._log_of(role)


class Formulas(Expressions):
    """A family's stable expressions at one positive argument `t` and given parameter `values`."""

    def __init__(self, family: Declaration, t: Expression, values: Mapping[str, Expression]) -> None:
        self._family, self._t, self._values = family, t, values
        positive = [values[name] for name, support in family.parameters.items() if support.low >= 0]
        self._inputs, self._positive = [t, *values.values()], positive if family.signed else [t, *positive]
        high = family.support[1]
        is_fraction = not (family.built_in or isinstance(high, str)) and float(high) <= 1
        self._stable = Stabiliser(self._inputs, self._positive, [t] * is_fraction)
        self._declared: dict[str, Expression] = {}
        self._rearranged: dict[str, Expression] = {}

    def _has(self, role: str) -> bool:
        return role in self._family.formulas

    def _raw(self, role: str) -> Expression:
        """A declared formula, with a user's put in the form that cancels least."""
        if self._family.built_in:
            return self._as_written(role)
        if role not in self._rearranged:
            formula = self._as_written(role)
            self._rearranged[role] = rearranged(
                formula, self._inputs, self._positive, opaque=role in BASES[:2]
            )
        return self._rearranged[role]

    def _as_written(self, role: str) -> Expression:
        if role not in self._declared:
            arguments: Any = () if role == "mean" else (self._t,)
            try:
                result = pt.as_tensor_variable(self._family.formulas[role](*arguments, **self._values))
                if result.ndim:
                    raise TypeError("it returns an array")
            except Exception as error:
                raise InputError(
                    f"The {role} of {self._family.name} failed ({error}). It must take "
                    f"({', '.join(['t'] * len(arguments) + list(self._values))}) and return one number "
                    "built from pytensor.tensor operations, such as pt.exp, pt.log and pt.switch."
                ) from error
            try:
                self._declared[role] = scalars.as_scalars(result, self._inputs, self._positive)
            except scalars.UnsupportedError as error:
                raise InputError(
                    f"The {role} of {self._family.name} cannot be evaluated: it uses {error}. Write it with "
                    "element-wise operations, such as pt.exp and pt.switch, and with sums, products and "
                    "constant indices of small arrays."
                ) from error
        return self._declared[role]

    def _side(self, role: str, other: str) -> Expression:
        if self._has(role):
            return self._stable(self._raw(role))
        return log_cdf_from_log_hazard(self._stable.log_abs(self._raw(other)))

    @cached_property
    def log_survival(self) -> Expression:
        return self._side("log_survival", "log_cdf")

    @cached_property
    def log_cdf(self) -> Expression:
        return self._side("log_cdf", "log_survival")

    @cached_property
    def log_cumulative_hazard(self) -> Expression:
        if self._has("log_cdf"):
            return log_hazard_from_log_cdf(self.log_cdf, self.log_survival)
        return self._stable.log_abs(self._raw("log_survival"))

    @cached_property
    def log_density(self) -> Expression:
        if self._has("log_hazard"):
            return self.log_hazard + self.log_survival
        return (
            self._stable(self._raw("log_density")) if self._has("log_density") else self.derived_log_density
        )

    @cached_property
    def derived_log_density(self) -> Expression:
        """f = S |d ln S/dt| = F d ln F/dt."""
        role = self._family.basis
        if operation(formula := self._raw(role)) == "Log":
            return self._log_slope(role, formula.owner.inputs[0])
        return self._stable(formula) + self._log_slope(role, formula)

    @cached_property
    def log_hazard(self) -> Expression:
        if self._has("log_hazard"):
            return self._stable(self._raw("log_hazard"))
        if self._has("log_survival") and not self._has("log_density"):
            return self._log_slope("log_survival", self._raw("log_survival"))
        return log_ratio(self.log_density, self.log_survival, pt)

    def _log_slope(self, role: str, formula: Expression) -> Expression:
        try:
            slope = pt.grad(formula, self._t, disconnected_inputs="ignore")
        except scalars.derivative_errors() as error:
            culprit = scalars.without_derivative(formula, self._t) or "an operation in it"
            raise InputError(
                f"The density of {self._family.name} cannot be derived from its {role}: PyTensor has no "
                f"derivative of {culprit}. Give log_density too."
            ) from error
        return self._stable.log_abs(slope)

    @property
    def piecewise(self) -> bool:
        return scalars.is_piecewise(self._as_written(self._family.basis), self._t)

    def log_of(self, role: str) -> Expression | None:
        if self._family.signed and self._has(role):
            return pt.log(pt.maximum(self._raw(role), 0.0))
        return self._stable.log_abs(self._raw(role)) if self._has(role) else None

    def value_of(self, role: str) -> Expression | None:
        if self._family.signed and self._has(role):
            return self._stable(self._raw(role))
        return super().value_of(role)
