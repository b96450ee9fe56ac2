"""`--model FILE.py:FUNCTION`. The posterior of `rate` is gamma(5, 5), as SciPy has it."""

import json

import pytest
from scipy import stats

SOURCE = """
import pymc as pm

def counts(table, shape=2):
    with pm.Model() as model:
        pm.Poisson("n", pm.Gamma("rate", shape, 1) * table["years"].to_numpy(), observed=table["repairs"])
    return model

def firm(table):
    return counts(table, 22)

def forgetful(table):
    counts(table)

def mistyped(table):
    return table["year"]
"""


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "data.csv").write_text("site;years;repairs\nnorth;1,5;0\nsouth;2,5;3\n")
    (tmp_path / "claims.csv").write_text("quantity,loss,estimate\nrate,SELF,1.000\nrate,ELF,0.900\n")
    return lambda name, *more, model="counts": command(name, "data.csv", "--model", f"mine.py:{model}", *more)


def test_fit_check_and_sensitivity(run):
    given = "--method", "quadrature", "--format", "json"
    fitted = json.loads(run("fit", *given).out)
    interval = fitted["intervals"][0]
    assert (interval["lower"], interval["upper"]) == pytest.approx(
        stats.gamma(5, 0, 0.2).interval(0.95), 1e-3
    )
    assert "Data: 2 of n." in run("fit", "--method", "mle").out
    assert (
        "approximation"
        in run("check", "--method", "quadrature", "--method", "lindley", "--format", "csv").out
    )
    claimed = run("check", "--claimed", "claims.csv")
    assert (claimed.status, "matches" in claimed.out, "differs" in claimed.out) == (1, True, True)
    compared = run("sensitivity", "--against", "firm: mine.py:firm", "--method", "quadrature")
    assert "depends on the prior" in compared.out
    assert "from base to firm" in " ".join(compared.out.split())


@pytest.mark.parametrize(
    ("arguments", "model", "words"),
    [
        (["fit", "--prior", "jeffreys"], "counts", "Leave out --prior"),
        (["fit", "--time", "years"], "counts", "Leave out --time"),
        (["fit"], "forgetful", "return model"),
        (["fit"], "mistyped", "line 16: KeyError"),
        (["fit"], "count", "Did you mean counts?"),
        (["predict"], "counts", "fit, check and sensitivity"),
        (["report", "--output", "page.html"], "counts", "fit, check and sensitivity"),
    ],
)
def test_refusals(run, arguments, model, words):
    done = run(*arguments, model=model)
    assert done.status == 2
    assert words in " ".join(done.err.split())
