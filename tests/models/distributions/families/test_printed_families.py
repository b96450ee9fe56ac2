"""Families typed as papers print them, against mpmath at 160 digits."""

from types import SimpleNamespace

import mpmath
import numpy as np
import pytensor.tensor as pt
import pytest

import lifebayes as lb
from lifebayes.inference.lifetimes.target import LifetimeTarget
from lifebayes.models.model import specify
from tests.models.distributions.families.generators import (
    BASELINES,
    GENERATORS,
    MPMATH,
    UNIT,
    cdf_and_values,
    declare,
)

NAMES = [f"{generator} {baseline}" for generator in GENERATORS for baseline in BASELINES] + list(UNIT)
QUICK = {*NAMES[::10], "unit-lindley", "unit-burr-iii"}
LOG_SHARES = np.array([-100, -30, -10, -1, -1e-4, -1e-9, -1e-14, -1e-40])  # ln F, from tail to tail
LIVES = lb.Lifetimes(np.random.default_rng(0).gamma(2, 0.5, 30))


def curves_at(family, values):
    x = {name: support.coordinate(values[name]) for name, support in family.parameters.items()}
    return lb.Model(family).at(**values)._curves, x


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in NAMES]
)
def test_both_tails_and_the_density_against_mpmath(name):
    (cdf, values), family = cdf_and_values(name), declare(name)
    assert family.support == ((0, 1) if name in UNIT else (0, np.inf))
    curves, x = curves_at(family, values)
    for log_t in np.minimum(curves.log_quantile_at(x, LOG_SHARES), -1e-9 if name in UNIT else np.inf):
        with mpmath.workdps(160):
            exact, t, step = (
                {p: mpmath.mpf(v) for p, v in values.items()},
                mpmath.exp(log_t),
                mpmath.mpf("1e-25"),
            )
            below = cdf(MPMATH, t, **exact)
            density = (cdf(MPMATH, t * (1 + step), **exact) - below) / (t * step)
            expected = [float(mpmath.log(value)) for value in (below, 1 - below, density)]
        logs = [curve(x, log_t) for curve in (curves.log_cdf, curves.log_survival, curves.log_density)]
        np.testing.assert_allclose(logs, expected, rtol=0, atol=1e-8)


def _exponential(t, r):
    return 1 - pt.exp(-r * t)


ALPHA_POWER = {
    "cdf": {"log_cdf": lambda t, a, r: pt.log((a ** _exponential(t, r) - 1) / (a - 1))},
    "survival": {"log_survival": lambda t, a, r: pt.log(a / (a - 1) * (1 - a ** -pt.exp(-r * t)))},
    "exp": {"log_cdf": lambda t, a, r: pt.log((pt.exp(_exponential(t, r) * pt.log(a)) - 1) / (a - 1))},
    "difference": {"log_survival": lambda t, a, r: pt.log((a - a ** _exponential(t, r)) / (a - 1))},
    "density": {
        "log_density": lambda t, a, r: pt.log(
            pt.log(a) / (a - 1) * r * pt.exp(-r * t) * a ** _exponential(t, r)
        )
    },
}


@pytest.mark.parametrize(
    "form", [pytest.param(f, marks=() if f == "cdf" else pytest.mark.slow) for f in ALPHA_POWER]
)
def test_alpha_power_at_and_near_one_against_its_series(form):
    family = lb.Family("alpha-power", {"a": "positive", "r": "positive"}, **ALPHA_POWER[form])
    t = np.array([0.01, 1, 30])
    for a in (1, 1 + 1e-13, 1 - 1e-9, 1 + 1e-6):
        life, rest = lb.Model(family).at(a=a, r=2), np.exp(-2 * t)
        np.testing.assert_allclose(life.reliability(t), rest * (1 + np.log(a) * (1 - rest) / 2), rtol=1e-10)
        np.testing.assert_allclose(life.density(t), 2 * rest * (1 + np.log(a) * (0.5 - rest)), rtol=1e-10)


def test_an_unchecked_unit_family_against_its_closed_form_maximum():
    """The maximum is from Mazucheli, Menezes and Chakraborty (2019), Journal of Applied Statistics 46."""
    t = np.random.default_rng(0).beta(2, 3, 25)
    odds = np.mean(t / (1 - t))
    rows = lb.fit(lb.Model(declare("unit-lindley", check=False)), lb.Lifetimes(t), "mle").estimates()
    assert rows.estimate[0] == pytest.approx(
        (1 - odds + np.sqrt(odds**2 + 6 * odds + 1)) / (2 * odds), rel=1e-7
    )


def _cubic(t, r):
    return pt.log(3 * _exponential(t, r) ** 2 - 2 * _exponential(t, r) ** 3)


@pytest.mark.parametrize("method", ["mle", pytest.param("tierney-kadane", marks=pytest.mark.slow)])
def test_a_row_says_so_where_the_formula_and_its_derivative_both_cancel(method):
    fit = lb.fit(lb.Model(lb.Family("cubic", {"r": "positive"}, log_cdf=_cubic)), LIVES, method)
    rows = fit.estimates(of=["reliability(3)", "reliability(60)", "2*hazard(60)"])
    assert list(rows.status) == ["ok", "unreliable", "unreliable"]
    assert all("loses its upper tail to rounding" in note for note in rows.note[1:])


def test_the_density_mends_such_a_tail_against_the_closed_form():
    family = lb.Family(
        "cubic",
        {"r": "positive"},
        log_cdf=_cubic,
        log_density=lambda t, r: pt.log(6 * r * _exponential(t, r) * pt.exp(-2 * r * t)),
    )
    assert lb.Model(family).at(r=1).reliability(60) == pytest.approx(3 * np.exp(-120), rel=1e-10, abs=0)


def test_data_in_a_lost_tail_put_the_likelihood_in_doubt():
    model = specify(lb.Model(lb.Family("cubic", {"r": "positive"}, log_cdf=_cubic)))
    for age, is_lost in ((5, False), (90, True)):
        target = LifetimeTarget(model, lb.Lifetimes(lower=[1, 1.2, age], upper=[1, 1.2, np.inf]))
        doubt = target.likelihood_doubt(SimpleNamespace(point=np.zeros(1)), flat=True)
        assert ("loses its upper tail" in doubt) == is_lost
    assert "rounding" in target.circumstances
