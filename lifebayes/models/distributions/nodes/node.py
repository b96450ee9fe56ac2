"""A node of a distribution's tree, and the two kinds of leaf: a family, and `never`.

A *component* is a leaf that can fail. Components are numbered from 0, in the order in which the model's name
lists them, and a label in the data names one. A unit fails by exactly one component, so the density of any
tree is a sum over its components: each one's own density, times its *share*.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from lifebayes.models.distributions.nodes.formulas import Expressions, Unfailing, log
from lifebayes.models.symbolic.stable import log_cdf_from_log_hazard
from lifebayes.models.symbolic.tensor import Expression, pt

RowKind = Literal["failure", "survivor", "left", "interval", "entry", "cutoff", "window"]
Symbols = Mapping[str, Expression]
NO_COMPONENT = -1  # what a unit that never fails is drawn with


class Leaves(NamedTuple):
    """What a tree's graphs are built from: each component's curves `at` an age, and the arguments' values."""

    at: Callable[[int, Expression], Expressions]
    values: Symbols


class Lottery(Protocol):
    """What a tree's draws are made from. Each array has one element for each unit."""

    def uniform(self) -> np.ndarray:
        """Fresh random numbers between 0 and 1."""

    def log_quantile(self, component: int, p: np.ndarray) -> np.ndarray:
        """ln of the age by which a share p fails under this component alone."""

    def log_weights(self, mixture: Any) -> list[Any]:
        """ln of the weight of each of a mixture's branches."""


class Node(ABC):
    """A distribution of life, made of the `branches` beneath it. Nodes are immutable and hashable."""

    branches: tuple[Node, ...]

    def walk(self) -> Iterator[Node]:
        """This node and all beneath it, from left to right, each after its branches."""
        for branch in self.branches:
            yield from branch.walk()
        yield self

    @property
    def components(self) -> tuple[int, ...]:
        """The components by which a unit of this node can fail."""
        return tuple(k for branch in self.branches for k in branch.components)

    def place_of(self, component: int) -> int:
        """The index of the branch that holds a component."""
        return next(j for j, branch in enumerate(self.branches) if component in branch.components)

    def path(self, component: int) -> list[Node]:
        """The nodes from this one down to a component's leaf."""
        return [node for node in self.walk() if component in node.components][::-1]

    @property
    @abstractmethod
    def can_never_fail(self) -> bool:
        """Whether some units last for ever, so that the distribution has mass at infinity."""

    @abstractmethod
    def spell(self, names: Sequence[str]) -> str:
        """The node as a model's name, given the name of each component's family."""

    @abstractmethod
    def without(self, removed: Collection[int]) -> Node:
        """The node once these components have ceased to cause failures."""

    @abstractmethod
    def curves(self, leaves: Leaves, t: Expression) -> Expressions:
        """The curves at age t of a unit of which nothing else is known."""

    @abstractmethod
    def log_never(self, values: Symbols) -> Expression:
        """ln of the mass at infinity."""

    @abstractmethod
    def log_share_terms(self, component: int, leaves: Leaves, t: Expression) -> list[Expression]:
        """The logarithms whose sum turns a component's own density at t into that of failing by it."""

    @abstractmethod
    def log_observed(
        self, kind: RowKind, component: int | None, times: Sequence[Expression], leaves: Leaves
    ) -> Expression:
        """The log density or probability of what a row says. An unlabelled row has no `component`."""

    @abstractmethod
    def draw(self, p: np.ndarray, lottery: Lottery) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's ln life and the component that ends it, from one uniform `p` each and any more."""


@dataclass(frozen=True)
class Leaf(Node):
    """One component: a life from one family."""

    component: int
    branches = ()

    @property
    def components(self) -> tuple[int, ...]:
        return (self.component,)

    @property
    def can_never_fail(self) -> bool:
        return False

    def spell(self, names: Sequence[str]) -> str:
        return names[self.component]

    def without(self, removed: Collection[int]) -> Node:
        return NeverFails() if self.component in removed else self

    def curves(self, leaves: Leaves, t: Expression) -> Expressions:
        return leaves.at(self.component, t)

    def log_never(self, values: Symbols) -> Expression:
        return pt.constant(-math.inf, dtype="float64")

    def log_share_terms(self, component: int, leaves: Leaves, t: Expression) -> list[Expression]:
        return []

    def log_observed(
        self, kind: RowKind, component: int | None, times: Sequence[Expression], leaves: Leaves
    ) -> Expression:
        return log_probability(kind, lambda t: self.curves(leaves, t), times)

    def draw(self, p: np.ndarray, lottery: Lottery) -> tuple[np.ndarray, np.ndarray]:
        return lottery.log_quantile(self.component, p), np.full(len(p), self.component)


@dataclass(frozen=True)
class NeverFails(Node):
    """The leaf `never`: all its mass is at infinity."""

    branches = ()

    @property
    def can_never_fail(self) -> bool:
        return True

    def spell(self, names: Sequence[str]) -> str:
        return "never"

    def without(self, removed: Collection[int]) -> Node:
        return self

    def curves(self, leaves: Leaves, t: Expression) -> Expressions:
        return Unfailing()

    def log_never(self, values: Symbols) -> Expression:
        return pt.constant(0.0, dtype="float64")

    def log_share_terms(self, component: int, leaves: Leaves, t: Expression) -> list[Expression]:
        return [pt.constant(-math.inf, dtype="float64")]

    def log_observed(
        self, kind: RowKind, component: int | None, times: Sequence[Expression], leaves: Leaves
    ) -> Expression:
        return pt.constant(0.0 if kind == "survivor" else -math.inf, dtype="float64")

    def draw(self, p: np.ndarray, lottery: Lottery) -> tuple[np.ndarray, np.ndarray]:
        return np.full(len(p), np.inf), np.full(len(p), NO_COMPONENT)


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
