"""A computation that did not settle never returns as if it had."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.data import empirical
from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.integration import quadrature
from lifebayes.inference.methods.nuts.method import EFFORTS, Nuts
from lifebayes.inference.methods.nuts.sampler import Run
from lifebayes.inference.points import fit_trouble
from lifebayes.losses.draws import Draws
from lifebayes.losses.expectations import Values
from lifebayes.losses.formulas import QLF
from lifebayes.models.distributions.curves import averages
from lifebayes.models.specification import Specification
from lifebayes.report.plots._ages import data_label

DATA = lb.Lifetimes([0.3, 0.9, 1.4, 2.2, 4.0, 5.0])


@pytest.mark.parametrize(("sigma", "flagged"), [(0.4, False), (2.5, True)])
def test_an_estimate_far_below_the_bulk_keeps_its_warning_against_the_lognormal(sigma, flagged):
    """QLF's estimate is exp(-1.5 σ²). The draws are the normal's quantiles, and no tail is known beyond."""
    scores = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    theta = Values.from_log(sigma * scores.reshape(4, 1000))
    no_tail = Values.from_log(np.zeros((1, 1))), np.full((1, 1), -np.inf)
    outcome = Draws("B10", theta).outcome(QLF(), beyond=no_tail)
    assert ("Pareto k" in outcome.trouble) == flagged
    assert (outcome.estimate == pytest.approx(np.exp(-1.5 * sigma**2), rel=0.01)) != flagged


def test_a_quantity_whose_integral_did_not_settle_is_unreliable_and_not_undefined(monkeypatch):
    monkeypatch.setattr(averages, "_EXPECTATION_TOLERANCE", -1)
    (row,) = lb.fit("weibull", DATA, "mle").estimates("SELF", "entropy").itertuples()
    assert row.status == "unreliable" and "did not settle" in row.note and np.isnan(row.estimate)


def test_grids_that_agree_but_may_miss_mass_give_no_sound_quantile_or_density(monkeypatch):
    monkeypatch.setattr(quadrature, "_MOST_MISSED", 0)
    posterior = lb.fit("exponential", DATA, "quadrature")
    for rows in (posterior.intervals("rate"), posterior.estimates("ABS", "rate")):
        assert set(rows.status) == {"unreliable"}
    with pytest.raises(NotApplicableError, match="has not settled"):
        posterior.density("rate", [0.4])


def test_turnbulls_estimate_says_if_it_has_not_converged(monkeypatch):
    data = lb.Lifetimes(lower=[0, 1, 2, 1.5, 0.5, 3], upper=[2.5, 3.5, 4, np.inf, 1.2, 5])
    assert data_label(empirical.empirical(data)) == "Turnbull"
    monkeypatch.setattr(empirical, "_ITERATIONS", 1)
    assert data_label(empirical.empirical(data)) == "Turnbull (not converged)"


def test_a_study_of_sound_draws_carries_the_doubt_about_the_likelihood():
    data = lb.Lifetimes(
        lower=[0, 0, 0, 0.5], upper=[3, 3, 0.5, np.inf], count=[40, 60, 10, 30], component=[1, 2, 1, 0]
    )
    problem = LifetimeProblem(Specification("min(exponential,weibull)", {"shape2": 8}), data)
    x = dict(zip(problem.model.free, np.random.default_rng(0).normal(size=(2, 4, 1000)), strict=True))
    solution = Nuts(problem, Run(x, {"diverging": np.zeros((4, 1000))}, 0, EFFORTS[0]))
    assert "narrower intervals" in fit_trouble(solution)


def test_an_interval_is_flagged_if_the_chains_disagree_on_its_own_batch():
    data = lb.Lifetimes(np.arange(1.0, 13), columns={"lot": list("ABCD") * 3})
    problem = LifetimeProblem(Specification("exponential", formulas={"rate": "(1|lot)"}), data)
    rng = np.random.default_rng(0)
    x = {name: rng.normal(size=(4, 1000)) for name in problem.model.free}
    x["rate:lot[D]"] += np.array([[0], [0], [0.4], [0.4]])
    solution = Nuts(problem, Run(x, {"diverging": np.zeros((4, 1000))}, 0, EFFORTS[0]))
    sound, _, doubtful, _ = solution.interval_rows(["rate[lot=A]", "rate[lot=D]"], 0.95)
    assert (sound["status"], doubtful["status"]) == ("ok", "unreliable") and "R-hat" in doubtful["note"]
