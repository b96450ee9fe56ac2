"""Record values, and the other samples that lack their extremes."""

import math

import numpy as np
import pytest
from scipy import stats

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import DoublyCensored, LowerRecords, RightTruncated, UpperRecords, as_scheme
from lifebayes.errors import InputError
from tests.data.schemes.test_life_tests import LEVEL, Exponential, Fixed, Mixture, replicate

WEIBULL = stats.weibull_min(1.7, scale=2.0)


class ExponentialWithCurves(Exponential):
    def reliability(self, t):
        return np.exp(-t)

    def quantile(self, p):
        return -np.log1p(-p)


class MixtureWithCurves(Mixture):
    def reliability(self, t):
        return 0.3 * np.exp(-5 * t) + 0.7 * np.exp(-t)

    def component_shares(self, t):
        densities = np.column_stack([1.5 * np.exp(-5 * t), 0.7 * np.exp(-t)])
        return densities / densities.sum(axis=1, keepdims=True)


def log_likelihood(data, law):
    """Of the rows, by SciPy."""
    exact = data.lower == data.upper
    chance = np.where(exact, law.pdf(data.lower), law.sf(data.lower) - law.sf(data.upper))
    return data.count @ np.log(chance / (law.sf(data.entry) - law.sf(data.cutoff)))


def exact_times(data):
    return data.lower[data.lower == data.upper]


@pytest.mark.parametrize("k", [1, 3])
def test_rows_against_the_textbook_joint_density_of_k_records(k):
    rising = np.array([0.5, 1.1, 2.0, 3.5])
    upper = np.log(WEIBULL.pdf(rising) / WEIBULL.sf(rising)).sum() + k * WEIBULL.logsf(3.5)
    lower = np.log(WEIBULL.pdf(rising) / WEIBULL.cdf(rising)).sum() + k * WEIBULL.logcdf(0.5)
    for scheme, times, expected in (
        (UpperRecords(k=k), rising, upper),
        (LowerRecords(k=k), rising[::-1], lower),
    ):
        data = scheme.observe(times)
        assert log_likelihood(data, WEIBULL) == pytest.approx(expected, rel=1e-12)
        assert not data.exchangeable and not data.take([0, 1]).exchangeable
        assert math.isnan(scheme.duration(data))
        assert scheme.apply(data).to_frame().equals(data.to_frame())


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(("kind", "sign"), [(UpperRecords, 1), (LowerRecords, -1)])
def test_simulated_records_against_a_brute_force_search_of_a_sequence(kind, sign, k):
    """The second record is the next value of the k-th best so far. A few searches in 10,000 are cut short."""
    rng, searched = np.random.default_rng(2), []
    for _ in range(400):
        sequence = sign * rng.standard_exponential(5000)
        best, rest = np.sort(sequence[:k]), sequence[k:]
        second = min([rest[(rest > best[0]).argmax()], *best[1:]])
        searched.append((sign * best[0], sign * second))
    simulated = [exact_times(kind(2, k).simulate(ExponentialWithCurves(), rng)) for _ in searched]
    for one, other in zip(np.transpose(simulated), np.transpose(searched), strict=True):
        assert stats.ks_2samp(one, other).pvalue > LEVEL


def test_far_upper_records_against_independent_exponential_spacings():
    rng = np.random.default_rng(1)
    tests = [UpperRecords(100).simulate(ExponentialWithCurves(), rng) for _ in range(30)]
    spacings = np.array([np.diff(data.lower, prepend=0) for data in tests])
    assert stats.kstest(spacings[:, 50:].ravel(), "expon").pvalue > LEVEL
    assert not tests[0].exchangeable


