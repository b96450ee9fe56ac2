"""A distribution with every parameter known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._arrays import log_sum_exp
from lifebayes.errors import InputError
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution


class Population:
    """What `Model.at` returns. Its functions take a number or an array."""

    def __init__(
        self, distribution: Distribution, coordinates: Coordinates, values: Mapping[str, float]
    ) -> None:
        self.values, self.coordinates = dict(values), coordinates
        self._curves, self._is_mixture = Curves(distribution), distribution.is_mixture

    def _at(self, curve: Callable[[Coordinates, Any], Any], t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float)
        if not (times >= 0).all():
            raise InputError("A time is negative or missing. Give times of zero or more.")
        log_t = np.log(np.maximum(times, np.finfo(float).tiny))
        return np.exp(curve(self.coordinates, log_t) + np.zeros(times.shape))

    def reliability(self, t: ArrayLike) -> Any:
        return self._at(self._curves.log_survival, t)

    def density(self, t: ArrayLike) -> Any:
        return self._at(self._curves.log_density, t)

    def hazard(self, t: ArrayLike) -> Any:
        return self._at(self._curves.log_hazard, t)

    def quantile(self, p: ArrayLike) -> Any:
        levels = np.asarray(p, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("A quantile's probability is out of range. Give one between 0 and 1.")
        return np.exp(self._curves.log_quantile(self.coordinates, levels))

    def mttf(self) -> float:
        """The mean life; infinite if the distribution has none."""
        return float(np.exp(self._curves.log_mean(self.coordinates)))

    def draw(self, size: int, rng: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Lifetimes, and their components (1, 2, ...; all 0 for a single family). `rng` may be a seed."""
        rng = np.random.default_rng(rng)
        parts, p = self._curves.components, np.maximum(rng.random(size), np.finfo(float).tiny)
        if len(parts) == 1:
            return self.quantile(p), np.zeros(size, dtype=int)
        x = self.coordinates
        if not self._is_mixture:
            shares = [p, *np.maximum(rng.random((len(parts) - 1, size)), np.finfo(float).tiny)]
            lives = np.array([part.log_quantile(x, own) for part, own in zip(parts, shares, strict=True)])
            return np.exp(lives.min(0)), lives.argmin(0) + 1
        edges = np.cumsum([np.exp(part.log_weight(x)) + np.zeros(size) for part in parts[:-1]], axis=0)
        labels = (edges < rng.random(size)).sum(0)
        lives = np.array([part.log_quantile(x, p) + np.zeros(size) for part in parts])
        return np.exp(lives[labels, np.arange(size)]), labels + 1

    def component_shares(self, t: ArrayLike) -> np.ndarray:
        """The chance that a failure at t is of each component, along a new last axis."""
        x, log_t = self.coordinates, np.log(np.asarray(t, dtype=float))
        logs = [
            part.log_weight(x) + part.log_density(x, log_t) if self._is_mixture else part.log_hazard(x, log_t)
            for part in self._curves.components
        ]
        stacked = np.stack(np.broadcast_arrays(*logs, log_t)[:-1], -1)
        return np.exp(stacked - log_sum_exp(stacked, (-1,)))

    def __repr__(self) -> str:
        return f"Population({', '.join(f'{name}={value:g}' for name, value in self.values.items())})"
