"""Estimates from weighted points: draws with equal weights, or the nodes of a quadrature rule."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._arrays import log_sum_exp
from lifebayes.losses.expectations import Moment, Values
from lifebayes.losses.formulas import FormulaLoss, Loss
from lifebayes.losses.outcome import ROUNDING, Outcome, from_moments
from lifebayes.losses.quantiles import QuantileLoss


class Averages:
    """Expectations under discrete distributions of one quantity, whose points lie along the last axis.

    Any axes before it are over distributions, and the results have their shape. Weights need not add up to 1.
    """

    def __init__(self, theta: Values, log_weight: np.ndarray) -> None:
        if not (held := log_weight > -np.inf).all():  # a value with no weight may be anything
            heaviest = log_weight.argmax(-1)[..., None]
            theta = theta.map(lambda array: np.where(held, array, np.take_along_axis(array, heaviest, -1)))
        self.theta, self.log_weight = theta, log_weight - log_sum_exp(log_weight, (-1,))
        self._core = self.log_weight > -230  # outside it, a value may be infinite where its weight is 0
        self.weight = np.exp(np.maximum(self.log_weight, -231)) * self._core
        self._moments: dict[Moment, Any] = {}

    @np.errstate(all="ignore")
    def mean(self, values: np.ndarray) -> Any:
        average = np.vecdot(self.weight, values)
        return np.vecdot(self.weight, np.where(self._core, values, 0)) if np.isnan(average).any() else average

    def moment(self, moment: Moment) -> Any:
        if moment not in self._moments:
            with np.errstate(all="ignore"):
                self._moments[moment] = self._average(moment)
        return self._moments[moment]

    def log_means(self, log_sizes: np.ndarray) -> np.ndarray:
        """ln E|f|, from ln |f| of some functions along a first axis. A NaN counts for nothing."""
        return log_sum_exp(np.fmax(self.log_weight + log_sizes, -np.inf), (-1,))[..., 0]

    def _average(self, moment: Moment) -> Any:
        if self.theta.log is None and moment.kind != "K":
            return self.mean(self.theta.value**moment.s)
        if moment.kind == "E log":
            return self.mean(self.theta.spread_out)
        if moment.kind == "M":
            return np.exp(self.moment(Moment("log M", moment.s)))
        exponent = moment.log_size(self.theta)
        rough = log_sum_exp(self.log_weight + exponent, (-1,))
        if np.count_nonzero(small := np.abs(rough[..., 0]) <= 0.01):
            # Near zero a log-sum-exp has no relative precision; one correction restores it.
            gap, weight = exponent[small] - rough[small], self.weight[small]
            terms = np.where(gap < 1, weight * np.expm1(gap), np.exp(self.log_weight[small] + gap) - weight)
            rough[small] += np.log1p(terms.sum(-1, keepdims=True))
        return rough[..., 0][()]

    @cached_property
    def typical_spread(self) -> Any:
        """A robust standard deviation, against which a quantity's errors are measured."""
        # A share of the heaviest weight, so that a finer grid of one posterior gives the same.
        held = (self.weight > 1e-7 * self.weight.max(-1, keepdims=True)) & np.isfinite(self.theta.spread_out)
        y, weight = np.where(held, self.theta.spread_out, 0), self.weight * held
        total = weight.sum(-1)
        centre = np.vecdot(weight, y) / total
        deviation = np.vecdot(weight, np.abs(y - centre[..., None])) / total
        return deviation if self.theta.log is None else np.exp(centre) * np.minimum(deviation, 1)

    @np.errstate(all="ignore")
    def outcome(self, loss: Loss, with_risk: bool = True) -> Outcome:
        """The estimates and risks, under a loss with formulas. The errors are those of rounding."""
        assert isinstance(loss, FormulaLoss)
        outcome = from_moments(loss, self.moment, self._rounding, with_risk)
        cancels = np.greater(outcome.risk_error, 1e-9 * outcome.risk)
        if np.count_nonzero(cancels):  # the risk's formula cancels, so average the loss itself
            d = np.asarray(outcome.estimate)[..., None]
            risk, shifted = (self.mean(loss(d, self.theta.value * factor)) for factor in (1, 1 + ROUNDING))
            error = abs(shifted - risk) + ROUNDING * risk
            outcome.risk, outcome.risk_error = np.where(
                cancels, [risk, error], [outcome.risk, outcome.risk_error]
            )
        return outcome

    @staticmethod
    def _rounding(moment: Moment, value: Any) -> Any:
        """An expectation's extra rounding: M(s) comes from its logarithm, and inherits its absolute error."""
        return ROUNDING * abs(value * np.log(abs(value) + (value == 0))) if moment.kind == "M" else 0.0


