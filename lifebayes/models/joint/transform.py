"""The transform from the unbounded, unit-free points at which every method works to the parameters.

A point u becomes the parameters in three steps: exchangeable components are put in order; the data's units
are restored; and the bounds of a prior, or of a threshold, are applied. Where the default prior is on a
quantile, that quantile's logarithm is the axis, since the data fix it far better than they fix the scale.
Where the user's prior is on a quantity, that quantity is the axis, and the scale is solved for last.
Numbers enter the graph as inputs, so one graph serves every data set and every choice of hyperparameters.
"""

from __future__ import annotations

import copy
import functools
import graphlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.formulas import log
from lifebayes.models.priors.anchor import Anchor, OnQuantity
from lifebayes.models.priors.standard import Hyper, Normal, Prior, Uniform
from lifebayes.models.priors.weak import OnQuantile, TimeScale
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.stable import Stabiliser
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support, constrain
from lifebayes.models.symbolic.tensor import Expression, pt

_OWN_NUMBERS = 4  # of an axis, before its hyperparameters: shift, stretch, and the two bounds


class Placement(NamedTuple):
    """Where the data put a parameter's coordinate: near `shift` (times the parameter `per`) ± `stretch`."""

    support: Support
    shift: float = 0.0
    per: str | None = None
    stretch: float = 1.0
    limits: Support = REAL  # beyond which the likelihood is zero
    after: str | None = None  # the parameter that it must exceed


class Axis(NamedTuple):
    """The structure of one free parameter, without its numbers."""

    name: str
    support: Support
    prior: Any  # the class
    hyperparameters: tuple[str | None, ...]  # for each, the parameter that multiplies its number
    shift_per: str | None
    after: str | None
    narrowed: tuple[bool, bool] | None  # which ends are finite, if the range is narrowed
    from_zero: bool
    on_unit: bool
    cut: tuple[bool, bool]  # the ends at which a prior with random hyperparameters is truncated
    time_scale: TimeScale | None  # set if the axis is a quantile, in place of this parameter
    # Set if the user's prior is on a quantity. Then all but `name` and `support` are said of that quantity.
    anchor: Anchor | None = None

    @property
    def of_quantity(self) -> Axis:
        """The axis as if the quantity that it is on, if any, were the parameter."""
        return self._replace(support=self.anchor.support, anchor=None) if self.anchor else self

    @property
    def size(self) -> int:
        """How many numbers it takes: its own, its hyperparameters' and then its anchor's."""
        return _OWN_NUMBERS + len(self.hyperparameters) + (self.anchor.size if self.anchor else 0)

    @property
    def follows(self) -> list[str]:
        """The other parameters that the transform needs for this one."""
        if self.anchor:
            return self.anchor.follows
        if self.time_scale:
            return [name for _, name in self.time_scale.others]
        bounds = self.hyperparameters if self.prior is Uniform else ()
        return [name for name in (self.shift_per, *bounds) if name]


class Graph(NamedTuple):
    coordinates: list[Expression]
    log_priors: list[Expression]
    log_jacobians: list[Expression]


def hyperparameters(axis: Axis, values: Mapping[str, Expression], numbers: Sequence[Any]) -> list[Any]:
    pairs = zip(axis.hyperparameters, numbers, strict=True)
    return [number * values[name] if name else number for name, number in pairs]


def log_prior(axis: Axis, values: Mapping[str, Expression], numbers: Sequence[Any]) -> Expression:
    value = values[axis.name]
    if axis.anchor:
        return _log_prior_through_quantity(axis, axis.anchor, values, numbers)
    if axis.time_scale:
        mu, sigma, *rest = numbers
        slope, offset = axis.time_scale.slope_and_offset(values, *rest)
        x = log(value) if axis.support == POSITIVE else value
        log_density = Normal.log_density(x, slope * (mu - offset), pt.abs(slope) * sigma)
        return log_density - x if axis.support == POSITIVE else log_density
    hyper = hyperparameters(axis, values, numbers)
    log_density = Stabiliser([*values.values(), *numbers], [value] if axis.from_zero else [])(
        axis.prior.log_density(value, *hyper)
    )
    if not any(axis.cut):
        return log_density
    low, high = (pt.constant(end, dtype="float64") for end in axis.support)
    if not all(axis.cut):
        return log_density - axis.prior.log_tail(axis.cut[0], low if axis.cut[0] else high, *hyper)
    below_low, below_high = (axis.prior.log_tail(False, end, *hyper) for end in (low, high))
    return log_density - below_high - pt.log1mexp(below_low - below_high)


