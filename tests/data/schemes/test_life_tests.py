import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lifebayes.data import bundled
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import (
    AdaptiveProgressive,
    Complete,
    HybridI,
    HybridII,
    Progressive,
    TypeI,
    TypeII,
    as_scheme,
)
from lifebayes.errors import InputError

LEVEL = 1e-3  # of every significance test here
REPLICATIONS = 1000

SPELLINGS = {
    "complete(20)": Complete(20),
    "type-1(30,2.5)": TypeI(30, 2.5),
    "type-2(30,15)": TypeII(30, 15),
    "progressive(1*15)": Progressive([1] * 15),
    "progressive((3,0,0)*5)": Progressive((3, 0, 0) * 5),
    "progressive((5,0,0,0,0)*5)": Progressive("(5,0*4)*5"),
    "progressive(0*4,5)": Progressive(np.array([0, 0, 0, 0, 5])),
    "progressive(7)": Progressive([7]),
    "hybrid-1(30,15,0.7)": HybridI(30, 15, 0.7),
    "hybrid-2(30,15,0.7)": HybridII(30, 15, 0.7),
    "adaptive-progressive(1*15,time=0.5)": AdaptiveProgressive([1] * 15, 0.5),
}


class Exponential:
    def draw(self, size, rng):
        return rng.standard_exponential(size), np.zeros(size, dtype=int)


class Mixture:
    """Rate 5 with weight 0.3, else rate 1. The units come sorted by component, to catch a biased choice."""

    def draw(self, size, rng):
        labels = np.sort(np.where(rng.random(size) < 0.3, 1, 2))
        return rng.standard_exponential(size) / np.where(labels == 1, 5, 1), labels


class Fixed:
    def __init__(self, *times):
        self.times = times

    def draw(self, size, rng):
        return self.times, [0] * len(self.times)


def replicate(scheme, population):
    rng = np.random.default_rng(1)
    return [scheme.simulate(population, rng) for _ in range(REPLICATIONS)]


def survivors(data):
    return dict(zip(data.lower[~data.failed], data.count[~data.failed], strict=True))


def time_on_test(data, times):
    return np.minimum.outer(times, data.lower) @ data.count


def assert_counts_follow(counts, probabilities):
    """A chi-square test, with the outcomes that are rarely expected pooled into the commonest."""
    seen, expected = np.bincount(counts, minlength=len(probabilities)), probabilities * len(counts)
    assert not seen[expected == 0].any()
    cells = np.where(expected < 5, expected.argmax(), np.arange(len(expected)))
    used = np.unique(cells)
    assert stats.chisquare(np.bincount(cells, seen)[used], np.bincount(cells, expected)[used]).pvalue > LEVEL


@pytest.mark.parametrize(("text", "scheme"), SPELLINGS.items())
def test_text_and_object_correspond(text, scheme):
    assert str(scheme) == text
    assert as_scheme(text) == scheme == pickle.loads(pickle.dumps(scheme))
    assert hash(as_scheme(text)) == hash(scheme)
    assert as_scheme(scheme) is scheme


def test_any_removals_read_back_from_their_spelling():
    rng = np.random.default_rng(1)
    for _ in range(300):
        block = rng.choice([0, 0, 0, 0, 1, 12], size=rng.integers(1, 10))
        scheme = Progressive(np.tile(block, rng.integers(1, 4)))
        assert as_scheme(str(scheme)) == scheme


def test_case_and_spaces_are_free():
    text = " Adaptive_Progressive( 2, (1, 0*2) * 2 , time = 1e-3 ) "
    assert as_scheme(text) == AdaptiveProgressive([2, 1, 0, 0, 1, 0, 0], 0.001)


def test_schemes_are_frozen_and_know_their_units():
    assert [scheme.units for scheme in SPELLINGS.values()] == [20, 30, 30, 30, 30, 50, 10, 8, 30, 30, 30]
    with pytest.raises(dataclasses.FrozenInstanceError):
        Complete(3).n = 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("progresive(1*15)", "Did you mean progressive"),
        (30, "Cannot read 30"),
        ("complete", r"Write complete\(n\)"),
        ("complete(0)", "whole number, 1 or more"),
        ("complete(2.5)", "whole number"),
        ("type-1(30,0)", "above zero"),
        ("type-1(30,inf)", "not a finite number"),
        ("type-2(15,30)", "more failures than it has units"),
        ("hybrid-1(30,15)", r"Write hybrid-1\(n,failures,time\)"),
        ("progressive()", "as removals"),
        ("progressive(1,)", "as removals"),
        ("progressive(1 5)", "as removals"),
        ("progressive(-1,2)", "as removals"),
        ("progressive(1*0,2)", "as removals"),
        ("progressive(len('a'))", "as removals"),
        ("progressive((1*99999)*99999)", "more than 1,000,000 failures"),
        ("progressive(1*15,time=2)", r"Write progressive\(removals\)"),
        ("adaptive-progressive(1*15,2)", r"Write adaptive-progressive\(removals,time=T\)"),
        ("adaptive-progressive(1*15,0.5)", r"Write adaptive-progressive\(removals,time=T\)"),
    ],
)
def test_bad_text_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text)


