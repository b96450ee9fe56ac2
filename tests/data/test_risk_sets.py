import numpy as np
from scipy import stats

from lifebayes.data.risk_sets import risk_sets


def test_counted_ties_against_scipys_kaplan_meier():
    rng = np.random.default_rng(1)
    end, failed, count = rng.integers(1, 9, 40) * 1.0, rng.random(40) < 0.6, rng.integers(1, 4, 40)
    truth = stats.ecdf(stats.CensoredData.right_censored(end.repeat(count), ~failed.repeat(count))).sf
    sets = risk_sets(end, failed, count)
    np.testing.assert_allclose(np.exp(-sets.cumulative_hazard), truth.evaluate(sets.ages), atol=1e-12)


def test_late_entries_against_a_count_of_each_risk_set():
    rng = np.random.default_rng(2)
    entry, failed, count = rng.integers(0, 5, 40) * 1.0, rng.random(40) < 0.6, rng.integers(0, 4, 40)
    end = entry + rng.integers(1, 5, 40)
    sets = risk_sets(end, failed, count, entry)
    assert sets.at_risk.tolist() == [count[(entry < age) & (age <= end)].sum() for age in sets.ages]
