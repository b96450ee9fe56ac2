"""What each prior comes to on one data set, and where the data place each parameter."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.parameters import Role
from lifebayes.models.design.predictors import Copies
from lifebayes.models.distributions.curves.signed import location
from lifebayes.models.distributions.curves.units import TimeUnit
from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.distribution import FAILURES
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.joint.rows import RowGroup
from lifebayes.models.joint.signed import WIDTH, bulk
from lifebayes.models.joint.transform import Placement
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import Beta, Hyper, LogNormal, Normal, Prior, Uniform, Weak, is_even
from lifebayes.models.priors.weak import (
    SHAPE_SPREAD,
    first_weak,
    parameter_units,
    placed_by_quantile,
    weak_share,
    weak_slope,
)
from lifebayes.models.symbolic.support import REAL, Support

_AT_SCALE = -math.expm1(-1)  # 0.632: the share of a Weibull population that fails before its scale


class _Sample(NamedTuple):
    """One component in one group, whose default priors are set as if it were a model by itself."""

    family: Declaration
    names: dict[str, str]  # the parameter that stands for each of the family's arguments
    log_time: float  # ln of the typical age at failure
    failed_by_then: float | None  # about the share of its units that have failed by that age; None if unknown
    shares: list[str]  # the parameters that stand for the weight of each `X+never` that holds the component
    rows: np.ndarray | None  # which of the data's rows are of the group; None for all


def typical(
    groups: Sequence[RowGroup], rows: np.ndarray | None = None, cause: int = 0, causes: int = 1
) -> tuple[float, float]:
    """The failures' mean log-time, and about the share of the population that fails by then.

    An interval counts at its end. `rows` picks some of the data's. Failures of another `cause` count as
    survivors, and masked ones are shared out. With no failures it is as if the survivors were about to fail:
    that errs towards short lives, so a bound is cautious.
    """
    sums = np.zeros((2, 2))  # for failures and for all units: their number, and their total log-time
    for group in groups:
        if group.kind in (*FAILURES, "survivor"):
            count = group.count if rows is None else group.count * rows[group.rows]
            of_cause = 1 / causes if not group.component else not cause or group.component == cause
            failed = of_cause * (group.kind in FAILURES)
            sums += np.outer([failed, 1], [count.sum(), group.log_times[-1] @ count])
    number, total = sums[0] if sums[0, 0] else sums[1]
    return (float(total / number), float(_AT_SCALE * (number / sums[1, 0]))) if number else (0.0, _AT_SCALE)


def resolve(
    model: BoundModel, data: Lifetimes, groups: Sequence[RowGroup], limits: Mapping[str, Support]
) -> tuple[dict[str, Prior], dict[str, Placement], dict[str, TimeUnit]]:
    """The free parameters' priors in standard form, placements and units. Batch effects are left out.

    `limits` has the range that the data leave to each parameter that is an end of the range of lives.
    """
    samples = list(_samples(model, data, groups))
    uses = Counter(name for sample in samples for name in sample.names.values())
    units, overall = _units(model, samples), typical(groups)[0]
    log_times = {n: sample.log_time for sample in samples for n in sample.names.values() if uses[n] == 1}

    priors, placements = {}, {}
    for name in (name for name in model.free if model.records[name].role is not Role.EFFECT):
        unit, log_time = units[name], log_times.get(name, overall)
        placements[name] = Placement(model.supports[name], unit.power * log_time, unit.per)
        if name in limits:
            stretch = limits[name].low or 1.0
            placements[name] = Placement(model.supports[name], limits=limits[name], stretch=stretch)
        priors[name] = _standard(model, name, placements[name], unit, log_time)
    for linear in model.design.linear:
        for name in set(linear.slopes) & set(priors):
            placements[name] = placements[name]._replace(stretch=linear.stretches.get(name, 1.0))
            if isinstance(model.priors[name], Weak):
                priors[name] = weak_slope(units[linear.first])
    for name, (place, default, unit) in _on_the_line(model, groups, samples, units).items():
        if name in priors:
            placements[name], units[name] = place, unit
            priors[name] = default if isinstance(model.priors[name], Weak) else priors[name]

    for sample in samples:
        unshared = {n: priors[n] for n in sample.names.values() if uses[n] == 1 and n in priors}
        priors |= _time_scale(model, sample, unshared)
    timed = {name for name, unit in units.items() if unit.power and name not in limits}
    priors |= _shares_that_can_fail(model, data, samples, timed)
    return priors, placements, units


def _on_the_line(
    model: BoundModel, groups: Sequence[RowGroup], samples: Sequence[_Sample], units: Mapping[str, TimeUnit]
) -> dict[str, tuple[Placement, Prior, TimeUnit]]:
    """The placement, default prior and unit of each parameter that the spread of a signed family measures.

    A location lies about the data's centre, and a scale about their spread. Once placed, such a scale acts
    as a shape does, as the lognormal's sigma: raising it does not make lives longer. So it is given no unit.
    """
    signed = [sample for sample in samples if sample.family.signed]
    if not signed:
        return {}
    uses, overall = Counter(name for sample in signed for name in sample.names.values()), bulk(groups)
    formulas, placed = {linear.first: linear for linear in model.design.linear}, {}
    for sample in signed:
        of_sample, shift = (
            overall if sample.rows is None else bulk(groups, sample.rows),
            location(sample.family),
        )
        for local, name in sample.names.items():
            unit, support = units[name], sample.family.parameters[local]
            centre, spread = of_sample if uses[name] == 1 else overall
            if not unit.power or unit.per or (local == shift and support != REAL):
                continue
            if support != REAL:
                place = Placement(model.supports[name], unit.power * math.log(spread))
                default = first_weak(place.support, unit, math.log(spread))
                placed[name] = place, default, TimeUnit() if shift else unit
                continue
            centre, stretch = centre * (local == shift), spread**unit.power
            placed[name] = Placement(REAL, centre, stretch=stretch), Normal(centre, WIDTH * stretch), unit
            if linear := formulas.get(name):
                for slope in linear.slopes:
                    place = Placement(REAL, stretch=stretch * linear.stretches.get(slope, 1.0))
                    placed[slope] = place, Normal(0, WIDTH * stretch), units[slope]
                for batches in linear.batches:
                    place = Placement(model.supports[batches.spread], math.log(stretch))
                    placed[batches.spread] = place, LogNormal(place.shift, SHAPE_SPREAD), TimeUnit()
    return placed


def _samples(model: BoundModel, data: Lifetimes, groups: Sequence[RowGroup]) -> Iterator[_Sample]:
    base, predictors = model.base, model.design.predictors
    copies = next((predictor for predictor in predictors.values() if isinstance(predictor, Copies)), None)
    unlabelled = set(base.failing) - {group.component - 1 for group in groups}
    for n, conditions in enumerate(copies.groups if copies else [{}]):
        rows = model.rows_at(data, conditions) if conditions else None
        in_group = {
            argument: predictor.parameters[n if argument in model.structure.copied else 0]
            for argument, predictor in predictors.items()
        }
        for k in base.failing:
            names = {local: in_group.get(name, name) for local, name in base.names[k].items()}
            shares = [in_group.get(w, w) for w, within in base.shares_that_can_fail.items() if k in within]
            has_own_failures = bool(base.rivals(k)) and not (k in unlabelled and len(unlabelled) > 1)
            cause = (k + 1, len(base.failing)) if has_own_failures else ()
            log_time, failed = typical(groups, rows, *cause)
            is_known = (has_own_failures or len(base.families) == 1) and not base.has_weight(k)
            yield _Sample(base.families[k], names, log_time, failed if is_known else None, shares, rows)


def _direct_names(model: BoundModel, sample: _Sample) -> dict[str, str]:
    """Those of a sample's `names` whose parameter is the argument's own value in a typical unit.

    An intercept that is fitted as it stands is the value at covariates of zero, so nothing may lean on it.
    """
    return {
        local: name
        for local, name in sample.names.items()
        if model.supports[name] == sample.family.parameters[local]
        and model.records[name].role is not Role.COEFFICIENT
    }


def _units(model: BoundModel, samples: Sequence[_Sample]) -> dict[str, TimeUnit]:
    """Each parameter's unit. A shared parameter takes it from the first sample that has it."""
    units = dict.fromkeys(model.supports, TimeUnit())
    for sample in reversed(samples):
        direct = _direct_names(model, sample)
        for local, name in sample.names.items():
            units[name] = parameter_units(sample.family, direct | {local: name}, model.fixed)[name]
    return units


