"""A role that is guessed from a name is checked against the unit and the cells."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.errors import InputError
from tests.data.reading.tables import table


def rows(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


PLAIN = [(5, 5, 1), (8, np.inf, 1)]


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name},Nf,E / 85,5,1 / 105,8,0"
            for name in ("T (°C)", "T [K]", "T_degC", "t (mm)", "Speed (km/h)", "Cycle frequency (Hz)")
        ),
        *(
            f"Cycles,E,{name} / 5,1,10 / 8,0,25"
            for name in ("Frequency (Hz)", "Freq_Hz", "N (rpm)", "n (1/min)", "Weight (kg)")
        ),
        *(
            f"{name},Wear,E / 5,50,1 / 8,80,0"
            for name in ("Cycles (K)", "T (s)", "t (a)", "t_f", "Life at 85 °C", "Time to F/S", "Hours_V")
        ),
        "T (°C),E / 5,1 / 8,0",
        "Cycles,E,Frequency / -,-,Hz / 5,1,10 / 8,0,25",
        "Stress,Nf,Runout / 300,5,0 / 200,8,1",
        "time,treated,status / 5,1,1 / 8,1,0",
        "Hours,Status,Frequencies / 5,F,1 / 8,S,1",
        "Hours,Status / -,- / 5,F / 8,S",
        "Hours Status / ----- ------ / 5 F / 8 S",
        '"time" "status" / "1" 5 1 / "7" 8 0',
        '"time";"status" / "1";5,0;1 / "2";8;0',
        "# rig 3, second series / time,status / 5,1 / # power cut, 2 h / 8,0 / # end",
        "# time in hours; status / Zeitpunkt;Befund / 5;F / 8;S",
        "# rig 3 / # time status / 5 1 / 8 0",
        "#,Hours,Status / 1,5,F / 2,8,S",
        "ID,Hours,E / #1,5,1 / #2,8,0",
        'Hours,E,Note / 5,1,"see\n# 3" / 8,0,ok',
    ],
)
def test_a_failure_at_5_and_a_survivor_at_8(text):
    data = table(text)
    assert (rows(data), data.notes) == (PLAIN, ())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Stress,N,Runout / 300,5000,0 / 200,90000,1", {}, "--time N"),
        ("S,N / 300,5000 / 200,90000", {}, "--time N.*--count N"),
        (
            "rownames,pid,age,rfstime,E / 1,40,37,900,1 / 2,80,42,700,0 / 3,9,50,80,1",
            {},
            "as in --time rfstime",
        ),
        ("rtime,rstat,futime,death / 5,1,7,1 / 6,0,6,1", {"time": "rtime"}, "as in --status rstat"),
        ("t1,d1,t2,status / 5,1,7,1 / 6,0,6,0", {"time": "t1"}, "as in --status d1"),
        (
            "os_time,os_event,pfs_time,pfs_event / 7,1,5,1 / 6,0,6,0",
            {"time": "3"},
            "as in --status pfs_event",
        ),
        ("Hours,Mode / 5,a / 6,b / 9,Stopped / 9,Stopped", {}, "run-outs.*--censored-code Stopped"),
        ("time,status / 5,1 / 6,2 / 7,0", {"modes_compete": True}, "--failed-code 1,2 --censored-code 0"),
        ("time,status / 5,1 / 6,2 / 7,0", {"modes_compete": True, "failed_code": "1"}, "--failed-code 1,2 "),
        ("time,status / 1,5,1 / 2,8,0 / 3,9,1", {}, "beyond the header"),
        ("time / 5 / #N/A", {}, "Row 3.*not a number"),
    ],
)
def test_what_cannot_be_told_is_asked(text, options, message):
    with pytest.raises(InputError, match=message):
        table(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("Cycles / 5 / 6 / 7 / 20 / 20 / 20", {}, "run-outs"),
        ("Cycles,Qty / 5,1 / 6,2 / 20,9", {}, "run-outs"),
        ("Hours,Mode / 5,a / 6,b / 9,End of test", {}, '--censored-code "End of test"'),
        ("start,end / 2024-01-01,2024-02-01 / 2024-01-02,2024-06-30 / 2024-03-01,2024-06-30", {}, "run-outs"),
        ("start,end / 2024-01-01,2024-02-01 / 2024-01-02,2098-01-01", {}, "in the future"),
        ("Cycles,Frequency / 1,10 / 2,10 / 3,10 / 4,25 / 5,25 / 6,25", {}, "--ignore Frequency"),
        ("T,Nf,E / 85,10,1 / 85,11,1 / 85,13,1 / 95,25,1 / 95,26,1 / 95,27,1", {}, "--time Nf"),
        (
            "time,E,Subset ID / 5,1,a / 6,1,b / 7,1,a / 8,0,",
            {"modes_compete": True},
            '--component "Subset ID"',
        ),
        ("time status / 1 5 1 / 2 8 0 / 3 9 1", {}, "row names"),
        ("time,E / 5,1 / # 6,1 / 8,0", {}, "looks like data: row 3"),
        ("Hours,Mode / 5,Wear / 6,WEAR / 7,Leak", {"modes_compete": True}, "'WEAR' and 'Wear'"),
    ],
)
def test_a_reading_that_may_be_right_stands_with_a_note(text, options, said):
    (note,) = table(text, **options).notes
    assert said in note


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Cycles / 5 / 5 / 5 / 7 / 20 / 20", {}),  # ties are as common elsewhere
        ("Cycles,Status / 5,F / 20,F / 20,F", {}),
        ("Hours,Mode / 5,a / 6,b / 9,c / 9,c", {"failed_code": "a,b,c"}),
        ("rtime,rstat,futime,death / 5,1,7,1 / 6,0,6,1", {"time": "futime"}),
        ("time,E,Part / 5,1,Seal / 6,1,Shaft / 7,1,Seal / 8,0,", {}),  # modes, not repeated IDs
    ],
)
def test_no_note(text, options):
    assert table(text, **options).notes == ()


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("1 2 0", {"failed_code": "1,2"}),
        ("1 2 0", {"failed_code": "1,2", "censored_code": "0", "component": "status"}),
        ("0 1 9", {"failed_code": "0,1", "censored_code": "9"}),
        ("leak wear censored", {"failed_code": "leak,wear"}),
    ],
)
def test_several_codes_of_failure_are_the_causes_if_modes_compete(cells, options):
    text = "time,status / 5,{} / 6,{} / 7,{}".format(*cells.split())
    data = table(text, modes_compete=True, **options)
    assert (data.component.tolist(), data.component_names) == ([1, 2, 0], tuple(cells.split()[:2]))


def test_a_mode_that_the_model_has_no_room_for_is_named():
    data = table("Hours,Mode / 5,Crack / 6,Leak / 7,Wear", modes_compete=True)
    with pytest.raises(InputError, match=r"Row 4, column 'Mode': 'Wear' is one of 3 modes"):
        lb.fit(lb.Model("min(weibull,weibull)"), data, "mle")
