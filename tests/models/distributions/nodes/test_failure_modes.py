"""Competing risks and limited failure populations, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

TRUTH = {"shape1": 0.7, "scale1": 3.0, "shape2": 3.0, "scale2": 1.5}
X = {name: np.log(value) for name, value in TRUTH.items()}
MODES = stats.weibull_min(0.7, scale=3), stats.weibull_min(3, scale=1.5)
LABELLED = lb.Lifetimes(
    [0.2, 0.5, 0.9, 1.4, 1.1, 1.6, 1.9, 2.0],
    [1] * 7 + [0],
    [1] * 7 + [3],
    component=[1, 1, 1, 1, 2, 2, 2, 0],
    columns={"lot": list("ABABABAA")},
)


def survival(t):
    return MODES[0].sf(t) * MODES[1].sf(t)


def of_mode(k, low, high):
    return integrate.quad(lambda t: MODES[k].pdf(t) * MODES[1 - k].sf(t), low, high, epsabs=1e-12)[0]


def test_known_masked_and_interval_causes_against_scipys_quad():
    data = lb.Lifetimes(
        lower=[1, 1, 1, 0, 0.5, 0.5, 0.5],
        upper=[1, 1, np.inf, 1.2, 2, 2, 2],
        component=[2, 0, 0, 1, 1, 2, 0],
    )
    densities = [MODES[k].pdf(1) * MODES[1 - k].sf(1) for k in (0, 1)]
    expected = [densities[1], sum(densities), survival(1), of_mode(0, 0, 1.2)]
    expected += [of_mode(0, 0.5, 2), of_mode(1, 0.5, 2), survival(0.5) - survival(2)]
    model = JointModel(specify("min(weibull,weibull)"), data).model
    np.testing.assert_allclose(np.exp(Likelihood.of(model, data).by_row(X, 7)), expected, rtol=1e-6)


def test_the_system_each_mode_and_incidence_against_scipy():
    expected = {
        "reliability(1)": survival(1),
        "mttf": integrate.quad(survival, 0, 10)[0],
        "B10[component=2]": MODES[1].ppf(0.1),
        "mttf[without=2]": MODES[0].mean(),
        "incidence(2)[component=1]": of_mode(0, 0, 2),
        "incidence(2)[component=2]": of_mode(1, 0, 2),
        "incidence(2)[component=2,without=1]": MODES[1].cdf(2),
    }
    quantities = as_quantities(specify("min(weibull,weibull)"), list(expected))
    np.testing.assert_allclose([q(X).value for q in quantities], list(expected.values()), rtol=1e-7)


@pytest.mark.parametrize("name", ["incidence(2)", "mttf"])
def test_a_mode_cannot_be_both_asked_for_and_removed(name):
    with pytest.raises(lb.InputError, match="asked for and removed"):
        as_quantities(specify("min(weibull,weibull)"), f"{name}[component=1,without=1]")


def test_exact_rates_are_gamma():
    model = lb.Model("min(exponential,exponential)", priors="gamma(2,1)")
    rows, exposure = lb.fit(model, LABELLED, "exact").estimates(), LABELLED.lower @ LABELLED.count
    np.testing.assert_allclose(rows["estimate"], np.array([6, 5]) / (1 + exposure), rtol=1e-10)


def test_each_groups_rates_are_its_failures_over_its_exposure():
    rows = lb.fit(lb.Model("min(exponential,exponential)", by="lot"), LABELLED, "mle").estimates(of="rate2")
    np.testing.assert_allclose(rows["estimate"], [2 / 10.1, 1 / 3.5], rtol=1e-6)


@pytest.mark.slow
def test_causes_wholly_unknown_against_a_grid_in_scipy():
    model = lb.Model("min(exponential,rayleigh)", priors="gamma(3,2)")
    data = lb.Lifetimes(LABELLED.lower, LABELLED.failed, LABELLED.count)
    rate, scale = np.meshgrid(*[np.linspace(1e-3, 14, 1500)] * 2)
    weight = stats.gamma(3, scale=0.5).pdf(rate) * stats.gamma(3, scale=0.5).pdf(scale)
    for t, failed, count in zip(data.lower, data.failed, data.count, strict=True):
        weight *= (rate + t / scale**2) ** failed * np.exp(-count * (rate * t + (t / scale) ** 2 / 2))
    expected = [np.average(one, weights=weight) for one in (rate, scale)]
    np.testing.assert_allclose(lb.fit(model, data, "quadrature").estimates()["estimate"], expected, rtol=1e-4)


@pytest.mark.parametrize("method", ["mle", pytest.param("quadrature", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("shape", "status"), [(1.5, "ok"), (8, "unreliable")])
def test_a_mode_too_sharp_for_its_interval_is_flagged(method, shape, status):
    data = lb.Lifetimes(
        lower=[0, 0, 0, 0.5], upper=[3, 3, 0.5, np.inf], count=[40, 60, 10, 30], component=[1, 2, 1, 0]
    )
    posterior = lb.fit(lb.Model("min(exponential,weibull)", {"shape2": shape}), data, method)
    for rows in (posterior.estimates(of="rate1"), posterior.intervals("rate1")):
        assert set(rows["status"]) == {status}
        assert ("narrower intervals" in rows["note"][0]) == (status != "ok")


def test_a_mixture_asks_whether_the_modes_compete(tmp_path):
    (tmp_path / "modes.csv").write_text("Hours,Failure Mode\n3,Wear\n5,Wear\n1,Surge\n8,Surge\n")
    data = lb.read(tmp_path / "modes.csv", modes_compete=True)
    assert "min(exponential,exponential)" in " ".join(lb.fit("exponential+exponential", data, "mle").notes)


LIMITED = lb.Lifetimes([0.5, 1, 1.5, 3, 1000], [1, 1, 1, 1, 0], [1, 1, 1, 1, 36])


def test_a_b_life_beyond_the_share_that_fails_is_infinite_by_mle():
    posterior = lb.fit("exponential+never", LIMITED, "mle")
    rows = posterior.estimates(of=["w", "B5", "B20"])
    np.testing.assert_allclose(rows["estimate"][:2], [0.1, 1.5 * np.log(2)], rtol=1e-6)
    assert rows["status"][2] == "undefined"
    assert "is infinite" in rows["note"][2]
    assert "is infinite" in posterior.intervals("B20")["note"][0]


def test_an_endless_interval_starts_where_the_beta_posterior_of_the_share_says():
    posterior = lb.fit(lb.Model("exponential+never", {"rate1": 1}), LIMITED, "quadrature")
    rows, share = posterior.intervals("B10"), stats.beta(5, 37)
    np.testing.assert_allclose(rows["lower"], -np.log1p(-0.1 / share.ppf([0.975, 0.95])), rtol=1e-3)
    assert list(rows["upper"]) == [np.inf] * 2
    assert "share of units that ever fail" in posterior.estimates(of="B10")["note"][0]


@pytest.mark.slow
def test_the_default_prior_is_not_blamed_for_an_infinite_median():
    rows = lb.fit("exponential+never", LIMITED, "quadrature").intervals("B60")
    assert list(rows["lower"]) == [np.inf] * 2
    assert "default prior" not in rows["note"][0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["min(exponential,rayleigh)", "exponential+never", "shifted(exponential)"])
def test_a_posterior_is_saved_and_pickled(name, tmp_path):
    posterior = lb.fit(name, LABELLED, "quadrature")
    posterior.save(tmp_path / "fit.nc")
    for restored in (lb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(posterior))):
        assert restored.estimates().equals(posterior.estimates())
