"""Lindley's approximation, about the maximum of the likelihood, in the model's own parameters."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.asymptotic.approximation import (
    Approximation,
    Moments,
    MomentsNeeded,
    averaged,
)
from lifebayes.inference.methods.asymptotic.differenced import at_maximum, exact_derivatives
from lifebayes.inference.optimise.newton import fine_differences, over_points
from lifebayes.inference.problem import Problem, density_of
from lifebayes.inference.tails.messages import other_methods
from lifebayes.inference.target import Target
from lifebayes.losses.expectations import Moment
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import POSITIVE, REAL, Support


def lindley(
    u: np.ndarray, u_i: np.ndarray, u_ij: np.ndarray, sigma: np.ndarray, L_ijk: np.ndarray, rho_j: np.ndarray
) -> np.ndarray:
    """With σ the inverse of minus the Hessian of the log-likelihood L, and ρ the log prior,

        E[u] ≈ u + ½ Σ (u_ij + 2 u_i ρ_j) σ_ij + ½ Σ L_ijk σ_ij σ_kl u_l.

    Subscripts stand for derivatives, all at the maximum of L. Any leading axes are carried along.
    """
    first = np.einsum("...ij,...ij", u_ij + 2 * u_i[..., :, None] * rho_j[..., None, :], sigma)
    second = np.einsum("...k,...kl,...l", np.einsum("...ijk,...ij->...k", L_ijk, sigma), sigma, u_i)
    return u + first / 2 + second / 2


class _AtMaximum(NamedTuple):
    """What `lindley` needs of one problem, or along a first axis of many."""

    point: np.ndarray
    sigma: np.ndarray
    third: np.ndarray
    prior_slope: np.ndarray

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(_diagonal(self.sigma))


class _Local(NamedTuple):
    """A quantity is link(y). This holds y at the maximum, with its gradient and Hessian."""

    about: _AtMaximum
    link: Support
    y: np.ndarray
    y_i: np.ndarray
    y_ij: np.ndarray

    def correction(self, slope: np.ndarray, bend: np.ndarray) -> np.ndarray:
        """E[u] - u, for a function u of y with these two derivatives: the chain rule, then `lindley`."""
        slope, bend = np.reshape(slope, (-1, 1)), np.reshape(bend, (-1, 1, 1))
        u_ij = bend * self.y_i[:, None] * self.y_i[..., None] + slope[..., None] * self.y_ij
        return lindley(np.zeros(1), slope * self.y_i, u_ij, *self.about[1:])

    def moment(self, moment: Moment) -> np.ndarray:
        if moment.kind in ("M", "E log"):
            kind, s = ("power", moment.s) if moment.kind == "M" else ("log of power", 1.0)
            value, slope, bend = averaged(kind, self.link)(self.y, s)
            return value + self.correction(slope, bend)
        kind = "log of exp" if moment.kind == "K" else "log of power"
        log, slope, bend = averaged(kind, self.link)(self.y, moment.s)  # u = exp(log) itself may overflow
        return log + np.log1p(self.correction(slope, bend + slope**2))


def _applies(problem: Problem) -> object:
    if problem.target.hyperparameters:
        raise NotApplicableError(
            "lindley expands about the likelihood's maximum, and a hyperparameter has none. "
            f"Use {other_methods(problem.target)}."
        )
    problem.require_proper()
    return problem.maximum_likelihood


class Lindley(Approximation):
    method = "lindley"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._expansion(problem)  # refuses now what it cannot serve

    @classmethod
    def _expansion(cls, problem: Problem) -> _AtMaximum:
        return problem.together(cls._expand, needs=_applies)

    @classmethod
    @np.errstate(all="ignore")
    def _expand(cls, problems: Sequence[Problem]) -> list[_AtMaximum]:
        density, each = density_of(problems), np.arange(len(problems))
        derivatives = exact_derivatives(density, order=3, by_value=True)
        if derivatives is None:
            points, hessians, thirds, slopes = map(np.array, zip(*map(at_maximum, problems), strict=True))
            return list(map(_AtMaximum, points, *cls._curvature(hessians, thirds), slopes))
        x = density.flat_coordinates(list(np.transpose([p.maximum_likelihood.point for p in problems])), each)
        point = np.transpose([support.value(x[name]) for name, support in density.supports.items()])
        _, gradient, hessian, _ = derivatives.of_likelihood(point, each)
        point = point + _times(_inverse(-hessian), gradient)  # the last digits of the maximum
        sigma, third = cls._curvature(*derivatives.of_likelihood(point, each)[2:])
        return list(map(_AtMaximum, point, sigma, third, derivatives.of_prior(point, each)[1]))

    @staticmethod
    def _curvature(hessian: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _inverse(-hessian), third

    @classmethod
    def _moments(cls, problems: Sequence[Problem], wanted: MomentsNeeded) -> dict[Quantity, Moments]:
        about = _AtMaximum(*map(np.array, zip(*map(cls._expansion, problems), strict=True)))
        misplaced, moments = cls._misplaced(problems, about.point, about.sd), {}
        for quantity in wanted:
            value_of = functools.cache(_local(problems[0].target, about, quantity).moment)
            overshoots = value_of(Moment("M", 2)) < value_of(Moment("M", 1)) ** 2 * (1 - 1e-14)
            doubt = (
                f"The correction to {quantity.name} exceeds its standard deviation, "
                "so the expansion does not hold."
            )
            trouble = [
                first or (doubt if over else "")
                for first, over in zip(misplaced, overshoots.tolist(), strict=True)
            ]
            moments[quantity] = Moments(value_of, lambda moment: 0.0, trouble)
        return moments


class LindleyDiagonal(Lindley):
    """The same with every mixed derivative of L dropped, as some papers have it."""

    method = "lindley-diagonal"

    def __init__(self, problem: Problem) -> None:
        if problem.target.has_formulas:
            Lindley(problem)  # if that declines too, its advice is the one to follow
            raise NotApplicableError(
                "A formula's coefficients are too correlated for lindley-diagonal. Use lindley."
            )
        super().__init__(problem)

    @staticmethod
    def _curvature(hessian: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        unit = np.eye(hessian.shape[-1])
        return np.where(unit, -1 / hessian, 0), third * unit * unit[..., None]


def _local(target: Target, about: _AtMaximum, quantity: Quantity) -> _Local:
    point = about.point
    if quantity.parameter:
        j = target.free.index(quantity.parameter)
        return _Local(about, REAL, point[:, j], np.eye(point.shape[1])[[j]], 0 * about.sigma)

    def y(values: list[np.ndarray]) -> np.ndarray:
        x = list(map(Support.coordinate, target.supports.values(), values))
        return quantity(target.named(x)).spread_out + 0 * values[0]

    # A derived quantity may have no formula, so it is differenced, within the supports.
    low, high = np.transpose(list(target.supports.values()))
    steps = np.minimum(about.sd, np.minimum(point - low, high - point))
    frames = np.where(np.eye(len(low)), steps[:, None], 0)
    value, slope, bend = fine_differences(over_points(y), point, frames)
    slope, bend = slope / steps, bend / (steps[:, None] * steps[..., None])
    return _Local(about, POSITIVE if quantity.support.low >= 0 else REAL, value, slope, bend)


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Scaled first, since the parameters' units may differ by many orders of magnitude."""
    scale = np.sqrt(np.abs(_diagonal(matrices)))[:, None]
    return np.linalg.inv(matrices / scale / scale.mT) / scale / scale.mT
