"""The covariance matrix of `mle`, the criteria of optimality, and E-Bayes estimates in a study."""

import json

import numpy as np
import pytest
from lifelines import WeibullFitter

import lifebayes as lb
from lifebayes.studies.simulation.replicate import Replicator

TIMES, FAILED = np.array([3.0, 9, 14, 22, 40, 50, 6, 11]), np.array([1, 1, 1, 1, 1, 0, 0, 1])


def data_sets(study, scheme=0):
    replicator = Replicator(study)
    return [replicator.draw(scheme, number)[0] for number in range(study.replications)]


def test_the_covariance_against_lifelines():
    ours = lb.fit("weibull", lb.Lifetimes(TIMES, failed=FAILED), "mle").covariance()
    theirs = WeibullFitter().fit(TIMES, FAILED).variance_matrix_
    order = ["scale", "shape"]
    np.testing.assert_allclose(ours.loc[order, order], theirs, rtol=1e-3)


def test_the_json_has_the_covariance_of_exponential_theory(command):
    document = json.loads(
        command("fit", "carbon-fibre", "--model", "exponential", "--method", "mle", "--format", "json").out
    )
    assert document["covariance"] == {
        "rate": {"rate": pytest.approx(document["rows"][0]["estimate"] ** 2 / 100)}
    }


def test_a_posterior_has_no_such_matrix():
    with pytest.raises(lb.NotApplicableError, match="Only mle"):
        lb.fit(lb.Model("exponential", priors="jeffreys"), lb.Lifetimes(TIMES), "exact").covariance()


def test_criteria_against_exponential_theory_and_after_resuming(tmp_path):
    """With r failures a rate's variance is rate² / r, and that of any log quantile is 1 / r."""
    study = lb.Study(
        "exponential",
        by="lot",
        conditions=["lot=A", "lot=B"],
        truth={"rate[lot=A]": 1, "rate[lot=B]": 3},
        schemes=["type-2(12,10); type-2(50,40)", "type-2(50,40); type-2(12,10)"],
        methods="mle",
        of=["B10[lot=A]", "rate[lot=A]"],
        replications=10,
        level=None,
    )
    rows = lb.simulate(study, workers=1, out=tmp_path)
    variances = np.array(
        [
            [
                r / (data.lower * data.count)[data.columns["lot"] == lot].sum() ** 2
                for lot, r in (("A", 10), ("B", 40))
            ]
            for data in data_sets(study)
        ]
    )
    assert rows["trace"][0] == pytest.approx(variances.sum(1).mean(), rel=1e-5)
    assert rows["determinant"][0] == pytest.approx(variances.prod(1).mean(), rel=1e-5)
    assert list(rows["log_variance"]) == pytest.approx(
        [1 / 10, np.nan, 1 / 40, np.nan], rel=1e-5, nan_ok=True
    )
    best = {winner["measure"]: winner["scheme"] for winner in rows.attrs["best"]}
    assert (best["trace"], best["log_variance"]) == tuple(map(str, study.schemes)) and "determinant" in best
    assert lb.simulate(study, workers=1, out=tmp_path).equals(rows)
    assert "determinant (D)" in lb.wide_table(rows, "table")


@pytest.mark.slow
def test_e_bayes_estimates_against_hans_closed_form():
    priors = {"mine": {"rate": "gamma(4,b)", "b": "uniform(0,3)"}}
    design = {"truth": {"rate": 0.5}, "schemes": "type-2(12,8)", "replications": 3, "e_bayes": True}
    study = lb.Study("exponential", priors=priors, methods=["exact", "mle"], **design)
    rows = lb.simulate(study, workers=1).set_index(["prior", "method"])
    exposures = np.array([data.lower @ data.count for data in data_sets(study)])
    estimates = (4 + 8) / 3 * np.log1p(3 / exposures)
    row = rows.loc["mine, E-Bayes", "exact"]
    assert (row["mean"], row["mse"]) == pytest.approx(
        (estimates.mean(), np.mean((estimates - 0.5) ** 2)), rel=1e-5
    )
    assert rows.loc[("mine, E-Bayes", "mle"), "mean"] == pytest.approx(np.mean(8 / exposures))
    with pytest.raises(lb.InputError, match="hyperprior"):
        lb.Study("exponential", **design)
