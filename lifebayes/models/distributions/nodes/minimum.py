"""A minimum, `min(a,b)`: a unit has an independent life for each failure mode, and fails by the shortest."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifebayes.models.distributions.nodes.formulas import Expressions, log
from lifebayes.models.distributions.nodes.node import (
    Leaf,
    Leaves,
    Lottery,
    NeverFails,
    Node,
    RowKind,
    Symbols,
    log_probability,
)
from lifebayes.models.symbolic.stable import log_add, log_cdf_from_log_hazard
from lifebayes.models.symbolic.tensor import Expression, pt


def cause_rule(from_zero: bool, finer: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for an integral over ln t, as distances below the interval's end.

    From age zero the rule is double-exponential. Otherwise it is Gauss-Legendre, for a width of 1.
    """
    if from_zero:
        steps = np.arange(-2.8, 4.5, 0.4 / finer)
        depths = np.exp(steps - np.exp(-steps))
        return depths, depths * (1 + np.exp(-steps))
    nodes, weights = np.polynomial.legendre.leggauss(10 * finer)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Minimum(Node):
    """S = Π S_j: competing risks. A failure's label is its cause, and a survivor's says nothing."""

    branches: tuple[Node, ...]

    @property
    def can_never_fail(self) -> bool:
        return all(branch.can_never_fail for branch in self.branches)

    def spell(self, names: Sequence[str]) -> str:
        return f"min({','.join(branch.spell(names) for branch in self.branches)})"

    def without(self, removed: Collection[int]) -> Node:
        left = [branch.without(removed) for branch in self.branches]
        acting = tuple(branch for branch in left if branch.components)
        return Minimum(acting) if acting else NeverFails()

    def curves(self, leaves: Leaves, t: Expression) -> _Series:
        return _Series([branch.curves(leaves, t) for branch in self.branches])

    def log_never(self, values: Symbols) -> Expression:
        return sum(branch.log_never(values) for branch in self.branches)

    def log_share_terms(self, component: int, leaves: Leaves, t: Expression) -> list[Expression]:
        place = self.place_of(component)
        others = [
            branch.curves(leaves, t).log_survival for j, branch in enumerate(self.branches) if j != place
        ]
        return [*others, *self.branches[place].log_share_terms(component, leaves, t)]

    def log_observed(
        self, kind: RowKind, component: int | None, times: Sequence[Expression], leaves: Leaves
    ) -> Expression:
        if component is not None and kind == "failure":
            return self._log_densities(leaves, times[0])[component]
        if kind == "interval" and not all(isinstance(branch, Leaf) for branch in self.branches):
            of_any_cause = self._log_between(times, leaves)
        else:
            of_any_cause = log_probability(kind, lambda t: self.curves(leaves, t), times)
        if component is None or kind == "survivor":
            return of_any_cause
        return of_any_cause + self._log_cause(component, times, leaves)

    def _log_densities(self, leaves: Leaves, t: Expression) -> dict[int, Expression]:
        """For each component, the log density of failing by it at t."""
        at_t = {k: leaves.at(k, t) for k in self.components}
        built = Leaves(lambda k, _: at_t[k], leaves.values)
        return {k: sum(self.log_share_terms(k, built, t), at_t[k].log_density) for k in self.components}

    def _log_between(self, times: Sequence[Expression], leaves: Leaves) -> Expression:
        """ln(S(a) - S(b)), as Σ_j (S_j(a) - S_j(b)) Π_{i<j} S_i(b) Π_{i>j} S_i(a).

        A mixture's cumulative hazard can level off, and then the difference of two values of it is lost in
        rounding however wide the interval. This sum has no such difference.
        """
        at_start, at_end = (
            [branch.curves(leaves, t).log_survival for branch in self.branches] for t in times
        )
        return log_add(
            [
                sum(at_end[:j] + at_start[j + 1 :], branch.log_observed("interval", None, times, leaves))
                for j, branch in enumerate(self.branches)
            ]
        )

    def _log_cause(self, component: int, times: Sequence[Expression], leaves: Leaves) -> Expression:
        """ln of the chance that a failure between two times, or up to one, is by this component.

        It is a ratio of two integrals by one rule, so it is exact where the hazards are proportional.
        """
        end = log(times[-1])
        depths, weights = cause_rule(len(times) == 1)
        width = 1.0 if len(times) == 1 else end - log(times[0])
        log_ages = [end - depth * width for depth in depths]
        terms = [
            (self._log_densities(leaves, pt.exp(log_age)), log_age + np.log(weight))
            for log_age, weight in zip(log_ages, weights, strict=True)
        ]
        by_cause = {
            k: log_add([densities[k] + log_weight for densities, log_weight in terms])
            for k in self.components
        }
        return by_cause[component] - log_add(list(by_cause.values()))

    def draw(self, p: np.ndarray, lottery: Lottery) -> tuple[np.ndarray, np.ndarray]:
        uniforms = [p, *(lottery.uniform() for _ in self.branches[1:])]
        drawn = (branch.draw(u, lottery) for branch, u in zip(self.branches, uniforms, strict=True))
        log_lives, components = map(np.array, zip(*drawn, strict=True))
        return log_lives.min(0), components[log_lives.argmin(0), np.arange(len(p))]


class _Series(Expressions):
    """The curves of a series system, in which the branches' hazards add up."""

    def __init__(self, branches: Sequence[Expressions]) -> None:
        self._branches = branches

    @cached_property
    def log_survival(self) -> Expression:
        return sum(branch.log_survival for branch in self._branches)

    @cached_property
    def log_cumulative_hazard(self) -> Expression:
        return log_add([branch.log_cumulative_hazard for branch in self._branches])

    @cached_property
    def log_cdf(self) -> Expression:
        return log_cdf_from_log_hazard(self.log_cumulative_hazard)

    @cached_property
    def log_hazard(self) -> Expression:
        return log_add([branch.log_hazard for branch in self._branches])

    @cached_property
    def log_density(self) -> Expression:
        survivals = [branch.log_survival for branch in self._branches]
        return log_add(
            [
                sum(survivals[:j] + survivals[j + 1 :], branch.log_density)
                for j, branch in enumerate(self._branches)
            ]
        )

    @property
    def piecewise(self) -> bool:
        return any(branch.piecewise for branch in self._branches)
