"""Files that a release wrote under its default prior must go on giving the numbers that it gave.

The files name their prior only as `weak`, and their data are heavily censored, so that any change to what
`weak` means shows at once. The files and the numbers below both come from commit 75e8f6c for format 1,
and 74de327 for format 2: never remake them.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb

TESTS = Path(__file__).parent

# A Weibull, with failures at 1, 3, 12, 40, 150 and 600, and 20,000 survivors at 1000. Each row has the
# estimate and the risk. The posterior means of the scale and of B10 hang on far tails, and are left out.
SAVED = {
    "quadrature": {
        ("shape", "SELF"): (0.85014052974, 1.7269269184e-02),
        ("shape", "ELF"): (0.83048592246, 1.1656875376e-02),
        ("scale", "ELF"): (5.5671159385e06, 0.89329019153),
        ("reliability(1000)", "SELF"): (0.99960964160, 1.9650417214e-08),
        ("hazard(500)", "SELF"): (3.6333458915e-07, 1.6634987252e-14),
    },
    "nuts": {
        ("shape", "SELF"): (0.84934309170, 1.7759241996e-02),
        ("shape", "ELF"): (0.82915084147, 1.1968695800e-02),
        ("scale", "ELF"): (5.4611658012e06, 0.92885649809),
        ("reliability(1000)", "SELF"): (0.99960989801, 1.8484086313e-08),
        ("hazard(500)", "SELF"): (3.6357348814e-07, 1.5978954536e-14),
    },
}
RESOLVED_PRIORS = {"shape": "lognormal(0,2)", "scale": "lognormal(3.1133272236470746,3)"}

STUDY = """model = "weibull"
truth = { shape = 1.5, scale = 100 }
schemes = ["type-2(200,12)"]
methods = ["quadrature", "tierney-kadane"]
of = ["shape", "reliability(20)"]
replications = 8
level = false
"""
# The mean estimate, the MSE and the mean risk over all 8 replications.
WHOLE_STUDY = {
    ("quadrature", "shape"): (1.6516655383, 0.1402461694, 0.2249534238),
    ("quadrature", "reliability(20)"): (0.8726737474, 0.0028156945, 0.0022762892),
    ("tierney-kadane", "shape"): (1.6915911499, 0.1558844812, 0.2246679744),
    ("tierney-kadane", "reliability(20)"): (0.8712517105, 0.0029686001, 0.0022952125),
}


def assert_released_estimates(posterior):
    for (quantity, loss), released in SAVED[posterior.method].items():
        row = posterior.estimates(loss, quantity).iloc[0]
        np.testing.assert_allclose(
            [row.estimate, row.risk], released, rtol=1e-6, err_msg=f"{quantity} {loss}"
        )
    # Stored draws give the same averages under any prior, so for NUTS this is what shows a changed one.
    assert posterior.provenance()["resolved_priors"] == RESOLVED_PRIORS


@pytest.mark.parametrize("method", SAVED)
def test_a_released_posterior_gives_the_released_estimates_also_when_saved_again(method, tmp_path):
    posterior = lb.load(TESTS / "inference" / f"format-1-weak-{method}.nc")
    assert posterior.method == method
    assert_released_estimates(posterior)
    posterior.save(tmp_path / "again.nc")
    assert_released_estimates(lb.load(tmp_path / "again.nc"))


def test_a_half_finished_released_study_resumes_to_the_released_means(tmp_path):
    out = shutil.copytree(TESTS / "studies" / "simulation" / "format-1-weak", tmp_path / "out")
    (tmp_path / "study.toml").write_text(STUDY)

    def records():
        with closing(sqlite3.connect(out / "replications.sqlite")) as database:
            return set(database.execute("SELECT * FROM replications"))

    kept = records()
    assert len(kept) == 4
    for _ in ("resumed", "found finished"):
        rows = lb.simulate(tmp_path / "study.toml", workers=1, out=out).set_index(["method", "quantity"])
        assert kept < records()
        assert list(rows["used"]) == [8] * len(WHOLE_STUDY)
        found = rows.loc[list(WHOLE_STUDY), ["mean", "mse", "risk"]]
        np.testing.assert_allclose(found, list(WHOLE_STUDY.values()), rtol=1e-6)


@pytest.mark.parametrize("weight", ["default", "weak"])
def test_a_share_that_can_fail_saved_in_format_2_keeps_its_uniform_prior(weight, tmp_path):
    """An exponential+never, with failures at 1, 3, 12 and 40, and 2,000 survivors at 100."""
    released = [[0.05069843652, 0.00189613379], [0.06080912030, 0.02745635971]]
    posterior = lb.load(TESTS / "inference" / f"format-2-never-{weight}.nc")
    posterior.save(tmp_path / "again.nc")
    for loaded in (posterior, lb.load(tmp_path / "again.nc")):
        rows = loaded.estimates()
        np.testing.assert_allclose(rows[["estimate", "risk"]], released, rtol=1e-6)
        assert loaded.model.priors["rate1"] == lb.priors.Weak(2)
        assert "default prior shapes" in rows["note"][1]


def test_a_half_finished_study_of_format_2_goes_on_with_a_uniform_share_that_can_fail(tmp_path):
    out = shutil.copytree(TESTS / "studies" / "simulation" / "format-2-never", tmp_path / "out")
    design = {"truth": {"rate1": 0.1, "w": 0.2}, "schemes": "type-1(40,30)", "replications": 4}
    study = lb.Study("exponential+never", **design, methods="quadrature", of="w", level=None)
    rows = lb.simulate(study, workers=1, out=out)
    released = [0.2946824836, 0.01891593204, 0.02310972995, 4]
    np.testing.assert_allclose(rows[["mean", "mse", "risk", "used"]].iloc[0], released, rtol=1e-6)
    assert "what is now weak(2)" in " ".join(rows.attrs["notes"])
