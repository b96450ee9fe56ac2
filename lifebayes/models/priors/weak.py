"""The default prior, `weak`: wide, proper, and the same in any unit of time.

A parameter with no unit is lognormal(0, 2). The time scale is placed by the data: the age by which a share p
has failed is lognormal(ln T, 3), where T is the failures' typical time and p = 0.632 × failures/units.
`weak(1)` centres the scale itself on T. With rare failures the scale lies far beyond T, and such a prior can
only reach it by bending the shape.

In `X+never`, the logit of the share that can fail is normal(logit(failures/units), 3). The uniform prior
of `weak(2)` puts rare failures down to a large share that fails late, since most of its mass lies there.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import spell_term
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.curves.units import TimeUnit, time_units
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.distributions.nodes.quantile import log_quantile
from lifebayes.models.priors.ranges import LogitNormal
from lifebayes.models.priors.standard import Hyper, LogNormal, Normal, Prior, Uniform
from lifebayes.models.symbolic.solver import find_root
from lifebayes.models.symbolic.stable import Stabiliser
from lifebayes.models.symbolic.support import POSITIVE, REAL, Support
from lifebayes.models.symbolic.tensor import Expression

# Standard deviations on the log scale: 95% of the prior lies within a factor of 50, or 360, of the centre.
SHAPE_SPREAD = 2.0
SCALE_SPREAD = 3.0
SHARE_SPREAD = 3.0  # on the logit scale
_RARE = 1e-9  # a share so small that only a parameter which multiplies the hazard can bring it about


class TimeScale(NamedTuple):
    """The one argument of a family that has a unit of time, and how it sets the quantiles.

    With x its coordinate, ln Q_p = x/slope + offset, where slope and offset hang on the other arguments.
    """

    family: Declaration
    name: str
    per: str | None  # the free argument that multiplies the power of time in its unit
    fixed: tuple[str, ...]
    others: tuple[tuple[str, str], ...]  # each other free argument, and the parameter that stands for it

    def slope_and_offset(
        self, values: Mapping[str, Expression], log_p: Any, power: Any, *fixed: Any
    ) -> tuple[Expression, Expression]:
        """The slope and offset, given the other free parameters' `values` and the fixed ones' coordinates."""
        others = {argument: values[parameter] for argument, parameter in self.others}
        logs = Stabiliser(others.values(), []).log_abs
        x = {name: self.family.parameters[name].coordinate(value, logs) for name, value in others.items()}
        x |= dict(zip(self.fixed, fixed, strict=True)) | {self.name: 0.0}
        return power * others[self.per] if self.per else power, log_quantile(self.family.unmended, log_p, x)


@dataclass(frozen=True)
class OnQuantile(Prior):
    """The prior on a time scale, given the other parameters, that makes the quantile at p lognormal."""

    mu: float
    sigma: float
    p: float
    scale: TimeScale
    power: float
    fixed: tuple[float, ...]  # the coordinates of `scale.fixed`

    def __post_init__(self) -> None:
        """Nothing is checked, since the library works out these numbers."""

    def __str__(self) -> str:
        return f"{LogNormal(self.mu, self.sigma)} on {spell_term('quantile', self.p)}"

    @property
    def support(self) -> Support:
        return REAL

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.mu, self.sigma, math.log(self.p), self.power, *self.fixed

    def is_proper(self, bounds: Support) -> bool:
        return True


def weak_share(failures: float, units: float) -> Prior:
    """The default prior of a share that can fail, centred on failures/units; at least half a unit is left."""
    failures = min(failures, units - 0.5)
    return LogitNormal(math.log(failures / (units - failures)), SHARE_SPREAD)


def parameter_units(
    family: Declaration, names: Mapping[str, str], fixed: Mapping[str, float]
) -> dict[str, TimeUnit]:
    """The units of the parameters that, by `names`, stand for some of a family's arguments."""
    units = {}
    for local, name in names.items():
        power, per = time_units(family)[local]
        if per and per not in names:
            units[name] = TimeUnit()
        elif per and names[per] in fixed:
            units[name] = TimeUnit(power * fixed[names[per]])
        else:
            units[name] = TimeUnit(power, per and names[per])
    return units


