"""A mixture, `a+b`: each unit is of one branch, which chance picks by the weights."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.formulas import Expressions, Unfailing
from lifebayes.models.distributions.nodes.node import Leaves, Lottery, Node, RowKind, Symbols
from lifebayes.models.symbolic.stable import Stabiliser, log_add
from lifebayes.models.symbolic.tensor import Expression, pt


@dataclass(frozen=True)
class Mixture(Node):
    """S = Σ w_j S_j. With two branches the one parameter, `weight`, is the first branch's.

    The weights of three or more branches break a stick: w1 is the first weight, and each of v2, v3, ... is
    its branch's share of what the earlier ones leave. So every parameter has an interval to itself.
    """

    branches: tuple[Node, ...]
    weight: str = "w"

    @property
    def sticks(self) -> tuple[str, ...]:
        """The names of the parameters that set the weights."""
        count = len(self.branches)
        if count == 2:
            return (self.weight,)
        return (f"{self.weight}1", *(f"v{self.weight[1:]}{j}" for j in range(2, count)))

    @property
    def weights(self) -> tuple[str, ...]:
        """The names of the weights, as they are reported."""
        count = len(self.branches)
        return self.sticks if count == 2 else tuple(f"{self.weight}{j}" for j in range(1, count + 1))

    @property
    def is_limited(self) -> bool:
        """Whether it is `X+never`, so that its weight is the share that can fail by X."""
        return len(self.branches) == 2 and not self.branches[1].components

    @property
    def can_never_fail(self) -> bool:
        return any(branch.can_never_fail for branch in self.branches)

    def spell(self, names: Sequence[str]) -> str:
        return "+".join(branch.spell(names) for branch in self.branches)

    def without(self, removed: Collection[int]) -> Node:
        return replace(self, branches=tuple(branch.without(removed) for branch in self.branches))

    def with_sticks(self, values: Mapping[str, float]) -> dict[str, float]:
        """These parameters' values, with this mixture's later weights turned into shares of the stick."""
        later = {name: values[name] for name in self.weights[1:] if name in values}
        converted, left = {name: value for name, value in values.items() if name not in later}, 1.0
        for stick, weight in zip(self.sticks, self.weights, strict=False):
            if weight in later and left > 0:
                converted[stick] = later.pop(weight) / left
            if stick not in converted:
                break
            left *= 1 - converted[stick]
        else:
            later = {name: value for name, value in later.items() if abs(value - left) > 1e-9}
        if later:
            raise InputError(
                f"{min(later)} can be set only with all earlier weights, and they must add up to 1. "
                "Put the components of known weight first."
            )
        return converted

    def log_weights(self, values: Symbols) -> list[Expression]:
        """ln of each branch's weight."""
        shares = [values[name] for name in self.sticks]
        stable = Stabiliser(shares, shares)
        log_weights, log_left = [], pt.constant(0.0, dtype="float64")
        for share in shares:
            log_weights.append(log_left + stable.log_abs(share))
            log_left = log_left + stable.log_abs(1 - share)
        return [*log_weights, log_left]

    def curves(self, leaves: Leaves, t: Expression) -> Expressions:
        if not self.components:
            return Unfailing()
        return _Mixed(self.log_weights(leaves.values), [branch.curves(leaves, t) for branch in self.branches])

    def log_never(self, values: Symbols) -> Expression:
        pairs = zip(self.log_weights(values), self.branches, strict=True)
        terms = [
            log_weight + branch.log_never(values) for log_weight, branch in pairs if branch.can_never_fail
        ]
        return log_add(terms) if terms else pt.constant(-math.inf, dtype="float64")

    def log_share_terms(self, component: int, leaves: Leaves, t: Expression) -> list[Expression]:
        j = self.place_of(component)
        return [self.log_weights(leaves.values)[j], *self.branches[j].log_share_terms(component, leaves, t)]

    def log_observed(
        self, kind: RowKind, component: int | None, times: Sequence[Expression], leaves: Leaves
    ) -> Expression:
        if component is None:
            possible = [
                j for j, branch in enumerate(self.branches) if branch.components or kind == "survivor"
            ]
        else:
            possible = [self.place_of(component)]
        log_weights = self.log_weights(leaves.values)
        return log_add(
            [log_weights[j] + self.branches[j].log_observed(kind, component, times, leaves) for j in possible]
        )

    def draw(self, p: np.ndarray, lottery: Lottery) -> tuple[np.ndarray, np.ndarray]:
        weights = [np.exp(log_weight) + np.zeros(len(p)) for log_weight in lottery.log_weights(self)]
        chosen = (np.cumsum(weights[:-1], axis=0) < lottery.uniform()).sum(0), np.arange(len(p))
        log_lives, components = zip(*(branch.draw(p, lottery) for branch in self.branches), strict=True)
        return np.array(log_lives)[chosen], np.array(components)[chosen]


class _Mixed(Expressions):
    """The weighted sums of the branches' curves."""

    def __init__(self, log_weights: Sequence[Expression], branches: Sequence[Expressions]) -> None:
        self._pairs = list(zip(log_weights, branches, strict=True))

    def _sum(self, role: str) -> Expression:
        terms = [
            log_weight + getattr(branch, role)
            for log_weight, branch in self._pairs
            if role == "log_survival" or not isinstance(branch, Unfailing)  # its -inf would spoil a gradient
        ]
        if len(terms) == 1:
            return terms[0]
        return pt.switch(functools.reduce(pt.maximum, terms) > -math.inf, log_add(terms), terms[0])

    log_survival = cached_property(lambda self: self._sum("log_survival"))
    log_cdf = cached_property(lambda self: self._sum("log_cdf"))
    log_density = cached_property(lambda self: self._sum("log_density"))

    @property
    def piecewise(self) -> bool:
        return any(branch.piecewise for _, branch in self._pairs)