class Points(Averages):
    """One discrete distribution, which also has quantiles and serves any loss. Draws need no weights."""

    def __init__(self, theta: Values, log_weight: np.ndarray | None = None) -> None:
        self._are_draws = log_weight is None
        log_weight = np.zeros(theta.value.size) if log_weight is None else log_weight.ravel()
        held = log_weight > -np.inf
        super().__init__(theta.map(lambda array: array.ravel()[held]), log_weight[held])

    def quantile(self, p: float) -> float:
        """The quantile p, interpolated between points that each stand at the middle of their probability."""
        return float(np.interp(p, *self._ladder))

    @cached_property
    def _ladder(self) -> tuple[np.ndarray, np.ndarray]:
        """Levels and their quantiles. Equal draws are a true atom; equal nodes are one line of a grid."""
        if self._are_draws:
            values, mass = np.sort(self.theta.value), self.weight
        else:
            values, place = np.unique(self.theta.value, return_inverse=True)
            mass = np.bincount(place, self.weight)
        return mass.cumsum() - mass / 2, values

    def outcome(self, loss: Loss, with_risk: bool = True) -> Outcome:
        """The estimate and risk for this discrete distribution. The errors are those of rounding."""
        if isinstance(loss, FormulaLoss):
            return super().outcome(loss, with_risk)
        with np.errstate(all="ignore"):
            if isinstance(loss, QuantileLoss):
                d = math.nan if np.isnan(self.theta.value).any() else loss.estimate(self.quantile)
                risk = self.mean(loss(d, self.theta.value)) if with_risk else math.nan
                return Outcome(d, risk, ROUNDING * abs(d), ROUNDING * risk)
            return self._minimise(loss)

    def _minimise(self, loss: Loss) -> Outcome:
        """Scan the whole range for the best d, so as to pass over local minima, then refine it."""
        from scipy.optimize import minimize_scalar

        def risk(d: float) -> float:
            return np.nan_to_num(self.mean(loss(d, self.theta.value)), nan=np.inf, posinf=np.inf)

        order = np.argsort(self.theta.value)
        levels = np.concatenate([[1e-12, 1e-6], np.linspace(0.001, 0.999, 41), [1 - 1e-6, 1 - 1e-12]])
        scan = np.unique(np.interp(levels, np.cumsum(self.weight[order]), self.theta.value[order]))
        if loss.balance:  # the MLE may lie outside the posterior's range
            scan = np.union1d(scan, loss.atom()[1] + np.ptp(scan) * np.array([-1e-3, 0, 1e-3]))
        risks = [risk(d) for d in scan]
        best = int(np.argmin(risks))
        if len(scan) == 1:
            return Outcome(scan[0], risks[0], 0.0, 0.0)
        if not np.isfinite(risks[best]):
            return Outcome(trouble="The expected loss is not finite anywhere. Check the loss function.")
        ends = [2 * scan[0] - scan[-1], *scan, 2 * scan[-1] - scan[0]]
        low, width = ends[best], ends[best + 2] - ends[best]
        refined = minimize_scalar(
            lambda share: risk(low + share * width), bounds=(0, 1), method="bounded", options={"xatol": 1e-10}
        )
        estimate, least = (
            (low + refined.x * width, refined.fun) if refined.fun < risks[best] else (scan[best], risks[best])
        )
        outcome = Outcome(estimate, least, 1e-7 * width, ROUNDING * abs(least))
        if not scan[0] < estimate < scan[-1]:
            outcome.trouble = (
                "The best d lies at or beyond the edge of the posterior. Check the loss function."
            )
        return outcome
