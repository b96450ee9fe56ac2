"""Ranges, formulas and priors on quantities, against SciPy's distributions and plain grids."""

import math
import re
import shlex

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.inference.lifetimes.target import LifetimeTarget
from lifebayes.models.distributions.families.builtin import FAMILIES
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.prior_density import prior_density
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

LIVES = np.array([0.4, 0.7, 1.1, 1.3, 1.6, 2.0, 2.5, 3.0])
FAILED = LIVES < 3
COLUMNS = {"lot": list("AB") * 4, "temp": [60.0, 80, 80, 40, 60, 40, 80, 40]}
DATA = lb.Lifetimes(LIVES, FAILED, columns=COLUMNS)
RANGE = "between(0.2,2)"
OWN = lb.Family("own", {"k": "positive", "s": "positive"}, log_survival=lambda t, k, s: -((t / s) ** k))


def joint_of(family, priors, **keywords):
    return JointModel(specify(lb.Model(family, priors=priors, **keywords)), DATA)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def mean_shape_on_a_grid(scale_of, values, log_prior):
    """The Weibull shape's posterior mean under gamma(4,2), from SciPy on a grid of shapes and quantities."""
    shape = np.linspace(0.02, 9, 500)[:, None]
    life = stats.weibull_min(shape[..., None], scale=scale_of(values, shape)[..., None])
    log_weight = np.where(FAILED, life.logpdf(LIVES), life.logsf(LIVES)).sum(-1)
    weight = np.exp(log_weight + stats.gamma(4, scale=0.5).logpdf(shape) + log_prior(values))
    return (weight * shape).sum() / weight.sum()


@pytest.mark.parametrize(
    ("key", "prior", "law", "scale_of"),
    [
        ("B10", "gamma(3,4)", stats.gamma(3, scale=0.25), lambda q, k: q / (-math.log(0.9)) ** (1 / k)),
        ("reliability(2)", "beta(4,5)", stats.beta(4, 5), lambda r, k: 2 / (-np.log(r)) ** (1 / k)),
        ("mttf", "uniform(1,2)", stats.uniform(1, 1), lambda m, k: m / special.gamma(1 + 1 / k)),
    ],
)
def test_a_prior_on_a_quantity_against_a_grid_in_scipy(key, prior, law, scale_of):
    low, high = law.ppf([0, 1 - 1e-9])
    values = low + (high - low) * (np.arange(600) + 0.5) / 600
    model = lb.Model("weibull", priors={key: prior, "shape": "gamma(4,2)"})
    row = lb.fit(model, DATA, "quadrature").estimates(of="shape").iloc[0]
    assert row.estimate == pytest.approx(mean_shape_on_a_grid(scale_of, values, law.logpdf), 1e-4)


@pytest.mark.slow
def test_pymc_samples_a_scale_that_is_solved_for_as_a_root():
    model = lb.Model("lindley", priors={"reliability(2)": "beta(4,5)"})
    rows = lb.crosscheck(model, DATA, methods=["quadrature", "pymc"], seed=1, draws=500)
    assert list(rows["verdict"]) == ["reference", "agrees"]


WITH_A_SCALE = sorted(
    set(FAMILIES) - {"pareto", "chen", "kumaraswamy", "power-lindley", "flexible-weibull", "inverse-gaussian"}
)


