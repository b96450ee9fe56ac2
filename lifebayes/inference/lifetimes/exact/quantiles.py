"""The quantiles of a mixture of gamma or beta distributions, from incomplete gamma and beta functions."""

from __future__ import annotations

import functools

import numpy as np
from scipy import optimize, special

from lifebayes.inference.lifetimes.exact.factors import BetaForm, GammaForm

MOST_TERMS = 2**12  # beyond this, a root of their sum takes longer than the marginal on a grid


class ClosedMarginal:
    """One parameter's posterior. `error` is the relative rounding error in the terms' weights."""

    def __init__(self, form: GammaForm | BetaForm, log_weight: np.ndarray, error: float) -> None:
        self._form, self._weight = form, np.exp(log_weight)
        self.resolution = 1e-11 + 10 * error
        self._quantile = functools.cache(self._find_quantile)

    def _cdfs(self, x: float, power: int = 0) -> np.ndarray:
        """Each term's distribution function at x, once its density is multiplied by θ^power."""
        a, b = self._form.a + power, self._form.b
        if isinstance(self._form, BetaForm):
            return special.betainc(a, b, np.clip(x, 0, 1))
        return special.gammainc(a, b * max(x, 0))

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return np.array([self._quantile(level) for level in p.tolist()])

    def _find_quantile(self, p: float) -> float:
        """A mixture's quantile lies between the least and the greatest of its terms' quantiles."""
        a, b = self._form.a, self._form.b
        own = (
            special.betaincinv(a, b, p) if isinstance(self._form, BetaForm) else special.gammaincinv(a, p) / b
        )
        low, high = own.min(), own.max()

        def excess(x: float) -> float:
            return self._weight @ self._cdfs(x) - p

        if not excess(low) < 0 < excess(high):  # one term, or all the weight on one at an end
            return min(low, high, key=lambda x: abs(excess(x)))
        return optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000)

    def shortfall(self, d: float) -> float:
        """E[max(d - θ, 0)]."""
        a, b = self._form.a, self._form.b
        means = a / (a + b) if isinstance(self._form, BetaForm) else a / b
        return float(self._weight @ (d * self._cdfs(d) - means * self._cdfs(d, 1)))
