"""Give a model with groups, formulas or steps its parameters, which hang on the levels in the data."""

from __future__ import annotations

import copy
import itertools
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import TypeVar

from lifebayes.data.lifetimes import Lifetimes, Reading
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import (
    Levels,
    find_name,
    read_conditions,
    spell_conditions,
    split_conditions,
)
from lifebayes.models.design.design import Design, find_strata
from lifebayes.models.design.formula import Formula
from lifebayes.models.design.predictors import MOST_COEFFICIENTS, Copies, Linear, Strata, Terms
from lifebayes.models.design.temperatures import temperature_doubts
from lifebayes.models.priors.standard import Hyper, Normal, Prior, Uniform, Weak
from lifebayes.models.specification import Specification, check_prior, check_value
from lifebayes.models.symbolic.support import REAL

T = TypeVar("T")


def bind(model: Specification, data: Lifetimes) -> Specification:
    """A copy whose parameters are those that are fitted, with its `design`. A plain model is itself."""
    model = model.unbound
    names = data.component_names if model.components > 1 else ()
    if not model.structure.predicted and not names:
        return model
    bound = copy.copy(model)
    bound.component_names = names
    if not model.structure.predicted:
        bound.settle(unbound=model)
        return bound
    strata = find_strata(model.structure, data)
    bound.supports, bound.fixed, bound.priors, bound.stated = {}, {}, {}, {}
    predictors: dict[str, Copies | Linear] = {}
    for name, support in model.supports.items():
        if name in model.structure.copied:
            predictors[name] = _copies(model, bound, name, strata)
        elif name in model.structure.formulas:
            predictors[name] = _linear(model, bound, name, strata, data)
        else:
            bound.supports[name] = support
            _settle(bound, name, model.fixed.get(name), model.priors.get(name))
    if len(bound.priors) > 2 * MOST_COEFFICIENTS:
        raise InputError(
            f"The model has {len(bound.priors):,} parameters, and the most is {2 * MOST_COEFFICIENTS}. For a "
            "column of many levels use a batch effect, as in --formula 'life ~ (1|lot)'."
        )
    bound.design = Design(model.structure, model.base, strata, predictors)
    for batches in bound.design.batches:  # last, since the transform treats them apart
        bound.supports |= dict.fromkeys(batches.parameters, REAL)
        bound.priors |= dict.fromkeys(batches.parameters, Normal(0, Hyper(batches.spread)))
    for name, prior in bound.priors.items():
        for other in set(prior.named) - set(bound.supports):
            raise InputError(
                f"The prior of {name} names {other}, which is not one of the fitted parameters. Name one "
                "that has no formula, or a coefficient that has a proper prior of its own."
            )
    bound.settle(unbound=model)
    return bound


def _settle(bound: Specification, name: str, value: float | None, prior: Prior | None) -> None:
    if value is not None:
        check_value(name, value, bound.supports[name])
        bound.fixed[name] = value
    elif prior is not None:
        check_prior(name, prior, bound.supports[name])
        bound.priors[name] = bound.stated[name] = prior


def _own(settings: Mapping[str, T], argument: str, mark: str, names: Iterable[str]) -> dict[str, T]:
    """The settings that name one of an argument's parameters, under that parameter's own spelling."""
    found = {}
    for key, setting in settings.items():
        if (
            key.startswith(argument + mark)
            and key != f"{argument}:*"
            and not key.startswith(f"{argument}:sd(")
        ):
            spelt = (
                argument + spell_conditions(read_conditions(split_conditions(key)[1])) if mark == "[" else key
            )
            found[find_name("parameter", spelt, names)] = setting
    return found


def _copies(model: Specification, bound: Specification, argument: str, strata: Strata) -> Copies:
    copies = Copies(argument, model.structure.by, strata)
    fixed = _own(model.fixed, argument, "[", copies.parameters)
    priors = _own(model.priors, argument, "[", copies.parameters)
    for name, group in zip(copies.parameters, copies.groups, strict=True):
        prior = priors.get(name, model.priors[argument])
        # A hyperparameter that names another copied argument means the same group's copy.
        same_group = {
            field.name: replace(hyper, name=hyper.name + spell_conditions(group))
            for field in fields(prior)
            if isinstance(hyper := getattr(prior, field.name), Hyper) and hyper.name in model.structure.copied
        }
        bound.supports[name] = model.supports[argument]
        _settle(bound, name, fixed.get(name), replace(prior, **same_group))
    return copies


