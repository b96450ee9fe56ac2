"""The probabilities of statements, against closed forms and SciPy. The data are simulated or made up."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.methods.nuts.probability import sampled_probability

TIMES = np.array([0.3, 0.5, 0.9, 1.1, 1.4, 2.0, 2.2, 3.1, 4.0])
DATA = lb.Lifetimes(lower=TIMES, upper=TIMES)
MODEL = lb.Model("exponential", priors="gamma(2,1)")
RATE = stats.gamma(2 + len(TIMES), scale=1 / (1 + TIMES.sum()))
KNOWN = {
    "mttf > 1.6": RATE.cdf(1 / 1.6),
    "1.6>=mttf": RATE.sf(1 / 1.6),
    "P(1 < mttf < 2)": RATE.cdf(1) - RATE.cdf(0.5),
    "reliability(1) ≥ 0.5": RATE.cdf(np.log(2)),
    "log(rate) > -1/2": RATE.sf(np.exp(-0.5)),
    "B10 > 0.5": RATE.cdf(-np.log(0.9) / 0.5),
    "mttf > 0": 1,
    "mttf > 1e6": 0,
    "rate > rate": 0,
    "rate >= rate": 1,
}


def assert_within_errors(rows, expected, errors=1):
    assert list(rows.status) == ["ok"] * len(rows)
    assert (np.abs(rows.estimate - expected) <= errors * rows.estimate_error).all(), rows.estimate - expected


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_probabilities_against_the_gamma_posterior(method):
    rows, p = lb.fit(MODEL, DATA, method).estimates(of=KNOWN.keys()), np.array([*KNOWN.values()])
    assert_within_errors(rows, p)
    assert rows.estimate_error.max() < 1e-5
    np.testing.assert_allclose(rows.risk, p * (1 - p), atol=1e-5)


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_the_order_of_two_rates_against_the_incomplete_beta(method):
    lot = np.array(list("AAABABBBB"))
    data = lb.Lifetimes(lower=TIMES, upper=TIMES, columns={"lot": lot})
    (a, s), (b, t) = ((2 + (lot == name).sum(), 1 + TIMES[lot == name].sum()) for name in "AB")
    posterior = lb.fit(lb.Model("exponential", priors="gamma(2,1)", by="lot"), data, method)
    rows = posterior.estimates(of=["rate[lot=B] < rate[lot=A]", "mttf > 2"])
    assert list(rows.quantity)[1:] == ["mttf[lot=A] > 2", "mttf[lot=B] > 2"]
    assert_within_errors(
        rows, [special.betainc(b, a, t / (s + t)), *special.gammainc([a, b], [s / 2, t / 2])]
    )


def test_exact_compares_the_rates_of_a_censored_mixture_as_quadrature_does():
    data = lb.Lifetimes(
        lower=[*TIMES, 4], upper=[*TIMES, np.inf], count=[1] * 9 + [6], component=[1, 1, 2] * 3 + [0]
    )
    model = lb.Model("exponential+exponential", {"w": 0.6}, priors="gamma(2,1)")
    exact, grid = (lb.fit(model, data, m).estimates(of="rate1 < rate2") for m in ("exact", "quadrature"))
    assert 0.1 < exact.estimate[0] < 0.9
    assert exact.estimate[0] == pytest.approx(grid.estimate[0], abs=1e-5)


def test_a_weibull_b_life_against_scipy():
    """With a gamma prior on scale^-shape, the probability given the shape is an incomplete gamma function."""

    def weight(k):
        return k ** (len(TIMES) - 1) * np.prod(TIMES**k) / (TIMES**k).sum() ** len(TIMES) / k

    def holds(k):
        return weight(k) * special.gammainc(len(TIMES), (TIMES**k).sum() * -np.log(0.9) / 0.4**k)

    expected = integrate.quad(holds, 0, 20, epsabs=0)[0] / integrate.quad(weight, 0, 20, epsabs=0)[0]
    posterior = lb.fit(lb.Model("weibull", priors="jeffreys"), DATA, "quadrature")
    assert_within_errors(posterior.estimates(of=["B10 > 0.4", "reliability(0.4) > 0.9"]), expected)


def test_a_b_life_that_may_be_infinite_against_scipy():
    data = lb.Lifetimes(lower=[*TIMES, 6], upper=[*TIMES, np.inf], count=[1] * 9 + [9])
    model = lb.Model("exponential+never", {"rate1": 0.5}, priors={"w": "beta(1,1)"})
    failed = -np.expm1(-0.5 * np.array([6, 8]))
    below = special.betainc(10, 10, failed[0] * np.array([0.5 / failed[1], 1]))
    assert_within_errors(lb.fit(model, data, "quadrature").estimates(of="B50 > 8"), below[0] / below[1])


def test_the_error_covers_a_margin_that_jumps():
    """Two B-lives tie where both are infinite, so B50 < B60 just where over half of the units can fail."""
    data = lb.Lifetimes(lower=[*TIMES, 60], upper=[*TIMES, np.inf], count=[1] * 9 + [8])
    model = lb.Model("exponential+never", {"rate1": 0.5}, priors={"w": "beta(1,1)"})
    row = lb.fit(model, data, "quadrature").estimates(of="B50 < B60").iloc[0]
    assert abs(row.estimate - stats.beta(10, 9).sf(0.5)) < row.estimate_error < 0.01


def test_draws_that_all_agree_still_have_an_error():
    margin = np.random.default_rng(0).standard_normal((4, 1000))
    for shift, p in ((-9, 0), (9, 1)):
        chance = sampled_probability(margin + shift)
        assert chance.value == p and "no draw" in chance.remark
        assert 1 / 4000 <= chance.error < 1 / 2000
    assert sampled_probability(margin[:, :100].repeat(10, 1) - 9).error > 1 / 800
    assert sampled_probability(margin).error == pytest.approx(0.5 / 4000**0.5, rel=0.15)


@pytest.mark.slow
def test_nuts_against_the_gamma_posterior():
    rows = lb.fit(MODEL, DATA, seed=1).estimates(of=KNOWN.keys())
    assert_within_errors(rows, np.array([*KNOWN.values()]), errors=4)


def test_what_makes_no_sense_of_a_statement_says_so():
    posterior = lb.fit(MODEL, DATA, "exact")
    rows = posterior.estimates(["SELF", "ELF", "ABS", "balanced(SELF,0.5)"], ["rate > 1", "rate"])
    assert list(rows.status) == ["ok"] + ["undefined"] * 3 + ["ok"] * 4
    assert set(posterior.intervals(["rate > 1", "rate"]).quantity) == {"rate"}
    assert posterior.estimates(of="log(rate - 0.6) > -2").status[0] == "unreliable"
    for ask in (
        posterior.intervals,
        lambda of: posterior.density(of, [1]),
        lambda of: lb.plots.expected_loss(posterior, of),
    ):
        with pytest.raises(lb.NotApplicableError, match="true or false"):
            ask("rate > 1")
    for method in ("mle", "mps", "lindley", "tierney-kadane"):
        with pytest.raises(lb.NotApplicableError, match="no probability of a statement"):
            lb.fit(MODEL, DATA, method).estimates(of="rate > 1")


@pytest.mark.parametrize(
    "text",
    ["rate == 1", "rate >", "1 < 2", "rate > nan", "rate > 1 and mttf > 2", "(rate > 1) > 0", "rate >> 1"],
)
def test_bad_statements_are_refused(text):
    with pytest.raises(lb.InputError, match="statement"):
        lb.fit(MODEL, DATA, "exact").estimates(of=text)


def test_the_default_prior_is_named_where_it_decides():
    survivors = lb.Lifetimes(lower=TIMES, upper=TIMES * np.inf)
    notes = [
        lb.fit("exponential", d, "quadrature").estimates(of="mttf > 2").note[0] for d in (survivors, DATA)
    ]
    assert "default prior shapes" in notes[0] and not notes[1]


def test_a_claimed_probability_is_checked():
    p = KNOWN["mttf > 1.6"]
    claims = {"quantity": ["mttf > 1.6"] * 3, "loss": ["SELF", "SELF", "ABS"]}
    rows = lb.check_claims(MODEL, DATA, claims | {"estimate": [f"{p:.4f}", f"{p + 0.01:.4f}", "0"]})
    assert list(rows.verdict) == ["matches", "differs", "not-checkable"]


def test_a_study_gives_the_brier_score():
    study = lb.Study(
        MODEL,
        truth={"rate": 0.5},
        schemes=["complete(9)"],
        methods=["exact"],
        of=["mttf > 1.6"],
        replications=60,
        seed=1,
    )
    (row,) = lb.simulate(study, workers=1, progress=False).itertuples()
    brier = stats.gamma(9, scale=2).expect(lambda total: special.gammaincc(11, (1 + total) / 1.6) ** 2)
    assert row.used == 60 and row.mse == pytest.approx(brier, abs=4 * row.mse_error)


@pytest.mark.slow
def test_the_report_gives_the_probability_in_words(tmp_path):
    asked = ["mttf > 1.6", "B10 > 50", "mttf > B50"]
    lb.write_report(
        lb.fit(MODEL, DATA, "exact"), tmp_path / "r.html", of=asked, unit="hours", crosscheck=False
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "The requirement that mean life is above 1.6 hours" in page
    for chance in (f"{KNOWN['mttf > 1.6']:.0%}", "under 0.1%", "over 99.9%"):
        assert f"{chance} probability that it is met" in page
    assert "Extrapolated: B10 &gt; 50." in page
