"""Families on the whole real line, against SciPy and closed forms. The data are simulated."""

import math

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.data.schemes import Complete
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.binding import bind_plain
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities
from lifebayes.models.simulator import Simulator
from lifebayes.report.plots import probability
from lifebayes.studies.checking.goodness.resampling import Resampler
from tests.oracles import SCIPY

SIGNED = ("normal", "logistic", "sev", "lev")
FLAT = {"mu": "uniform", "sigma": "jeffreys"}
NOISE = np.random.default_rng(0).standard_normal(30)
WIDE = np.array([0.2, 0.9, 1.5, 2.1, 3.0, 4.4, 6.5, 9.0])  # a normal fit puts a ninth of its weight below 0


def values(model, truth, *texts):
    at = lb.Model(model).at(**truth).coordinates
    return [float(quantity(at).value) for quantity in as_quantities(specify(lb.Model(model)), texts)]


def gumbel(**keywords):
    parameters = {"m": "real", "s": "positive"}
    return lb.Family("gumbel", parameters, log_cdf=lambda t, m, s: -pt.exp((m - t) / s), **keywords)


@pytest.mark.parametrize("name", SIGNED)
def test_quantities_with_much_weight_below_zero_against_scipy(name):
    law = SCIPY[name](1.0, 2.0)
    ours = values(name, {"mu": 1, "sigma": 2}, "B1", "mttf", "cv", "entropy", "rmst(2)", "mrl(1)")
    shortfall, excess = law.expect(lambda t: 2 - t, lb=-100, ub=2), law.expect(lambda t: t - 1, lb=1, ub=100)
    expected = [law.ppf(0.01), law.mean(), law.std() / law.mean(), law.entropy(), 2 - shortfall]
    np.testing.assert_allclose(ours, [*expected, excess / law.sf(1)], rtol=1e-6)


@pytest.mark.parametrize("name", SIGNED)
def test_the_censored_maximum_against_scipy(name):
    t = 50 + 10 * NOISE
    lower, upper = np.where(t < 42, 0, np.minimum(t, 58)), np.where(t > 58, np.inf, np.maximum(t, 42))
    seen = stats.CensoredData.interval_censored(np.where(lower, lower, -np.inf), upper)
    rows = lb.fit(name, lb.Lifetimes(lower=lower, upper=upper), "mle").estimates()
    np.testing.assert_allclose(rows["estimate"], SCIPY[name](0, 1).dist.fit(seen), rtol=1e-4)


@pytest.mark.parametrize(("centre", "unit"), [(1000, 1), (1e6, 1e-9), (1000, 1e9)])
def test_a_normal_posterior_is_students_however_small_its_spread(centre, unit):
    t = unit * (centre + 2 * NOISE)
    posterior = lb.fit(lb.Model("normal", priors=FLAT), lb.Lifetimes(t), "quadrature")
    error, mu = stats.sem(t), posterior.estimates(of="mu").iloc[0]
    assert mu.estimate == pytest.approx(t.mean(), abs=1e-4 * error)
    assert mu.risk == pytest.approx(error**2 * 29 / 27, rel=1e-4)
    assert not posterior.notes


def test_an_infinite_variance_is_not_hidden_by_a_large_mean():
    """With three lives, mu is a Student t on two degrees of freedom."""
    posterior = lb.fit(lb.Model("normal", priors=FLAT), lb.Lifetimes([1000, 1001, 1003]), "quadrature")
    rows = posterior.estimates(of=["mu", "mttf"])
    np.testing.assert_allclose(rows["estimate"], 1001 + 1 / 3, rtol=1e-6)
    assert rows["risk"].isna().all()


