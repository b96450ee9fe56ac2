"""A model and data set as an ordinary `pm.Model`, for users to sample or extend."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.graph.replace import vectorize_graph

from lifebayes._spelling import variable_name
from lifebayes.models.design.design import Design, weighted_sum
from lifebayes.models.distributions.curves.population import KnownPopulation
from lifebayes.models.distributions.nodes.distribution import FAILURES, Symbols
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import terms
from lifebayes.models.joint.transform import Axis, in_order
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.formula import FormulaPrior
from lifebayes.models.priors.standard import Hyper, Jeffreys, Prior, Uniform
from lifebayes.models.priors.weak import OnQuantile
from lifebayes.models.symbolic import numba_source  # noqa: F401  (it tells Numba how to compile our operations)
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression


def named_model(joint: JointModel) -> pm.Model:
    """The `pm.Model`, with a variable for each free parameter.

    `lifetime` holds a row's time (an interval's upper end). Its log density includes the count. A
    potential that is part of the prior has a name that begins with `prior_`.
    """
    distribution, data, design = joint.distribution, joint.data, joint.model.design
    weights = joint.likelihood.weights

    def log_likelihood(value: Expression, *arguments: Expression) -> Expression:
        total, log_t = pt.zeros_like(value), pt.log(pt.maximum(value, np.finfo(float).tiny))
        for group in joint.groups:
            symbols = {name: pt.dscalar(name) for name in distribution.supports}
            (inputs,), (term,) = terms(distribution, ((group.kind, group.component),), symbols)
            log_times = [pt.constant(line) for line in group.log_times]
            if group.kind in (*FAILURES, "survivor"):
                log_times[-1] = log_t[group.rows]
            given = dict(zip(inputs, log_times, strict=True))
            for (name, symbol), argument in zip(symbols.items(), arguments, strict=True):
                given[symbol] = argument[group.rows] if name in weights else argument.reshape(())
            total = pt.inc_subtensor(total[group.rows], group.count * vectorize_graph(term, given))
        return total

    def draw(*arguments: Any, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Whole lives of new units, one a row, with no censoring."""
        pairs = zip(distribution.supports.items(), arguments, strict=True)
        x = {
            name: support.coordinate(np.broadcast_to(value, size).ravel()) for (name, support), value in pairs
        }
        return KnownPopulation(distribution, x, {}).draw(int(np.prod(size)), rng)[0].reshape(size)

    axes = {axis.name: axis for axis in joint.transform.axes}
    with pm.Model(coords={"row": np.arange(len(data))}) as model:
        values = {name: pt.constant(value, dtype="float64") for name, value in joint.model.fixed.items()}
        for name in in_order({n: [*axis.follows, *joint.priors[n].named] for n, axis in axes.items()}):
            values[name] = _variable(joint, axes[name], values)
        if joint.model.has_conditions:
            values |= _predicted(joint, design, values)
        for mixture in distribution.mixtures:
            for name, log_weight in zip(mixture.weights[1:], mixture.log_weights(values)[1:], strict=False):
                pm.Deterministic(name, pt.exp(log_weight))
        for later, earlier in joint.after.items():
            wall = _unit_free(joint, later, values) >= _unit_free(joint, earlier, values)
            pm.Potential(f"prior_{earlier}_below_{later}", pt.switch(wall, 0.0, -np.inf))
        arguments = [values[name] for name in distribution.supports]
        observed = np.where(data.failed, data.upper, data.lower)
        formulas = {"logp": log_likelihood, "random": draw, "class_name": _printed_name(joint)}
        pm.CustomDist("lifetime", *arguments, **formulas, observed=observed, dims="row")
    return model


def _predicted(joint: JointModel, design: Design, values: Symbols) -> dict[str, Expression]:
    """Add the batch effects and the reported coefficients. Returns each predicted argument, row by row."""
    x = {name: joint.model.supports[name].coordinate(value, pt.log) for name, value in values.items()}
    for name, sums in design.coefficients.items():
        if name not in values:
            pm.Deterministic(variable_name(name), weighted_sum(sums, x))
    effects = {}
    for batches in design.batches:
        name = variable_name(batches.name)
        pm.modelcontext(None).add_coord(f"{name} level", batches.levels.names)
        z = pm.Normal(f"{name} (standardised)", dims=f"{name} level")
        effects[batches.parameters[0]] = pm.Deterministic(
            name, values[batches.spread] * z, dims=f"{name} level"
        )
    by_row = {}
    for name, (parameters, matrix) in joint.likelihood.weights.items():
        parts = [x[n][None] if n in x else effects[n] for n in parameters if n in x or n in effects]
        by_cell = pt.dot(matrix.toarray(), pt.concatenate(parts))
        by_row[name] = joint.distribution.supports[name].expression(by_cell)[joint.cell]
    return by_row


def _unit_free(joint: JointModel, name: str, values: Symbols) -> Expression:
    """What components are put in order by: the parameter, less any power of time that a shape gives it."""
    place = joint.placements[name]
    return pt.log(values[name]) - place.shift * values[place.per] if place.per else values[name]


