"""Estimates and risks under ABS and QUANTILE(p), from a quantity's marginal distribution.

The risk is p (E[θ] - d) + E[max(d - θ, 0)]. The mean is integrated like any moment, however far its tail
reaches. Only the second term, the shortfall, has a corner, and it is bounded for a positive quantity.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from lifebayes.inference.status.estimand import Estimand
from lifebayes.losses.formulas import SELF
from lifebayes.losses.outcome import Outcome
from lifebayes.losses.quantiles import QuantileLoss

# Errors as shares of the posterior's standard deviation, or of the risk. The limits are the intervals'.
_REMARKED, _UNSETTLED = 3e-3, 0.02


class QuantileSource(Protocol):
    """What these losses need to know of a posterior."""

    @property
    def resolution(self) -> float:
        """The error that no comparison of two versions would show, in standard deviations."""

    def quantile(self, p: np.ndarray) -> np.ndarray: ...

    def shortfall(self, d: float) -> float:
        """E[max(d - θ, 0)]."""


def integrals_for(estimands: Iterable[Estimand]) -> dict[Estimand, Estimand]:
    """What is integrated for each row: itself, or under a quantile loss the E[θ] that its risk needs."""
    integrals = {}
    for estimand in estimands:
        if not isinstance(estimand.loss, QuantileLoss):
            integrals[estimand] = estimand
        elif estimand.with_risk:
            integrals[estimand] = Estimand(
                estimand.target, estimand.quantity, SELF(), estimand.for_risk, [], risk_wanted=False
            )
    return integrals


def quantile_outcome(
    loss: QuantileLoss, versions: Sequence[QuantileSource], mean: Outcome | None, safety: float
) -> Outcome:
    """From a rougher and a better version of the distribution; with no `mean`, there is no risk.

    The errors are `safety` times the change between the two.
    """
    rough, best = versions
    before, d = (_estimate(loss, version) for version in versions)
    if not math.isfinite(d):
        return Outcome(d)
    spread = _spread(best, loss.levels)
    floor = best.resolution * spread
    outcome = Outcome(d, estimate_error=safety * abs(d - before) + floor + 1e-14 * abs(d))
    if not (share := (outcome.estimate_error - 1e-14 * abs(d)) / (spread or 1)) <= _UNSETTLED:
        outcome.trouble = "The quantile has not settled. Use nuts."
    elif share > _REMARKED:
        outcome.remark = f"Good to about {share:.1g} standard deviations."
    if mean is None:
        return outcome
    shortfall = best.shortfall(d)
    moved = safety * abs(shortfall - rough.shortfall(d)) + best.resolution * shortfall + 1e-14 * abs(d)
    outcome.risk = max(loss.risk(d, mean.estimate, shortfall), 0.0)
    outcome.risk_error = loss.risk(d, mean.estimate + mean.estimate_error, shortfall + moved) - outcome.risk
    if mean.trouble or not outcome.risk_error <= _UNSETTLED * outcome.risk + 1e-12 * abs(d):
        return replace(outcome, no_risk="its integral has not settled. Use nuts.")
    return outcome


def _estimate(loss: QuantileLoss, version: QuantileSource) -> float:
    return loss.estimate(lambda p: float(version.quantile(np.array([p]))[0]))


def _spread(version: QuantileSource, levels: Sequence[float]) -> float:
    """How far the quantiles at these levels move for one normal score: a normal's standard deviation."""
    from scipy.special import ndtr, ndtri

    scores = ndtri(levels or [0.5])[:, None] + [-0.25, 0.0, 0.25]
    steps = 4 * np.diff(version.quantile(ndtr(scores).ravel()).reshape(scores.shape))
    return float(steps[np.isfinite(steps)].max(initial=0.0))
