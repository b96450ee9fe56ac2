"""Tables as other programs and trades lay them out."""

import io

import numpy as np
import pandas as pd
import pytest

from lifebayes.data.reading import read
from lifebayes.errors import InputError
from tests.data.reading.tables import table

INF = np.inf


def rows(data):
    return sorted(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "Months in service,Status / 5,F / 8,S",
        "Service hours,Status / 5,F / 8,S",
        "Age in service,Status / 5,F / 8,S",
        "Hours at end,Status / 5,F / 8,S",
        "Hours,Status,Passed / 5,F,0 / 8,S,1",
        "Life,Count,E / cycles,units, / 5,1,1 / 8,1,0",
        "Trials,Failed / 5,1 / 8,0",
        "Volume,Status / 5,F / 8,S",
        "Failure number,Hours,Status / 1,5,F / 2,8,S",
        "Warranty_days,Days_in_service,Status / 365,5,F / 730,8,S",
        "Temp min,Temp max,Hours,Status / 1,2,5,F / 1,3,8,S",
        "Start,Stop,Duration,E / 1,6,5,1 / 2,10,8,0",
        "Hours,Result,Censoring Indicator / 5,Bad,Failed / 8,Good,Right",
        "Install date,End date,Status / 45292,45297,F / 45292,45300,S",
        "Installed;Removal date;Status / 45292,25;45297,25;F / 45292;45300;S",
        "Start date,End date,Status / 20240101,20240106,F / 2024-01-01,45300,S",
        "Date in,Date out,Status / 2024-01-01,2024-01-06,F / 2024-01-01,2024-01-09,S",
        "Life,Status / h,- / 5,F / 8,S",
        "Life,Status / (hours),(F/S) / 5,F / 8,S",
        "Wear,Failed / hours, / 5,1 / 8,0",
        "Rig 3 / Temp,Life,Status / °C,[1000 cycles], / 80,5,F / 90,8,S",
        'Hours,State,Note / 5,F,"seal replaced\nsee pages 3, 4" / 8,S,ok',
        '"Life\n(h)",State / 5,F / 8,S',
        "Hours,State,Note / 5,F,worn\u20286 / 8,S,ok",
    ],
)
def test_a_failure_at_5_and_a_survivor_at_8(text):
    assert rows(table(text)) == [(5, 5, 1), (8, INF, 1)]


def test_a_first_row_of_missing_values_is_not_units():
    with pytest.raises(InputError, match=r"Row 2.*missing"):
        table("Hours,Status / -,S / 5,F")


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{lower},{upper},Count / ,1,3 / 1,2,6 / 2,2,1 / 3,,9"
            for lower, upper in [
                ("Strength Lower (ksi)", "Strength Upper (ksi)"),
                ("Thousands of Hours Lower", "Thousands of Hours Upper"),
                ("Lower dose", "Upper dose"),
                ("wear_lb", "wear_ub"),
                ("Min cycles", "Max cycles"),
                ("From", "To"),
                ("Start time", "End time"),
            ]
        ),
        "Start,End,Frequency / *,1,3 / 1,2,6 / 2,2,1 / 3,*,9",
        "Start,End,Type,n / 0,1,Left,3 / 1,2,Interval,6 / 2,2,Exact,1 / 3,,Right,9",
        "left,right,E,n / 0,1,0,3 / 1,2,0,6 / 2,2,1,1 / 3,inf,0,9",
        "lower_bound,upper_bound,exact,n / -inf,1,False,3 / 1,2,False,6 / 2,2,True,1 / 3,inf,False,9",
    ],
)
def test_bounds(text):
    assert rows(table(text)) == [(0, 1, 3), (1, 2, 6), (2, 2, 1), (3, INF, 9)]


@pytest.mark.parametrize(
    "text",
    [
        "failures,number of failures,right censored,number of right censored / 5,2,8,20 / 6,3,,",
        "Failure time,Qty,Suspension time,Qty / 5,2,8,20 / 6,3,,",
        "Suspensions,Failures,Suspension count,Failure count / 8,5,20,2 / ,6,,3",
        "time,n.risk,n.event,n.censor / 5,25,2,0 / 6,23,3,0 / 8,20,0,20",
    ],
)
def test_failures_and_survivors_with_a_count_each(text):
    assert rows(table(text)) == [(5, 5, 2), (6, 6, 3), (8, INF, 20)]