def first_weak(support: Support, unit: TimeUnit, log_time: float) -> Prior:
    """What `weak(1)` comes to."""
    if all(support.ends):
        return Uniform(*support)
    if support not in (POSITIVE, REAL):
        return Normal(support.low if support.ends[0] else support.high, 10)
    kind, centre = LogNormal if support == POSITIVE else Normal, unit.power * log_time + 0.0
    spread = SCALE_SPREAD if unit.power or support == REAL else SHAPE_SPREAD
    return kind(Hyper(unit.per, centre) if unit.per else centre, spread)


def weak_slope(unit: TimeUnit) -> Prior:
    """The default prior of a standardised term's coefficient, in the formula of an argument of this unit."""
    if unit.per:  # the effect on ln(life) is multiplied by a shape, which can be large
        return Normal(0, 4 * SCALE_SPREAD)
    return Normal(0, SCALE_SPREAD * abs(unit.power) or SHAPE_SPREAD)


def placed_by_quantile(
    family: Declaration,
    names: Mapping[str, str],
    priors: Mapping[str, Any],
    fixed: Mapping[str, float],
    log_time: float,
    p: float,
) -> dict[str, Prior]:
    """New priors, in place of the `priors` of `first_weak`, that put the quantile at p near the typical time.

    `names` gives the parameter that stands for each of the family's arguments, and `fixed` holds values.
    """
    alone, unit_of = Distribution((family,)), parameter_units(family, names, fixed)
    held = {
        local: family.parameters[local].coordinate(fixed[name])
        for local, name in names.items()
        if name in fixed
    }
    timed = {local: unit_of[name] for local, name in names.items() if unit_of[name].power}
    chosen = {local: priors[names[local]] for local in timed if names[local] in priors}
    if not chosen:
        return {}
    if len(timed) == 1:
        ((local, (power, per)),) = timed.items()
        if per or _quantile_moves(alone, local, tuple(held.items()), p):
            others = tuple(
                (other, name) for other, name in names.items() if other != local and other not in held
            )
            scale = TimeScale(family, local, per and time_units(family)[local].per, tuple(held), others)
            return {names[local]: OnQuantile(log_time, SCALE_SPREAD, p, scale, power, tuple(held.values()))}
        chosen = {local: replace(chosen[local], sigma=SCALE_SPREAD * abs(power))}
    # No shape moves the quantile, or no one argument is the scale: it is enough to move the centre.
    curves = Curves(alone)
    centre = (
        dict.fromkeys(names, 0.0) | {local: unit.power * log_time for local, unit in timed.items()} | held
    )

    def stretch(moved: Sequence[str], share: float) -> float:
        def excess(log_factor: Any) -> Any:
            x = centre | {local: centre[local] + timed[local].power * log_factor for local in moved}
            return math.log(share) - curves.log_cdf(x, log_time)

        return round(float(find_root(excess)), 11)

    free = [local for local in chosen if not timed[local].per]
    moved = next(([local] for local in free if len(free) > 1 and abs(stretch([local], _RARE)) < 100), free)
    log_factor = stretch(moved, p) if moved else math.nan
    if not abs(log_factor) < 500:
        return {}
    return {
        names[local]: replace(chosen[local], mu=centre[local] + timed[local].power * log_factor)
        for local in moved
    }


@functools.lru_cache(maxsize=256)
def _quantile_moves(
    distribution: Distribution, scale: str, fixed: tuple[tuple[str, float], ...], p: float
) -> bool:
    """Whether the quantile at p hangs on any free parameter but the scale."""
    trials = np.random.default_rng(0).uniform(-0.9, 0.9, (len(distribution.supports), 4))
    x = dict(zip(distribution.supports, trials, strict=True)) | dict(fixed) | {scale: 0.0}
    return bool(np.ptp(Curves(distribution).log_quantile(x, p)) > 1e-11)


def widened(prior: Any, factor: float) -> Prior:
    """What `weak` came to, with its standard deviation multiplied. A uniform prior stays as it is."""
    return replace(prior, sigma=factor * prior.sigma) if hasattr(prior, "sigma") else prior
