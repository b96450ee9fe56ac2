"""Random censoring, binomial removals, and inspections."""

import numpy as np
import pytest
from scipy import stats

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import BinomialRemovals, Inspections, RandomCensoring, as_scheme
from lifebayes.errors import InputError
from tests.data.schemes.test_life_tests import (
    LEVEL,
    Exponential,
    Fixed,
    Mixture,
    assert_counts_follow,
    replicate,
    survivors,
    time_on_test,
)


def intervals(data):
    return list(zip(data.lower[data.failed], data.upper[data.failed], data.count[data.failed], strict=True))


def test_random_censoring_against_the_race_of_exponential_mixtures():
    """Both populations come sorted by component, and must still be paired at random."""
    tests = replicate(RandomCensoring(6, Mixture()), Mixture())
    ends = np.concatenate([data.lower for data in tests])
    assert stats.kstest((0.3 * np.exp(-5 * ends) + 0.7 * np.exp(-ends)) ** 2, "uniform").pvalue > LEVEL
    assert_counts_follow([data.failures for data in tests], stats.binom.pmf(range(7), 6, 0.5))


def test_random_censoring_sees_the_failures_that_come_first():
    data = RandomCensoring(3, Fixed(2, 2, 2)).simulate(Fixed(np.inf, 1, 2))
    assert list(data.lower) == [1, 2, 2] and list(data.failed) == [True, True, False]


def test_binomial_removals_against_the_binomial_and_exponential_spacings():
    tests = replicate(BinomialRemovals(10, 3, 0.3), Exponential())
    for failure, chance in enumerate([0.3, 0.7 * 0.3, 0.7 * 0.7]):
        removed = [survivors(data).get(data.lower[failure], 0) for data in tests]
        assert_counts_follow(removed, stats.binom.pmf(range(8), 7, chance))
    spacings = [np.diff(time_on_test(data, data.lower[data.failed]), prepend=0) for data in tests]
    for column in np.transpose(spacings):
        assert stats.kstest(column, "expon").pvalue > LEVEL


def test_withdrawals_by_chance_are_given_beside_the_failures():
    assert survivors(as_scheme("random(4,weibull)").observe([1, 2], censored=[0.5, 3])) == {0.5: 1, 3: 1}
    assert survivors(as_scheme("random(1,weibull)").observe([], censored=[3])) == {3: 1}
    assert survivors(BinomialRemovals(6, 2, 0.5).observe([1, 2], removed=[3, 1])) == {1: 3, 2: 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("inspections(10,times=(1,2,4))", {4: 6}),
        ("inspections(10,times=(1,2,4),removals=(2,1))", {1: 2, 2: 1, 4: 3}),
        ("inspections(10,times=(1,2,4),shares=(0.5,0.25))", {1: 3, 2: 1, 4: 2}),
    ],
)
def test_inspections_against_tests_worked_by_their_definition(text, expected):
    scheme = as_scheme(text)
    as_times, as_intervals = (
        Lifetimes([4, 1], count=[1, 3]),
        Lifetimes(lower=[0, 2], upper=[1, 4], count=[3, 1]),
    )
    for data in scheme.apply(as_times), scheme.apply(as_intervals):
        assert intervals(data) == [(0, 1, 3), (2, 4, 1)]
        assert survivors(data) == expected
        assert scheme.duration(data) == 4


def test_an_inspection_withdraws_no_more_than_are_running():
    scheme = Inspections(5, [1, 2], removals=[4])
    data = scheme.observe([1, 1, 1])
    assert survivors(data) == {1: 2} and scheme.duration(data) == 1
    assert survivors(Inspections(100, [1, 2], shares=[0.29]).observe([])) == {1: 29, 2: 71}


def test_simulated_inspections_against_conditional_binomials():
    """A withdrawal that favoured a component would change the chance of failing by the next inspection."""
    times = np.array([0, 0.1, 0.3, 1.0])
    tests = replicate(Inspections(12, times[1:], shares=[0.5, 0.3]), Mixture())
    reliability = 0.3 * np.exp(-5 * times) + 0.7 * np.exp(-times)
    for start, end, chance in zip(times, times[1:], 1 - reliability[1:] / reliability[:-1], strict=False):
        failed = sum(int(data.count[data.upper == end].sum()) for data in tests)
        running = sum(int(data.count[(data.lower > start) | (data.upper == end)].sum()) for data in tests)
        assert stats.binomtest(failed, running, chance).pvalue > LEVEL


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        ("random(4,weibull)", Lifetimes([1, 2]), "do not say when the other 2 units were withdrawn"),
        ("random(4,weibull)", Lifetimes([1, 2], [1, 0]), "tests 4 units, but the data hold 2"),
        ("binomial-removals(4,2,0.5)", Lifetimes([1, 2]), "do not say when"),
        ("binomial-removals(4,3,0.5)", Lifetimes([1, 2], removed=1), "ends at failure 3, but there are 2"),
        ("binomial-removals(3,2,0.5)", Lifetimes([1, 2, 1.5], [1, 1, 0]), "censor some at time 1.5"),
        ("inspections(5,times=(1,2))", Lifetimes([1, 1.5]), "Row 2 has a failure at 1.5"),
        ("inspections(5,times=(1,2))", Lifetimes(lower=[0], upper=[2]), "failure at 0 to 2"),
        ("inspections(5,times=(1,2),removals=(3))", Lifetimes([2, 2, 2]), "2 units left .* but 3 failed"),
        ("inspections(3,times=(1,2))", Lifetimes([1, 1], [1, 0], [1, 2]), "At time 1, .* withdraws 0"),
    ],
)
def test_data_that_the_scheme_cannot_give_are_refused(text, data, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text).apply(data)
