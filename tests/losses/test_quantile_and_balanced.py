"""ABS, QUANTILE, K and balanced losses, against SciPy's integration and minimisation of their definitions."""

import functools

import numpy as np
import pytest
from scipy import integrate, optimize, signal, special, stats

import lifebayes as lb
from lifebayes.losses.formulas import as_loss, as_losses

TIMES = np.array([0.26, 0.44, 1.03, 1.42, 2.43, 2.68, 0.5, 0.35, 1.01])
DATA, MODEL = lb.Lifetimes(TIMES), lb.Model("exponential", priors="gamma(2,1)")
POSTERIOR, MLE = stats.gamma(11, scale=1 / (1 + TIMES.sum())), 9 / TIMES.sum()
PLAIN = {
    "ABS": lambda d, x: np.abs(d - x),
    "QUANTILE(0.1)": lambda d, x: (x - d) * (0.1 - (x < d)),
    "QUANTILE(0.95)": lambda d, x: (x - d) * (0.95 - (x < d)),
    "K": lambda d, x: (d - x) ** 2 / (d * x),
    "SELF": lambda d, x: (d - x) ** 2,
    "ELF": lambda d, x: d / x - np.log(d / x) - 1,
    "LINEX(-0.5)": lambda d, x: np.exp(0.5 * (x - d)) - 0.5 * (x - d) - 1,
    "GE(2)": lambda d, x: (d / x) ** 2 - 2 * np.log(d / x) - 1,
}
CASES = {name: (name, 0) for name in list(PLAIN)[:4]}
CASES |= {f"balanced({name},0.3)": (name, 0.3) for name in PLAIN} | {"balanced(ABS,0.05)": ("ABS", 0.05)}


@functools.cache
def by_scipy(case):
    name, w = CASES[case]
    a, b = POSTERIOR.args[0], 1 + TIMES.sum()
    constant = b**a / special.gamma(a)

    def risk(d):
        def integrand(x):
            return PLAIN[name](d, x) * constant * x ** (a - 1) * np.exp(-b * x)

        halves = (integrate.quad(integrand, *ends, epsabs=1e-13)[0] for ends in ((0, d), (d, 12)))
        return w * PLAIN[name](d, MLE) + (1 - w) * sum(halves)

    best = optimize.minimize_scalar(risk, bounds=(0.2, 3), options={"xatol": 1e-10})
    return best.x, best.fun


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_integrating_methods_against_scipy_on_a_gamma_posterior(method):
    rows = lb.fit(MODEL, DATA, method=method).estimates(list(CASES))
    assert list(rows["loss"]) == list(CASES) and set(rows["status"]) == {"ok"} and not any(rows["note"])
    expected = np.array([by_scipy(case) for case in CASES])
    np.testing.assert_allclose(rows[["estimate", "risk"]], expected, rtol=1e-5)
    # 1e-7 is the precision of SciPy's minimum.
    errors = rows[["estimate_error", "risk_error"]].to_numpy() + 1e-7 * expected
    assert (np.abs(rows[["estimate", "risk"]].to_numpy() - expected) <= errors).all()


@pytest.mark.slow
def test_nuts_against_scipy_within_its_errors():
    posterior = lb.fit(MODEL, DATA, seed=1)
    heavy = posterior.estimates("ABS", lambda rate: np.exp(20 * rate)).iloc[0]  # it has no mean
    assert abs(heavy["estimate"] - np.exp(20 * POSTERIOR.median())) < 4.5 * heavy["estimate_error"]
    assert heavy["status"] == "ok" and np.isnan(heavy["risk"])
    rows = posterior.estimates(list(CASES))
    assert set(rows["status"]) == {"ok"}
    expected = np.array([by_scipy(case) for case in CASES])
    errors = 4.5 * rows[["estimate_error", "risk_error"]].to_numpy() + 1e-7 * expected
    assert (np.abs(rows[["estimate", "risk"]].to_numpy() - expected) <= errors).all()


