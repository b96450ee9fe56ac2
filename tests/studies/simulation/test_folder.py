import json
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import lifebayes as lb
from lifebayes.studies.simulation.replicate import Replicator

GIVEN = {"truth": {"rate": 2}, "schemes": ["type-1(5,0.1)"], "methods": "mle", "replications": 20}
TOML = """model = "{}"
truth = {{ rate = 2 }}
schemes = ["type-1(5,0.1)"]
methods = ["mle"]
replications = {}
"""
FAMILY = """import lifebayes as lb
mine = lb.Family("mine", {"rate": "positive"}, log_survival=lambda t, rate: -rate * t)
"""
PAUSES_MIDWAY = """import sys
from lifebayes.cli import run
from lifebayes.studies.simulation.results import Results
add = Results.add
def add_then_pause(self, replication):
    add(self, replication)
    if self.finished == 15:
        print("midway", flush=True)
        sys.stdin.read()
Results.add = add_then_pause
run(sys.argv[1:])
"""


def run(out, model="exponential", **changes):
    return lb.simulate(lb.Study(model, **GIVEN | changes), workers=1, out=out)


@pytest.fixture
def computed(monkeypatch):
    """The replications that this process computes."""
    numbers, draw = [], Replicator.draw
    monkeypatch.setattr(Replicator, "draw", lambda self, s, n: numbers.append(n) or draw(self, s, n))
    return numbers


