"""Families that declare a density alone, or a hazard alone."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifebayes as lb
from tests.pairs.features import BY_DENSITY, BY_HAZARD

TWINS = {"gamma": BY_DENSITY, "weibull": BY_HAZARD}
POSITIVE = {"a": "positive", "b": "positive"}
LIVES = np.sort(np.random.default_rng(3).gamma(2.5, 400, 16))
EVERY_KIND = lb.Lifetimes(
    lower=[0, *LIVES[1:]],
    upper=[*LIVES[:10], *(1.3 * LIVES[10:13]), np.inf, np.inf, np.inf],
    entry=np.where(np.arange(16) % 4 == 3, LIVES / 2, 0),
    cutoff=np.where(np.arange(16) == 5, 2500, np.inf),
)
PRIORS = {"shape": "gamma(4,2)"}


def assert_tails(life, oracle):
    p = np.array([1e-200, 1e-12, 0.01, 0.4])
    np.testing.assert_allclose(life.reliability(oracle.isf(p)), p, rtol=1e-8)
    np.testing.assert_allclose(life.quantile(p[1:]), oracle.ppf(p[1:]), rtol=1e-8)


@pytest.mark.parametrize("shape", [0.05, 1, 7, 900])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_both_tails_in_any_unit_against_scipy(shape, unit):
    assert_tails(lb.Model(BY_DENSITY).at(shape=shape, rate=1 / unit), stats.gamma(shape, scale=unit))
    assert_tails(lb.Model(BY_HAZARD).at(shape=shape, scale=unit), stats.weibull_min(shape, scale=unit))


@pytest.mark.parametrize(
    ("log_density", "support", "oracle"),
    [
        (
            lambda t, a, b: (
                pt.log(t ** (a - 1) * (1 - t) ** (b - 1)) - pt.gammaln(a) - pt.gammaln(b) + pt.gammaln(a + b)
            ),
            (0, 1),
            stats.beta(0.6, 2.5),
        ),
        (lambda t, a, b: pt.log(a * b**a / t ** (a + 1)), ("b", np.inf), stats.pareto(0.6, scale=2.5)),
        (lambda t, a, b: pt.log(a * t ** (a - 1) / b**a), (0, "b"), stats.powerlaw(0.6, scale=2.5)),
        (lambda t, a, b: -pt.log(np.pi * b * (1 + ((t - a) / b) ** 2)), (0, np.inf), stats.cauchy(0.6, 2.5)),
    ],
)
def test_the_range_of_a_density_is_found_against_scipy(log_density, support, oracle):
    family, p = lb.Family("own", POSITIVE, log_density=log_density), np.array([1e-5, 0.1, 0.5])
    assert family.support == support
    np.testing.assert_allclose(lb.Model(family).at(a=0.6, b=2.5).reliability(oracle.isf(p)), p, rtol=1e-8)


def test_a_hazard_that_jumps_against_its_closed_form():
    family = lb.Family("stepped", POSITIVE, log_hazard=lambda t, a, b: pt.log(pt.switch(t < 2, a, b)))
    t = np.array([1, 2, 2.0001, 3, 50])
    hazard = 0.3 * np.minimum(t, 2) + 1.1 * np.maximum(t - 2, 0)
    np.testing.assert_allclose(-np.log(lb.Model(family).at(a=0.3, b=1.1).reliability(t)), hazard, rtol=1e-10)


@pytest.mark.parametrize(
    ("formulas", "reason"),
    [
        ({"log_density": lambda t, a: pt.log(2 * a) - a * t}, "integrates to 2 from 0 to inf"),
        ({"log_density": lambda t, a: pt.log(a / (1 + t))}, "infinite or not a number"),
        ({"log_hazard": lambda t, a: pt.log(a) - t}, "levels off"),
        ({"log_hazard": lambda t, a: pt.log(a / t)}, "infinite or not a number"),
        ({"log_hazard": lambda t, a: pt.log(2 * a), "log_survival": lambda t, a: -a * t}, "not the hazard"),
        ({"log_hazard": lambda t, a: pt.log(a), "log_density": lambda t, a: -a * t}, "only one"),
    ],
)
def test_what_is_not_a_distribution_is_refused_with_the_reason(formulas, reason):
    with pytest.raises(lb.InputError, match=reason):
        lb.Family("bad", {"a": "positive"}, **formulas)


def test_an_unchecked_density_with_a_wrong_constant_is_flagged_at_the_fit():
    family = lb.Family("bad", {"a": "positive"}, log_density=lambda t, a: pt.log(2 * a) - a * t, check=False)
    row = lb.fit(lb.Model(family), lb.Lifetimes(LIVES), "mle").estimates().iloc[0]
    assert row.status == "unreliable" and "integrates to 2" in row.note


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize(
    "method",
    [
        "mle",
        *(
            pytest.param(m, marks=pytest.mark.slow)
            for m in ("lindley", "tierney-kadane", "quadrature", "nuts")
        ),
    ],
)
def test_every_kind_of_row_against_the_built_in_family(name, method):
    ours, theirs = (
        lb.fit(lb.Model(family, priors=PRIORS), EVERY_KIND, how, seed=1).estimates(
            of=["shape", "reliability(900)"]
        )
        for family, how in ((TWINS[name], method), (name, method.replace("nuts", "quadrature")))
    )
    assert set(ours.status) == {"ok"}
    allowed = 5 * ours.estimate_error if method == "nuts" else 1e-6 * theirs.estimate
    assert (abs(ours.estimate - theirs.estimate) < allowed).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", TWINS)
def test_the_pymc_model_and_its_gradient_against_the_built_in_family(name):
    priors = PRIORS | {"rate" if name == "gamma" else "scale": "lognormal(0,9)"}
    data = lb.Lifetimes(LIVES, LIVES < 1200)
    ours, theirs = (lb.Model(family, priors=priors).to_pymc(data) for family in (TWINS[name], name))
    point = dict(zip(theirs.initial_point(), np.log([2, 0.002 if name == "gamma" else 900]), strict=True))
    assert ours.compile_logp()(point) == pytest.approx(theirs.compile_logp()(point), rel=1e-10)
    np.testing.assert_allclose(ours.compile_dlogp()(point), theirs.compile_dlogp()(point), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", TWINS)
def test_a_saved_fit_and_a_study_against_the_built_in_family(name, tmp_path):
    fit = lb.fit(lb.Model(TWINS[name]), EVERY_KIND, "mle")
    fit.save(tmp_path / "fit.nc")
    again = lb.load(tmp_path / "fit.nc", TWINS[name])
    np.testing.assert_allclose(again.estimates(of="B10").estimate, fit.estimates(of="B10").estimate)
    truth = dict.fromkeys(TWINS[name].parameters, 2)
    ours, theirs = (
        lb.simulate(
            lb.Study(family, truth=truth, schemes="type-2(20,12)", methods="mle", replications=10, seed=1)
        )
        for family in (TWINS[name], name)
    )
    np.testing.assert_allclose(ours["mse"], theirs["mse"], rtol=1e-5)
