import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.data.schemes import as_scheme
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.inference.lifetimes import bootstrap

TIMES = np.sort(np.random.default_rng(3).exponential(2, 12))
MANY = 4000


def ends(fit, of=None, level=0.9):
    return {
        row.kind: np.array([row.lower, row.upper])
        for row in fit.intervals(of, level, plain_wald=True).itertuples()
    }


def assert_tails(cdf, resamples=MANY):
    """The ends are the 5% and 95% points, within four Monte Carlo errors."""
    np.testing.assert_allclose(np.sort(cdf), [0.05, 0.95], atol=4 * np.sqrt(0.05 * 0.95 / resamples))


@pytest.mark.parametrize(
    "scheme",
    ["type-2(20,12)", "progressive(3,0*10,5)", pytest.param("upper-records", marks=pytest.mark.slow)],
)
def test_every_kind_against_exponential_theory(scheme):
    """The true rate over its MLE is gamma(r, r), so the t interval is the exact one."""
    resamples = 600 if "records" in scheme else MANY
    fit = lb.fit("exponential", lb.Lifetimes(TIMES), "mle", scheme=scheme, bootstrap=resamples, seed=1)
    rate, found = 12 / (fit.data.count @ (fit.data.lower - fit.data.entry)), ends(fit)
    reach, pivot = np.array([-1, 1]) * stats.norm.ppf(0.95) / np.sqrt(12), stats.gamma(12, scale=1 / 12)
    np.testing.assert_allclose(found["wald"], rate * np.exp(reach), rtol=1e-6)
    np.testing.assert_allclose(found["plain-wald"], rate * (1 + reach), rtol=1e-6)
    assert_tails(pivot.cdf(found["bootstrap-t"] / rate), resamples)
    assert_tails(pivot.cdf(rate / found["bootstrap-percentile"]), resamples)


def test_units_are_resampled_within_groups_against_the_resampled_mean():
    data = lb.Lifetimes([*TIMES, *(50 * TIMES)], columns={"lot": ["A"] * 12 + ["B"] * 12})
    fit = lb.fit(lb.Model("exponential", by="lot"), data, "mle", bootstrap=MANY, seed=1)
    means = np.random.default_rng(0).choice(50 * TIMES, (100_000, 12)).mean(1)
    assert_tails([(means < end).mean() for end in ends(fit, "mttf[lot=B]")["bootstrap-percentile"]])
    assert "within each" in fit.provenance()["bootstrap"]["source"]


@pytest.mark.parametrize("method", ["mle", "mps"])
def test_the_stacked_fits_are_those_of_each_resample_alone(method, monkeypatch):
    """Under type-I censoring the resamples differ in length, so the stack is padded."""
    scheme, kept = as_scheme("type-1(20,1.2)"), []
    data = scheme.simulate(lb.Model("weibull").at(shape=2, scale=1), 1)
    repeat = Experiment.repeat
    monkeypatch.setattr(Experiment, "repeat", lambda *given: kept.append(repeat(*given)) or kept[0])
    fit = lb.fit("weibull", data, method, scheme=scheme, bootstrap=40, seed=1)
    found, own = ends(fit, "B10"), fit.estimates(of="B10").iloc[0]
    rows = pd.concat(lb.fit("weibull", sample, method).estimates(of="B10") for sample in kept[0].apart())
    t = np.log(rows["estimate"] / own["estimate"]) * rows["estimate"] / rows["standard_error"]
    by_t = own["estimate"] * np.exp(-t * own["standard_error"] / own["estimate"])
    np.testing.assert_allclose(found["bootstrap-percentile"], np.sort(rows["estimate"])[[1, -2]], rtol=1e-5)
    np.testing.assert_allclose(found["bootstrap-t"], np.sort(by_t)[[1, -2]], rtol=1e-3)


def test_resamples_with_no_failure_are_counted_across_stacks_and_make_it_unreliable(monkeypatch):
    monkeypatch.setattr(bootstrap, "_MOST_NUMBERS", 3000)
    fit = lb.fit("exponential", lb.Lifetimes([0.5]), "mle", scheme="type-1(10,1)", bootstrap=1000, seed=1)
    row = fit.intervals().iloc[-1]
    assert row["status"] == "unreliable"
    assert stats.binomtest(int(row["note"].split()[0]), 1000, np.exp(-10 / 9.5)).pvalue > 1e-4


def test_a_drawn_seed_is_kept_and_a_pickle_gives_the_same_intervals():
    fit = lb.fit("weibull", lb.Lifetimes(TIMES), "mps", bootstrap=100)
    again = lb.fit("weibull", lb.Lifetimes(TIMES), "mps", bootstrap=100, seed=fit.provenance()["seed"])
    assert fit.intervals().equals(again.intervals())
    assert fit.intervals().equals(pickle.loads(pickle.dumps(fit)).intervals())


def test_what_cannot_be_bootstrapped_says_why():
    data = lb.Lifetimes(TIMES)
    with pytest.raises(lb.InputError, match="mle and mps"):
        lb.fit("weibull", data, "quadrature", bootstrap=100)
    with pytest.raises(lb.InputError, match="whole number from 40"):
        lb.fit("weibull", data, "mle", bootstrap=True)
    records = lb.fit("weibull", as_scheme("upper-records").apply(data), "mle", bootstrap=100)
    assert "Give the scheme" in records.notes[0] and list(ends(records)) == ["wald", "plain-wald"]
    row = lb.fit("weibull", data, "mle", bootstrap=100, seed=1).intervals(level=0.999).iloc[-1]
    assert row["status"] == "unreliable" and "too few for this level" in row["note"]


def test_the_command_simulates_under_its_scheme_as_the_library_does(command, tmp_path):
    (path := tmp_path / "times.csv").write_text("time\n" + "\n".join(map(str, TIMES)))
    words = ["fit", path, "--model", "exponential", "--method", "mps", "--scheme", "type-2(20,12)"]
    words += ["--bootstrap", 200, "--seed", 5]
    fit = lb.fit("exponential", lb.Lifetimes(TIMES), "mps", scheme="type-2(20,12)", bootstrap=200, seed=5)
    row = pd.read_csv(io.StringIO(command(*words, "--format", "csv").out)).iloc[0]
    for kind, pair in ends(fit, level=0.95).items():
        prefix = "" if kind == "wald" else kind.replace("-", "_") + "_"
        assert [row[prefix + "lower"], row[prefix + "upper"]] == pytest.approx(pair)
    text = command(*words).out
    assert "simulated under type-2(20,12), seed 5" in text and "bootstrap-t" in text and "Priors" not in text


def test_plain_wald_intervals_leave_the_released_rows_as_they_were(command):
    assert list(lb.fit("weibull", lb.Lifetimes(TIMES), "mle").intervals()["kind"]) == ["wald", "wald"]
    printed = json.loads(
        command("fit", "windshield", "--model", "exponential", "--method", "mle", "--format", "json").out
    )
    assert [row["kind"] for row in printed["intervals"] + printed["plain_wald"]] == ["wald", "plain-wald"]


def test_one_test_across_conditions_is_fitted_but_not_simulated():
    data = lb.Lifetimes(TIMES, columns={"x": np.arange(12.0)})
    model = lb.Model("exponential", formulas="rate ~ x")
    assert lb.fit(model, data, "mle", scheme="complete(12)").data.units == 12
    with pytest.raises(lb.InputError, match="cannot simulate that test"):
        lb.fit(model, data, "mle", scheme="complete(12)", bootstrap=100)
