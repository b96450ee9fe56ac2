"""Bind a model to data: with groups, formulas or steps, its parameters hang on the data's levels."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import find_name, read_conditions, spell_conditions, split_conditions
from lifebayes.models.design.design import Design, find_strata
from lifebayes.models.design.formula import Formula
from lifebayes.models.design.parameters import Parameter, Role
from lifebayes.models.design.predictors import MOST_COEFFICIENTS, Batches, Copies, Linear, Strata, Terms
from lifebayes.models.design.review import refuse_empty_combination, review
from lifebayes.models.priors.standard import Hyper, Normal, Prior, Uniform, Weak
from lifebayes.models.restating import restated
from lifebayes.models.specification import Specification, check_prior, check_value
from lifebayes.models.symbolic.support import REAL, Support

T = TypeVar("T")

# A plain model is the same on all data, so its one cell has no columns and keeps no counts.
_ONE_CELL = Strata({}, np.zeros(1), np.zeros(1))


def bind(model: Specification | BoundModel, data: Lifetimes) -> BoundModel:
    """The model with the parameters that it has on these data. One that is bound already is bound anew."""
    specification = model.unbound if isinstance(model, BoundModel) else model
    names = data.component_names if specification.components > 1 else ()
    if not specification.structure.predicted:
        return _plain(specification, names)
    return restated(_Binder(specification, find_strata(specification.structure, data)).bind(data, names))


def bind_plain(specification: Specification) -> BoundModel:
    """A model with no groups, formulas or steps, which can be bound with no data."""
    specification.require_plain()
    return _plain(specification, ())


@functools.lru_cache(maxsize=256)
def _plain(specification: Specification, component_names: tuple[str, ...]) -> BoundModel:
    """The result is kept, since problems are solved as a stack only if they have the very same model."""
    model = BoundModel(
        specification,
        Design(specification.structure, specification.base, _ONE_CELL, {}),
        supports=specification.supports,
        fixed=specification.fixed,
        priors=specification.parameter_priors,
        stated=specification.parameter_priors,
        records={name: _record(specification, name) for name in specification.supports},
        component_names=component_names,
    )
    return restated(model)


def _record(specification: Specification, name: str) -> Parameter:
    """The record of a parameter that is the same whatever the data."""
    if name in specification.base.supports:
        return Parameter(Role.ARGUMENT, name)
    if argument := specification.structure.spreads.get(name):
        return Parameter(Role.SPREAD, argument)
    return Parameter(Role.HYPERPARAMETER)


class _Binder:
    """Collects the parameters of a model that has conditions, one argument at a time."""

    def __init__(self, specification: Specification, strata: Strata) -> None:
        self.specification, self.structure, self.strata = specification, specification.structure, strata
        self.supports: dict[str, Support] = {}
        self.fixed: dict[str, float] = {}
        self.priors: dict[str, Prior] = {}
        self.stated: dict[str, Prior] = {}
        self.records: dict[str, Parameter] = {}

    def bind(self, data: Lifetimes, component_names: tuple[str, ...]) -> BoundModel:
        given = self.specification
        predictors: dict[str, Copies | Linear] = {}
        for name, support in given.supports.items():
            if name in self.structure.copied:
                predictors[name] = self._add_copies(name)
            elif name in self.structure.formulas:
                predictors[name] = self._add_formula(name, data)
            else:
                prior = given.parameter_priors.get(name)
                self._add(name, _record(given, name), support, given.fixed.get(name), prior)
        if len(self.priors) > 2 * MOST_COEFFICIENTS:
            raise InputError(
                f"The model has {len(self.priors):,} parameters, and the most is {2 * MOST_COEFFICIENTS}. "
                "For a column of many levels use a batch effect, as in --formula 'life ~ (1|lot)'."
            )
        design = Design(self.structure, given.base, self.strata, predictors)
        for batches in design.batches:  # last, since the transform treats them apart
            self._add_effects(batches)
        self._check_names_in_priors()
        return BoundModel(
            given, design, self.supports, self.fixed, self.priors, self.stated, self.records, component_names
        )

    def _add(
        self, name: str, record: Parameter, support: Support, value: float | None, prior: Prior | None
    ) -> None:
        """Add a parameter that is fixed at `value`, or else has `prior`."""
        self.supports[name], self.records[name] = support, record
        if value is not None:
            check_value(name, value, support)
            self.fixed[name] = value
        elif prior is not None:
            check_prior(name, prior, support)
            self.priors[name] = self.stated[name] = prior

    def _add_copies(self, argument: str) -> Copies:
        given = self.specification
        copies = Copies(argument, self.structure.by, self.strata)
        fixed = self._respelt(given.fixed, argument, copies.parameters)
        priors = self._respelt(given.parameter_priors, argument, copies.parameters)
        for name, group in zip(copies.parameters, copies.groups, strict=True):
            prior = priors.get(name, given.parameter_priors[argument])
            # A hyperparameter that names another copied argument means the same group's copy.
            same_group = {name: name + spell_conditions(group) for name in self.structure.copied}
            record = Parameter(Role.COPY, argument, group)
            self._add(name, record, given.supports[argument], fixed.get(name), prior.renamed(same_group))
        return copies

    def _add_formula(self, argument: str, data: Lifetimes) -> Linear:
        formula = self.structure.formulas[argument]
        notes = review(self.structure, formula, self.strata, data)
        try:
            linear = self._add_coefficients(argument, formula)
        except InputError:
            refuse_empty_combination(formula, self.strata)
            # In `g:h` the columns of all the combinations add up to the intercept's. In `g*h` none is spare.
            if (complete := formula.with_margins(self.strata.table)) == formula:
                raise
            linear = self._add_coefficients(argument, complete)
        linear.notes += notes
        return linear

    def _add_coefficients(self, argument: str, formula: Formula) -> Linear:
        given, terms = self.specification, Terms(argument, formula, self.strata.table)
        names = [f"{argument}:intercept", *terms.names]
        fixed = self._respelt(given.fixed, argument, names)
        named = self._respelt(given.parameter_priors, argument, names)
        for_all = given.parameter_priors[f"{argument}:*"]
        priors = {name: named.get(name, for_all) for name in names if name not in fixed}
        strengths = dict.fromkeys(names, "firm")
        for name, prior in priors.items():
            check_prior(name, prior, REAL)
            strengths[name] = "weak" if isinstance(prior, Weak) else "flat" if prior == Uniform() else "firm"
        linear = Linear(argument, formula, terms, self.strata, strengths)
        for name, fitted in zip(names, [linear.first, *linear.slopes], strict=True):
            is_first = fitted == linear.first
            role = Role.COEFFICIENT if fitted == name else Role.CENTRE if is_first else Role.STANDARDISED
            # Under the default prior, the argument at the centre is treated as that of a plain model is.
            support = given.supports[argument] if is_first and strengths[name] == "weak" else REAL
            self._add(fitted, Parameter(role, argument), support, fixed.get(name), priors.get(name))
            self.stated.pop(fitted, None)
            self.records[name] = Parameter(Role.COEFFICIENT, argument)
        self.stated |= priors
        return linear

    def _add_effects(self, batches: Batches) -> None:
        for name, level in zip(batches.parameters, batches.levels.names, strict=True):
            self.supports[name], self.priors[name] = REAL, Normal(0, Hyper(batches.spread))
            self.records[name] = Parameter(Role.EFFECT, batches.argument, {batches.column: level})

    def _respelt(self, settings: Mapping[str, T], argument: str, names: Iterable[str]) -> dict[str, T]:
        """The settings for single copies or coefficients of an argument, under their own `names`."""
        respelt = {}
        for key, setting in settings.items():
            if self.structure.awaited_argument(key) == argument and key != f"{argument}:*":
                tidy = key
                if argument in self.structure.copied:
                    tidy = argument + spell_conditions(read_conditions(split_conditions(key)[1]))
                respelt[find_name("parameter", tidy, names)] = setting
        return respelt

    def _check_names_in_priors(self) -> None:
        for name, prior in self.priors.items():
            for other in set(prior.named) - set(self.supports):
                raise InputError(
                    f"The prior of {name} names {other}, which is not one of the fitted parameters. Name one "
                    "that has no formula, or a coefficient that has a proper prior of its own."
                )
