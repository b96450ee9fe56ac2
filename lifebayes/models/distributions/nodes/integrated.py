"""Curves that are integrals of a family's density or hazard.

They are taken over s, which maps the range of lives onto the real line: ln t for the usual range,
logit t for (0, 1), and asinh t for a signed family.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE, Declaration, Formulas, log
from lifebayes.models.symbolic.stable import (
    Stabiliser,
    log_cdf_from_log_hazard,
    log_hazard_from_log_cdf,
    log_ratio,
)
from lifebayes.models.symbolic.tensor import Expression, pt

if TYPE_CHECKING:
    from lifebayes.models.symbolic.integral import Integral

Values = Mapping[str, Expression]

_NEARLY_ALL = -1e-3  # ln of a probability whose complement is better integrated than subtracted
_LOST = -16.0  # ln of a tail of which subtraction from 1 leaves only nine digits
_SEARCHED = np.linspace(-50, 50, 1001)  # the values of s among which the density's peak is sought


def _ends(family: Declaration, values: Values) -> list[Any]:
    """The ends of the range of lives, with None for 0 and infinity."""
    return [values[e] if isinstance(e, str) else None if e in WHOLE_RANGE else e for e in family.support]


def _age(family: Declaration, s: Expression, values: Values) -> tuple[Expression, Expression]:
    """t at s, and ln(dt/ds)."""
    if family.signed:
        return pt.sinh(s), pt.softplus(2 * s) - s - math.log(2)
    low, high = _ends(family, values)
    if high is None:
        return pt.exp(s) if low is None else low + pt.exp(s), s
    width = pt.as_tensor_variable(high if low is None else high - low, dtype="float64")
    past = pt.sigmoid(s) if family.support == (0, 1) else width * pt.sigmoid(s)
    return past if low is None else low + past, pt.log(width) - pt.softplus(s) - pt.softplus(-s)


def _place(family: Declaration, t: Expression, values: Values) -> Expression:
    """s at t."""
    if family.signed:
        return pt.arcsinh(t)
    low, high = _ends(family, values)
    s = log(t) if low is None else pt.maximum(pt.log(t - low), -700.0)
    if high is None:
        return s
    log_high = log(pt.as_tensor_variable(high, dtype="float64"))
    return s - log_high - pt.log1mexp(pt.minimum(log(t) - log_high, -1e-300))


def _values(family: Declaration, coordinates: Any) -> dict[str, Expression]:
    pairs = zip(family.parameters.items(), coordinates, strict=True)
    return {name: support.expression(x) for (name, support), x in pairs}


@functools.lru_cache(maxsize=64)
def _integral(family: Declaration) -> Integral:
    """The operation that integrates the hazard, if the family has that alone, and otherwise the density."""
    from lifebayes.models.symbolic.integral import Integral, Integrand

    def log_height(s: Expression, *coordinates: Expression) -> Expression:
        values = _values(family, coordinates)
        t, log_slope = _age(family, s, values)
        formulas = Formulas(family, t, values)
        return log_slope + (formulas.log_hazard if family.basis == "log_hazard" else formulas.log_density)

    symbols = {name: pt.dscalar() for name in family.parameters}
    return Integral(Integrand(log_height, len(symbols), Formulas(family, pt.dscalar(), symbols).piecewise))


@np.errstate(all="ignore")
def total_probability(family: Declaration, x: Mapping[str, Any]) -> float:
    """The integral of the density over the range of lives, at one point. NaN if it does not settle."""
    integral, point = _integral(family), [x[name] for name in family.parameters]
    log_height, peak = integral.integrand.function(()).bind(*point), 0.0
    for zoom in (1, 1e-3):
        s = peak + zoom * _SEARCHED
        peak = s[np.fmax(log_height(s)[0] + 0 * s, -np.inf).argmax()]
    return float(np.exp(integral.on_arrays(peak, np.array([-1.0, 1.0]), *point)).sum())


class _Integrated(Formulas):
    """What the curves that need an integral share."""

    @cached_property
    def _coordinates(self) -> list[Expression]:
        logs = Stabiliser(self._values.values(), []).log_abs
        return [s.coordinate(self._values[name], logs) for name, s in self._family.parameters.items()]

    @cached_property
    def _s(self) -> Expression:
        return _place(self._family, self._t, self._values)

    def _log_integral(self, direction: Any) -> Expression:
        """From t to the upper end of the range for 1, and to the lower for -1. It is skipped for 0."""
        return _integral(self._family)(self._s, direction, *self._coordinates)

    @cached_property
    def log_cumulative_hazard(self) -> Expression:
        return log_hazard_from_log_cdf(self.log_cdf, self.log_survival)


class FromHazard(_Integrated):
    """H = ∫ h, and S = exp(-H)."""

    log_cumulative_hazard = cached_property(lambda self: self._log_integral(-1.0))
    log_survival = cached_property(lambda self: -pt.exp(self.log_cumulative_hazard))
    log_cdf = cached_property(lambda self: log_cdf_from_log_hazard(self.log_cumulative_hazard))


class FromDensity(_Integrated):
    """The tail towards which the density falls is integrated, and the other is what is left of 1."""

    @cached_property
    def _tails(self) -> tuple[Expression, Expression]:
        """ln F and ln S."""
        from lifebayes.models.symbolic.integral import STEP

        integrand, s = _integral(self._family).integrand, self._s
        step = STEP * pt.maximum(1.0, 1e-3 * pt.abs(s))
        before, after = (integrand.at((), s + by, self._coordinates) for by in (-step, step))
        late = (after < before) | (~(after > before) & (s > 0))
        direction = 2 * pt.cast(late, "float64") - 1
        near = self._log_integral(direction)
        large = near > _NEARLY_ALL
        rest = pt.log1mexp(pt.switch(large, _NEARLY_ALL, near))
        far = pt.switch(large, self._log_integral(-direction * pt.cast(large, "float64")), rest)
        near = pt.switch(large, pt.log1mexp(pt.switch(large, pt.minimum(far, -1e-300), -1.0)), near)
        return pt.switch(late, far, near), pt.switch(late, near, far)

    log_cdf = cached_property(lambda self: self._tails[0])
    log_survival = cached_property(lambda self: self._tails[1])


class Mended(_Integrated):
    """The declared formula, except far into its `lost_tails`, where the density is integrated instead."""

    @cached_property
    def _tails(self) -> tuple[Expression, Expression]:
        """ln F and ln S."""
        family = self._family
        plain = Formulas(family, self._t, self._values)
        far = {-1: plain.log_cdf, 1: plain.log_survival}
        direction = sum(side * pt.cast(far[side] < _LOST, "float64") for side in family.lost_tails)
        tail = self._log_integral(direction)
        mended = pt.neq(direction, 0) & (tail < _LOST / 2)
        # Where the formula is not used its derivative may be NaN, and these switches stop that.
        age = self._t if family.signed else log(self._t)
        age, *coordinates = (pt.switch(mended, -0.5, x) for x in (age, *self._coordinates))
        kept = Formulas(family, age if family.signed else pt.exp(age), _values(family, coordinates))
        rest = pt.log1mexp(pt.switch(mended, tail, -1.0))
        return (
            pt.switch(mended, pt.switch(direction < 0, tail, rest), kept.log_cdf),
            pt.switch(mended, pt.switch(direction > 0, tail, rest), kept.log_survival),
        )

    log_cdf = cached_property(lambda self: self._tails[0])
    log_survival = cached_property(lambda self: self._tails[1])

    @cached_property
    def log_density(self) -> Expression:
        return Formulas(self._family, self._t, self._values).log_density

    @cached_property
    def log_hazard(self) -> Expression:
        return log_ratio(self.log_density, self.log_survival, pt)


def expressions_of(family: Declaration) -> type[Formulas]:
    """The class that builds the curves from what the family declares."""
    by_basis: dict[str, type[Formulas]] = {"log_density": FromDensity, "log_hazard": FromHazard}
    return by_basis.get(family.basis, Mended if family.lost_tails else Formulas)