def _linear(
    model: Specification, bound: Specification, argument: str, strata: Strata, data: Lifetimes
) -> Linear:
    formula = model.structure.formulas[argument]
    notes = _review(model, formula, strata, data)
    try:
        linear = _coefficients(model, bound, argument, formula, strata)
    except InputError:
        _refuse_empty_combination(formula, strata)
        # In `g:h` the columns of all the combinations add up to the intercept's. In `g*h` none is spare.
        if (complete := formula.with_margins(strata.table)) == formula:
            raise
        linear = _coefficients(model, bound, argument, complete, strata)
    linear.notes += notes
    return linear


def _refuse_empty_combination(formula: Formula, strata: Strata) -> None:
    """An interaction of factors has a coefficient for each combination of their levels."""
    for term in formula.terms:
        columns = list(dict.fromkeys(f.columns[0] for f in term if f.has_levels(strata.table)))
        levels = [Levels(column, strata.table[column]) for column in columns]
        tested = set(zip(*(of.codes(strata.table[of.column]).tolist() for of in levels), strict=True))
        for codes in itertools.product(*(range(len(of.names)) for of in levels)) if len(levels) > 1 else ():
            if codes not in tested:
                cell = {of.column: of.names[code] for of, code in zip(levels, codes, strict=True)}
                raise InputError(
                    f"No unit has {spell_conditions(cell)}, so {':'.join(f.name for f in term)} cannot be "
                    "estimated. Drop the interaction, or fit the combinations that were tested with "
                    f"{' '.join(f'--by {shlex.quote(column)}' for column in columns)} and --share."
                )


def _review(model: Specification, formula: Formula, strata: Strata, data: Lifetimes) -> list[str]:
    """Refuse a formula that cannot be meant as it would be read on these columns; note one that may not."""
    titles = {
        column: column if column in model.structure.of_steps else find_name("column", column, data.columns)
        for column in formula.columns
    }
    for column, name in titles.items():
        if unit := data.source.readings.get(name, Reading()).unit:
            titles[column] = f"{name} ({unit})"
    doubts = [
        doubt
        for doubt in formula.doubts
        if not any(f.columns[0] in titles and f.has_levels(strata.table) for f in doubt.factors)
    ]
    for factor in dict.fromkeys(factor for term in formula.terms for factor in term):
        doubts += temperature_doubts(factor, strata.table, titles)
    for doubt in doubts:
        if doubt.refuses and not formula.saved:
            raise InputError(doubt.message)
    return list(dict.fromkeys(doubt.message for doubt in doubts))


def _coefficients(
    model: Specification, bound: Specification, argument: str, formula: Formula, strata: Strata
) -> Linear:
    terms, support = Terms(argument, formula, strata.table), model.supports[argument]
    names = [f"{argument}:intercept", *terms.names]
    fixed, given = _own(model.fixed, argument, ":", names), _own(model.priors, argument, ":", names)
    priors = {name: given.get(name, model.priors[f"{argument}:*"]) for name in names if name not in fixed}
    roles = dict.fromkeys(names, "firm")
    for name, prior in priors.items():
        check_prior(name, prior, REAL)
        roles[name] = "weak" if isinstance(prior, Weak) else "flat" if prior == Uniform() else "firm"
    linear = Linear(argument, formula, terms, strata, roles)
    for name, fitted in zip(names, [linear.first, *linear.slopes], strict=True):
        # Under the default prior, the argument at the centre is treated as the argument of a plain model is.
        bound.supports[fitted] = support if fitted == linear.first and roles[name] == "weak" else REAL
        _settle(bound, fitted, fixed.get(name), priors.get(name))
        bound.stated.pop(fitted, None)
    bound.stated |= priors
    return linear
