"""Hyperparameters from an expert's probabilities for intervals of lifetime, a parameter or a quantity."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit, ndtri

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.inference.solution import versions
from lifebayes.losses.outcome import Row, table
from lifebayes.models.distributions.curves.units import TimeUnit
from lifebayes.models.model import Model, specify
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import Beta, Dirichlet, Prior, Uniform, Weak, is_even
from lifebayes.models.priors.weak import parameter_units
from lifebayes.models.specification import EVERY, PriorsLike, Specification
from lifebayes.models.specification.keys import members, quantity_key
from lifebayes.models.symbolic.support import POSITIVE, REAL
from lifebayes.studies.priors.elicitation.search import BARELY, MET, Match, search
from lifebayes.studies.priors.elicitation.statements import (
    LIFETIME,
    Statement,
    achieved,
    as_statements,
    contradictory,
    supports_of,
)
from lifebayes.studies.priors.elicitation.unknowns import Unknown, as_unknown, default_kind

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["elicit"]

Interval = Sequence[Any]  # low, high, probability
Intervals = Interval | Sequence[Interval]


def elicit(
    model: Model | str,
    lifetimes: Intervals = (),
    parameters: Mapping[str, Intervals] | None = None,
    priors: PriorsLike = None,
) -> pd.DataFrame:
    """Find priors that give stated probabilities to intervals, each written (low, high, probability).

    `lifetimes` are intervals of a unit's life, met through the prior predictive distribution.
    `parameters` maps a parameter to an interval for it, or to several. `priors` names the kinds to look
    among, as "lognormal" or "gamma(2,?)"; the default is gamma, or beta or normal as the range demands.
    A quantity such as B10 may stand for the time scale, and for it the default kind is "between".
    A prior given in full, here or in the model, is held.

    Each row sets the `achieved` probability beside the `wanted` one. `attrs["priors"]` is ready for
    `Model(priors=...)`; `attrs` also hold `met`, `determined`, `alternatives` and the `conclusion`.
    """
    spec = specify(model)
    if spec.structure.predicted or any(p.named or len(members(key)) > 1 for key, p in spec.priors.items()):
        raise InputError("elicit needs one population and independent priors. Use the plain family.")
    spec = _with_quantities(spec, [*(parameters if isinstance(parameters, Mapping) else ())], priors)
    statements = _statements(spec, lifetimes, parameters or {})
    held, unknowns = _plan(spec, statements, priors)
    statements += _equal_tails(spec, statements, unknowns)
    equations = _Equations(spec, statements, held, unknowns)
    match = search(equations.misses_at, sum(form.size for form in unknowns.values()))
    chosen = equations.rounded_priors(match.steps)
    rows, unsettled = _achievements(spec, chosen, statements)
    met = all(row["verdict"] == "met" for row in rows)
    doubt = " Some of the achieved probabilities are rough, so this is not certain." if unsettled else ""
    frame = table(rows)
    frame.attrs = {
        "model": spec.name,
        "fixed": dict(spec.fixed),
        "shared": list(spec.shared),
        "priors": _spelled(chosen),
        "alternatives": [_spelled(equations.rounded_priors(steps)) for steps in match.others],
        "met": met,
        "determined": match.firmness >= BARELY and not match.others,
        "conclusion": _conclusion(statements, met, match) + doubt,
        "notes": [],
        "versions": versions(),
    }
    return frame


@dataclasses.dataclass(frozen=True)
class _Equations:
    """One equation for each statement, in the `steps` of the unknown hyperparameters from their starts."""

    model: Specification
    statements: Sequence[Statement]
    held: dict[str, Prior]
    unknowns: dict[str, Unknown]

    def priors_at(self, steps: np.ndarray) -> dict[str, Prior]:
        remaining = iter(steps.tolist())
        priors = self.held | {
            name: form.prior(list(itertools.islice(remaining, form.size)))
            for name, form in self.unknowns.items()
        }
        return {name: priors[name] for name in self.model.priors if name in priors}

    def misses(self, priors: Mapping[str, Prior], accuracy: int) -> np.ndarray:
        """The achieved less the wanted probabilities, in log-odds."""
        wanted = np.array([statement.wanted for statement in self.statements])
        return _log_odds(achieved(self.model, priors, self.statements, accuracy)) - _log_odds(wanted)

    def misses_at(self, steps: np.ndarray, accuracy: int) -> np.ndarray:
        return self.misses(self.priors_at(steps), accuracy)

    def rounded_priors(self, steps: np.ndarray) -> dict[str, Prior]:
        """The priors, with as few digits as leave the probabilities as they are."""
        full = self.priors_at(steps)
        for digits in range(4, 16):
            short = full | {name: _round(full[name], form, digits) for name, form in self.unknowns.items()}
            if np.abs(self.misses(short, 1) - self.misses(full, 1)).max() < MET / 50:
                break
        return short


def _achievements(
    model: Specification, priors: Mapping[str, Prior], statements: Sequence[Statement]
) -> tuple[list[Row], bool]:
    """A row for each statement with the probability that the priors give it; and whether any is rough."""
    coarser, reached = (achieved(model, priors, statements, accuracy) for accuracy in (1, 2))
    if np.isnan(reached).any():
        raise InputError(
            "The model cannot be computed over these priors. Choose another kind, or fix a parameter."
        )
    wanted = np.array([statement.wanted for statement in statements])
    met = np.abs(_log_odds(reached) - _log_odds(wanted)) < MET
    unsettled = np.abs(_log_odds(reached) - _log_odds(coarser)) > MET
    doubt = "The integral over the priors has not settled, so the achieved probability is rough."
    rows = [
        {name: getattr(statement, name) for name in ("quantity", "lower", "upper", "wanted")}
        | {"achieved": float(reached[n]), "achieved_error": float(abs(reached[n] - coarser[n]))}
        | {"verdict": "met" if met[n] else "missed", "note": doubt if unsettled[n] else statement.note}
        for n, statement in enumerate(statements)
    ]
    return rows, bool(unsettled.any())


def _log_odds(p: np.ndarray) -> np.ndarray:
    return logit(np.clip(np.nan_to_num(p), 1e-300, 1 - 1e-16))


def _spelled(priors: Mapping[str, Prior]) -> dict[str, str]:
    return {name: str(prior) for name, prior in priors.items()}


def _round(prior: Prior, form: Unknown, digits: int) -> Prior:
    pairs = zip(prior.numbers, form.given, strict=True)
    numbers = [float(f"{found:.{digits}g}") if given is None else given for found, given in pairs]
    if form.kind is Between and not form.support.low < numbers[0] < numbers[1] < form.support.high:
        return prior
    return form.kind(*numbers)


def _with_quantities(model: Specification, spoken: Sequence[str], priors: PriorsLike) -> Specification:
    """The model in which each quantity that is spoken of has a flat prior, in place of its time scale's."""
    names = [*spoken, *(priors if isinstance(priors, Mapping) else ())]
    quantities = [name for name in names if isinstance(name, str) and quantity_key(model.outline, name)]
    if quantities:  # this refuses two that fix the same thing
        model.with_priors(dict.fromkeys([*quantities, *set(names) & set(model.free)], Uniform()))
    return model.with_priors({name: Uniform() for name in quantities if name not in model.priors})


