"""Step-stress by cumulative exposure (Nelson, 1980).

The stress changes at set ages, and each step has a distribution of its own. A unit enters a step at the
*equivalent age*: that by which, under the new stress alone, the same share would have failed.
A threshold is the same in every step, and a unit that has not reached it keeps its age.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.formulas import Declaration, Expressions, log
from lifebayes.models.distributions.nodes.quantile import log_quantile
from lifebayes.models.symbolic.stable import log_add
from lifebayes.models.symbolic.tensor import Expression, pt

Coordinates = Mapping[str, Expression]


class Clock(NamedTuple):
    """A family's time scale: its coordinate is ln(time) × power, times any parameter `per`."""

    name: str
    power: float
    per: str | None


class Steps(NamedTuple):
    times: tuple[float, ...]  # the ages at which the stress changes
    arguments: tuple[str, ...]  # those that change with it
    clocks: tuple[Clock | None, ...]  # for each component, its time scale if nothing else of it changes

    def names(self, argument: str) -> list[str]:
        """What an argument is called in each step."""
        count = len(self.times) + 1
        return (
            [f"{argument}@{j + 1}" for j in range(count)]
            if argument in self.arguments
            else [argument] * count
        )


def stepped(
    family: Declaration,
    clock: Clock | None,
    times: Sequence[float],
    each: Sequence[Coordinates],
    t: Expression,
) -> Expressions:
    """The family at age t, given its parameters' coordinates in `each` step."""
    log_age, chosen, log_reached = log(t), dict(each[0]), pt.constant(math.log(times[0]), dtype="float64")
    for j, (before, now) in enumerate(itertools.pairwise(each)):
        log_start = _equivalent_age(family, clock, log_reached, before, now)
        later = t > times[j] * (1 + 1e-14)  # a failure at the change belongs to the step that ends
        log_since = pt.log(pt.switch(later, t - times[j], 1.0))
        log_age = pt.switch(later, log_add([log_start, log_since]), log_age)
        chosen = {n: x if now[n] is before[n] else pt.switch(later, now[n], x) for n, x in chosen.items()}
        if j + 1 < len(times):
            log_reached = log_add(
                [log_start, pt.constant(math.log(times[j + 1] - times[j]), dtype="float64")]
            )
    return _Stepped(family.at(pt.exp(log_age), _values(family, chosen)))


def _values(family: Declaration, x: Coordinates) -> dict[str, Expression]:
    return {name: support.expression(x[name]) for name, support in family.parameters.items()}


def _equivalent_age(
    family: Declaration, clock: Clock | None, log_age: Expression, before: Coordinates, now: Coordinates
) -> Expression:
    """ln of the age at which the parameters `now` give the share failed that `before` gave at this age."""
    end = family.support[0]
    if not isinstance(end, str):
        if clock:  # the quantiles all change by one factor
            slope = clock.power * (_values(family, now)[clock.per] if clock.per else 1)
            return log_age + (now[clock.name] - before[clock.name]) / slope
        return log_quantile(family, family.at(pt.exp(log_age), _values(family, before)).log_cdf, now)
    age, threshold = pt.exp(log_age), _values(family, before)[end]
    begun = age > threshold
    past = pt.switch(begun, age - threshold, threshold)  # the branch that is not taken must be finite too
    if isinstance(family, Shifted):
        log_past = _equivalent_age(family.base, clock, pt.log(past), before, now)
        equivalent = log_add([log(threshold), log_past])
    else:
        equivalent = log_quantile(family, family.at(threshold + past, _values(family, before)).log_cdf, now)
    return pt.switch(begun, equivalent, log_age)


class _Stepped(Expressions):
    """A stepped life's curves: those at the equivalent age. No one step's quantiles or mean hold."""

    def __init__(self, now: Expressions) -> None:
        self._now = now

    log_survival = property(lambda self: self._now.log_survival)
    log_cdf = property(lambda self: self._now.log_cdf)
    log_density = property(lambda self: self._now.log_density)
    log_hazard = property(lambda self: self._now.log_hazard)
    log_cumulative_hazard = property(lambda self: self._now.log_cumulative_hazard)
    piecewise = True
