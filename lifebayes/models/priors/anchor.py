"""A prior on a quantile, a reliability or the mean life, as one on the time scale given the shapes.

The quantity and the other parameters fix the time scale. So the quantity takes the scale's place as an axis
of the posterior, and its prior is independent of the others'. Most families have a scale x for which
ln Q_p = x/slope + offset(p, shapes). On the whole line, Q_p = x + offset. For the rest, x is
the root of H(t) = -ln(1 - p).
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.errors import InputError
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.curves.units import TimeUnit, time_units
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE, Declaration, Expressions
from lifebayes.models.distributions.nodes.quantile import log_quantile
from lifebayes.models.priors.standard import Prior
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.stable import Stabiliser, log_add
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression, pt

KINDS = ("quantile", "reliability", "mttf")  # of the quantities that can take a prior
# A mean that has no formula is ∫ Q dp = ∫ Q(H) exp(-H) dH, by the trapezoidal rule in s, ln H = s - exp(-s).
_MEAN_STEP = 0.25
_MEAN_NODES = np.arange(-3, 5.1, _MEAN_STEP)


def support_of(kind: str, signed: bool) -> Support:
    """The range of a quantity of this kind, where lives may be negative or not."""
    return UNIT_INTERVAL if kind == "reliability" else REAL if signed else POSITIVE


class Scale(NamedTuple):
    """The argument that gives way to a quantity. `rescales` if it only stretches or shifts time."""

    name: str
    unit: TimeUnit
    rescales: bool


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _free_scales(family: Declaration) -> list[Scale]:
    """The arguments with a unit of time that, whatever the others are, can give any reliability."""
    curves, scales = Curves(Distribution((family,))), []
    x = dict(zip(family.parameters, np.random.default_rng(0).uniform(0.1, 0.5, 99), strict=False))
    shares, log_ages = np.array([0.1, 0.5, 0.9]), np.array([-3.0, 0.0, 3.0])
    if family.signed:
        return [
            Scale(name, TimeUnit(1.0), True)
            for name, support in family.parameters.items()
            if support == REAL
            and family.declares("quantile")
            and np.allclose(curves.quantile(x | {name: x[name] + 1}, shares) - curves.quantile(x, shares), 1)
        ]
    for name, unit in time_units(family).items():
        if not unit.power:
            continue
        slope = unit.power * (family.parameters[unit.per].value(x[unit.per]) if unit.per else 1)
        moved = curves.log_quantile(x | {name: x[name] + slope}, shares) - curves.log_quantile(x, shares)
        if np.allclose(moved, 1, rtol=0, atol=1e-8):
            scales.append(Scale(name, unit, True))
        elif (curves.log_cdf(x | {name: 60 * slope}, log_ages) < -15).all() and (
            curves.log_survival(x | {name: -60 * slope}, log_ages) < -15
        ).all():
            scales.append(Scale(name, unit, False))
    return scales


def find_scale(family: Declaration, key: str, fixed: Collection[str]) -> Scale:
    """The argument whose prior gives way to one on the quantity `key`, given those that are `fixed`."""
    names = ", ".join(family.parameters)
    if any(isinstance(end, str) for end in family.support) or family.hidden_ends:
        raise InputError(
            f"{key} cannot take a prior under {family.name}: it must lie within the range of lives, which a "
            f"parameter moves, so it is not independent of that one. Give priors to {names}."
        )
    scales = _free_scales(family) if family.support == WHOLE_RANGE else []
    if not scales:
        raise InputError(
            f"{key} cannot take a prior under {family.name}, since no one parameter sets its scale of time. "
            f"Give priors to {names}; `lifebayes elicit` can find them from what you know of {key}."
        )
    if not (free := [scale for scale in scales if scale.name not in fixed]):
        raise InputError(
            f"A prior on {key} stands in place of one on {scales[0].name}, which is fixed. Drop one."
        )
    return free[0]


class Anchor(NamedTuple):
    """How a quantity of one component at one set of conditions hangs on the parameters, without numbers.

    Each argument of the family has the coordinate constant + Σ weight × parameter's coordinate, over its
    `terms`; that of the scale adds the coordinate of the parameter that gives way. The numbers are ln p or
    ln t, and then each argument's constant and weights.
    """

    family: Declaration
    kind: str  # one of KINDS
    scale: Scale
    terms: tuple[tuple[tuple[str, Support], ...], ...]

    @property
    def support(self) -> Support:
        """The quantity's range."""
        return support_of(self.kind, self.family.signed)

    @property
    def follows(self) -> list[str]:
        return list(dict.fromkeys(name for terms in self.terms for name, _ in terms))

    @property
    def size(self) -> int:
        """How many numbers it takes."""
        return 1 + sum(1 + len(terms) for terms in self.terms)

    def _arguments(self, values: Mapping[str, Expression], numbers: Sequence[Any]) -> dict[str, Expression]:
        """The arguments' coordinates, if that of the parameter that gives way were zero."""
        logs, remaining = Stabiliser([values[name] for name in self.follows], []).log_abs, iter(numbers[1:])
        x = {}
        for argument, terms in zip(self.family.parameters, self.terms, strict=True):
            x[argument] = pt.as_tensor_variable(next(remaining), dtype="float64")
            for name, support in terms:
                x[argument] = x[argument] + next(remaining) * support.coordinate(values[name], logs)
        return x

    def _slope(self, x: Mapping[str, Expression]) -> Any:
        power, per = self.scale.unit
        return power * self.family.parameters[per].expression(x[per]) if per else power

    def solve(self, y: Expression, values: Mapping[str, Expression], numbers: Sequence[Any]) -> Expression:
        """The coordinate of the parameter that gives way, at which the quantity's coordinate is y."""
        x, family, name = self._arguments(values, numbers), self.family, self.scale.name
        given, at_zero = pt.as_tensor_variable(numbers[0], dtype="float64"), x | {name: 0.0}
        if family.signed:
            age, log_p = (pt.exp(given), -pt.softplus(y)) if self.kind == "reliability" else (y, given)
            return age - self._on_line(log_p, at_zero) - x[name]
        if self.kind == "mttf":
            return self._slope(x) * (y - _log_mean(family, at_zero)) - x[name]
        if self.kind == "quantile":
            log_t, log_p, log_h = y, given, pt.log(-pt.log1mexp(given))
        else:
            log_t, log_p, log_h = given, -pt.softplus(y), Stabiliser([y], []).log_abs(pt.softplus(-y))
        if self.scale.rescales and (self.kind == "quantile" or _has_far_quantiles(family)):
            return self._slope(x) * (log_t - log_quantile(family, log_p, at_zero)) - x[name]
        others = [x[other] for other in x if other != name]
        return _scale_root(family, self.scale)(log_t, log_h, *others) - x[name]

    def _on_line(self, log_p: Expression, x: Mapping[str, Any]) -> Expression:
        """A signed family's mean, if that is the quantity, and otherwise its quantile at p."""
        return _curves(self.family, log_p, x).value_of("mean" if self.kind == "mttf" else "quantile")

    def on_arrays(self, numbers: Sequence[float], y: np.ndarray, x: Mapping[str, Any]) -> np.ndarray:
        """`solve` by NumPy, given the other parameters' coordinates."""
        supports = dict(term for terms in self.terms for term in terms)
        own, others = pt.dscalar(), {name: pt.dscalar() for name in supports}
        values = {name: supports[name].expression(symbol) for name, symbol in others.items()}
        function = NumpyFunction([own, *others.values()], [], [self.solve(own, values, numbers)])
        return function.bind()(y, *(x[name] for name in others))[0]

    def quantity(
        self, own: Expression, values: Mapping[str, Expression], numbers: Sequence[Any]
    ) -> tuple[Expression, Expression]:
        """The quantity's coordinate y, and ln |dy/d own|, given the coordinate of the one that gives way."""
        x, family, name = self._arguments(values, numbers), self.family, self.scale.name
        given = pt.as_tensor_variable(numbers[0], dtype="float64")
        x[name] = x[name] + own
        log_stretch = -pt.log(pt.abs(pt.as_tensor_variable(self._slope(x), dtype="float64")))
        if family.signed and self.kind != "reliability":
            return self._on_line(given, x), log_stretch
        if family.signed:  # a shift of 1 is a stretch by 1/t
            log_stretch = -given
        if self.kind == "mttf":
            return _log_mean(family, x), log_stretch
        log_t = log_quantile(family, given, x) if self.kind == "quantile" else given
        at = _curves(family, log_t, x)
        if not self.scale.rescales:  # (∂H/∂x)/(∂H/∂ln t)
            log_stretch = _log_hazard_slope(family, name, log_t, x) - log_t - at.log_hazard
        if self.kind == "quantile":
            return log_t, log_stretch
        return at.log_survival - at.log_cdf, log_stretch + log_t + at.log_hazard - at.log_cdf