@pytest.mark.parametrize(
    "text",
    [
        "Age,Inspected,Failed,Site / 5,10,0,a / 8,20,4,b",
        "Hours,Number cracked,Units tested,Site / 5,0,10,a / 8,4,20,b",
        "Age,Passed,Failed,Site / 5,10,0,a / 8,16,4,b",
        "Age,Inspected,Cracked,Not cracked,Site / 5,10,0,10,a / 8,20,4,16,b",
        "Years,Sample size,Survived,Site / 5,10,10,a / 8,20,16,b",
    ],
)
def test_units_inspected_once(text):
    data = table(text)
    assert rows(data) == [(0, 8, 4), (5, INF, 10), (8, INF, 16)]
    assert data.columns["Site"].tolist() == ["b", "a", "b"]
    assert "inspected once" in data.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Age,Inspected,Failed / 5,10,11", {}, "Row 2, column 'Inspected'.*add up"),
        ("Failures,Failure count,Suspensions / 5,,8 / 6,2,", {}, "Row 2, column 'Failure count'.*missing"),
        ("time,status / 5,1 / 8,-1", {"failed_code": "1"}, "--left-code=-1"),
        ("time,status / 5,0 / 8,2", {"censored_code": "0"}, "'2' is not a known status"),
        ("time,status / 5,1", {"failed_code": "1", "left_code": "1"}, "both --failed-code and --left-code"),
        ("time,Truncation,Truncation type / 5,1,Up", {}, "names no side"),
        ("time,Truncation Indicator / 5,Left", {}, "needs the age"),
        ("time,Truncation,Truncation type / 5,,Right", {}, "age is missing"),
        ("time,Truncation,Truncation type / 5,1,Left", {"cutoff": "Truncation"}, "other side"),
        ("time,Truncation / 5,9", {}, "--cutoff Truncation"),
        ("time,cutoff / 5,4", {}, "Row 2, column 'cutoff'"),
    ],
)
def test_refusal(text, options, message):
    with pytest.raises(InputError, match=message):
        table(text, **options)


def test_left_code_beside_the_usual_two():
    for options in ({}, {"failed_code": "1"}):
        data = table("time,status / 3,-1 / 5,1 / 8,0", left_code=-1, **options)
        assert rows(data) == [(0, 3, 1), (5, 5, 1), (8, INF, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Truncation Hours,Truncation Indicator / 5,2,Left / 6,9,Right / 7,0,Exact", {}),
        ("Hours,Truncation type,Truncation age / 5,left-truncated,2 / 6,R,9 / 7,,", {}),
        ("Hours,Left truncation,Right truncation / 5,2, / 6,0,9 / 7,0,", {}),
        ("x,tl,tr / 5,2,inf / 6,-inf,9 / 7,0,inf", {}),
        ("Hours,entry,seen by / 5,2, / 6,0,9 / 7,0,", {"cutoff": "seen by"}),
    ],
)
def test_truncation_on_either_side(text, options):
    data = table(text, **options)
    for again in (data, read(data.to_frame())):
        assert (again.entry.tolist(), again.cutoff.tolist()) == ([2, 0, 0], [INF, 9, INF])


@pytest.mark.parametrize(
    ("second", "options"),
    [
        ("8 8 9", {}),
        ("Survivors\n8\n8\n9\n", {}),
        ("Hours,Qty\n8,2\n9,1\n", {"time": "Hours", "status": "State", "failed_code": "F"}),
        ("Hours,Survivors\n8,2\n9,1\n", {}),
        (pd.DataFrame({"Hours": [8, 8, 9], "Status": "S"}), {}),
    ],
)
def test_survivors_in_a_second_file(second, options):
    data = table("Hours,State / 5,F / 6,F", survivors=second, **options)
    assert np.repeat(data.lower, data.count).tolist() == [5, 6, 8, 8, 9]
    assert data.failures == 2
    assert data.origin.startswith("Read 5 units: 2 failed, 3 censored.")


