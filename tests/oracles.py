"""Independent statements of the built-in families, for the tests to hold the product to."""

import mpmath as mp
import numpy as np
from scipy import stats


def _tails(log_survival=None, log_cdf=None):
    """Both log tails from one of them, keeping full relative precision."""
    other = log_cdf if log_survival is None else log_survival
    rest = mp.log1p(-mp.exp(other)) if other < -1 else mp.log(-mp.expm1(other))
    return (rest, other) if log_survival is None else (other, rest)


def _from_tails(upper, lower):
    return _tails(mp.log(upper)) if upper < lower else _tails(log_cdf=mp.log(lower))


def _gamma(shape, z):
    return _from_tails(
        mp.gammainc(shape, z, mp.inf, regularized=True), mp.gammainc(shape, 0, z, regularized=True)
    )


def _lognormal(t, mu, sigma):
    return _from_tails(mp.ncdf((mu - mp.log(t)) / sigma), mp.ncdf((mp.log(t) - mu) / sigma))


def _normal(z):
    return _from_tails(mp.ncdf(-z), mp.ncdf(z))


def _inverse_gaussian(t, mu, shape):
    z, mirrored = mp.sqrt(shape / t) * (t / mu - 1), mp.ncdf(-mp.sqrt(shape / t) * (t / mu + 1))
    extra = mp.exp(2 * shape / mu) * mirrored
    return _from_tails(mp.ncdf(-z) - extra, mp.ncdf(z) + extra)


# (ln S, ln F) in mpmath.
TAILS = {
    "exponential": lambda t, rate: _tails(-rate * t),
    "rayleigh": lambda t, scale: _tails(-(t**2) / (2 * scale**2)),
    "weibull": lambda t, shape, scale: _tails(-((t / scale) ** shape)),
    "weibull-rate": lambda t, alpha, theta: _tails(-alpha * t**theta),
    "inverse-weibull": lambda t, shape, scale: _tails(log_cdf=-((scale / t) ** shape)),
    "eiwd": lambda t, theta, beta: _tails(log_cdf=-theta * t**-beta),
    "lomax": lambda t, alpha, theta: _tails(-alpha * mp.log1p(theta * t)),
    "lognormal": _lognormal,
    "gamma": lambda t, shape, rate: _gamma(shape, rate * t),
    "log-logistic": lambda t, shape, scale: _tails(-mp.log1p((t / scale) ** shape)),
    "gompertz": lambda t, rate, growth: _tails(-rate / growth * mp.expm1(growth * t)),
    "burr-xii": lambda t, c, k, scale: _tails(-k * mp.log1p((t / scale) ** c)),
    "lindley": lambda t, theta: _tails(mp.log1p(theta * t / (1 + theta)) - theta * t),
    "exponentiated-exponential": lambda t, alpha, rate: _tails(log_cdf=alpha * _tails(-rate * t)[1]),
    "exponentiated-weibull": lambda t, alpha, shape, scale: _tails(
        log_cdf=alpha * _tails(-((t / scale) ** shape))[1]
    ),
    "emed": lambda t, alpha, beta: _tails(log_cdf=alpha * _gamma(2, t / beta)[1]),
    "pareto": lambda t, shape, scale: _tails(shape * mp.log(scale / t)),
    "kumaraswamy": lambda t, a, b: _tails(b * mp.log1p(-(t**a))),
    "chen": lambda t, rate, shape: _tails(-rate * mp.expm1(t**shape)),
    "birnbaum-saunders": lambda t, shape, scale: _normal((mp.sqrt(t / scale) - mp.sqrt(scale / t)) / shape),
    "generalised-gamma": lambda t, k, shape, scale: _gamma(k, (t / scale) ** shape),
    "inverse-gaussian": _inverse_gaussian,
    "maxwell": lambda t, scale: _gamma(1.5, (t / scale) ** 2 / 2),
    "nadarajah-haghighi": lambda t, alpha, rate: _tails(1 - (1 + rate * t) ** alpha),
    "power-lindley": lambda t, alpha, theta: TAILS["lindley"](t**alpha, theta),
    "flexible-weibull": lambda t, alpha, beta: _tails(-mp.exp(alpha * t - beta / t)),
    "normal": lambda t, mu, sigma: _normal((t - mu) / sigma),
    "logistic": lambda t, mu, sigma: _tails(-mp.log1p(mp.exp((t - mu) / sigma))),
    "sev": lambda t, mu, sigma: _tails(-mp.exp((t - mu) / sigma)),
    "lev": lambda t, mu, sigma: _tails(log_cdf=-mp.exp((mu - t) / sigma)),
}