def _curves(family: Declaration, log_t: Expression, x: Mapping[str, Any]) -> Expressions:
    point = {name: pt.as_tensor_variable(x[name], dtype="float64") for name in family.parameters}
    return family.at(
        pt.exp(log_t), {n: support.expression(point[n]) for n, support in family.parameters.items()}
    )


def _log_hazard_slope(family: Declaration, name: str, log_t: Expression, x: Mapping[str, Any]) -> Expression:
    """ln |∂H/∂x[name]| at the age t, with the age held."""
    from pytensor.graph.replace import graph_replace

    own = pt.dscalar()
    log_h = _curves(family, log_t, {**x, name: own}).log_cumulative_hazard
    return graph_replace(log_h + pt.log(pt.abs(pt.grad(log_h, own))), {own: x[name]})


@functools.lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _has_far_quantiles(family: Declaration) -> bool:
    """Whether the formula for the quantile holds where a reliability is within rounding of 0 or 1."""
    logit = pt.dscalar()
    far = _curves(family, -pt.softplus(logit), dict.fromkeys(family.parameters, 0.0)).log_of("quantile")
    if far is None:
        return False
    return bool(np.isfinite(NumpyFunction([logit], [], [far]).bind()(np.array([-2000.0, 2000.0]))).all())


@functools.lru_cache(maxsize=64)
def _scale_root(family: Declaration, scale: Scale) -> Any:
    """The operation that gives the scale's coordinate from ln t, ln H(t) and the other coordinates."""
    from lifebayes.models.symbolic.root import Root

    others = [name for name in family.parameters if name != scale.name]

    def excess(own: Expression, log_t: Expression, log_h: Expression, *rest: Expression) -> Expression:
        x = dict(zip(others, rest, strict=True)) | {scale.name: own}
        gap = log_h - _curves(family, log_t, x).log_cumulative_hazard
        return gap if scale.unit.power > 0 else -gap

    return Root(excess, 2 + len(others))


