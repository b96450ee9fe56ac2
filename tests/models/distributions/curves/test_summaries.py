"""Entropy, coefficient of variation and mean residual life, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities
from tests.oracles import SCIPY, TRUTH


def summary(model, of, **values):
    model = specify(model)
    (quantity,) = as_quantities(model, of)
    return float(quantity(model.at(**values).coordinates).value)


def integral(function, start=0):
    return integrate.quad(function, start, np.inf, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize(
    "name",
    [n if n in ("weibull", "lomax", "pareto") else pytest.param(n, marks=pytest.mark.slow) for n in SCIPY],
)
def test_families_against_scipy(name):
    truth = TRUTH[name]
    theirs = SCIPY[name](**truth)
    assert summary(name, "entropy", **truth) == pytest.approx(theirs.entropy(), rel=1e-7)
    assert summary(name, "cv", **truth) == pytest.approx(theirs.std() / theirs.mean(), rel=1e-7)
    for t in theirs.ppf([0.01, 0.999]):
        assert summary(name, f"mrl({t})", **truth) == pytest.approx(
            integral(theirs.sf, t) / theirs.sf(t), rel=1e-6
        )


@pytest.mark.parametrize("shape", [0.1, 0.5, 30, 2000])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_extreme_weibulls_in_any_unit_against_scipy(shape, scale):
    theirs, truth = stats.weibull_min(shape, scale=scale), {"shape": shape, "scale": scale}
    assert summary("weibull", "entropy", **truth) == pytest.approx(theirs.entropy(), rel=1e-8)
    assert summary("weibull", "cv", **truth) == pytest.approx(theirs.std() / theirs.mean(), rel=1e-7)


@pytest.mark.parametrize("t", [1e-12, 1, 100, 1e5, 1e12])
def test_an_exponential_has_no_memory_at_any_age(t):
    assert summary("exponential", f"mrl({t})", rate=2) == pytest.approx(0.5, rel=1e-8)


def test_a_threshold_with_an_infinite_density_against_scipy():
    truth, theirs = {"shape": 0.3, "scale": 2, "threshold": 50}, stats.weibull_min(0.3, 50, 2)
    assert summary("shifted(weibull)", "entropy", **truth) == pytest.approx(theirs.entropy(), rel=1e-8)
    assert summary("shifted(weibull)", "cv", **truth) == pytest.approx(theirs.std() / theirs.mean(), rel=1e-7)
    assert summary("shifted(weibull)", "mrl(20)", **truth) == pytest.approx(theirs.mean() - 20, rel=1e-8)


def test_a_bounded_life_against_scipys_beta():
    truth, theirs = {"a": 1, "b": 2.5}, stats.beta(1, 2.5)
    assert summary("kumaraswamy", "entropy", **truth) == pytest.approx(theirs.entropy(), rel=1e-8)
    assert summary("kumaraswamy", "cv", **truth) == pytest.approx(theirs.std() / theirs.mean(), rel=1e-8)
    assert summary("kumaraswamy", "mrl(0.3)", **truth) == pytest.approx(0.7 / 3.5, rel=1e-8)


@pytest.mark.parametrize("compete", [False, True])
def test_two_components_against_scipys_quad(compete):
    a, b = stats.weibull_min(3, scale=2), stats.expon(scale=5)
    model, truth = "min(weibull,exponential)", {"shape1": 3, "scale1": 2, "rate2": 0.2}
    if not compete:
        model, truth = "weibull+exponential", truth | {"w": 0.3}

    def survival(t):
        return a.sf(t) * b.sf(t) if compete else 0.3 * a.sf(t) + 0.7 * b.sf(t)

    def density(t):
        return a.pdf(t) * b.sf(t) + a.sf(t) * b.pdf(t) if compete else 0.3 * a.pdf(t) + 0.7 * b.pdf(t)

    cv = np.sqrt(integral(lambda t: 2 * t * survival(t)) / integral(survival) ** 2 - 1)
    expected = {
        "entropy": integral(lambda t: -density(t) * np.log(density(t) + 1e-300)),
        "cv": cv,
        "mrl(1)": integral(survival, 1) / survival(1),
        "cv[component=2]": 1,
    }
    assert {of: summary(model, of, **truth) for of in expected} == pytest.approx(expected, rel=1e-7)


def test_units_that_never_fail():
    truth = {"rate1": 2, "w": 0.4}
    assert summary("exponential+never", "mrl(1)", **truth) == np.inf
    assert summary("exponential+never", "mrl(1)[component=1]", **truth) == pytest.approx(0.5)
    with pytest.raises(lb.InputError, match=r"entropy\[component=1\]"):
        summary("exponential+never", "entropy", **truth)


def test_posterior_means_for_an_exponential_against_its_gamma_posterior():
    from scipy.special import digamma

    model, data = lb.Model("exponential", priors="gamma(2,1)"), lb.Lifetimes([0.1, 0.2, 0.3, 0.15])
    rows = lb.fit(model, data, "quadrature").estimates(of=["entropy", "cv", "mrl(2)"])
    np.testing.assert_allclose(rows["estimate"], [1 - digamma(6) + np.log(1.75), 1, 1.75 / 5], rtol=1e-6)
    assert set(rows["status"]) == {"ok"}
