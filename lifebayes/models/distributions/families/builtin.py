"""The built-in families, in the declaration that users write. The tests check them, so imports need not."""

from __future__ import annotations

import math
from typing import Any

from lifebayes.models.distributions.families.family import Family
from lifebayes.models.symbolic.special import (
    gamma_quantile,
    log1p_shortfall,
    log_gamma_tail,
    log_inverse_gaussian_tail,
    log_normal_cdf,
)
from lifebayes.models.symbolic.stable import log_cdf_from_log_hazard, log_hazard_from_log_cdf
from lifebayes.models.symbolic.tensor import Expression, pt

FAMILIES: dict[str, Family] = {}


class _BuiltIn(Family):
    """A family that is known by its name. Nothing is tried when it is declared."""

    def _new_identity(self) -> str:
        return self.name


def _declare(name: str, parameters: str | dict[str, str], description: str, **formulas: Any) -> None:
    supports = dict.fromkeys(parameters.split(), "positive") if isinstance(parameters, str) else parameters
    FAMILIES[name] = _BuiltIn(name, supports, description=description, **formulas)


def _gamma(x: Expression) -> Expression:
    """Γ(x), infinite for x ≤ 0, where the means that it enters do not exist."""
    return pt.exp(pt.gammaln(pt.maximum(x, 0.0)))


def _three_halves() -> Expression:
    return pt.constant(1.5, dtype="float64")


def _log_minus_log1mexp(x: Expression) -> Expression:
    """ln(-ln(1 - exp(x)))."""
    return log_hazard_from_log_cdf(x, pt.log1mexp(x))


def _hazard_at(p: Expression) -> Expression:
    return -pt.log1p(-p)


