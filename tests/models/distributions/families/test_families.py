import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.distributions.curves.units import TimeUnit, time_units
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.distributions.families.checks import check_family
from lifebayes.models.distributions.nodes.formulas import Formulas
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from tests.oracles import SCIPY, TAILS, TRUTH


@pytest.mark.parametrize("name", FAMILIES)
def test_built_in_passes_the_check_that_users_families_get(name):
    assert check_family(FAMILIES[name]) is None


@pytest.mark.parametrize("name", SCIPY)
def test_curves_against_scipy(name):
    ours, theirs = lb.Model(name).at(**TRUTH[name]), SCIPY[name](**TRUTH[name])
    p = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.9999])
    t = theirs.ppf(p)
    np.testing.assert_allclose(ours.quantile(p), t, rtol=1e-9)
    np.testing.assert_allclose(ours.reliability(t), theirs.sf(t), rtol=1e-10)
    np.testing.assert_allclose(ours.density(t), theirs.pdf(t), rtol=1e-10)
    np.testing.assert_allclose(ours.hazard(t), theirs.pdf(t) / theirs.sf(t), rtol=1e-10)
    assert ours.mttf() == pytest.approx(theirs.mean(), rel=1e-7)
    assert stats.kstest(ours.draw(2000, 1)[0], theirs.cdf).pvalue > 1e-4


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in SCIPY])
def test_mean_and_quantiles_against_mpmath(name):
    def survival(t):
        return mp.exp(TAILS[name](mp.mpf(t), **TRUTH[name])[0])

    ours = lb.Model(name).at(**TRUTH[name])
    edges = [0, *ours.quantile([0.5, 0.999, 1 - 1e-15])]
    assert ours.mttf() == pytest.approx(float(mp.quad(survival, edges)), rel=1e-9)
    p = np.array([1e-6, 0.3, 0.9999])
    np.testing.assert_allclose([float(1 - survival(t)) for t in ours.quantile(p)], p, rtol=1e-9)


def mpmath_logs(name, t, values):
    def side(n):
        return lambda t, *v: TAILS[name](t, *v)[n]

    def log_density(t, *v):
        n = int(side(0)(t, *v) > -1)  # differentiate the smaller tail
        h = t * mp.mpf(10) ** -40
        return side(n)(t, *v) + mp.log(abs(side(n)(t + h, *v) - side(n)(t - h, *v)) / (2 * h))

    for function in (side(0), side(1), log_density):
        v, h = [mp.mpf(value) for value in values], mp.mpf(10) ** -25
        moved = [[*v[:j], v[j] + step, *v[j + 1 :]] for j in range(len(v)) for step in (h, -h)]
        ends = [function(mp.mpf(t), *w) for w in moved]
        yield function(mp.mpf(t), *v)
        yield from ((up - down) / (2 * h) for up, down in zip(ends[::2], ends[1::2], strict=True))


# Where the range of lives ends, or the logarithm of a tail would itself overflow.
USUAL_TIMES = (1e-30, 1e-8, 0.01, 1.0, 30.0, 600.0, 1e9)
TIMES = {
    "gompertz": USUAL_TIMES[:-1],
    "chen": USUAL_TIMES[:-1],
    "flexible-weibull": USUAL_TIMES[:-1],
    "sev": USUAL_TIMES[:5],
    "pareto": (0.30001, *USUAL_TIMES[3:]),
    "kumaraswamy": (*USUAL_TIMES[:3], 0.5, 0.99999),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_values_and_gradients_deep_in_both_tails_against_mpmath(name):
    t, symbols = pt.dscalar("t"), {p: pt.dscalar(p) for p in TRUTH[name]}
    at = Formulas(FAMILIES[name], t, symbols)
    logs = (at.log_survival, at.log_cdf, at.log_density)
    outputs = [x for log in logs for x in (log, *pt.grad(log, list(symbols.values())))]
    run = NumpyFunction([t, *symbols.values()], [], outputs).bind()
    tolerance = (
        1e-7 if name.endswith("gamma") else 1e-9
    )  # its derivative in the shape is a central difference
    for time in TIMES.get(name, USUAL_TIMES):
        with mp.workdps(250):
            expected = [float(x) for x in mpmath_logs(name, time, TRUTH[name].values())]
        found = [float(x) for x in run(np.float64(time), *map(np.float64, TRUTH[name].values()))]
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-14, err_msg=f"t = {time}")


@pytest.mark.parametrize("shape", [0.01, 50.0, 1e4])
def test_gamma_tails_for_extreme_shapes_against_mpmath(shape):
    curves = lb.Model("gamma").at(shape=shape, rate=1)._curves
    for t in (1e-200, shape / 3, shape * 0.7, shape, shape * 1.4, shape * 3 + 900):
        with mp.workdps(60):
            expected = [float(x) for x in TAILS["gamma"](mp.mpf(t), shape, 1)]
        x = {"shape": np.log(shape), "rate": 0.0}
        found = curves.log_survival(x, np.log(t)), curves.log_cdf(x, np.log(t))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-200)


def test_gamma_quantile_where_the_time_underflows_against_its_series():
    found = (
        lb.Model("gamma")
        .at(shape=1e-3, rate=1)
        ._curves.log_quantile({"shape": np.log(1e-3), "rate": 0.0}, 0.1)
    )
    assert found == pytest.approx(1e3 * float(mp.log(0.1) + mp.loggamma(1.001)), rel=1e-10)


def test_a_mean_that_comes_from_far_above_the_quartiles_against_closed_form():
    found = lb.Model("exponentiated-exponential").at(alpha=0.01, rate=1).mttf()
    assert found == pytest.approx(float(mp.digamma(1.01) - mp.digamma(1)), rel=1e-8)


def test_densities_hold_far_along_the_ridges_to_their_limits_against_scipy():
    t, huge = np.array([0.5, 2.0, 3.0]), 1e20
    pareto = lb.Model("burr-xii").at(c=huge, k=1.5 / huge, scale=0.1)
    np.testing.assert_allclose(pareto.density(t), stats.pareto(1.5, scale=0.1).pdf(t), rtol=1e-10)
    power = lb.Model("exponentiated-weibull").at(alpha=1.5 / huge, shape=huge, scale=4)
    np.testing.assert_allclose(power.density(t), stats.powerlaw(1.5, scale=4).pdf(t), rtol=1e-10)


def test_units_are_read_off_the_formulas():
    assert time_units(FAMILIES["weibull"]) == {"shape": TimeUnit(), "scale": TimeUnit(1)}
    assert time_units(FAMILIES["weibull-rate"]) == {"alpha": TimeUnit(-1, "theta"), "theta": TimeUnit()}
    assert time_units(FAMILIES["lognormal"]) == {"mu": TimeUnit(1), "sigma": TimeUnit()}
    assert time_units(FAMILIES["gompertz"]) == {"rate": TimeUnit(-1), "growth": TimeUnit(-1)}
    assert time_units(FAMILIES["lindley"]) == {"theta": TimeUnit(-1)}


def test_means_that_do_not_exist_are_infinite():
    assert lb.Model("lomax").at(alpha=0.9, theta=1).mttf() == np.inf
    assert lb.Model("log-logistic").at(shape=1, scale=1).mttf() == np.inf
    assert lb.Model("burr-xii").at(c=2, k=0.4, scale=1).mttf() == np.inf
