"""Turn priors on quantities, and formulas, into priors on the parameters that a bound model fits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import (
    Conditions,
    find_name,
    read_conditions,
    spell_conditions,
    split_conditions,
)
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.design.parameters import Role
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.priors.anchor import Anchor, OnQuantity
from lifebayes.models.priors.formula import Carried, Density, Form, FormulaPrior, log_total
from lifebayes.models.priors.standard import Hyper, Prior, Uniform, Weak
from lifebayes.models.specification.keys import (
    COMPONENT,
    QuantityKey,
    clash,
    component_of,
    members,
    quantity_key,
    scale_of,
)
from lifebayes.models.symbolic.support import Support


class _Place(NamedTuple):
    """The fitted parameter that one name in a key sets, and the range of what that name stands for."""

    parameter: str
    support: Support
    on: OnQuantity | None = None  # if the name is a quantity's; its law is not yet set


def restated(model: BoundModel) -> BoundModel:
    """The model with each prior on a quantity, and each formula, handed to the parameters that it sets."""
    given, outline = model.unbound, model.unbound.outline
    special = {
        key: prior
        for key, prior in given.priors.items()
        if isinstance(prior, Density) or quantity_key(outline, members(key)[0])
    }
    if not special:
        return model
    priors, stated = dict(model.priors), dict(model.stated)
    # A prior for one group or coefficient goes before one for them all.
    taken = {_parameter(model, key): key for key in given.priors.keys() - special if _is_specific(model, key)}
    by_default = {_parameter(model, key) for key in given.priors if _is_exempt(model, key)}
    general: dict[str, str] = {}
    keys: dict[str, str] = {}
    for key in sorted(special, key=lambda key: _spread(model, key) != [members(key)]):
        for names in _spread(model, key):
            places = [_place(model, name) for name in names]
            parameters = [place.parameter for place in places]
            is_general = names != members(key)
            if is_general and set(parameters) <= {*taken, *model.fixed, *by_default}:
                continue
            for name in parameters:
                if name in model.fixed:
                    raise InputError(f"{key} is given a prior, but {name} is fixed. Drop one of the two.")
                if other := taken.get(name) or (is_general and general.get(name)):
                    raise InputError(clash(other, ",".join(names), model.reported_name(name)))
                (general if is_general else taken)[name] = ",".join(names)
            priors |= _priors_of(model, special[key], members(key), names, places)
            if len(names) > 1 or places[0].on:
                keys |= dict.fromkeys(map(model.reported_name, parameters), ",".join(names))
                stated |= dict.fromkeys(map(model.reported_name, parameters), special[key])
    model = replace(model, priors=priors, stated=stated, keys=keys)
    for prior in priors.values():
        if isinstance(prior, OnQuantity) and prior.anchor.kind == "mttf":
            _require_mean(model, prior)
    return model


def giving_way(model: BoundModel, key: str) -> str:
    """The parameter that would give way to a prior on this quantity; an error if it can take none."""
    parameter, _, on = _place(model, key)
    if on and on.anchor.kind == "mttf":
        _require_mean(model, on)
    return parameter


def _is_specific(model: BoundModel, key: str) -> bool:
    """Whether the user has given a prior under this key to just one parameter."""
    is_general = key in model.structure.copied or key.endswith(":*")
    return not is_general and not isinstance(model.unbound.priors[key], Weak)


def _is_exempt(model: BoundModel, key: str) -> bool:
    """Whether the user has asked for the default for one copy or coefficient, whatever the others have."""
    is_single = model.unbound.outline.awaits_data(key) and not key.endswith(":*")
    return is_single and isinstance(model.unbound.priors[key], Weak)


def _parameter(model: BoundModel, name: str) -> str:
    """The fitted parameter for a user's name of a parameter, a copy or a coefficient."""
    head, tail = split_conditions(name)
    if tail and head in model.structure.copied:
        name = head + spell_conditions(read_conditions(tail))
    reported = {model.reported_name(parameter): parameter for parameter in model.supports}
    return reported[find_name("parameter", name, reported)]