SCIPY = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "weibull-rate": lambda alpha, theta: stats.weibull_min(theta, scale=alpha ** (-1 / theta)),
    "inverse-weibull": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "eiwd": lambda theta, beta: stats.invweibull(beta, scale=theta ** (1 / beta)),
    "lomax": lambda alpha, theta: stats.lomax(alpha, scale=1 / theta),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "log-logistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gompertz": lambda rate, growth: stats.gompertz(rate / growth, scale=1 / growth),
    "burr-xii": lambda c, k, scale: stats.burr12(c, k, scale=scale),
    "exponentiated-exponential": lambda alpha, rate: stats.exponweib(alpha, 1, scale=1 / rate),
    "exponentiated-weibull": lambda alpha, shape, scale: stats.exponweib(alpha, shape, scale=scale),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "birnbaum-saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "generalised-gamma": lambda k, shape, scale: stats.gengamma(k, shape, scale=scale),
    "inverse-gaussian": lambda mu, shape: stats.invgauss(mu / shape, scale=shape),
    "maxwell": lambda scale: stats.maxwell(scale=scale),
    "normal": lambda mu, sigma: stats.norm(mu, sigma),
    "logistic": lambda mu, sigma: stats.logistic(mu, sigma),
    "sev": lambda mu, sigma: stats.gumbel_l(mu, sigma),
    "lev": lambda mu, sigma: stats.gumbel_r(mu, sigma),
}

TRUTH = {
    "exponential": {"rate": 0.7},
    "rayleigh": {"scale": 1.3},
    "weibull": {"shape": 1.8, "scale": 1.4},
    "weibull-rate": {"alpha": 0.6, "theta": 1.7},
    "inverse-weibull": {"shape": 2.6, "scale": 0.9},
    "eiwd": {"theta": 0.8, "beta": 2.4},
    "lomax": {"alpha": 1.6, "theta": 0.9},
    "lognormal": {"mu": -0.3, "sigma": 0.7},
    "gamma": {"shape": 2.3, "rate": 1.6},
    "log-logistic": {"shape": 2.7, "scale": 1.2},
    "gompertz": {"rate": 0.2, "growth": 1.1},
    "burr-xii": {"c": 3.1, "k": 0.8, "scale": 1.2},
    "lindley": {"theta": 0.9},
    "exponentiated-exponential": {"alpha": 2.2, "rate": 1.2},
    "exponentiated-weibull": {"alpha": 0.7, "shape": 1.9, "scale": 1.5},
    "emed": {"alpha": 0.8, "beta": 0.7},
    "pareto": {"shape": 2.5, "scale": 0.3},
    "kumaraswamy": {"a": 1.7, "b": 2.4},
    "chen": {"rate": 0.4, "shape": 0.8},
    "birnbaum-saunders": {"shape": 0.6, "scale": 1.2},
    "generalised-gamma": {"k": 1.6, "shape": 1.4, "scale": 0.9},
    "inverse-gaussian": {"mu": 1.3, "shape": 2.1},
    "maxwell": {"scale": 0.8},
    "nadarajah-haghighi": {"alpha": 0.6, "rate": 1.9},
    "power-lindley": {"alpha": 1.4, "theta": 0.9},
    "flexible-weibull": {"alpha": 0.5, "beta": 1.1},
    "normal": {"mu": 1.3, "sigma": 0.25},
    "logistic": {"mu": 1.2, "sigma": 0.08},
    "sev": {"mu": 1.2, "sigma": 0.08},
    "lev": {"mu": 1.1, "sigma": 0.3},
}


def table_of_losses(mean):
    """(estimate, risk) by the textbook formulas, where `mean(f)` is the posterior mean of f(θ)."""
    m = {s: mean(lambda x, s=s: x**s) for s in (-2, -1, -0.5, 1, 2)}
    log, linex = mean(np.log), np.log(mean(lambda x: np.exp(-0.5 * x)))
    return {
        "SELF": (m[1], m[2] - m[1] ** 2),
        "QLF": (m[-1] / m[-2], 1 - m[-1] ** 2 / m[-2]),
        "WLF": (1 / m[-1], m[1] - 1 / m[-1]),
        "PLF": (m[2] ** 0.5, 2 * (m[2] ** 0.5 - m[1])),
        "WBLF": (m[2] / m[1], 1 - m[1] ** 2 / m[2]),
        "ELF": (1 / m[-1], log + np.log(m[-1])),
        "LINEX(0.5)": (-linex / 0.5, linex + 0.5 * m[1]),
        "GE(0.5)": (m[-0.5] ** -2, 0.5 * (log + 2 * np.log(m[-0.5]))),
    }


def gamma_table(shape, rate):
    """The eight losses for a gamma posterior, by SciPy's adaptive quadrature."""
    posterior = stats.gamma(shape, scale=1 / rate)
    ends = {"lb": 0, "ub": posterior.isf(1e-18), "points": posterior.ppf([1e-9, 0.5])}
    return table_of_losses(lambda f: posterior.expect(f, epsabs=0, epsrel=1e-13, limit=200, **ends))


def weibull_sample(size, shape=0.5, scale=0.4, seed=123):
    return scale * np.random.default_rng(seed).weibull(shape, size)
