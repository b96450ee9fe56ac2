"""A distribution with every parameter known."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._arrays import log_sum_exp
from lifebayes.errors import InputError
from lifebayes.models.distributions.curves import signed
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.distributions.nodes.node import NO_COMPONENT


class _Lottery(NamedTuple):
    """The random numbers, quantiles and weights from which the nodes draw `size` lives."""

    curves: Curves
    x: Coordinates
    size: int
    rng: np.random.Generator

    def uniform(self) -> np.ndarray:
        return np.maximum(self.rng.random(self.size), np.finfo(float).tiny)

    def log_quantile(self, component: int, p: np.ndarray) -> np.ndarray:
        return self.curves.components[component].log_quantile(self.x, p) + np.zeros(self.size)

    def log_weights(self, mixture: Mixture) -> list[Any]:
        return self.curves.log_branch_weights(self.x, mixture)


class KnownPopulation:
    """A distribution at known parameters, as `Model.at` returns it. Its functions take numbers or arrays."""

    def __init__(
        self, distribution: Distribution, coordinates: Coordinates, values: Mapping[str, float]
    ) -> None:
        self.values, self.coordinates = dict(values), coordinates
        self._distribution, self._curves = distribution, Curves(distribution)

    def _at(self, curve: str, t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float)
        if self._curves.signed and not np.isnan(times).any():
            return np.exp(
                getattr(self._curves.on_line, curve)(self.coordinates, times) + np.zeros(times.shape)
            )
        if not (times >= 0).all():
            raise InputError("A time is negative or missing. Give times of zero or more.")
        log_t = np.log(np.maximum(times, np.finfo(float).tiny))
        return np.exp(getattr(self._curves, curve)(self.coordinates, log_t) + np.zeros(times.shape))

    def reliability(self, t: ArrayLike) -> Any:
        return self._at("log_survival", t)

    def density(self, t: ArrayLike) -> Any:
        return self._at("log_density", t)

    def hazard(self, t: ArrayLike) -> Any:
        return self._at("log_hazard", t)

    def quantile(self, p: ArrayLike) -> Any:
        levels = np.asarray(p, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("A quantile's probability is out of range. Give one between 0 and 1.")
        return self._curves.quantile(self.coordinates, levels)

    def mttf(self) -> float:
        """The mean life; infinite if the distribution has none."""
        return float(signed.mean(self._curves, self.coordinates))

    def draw(self, size: int, rng: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Lifetimes, and their components (1, 2, ...; all 0 for a single family). `rng` may be a seed."""
        curves = self._curves.on_line if self._curves.signed else self._curves
        lottery = _Lottery(curves, self.coordinates, size, np.random.default_rng(rng))
        drawn, components = self._distribution.acting.draw(lottery.uniform(), lottery)
        count = len(self._distribution.families)
        labels = np.where(components == NO_COMPONENT, count, components + 1)
        return drawn if curves.signed else np.exp(drawn), labels * (count > 1)

    def component_shares(self, t: ArrayLike) -> np.ndarray:
        """The chance that a failure at t is of each component, along a new last axis."""
        x, log_t = self.coordinates, np.log(np.asarray(t, dtype=float))
        logs = [part.log_incidence_density(x, log_t) for part in self._curves.components]
        stacked = np.stack(np.broadcast_arrays(*logs, log_t)[:-1], -1)
        return np.exp(stacked - log_sum_exp(stacked, (-1,)))

    def __repr__(self) -> str:
        return f"Population({', '.join(f'{name}={value:g}' for name, value in self.values.items())})"
