"""Plots and reports of models with groups, stresses, steps, batches and failure modes."""

import html
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifebayes as lb
from lifebayes import plots
from lifebayes.data.schemes import as_scheme
from lifebayes.inference.posterior import solution_of
from lifebayes.models.quantities import as_quantities
from lifebayes.report.page.answer import _words
from lifebayes.report.plots._residuals import cox_snell

TIMES, FAILED = np.array([1.0, 2, 3, 6, 4, 8, 12, 20]), [1, 1, 1, 1, 1, 1, 1, 0]
TWO = lb.Lifetimes(TIMES, FAILED, columns={"lot": list("AAAABBBB"), "volts": [20] * 4 + [10] * 4})
RATES = {"A": stats.gamma(2 + 4, scale=1 / (3 + 12)), "B": stats.gamma(2 + 3, scale=1 / (3 + 44))}


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().subplots(), **options)


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label)).get_xydata().T


def page_of(folder, posterior, **options):
    lb.write_report(posterior, folder / "page.html", crosscheck=False, **options)
    return html.unescape((folder / "page.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def groups():
    return lb.fit(lb.Model("exponential", priors="gamma(2,3)", by="lot"), TWO, "exact")


@pytest.fixture(scope="module")
def power_law():
    """With flat priors, the rates at the two stresses are independently gamma(4, 12) and gamma(3, 44)."""
    model = lb.Model("exponential", priors={"rate:*": "uniform"}, formulas="rate ~ log(volts)")
    return lb.fit(model, TWO, "quadrature")


def test_each_group_has_its_line_and_points_against_the_conjugate_posterior(groups):
    ax = drawn(plots.probability, groups)
    for lot, rate in RATES.items():
        t, percent = line(ax, f"lot = {lot}")
        np.testing.assert_allclose(percent, 100 * stats.expon(scale=1 / rate.median()).cdf(t), rtol=0.03)
    marks = [one.get_xydata() for one in ax.lines if one.get_ls() == "None" and one.get_marker() != "None"]
    np.testing.assert_allclose(marks[1], [[4, 12.5], [8, 37.5], [12, 62.5]])


def test_residuals_against_the_lomax_predictive(groups):
    found = cox_snell(solution_of(groups))
    expected = -np.r_[stats.lomax(6, scale=15).logsf(TIMES[:4]), stats.lomax(5, scale=47).logsf(TIMES[4:])]
    np.testing.assert_allclose(found.lower, expected, rtol=0.08)
    assert found.failed.tolist() == FAILED


def test_residuals_allow_for_truncation_against_scipys_truncated_exponential():
    t, entry, cutoff = np.array([[1.0, 2, 3], [0, 1, 2.5], [1.5, 9, 4]])
    firm = lb.Model("exponential", priors="gamma(1e6,1e6)")
    posterior = lb.fit(firm, lb.Lifetimes(t, entry=entry, cutoff=cutoff), "quadrature")
    expected = -stats.truncexpon(cutoff - entry, loc=entry).logsf(t)
    np.testing.assert_allclose(cox_snell(solution_of(posterior)).upper, expected, rtol=1e-3)
    assert "only the fit is drawn" in drawn(plots.reliability, posterior).get_title("left")


def test_life_against_stress_against_simulated_gammas(power_law):
    rng = np.random.default_rng(0)
    high, low = rng.gamma(4, 1 / 12, 10**5), rng.gamma(3, 1 / 44, 10**5)
    expected = np.quantile(-np.log(0.9) * high / low**2, [0.025, 0.5, 0.975])  # 5 is to 10 as 10 is to 20
    ax = drawn(plots.life_stress, power_law, at="volts=5")
    np.testing.assert_allclose(line(ax, "at volts = 5")[1], expected, rtol=0.04)
    corners = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(corners[corners[:, 0] == 5, 1]), expected[::2], rtol=0.25)
    np.testing.assert_allclose(line(ax, "B10")[:, -1], [20, -np.log(0.9) / np.median(high)], rtol=0.04)


def test_incidence_against_independent_gammas_and_aalen_johansen_by_hand():
    data = lb.Lifetimes(
        [1, 2, 3, 4, 5], [1, 0, 1, 1, 0], component=[1, 0, 2, 1, 0], component_names=["a", "b"]
    )
    posterior = lb.fit(lb.Model("min(exponential,exponential)", priors="gamma(2,3)"), data, "quadrature")
    ax, rng = drawn(plots.incidence, posterior), np.random.default_rng(0)
    a, b = rng.gamma([[4], [3]], 1 / 18, (2, 20_000))[..., None]
    t, percent = line(ax, "a")
    np.testing.assert_allclose(percent, 100 * np.median(a / (a + b) * -np.expm1(-(a + b) * t), 0), rtol=0.04)
    steps = [one.get_ydata() for one in ax.lines if one.get_drawstyle() == "steps-post"]
    np.testing.assert_allclose([one[-1] for one in steps], [20 + 80 / 3, 80 / 3])
    marks = [one.get_xydata() for one in drawn(plots.probability, posterior).lines if one.get_ls() == "None"]
    np.testing.assert_allclose(marks[0], [[1, 10], [4, 40]])


def test_plots_that_do_not_suit_the_model_say_what_would(groups, power_law):
    for call, words in [
        (lambda: drawn(plots.life_stress, groups), "formula"),
        (lambda: drawn(plots.life_stress, power_law, "reliability(1)"), "B10"),
        (lambda: drawn(plots.incidence, groups), "min"),
        (lambda: drawn(plots.batches, groups), r"1\|lot"),
        (lambda: drawn(plots.hazard, groups, at="lot=C"), "A, B"),
    ]:
        with pytest.raises(lb.InputError, match=words):
            call()


@pytest.mark.slow
def test_the_report_says_how_far_it_extrapolates_against_scipys_f(power_law, tmp_path):
    page = page_of(tmp_path, power_law, of="B10", at="volts=5")
    factor = stats.f(8, 6, scale=(4 / 12) / (3 / 44)).median()
    assert "<h3>B10 life for volts = 5</h3>" in page and "quantile(0.1)" not in page
    assert "volts = 5 is 5 below the range in which units failed (10 to 20)" in page
    assert float(re.search(r"volts = 10</td><td[^>]*>([\d.]+)", page)[1]) == pytest.approx(factor, rel=0.06)
    assert "Life against volts" in page and "--at volts=5" in page


@pytest.mark.slow
def test_batch_effects_are_in_the_order_of_the_simulated_ones():
    factors = {"b": 0.1, "c": 1.0, "a": 10.0}
    lives = np.random.default_rng(0).exponential(1 / np.repeat(list(factors.values()), 30))
    data = lb.Lifetimes(lives, columns={"lot": np.repeat(list(factors), 30)})
    posterior = lb.fit(lb.Model("exponential", formulas="rate ~ (1|lot)"), data, seed=1)
    life = as_quantities(posterior._solution.model, "B10")[0]
    assert _words(posterior._solution, life, "")[0] == "B10 life for a new lot"
    ax = drawn(plots.batches, posterior)
    assert [label.get_text() for label in ax.get_yticklabels()] == [*factors, "new"]
    assert ax.get_xlabel() == "factor on rate"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        ({"by": "step", "steps": [5]}, lb.Lifetimes(TIMES, FAILED), "B10 life for step = 2"),
        ({}, as_scheme("upper-records").apply(lb.Lifetimes([1, 2, 5])), "residuals"),
        ({}, lb.Lifetimes(TIMES, cutoff=TIMES + 30), "residuals"),
        (
            {"family": "exponential+never"},
            lb.Lifetimes([1, 2, 30], [1, 1, 0], [2, 2, 50]),
            "Share that can fail",
        ),
        (
            {"formulas": "rate ~ x"},
            lb.Lifetimes(np.arange(1, 15), columns={"x": np.sin(np.arange(14))}),
            "A plot is left out. The data hold too many values of x",
        ),
    ],
    ids=["steps", "records", "right-truncated", "never", "many stresses"],
)
def test_every_kind_of_model_has_a_report(tmp_path, model, data, words):
    posterior = lb.fit(lb.Model(**{"family": "exponential"} | model), data, "quadrature")
    assert words in page_of(tmp_path, posterior)
