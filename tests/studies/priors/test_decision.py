"""Whether a decision changes side with the prior, against the gamma posterior. The data are made up."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special

import lifebayes as lb
from lifebayes.report.tables.sensitivity import sensitivity_layout
from lifebayes.studies.priors.candidates import sweep_of
from lifebayes.studies.priors.decision import decide

TIMES = np.array([0.3, 0.5, 0.9, 1.1, 1.4, 2.0, 2.2, 3.1, 4.0])


def analyse(**options):
    options = {"of": "mttf > 1.6", "method": "exact"} | options
    return lb.sensitivity(
        lb.Model("exponential", priors="gamma(2,1)"), lb.Lifetimes(lower=TIMES, upper=TIMES), **options
    )


def shape_at(probability):
    return optimize.brentq(lambda a: special.gammainc(a + 9, (1 + TIMES.sum()) / 1.6) - probability, -8, 50)


@pytest.mark.parametrize("needed", [0.5, 0.2])
def test_the_turning_point_against_scipy(needed):
    rows = analyse(grid={"rate": "gamma(8|0.5|2,1)"}, needed=needed, losses="ELF")
    (decision,) = rows.attrs["decisions"]
    (turn,) = decision["turning_points"]
    assert decision["changes_side"] and not turn["interpolated"]
    assert turn["value"] == pytest.approx(shape_at(needed), rel=1e-4)
    assert f"at rate=gamma({shape_at(needed):.4g},1)" in rows.attrs["conclusion"]
    assert ["mttf > 1.6", "probability", "answer", "status"] in [
        block[0] for block in sensitivity_layout(rows)
    ]
    json.dumps(rows.attrs)
    curve, _, _, mark = lb.plots.sensitivity(rows, ax=Figure().add_subplot()).lines
    np.testing.assert_allclose(curve.get_ydata(), special.gammainc([9.5, 11, 17], 16.5 / 1.6), atol=1e-6)
    assert mark.get_xdata()[0] == turn["value"]


def test_a_grid_within_a_formula():
    rows = analyse(grid={"rate": "density(rate^(-1|1|3)*exp(-rate))"})
    assert rows.attrs["decisions"][0]["turning_points"][0]["value"] == pytest.approx(
        shape_at(0.5) - 1, rel=1e-3
    )
    known = [np.isfinite(row["log_marginal_likelihood"]) for row in rows.attrs["marginal_likelihoods"]]
    assert known == [True, False, True, True]


def test_an_answer_that_stays_on_one_side():
    rows = analyse(of="mttf > 0.8")
    assert rows.attrs["decisions"][0]["changes_side"] is False and rows.attrs["sweep"] is None
    assert rows.attrs["conclusion"].startswith("The answer to mttf > 0.8 is yes under every prior tried")


@pytest.mark.parametrize("other", [{"estimate": 0.52}, {"status": "unreliable"}])
def test_a_side_that_is_not_known_never_counts_as_the_same(other):
    row = {
        "prior": "a",
        "quantity": "x > 1",
        "method": "nuts",
        "estimate": 0.7,
        "estimate_error": 0.01,
        "status": "ok",
    }
    decision = decide([row, row | {"prior": "b"} | other], 0.5, None, None)
    assert decision["changes_side"] is None and "cannot be told" in decision["conclusion"]


def test_only_one_varying_number_makes_a_sweep():
    assert sweep_of({"mu1": "normal(-1|2e-7,1)", "sigma": "gamma(2,1)"}).spell() == "mu1=normal(x,1)"
    assert sweep_of({"shape": "between(1,3,0.5|0.95)"}).spell() == "shape=between(1,3,x)"
    for grid in ("gamma(1|2,1|2)", ["gamma(1,1)", "lognormal(1,1)"], "gamma(1,1)"):
        assert sweep_of({"rate": grid}) is None


def test_the_probability_needed_is_checked():
    with pytest.raises(lb.InputError, match="between 0 and 1"):
        analyse(needed=90)
