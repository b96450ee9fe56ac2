"""A log-logistic life that places an average's nodes, for a family whose own quantiles are roots.

A root costs as much as dozens of values of the density. So the nodes are the stand-in's quantiles, each
weighted by the ratio of the two densities. That serves only where they are seen to hold all the probability.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes._arrays import log1mexp, log_add_exp
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.symbolic.tanh_sinh import Nodes

_WIDTH = 0.7  # its scale in ln t, as a share of the distance between the quartiles
_REACH = 40.0  # the nodes come this close, in ln u, to each end
_LOG_BEYOND = -20.0  # the largest share of the result that may lie beyond them
_MOST_MISSED = 1e-8  # of the probability, between the nodes


class StandIn:
    """For the lives that end by exp(`log_end`), or all of them. The coordinates are shaped (point, 1, 1)."""

    def __init__(self, curves: Curves, x: Coordinates, log_end: float | None) -> None:
        self._curves, self._x, self._log_end = curves, x, log_end
        zeros = np.zeros(next(iter(x.values())).shape)
        low, high = np.split(curves.log_quantile(x, np.array([0.25, 0.75])) + zeros, 2, axis=-1)
        self._centre, self._scale = (low + high) / 2, _WIDTH * (high - low)
        self.top = zeros if log_end is None else self.log_cdf(log_end)
        self._log_whole = zeros + (0 if log_end is None else curves.log_cdf(x, log_end))
        self._found = np.zeros(len(zeros))  # the share of that whole which the nodes have held so far

    def log_cdf(self, log_t: Any) -> np.ndarray:
        return -log_add_exp(0.0, (self._centre - log_t) / self._scale)

    def place(
        self, points: np.ndarray, log_u: np.ndarray, log_mass: np.ndarray, nodes: Nodes
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln t at the stand-in's quantiles u, and the family's own log mass there, given the stand-in's."""
        log_rest, scale = log1mexp(log_u), self._scale[points]
        log_t = self._centre[points] + scale * (log_u - log_rest)
        log_density = self._curves.log_density({name: x[points] for name, x in self._x.items()}, log_t)
        log_mass = log_mass + log_density + log_t + np.log(scale) - log_u - log_rest
        shares = np.exp(np.fmax(log_mass + nodes.log_weight - self._log_whole[points], -600))
        self._found[points] = self._found[points] / 2 + shares.sum((1, 2))
        return log_t, log_mass

    def has_served(self, log_result: np.ndarray) -> np.ndarray:
        """Whether the nodes found all the probability, and what lies beyond them is lost in the result."""
        beyond = self._curves.log_cdf(self._x, self._centre + self._scale * (self.top - _REACH))
        if self._log_end is None:
            beyond = np.maximum(
                beyond, self._curves.log_survival(self._x, self._centre + self._scale * _REACH)
            )
        is_negligible = beyond.ravel() < np.minimum(log_result, self._log_whole.ravel()) + _LOG_BEYOND
        return is_negligible & (np.abs(self._found - 1) < _MOST_MISSED)