def _unit(model: Specification, name: str) -> TimeUnit:
    pairs = zip(model.base.families, model.base.names, strict=True)
    found = {
        n: unit for family, names in pairs for n, unit in parameter_units(family, names, model.fixed).items()
    }
    return found.get(name, TimeUnit())


def _of_signed(model: Specification) -> set[str]:
    """The arguments of the families on the whole real line."""
    pairs = zip(model.base.families, model.base.names, strict=True)
    return {name for family, names in pairs if family.signed for name in names.values()}


def _check_free(model: Specification, name: str) -> None:
    if name in model.fixed:
        raise InputError(f"{name} is fixed, so it takes no prior. Free it, or say nothing of it.")
    if name not in model.priors:
        raise unknown(f"{model.name} parameter", name, model.priors)


def _statements(
    model: Specification, lifetimes: Intervals, parameters: Mapping[str, Intervals]
) -> list[Statement]:
    if not model.free:
        raise InputError("Every parameter is fixed, so there is no prior to find. Leave one free.")
    if not isinstance(parameters, Mapping):
        raise InputError("parameters must map names to intervals, as in {'shape': (1.5, 3, 0.9)}.")
    found = as_statements(LIFETIME, lifetimes, POSITIVE)
    for name, intervals in parameters.items():
        _check_free(model, name)
        found += as_statements(name, intervals, supports_of(model)[name])
    if not found:
        raise InputError(
            "There is nothing to elicit from. Give an interval and its probability, for the lifetime "
            "(--lifetime 100,500,0.6) or a parameter (--parameter shape=1.5,3,0.9)."
        )
    return found