@pytest.mark.parametrize(
    ("family", "key", "keywords"),
    [
        *(slow(name, key, {}) for name in WITH_A_SCALE for key in ("B10", "reliability(2)")),
        slow("nadarajah-haghighi", "mttf", {}),
        slow(OWN, "mttf", {}),
        ("weibull-rate", "mttf", {}),
        ("weibull", "B10[lot=B]", {"by": "lot"}),
        ("weibull", "reliability(2)[temp=20,lot=B]", {"formulas": {"scale": "log(temp)", "shape": "lot"}}),
        ("weibull+never", "B10[component=1]", {}),
    ],
)
def test_the_quantity_has_its_prior_whatever_the_other_parameters_are(family, key, keywords):
    """The quantity as it is reported has the density from SciPy, in both forms of the prior."""
    prior, law = ("beta(4,5)", stats.beta(4, 5)) if key[0] == "r" else ("gamma(3,1)", stats.gamma(3))
    joint = joint_of(family, {key: prior}, **keywords)
    (quantity,), (name,) = as_quantities(joint.model, key), [a.name for a in joint.transform.axes if a.anchor]
    j, step = joint.free.index(name), 1e-5
    u = np.random.default_rng(0).uniform(-0.5, 0.5, (len(joint.free), 3))
    x, above, below = (joint.coordinates(list(u + d * np.eye(len(u))[:, [j]])) for d in (0, step, -step))
    mass = law.cdf(quantity(above).value) - law.cdf(quantity(below).value)
    graph = joint.transform(list(u))
    np.testing.assert_allclose(np.exp(graph.log_priors[j] + graph.log_jacobians[j]), mass / (2 * step), 1e-5)
    width = np.abs(joint.supports[name].value(above[name]) - joint.supports[name].value(below[name]))
    np.testing.assert_allclose(np.exp(joint.transform.log_priors_at(x)[j]), mass / width, 1e-5)


@pytest.mark.parametrize(
    ("family", "key", "low", "high"),
    [
        ("weibull", "shape", 1.5, 3),
        ("lognormal", "mu", -1, 4),
        ("weibull+never", "w", 0.01, 0.6),
        ("weibull", "reliability(2)", 0.5, 0.99),
        (lb.Family("k", {"k": (1, 9)}, log_survival=lambda t, k: -k * t), "k", 2, 5),
    ],
)
def test_a_range_holds_its_probability_with_equal_tails(family, key, low, high):
    joint = joint_of(family, {key: f"between({low},{high},0.9)"})
    (quantity,) = as_quantities(joint.model, key)
    middle = quantity.support.value(np.mean(quantity.support.coordinate(np.array([low, high]))))
    for ends in ((low, middle), (middle, high)):
        at = np.linspace(*ends, 4001)
        assert np.trapezoid(prior_density(joint, quantity, at), at) == pytest.approx(0.45, rel=1e-5)


def test_the_prior_of_a_scale_that_gave_way_is_drawn_as_scipy_has_it():
    joint, at = joint_of("exponential", {"mttf": "inverse-gamma(3,2)"}), np.linspace(0.5, 3, 6)
    drawn = prior_density(joint, as_quantities(joint.model, "rate")[0], at)
    np.testing.assert_allclose(drawn, stats.gamma(3, scale=0.5).pdf(at), rtol=0.02)


@pytest.mark.parametrize(
    ("key", "formula", "total"),
    [
        ("scale", "scale^2*exp(-3*scale)", 2 / 27),
        ("scale", "1/(1+scale)^2", 1),
        ("scale", "exp(-(scale-1e5)^2/2e4)", math.sqrt(2e4 * math.pi)),
        ("shape,scale", "exp(-shape*(1+scale))*shape", 1),
        (
            "shape,scale",
            "shape^399*exp(-200*shape-scale)",
            math.exp(special.gammaln(400) - 400 * math.log(200)),
        ),
        ("scale", "1/scale^2", math.inf),
        ("scale", "exp(-scale)+1e-200", math.inf),
        ("scale", "1/(scale*sqrt(1+log(scale)^2))", math.inf),
        ("shape,scale", "exp(-shape*scale/4)/(1+shape)", math.inf),
    ],
)
def test_whether_a_formula_is_proper_is_found_from_its_integral(key, formula, total):
    joint = joint_of("weibull", {key: f"density({formula})"})
    assert joint.priors["scale"].log_total == pytest.approx(math.log(total), abs=1e-6)
    assert joint.improper == (key.split(",") if total == math.inf else [])


