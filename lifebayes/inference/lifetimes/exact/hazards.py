"""The known function H in S = exp(-θ^p H(t)), or in F = exp(-θ^p H(t)), for each built-in family.

These are written apart from the families' PyTensor formulas, so that `exact` is a real check of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammainc

from lifebayes._arrays import log1mexp
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.specification import Specification


def log_one_minus_exp(log_z: Any) -> Any:
    """ln(1 - exp(-z)) from ln z."""
    return np.where(log_z < -40, log_z, log1mexp(-np.exp(log_z)))


def _exponentiated(log_z: Any) -> Any:
    """ln H for H = -ln(1 - exp(-z))."""
    return np.where(log_z > np.log(40), -np.exp(log_z), np.log(-log_one_minus_exp(log_z)))


def _emed(t: Any, beta: float) -> Any:
    z = t / beta
    return np.where(z < 1, np.log(-np.log(gammainc(2, z))), _exponentiated(np.log(z - np.log1p(z))))


# ln H(t), given the family's other parameters.
LOG_H: dict[tuple[str, str], Callable[..., Any]] = {
    ("exponential", "rate"): np.log,
    ("rayleigh", "scale"): lambda t: 2 * np.log(t) - np.log(2),
    ("weibull", "scale"): lambda t, shape: shape * np.log(t),
    ("weibull-rate", "alpha"): lambda t, theta: theta * np.log(t),
    ("inverse-weibull", "scale"): lambda t, shape: -shape * np.log(t),
    ("eiwd", "theta"): lambda t, beta: -beta * np.log(t),
    ("lomax", "alpha"): lambda t, theta: np.log(np.log1p(theta * t)),
    ("gompertz", "rate"): lambda t, growth: growth * t + np.log(-np.expm1(-growth * t) / growth),
    ("burr-xii", "k"): lambda t, c, scale: np.log(np.logaddexp(0, c * np.log(t / scale))),
    ("exponentiated-exponential", "alpha"): lambda t, rate: _exponentiated(np.log(rate * t)),
    ("exponentiated-weibull", "alpha"): lambda t, shape, scale: _exponentiated(shape * np.log(t / scale)),
    ("emed", "alpha"): _emed,
}


def log_h(
    model: Specification, component: int, name: str, is_reversed: bool
) -> Callable[[np.ndarray], np.ndarray]:
    """ln H as a function of ln t. For any other family it is read off the declaration, at θ = 1."""
    family, names = model.base.families[component], model.base.names[component]
    in_family = next(in_family for in_family in names if names[in_family] == name)
    if family.built_in and (family.name, in_family) in LOG_H:
        known = {other: model.fixed[names[other]] for other in names if other != in_family}
        return lambda log_t: LOG_H[family.name, in_family](np.exp(log_t), **known)
    curves, x = (
        Curves(model.base, component),
        dict.fromkeys(model.free, 0.0) | model.fixed_coordinates,
    )
    return lambda log_t: np.log(-(curves.log_cdf if is_reversed else curves.log_survival)(x, log_t))
