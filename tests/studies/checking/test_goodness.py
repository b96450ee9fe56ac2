import json

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.model import specify
from lifebayes.models.schemes import find_scheme
from lifebayes.studies.checking.goodness import resampling
from lifebayes.studies.checking.goodness.bootstrap import goodness
from lifebayes.studies.checking.goodness.distances import distances, residuals
from lifebayes.studies.checking.goodness.warning import judge_fit

TIMES = np.random.default_rng(3).weibull(1.4, 30) * 2
# Aarset (1987), How to identify a bathtub hazard rate: the lives of 50 devices.
AARSET = [0.1, 0.2, 1, 1, 1, 1, 1, 2, 3, 6, 7, 11, 12, 18, 18, 18, 18, 18, 21, 32, 36, 40, 45, 46, 47, 50]
AARSET += [55, 60, 63, 63, 67, 67, 67, 67, 72, 75, 79, 82, 82, 83, 84, 84, 84, 85, 85, 85, 85, 85, 86, 86]


def problem(model, data):
    return LifetimeProblem(specify(model), data)


def scipys_statistics(u):
    test = stats.goodness_of_fit(stats.uniform, u, known_params={"loc": 0, "scale": 1}, n_mc_samples=1)
    return [
        stats.kstest(u, "uniform").statistic,
        test.statistic,
        stats.cramervonmises(u, "uniform").statistic,
    ]


def test_statistics_p_values_and_criteria_against_scipy():
    row = lb.compare(["exponential"], lb.Lifetimes(TIMES), seed=1).iloc[0]
    for name in ("ks", "ad", "cvm"):
        truth = stats.goodness_of_fit(stats.expon, TIMES, known_params={"loc": 0}, statistic=name, rng=1)
        assert row[name] == pytest.approx(truth.statistic, rel=1e-7)
        error = np.sqrt(truth.pvalue * (1 - truth.pvalue) * (1 / row["simulations"] + 1e-4))
        assert row[f"{name}_p"] == pytest.approx(truth.pvalue, abs=4 * error)
    deviance = -2 * stats.expon.logpdf(TIMES, scale=TIMES.mean()).sum()
    assert row["aicc"] == pytest.approx(deviance + 2 + 4 / 28)
    assert row["hqic"] == pytest.approx(deviance + 2 * np.log(np.log(30)))


def test_counted_ties_against_scipy():
    times, count = np.unique(AARSET, return_counts=True)
    found = distances(times / 40, times > 0, count)
    np.testing.assert_allclose(found, scipys_statistics(stats.expon.cdf(AARSET, scale=40)), rtol=1e-9)


def test_censored_statistics_against_integrals_of_scipys_kaplan_meier():
    failed, u = np.arange(30) % 3 > 0, stats.expon.cdf(TIMES / 2)
    g = stats.ecdf(stats.CensoredData.right_censored(u, ~failed)).cdf.evaluate
    truth = [
        np.abs(g(grid := np.r_[u, u - 1e-12][np.r_[u < u.max(), u > 0] | failed[u.argmax()]]) - grid).max()
    ]
    for weight in (lambda v: 1 / (v * (1 - v)), lambda v: 1):
        area = integrate.quad(lambda v, w=weight: (g(v) - v) ** 2 * w(v), 0, u.max(), points=u, limit=200)
        truth.append(30 * area[0])
    np.testing.assert_allclose(distances(TIMES / 2, failed, np.ones(30, int)), truth, rtol=1e-7)


def test_residuals_of_a_regression_against_least_squares():
    x = np.linspace(1, 3, 30)
    line = stats.linregress(x, y := np.log(TIMES) + x)
    errors = y - line.intercept - line.slope * x
    data = lb.Lifetimes(np.exp(y), columns={"x": x})
    found = goodness(problem(lb.Model("lognormal", formulas="mu ~ x"), data), 1, simulations=19)
    truth = scipys_statistics(stats.norm.cdf(errors / errors.std()))
    np.testing.assert_allclose(list(found.statistics.values()), truth, rtol=1e-6)


