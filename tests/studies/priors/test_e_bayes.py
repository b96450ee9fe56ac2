import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 4.0, 5.0])
DATA, FAILURES, EXPOSURE = lb.Lifetimes(TIMES, failed=[1, 1, 1, 1, 1, 0]), 5, TIMES.sum()


def analysis(priors, losses=None, data=DATA, method="quadrature"):
    return lb.sensitivity("exponential", data, {"mine": priors}, losses, "rate", method=method)


def e_bayes(*given, **options):
    return analysis(*given, **options).query("prior == 'mine, E-Bayes'")


def test_both_estimates_against_exponential_theory():
    """Given b the posterior is gamma(4 + r, b + T). Han's closed forms average that over b in (0, 3)."""
    rows = analysis({"rate": "gamma(4,b)", "b": "uniform(0,3)"}, ["SELF", "LINEX(1)"])
    hierarchical, _, mean, linex = rows.itertuples()
    assert mean.prior == "mine, E-Bayes" and rows.attrs["e_bayes"] == [mean.prior]
    assert mean.estimate == pytest.approx(3 * np.log1p(3 / EXPOSURE), rel=1e-7)
    assert mean.risk == pytest.approx(9 / (EXPOSURE * (EXPOSURE + 3)), rel=1e-7)
    assert linex.estimate == pytest.approx(
        3 * integrate.quad(lambda b: np.log1p(1 / (b + EXPOSURE)), 0, 3)[0]
    )
    top, bottom = (
        integrate.quad(lambda b, k=k: b**4 * (EXPOSURE / (b + EXPOSURE)) ** k, 0, 3)[0] for k in (10, 9)
    )
    assert hierarchical.estimate == pytest.approx(9 / EXPOSURE * top / bottom, rel=1e-5)
    assert mean.shift == pytest.approx((mean.estimate - hierarchical.estimate) / mean.spread)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("gamma(0.5,1)", stats.gamma(0.5)),
        ("lognormal(0,1)", stats.lognorm(1)),
        pytest.param("normal(1,2)", stats.truncnorm(-0.5, np.inf, 1, 2), marks=pytest.mark.slow),
    ],
)
def test_unbounded_hyperpriors_against_scipy(text, law):
    row = e_bayes({"rate": "gamma(4,b)", "b": text}).iloc[0]
    assert row["estimate"] == pytest.approx(law.expect(lambda b: 9 / (b + EXPOSURE)), rel=2e-6)


@pytest.mark.slow
def test_two_hyperparameters_against_exponential_theory():
    row = e_bayes({"rate": "gamma(a,b)", "a": "beta(2,3)", "b": "uniform(0,3)"}).iloc[0]
    assert row["estimate"] == pytest.approx((0.4 + FAILURES) * np.log1p(3 / EXPOSURE) / 3, rel=1e-7)


def test_it_is_undefined_if_the_bayes_estimate_is_for_some_of_the_hyperprior():
    """Under LINEX(c) the Bayes estimate needs b + T + c > 0, which fails here only for b below 0.001."""
    row = e_bayes({"rate": "gamma(4,b)", "b": "uniform(0,3)"}, f"LINEX({-EXPOSURE - 0.001})").iloc[0]
    assert row["status"] == "undefined" and row["note"].startswith("At b = 0.0003")


@pytest.mark.slow
def test_an_infinite_average_is_not_passed_as_sound():
    """The Bayes estimate is linear in a, whose hyperprior has no mean."""
    row = e_bayes({"rate": "gamma(a,1)", "a": "inverse-gamma(0.9,1)"}).iloc[0]
    assert row["status"] == "unreliable"


def test_a_note_replaces_it_under_an_improper_hyperprior():
    rows = analysis({"rate": "gamma(4,b)", "b": "jeffreys"})
    assert list(rows["prior"]) == ["mine"] and "no E-Bayes estimate" in " ".join(rows.attrs["notes"])


@pytest.mark.slow
def test_the_command_explains_the_two_rows(command):
    priors = ["--prior", "rate=gamma(4,b)", "--prior", "b=uniform(0,3)"]
    text = command(
        "sensitivity", "bank-waiting", "--model", "exponential", *priors, "--method", "quadrature"
    ).out
    assert "base, E-Bayes" in text and "the data update the hyperprior" in " ".join(text.split())
