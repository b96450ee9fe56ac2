import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.data.empirical import empirical

AGES = np.arange(0.0, 30.0)


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_kaplan_meier_with_ties_counts_and_truncation_against_lifelines(seed, truncated):
    rng = np.random.default_rng(seed)
    time, failed, count = rng.integers(2, 25, 60), rng.random(60) < 0.6, rng.integers(1, 9, 60)
    entry = rng.integers(0, time) * truncated
    oracle = KaplanMeierFitter().fit(time, failed, entry=entry, weights=count)
    found = empirical(lb.Lifetimes(time, failed, count, entry=entry))
    assert found.name == "Kaplan–Meier"
    np.testing.assert_allclose(found.at(AGES), oracle.survival_function_at_times(AGES), atol=1e-12)


def inspections(seed, size=40):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 12, size) * (rng.random(size) < 0.8)
    upper = np.where((rng.random(size) < 0.25) & (lower > 0), np.inf, lower + rng.integers(1, 6, size))
    return lower.astype(float), upper, rng.integers(1, 5, size)


@pytest.mark.parametrize("seed", range(3))
def test_turnbull_against_lifelines(seed):
    from lifelines.fitters.npmle import npmle

    lower, upper, count = inspections(seed, 25)
    # lifelines closes an interval at both ends, so its lower ends are moved up a little.
    mass, spans = npmle(lower + 0.01, upper, weights=count.astype(float), tol=1e-13)
    oracle = [1 - sum(p for p, span in zip(mass, spans, strict=True) if span.right <= age) for age in AGES]
    found = empirical(lb.Lifetimes(lower=lower, upper=upper, count=count))
    assert found.name == "Turnbull"
    np.testing.assert_allclose(found.at(AGES), oracle, atol=1e-4)


def test_current_status_against_scipy_isotonic_regression():
    rng = np.random.default_rng(0)
    seen = np.sort(rng.uniform(0.1, 2, 3000))
    failed = rng.weibull(2, 3000) < seen
    data = lb.Lifetimes(lower=np.where(failed, 0, seen), upper=np.where(failed, seen, np.inf))
    np.testing.assert_allclose(
        1 - empirical(data).at(seen), optimize.isotonic_regression(failed * 1.0).x, atol=1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_truncated_intervals_and_exact_failures_against_direct_maximisation(seed):
    lower, upper, count = inspections(seed, 80)
    rng = np.random.default_rng(seed)
    entry = np.floor(lower * rng.random(80) * (rng.random(80) < 0.6))
    upper = np.where((rng.random(80) < 0.2) & (lower > entry), lower, upper)
    data = lb.Lifetimes(lower=lower, upper=upper, count=count, entry=entry)
    grid, start = np.arange(0, 18, 0.5), np.where(lower == upper, lower - 0.5, lower)

    def height(survival):
        def at(ages):
            return np.interp(ages, grid, survival, right=0)

        return count @ np.log(np.maximum(at(start) - at(upper), 1e-300) / at(entry))

    best = optimize.minimize(
        lambda steps: -height(np.exp(-np.cumsum(np.r_[0, steps]))),
        np.full(len(grid) - 1, 0.1),
        bounds=[(1e-9, 20)] * (len(grid) - 1),
        method="SLSQP",
        options={"maxiter": 500, "ftol": 1e-10},
    )
    assert height(empirical(data).at(grid)) == pytest.approx(-best.fun, abs=1e-3)


def test_counts_are_not_expanded_and_the_unit_is_immaterial():
    found = empirical(lb.Lifetimes([1e-9, 2e-9, 3e-9], [1, 1, 0], [1e14, 1e14, 2e14]))
    np.testing.assert_allclose(found.after, [0.75, 0.5])


def test_many_rows_against_scipy():
    rng = np.random.default_rng(0)
    time, failed = rng.weibull(2, 10**5), rng.random(10**5) < 0.7
    oracle = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf.evaluate(AGES / 10)
    np.testing.assert_allclose(empirical(lb.Lifetimes(time, failed)).at(AGES / 10), oracle, atol=1e-10)


def test_no_failures_and_one_failure():
    assert empirical(lb.Lifetimes([5, 9], [0, 0])).at(AGES).min() == 1
    assert empirical(lb.Lifetimes([5])).at([4, 5]).tolist() == [1, 0]


def test_an_early_lone_failure_does_not_pull_a_truncated_estimate_to_zero():
    found = empirical(lb.Lifetimes([1, 5, 6, 7, 8], [1, 1, 1, 0, 0], entry=[0, 2, 2, 2, 2]))
    assert (found.start, found.left_out) == (2, 1)
    np.testing.assert_allclose(found.after, [0.75, 0.5])
