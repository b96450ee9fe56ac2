"""Following each option that a refusal offers ends in the right reading, or in another refusal."""

import re
import shlex

import numpy as np
import pytest

from lifebayes.data.reading import read
from lifebayes.errors import InputError

INF = np.inf
_OPTION = r"""--[a-z-]+[ =](?:"[^"]*"|-?\w+)"""
_PROSE = {"and", "or", "if", "for", "to"}  # after a flag that is mentioned without a value


def offers(message):
    """Each run of options in the message, as keywords, in the order given."""
    found = []
    for run in re.findall(rf"{_OPTION}(?: {_OPTION})*", message):
        words = shlex.split(re.sub(r"(--[a-z-]+)=", r"\1 ", run))
        options = {flag[2:].replace("-", "_"): v for flag, v in zip(words[::2], words[1::2], strict=True)}
        if not _PROSE & set(options.values()):
            found.append(options)
    return found


def readings(text, options, depth=4):
    """What each chain of offers ends in, in the order offered. An offer replaces options on its column."""
    try:
        data = read(text.replace(" / ", "\n") + "\n", **options)
    except InputError as error:
        for offer in offers(str(error)) if depth else ():
            rest = {name: value for name, value in options.items() if value not in offer.values()}
            yield from readings(text, rest | offer, depth - 1)
    else:
        yield sorted(zip(data.lower, data.upper, data.count, data.entry, strict=True))


COUNTED = [(5, 5, 2, 0), (8, INF, 20, 0)]
SPELLS = [(4, INF, 1, 0), (6, 6, 1, 0), (9, 9, 1, 4)]
PLAIN = [(5, 5, 1, 0), (8, INF, 1, 0)]
INSPECTED = [(0, 5, 3, 0), (0, 8, 4, 0), (5, INF, 7, 0), (8, INF, 16, 0)]


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        *(
            (f"Hours,Status,{name} / 5,F,2 / 8,S,20", given, COUNTED)
            for name in ("n_events", "Failures", "Number failed", "Failure count")
            for given in ({}, {"failures": name})
        ),
        *(
            (f"id,{start},{stop},event / 1,0,4,0 / 1,4,9,1 / 2,0,6,1", given, SPELLS)
            for start, stop in [
                ("start", "stop"),
                ("tstart", "tstop"),
                ("t0", "t1"),
                ("time1", "time2"),
                ("Age in", "Age out"),
                ("Start hours", "End hours"),
                ("From", "To"),
            ]
            for given in ({}, {"time": stop})
        ),
        ("Years Lower,Years Upper / 1,2 / 2,", {"time": "Years Lower"}, [(1, 2, 1, 0), (2, INF, 1, 0)]),
        ("Load Lower,Load Upper / 1,2 / 2,3", {"time": "Load Upper"}, [(1, 2, 1, 0), (2, 3, 1, 0)]),
        ("time,failures / 5,1 / 8,0", {}, PLAIN),
        ("Hours,Failure date / 5,2024-01-01 / 8,", {}, PLAIN),
        ("Hours,Notes / 5,failed / 8,running", {}, PLAIN),
        ("Age,Units,Failed / 5,10,3 / 8,20,4", {}, INSPECTED),
        ("Hours,Total,Failed / 5,10,3 / 8,20,4", {}, INSPECTED),
        ("Hours,Event,Events / 5,1,2 / 8,0,20", {}, COUNTED),
        ("Age,n,Failures / 5,10,3 / 8,20,4", {}, INSPECTED),
        ("Hours,Number suspended / 5,3", {}, [(5, 5, 1, 0), (5, INF, 3, 0)]),
        ("5,F / 8,S", {}, PLAIN),
    ],
)
def test_every_offer_ends_in_the_right_reading(text, options, right):
    found = list(readings(text, options))
    assert found
    assert all(reading == right for reading in found)


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        ("x,c / 3,-1 / 5,0", {"time": "x", "status": "c", "failed_code": "0"}, [(0, 3, 1, 0), (5, 5, 1, 0)]),
        ("time,status / 3,L / 5,F / 8,S", {"failed_code": "F"}, [(0, 3, 1, 0), *PLAIN]),
        ("time,left censored / 3,1 / 5,0", {"failed_code": "0"}, [(0, 3, 1, 0), (5, 5, 1, 0)]),
        ("Start,End,Status / 45292,45297,F / 45292,45300,S", {}, PLAIN),
        ("Age,start,end,E / 61,2024-01-01,2024-01-06,1 / 70,2024-01-01,2024-01-09,0", {}, PLAIN),
        ("Charge time,Cycles,E / 1,5,1 / 2,8,0", {}, PLAIN),
        ("time,E,weight / 5,1,2 / 8,0,20", {}, COUNTED),
    ],
)
def test_where_the_table_cannot_tell_the_likeliest_offer_is_first(text, options, right):
    assert len(found := list(readings(text, options))) > 1
    assert found[0] == right


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Status,Failures / 5,F,2 / 8,S,0", {}),  # the survivors' number is not there
        ("time,n.risk,n.event / 5,20,2 / 8,15,3", {}),
        ("Hours,At risk,Failures,Suspensions / 5,20,2,1 / 8,17,3,0", {}),
        ("Hours,Inspected,Failed / 5,20,2 / 8,18,3 / 9,15,1", {}),
        ("id,start,stop,event / 1,0,4,0 / 1,4,9,1", {"lower": "start", "upper": "stop"}),
        (
            "Installed,Failure date,Removal date / 2024-01-01,2024-02-01, / 2024-01-01,,2024-03-01",
            {"as_of": "2024-12-31"},
        ),
        ("Hours,Failed,Survived / 5,1,9 / 8,3,6 / 10,2,4", {}),
        ("Unit,Hours / A,5 / B,6 / Total,11", {}),
        ("time,status,left censored / 5,1,0 / 8,1,1", {}),
        ("time,status,count / 5,F,2 / 8,S,many", {}),
    ],
)
def test_no_offer_reads_a_table_that_must_be_rewritten(text, options):
    assert not list(readings(text, options))


@pytest.mark.parametrize(
    "text",
    [
        "time,status / 5,F / ,S",
        "time / 5 / running",
        "time / 5 / >1000",
        "Failures,Suspensions,Unit / 5,8,a / ,,b",
    ],
)
def test_a_row_that_may_be_a_survivor_is_not_to_be_deleted(text):
    with pytest.raises(InputError, match="last seen") as refusal:
        read(text.replace(" / ", "\n"))
    assert "delete" not in str(refusal.value).lower()
