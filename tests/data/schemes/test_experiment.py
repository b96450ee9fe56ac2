import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.data.schemes import as_scheme, experiment
from lifebayes.data.schemes.experiment import Experiment


def exponential(rate):
    return lb.Model("exponential").at(rate=rate)


@pytest.mark.parametrize(
    "text",
    [
        "unified-hybrid(12,3,8,0.5,0.9)",
        "generalised-progressive-hybrid-1(3,0,2,0,0,1,fewest=3,time=0.5)",
        "progressive-hybrid-2(3,0,2,0,0,3,time=0.7)",
        "improved-adaptive-progressive(2,0,2,0,2,1,time=0.3,latest=0.9)",
    ],
)
def test_tests_run_together_obey_the_scheme_and_are_distributed_as_those_run_alone(text, monkeypatch):
    monkeypatch.setattr(experiment, "_MOST_AT_ONCE", 2000)
    scheme, population, rng = as_scheme(text), exponential(1), np.random.default_rng(1)
    together = list(Experiment((scheme,)).repeat([population], 500, rng).apart())
    alone = [scheme.simulate(population, rng) for _ in range(500)]
    assert len(together) == 500
    for data in together[::10]:
        scheme.validate(data)
    exposures = ([data.count @ data.lower for data in runs] for runs in (together, alone))
    assert stats.ks_2samp(*exposures).pvalue > 1e-4


@pytest.mark.parametrize("text", ["progressive(3,0,2,0,1)", "first-failure(1,0,0,2,0,size=2)"])
def test_each_groups_time_on_test_against_the_gamma_distribution(text):
    scheme, rates = as_scheme(text), np.array([1.0, 10.0])
    both = Experiment((scheme, scheme), {"rate": rates})
    runs = both.repeat(list(map(exponential, rates)), 200, np.random.default_rng(1))
    rows = runs.rows
    scaled = np.bincount(2 * runs.run + runs.group, rows.count * rows.lower * rows.columns["rate"])
    assert stats.kstest(scaled, stats.gamma(5).cdf).pvalue > 1e-4


def test_a_joint_tests_samples_are_its_groups():
    joint = Experiment((as_scheme("joint-type-2((B=4,A=6),4)"),), {"lot": np.array(["B", "A"], dtype=object)})
    data = joint.simulate([exponential(1e9), exponential(1)], np.random.default_rng(1))
    assert set(data.columns["lot"][data.failed]) == {"B"} and data.count[~data.failed].sum() == 6


def test_runs_that_never_end_are_left_out_whole_against_the_binomial():
    population, rng = lb.Model("exponential+never").at(rate1=1, w=0.5), np.random.default_rng(1)
    both = Experiment((as_scheme("type-2(3,2)"),) * 2)
    kept = list(both.repeat([population] * 2, 400, rng).apart())
    assert all(data.units == 6 for data in kept) and stats.binomtest(len(kept), 400, 0.25).pvalue > 1e-4
    with pytest.raises(lb.InputError, match="never end"):
        Experiment((as_scheme("complete(100)"),)).repeat([population], 5, rng)


def test_labels_are_kept_at_random_against_the_binomial():
    population = lb.Model("min(exponential,exponential)").at(rate1=1, rate2=3)
    runs = Experiment((as_scheme("type-2(20,10)"),)).repeat([population], 200, np.random.default_rng(1), 0.4)
    counts = np.bincount(runs.rows.component[runs.rows.failed])
    assert stats.chisquare(counts, 2000 * np.array([0.6, 0.1, 0.3])).pvalue > 1e-4