def test_residuals_of_truncated_units_against_scipys_truncated_exponential():
    fit = problem("exponential", lb.Lifetimes(TIMES, entry=TIMES / 3, cutoff=TIMES + 9))
    rate = lb.fit("exponential", fit.data, "mle").estimates()["estimate"][0]
    truth = stats.truncexpon((TIMES * 2 / 3 + 9) * rate, TIMES / 3, 1 / rate)
    np.testing.assert_allclose(residuals(fit), -truth.logsf(TIMES), rtol=1e-6)


def test_simulated_censoring_follows_each_groups_own_end():
    end = np.repeat([1.0, 2.5], 15)
    data = lb.Lifetimes(np.minimum(TIMES, end), end > TIMES, columns={"end": end})
    resampler = resampling.Resampler(problem(lb.Model("exponential", by="end"), data), None)
    samples = resampler.draw(400, np.random.default_rng(1))
    for one in samples:
        assert one.units == 30 and (one.lower <= one.columns["end"]).all()
        assert (one.lower == one.columns["end"])[~one.failed].all()
    rates = data.failed.reshape(2, 15).sum(1) / data.lower.reshape(2, 15).sum(1)
    expected = 15 * stats.expon.cdf(rates * [1, 2.5]).sum()
    assert np.mean([one.failures for one in samples]) == pytest.approx(expected, abs=4 * np.sqrt(7.5 / 400))


def test_a_known_scheme_is_simulated_for_each_group():
    scheme = lb.schemes.TypeII(20, 15)
    data = scheme.apply(lb.Lifetimes(TIMES, columns={"lot": ["A", "B"] * 15}), by="lot")
    fit = problem(lb.Model("weibull", by="lot"), data)
    experiment = find_scheme(scheme, data, [fit.model.structure]).experiment(data, fit.model.structure)
    resampler = resampling.Resampler(fit, experiment)
    for one in resampler.draw(3, np.random.default_rng(1)):
        for lot in "AB":
            scheme.validate(one.take(one.columns["lot"] == lot))
    with pytest.raises(lb.InputError, match="tests 20 units"):
        lb.compare(["weibull"], lb.Lifetimes(TIMES), scheme=scheme)


def test_a_right_truncated_sample_of_unstated_size_is_tested_against_scipys_truncated_exponential():
    times = np.sort(TIMES[TIMES < 7]) / 2
    row = lb.compare(["exponential"], lb.Lifetimes(times), scheme="right-truncated(time=7)", seed=1).iloc[0]
    fit = lb.fit("exponential", lb.Lifetimes(times), "mle", scheme="right-truncated(time=7)")
    rate = fit.estimates()["estimate"][0]
    truth = scipys_statistics(stats.truncexpon(7 * rate, scale=1 / rate).cdf(times))
    np.testing.assert_allclose(row[["ks", "ad", "cvm"]].astype(float), truth, rtol=1e-6)
    assert 0 < row["ad_p"] <= 1 and row["simulations"] >= 19 and not row["note"]


@pytest.mark.parametrize("by", [None, "lot"])
def test_bare_times_are_completed_as_fit_completes_them_against_the_total_time_on_test(by):
    times = np.sort(TIMES.reshape(2, 15)) if by else np.sort(TIMES[None, :15])
    data = lb.Lifetimes(times.ravel(), columns={"lot": np.repeat(["A", "B"][: len(times)], 15)})
    models = {"pooled": "exponential", "own": lb.Model("exponential", by=by)}
    rows = lb.compare(models, data, scheme="type-2(20,15)", seed=1, simulations=19).set_index("model")
    exposure = times.sum(1) + 5 * times[:, -1]
    assert rows.attrs["data"]["units"] == 20 * len(times) and rows["ad_p"].notna().all()
    assert rows.loc["own", "log_likelihood"] == pytest.approx((15 * np.log(15 / exposure) - 15).sum())


