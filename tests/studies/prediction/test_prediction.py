import json

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

A, B = 2.0, 3.0
MODEL = lb.Model("exponential", priors=f"gamma({A},{B})")
ENDS, SHARES = ["median", "lower", "upper"], [0.5, 0.025, 0.975]


def conjugate(data):
    """The fit, and the shape and rate of its gamma posterior."""
    return lb.fit(MODEL, data, "exact"), A + data.failures, B + (data.lower - data.entry) @ data.count


def failures(rows):
    (row,) = rows[rows["quantity"] == "failures"].to_dict("records")
    return row


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_lives_against_scipys_lomax(unit):
    data = lb.Lifetimes(unit * np.array([1, 2, 4, 6.0]), [1, 1, 0, 0], [1, 1, 3, 2])
    posterior = lb.fit(lb.Model("exponential", priors=lb.priors.Gamma(A, B * unit)), data, "exact")
    rows, truth = lb.predict(posterior, 2 * unit), stats.lomax(A + 2, scale=(B + 27) * unit)
    assert list(rows["quantity"]) == ["life", "remaining-life", "remaining-life", "failures"]
    assert list(rows["units"]) == [1, 3, 2, 5]
    np.testing.assert_allclose(rows[ENDS][:3], [truth.ppf(SHARES)] * 3, rtol=1e-5)  # no memory
    np.testing.assert_allclose(rows["probability"][:3], truth.cdf(2 * unit), rtol=1e-5)
    assert set(rows["status"]) == {"ok"}


def test_a_life_with_no_predictive_mean_and_no_failures_has_its_lomax_quantiles():
    posterior = lb.fit(lb.Model("exponential", priors="gamma(0.5,1)"), lb.Lifetimes([4.0], [0]), "exact")
    row = lb.predict(posterior).iloc[0]
    np.testing.assert_allclose(list(row[ENDS]), stats.lomax(0.5, scale=5).ppf(SHARES), rtol=1e-3)
    assert np.isnan(row["mean"])


def test_the_count_against_the_binomial_integrated_by_scipy():
    posterior, a, b = conjugate(lb.Lifetimes([1, 2, 3, 0.5], [1, 1, 0, 0], [4, 3, 12, 8]))
    row, k = failures(lb.predict(posterior, 5, level=0.9)), np.arange(21)
    rate = stats.gamma(a, scale=1 / b)
    cdf = integrate.quad_vec(lambda r: stats.binom.cdf(k, 20, -np.expm1(-5 * r)) * rate.pdf(r), 0, 3)[0]
    for end, share in zip(ENDS, [0.5, 0.05, 0.95], strict=True):
        assert abs(row[end] - np.searchsorted(cdf, share)) <= 2 * row[f"{end}_error"]
    assert row["mean"] == pytest.approx(20 * (1 - (b / (b + 5)) ** a), rel=1e-5)
    assert row["probability"] == pytest.approx(1 - (b / (b + 100)) ** a, rel=1e-5)


def test_a_billion_survivors_against_the_negative_binomial_limit():
    posterior, a, b = conjugate(lb.Lifetimes([1, 2], [1, 0], [30, 10**9]))
    row, truth = failures(lb.predict(posterior, 4)), stats.nbinom(a, b / (b + 4e9))
    assert row["mean"] == pytest.approx(truth.mean(), rel=1e-5)
    np.testing.assert_allclose([row[end] for end in ENDS], truth.ppf(SHARES), atol=1)


@pytest.mark.slow
def test_many_distinct_survivors_against_the_sum_over_each():
    ages = np.r_[0, np.random.default_rng(1).lognormal(0, 1, 50_000)]
    data = lb.Lifetimes(np.r_[np.ones(200), ages], np.arange(200 + len(ages)) < 200)
    model = lb.Model("weibull-rate", {"theta": 2}, f"gamma({A},{B})")
    rows = lb.predict(lb.fit(model, data, "exact"), 1)
    a, b = A + 200, B + np.sum(data.lower**2)
    row = failures(rows)
    assert row["mean"] == pytest.approx(np.sum(1 - (b / (b + 2 * ages + 1)) ** a), rel=1e-5)
    rates = np.random.default_rng(2).gamma(a, 1 / b, 400)
    chances = [-np.expm1(-rate * (2 * ages + 1)) for rate in rates]
    sd = np.sqrt(np.var([p.sum() for p in chances]) + np.mean([p @ (1 - p) for p in chances]))
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * sd, rel=0.1)
    assert (len(rows), row["units"]) == (22, 50_001)
    assert "20 of the survivors' 50,001 ages" in rows.attrs["notes"][-1]