def _log_mean(family: Declaration, x: Mapping[str, Any]) -> Expression:
    declared = _curves(family, pt.constant(0.0, dtype="float64"), x).log_of("mean")
    if declared is not None:
        return declared
    log_h = _MEAN_NODES - np.exp(-_MEAN_NODES)
    log_weights = log_h - np.exp(log_h) + np.log1p(np.exp(-_MEAN_NODES)) + np.log(_MEAN_STEP)
    nodes = zip(log1mexp(-np.exp(log_h)), log_weights, strict=True)
    return log_add([log_quantile(family, log_p, x) + log_weight for log_p, log_weight in nodes])


@dataclass(frozen=True)
class OnQuantity(Prior):
    """The prior on a time scale, given the other parameters, under which a quantity has the prior `law`."""

    law: Prior
    key: str  # the quantity as the user wrote it
    anchor: Anchor
    anchor_numbers: tuple[float, ...]
    log_time: float = 0.0  # near which the data put a quantity that is a time
    range = REAL

    def __post_init__(self) -> None:
        """Nothing is checked, since the library works out these numbers."""

    def __str__(self) -> str:
        return f"{self.law} on {self.key}"

    @property
    def named(self) -> dict[str, bool]:
        return self.law.named

    @property
    def numbers(self) -> tuple[Any, ...]:
        return self.anchor_numbers

    @property
    def quantity_support(self) -> Support:
        return self.anchor.support

    @property
    def quantity_bounds(self) -> Support:
        return self.quantity_support.within(self.law.support)

    def renamed(self, names: Mapping[str, str]) -> Prior:
        terms = tuple(tuple((names.get(n, n), support) for n, support in of) for of in self.anchor.terms)
        return replace(self, law=self.law.renamed(names), anchor=self.anchor._replace(terms=terms))

    def is_proper(self, bounds: Support) -> bool:
        return self.law.is_proper(self.quantity_bounds)
