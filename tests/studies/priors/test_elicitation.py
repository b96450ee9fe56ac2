import itertools
import json
import shlex

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.priors.standard import as_prior

# Section 5 of Aniyan and George, Bayesian analysis of two parameter Weibull distribution.
GAMMA_TARGETS = [(0.2, 1.2, 0.01), (1.2, 2.2, 0.02), (2.2, 3.2, 0.1), (3.2, 4.2, 0.2)]
GUMBEL_TARGETS = [(0.5, 1, 0.1), (1, 1.5, 0.1)]


def numbers(rows):
    return [number for prior in rows.attrs["priors"].values() for number in as_prior(prior).numbers]


def implied(cdf, edges):
    return [(low, high, cdf(high) - cdf(low)) for low, high in itertools.pairwise(edges)]


def test_the_papers_hyperparameters_miss_its_targets():
    rows = lb.elicit(
        "weibull", GAMMA_TARGETS, priors={"shape": "gamma(1.68,3.01)", "scale": "gamma(3.38,0.53)"}
    )
    np.testing.assert_allclose(rows["achieved"], [0.155, 0.084, 0.061, 0.048], atol=5e-4)
    assert not rows.attrs["met"]
    rows = lb.elicit("weibull", GUMBEL_TARGETS, priors={"shape": "gumbel2(4.51)", "scale": "gumbel2(2.17)"})
    np.testing.assert_allclose(rows["achieved"], [0.119, 0.122], atol=5e-4)
    assert list(rows["verdict"]) == ["missed", "missed"]


def test_the_papers_gumbel_targets_are_met_as_scipy_integrates_them():
    rows = lb.elicit("weibull", GUMBEL_TARGETS, priors="gumbel2")
    a, b = numbers(rows)
    np.testing.assert_allclose([a, b], [1.74, 2.59], atol=0.01)

    def survival(t):  # a/shape and b/scale are standard exponentials
        def inner(u):
            def f(v):
                return np.exp(-u - v - np.exp(min(a / u * np.log(t * v / b), 700)))

            return integrate.quad(f, 0, 40, points=[b / t])[0]

        return integrate.quad(inner, 0, 40, epsabs=1e-6)[0]

    np.testing.assert_allclose(-np.diff([survival(t) for t in (0.5, 1, 1.5)]), 0.1, atol=5e-5)


@pytest.mark.parametrize(("seed", "unit"), [(1, 1e-9), (2, 1), (3, 1e9)])
def test_a_gamma_prior_is_recovered_from_scipys_lomax(seed, unit):
    a, b = np.random.default_rng(seed).uniform(0.5, 6, 2) * [1, unit]
    truth = stats.lomax(a, scale=b)
    rows = lb.elicit("exponential", implied(truth.cdf, truth.ppf([0, 0.2, 0.6, 0.9])))
    np.testing.assert_allclose(numbers(rows), [a, b], rtol=2e-3)
    assert rows.attrs["met"] and rows.attrs["determined"]


def test_a_normal_prior_is_recovered_from_scipys_lognormal():
    truth = stats.lognorm(np.hypot(0.5, 0.8), scale=np.exp(7))
    rows = lb.elicit(lb.Model("lognormal", {"sigma": 0.5}), implied(truth.cdf, [0, 500, 2000]))
    np.testing.assert_allclose(numbers(rows), [7, 0.8], rtol=1e-3)


def test_three_parameters_against_the_mixture_of_scipys_lomaxes():
    def cdf(t):
        return 0.25 * stats.lomax.cdf(t, 3, scale=2) + 0.75 * stats.lomax.cdf(t, 4, scale=50)

    priors = {"rate1": "gamma(3,2)", "rate2": "gamma(4,?)", "w": "beta(2,?)"}
    rows = lb.elicit("exponential+exponential", implied(cdf, [0, 1, 10, 40]), priors=priors)
    np.testing.assert_allclose(numbers(rows), [3, 2, 4, 50, 2, 6], rtol=5e-3)


@pytest.mark.slow
def test_four_weibull_hyperparameters_are_recovered_from_scipys_integrals():
    shape, scale = stats.gamma(12, scale=1 / 4), stats.gamma(8, scale=1 / 2)
    k, s = np.linspace(0.01, 12, 600)[:, None], np.linspace(0.01, 20, 2000)
    weight = shape.pdf(k) * scale.pdf(s)
    targets = implied(lambda t: np.average(-np.expm1(-((t / s) ** k)), weights=weight), [0, 0.2, 1, 3, 6, 11])
    np.testing.assert_allclose(numbers(lb.elicit("weibull", targets)), [12, 4, 8, 2], rtol=0.01)


