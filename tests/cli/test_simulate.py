import io
import json

import pandas as pd
import pytest

import lifebayes as lb

STUDY = """model = "exponential"
truth = { rate = 2 }
schemes = ["type-2(30,15)"]
methods = ["mle", "lindley"]
replications = 20
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_json_and_csv_are_the_librarys_rows_and_progress_goes_to_standard_error(command, study):
    rows = lb.simulate(study, workers=1)
    run = command("simulate", study, "--workers", 1, "--format", "json")
    document = json.loads(run.out)
    assert (run.status, document["format_version"], document["seed"]) == (0, 1, 1)
    assert [row["mse"] for row in document["rows"]] == list(rows["mse"])
    assert document["rows"][0]["risk"] is None and document["rows"][1]["coverage"] is None
    assert run.err.endswith("20 of 20 replications\n")
    run = command("simulate", study, "--workers", 1, "--format", "csv", "--no-progress")
    assert list(pd.read_csv(io.StringIO(run.out))["bias"]) == pytest.approx(list(rows["bias"]))
    assert run.err == ""


def test_a_finished_folder_gives_other_layouts_with_no_more_work(command, study, tmp_path):
    out = tmp_path / "out"
    assert "coverage" in command("simulate", study, "--workers", 1, "--out", out).out
    run = command("simulate", study, "--out", out, "--wide", "--output", tmp_path / "table.tex")
    assert (run.status, run.out) == (0, "") and "Resuming: 20 of 20" in run.err
    assert r"scheme & method & SELF \\" in (tmp_path / "table.tex").read_text()
    assert command("simulate", study, "--out", out, "--output", out / "study.json").status == 2
    study.write_text("# A comment changes nothing.\n" + STUDY)
    assert command("simulate", study, "--out", out).status == 0
    study.write_text(STUDY + "seed = 2\n")
    run = command("simulate", study, "--out", out)
    assert run.status == 2 and "changed: seed" in run.err


def test_refusals_have_status_2_and_a_cause(command, study):
    for arguments, cause in [
        ([study.with_name("absent.toml")], "Cannot read"),
        ([study.parent], "Cannot read"),
        ([study, "--workers", 0], "workers is 0"),
        ([study, "--output", study], "is an input"),
    ]:
        run = command("simulate", *arguments)
        assert (run.status, run.out) == (2, "") and cause in run.err
