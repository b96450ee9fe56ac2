"""The quantities that have names: parameters, coefficients, and the curves and summaries of a life."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes._spelling import parse_term, spell_term, split_outside_brackets, split_term, unknown
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import (
    Conditions,
    find_name,
    read_conditions,
    spell_conditions,
    split_conditions,
)
from lifebayes.models.design.design import weighted_sum
from lifebayes.models.design.parameters import Role
from lifebayes.models.distributions.curves import averages, mean, signed, summaries
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.families.rounding import rounding_doubt
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.setting import Setting, checked
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support

QUANTITIES = {
    "reliability(t)": "the probability that a unit lasts beyond t",
    "hazard(t)": "the failure rate at age t",
    "quantile(p)": "the age by which a share p has failed; B10 is quantile(0.1)",
    "mttf": "the mean life",
    "mrl(t)": "the mean residual life: how much longer a unit of age t lasts, on average",
    "rmst(t)": "the restricted mean life: the mean of min(life, t), which always exists",
    "cv": "the coefficient of variation of life: its standard deviation over its mean",
    "entropy": "the Shannon entropy of life, in nats; it depends on the unit of time",
    "incidence(t)[component=A]": "the chance of failing from mode A by t, with all modes acting",
    "outlasts([lot=A],[lot=B])": "the chance that A outlasts B; with ,s,k that s of k units of A do",
}
_TAKES_NUMBER = {usage.partition("(")[0]: "(" in usage for usage in QUANTITIES}
_MOST_IN_SYSTEM = 100


def without_b_life(text: str) -> str:
    """B10 is quantile(0.1), with any conditions after it. Any other text is left alone."""
    life = re.fullmatch(r"[Bb](\d++\.?\d*|\.\d+)(\[.*\])?", text)
    return f"quantile({float(life[1] + 'e-2')}){life[2] or ''}" if life else text


def reported_parameters(model: BoundModel) -> list[str]:
    """The free parameters as a user knows them: weights for the stick's shares, and a formula's coefficients.

    Batch effects are left out.
    """
    base = model.base
    hidden = {name for mixture in base.mixtures for v in mixture.sticks[1:] for name in model.copies_of(v)}
    order = [*base.supports, *model.hyperparameters]
    names = sorted(  # in the order of the arguments, with a formula's spreads after its coefficients
        (name for name in model.stated if name not in hidden),
        key=lambda name: (order.index(model.argument_of(name)), model.records[name].role is Role.SPREAD),
    )
    for mixture in base.mixtures:
        unfixed = [stick not in model.fixed for stick in mixture.sticks]
        names += [weight for k, weight in enumerate(mixture.weights) if k and any(unfixed[: k + 1])]
    return names


def named_quantity(
    model: BoundModel, text: str, inherited: Conditions, may_be_fixed: bool = False
) -> Quantity:
    """The quantity of one name, with any arguments and conditions. Those that it lacks are `inherited`."""
    if ":" in split_conditions(text)[0] and "(" not in text.partition(":")[0]:  # as in scale:log(volts)
        internal = (Role.CENTRE, Role.STANDARDISED)
        fitted = [name for name in model.supports if model.records[name].role not in internal]
        text = find_name("parameter", text, [*model.design.coefficients, *fitted])
    if text in model.supports:
        return _parameter(model, text, may_be_fixed)
    if (sums := model.design.coefficients.get(text)) is not None:
        return Quantity(
            text, functools.partial(weighted_sum, sums), REAL, False, linear=True, uses=frozenset(sums)
        )
    head, tail = split_conditions(text)
    conditions = {**inherited, **(checked(model, read_conditions(tail)) if tail else {})}
    if head in (*model.base.supports, *model.base.weights):
        return _argument(model, head, conditions, may_be_fixed)
    asked = head.upper() if without_b_life(head) != head else ""
    kind = split_term(head := without_b_life(head), "quantity")[0]
    if kind == "outlasts":
        return _outlasts(model, head, conditions)
    if kind not in _TAKES_NUMBER:
        raise unknown("quantity", text, [*reported_parameters(model), *QUANTITIES])
    numbers = parse_term(head, "quantity")[1]
    _check_numbers(text, kind, numbers)
    if kind == "incidence":
        return _incidence(model, numbers[0], conditions)
    setting = _acting(model, conditions)
    return _at(setting, replace(_of_life(model, setting, kind, *numbers), asked=asked), kind, *numbers)


def _check_numbers(text: str, kind: str, numbers: list[float]) -> None:
    """Refuse the numbers in a quantity's brackets, unless they are the one age or probability it takes."""
    if not _TAKES_NUMBER[kind]:
        if numbers:
            raise InputError(f"Cannot compute {text}. Write {kind} with no number.")
    elif len(numbers) != 1 or not (UNIT_INTERVAL if kind == "quantile" else POSITIVE).holds(numbers[0]):
        wanted = "one probability between 0 and 1" if kind == "quantile" else "one time above zero"
        raise InputError(f"Cannot compute {text}. Give {kind} {wanted}, as in {kind}(0.5).")