def _spread(model: BoundModel, key: str) -> list[list[str]]:
    """The key's names; or a list of them for each group, or each coefficient, if it names none."""
    names, structure, outline = members(key), model.structure, model.unbound.outline
    if key.endswith(":*"):
        return [[name] for name in model.design.coefficients if name.startswith(key[:-1])]
    if not structure.copied:
        return [names]

    def lacks_group(name: str) -> bool:
        if (quantity := quantity_key(outline, name)) is None:
            return name in structure.copied
        arguments = model.base.names[_component(model, name, quantity)].values()
        columns = {column.casefold() for column in quantity.conditions}
        return bool(set(arguments) & set(structure.copied)) and not columns & set(
            map(str.casefold, structure.by)
        )

    if not any(lacking := list(map(lacks_group, names))):
        return [names]
    if not all(lacking):
        raise InputError(
            f"In {key}, only {names[lacking.index(True)]} differs from group to group. Name each "
            f"of its copies, as in {model.copies_of(structure.copied[0])[0]}."
        )

    def in_group(name: str, group: Conditions) -> str:
        head, tail = split_conditions(name)
        return head + spell_conditions({**group, **(read_conditions(tail) if tail else {})})

    groups = [model.records[name].group or {} for name in model.copies_of(structure.copied[0])]
    return [[in_group(name, group) for name in names] for group in groups]


def _component(model: BoundModel, name: str, key: QuantityKey) -> int:
    k = component_of(model.unbound.outline, name, key, model.component_names)
    if k is None:
        numbers = [str(k + 1) for k in model.base.failing]
        raise unknown("component in the prior on", name, [*model.component_names, *numbers])
    return k


def _place(model: BoundModel, name: str) -> _Place:
    key = quantity_key(model.unbound.outline, name)
    if key is None:
        parameter = _parameter(model, name)
        return _Place(parameter, model.supports[parameter])
    k = _component(model, name, key)
    family, scale = model.base.families[k], scale_of(model.unbound.outline, model.unbound.fixed, name, k)
    if key.kind == "mttf" and not (scale.rescales and (family.declares("mean") or not family.signed)):
        raise InputError(
            f"{name} cannot take a prior under {family.name}, since the scale cannot be solved for from it. "
            "Give one to a B-life, such as B50."
        )
    sums = _sums(model, name, key, k)
    parameter = next(iter(sums[scale.name]))
    terms, numbers = [], [math.log(key.number)]
    for weights in sums.values():
        free = {n: weight for n, weight in weights.items() if n not in model.fixed and n != parameter}
        terms.append(tuple((n, model.supports[n]) for n in free))
        numbers += [sum(w * model.fixed_coordinates[n] for n, w in weights.items() if n in model.fixed)]
        numbers += free.values()
    anchor = Anchor(family, key.kind, scale, tuple(terms))
    on = OnQuantity(Uniform(), name, anchor, tuple(map(float, numbers)))
    return _Place(parameter, anchor.support, on)


def _sums(model: BoundModel, name: str, key: QuantityKey, k: int) -> dict[str, dict[str, float]]:
    """Each argument of component k at the key's conditions, as weights of parameters. Batch effects are 0."""
    design, names = model.design, model.base.names[k]
    conditions = {c: v for c, v in key.conditions.items() if c.lower() != COMPONENT or model.components == 1}
    if conditions and not model.has_conditions:
        raise InputError(
            f"The model does not use {next(iter(conditions))}, so write the prior on {key.head}."
        )
    conditions = design.checked(conditions)
    if batches := set(conditions) & set(design.batch_columns):
        raise InputError(
            f"{name} is of one batch, whose effect has its own distribution. Leave out {min(batches)}, "
            "and the prior is for a typical batch."
        )
    try:
        sums = design.locate(design.needed(names.values(), conditions), names.values()).sums
    except MissingConditionsError as missing:
        example = key.head + spell_conditions(key.conditions | dict.fromkeys(missing.columns, "..."))
        raise InputError(
            f"{name} depends on {' and '.join(missing.columns)}. Say where its prior holds, as in {example}."
        ) from None
    return {
        local: {
            n: weight
            for n, weight in sums.get(argument, {argument: 1.0}).items()
            if model.records[n].role is not Role.EFFECT
        }
        for local, argument in names.items()
    }


