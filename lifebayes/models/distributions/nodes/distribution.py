"""A lifetime distribution made of one or more families, and one row's log-likelihood under it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.formulas import Declaration, Expressions, log
from lifebayes.models.distributions.nodes.steps import Steps, stepped
from lifebayes.models.symbolic.stable import Stabiliser, log_add, log_cdf_from_log_hazard
from lifebayes.models.symbolic.support import UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression, pt

RowKind = Literal["failure", "survivor", "left", "interval", "entry", "cutoff", "window"]
FAILURES = ("failure", "left", "interval")
TWO_TIMES = ("interval", "window")
# A truncated unit is in the data only because it lasted until its entry, failed by its cutoff, or did both.
_CONDITIONS: dict[RowKind, RowKind] = {"entry": "survivor", "cutoff": "left", "window": "interval"}
Symbols = Mapping[str, Expression]
MOST_COMPONENTS = 10  # the check of the tails takes memory as the fourth power of the number of parameters


@dataclass(frozen=True)
class Distribution:
    """One family, or a mixture of several. It is hashable, and keys the caches of graphs.

    The weights of three or more components break a stick: w1 is the first weight, and each of v2, v3, ...
    is its component's share of what the earlier ones leave. So every parameter has an interval to itself.
    """

    families: tuple[Declaration, ...]
    shared: tuple[str, ...] = ()
    weight: str = "w"
    steps: Steps | None = None
    is_mixture = True  # also if it has just one component

    def __post_init__(self) -> None:
        if len(self.families) > MOST_COMPONENTS:
            raise InputError(
                f"The mixture has {len(self.families):,} components, and the limit is {MOST_COMPONENTS}. "
                "Merge some, or fit each labelled component by itself."
            )
        for name in self.shared:
            supports = [family.parameters[name] for family in self.families if name in family.parameters]
            if len(supports) < 2 or len(set(supports)) > 1:
                raise InputError(
                    f"{name} cannot be shared: two or more components must have a parameter of that name "
                    "and support. Name it without a component's number."
                )
        names = [name for own in self.names for name in own.values() if name not in self.shared]
        names += [*self.shared, *dict.fromkeys(self.sticks + self.weights)]
        if len(set(names)) < len(names):
            raise InputError(
                f"The mixture's names clash: {', '.join(names)}. Rename your family's parameter."
            )

    @cached_property
    def names(self) -> tuple[dict[str, str], ...]:
        """For each component, the model's name for each of the family's parameters."""
        alone = len(self.families) == 1
        return tuple(
            {name: name if alone or name in self.shared else f"{name}{k}" for name in family.parameters}
            for k, family in enumerate(self.families, 1)
        )

    @cached_property
    def sticks(self) -> tuple[str, ...]:
        if len(self.families) <= 2:
            return (self.weight,) * (len(self.families) - 1)
        return (f"{self.weight}1", *(f"v{k}" for k in range(2, len(self.families))))

    @cached_property
    def weights(self) -> tuple[str, ...]:
        """The weights as they are reported."""
        count = len(self.families)
        return self.sticks if count <= 2 else tuple(f"{self.weight}{k}" for k in range(1, count + 1))

    @cached_property
    def failing(self) -> list[int]:
        """The components whose units can fail."""
        return [k for k, family in enumerate(self.families) if family.can_fail]

    @property
    def uses_labels(self) -> bool:
        return len(self.failing) > 1

    @cached_property
    def supports(self) -> dict[str, Support]:
        """Of the arguments. One that changes with the stress has a copy for each step."""
        found = {
            names[name]: support
            for family, names in zip(self.families, self.names, strict=True)
            for name, support in family.parameters.items()
        }
        last = {name: found.pop(name) for name in self.shared}
        found |= dict.fromkeys(self.sticks, UNIT_INTERVAL) | last
        if not self.steps:
            return found
        return {copy: support for name, support in found.items() for copy in self.steps.names(name)}

    def range_arguments(self, k: int) -> tuple[str | None, ...]:
        """The arguments that are the lower and the upper end of component k's lives, where any is."""
        return tuple(self.names[k][end] if isinstance(end, str) else None for end in self.families[k].support)

    def symbols(self) -> tuple[list[Expression], dict[str, Expression]]:
        """Fresh inputs for the arguments' coordinates, and each argument's value in terms of them."""
        coordinates = [pt.dscalar(name) for name in self.supports]
        return coordinates, self.values(coordinates)

    def values(self, coordinates: Sequence[Expression]) -> dict[str, Expression]:
        pairs = zip(self.supports.items(), coordinates, strict=True)
        return {name: support.expression(x) for (name, support), x in pairs}

    def formulas(self, k: int, t: Expression, values: Symbols) -> Expressions:
        """The curves of component k at age t."""
        family, names, steps = self.families[k], self.names[k], self.steps
        if not steps or not set(names.values()) & set(steps.arguments):
            return family.at(t, {own: values[name] for own, name in names.items()})
        logs = Stabiliser(values.values(), []).log_abs
        x = {
            n: self.supports[n].coordinate(values[n], logs)
            for name in names.values()
            for n in steps.names(name)
        }
        each = [
            {own: x[steps.names(name)[j]] for own, name in names.items()} for j in range(len(steps.times) + 1)
        ]
        return stepped(family, steps.clocks[k], steps.times, each, t)

    def whole(self, t: Expression, values: Symbols) -> Expressions:
        """The curves of a unit whose component is unknown."""
        parts = [self.formulas(k, t, values) for k in range(len(self.families))]
        return parts[0] if len(parts) == 1 else _Mixed(self.log_weights(values), parts)

    def log_weights(self, values: Symbols) -> list[Expression]:
        shares = [values[name] for name in self.sticks]
        stable = Stabiliser(shares, shares)
        found, left = [], pt.constant(0.0, dtype="float64")
        for share in shares:
            found.append(left + stable.log_abs(share))
            left = left + stable.log_abs(1 - share)
        return [*found, left]

    def log_term(
        self, kind: RowKind, component: int, times: Sequence[Expression], values: Symbols
    ) -> Expression:
        """One unit's log-likelihood. With `component` 0 it is unlabelled, and may be of any component."""
        if kind in _CONDITIONS:
            return -self._log_observed(_CONDITIONS[kind], 0, times, values)
        return self._log_observed(kind, component, times, values)

    def _log_observed(
        self, kind: RowKind, component: int, times: Sequence[Expression], values: Symbols
    ) -> Expression:
        log_weights = self.log_weights(values)
        possible = range(len(self.families)) if kind == "survivor" else self.failing
        return log_add(
            [
                log_weights[k]
                + log_probability(kind, functools.partial(self.formulas, k, values=values), times)
                for k in ([component - 1] if component else possible)
            ]
        )


