"""The PyMC model is the definition: the densities that the methods use equal its own, point by point.

`to_pymc` gives a density over the parameters' values. The sampler's is over the transform's points, so the
two differ by the transform's Jacobian, which is taken here by differences, and by a constant.
"""

import numpy as np
import pytest
from pytensor.compile.mode import Mode

import lifebayes as lb
from lifebayes._spelling import variable_name
from lifebayes.inference.compatibility import import_arviz
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.sampler_layout import sampler_data
from lifebayes.models.joint.sampler_model import FusedLogPosterior
from lifebayes.models.model import specify
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.quantities import as_quantities
from tests.models.joint.test_likelihood import EVERY_KIND

import_arviz()
from pymc.model.transform.conditioning import remove_value_transforms  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")
PLAIN = lb.Lifetimes([0.4, 1.1, 2.5, 3], [1, 1, 1, 0], [1, 2, 1, 3])


def slopes(function, point, step=1e-4):
    """Fourth-order central differences, one row for each axis."""

    def across(move):
        return np.subtract(function(point + move), function(point - move))

    return np.array(
        [(8 * across(move) - across(2 * move)) / (12 * step) for move in step * np.eye(len(point))]
    )


def assert_same_density(model, data):
    joint = JointModel(specify(model), data)
    size, kinds = len(joint.free), joint.likelihood.kinds
    compiled = FusedLogPosterior(joint, kinds).source.compile(final_function=True)
    numbers = sampler_data(joint, kinds, np.zeros(size), np.eye(size))
    definition = remove_value_transforms(model.to_pymc(data))
    plain = joint.free[: len(joint.transform.axes)]
    batches = joint.model.design.batches
    on = {name: prior for name, prior in joint.priors.items() if isinstance(prior, OnQuantity)}
    names = [on[name].key if name in on else name for name in plain]
    names += [f"{one.name} (standardised)" for one in batches]
    variables = [definition[variable_name(name)] for name in names]
    # Rewrites would merge these models' long sums into more operands than PyTensor's Python takes.
    is_long = model.name.startswith("min") or "lindley" in model.name
    mode = Mode("py", "merge") if is_long else "FAST_COMPILE"
    logp, dlogp = definition.compile_logp(mode=mode), definition.compile_dlogp(variables, mode=mode)

    def parts(u):
        """The value of each of the PyMC model's variables, whose batch effects are in standard deviations."""
        x = joint.coordinates(list(u))
        effects = [np.array([x[name] for name in one.parameters]) / np.exp(x[one.spread]) for one in batches]
        at = {name: joint.model.supports[name].value(x[name]) for name in plain}
        at |= {name: as_quantities(joint.model, prior.key)[0](x).value for name, prior in on.items()}
        return [*at.values(), *effects]

    def values(u):
        return np.hstack(parts(u))

    def log_jacobian(u):
        return np.linalg.slogdet(slopes(values, u))[1]

    gaps = []
    for u in np.random.default_rng(0).uniform(-0.7, 0.7, (3, size)):
        at = {variable.name: part for variable, part in zip(variables, parts(u), strict=True)}
        value, gradient = compiled(u, numbers)
        assert joint.log_density(list(u)) == pytest.approx(value, rel=1e-10)
        gaps.append(value - logp(at) - log_jacobian(u))
        expected = slopes(values, u) @ dlogp(at) + slopes(log_jacobian, u, 1e-2)
        np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)
    assert np.isfinite(gaps).all()
    assert np.ptp(gaps) < 1e-7


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def in_range(family):
    """Every kind of row, at times that the family allows."""
    unit, rows = 0.25 if family == "kumaraswamy" else 1, EVERY_KIND
    times = {name: unit * getattr(rows, name) for name in ("lower", "upper", "entry")}
    impossible = family.endswith("+never") & rows.failed & (rows.component == 2)
    return lb.Lifetimes(count=rows.count, component=np.where(impossible, 1, rows.component), **times)


MADE_OF_OTHERS = [
    "exponentiated(lomax)",
    "inverse(gompertz)",
    "shifted(weibull)",
    "min(weibull,exponential)",
    "weibull+never",
]


@pytest.mark.parametrize(
    "family", [name if name == "weibull" else slow(name) for name in [*FAMILIES, *MADE_OF_OTHERS]]
)
def test_every_family_with_every_kind_of_row(family):
    # The default prior solves for these families' quantiles, which is slow to compile; gamma's tests that.
    solved = family in ("generalised-gamma", "inverse-gaussian", "maxwell", "power-lindley")
    assert_same_density(lb.Model(family, priors="weak(1)" if solved else None), in_range(family))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "min(weibull,exponential)"])
