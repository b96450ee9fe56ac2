"""The default prior: normal on each parameter's coordinate, centred by the data's typical time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lifebayes.models._tensor import Expression, pt
from lifebayes.models.layout import Layout
from lifebayes.models.likelihood import Group
from lifebayes.models.priors import Beta, LogNormal, Normal, Prior, Uniform, Weak
from lifebayes.models.structure import Unit, units
from lifebayes.models.support import POSITIVE, REAL

# Standard deviations on the log scale: 95% of the prior lies within a factor of 50, or 360, of the centre.
SHAPE_SPREAD = 2.0
SCALE_SPREAD = 3.0


@dataclass(frozen=True)
class Scaled(Prior):
    """A normal or lognormal `base` whose mu is multiplied by the free parameter `per`."""

    base: Prior
    per: str

    def __post_init__(self) -> None:
        """The base has checked its numbers."""

    def __str__(self) -> str:
        return str(self.base).replace(",", f"*{self.per},")


def typical_log_time(groups: Sequence[Group]) -> float:
    """The mean log-time of the failures (an interval counts at its end), or else of the survivors."""
    for kinds in (("failure", "left", "interval"), ("survivor",)):
        if chosen := [group for group in groups if group.kind in kinds]:
            total = sum(group.log_times[-1] @ group.count for group in chosen)
            return float(total / sum(group.count.sum() for group in chosen))
    return 0.0


def parameter_units(layout: Layout, fixed: Mapping[str, float]) -> dict[str, Unit]:
    found = dict.fromkeys(layout.supports, Unit())
    for family, names in zip(layout.families, layout.names, strict=True):
        for own, (power, per) in units(family).items():
            per = per and names[per]
            found[names[own]] = Unit(power * fixed[per]) if per and per in fixed else Unit(power, per)
    return found


def resolve(prior: Prior, layout: Layout, name: str, unit: Unit, log_time: float) -> Prior:
    """The prior in a standard form, with `weak` and a uniform weight made definite."""
    support = layout.supports[name]
    if name in layout.sticks and prior in (Weak(), Uniform()):  # uniform over all the weights jointly
        return Beta(1, len(layout.sticks) - layout.sticks.index(name))
    if not isinstance(prior, Weak):
        return prior._standard()
    if all(support.ends):
        return Uniform(*support)
    if support not in (POSITIVE, REAL):
        return Normal(support.low if support.ends[0] else support.high, 10)
    kind = LogNormal if support == POSITIVE else Normal
    base = kind(unit.power * log_time + 0.0, SCALE_SPREAD if unit.power or support == REAL else SHAPE_SPREAD)
    return Scaled(base, unit.per) if unit.per else base


def plain(prior: Prior) -> tuple[Prior, str | None]:
    """A prior with numbers for hyperparameters, and the parameter that multiplies the first, if any."""
    return (prior.base, prior.per) if isinstance(prior, Scaled) else (prior, None)


def hyperparameters(numbers: Sequence[Expression], multiplier: Expression | None) -> list[Expression]:
    first = [] if not numbers else [numbers[0] if multiplier is None else pt.mul(numbers[0], multiplier)]
    return [*first, *numbers[1:]]
