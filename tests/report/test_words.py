"""The user's own words in plots and printed tables."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifebayes as lb
from lifebayes.report.plots._canvas import log_scale
from lifebayes.report.words import measure_of, one_of, spell_age, unit_of


def read(title):
    return lb.read(pd.DataFrame({title: [12_000, 25_000, 31_000]}), time=title)


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Kilometers", "kilometers"),
        ("hours_to_failure", "hours"),
        ("Thousands of Cycles", "thousands of cycles"),
        ("Strength (ksi)", "ksi"),
        ("Hours (x1000)", ""),
        ("k cycles", ""),
        ("time", ""),
    ],
)
def test_a_unit_is_taken_from_the_title_only_if_no_multiple_is_lost(title, unit):
    assert unit_of(read(title)) == unit


@pytest.mark.parametrize(
    ("age", "unit", "words", "per"),
    [
        (109, "thousands of cycles", "109,000 cycles", "1,000 cycles"),
        (0.01, "Hundreds of Hours", "1 Hour", "100 Hours"),
        (1500, "millions of revolutions", "1.5 billion revolutions", "1,000,000 revolutions"),
        (5.28e9, "hours", "5.28 billion hours", "hour"),
        (999.9e9, "hours", "1 trillion hours", "hour"),
        (2e15, "", "age 2e+15", "unit of age"),
        (3, "sets of tyres", "3 sets of tyres", "unit of age"),
    ],
)
def test_an_age_is_said_as_people_say_it(age, unit, words, per):
    assert (spell_age(age, unit, 3), one_of(unit)) == (words, per)


@pytest.mark.parametrize(
    ("title", "unit", "measure"),
    [
        ("Strength (g)", None, "strength"),
        ("breakdown_voltage", "kV", "voltage"),
        ("Burst (psi)", None, "burst"),
        ("time", "GPa", "value"),
        ("Load cycles", None, ""),
        ("Time under stress", None, ""),
        ("Current age", None, ""),
        ("Sets Printed", None, ""),
        ("Load", "hours", ""),
    ],
)
def test_what_the_data_measure_if_it_is_not_a_time(title, unit, measure):
    assert measure_of(read(title), unit) == measure


def test_a_wide_logarithmic_axis_has_powers_of_ten():
    log_scale(ax := Figure().subplots(), "x", 1e-9, 1e9)
    spell = ax.xaxis.get_major_formatter()
    assert [spell(tick, 0) for tick in (1e-9, 1, 2.5e12)] == ["10⁻⁹", "10⁰", "2.5×10¹²"]


def test_axes_bear_the_columns_name_and_no_offset():
    posterior = lb.fit(lb.Model("exponential", priors="jeffreys"), read("Kilometers"), "exact")
    ax = lb.plots.hazard(posterior, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Kilometers", "hazard (failures per kilometer)")
    assert not ax.yaxis.get_offset_text().get_text()
    assert [float(label.get_text()) for label in ax.get_yticklabels()] == pytest.approx(ax.get_yticks())
    assert lb.plots.posterior(posterior, "B10", ax=Figure().subplots()).get_xlabel() == "B10 (kilometers)"


@pytest.mark.parametrize("name", ["fit", "check", "sensitivity"])
def test_printed_tables_say_b10_and_json_keeps_its_spelling(command, name):
    words = [name, "bank-waiting", "--model", "exponential", "--method", "exact", "--of", "B10"]
    printed = command(*words, "--of", "quantile(0.5)", "--format", "markdown").out
    assert "B10" in printed and "quantile(0.5)" in printed and "quantile(0.1)" not in printed
    document = json.loads(command(*words, "--format", "json").out)
    assert document["rows"][0]["quantity"] == "quantile(0.1)" and "_asked" not in document


def test_a_studys_table_says_b10():
    study = lb.Study(
        "exponential", truth={"rate": 2}, schemes="complete(5)", methods="mle", of="B10", replications=5
    )
    assert "B10" in lb.wide_table(lb.simulate(study, workers=1))


def test_a_density_has_no_ripple_in_its_tails_against_an_integral_over_the_shape():
    t = np.array([3.1, 4.4, 5.2, 6.0, 6.9, 7.7, 8.0])
    failed, count = t < 8, np.array([1, 1, 1, 1, 1, 1, 14])
    model = lb.Model("weibull", priors={"shape": "lognormal(0,2)", "scale": "lognormal(2,3)"})
    posterior = lb.fit(model, lb.Lifetimes(t, failed, count), "quadrature")
    shape, life = np.geomspace(0.1, 30, 600)[:, None], np.linspace(0.01, 14, 700)
    scale = life / (-np.log(0.9)) ** (1 / shape)
    law = stats.weibull_min(shape[..., None], scale=scale[..., None])
    log_joint = np.where(failed, law.logpdf(t), law.logsf(t)) @ count
    log_joint += stats.norm(0, 2).logpdf(np.log(shape)) + stats.norm(2, 3).logpdf(np.log(scale))
    expected = np.exp(log_joint).sum(0) / life
    expected /= np.trapezoid(expected, life)
    shown = expected > 0.003 * expected.max()
    np.testing.assert_allclose(posterior.density("B10", life[shown]), expected[shown], rtol=0.02)