def test_two_errors_of_correlated_draws_cover_scipys_values():
    cases = ["ABS", "QUANTILE(0.1)", "K", "balanced(GE(2),0.3)", "balanced(QUANTILE(0.95),0.3)"]
    expected, rng, covered = np.array([by_scipy(case) for case in cases]), np.random.default_rng(2), []
    scores = np.linspace(-6, 6, 4001)
    quantiles = POSTERIOR.ppf(stats.norm.cdf(scores))
    for _ in range(80):
        normal = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(4, 550)))[:, 50:]
        rows = lb.estimate(np.interp(normal, scores, quantiles), cases, mle=MLE)
        gaps = np.abs(rows[["estimate", "risk"]].to_numpy() - expected)
        covered.append(gaps < 2 * rows[["estimate_error", "risk_error"]].to_numpy())
    assert 0.91 < np.mean(covered) < 0.99
    assert np.mean(covered, axis=0).min() > 0.86  # 0.954 less four binomial standard errors


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
def test_approximations_balance_their_own_mean_and_decline_quantiles(method):
    posterior = lb.fit(MODEL, DATA, method=method)
    plain, mixed, k = posterior.estimates(["SELF", "balanced(SELF,0.3)", "K"]).itertuples()
    assert mixed.estimate == pytest.approx(0.3 * MLE + 0.7 * plain.estimate, rel=1e-7)
    assert mixed.risk == pytest.approx(0.7 * plain.risk + 0.21 * (plain.estimate - MLE) ** 2, rel=1e-6)
    assert k.estimate == pytest.approx(by_scipy("K")[0], rel=0.03)
    with pytest.raises(lb.NotApplicableError, match=r"under ABS\. Use nuts or quadrature"):
        posterior.estimates("ABS")


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_the_median_of_an_inverse_gamma_is_kept_where_its_mean_is_infinite(method):
    posterior = lb.fit(lb.Model("exponential", priors="jeffreys"), lb.Lifetimes([3.0]), method=method)
    median, mixed, k = posterior.estimates(["ABS", "balanced(ABS,0.1)", "K"], "mttf").itertuples()
    life = stats.invgamma(1, scale=3)
    assert (median.estimate, mixed.estimate) == pytest.approx((life.median(), life.ppf(4 / 9)), rel=1e-5)
    assert (median.status, mixed.status, k.status) == ("ok", "ok", "undefined")
    assert np.isnan(median.risk) and "its risk does not" in median.note


def test_a_heavy_tailed_risk_against_the_inverse_gamma():
    """With shape 1.2 and scale 4, E|θ - median| = E[θ] (1 - 2 Q(0.2, 4/median))."""
    posterior = lb.fit(
        lb.Model("exponential", priors="gamma(0.2,1)"), lb.Lifetimes([3.0]), method="quadrature"
    )
    row, median = posterior.estimates("ABS", "mttf").iloc[0], stats.invgamma(1.2, scale=4).median()
    assert row["risk"] == pytest.approx(20 * (1 - 2 * special.gammaincc(0.2, 4 / median)), rel=1e-5)


def test_two_parameters_against_students_t():
    """Under the prior 1/σ, a lognormal's μ is Student's t, here on both sides of 0."""
    logs, n = np.log(TIMES), len(TIMES)
    mu, sigma = lb.Model("lognormal").free
    model = lb.Model("lognormal", priors={mu: "uniform", sigma: "jeffreys"})
    rows = lb.fit(model, DATA, method="quadrature").estimates(["ABS", "QUANTILE(0.9)"], mu)
    t = stats.t(n - 1, logs.mean(), logs.std(ddof=1) / np.sqrt(n))
    for row, p, multiple in zip(rows.itertuples(), (0.5, 0.9), (2, 1), strict=True):
        d = t.ppf(p)
        risk = multiple * (p * (t.mean() - d) + integrate.quad(t.cdf, -np.inf, d)[0])
        assert abs(row.estimate - d) <= row.estimate_error < 1e-3 and row.status == "ok"
        assert abs(row.risk - risk) <= row.risk_error < 1e-2 * risk
        assert (row.estimate, row.risk) == pytest.approx((d, risk), rel=1e-4)


