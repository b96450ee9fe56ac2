"""Schemes as the commands, `compare` and a study take them."""

import json
import math
import pickle

import cloudpickle
import numpy as np
import pytest

import lifebayes as lb
from lifebayes.errors import InputError

RECORDS = np.array([2.822, 3.01, 3.587, 4.131, 4.306, 4.573, 4.887])


@pytest.fixture
def records(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("\n".join(["time", *map(str, RECORDS)]))
    return path


def weibull_record_shape(records):
    """The closed form of the maximum likelihood estimate."""
    return len(records) / np.log(records[-1] / records).sum()


def test_fit_on_upper_records_against_the_closed_form(command, records):
    options = ["--model", "weibull", "--method", "mle", "--of", "shape", "--format", "json"]
    run = command("fit", records, "--scheme", "upper-records", *options)
    assert json.loads(run.out)["rows"][0]["estimate"] == pytest.approx(
        weibull_record_shape(RECORDS), rel=1e-6
    )
    assert "Under upper-records, that is 7 records." in run.err


def test_fit_on_first_failures_against_the_exponential_time_on_test(command, records):
    options = ["--model", "exponential", "--method", "mle", "--format", "json"]
    run = command("fit", records, "--scheme", "first-failure(2,0*5,1,size=3)", *options)
    expected = 7 / (3 * RECORDS @ [3, 1, 1, 1, 1, 1, 2])
    assert json.loads(run.out)["rows"][0]["estimate"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["fit", "check", "predict", "compare", "sensitivity", "report"])
def test_every_command_that_reads_data_checks_them_against_the_scheme(command, records, name):
    run = command(name, records, "--model", "weibull", "--scheme", "type-2(30,15)")
    assert run.status == 2 and "runs until failure 15, but there are only 7" in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("uper-records", "Did you mean upper-records"),
        ("random(7,exponential(0.2))", "Name each parameter once"),
        ("random(7,exponential(rate=-1))", "In exponential(rate=-1)"),
        ("random(7,mine.py:family(a=1))", "Cannot read"),
    ],
)
def test_a_bad_scheme_is_refused_by_the_command(command, records, text, message):
    run = command("fit", records, "--model", "weibull", "--scheme", text)
    assert run.status == 2 and message in run.err


@pytest.mark.parametrize("k", [1, 3])
def test_compare_ranks_records_by_aic_against_the_closed_forms(k):
    rows = lb.compare(["exponential", "lomax", "weibull"], lb.schemes.UpperRecords(k=k).observe(RECORDS))
    shapes = np.array([weibull_record_shape(RECORDS), 1])
    hazards = shapes[:, None] * 7 / k * RECORDS ** (shapes[:, None] - 1) / RECORDS[-1] ** shapes[:, None]
    deviances = -2 * (np.log(hazards).sum(axis=1) - 7)
    assert list(rows["model"]) == ["weibull", "exponential", "lomax"] and list(rows["rank"][:2]) == [1, 2]
    np.testing.assert_allclose(rows["aic"][:2], deviances + np.array([4, 2]), rtol=1e-7)
    np.testing.assert_allclose(rows["bic"][:2], deviances + np.array([2, 1]) * math.log(7), rtol=1e-7)
    assert rows[["elpd", "difference", "p_loo"]].isna().all(axis=None)
    assert rows.attrs["criterion"] == "aic" and "No AIC or BIC" in rows["note"][2]
    assert rows.attrs["conclusion"].endswith("do not tell it from exponential. Not ranked: lomax.")


def test_compare_names_a_clear_winner_on_records():
    rows = lb.compare(["exponential", "weibull"], lb.schemes.UpperRecords().observe(RECORDS + 10))
    assert rows.attrs["conclusion"] == "weibull has the lowest AIC, by 8 or more."
    assert rows["aic"][1] - rows["aic"][0] > 8


def test_the_compare_command_says_why_records_have_no_elpd(command, records):
    models = ["--model", "lognormal", "--model", "exponential"]
    run = command("compare", records, *models, "--scheme", "upper-records")
    assert "none can be left out" in run.out and "elpd" not in run.out
    assert run.out.index("lognormal") < run.out.index("exponential")


def study(*schemes, replications=200):
    settings = {"methods": "mle", "level": None, "replications": replications}
    return lb.Study("exponential", truth={"rate": 1}, schemes=schemes, **settings)


def test_a_study_against_the_mean_of_the_exponential_mle():
    """With m failures or records, the time on test is gamma(m), so the estimate's mean is m / (m − 1)."""
    rows = lb.simulate(
        study("upper-records(6)", "first-failure(1*6,size=2)", "binomial-removals(9,6,0.5)"), workers=1
    )
    assert list(rows["used"]) == [200] * 3
    assert (abs(rows["mean"] - 6 / 5) < 4 * rows["mean_error"]).all()


def test_a_study_reads_the_censoring_distribution_and_can_send_it_to_workers():
    (scheme,) = study("random(4000, exponential(rate = 3))").schemes
    assert str(scheme) == "random(4000,exponential(rate=3))"
    data = pickle.loads(cloudpickle.dumps(scheme)).simulate(lb.Model("exponential").at(rate=1), 1)
    assert abs(data.failures - 1000) < 4 * math.sqrt(4000 * 0.25 * 0.75)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("upper-records", "does not say how many records"),
        ("first-failure(0*100,size=1e6)", "at most 10,000,000 units"),
        ("random(5,weibul(shape=1,scale=1))", "Did you mean weibull"),
    ],
)
def test_a_study_refuses_a_scheme_that_it_cannot_simulate_before_it_starts(scheme, message):
    with pytest.raises(InputError, match=message):
        study(scheme)
