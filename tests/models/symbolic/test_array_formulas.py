"""Users' families whose formulas have arrays, control flow or special functions."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.joint.sampler_layout import sampler_data
from lifebayes.models.joint.sampler_model import FusedLogPosterior
from lifebayes.models.symbolic import scalars
from lifebayes.models.symbolic.numba_source import NumbaSource
from tests.models.joint.test_pymc_model import point

ifelse = pytensor.ifelse if callable(pytensor.ifelse) else pytensor.ifelse.ifelse
TIMES = np.array([0.2, 0.5, 0.7, 0.9, 1.2, 1.4, 1.7, 2.1, 2.6, 3.0, 0.6, 2.5])
FAILED = np.arange(len(TIMES)) < 10
DATA = lb.Lifetimes(TIMES, FAILED)


def family(check=True, **formulas):
    return lb.Family("own", {"a": "positive", "b": "positive"}, check=check, **formulas)


def linear_hazard(t, a, b):
    return -a * t - b * t**2, np.log(a + 2 * b * t) - a * t - b * t**2


def late_wear(t, a, b):
    late = np.maximum(t - 1, 0)
    log_survival = -a * t - b * late**2.5
    return log_survival, log_survival + np.log(a + 2.5 * b * late**1.5)


def two_rates(t, a, b):
    logs = np.log(0.3) - a * t, np.log(0.7) - (a + b) * t
    return np.logaddexp(*logs), np.logaddexp(logs[0] + np.log(a), logs[1] + np.log(a + b))


def from_scipy(distribution):
    return lambda t, a, b: (distribution(a, b).logsf(t), distribution(a, b).logpdf(t))


# Each is a declaration, and its log-survival and log-density in closed form or from SciPy.
CASES = {
    "sum": ({"log_survival": lambda t, a, b: -pt.sum(pt.stack([a * t, b * t**2]))}, linear_hazard),
    "dot": ({"log_survival": lambda t, a, b: -pt.dot(pt.stack([a, b]), t ** pt.arange(1, 3))}, linear_hazard),
    "logsumexp": (
        {"log_survival": lambda t, a, b: pt.logsumexp(np.log([0.3, 0.7]) - pt.stack([a, a + b]) * t)},
        two_rates,
    ),
    "ifelse": (  # the second branch is NaN where it is not taken
        {"log_survival": lambda t, a, b: ifelse(t <= 1, -a * t, -a * t - b * (t - 1) ** 2.5)},
        late_wear,
    ),
    "pymc-weibull": (
        {"log_cdf": lambda t, a, b: pm.logcdf(pm.Weibull.dist(a, b), t)},
        from_scipy(lambda a, b: stats.weibull_min(a, scale=b)),
    ),
    "pymc-lognormal": (
        {"log_cdf": lambda t, a, b: pm.logcdf(pm.LogNormal.dist(pt.log(a), b), t)},
        from_scipy(lambda a, b: stats.lognorm(b, scale=a)),
    ),
}
BETA_PRIME = (
    {"log_survival": lambda t, a, b: pt.log(pt.betainc(b, a, 1 / (1 + t)))},
    from_scipy(stats.betaprime),
)


def log_likelihood(oracle, a, b):
    log_survival, log_density = oracle(TIMES, np.asarray(a)[..., None], np.asarray(b)[..., None])
    return np.where(FAILED, log_density, log_survival).sum(-1)


def slopes(function, x):
    return [(function(x + step) - function(x - step)) / 2e-5 for step in 1e-5 * np.eye(len(x))]


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_curves_and_mean_against_closed_form_or_scipy(name, check):
    formulas, oracle = CASES[name]
    ours, t = lb.Model(family(check, **formulas)).at(a=1.3, b=0.6), np.array([1e-3, 0.5, 1.5, 8])
    np.testing.assert_allclose([ours.reliability(t), ours.density(t)], np.exp(oracle(t, 1.3, 0.6)), rtol=1e-9)
    mean = sum(
        integrate.quad(lambda t: np.exp(oracle(t, 1.3, 0.6)[0]), *ends)[0] for ends in [(0, 1), (1, 999)]
    )
    assert ours.mttf() == pytest.approx(mean, rel=1e-8)


@pytest.mark.parametrize("name", ["pymc-weibull", "logsumexp"])
def test_the_far_tail_stays_finite_against_closed_form(name):
    formulas, oracle = CASES[name]
    curves, x = lb.Model(family(**formulas)).at(a=2, b=1)._curves, {"a": np.log(2), "b": 0.0}
    found = curves.log_survival(x, np.log(1000)), curves.log_density(x, np.log(1000))
    np.testing.assert_allclose(found, oracle(1000.0, 2, 1), rtol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda xp, v: xp.prod(v) + xp.mean(v) + xp.max(v) - xp.min(v) + xp.var(v),
        lambda xp, v: xp.cumsum(v)[1] * xp.cumprod(v)[-1],
        lambda xp, v: v[::-1][0] + v[[0, 0, 2]].sum() + v[1:].sum() + v[np.array([True, False, True])].sum(),
        lambda xp, v: (xp.stack([v, v**2]) @ v)[1] + xp.outer(v, v + 1).T.ravel()[1],
        lambda xp, v: xp.concatenate([v, 2 * v]).reshape((3, -1)).sum(axis=1)[1],
        lambda xp, v: (
            (xp.ones(3) * v + xp.zeros_like(v)).sum() / v.shape[0] + xp.outer(v, v)[:, [0, 1]].sum()
        ),
        lambda xp, v: (v > 1).sum() + xp.all(v > 1) * 10 + xp.any(v > 1) * 100 + xp.where(v > 1, v, -v).sum(),
        lambda xp, v: xp.einsum("i,ij,j", v, np.arange(9.0).reshape(3, 3), v),
        lambda xp, v: (pt.special if xp is pt else special).softmax(v, axis=0)[1],
        lambda xp, v: (pt.special if xp is pt else special).log_softmax(v, axis=0)[1],
    ],
)
def test_array_operations_against_numpy(function):
    own = family(False, log_survival=lambda t, a, b: -(function(pt, pt.stack([t, a, b])) ** 2))
    found = lb.Model(own).at(a=1, b=1)._curves.log_survival({"a": np.log(1.5), "b": np.log(2.5)}, np.log(0.4))
    assert found == pytest.approx(-(function(np, np.array([0.4, 1.5, 2.5])) ** 2), rel=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_scalar_formula_is_left_untouched(name):
    t, values = pt.dvector().sum(), [pt.dscalar() for _ in FAMILIES[name].parameters]  # t is not looked into
    for role, formula in FAMILIES[name].formulas.items():
        output = formula(*[t] * (role != "mean"), *values)
        assert scalars.as_scalars(output, [t, *values], [t]) is output


def test_a_failed_check_of_parameters_gives_no_probability():
    own = family(False, log_cdf=lambda t, a, b: pm.logcdf(pm.Weibull.dist(a - 1, b), t))
    curves = lb.Model(own).at(a=3, b=1)._curves
    found = curves.log_survival({"a": np.log([0.5, 3]), "b": 0.0}, np.log(2))
    np.testing.assert_allclose(found, [np.nan, -4])


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize(
    ("log_survival", "cause"),
    [
        (lambda t, a, b: -t * pt.sort(pt.stack([a, b]))[0], "operation SortOp"),
        (lambda t, a, b: -t * pt.stack([a, b])[(t > 1).astype("int64")], "Subtensor with an index"),
        (lambda t, a, b: -t * a * b * pt.dscalar("c"), "variable c"),
        (lambda t, a, b: -t * a * b * pytensor.shared(1.0, "c"), "variable c"),
        (lambda t, a, b: -t * pm.Gamma.dist(a, b), "operation GammaRV"),
        (lambda t, a, b: -t * a * (b * np.ones(5000)).sum(), "5000 elements"),
        (lambda t, a, b: b * pt.log(pt.kve(0.0, a) / pt.kve(t, a)), "no derivative of Kve"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(log_survival, cause, check):
    with pytest.raises(lb.InputError, match=f"{cause}.*(Write it|Give log_density)"):
        lb.fit(lb.Model(family(check, log_survival=log_survival)), DATA, "mle")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in ("dot", "ifelse"))) for name in CASES]
)
def test_methods_against_a_grid_and_scipy_optimize(name):
    formulas, oracle = CASES[name]
    model = lb.Model(family(**formulas), priors="gamma(4,4)")
    a, b = np.meshgrid(*[np.exp(np.linspace(-7, 3, 200))] * 2)
    weight = np.exp(log_likelihood(oracle, a, b) + 4 * (np.log(a * b) - a - b))
    means = [np.average(a, weights=weight), np.average(b, weights=weight)]
    np.testing.assert_allclose(lb.fit(model, DATA, "quadrature").estimates()["estimate"], means, rtol=1e-6)
    np.testing.assert_allclose(
        lb.fit(model, DATA, "tierney-kadane").estimates()["estimate"], means, rtol=0.02
    )
    if name != "logsumexp":  # on these data its likelihood is highest at b = 0
        options = {"xatol": 1e-9, "fatol": 1e-13}
        best = optimize.minimize(
            lambda x: -log_likelihood(oracle, *np.exp(x)), [0, 0], method="Nelder-Mead", options=options
        ).x
        np.testing.assert_allclose(
            lb.fit(model, DATA, "mle").estimates()["estimate"], np.exp(best), rtol=1e-5
        )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "ifelse")) for name in CASES]
)
def test_to_pymc_against_closed_form_or_scipy(name):
    formulas, oracle = CASES[name]
    model = lb.Model(family(**formulas), priors="uniform").to_pymc(DATA)
    at, x = point(model, a=1.3, b=0.6), np.log([1.3, 0.6])
    found = model.compile_logp(jacobian=False, mode="FAST_COMPILE")(at)
    assert found == pytest.approx(log_likelihood(oracle, 1.3, 0.6), rel=1e-10)
    gradient = model.compile_dlogp(jacobian=False, mode="FAST_COMPILE")(at)
    np.testing.assert_allclose(gradient, slopes(lambda y: log_likelihood(oracle, *np.exp(y)), x), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
@pytest.mark.parametrize("name", ["betainc", *(pytest.param(name, marks=pytest.mark.slow) for name in CASES)])
def test_the_gradient_compiled_for_nuts_against_finite_differences_of_scipy(name):
    formulas, oracle = CASES.get(name, BETA_PRIME)
    joint = lb.fit(lb.Model(family(**formulas), priors="gamma(4,4)"), DATA, "quadrature")._solution.target
    kinds = tuple(joint.likelihood.kinds)
    compiled = FusedLogPosterior(joint, kinds).source.compile(final_function=True)

    def log_posterior(z):
        a, b = np.exp(joint.transform(list(z)).coordinates)
        return log_likelihood(oracle, a, b) + 4 * (np.log(a * b) - a - b)

    for z in np.array([[0.3, -0.4], [-0.5, 0.8]]):
        _, gradient = compiled(z, sampler_data(joint, kinds, np.zeros(2), np.eye(2)))
        np.testing.assert_allclose(gradient, slopes(log_posterior, z), rtol=1e-6)


def test_loops_that_print_alike_are_cached_apart_and_equal_ones_together():
    def digest(factor):
        x, start, source = pytensor.scalar.float64(), pt.dscalar(), NumbaSource()
        loop = pt.elemwise.Elemwise(pytensor.scalar.loop.ScalarLoop([x], [x * factor]))
        source.compute([start], [loop(3, start)], ["z[0]"])
        return source.digest()

    assert digest(2.0) == digest(2.0) != digest(3.0)
