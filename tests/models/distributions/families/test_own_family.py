import math

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifebayes as lb

DAGUM = lb.Family(
    "dagum",
    {"a": "positive", "p": "positive", "scale": "positive"},
    log_cdf=lambda t, a, p, scale: -p * pt.log(1 + (t / scale) ** -a),
)
OWN_WEIBULL = lb.Family(
    "mine", {"k": "positive", "s": "positive"}, log_survival=lambda t, k, s: -((t / s) ** k)
)


def test_everything_is_derived_from_a_log_cdf_against_scipy():
    ours, theirs = lb.Model(DAGUM).at(a=3, p=0.7, scale=2), stats.burr(3, 0.7, scale=2)
    t = np.array([1e-20, 0.1, 2, 50])
    np.testing.assert_allclose(ours.density(t), theirs.pdf(t), rtol=1e-10)
    np.testing.assert_allclose(ours.quantile([0.01, 0.9]), theirs.ppf([0.01, 0.9]), rtol=1e-10)
    assert ours.mttf() == pytest.approx(theirs.mean(), rel=1e-8)
    assert ours.reliability(2e50) == pytest.approx(0.7e-150, rel=1e-10, abs=0)
    assert lb.Model(DAGUM).at(a=0.8, p=1, scale=1).mttf() == np.inf


def test_a_naive_formula_is_made_stable_in_the_far_tail():
    naive = lb.Family(
        "naive",
        {"a": "positive", "r": "positive"},
        log_survival=lambda t, a, r: pt.log(1 - (1 - pt.exp(-r * t)) ** a),
    )
    curves = lb.Model(naive).at(a=2, r=1)._curves
    assert curves.log_survival({"a": np.log(2), "r": 0.0}, np.log(1000)) == pytest.approx(np.log(2) - 1000)
    assert curves.log_density({"a": np.log(2), "r": 0.0}, np.log(1000)) == pytest.approx(np.log(2) - 1000)


@pytest.mark.parametrize("method", ["quadrature", "lindley", "tierney-kadane", "mle"])
def test_own_weibull_gives_the_built_in_answers_in_any_unit(method):
    data = lb.Lifetimes(
        lower=np.array([0, 2, 3, 4, 5, 6, 7]) * 1e9, upper=np.array([2, 2, 4, 4, 5, 6, np.inf]) * 1e9
    )
    ours = lb.fit(lb.Model(OWN_WEIBULL), data, method).estimates(of=["k", "B10", "hazard(3e9)"])
    theirs = lb.fit("weibull", data, method).estimates(of=["shape", "B10", "hazard(3e9)"])
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-6)
    assert list(ours["status"]) == list(theirs["status"])


def test_exact_finds_the_rate_in_an_own_family():
    times = np.array([1.0, 2.0, 2.5])
    chen = lb.Family("chen", {"rate": "positive"}, log_survival=lambda t, rate: -rate * pt.expm1(pt.sqrt(t)))
    found = lb.fit(lb.Model(chen, priors="jeffreys"), lb.Lifetimes(times), "exact").estimates()
    assert found["estimate"][0] == pytest.approx(3 / np.expm1(np.sqrt(times)).sum(), rel=1e-11)


