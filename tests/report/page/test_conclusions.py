"""The report's conclusions, against conjugate posteriors and SciPy."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from lifebayes.inference.posterior import solution_of
from lifebayes.models.quantities import as_quantities, at_conditions
from lifebayes.report.page.conclusions import conclusions

ENDS = [0.5, 0.025, 0.975]


def drawn(posterior, of="B10", at=None):
    solution = solution_of(posterior)
    return conclusions(solution, as_quantities(solution.model, at_conditions(of, at)), 0.95, "hours")


def ranges(text):
    """Each median with its interval."""
    number = r"(-?[\d,]*\.?\d+)"
    return [
        [float(word.replace(",", "")) for word in match]
        for match in re.findall(rf"{number}[a-z% ]* \({number} to {number}[a-z ]*\)", text)
    ]


def lots(counts, totals, column="lot", names="ABCDEF"):
    """Groups with so many failures and so much time on test. With none, a group is one survivor."""
    sizes = np.maximum(counts, 1)
    columns = {column: list(names[: len(counts)])}
    return lb.Lifetimes(np.divide(totals, sizes), np.greater(counts, 0), sizes, columns=columns)


def by_lot(counts, totals):
    return lb.fit(lb.Model("exponential", priors="gamma(1,1)", by="lot"), lots(counts, totals), "exact")


@pytest.mark.parametrize(("total", "settled"), [(399, True), (149, False)])
def test_two_groups_against_scipys_f(total, settled):
    (conclusion,) = drawn(by_lot([19, 19], [99, total]))
    factor = stats.f(40, 40, scale=(total + 1) / 100)
    assert "B10 life for lot = B is about" in conclusion.numbers
    assert ranges(conclusion.numbers) == [pytest.approx(factor.ppf(ENDS), rel=0.05)]
    assert (conclusion.finding == "The groups of lot differ.") == settled == (factor.sf(1) > 0.975)
    stated = float(re.search(r"(\d+)%", conclusion.numbers)[1])
    assert stated == pytest.approx(100 * factor.sf(1), abs=2)


def test_the_widest_gap_among_several_groups_must_be_wider_than_luck_makes_it():
    assert 0.98 < stats.f(40, 40, scale=2).sf(1) < 1 - 0.04 / 3
    assert drawn(by_lot([19] * 2, [99, 199]))[0].finding == "The groups of lot differ."
    (conclusion,) = drawn(by_lot([19] * 3, [99, 199, 140]))
    assert "do not settle" in conclusion.finding and "among 3 pairs" in conclusion.numbers
    assert len(conclusion.table) == 1 + 2


def test_a_method_with_no_joint_posterior_says_so():
    (conclusion,) = drawn(by_lot([19] * 4, [99] * 4))
    assert conclusion.finding == "No conclusion is drawn." and "Use nuts" in conclusion.numbers


def test_no_factor_is_given_for_a_group_with_no_failures():
    (conclusion,) = drawn(by_lot([19, 0], [99, 500]))
    assert "No unit failed for lot = B" in conclusion.numbers and not ranges(conclusion.numbers)
    assert drawn(by_lot([0, 0], [99, 500])) == []


def test_lives_of_either_sign_differ_by_an_amount_against_the_normal_posterior():
    data = lb.Lifetimes([1, 2, 3, 4, 11, 12, 13, 14], columns={"lot": list("AAAABBBB")})
    model = lb.Model("normal", {"sigma": 2}, {"mu": "uniform"}, by="lot", shared="sigma")
    (conclusion,) = drawn(lb.fit(model, data, "quadrature"))
    assert ranges(conclusion.numbers) == [pytest.approx(stats.norm(10, np.sqrt(2)).ppf(ENDS), abs=0.25)]
    assert " hours (" in conclusion.numbers and "above that for lot = A" in conclusion.numbers


def test_the_acceleration_factor_against_scipys_f():
    """Under flat priors the two rates are independent gammas. Halving the volts again squares their ratio."""
    model = lb.Model("exponential", priors={"rate:*": "uniform"}, formulas="rate ~ log(volts)")
    posterior = lb.fit(model, lots([30, 20], [100, 200], "volts", [20, 10]), "quadrature")
    step = stats.f(60, 40, scale=3).ppf(ENDS)
    (in_use,), (tested,) = drawn(posterior, at="volts=5"), drawn(posterior)
    assert in_use.finding.startswith("The acceleration factor at volts = 20 is about")
    assert "B10 life at volts = 5 over" in in_use.numbers and "at volts = 10 over" in tested.numbers
    assert ranges(in_use.finding) == [pytest.approx(step**2, rel=0.08)]
    (harsher,) = drawn(posterior, at="volts=40")
    assert harsher.finding == "B10 life is less at volts = 40 than at volts = 20."
    assert ranges(harsher.numbers) == [pytest.approx(1 / step[[0, 2, 1]], rel=0.06)]
    assert ranges(in_use.table[1][1]) == ranges(tested.finding) == [pytest.approx(step, rel=0.05)]


def test_the_modes_shares_against_scipys_beta():
    data = lb.Lifetimes([1, 9], count=[29, 9], component=[1, 2])
    (conclusion,) = drawn(
        lb.fit(lb.Model("min(exponential,exponential)", priors="gamma(1,1)"), data, "exact")
    )
    assert conclusion.finding == "Mode 1 clearly dominates from 1 hour to 9 hours."
    expected = [100 * stats.beta(*counts).ppf(ENDS) for counts in [(30, 10), (10, 30)]]
    np.testing.assert_allclose(ranges(conclusion.numbers), expected, atol=1.5)


def test_modes_that_are_level_have_no_leader():
    data = lb.Lifetimes([1, 9], count=[11, 9], component=[1, 2])
    (conclusion,) = drawn(
        lb.fit(lb.Model("min(exponential,exponential)", priors="gamma(1,1)"), data, "exact")
    )
    assert conclusion.finding == "The data do not settle which mode dominates."


def test_the_age_of_takeover_against_scipys_f():
    """The rates are a and 2bt, with a and b independent gammas, so they cross at a/2b."""
    t, mode = np.linspace(0.1, 10, 80), np.r_[[1] * 30, [2, 1] * 10, [2] * 30]
    model = lb.Model("min(exponential,weibull)", {"shape2": 2}, "jeffreys")
    (conclusion,) = drawn(lb.fit(model, lb.Lifetimes(t, component=mode), "quadrature"))
    crossing = stats.f(80, 80, scale=(t**2).sum() / t.sum() / 2).ppf(ENDS)
    assert conclusion.numbers.startswith("Mode 2 overtakes mode 1")
    assert ranges(conclusion.numbers)[0] == pytest.approx(crossing, rel=0.04)
    until, since = re.search(r"to ([\d.]+) hours, and mode 2 from ([\d.]+)", conclusion.finding).groups()
    assert 0.9 < float(until) / crossing[1] < 1.03 and 0.97 < float(since) / crossing[2] < 1.1


@pytest.mark.parametrize(("shape", "words"), [(3, "Units wear out"), (1.1, "not settle"), (0.4, "falls")])
def test_wearing_out_against_the_shapes_marginal_density(shape, words):
    t = stats.weibull_min(shape).ppf(np.arange(0.5, 20) / 20)

    def mass_below(end):
        return integrate.quad(lambda k: k**18 * t.prod() ** k / np.mean(t**k) ** 20, 0, end, epsabs=0)[0]

    ends = [optimize.brentq(lambda k, p=p: mass_below(k) / mass_below(10) - p, 0.01, 10) for p in ENDS]
    (conclusion,) = drawn(lb.fit(lb.Model("weibull", priors="jeffreys"), lb.Lifetimes(t), "quadrature"))
    assert words in conclusion.finding and ranges(conclusion.numbers) == [pytest.approx(ends, rel=0.05)]


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "words"), [(0.8, "The batches (lot) differ."), (0.0, "do not settle")])
def test_batches_against_a_grid_over_their_spread(spread, words):
    """With sigma known, each batch's mean log life is normal about the centre, which integrates out."""
    means, within = spread * stats.norm.ppf(np.arange(0.5, 8) / 8), np.linspace(-0.7, 0.7, 6)
    data = lb.Lifetimes(np.exp(means[:, None] + within).ravel(), columns={"lot": np.repeat(range(8), 6)})
    priors = {"mu:intercept": "uniform", "mu:sd(lot)": "gamma(1,1)"}
    model = lb.Model("lognormal", {"sigma": 0.5}, priors, formulas="mu ~ (1|lot)")
    (conclusion,) = drawn(lb.fit(model, data, seed=1, draws=2000))
    sd = np.linspace(0, 6, 6001)
    variance = sd**2 + 0.25 / 6
    mass = np.cumsum(np.exp(-sd - (means**2).sum() / variance / 2) * variance**-3.5)
    factor = np.exp(2 * stats.norm.ppf(0.9) * np.interp(ENDS, mass / mass[-1], sd))
    assert words in conclusion.finding
    np.testing.assert_allclose(np.log(ranges(conclusion.numbers)[0]), np.log(factor), rtol=0.12, atol=0.02)