def test_predicted_lives_are_students_even_below_zero():
    posterior = lb.fit(lb.Model("normal", priors=FLAT), lb.Lifetimes(WIDE), "quadrature")
    law = stats.t(7, WIDE.mean(), WIDE.std(ddof=1) * math.sqrt(9 / 8))
    life = lb.predict(posterior, 1.0).iloc[0]
    ours = life[["median", "lower", "upper", "probability"]].astype(float)
    np.testing.assert_allclose(ours, [*law.ppf([0.5, 0.025, 0.975]), law.cdf(1)], rtol=1e-4)
    assert life.status == "ok" and life.lower < 0


def test_a_simulated_early_failure_of_many_can_be_negative():
    """The 200th of 10,000 lives is nearly B2, whose posterior is a noncentral t."""
    posterior = lb.fit(lb.Model("normal", priors=FLAT), lb.Lifetimes(WIDE), "quadrature")
    row = lb.predict(posterior, nth=200, among=10_000).iloc[-1]
    median = WIDE.mean() + stats.sem(WIDE) * stats.nct(7, stats.norm.ppf(0.02) * math.sqrt(8)).median()
    assert row["median"] == pytest.approx(median, abs=5 * row.median_error)


@pytest.mark.parametrize("method", ["mle", "quadrature"])
def test_a_note_gives_the_weight_below_zero(method):
    (note,) = lb.fit("normal", lb.Lifetimes(WIDE), method).notes
    assert f"{100 * stats.norm.cdf(0, WIDE.mean(), WIDE.std()):.2g}% of lives below zero" in note


@pytest.mark.parametrize("unit", [1, 1e8, 1e-8])
def test_a_formula_is_least_squares_in_any_unit(unit):
    columns = {"x": np.arange(30.0) % 5, "y": np.cos(np.arange(30)), "z": np.sin(np.arange(30) ** 2)}
    t = unit * (1000 - 10 * columns["x"] + 2 * NOISE)
    model = lb.Model("normal", formulas="life ~ x + y + z")
    rows = lb.fit(model, lb.Lifetimes(t, columns=columns), "mle").estimates()
    slopes, squares = np.linalg.lstsq(np.c_[np.ones(30), *columns.values()], t)[:2]
    np.testing.assert_allclose(rows["estimate"], [*slopes, math.sqrt(squares[0] / 30)], rtol=1e-4)


def test_trees_of_signed_and_positive_lives_against_scipy():
    truth, early, late = {"mu1": 1, "sigma1": 2, "rate2": 0.5}, stats.norm(1, 2), stats.expon(scale=2)
    mean, life, wins = values("min(normal,exponential)", truth, "mttf", "B10", "incidence(3)[component=1]")
    above = integrate.quad(lambda t: early.sf(t) * late.sf(t), 0, 60)[0]
    assert mean == pytest.approx(above - integrate.quad(early.cdf, -60, 0)[0], rel=1e-6)
    assert life == pytest.approx(early.ppf(0.1), rel=1e-9)
    assert wins == pytest.approx(early.cdf(0) + early.expect(late.sf, lb=0, ub=3), rel=1e-5)
    mean, life = values("normal+exponential", truth | {"w": 0.4}, "mttf", "B5")
    assert (mean, life) == pytest.approx((1.6, early.ppf(0.125)), rel=1e-9)
    lives = lb.Model("min(normal,exponential)").at(**truth).draw(2000, 1)[0]
    assert stats.kstest(lives, lambda t: 1 - early.sf(t) * late.sf(t)).pvalue > 1e-4


def test_one_normal_outlasts_another_by_the_closed_form():
    data = lb.Lifetimes(np.r_[WIDE, WIDE / 2 + 3], columns={"lot": np.repeat(["A", "B"], 8)})
    row = lb.fit(lb.Model("normal", by="lot"), data, "mle").estimates(of="outlasts([lot=A],[lot=B])").iloc[0]
    expected = stats.norm.cdf((WIDE.mean() / 2 - 3) / (WIDE.std() * math.hypot(1, 0.5)))
    assert row.estimate == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("support", [None, "real", (-math.inf, math.inf)])