class _Mixed(Expressions):
    def __init__(self, log_weights: Sequence[Expression], parts: Sequence[Expressions]) -> None:
        self._pairs = list(zip(log_weights, parts, strict=True))

    def _sum(self, role: str) -> Expression:
        terms = [log_weight + getattr(part, role) for log_weight, part in self._pairs]
        return pt.switch(functools.reduce(pt.maximum, terms) > -math.inf, log_add(terms), terms[0])

    log_survival = cached_property(lambda self: self._sum("log_survival"))
    log_cdf = cached_property(lambda self: self._sum("log_cdf"))
    log_density = cached_property(lambda self: self._sum("log_density"))


def log_probability(
    kind: RowKind, at: Callable[[Expression], Expressions], times: Sequence[Expression]
) -> Expression:
    """The log density or probability of what a row says, under the curves that `at` gives for an age."""
    start = at(times[0])
    if kind != "interval":
        return getattr(start, {"failure": "log_density", "survivor": "log_survival", "left": "log_cdf"}[kind])
    # S(a) - S(b) = S(a) (1 - exp(-(H(b) - H(a)))), which is exact in both tails. Where rounding would take
    # the difference of the two H, it is the midpoint rule's in ln t.
    low, high = start.log_cumulative_hazard, at(times[1]).log_cumulative_hazard
    log_a, log_b = map(log, times)
    middle, width = (log_a + log_b) / 2, pt.maximum(log_b - log_a, 1e-300)
    by_rule = at(pt.exp(middle)).log_hazard + middle + pt.log(width)
    lost = high - low < 1e-6 + 1e-12 * pt.abs(high)
    between = pt.switch(lost, by_rule, high + pt.log1mexp(pt.switch(lost, -1.0, low - high)))
    return start.log_survival + log_cdf_from_log_hazard(between)
