"""The test of fit for failures known only within intervals. The data are made up or simulated."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.model import specify
from lifebayes.studies.checking.goodness.inspections import band_test
from lifebayes.studies.checking.goodness.warning import judge_fit

EDGES = np.array([0, 1, 2, 3, 5, 8, np.inf])


def inspected(counts, unit=1.0, **more):
    return lb.Lifetimes(lower=EDGES[:-1] * unit, upper=EDGES[1:] * unit, count=counts, **more)


def problem(model, data):
    return LifetimeProblem(specify(model), data)


def g_test(counts, cdf, start):
    """SciPy's G² test, with the parameters that make it least, which are the multinomial's MLE."""

    def test(x):
        shares = np.diff(cdf(EDGES[: len(counts) + 1], *np.exp(x)))
        return stats.power_divergence(counts, sum(counts) * shares / shares.sum(), len(x), lambda_=0)

    return test(optimize.minimize(lambda x: test(x).statistic, start, method="Nelder-Mead").x)


@pytest.mark.parametrize("counts", [[20, 25, 14, 21, 9, 11], [30, 5, 25, 4, 20, 16]])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_common_inspections_against_scipys_g_test(counts, unit):
    truth = g_test(counts, lambda t, shape, scale: stats.weibull_min.cdf(t, shape, scale=scale), [0, 1])
    weibull = problem("weibull", inspected(counts, unit))
    test = band_test(weibull)
    assert (test.ratio, test.freedom) == (pytest.approx(truth.statistic, abs=0.01), 3)
    assert test.p_value == pytest.approx(truth.pvalue, rel=0.01)


def test_right_truncation_against_scipys_g_test():
    counts = [30, 5, 25, 4, 20]
    truth = g_test(counts, lambda t, scale: stats.expon.cdf(t, scale=scale), [1])
    data = lb.Lifetimes(lower=EDGES[:-2], upper=EDGES[1:-1], count=counts, cutoff=8)
    test = band_test(problem("exponential", data))
    assert (test.ratio, test.freedom) == (pytest.approx(truth.statistic, abs=0.01), 3)


def test_compare_and_the_reports_verdict_use_it():
    good, bad = inspected([20, 25, 14, 21, 9, 11]), inspected([2, 30, 45, 20, 2, 1])
    assert judge_fit(problem("weibull", good)).passed
    rows = lb.compare(["exponential"], bad, seed=1)
    assert rows["lr_p"][0] < 1e-6 and "rejects exponential" in rows.attrs["conclusion"]


@pytest.mark.slow
def test_a_right_regression_on_exact_and_inspected_units_is_seldom_rejected():
    rng, volts, p_values = np.random.default_rng(0), np.repeat([0.0, 1.0], 50), []
    for _ in range(100):
        times, exact = 5 * rng.weibull(1.5, 100) * np.exp(-volts), np.arange(100) % 3 == 0
        place = np.searchsorted(EDGES, times)
        lower, upper = np.where(exact, times, EDGES[place - 1]), np.where(exact, times, EDGES[place])
        data = lb.Lifetimes(lower=lower, upper=upper, columns={"volts": volts})
        p_values.append(band_test(problem(lb.Model("weibull", formulas="life ~ volts"), data)).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.001
