"""Summaries of any life: its Shannon entropy, coefficient of variation and mean residual life."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes._arrays import log1mexp, log_add_exp
from lifebayes.models.distributions.curves.averages import expectation
from lifebayes.models.distributions.curves.curves import Coordinates, Curves

_NARROW = 1e-3  # below this cv², E[T²]/E[T]² - 1 loses too many digits
_REMOTE = -1e6  # a ln S so low that differences from it are spoilt by rounding


class _Squared:
    """The curves of T², as far as its mean needs them."""

    def __init__(self, curves: Curves) -> None:
        self._curves = curves

    def log_survival(self, x: Coordinates, log_t: Any) -> Any:
        return self._curves.log_survival(x, log_t / 2)

    def log_density(self, x: Coordinates, log_t: Any) -> Any:
        return self._curves.log_density(x, log_t / 2) - log_t / 2 - np.log(2)

    def log_quantile(self, x: Coordinates, p: float) -> Any:
        return 2 * self._curves.log_quantile(x, p)


class _Residual:
    """The curves of T - age, among the units that reach that age."""

    def __init__(self, curves: Curves, log_age: float) -> None:
        self._curves, self._log_age = curves, log_age

    def _log_reached(self, x: Coordinates) -> Any:
        return self._curves.log_survival(x, self._log_age)

    def log_survival(self, x: Coordinates, log_t: Any) -> Any:
        later = self._curves.log_survival(x, log_add_exp(self._log_age, log_t))
        return np.minimum(later - self._log_reached(x), 0)

    def log_density(self, x: Coordinates, log_t: Any) -> Any:
        return self._curves.log_density(x, log_add_exp(self._log_age, log_t)) - self._log_reached(x)

    def log_quantile(self, x: Coordinates, p: float) -> Any:
        """Only a hint of where the mean lies: the quantile if the hazard stayed as it is, where S is tiny."""
        reached = self._log_reached(x)
        log_t = self._curves.log_quantile_at(x, log1mexp(np.maximum(reached, -20) + np.log1p(-p)))
        steady = np.log(-np.log1p(-p)) - self._curves.log_hazard(x, self._log_age)
        return np.where(reached > -20, log_t + log1mexp(self._log_age - log_t), steady)


@np.errstate(all="ignore")
def log_mean_residual_life(curves: Curves, x: Coordinates, log_t: float) -> np.ndarray:
    """ln E[T - t | T > t]. So far out that S is lost in rounding, it is 1/hazard."""
    log_reached = curves.log_survival(x, log_t)
    remote = log_reached < _REMOTE
    known = np.where(remote, -curves.log_hazard(x, log_t), np.nan)
    if curves.shift and curves.cost("mean") == 1:  # before the threshold it is the mean less t
        gap = log_t - curves.log_mean(x)
        known = np.where((log_reached == 0) & (gap < -_NARROW), log_t - gap + log1mexp(gap), known)
    wanted = np.isnan(known) & ~remote
    return np.where(wanted, curves.integrated_log_mean(x, _Residual(curves, log_t), wanted, log_t), known)


@np.errstate(all="ignore")
def log_variation(curves: Curves, x: Coordinates) -> np.ndarray:
    """ln(standard deviation/mean). It is infinite where E[T²] is."""
    log_mean, log_square = curves.log_mean(x), curves.integrated_log_mean(x, _Squared(curves))
    excess = np.array(np.where(log_square == np.inf, np.inf, log_square - 2 * log_mean))
    log_squared_cv = np.array(excess + log1mexp(-np.maximum(excess, _NARROW)))
    if (narrow := excess < _NARROW).any():
        at = {name: np.broadcast_to(x[name], narrow.shape)[narrow] for name in curves.arguments}
        centres = np.broadcast_to(log_mean, narrow.shape)[narrow]
        square = expectation(curves, at, lambda _, log_t, centre: np.expm1(log_t - centre) ** 2, centres)
        log_squared_cv[narrow] = np.where(square > 1e-20, np.log(square), np.nan)
    return log_squared_cv / 2


@np.errstate(all="ignore")
def entropy(curves: Curves, x: Coordinates) -> np.ndarray:
    """-E[ln f(T)], in nats."""
    x = {name: x[name] for name in curves.arguments}
    if curves.signed:
        curves = curves.on_line
    elif curves.shift:  # it leaves the entropy as it is, but would round away the times just above it
        x[curves.shift] = -1e300
    return expectation(curves, x, lambda y, log_t: -curves.log_density(y, log_t))