def test_labelled_survivors_follow_their_own_components_lomax():
    data = lb.Lifetimes([1, 2, 30, 3, 3], [1, 1, 1, 0, 0], [2, 2, 3, 4, 5], component=[1, 1, 2, 1, 2])
    model = lb.Model("exponential+exponential", {"w": 0.4}, f"gamma({A},{B})")
    rows = lb.predict(lb.fit(model, data, "exact"), 2, ages=[3, 10])
    one, two = stats.lomax(A + 4, scale=B + 18), stats.lomax(A + 3, scale=B + 105)
    assert list(rows["component"]) == [0, 1, 2, 0, 0]
    np.testing.assert_allclose(rows[ENDS][1:3], [one.ppf(SHARES), two.ppf(SHARES)], rtol=1e-4)
    assert rows["probability"][0] == pytest.approx(0.4 * one.cdf(2) + 0.6 * two.cdf(2), rel=1e-4)
    assert failures(rows)["mean"] == pytest.approx(4 * one.cdf(2) + 5 * two.cdf(2), rel=1e-4)

    def unlabelled(second, first):  # at age 10 it is of each component in proportion to its survival
        lasting = [0.4 * np.exp(-first * t) + 0.6 * np.exp(-second * t) for t in (10, 12)]
        return (1 - lasting[1] / lasting[0]) * first**5 * np.exp(-21 * first - 108 * second) * second**4

    truth = integrate.dblquad(unlabelled, 0, 3, 0, 0.6, epsabs=0, epsrel=1e-7)[0] * 21**6 / 120 * 108**5 / 24
    assert rows["probability"][3] == pytest.approx(truth, rel=1e-4)


def test_no_survivors():
    rows = lb.predict(conjugate(lb.Lifetimes([1, 2, 3]))[0], 1)
    assert list(rows["quantity"]) == ["life"]
    assert "still running" in rows.attrs["notes"][-1]


def test_nuts_agrees_with_quadrature_and_carries_its_diagnostics():
    data = lb.read("windshield-labelled")
    rows, truth = (lb.predict(lb.fit("weibull", data, how, seed=1), 0.5) for how in ("nuts", "quadrature"))
    for name in [*ENDS, "probability"]:
        assert (abs(rows[name] - truth[name]) < 4 * rows[f"{name}_error"])[:2].all()
    assert abs(failures(rows)["mean"] - failures(truth)["mean"]) < 4 * failures(rows)["mean_error"]
    short = lb.predict(lb.fit("weibull", data, seed=1, draws=30), 0.5, level=0.5)
    assert set(short["status"]) == {"unreliable"}
    assert short["note"].str.contains("effective sample size").all()


def test_an_age_that_is_lost_in_rounding_is_unreliable():
    rows = lb.predict(lb.fit("weibull", lb.read("carbon-fibre"), "quadrature"), ages=[3, 1e9])
    assert list(rows["status"]) == ["ok", "ok", "unreliable"]


@pytest.mark.parametrize(
    "options", [{"horizon": 0}, {"horizon": np.inf}, {"ages": [-1]}, {"ages": "old"}, {"level": 95}]
)
def test_refusals(options):
    with pytest.raises(lb.InputError):
        lb.predict(conjugate(lb.Lifetimes([1, 2]))[0], **options)


def test_command(command, tmp_path):
    (path := tmp_path / "fleet.csv").write_text("time,status,count\n1,failed,3\n2,censored,10\n")
    words = ["predict", path, "--model", "exponential", "--prior", "gamma(2,3)", "--horizon", "4"]
    rows = json.loads(command(*words, "--method", "exact", "--age", "all", "--format", "json").out)["rows"]
    assert rows[-1]["mean"] == pytest.approx(10 * (1 - (26 / 30) ** 5), rel=1e-5)
    assert "Failures in the next 4, if all 10 survivors" in command(*words, "--method", "exact").out
    refused = command(*words, "--method", "mle")
    assert (refused.status, "Use nuts or quadrature" in refused.err) == (2, True)