def test_records_are_tested_by_their_spacings_against_scipy(command, tmp_path):
    (path := tmp_path / "records.csv").write_text("time\n" + "\n".join(map(str, TIMES[:8].cumsum())))
    words = ["compare", path, "--model", "exponential", "--scheme", "upper-records", "--simulations", "39"]
    (row,) = json.loads(command(*words, "--seed", "1", "--format", "json").out)["rows"]
    truth = scipys_statistics(stats.expon.cdf(TIMES[:8], scale=TIMES[:8].mean()))
    np.testing.assert_allclose([row["ks"], row["ad"], row["cvm"]], truth, rtol=1e-6)
    assert (row["elpd"], row["method"]) == (None, "mle") and 0 < row["ad_p"] <= 1
    assert "CvM" in command(*words).out
    bare = lb.compare(["exponential"], lb.schemes.UpperRecords().observe(TIMES[:8].cumsum()))
    assert np.isnan(bare["ad"][0]) and "scheme=" in bare["note"][0]


def test_what_cannot_be_tested_is_missing_with_a_reason():
    data = lb.Lifetimes(lower=[0, 1, 2], upper=[1, 2, np.inf], count=[3, 4, 5])
    rows = lb.compare(["exponential"], data, seed=1)
    assert rows[["ks", "ad_p", "lr_p"]].isna().all(axis=None) and "10 failures or more" in rows["note"][0]
    rejected, text, passed = judge_fit(problem("exponential", data))
    assert not rejected and not passed and "not tested" in text and "10 failures or more" in text
    assert "more failures" in lb.compare(["exponential"], lb.Lifetimes([1, 2], [1, 0]), seed=1)["note"][0]
    with pytest.raises(lb.InputError, match="simulations"):
        lb.compare(["exponential"], data, simulations=5)


def test_the_failure_at_a_fitted_threshold_is_left_out_against_scipy():
    found = goodness(problem("shifted(exponential)", lb.Lifetimes(TIMES + 5)), 1, simulations=19)
    truth = scipys_statistics(stats.expon.cdf(np.sort(TIMES)[1:], *stats.expon.fit(TIMES)))
    np.testing.assert_allclose(list(found.statistics.values()), truth, rtol=1e-5)


def test_a_weibull_fits_its_own_data_in_any_unit():
    one, other = (goodness(problem("weibull", lb.Lifetimes(TIMES * u)), 1, simulations=39) for u in (1, 1e9))
    assert one.p_values == other.p_values
    assert "does not reject" in judge_fit(problem("weibull", lb.Lifetimes(TIMES))).text


def test_large_data_are_tested_on_a_random_part():
    data = lb.Lifetimes([1, 2, 3, 3], [1, 1, 1, 0], [10**6, 10**3, 10**6, 10**9])
    found = goodness(problem("exponential", data), 1, simulations=19)
    assert found.p_values["ad"] == 1 / 20 and "a random" in found.remark


@pytest.mark.slow
def test_a_weibull_on_aarsets_data_is_warned_of_and_a_bathtub_named():
    warning = judge_fit(problem("weibull", lb.Lifetimes(AARSET))).text
    assert "does not fit" in warning and "min(weibull,weibull) does better" in warning
    rows = lb.compare(["weibull"], lb.Lifetimes(AARSET), seed=1, simulations=199)
    assert "test rejects weibull" in rows.attrs["conclusion"]


def sample(kind, rng):
    lives = rng.weibull(1.5, 200 if kind == "rounded" else 30)
    if kind == "rounded":
        return lb.Lifetimes(np.maximum(np.round(lives * 5), 1))
    end = rng.uniform(0, 2, 30) if kind == "censored" else np.inf
    return lb.Lifetimes(np.minimum(lives, end), lives < end)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["complete", "censored"])
