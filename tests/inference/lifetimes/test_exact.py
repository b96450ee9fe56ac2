import itertools

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.lifetimes.exact.hazards import LOG_H
from tests.oracles import TRUTH, gamma_table


def numbers(rows):
    return rows[["estimate", "risk"]].values


def test_emed_against_the_gamma_posterior_by_scipy():
    data = lb.read("carbon-fibre")
    rate = 0.4 - stats.gamma(2, scale=3).logcdf(data.lower).sum()
    posterior = lb.fit(lb.Model("emed", {"beta": 3}, "gamma(1.4,0.4)"), data, "exact")
    np.testing.assert_allclose(
        numbers(posterior.estimates("all")), pd.DataFrame(gamma_table(101.4, rate)).T, rtol=1e-9
    )
    gamma, (equal, shortest) = stats.gamma(101.4, scale=1 / rate), posterior.intervals(level=0.9).itertuples()
    assert (equal.lower, equal.upper) == pytest.approx(gamma.interval(0.9), rel=1e-8)
    assert gamma.pdf(shortest.lower) == pytest.approx(gamma.pdf(shortest.upper), rel=1e-5)
    assert gamma.cdf(shortest.upper) - gamma.cdf(shortest.lower) == pytest.approx(0.9, abs=1e-8)
    np.testing.assert_allclose(
        posterior.density("alpha", [0.45, 0.6, 0.8]), gamma.pdf([0.45, 0.6, 0.8]), rtol=1e-5
    )


def eiwd_by_the_papers_alternating_sum(data, s):
    """E[theta1^s] and E[w^s] with beta = 1 and flat priors: equations 7-13 of Aslam et al. (2018)."""
    n1, n2 = (int(data.count[data.component == k].sum()) for k in (1, 2))
    t1, t2 = (mp.fsum(1 / mp.mpf(t) for t in data.lower[data.component == k]) for k in (1, 2))
    m, end = int(data.count[-1]), 1 / mp.mpf(data.lower[-1])
    totals = [0, 0, 0]
    for j, i in itertools.combinations_with_replacement(range(m + 1), 2):
        a, b, r1, r2 = n1 + j + 1, n2 + i - j + 1, t1 + j * end, t2 + (i - j) * end
        term = (
            (-1) ** i
            * mp.binomial(m, i)
            * mp.binomial(i, j)
            * mp.beta(a, b)
            / r1 ** (n1 + 1)
            / r2 ** (n2 + 1)
        )
        for n, factor in enumerate([1, mp.rf(n1 + 1, s) / r1**s, mp.rf(a, s) / mp.rf(a + b, s)]):
            totals[n] += term * factor
    return [float(total / totals[0]) for total in totals[1:]]


@pytest.mark.parametrize("survivors", [18, pytest.param(300, marks=pytest.mark.slow)])
def test_eiwd_mixture_against_the_papers_sum_in_mpmath(survivors):
    base = lb.read("windshield-labelled")
    data = lb.Lifetimes(base.lower, base.failed, np.r_[base.count[:-1], survivors], component=base.component)
    rows = lb.fit(lb.Model("eiwd-mixture", {"beta": 1}, "uniform"), data, "exact").estimates(
        ["SELF", "PLF"], ["theta1", "w"]
    )
    with mp.workdps(40 + survivors):
        mean, square = (eiwd_by_the_papers_alternating_sum(data, s) for s in (1, 2))
    np.testing.assert_allclose(rows["estimate"], np.ravel([mean, np.sqrt(square)], "F"), rtol=1e-10)


def test_hundreds_of_survivors_in_an_exponential_mixture_against_mpmath():
    data = lb.Lifetimes([1, 2, 3, 4, 5], [1, 1, 1, 1, 0], [20, 9, 11, 15, 700], component=[1, 2, 1, 2, 0])
    with mp.workdps(40):
        terms = [
            mp.binomial(700, j)
            * mp.beta(32 + j, 725 - j)
            / mp.mpf(53 + 5 * j) ** 31
            / mp.mpf(3578 - 5 * j) ** 24
            for j in range(701)
        ]
        expected = mp.fsum(term * 31 / (53 + 5 * j) for j, term in enumerate(terms)) / mp.fsum(terms)
    model = lb.Model("exponential+exponential", priors="jeffreys")
    exact, quadrature = (
        lb.fit(model, data, m).estimates(of="rate1").iloc[0] for m in ("exact", "quadrature")
    )
    assert exact["estimate"] == pytest.approx(float(expected), rel=1e-10)
    assert abs(quadrature["estimate"] - expected) <= quadrature["estimate_error"]


