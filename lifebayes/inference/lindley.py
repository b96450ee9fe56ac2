"""Lindley's approximation, about the maximum of the likelihood, in the model's own parameters.

With σ the inverse of minus the Hessian of the log-likelihood L, and ρ the log prior,

    E[u] ≈ u + ½ Σ (u_ij + 2 u_i ρ_j) σ_ij + ½ Σ L_ijk σ_ij σ_kl u_l  =  u + u' · shift + ½ tr(u'' σ).
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.approximation import Approximation, averaged
from lifebayes.inference.newton import fine_differences, over_points
from lifebayes.inference.problem import Problem
from lifebayes.inference.status import Ask
from lifebayes.losses.expectations import Moment
from lifebayes.losses.outcome import Outcome
from lifebayes.models.derivatives import Derivatives
from lifebayes.models.quantities import Quantity
from lifebayes.models.support import POSITIVE, REAL, Support


class _Local(NamedTuple):
    """A quantity is link(y). At the maximum: y, then y' · shift + ½ tr(y'' σ), then y' σ y'."""

    link: Support
    y: float
    drift: float
    variance: float

    def correction(self, slope: float, bend: float) -> float:
        """Lindley's addition to a function of y with these two derivatives."""
        return slope * self.drift + bend * self.variance / 2

    def moment(self, moment: Moment) -> float:
        if moment.kind in ("M", "E log"):
            kind, s = ("power", moment.s) if moment.kind == "M" else ("log of power", 1.0)
            value, slope, bend = averaged(kind, self.link)(self.y, s)
            return value + self.correction(slope, bend)
        kind = "log of exp" if moment.kind == "K" else "log of power"
        log, slope, bend = averaged(kind, self.link)(self.y, moment.s)  # u = exp(log) itself may overflow
        return log + np.log1p(self.correction(slope, bend + slope**2))


class Lindley(Approximation):
    method = "lindley"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.require_proper()
        target = problem.target
        self._supports = [target.layout.supports[name] for name in target.free]
        coordinates = target.flat_space(list(problem.maximum_likelihood.point)).coordinates
        derivatives = Derivatives(target, order=3, by_value=True)
        point = np.array([support.value(x) for support, x in zip(self._supports, coordinates, strict=True)])
        with np.errstate(all="ignore"):
            _, (gradient,), (hessian,), _ = derivatives.of_likelihood(point[None])
            self._point = point + _inverse(-hessian) @ gradient  # the last digits of the maximum
            _, _, (hessian,), (third,) = derivatives.of_likelihood(self._point[None])
            self._sigma, third = self._curvature(hessian, third)
            prior_slope = derivatives.of_prior(self._point[None])[1][0]
            self._shift = self._sigma @ (prior_slope + np.einsum("ijk,ij->k", third, self._sigma) / 2)
            self._sd = np.sqrt(np.diag(self._sigma))
            self._trouble = self._misplaced(self._point, self._sd)

    @staticmethod
    def _curvature(hessian: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _inverse(-hessian), third

    def _local(self, quantity: Quantity) -> _Local:
        if quantity.parameter:
            j = self.model.free.index(quantity.parameter)
            return _Local(REAL, self._point[j], self._shift[j], self._sigma[j, j])

        def y(values: list[np.ndarray]) -> np.ndarray:
            x = [support.coordinate(value) for support, value in zip(self._supports, values, strict=True)]
            return quantity(self._target.named(x)).spread_out + 0 * values[0]

        # A derived quantity may have no formula, so it is differenced, within the supports.
        room = [
            min(v - support.low, support.high - v)
            for support, v in zip(self._supports, self._point, strict=True)
        ]
        steps = np.minimum(self._sd, room)
        (value,), (slope,), (bend,) = fine_differences(
            over_points(y), self._point[None], np.diag(steps)[None]
        )
        slope, bend = slope / steps, bend / np.outer(steps, steps)
        drift = slope @ self._shift + np.sum(bend * self._sigma) / 2
        return _Local(
            POSITIVE if quantity.support.low >= 0 else REAL, value, drift, slope @ self._sigma @ slope
        )

    def _outcomes(self, asks: Sequence[Ask]) -> list[Outcome]:
        self._formulas_only(asks)
        found, known = [], {}
        for ask in asks:
            if ask.quantity not in known:
                local = self._local(ask.quantity)
                value_of, trouble = functools.cache(local.moment), self._trouble
                mean = value_of(Moment("M", 1))
                if value_of(Moment("M", 2)) < mean**2 * (1 - 1e-14) and not trouble:
                    trouble = (
                        f"The correction to {ask.quantity.name} exceeds its standard deviation, "
                        "so the expansion does not hold. Use quadrature or nuts."
                    )
                known[ask.quantity] = value_of, trouble
            value_of, trouble = known[ask.quantity]
            found.append(self._outcome(ask, value_of, lambda moment, value: 0.0, trouble))
        return found


class LindleyDiagonal(Lindley):
    """The same with every mixed derivative of L dropped, as some papers have it."""

    method = "lindley-diagonal"

    @staticmethod
    def _curvature(hessian: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        unit = np.eye(len(hessian))
        return np.diag(-1 / np.diag(hessian)), third * unit * unit[..., None]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Scaled first, since the parameters' units may differ by many orders of magnitude."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    return np.linalg.inv(matrix / scale / scale[:, None]) / scale / scale[:, None]
