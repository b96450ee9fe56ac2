"""Assign the user's priors to a model's parameters, and find the hyperparameters that they name."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.priors.anchor import support_of
from lifebayes.models.priors.formula import Density
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import (
    Beta,
    Dirichlet,
    Jeffreys,
    Prior,
    Uniform,
    Weak,
    as_prior,
    is_even,
)
from lifebayes.models.specification.keys import OTHER_QUANTITY, clash, members, quantity_key, slot
from lifebayes.models.specification.outline import Outline
from lifebayes.models.symbolic.support import POSITIVE, REAL, Support

PriorsLike = Mapping[Any, Prior | str | Callable[..., Any]] | Prior | str | None
EVERY = "*"  # the key of a prior for every positive parameter


class Assignment(NamedTuple):
    """A prior for every free parameter. The key `scale:*` stands for all the coefficients of a formula.

    A key may also be a quantity, in place of the time scale, or several names with commas between.
    """

    priors: dict[str, Prior]
    hyperparameters: dict[str, Support]  # the names in priors that are not otherwise the model's
    default_weights: frozenset[str]  # the weights for which the user gave no prior


def default_prior(base: Distribution, key: str) -> Prior:
    """The default is weak; but for a weight it is uniform, unless the weight is a share that can fail."""
    return Uniform() if key in base.sticks and key not in base.shares_that_can_fail else Weak()


def default_assignment(outline: Outline, fixed: Mapping[str, float]) -> Assignment:
    """The priors of a model for which the user has given none."""
    formulas = outline.structure.formulas
    keys = [f"{name}:*" if name in formulas else name for name in outline.supports if name not in fixed]
    priors = {key: default_prior(outline.base, key) for key in keys}
    return Assignment(priors, {}, frozenset(outline.base.sticks) & frozenset(keys))


def assign(outline: Outline, fixed: Mapping[str, float], earlier: Assignment, new: PriorsLike) -> Assignment:
    """The `earlier` assignment with the `new` priors in place. A hyperparameter left unnamed goes."""
    named = {} if new is None else new if isinstance(new, Mapping) else {EVERY: new}
    given = _read(outline, named)
    in_priors = (name for prior in (*earlier.priors.values(), *given.values()) for name in prior.named)
    outline, defaults = (
        outline._replace(in_priors=frozenset(in_priors)),
        default_assignment(outline, fixed).priors,
    )
    given = _for_each_positive(outline, fixed, defaults | earlier.priors, given)
    given = _for_each_weight(outline, fixed, given)
    merged = _merged(outline, fixed, defaults, earlier.priors, given)
    hyperparameters = _find_hyperparameters(outline, fixed, merged)
    dropped = earlier.hyperparameters.keys() - hyperparameters.keys() - given.keys()
    priors = {name: prior for name, prior in merged.items() if name not in dropped}
    supports = outline.supports | hyperparameters
    for name, prior in priors.items():
        for member in members(name):
            _check_target(outline, fixed, supports, member, prior)
    _refuse_circles(priors)
    return Assignment(priors, hyperparameters, earlier.default_weights - _slots(outline, fixed, *given))


def _read(outline: Outline, named: Mapping[Any, Any]) -> dict[str, Prior]:
    """The user's priors, under keys that are text."""
    given = {}
    for key, written in named.items():
        names, prior = list(map(outline.spelt, members(key))), as_prior(written)
        if len(names) > 1 and (
            not isinstance(prior, Density | Weak) or any("*" in name[-1:] for name in names)
        ):
            raise InputError(
                f"{','.join(names)} cannot take {prior}. Give each a prior of its own, or name each "
                "in a joint formula, as in shape,scale=density(1/(shape*scale))."
            )
        given[",".join(names)] = (
            prior.as_text(names) if isinstance(prior, Density) and key != EVERY else prior
        )
    return given


def _slots(outline: Outline, fixed: Mapping[str, float], *keys: str) -> set[str]:
    """The keys of the parameters whose priors these keys set."""
    return {slot(outline, fixed, name) for key in keys for name in members(key)}


def _merged(
    outline: Outline,
    fixed: Mapping[str, float],
    defaults: dict[str, Prior],
    earlier: dict[str, Prior],
    given: dict[str, Prior],
) -> dict[str, Prior]:
    """The priors in which the `given` displace the `earlier` ones that fix the same thing."""
    stated: dict[str, str] = {}  # the key that sets each slot; `weak` is no statement
    for key in (key for key, prior in given.items() if prior != Weak()):
        for name in members(key):
            if (taken := slot(outline, fixed, name)) in stated:
                raise InputError(clash(stated[taken], key, taken))
            stated[taken] = key
    merged, displaced = dict(defaults), _slots(outline, fixed, *given)
    for key, prior in earlier.items():
        slots = _slots(outline, fixed, key)
        if slots & displaced and (left := slots - displaced):
            raise InputError(f"{key} has a joint prior. To replace it, give {min(left)} a prior too.")
        if not slots & displaced or (key in given and slots == {key}):
            merged[key] = prior
    for key, prior in given.items():
        if prior != Weak() or _slots(outline, fixed, key) == {key}:
            merged[key] = prior
        else:  # `weak` takes the prior back; for one group, also from a prior that is for them all
            merged |= {name: prior for name in _slots(outline, fixed, key) if outline.awaits_data(name)}
    covered = {name for key in merged for name in _slots(outline, fixed, key) - {key}}
    return {key: prior for key, prior in merged.items() if key not in covered}