def test_other_supports_against_scipy_optimize():
    family = lb.Family(
        "exponential-geometric",
        {"q": "unit", "rate": (0.01, 20)},
        log_survival=lambda t, q, rate: pt.log(1 - q) - rate * t - pt.log(1 - q * pt.exp(-rate * t)),
    )
    t = lb.Model(family).at(q=0.6, rate=1).draw(300, 2)[0]

    def loss(v):
        return -np.sum(np.log(v[1] * (1 - v[0])) - v[1] * t - 2 * np.log1p(-v[0] * np.exp(-v[1] * t)))

    from scipy.optimize import minimize

    best = minimize(loss, [0.5, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x
    rows = lb.crosscheck(lb.Model(family), lb.Lifetimes(t), methods=["quadrature", "tierney-kadane", "mle"])
    np.testing.assert_allclose(rows.query("method == 'mle'")["estimate"], best, rtol=1e-5)
    assert (rows["estimate_difference"].dropna().abs() < 0.15).all()


@pytest.mark.parametrize(
    ("formulas", "reason"),
    [
        ({"log_survival": lambda t, a: a * t}, "above 1"),
        ({"log_survival": lambda t, a: -a / t}, "increases"),
        ({"log_survival": lambda t, a: -a * t - 1}, "starts at"),
        ({"log_survival": lambda t, a: a * pt.expm1(-t)}, "levels off"),
        ({"log_survival": lambda t, a: -t}, "does not depend on a"),
        ({"log_survival": lambda t, a: -math.exp(a) * t}, "pytensor.tensor"),
        ({"log_survival": lambda t, b: -b * t}, r"must take \(t, a\)"),
        ({"log_survival": lambda t, a: -a * t, "log_density": lambda t, a: -a * t}, "not the derivative"),
        ({"log_survival": lambda t, a: -a * t, "log_cdf": lambda t, a: -a / t}, "add up to 1"),
        ({"log_survival": lambda t, a: -a * t, "quantile": lambda p, a: p / a}, "not the inverse"),
        ({"log_survival": lambda t, a: -a * t, "mean": lambda a: a}, "not the mean"),
        ({}, "no formula"),
    ],
)
def test_what_is_not_a_distribution_is_refused_with_the_reason(formulas, reason):
    with pytest.raises(lb.InputError, match=reason):
        lb.Family("bad", {"a": "positive"}, **formulas)


def test_the_command_loads_a_family_from_a_file(command, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "import lifebayes as lb\nf = lb.Family('e', {'r': 'positive'}, log_survival=lambda t, r: -r * t)\n"
    )
    done = command("fit", "bank-waiting", "--model", f"{path}:e", "--method", "mle")
    assert f"{1 / lb.read('bank-waiting').lower.mean():.7g}" in done.out
    broken = tmp_path / "broken.py"
    broken.write_text("x = 1\n1 / 0\n")
    done = command("fit", "bank-waiting", "--model", broken)
    assert done.status == 2
    assert "line 2: ZeroDivisionError" in done.err


@pytest.mark.parametrize(
    ("built_in", "log_cdf"),
    [
        ("weibull", lambda t, a, b: pt.log(1 - pt.exp(-((t / b) ** a)))),
        ("log-logistic", lambda t, a, b: pt.log(t**a / (b**a + t**a))),
        ("gompertz", lambda t, a, b: pt.log(1 - pt.exp(-a / b * (pt.exp(b * t) - 1)))),
    ],
)
def test_formulas_as_papers_print_them_match_the_built_ins_at_1e9(built_in, log_cdf):
    data = lb.Lifetimes(1e10 * np.random.default_rng(1).weibull(2, 30))
    own = lb.Model(lb.Family("own", {"a": "positive", "b": "positive"}, log_cdf=log_cdf))
    # The quotient's derivative cancels beyond S = 1e-14, too soon for the mean of so heavy a tail.
    of = ["B10", "hazard(5e9)"] + ["mttf"] * (built_in != "log-logistic")
    found = [lb.fit(model, data, "quadrature").estimates("ELF", of) for model in (own, built_in)]
    np.testing.assert_allclose(*(rows["estimate"] for rows in found), rtol=1e-6)


def test_marshall_olkin_mean_against_closed_form():
    family = lb.Family(
        "mo",
        {"a": "positive", "r": "positive"},
        log_survival=lambda t, a, r: pt.log(a * pt.exp(-r * t) / (1 - (1 - a) * pt.exp(-r * t))),
    )
    assert lb.Model(family).at(a=7, r=0.2).mttf() == pytest.approx(7 * np.log(7) / (0.2 * 6), rel=1e-9)