@pytest.mark.parametrize(
    ("model", "name", "kind", "low", "high"),
    [
        ("weibull", "shape", "gamma", 1.5, 3),
        ("weibull", "shape", "gamma", 2.999, 3.001),
        ("weibull", "scale", "inverse-gamma", 1e9, 1e12),
        ("weibull", "scale", "lognormal", 1e-9, 2e-9),
        ("lognormal", "mu", "normal", -300, 500),
        ("exponential+exponential", "w", "beta", 0.01, 0.3),
    ],
)
def test_an_interval_for_a_parameter_against_scipys_quantiles(model, name, kind, low, high):
    rows = lb.elicit(model, parameters={name: (low, high, 0.9)}, priors={name: kind})
    prior = lb.Model(model, priors=rows.attrs["priors"]).priors[name]
    np.testing.assert_allclose(prior.to_scipy().cdf([low, high]), [0.05, 0.95], atol=1e-4)
    assert list(rows.attrs["priors"]) == [name]
    assert rows.attrs["determined"]


def test_a_normal_prior_on_a_positive_parameter_against_scipys_truncnorm():
    mu, sigma = numbers(lb.elicit("weibull", parameters={"shape": (0.2, 3, 0.9)}, priors="normal"))
    truth = stats.truncnorm(-mu / sigma, np.inf, mu, sigma)
    np.testing.assert_allclose(truth.cdf([0.2, 3]), [0.05, 0.95], atol=1e-4)


@pytest.mark.parametrize("targets", [[(0, 5, 0.3)], [(0, 5, 0.3), (5, None, 0.7)]])
def test_too_few_independent_targets(targets):
    rows = lb.elicit("exponential", targets)
    assert rows.attrs["met"] and not rows.attrs["determined"]
    assert "not determine" in rows.attrs["conclusion"]


def test_two_separate_solutions_are_both_given():
    rows = lb.elicit("weibull", parameters={"shape": (1, 4, 0.3)}, priors="gumbel2")
    found = [as_prior(one["shape"]).a for one in [rows.attrs["priors"], *rows.attrs["alternatives"]]]
    assert len(found) == 2 and not rows.attrs["determined"]
    np.testing.assert_allclose(np.exp(-np.array(found) / 4) - np.exp(-np.array(found)), 0.3, atol=1e-4)


def test_targets_that_cannot_be_met():
    rising = lb.elicit("exponential", [(0, 1, 0.1), (1, 2, 0.5)])  # a mixture of exponentials' density falls
    assert not rising.attrs["met"] and "cannot be met by any priors" in rising.attrs["conclusion"]
    assert "contradict" in lb.elicit("exponential", [(0, 1, 0.7), (1, 2, 0.6)]).attrs["conclusion"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to elicit"),
        ({"lifetimes": [(2, 1, 0.5)]}, "lower end first"),
        ({"lifetimes": [(0, None, 0.5)]}, "narrower"),
        ({"lifetimes": [(1, 2, 90)]}, "between 0 and 1"),
        ({"lifetimes": [(1, 2)]}, "three numbers"),
        ({"lifetimes": 3}, "three numbers"),
        ({"parameters": {"shap": (1, 2, 0.5)}}, "Did you mean shape"),
        ({"lifetimes": (1, 2, 0.5), "priors": "jeffreys"}, "proper one"),
        ({"lifetimes": (1, 2, 0.5), "priors": "gamma(?)"}, "with \\? for a number"),
        ({"lifetimes": (1, 2, 0.5), "priors": "uniform(?,?)"}, "cannot be elicited"),
        ({"parameters": {"shape": (1, 2, 0.5)}, "priors": {"scale": "gamma"}}, "No interval bears"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lb.InputError, match=message):
        lb.elicit("weibull", **options)


def test_the_printed_priors_can_be_given_to_fit(command):
    words = ["elicit", "--model", "exponential", "--lifetime", "0,2,0.5", "--lifetime", "6,inf,0.25"]
    printed = shlex.split(command(*words).out.splitlines()[-1])
    assert printed == ["--prior", "rate=gamma(1,2)"]  # the Lomax with S(t) = 2/(2 + t)
    assert command("fit", "carbon-fibre", "--model", "exponential", "--method", "exact", *printed).status == 0
    assert json.loads(command(*words, "--format", "json").out)["priors"] == {"rate": "gamma(1,2)"}
    assert command(*words, "--parameter", "1,2,0.5").status == 2
