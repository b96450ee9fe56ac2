import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lifebayes.data.bundled import DATASETS, path
from lifebayes.errors import InputError


def table(name):
    return pd.read_csv(path(name))


def test_the_names_and_the_files_correspond():
    assert set(path("windshield").parent.iterdir()) == {path(name) for name in DATASETS}


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean carbon-fibre"):
        path("carbon-fiber")


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("carbon-fibre", [0.59076, 0.51957, 0.46866, 0.43033]),
        ("bank-waiting", [1.78893, 1.47874, 1.26545, 1.11063]),
    ],
)
def test_times_against_the_mles_printed_by_fatima_and_ahmad(name, printed):
    times = table(name)["time"]
    mles = [-1 / stats.gamma.logcdf(times, 2, scale=beta).mean() for beta in (3, 3.5, 4, 4.5)]
    assert len(times) == 100
    assert mles == pytest.approx(printed, abs=1e-5)


def test_windshield_against_the_summary_printed_by_aslam_et_al():
    times = table("windshield")["time"]
    summary = times.agg(["count", "mean", "std", "min", "max"])
    assert list(summary) == pytest.approx([88, 2.58, 1.12, 0.04, 4.69], abs=0.005)


def test_windshield_labelled_follows_its_stated_rule():
    times, rows = table("windshield")["time"], table("windshield-labelled")
    failures, survivors = rows[:-1], rows.iloc[-1]
    assert list(failures["time"]) == sorted(times[times <= 3.578])
    assert list(failures["component"]) == [1, 2, 1, 2, 2] * 14
    assert set(failures["status"]) == {"failed"}
    assert set(failures["count"]) == {1}
    assert list(survivors.dropna()) == [3.578, "censored", 18]


def test_the_simulated_sample_has_its_stated_scheme():
    rows = table("weibull-lomax-simulated")
    assert list(rows) == ["time", "component", "removed"]
    assert list(rows["removed"]) == [1] * 15
    assert set(rows["component"]) == {1, 2}
    assert (np.diff(rows["time"], prepend=0) > 0).all()


def test_what_was_not_observed_says_so():
    assert "labelled by us, not observed" in DATASETS["windshield-labelled"].description
    assert "simulated" in DATASETS["weibull-lomax-simulated"].description


def test_listing_the_data_sets_imports_neither_numpy_nor_pandas():
    code = "import sys, lifebayes.data.bundled; print({'numpy', 'pandas'} & set(sys.modules))"
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=root)
    assert done.stdout.strip() == "set()"
