"""Marginal likelihoods, against closed forms and SciPy's integrals. The data are made up."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.evidence import log_marginal_likelihood
from lifebayes.inference.posterior import solution_of

TIMES = np.array([3.0, 5, 9, 11, 14, 20, 22, 31, 40])
DATA, N, TOTAL = lb.Lifetimes(lower=TIMES, upper=TIMES), len(TIMES), TIMES.sum()
NODES, WEIGHTS = special.roots_legendre(400)


def evidence(model, data=DATA, method="quadrature"):
    return log_marginal_likelihood(solution_of(lb.fit(model, data, method)))


def assert_is(marginal_likelihood, model, data=DATA, method="quadrature"):
    value, error, *_ = evidence(model, data, method)
    assert value == pytest.approx(np.log(marginal_likelihood), abs=2e-6) and error < 1e-4


def over(likelihood, *laws):
    """The mean under independent priors, by Gauss's rule in their normal scores."""
    scores, weights = 7 * NODES, 7 * WEIGHTS * stats.norm.pdf(7 * NODES)
    values = likelihood(*np.meshgrid(*(law.ppf(special.ndtr(scores)) for law in laws), sparse=True))
    return weights @ values @ weights if len(laws) == 2 else weights @ values


def exponential(rate):
    return rate**N * np.exp(-rate * TOTAL)


def weibull(shape, scale):
    return stats.weibull_min.pdf(TIMES, shape[..., None], scale=scale[..., None]).prod(-1)


def lognormal_between(low, high):
    return stats.lognorm(np.log(high / low) / 2 / special.ndtri(0.975), scale=np.sqrt(low * high))


def conjugate(a, b, failures, total):
    return b**a * special.poch(a, failures) / (b + total) ** (a + failures)


@pytest.mark.parametrize("method", ["exact", "quadrature", "tierney-kadane"])
def test_a_gamma_prior_in_closed_form(method):
    assert_is(conjugate(2, 30, N, TOTAL), lb.Model("exponential", priors="gamma(2,30)"), method=method)


@pytest.mark.parametrize("method", ["exact", "quadrature"])
@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("uniform(0.02,0.07)", stats.uniform(0.02, 0.05)),
        ("uniform(-1,0.2)", stats.uniform(0, 0.2)),
        ("normal(-0.1,0.1)", stats.truncnorm(1, np.inf, -0.1, 0.1)),
        ("beta(2,9)", stats.beta(2, 9)),
        ("inverse-gamma(3,0.1)", stats.invgamma(3, scale=0.1)),
        ("between(0.01,0.1)", lognormal_between(0.01, 0.1)),
        ("density(7*rate*exp(-30*rate))", stats.gamma(2, scale=1 / 30)),
    ],
)
def test_priors_that_are_cut_or_lack_their_constant(prior, law, method):
    assert_is(over(exponential, law), lb.Model("exponential", priors={"rate": prior}), method=method)


def test_exact_on_a_censored_mixture_against_the_binomial_sum():
    data = lb.Lifetimes(
        lower=[*TIMES, 40], upper=[*TIMES, np.inf], count=[1] * 9 + [6], component=[1, 1, 2] * 3 + [0]
    )
    k, second = np.arange(7), TIMES[2::3].sum()
    terms = special.comb(6, k) * special.beta(8 + k, 12 - k) / special.beta(2, 3)
    terms *= conjugate(2, 30, 6, TOTAL - second + 40 * k) * conjugate(2, 30, 3, second + 40 * (6 - k))
    priors = {"rate1": "gamma(2,30)", "rate2": "gamma(2,30)", "w": "beta(2,3)"}
    assert_is(terms.sum(), lb.Model("exponential+exponential", priors=priors), data, "exact")


def test_ordered_components_count_every_order():
    def likelihood(a, b):
        return np.prod([(a * np.exp(-a * t) + b * np.exp(-b * t)) / 2 for t in TIMES], 0)

    model, law = (
        lb.Model("exponential+exponential", {"w": 0.5}, priors="gamma(2,30)"),
        stats.gamma(2, scale=1 / 30),
    )
    assert solution_of(lb.fit(model, DATA, "quadrature")).ordering
    assert_is(over(likelihood, law, law), model)


def test_a_threshold_keeps_the_prior_mass_that_the_data_rule_out():
    model = lb.Model("shifted(exponential)", {"rate": 0.06}, priors={"threshold": "uniform(0,10)"})
    assert_is(integrate.quad(lambda c: exponential(0.06) * np.exp(0.06 * N * c) / 10, 0, 3)[0], model)


def test_a_hyperprior():
    model = lb.Model("exponential", priors={"rate": "gamma(2,b)", "b": "uniform(10,50)"})
    assert_is(over(lambda b: conjugate(2, b, N, TOTAL), stats.uniform(10, 40)), model)


SHAPE = lognormal_between(1, 3)
OF_WEIBULL = {
    "scale": ("gamma(4,0.2)", stats.gamma(4, scale=5), lambda k, scale: scale),
    "B10": ("between(2,20)", lognormal_between(2, 20), lambda k, life: life / (-np.log(0.9)) ** (1 / k)),
    "reliability(10)": ("beta(6,3)", stats.beta(6, 3), lambda k, r: 10 / (-np.log(r)) ** (1 / k)),
    "mttf": ("normal(10,10)", stats.truncnorm(-1, np.inf, 10, 10), lambda k, m: m / special.gamma(1 + 1 / k)),
}


@pytest.mark.parametrize("name", OF_WEIBULL)
def test_a_weibull_with_a_prior_on_its_scale_or_on_a_quantity(name):
    prior, law, scale = OF_WEIBULL[name]
    expected = over(lambda k, value: np.nan_to_num(weibull(k, scale(k, value))), SHAPE, law)
    assert_is(expected, lb.Model("weibull", priors={"shape": "between(1,3)", name: prior}))


def test_a_joint_formula():
    model = lb.Model("weibull", priors={("shape", "scale"): "density(shape^3*scale^3*exp(-2*shape-scale/5))"})
    assert_is(over(weibull, stats.gamma(4, scale=0.5), stats.gamma(4, scale=5)), model)


def test_a_regression_against_the_multivariate_normal():
    load = np.arange(9.0) % 3 + 4
    priors = {"mu:intercept": "normal(2,1)", "mu:load": "normal(0,0.3)"}
    model = lb.Model("lognormal", {"sigma": 0.8}, priors=priors, formulas="mu ~ load")
    law = stats.multivariate_normal(np.full(9, 2), 1 + 0.09 * np.outer(load, load) + 0.64 * np.eye(9))
    assert_is(
        law.pdf(np.log(TIMES)) / TIMES.prod(),
        model,
        lb.Lifetimes(lower=TIMES, upper=TIMES, columns={"load": load}),
    )


def test_the_default_prior_changes_with_the_unit_as_a_density_does():
    hours, minutes = (
        evidence("weibull", lb.Lifetimes(lower=TIMES * unit, upper=TIMES * unit)) for unit in (1, 60)
    )
    assert hours.value - minutes.value == pytest.approx(N * np.log(60), abs=1e-5)
    assert "default prior" in hours.note


@pytest.mark.parametrize("prior", ["jeffreys", "uniform", "density(1/rate^2)"])
def test_an_improper_prior_has_none(prior):
    value, *_, note = evidence(lb.Model("exponential", priors={"rate": prior}))
    assert np.isnan(value) and "improper" in note
