import json
import sys
import types

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("paper", "ending"),
    [
        ("emed", "Of 288 values, 224 match, 64 differ."),
        ("weibull", "Of 672 values, 513 match, 159 differ."),
        ("eiwd-mixture", "Of 120 values, 39 match, 33 differ, 48 could not be checked."),
    ],
)
def test_differences_are_the_result_and_the_summary_comes_last(command, paper, ending):
    run = command("reproduce", paper)
    lines = run.out.splitlines()
    assert (run.status, lines[-1], run.err) == (0, ending, "")
    assert max(map(len, lines)) <= 100 and "olerance" in run.out.partition("\nSummary\n")[2]


def test_json_keeps_the_printed_digits_and_states_the_tolerance(command):
    document = json.loads(command("reproduce", "EMED", "--format", "json").out)
    assert document["tolerance"] == {"estimate": 1e-5, "risk": 1e-5}
    assert "5.13650" in [row["printed"] for row in document["rows"]]


@pytest.mark.parametrize("flag", ["--replications", "--seed", "--workers", "--out"])
def test_simulation_flags_are_refused_for_other_papers(command, flag):
    run = command("reproduce", "emed", flag, "2")
    assert run.status == 2 and f"takes no {flag[2:]}" in run.err


def test_an_unknown_paper_is_refused(command):
    run = command("reproduce", "weibul")
    assert run.status == 2 and "Did you mean weibull?" in run.err


def test_weibull_lomax_gets_only_the_flags_given(command, monkeypatch):
    study = types.SimpleNamespace(reproduce=lambda **given: pd.DataFrame([given]))
    layout = types.SimpleNamespace(weibull_lomax_layout=lambda rows: [" ".join(rows.columns)])
    monkeypatch.setitem(sys.modules, "lifebayes.studies.refereeing.published.weibull_lomax", study)
    monkeypatch.setitem(sys.modules, "lifebayes.report.tables.weibull_lomax", layout)
    run = command("reproduce", "weibull-lomax", "--replications", "5", "--seed", "0")
    assert (run.status, run.out) == (0, "replications seed progress\n")
