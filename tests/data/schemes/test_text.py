"""What holds for every scheme: its text, its simulated data, and the columns of data given to it."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from lifebayes.data import schemes
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import TypeII, as_scheme
from lifebayes.data.schemes.lookup import parse_scheme
from lifebayes.errors import InputError
from tests.data.schemes.test_life_tests import LEVEL, Exponential
from tests.data.schemes.test_stopping import RULES

EXAMPLES = [
    "complete(12)",
    *RULES,
    "first-failure(2,0*4,size=3)",
    "joint-type-2((5,7),6)",
    "joint-progressive(2,0,3,1,1,sizes=(A=5,B=7),column=lot)",
    "upper-records(4)",
    "lower-records(4,k=2)",
    "random(12,exponential(rate=1))",
    "binomial-removals(12,5,0.3)",
    "inspections(12,times=(0.2,0.5,1),removals=(2,0))",
    "inspections(12,times=(0.2,0.5,1),shares=(0.25,0.5))",
    "doubly-censored(12,left=3,right=2)",
    "right-truncated(12,time=0.5)",
]


class CompetingRisks:
    """Two exponential causes, of rates 0.25 and 0.75."""

    def draw(self, size, rng):
        times = rng.standard_exponential((size, 2)) / [0.25, 0.75]
        return times.min(axis=1), times.argmin(axis=1) + 1

    def reliability(self, t):
        return np.exp(-t)

    def quantile(self, p):
        return -np.log1p(-p)

    def component_shares(self, t):
        return np.tile([0.25, 0.75], (len(t), 1))


def test_every_scheme_has_an_example_here_and_a_place_in_the_manual():
    kinds = {getattr(schemes, name) for name in set(schemes.__all__) - {"Population", "Scheme", "as_scheme"}}
    assert {type(as_scheme(text)) for text in EXAMPLES} == kinds
    manual = (Path(__file__).parents[3] / "docs" / "censoring.md").read_text()
    assert [k for k in kinds if f"`{k.__name__}(" not in manual or f"`{k.name}" not in manual] == []


@pytest.mark.parametrize(
    "text", [*EXAMPLES, "upper-records", "lower-records(k=3)", "right-truncated(time=2)"]
)
def test_text_reads_back(text):
    scheme = as_scheme(text)
    assert str(scheme) == text
    assert scheme == pickle.loads(pickle.dumps(scheme)) and hash(scheme) == hash(as_scheme(text))


def test_arguments_may_be_named_and_the_spelling_american():
    found = as_scheme("Generalized Hybrid 1(12, 3, time = 0.4, failures=5)")
    assert found == schemes.GeneralisedHybridI(12, 3, 5, 0.4)


@pytest.mark.parametrize("text", EXAMPLES)
def test_simulated_data_are_valid_and_carry_competing_causes_in_binomial_proportion(text):
    scheme = parse_scheme(text, lambda _: Exponential())
    first = failures = 0
    for seed in range(30):
        data = scheme.simulate(CompetingRisks(), seed)
        assert data.units == scheme.units
        assert scheme.apply(data).to_frame().equals(data.to_frame())
        exact = data.lower == data.upper
        assert data.component[exact].all() and not data.component[~data.failed].any()
        first += int(data.count[data.component == 1].sum())
        failures += int(data.count[data.component > 0].sum())
    assert stats.binomtest(first, failures, 0.25).pvalue > LEVEL
    hidden = scheme.simulate(CompetingRisks(), seed, labelled=False)
    assert not hidden.component.any() and hidden.lower @ hidden.count == pytest.approx(
        data.lower @ data.count
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("first-failure(2,0*9)", r"Write first-failure\(removals,size=K\)"),
        ("first-failure(2,0*9,size=0)", "whole number, 1 or more"),
        ("first-failure(2,size=3,size=4)", "Cannot read"),
        ("generalised-hybrid-1(30,20,10,1)", "insists on 20 failures, but aims for only 10"),
        ("generalised-hybrid-2(30,10,2,1)", "out of order"),
        ("improved-adaptive-progressive(1*5,time=2,latest=1)", "out of order"),
        ("upper-records(5,2)", r"Write upper-records\(n\[,k=K\]\)"),
        ("upper-records(101)", "at most 100 records"),
        ("joint-type-2(10,12,5)", "Cannot read"),
        ("joint-type-2((10),5)", "two or more different samples"),
        ("joint-type-2((A=3,A=4),5)", "two or more different samples"),
        ("joint-type-2((1e30,4),5)", r"at most 1e\+15"),
        ("joint-progressive(1,1,sizes=(2,3))", "come to 4 units, but its samples to 5"),
        ("binomial-removals(10,5,1.5)", "from 0 to 1"),
        ("binomial-removals(5,10,0.5)", "more failures than it has units"),
        ("random(10,)", "Give a distribution"),
        ("inspections(10,times=(2,1))", "do not increase"),
        ("inspections(10,times=(1,2),removals=(1,1))", "each of the other 1"),
        ("inspections(10,times=(1,2),removals=(11))", "more units than it has"),
        ("inspections(10,times=(1,2),removals=(1),shares=(0.5))", "one of the two"),
        ("doubly-censored(5,left=2,right=3)", "no failure to be timed"),
        ("right-truncated(5)", "time=T"),
        ("type-1(30,__import__('os'))", "not a finite number"),
    ],
)
def test_bad_text_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        as_scheme(text)


def test_the_number_of_inspections_is_limited():
    with pytest.raises(InputError, match="at most 10,000"):
        schemes.Inspections(5, range(1, 10_002))


def test_censoring_that_is_only_text_cannot_be_simulated():
    with pytest.raises(InputError, match="only text here"):
        as_scheme("random(5,exponential(rate=1))").simulate(Exponential())


def test_apply_keeps_labels_columns_and_places_and_gives_survivors_only_what_all_share():
    columns = {"lot": ["B", "A"], "volts": [7, 5], "site": ["x", "x"]}
    given = Lifetimes([2, 1], component=[1, 2], component_names=["Wear", "Shock"], columns=columns)
    data = TypeII(5, 2).apply(given)
    assert list(data.lower) == [1, 2, 2] and list(data.count) == [1, 1, 3]
    assert list(data.component) == [2, 1, 0] and data.component_names == ("Wear", "Shock")
    assert list(data.columns["lot"]) == ["A", "B", ""] and list(data.columns["site"]) == ["x"] * 3
    np.testing.assert_array_equal(data.columns["volts"], [5, 7, np.nan])
    assert [data.place(row) for row in range(3)] == ["Row 2", "Row 1", "Row 1"]
    assert data.exchangeable and given.units == 2


def test_apply_by_a_column_takes_each_level_as_its_own_test():
    given = Lifetimes([1, 5, 2, 6], columns={"lot": ["A", "B", "A", "B"], "volts": [5, 7, 5, 7]})
    data = TypeII(5, 2).apply(given, by="lot")
    rows = data.to_frame()[~data.failed]
    assert rows[["time", "count", "lot", "volts"]].to_numpy().tolist() == [[2, 3, "A", 5], [6, 3, "B", 7]]
    assert not as_scheme("upper-records").apply(given, by="lot").exchangeable
    with pytest.raises(InputError, match=r"Where lot is A: type-2\(5,3\) runs until failure 3"):
        TypeII(5, 3).apply(given, by="lot")
    with pytest.raises(InputError, match="Did you mean lot"):
        TypeII(5, 2).apply(given, by="lots")
