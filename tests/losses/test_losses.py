import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.optimize import minimize_scalar

import lifebayes as lb
from lifebayes.losses.formulas import as_loss
from tests.oracles import gamma_table

DEFINITIONS = {
    "SELF": lambda d, x: (d - x) ** 2,
    "QLF": lambda d, x: ((d - x) / x) ** 2,
    "WLF": lambda d, x: (d - x) ** 2 / x,
    "PLF": lambda d, x: (d - x) ** 2 / d,
    "WBLF": lambda d, x: ((d - x) / d) ** 2,
    "ELF": lambda d, x: d / x - np.log(d / x) - 1,
    "LINEX(-0.7)": lambda d, x: np.exp(-0.7 * (d - x)) + 0.7 * (d - x) - 1,
    "GE(1.5)": lambda d, x: (d / x) ** 1.5 - 1.5 * np.log(d / x) - 1,
    "0.5*PLF": lambda d, x: 0.5 * (d - x) ** 2 / d,
}
DRAWS = np.random.default_rng(1).gamma(12, 1 / 5, (4, 1000))


@pytest.mark.parametrize("name", DEFINITIONS)
def test_formula_and_custom_loss_against_direct_minimisation_by_scipy(name):
    best = minimize_scalar(
        lambda d: DEFINITIONS[name](d, DRAWS).mean(), bounds=(1, 5), options={"xatol": 1e-10}
    )
    formula, custom = lb.estimate(DRAWS, [name, DEFINITIONS[name]]).itertuples()
    assert formula.loss == name
    for row in (formula, custom):
        assert (row.estimate, row.risk) == pytest.approx((best.x, best.fun), rel=1e-6)
    assert 0.5 < custom.estimate_error / formula.estimate_error < 2
    np.testing.assert_allclose(as_loss(name)(2.0, DRAWS), DEFINITIONS[name](2.0, DRAWS), atol=1e-14)


def test_absolute_loss_gives_the_median():
    row = lb.estimate(DRAWS, lb.losses.CustomLoss(lambda d, x: abs(d - x), "absolute")).iloc[0]
    assert (row["loss"], row["estimate"]) == ("absolute", pytest.approx(np.median(DRAWS), abs=1e-3))


def test_two_errors_cover_the_gamma_values_95_times_in_100_on_correlated_draws():
    exact, rng, covered = pd.DataFrame(gamma_table(20, 8)).T.values, np.random.default_rng(2), []
    table = np.linspace(-6, 6, 4001)
    quantiles = stats.gamma.ppf(stats.norm.cdf(table), 20, scale=1 / 8)
    for _ in range(200):
        normal = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(4, 1050)))[:, 50:]
        rows = lb.estimate(np.interp(normal, table, quantiles), "all")
        covered.append(
            abs(rows[["estimate", "risk"]].values - exact) < 2 * rows[["estimate_error", "risk_error"]].values
        )
    assert 0.93 < np.mean(covered) < 0.98
    assert np.mean(covered, axis=0).min() > 0.89  # 0.954 less four binomial standard errors


def test_linex_neither_overflows_on_millions_nor_cancels_on_billionths():
    normal = np.random.default_rng(3).normal(size=(4, 1000))
    large = lb.estimate(5e6 + normal, "LINEX(-0.5)").iloc[0]
    assert large["estimate"] - 5e6 == pytest.approx(2 * np.log(np.exp(normal / 2).mean()), abs=1e-7)
    wide = lb.estimate(5e6 + 1e5 * normal, "LINEX(1)").iloc[0]
    assert np.isfinite([wide["estimate"], wide["risk"]]).all()
    assert wide["status"] == "unreliable"
    small = lb.estimate(1e-9 * DRAWS, "LINEX(1)").iloc[0]
    assert (small["estimate"], small["risk"]) == pytest.approx(
        (1e-9 * DRAWS.mean(), 1e-18 * DRAWS.var() / 2), rel=1e-6, abs=0
    )


def test_property_estimates_are_ordered_and_follow_the_unit():
    rng = np.random.default_rng(4)
    for _ in range(10):
        draws, unit = rng.lognormal(0, rng.uniform(0.05, 0.5), 2000), 10 ** rng.uniform(-20, 20)
        plain, scaled = (
            lb.estimate(k * draws, ["QLF", "WLF", "GE(0.5)", "SELF", "PLF", "WBLF"]) for k in (1, unit)
        )
        assert plain["estimate"].is_monotonic_increasing
        np.testing.assert_allclose(
            scaled[["estimate", "estimate_error"]], unit * plain[["estimate", "estimate_error"]], rtol=1e-6
        )


def test_heavy_tails_and_stuck_chains_are_unreliable():
    heavy = lb.estimate(np.random.default_rng(5).pareto(1.5, (4, 1000)) + 1, ["PLF", "ELF"])
    assert list(heavy["status"]) == ["unreliable", "ok"]
    assert "Pareto k" in heavy["note"][0]
    assert "different modes" in lb.estimate(DRAWS + np.array([[0], [0], [9], [9]]))["note"][0]


def test_named_and_vector_draws():
    rows = lb.estimate({"a": DRAWS, "b": np.stack([DRAWS, 2 * DRAWS], -1)}, of="b")
    assert list(rows["quantity"]) == ["b[0]", "b[1]"]
    np.testing.assert_allclose(rows["estimate"], [DRAWS.mean(), 2 * DRAWS.mean()])


@pytest.mark.parametrize(
    ("draws", "loss", "message"),
    [
        (DRAWS - 2, "PLF", "needs a positive quantity"),
        (DRAWS.T, "SELF", r"\(chain, draw\)"),
        (np.r_[DRAWS[0], np.nan], "SELF", "NaN"),
        (DRAWS, "LINEX", r"LINEX\(c\)"),
        (DRAWS, "GE(0)", "other than 0"),
        (DRAWS, "SEFL", "Did you mean SELF"),
        (DRAWS, lambda d, x: 1 if d > x else 2, "np.where"),
    ],
)
def test_refusals(draws, loss, message):
    with pytest.raises(lb.InputError, match=message):
        lb.estimate(draws, loss)
