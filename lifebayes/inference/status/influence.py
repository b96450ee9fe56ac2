"""Whether a number rests on the default prior, which the user did not choose.

Weighted points of the posterior are weighted again, as if each default prior were half as wide again. The
change is only a guide where the prior decides the number, but there it is also unmistakable.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifebayes.inference.problem import Problem
from lifebayes.inference.status.beyond import Beyond, beyond
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.target import Target
from lifebayes.losses.expectations import Values
from lifebayes.losses.points import Points
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

WIDER = 1.5
# A change is material beyond this factor, or beyond this many of the posterior's standard deviations.
_FACTOR, _DEVIATIONS = 1.2, 0.25
_ENDS = ("median", "lower end", "upper end")
_SIZE, _DEGREES = 4000, 3  # of the importance sample: its points, and its Student t


@np.errstate(all="ignore")
def is_material(pair: Any, spread: Any, is_log: bool = True) -> Any:
    """Whether a number under today's prior and under the wider one differ enough to warn of.

    They are logarithms if `is_log`, and `spread` is the posterior's standard deviation on the same scale.
    """
    now, wider = pair
    limit = np.fmin(_DEVIATIONS * spread, math.log(_FACTOR) if is_log else np.inf)
    return (now != wider) & ~(np.abs(wider - now) <= limit + 1e-9 * np.abs(now)) & ~np.isnan(now)


def moved_ends(now: np.ndarray, wider: np.ndarray, level: float, spread: float, is_log: bool) -> list[str]:
    """Which of a median, a lower end and an upper end move materially. A long tail has its own spread."""
    spreads = np.fmax(spread, np.abs(now - now[0]) / ndtri((1 + level) / 2))
    moved = is_material((now, wider), spreads, is_log)
    return [name for name, flag in zip(_ENDS, moved, strict=True) if flag]


def _reweighted(weight: np.ndarray, log_factor: Any) -> np.ndarray:
    changed = weight * np.exp(log_factor - np.max(log_factor))
    return changed / changed.sum()


@np.errstate(all="ignore")
def wider_weights(target: Target, x: Coordinates, weight: np.ndarray) -> np.ndarray:
    """The weights of the points x if every default prior were wider."""
    return _reweighted(weight, target.widenings(WIDER)[0](x))


def quantiles(values: np.ndarray, weight: np.ndarray, shares: Any) -> np.ndarray:
    """Of weighted points, interpolated on the scale of normal scores, since a grid has few in a tail."""
    distinct, place = np.unique(np.clip(values, -1e300, 1e300), return_inverse=True)
    mass = np.bincount(place, weight) / weight.sum()
    between = np.interp(ndtri(shares), ndtri(np.clip(mass.cumsum() - mass / 2, 1e-12, 1 - 1e-12)), distinct)
    beyond_finite = np.greater(shares, 1 - mass[-1]) & (distinct[-1] == 1e300)
    return np.where(
        beyond_finite, np.inf, np.minimum(between, distinct[distinct < 1e300].max(initial=-np.inf))
    )


@np.errstate(all="ignore")
def importance_sample(problem: Problem) -> tuple[Coordinates, np.ndarray]:
    """Rough points and weights of any posterior, from a Student t about its mode; the same each time."""
    mode, rng = problem.mode, np.random.default_rng(0)
    z = rng.standard_normal((_SIZE // 2, len(mode.point))) / np.sqrt(rng.chisquare(_DEGREES, (_SIZE // 2, 1)))
    z = np.vstack([z, -z])
    u = list((mode.point + math.sqrt(_DEGREES) * z @ mode.frame.T).T)
    log_weight = problem.target.log_density(u) + (_DEGREES + len(u)) / 2 * np.log1p((z * z).sum(1))
    weight = np.exp(log_weight - log_weight.max())
    held = weight > 1e-6
    return problem.target.coordinates([axis[held] for axis in u]), weight[held] / weight[held].sum()


class Influence:
    """The default prior's hand in the numbers of one posterior, given as points `x` with their `weight`."""

    def __init__(self, problem: Problem, x: Coordinates, weight: np.ndarray) -> None:
        self._problem, self._x, self._weight = problem, x, weight
        # Each way to widen the priors is a function that gives log weights; the second list has them at x.
        self._ways = problem.target.widenings(WIDER)
        with np.errstate(all="ignore"):
            self._widenings = [np.broadcast_to(way(x), weight.shape) for way in self._ways]

    def _values(self, quantity: Quantity) -> Values:
        return quantity(self._x).map(lambda array: np.broadcast_to(array, self._weight.shape))

    @np.errstate(all="ignore")
    def on_interval(self, quantity: Quantity, level: float) -> list[str]:
        """Which of the median and the two ends the prior shapes."""
        theta, shares = self._values(quantity), [0.5, (1 - level) / 2, (1 + level) / 2]
        now, spread, moved = quantiles(theta.spread_out, self._weight, shares), self._spread(theta), set()
        for widening in self._widenings:
            wider = quantiles(theta.spread_out, _reweighted(self._weight, widening), shares)
            moved.update(moved_ends(now, wider, level, spread, theta.log is not None))
        return [name for name in _ENDS if name in moved]

    @np.errstate(all="ignore")
    def on_statement(self, statement: Quantity) -> bool:
        """Whether the prior shapes a statement's probability: by 0.055 at one half, and 0.027 at 0.95."""
        holds = self._values(statement).value
        now = self._weight @ holds
        wider = np.array([_reweighted(self._weight, widening) @ holds for widening in self._widenings])
        return bool((np.abs(wider - now) > 0.005 + 0.1 * np.sqrt(abs(now * (1 - now)))).any())

    @np.errstate(all="ignore")
    def on_estimates(self, estimands: Sequence[Estimand]) -> list[str]:
        """For rows of one quantity, what the prior shapes: "estimate", "risk" or nothing."""
        theta = self._values(estimands[0].quantity)
        all_tails = beyond(self._problem, estimands, theta)
        by_way = [
            self._moved(estimands, theta, all_tails, widening, all_tails[0].along(way))
            for way, widening in zip(self._ways, self._widenings, strict=True)
        ]
        return [
            "estimate" if "estimate" in row else "risk" * ("risk" in row) for row in zip(*by_way, strict=True)
        ]

    def _moved(
        self,
        estimands: Sequence[Estimand],
        theta: Values,
        all_tails: Sequence[Beyond],
        widening: np.ndarray,
        far_widening: np.ndarray,
    ) -> list[str]:
        """As `on_estimates`, for one way to widen, given by its log weights at the points and in the tails.

        A mean can rest on a tail that holds none of the points, so the heaviest is added to them.
        """
        spread, is_log, shaped = self._spread(theta), theta.log is not None, []
        far_widening = np.nan_to_num(far_widening, posinf=0)
        for estimand, tails in zip(estimands, all_tails, strict=True):
            averaged = [need.moment.log_size(tails.theta) for need in estimand.needs]
            sizes = np.nan_to_num(averaged or [np.zeros(tails.log_weight.shape)])
            heaviest = np.unique((tails.log_weight + far_widening + sizes).max(2).argmax(1))
            y = np.append(theta.spread_out, tails.theta.spread_out[heaviest])
            both = Values.from_log(y) if is_log else Values(y, None)
            log_weight = np.append(np.log(self._weight), tails.log_weight[heaviest])
            now, wider = (
                Points(both, log_weight + extra).outcome(estimand.loss, estimand.with_risk)
                for extra in (0, np.append(widening, far_widening[heaviest]))
            )
            estimates = np.array([now.estimate, wider.estimate])
            if is_material(np.log(estimates) if is_log else estimates, spread, is_log):
                shaped.append("estimate")
            else:  # a risk is like a variance, so its root is held to the same factor
                shaped.append("risk" if is_material(np.log([now.risk, wider.risk]) / 2, np.inf) else "")
        return shaped

    def _spread(self, theta: Values) -> float:
        low, high = quantiles(theta.spread_out, self._weight, [0.16, 0.84])
        return (high - low) / 2
