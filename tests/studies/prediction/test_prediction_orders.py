"""Order statistics, and predictions from models with structure, against exponential theory."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb

A, B = 2.0, 3.0
PRIOR = f"gamma({A},{B})"
MODEL = lb.Model("exponential", priors=PRIOR)
ENDS, SHARES = ["median", "lower", "upper"], [0.5, 0.025, 0.975]


def nth_cdf(t, j, m, a, b):
    """The j-th of m exponential lives whose rate is gamma(a, b), by inclusion and exclusion."""
    k = np.arange(m - j + 1, m + 1)
    signed = (-1.0) ** (k - k[0]) * special.comb(k - 1, m - j) * special.comb(m, k)
    return 1 - signed @ (b / (b + k * t)) ** a


def quantiles(cdf):
    return [optimize.brentq(lambda t, p=p: cdf(t) - p, 1e-9, 1e6) for p in SHARES]


def only(rows, quantity):
    return rows[rows["quantity"] == quantity].to_dict("records")


def assert_ends(row, truth):
    """To four standard errors if simulated, and otherwise to four digits."""
    for end, value in zip(ENDS, truth, strict=True):
        assert row[end] == pytest.approx(value, abs=np.fmax(4 * row[f"{end}_error"], 1e-4 * value))
        assert not row[f"{end}_error"] > 0.1 * value


@pytest.mark.parametrize("ages", [[4, 4, 4], [0, 4, 8]], ids=["one age", "several ages"])
def test_failures_to_come_among_survivors_against_exponential_theory(ages):
    data = lb.Lifetimes([1, 2, 4, *ages], [1, 1, 1, 0, 0, 0], [1, 1, 1, 2, 2, 2])
    rows = only(lb.predict(lb.fit(MODEL, data, "exact"), 2, nth=[1, 3, 6]), "nth-survivor")
    assert [(row["order"], row["units"]) for row in rows] == [(1, 6), (3, 6), (6, 6)]
    for row in rows:
        shape = row["order"], 6, A + 3, B + 31
        assert_ends(row, quantiles(lambda t, shape=shape: nth_cdf(t, *shape)))
        error = np.fmax(4 * row["probability_error"], 1e-5)
        assert row["probability"] == pytest.approx(nth_cdf(2, *shape), abs=error)
        assert row["age"] == 4 if ages[0] else np.isnan(row["age"])


def test_failures_of_new_units_against_exponential_theory():
    posterior = lb.fit(MODEL, lb.Lifetimes([1, 2, 4]), "exact")
    for row in only(lb.predict(posterior, nth=[1, 3], among=8), "nth-new"):
        assert_ends(row, quantiles(lambda t, j=row["order"]: nth_cdf(t, j, 8, A + 3, B + 7)))
    # The middle one of very many is the median life, ln 2 / rate.
    (row,) = only(lb.predict(posterior, nth=5 * 10**8, among=10**9), "nth-new")
    assert_ends(row, stats.invgamma(A + 3, scale=(B + 7) * np.log(2)).ppf(SHARES))


def test_the_next_failure_of_ageing_survivors_against_the_conjugate_weibull():
    data = lb.Lifetimes([1, 2, 1, 3], [1, 1, 0, 0], [2, 2, 5, 4])
    posterior = lb.fit(lb.Model("weibull-rate", {"theta": 2}, PRIOR), data, "exact")
    (row,), b = only(lb.predict(posterior, nth=1), "nth-survivor"), B + 51
    assert_ends(row, quantiles(lambda r: 1 - (b / (b + 9 * r**2 + 34 * r)) ** (A + 4)))


GROUPED = lb.Lifetimes([1, 2, 3, 10, 12], [1, 1, 0, 1, 0], [2, 2, 3, 3, 2], columns={"lot": list("AAABB")})


def test_groups_against_each_ones_lomax():
    posterior = lb.fit(lb.Model("exponential", priors=PRIOR, by="lot"), GROUPED, "quadrature")
    rows = lb.predict(posterior, 2, nth=1)
    one, two = stats.lomax(A + 4, scale=B + 15), stats.lomax(A + 3, scale=B + 54)
    assert list(rows["conditions"][:4]) == ["[lot=A]", "[lot=B]"] * 2
    np.testing.assert_allclose(rows[ENDS][:4], [one.ppf(SHARES), two.ppf(SHARES)] * 2, rtol=1e-4)
    assert only(rows, "failures")[0]["mean"] == pytest.approx(3 * one.cdf(2) + 2 * two.cdf(2), rel=1e-4)
    assert_ends(only(rows, "nth-survivor")[0], quantiles(lambda t: 1 - one.sf(3 * t) * two.sf(2 * t)))
    (row,) = only(lb.predict(posterior, nth=1, among=5, at="lot=B"), "nth-new")
    assert_ends(row, two.ppf(SHARES) / 5)


def test_a_formula_with_flat_priors_against_each_levels_lomax():
    data = GROUPED.take(columns={"volts": [1, 1, 1, 2, 2]})
    model = lb.Model("exponential", priors={"rate:*": "uniform"}, formulas="rate ~ volts")
    rows = lb.predict(lb.fit(model, data, "quadrature"), at=["volts=2", "volts=3"])
    one, two = stats.lomax(4, scale=15).ppf(SHARES), stats.lomax(3, scale=54).ppf(SHARES)
    np.testing.assert_allclose(rows[ENDS].iloc[[0, 2, 3]], [two, one, two], rtol=1e-3)
    assert "Extrapolated" in rows["note"][1]


def test_survivors_run_on_through_the_steps_against_each_steps_lomax():
    data = lb.Lifetimes([1, 2, 6, 4, 7], [1, 1, 1, 0, 0], [1, 2, 4, 1, 2])
    posterior = lb.fit(lb.Model("exponential", priors=PRIOR, steps=[5], by="step"), data, "quadrature")
    rows = lb.predict(posterior, 3)
    one, two = stats.lomax(A + 3, scale=B + 39), stats.lomax(A + 4, scale=B + 8)
    young, old = only(rows, "remaining-life")
    assert_ends(young, quantiles(lambda r: 1 - one.sf(min(r, 1)) * two.sf(r - 1)))
    assert_ends(old, two.ppf(SHARES))
    for row, truth in zip(only(rows, "life"), (one, two), strict=True):
        assert_ends(row, truth.ppf(SHARES))
    (asked,) = only(lb.predict(posterior, ages=[3]), "remaining-life")
    assert_ends(asked, quantiles(lambda r: 1 - one.sf(min(r, 2)) * two.sf(r - 2)))


def test_competing_risks_against_the_lomax_of_the_summed_rates():
    data = lb.Lifetimes([1, 2, 3], [1, 1, 0], [2, 3, 4], component=[1, 2, 0])
    rows = lb.predict(
        lb.fit(lb.Model("min(exponential,exponential)", priors=PRIOR), data, "quadrature"), nth=1
    )
    truth = stats.lomax(2 * A + 5, scale=B + 20).ppf(SHARES)
    np.testing.assert_allclose(rows[ENDS], [truth, truth, truth / 4], rtol=1e-4)


def test_units_that_never_fail_against_scipys_integral():
    data = lb.Lifetimes([1, 2], [1, 0], [6, 4])
    model = lb.Model("exponential+never", {"rate1": 1}, {"w": "beta(2,2)"})
    rows = lb.predict(lb.fit(model, data, "quadrature"), 1, nth=4)

    def mean(f):
        def weighted(w, g):
            return g(w) * w**7 * (1 - w) * (1 - w + w * np.exp(-2)) ** 4

        return integrate.quad(weighted, 0, 1, (f,))[0] / integrate.quad(weighted, 0, 1, (lambda w: 1,))[0]

    share = mean(lambda w: w)
    assert rows["median"][0] == pytest.approx(-np.log1p(-0.5 / share), rel=1e-4)
    chance = mean(lambda w: w * (np.exp(-2) - np.exp(-3)) / (1 - w + w * np.exp(-2)))
    assert rows["probability"][1] == pytest.approx(chance, rel=1e-4)
    assert np.isinf(rows["upper"][:3]).all() and "ever fail" in rows["note"][2]
    (row,) = only(lb.predict(lb.fit(model, data, "quadrature"), nth=8, among=8), "nth-new")
    assert mean(lambda w: w**8) < 0.5 and row["median"] == np.inf


def test_a_threshold_against_scipys_integral():
    data = lb.Lifetimes([3, 4, 6, 7], [1, 1, 1, 0])
    model = lb.Model("shifted(exponential)", {"rate": 0.5}, {"threshold": "uniform(0,10)"})
    rows = lb.predict(lb.fit(model, data, "quadrature"))

    def cdf(t):  # the threshold's density rises as exp(4 × 0.5 × threshold) up to the first failure
        return integrate.quad(lambda g: -np.expm1((g - t) / 2) * 2 * np.exp(2 * g), 0, min(t, 3))[
            0
        ] / np.expm1(6)

    assert_ends(rows.iloc[0], quantiles(cdf))
    assert_ends(rows.iloc[1], stats.expon(scale=2).ppf(SHARES))


@pytest.mark.slow
def test_a_new_batch_against_the_lognormal_of_both_variances():
    y = np.random.default_rng(1).normal(np.repeat([0, 1, -1, 0.5], 5), 0.5)
    data = lb.Lifetimes(np.exp(y), columns={"lot": np.repeat(list("ABCD"), 5)})
    fixed, flat = {"sigma": 0.5, "mu:sd(lot)": 1}, {"mu:intercept": "uniform"}
    posterior = lb.fit(lb.Model("lognormal", fixed, flat, formulas="mu ~ (1|lot)"), data, seed=1)
    truth = stats.lognorm(np.sqrt(1.25 + (1 + 0.25 / 5) / 4), scale=np.exp(y.mean()))
    rows = lb.predict(posterior, nth=1, among=1)
    for row in rows.to_dict("records"):
        assert_ends(row, truth.ppf(SHARES))
    assert "all of one batch" in rows.attrs["notes"][-1]


@pytest.mark.parametrize(
    "options", [{"nth": 0}, {"nth": 1.5}, {"nth": "x"}, {"nth": 3}, {"among": 4}, {"nth": 5, "among": 4}]
)
def test_refusals(options):
    with pytest.raises(lb.InputError):
        lb.predict(lb.fit(MODEL, lb.Lifetimes([1, 2], [1, 0], [1, 2]), "exact"), **options)


def test_command(command, tmp_path):
    (path := tmp_path / "test.csv").write_text("time\n1\n2\n")
    words = ["predict", path, "--model", "exponential", "--prior", PRIOR, "--method", "exact", "--nth", "1"]
    rows = json.loads(command(*words, "--scheme", "type-2(6,2)", "--format", "json").out)["rows"]
    assert rows[-1]["median"] == pytest.approx(stats.lomax(A + 2, scale=B + 11).median() / 4, rel=1e-5)
    assert "failure 1 of 4 survivors, from age 2" in command(*words, "--scheme", "type-2(6,2)").out
    assert "failure 1 of 9 new units" in command(*words, "--among", "9").out
    assert command(*words).status == 2


def test_new_units_whose_failure_never_comes_in_the_simulations_say_so():
    data = lb.Lifetimes([1.0, 2.0, 3.0])
    posterior = lb.fit(MODEL, data, "quadrature")
    (row,) = only(lb.predict(posterior, nth=5 * 10**8, among=10**9, horizon=1e-6, seed=1), "nth-new")
    assert row["probability"] == 0 and "In none of" in row["note"]
