"""`--where` and `--drop-missing`. The oracle is the same table with those rows deleted by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from tests.data.reading.tables import table

OVEN = (
    "hours,status,count,temp,lot,made / 900,failed,1,60,A,2024-01-05 / 1000,censored,3,60,B,2024-02-01 / "
    "400,failed,1,80,A,2024-03-01 / 650,failed,2,80,,2024-03-01 / 120,failed,1,100,B,2024-04-01 / "
    "300,failed,1,,B,2024-05-01"
)


@pytest.mark.parametrize(
    ("where", "hours"),
    [
        ("temp < 80", [900, 1000]),
        ("temp<=80", [900, 1000, 400, 650]),
        ("TEMP == 80.0", [400, 650]),
        (["temp > 60", "`temp` >= 90"], [120]),
        ("lot == 'B'", [1000, 120, 300]),
        ("lot != B", [900, 400, 650]),
        ("temp != NA", [900, 1000, 400, 650, 120]),
        ("made < 2024-03-01", [900, 1000]),
        ("hours > 700", [900, 1000]),
    ],
)
def test_where_keeps_the_rows_that_meet_it(where, hours):
    assert list(table(OVEN, where=where).lower) == hours


def test_what_was_left_out_is_counted_and_rows_keep_their_numbers():
    data = table(OVEN, where="temp >= 80")
    assert data.origin.startswith("Read 4 units: 4 failed, 0 censored. Columns")
    assert "--where 'temp >= 80' left out 3 rows (5 units, 2 failed)." in data.origin
    assert "Rows with no temp, 1 in all, were left out." in data.notes[-1]
    assert "biases" not in data.notes[-1]
    assert data.place(0) == "Row 4"


def test_levels_are_matched_by_their_text_whatever_its_case():
    text = "hours,failed,maker,version / 5,1,ACME,2.1 / 6,1,Acme,2.10 / 7,0,Best,beta"
    assert list(table(text, where="maker == acme").lower) == [5, 6]
    assert list(table(text, where="version == 2.10").lower) == [6]


@pytest.mark.parametrize("where", ["status == failed", "hours < 950"])
def test_choosing_by_the_outcome_is_warned_of(where):
    assert "biases the estimates" in table(OVEN, where=where).notes[-1]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("temp", "Compare one column"),
        ("60 < temp < 100", "Repeat --where"),
        ("temp < 80 and lot == A", "Repeat --where"),
        ("temp < __import__('os').getpid()", "not a finite number"),
        ("tmep < 80", "Did you mean temp"),
        ("lot < 3", "Row 2, column 'lot'"),
        ("lot == C", "lot is 'A', 'B'"),
    ],
)
def test_a_condition_that_cannot_be_used_is_refused(where, cause):
    with pytest.raises(lb.InputError, match=cause):
        table(OVEN, where=where)


def test_the_rows_that_are_kept_mean_what_they_did_in_the_whole_table():
    with pytest.raises(lb.InputError, match="--failed-code"):  # lot A alone would pass for failures
        table("time,status,lot / 5,1,A / 6,1,A / 3,2,B", where="lot == A")
    assert list(table("time;lot / 1,250;A / 2,500;A / 3,5;B", where="lot == A").lower) == [1.25, 2.5]


def test_a_row_that_is_left_out_need_not_be_readable():
    text = "hours,temp / 0,80 / 5,60 / 7,unknown / 9,80"
    data = table(text, where=["hours > 0", "temp != unknown"], keep="temp")
    assert (list(data.lower), list(data.columns["temp"])) == ([5, 9], [60, 80])
    assert "--where 'hours > 0' left out 1 row." in data.origin
    data = table("hours,temp / 5,60 / 7,unknown / 9,80", where=["temp < 70", "temp != unknown"], keep="temp")
    assert list(data.columns["temp"]) == [60]


def test_components_that_are_left_out_lose_their_numbers():
    data = table("time,mode,lot / 1,bolt,X / 2,seal,Y / 3,wire,Y", where="lot == Y", modes_compete=True)
    assert (data.component_names, list(data.component)) == (("seal", "wire"), [1, 2])


def test_where_applies_to_a_file_of_survivors_to_lifetimes_and_to_a_frame_with_a_repeated_index():
    data = table("hours,lot / 5,A / 6,B", survivors="hours,lot\n9,A\n8,B\n7,C\n", where="lot != B")
    assert (list(data.lower), data.failures) == ([5, 9, 7], 1)
    assert list(lb.read(data, where="lot == A").lower) == [5, 9]
    frame = pd.DataFrame({"hours": [5, 6, 7], "temp": [1, 2, np.nan]}, index=[0, 0, 1])
    assert list(lb.read(frame, where="hours > 5", keep="temp", drop_missing=True).lower) == [6]


def test_drop_missing_looks_only_at_what_the_model_uses():
    assert len(table(OVEN, drop_missing=True)) == 6
    data = table(OVEN, drop_missing=True, keep="temp")
    assert list(data.lower) == [900, 1000, 400, 650, 120]
    assert "For want of temp, --drop-missing left out 1 row (1 unit, 1 failed)." in data.notes
    data = table("time,status / 5,1 / NA,1 / 7,0 / 8,NA", drop_missing=True)
    assert list(data.lower) == [5, 7]
    assert "biases" in data.notes[-1]


@pytest.mark.parametrize(
    "text", ["time,status / 5,failed / 7, / 8,", "start,end / 2024-01-01,2024-02-01 / 2024-01-01,"]
)
def test_drop_missing_does_not_drop_an_empty_cell_that_may_mark_a_survivor(text):
    with pytest.raises(lb.InputError):
        table(text, drop_missing=True)


def test_the_command_fits_the_rows_that_are_kept(command, tmp_path):
    (tmp_path / "oven.csv").write_text(OVEN.replace(" / ", "\n"))
    options = ["--model", "exponential", "--formula", "rate ~ temp", "--method", "mle", "--format", "json"]
    run = command("fit", tmp_path / "oven.csv", *options, "--where", "lot != A", "--drop-missing")
    (tmp_path / "part.csv").write_text(
        "hours,status,count,temp\n1000,censored,3,60\n650,failed,2,80\n120,failed,1,100\n"
    )
    chosen, by_hand = json.loads(run.out), json.loads(command("fit", tmp_path / "part.csv", *options).out)
    assert [row["estimate"] for row in chosen["rows"]] == pytest.approx(
        [row["estimate"] for row in by_hand["rows"]]
    )
    assert any("left out 2 rows" in note and "left out 1 row" in note for note in chosen["notes"])


def test_the_choice_of_rows_is_in_the_provenance_also_of_a_saved_fit(tmp_path):
    posterior = lb.fit("exponential", table(OVEN, where="temp < 90", drop_missing=True), "mle")
    posterior.save(tmp_path / "fit.nc")
    for about in (posterior.provenance(), lb.load(tmp_path / "fit.nc").provenance()):
        assert (about["where"], about["drop_missing"]) == (["temp < 90"], True)


def test_where_does_not_compare_numbers_whose_decimal_mark_is_in_doubt():
    text = "hours;failed;load / 5;1;800 / 3;1;1.200 / 9;0;800"
    with pytest.raises(lb.InputError, match="--decimal"):
        table(text, where="load < 1000")
    assert list(table(text, where="load < 1000", decimal="comma").lower) == [5, 9]