def test_a_study_killed_outright_resumes_with_identical_results_and_leaves_no_worker(tmp_path, computed):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(TOML.format("exponential", 650))
    arguments = [sys.executable, "-c", PAUSES_MIDWAY, "simulate", study, "--out", out, "--workers", "2"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "midway\n"
        children = psutil.Process(process.pid).children()
        process.kill()

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    resumed = lb.simulate(study, workers=1, out=out)
    assert 0 < len(computed) <= 550
    whole = lb.simulate(study, workers=1)
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    assert resumed.attrs == whole.attrs
    deadline = time.monotonic() + 60
    while any(map(alive, children)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(children) >= 2 and not any(map(alive, children))


def test_only_blocks_with_missing_or_damaged_replications_are_done_again(tmp_path, computed):
    first = run(tmp_path, replications=250)
    with closing(sqlite3.connect(tmp_path / "replications.sqlite")) as database, database:
        database.execute("DELETE FROM replications WHERE number = 3")
        database.execute("UPDATE replications SET numbers = zeroblob(24) WHERE number = 211")
    computed.clear()
    again = run(tmp_path, replications=250)
    pd.testing.assert_frame_equal(again, first, check_exact=True)
    assert again.attrs == first.attrs
    assert computed == [*range(100), *range(200, 250)]


@pytest.mark.parametrize("version", [lb.__version__, "0.0.1"])
def test_a_folder_of_format_1_resumes_in_any_version_against_the_closed_form(tmp_path, version):
    """It holds the first 12 of 20 replications. The MLE is the failures over the total time on test."""
    out = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "out")
    manifest = json.loads((out / "study.json").read_text())
    (out / "study.json").write_text(json.dumps(manifest | {"lifebayes": version}))

    def records():
        with closing(sqlite3.connect(out / "replications.sqlite")) as database:
            return set(database.execute("SELECT * FROM replications"))

    kept, rows = records(), run(out)
    assert len(kept) == 12 and kept < records()
    samples = [Replicator(lb.Study("exponential", **GIVEN)).draw(0, n)[0] for n in range(20)]
    rates = [data.failures / (data.lower @ data.count) for data in samples if data.failures]
    assert (rows["used"][0], rows["mean"][0]) == (len(rates), pytest.approx(np.mean(rates), rel=1e-8))
    assert ("begun by lifebayes 0.0.1" in " ".join(rows.attrs["notes"])) == (version == "0.0.1")


def test_a_folder_of_format_1_has_lengths_and_durations_only_where_they_were_stored(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "out")
    rows, afresh = run(out), run(None)
    assert rows["mae"][0] == pytest.approx(afresh["mae"][0], rel=1e-8)
    assert rows["duration"][0] == pytest.approx(0.1) and rows["length"][0] > 0
    assert "12 of the replications were stored without" in " ".join(rows.attrs["notes"])
    with closing(sqlite3.connect(out / "replications.sqlite")) as database, database:
        database.execute("DROP TABLE details")  # as if the release had finished the study
    finished = run(out)
    assert finished[["length", "length_error", "duration", "hdi_coverage"]].isna().all(axis=None)
    assert finished["coverage"][0] == afresh["coverage"][0]


@pytest.mark.parametrize("damage", ["DELETE FROM details", "UPDATE details SET numbers = zeroblob(24)"])
def test_a_replication_with_lost_or_damaged_details_is_done_again(tmp_path, computed, damage):
    first = run(tmp_path)
    with closing(sqlite3.connect(tmp_path / "replications.sqlite")) as database, database:
        database.execute(f"{damage} WHERE number = 3")
    for expected in (20, 0):
        computed.clear()
        pd.testing.assert_frame_equal(run(tmp_path), first, check_exact=True)
        assert len(computed) == expected


def test_a_kill_before_the_first_record_leaves_a_usable_folder(tmp_path):
    (tmp_path / f".{'0' * 32}.tmp").write_text('{"form')
    first = run(tmp_path)
    (tmp_path / "replications.sqlite").write_bytes(b"")
    pd.testing.assert_frame_equal(run(tmp_path), first, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [{"seed": 2}, {"truth": {"rate": 3}}, {"replications": 21}, {"priors": "jeffreys"}, {"level": 0.9}],
)
def test_a_changed_study_is_refused(tmp_path, change):
    run(tmp_path)
    with pytest.raises(lb.InputError, match=f"changed: {next(iter(change))}"):
        run(tmp_path, **change)


def test_functions_declared_anew_resume_and_changed_ones_are_refused(tmp_path):
    def attempt(power=1, factor=1, weight=1):
        family = lb.Family("mine", {"rate": "positive"}, log_survival=lambda t, rate: -rate * t**power)
        losses = [lambda d, theta: weight * (d - theta) ** 2]
        return run(tmp_path, family, of={"f": lambda rate: factor * rate}, losses=losses)

    pd.testing.assert_frame_equal(attempt(), attempt(), check_exact=True)
    for change in ("power", "factor", "weight"):
        with pytest.raises(lb.InputError, match="changed: the formulas"):
            attempt(**{change: 1.001})


def test_a_family_file_is_found_beside_the_study_and_a_change_to_it_is_refused(tmp_path):
    home = tmp_path / "a+b"
    home.mkdir()
    (home / "family.py").write_text(FAMILY)
    (home / "study.toml").write_text(TOML.format("family.py:mine", 120))
    rows = lb.simulate(home / "study.toml", workers=2, out=tmp_path / "out")
    assert rows["mean"][0] == pytest.approx(run(None, replications=120)["mean"][0], rel=1e-6)
    (home / "family.py").write_text(FAMILY.replace("-rate * t", "-rate * t**2"))
    with pytest.raises(lb.InputError, match="changed: family files"):
        lb.simulate(home / "study.toml", out=tmp_path / "out")


def test_what_is_not_this_format_is_refused_and_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    with pytest.raises(lb.InputError, match="is not empty"):
        run(tmp_path)
    with pytest.raises(lb.InputError, match="is a file"):
        run(tmp_path / "thesis.tex")
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    run(out := tmp_path / "out")
    (out / "replications.sqlite").write_text("something else" * 99)
    with pytest.raises(lb.InputError, match="damaged"):
        run(out)
    manifest = json.loads((out / "study.json").read_text())
    (out / "study.json").write_text(json.dumps(manifest | {"format_version": 4}))
    with pytest.raises(lb.InputError, match="format version 4"):
        run(out)