def test_two_files_share_columns_and_components():
    data = table(
        "Hours,Lot,Volts,component / 5,a,12,z", survivors=io.StringIO("Hours,lot,component\n8,7,x\n")
    )
    assert data.columns["Lot"].tolist() == ["a", "7"]
    np.testing.assert_array_equal(data.columns["Volts"], [12, np.nan])
    assert (data.component.tolist(), data.component_names) == ([2, 1], ("x", "z"))
    assert data.place(1) == "Row 2 of the survivors"


def test_survivors_may_have_only_a_start_date():
    data = table(
        "Installed,Failure date / 2024-01-01,2024-01-06",
        survivors="Installed\n2024-01-02\n",
        as_of="2024-01-10",
    )
    assert rows(data) == [(5, 5, 1), (8, INF, 1)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("Hours,Status\n8,S\n9,F\n", "survivors: Row 3 is a failure"),
        ("Days\n8\n", "one unit"),
        ("absent.csv", "survivors: There is no file"),
    ],
)
def test_a_second_file_that_does_not_fit(second, message):
    with pytest.raises(InputError, match=message):
        table("Hours / 5", survivors=second)


def test_kept_columns_get_no_role():
    text = "Hours,Cycles,State,n,E / 5,50,TX,3,1 / 8,80,CA,4,0"
    data = table(text, keep=["cycles", "State", "n", "made by the model"])
    assert rows(data) == [(5, 5, 1), (8, INF, 1)]
    assert list(data.columns) == ["Cycles", "State", "n"]


def test_competing_modes():
    text = "Hours,Status,Failure Mode / 5,F,Wear / 6,F, / 7,F,Undetermined / 8,F,Crack / 9,S,Wear / 9,S,OK"
    data = table(text, modes_compete=True)
    assert (data.component.tolist(), data.component_names) == ([2, 0, 0, 1, 0, 0], ("Crack", "Wear"))
    assert data.source.mode_column == table(text).source.mode_column == "Failure Mode"
    assert not table(text).component.any()
    alone = table("Hours,Mode / 5,Wear / 6, / 8,Censored", modes_compete=True, failed_code="")
    assert (alone.component.tolist(), alone.failures) == ([1, 0, 0], 2)


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("Life,Status / h, / 5,F", "Life (h)"),
        ("Strength Lower (ksi),Strength Upper (ksi) / 1,2", "Strength (ksi)"),
        ("start,end / 2024-01-01,2024-01-06", "Days"),
        ("lower,upper / 1,2", ""),
    ],
)
def test_the_title_of_the_times(text, title):
    assert table(text).source.time_column == title


@pytest.mark.parametrize(
    "name", ["Machine ID", "System", "Serial no", "Truck number", "unit_id", "Computer Number"]
)
def test_running_totals_of_repaired_machines_are_noted(name):
    (note,) = table(f"{name},Hours / A,300 / B,280 / A,620 / B,610").notes
    assert repr(name) in note
    assert "running total" in note
    assert "zoo.power_law_process" in note


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Machine ID,Hours / A,300 / B,280", {}),
        ("Batch ID,Hours / A,300 / A,620", {}),
        ("Machine ID,Hours / ,300 / ,620", {}),
        ("id,entry,time,E / 1,0,4,0 / 1,4,9,1", {}),
        ("Machine,Hours / A,300 / A,120", {"keep": ["Machine"]}),
    ],
)
def test_separate_lives_need_no_note(text, options):
    assert table(text, **options).notes == ()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Hours,Status,n_bearings / 5,F,2 / 8,S,20", "--count n_bearings"),
        ("Conveyor,Cumulative hours / K1,5 / K2,6 / K3,7", "running total"),
        ("Inspection time,Failures,Suspensions / 5,2,0 / 8,3,9", "only found then"),
        ("Left brake km,Right brake km / 5,6 / 7,9", "two lives"),
    ],
)
def test_a_reading_that_may_be_wrong_is_noted(text, said):
    assert said in " ".join(table(text).notes)


def test_the_data_sets_of_meeker_escobar_and_pascual_need_no_options(outside):
    asked = set()
    for path in outside.glob("data/smrd2/*.csv"):
        try:
            read(path)
        except InputError:
            asked.add(path.stem)
    assert asked == {"InkjetPenA", "TireDataSet"}  # two columns of status, and two of time
