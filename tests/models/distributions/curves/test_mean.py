"""The mean life of families that declare none, which is found by integration."""

import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.distributions.nodes.distribution import Distribution

LOG_UNITS = np.array([-600, -200, -20, 0, 20, 200, 600.0])
EXTREMES = [1e-200, 1e-30, 1e-12, 1e-5, 1e-3, 0.03, 1.0, 1e5, 1e30]


def log_mean(family, **x):
    return Curves(Distribution((FAMILIES.get(family, family),))).log_mean(x)


def assert_in_every_unit(found, expected):
    np.testing.assert_allclose(found - LOG_UNITS, float(mp.log(expected)), rtol=0, atol=1e-8)


def exponentiated_mean(alpha, log_base_cdf, cuts):
    """∫ S dt, with S scaled so that mpmath's absolute tolerance means something."""
    size = min(alpha, 1)
    return size * mp.quad(lambda t: -mp.expm1(alpha * log_base_cdf(t)) / size, cuts)


def log1mexp(x):
    return mp.log(-mp.expm1(-x)) if x < 1 else mp.log1p(-mp.exp(-min(x, 1e4)))


@pytest.mark.parametrize("alpha", EXTREMES)
def test_exponentiated_exponential_against_the_digamma_closed_form(alpha):
    with mp.workdps(250):
        expected = mp.digamma(1 + mp.mpf(alpha)) - mp.digamma(1)
    assert_in_every_unit(
        log_mean("exponentiated-exponential", alpha=np.log(alpha), rate=-LOG_UNITS), expected
    )


@pytest.mark.parametrize("alpha", [1e-30, 1e-4, 1e30])
def test_emed_against_mpmath(alpha):
    def log_base_cdf(t):
        return mp.log(mp.gammainc(2, 0, t)) if t < 1 else mp.log1p(-(1 + t) * mp.exp(-t))

    expected = exponentiated_mean(alpha, log_base_cdf, [0, 1, 10, 60, 70, 75, 80, 150])
    assert_in_every_unit(log_mean("emed", alpha=np.log(alpha), beta=LOG_UNITS), expected)


@pytest.mark.parametrize("shape", [0.2, 3, 1000])
@pytest.mark.parametrize("alpha", [1e-30, 1e-4, 1e30])
def test_exponentiated_weibull_against_mpmath(alpha, shape):
    cuts = [mp.mpf(h) ** (1 / mp.mpf(shape)) for h in (0, 1e-20, 1e-4, 1, 10, 60, 68, 72, 80, 150)]
    expected = exponentiated_mean(alpha, lambda t: log1mexp(t**shape), cuts)
    found = log_mean("exponentiated-weibull", alpha=np.log(alpha), shape=np.log(shape), scale=LOG_UNITS)
    assert_in_every_unit(found, expected)


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 0.02, 1e8, 1e14, 1e30])
def test_an_extreme_weibull_shape_against_the_gamma_function(shape):
    found = log_mean("exponentiated-weibull", alpha=0.0, shape=np.log(shape), scale=LOG_UNITS)
    np.testing.assert_allclose(found - LOG_UNITS, special.gammaln(1 + 1 / shape), rtol=1e-12, atol=1e-8)


@pytest.mark.parametrize("power", [1e-30, 0.01, 1.5])
def test_the_power_law_limit_against_closed_form(power):
    found = log_mean("exponentiated-weibull", alpha=np.log(power / 1e30), shape=np.log(1e30), scale=LOG_UNITS)
    assert_in_every_unit(found, power / (1 + power))


@pytest.mark.parametrize("ratio", EXTREMES[1:])  # with the first, the rate is no double in some units
def test_gompertz_against_the_exponential_integral_of_mpmath(ratio):
    found = log_mean("gompertz", rate=np.log(ratio) - LOG_UNITS, growth=-LOG_UNITS)
    with mp.workdps(60):
        assert_in_every_unit(found, mp.exp(ratio) * mp.e1(ratio))


@pytest.mark.parametrize("p", [1e-30, 1e-4, 1e30])
def test_an_own_heavy_tailed_family_against_the_dagum_closed_form(p):
    dagum = lb.Family(
        "dagum",
        {"a": "positive", "p": "positive", "scale": "positive"},
        log_cdf=lambda t, a, p, scale: -p * pt.log(1 + (t / scale) ** -a),
    )
    for a in (1.01, 3):
        with mp.workdps(60):
            expected = mp.gamma(p + 1 / mp.mpf(a)) * mp.gamma(1 - 1 / mp.mpf(a)) / mp.gamma(p)
        assert_in_every_unit(log_mean(dagum, a=np.log(a), p=np.log(p), scale=LOG_UNITS), expected)
    for a in (0.01, 0.9):
        assert (log_mean(dagum, a=np.log(a), p=np.log(p), scale=LOG_UNITS) == np.inf).all()


def test_a_density_with_a_corner_against_closed_form():
    wear = lb.Family(
        "wear",
        {"a": "positive", "b": "positive"},
        log_survival=lambda t, a, b: -a * t - b * pt.maximum(t - 1, 0) ** 2,
    )
    a, b = np.meshgrid(*[np.geomspace(0.1, 10, 15)] * 2)
    expected = -np.expm1(-a) / a + np.exp(-a) * np.sqrt(np.pi / b) / 2 * special.erfcx(a / (2 * np.sqrt(b)))
    np.testing.assert_allclose(np.exp(log_mean(wear, a=np.log(a), b=np.log(b))), expected, rtol=1e-8)


def test_a_tail_lost_in_rounding_gives_no_finite_mean_where_there_is_none():
    cancelling = lb.Family(
        "cancelling",
        {"a": "positive", "b": "positive"},
        log_cdf=lambda t, a, b: pt.log(t**a / (b**a + t**a)),
    )
    assert not np.isfinite(log_mean(cancelling, a=np.log([0.01, 0.1, 0.5, 0.9, 1]), b=0.0)).any()


def test_mttf_on_left_truncated_data_against_the_digamma_closed_form():
    def closed_form(alpha, rate):  # by its series where the difference would cancel
        exact = special.digamma(alpha + 1) - special.digamma(1)
        return np.where(alpha < 1e-7, alpha * np.pi**2 / 6, exact) / rate

    rng = np.random.default_rng(0)
    entry = rng.uniform(1, 3, 15)
    data = lb.Lifetimes(entry + rng.exponential(1, 15), entry=entry)
    posterior = lb.fit(lb.Model("exponentiated-exponential", priors="weak(1)"), data, "quadrature")
    ours, theirs = posterior.estimates(of="mttf"), posterior.estimates(of={"mean": closed_form})
    np.testing.assert_allclose(
        ours[["estimate", "risk"]], theirs[["estimate", "risk"]], rtol=1e-6, equal_nan=False
    )
    assert ours["status"][0] == theirs["status"][0] != "unreliable"
