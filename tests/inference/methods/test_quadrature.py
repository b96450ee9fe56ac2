import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.inference.methods.integration.refinement import Refinement
from tests.oracles import gamma_table, weibull_sample


def shape_density(t):
    """Weibull under 1/(shape scale): the scale integrates out in closed form."""
    n, logs = len(t), np.log(t) - np.log(t).mean()

    def raw(k):
        return np.exp((n - 2) * np.log(k) - n * (special.logsumexp(k * logs) - np.log(n)))

    total = integrate.quad(raw, 0, np.inf, epsabs=0, epsrel=1e-12)[0]
    return lambda k: raw(k) / total


@pytest.mark.parametrize("size", [2, 3, 10, 50])
def test_weibull_funnel_against_scipy_quad_with_a_bound_that_holds(size):
    t = weibull_sample(size)
    density, posterior = (
        shape_density(t),
        lb.fit(lb.Model("weibull", priors="jeffreys"), lb.Lifetimes(t), "quadrature"),
    )
    mean, square = (
        integrate.quad(lambda k, s=s: k**s * density(k), 0, np.inf, epsabs=0, epsrel=1e-12)[0] for s in (1, 2)
    )
    row = posterior.estimates(of="shape").iloc[0]
    assert abs(row["estimate"] - mean) <= row["estimate_error"] <= 1e-6 * mean
    assert abs(row["risk"] - (square - mean**2)) <= row["risk_error"] <= 1e-6 * row["risk"]
    for interval in posterior.intervals("shape").itertuples():
        assert integrate.quad(density, interval.lower, interval.upper)[0] == pytest.approx(0.95, abs=1e-5)
    assert posterior.density("shape", [mean])[0] == pytest.approx(density(mean), rel=1e-4)


def test_interval_of_a_derived_quantity_against_scipy_quad():
    t = weibull_sample(10)
    density = shape_density(t)

    def below(r):  # given the shape, scale^-shape is gamma
        return integrate.quad(
            lambda k: density(k) * special.gammaincc(10, -np.log(r) * (t**k).sum() / 0.3**k), 0, 20
        )[0]

    row = (
        lb.fit(lb.Model("weibull", priors="jeffreys"), lb.Lifetimes(t), "quadrature")
        .intervals("reliability(0.3)")
        .iloc[0]
    )
    assert (below(row["lower"]), below(row["upper"])) == pytest.approx((0.025, 0.975), abs=1e-5)


def test_property_the_bound_holds_for_random_gamma_posteriors_against_scipy():
    rng = np.random.default_rng(7)
    for _ in range(12):
        shape, rate = 3 + 10 ** rng.uniform(-0.5, 2), 10 ** rng.uniform(0, 1.5)
        model = lb.Model("exponential", priors=lb.priors.Gamma(shape - 1, rate / 2))
        rows = lb.fit(model, lb.Lifetimes([rate / 2]), "quadrature").estimates("all")
        exact = pd.DataFrame(gamma_table(shape, rate)).T.values
        errors = rows[["estimate_error", "risk_error"]].values
        assert (abs(rows[["estimate", "risk"]].values - exact) <= errors).all()
        assert (errors <= 1.01e-6 * exact).all()


def test_lognormal_below_one_against_the_student_t_posterior():
    logs = np.random.default_rng(1).normal(-6, 0.8, 12)
    model = lb.Model("lognormal", priors={"mu": "uniform", "sigma": "jeffreys"})
    posterior, student = (
        lb.fit(model, lb.Lifetimes(np.exp(logs)), "quadrature"),
        stats.t(11, logs.mean(), stats.sem(logs)),
    )
    row = posterior.estimates(of="mu").iloc[0]
    assert (row["estimate"], row["risk"], row["status"]) == (
        pytest.approx(student.mean(), rel=1e-8),
        pytest.approx(student.var(), rel=1e-6),
        "ok",
    )
    np.testing.assert_allclose(
        posterior.intervals("mu")[["lower", "upper"]], [student.interval(0.95)] * 2, rtol=1e-5
    )
    with pytest.raises(lb.InputError, match="needs a positive quantity"):
        posterior.estimates("PLF")


def test_a_posterior_against_its_priors_bound_against_scipy():
    posterior = lb.fit(
        lb.Model("exponential", priors="uniform(0,0.5)"), lb.Lifetimes([1.0], count=400), "quadrature"
    )
    mean = 401 / 400 * special.gammainc(402, 200) / special.gammainc(401, 200)
    assert posterior.estimates()["estimate"][0] == pytest.approx(mean, rel=1e-8)
    assert posterior.intervals()["upper"][1] == 0.5


def test_custom_losses_against_scipy():
    posterior = lb.fit(lb.Model("exponential", priors="jeffreys"), lb.Lifetimes([2.0], count=6), "quadrature")
    gamma = stats.gamma(6, scale=1 / 12)
    losses = [lambda d, x: (d - x) ** 4, lambda d, x: np.where(d > x, 9 * (d - x), x - d)]
    smooth, cornered = posterior.estimates(losses).itertuples()
    best = optimize.brentq(lambda d: gamma.expect(lambda x: (d - x) ** 3), 0.1, 2)
    assert smooth.estimate == pytest.approx(best, rel=1e-6)
    assert abs(cornered.estimate - gamma.ppf(0.1)) < cornered.estimate_error < 2e-3
    assert (smooth.status, cornered.status) == ("ok", "ok")