@pytest.mark.parametrize("removals", [[], 3, [1, -1], [0.5], [None], [[1, 2]]])
def test_bad_removals_are_refused(removals):
    with pytest.raises(InputError, match="removals of progressive"):
        Progressive(removals)


@pytest.mark.parametrize(
    ("text", "times", "expected"),
    [
        ("complete(3)", [3, 1, 2], {}),
        ("type-1(5,4)", [1, 2], {4: 3}),
        ("type-1(5,4)", [1, 4], {4: 3}),
        ("type-1(5,4)", [], {4: 5}),
        ("type-1(2,4)", [1, 2], {}),
        ("type-2(5,2)", [2, 1], {2: 3}),
        ("progressive(2,0,1)", [3, 1, 2], {1: 2, 3: 1}),
        ("progressive(2,1,1)", [1, 1, 2], {1: 3, 2: 1}),
        ("hybrid-1(5,2,4)", [1, 2], {2: 3}),
        ("hybrid-1(5,2,4)", [1], {4: 4}),
        ("hybrid-2(5,2,4)", [1, 2], {4: 3}),
        ("hybrid-2(5,2,4)", [1, 2, 3], {4: 2}),
        ("hybrid-2(5,2,4)", [1, 6], {6: 3}),
        ("adaptive-progressive(1,2,3,time=9)", [1, 2, 3], {1: 1, 2: 2, 3: 3}),
        ("adaptive-progressive(1,2,3,time=1.5)", [1, 2, 3], {1: 1, 3: 5}),
        ("adaptive-progressive(1,2,3,time=0.5)", [1, 2, 3], {3: 6}),
    ],
)
def test_observe_against_tests_worked_from_the_definitions(text, times, expected):
    data = as_scheme(text).observe(times)
    assert list(data.lower[data.failed]) == sorted(times)
    assert survivors(data) == expected


def test_observe_keeps_each_label_with_its_time():
    assert list(TypeII(5, 3).observe([3, 1, 2], component=[1, 2, None]).component) == [2, 0, 1, 0]


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ("complete(3)", [1, 2], "runs until failure 3, but there are only 2"),
        ("complete(3)", [], "only 0"),
        ("type-1(2,4)", [1, 2, 3], "tests 2 units"),
        ("type-1(5,4)", [1, 4.5], "ends by time 4, but a failure is at 4.5"),
        ("type-2(5,2)", [1, 2, 2], "ends at failure 2, but there are 3"),
        ("type-2(5,2)", [1, -2], "Row 2, time"),
        ("progressive(1*3)", [1, 2], "runs until failure 3"),
        ("hybrid-1(5,2,4)", [1, 2, 3], "ends at failure 2"),
        ("hybrid-1(5,2,4)", [1, 5], "ends by time 4"),
        ("hybrid-2(5,2,4)", [1], "runs until failure 2"),
        ("hybrid-2(5,2,4)", [1, 2, 5], "there are 3 failures, up to time 5"),
    ],
)
def test_observe_refuses_what_the_scheme_cannot_produce(text, times, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text).observe(times)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Lifetimes([1, 2]), "tests 4 units, but the data hold 2"),
        (Lifetimes([1, 2], removed=[1, 1]), "At time 1, .* withdraws 0 of the units, but the data censor 1"),
        (Lifetimes([1, 2, 3], [1, 1, 0], [1, 1, 2]), "At time 2, .* withdraws 2 .* censor 0"),
        (Lifetimes([1, 2], count=[2, 1], removed=[0, 1]), "there are 3 failures"),
        (Lifetimes([1, 2], removed=[0, 2], entry=[0.5, 0]), "late entries"),
        (Lifetimes(lower=[0.5, 2], upper=[1, 2], removed=[0, 2]), "intervals"),
    ],
)
def test_validate_names_the_fault(data, message):
    with pytest.raises(InputError, match=message):
        TypeII(4, 2).validate(data)


def test_validate_reads_counted_split_and_unordered_rows():
    data = Lifetimes([2, 1, 1, 2, 1, 7, 8], [0, 0, 1, 1, 0, 1, 0], [10**12, 1, 2, 1, 2, 0, 0])
    Progressive([2, 1, 10**12]).validate(data)
    with pytest.raises(InputError, match="At time 1"):
        Progressive([2, 0, 10**12 + 1]).validate(data)


