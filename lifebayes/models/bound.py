"""`BoundModel`: a model with the parameters that it has on one data set. `binding.bind` makes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.design.conditions import Conditions, find_name, has_level
from lifebayes.models.design.design import Design, Locator, find_cells
from lifebayes.models.design.parameters import Parameter, Role
from lifebayes.models.design.structure import Structure
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.curves.units import Rate, rate_form
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.priors.standard import Prior, Uniform, Weak
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import POSITIVE, Support


@dataclass(frozen=True, eq=False, repr=False)
class BoundModel:
    """What the user said of a model (`unbound`), worked out for the levels and columns of a data set.

    It never changes, and it holds no lifetimes. A plain model's design is a single cell.
    """

    unbound: Specification
    design: Design
    supports: dict[str, Support]  # of every parameter, fixed or free, in the order in which they are fitted
    fixed: dict[str, float]
    priors: dict[str, Prior]  # of the free parameters
    stated: dict[str, Prior]  # the priors under the names that are reported, without the batch effects'
    records: dict[str, Parameter]  # of the parameters, and of the coefficients that are reported for them
    component_names: tuple[str, ...] = ()  # as the data call them
    # For a reported parameter whose prior is on a quantity, or is a joint one, the key of that prior.
    keys: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return repr(self.unbound)

    # What does not hang on the data

    @property
    def name(self) -> str:
        """The family or combination of families, as text."""
        return self.unbound.name

    @property
    def title(self) -> str:
        """The model's name with its groups, formulas and steps."""
        return self.unbound.title

    @property
    def base(self) -> Distribution:
        """The distribution of a life at constant conditions."""
        return self.unbound.base

    @property
    def distribution(self) -> Distribution:
        """The distribution of a life on test, which differs from `base` under step-stress."""
        return self.unbound.distribution

    @property
    def structure(self) -> Structure:
        return self.unbound.structure

    @property
    def shared(self) -> tuple[str, ...]:
        return self.unbound.shared

    @property
    def components(self) -> int:
        return self.unbound.components

    @property
    def hyperparameters(self) -> list[str]:
        return self.unbound.hyperparameters

    def description(self) -> dict[str, Any]:
        """The model as it was given, in plain values."""
        return self.unbound.description()

    # Traits

    @property
    def has_conditions(self) -> bool:
        """Whether a unit's life hangs on columns or steps. If not, the model is called plain."""
        return bool(self.design.predictors)

    @property
    def has_groups(self) -> bool:
        return bool(self.structure.copied)

    @property
    def has_formulas(self) -> bool:
        return bool(self.structure.formulas)

    @property
    def has_batches(self) -> bool:
        return bool(self.design.batches)

    @property
    def has_steps(self) -> bool:
        return bool(self.structure.times)

    @property
    def can_never_fail(self) -> bool:
        """Whether some share of the units lasts for ever."""
        return self.base.can_never_fail

    @property
    def has_threshold(self) -> bool:
        """Whether an argument is the least life of some component."""
        return self.base.has_threshold

    # Parameters

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.supports)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.supports if name not in self.fixed)

    @cached_property
    def fixed_coordinates(self) -> dict[str, Any]:
        return {name: self.supports[name].coordinate(value) for name, value in self.fixed.items()}

    def argument_of(self, name: str) -> str:
        """The argument that a parameter or a coefficient helps to set. A hyperparameter stands for itself."""
        return self.records[name].argument or name

    def reported_name(self, name: str) -> str:
        """The name by which a user knows a fitted parameter: a formula's coefficient, or else its own."""
        for linear in self.design.linear:
            if name in (fitted := [linear.first, *linear.slopes]):
                return list(linear.coefficients)[fitted.index(name)]
        return name

    def copies_of(self, argument: str) -> list[str]:
        """The parameters whose values are the argument's: itself, or one for each group, or none."""
        return [
            name
            for name, record in self.records.items()
            if record.argument == argument and record.role in (Role.ARGUMENT, Role.COPY)
        ]

    def prior_texts(self, texts: Mapping[str, Any] | None = None) -> dict[str, str]:
        """The stated priors, or `texts` in their place, under the keys by which the user gave them."""
        return {self.keys.get(name, name): str(prior) for name, prior in (texts or self.stated).items()}

    def has_default(self, name: str) -> bool:
        """Whether this free parameter's prior is the library's choice, and not the user's."""
        prior = self.priors[name]
        is_default_weight = self.records[name].argument in self.unbound.default_weights
        return isinstance(prior, Weak) or (is_default_weight and prior == Uniform())

    @cached_property
    def rates(self) -> dict[str, Rate] | None:
        """The free arguments as rates, if each component has at most one, to itself; else None."""
        given, base = self.unbound, self.base
        if self.has_formulas or any(prior.named for prior in self.priors.values()):
            return None
        if self.has_steps and any(family.identity != "exponential" for family in base.families):
            return None
        if base.is_nested or (self.has_groups and base.sticks):
            return None
        x = dict.fromkeys(given.free, 0.0) | given.fixed_coordinates
        rates = {}
        for k, names in enumerate(base.names):
            free = [name for name in names.values() if name in given.free]
            unfit = [name for name in free if name in base.shared or given.supports[name] != POSITIVE]
            if len(free) > 1 or unfit or set(free) & set(base.range_arguments(k)):
                return None
            for name in free:
                rate = rate_form(base, k, name, tuple(x.items()))
                if rate is None or (rate.reversed and not base.is_mixture):
                    return None
                rates[name] = rate
        return rates

    # Curves and rows at given conditions

    def locate(self, conditions: Conditions | None = None, *, on_test: bool = False) -> Locator:
        """The map from the parameters' coordinates to the arguments', at these conditions.

        The arguments are those of `base`, or if `on_test` those of `distribution`, through all its steps.
        A batch that is not named is a new one.
        """
        checked = self.design.checked(conditions or {})
        if on_test:
            return self.design.locate(self.design.in_new_batches | checked, (), on_test=True)
        arguments = self.base.supports
        return self.design.locate(self.design.needed(arguments, checked), arguments)

    def curves_at(self, conditions: Conditions | None = None, *, on_test: bool = False) -> Curves:
        """The curves of a unit at these conditions, as functions of the parameters' coordinates."""
        curves = Curves(self.distribution if on_test else self.base)
        return self.locate(conditions, on_test=on_test).curves(curves)

    def rows_at(self, data: Lifetimes, conditions: Conditions) -> np.ndarray:
        """Whether each row has units at these checked conditions. Every row goes through every step."""
        chosen = data.count > 0
        for column in set(conditions) & set(self.structure.data_columns):
            values = data.columns[find_name("column", column, data.columns)]
            if column in self.design.factors:
                chosen[chosen] = has_level(values[chosen], conditions[column])
            else:
                chosen &= values == float(conditions[column])
        return chosen

    def cell_of_rows(self, data: Lifetimes) -> np.ndarray:
        """The number of each row's cell."""
        return find_cells(self.structure, data)[0]

    def arguments_by_row(self, data: Lifetimes, x: Coordinates) -> dict[str, Any]:
        """The coordinates of the arguments of `distribution` for each row, given the parameters'.

        An argument that hangs on conditions gains a last axis, of rows. Any other is as it is in `x`.
        """
        arguments = dict(x)
        if self.has_conditions:
            cell, table = find_cells(self.structure, data)
            for name, (parameters, matrix) in self.design.weights(table, int(cell.max()) + 1).items():
                values = np.array(np.broadcast_arrays(*(x[p] for p in parameters)), dtype=float)
                by_row = (matrix @ values.reshape(len(parameters), -1))[cell]
                arguments[name] = by_row.T.reshape(*values.shape[1:], len(cell))
        return {name: arguments[name] for name in self.distribution.supports}