def test_many_distinct_times_against_the_full_sum():
    t = weibull_sample(30_000, 1.7, 5)
    data = lb.Lifetimes(t, np.arange(len(t)) % 3 > 0)
    posterior = lb.fit(lb.Model("weibull", priors="jeffreys"), data, "quadrature")
    assert posterior._solution.target.likelihood.rows < 1100
    k, n = np.linspace(1.6, 1.8, 81), data.failures
    log = (n - 2) * np.log(k) + k * np.log(t[data.failed]).sum() - n * np.log([(t**s).sum() for s in k])
    assert posterior.estimates(of="shape")["estimate"][0] == pytest.approx(special.softmax(log) @ k, rel=1e-9)


def test_it_states_its_limit():
    with pytest.raises(lb.NotApplicableError, match=r"up to 3.*nuts"):
        lb.fit("weibull+weibull", lb.read("windshield-labelled"), "quadrature")


@pytest.mark.parametrize("spread", [0.25, 0.275, 0.28, 0.3])
def test_two_modes_from_a_prior_that_conflicts_with_the_data_against_the_marginal_on_a_line(spread):
    logs, mu = 2 + 0.1 * stats.norm.ppf((np.arange(100) + 0.5) / 100), np.linspace(1, 12, 200_001)
    weight = special.softmax(-50 * np.log(logs.var() + (mu - 2) ** 2) + stats.norm.logpdf(mu, 10, spread))
    model = lb.Model("lognormal", priors={"mu": lb.priors.Normal(10, spread), "sigma": "jeffreys"})
    row = lb.fit(model, lb.Lifetimes(np.exp(logs)), "quadrature").estimates(of="mu").iloc[0]
    assert abs(row["estimate"] - weight @ mu) <= row["estimate_error"] < 1e-4 or row["status"] == "unreliable"
    assert row["estimate"] == pytest.approx(weight @ mu, rel=0.01)


def test_an_interval_for_a_quantity_that_underflows_over_much_of_the_posterior():
    rows = lb.fit("inverse-weibull", lb.Lifetimes([423, 90], [0, 0]), "quadrature").intervals("hazard(256)")
    assert ((rows["upper"] > 1e-4) | (rows["status"] == "unreliable")).all()


def test_a_hazard_that_is_probably_zero_has_its_lower_quantiles_there():
    """A Pareto unit cannot fail before its scale. Under 1/θ, P(scale > t) has a closed form."""
    times = np.array([2.0, 2.2, 2.5, 3.1, 3.3, 4.0, 4.4, 6.0, 7.5, 12.0])
    n, total = len(times), np.log(times / 2).sum()
    assert 0.6 < 1 - (1 + n * np.log(2 / 1.8) / total) ** (1 - n) < 0.9
    posterior = lb.fit(lb.Model("pareto", priors="jeffreys"), lb.Lifetimes(times), "quadrature")
    row = posterior.intervals(of="hazard(1.8)").iloc[0]
    assert (row["lower"], row["median"]) == (0, 0)
    assert row["upper"] > 0


def test_a_shortest_interval_ends_at_the_priors_bound_and_not_at_the_quantitys():
    """The rate has a gamma density that is cut off at 2, far beyond its mode."""
    data = lb.Lifetimes([1.0, 2.0, 3.0])
    posterior = lb.fit(lb.Model("exponential", priors="uniform(2,50)"), data, "quadrature")
    gamma = stats.gamma(4, scale=1 / 6)
    row = posterior.intervals(of="reliability(1)").iloc[1]
    assert [row["lower"], row["upper"]] == pytest.approx(
        np.exp([-gamma.isf(0.05 * gamma.sf(2)), -2]), rel=1e-4
    )


@pytest.mark.slow
def test_intervals_from_three_parameters_and_few_failures_against_a_long_run_of_nuts():
    """The ends are from 400,000 draws, whose Monte Carlo error is about 0.0005."""
    data = lb.Lifetimes([0.15652, 0.42743, 1.13557, 1.36433, 1.77604, 1.9619, 3.09438, 3.25526])
    rows = lb.fit("exponentiated-weibull", data, "quadrature").intervals(of="reliability(1.57)")
    assert [*rows["lower"], *rows["upper"]] == pytest.approx([0.2011, 0.1972, 0.7119, 0.7078], abs=0.0015)


def test_a_grid_that_reuses_nodes_equals_one_computed_afresh():
    problem = lb.fit("weibull", lb.Lifetimes(weibull_sample(10)), "quadrature")._solution.problem
    reusing, rng = Refinement([problem]), np.random.default_rng(1)
    for _ in range(30):  # boxes that hold, overlap or miss the last one
        box = np.sort(rng.uniform(-5, 5, (2, 2)))
        afresh = Refinement([problem]).grid(box, 0.5).height
        np.testing.assert_allclose(reusing.grid(box, 0.5).height, afresh, rtol=1e-12, atol=1e-12)
