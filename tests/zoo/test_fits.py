"""The zoo's models through `fit`, against `lb.papers`, closed forms and plain sums."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from tests.zoo.cases import eiwd_mixture, emed, weibull, weibull_lomax

LOSSES = ["SELF", "PLF", "GE(0.5)", "LINEX(0.5)"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("method", ["quadrature", "lindley", "tierney-kadane", "mle"])
@pytest.mark.parametrize(
    ("paper", "prior"),
    [
        (emed, "gamma"),
        slow(weibull, "jeffreys"),
        slow(eiwd_mixture, "uniform"),
        slow(weibull_lomax, "informative"),
    ],
)
def test_a_papers_plain_model_gives_the_numbers_and_statuses_of_lb_papers(paper, prior, method):
    plain, model, data = paper(prior)
    rows = lb.fit(plain, method=method).estimates(LOSSES, of=model.free)
    expected = lb.fit(model, data, method).estimates(LOSSES, of=model.free)
    assert list(rows["status"]) == list(expected["status"])
    np.testing.assert_allclose(rows["estimate"], expected["estimate"], rtol=1e-5)
    np.testing.assert_allclose(rows["risk"], expected["risk"], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "prior"),
    [(emed, "chi-square"), (weibull, "gamma"), (eiwd_mixture, "jeffreys"), (weibull_lomax, "informative")],
)
def test_nuts_on_a_papers_plain_model_against_quadrature_on_lb_papers(paper, prior):
    plain, model, data = paper(prior)
    rows = lb.fit(plain, seed=1, progress=False).estimates(of=model.free)
    expected = lb.fit(model, data, "quadrature").estimates(of=model.free)
    assert (abs(rows["estimate"] - expected["estimate"]) < 4 * rows["estimate_error"]).all()


def test_the_power_law_process_against_crows_closed_form():
    """When k systems are all watched to T, shape = n/Σ ln(T/t), and the mean by T is n/k."""
    repairs = np.array([2.0, 5, 6, 6, 1, 8, 9.5])
    rows = lb.fit(lb.zoo.power_law_process(repairs, [10] * 3), method="mle").estimates(
        of=["shape", "mean_repairs"]
    )
    np.testing.assert_allclose(rows["estimate"], [7 / np.log(10 / repairs).sum(), 7 / 3], rtol=1e-6)


def test_a_quantity_that_underflows_in_a_tail_still_has_its_mean():
    """With so many repairs the priors hardly count, and the mean by the end is gamma(n, k)."""
    repairs = 7000 * np.linspace(0.001, 1, 1100) ** (1 / 1.3)
    posterior = lb.fit(lb.zoo.power_law_process(repairs, [7000] * 23), method="quadrature")
    row = posterior.estimates(of="mean_repairs").iloc[0]
    assert row["status"] == "ok" and row["estimate"] == pytest.approx(1100 / 23, rel=2e-3)


def test_the_discrete_weibull_against_scipys_fit_to_intervals():
    demands = np.array([1, 3, 4, 4, 6, 7, 9, 11])
    intervals = stats.CensoredData(interval=np.column_stack([demands - 1, demands]), right=[12, 12])
    shape, _, scale = stats.weibull_min.fit(intervals, floc=0)
    model = lb.zoo.discrete_weibull([*demands, 12, 12], [True] * 8 + [False] * 2)
    rows = lb.fit(model, method="mle").estimates(of=["shape", "scale"])
    np.testing.assert_allclose(rows["estimate"], [shape, scale], rtol=1e-4)


@pytest.mark.slow
def test_marshall_olkins_shares_against_their_conjugate_dirichlet():
    time, cause = np.arange(1, 13) * 100.0, [1, 3, 2, 1, 3, 1, 2, 3, 1, 0, 0, 0]
    posterior = lb.fit(lb.zoo.marshall_olkin(time, cause), seed=1, progress=False)
    rows = posterior.estimates(of=["share[first]", "share[second]", "share[both]"])
    assert (abs(rows["estimate"] - stats.dirichlet([5, 3, 4]).mean()) < 4 * rows["estimate_error"]).all()


@pytest.mark.slow
def test_the_fatigue_limit_of_simulated_specimens_against_scipys_search():
    stress = np.repeat([400.0, 340, 300, 270], 10)
    lives = np.exp(4 - 4 * np.log((stress - 200) / 200) + 0.4 * np.random.default_rng(1).normal(size=40))
    cycles, failed = np.minimum(lives, 4000), lives < 4000

    def deviance(values):
        limit, exponent, mu, sigma = values
        life = stats.lognorm(sigma, scale=np.exp(mu) * ((400 - limit) / (stress - limit)) ** exponent)
        return -np.where(failed, life.logpdf(cycles), life.logsf(cycles)).sum()

    options = {"xatol": 1e-7, "fatol": 1e-12, "maxfev": 5000, "maxiter": 5000}
    expected = optimize.minimize(deviance, [200, 4, 4, 0.4], method="Nelder-Mead", options=options).x
    posterior = lb.fit(lb.zoo.fatigue_limit(stress, cycles, failed), method="mle")
    rows = posterior.estimates(of=["limit", "exponent", "mu", "sigma"])
    np.testing.assert_allclose(rows["estimate"], expected, rtol=1e-4)


@pytest.mark.slow
def test_simulated_degradation_read_almost_exactly_against_a_grid_on_the_slopes():
    rng = np.random.default_rng(1)
    slopes, unit, time = (
        rng.lognormal(-6, 0.3, 8),
        np.repeat(range(8), 5),
        np.tile(np.arange(1, 6) * 500.0, 8),
    )
    wear = slopes[unit] * time + rng.normal(0, 1e-3, 40)
    mu, log_sigma = np.meshgrid(np.linspace(-8, -4, 401), np.linspace(-4, 2, 301))
    weight = stats.norm(mu, np.exp(log_sigma)).pdf(np.log(slopes)[:, None, None]).prod(axis=0)
    weight *= stats.norm(np.log(slopes.mean()), 3).pdf(mu) * stats.norm(-1, 1.5).pdf(log_sigma)
    expected = np.average(10 * np.exp(-mu + stats.norm.ppf(0.1) * np.exp(log_sigma)), weights=weight)
    posterior = lb.fit(lb.zoo.linear_degradation(unit, time, wear, 10), seed=1, progress=False)
    row = posterior.estimates(of="B10").iloc[0]
    assert abs(row["estimate"] - expected) < 4 * row["estimate_error"]
    assert row["status"] == "ok"  # B10 is below 10 exp(-mu), whose mean is finite
