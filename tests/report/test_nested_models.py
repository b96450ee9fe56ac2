"""Plots and predictions of models that nest mixtures and minima, against SciPy and closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.posterior import solution_of
from lifebayes.report.plots._fitted import points
from lifebayes.report.plots._incidence import fitted_incidence

DATA = lb.Lifetimes([0.1, 0.3, 4, 5, 6, 7], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 5])
KNOWN = {"shape1": 0.7, "scale1": 0.5, "shape2": 3.0, "scale2": 8.0}
EARLY, LATE = stats.weibull_min(0.7, scale=0.5), stats.weibull_min(3, scale=8)


@pytest.fixture(scope="module")
def defects_and_wear():
    return lb.fit(lb.Model("min(weibull+never,weibull)", KNOWN, {"w": "beta(2,8)"}), DATA, "quadrature")


def test_incidence_of_early_defects_and_wear_against_scipys_quad(defects_and_wear):
    solution, ages = solution_of(defects_and_wear), np.linspace(0.005, 12, 240)
    early, late = fitted_incidence(solution, solution.model.curves_at(), ages)
    w = solution.model.supports["w"].value(points(solution)["w"])
    for n in (20, 120, 239):
        defective = integrate.quad(lambda t: EARLY.pdf(t) * LATE.sf(t), 0, ages[n])[0]
        worn_first = integrate.quad(lambda t: LATE.pdf(t) * EARLY.cdf(t), 0, ages[n])[0]
        np.testing.assert_allclose(early[:, n], w * defective, rtol=2e-3)
        np.testing.assert_allclose(late[:, n], LATE.cdf(ages[n]) - w * worn_first, rtol=2e-3)


@pytest.mark.parametrize(
    "plot", ["reliability", "hazard", "density", "probability", "incidence", "residuals"]
)
def test_each_plot_of_a_nested_model_has_a_finite_line(defects_and_wear, plot):
    ax = getattr(lb.plots, plot)(defects_and_wear, ax=Figure().subplots())
    heights = ax.lines[0].get_ydata()
    assert len(heights) >= 50 and np.isfinite(heights).all() and np.ptp(heights) > 0


def test_the_unit_is_an_argument_of_a_plot(defects_and_wear):
    ax = lb.plots.hazard(defects_and_wear, ax=Figure().subplots(), unit="hours")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age (hours)", "hazard (failures per hour)")


def test_a_labelled_survivor_is_open_to_every_mode_of_its_kind_by_the_exponential_closed_form():
    model = lb.Model("min(exponential,exponential)+exponential", {"rate1": 1, "rate2": 2, "rate3": 0.1})
    data = lb.Lifetimes([0.2, 0.4, 9, 1, 2], [1, 1, 1, 0, 0], component=[1, 2, 3, 1, 3])
    rows = lb.predict(lb.fit(model, data, "quadrature"))
    medians = rows[rows["quantity"] == "remaining-life"].set_index("component")["median"]
    np.testing.assert_allclose(medians[[1, 3]], np.log(2) / np.array([1 + 2, 0.1]), rtol=1e-6)