def test_false_alarms_come_at_the_stated_rate_against_the_binomial(kind):
    """At levels that 200 data sets can check. The warning's 0.01 is the same test with more simulations."""
    rng, runs = np.random.default_rng(0), 200
    fits = [problem("weibull", sample(kind, rng)) for _ in range(runs)]
    p = np.array([list(goodness(one, n, simulations=19).p_values.values()) for n, one in enumerate(fits)])
    for level in (0.05, 0.1, 0.5):
        low, high = stats.binom.interval(0.999, runs, level)
        assert all(low <= alarms <= high for alarms in (p <= level).sum(0))


@pytest.mark.slow
def test_rounding_is_not_taken_for_misfit():
    rng = np.random.default_rng(0)
    fits = [problem("weibull", sample("rounded", rng)) for _ in range(20)]
    alarms = sum(goodness(one, n, simulations=19).p_values["ad"] <= 0.05 for n, one in enumerate(fits))
    assert alarms <= stats.binom.ppf(0.999, 20, 0.05)


@pytest.mark.slow
def test_structures_and_combined_families_are_ranked_against_scipys_likelihoods(command, tmp_path):
    rng, x = np.random.default_rng(1), np.tile([0.0, 1.0], 30)
    y = 2 * x + rng.normal(0, 0.4, 60)
    lb.Lifetimes(np.exp(y), columns={"x": x}).to_frame().to_csv(path := tmp_path / "x.csv", index=False)
    models = ["lognormal", "lognormal; mu ~ x", "lognormal; by=x; share=sigma"]
    words = [word for model in models for word in ("--model", model)]
    run = command("compare", path, *words, "--fix", "sigma=0.4", "--seed", "1", "--format", "json")
    *rows, pooled = json.loads(run.out)["rows"]
    truth = stats.lognorm.logpdf(np.exp(y), 0.4, scale=np.exp(np.tile(y.reshape(30, 2).mean(0), 30))).sum()
    for row in rows:
        assert row["log_likelihood"] == pytest.approx(truth, abs=1e-6)
        assert row["elpd"] == pytest.approx(truth - 2, abs=1)
        assert row["ad"] == pytest.approx(rows[0]["ad"], rel=1e-5) and row["ad_p"] > 0.01
    assert pooled["model"] == "lognormal" and pooled["ad_p"] <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "fixed", "survival"),
    [
        ("min(weibull,weibull)", {"shape1": 1, "shape2": 4}, lambda t, a, b: np.exp(-t / a - (t / b) ** 4)),
        ("weibull+never", {"shape1": 2}, lambda t, a, w: 1 - w + w * np.exp(-((t / a) ** 2))),
        ("shifted(weibull)", {"shape": 3}, lambda t, a, g: np.exp(-((np.maximum(t - g, 0) / a) ** 3))),
    ],
)
def test_combined_families_against_their_survival_written_out(family, fixed, survival):
    model = lb.Model(family, fixed)
    free = specify(model).free
    lives = model.at(**dict(zip(free, (1.0, 0.7), strict=True))).draw(80, 1)[0]
    data = lb.Lifetimes(t := np.minimum(lives, 3), failed := lives < 3)
    rows = lb.compare([model, "exponential"], data, seed=1, simulations=39).set_index("model")
    best = lb.fit(model, data, "mle").estimates().groupby("quantity")["estimate"].first()[list(free)]
    density = (survival(t - 1e-6, *best) - survival(t + 1e-6, *best)) / 2e-6
    row, truth = rows.loc[family], np.log(np.where(failed, density, survival(t, *best))).sum()
    assert row["rank"] == 1 and row["log_likelihood"] == pytest.approx(truth, abs=1e-5)
    assert row["elpd"] == pytest.approx(truth - 2, abs=1.5)
    assert row["ad"] == pytest.approx(distances(-np.log(survival(t, *best)), failed, data.count)[1], rel=1e-5)
    assert row["ad_p"] > rows.loc["exponential", "ad_p"]