def test_closed_quantiles_of_a_mixture_agree_with_quadrature():
    data = lb.Lifetimes([1, 2, 3, 6, 9, 10], [1] * 5 + [0], count=[1] * 5 + [4], component=[1, 1, 1, 2, 2, 0])
    model = lb.Model("exponential+exponential", priors="gamma(2,3)")
    rows = lb.crosscheck(model, data, ["QUANTILE(0.2)"], ["rate1", "w"], methods=["exact", "quadrature"])
    assert list(rows["verdict"]) == ["reference", "agrees"] * 2


def test_a_balanced_loss_is_undefined_where_there_is_no_mle():
    rows = lb.fit(MODEL, lb.read("5+, 6+"), method="exact").estimates(
        ["balanced(SELF,0.3)", "balanced(SELF,0)"]
    )
    assert list(rows["status"]) == ["undefined", "ok"] and "no maximum" in rows["note"][0]
    assert rows["estimate"][1] == pytest.approx(2 / 12)


def test_an_mle_outside_the_priors_range_may_take_the_estimate_there_with_a_note():
    model = lb.Model("exponential", priors="uniform(2,3)")
    row = lb.fit(model, DATA, method="quadrature").estimates("balanced(ABS,0.6)").iloc[0]
    assert (row["estimate"], row["status"]) == (pytest.approx(MLE), "ok") and "outside" in row["note"]


def test_a_custom_loss_is_balanced_too():
    row = lb.fit(MODEL, DATA, method="quadrature").estimates(lb.losses.balanced(PLAIN["GE(2)"], 0.3)).iloc[0]
    assert (row["estimate"], row["risk"]) == pytest.approx(by_scipy("balanced(GE(2),0.3)"), rel=1e-5)


def test_the_plot_of_expected_loss_has_its_minimum_at_scipys_estimate():
    cases = ["ABS", "balanced(GE(2),0.3)"]
    ax = lb.plots.expected_loss(lb.fit(MODEL, DATA, method="quadrature"), losses=cases)
    for case, line in zip(cases, ax.lines, strict=True):
        assert line.get_xdata()[np.argmin(line.get_ydata())] == pytest.approx(by_scipy(case)[0], rel=0.02)


def test_a_quantile_beyond_the_draws_is_unreliable_and_a_heavy_risk_is_withheld():
    draws = np.random.default_rng(1).pareto(0.8, (4, 1000))
    median, far = lb.estimate(draws, ["ABS", "QUANTILE(0.9999)"]).itertuples()
    assert (median.status, median.estimate) == ("ok", pytest.approx(np.median(draws)))
    assert np.isnan(median.risk) and "withheld" in median.note
    assert far.status == "unreliable" and "Fewer than 10 draws" in far.note


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("SEL", "SELF"),
        ("GELF(2)", "GE(2)"),
        ("llf(-1)", "LINEX(-1)"),
        ("DeGroot", "WBLF"),
        ("Balanced( 0.5*SEL , 0.30)", "0.5*balanced(SELF,0.3)"),
        ("2*balanced(quantile(0.1),0)", "2*balanced(QUANTILE(0.1),0)"),
    ],
)
def test_other_names_give_ours_which_reads_back(given, name):
    assert str(as_loss(given)) == name and as_loss(name) == as_loss(given)


def test_all_is_eight_losses():
    assert " ".join(map(str, as_losses("all"))) == "SELF QLF WLF PLF WBLF ELF LINEX(0.5) GE(0.5)"


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        ("quadratic", "SELF or QLF"),
        ("QUANTILE", r"QUANTILE\(p\)"),
        ("QUANTILE(10)", "probability"),
        ("balanced(SELF)", r"balanced\(L,w\)"),
        ("balanced(SELF,1)", "use the method mle"),
        ("balanced(balanced(SELF,0.1),0.1)", "already"),
        ("balanced(SELF,0.3)", "mle={'theta'"),
    ],
)
def test_refusals(loss, message):
    with pytest.raises(lb.InputError, match=message):
        lb.estimate(np.arange(1.0, 101), loss)
