import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb

TIMES = np.sort(3 * np.random.default_rng(4).weibull(1.6, 25))


def estimates(model, data, **options):
    rows = lb.fit(model, data, "mps", **options).estimates()
    assert set(rows["status"]) == {"ok"}
    return rows["estimate"].to_numpy()


def log_spacings(cdf):
    return np.log(np.diff(cdf, prepend=0, append=1))


def maximum(function, start):
    options = {"xatol": 1e-8, "fatol": np.inf, "maxfev": 10_000}
    with np.errstate(all="ignore"):
        return np.exp(
            optimize.minimize(
                lambda y: -function(*np.exp(y)), np.log(start), method="Nelder-Mead", options=options
            ).x
        )


def weibull_cdf(t, shape, scale):
    return -np.expm1(-((t / scale) ** shape))


def test_progressive_censoring_and_ties_against_the_product_written_out():
    times, removed = np.array([0.4, 0.9, 0.9, 1.3, 2.0, 2.0, 2.0, 3.1]), np.array([2, 0, 0, 1, 0, 0, 0, 3])

    def log_product(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return (
            log_spacings(law.cdf(np.unique(times))).sum()
            + law.logpdf([0.9, 2, 2]).sum()
            + removed @ law.logsf(times)
        )

    found = estimates("weibull", lb.Lifetimes(times), scheme="progressive(2,0,0,1,0,0,0,3)")
    np.testing.assert_allclose(found, maximum(log_product, [1, 2]), rtol=1e-6)


def test_a_large_sample_with_tiny_spacings_against_the_product_written_out():
    times = np.sort(np.random.default_rng(1).weibull(2, 20_000))
    expected = maximum(lambda *both: log_spacings(weibull_cdf(times, *both)).sum(), [2, 1])
    np.testing.assert_allclose(estimates("weibull", lb.Lifetimes(times)), expected, rtol=1e-5)


def test_pareto_against_its_profile():
    """At the maximum the first spacing is 1/(n + 1), and the rest are those of an exponential sample."""
    times = 2 * np.exp(TIMES / 5)
    excess = np.log(times[1:] / times[0])
    (shape,) = maximum(lambda rate: log_spacings(-np.expm1(-rate * excess)).sum(), [2])
    found = estimates("pareto", lb.Lifetimes(times))
    np.testing.assert_allclose(found, [shape, times[0] * (25 / 26) ** (1 / shape)], rtol=1e-6)


def test_a_threshold_with_a_shape_below_one_has_an_estimate_but_no_interval():
    times = 5 + np.sort(np.random.default_rng(2).weibull(0.7, 30))
    fit = lb.fit("shifted(weibull)", lb.Lifetimes(times), "mps", bootstrap=100)
    expected = maximum(
        lambda shape, scale, gap: log_spacings(weibull_cdf(times - times[0] + gap, shape, scale)).sum(),
        [1, 1, 0.01],
    )
    rows = fit.estimates()
    np.testing.assert_allclose(rows["estimate"], [*expected[:2], times[0] - expected[2]], rtol=1e-5)
    assert rows["standard_error"].isna().all() and "no bootstrap intervals" in fit.notes[0]
    with pytest.raises(lb.NotApplicableError, match="not regular"):
        fit.intervals()


def test_each_group_has_its_own_spacings():
    lots = np.array(["A", "B"] * 12 + ["A"])
    found = estimates(lb.Model("weibull", by="lot"), lb.Lifetimes(TIMES, columns={"lot": lots}))
    each = [
        maximum(lambda *both, t=TIMES[lots == lot]: log_spacings(weibull_cdf(t, *both)).sum(), [1, 2])
        for lot in "AB"
    ]
    np.testing.assert_allclose(found, np.ravel(each, "F"), rtol=1e-6)


def test_competing_exponential_rates_share_the_total_as_the_causes_do():
    (total,) = maximum(lambda rate: log_spacings(-np.expm1(-rate * TIMES)).sum(), [1])
    found = estimates("min(exponential,exponential)", lb.Lifetimes(TIMES, component=[1, 2, 2, 1, 2] * 5))
    np.testing.assert_allclose(found, [0.4 * total, 0.6 * total], rtol=1e-6)


def test_a_share_that_never_fails_against_the_product_written_out():
    def log_product(shape, scale, w):
        return log_spacings(w * weibull_cdf(TIMES, shape, scale)).sum() + 500 * np.log1p(
            -w * weibull_cdf(20, shape, scale)
        )

    data = lb.Lifetimes([*TIMES, 20], [1] * 25 + [0], [1] * 25 + [500])
    np.testing.assert_allclose(
        estimates("weibull+never", data), maximum(log_product, [1, 2, 0.05]), rtol=1e-5
    )


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        ("weibull", lb.Lifetimes(TIMES, entry=TIMES / 2), "Truncated"),
        ("weibull", lb.Lifetimes(lower=[1, 2], upper=[2, 3]), "no spacings"),
        ("weibull", lb.Lifetimes([3.0]), "no maximum"),
        (
            lb.Model("weibull", formulas={"scale": "x"}),
            lb.Lifetimes(TIMES, columns={"x": range(25)}),
            "too few",
        ),
    ],
)
def test_what_has_no_spacings_is_declined(model, data, cause):
    with pytest.raises(lb.NotApplicableError, match=cause):
        lb.fit(model, data, "mps")


def test_a_claimed_estimate_is_checked_against_mps_if_that_is_named():
    (rate,) = maximum(lambda rate: log_spacings(-np.expm1(-rate * TIMES)).sum(), [1])
    claimed = lambda _: {("rate", "MLE"): f"{rate:.4f}"}  # noqa: E731
    rows = [
        lb.check_claims("exponential", lb.Lifetimes(TIMES), claimed, method=m).iloc[0] for m in ("mps", "mle")
    ]
    assert [(row["loss"], row["verdict"]) for row in rows] == [("MPS", "matches"), ("MLE", "differs")]