_declare(
    "exponential",
    "rate",
    "S = exp(-rate t)",
    log_survival=lambda t, rate: -rate * t,
    quantile=lambda p, rate: _hazard_at(p) / rate,
    mean=lambda rate: 1 / rate,
)
_declare(
    "rayleigh",
    "scale",
    "S = exp(-t²/(2 scale²))",
    log_survival=lambda t, scale: -((t / scale) ** 2) / 2,
    quantile=lambda p, scale: scale * pt.sqrt(2 * _hazard_at(p)),
    mean=lambda scale: scale * math.sqrt(math.pi / 2),
)
_declare(
    "weibull",
    "shape scale",
    "S = exp(-(t/scale)^shape)",
    log_survival=lambda t, shape, scale: -((t / scale) ** shape),
    quantile=lambda p, shape, scale: scale * _hazard_at(p) ** (1 / shape),
    mean=lambda shape, scale: scale * _gamma(1 + 1 / shape),
)
_declare(
    "weibull-rate",
    "alpha theta",
    "S = exp(-alpha t^theta)",
    log_survival=lambda t, alpha, theta: -alpha * t**theta,
    quantile=lambda p, alpha, theta: (_hazard_at(p) / alpha) ** (1 / theta),
    mean=lambda alpha, theta: alpha ** (-1 / theta) * _gamma(1 + 1 / theta),
)
_declare(
    "inverse-weibull",
    "shape scale",
    "F = exp(-(scale/t)^shape)",
    log_cdf=lambda t, shape, scale: -((scale / t) ** shape),
    quantile=lambda p, shape, scale: scale * (-pt.log(p)) ** (-1 / shape),
    mean=lambda shape, scale: scale * _gamma(1 - 1 / shape),
)
_declare(
    "eiwd",
    "theta beta",
    "F = exp(-theta t^-beta), the exponentiated inverted Weibull",
    log_cdf=lambda t, theta, beta: -theta * t**-beta,
    quantile=lambda p, theta, beta: (theta / -pt.log(p)) ** (1 / beta),
    mean=lambda theta, beta: theta ** (1 / beta) * _gamma(1 - 1 / beta),
)
_declare(
    "lomax",
    "alpha theta",
    "S = (1 + theta t)^-alpha",
    log_survival=lambda t, alpha, theta: -alpha * pt.log1p(theta * t),
    quantile=lambda p, alpha, theta: pt.expm1(_hazard_at(p) / alpha) / theta,
    mean=lambda alpha, theta: 1 / (theta * pt.maximum(alpha - 1, 0.0)),
)
_declare(
    "lognormal",
    {"mu": "real", "sigma": "positive"},
    "ln t is normal with mean mu and standard deviation sigma",
    log_survival=lambda t, mu, sigma: log_normal_cdf((mu - pt.log(t)) / sigma),
    log_cdf=lambda t, mu, sigma: log_normal_cdf((pt.log(t) - mu) / sigma),
    log_density=lambda t, mu, sigma: (
        -(((pt.log(t) - mu) / sigma) ** 2) / 2 - pt.log(t * sigma * math.sqrt(2 * math.pi))
    ),
    quantile=lambda p, mu, sigma: pt.exp(mu - sigma * math.sqrt(2) * pt.erfcinv(2 * p)),
    mean=lambda mu, sigma: pt.exp(mu + sigma**2 / 2),
)
_declare(
    "gamma",
    "shape rate",
    "f = rate^shape t^(shape-1) exp(-rate t)/Γ(shape)",
    log_survival=lambda t, shape, rate: log_gamma_tail(shape, rate * t, upper=True),
    log_cdf=lambda t, shape, rate: log_gamma_tail(shape, rate * t, upper=False),
    log_density=lambda t, shape, rate: shape * pt.log(rate * t) - rate * t - pt.log(t) - pt.gammaln(shape),
    quantile=lambda p, shape, rate: gamma_quantile(shape, p) / rate,
    mean=lambda shape, rate: shape / rate,
)
_declare(
    "log-logistic",
    "shape scale",
    "S = 1/(1 + (t/scale)^shape)",
    log_survival=lambda t, shape, scale: -pt.log1p((t / scale) ** shape),
    quantile=lambda p, shape, scale: scale * (p / (1 - p)) ** (1 / shape),
    mean=lambda shape, scale: scale * _gamma(1 + 1 / shape) * _gamma(1 - 1 / shape),
)
_declare(
    "gompertz",
    "rate growth",
    "hazard = rate exp(growth t)",
    log_survival=lambda t, rate, growth: -rate / growth * pt.expm1(growth * t),
    quantile=lambda p, rate, growth: pt.log1p(growth / rate * _hazard_at(p)) / growth,
)
_declare(
    "burr-xii",
    "c k scale",
    "S = (1 + (t/scale)^c)^-k",
    log_survival=lambda t, c, k, scale: -k * pt.log1p((t / scale) ** c),
    quantile=lambda p, c, k, scale: scale * pt.expm1(_hazard_at(p) / k) ** (1 / c),
    mean=lambda c, k, scale: scale * _gamma(k - 1 / c) * _gamma(1 + 1 / c) / _gamma(k),
)
_declare(
    "lindley",
    "theta",
    "S = (1 + theta t/(1 + theta)) exp(-theta t)",
    log_survival=lambda t, theta: -log1p_shortfall(theta * t / (1 + theta)) - theta**2 * t / (1 + theta),
    log_density=lambda t, theta: pt.log(theta**2 * (1 + t) / (1 + theta)) - theta * t,
    mean=lambda theta: (theta + 2) / (theta * (theta + 1)),
)
_declare(
    "exponentiated-exponential",
    "alpha rate",
    "F = (1 - exp(-rate t))^alpha",
    log_cdf=lambda t, alpha, rate: alpha * pt.log1mexp(-rate * t),
    quantile=lambda p, alpha, rate: -pt.log1mexp(pt.log(p) / alpha) / rate,
)
_declare(
    "exponentiated-weibull",
    "alpha shape scale",
    "F = (1 - exp(-(t/scale)^shape))^alpha",
    log_cdf=lambda t, alpha, shape, scale: alpha * pt.log1mexp(-((t / scale) ** shape)),
    quantile=lambda p, alpha, shape, scale: scale * (-pt.log1mexp(pt.log(p) / alpha)) ** (1 / shape),
)
_declare(
    "emed",
    "alpha beta",
    "F = (1 - (1 + t/beta) exp(-t/beta))^alpha, the exponentiated moment exponential",
    log_cdf=lambda t, alpha, beta: alpha * pt.log1mexp(-log1p_shortfall(t / beta)),
    log_density=lambda t, alpha, beta: (
        (alpha - 1) * pt.log1mexp(-log1p_shortfall(t / beta)) + pt.log(alpha * t / beta**2) - t / beta
    ),
)
_declare(
    "pareto",
    "shape scale",
    "S = (scale/t)^shape, from t = scale",
    log_survival=lambda t, shape, scale: shape * (pt.log(scale) - pt.log(t)),
    log_density=lambda t, shape, scale: pt.log(shape) - pt.log(t) + shape * (pt.log(scale) - pt.log(t)),
    quantile=lambda p, shape, scale: scale * pt.exp(_hazard_at(p) / shape),
    mean=lambda shape, scale: scale * shape / pt.maximum(shape - 1, 0.0),
    support=("scale", math.inf),
)
_declare(
    "kumaraswamy",
    "a b",
    "S = (1 - t^a)^b, for t below 1",
    log_survival=lambda t, a, b: b * pt.log1mexp(-a * pt.abs(pt.log(t))),
    log_cdf=lambda t, a, b: log_cdf_from_log_hazard(pt.log(b) + _log_minus_log1mexp(a * pt.log(t))),
    log_density=lambda t, a, b: pt.log(a * b) + (a - 1) * pt.log(t) + (b - 1) * pt.log1mexp(a * pt.log(t)),
    quantile=lambda p, a, b: pt.exp(pt.log1mexp(-_hazard_at(p) / b) / a),
    mean=lambda a, b: pt.exp(pt.gammaln(1 + 1 / a) + pt.gammaln(1 + b) - pt.gammaln(1 + 1 / a + b)),
    support=(0, 1),
)
_declare(
    "chen",
    "rate shape",
    "S = exp(rate (1 - exp(t^shape)))",
    log_survival=lambda t, rate, shape: -rate * pt.expm1(t**shape),
    quantile=lambda p, rate, shape: pt.log1p(_hazard_at(p) / rate) ** (1 / shape),
)
_declare(
    "birnbaum-saunders",
    "shape scale",
    "(√(t/scale) - √(scale/t))/shape is standard normal",
    log_survival=lambda t, shape, scale: log_normal_cdf(-2 * pt.sinh(pt.log(t / scale) / 2) / shape),
    log_cdf=lambda t, shape, scale: log_normal_cdf(2 * pt.sinh(pt.log(t / scale) / 2) / shape),
    log_density=lambda t, shape, scale: (
        pt.log((pt.sqrt(t / scale) + pt.sqrt(scale / t)) / (t * shape * math.sqrt(8 * math.pi)))
        - 2 * (pt.sinh(pt.log(t / scale) / 2) / shape) ** 2
    ),
    quantile=lambda p, shape, scale: (
        scale * pt.exp(-2 * pt.arcsinh(shape * pt.erfcinv(2 * p) / math.sqrt(2)))
    ),
    mean=lambda shape, scale: scale * (1 + shape**2 / 2),
)
_declare(
    "generalised-gamma",
    "k shape scale",
    "(t/scale)^shape is gamma with shape k",
    log_survival=lambda t, k, shape, scale: log_gamma_tail(k, (t / scale) ** shape, upper=True),
    log_cdf=lambda t, k, shape, scale: log_gamma_tail(k, (t / scale) ** shape, upper=False),
    log_density=lambda t, k, shape, scale: (
        k * shape * pt.log(t / scale) - (t / scale) ** shape + pt.log(shape / t) - pt.gammaln(k)
    ),
    quantile=lambda p, k, shape, scale: scale * gamma_quantile(k, p) ** (1 / shape),
    mean=lambda k, shape, scale: scale * pt.exp(pt.gammaln(k + 1 / shape) - pt.gammaln(k)),
)
_declare(
    "inverse-gaussian",
    "mu shape",
    "f = √(shape/(2π t³)) exp(-shape (t - mu)²/(2 mu² t))",
    log_survival=lambda t, mu, shape: log_inverse_gaussian_tail(t / mu, shape / t, upper=True),
    log_cdf=lambda t, mu, shape: log_inverse_gaussian_tail(t / mu, shape / t, upper=False),
    log_density=lambda t, mu, shape: (
        pt.log(shape / (2 * math.pi * t**3)) / 2
        - pt.exp(pt.log(shape / t)) * (pt.exp(pt.log(t / mu)) - 1) ** 2 / 2
    ),
    mean=lambda mu, shape: mu,
)
_declare(
    "maxwell",
    "scale",
    "f = √(2/π) t² exp(-t²/(2 scale²))/scale³",
    log_survival=lambda t, scale: log_gamma_tail(_three_halves(), (t / scale) ** 2 / 2, upper=True),
    log_cdf=lambda t, scale: log_gamma_tail(_three_halves(), (t / scale) ** 2 / 2, upper=False),
    log_density=lambda t, scale: pt.log(math.sqrt(2 / math.pi) * t**2 / scale**3) - (t / scale) ** 2 / 2,
    quantile=lambda p, scale: scale * pt.sqrt(2 * gamma_quantile(_three_halves(), p)),
    mean=lambda scale: scale * math.sqrt(8 / math.pi),
)
_declare(
    "nadarajah-haghighi",
    "alpha rate",
    "S = exp(1 - (1 + rate t)^alpha)",
    log_survival=lambda t, alpha, rate: -pt.expm1(alpha * pt.log1p(rate * t)),
    quantile=lambda p, alpha, rate: pt.expm1(pt.log1p(_hazard_at(p)) / alpha) / rate,
)
_declare(
    "power-lindley",
    "alpha theta",
    "t^alpha is Lindley with parameter theta",
    log_survival=lambda t, alpha, theta: FAMILIES["lindley"].formulas["log_survival"](t**alpha, theta),
    log_density=lambda t, alpha, theta: (
        pt.log(alpha * theta**2 * (1 + t**alpha) * t**alpha / ((1 + theta) * t)) - theta * t**alpha
    ),
    mean=lambda alpha, theta: (
        _gamma(1 + 1 / alpha) * (1 + theta + 1 / alpha) / (theta ** (1 / alpha) * (1 + theta))
    ),
)
_declare(
    "flexible-weibull",
    "alpha beta",
    "S = exp(-exp(alpha t - beta/t))",
    log_survival=lambda t, alpha, beta: -pt.exp(alpha * t - beta / t),
    log_density=lambda t, alpha, beta: (
        pt.log(alpha + beta / t**2) + (alpha * t - beta / t) - pt.exp(alpha * t - beta / t)
    ),
    quantile=lambda p, alpha, beta: (
        pt.sqrt(beta / alpha) * pt.exp(pt.arcsinh(pt.log(_hazard_at(p)) / (2 * pt.sqrt(alpha * beta))))
    ),
)