@pytest.mark.parametrize(("formula", "a", "b"), [("1/rate^2", -1, 0), ("sqrt(rate)*exp(-2*rate)", 1.5, 2)])
def test_a_power_of_a_rate_has_the_gamma_posterior(formula, a, b):
    posterior = lb.fit(lb.Model("exponential", priors=f"density({formula})"), DATA, "exact")
    assert posterior.estimates().estimate[0] == pytest.approx((7 + a) / (LIVES.sum() + b), rel=1e-12)


def test_a_formula_that_the_data_cannot_make_up_for_is_refused():
    with pytest.raises(lb.ImproperPosteriorError, match="Give mttf a proper prior"):
        lb.fit(lb.Model("exponential", priors={"mttf": "density(mttf^8)"}), DATA, "quadrature")


def test_a_function_under_a_tuple_is_the_priors_that_it_writes_out_and_is_saved(tmp_path):
    written = {("shape", "scale"): lambda shape, scale: 3 * pt.log(shape) - 2 * shape - scale}
    ours, usual = (
        lb.fit(lb.Model("weibull", priors=priors), DATA, "quadrature")
        for priors in (written, {"shape": "gamma(4,2)", "scale": "gamma(1,1)"})
    )
    ours.save(tmp_path / "fit.nc")
    for posterior in (ours, lb.load(tmp_path / "fit.nc")):
        np.testing.assert_allclose(posterior.estimates().estimate, usual.estimates().estimate, rtol=1e-6)


@pytest.mark.slow
def test_a_prior_on_each_groups_quantity_is_saved(tmp_path):
    model = lb.Model("weibull", priors={"B10": RANGE}, by="lot", shared="shape")
    posterior = lb.fit(model, DATA, "quadrature")
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates(of="shape").equals(posterior.estimates(of="shape"))


@pytest.mark.parametrize("priors", [{"B10": RANGE}, {"shape,scale": "density(exp(-shape)/scale)"}])
def test_groups_that_share_nothing_keep_their_priors_when_taken_apart(priors):
    whole = LifetimeTarget(specify(lb.Model("weibull", priors=priors, by="lot")), DATA)
    x = {"shape": np.array([0.3, -0.5]), "scale": np.array([1.0, 0.2])}
    parts = [group.target.log_prior_at(x) for group in whole.independent_groups()]
    np.testing.assert_allclose(parts, 2 * [sum(joint_of("weibull", priors).transform.log_priors_at(x))])


@pytest.mark.parametrize(
    ("family", "priors", "keywords", "words"),
    [
        ("weibull", {"B10": RANGE, "scale": RANGE}, {}, "both fix scale"),
        ("weibull", {"B10": RANGE, "mttf": RANGE}, {}, "both fix scale"),
        ("weibull", {"B10": RANGE}, {"by": "lot", "shared": "scale"}, r"B10\[lot=B\] both fix"),
        ("weibull", {"B10[lot=A]": RANGE, "scale[lot = A]": RANGE}, {"by": "lot"}, "both fix"),
        (
            "weibull",
            {"B10[temp=1]": RANGE, "scale:intercept": RANGE},
            {"formulas": "life ~ temp"},
            "both fix",
        ),
        ("weibull", {"B10": RANGE}, {"formulas": "life ~ temp"}, "depends on temp"),
        ("weibull", {"B10": RANGE}, {"fixed": {"scale": 1}}, "which is fixed"),
        ("weibull+never", {"B10": RANGE}, {}, r"B10\[component=1\]"),
        ("shifted(weibull)", {"B10": RANGE}, {}, "range of lives"),
        ("inverse-gaussian", {"B10": RANGE}, {}, "no one parameter"),
        ("lomax", {"mttf": RANGE}, {}, "infinite for some values of alpha"),
        ("weibull", {"hazard(1)": RANGE}, {}, "cannot take a prior"),
        ("weibull", {"reliability(1)": RANGE}, {}, "strictly inside"),
        ("weibull", {"shape": "between(3,1)"}, {}, "low below high"),
        ("weibull", "gamma(0,0)", {}, "jeffreys"),
        ("weibull", {("shape", "scale"): "gamma(1,1)"}, {}, "a prior of its own"),
        ("weibull", {"scale": "density(1/shape)"}, {}, "name both"),
        ("weibull", {"scale": "density(__import__('os'))"}, {}, "Cannot read"),
        ("weibull", {"scale": "density(log(scale))"}, {}, "not a finite positive number"),
        ("weibull", {"scale": "density(exp(-scale)/abs(scale-2))"}, {}, "is infinite at 2"),
    ],
)
def test_refusals(family, priors, keywords, words):
    with pytest.raises(lb.InputError, match=words):
        joint_of(family, priors, **keywords)