def test_a_users_family_on_the_line_against_scipy(support):
    ours, law = lb.Model(gumbel(support=support)).at(m=-3e-9, s=2e-9), stats.gumbel_r(-3e-9, 2e-9)
    np.testing.assert_allclose(ours.quantile([1e-6, 0.5, 0.99]), law.ppf([1e-6, 0.5, 0.99]), rtol=1e-9)
    assert ours.mttf() == pytest.approx(law.mean(), rel=1e-6, abs=0)


def test_a_wrong_mean_on_the_line_is_refused():
    with pytest.raises(lb.InputError, match="mean is not the mean"):
        gumbel(mean=lambda m, s: m)


def test_two_infinite_tails_do_not_cancel_to_a_mean():
    cauchy = lb.Family(
        "cauchy",
        {"m": "real", "s": "positive"},
        log_cdf=lambda t, m, s: pt.log(0.5 + pt.arctan((t - m) / s) / math.pi),
    )
    assert not np.isfinite(lb.Model(cauchy).at(m=3, s=1).mttf())


def test_the_test_of_fit_keeps_data_sets_with_negative_lives():
    problem = LifetimeProblem(specify(lb.Model("normal")), lb.Lifetimes(WIDE))
    samples = Resampler(problem, None).draw(300, np.random.default_rng(0))
    variances = [8 * sample.lower.var() / WIDE.var() for sample in samples]
    assert len(samples) == 300 and stats.kstest(variances, stats.chi2(7).cdf).pvalue > 1e-4


def test_a_simulated_test_redraws_rare_negative_lives_and_declines_common_ones():
    simulator = Simulator(bind_plain(specify(lb.Model("normal"))), Experiment((Complete(100_000),)))
    data = simulator.simulate({"mu": 3.8, "sigma": 0.0}, np.random.default_rng(0))
    assert stats.kstest(data.lower, stats.truncnorm(-3.8, np.inf, 3.8).cdf).pvalue > 1e-4
    with pytest.raises(lb.InputError, match=r"2\.3% of lives are below zero"):
        simulator.simulate({"mu": 2.0, "sigma": 0.0}, np.random.default_rng(0))


def test_a_known_cause_of_a_left_censored_failure_is_declined():
    data = lb.Lifetimes(lower=[0, 2, 3, 4, 5], upper=[1, 2, 3, 4, 5], component=[1, 2, 1, 2, 1])
    with pytest.raises(lb.InputError, match="Leave that cause empty"):
        lb.fit("min(normal,weibull)", data, "mle")


def test_probability_paper_is_straight_on_a_plain_axis():
    axes = probability(lb.fit(lb.Model("sev", {"sigma": 2}), lb.Lifetimes(1000 + 2 * NOISE), "quadrature"))
    ages, percent = axes.lines[0].get_data()
    assert axes.get_xscale() == "linear" and "smallest extreme value" in axes.get_ylabel()
    heights = stats.gumbel_l.ppf(percent / 100)[percent < 99]
    np.testing.assert_allclose(np.diff(heights) / np.diff(ages[percent < 99]), 0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "keywords"),
    [("shifted(normal)", {}), ("inverse(sev)", {}), ("normal", {"by": "step", "steps": 5})],
)
def test_what_needs_positive_lives_is_declined(model, keywords):
    with pytest.raises(lb.InputError, match="whole real line"):
        lb.Model(model, **keywords)


def test_the_inverse_generalised_gamma_is_suggested_only_if_it_has_a_maximum():
    with pytest.raises(lb.NotApplicableError, match=r"Try inverse\(generalised-gamma\)"):
        lb.fit("generalised-gamma", lb.Lifetimes(stats.invgamma.ppf(np.arange(1, 60) / 60, 3)), "mle")
    with pytest.raises(lb.NotApplicableError) as refusal:
        lb.fit("generalised-gamma", lb.Lifetimes([2.0, 2.0, 2.0]), "mle")
    assert "inverse" not in str(refusal.value)