def _log_prior_through_quantity(
    axis: Axis, anchor: Anchor, values: Mapping[str, Expression], numbers: Sequence[Any]
) -> Expression:
    """The log density of a time scale's value, by a change of variables. Bounds are left out."""
    value, inner, count = values[axis.name], axis.of_quantity, len(axis.hyperparameters)
    x = log(value) if axis.support == POSITIVE else value
    y, log_slope = anchor.quantity(x, values, numbers[count:])
    log_density = log_prior(inner, {**values, axis.name: inner.support.expression(y)}, numbers[:count])
    log_density += log_slope + constrain(inner.support.ends, *inner.support, y)[1]
    return log_density - x if axis.support == POSITIVE else log_density


def log_priors(
    axes: Sequence[Axis], values: Mapping[str, Expression], numbers: Sequence[Any]
) -> list[Expression]:
    """The log prior density of each free parameter's value."""
    numbers_of = _split(axes, numbers)
    return [log_prior(axis, values, numbers_of[axis.name][_OWN_NUMBERS:]) for axis in axes]


def in_order(needs: Mapping[str, Sequence[str]]) -> list[str]:
    """The names, each after those that it needs."""
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " and ".join(dict.fromkeys(error.args[1]))
        raise InputError(
            f"The priors of {circle} hang on each other. Give one a prior of plain numbers."
        ) from None


def build(axes: Sequence[Axis], u: Sequence[Expression], numbers: Sequence[Expression]) -> Graph:
    numbers_of, by_name = (
        _split(axes, numbers),
        {axis.name: (axis, point) for axis, point in zip(axes, u, strict=True)},
    )
    ordered: dict[str, Expression] = {}
    values: dict[str, Expression] = {}
    coordinates, priors, jacobians, quantities = {}, {}, {}, {}
    for name, (axis, point) in by_name.items():
        ordered[name] = ordered[axis.after] + pt.exp(point) if axis.after else point
    for name in in_order({axis.name: axis.follows for axis in axes}):
        (whole, point), (shift, stretch, low, high, *hyper) = by_name[name], numbers_of[name]
        axis, count = whole.of_quantity, len(whole.hyperparameters)
        hyper, of_anchor = hyper[:count], hyper[count:]
        support, y = axis.support, ordered[name]
        if axis.time_scale:  # the prior is over the axis itself, so there is no Jacobian
            mu, sigma, *rest = hyper
            slope, offset = axis.time_scale.slope_and_offset(values, *rest)
            coordinate, priors[name] = slope * (point + mu - offset), Normal.log_density(point, 0.0, sigma)
            value, jacobian = support.expression(coordinate), pt.constant(0.0, dtype="float64")
        elif axis.prior is Uniform and hyper:  # between bounds that are parameters
            low, high = hyperparameters(axis, values, hyper)
            value, jacobian = constrain((True, True), low, high, y)
            coordinate = support.coordinate(value, pt.log)
        elif axis.on_unit and axis.narrowed:  # without the bounds, 1 - value keeps its precision
            value, jacobian = UNIT_INTERVAL.expression(y), constrain(UNIT_INTERVAL.ends, *UNIT_INTERVAL, y)[1]
            coordinate = support.coordinate(value, Stabiliser([y], []).log_abs)
        elif axis.narrowed:
            y = y if all(axis.narrowed) else y + pt.log(stretch)
            value, jacobian = constrain(axis.narrowed, 0.0 if axis.from_zero else low, high, y)
            coordinate = support.coordinate(value, Stabiliser([y, low, high], []).log_abs)
        else:
            coordinate = stretch * y + (shift * values[axis.shift_per] if axis.shift_per else shift)
            value, jacobian = support.expression(coordinate), constrain(support.ends, *support, coordinate)[1]
        if whole.anchor:
            quantities[name], coordinate = value, whole.anchor.solve(coordinate, values, of_anchor)
            value = whole.support.expression(coordinate)
        coordinates[name], values[name] = coordinate, value
        jacobians[name] = jacobian + point if axis.after else jacobian
    for axis in (axis for axis in axes if not axis.time_scale):
        hyper = numbers_of[axis.name][_OWN_NUMBERS:][: len(axis.hyperparameters)]
        at = values | {axis.name: quantities[axis.name]} if axis.anchor else values
        priors[axis.name] = log_prior(axis.of_quantity, at, hyper)
    return Graph(*([part[axis.name] for axis in axes] for part in (coordinates, priors, jacobians)))