def _acting(model: BoundModel, conditions: Conditions) -> Setting:
    """The setting of the conditions, whose component must not be a mode that they remove."""
    setting = Setting(model, conditions)
    if setting.component in setting.distribution.removed:
        raise InputError("The same mode is asked for and removed. Drop either component or without.")
    return setting


def _at(setting: Setting, quantity: Quantity, kind: str = "", number: float = math.nan) -> Quantity:
    """A quantity of the distribution's arguments, as one of the parameters."""
    function, locate = quantity.function, setting.locate
    return replace(
        quantity,
        name=setting.name(quantity.name),
        function=(lambda x: function(locate(x))) if locate.sums else function,
        doubt=lambda x: _rounding_doubt(setting, kind, number, x),
        kind=kind,
        argument=number,
        conditions=setting.used,
        uses=setting.uses,
        note=" ".join(filter(None, [quantity.note, setting.note])),
    )


def _rounding_doubt(setting: Setting, kind: str, number: float, x: Coordinates) -> str:
    """A warning, if the age that a quantity is about lies in a tail that a user's formula has lost."""
    if math.isnan(number) or all(family.declared.built_in for family in setting.distribution.families):
        return ""
    curves, x = setting.curves, setting.locate(x)
    arguments = {name: x[name] for name in curves.arguments}
    return rounding_doubt(
        curves, arguments, curves.log_quantile(x, number) if kind == "quantile" else np.log(number)
    )


def _of_life(model: BoundModel, setting: Setting, kind: str, number: float = math.nan) -> Quantity:
    """A curve or a summary of the setting's life, as a function of the distribution's arguments."""
    curves, name = setting.curves, kind if math.isnan(number) else spell_term(kind, number)
    endless = curves.can_never_fail
    if endless and kind in ("cv", "entropy"):
        raise InputError(f"Some units never fail, so there is no {kind}. Ask for {kind}[component=1].")
    if kind == "entropy":
        cost = averages.COST * curves.cost("quantile")
        return Quantity(name, functools.partial(summaries.entropy, curves), REAL, is_log=False, cost=cost)
    if curves.signed and (kind in ("quantile", "cv", "rmst") or (kind == "mttf" and not endless)):
        return _of_signed_life(curves, name, kind, number)
    if kind == "rmst":
        restricted = functools.partial(averages.log_restricted_mean, curves, log_t=math.log(number))
        cost = averages.COST * sum(part.cost("quantile") for part in curves.parts)
        return Quantity(name, restricted, Support(0.0, number), cost=cost or 1)
    means: dict[str, Callable[[Coordinates], Any]] = {
        "mttf": curves.log_mean,
        "mrl": lambda x: summaries.log_mean_residual_life(curves, x, math.log(number)),
        "cv": functools.partial(summaries.log_variation, curves),
    }
    if kind in means:
        note = f"Some units never fail, so the mean life is infinite; see {name}[component=1]."
        cost = curves.cost("mean") if kind == "mttf" else len(mean.NODES) * model.components
        return Quantity(name, means[kind], POSITIVE, cost=cost, may_be_infinite=True, note=note * endless)
    if kind == "quantile":
        function = functools.partial(curves.log_quantile, p=number)
        return Quantity(name, function, POSITIVE, cost=curves.cost(kind), may_be_infinite=endless)
    curve, support = (
        (curves.log_hazard, POSITIVE) if kind == "hazard" else (curves.log_survival, UNIT_INTERVAL)
    )
    return Quantity(name, lambda x: curve(x, np.log(number)), support)


def _of_signed_life(curves: Curves, name: str, kind: str, number: float) -> Quantity:
    """A quantile, a mean or the cv of a life that may be negative, and so has no logarithm."""
    if kind == "quantile":
        function, endless = functools.partial(curves.quantile, p=number), curves.can_never_fail
        return Quantity(name, function, REAL, is_log=False, cost=curves.cost(kind), may_be_infinite=endless)
    if kind == "rmst":
        restricted, cost = functools.partial(signed.restricted_mean, curves, t=number), averages.COST
        support = Support(-math.inf, number)
        return Quantity(name, restricted, support, is_log=False, cost=cost * curves.cost("quantile"))
    summary = signed.mean if kind == "mttf" else signed.variation
    cost = curves.cost("mean") if kind == "mttf" else averages.COST * curves.cost("quantile")
    return Quantity(name, functools.partial(summary, curves), REAL, is_log=False, cost=cost)