def _variable(joint: JointModel, axis: Axis, values: Mapping[str, Expression]) -> Expression:
    """One free parameter's random variable, given the `values` of those that its prior names."""
    prior, bounds, name = joint.priors[axis.name], joint.transform.bounds[axis.name], variable_name(axis.name)
    if isinstance(prior, OnQuantile):
        slope, offset = prior.scale.slope_and_offset(values, *prior.numbers[2:])
        kind = pm.LogNormal if bounds.low == 0 else pm.Normal
        return kind(name, slope * (prior.mu - offset), abs(slope) * prior.sigma)
    x = joint.coordinates([0.0] * len(joint.free))
    if not isinstance(prior, OnQuantity):
        return _with_prior(name, prior, axis.support, bounds, x[axis.name], values)
    # The quantity is the free variable, and the time scale follows from it.
    support, start = prior.quantity_support, joint.transform.quantities_at(x)[axis.name]
    quantity = _with_prior(variable_name(prior.key), prior.law, support, prior.quantity_bounds, start, values)
    coordinate = prior.anchor.solve(support.coordinate(quantity, pt.log), values, prior.anchor_numbers)
    return pm.Deterministic(name, axis.support.expression(coordinate))


def _with_prior(
    name: str, prior: Prior, support: Support, bounds: Support, coordinate: float, values: Symbols
) -> Expression:
    """A random variable with this prior. Where the prior has no centre, chains start at the `coordinate`."""
    numbers = [n.factor * values[n.name] if isinstance(n, Hyper) else n for n in prior.numbers]
    if isinstance(prior, Uniform) and (numbers or all(bounds.ends)):
        return pm.Uniform(name, *(numbers or bounds))
    start = float(support.value(coordinate))
    if isinstance(prior, Uniform | Jeffreys | FormulaPrior):
        flat = _flat_from(pm.HalfFlat if bounds.low >= 0 else pm.Flat, start)
        variable = flat(name, **({} if bounds in (POSITIVE, REAL) else _kept_within(bounds, start)))
        if not isinstance(prior, Uniform):
            given = (pt.as_tensor_variable(number, dtype="float64") for number in numbers)
            pm.Potential(f"prior_{name}", prior.kind.log_density(variable, *given))
        return variable
    kind_name, *keywords = prior.in_pymc
    kind, arguments = getattr(pm, kind_name), dict(zip(keywords, numbers, strict=True))
    # The data's limit on a threshold belongs to the likelihood, so it does not truncate the prior.
    of_prior = support.within(prior.support)
    limited = {} if of_prior == bounds else _kept_within(bounds, start)
    if bounds == prior.support == UNIT_INTERVAL:  # PyMC gives its logit-normal no transform
        limited = {"default_transform": transforms.logodds}
    if of_prior == prior.support:
        return kind(name, **arguments, **limited)
    return pm.Truncated(name, kind.dist(**arguments), *_open(of_prior), **limited)


def _flat_from(kind: Any, start: float) -> Any:
    """`pm.Flat` or `pm.HalfFlat`, with chains that start at a value in the data's unit, not at 0 or 1.

    An `initval` would do the same, but PyMC cannot copy a model that has one, so `pm.do` would fail.
    """
    operation = type(kind.rv_op)

    class Started(kind):
        rv_op = type(operation.__name__, (operation,), {})()

        def support_point(rv: Expression, size: Expression) -> Expression:
            return pt.full(rv.type.shape, start, dtype="float64")

    return Started


class _IntervalWithStart(transforms.Interval):
    """Keeps chains within bounds. One that would start outside, as at a prior's mean, starts at `start`."""

    def __init__(self, bounds: Support, start: float) -> None:
        super().__init__(*_open(bounds))
        self.low, self.high, self.start = float(bounds.low), float(bounds.high), start

    def forward(self, value: Expression, *inputs: Expression) -> Expression:
        inside = pt.and_(value > self.low, value < self.high)
        return super().forward(pt.switch(inside, value, np.float64(self.start)), *inputs)


def _kept_within(bounds: Support, start: float) -> dict[str, Any]:
    """The keyword that keeps a variable within narrower bounds than its distribution's own."""
    return {"default_transform": _IntervalWithStart(bounds, start)}


def _printed_name(joint: JointModel) -> str:
    """What PyMC prints for the lifetimes' distribution, such as Weibull or CensoredWeibullLomaxMixture."""
    words = [word.capitalize() for word in re.findall(r"[^\W_]+", joint.model.name)]
    if joint.distribution.mixtures and "Mixture" not in words:
        words.append("Mixture")
    is_censored = bool((joint.data.lower < joint.data.upper).any())
    return "Censored" * is_censored + "".join(words)


def _open(bounds: Support) -> list[float | None]:
    """The bounds as PyMC takes them, with None for an infinite one."""
    return [end if np.isfinite(end) else None for end in bounds]
