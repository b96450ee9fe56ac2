"""Families made of another: `shifted(F)`, `exponentiated(F)` and `inverse(F)`; and `never`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.formulas import (
    WHOLE_RANGE,
    Declaration,
    Expressions,
    Unfailing,
    Within,
    log,
)
from lifebayes.models.symbolic.stable import log_add, log_cdf_from_log_hazard, log_hazard_from_log_cdf
from lifebayes.models.symbolic.support import POSITIVE
from lifebayes.models.symbolic.tensor import Expression, pt

Values = Mapping[str, Expression]


class Derived(Declaration):
    """A family whose curves follow from those of its `base`. It may add one positive parameter."""

    word: ClassVar[str]
    needs_positive: ClassVar[bool] = True  # whether it makes sense only for a base whose lives are positive

    def __init__(self, base: Declaration, added: str | None = None) -> None:
        if base.signed and self.needs_positive:
            raise InputError(
                f"{self.word} needs a family of positive lives, and {base.name} lies on the whole real line. "
                "Use it as it is, or take another family."
            )
        self.base, self.added, self.signed = base, added, base.signed
        self.name, self.identity = f"{self.word}({base.name})", f"{self.word}({base.identity})"
        self.description, self.formulas = "", {}
        self.parameters = base.parameters | ({added: POSITIVE} if added else {})
        self.support, self.hidden_ends = base.support, base.hidden_ends

    @property
    def declared(self) -> Declaration:
        return self.base.declared

    def declares(self, role: str) -> bool:
        return role == "quantile" and self.base.declares(role)

    def base_at(self, t: Expression, values: Values) -> Expressions:
        return self.base.at(t, {name: values[name] for name in self.base.parameters})


class Shifted(Derived):
    """F(t - threshold)."""

    word = "shifted"

    def __init__(self, base: Declaration) -> None:
        if base.support != WHOLE_RANGE or "threshold" in base.parameters:
            raise InputError(f"{base.name} has a range of its own, so it cannot be shifted. Use it as it is.")
        super().__init__(base, "threshold")
        self.support = "threshold", math.inf

    def declares(self, role: str) -> bool:
        return self.base.declares(role)

    def at(self, t: Expression, values: Values) -> Expressions:
        threshold = values["threshold"]

        def log_of(role: str) -> Expression | None:
            unshifted = self.base_at(t, values).log_of(role)
            return None if unshifted is None else log_add([unshifted, log(threshold)])

        before = t <= threshold
        return Within(
            self.base_at(pt.switch(before, threshold, t - threshold), values), before, False, log_of
        )


class Exponentiated(Derived):
    """F(t)^alpha."""

    word = "exponentiated"
    needs_positive = False

    def __init__(self, base: Declaration) -> None:
        names = [name for name in ("alpha", "power") if name not in base.parameters]
        if not names:
            raise InputError(f"{base.name} already has alpha and power. Rename one, to exponentiate it.")
        if base.support != WHOLE_RANGE and isinstance(base, Derived):
            raise InputError(
                f"Write the shift outermost, as in shifted(exponentiated({base.declared.name}))."
            )
        super().__init__(base, names[0])

    def at(self, t: Expression, values: Values) -> Expressions:
        return self.inside(t, values, lambda age: _Power(self, age, values))


class _Power(Expressions):
    def __init__(self, family: Derived, t: Expression, values: Values) -> None:
        self._family, self._t, self._values = family, t, values
        self._base, self._power = family.base_at(t, values), values[family.added or ""]

    @cached_property
    def log_cdf(self) -> Expression:
        return self._power * self._base.log_cdf

    @cached_property
    def log_survival(self) -> Expression:
        log_minus_log_cdf = log_hazard_from_log_cdf(self._base.log_survival, self._base.log_cdf)
        return log_cdf_from_log_hazard(log(self._power) + log_minus_log_cdf)

    @cached_property
    def log_density(self) -> Expression:
        return (self._base.log_density - self._base.log_cdf) + self.log_cdf + log(self._power)

    @property
    def piecewise(self) -> bool:
        return self._base.piecewise

    def log_of(self, role: str) -> Expression | None:
        root = pt.exp(log(self._t) / self._power)
        return self._family.base_at(root, self._values).log_of(role) if role == "quantile" else None

    def value_of(self, role: str) -> Expression | None:
        root = pt.exp(log(self._t) / self._power)
        return self._family.base_at(root, self._values).value_of(role) if role == "quantile" else None


class Inverse(Derived):
    """The distribution of 1/T, where T has the base's. The parameters are those of T."""

    word = "inverse"

    def __init__(self, base: Declaration) -> None:
        low, high = base.support
        if isinstance(low, str) or isinstance(high, str):
            raise InputError(
                f"The range of {base.name} moves with a parameter. Declare its inverse as a Family."
            )
        super().__init__(base)
        self.support = 1 / high, 1 / low if low else math.inf

    def at(self, t: Expression, values: Values) -> Expressions:
        return self.inside(t, values, lambda age: _Reciprocal(self, age, values))


class _Reciprocal(Expressions):
    def __init__(self, family: Derived, t: Expression, values: Values) -> None:
        self._family, self._log_t, self._values = family, log(t), values
        self._base = family.base_at(pt.exp(-self._log_t), values)

    @cached_property
    def log_survival(self) -> Expression:
        return self._base.log_cdf

    @cached_property
    def log_cdf(self) -> Expression:
        return self._base.log_survival

    @cached_property
    def log_density(self) -> Expression:
        return self._base.log_density - 2 * self._log_t

    @property
    def piecewise(self) -> bool:
        return self._base.piecewise

    def log_of(self, role: str) -> Expression | None:
        rest = self._family.base_at(pt.exp(pt.log1mexp(self._log_t)), self._values)
        log_quantile = rest.log_of(role) if role == "quantile" else None
        return None if log_quantile is None else -log_quantile


class Never(Declaration):
    """The family that stands for the units that never fail, so that a label can name them."""

    name = identity = "never"
    description = "units that do not fail, as a component: weibull+never"
    can_fail = False

    def __init__(self) -> None:
        self.parameters, self.formulas = {}, {}

    def declares(self, role: str) -> bool:
        return True

    def at(self, t: Expression, values: Values) -> Expressions:
        return Unfailing()


DERIVED = {kind.word: kind for kind in (Shifted, Exponentiated, Inverse)}
