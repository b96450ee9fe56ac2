"""A formula against a free level for each cell. The data are made up, except those from outside."""

import json

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.lifetimes.lack_of_fit import formula_tests
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.model import specify

VOLTS = np.repeat([1.0, 2, 3, 4, 8], 8)
NOISE = 0.4 * np.sin(2.0 * np.arange(len(VOLTS)))
STRAIGHT = 5 - 2 * np.log(VOLTS) + NOISE
BENT = STRAIGHT - 2 * (VOLTS == 8)
MODEL = lb.Model("lognormal", formulas="life ~ log(volts)")


def lives(log_times, **columns):
    return lb.Lifetimes(np.exp(log_times), columns=columns or {"volts": VOLTS})


def judged(model, data, classical=True):
    return formula_tests(LifetimeProblem(specify(model), data), classical)


def least_squares_p(y, terms, levels, freedom):
    """For complete lognormal data, the likelihood ratio is n ln(RSS₀ / RSS₁)."""
    designs = np.column_stack(terms), np.column_stack([*terms, np.equal.outer(levels, np.unique(levels))])
    small, large = (((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() for x in designs)
    return stats.chi2.sf(len(y) * np.log(small / large), freedom)


@pytest.mark.parametrize("y", [STRAIGHT, BENT, BENT + 20])
def test_the_p_value_against_least_squares(y):
    (test,) = judged(MODEL, lives(y))
    assert test.p_value == pytest.approx(least_squares_p(y, [VOLTS**0, np.log(VOLTS)], VOLTS, 3), rel=1e-3)
    assert test.passed == (y is STRAIGHT) == ("lack of fit" not in test.text)
    assert test.passed or "worst is volts=8." in test.text


def test_batches_have_free_levels_against_least_squares():
    lot = np.tile(np.arange(4), 10)
    model, y = lb.Model("lognormal", formulas="life ~ log(volts) + (1|lot)"), BENT + lot
    (test,) = judged(model, lives(y, volts=VOLTS, lot=lot), classical=False)
    truth = least_squares_p(y, [np.eye(4)[lot], np.log(VOLTS)], VOLTS, 3)
    assert test.p_value == pytest.approx(truth, rel=1e-3)


def test_a_continuous_covariate_is_cut_into_ranges_against_least_squares():
    volts = np.linspace(1, 8, 40)
    y = NOISE - 0.3 * volts**2
    (test,) = judged(MODEL, lives(y, volts=volts))
    truth = least_squares_p(y, [volts**0, np.log(volts)], np.arange(40) // 10, 3)
    assert test.p_value == pytest.approx(truth, rel=1e-3) and "each range of volts" in test.text


def test_steps_against_the_poisson_deviance():
    """The middle step's rate is far above those of its neighbours, which by symmetry makes the fit level."""
    model = lb.Model("exponential", formulas="rate ~ volts", steps={"times": [1, 2], "volts": [1, 2, 3]})
    times, failures = np.array([0.5, 1.5, 2.5]), np.array([10, 40, 10])
    data = lb.Lifetimes([*times, 3], [1, 1, 1, 0], [*failures, 10**6])
    (test,) = judged(model, data)
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * failures @ np.log(failures / 20), 1), rel=1e-2)
    assert "worst is volts=2, though the fault could as well lie in volts=" in test.text


def test_a_cell_without_failures_counts_only_if_some_were_expected():
    def with_survivors(age):
        volts = np.append(VOLTS[:16], 0.5)
        times, count = np.append(np.exp(STRAIGHT[:16]), age), [1] * 16 + [20]
        return judged(MODEL, lb.Lifetimes(times, volts > 0.5, count, columns={"volts": volts}))[0]

    early, late = with_survivors(1), with_survivors(1e5)
    assert np.isnan(early.p_value) and not early.passed and "could not be tested" in early.text
    assert late.rejected and "on 1 df" in late.text


def test_what_is_not_tested_is_said_and_what_assumes_nothing_is_not():
    two = lives(STRAIGHT[:16], volts=VOLTS[:16])
    (note,) = [note for note in lb.fit(MODEL, two, "mle").notes if "formula" in note]
    assert "could not be tested" in note and "lack of fit" not in note
    assert not judged(lb.Model("lognormal", formulas="life ~ factor(volts)"), lives(BENT))
    # Chi-squared gives 0.004 for these six lives, but the exact F test gives 0.06.
    volts, y = np.repeat([1.0, 2, 4], 2), np.array([-1, 1, 2.7, 4.7, -1, 1])
    assert least_squares_p(y, [volts**0, np.log(volts)], volts, 1) < 0.01
    (test,) = judged(MODEL, lives(y, volts=volts))
    assert not test.passed and not test.rejected and "too few to trust" in test.text


def test_fit_says_it_in_python_and_in_json_with_a_life_beyond_the_oldest_unit(command, tmp_path):
    posterior = lb.fit(MODEL, lives(BENT), "mle")
    assert "lack of fit" in posterior.notes[0] and posterior.provenance()["notes"] == posterior.notes
    lives(BENT).to_frame().to_csv(path := tmp_path / "test.csv", index=False)
    words = "fit", path, "--model", "lognormal", "--formula", "life ~ log(volts)", "--method", "mle"
    for volts, beyond in ((0.1, True), (3, False)):
        run = command(*words, "--of", "B10", "--of", "mttf", "--at", f"volts={volts}", "--format", "json")
        notes = " ".join(json.loads(run.out)["notes"])
        assert posterior.notes[0] in notes and ("was observed beyond" in notes) == beyond


@pytest.mark.slow
def test_compare_and_report_say_it(tmp_path):
    model = lb.Model("lognormal", {"sigma": 0.3}, formulas="life ~ log(volts)")
    rows = lb.compare([model], lives(BENT), seed=1, simulations=0)
    assert rows["formula_p"][0] < 0.01 and "worst is volts=8" in " ".join(rows.attrs["notes"])
    assert "lack of fit" in rows.attrs["conclusion"]
    posterior = lb.fit(model, lives(BENT), "quadrature")
    lb.write_report(posterior, page := tmp_path / "page.html", of="B10", at="volts=2", crosscheck=False)
    text = page.read_text(encoding="utf-8")
    assert "lack of fit" in text and "does not reject" not in text


@pytest.mark.parametrize(
    ("name", "formula", "p_value", "worst"),
    [
        ("Mylarpoly", "log(`Voltage Stress (kV/mm)`)", 0.006, "=361.4."),
        ("PrintedCircuitBoard", "logit(`Relative Humidity`/100)", 8e-8, "Relative Humidity="),
    ],
)
def test_published_tests_whose_formulas_are_wrong(outside, command, name, formula, p_value, worst):
    path = outside / "data" / "smrd2" / f"{name}.csv"
    words = "--model", "lognormal", "--formula", f"life ~ {formula}", "--method", "mle", "--format", "json"
    note = json.loads(command("fit", path, *words).out)["notes"][0]
    assert "lack of fit" in note and f"p = {p_value:g})" in note and worst in note
