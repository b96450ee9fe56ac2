import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.studies.simulation.replicate import Replication, Replicator
from lifebayes.studies.simulation.results import Results
from lifebayes.studies.simulation.run import _share_out
from lifebayes.studies.simulation.workers import Finished, Pool


def exponential(**changes):
    given = {"truth": {"rate": 2}, "schemes": "type-2(20,12)", "methods": "mle", "replications": 40}
    return lb.Study("exponential", **given | changes)


def run(study):
    return lb.simulate(study, workers=1)


def near(row, field, value):
    return abs(row[field] - value) < 4 * row[f"{field}_error"]


@pytest.mark.parametrize("count", [100, pytest.param(400, marks=pytest.mark.slow)])
def test_the_exponential_rate_under_type_2_censoring_against_its_inverse_gamma_law(count):
    """The total time on test T is gamma(r, rate). The MLE is r/T, and under 1/rate WLF gives (r - 1)/T."""
    r = 12
    study = exponential(
        methods=["mle", "exact"], priors="jeffreys", losses="WLF", replications=count, level=0.8
    )
    mle, bayes = run(study).to_dict("records")
    for row, top in ((mle, r), (bayes, r - 1)):
        law = stats.invgamma(r, scale=2 * top)
        assert near(row, "mean", law.mean()) and near(row, "bias", law.mean() - 2)
        assert near(row, "mse", law.var() + (law.mean() - 2) ** 2)
        assert row["mean_error"] == pytest.approx(law.std() / math.sqrt(count), rel=5 / math.sqrt(count))
    assert near(bayes, "risk", 2 / (r - 1))  # the risk is 1/T
    assert near(bayes, "coverage", 0.8)  # the credible interval is the exact confidence interval
    reach = math.exp(stats.norm.ppf(0.9) / math.sqrt(r))
    assert near(mle, "coverage", np.diff(stats.gamma(r).cdf([r / reach, r * reach]))[0])
    assert bayes["mean"] == pytest.approx(mle["mean"] * (r - 1) / r, rel=1e-6)  # the same data sets


def test_every_figure_against_a_plain_loop_over_fit():
    priors = {"a": "gamma(2,1)", "b": "jeffreys"}
    asked = {"losses": ["SELF", "GE(2)"], "of": ["shape", "B10"]}
    study = lb.Study(
        "weibull",
        truth={"shape": 2, "scale": 1},
        schemes=["type-1(40,1.2)"],
        priors=priors,
        methods=["lindley", "quadrature"],
        replications=3,
        level=0.5,
        **asked,
    )
    truth = {"shape": 2, "quantile(0.1)": (-math.log(0.9)) ** 0.5}
    samples = [Replicator(study).draw(0, number)[0] for number in range(3)]
    for (prior, method), rows in run(study).groupby(["prior", "method"]):
        fits = [lb.fit(lb.Model("weibull", priors=priors[prior]), data, method) for data in samples]
        each = pd.concat(fit.estimates(**asked) for fit in fits)
        for row in rows.itertuples():
            own = each[(each["loss"] == row.loss) & (each["quantity"] == row.quantity)]
            squares = (own["estimate"] - truth[row.quantity]) ** 2
            expected = own["estimate"].mean(), own["estimate"].sem(), squares.mean(), squares.sem()
            assert (row.mean, row.mean_error, row.mse, row.mse_error) == pytest.approx(expected)
            assert (row.risk, row.risk_error) == pytest.approx((own["risk"].mean(), own["risk"].sem()))
            if method == "lindley":
                assert math.isnan(row.coverage)
            else:
                ends = [fit.intervals(row.quantity, 0.5).iloc[0] for fit in fits]
                assert row.coverage == np.mean(
                    [e["lower"] <= truth[row.quantity] <= e["upper"] for e in ends]
                )


def test_tests_with_no_failure_are_counted_against_the_binomial_law():
    study = exponential(
        schemes="type-1(5,0.1)",
        methods=["mle", "exact"],
        priors=["jeffreys", "gamma(2,1)"],
        replications=60,
        level=None,
    )
    rows = run(study)
    empty = sum(Replicator(study).draw(0, number)[0].failures == 0 for number in range(60))
    assert stats.binomtest(empty, 60, math.exp(-1)).pvalue > 1e-4
    assert list(rows["failed"]) == [empty, empty, empty, 0]
    assert (rows["used"] + rows["failed"] == 60).all()
    assert f"{empty} failed: The posterior is improper" in rows["note"][1]
    reasons = pd.DataFrame(rows.attrs["reasons"])
    assert reasons.loc[reasons["outcome"] == "failed", "count"].sum() == 3 * empty


def test_undefined_estimates_fail_and_missing_risks_are_counted():
    """With 2 failures and 1/rate, E[rate^-2] is infinite: no QLF for the rate, and no variance for mttf."""
    study = exponential(
        schemes="complete(2)",
        methods="exact",
        priors="jeffreys",
        losses=["SELF", "QLF"],
        of=["rate", "mttf"],
        replications=5,
        level=None,
    )
    rows = run(study).set_index(["quantity", "loss"])
    assert list(rows.loc[("rate", "QLF"), ["used", "failed"]]) == [0, 5]
    assert math.isnan(rows.loc[("rate", "QLF"), "mean"])
    assert list(rows.loc[("mttf", "SELF"), ["used", "risk_missing"]]) == [5, 5]
    assert rows.loc[("mttf", "SELF"), "note"].startswith("5 no risk")