@pytest.mark.parametrize(("family", "free"), LOG_H)
@pytest.mark.parametrize("prior", ["gamma(2,1)", "weak"])
def test_every_closed_form_with_every_kind_of_row_agrees_with_quadrature(family, free, prior):
    model = lb.Model(family, {k: v for k, v in TRUTH[family].items() if k != free}, {free: prior})
    mixed = lb.Lifetimes(
        lower=[1, 0.4, 2, 0, 0.6],
        upper=[1, 0.4, np.inf, 0.5, 1.1],
        count=[4, 5, 2, 3, 3],
        entry=[0.3, 0, 0, 0, 0],
    )
    for data in (mixed, lb.Lifetimes([0.5, 1, 1.7], count=4)):
        exact, quadrature = (
            lb.fit(model, data, m).estimates("all", [free, "reliability(1)"]) for m in ("exact", "quadrature")
        )
        np.testing.assert_allclose(numbers(exact), numbers(quadrature), rtol=1e-6)


def test_three_components_without_survivors_against_the_dirichlet_posterior():
    data = lb.Lifetimes([1, 2, 3], count=[3, 5, 8], component=[1, 2, 3])
    model = lb.Model("exponential+exponential+rayleigh", priors={"*": "jeffreys", "w": "dirichlet(1,2,3)"})
    posterior = lb.fit(model, data, "exact")
    dirichlet = stats.dirichlet([4, 7, 11])
    np.testing.assert_allclose(
        numbers(posterior.estimates(of=["w1", "w2", "w3"])).T, [dirichlet.mean(), dirichlet.var()], rtol=1e-9
    )
    row = posterior.intervals("w3").iloc[0]
    assert (row["lower"], row["upper"]) == pytest.approx(stats.beta(11, 11).interval(0.95), rel=1e-7)


def test_fixed_weights_and_components_agree_with_quadrature():
    data = lb.Lifetimes([1, 2, 3, 2.5, 4], [1, 1, 1, 0, 0], [3, 5, 4, 2, 6], component=[1, 2, 3, 0, 0])
    model = lb.Model(
        "exponential+eiwd+lomax", {"w1": 0.3, "beta2": 2, "alpha3": 2, "theta3": 0.4}, "gamma(2,1)"
    )
    exact, quadrature = (lb.fit(model, data, m).estimates("all", model.free) for m in ("exact", "quadrature"))
    np.testing.assert_allclose(numbers(exact), numbers(quadrature), rtol=1e-6)


def test_marginal_densities_of_the_mixtures_integrate_to_their_means():
    posterior = lb.fit(
        lb.Model("weibull-lomax", {"theta1": 0.5, "theta2": 1.5}, "gamma(1,0.3)"),
        lb.read("weibull-lomax-simulated"),
        "exact",
    )
    for (name, top), mean in zip(
        [("alpha1", 60), ("alpha2", 60), ("p", 1)], posterior.estimates()["estimate"], strict=True
    ):
        at = np.linspace(0, top, 20_001)
        assert integrate.simpson(at * posterior.density(name, at), x=at) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(("count", "unit"), list(itertools.product([5, 10**9], [1e-9, 1e9])))
def test_huge_counts_and_tiny_rates_lose_no_risk_to_rounding(count, unit):
    rows = lb.fit(
        lb.Model("exponential", priors="jeffreys"), lb.Lifetimes([unit], count=count), "exact"
    ).estimates(["SELF", "LINEX(1)"])
    with mp.workdps(60):
        a, b = mp.mpf(count), count * mp.mpf(unit)
        expected = [[a / b, a / b**2], [a * mp.log1p(1 / b), a / b - a * mp.log1p(1 / b)]]
    np.testing.assert_allclose(numbers(rows), np.array(expected, dtype=float), rtol=1e-6)


def test_it_declines_and_names_another_method():
    with pytest.raises(lb.NotApplicableError, match="quadrature"):
        lb.fit("weibull", lb.read("carbon-fibre"), "exact")
    many = lb.Lifetimes(np.arange(1, 26), component=np.arange(25) % 2 + 1, removed=1)
    with pytest.raises(lb.NotApplicableError, match=r"terms.*quadrature"):
        lb.fit("exponential+exponential", many, "exact")


@pytest.mark.parametrize("shape", [1e8, 4.4e19, 1e28, 1e30, 3e34, 1e40])
def test_a_posterior_narrower_than_rounding_is_right_flagged_or_refused(shape):
    """Against gamma(shape + 3, 1 + 6). Rounding decides which of the three it is, except at the first."""
    model = lb.Model("exponential", priors={"rate": f"gamma({shape},1)"})
    try:
        row = lb.fit(model, lb.Lifetimes([1, 2, 3]), "exact").estimates("SELF", of="rate").iloc[0]
    except lb.InputError as refusal:
        assert shape > 1e8 and ("too narrow" in str(refusal) or "no posterior mode" in str(refusal))
        return
    if shape == 1e8 or row["status"] != "unreliable":
        assert (row["estimate"], row["risk"]) == pytest.approx(((shape + 3) / 7, (shape + 3) / 49), rel=1e-5)