def _split(axes: Sequence[Axis], numbers: Sequence[Any]) -> dict[str, list[Any]]:
    remaining = iter(numbers)
    return {a.name: [next(remaining) for _ in range(a.size)] for a in axes}


def number_symbols(axes: Sequence[Axis]) -> list[Expression]:
    return [pt.dscalar() for axis in axes for _ in range(axis.size)]


@functools.lru_cache(maxsize=256)
def _transform_function(axes: tuple[Axis, ...]) -> NumpyFunction:
    u, numbers = [pt.dscalar() for _ in axes], number_symbols(axes)
    graph = build(axes, u, numbers)
    return NumpyFunction(u, numbers, [*graph.coordinates, *graph.log_priors, *graph.log_jacobians])


@functools.lru_cache(maxsize=64)
def _prior_function(axes: tuple[Axis, ...]) -> NumpyFunction:
    coordinates, numbers = [pt.dscalar() for _ in axes], number_symbols(axes)
    values = {axis.name: axis.support.expression(x) for axis, x in zip(axes, coordinates, strict=True)}
    return NumpyFunction(coordinates, numbers, log_priors(axes, values, numbers))


@functools.lru_cache(maxsize=64)
def _quantity_function(axes: tuple[Axis, ...]) -> NumpyFunction:
    coordinates, numbers = {axis.name: pt.dscalar() for axis in axes}, number_symbols(axes)
    values = {axis.name: axis.support.expression(coordinates[axis.name]) for axis in axes}
    numbers_of = _split(axes, numbers)
    outputs = [
        axis.anchor.quantity(coordinates[axis.name], values, numbers_of[axis.name][-axis.anchor.size :])[0]
        for axis in axes
        if axis.anchor
    ]
    return NumpyFunction(list(coordinates.values()), numbers, outputs)


