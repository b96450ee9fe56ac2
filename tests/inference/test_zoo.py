"""Every family with every method, and the cases that break other tools."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.models.distributions.families.builtin import FAMILIES
from tests.oracles import TRUTH, weibull_sample

WITHOUT_SCALE = {"lindley", "power-lindley", "chen", "kumaraswamy"}


def field_data(family, size=400):
    """Right-, left- and interval-censored, and partly truncated."""
    t = lb.Model(family).at(**TRUTH[family]).draw(size, 11)[0]
    early, middle, end = np.quantile(t, [0.05, 0.5, 0.95])
    entry = np.where(np.arange(size) % 5 == 0, early, 0)
    t, entry = t[t > entry], entry[t > entry]
    inspected = (t > middle) & (t < 1.1 * middle)
    lower = np.select([t < early, inspected, t > end], [0, middle, end], t)
    upper = np.select([t < early, inspected, t > end], [early, 1.1 * middle, np.inf], t)
    return lb.Lifetimes(lower=lower, upper=upper, entry=entry)


def some_slow(families):
    quick = ("exponential", "weibull", "weibull-rate", "lognormal")
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in families]


@pytest.mark.parametrize("family", some_slow(FAMILIES))
def test_every_family_with_every_applicable_method(family):
    model = lb.Model(family)
    losses = ["SELF", "LINEX(-1)" if FAMILIES[family].signed else "ELF"]  # ELF needs a positive B10
    rows = lb.crosscheck(model, field_data(family), losses, [*model.free[-1:], "B10"], seed=1)
    left_out = {"exact"} - ({"exact"} if family in ("exponential", "rayleigh") else set())
    no_expansion = family == "pareto"
    left_out |= {"lindley", "lindley-diagonal", "tierney-kadane"} if no_expansion else set()
    assert set(rows.attrs["skipped"]) == left_out
    assert all("quadrature" in reason for reason in rows.attrs["skipped"].values())
    life = rows.query("quantity == 'quantile(0.1)'")
    assert set(life.query("method == 'nuts'")["verdict"]) == {"agrees"}
    assert "disagrees" not in set(rows["verdict"])
    assert life.query("method != 'lindley-diagonal'")["estimate_difference"].abs().max() < 0.03
    assert life["estimate"].iloc[0] == pytest.approx(
        lb.Model(family).at(**TRUTH[family]).quantile(0.1), rel=0.4
    )


@pytest.mark.parametrize("family", some_slow(sorted(set(FAMILIES) - WITHOUT_SCALE)))
def test_the_default_prior_gives_the_same_answer_in_any_unit(family):
    t = lb.Model(family).at(**TRUTH[family]).draw(30, 3)[0]
    found = []
    for unit in (1, 1e9, 1e-9):
        data = lb.Lifetimes(unit * np.minimum(t, np.sort(t)[-4]), t < np.sort(t)[-4])
        rows = lb.fit(family, data, "quadrature").estimates(of=[f"hazard({unit})", f"reliability({unit})"])
        assert set(rows["status"]) <= {"ok", "bulk"}
        found.append(rows["estimate"].values * [unit, 1])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)


def agrees(model, data, of=None):
    rows = lb.crosscheck(model, data, of=of, methods=["quadrature", "nuts"], seed=1)
    assert set(rows["verdict"]) == {"reference", "agrees"}, rows[
        ["quantity", "method", "status", "note"]
    ].values
    return rows.query("method == 'quadrature'")["estimate"].values


@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_nuts_needs_no_rescaling_even_where_a_parameter_has_a_fitted_unit(unit):
    agrees("weibull-rate", lb.Lifetimes(unit * weibull_sample(40, 3, 1)), ["theta", "B10"])


def test_six_failures_in_1703_units():
    data = lb.Lifetimes(
        [230, 334, 423, 990, 1009, 1510, 300, 800, 1600], [1] * 6 + [0] * 3, [1] * 6 + [900, 600, 197]
    )
    agrees("weibull", data, ["shape", "reliability(2000)"])


def test_85_percent_left_censored_with_truncation():
    t = weibull_sample(600, 1.5, 1)
    t = t[t > 0.2]
    limit = np.quantile(t, 0.85)
    data = lb.Lifetimes(lower=np.where(t < limit, 0, t), upper=np.maximum(t, limit), entry=0.2)
    np.testing.assert_allclose(agrees("weibull", data), [1.5, 1], rtol=0.25)


def test_no_failures_with_a_proper_prior():
    agrees(
        lb.Model("weibull", priors={"shape": "gamma(8,4)", "scale": "lognormal(7,1)"}),
        lb.Lifetimes([500, 800], [0, 0], [12, 3]),
        ["shape", "reliability(900)"],
    )


@pytest.mark.parametrize("method", ["nuts", "quadrature", "mle"])
def test_intervals_for_reliability_stay_within_0_and_1(method):
    rows = lb.fit("weibull", lb.Lifetimes([3, 4, 6, 7]), method, seed=1).intervals(
        [f"reliability({t})" for t in (1e-30, 0.1, 5, 12, 1e6)]
    )
    assert ((rows["lower"] >= 0) & (rows["lower"] <= rows["upper"]) & (rows["upper"] <= 1)).all()


def test_a_survivor_at_time_zero_changes_nothing():
    with_zero, without = lb.Lifetimes([0, 3, 4, 6], [0, 1, 1, 1]), lb.Lifetimes([3, 4, 6])
    assert (
        lb.fit("weibull", with_zero, "quadrature")
        .estimates()
        .equals(lb.fit("weibull", without, "quadrature").estimates())
    )


def test_a_billion_units_on_a_row_recover_the_truth():
    truth, edges = lb.Model("weibull").at(shape=2, scale=3), np.arange(6.0)
    counts = np.round(-3e9 * np.diff(truth.reliability(edges), append=0))
    data = lb.Lifetimes(lower=edges, upper=[*edges[1:], np.inf], count=counts)
    for method in ("quadrature", "lindley", "mle", "nuts"):
        rows = lb.fit("weibull", data, method, seed=1).estimates()
        np.testing.assert_allclose(rows["estimate"], [2, 3], rtol=1e-5)
        assert set(rows["status"]) <= {"ok", "bulk"}, method  # E[scale] is infinite through shape → 0