def _priors_of(
    model: BoundModel, prior: Prior, written: list[str], names: list[str], places: list[_Place]
) -> dict[str, Prior]:
    """The prior of each parameter in `places`, for a key whose names were `written` and came to `names`."""
    quantities = [n for n, place in enumerate(places) if place.on]
    if len(quantities) > 1:
        raise InputError(
            f"A joint prior may name one quantity, and {','.join(written)} has more. Name parameters."
        )
    own, priors = quantities[0] if quantities else len(places) - 1, {}
    if isinstance(prior, Density):
        constants = {name: value for name, value in model.fixed.items() if name in model.base.supports}
        constants = constants if isinstance(prior.formula, str) else {}
        bare = [split_conditions(name)[0] for name in written]
        spellings = [
            (short if bare.count(short) == 1 else name, name) if "=" in name else (name,)
            for name, short in zip(names if written[0].endswith(":*") else written, bare, strict=True)
        ]
        form = Form(prior.formula, (*spellings, *((name,) for name in constants)), own)
        others: list[Any] = [Hyper(place.parameter) for n, place in enumerate(places) if n != own]
        total = log_total(form, (*(place.support for place in places), *constants.values()))
        prior = FormulaPrior(form, (*others, *constants.values()), total)
        priors = {place.parameter: Carried(prior=prior) for place in places}
    parameter, _, on = places[own]
    return {**priors, parameter: replace(on, law=prior) if on else prior}


@np.errstate(all="ignore")
def _require_mean(model: BoundModel, prior: OnQuantity) -> None:
    """Refuse a prior on the mean life if the shapes' priors allow it to be infinite."""
    if prior.anchor.family.signed:
        return
    anchor, numbers, x = prior.anchor, iter(prior.anchor_numbers[1:]), {}
    shares = np.random.default_rng(0).uniform(-3, 3, (len(anchor.follows), 200))
    points = {
        name: model.supports[name].coordinate(
            model.supports[name].within(model.priors[name].support).value(u)
        )
        for name, u in zip(anchor.follows, shares, strict=True)
    }
    for argument, terms in zip(anchor.family.parameters, anchor.terms, strict=True):
        x[argument] = next(numbers) + sum(next(numbers) * points[name] for name, _ in terms)
    offset, x[anchor.scale.name] = x[anchor.scale.name], 0.0
    log_means = Curves(Distribution((anchor.family,))).log_mean(x)
    if np.isposinf(log_means).any():
        shapes = " and ".join(name for name in anchor.family.parameters if name != anchor.scale.name)
        raise InputError(
            f"{prior.key} cannot take a prior: under {anchor.family.name} it is infinite for some values of "
            f"{shapes}. Rule those out with uniform(low,high), or give the prior to a B-life, such as B50."
        )
    if anchor.family.declares("mean"):
        return
    # The scale that is solved for from a mean of 1 must give that mean.
    x[anchor.scale.name] = anchor.on_arrays(prior.anchor_numbers, np.zeros(shares.shape[1]), points) + offset
    errors = np.abs(Curves(Distribution((anchor.family,))).log_mean(x))
    if not (errors[(np.abs(shares) < 1).all(0)] < 1e-4).all():
        raise InputError(
            f"{prior.key} cannot take a prior: {anchor.family.name} has no formula for its mean, and its "
            "tail is too long to integrate. Declare the mean, or give the prior to a B-life, such as B50."
        )
