"""Installed as a user installs it, on both lines of PyMC, and run from outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CHECK = ["check", "carbon-fibre", "--model", "emed", "--fix", "beta=3", "--prior", "jeffreys", "--seed", "1"]


def run(*call, cwd=ROOT):
    done = subprocess.run(list(map(str, call)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("minors", ["11", "12 13 14"])
def test_a_wheel_and_a_git_install_both_run(minors, tmp_path):
    run(run("sh", "scripts/find-python", *minors.split()).strip(), "-m", "venv", tmp_path / "venv")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path)
    pip, command = (tmp_path / "venv/bin" / name for name in ("pip", "lifebayes"))
    for source in (next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(pip, "install", source, cwd=tmp_path)
        assert "comparisons agree" in run(command, *CHECK, cwd=tmp_path)
        run(
            command,
            "report",
            "windshield",
            "--model",
            "weibull",
            "--method",
            "quadrature",
            "--no-crosscheck",
            "--output",
            "r.html",
            cwd=tmp_path,
        )
        assert "matches" in run(command, "reproduce", "eiwd-mixture", cwd=tmp_path)
        run(pip, "uninstall", "--yes", "lifebayes")


@pytest.mark.slow
def test_make_demo_builds_its_own_environment(tmp_path):
    assert "comparisons agree" in run("make", "demo", f"VENV={tmp_path / 'venv'}")
