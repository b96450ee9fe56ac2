"""Families from the usual generators, as papers print their CDFs.

Each is written once, for a library `m` of functions: PyTensor for the product, and mpmath for the oracle.
"""

from types import SimpleNamespace

import mpmath
import pytensor.tensor as pt

import lifebayes as lb

MPMATH = SimpleNamespace(
    exp=mpmath.exp,
    log=mpmath.log,
    betainc=lambda a, b, x: mpmath.betainc(a, b, 0, x, regularized=True),
    gammainc=lambda a, z: mpmath.gammainc(a, 0, z, regularized=True),
)

BASELINES = {
    "exponential": (lambda m, t, r: 1 - m.exp(-r * t), {"r": 1.3}),
    "weibull": (lambda m, t, k, s: 1 - m.exp(-((t / s) ** k)), {"k": 1.7, "s": 2.0}),
    "lomax": (lambda m, t, k, s: 1 - (1 + t / s) ** -k, {"k": 3.5, "s": 2.0}),
    "frechet": (lambda m, t, k, s: m.exp(-((s / t) ** k)), {"k": 2.5, "s": 1.5}),
    "log-logistic": (lambda m, t, k, s: t**k / (s**k + t**k), {"k": 2.5, "s": 1.5}),
}
GENERATORS = {
    "transmuted": (lambda m, g, lam: (1 + lam) * g - lam * g**2, {"lam": -0.6}),
    "marshall-olkin": (lambda m, g, a: g / (1 - (1 - a) * (1 - g)), {"a": 2.5}),
    "alpha-power": (lambda m, g, a: (a**g - 1) / (a - 1), {"a": 0.3}),
    "kumaraswamy": (lambda m, g, a, b: 1 - (1 - g**a) ** b, {"a": 1.8, "b": 0.6}),
    "beta": (lambda m, g, a, b: m.betainc(a, b, g), {"a": 2.2, "b": 0.4}),
    "gamma": (lambda m, g, a: m.gammainc(a, -m.log(1 - g)), {"a": 2.4}),
    "ristic-balakrishnan": (lambda m, g, a: 1 - m.gammainc(a, -m.log(g)), {"a": 0.7}),
    "topp-leone": (lambda m, g, a: g**a * (2 - g) ** a, {"a": 1.6}),
    "odd-log-logistic": (lambda m, g, a: g**a / (g**a + (1 - g) ** a), {"a": 1.9}),
}
UNIT = {
    "unit-lindley": (
        lambda m, t, a: 1 - (1 - a * t / ((1 + a) * (t - 1))) * m.exp(-a * t / (1 - t)),
        {"a": 1.4},
    ),
    "unit-burr-iii": (lambda m, t, a, b: (1 + (1 / t - 1) ** b) ** -a, {"a": 0.8, "b": 2.2}),
    "unit-weibull": (lambda m, t, a, b: m.exp(-a * (-m.log(t)) ** b), {"a": 0.8, "b": 1.5}),
    "unit-gompertz": (lambda m, t, a, b: m.exp(-a * (t**-b - 1)), {"a": 0.8, "b": 0.5}),
    "unit-beta": (lambda m, t, a, b: m.betainc(a, b, t), {"a": 2.5, "b": 3.5}),
}


def cdf_and_values(name):
    """The CDF, as a function of (m, t, **parameters), and values to try. A name is "generator baseline"."""
    if name in UNIT:
        return UNIT[name]
    (outer, added), (inner, own) = GENERATORS[name.split()[0]], BASELINES[name.split()[1]]

    def cdf(m, t, **values):
        return outer(m, inner(m, t, *map(values.get, own)), *map(values.get, added))

    return cdf, added | own


def declare(name, **keywords):
    cdf, values = cdf_and_values(name)
    supports = {p: (-1, 1) if p == "lam" else "positive" for p in values}
    return lb.Family("printed", supports, log_cdf=lambda t, **v: pt.log(cdf(pt, t, **v)), **keywords)