@dataclass
class Effects:
    """Batch effects b ~ normal(0, sd), non-centred as far as each batch's data leave them free.

    With I a batch's information on its effect, b = sd √w z, where w = 1/(1 + I sd²). So b = sd z for a batch
    that says little, and z has a spread near 1 in every batch, whatever sd is. I moves no result.
    """

    places: slice  # among the free parameters
    spread: int | None  # the place of sd; None if it is fixed, at `log_spread`
    log_spread: float
    information: np.ndarray

    def shrinkage(self, coordinates: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        """ln w and sd √w, along a new last axis."""
        log_sd = np.asarray(self.log_spread if self.spread is None else coordinates[self.spread])[..., None]
        with np.errstate(all="ignore"):
            log_w = -np.logaddexp(0, 2 * log_sd + np.log(self.information))
            return log_w, np.exp(log_sd + log_w / 2)


class Transform:
    """`priors` are in their standard forms. The parameters of the `effects` come after all of theirs."""

    def __init__(
        self,
        priors: Mapping[str, Prior],
        placements: Mapping[str, Placement],
        effects: Sequence[Effects] = (),
    ) -> None:
        self.numbers: list[Any] = []
        self.bounds = {
            n: placements[n].support.within(p.support).within(placements[n].limits) for n, p in priors.items()
        }
        self.effects = effects
        self.axes = tuple(self._axis(name, prior, placements[name]) for name, prior in priors.items())

    def _axis(self, name: str, prior: Prior, place: Placement) -> Axis:
        if not isinstance(prior, OnQuantity):
            return self._plain_axis(name, prior, place, self.bounds[name])
        support = prior.quantity_support
        of_quantity = Placement(support, prior.log_time if support == POSITIVE else 0.0)
        of_quantity = place if support == REAL else of_quantity  # a life on the line lies near its location
        axis = self._plain_axis(name, prior.law, of_quantity, prior.quantity_bounds)
        self.numbers += prior.anchor_numbers
        return axis._replace(support=place.support, anchor=prior.anchor)

    def _plain_axis(self, name: str, prior: Prior, place: Placement, bounds: Support) -> Axis:
        low, high = prior.support
        if not bounds.low < bounds.high:
            raise InputError(
                f"The data hold {name} within {place.limits}, and {prior} lies outside that. Widen it."
            )
        random = bool(prior.named) and prior.can_be_cut and not isinstance(prior, Uniform)
        if isinstance(prior, Uniform) and prior.named:
            ends = (
                self.bounds[end.name] if isinstance(end, Hyper) else Support(end, end)
                for end in prior.numbers
            )
            (lowest, below), (above, highest) = ends
            if not bounds.low <= lowest <= below <= above <= highest <= bounds.high:
                raise InputError(
                    f"The ends of {prior} could cross, or leave {bounds}, the range of {name}. Give them "
                    "priors whose own ranges keep them in order and within it."
                )
        self.numbers += [place.shift, place.stretch, *bounds]
        self.numbers += [number.factor if isinstance(number, Hyper) else number for number in prior.numbers]
        return Axis(
            name,
            place.support,
            prior.kind,
            tuple(number.name if isinstance(number, Hyper) else None for number in prior.numbers),
            place.per,
            place.after,
            None if bounds == place.support else bounds.ends,
            bounds.low == 0,
            bounds == UNIT_INTERVAL,
            (random and place.support.low > low, random and place.support.high < high),
            prior.scale if isinstance(prior, OnQuantile) else None,
        )

    @staticmethod
    def stack(transforms: Sequence[Transform]) -> Transform:
        """One model's transforms for several data sets. A number that varies becomes an array."""
        stacked = copy.copy(transforms[0])
        vars(stacked).pop("_run", None)
        columns = np.transpose([transform.numbers for transform in transforms])
        stacked.numbers = [column[0] if (column == column[0]).all() else column for column in columns]
        return stacked

    @functools.cached_property
    def _run(self) -> Callable[..., list[Any]]:
        return _transform_function(self.axes).bind(*self.numbers, stacked=True)

    def __call__(self, u: Sequence[Any], which: Any = None) -> Graph:
        """At the points u, one array a parameter: coordinates, log prior densities and log Jacobians.

        Each block of effects has one log prior, which includes its Jacobian.
        """
        size = len(self.axes)
        outputs = self._run(*u[:size], which=which)
        graph = Graph(outputs[:size], outputs[size : 2 * size], outputs[2 * size :])
        for block in self.effects:
            z, (log_w, scale) = np.stack(np.broadcast_arrays(*u[block.places]), -1), block.shrinkage(outputs)
            graph.coordinates.extend(np.moveaxis(scale * z, -1, 0))
            graph.log_priors.append((log_w - np.exp(log_w) * z**2).sum(-1) / 2)
            graph.log_jacobians.append(0.0)
        return graph

    def quantities_at(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """For each parameter that gives way to a quantity, that quantity's coordinate."""
        if not (names := [axis.name for axis in self.axes if axis.anchor]):
            return {}
        outputs = _quantity_function(self.axes).bind(*self.numbers)(*[x[axis.name] for axis in self.axes])
        return dict(zip(names, outputs, strict=True))

    def log_priors_at(self, x: Mapping[str, Any]) -> list[Any]:
        """The log prior density of each value, given the coordinates. Batch effects are left out."""
        return _prior_function(self.axes).bind(*self.numbers)(*[x[axis.name] for axis in self.axes])
