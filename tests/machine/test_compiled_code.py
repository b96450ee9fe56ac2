"""NUTS gives the same draws from new code, from code on disk, and by nutpie's public route."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
import pytest

import lifebayes as lb
from lifebayes._machine.cache import Cache
from lifebayes.inference.compatibility import import_nutpie
from lifebayes.inference.methods.nuts import machine_code, routes, sampler

FIT = """
import json, logging, sys
import lifebayes as lb

logging.basicConfig(format="%(message)s")
logging.getLogger("lifebayes").setLevel(logging.DEBUG)
posterior = lb.fit("weibull", lb.Lifetimes([1, 2, 3, 5, 6], [1, 1, 1, 1, 0]), seed=1, draws=100)
heavy = sorted({"pymc", "matplotlib"} & set(sys.modules))
print(json.dumps([posterior.estimates()["estimate"].tolist(), heavy]))
from lifebayes._machine.cache import Cache
from lifebayes.inference.compatibility import import_arviz
assert len(import_arviz().summary(posterior.to_arviz())) == 2
"""


def own(power):
    def log_survival(t, a, b):
        return -a * pt.log1p(t / b) ** power

    return lb.Model(
        lb.Family("own", {"a": "positive", "b": "positive"}, log_survival=log_survival), priors="gamma(4,4)"
    )


def simulated(batches, seed=1):
    rng, rows = np.random.default_rng(seed), 8 * batches
    columns = {"x": rng.normal(size=rows), "lot": np.resize(["A", "B"], rows), "batch": np.arange(rows) // 8}
    failed = rng.random(rows) < 0.8
    return lb.Lifetimes(rng.weibull(2, rows), failed, columns=columns)


def draws(model, data):
    return np.array(list(lb.fit(model, data, seed=1, draws=100, chains=2)._solution.run.x.values()))


def forbidden(*arguments):
    pytest.fail("This should not have been needed.")


@pytest.fixture
def forget(monkeypatch):
    """Make this process as if it had compiled nothing."""

    def run():
        monkeypatch.setattr(sampler, "_compiled", {})
        monkeypatch.setattr(machine_code, "_loaded", {})

    run()
    return run


def test_a_plain_fit_takes_the_direct_route_and_matches_the_gamma_posterior(forget, monkeypatch, caplog):
    monkeypatch.setattr(routes, "public_route", forbidden)
    model = lb.Model("exponential", priors="gamma(2,1)")
    (row,) = lb.fit(model, lb.Lifetimes([1, 2, 3, 5], [1, 1, 1, 0]), "nuts", seed=1).estimates().itertuples()
    assert row.estimate == pytest.approx((2 + 3) / (1 + 11), abs=4 * row.estimate_error)
    assert "Not using" not in caplog.text


def test_code_on_disk_is_not_used_once_the_module_that_made_it_changes(forget, monkeypatch, tmp_path):
    def entries_after_loading():
        forget()
        machine_code.c_function(lambda: lambda n: n + 1, "int64(int64)", "digest", Cache(tmp_path))
        return len(list(tmp_path.iterdir()))

    assert machine_code._this_file() == inspect.getsource(machine_code)
    assert [entries_after_loading(), entries_after_loading()] == [1, 1]
    monkeypatch.setattr(machine_code, "_this_file", lambda: "other options")
    assert entries_after_loading() == 2


@pytest.mark.parametrize(
    ("cache", "said"), [("folder", ["nutpie 0.99.0"]), ("file", ["cannot be made"]), ("off", [])]
)
def test_falling_back_is_said_once_unless_the_cache_is_off(cache, said, monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LIFEBAYES_CACHE", cache)
    monkeypatch.setattr(import_nutpie(), "__version__", "0.99.0")
    monkeypatch.setattr(routes, "public_route", lambda density: "public")
    routes._say_once.cache_clear()
    density = SimpleNamespace(size=1, numba_source=object)
    assert [routes.compiled(density), routes.compiled(density)] == ["public", "public"]
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) == len(said) and all(map(str.__contains__, warnings, said))


@pytest.mark.slow
def test_another_number_of_batches_reuses_the_code_and_the_public_route_agrees(forget, monkeypatch):
    model = lb.Model("weibull", formulas={"scale": "x + lot + (1|batch)"})
    draws(model, simulated(4))
    forget()
    with monkeypatch.context() as patch:
        patch.setattr(routes, "public_route", forbidden)
        patch.setattr(machine_code, "_compile", forbidden)
        from_disk = draws(model, simulated(7, seed=2))
    forget()
    monkeypatch.setattr(import_nutpie(), "__version__", "0.99.0")
    monkeypatch.setattr(machine_code, "c_function", forbidden)
    np.testing.assert_array_equal(draws(model, simulated(7, seed=2)), from_disk)


@pytest.mark.slow
def test_own_families_of_one_name_are_kept_apart_by_their_formulas(forget, monkeypatch):
    data = lb.Lifetimes([0.3, 0.9, 1.4, 2, 3], [1, 1, 1, 1, 0])
    monkeypatch.setattr(routes, "public_route", forbidden)
    first = [draws(own(power), data) for power in (1.5, 2.5)]
    assert not np.allclose(*first)
    forget()
    monkeypatch.setattr(machine_code, "_compile", forbidden)
    np.testing.assert_array_equal([draws(own(power), data) for power in (1.5, 2.5)], first)


@pytest.mark.slow
def test_processes_that_race_then_a_warm_one_then_one_after_damage_all_agree(python, tmp_path):
    def fit(_=None):
        done = python("-c", FIT, env={"LIFEBAYES_CACHE": str(tmp_path / "cache")})
        assert done.returncode == 0 and "Not using" not in done.stderr, done.stderr[-3000:]
        return *json.loads(done.stdout), "Compiling density" in done.stderr

    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(fit, range(2))
    estimates, heavy, compiled = fit()
    assert one[0] == other[0] == estimates and (one[2] or other[2])
    assert "pymc" not in heavy and not compiled
    for entry in (tmp_path / "cache" / "compiled").iterdir():
        content = entry.read_bytes()
        entry.write_bytes(content[:2000] + bytes(2000) + content[4000:])
    assert fit() == (estimates, heavy, True)