def test_the_bundled_censored_samples_are_what_their_schemes_observe():
    for name, text in [
        ("weibull-lomax-simulated", "progressive(1*15)"),
        ("windshield-labelled", "type-1(88,3.578)"),
    ]:
        rows = pd.read_csv(bundled.path(name))
        failed = rows["component"].notna()
        given = Lifetimes(rows["time"], failed, **rows.filter(["count", "component", "removed"]))
        built = as_scheme(text).observe(rows["time"][failed], rows["component"][failed])
        assert built.to_frame().equals(given.to_frame())


@pytest.mark.parametrize("scheme", SPELLINGS.values(), ids=str)
def test_simulated_data_are_valid_seeded_and_label_only_failures(scheme):
    for seed in range(10):
        data = scheme.simulate(Mixture(), seed)
        hidden = scheme.simulate(Mixture(), np.random.default_rng(seed), labelled=False)
        scheme.validate(data)
        assert np.array_equal(data.component > 0, data.failed)
        assert np.array_equal(hidden.lower, data.lower)
        assert not hidden.component.any()


@pytest.mark.parametrize(
    "text", ["complete(4)", "type-2(12,4)", "progressive(5,0,3,1)", "adaptive-progressive(3*4,time=0.15)"]
)
def test_simulation_against_independent_exponential_spacings(text):
    tests = replicate(as_scheme(text), Exponential())
    spacings = np.array([np.diff(time_on_test(data, data.lower[data.failed]), prepend=0) for data in tests])
    for column in spacings.T:
        assert stats.kstest(column, "expon").pvalue > LEVEL
    assert stats.kstest(spacings.sum(axis=1), stats.gamma(4).cdf).pvalue > LEVEL


@pytest.mark.parametrize(
    ("scheme", "fewest", "most"),
    [(TypeI(10, 0.6), 0, 10), (HybridI(10, 5, 0.6), 0, 5), (HybridII(10, 5, 0.6), 5, 10)],
    ids=str,
)
def test_simulated_failures_against_the_clipped_binomial(scheme, fewest, most):
    by_time = np.arange(11)
    law = np.bincount(by_time.clip(fewest, most), stats.binom.pmf(by_time, 10, -np.expm1(-0.6)), 11)
    assert_counts_follow([data.failures for data in replicate(scheme, Exponential())], law)


def test_simulated_mixture_against_uniform_progressive_order_statistics_and_bayes_rule():
    tests = replicate(Progressive([6, 0, 4, 2]), Mixture())
    times = np.array([data.lower[data.failed] for data in tests])
    first = np.array([data.component[data.failed] == 1 for data in tests])
    survival1, survival2 = 0.3 * np.exp(-5 * times), 0.7 * np.exp(-times)
    spacings = np.diff(-np.log(survival1 + survival2), prepend=0) * [16, 9, 8, 3]
    for column in spacings.T:
        assert stats.kstest(column, "expon").pvalue > LEVEL
    chance = 5 * survival1 / (5 * survival1 + survival2)
    z = (first - chance).sum(axis=0) / np.sqrt((chance * (1 - chance)).sum(axis=0))
    assert stats.chi2.sf(z @ z, 4) > LEVEL


def test_withdrawals_against_a_uniform_choice_of_running_units():
    """Two of units 2 to 5 go at the first failure, so the second is the least of a random pair."""
    tests = replicate(Progressive([2, 1]), Fixed(1, 2, 3, 4, 5))
    assert_counts_follow([int(data.lower[1]) for data in tests], np.array([0, 0, 3, 2, 1]) / 6)


def test_simulation_stops_on_the_count_among_ties_and_outlasts_infinite_lives():
    assert survivors(TypeII(4, 2).simulate(Fixed(1, 2, 2, 2))) == {2: 2}
    assert survivors(TypeI(3, 2).simulate(Fixed(np.inf, 2, 1))) == {2: 1}
    assert survivors(TypeI(2, 2).simulate(Fixed(3, 4))) == {2: 2}


@pytest.mark.parametrize(
    ("scheme", "population", "message"),
    [
        (TypeII(2, 1), Fixed(1, np.nan), "zero, negative or NaN"),
        (TypeII(2, 1), Fixed(0, 1), "zero, negative or NaN"),
        (Complete(2), Fixed(1, np.inf), "never end"),
        (Complete(3), Fixed(1, 2), "two arrays of 3"),
        (Complete(3), "weibull", r"model\.at"),
        (Complete(10**12), Exponential(), "at most 10,000,000 units"),
    ],
)
def test_simulation_refuses_what_it_cannot_run(scheme, population, message):
    with pytest.raises(InputError, match=message):
        scheme.simulate(population, 1)