def test_a_later_prior_replaces_one_that_fixes_the_same_thing():
    model = lb.Model("weibull", priors={"B10": RANGE, "*": "gamma(2,1)"})
    assert list(model.priors) == ["shape", "B10"]
    assert list(model.with_priors({"mttf": RANGE}).priors) == ["shape", "mttf"]
    assert model.with_priors("weak").priors == lb.Model("weibull").priors
    joint = joint_of("weibull", {"B10": RANGE, "scale[lot=A]": "weak"}, by="lot")
    assert joint.model.keys == {"scale[lot=B]": "B10[lot=B]"}


@pytest.mark.parametrize("name", ["B1", "b1", "cv", "mttf"])
def test_a_hyperparameter_may_have_a_quantitys_name(name):
    assert joint_of("exponential", {"rate": f"gamma(2,{name})", name: RANGE}).free == ("rate", name)


def test_a_quantity_is_not_taken_for_the_label_of_a_set_of_priors():
    study = lb.Study(
        "weibull", truth={"shape": 2, "scale": 1}, schemes=["complete(5)"], priors={"B10": RANGE}
    )
    assert study.description()["priors"] == {"given": {"shape": "weak", "B10": RANGE}}
    with pytest.raises(lb.InputError, match="labels"):
        lb.sensitivity("weibull", DATA, priors={"B10": RANGE})


def test_the_options_in_the_note_on_the_default_prior_remove_that_note():
    data = lb.Lifetimes([3, 5, 6], [1, 1, 0], [1, 1, 500])
    note = lb.fit("weibull", data, "quadrature").intervals("B10").note[0]
    options = shlex.split(re.search("add (.*), with", note)[1])[1::2]
    assert options == ["B10=between(LOW,HIGH)", "shape=between(LOW,HIGH)"]
    priors = dict(option.replace("LOW,HIGH", "2,20").split("=") for option in options)
    after = lb.fit(lb.Model("weibull", priors=priors), data, "quadrature").intervals("B10")
    assert "default prior" not in after.note[0]


@pytest.mark.slow
def test_elicit_gives_a_range_for_a_quantity_that_meets_lifetimes_simulated_by_scipy():
    assert lb.elicit("weibull", parameters={"B10": (10, 500, 0.99)}).attrs["priors"] == {
        "B10": "between(10,500,0.99)"
    }
    model = lb.Model("weibull", {"shape": 2})
    text = lb.elicit(model, [(0, 100, 0.2), (1000, None, 0.2)], priors={"B10": "between"}).attrs["priors"][
        "B10"
    ]
    low, high = np.log([float(end) for end in text[8:-1].split(",")])
    b10 = np.exp(stats.norm((low + high) / 2, (high - low) / 3.919928).ppf((np.arange(9999) + 0.5) / 9999))
    life = stats.weibull_min(2, scale=b10 / math.sqrt(-math.log(0.9)))
    assert [life.cdf(100).mean(), life.sf(1000).mean()] == pytest.approx([0.2, 0.2], abs=1e-3)
