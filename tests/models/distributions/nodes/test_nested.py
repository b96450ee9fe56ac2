"""Mixtures and minima inside each other, against SciPy's distributions and `quad`. Data are simulated."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.inference.lifetimes.degenerate import collapsed
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

A, B, C = stats.weibull_min(0.8, scale=0.6), stats.weibull_min(3, scale=2.5), stats.lognorm(0.5, scale=np.e)
OF_A, OF_B = {"shape1": 0.8, "scale1": 0.6}, {"shape2": 3.0, "scale2": 2.5}
OF_C = {"mu3": 1.0, "sigma3": 0.5}
EARLY_AND_WEAR = "min(weibull+never,weibull)"

# For each model: its parameters' values, its survival function, and the density of failing by each component.
TREES = {
    EARLY_AND_WEAR: (
        OF_A | OF_B | {"w": 0.3},
        lambda t: (1 - 0.3 * A.cdf(t)) * B.sf(t),
        [lambda t: 0.3 * A.pdf(t) * B.sf(t), lambda t: (1 - 0.3 * A.cdf(t)) * B.pdf(t)],
    ),
    "min(weibull,weibull)+never": (
        OF_A | OF_B | {"w": 0.8},
        lambda t: 0.8 * A.sf(t) * B.sf(t) + 0.2,
        [lambda t: 0.8 * A.pdf(t) * B.sf(t), lambda t: 0.8 * A.sf(t) * B.pdf(t)],
    ),
    "min(weibull+weibull,lognormal)": (
        OF_A | OF_B | OF_C | {"w": 0.3},
        lambda t: (0.3 * A.sf(t) + 0.7 * B.sf(t)) * C.sf(t),
        [
            lambda t: 0.3 * A.pdf(t) * C.sf(t),
            lambda t: 0.7 * B.pdf(t) * C.sf(t),
            lambda t: (0.3 * A.sf(t) + 0.7 * B.sf(t)) * C.pdf(t),
        ],
    ),
    "min(weibull+never,weibull+never)": (
        OF_A | OF_B | {"wa": 0.3, "wb": 0.6},
        lambda t: (1 - 0.3 * A.cdf(t)) * (1 - 0.6 * B.cdf(t)),
        [
            lambda t: 0.3 * A.pdf(t) * (1 - 0.6 * B.cdf(t)),
            lambda t: (1 - 0.3 * A.cdf(t)) * 0.6 * B.pdf(t),
        ],
    ),
    "min(weibull+never,weibull)+lognormal": (
        OF_A | OF_B | OF_C | {"wa": 0.3, "wb": 0.6},
        lambda t: 0.6 * (1 - 0.3 * A.cdf(t)) * B.sf(t) + 0.4 * C.sf(t),
        [
            lambda t: 0.6 * 0.3 * A.pdf(t) * B.sf(t),
            lambda t: 0.6 * (1 - 0.3 * A.cdf(t)) * B.pdf(t),
            lambda t: 0.4 * C.pdf(t),
        ],
    ),
}
each_tree = pytest.mark.parametrize("name", TREES)


def integral(density, low, high):
    return integrate.quad(density, low, high, epsabs=1e-13, limit=200)[0]


def values_of(name, texts):
    x = lb.Model(name).at(**TREES[name][0]).coordinates
    return [float(quantity(x).value) for quantity in as_quantities(specify(name), list(texts))]


def likelihood_by_row(name, data, truth=None):
    model = JointModel(specify(name), data).model
    x = lb.Model(name).at(**(truth or TREES[name][0])).coordinates
    return np.exp(Likelihood.of(model, data).by_row(x, len(data)))


def simulated(name, size, end, labelled, truth=None):
    lives, labels = lb.Model(name).at(**(truth or TREES[name][0])).draw(size, 1)
    return lb.Lifetimes(np.minimum(lives, end), lives < end, component=labels * (lives < end) * labelled)


@each_tree
def test_every_kind_of_row_against_scipy(name):
    _, survival, densities = TREES[name]
    data = lb.Lifetimes(
        lower=[1, 1, 1, 1, 0, 0.5, 0.5, 2, 1],
        upper=[1, 1, 1, np.inf, 1.2, 2, 2, np.inf, 1],
        component=[1, 2, 0, 0, 0, 0, 2, 0, 1],
        entry=[0] * 7 + [0.4, 0.4],
        cutoff=[np.inf] * 8 + [3],
    )
    expected = [densities[0](1), densities[1](1), sum(density(1) for density in densities), survival(1)]
    expected += [1 - survival(1.2), survival(0.5) - survival(2), integral(densities[1], 0.5, 2)]
    expected += [survival(2) / survival(0.4), densities[0](1) / (survival(0.4) - survival(3))]
    np.testing.assert_allclose(likelihood_by_row(name, data), expected, rtol=1e-6)


def test_a_wide_interval_keeps_its_tiny_probability_where_the_hazard_has_died_away():
    truth = {"shape1": 1, "scale1": 0.01, "shape2": 8, "scale2": 100, "w": 0.3}
    data = lb.Lifetimes(lower=[1], upper=[10])
    np.testing.assert_allclose(likelihood_by_row(EARLY_AND_WEAR, data, truth), 0.7e-8, rtol=1e-7)


def test_a_survivor_may_be_labelled_as_one_that_never_fails():
    data = lb.Lifetimes([1, 1, 1], [1, 0, 0], component=[1, 2, 3])
    expected = [0.8 * A.pdf(1) * B.sf(1), 0.8 * A.sf(1) * B.sf(1), 0.2]
    np.testing.assert_allclose(likelihood_by_row("min(weibull,weibull)+never", data), expected)


@each_tree
def test_curves_and_summaries_against_scipy(name):
    _, survival, densities = TREES[name]
    expected = {
        "reliability(1)": survival(1),
        "hazard(1)": sum(density(1) for density in densities) / survival(1),
        "B40": optimize.brentq(lambda t: survival(t) - 0.6, 0.01, 50, xtol=1e-13),
        "mttf": np.inf if survival(1e9) > 0 else integral(survival, 0, 200),
        "mrl(1)": np.inf if survival(1e9) > 0 else integral(survival, 1, 200) / survival(1),
        "mttf[component=1]": A.mean(),
    }
    expected |= {f"incidence(2)[component={k}]": integral(f, 0, 2) for k, f in enumerate(densities, 1)}
    np.testing.assert_allclose(values_of(name, expected), list(expected.values()), rtol=1e-6)


def test_a_removed_failure_mode_and_the_entropy_against_scipy():
    densities = TREES[EARLY_AND_WEAR][2]
    expected = {
        "reliability(1)[without=1]": B.sf(1),
        "reliability(1)[without=2]": 1 - 0.3 * A.cdf(1),
        "B15[without=2]": A.ppf(0.5),
        "B50[without=2]": np.inf,
        "mttf[without=2]": np.inf,
        "incidence(1)[component=1,without=2]": 0.3 * A.cdf(1),
        "entropy": integral(lambda t: special.entr(densities[0](t) + densities[1](t)), 0, 12),
    }
    np.testing.assert_allclose(values_of(EARLY_AND_WEAR, expected), list(expected.values()), rtol=1e-6)


@each_tree
def test_draws_and_their_labels_follow_scipys_incidences(name):
    truth, survival, densities = TREES[name]
    population, size = lb.Model(name).at(**truth), 20_000
    lives, labels = population.draw(size, 0)
    shares = [*(integral(density, 0, 2) for density in densities), survival(2)]
    counts = [*(np.sum((lives < 2) & (labels == k + 1)) for k in range(len(densities))), np.sum(lives >= 2)]
    assert stats.chisquare(counts, size * np.array(shares) / sum(shares)).pvalue > 1e-3
    np.testing.assert_array_equal(np.isinf(lives), labels == len(densities) + 1)
    at_one = np.array([density(1) for density in densities])
    np.testing.assert_allclose(population.component_shares(1.0)[: len(densities)], at_one / at_one.sum())


@pytest.mark.parametrize("name", [EARLY_AND_WEAR, "min(weibull,weibull)+never"])
def test_a_share_that_can_fail_has_one_default_prior_wherever_it_stands(name):
    data = lb.Lifetimes([0.2, 0.5, 3, 4], [1, 1, 1, 0], [1, 1, 1, 97])
    nested, alone = (JointModel(specify(model), data).priors["w"] for model in (name, "weibull+never"))
    assert nested == alone and nested.mu == pytest.approx(special.logit(0.03))


def test_names_and_each_mixtures_own_weights():
    assert lb.Model(EARLY_AND_WEAR).parameters == ("shape1", "scale1", "shape2", "scale2", "w")
    assert lb.Model("min(min(lomax,gamma),weibull)").name == "min(lomax,gamma,weibull)"
    name = "min(exponential+exponential+never,exponential+never)"
    model = lb.Model(name, {"wb": 0.5}, {"wa": "dirichlet(1,2,3)"})
    assert [str(model.priors[stick]) for stick in ("wa1", "va2")] == ["beta(1,5)", "beta(2,3)"]
    population = pickle.loads(pickle.dumps(model)).at(rate1=1, rate2=2, rate3=3, wa1=0.2, wa2=0.3)
    expected = (0.2 * np.exp(-1) + 0.3 * np.exp(-2) + 0.5) * (0.5 * np.exp(-3) + 0.5)
    assert population.reliability(1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("min(weibull,never)", "last component"),
        ("min(never+weibull,weibull)", "last component"),
        ("shifted(weibull+never)", "not one family"),
        ("min(eiwd-mixture,weibull)", "itself a mixture"),
        (["weibull+lomax", "gamma"], "mixture of mixtures"),
    ],
)
def test_what_is_not_a_tree_is_refused(name, reason):
    with pytest.raises(lb.InputError, match=reason):
        lb.Model(name)


def test_quadrature_against_a_plain_grid_where_exact_declines():
    name, truth = "min(exponential+never,exponential)", {"rate1": 4, "rate2": 0.2, "w": 0.3}
    data = simulated(name, 60, 4, True, truth)
    model = lb.Model(name, {"rate2": 0.2}, {"rate1": "gamma(2,1)", "w": "beta(1,1)"})
    with pytest.raises(lb.NotApplicableError):
        lb.fit(model, data, "exact")
    rate, w = np.linspace(0.02, 25, 600)[:, None, None], np.linspace(0.001, 0.999, 500)[:, None]
    early = w * np.exp(-rate * data.lower)
    log_density = np.log(np.where(data.component == 1, rate * early, early + 1 - w)).sum(-1, keepdims=True)
    mass = special.softmax(log_density + stats.gamma(2).logpdf(rate))
    estimates = lb.fit(model, data, "quadrature").estimates(of=["rate1", "w"]).estimate
    np.testing.assert_allclose(estimates, [(mass * rate).sum(), (mass * w).sum()], rtol=1e-4)


def test_only_components_of_one_node_are_put_in_order():
    data = lb.Lifetimes([0.2, 0.5, 3, 4])
    assert JointModel(specify("min(weibull+weibull,weibull)"), data).after == {"scale2": "scale1"}
    assert JointModel(specify("min(weibull,weibull)+never"), data).after == {"scale2": "scale1"}
    assert JointModel(specify(EARLY_AND_WEAR), data).after == {}


@pytest.mark.slow
def test_pymc_and_a_saved_fit_keep_the_model(tmp_path):
    data = simulated(EARLY_AND_WEAR, 80, 3, True)
    truth, survival, densities = TREES[EARLY_AND_WEAR]
    in_pymc = lb.Model(EARLY_AND_WEAR, priors={"w": "beta(1,1)"}).to_pymc(data)
    point = {f"{name}_log__": np.log(value) for name, value in (OF_A | OF_B).items()}
    point["w_logodds__"] = special.logit(truth["w"])
    terms = np.choose(data.component, [curve(data.lower) for curve in (survival, *densities)])
    assert in_pymc.compile_logp(in_pymc.observed_RVs)(point) == pytest.approx(np.log(terms).sum())
    posterior = lb.fit(EARLY_AND_WEAR, data, seed=1)
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates(of="B10").equals(posterior.estimates(of="B10"))


def test_a_component_that_shrinks_onto_a_stand_in_row_counts_as_collapsed():
    joint = JointModel(specify(EARLY_AND_WEAR), simulated(EARLY_AND_WEAR, 3000, 4, False))
    failures = next(group for group in joint.likelihood.groups if group.kind == "failure")
    log_scale = failures.log_times[0, failures.count.argmax()] - joint.placements["scale1"].shift
    points = np.array([[25, log_scale, 1, 0, 0], [1, log_scale, 1, 0, 0]])
    assert joint.condensed and collapsed(joint, points).tolist() == [True, False]
