"""The default prior of the share that can fail, and the warning where a default weight decides a number."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import lifebayes as lb
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.model import specify

TIMES = [4, 9, 15, 22, 30, 41]
RARE = lb.Lifetimes([*TIMES, 55], [1] * 6 + [0], [1] * 6 + [500_000])


def prior_of(model, data, name="w"):
    return LifetimeProblem(specify(model), data).target.priors[name]


def test_the_default_share_that_can_fail_against_a_plain_grid():
    survivors = 500_000
    log_rate, log_odds = np.linspace(-22, 4, 600)[:, None], np.linspace(-22, 14, 3000)
    rate, w = np.exp(log_rate), expit(log_odds)
    log_density = (
        stats.norm.logpdf(log_rate, -np.log(TIMES).mean(), 3)
        + stats.norm.logpdf(log_odds, logit(6 / (6 + survivors)), 3)
        + 6 * np.log(w * rate)
        - rate * sum(TIMES)
        + survivors * np.log1p(w * np.expm1(-55 * rate))
    )
    mass = np.exp(log_density - log_density.max()).sum(0)
    right = expit(np.interp([0.025, 0.5, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), log_odds))
    interval = lb.fit("exponential+never", RARE, "quadrature").intervals("w").iloc[0]
    np.testing.assert_allclose(interval[["lower", "median", "upper"]].to_numpy(float), right, rtol=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        lb.Model("weibull+never", priors="weak(2)"),
        lb.Model("lognormal+never", priors="weak(2)"),
        lb.Model("weibull+never", priors="weak(1)"),
        lb.Model("weibull+never", priors={"w": "weak(2)"}),
        lb.Model("weibull+never", priors={"w": "uniform"}),
        lb.Model("weibull+never", priors={"scale1": "gamma(2,0.1)"}),
        lb.Model("weibull+never", {"scale1": 20}),
    ],
    ids=repr,
)
def test_the_share_is_uniform_under_an_earlier_default_or_a_known_time_scale(model):
    assert prior_of(model, RARE) == lb.priors.Beta(1, 1)


def test_the_default_share_is_centred_on_each_groups_own_failures():
    data = lb.Lifetimes(
        [3, 8, 50, 5, 50, 50], [1, 1, 0, 1, 0, 0], [1, 1, 98, 1, 999, 10], columns={"lot": list("AAABBC")}
    )
    by_lot = lb.Model("weibull+never", {"shape1": 1}, by="lot")
    medians = [prior_of(by_lot, data, f"w[lot={lot}]").to_scipy().median() for lot in "ABC"]
    np.testing.assert_allclose(medians, [0.02, 0.001, 0.5])
    assert prior_of("weibull+never", lb.Lifetimes(TIMES)).to_scipy().median() == pytest.approx(5.5 / 6)


def test_a_uniform_default_that_comes_back_as_the_answer_has_a_warning():
    """The rate is so low that the data say nothing of w, whose posterior is its prior."""
    model, data = lb.Model("exponential+never", {"rate1": 1e-6}), lb.Lifetimes([10], [0], [5])
    posterior = lb.fit(model, data, "quadrature")
    row = posterior.estimates().iloc[0]
    assert row["estimate"] == pytest.approx(0.5, abs=1e-3)
    assert "default prior shapes the estimate" in row["note"]
    assert "say little about w" in " ".join(posterior.notes)


@pytest.mark.parametrize(
    ("counts", "weight", "warned"),
    [([1, 40], {}, True), ([1, 40], {"w": "uniform"}, False), ([8, 12], {}, False)],
)
def test_a_mixtures_weight_has_a_warning_only_if_a_default_shapes_it(counts, weight, warned, tmp_path):
    """With one unit in 41, the beta(2, 41) has its lower end at 0.0058, and a beta(5/3, 41) at 0.0036."""
    model = lb.Model("exponential+exponential", priors={"*": "gamma(2,2)"} | weight)
    posterior = lb.fit(model, lb.Lifetimes([1, 2], count=counts, component=[1, 2]), "exact")
    posterior.save(tmp_path / "fit.nc")
    for fit in (posterior, lb.load(tmp_path / "fit.nc")):
        assert ("default prior shapes" in fit.intervals("w")["note"][0]) == warned