def _of_coordinate(name: str, support: Support, bounds: Support) -> Quantity:
    """The value of a parameter with this `support`, which its prior may confine to `bounds`."""
    if support == POSITIVE:
        return Quantity(name, lambda x: x[name], bounds)
    if support == UNIT_INTERVAL:
        return Quantity(name, lambda x: -np.logaddexp(0, -x[name]), bounds)
    return Quantity(name, lambda x: support.value(x[name]), bounds, is_log=False)


def _parameter(model: BoundModel, name: str, may_be_fixed: bool) -> Quantity:
    support = model.supports[name]
    if name in model.fixed and not may_be_fixed:
        raise InputError(
            f"{name} is fixed, so there is nothing to estimate. Free it, or ask for another quantity."
        )
    bounds = support if name in model.fixed else support.within(model.priors[name].support)
    return replace(_of_coordinate(name, support, bounds), parameter=name, uses=frozenset([name]))


def _argument(model: BoundModel, name: str, conditions: Conditions, may_be_fixed: bool) -> Quantity:
    """An argument of the distribution, or a mixture's weight, at the conditions."""
    base = model.base
    if name not in base.supports:  # a later weight, which all the shares of the stick make
        setting = Setting(model, conditions, base.sticks)
        log_weight = functools.partial(setting.curves.log_named_weight, name=name)
        return _at(setting, Quantity(name, log_weight, UNIT_INTERVAL, weight=name))
    setting = Setting(model, conditions, [name])
    if name not in model.structure.formulas:
        return replace(_parameter(model, min(setting.uses), may_be_fixed), conditions=setting.used)
    support = base.supports[name]
    return _at(setting, replace(_of_coordinate(name, support, support), linear=support == REAL))


def _incidence(model: BoundModel, t: float, conditions: Conditions) -> Quantity:
    """The chance of failing by age t from the component that the conditions name."""
    setting = _acting(model, conditions)
    k = setting.component
    if k is None:
        raise InputError(
            "incidence is the chance of failing from one mode. Name it, as in incidence(t)[component=1], "
            "under a model such as min(weibull,weibull)."
        )
    # The incidence of one mode hangs on the arguments of them all.
    whole = Setting(model, {name: value for name, value in conditions.items() if name != "component"})
    setting.locate, setting.uses, setting.used = whole.locate, whole.uses, whole.used | setting.used
    log_incidence = functools.partial(averages.log_incidence, setting.distribution, k, log_t=math.log(t))
    cost = averages.COST * setting.curves.cost("quantile")
    return _at(
        setting, Quantity(spell_term("incidence", t), log_incidence, UNIT_INTERVAL, cost=cost), "incidence", t
    )


def _outlasts(model: BoundModel, text: str, conditions: Conditions) -> Quantity:
    """The stress-strength reliability that `text` asks for: that one group's units outlast another's."""
    words = split_outside_brackets(split_term(text, "quantity")[1], ",")
    counts = [int(word) if word.isdecimal() and len(word) < 9 else 0 for word in words[2:]] or [1, 1]
    if (
        len(words) not in (2, 4)
        or not all(word.startswith("[") for word in words[:2])
        or not 0 < counts[0] <= counts[-1] <= _MOST_IN_SYSTEM
    ):
        raise InputError(
            f"Cannot read {text}. Write outlasts([lot=A],[lot=B]), or for at least s of k units of A, with k "
            f"up to {_MOST_IN_SYSTEM}, outlasts([lot=A],[lot=B],s,k)."
        )
    given = [checked(model, read_conditions(word)) for word in words[:2]]
    strong, weak = (Setting(model, {**conditions, **written}) for written in given)
    shared = {
        name: value
        for written, side in zip(given, (strong, weak), strict=True)
        for name, value in side.used.items()
        if name not in written
    }
    can_tie = all(side.curves.can_never_fail and side.component is None for side in (strong, weak))
    tie = "If neither unit ever fails, neither outlasts the other." if can_tie else ""
    listed = ",".join([*map(spell_conditions, given), *words[2:]])
    return Quantity(
        f"outlasts({listed}){spell_conditions(shared)}",
        lambda x: averages.log_outlasts(
            strong.curves, strong.locate(x), weak.curves, weak.locate(x), *counts
        ),
        UNIT_INTERVAL,
        cost=averages.COST * weak.curves.cost("quantile"),
        kind="outlasts",
        conditions=shared,
        uses=strong.uses | weak.uses,
        note=" ".join(dict.fromkeys(filter(None, [strong.note, weak.note, tie]))),
    )