def _time_scale(model: BoundModel, sample: _Sample, unshared: Mapping[str, Prior]) -> dict[str, Prior]:
    """The default priors, among the `unshared`, that move to put a quantile at the sample's typical time."""
    family, names = sample.family, sample.names
    if family.signed or not sample.failed_by_then or _direct_names(model, sample) != names:
        return {}
    if isinstance(family, Shifted):
        names, family = {local: names[local] for local in family.base.parameters}, family.base
    if any(isinstance(end, str) for end in family.support):
        return {}
    defaults = {n: unshared[n] for n in names.values() if n in unshared and model.priors[n] == Weak()}
    return placed_by_quantile(family, names, defaults, model.fixed, sample.log_time, sample.failed_by_then)


def _shares_that_can_fail(
    model: BoundModel, data: Lifetimes, samples: Sequence[_Sample], timed: set[str]
) -> dict[str, Prior]:
    """The default priors of the weight in `X+never`, where they are not uniform.

    The data fix only the product of the weight and the chance of failing by the end of the test, so the
    default places the weight and the time scale together. The weight stays uniform if the user has said
    anything of the time scale (the parameters in `timed`), asks for an earlier default, or has no failures.
    """
    if any(isinstance(prior, Weak) and prior != Weak() for prior in model.priors.values()):
        return {}
    priors = {}
    for share in dict.fromkeys(share for sample in samples for share in sample.shares):
        within = [sample for sample in samples if share in sample.shares]
        if model.priors.get(share) != Weak() or all(_is_scale_given(model, s, timed) for s in within):
            continue
        rows = within[0].rows
        is_of_one_group = rows is not None and all(sample.rows is rows for sample in within)
        count = data.count * rows if is_of_one_group else data.count
        if failures := float(count[data.failed].sum()):
            priors[share] = weak_share(failures, float(count.sum()))
    return priors


