"""Averages over a life, against closed forms and SciPy's adaptive quadrature."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.models.distributions.curves import averages, summaries
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic import solver, tanh_sinh


def life(model, **values):
    specification = Specification(model)
    return Curves(specification.base), specification.at(**values).coordinates


def over_log_time(function, *marks):
    """∫ function(t) dt by QUADPACK, in short stretches of ln t that are shorter still near the marks."""
    near = np.log(marks)[:, None] + np.outer([-1, 1], np.geomspace(1e-6, 1, 13)).ravel()
    edges = np.union1d(np.arange(-60.0, 21, 4), near)
    with np.errstate(all="ignore"):
        pieces = [
            integrate.quad(lambda y: function(math.exp(y)) * math.exp(y), a, b, epsabs=1e-16, epsrel=1e-10)[0]
            for a, b in itertools.pairwise(edges)
        ]
    return sum(pieces)


def weibull(t, shape, scale):
    """The density and the survival."""
    log_z = shape * math.log(t / scale)
    z = math.exp(min(log_z, 700))
    return shape / t * math.exp(log_z - z), math.exp(-z)


def test_the_rule_gives_nan_where_it_does_not_settle():
    def integrand(numbers, nodes):
        u = np.exp(nodes.log_u)
        values = np.array([u**-0.5, np.log(u), 1.0 * (u < 0.3), 1 / u, np.where(u < 0.5, 1, np.nan)])
        return np.zeros((len(numbers), 1, len(u))), values[numbers, None]

    values = tanh_sinh.integrate(integrand, np.arange(5), 1e-6).value
    assert values[:2] == pytest.approx([2, -1], rel=1e-8)
    assert np.isnan(values[2:]).all()


def test_a_root_that_has_not_settled_is_nan(monkeypatch):
    assert solver.find_root(lambda z: np.exp(z) - 50) == pytest.approx(math.log(50))
    monkeypatch.setattr(solver, "_MOST_STEPS", 3)
    assert np.isnan(solver.find_root(lambda z: np.exp(z) - 50))


@pytest.mark.parametrize("sigmas", [(0.03, 0.35), (0.35, 0.03), (1, 1), (1e-4, 2), (2, 1e-4), (1, 3)])
def test_outlasts_keeps_its_relative_accuracy_at_both_ends_against_the_normal_distribution(sigmas):
    scores = np.array([-30, -12, -7, -4.8, -1, 0, 0.3, 2, 4.8, 7, 12, 30])
    curves, strong = life("lognormal", mu=0, sigma=sigmas[0])
    weak = life("lognormal", mu=0, sigma=sigmas[1])[1]
    log_chance = averages.log_outlasts(curves, {**strong, "mu": scores * math.hypot(*sigmas)}, curves, weak)
    assert np.exp(log_chance) == pytest.approx(special.ndtr(scores), rel=1e-6, abs=0)
    assert -np.expm1(log_chance) == pytest.approx(special.ndtr(-scores), rel=1e-6, abs=0)


@pytest.mark.parametrize(("s", "k"), [(1, 1), (2, 3), (1, 4), (5, 5), (50, 100)])
@pytest.mark.parametrize("rate", [1e-9, 0.2, 5, 1e9])
def test_outlasts_for_s_of_k_exponential_units_against_the_race_of_their_rates(s, k, rate):
    log_chance = averages.log_outlasts(*life("exponential", rate=rate), *life("exponential", rate=1), s, k)
    log_loss = -np.log1p(1 / (rate * np.arange(s, k + 1))).sum()  # each failure comes before the rival's
    assert -np.expm1(log_chance) == pytest.approx(np.exp(log_loss), rel=1e-6, abs=1e-300)
    assert np.exp(log_chance) == pytest.approx(-np.expm1(log_loss), rel=1e-6, abs=0)


@pytest.mark.parametrize(("w_a", "w_b"), [(0.25, 0.3), (0.1, 0.95), (0.99, 0.9), (1e-6, 1e-5)])
def test_two_units_that_never_fail_tie_against_the_closed_form(w_a, w_b):
    a, b = life("exponential+never", rate1=0.2, w=w_a), life("exponential+never", rate1=0.7, w=w_b)
    first, second = np.exp([averages.log_outlasts(*a, *b), averages.log_outlasts(*b, *a)])
    assert first == pytest.approx(w_b * (1 - w_a + w_a * 0.7 / 0.9), rel=1e-8)
    assert first + second + (1 - w_a) * (1 - w_b) == pytest.approx(1, abs=1e-8)

    def two_of_three(t):
        return w_b * 0.7 * math.exp(-0.7 * t) * special.betainc(2, 2, 1 + w_a * math.expm1(-0.2 * t))

    expected = integrate.quad(two_of_three, 0, np.inf, epsabs=0)[0]
    assert np.exp(averages.log_outlasts(*a, *b, 2, 3)) == pytest.approx(expected, rel=1e-7)


def test_outlasts_between_mixtures_with_gaps_and_steep_parts_against_quadpack():
    a = life("weibull+weibull", shape1=1.5, scale1=2, shape2=300, scale2=900, w=0.3)
    b = life("weibull+weibull", shape1=40, scale1=1, shape2=2, scale2=1000, w=0.6)

    def win(t):
        running = 0.3 * weibull(t, 1.5, 2)[1] + 0.7 * weibull(t, 300, 900)[1]
        return running * (0.6 * weibull(t, 40, 1)[0] + 0.4 * weibull(t, 2, 1000)[0])

    expected = over_log_time(win, 1, 900)
    assert np.exp(averages.log_outlasts(*a, *b)) == pytest.approx(expected, rel=1e-7)
    assert np.exp(averages.log_outlasts(*b, *a)) == pytest.approx(1 - expected, rel=1e-7)


def test_outlasts_across_a_threshold_against_the_closed_form():
    a, b = (life("shifted(exponential)", rate=r, threshold=t) for r, t in ((2, 30), (1, 1)))
    assert np.exp(averages.log_outlasts(*b, *a)) == pytest.approx(math.exp(-29) * 2 / 3, rel=1e-7, abs=0)
    assert -averages.log_outlasts(*a, *b) == pytest.approx(math.exp(-29) * 2 / 3, rel=1e-7, abs=0)


@pytest.mark.parametrize("shape", [3, 60, 2000, 1e5])
def test_the_entropy_of_a_mixture_with_a_steep_component_against_quadpack(shape):
    curves, x = life("weibull+weibull", shape1=1.2, scale1=500, shape2=shape, scale2=420, w=0.8)
    expected = over_log_time(
        lambda t: special.entr(0.8 * weibull(t, 1.2, 500)[0] + 0.2 * weibull(t, shape, 420)[0]), 420
    )
    assert summaries.entropy(curves, x) == pytest.approx(expected, rel=1e-7)


def test_the_entropy_and_incidence_of_competing_modes_with_a_steep_one_against_quadpack():
    curves, x = life("min(weibull,weibull)", shape1=1.2, scale1=500, shape2=400, scale2=420)

    def from_mode(t):
        (f1, s1), (f2, s2) = weibull(t, 1.2, 500), weibull(t, 400, 420)
        return f1 * s2, f2 * s1

    expected = over_log_time(lambda t: special.entr(sum(from_mode(t))), 420)
    assert summaries.entropy(curves, x) == pytest.approx(expected, rel=1e-7)
    for k in (0, 1):
        log_chance = averages.log_incidence(Specification("min(weibull,weibull)").base, k, x, math.log(900))
        assert np.exp(log_chance) == pytest.approx(
            over_log_time(lambda t, k=k: from_mode(t)[k], 420), rel=1e-7
        )


def test_a_rare_overload_and_its_standard_error_against_the_normal_delta_method():
    z = stats.norm.ppf((np.arange(12) + 0.5) / 12)
    logs = np.array([6 + 0.03 * z, 4.55 + 0.3 * z])
    data = lb.Lifetimes(np.exp(logs).ravel(), columns={"g": np.repeat(["strength", "stress"], 12)})
    asked = ["1-outlasts([g=strength],[g=stress])", "outlasts([g=stress],[g=strength])"]
    rows = lb.fit(lb.Model("lognormal", by="g"), data, "mle").estimates("SELF", asked)
    variances = logs.var(1)
    score = 1.45 / math.sqrt(variances.sum())
    spread = math.sqrt((1 + score**2 * (variances @ variances) / (2 * variances.sum() ** 2)) / 12)
    assert list(rows.estimate) == pytest.approx([special.ndtr(-score)] * 2, rel=1e-5)
    assert list(rows.standard_error) == pytest.approx([stats.norm.pdf(score) * spread] * 2, rel=1e-3)