def _for_each_positive(
    outline: Outline, fixed: Mapping[str, float], earlier: Mapping[str, Prior], given: dict[str, Prior]
) -> dict[str, Prior]:
    """The priors, with the one under EVERY given by name to each positive parameter that has no other."""
    named = dict(given)
    if not (every := named.pop(EVERY, None)):
        return named
    if isinstance(every, Beta | Dirichlet):
        raise InputError(f"{every} is for a weight. Name it, as in {outline.base.weight}={every}.")
    supports = outline.supports
    others = _slots(outline, fixed, *named) - set(named) | set(every.named)
    positive = [name for name in earlier if supports.get(name) == POSITIVE and name not in others]
    return dict.fromkeys(positive, every) | named


def _for_each_weight(
    outline: Outline, fixed: Mapping[str, float], given: dict[str, Prior]
) -> dict[str, Prior]:
    """The priors, with one for all of a mixture's weights turned into one for each share of the stick."""
    named = dict(given)
    for mixture in outline.base.mixtures:
        sticks = [name for name in mixture.sticks if name not in fixed]
        if isinstance(whole := named.get(mixture.weight), Dirichlet):
            a, count = whole.concentrations, len(mixture.branches)
            if len(a) != count:
                raise InputError(f"{whole} has {len(a)} numbers. Give one for each of {count} components.")
            del named[mixture.weight]
            shares = {v: Beta(a[k], sum(a[k + 1 :])) for k, v in enumerate(mixture.sticks) if v in sticks}
            named = shares | named
        elif len(mixture.sticks) > 1 and is_even(whole):
            named = dict.fromkeys(sticks, named.pop(mixture.weight)) | named
    return named


def _find_hyperparameters(
    outline: Outline, fixed: Mapping[str, float], priors: Mapping[str, Prior]
) -> dict[str, Support]:
    """Each new name in the priors of the model's parameters, then in those names' own, with its range."""
    supports, hyperparameters = outline.supports, {}
    queue = [name for name in priors if name in supports or outline.awaits_data(name)]
    for name in queue:
        for other, must_be_positive in priors[name].named.items():
            if other not in supports and not outline.awaits_data(other):
                if other not in priors or isinstance(priors[other], Weak) or not other.isidentifier():
                    raise InputError(
                        f"The prior {priors[name]} names {other!r}, which is not a finite number, and "
                        f"has no prior. Write a number, or give it a prior, as in {other}=gamma(2,1)."
                    )
                signed = not must_be_positive and not isinstance(priors[other], Jeffreys)
                supports[other] = hyperparameters[other] = REAL if signed else POSITIVE
                queue.append(other)
            within = supports.get(other, REAL).within(priors[other].support if other in priors else REAL)
            if must_be_positive and fixed.get(other, within.low) < 0:
                raise InputError(
                    f"{priors[name]} needs a positive {other}, which can be negative. Name another."
                )
    return hyperparameters


def _check_target(
    outline: Outline, fixed: Mapping[str, float], supports: Mapping[str, Support], name: str, prior: Prior
) -> None:
    """Refuse a prior for a name that cannot take it."""
    base = outline.base
    if quantity := quantity_key(outline, name):
        if prior.named or isinstance(prior, Dirichlet | Weak):
            raise InputError(f"{name} cannot take {prior}. Give it plain numbers, as in between(low,high).")
        check_prior(name, prior, support_of(quantity.kind, base.signed))
        return
    if name in fixed:
        raise InputError(f"{name} is both fixed and given a prior. Drop one of the two.")
    if name in outline.structure.formulas:
        raise InputError(
            f"{name} has a formula, so its coefficients take the priors. Name one, as in "
            f"{name}:intercept, or all, as in {name}:*."
        )
    whole = next((m.weight for m in base.mixtures if name in (m.weight, *m.weights)), None)
    if isinstance(prior, Dirichlet) or (whole and name not in supports):
        raise InputError(
            f"{name} cannot take {prior}. Give a mixture's weights one prior, "
            f"{whole or base.weight}=dirichlet(a1,a2,...)."
        )
    if outline.awaits_data(name):
        return
    if name not in supports:
        if OTHER_QUANTITY.match(name):
            raise InputError(
                f"{name} cannot take a prior. Give one to a parameter, a B-life, reliability(t) or mttf."
            )
        raise unknown(f"{outline.name} parameter", name, [other for other in supports if other not in fixed])
    check_prior(name, prior, supports[name])


def check_prior(name: str, prior: Prior, support: Support) -> None:
    """Refuse a prior that does not suit the parameter's range."""
    if isinstance(prior, Jeffreys) and support.low < 0:
        raise InputError(f"jeffreys is 1/{name}, but {name} can be negative. For a flat prior write uniform.")
    if isinstance(prior, Between):
        prior.check_within(name, support)
    common = support.within(prior.support)
    if not common.low < common.high:
        raise InputError(f"The prior {prior} lies outside {name}'s range, {support}. Choose one within it.")


def _refuse_circles(priors: Mapping[str, Prior]) -> None:
    try:
        graphlib.TopologicalSorter({name: prior.named for name, prior in priors.items()}).prepare()
    except graphlib.CycleError as error:
        circle = " and ".join(dict.fromkeys(error.args[1]))
        raise InputError(f"The priors of {circle} go in a circle. Give one of them plain numbers.") from None