def _is_scale_given(model: BoundModel, sample: _Sample, timed: set[str]) -> bool:
    """Whether the user has fixed a component's time scale, or given it a prior."""
    scales = timed & set(sample.names.values())
    return bool(scales) and all(model.priors.get(name) != Weak() for name in scales)


def _standard(model: BoundModel, name: str, place: Placement, unit: TimeUnit, log_time: float) -> Prior:
    """A parameter's prior with even weights as betas, fixed parameters as numbers, and `weak` as weak(1)."""
    prior, argument = model.priors[name], model.argument_of(name)
    if argument in model.base.sticks and is_even(prior) and name in model.copies_of(argument):
        return Beta(1, model.base.later_branches(argument))  # jointly uniform weights
    if isinstance(prior, Weak):
        within = place.support.within(place.limits)
        return (
            Uniform()
            if place.limits.ends[1]
            else first_weak(within if all(within.ends) else place.support, unit, log_time)
        )
    if isinstance(prior, OnQuantity):
        law = prior.law.on(prior.quantity_support) if isinstance(prior.law, Between) else prior.law.standard()
        return replace(prior, law=law, log_time=log_time)
    if isinstance(prior, Between):
        return prior.on(place.support)
    known = {
        field.name: model.fixed[hyper.name] * hyper.factor
        for field in fields(prior)
        if isinstance(hyper := getattr(prior, field.name), Hyper) and hyper.name in model.fixed
    }
    return (replace(prior, **known) if known else prior).standard()
