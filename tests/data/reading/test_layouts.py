"""Which column is which, and what its cells mean."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lifebayes.data.reading import read
from lifebayes.errors import InputError
from tests.data.reading.tables import table

INF = np.inf
OUTSIDE = Path(__file__).parents[4] / "shared"
outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the outside data sets are absent")


def rows(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "T,E / 5,1 / 8,0",
        "Cycles,Failed / 5,TRUE / 8,FALSE",
        "duration,event_observed / 5,T / 8,F",
        "TimeToFailure,Failed? / 5,yes / 8,no",
        "Time to failure,Censored / 5,0 / 8,1",
        "Running hours,Failed / 5,1 / 8,0",
        "Life (h),is_censored / 5,false / 8,true",
        "Hours,Censoring Indicator / 5,Fail / 8,Right-censored",
        "Hours,Censor / 5,F / 8,C",
        "Hours,Befund / 5,Failed / 8,Suspended",
        "Serial no,Wear,State / 101,5,F / 102,8,S",
        "time,age,sex,status / 5,60,1,1 / 8,70,2,0",
        "Hours,Failure Mode / 5,Crack / 8,Suspended",
        "Failures,Suspensions / 5,8",
        "Failure times,Right censored / 5, / ,8",
        "Hours,Number failed,Number suspended / 5,1,0 / 8,,1",
        "time,failed,censored / 5,1,0 / 8,0,1",
        "Years Lower,Years Upper / 5,5 / 8,Inf",
        "left,right / 5,5 / 8,NA",
        "lower,upper,status / 5,5,1 / 8,8,0",
        "Start date,End date,Status / 2024-01-01,2024-01-06,F / 2024-01-01,2024-01-09,S",
    ],
)
def test_a_failure_at_5_and_a_survivor_at_8(text):
    assert rows(table(text)) == [(5, 5, 1), (8, INF, 1)]


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        *(
            (f"time,{name} / 5,0 / 8,1", "--failed-code", {"failed_code": "0"})
            for name in ("Censor", "Censoring", "cens", "Censoring Indicator", "status (1=censored)")
        ),
        ("time,status / 5,2 / 8,1", "--failed-code", {"failed_code": "2"}),
        ("time,status / 5,kaputt / 8,läuft", "--failed-code", {"failed_code": "Kaputt"}),
        ("time,status / 5,1 / 8,2", "--failed-code", {"censored_code": "2"}),
        ("time,arrest / 5,1 / 8,0", "--status", {"status": "arrest", "failed_code": "1"}),
        ("time,Notes / 5, / 8,still running at noon", "--status", {"status": "2", "failed_code": ""}),
        ("time,mode / 5,Crack / 8,", "--censored-code", {"censored_code": ""}),
        ("time,mode / 5,C / 8,none", "--censored-code", {"censored_code": "none"}),
        ("Hours,Cycles,E / 5,50,1 / 8,80,0", "--time", {"time": "hours"}),
        ("Age,Wear,E / 60,5,1 / 70,8,0", "--time", {"time": "Wear"}),
        ("time,time,E / 1,5,1 / 2,8,0", "--time", {"time": "2"}),
        ("time,event,censored / 5,1,0 / 8,0,1", "--status", {"status": "event"}),
        ("time,E,weight / 5,1,70 / 8,0,80", "--count", {"ignore": "weight"}),
        ("start,stop,E / 5,5,1 / 8,,0", "--lower", {"lower": "start", "upper": "stop"}),
        ("a,b / 5,8", "--time", {"failures": "a", "suspensions": "b"}),
        ("Failure time,Suspensions / 5,8", "--failures", {"failures": "1", "suspensions": "2"}),
        ("Installed,Failure date / 2024-01-01,2024-01-06 / 2024-01-02,", "--as-of", {"as_of": "2024-01-10"}),
        (
            "start,end,E / 01/02/2024,06/02/2024,1 / 01/02/2024,09/02/2024,0",
            "--date-order",
            {"date_order": "dmy"},
        ),
    ],
)
def test_doubt_is_asked_and_the_option_settles_it(text, flag, options):
    with pytest.raises(InputError, match=flag):
        table(text)
    assert rows(table(text, **options)) == [(5, 5, 1), (8, INF, 1)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status / 5,F / 8,", {}, "Row 3, column 'status': an empty cell"),
        ("time,status / 5,Failed / 8,Faild", {}, "Row 3, column 'status': 'Faild'"),
        ("time,status / 5,1 / 8,0 / 9,-1", {"failed_code": "1"}, "Row 3, column 'status'"),
        ("time,status / 5,a / 8,b", {"failed_code": "x"}, "but not 'x'"),
        ("time / 5", {"failed_code": "1"}, "--status"),
        ("time,status / 5+,F", {}, "Row 2, column 'status'.*open-ended"),
        ("time,status / 5,Interval", {}, "--lower and --upper"),
        ("lower,upper,status / 2,5,Left", {}, "Write Interval"),
        ("lower,upper / 5,2", {}, "Row 2, column 'upper'"),
        ("time,left censored / 5,1 / 8,0", {}, "--failed-code"),
        ("time,Befund / 5,kaputt / 6,kaputt / 8,gut", {}, "'Befund' may hold the status"),
        ("time,component / 5,pump / 8,Suspended", {}, "'component' may hold the status"),
        ("time,failures / 5,1 / 8,0", {}, "--status failures"),
        ("Age,start,end / 61,2024-01-01,2024-01-06", {}, "Both 'Age' and dates"),
        ("time,Censoring time / 5,9 / 7,7", {}, "'Censoring time' may hold the status"),
        ("time,R / 5,3 / 8,0", {}, "--removed"),
        ("n,time / 1,5 / 2,6 / 3,7", {}, "may only number the rows"),
        ("Failure time,Number suspended / 5,3 / 8,", {}, "times or numbers of units"),
        ("Hours,Failure date / 5,2024-01-01 / 8,", {}, "--status"),
        ("Failures,Suspensions / 5,8 / ,-9", {}, "Row 3, column 'Suspensions'"),
        ("Failures,Suspensions,Qty / 5,8,2", {}, "does not go with"),
        ("start,end / 2024-01-05,2024-01-01", {}, "Row 2, column 'end'.*before the start"),
        ("start,end / 2024-01-05,2024-02-30", {}, "Row 2, column 'end'.*not a date"),
        ("start,end / 2024-01-05,2024-13-01", {}, "Row 2, column 'end'.*not a date"),
        ("start,end / 13/01/2024,02/14/2024", {}, "--date-order"),
        ("start,end / 2024-01-05,2024-03-01", {"as_of": "2024-02-01"}, "later than --as-of"),
        ("Hours / 5", {"time": "Hour"}, "Did you mean Hours"),
    ],
)
def test_refusal(text, options, message):
    with pytest.raises(InputError, match=message):
        table(text, **options)


def test_left_interval_and_right():
    text = "Years Lower,Years Upper,Censoring Indicator,Qty / 0,1,Left,2 / 1,2,Interval,3 / 2, ,Right,9"
    assert rows(table(text)) == [(0, 1, 2), (1, 2, 3), (2, INF, 9)]
    assert rows(table("time,status / 4,Left / 4,Right")) == [(0, 4, 1), (4, INF, 1)]


def test_columns_of_unequal_length():
    assert rows(table("Failures\tSuspensions / 5\t8 / 6 / 7\t")) == [(t, t, 1) for t in (5, 6, 7)] + [
        (8, INF, 1)
    ]


def test_several_codes():
    text = "time,status / 5,1 / 6,2 / 8,0"
    assert table(text, failed_code="1,2").failures == 2
    assert table(text, failed_code="1", censored_code="0,2").failures == 1


def test_removed_and_entry():
    data = table("time,removed,entry / 5,3,1")
    assert (rows(data), data.entry.tolist()) == ([(5, 5, 1), (5, INF, 3)], [1, 1])


@pytest.mark.parametrize(
    "dates",
    [
        "01.02.2024,13.02.2024 12:00",
        "2/1/2024,2/13/2024 12:00 PM",
        '1-Feb-24,"February 13, 2024 12:00"',
        "2024-02-01T01:00+01:00,2024-02-13T12:00Z",
    ],
)
def test_dates_give_days(dates):
    assert rows(table(f"start,end / {dates}")) == [(12.5, 12.5, 1)]


def test_typed_dates(tmp_path):
    frame = pd.DataFrame(
        {"start": pd.to_datetime(["2024-01-01"] * 2), "end": pd.to_datetime(["2024-01-06", None])}
    )
    frame.to_excel(tmp_path / "dates.xlsx", index=False)
    for source in (frame, tmp_path / "dates.xlsx"):
        assert rows(read(source, as_of="2024-01-09")) == [(5, 5, 1), (8, INF, 1)]


def test_modes_are_components_only_for_a_mixture():
    lines = ["5,Wear", "6,surge", "7,WEAR", "8,Suspended"]
    assert not table(" / ".join(["Hours,Failure Mode", *lines])).component.any()
    for order in (1, -1):
        data = table(" / ".join(["Hours,Failure Mode", *lines[::order]]), mixture=True)
        assert data.component.tolist() == [2, 1, 2, 0][::order]
        assert data.component_names == ("surge", "WEAR")
        assert "surge = 1, WEAR = 2" in data.origin


def test_component_column_is_always_read():
    assert table("time,E,component / 5,1,2 / 8,0,").component.tolist() == [2, 0]
    assert table("time,E,component / 5,1,m10 / 6,1,m9 / 7,1,C").component_names == ("C", "m9", "m10")
    assert table("time,kind / 5,b / 6,a", component="kind").component.tolist() == [2, 1]


@outside
@pytest.mark.parametrize(
    ("name", "units", "failures"),
    [
        ("smrd2_BearingCage", 1703, 6),
        ("smrd2_Fan", 70, 12),
        ("smrd2_ShockAbsorber", 38, 11),
        ("smrd2_HeatExchanger", 300, 11),
        ("smrd2_DeviceG", 30, 22),
        ("lifelines_waltons_dataset", 163, 156),
    ],
)
def test_files_as_their_authors_saved_them(name, units, failures):
    data = read(OUTSIDE / "data" / "as-saved" / f"{name}.csv")
    assert (data.units, data.failures) == (units, failures)


@outside
def test_tires_must_be_asked_about():
    path = OUTSIDE / "data" / "as-saved" / "surpyval_tires.csv"
    with pytest.raises(InputError, match=r"--time.*--failed-code"):
        read(path)
    data = read(path, time="Survival", failed_code="0")
    assert (data.units, data.failures) == (34, 11)


@outside
def test_plain_files_against_pandas():
    paths = [*OUTSIDE.glob("data/public/*.csv"), *OUTSIDE.glob("reference/samples/*.csv")]
    assert paths
    for path in paths:
        frame = pd.read_csv(path, converters={0: float})
        if (frame.iloc[:, 0] <= 0).any():
            continue  # a sample for a discrete family, or for one on the whole line
        data = read(path, keep=["g"])
        assert data.lower[: len(frame)].tolist() == frame.iloc[:, 0].tolist()
        if "status" in frame:
            assert data.failed[: len(frame)].tolist() == frame["status"].isin([1, "failed"]).tolist()