# On the whole real line. They are the distributions of ln t under the lognormal, the log-logistic, the
# Weibull and the inverse Weibull.
_LOCATION_SCALE = {"mu": "real", "sigma": "positive"}
_EULER = 0.5772156649015329
_declare(
    "normal",
    _LOCATION_SCALE,
    "t is normal with mean mu and standard deviation sigma",
    log_survival=lambda t, mu, sigma: log_normal_cdf((mu - t) / sigma),
    log_cdf=lambda t, mu, sigma: log_normal_cdf((t - mu) / sigma),
    log_density=lambda t, mu, sigma: -(((t - mu) / sigma) ** 2) / 2 - pt.log(sigma * math.sqrt(2 * math.pi)),
    quantile=lambda p, mu, sigma: mu - sigma * math.sqrt(2) * pt.erfcinv(2 * p),
    mean=lambda mu, sigma: mu,
    support="real",
)
_declare(
    "logistic",
    _LOCATION_SCALE,
    "S = 1/(1 + exp((t - mu)/sigma))",
    log_survival=lambda t, mu, sigma: -pt.log1p(pt.exp((t - mu) / sigma)),
    log_density=lambda t, mu, sigma: (
        -pt.log1p(pt.exp((t - mu) / sigma)) - pt.log1p(pt.exp((mu - t) / sigma)) - pt.log(sigma)
    ),
    quantile=lambda p, mu, sigma: mu + sigma * (pt.log(p) + _hazard_at(p)),
    mean=lambda mu, sigma: mu,
    support="real",
)
_declare(
    "sev",
    _LOCATION_SCALE,
    "S = exp(-exp((t - mu)/sigma)), the smallest extreme value",
    log_survival=lambda t, mu, sigma: -pt.exp((t - mu) / sigma),
    quantile=lambda p, mu, sigma: mu + sigma * pt.log(_hazard_at(p)),
    mean=lambda mu, sigma: mu - _EULER * sigma,
    support="real",
)
_declare(
    "lev",
    _LOCATION_SCALE,
    "F = exp(-exp((mu - t)/sigma)), the largest extreme value",
    log_cdf=lambda t, mu, sigma: -pt.exp((mu - t) / sigma),
    quantile=lambda p, mu, sigma: mu - sigma * pt.log(-pt.log(p)),
    mean=lambda mu, sigma: mu + _EULER * sigma,
    support="real",
)

# The papers' mixtures: the components, the parameters that they share, and the name of the weight.
NAMED_MIXTURES: dict[str, tuple[str, tuple[str, ...], str]] = {
    "eiwd-mixture": ("eiwd+eiwd", ("beta",), "w"),
    "weibull-lomax": ("weibull-rate+lomax", (), "p"),
}