def test_the_labels_of_simulated_records_against_bayes_rule():
    rng, population = np.random.default_rng(1), MixtureWithCurves()
    tests = [UpperRecords(10, k=10).simulate(population, rng) for _ in range(100)]
    first = np.concatenate([data.component[data.failed] == 1 for data in tests])
    chance = population.component_shares(np.concatenate([exact_times(data) for data in tests]))[:, 0]
    z = (first - chance).sum() / np.sqrt(chance @ (1 - chance))
    assert 2 * stats.norm.sf(abs(z)) > LEVEL


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ("upper-records", [1, 3, 2], "Row 3 is not a record: upper-records rise, but 2 follows 3"),
        ("lower-records", [1, 3], "Row 2 is not a record: lower-records fall"),
        ("upper-records", [1, 2, 2], "2 comes twice"),
        ("upper-records(4)", [1, 2], "has 4 records, but the data have 2"),
        ("upper-records", [], "one or more records"),
        ("upper-records", range(1, 102), "at most 100 records"),
        ("doubly-censored(6,left=1,right=2)", [1, 2], "times 3 failures, but there are 2"),
        ("right-truncated(time=2)", [1, 3], "one is at 3"),
        ("right-truncated(3,time=2)", [1], "has 3 failures, but there are 1"),
    ],
)
def test_times_that_the_scheme_cannot_give_are_refused(text, times, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text).observe(list(times))


@pytest.mark.parametrize("text", ["upper-records", "lower-records", "right-truncated(time=5)"])
def test_a_censored_sample_is_not_taken_for_records_or_a_truncated_one(text):
    with pytest.raises(InputError, match=r"Correct the scheme|censored, not truncated"):
        as_scheme(text).apply(Lifetimes([1, 2, 3], failed=[1, 1, 0]))


class HalfNeverFail(ExponentialWithCurves):
    def reliability(self, t):
        return 0.5 + 0.5 * np.exp(-t)


@pytest.mark.parametrize(
    ("scheme", "population", "message"),
    [
        (UpperRecords(), ExponentialWithCurves(), r"Write upper-records\(7\)"),
        (UpperRecords(3), Exponential(), "needs a method reliability"),
        (UpperRecords(30), HalfNeverFail(), "records that are infinite"),
        (RightTruncated(time=1), Exponential(), r"Write right-truncated\(30,time=1\)"),
        (RightTruncated(5, time=1e-12), Exponential(), "found only 0 failures in 10,000,000 units"),
        (DoublyCensored(3, 1, 0), Fixed(1, 2, np.inf), "never end"),
    ],
)
def test_simulation_refuses_what_it_cannot_run(scheme, population, message):
    with pytest.raises(InputError, match=message):
        scheme.simulate(population, 1)


def test_doubly_censored_rows_against_the_joint_density_of_middle_order_statistics():
    data = DoublyCensored(8, left=2, right=3).observe([2.0, 1.0, 1.5])
    expected = WEIBULL.logpdf([1, 1.5, 2]).sum() + 2 * WEIBULL.logcdf(1) + 3 * WEIBULL.logsf(2)
    assert log_likelihood(data, WEIBULL) == pytest.approx(expected, rel=1e-12)


def test_doubly_censored_simulation_against_the_beta_laws_of_exponential_order_statistics():
    tests = replicate(DoublyCensored(8, left=2, right=3), Exponential())
    for rank, column in enumerate(np.transpose([exact_times(data) for data in tests]), 3):
        assert stats.kstest(-np.expm1(-column), stats.beta(rank, 9 - rank).cdf).pvalue > LEVEL


def test_right_truncated_rows_against_the_conditional_density():
    data = RightTruncated(time=2).observe([1.5, 0.5, 2])
    expected = WEIBULL.logpdf([0.5, 1.5, 2]).sum() - 3 * WEIBULL.logcdf(2)
    assert log_likelihood(data, WEIBULL) == pytest.approx(expected, rel=1e-12)
    assert data.exchangeable


def test_right_truncated_simulation_against_a_truncated_mixture_of_exponentials():
    def cdf(t):
        return 1 - MixtureWithCurves().reliability(t)

    scheme = RightTruncated(4, time=0.3)
    tests = replicate(scheme, Mixture())
    assert stats.kstest(cdf(np.concatenate([d.lower for d in tests])) / cdf(0.3), "uniform").pvalue > LEVEL
    first = sum(int((data.component == 1).sum()) for data in tests)
    assert stats.binomtest(first, 4 * len(tests), -0.3 * np.expm1(-1.5) / cdf(0.3)).pvalue > LEVEL
    assert scheme.duration(tests[0]) == 0.3
