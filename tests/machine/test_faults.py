"""A fault of the machine stops the work, is never kept as a result, and loses nothing."""

import errno
import os

import pandas as pd
import pytest

import lifebayes as lb
from lifebayes._machine.faults import fault_behind
from lifebayes.studies.checking import scoring
from lifebayes.studies.simulation import replicate, run, workers

NO_SPACE = os.strerror(errno.ENOSPC)


def wrapped(cause):
    """As the library reports an error in a user's function."""
    error = lb.InputError("The quantity failed.")
    error.__cause__ = cause
    return error


def breaking(monkeypatch, error, after):
    """Make each fit of a study raise, once `after` of them are done."""
    solve, calls = replicate.solve, iter(range(10**6))

    def solve_or_raise(*arguments, **options):
        if next(calls) >= after:
            raise error
        return solve(*arguments, **options)

    monkeypatch.setattr(replicate, "solve", solve_or_raise)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (OSError(errno.ENOSPC, NO_SPACE), "TMPDIR"),
        (FileNotFoundError(errno.ENOENT, "No usable temporary directory found"), "TMPDIR"),
        (RuntimeError(f"Compilation failed: {NO_SPACE}"), "TMPDIR"),
        (OSError(errno.EMFILE, os.strerror(errno.EMFILE)), "ulimit"),
        (ImportError("numpy.core.multiarray failed to import"), "Install it again"),
        (MemoryError(), "out of memory"),
        (PermissionError(errno.EACCES, "Permission denied"), "Permission denied"),
        (wrapped(OSError(errno.ENOSPC, NO_SPACE)), NO_SPACE),
    ],
)
def test_a_fault_stops_a_study_and_leaves_the_rest_to_do(error, said, command, study_file, monkeypatch):
    folder = study_file.with_name("kept")
    with monkeypatch.context() as patch:
        breaking(patch, error, after=150)
        done = command("simulate", study_file, "--workers", 1, "--out", folder)
    assert (done.status, done.out) == (2, "") and said in done.err
    assert "Resuming: 100 of 300" in command("simulate", study_file, "--workers", 1, "--out", folder).err
    resumed, fresh = (lb.simulate(study_file, workers=1, out=out) for out in (folder, None))
    pd.testing.assert_frame_equal(resumed, fresh, check_exact=True)


def test_a_method_that_breaks_on_some_data_is_still_counted(study_file, monkeypatch):
    breaking(monkeypatch, ZeroDivisionError("division by zero"), after=290)
    assert list(lb.simulate(study_file, workers=1)["failed"]) == [10]


def test_faults_that_an_earlier_version_stored_are_done_again(study_file, monkeypatch):
    folder = study_file.with_name("kept")
    with monkeypatch.context() as patch:
        breaking(patch, OSError(errno.ENOSPC, NO_SPACE), after=150)
        patch.setattr(replicate, "raise_if_fault", lambda error: None)
        assert list(lb.simulate(study_file, workers=1, out=folder)["failed"]) == [150]
    assert list(lb.simulate(study_file, workers=1, out=folder)["failed"]) == [0]


def test_a_fault_is_not_held_against_a_model_in_a_comparison(command, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, NO_SPACE)

    monkeypatch.setattr(scoring, "solve", full)
    done = command("compare", "carbon-fibre", "--model", "exponential", "--model", "rayleigh")
    assert (done.status, done.out) == (2, "") and NO_SPACE in done.err and "TMPDIR" in done.err


def test_a_file_that_a_users_quantity_cannot_open_is_not_blamed_on_the_machine(tmp_path):
    def cost(rate):
        return rate * float((tmp_path / "price.txt").read_text())

    with pytest.raises(lb.InputError, match=r"cost failed .*price\.txt") as refusal:
        lb.fit("exponential", lb.read("carbon-fibre"), "exact").estimates(of=cost)
    assert fault_behind(refusal.value) is None


def test_a_file_that_a_users_loss_cannot_open_fails_that_loss_and_not_the_study(tmp_path):
    def priced(d, theta):
        return (d - theta) ** 2 * float((tmp_path / "price.txt").read_text())

    study = lb.Study(
        model="exponential",
        truth={"rate": 2},
        schemes=["complete(9)"],
        methods=["quadrature"],
        losses=[priced],
        replications=2,
    )
    table = lb.simulate(study, workers=1)
    assert list(table["failed"]) == [2] and "price.txt" in str(table.attrs["reasons"])


SAVE = """
import resource, lifebayes as lb, os
posterior = lb.fit("exponential", lb.read("carbon-fibre"), "exact")
posterior.save("fit.nc")
before = open("fit.nc", "rb").read()
for room in (0, 3000, len(before) // 2):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        posterior.save("fit.nc")
    except lb.InputError as refusal:
        print(refusal)
assert open("fit.nc", "rb").read() == before and os.listdir() == ["fit.nc"]
assert lb.load("fit.nc").estimates().equals(posterior.estimates())
"""


@pytest.mark.slow
def test_saving_to_a_full_disk_keeps_the_fit_and_the_old_file(python):
    done = python("-c", SAVE)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Make room") == 3


@pytest.mark.parametrize(
    "name", ["Python", "lifebayes", "numpy", "scipy", "pymc", "pytensor", "nutpie", "numba"]
)
def test_a_worker_with_another_version_is_refused(name, study_file, monkeypatch):
    class Inline:
        def submit(self, work, *arguments):
            return work(*arguments)

    submit, installed = workers._submitter(Inline(), lb.Study.read(study_file)), workers._installed
    monkeypatch.setattr(workers, "_installed", lambda asked: "0.0" if asked == name else installed(asked))
    with pytest.raises(lb.InputError, match=rf"A worker has {name} 0.0 \(here "):
        submit([(0, range(2))])


@pytest.mark.parametrize(("platform", "started"), [("win32", 61), ("linux", 100)])
def test_windows_gets_at_most_61_workers(platform, started, study_file, monkeypatch):
    def count_them(study, count):
        raise StopIteration(count)

    study_file.write_text(study_file.read_text().replace("300", "20000"))
    monkeypatch.setattr(workers, "sys", type("sys", (), {"platform": platform}))
    monkeypatch.setattr(run, "local_processes", count_them)
    with pytest.raises(StopIteration, match=f"^{started}$"):
        lb.simulate(study_file, workers=100)