def test_right_truncation(family):
    data = lb.Lifetimes([0.4, 1.1, 2.5], entry=[0, 0.5, 0], cutoff=[2, 3, np.inf], component=[1, 2, 0])
    assert_same_density(lb.Model(family), data)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        slow(
            lb.Model("exponential+exponential", priors="gamma(2,1)"),
            PLAIN,
        ),  # in order, as no label tells them apart
        slow(lb.Model("weibull-rate+weibull-rate"), PLAIN),
        slow(
            lb.Model("weibull+lognormal+weibull", priors={"w": "dirichlet(1,2,3)"}, shared="shape"),
            EVERY_KIND,
        ),
        slow(lb.Model("weibull-rate", priors="weak(1)"), PLAIN),
        (
            lb.Model("burr-xii", priors={"c": "jeffreys", "k": "normal(1,2)", "scale": "uniform(0.5,4)"}),
            PLAIN,
        ),
        slow(lb.Model("burr-xii", priors={"c": "uniform", "k": "beta(2,3)", "scale": "gumbel2(2)"}), PLAIN),
        slow(
            lb.Model(
                "burr-xii",
                priors={"c": "chi-square(3)", "k": "inverse-levy(1)", "scale": "inverse-gamma(2,3)"},
            ),
            PLAIN,
        ),
        slow(lb.Model("lognormal", priors={"mu": "gamma(2,1)", "sigma": "lognormal(0,1)"}), PLAIN),
    ],
    ids=str,
)
def test_every_kind_of_prior_and_mixture(model, data):
    assert_same_density(model, data)


@pytest.mark.parametrize(
    "model",
    [
        slow(lb.Model("weibull", by="lot", shared="shape")),
        lb.Model("weibull", formulas={"scale": "log(volts) + (1|lot)", "shape": "lot"}),
        slow(lb.Model("lognormal", priors={"mu:intercept": "normal(0,2)"}, formulas={"mu": "volts * lot"})),
        slow(lb.Model("weibull", steps=[1, 2], by="step", shared="shape")),
        slow(lb.Model("min(weibull,exponential)", formulas={"life": "volts"})),
        slow(lb.Model("exponential", priors={"rate": "gamma(4,b)", "b": "uniform(0,3)"}, by="lot")),
    ],
    ids=str,
)
def test_groups_formulas_steps_batches_and_hyperpriors(model):
    columns = {"lot": list("AABBAB"), "volts": [3, 5, 4, 8, 6, 3]}
    assert_same_density(
        model, lb.Lifetimes([0.4, 1.1, 2.5, 0.7, 1.6, 3], [1, 1, 1, 1, 1, 0], columns=columns)
    )


@pytest.mark.parametrize(
    "model",
    [
        slow(lb.Model("weibull", priors={"B10": "between(0.1,2)", "shape": "between(1,3,0.9)"})),
        slow(lb.Model("weibull", priors={"reliability(2)": "between(0.2,0.9)"})),
        slow(lb.Model("gompertz", priors={"B50": "uniform(0.5,4)"})),
        slow(lb.Model("sev", priors={"B10": "between(-1,2)"})),
        slow(lb.Model("weibull-rate", priors={"mttf": "jeffreys"}, by="lot", shared="theta")),
        slow(lb.Model("weibull", priors={"B10[volts=2]": "gamma(2,1)"}, formulas="life ~ log(volts)")),
        slow(lb.Model("weibull", priors={"shape,scale": "density(exp(-shape*scale/4)/(1+shape))"})),
        slow(lb.Model("weibull", priors={"shape,B10": "density(exp(-shape)/B10^2)"})),
        slow(lb.Model("shifted(exponential)", priors={"threshold": "density(exp(-threshold))"})),
    ],
    ids=str,
)
def test_ranges_formulas_and_priors_on_quantities(model):
    columns = {"lot": list("AABBAB"), "volts": [3, 5, 4, 8, 6, 3]}
    assert_same_density(
        model, lb.Lifetimes([0.4, 1.1, 2.5, 0.7, 1.6, 3], [1, 1, 1, 1, 1, 0], columns=columns)
    )


def test_the_method_pymc_agrees_with_the_closed_form_and_saves(tmp_path):
    model, data = lb.papers.emed(3, "gamma"), lb.read("carbon-fibre")
    rows = lb.crosscheck(model, data, methods=["exact", "pymc"], seed=1, draws=500)
    assert list(rows["verdict"]) == ["reference", "agrees"]
    posterior = lb.fit(model, data, "pymc", seed=1, draws=100, chains=2)
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates().equals(posterior.estimates())
    assert posterior.estimates()["method"][0] == "pymc"
