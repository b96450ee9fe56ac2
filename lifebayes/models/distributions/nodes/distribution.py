"""A lifetime distribution: a tree of nodes, its leaves' families, and the names of its arguments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes import node
from lifebayes.models.distributions.nodes.formulas import Declaration, Expressions, Within
from lifebayes.models.distributions.nodes.minimum import Minimum
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.distributions.nodes.node import Leaf, Leaves, Node
from lifebayes.models.distributions.nodes.steps import Steps, stepped
from lifebayes.models.symbolic.stable import Stabiliser
from lifebayes.models.symbolic.support import UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression, pt

RowKind = node.RowKind
Symbols = node.Symbols
FAILURES = ("failure", "left", "interval")
TWO_TIMES = ("interval", "window")
# A truncated unit is in the data only because it lasted until its entry, failed by its cutoff, or did both.
_CONDITIONS: dict[RowKind, RowKind] = {"entry": "survivor", "cutoff": "left", "window": "interval"}
MOST_COMPONENTS = 10  # the check of the tails takes memory as the fourth power of the number of parameters
_ONLY_LEAF = Leaf(0)


@dataclass(frozen=True)
class Distribution:
    """A `tree` whose component k has a life from `families[k]`. It is hashable, and keys cached graphs.

    If some units never fail, `never` is the last of the families, so that a label can name those units.
    `Distribution((family,))` is one family by itself.
    """

    families: tuple[Declaration, ...]
    shared: tuple[str, ...] = ()  # the parameters that the components have in common
    tree: Node = _ONLY_LEAF
    steps: Steps | None = None
    removed: tuple[int, ...] = ()  # the failure modes that no longer act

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
        names = [name for of_family in self.names for name in of_family.values() if name not in self.shared]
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
    def acting(self) -> Node:
        """The tree without the failure modes that were removed."""
        return self.tree.without(self.removed)

    def without(self, *components: int) -> Distribution:
        """The distribution once these failure modes are removed. It keeps all its arguments."""
        return replace(self, removed=(*self.removed, *components))

    def spell(self, names: Sequence[str] | None = None) -> str:
        """The model's name; or that of the same tree with these `names` for its components' families."""
        return self.tree.spell(names or [family.name for family in self.families])

    # Traits of the whole

    @cached_property
    def failing(self) -> list[int]:
        """The components by which units can fail: all but `never`."""
        return list(self.tree.components)

    @property
    def uses_labels(self) -> bool:
        """Whether a failure's label says anything, as it does if several components can fail."""
        return len(self.failing) > 1

    @property
    def labels_survivors(self) -> bool:
        """Whether a survivor's label says anything, as it does if units are of several kinds."""
        return isinstance(self.tree, Mixture)

    @property
    def can_never_fail(self) -> bool:
        """Whether some units last for ever."""
        return self.acting.can_never_fail

    @property
    def signed(self) -> bool:
        """Whether some component lies on the whole real line, so that a life may be negative."""
        return any(self.families[k].signed for k in self.acting.components)

    @cached_property
    def has_failure_modes(self) -> bool:
        """Whether any components compete to end one unit's life."""
        return any(isinstance(part, Minimum) for part in self.tree.walk())

    @property
    def is_mixture(self) -> bool:
        """Whether S is the weighted sum of the components' own. That holds of one family alone, too."""
        return not self.has_failure_modes

    @property
    def is_series(self) -> bool:
        """Whether S is the product of the own S of two or more components."""
        return self.has_failure_modes and not self.mixtures

    @property
    def is_nested(self) -> bool:
        """Whether it has both mixtures and minima, so that S is neither a plain sum nor a plain product."""
        return self.has_failure_modes and bool(self.mixtures)

    @property
    def has_threshold(self) -> bool:
        """Whether an argument is the age before which some component cannot fail."""
        return any(self.range_arguments(k)[0] for k in self.failing)

    @property
    def end_arguments(self) -> set[str]:
        """The arguments that are an end, lower or upper, of some component's range of lives."""
        return {name for k in self.failing for name in self.range_arguments(k) if name}

    # Weights

    @cached_property
    def mixtures(self) -> tuple[Mixture, ...]:
        """The nodes that have weights."""
        return tuple(part for part in self.tree.walk() if isinstance(part, Mixture))

    @cached_property
    def sticks(self) -> tuple[str, ...]:
        """The arguments that set the weights of all the mixtures."""
        return tuple(name for mixture in self.mixtures for name in mixture.sticks)

    @cached_property
    def weights(self) -> tuple[str, ...]:
        """The weights of all the mixtures, as they are reported."""
        return tuple(name for mixture in self.mixtures for name in mixture.weights)

    @property
    def weight(self) -> str:
        """The name under which the first mixture's weights take one prior."""
        return self.mixtures[0].weight if self.mixtures else "w"

    @property
    def shares_that_can_fail(self) -> dict[str, tuple[int, ...]]:
        """The weight of each `X+never`, with the components of its X."""
        return {mixture.weight: mixture.components for mixture in self.mixtures if mixture.is_limited}

    def later_branches(self, stick: str) -> int:
        """How many branches follow the one whose share is `stick`. Even weights make it beta(1, that)."""
        sticks = next(mixture.sticks for mixture in self.mixtures if stick in mixture.sticks)
        return len(sticks) - sticks.index(stick)

    # Traits of one component

    def parent(self, k: int) -> Node:
        """The node of which component k is a branch. Only components with one parent can change places."""
        return self.tree.path(k)[-2:][0]

    def has_weight(self, k: int) -> bool:
        """Whether only some of the units are open to failure by component k."""
        return any(isinstance(part, Mixture) for part in self.tree.path(k))

    def rivals(self, k: int) -> tuple[int, ...]:
        """The components of the outermost minimum that holds k, with k itself; none if k does not compete."""
        return next((part.components for part in self.tree.path(k) if isinstance(part, Minimum)), ())

    def companions(self, k: int) -> tuple[int, ...]:
        """The components all of whose units are open to failure by k too, with k itself."""
        path = self.tree.path(k)
        below = max((n + 1 for n, part in enumerate(path) if isinstance(part, Mixture)), default=0)
        return path[below].components

    # Arguments and graphs

    @cached_property
    def supports(self) -> dict[str, Support]:
        """Each argument's support. An argument that changes with the stress has a copy for each step."""
        supports = {
            names[name]: support
            for family, names in zip(self.families, self.names, strict=True)
            for name, support in family.parameters.items()
        }
        last = {name: supports.pop(name) for name in self.shared}
        supports |= dict.fromkeys(self.sticks, UNIT_INTERVAL) | last
        if not self.steps:
            return supports
        return {copy: support for name, support in supports.items() for copy in self.steps.names(name)}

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
            return family.at(t, {local: values[name] for local, name in names.items()})
        logs = Stabiliser(values.values(), []).log_abs
        x = {
            n: self.supports[n].coordinate(values[n], logs)
            for name in names.values()
            for n in steps.names(name)
        }
        each = [
            {local: x[steps.names(name)[j]] for local, name in names.items()}
            for j in range(len(steps.times) + 1)
        ]
        return stepped(family, steps.clocks[k], steps.times, each, t)

    def formulas_on_line(self, k: int, t: Expression, values: Symbols) -> Expressions:
        """As `formulas`, at a t of either sign."""
        if self.families[k].signed:
            return self.formulas(k, t, values)
        inner = self.formulas(k, pt.exp(pt.log(pt.switch(t > 0, t, 1.0))), values)
        return Within(inner, t <= 0, False, inner.log_of)

    def leaves(self, values: Symbols) -> Leaves:
        """What the nodes build their graphs from, at these values of the arguments."""
        return Leaves(lambda k, t: self.formulas(k, t, values), values)

    def whole(self, t: Expression, values: Symbols) -> Expressions:
        """The curves of a unit whose component is unknown."""
        return self.acting.curves(self.leaves(values), t)

    def log_weight(self, k: int, values: Symbols) -> Expression:
        """ln of the share of the units that are open to failure by component k, or that are of `never`."""
        if k not in self.failing:
            return self.acting.log_never(values)
        mixtures = (part for part in self.tree.path(k) if isinstance(part, Mixture))
        return _total([mixture.log_weights(values)[mixture.place_of(k)] for mixture in mixtures])

    def log_share(self, k: int, t: Expression, values: Symbols) -> Expression:
        """ln of the factor that turns component k's own density at t into that of failing by it."""
        if k not in self.failing:
            return self.log_weight(k, values)
        return _total(self.acting.log_share_terms(k, self.leaves(values), t))

    def log_term(self, kind: RowKind, label: int, times: Sequence[Expression], values: Symbols) -> Expression:
        """One unit's log-likelihood. Labels count the components from 1, and 0 is no label."""
        if kind in _CONDITIONS:
            return -self.log_term(_CONDITIONS[kind], 0, times, values)
        if label and label - 1 not in self.failing:
            return self.acting.log_never(values)
        return self.acting.log_observed(kind, label - 1 if label else None, times, self.leaves(values))


def _total(terms: Sequence[Expression]) -> Expression:
    return sum(terms[1:], terms[0]) if terms else pt.constant(0.0, dtype="float64")