def test_unreliable_estimates_are_used_and_a_refused_loss_fails_alone():
    losses = ["SELF", lambda d, theta: abs(d - theta)]
    plain, custom = run(exponential(methods="lindley", priors="gamma(40,2)", losses=losses)).to_dict(
        "records"
    )
    assert plain["used"] == plain["unreliable"] == 40
    assert custom["failed"] == 40 and "custom loss" in custom["note"]


def test_results_depend_on_the_seed_and_not_on_workers_or_on_the_rest_of_the_study():
    given = {"methods": ["mle", "tierney-kadane"], "schemes": ["type-1(5,0.1)", "type-2(20,12)"]}
    alone, together = run(exponential(**given)), lb.simulate(exponential(**given), workers=2)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
    assert alone.attrs == together.attrs
    assert run(exponential())["mean"][0] == alone["mean"][2] != run(exponential(seed=2))["mean"][0]


def test_a_slow_method_beside_a_batched_one_changes_it_only_in_rounding():
    alone, beside = run(exponential(level=None)), run(exponential(level=None, methods=["mle", "exact"]))
    assert beside[["mean", "mse"]].iloc[0].tolist() == pytest.approx(alone[["mean", "mse"]].iloc[0].tolist())


@pytest.mark.parametrize(("others", "helps"), [(0, True), (1, True), (3, True), (5, False)])
@pytest.mark.parametrize("count", [1, 2, 7, 200])
def test_every_block_is_handed_out_once(others, helps, count):
    def work(tasks):
        return Finished(list(tasks), 0.01)

    with ThreadPoolExecutor(2) as threads:
        pool = Pool(
            others, (lambda tasks: threads.submit(work, tasks)) if others else None, work if helps else None
        )
        assert sorted(n for finished in _share_out(pool, range(count)) for n in finished.replications) == [
            *range(count)
        ]


def test_the_summary_ignores_the_order_of_arrival_and_pools_causes_that_differ_in_figures():
    study, rng = exponential(replications=60), np.random.default_rng(1)
    found = [
        Replication(
            0,
            n,
            np.array([[2 + 99 * (n == 7) + rng.normal(), 1, 1]]),
            [("unreliable", f"R-hat is 1.{n}.", [0])],
        )
        for n in range(60)
    ]
    summaries = []
    for order in (range(60), rng.permutation(60)):
        results = Results(study)
        for n in order:
            results.add(found[n])
        summaries.append(results.summary())
    assert summaries[0] == summaries[1]
    pooled, outlying = summaries[0][1]
    assert (pooled["count"], pooled["reason"]) == (60, "For example: R-hat is 1.0.")
    assert outlying["outcome"] == "outlying"


OWN_FAMILY = """
import lifebayes as lb
print("started")
mine = lb.Family("mine", {"rate": "positive"}, log_survival=lambda t, rate: -rate * t)
study = lb.Study(
    mine, truth={"rate": 2}, schemes="type-2(20,12)", methods="mle", replications=200,
    of={"double": lambda rate: 2 * rate},
)
print(lb.simulate(study, workers=2)["mean"][0])
"""


def test_an_unguarded_script_with_lambdas_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(OWN_FAMILY)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stderr) == (0, "")
    started, mean = done.stdout.split()
    built_in = run(exponential(replications=200))["mean"][0]
    assert (started, float(mean)) == ("started", pytest.approx(2 * built_in, rel=1e-6))


@pytest.mark.slow
def test_a_notebook_with_lambdas():
    import nbclient
    import nbformat

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(OWN_FAMILY)])
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    outputs = notebook.cells[0].outputs
    shown = {name: "".join(o.text for o in outputs if o.name == name) for name in ("stdout", "stderr")}
    built_in = run(exponential(replications=200))["mean"][0]
    assert float(shown["stdout"].split()[1]) == pytest.approx(2 * built_in, rel=1e-6)
    assert "200 of 200 replications" in shown["stderr"]


@pytest.mark.slow
def test_nuts_against_quadrature_and_on_any_number_of_workers():
    study = lb.Study(
        "weibull",
        truth={"shape": 2, "scale": 1},
        schemes="complete(40)",
        methods=["nuts", "quadrature"],
        of="shape",
        replications=6,
    )
    rows = run(study)
    pd.testing.assert_frame_equal(rows, lb.simulate(study, workers=2), check_exact=True)
    # Six runs of 4000 draws, of which at least a quarter are effective.
    assert abs(rows["mean"][0] - rows["mean"][1]) < 4 * math.sqrt(rows["risk"][1] / 6000)


def test_a_worker_that_dies_is_reported_with_a_remedy():
    parent = os.getpid()
    fatal = {"fatal": lambda rate: rate if os.getpid() == parent else os._exit(1)}
    study = exponential(of=fatal, replications=200)
    with pytest.raises(lb.InputError, match="a worker was killed"):
        lb.simulate(study, workers=2)
