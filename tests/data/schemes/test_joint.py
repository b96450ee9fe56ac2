"""Several samples on one test."""

import numpy as np
import pytest
from scipy import stats

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import JointProgressive, JointTypeII, as_scheme
from lifebayes.errors import InputError
from tests.data.schemes.test_life_tests import LEVEL, assert_counts_follow, replicate


class Rate:
    def __init__(self, rate):
        self.rate = rate

    def draw(self, size, rng):
        return rng.standard_exponential(size) / self.rate, np.zeros(size, dtype=int)


def withdrawn(data, column="sample"):
    rows = ~data.failed
    return dict(
        zip(zip(data.lower[rows], data.columns[column][rows], strict=True), data.count[rows], strict=True)
    )


def test_joint_type_2_gives_each_sample_its_own_survivors():
    data = JointTypeII({"A": 4, "B": 5, "C": 1}, 4).observe([3, 1, 2, 0.5], sample=["A", "A", "B", "C"])
    assert list(data.columns["sample"][data.failed]) == ["C", "A", "B", "A"]
    assert withdrawn(data) == {(3, "A"): 2, (3, "B"): 4}


def test_joint_progressive_takes_each_samples_removals():
    scheme = JointProgressive([2, 0, 2], [3, 4])
    data = scheme.observe([1, 2, 3], sample=[1, 2, 2], removed=[[1, 1], [0, 0], [1, 1]])
    assert withdrawn(data) == {(1, 1): 1, (1, 2): 1, (3, 1): 1, (3, 2): 1}


@pytest.mark.parametrize(
    ("text", "by"),
    [
        ("joint-type-2((A=2,B=3),2,column=lot)", None),
        ("joint-type-2((A=2,B=3),2,column=lot)", "lot"),
        ("joint-type-2((A=2,B=3),2)", "lot"),
    ],
)
def test_the_column_of_samples_is_named_in_the_scheme_or_by_the_caller(text, by):
    data = as_scheme(text).apply(Lifetimes([1, 2], columns={"lot": ["A", "B"]}), by=by)
    assert withdrawn(data, "lot") == {(2, "A"): 1, (2, "B"): 2}


@pytest.mark.parametrize(
    "scheme", [JointTypeII([5, 7], 4), JointProgressive([3, 0, 2, 3], [5, 7])], ids=lambda scheme: scheme.name
)
def test_simulation_against_the_race_of_two_exponential_samples(scheme):
    """The hazard summed between failures is standard exponential, and picks the sample by its share."""
    spacings, surprise, variance = [], 0.0, 0.0
    for data in replicate(scheme, [Rate(3), Rate(1)]):
        first, times = data.columns["sample"] == 1, data.lower[data.failed]
        hazards = np.where(first, 3, 1) * data.count
        at_risk = (data.lower >= times[:, None]) * hazards
        spacings.append(np.diff(times, prepend=0) * at_risk.sum(axis=1))
        chance = at_risk[:, first].sum(axis=1) / at_risk.sum(axis=1)
        surprise += (first[data.failed] - chance).sum()
        variance += chance @ (1 - chance)
        assert data.count[first].sum() == 5 and data.units == 12
    for column in np.transpose(spacings):
        assert stats.kstest(column, "expon").pvalue > LEVEL
    assert stats.chi2.sf(surprise**2 / variance, 1) > LEVEL


def test_simulated_removals_against_the_hypergeometric():
    """Sample A's only unit fails first, and 4 are then chosen from the 3 of B and 5 of C."""
    scheme = JointProgressive([4, 3], {"A": 1, "B": 3, "C": 5})
    tests = replicate(scheme, {"C": Rate(1), "A": Rate(1e12), "B": Rate(9)})
    of_b = [withdrawn(data).get((data.lower[0], "B"), 0) for data in tests]
    assert_counts_follow(of_b, stats.hypergeom.pmf(range(4), 8, 3, 4))


def test_a_joint_test_may_run_to_its_last_unit():
    data = JointTypeII([2, 3], 5).simulate(Rate(1), 1)
    assert data.failures == 5 and sorted(data.columns["sample"]) == [1, 1, 2, 2, 2]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: JointTypeII([2, 3], 2).observe([1, 2]), "Pass sample="),
        (lambda: JointTypeII([2, 3], 2).apply(Lifetimes([1, 2])), "no column sample"),
        (lambda: JointTypeII([2, 3], 2).observe([1, 2], sample=["A", "B"]), "have sample A, but the samples"),
        (lambda: JointTypeII([2, 3], 2).observe([1, 2], sample=[1, None]), "A failure has no sample"),
        (lambda: JointTypeII([1, 3], 2).observe([1, 2], sample=[1, 1]), "1 units in sample 1, but the data"),
        (lambda: JointProgressive([1, 1], [2, 2]).observe([1, 2], sample=[1, 2]), "withdrawn at time 1 came"),
        (lambda: JointProgressive([1, 1], [2, 2]).observe([1, 2], sample=[1, 2], removed=[1, 1]), "shape"),
        (
            lambda: JointProgressive([1, 1], [2, 2]).observe([1, 2], sample=[1, 2], removed=[[1, 1], [0, 0]]),
            "At time 1, .* withdraws 1 of the units, but the data censor 2",
        ),
        (lambda: JointTypeII([2, 3], 2).simulate([Rate(1)]), "one population for each"),
        (lambda: JointTypeII([2, 3], 2).simulate({"A": Rate(1), "B": Rate(1)}), "has the samples 1, 2"),
    ],
)
def test_samples_that_do_not_add_up_are_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
