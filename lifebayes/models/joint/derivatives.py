"""Derivatives of the log-likelihood and the log prior, taken by PyTensor."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifebayes._arrays import add_rows
from lifebayes.errors import NotApplicableError
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.joint.likelihood import Kinds, terms
from lifebayes.models.joint.log_posterior import LogPosterior
from lifebayes.models.joint.transform import Axis, log_priors, number_symbols
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.partials import Partials, indices
from lifebayes.models.symbolic.scalars import derivative_errors
from lifebayes.models.symbolic.support import Support
from lifebayes.models.symbolic.tensor import pt


def _inputs(
    distribution: Distribution, free: tuple[str, ...], by_value: bool
) -> tuple[list[Any], list[Any], dict[str, Any]]:
    coordinates, values = distribution.symbols()
    named = dict(zip(distribution.supports, coordinates, strict=True))
    by = [named.pop(name) for name in free]
    return by, list(named.values()), values | dict(zip(free, by, strict=True)) if by_value else values


@functools.lru_cache(maxsize=256)
def _row_function(
    distribution: Distribution, free: tuple[str, ...], kind: Kinds, order: int, by_value: bool
) -> NumpyFunction:
    by, fixed, values = _inputs(distribution, free, by_value)
    (log_times,), (term,) = terms(distribution, kind, values)
    try:
        return Partials(by, [*fixed, *log_times], term, order)
    except derivative_errors() as error:
        raise NotApplicableError(
            "This method needs higher derivatives of the likelihood than PyTensor can give for this family. "
            "Use nuts or, with up to 3 free parameters, quadrature."
        ) from error


@functools.lru_cache(maxsize=256)
def _prior_function(axes: tuple[Axis, ...], order: int, by_value: bool) -> NumpyFunction:
    by, numbers = [pt.dscalar() for _ in axes], number_symbols(axes)
    values = {
        axis.name: x if by_value else axis.support.expression(x) for axis, x in zip(axes, by, strict=True)
    }
    try:
        return Partials(by, numbers, pt.add(*log_priors(axes, values, numbers)), order)
    except derivative_errors() as error:
        raise NotApplicableError("This method needs derivatives that the prior lacks. Use nuts.") from error


@functools.lru_cache(maxsize=64)
def _places(size: int, order: int) -> list[np.ndarray]:
    """For each order, where each element of the symmetric tensor stands among the distinct partials."""
    place = {index: n for n, index in enumerate(indices(size, order))}
    return [
        np.reshape([place[tuple(sorted(index))] for index in np.ndindex((size,) * n)], (size,) * n)
        for n in range(order + 1)
    ]


class ExactDerivatives:
    """Derivatives up to `order`, by the free parameters' values or else by their coordinates.

    Each function takes points shaped (point, parameter) and the data set of each, and returns value,
    gradient, Hessian and so on. Of the prior, third derivatives are never needed.
    """

    def __init__(self, density: LogPosterior, order: int, by_value: bool) -> None:
        likelihood, transform = density.likelihood, density.transform
        self._density, self._order, self._by_value = density, order, by_value
        # With a design, the rows are differentiated by the arguments, and the chain rule does the rest.
        self._chained = likelihood.varying != density.free
        self._groups = [
            (
                _row_function(
                    density.distribution, likelihood.varying, (kind,), order, by_value and not self._chained
                ).bind(*likelihood.settled, *group.log_times, stacked=likelihood.stacked),
                group,
            )
            for kind, group in zip(likelihood.kinds, likelihood.groups, strict=True)
        ]
        self._prior_order = 1 if order == 3 else order
        self._prior = _prior_function(transform.axes, self._prior_order, by_value).bind(
            *transform.numbers, stacked=True
        )

    @np.errstate(all="ignore")
    def of_likelihood(self, points: np.ndarray, which: np.ndarray) -> list[np.ndarray]:
        if self._chained:
            return list(map(np.array, zip(*map(self._by_chain_rule, points), strict=True)))
        totals = np.zeros((len(indices(points.shape[1], self._order)), len(points)))
        columns = list(np.ascontiguousarray(points.T)[..., None])
        for run, group in self._groups:
            count = group.count_for(which)
            for n, term in enumerate(run(*columns, which=which)):
                if term.ndim or term:  # many partial derivatives are just zero
                    totals[n] += add_rows(term, count)
        return [totals.T[:, places] for places in _places(points.shape[1], self._order)]

    def of_prior(self, points: np.ndarray, which: np.ndarray) -> list[np.ndarray]:
        totals = np.array(np.broadcast_arrays(*self._prior(*points.T, which=which), points[:, 0])[:-1])
        return [totals.T[:, places] for places in _places(points.shape[1], self._prior_order)]

    def log_posterior(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """The log-likelihood plus the log prior, at coordinates shaped (data set, point, parameter)."""
        x = self._density.named([points[..., j] for j in range(points.shape[-1])])
        log_prior = self.of_prior(points.reshape(-1, points.shape[-1]), which.repeat(points.shape[1]))[0]
        return self._density.likelihood(x, which[:, None]) + log_prior.reshape(points.shape[:-1])

    @functools.cached_property
    def _matrices(self) -> list[np.ndarray]:
        """For each group, shaped (row, argument, parameter)."""
        likelihood, free = self._density.likelihood, self._density.free
        return [np.stack(likelihood.matrices(g, free), 1) for g in likelihood.groups]

    def _by_chain_rule(self, point: np.ndarray) -> list[Any]:
        density, supports = self._density, list(self._density.supports.values())
        x = list(map(Support.coordinate, supports, point)) if self._by_value else list(point)
        arguments, totals = density.likelihood.arguments(density.named(x)), [0.0] * (self._order + 1)
        for n, ((run, group), matrix) in enumerate(zip(self._groups, self._matrices, strict=True)):
            partials = np.array([term * group.count for term in run(*arguments[n % len(arguments)])]).T
            for order, places in enumerate(_places(matrix.shape[1], self._order)):
                tensor = partials[:, places]
                for _ in range(order - 1):
                    tensor = np.einsum("ra...,rap->r...p", tensor, matrix)
                totals[order] += np.tensordot(matrix, tensor, ([0, 1], [0, 1])) if order else tensor.sum()
        return _by_values(totals, supports, point) if self._by_value else totals


def _by_values(by_coordinates: list[Any], supports: Sequence[Support], values: np.ndarray) -> list[Any]:
    """Derivatives up to the third by the values, from those by the coordinates (Faà di Bruno's formula)."""
    (value, first, second, third), unit = by_coordinates, np.eye(len(values))
    low, high = np.transpose(supports)
    above, below = (
        1 / (values - low),
        1 / (high - values),
    )  # the coordinate is ln(value - low) - ln(high - value)
    c1, c2, c3 = np.where(above + below, above + below, 1), below**2 - above**2, 2 * (above**3 + below**3)
    mixed = np.einsum("ij,ik->ijk", unit, second * c2[:, None] * c1)
    third = third * c1 * c1[:, None] * c1[:, None, None] + unit * unit[..., None] * (first * c3)
    third = third + mixed + mixed.transpose(0, 2, 1) + mixed.transpose(2, 0, 1)
    return [value, first * c1, second * c1 * c1[:, None] + np.diag(first * c2), third]
