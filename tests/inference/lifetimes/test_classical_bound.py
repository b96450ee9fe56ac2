"""With no failures under a default prior, the classical bound leads, against its closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.lifetimes.classical_bound import classical_bound
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.status.advice import supported_end
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

AGES, UNITS = np.array([500, 1000, 2000]), np.array([10, 25, 15])
NONE = lb.Lifetimes(AGES, [0] * 3, UNITS, columns={"lot": ["A", "A", "B"]})
H = -np.log(0.025)  # the total hazard under which no failure has a chance of 2.5%
WEIBAYES = np.sqrt(UNITS @ AGES**2 / H)
KNOWN_SHAPE = lb.Model("weibull", {"shape": 2})
ONE_AGE = lb.Lifetimes([500], [0], [20])


@pytest.mark.parametrize(
    ("model", "data", "of", "right"),
    [
        (KNOWN_SHAPE, NONE, "scale", WEIBAYES),
        (KNOWN_SHAPE, NONE, "1-reliability(3000)", -np.expm1(-((3000 / WEIBAYES) ** 2))),
        ("exponential", NONE, "rate", stats.chi2.ppf(0.975, 2) / (2 * UNITS @ AGES)),
        ("exponential", lb.Lifetimes([9e9], [0], [4], entry=[4e9]), "mttf", 4 * 5e9 / H),
        (lb.Model("exponential", by="lot"), NONE, "rate[lot=B]", H / (15 * 2000)),
        (lb.Model("lognormal", {"sigma": 1}), ONE_AGE, "mu", np.log(500) + stats.norm.ppf(0.025**0.05)),
        (lb.Model("exponential+never", {"rate1": 1}), ONE_AGE, "w", stats.beta.ppf(0.975, 1, 20)),
        ("weibull", NONE, "reliability(800)", stats.beta.ppf(0.025, 40, 1)),
        ("weibull", NONE, "B10", 1000),  # 0.9^40 is below 0.025, and 0.9^15 is not
        ("weibull", NONE, "B1", None),
        ("weibull", NONE, "reliability(2001)", None),
        ("weibull", NONE, "scale", None),
        (lb.Model("exponential+never", {"w": 0.01}), ONE_AGE, "rate1", None),  # 0.99^20 is above 0.025
    ],
)
def test_the_bound_against_its_closed_form(model, data, of, right):
    problem = LifetimeProblem(specify(model), data)
    (quantity,) = as_quantities(problem.model, of)
    bound = classical_bound(problem.target, quantity, supported_end(problem, quantity), 0.975)
    assert bound == (None if right is None else pytest.approx(right, rel=1e-8))


@pytest.fixture
def given(tmp_path):
    path = tmp_path / "none.csv"
    path.write_text("time,failed,count\n" + "".join(f"{t},0,{n}\n" for t, n in zip(AGES, UNITS, strict=True)))
    return path, "--model", "weibull", "--method", "quadrature"


def test_fit_leads_with_the_classical_bound_unless_the_prior_is_the_users(command, given):
    def first_note(*more):
        return json.loads(command("fit", *given, "--of", "scale", "--format", "json", *more).out)["notes"][0]

    expected = f"classical bound, which uses no prior: with 97.5% confidence, scale is above {WEIBAYES:,.0f}."
    assert expected in first_note("--fix", "shape=2")
    assert "under these priors" in first_note("--fix", "shape=2", "--prior", "scale=gamma(2,0.001)")


def test_with_the_shape_free_it_is_said_that_there_is_none():
    note = lb.fit("weibull", NONE, seed=1, draws=50).intervals("scale")["note"][0]
    assert note.startswith("No unit failed, and there is no classical bound on scale")


def test_predict_leads_with_the_classical_bound():
    note = lb.predict(lb.fit(KNOWN_SHAPE, NONE, "quadrature")).attrs["notes"][0]
    assert "classical bound" in note
    assert f"quantile(0.025) is above {WEIBAYES * np.sqrt(-np.log(0.975)):.4g}" in note


@pytest.mark.slow
def test_the_report_leads_with_the_classical_bound(command, given, tmp_path):
    command("report", *given, "--fix", "shape=2", "--of", "scale", "--output", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"at least {round(WEIBAYES, -1):,.0f}<" in page and "this is the classical bound" in page