def _plan(
    model: Specification, statements: Sequence[Statement], priors: PriorsLike
) -> tuple[dict[str, Prior], dict[str, Unknown]]:
    """The priors to hold and those to find, for each parameter that the statements bear on."""
    distribution, spoken = model.distribution, {one.quantity for one in statements}
    named = dict({} if priors is None else priors if isinstance(priors, Mapping) else {EVERY: priors})
    for mixture in distribution.mixtures:
        if isinstance(as_unknown(named.get(mixture.weight, Weak()), POSITIVE), Dirichlet):
            model = model.with_priors({mixture.weight: named.pop(mixture.weight)})
    every = named.pop(EVERY, None)
    for name in named:
        _check_free(model, name)
    held, unknowns = {}, {}
    for name in model.priors:
        support, own = supports_of(model)[name], model.priors[name]
        given = named.get(name, every if support == POSITIVE else None)
        if not spoken & {name, LIFETIME}:
            if name in named:
                raise InputError(f"No interval bears on {name}. Give one for it, or drop its prior.")
            continue
        if given is None:
            weight = name in distribution.sticks
            open_ = isinstance(own, Weak)
            if weight:
                open_ = (open_ or own == Uniform()) and name in spoken
            given = default_kind(support) if open_ else own
            if name not in model.free and own == Uniform():
                given = Between.name
        form = as_unknown(given, support)
        if isinstance(form, Unknown):
            unknowns[name] = _started(form, model, name, statements)
            model.with_priors(
                {name: unknowns[name].prior([0.0] * form.size)}
            )  # refuses one that cannot apply
        else:
            model.with_priors({name: form})
            held[name] = form
            if name in distribution.sticks and is_even(form):  # jointly uniform
                held[name] = Beta(1, distribution.later_branches(name))
    return held, unknowns


@np.errstate(all="ignore")
def _started(form: Unknown, model: Specification, name: str, statements: Sequence[Statement]) -> Unknown:
    """Start from the parameter's own intervals, or else from the size of the lifetimes and its unit."""

    def ends(quantity: str) -> np.ndarray:
        values = np.array([end for one in statements if one.quantity == quantity for end in one[1:3]])
        found = (POSITIVE if quantity == LIFETIME else form.support).coordinate(values)
        return found[np.isfinite(found)]

    if not len(own := ends(name)):
        power = _unit(model, name).power if name in model.free else float(form.support == POSITIVE)
        if power and name in _of_signed(model):
            ages = np.exp(ends(LIFETIME))
            spread = float(np.ptp(ages) / 4 or ages.mean() / 4) ** power
            if form.support == REAL:
                return dataclasses.replace(form, centre=float(ages.mean()) * (power == 1), spread=spread / 2)
            return dataclasses.replace(form, centre=float(np.log(spread)))
        return dataclasses.replace(form, centre=float(np.clip(power * ends(LIFETIME).mean(), -600, 600)))
    inside = max(one.wanted for one in statements if one.quantity == name)
    spread = np.ptp(own) / (2 * ndtri((1 + inside) / 2)) or form.spread
    spread = min(spread, 3) if any(form.support.ends) else spread
    if form.kind is Between:
        form = dataclasses.replace(form, given=(None, None, inside))
    return dataclasses.replace(form, centre=float(own.mean()), spread=float(spread))


def _equal_tails(
    model: Specification, statements: Sequence[Statement], unknowns: Mapping[str, Unknown]
) -> list[Statement]:
    """One interval is one equation. Where two numbers hang on it, the rest is split between the tails."""
    found = []
    for name, form in unknowns.items():
        own, (low, high) = (
            [one for one in statements if one.quantity == name],
            form.support,
        )
        if form.size == 2 and len(own) == 1 and low < own[0].lower and own[0].upper < high:
            note = "Assumed: what lies outside the interval is split equally between its two sides."
            found.append(Statement(name, low, own[0].lower, float(f"{(1 - own[0].wanted) / 2:.12g}"), note))
    return found


def _conclusion(statements: Sequence[Statement], met: bool, match: Match) -> str:
    size = len(match.steps)
    if not met and (clash := contradictory(statements)):
        return (
            f"The targets cannot be met: the probabilities for {' and '.join(clash)} contradict each other, "
            "so no distribution has them. Revise them."
        )
    if not size:
        return f"The priors were given in full, and they {'meet' if met else 'do not meet'} the targets."
    if not met:
        return (
            "The targets cannot be met by any priors of these kinds that were tried; these come nearest. "
            "Revise the probabilities, or try another kind of prior or another model."
        )
    if match.firmness < BARELY:
        how = "do not determine" if match.firmness < BARELY / 1000 else "barely determine"
        return (
            f"The targets are met, but they {how} the prior: many other values of the {size} "
            f"hyperparameter{'s' if size > 1 else ''} do as well. "
            "Add intervals, or hold a number, as in gamma(2,?)."
        )
    if match.others:
        return "The targets are met, but do not determine the prior: others meet them too. Add an interval."
    return "The targets are met, and the search found no other priors of these kinds that meet them."
