import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz
from tests.models.joint.test_likelihood import EVERY_KIND, by_scipy

az = import_arviz()
import pymc as pm  # noqa: E402


def point(model, **values):
    """The model's own, transformed, point for these values."""
    found = {}
    for rv in model.free_RVs:
        transform, value = model.rvs_to_transforms[rv], np.float64(values[rv.name])
        moved = (
            value
            if transform is None
            else transform.forward(value, *rv.owner.inputs).eval(mode="FAST_COMPILE")
        )
        found[model.rvs_to_values[rv].name] = moved
    return found


def test_pointwise_log_likelihood_against_scipy():
    priors = {"shape1": "jeffreys", "scale1": "normal(2,1)", "mu2": "uniform", "sigma2": "uniform(0.1,3)"}
    model = lb.Model("weibull+lognormal", priors=priors).to_pymc(EVERY_KIND)
    assert [rv.name for rv in model.free_RVs] == ["shape1", "scale1", "mu2", "sigma2", "w"]
    at = point(model, shape1=1.5, scale1=2, mu2=-0.2, sigma2=0.8, w=0.3)
    (found,) = model.compile_logp(model.observed_RVs, sum=False, mode="FAST_COMPILE")(at)
    parts = stats.weibull_min(1.5, scale=2), stats.lognorm(0.8, scale=np.exp(-0.2))
    np.testing.assert_allclose(found, by_scipy(parts, [0.3, 0.7], EVERY_KIND) * EVERY_KIND.count, atol=1e-12)


def test_value_and_gradient_are_finite_where_pm_censored_fails():
    model = lb.Model("weibull", priors="uniform").to_pymc(lb.Lifetimes([30.0], [False]))
    at = point(model, shape=2, scale=1)
    assert model.compile_logp(jacobian=False)(at) == pytest.approx(-900)
    np.testing.assert_allclose(model.compile_dlogp(jacobian=False)(at), [-1800 * np.log(30), 1800])


def test_pm_sample_and_arviz_work_and_agree_with_exact():
    model = lb.Model("weibull-lomax", {"theta1": 0.5, "theta2": 1.5}, {"alpha1": "jeffreys"})
    data = lb.read("weibull-lomax-simulated")
    with model.to_pymc(data):
        trace = pm.sample(nuts_sampler="nutpie", random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    assert trace.log_likelihood["lifetime"].shape[-1] == len(data)
    assert np.isfinite(az.loo(trace).se)
    found, exact = lb.estimate(trace, of=model.free), lb.fit(model, data, "exact").estimates()
    assert (abs(found["estimate"] - exact["estimate"]) < 4 * found["estimate_error"]).all()


def test_prior_predictive_draws_against_scipy_lomax():
    with lb.Model("exponential", priors="gamma(3,2)").to_pymc(lb.Lifetimes([1.0, 2.0])):
        lives = pm.sample_prior_predictive(500, random_seed=1).prior_predictive["lifetime"].values
    assert stats.kstest(lives[0, :, 0], stats.lomax(3, scale=2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("prior", ["gamma(2,0.1)", "normal(20,5)", "jeffreys"])
def test_a_threshold_whose_prior_is_centred_past_the_data_survives_copy_and_do(prior):
    times = np.array([3.0, 4.0, 6.0, 9.0])
    model = lb.Model("shifted(exponential)", priors={"threshold": prior, "rate": "gamma(2,1)"})
    copy = model.to_pymc(lb.Lifetimes(times)).copy()
    assert np.isfinite(copy.compile_logp(mode="FAST_COMPILE")(copy.initial_point()))
    held = pm.do(copy, {"threshold": 2.0})
    log_likelihood = held.compile_logp(held.observed_RVs, mode="FAST_COMPILE")(point(held, rate=0.5))
    assert log_likelihood == pytest.approx(stats.expon(2, 2).logpdf(times).sum())


def test_flat_priors_are_pymcs_own_print_legibly_and_start_in_the_unit_of_the_data():
    data = lb.Lifetimes([2e6, 3e6, 5e6], [1, 1, 0])
    model = lb.Model("lognormal", priors={"mu": "uniform", "sigma": "jeffreys"}).to_pymc(data)
    assert isinstance(model["mu"].owner.op, pm.Flat) and isinstance(model["sigma"].owner.op, pm.HalfFlat)
    assert {line.strip() for line in model.str_repr().splitlines()} == {
        "mu ~ Flat()",
        "sigma ~ HalfFlat()",
        "lifetime ~ CensoredLognormal(mu, sigma)",
        "prior_sigma ~ Potential(f(sigma))",
    }
    assert np.log(1e6) < model.copy().initial_point()["mu"] < np.log(1e7)


def test_the_share_that_can_fail_is_sampled_on_the_logit_scale():
    model = lb.Model("exponential+never").to_pymc(lb.Lifetimes([1.0, 2.0, 9.0], [1, 1, 0], [1, 1, 20]))
    assert model.rvs_to_values[model["w"]].name == "w_logodds__"
