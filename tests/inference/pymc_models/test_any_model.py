"""Hand-written PyMC models, against closed forms, SciPy and our own families. The data are simulated."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.inference.compatibility import import_arviz
from lifebayes.inference.posterior import solution_of

import_arviz()
import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

LIVES = 1000 * np.random.default_rng(0).weibull(2, 30)
SEEN = np.minimum(LIVES, 1200)


def made(write, **options):
    with pm.Model(**options) as model:
        write()
    return model


def rows(model, method="quadrature", of=None, losses=None):
    return lb.fit(model, method=method).estimates(losses, of).set_index("quantity")


def two_lots():
    """The posteriors are gamma(4, 3) and gamma(5, 16)."""
    with pm.Model(coords={"lot": ["A", "B"]}) as model:
        rate = pm.Gamma("rate", 2, 1, dims="lot")
        pm.Exponential("t", rate[pm.Data("lot_of", [0, 0, 1, 1, 1])], observed=[0.5, 1.5, 4, 5, 6])
        pm.Deterministic("life", 1 / rate, dims="lot")
    return model


def censored(family, first, second):
    def write():
        pm.Censored("t", family.dist(pm.Gamma(first, 2, 1), pm.LogNormal(*second)), None, 1200, observed=SEEN)

    return made(write)


def test_vectors_dims_and_data_give_the_gamma_posteriors_of_scipy():
    of = ["rate", "life[B]", "2*rate[0]", "rate[B] < rate[A]"]
    table = rows(two_lots(), of=of)
    assert list(table.index) == ["rate[A]", "rate[B]", *of[1:]]
    chance = stats.beta(5, 4).cdf(16 / 19)
    assert list(table["estimate"]) == pytest.approx([4 / 3, 5 / 16, 4, 8 / 3, chance], rel=1e-4)
    assert list(table["risk"][:2]) == pytest.approx([4 / 9, 5 / 256], rel=1e-5)


@pytest.mark.parametrize("method", ["quadrature", "lindley", "tierney-kadane", "mle"])
def test_a_censored_weibull_gives_the_numbers_of_the_family_with_exact_derivatives(method):
    ours = lb.Model("weibull", priors={"shape": "gamma(2,1)", "scale": "lognormal(7,2)"})
    expected = lb.fit(ours, lb.Lifetimes(SEEN, LIVES < 1200), method).estimates(["SELF", "GE(2)"])
    table = rows(censored(pm.Weibull, "shape", ("scale", 7, 2)), method, losses=["SELF", "GE(2)"])
    assert list(table["estimate"]) == pytest.approx(list(expected["estimate"]), rel=1e-6)
    assert list(table["risk"]) == pytest.approx(list(expected["risk"]), rel=1e-4, nan_ok=True)


def test_a_dirichlet_has_the_conjugate_means():
    model = made(lambda: pm.Multinomial("n", 20, pm.Dirichlet("w", np.ones(3)), observed=[10, 7, 3]))
    assert list(rows(model)["estimate"]) == pytest.approx(stats.dirichlet([11, 8, 4]).mean(), rel=1e-6)


def test_the_densities_of_mixed_truncated_and_custom_terms_are_those_of_scipy():
    y = np.array([1.5, 2.0, 4.0])

    def write():
        m, s = pm.Normal("m", 0, 3, shape=2), pm.Uniform("s", 0.5, 4)
        top = pm.TruncatedNormal("top", 0, 5, upper=2)
        pm.NormalMixture("a", [0.3, 0.7], m, s, observed=y)
        pm.Truncated("b", pm.Logistic.dist(top, s), lower=1, observed=y)
        pm.CustomDist("c", s, logp=lambda t, s: pt.log(s) - s * t, observed=y)

    solution, rng = solution_of(lb.fit(made(write), method="tierney-kadane")), np.random.default_rng(1)
    x = solution.named(list(rng.normal(size=(4, 6, 1))))
    first, second, s, top = solution.target.values(x).values()
    mixed = np.log(0.3 * stats.norm.pdf(y, first, s) + 0.7 * stats.norm.pdf(y, second, s))
    cut = stats.logistic.logpdf(y, top, s) - stats.logistic.logsf(1, top, s)
    expected = (mixed + cut + np.log(s) - s * y).sum(1)
    assert solution.log_likelihood_at(x).ravel() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_a_location_in_any_unit_has_the_normal_posterior(unit):
    model = made(lambda: pm.Normal("y", pm.Flat("m"), unit, observed=np.array([499.0, 501.0]) * unit))
    (row,) = rows(model).itertuples()
    assert (row.estimate / unit, row.risk / unit**2) == pytest.approx((500, 0.5), rel=1e-5)


def haldane():
    p = pm.Uniform("p")
    pm.Potential("prior", -pt.log(p * (1 - p)))
    pm.Binomial("k", 10, p, observed=10)


def flat_freedom():
    """PyMC's density falls far out, where a difference of two log gammas is lost in rounding."""
    pm.StudentT("y", nu=pm.HalfFlat("nu"), observed=np.random.default_rng(2).standard_t(3, 20))


def ties():
    pm.Normal("y", pm.Normal("m"), pm.HalfNormal("s"), observed=[1.0, 1.0, 1.0, 1.0])


@pytest.mark.parametrize(("write", "where"), [(haldane, "p → 1"), (flat_freedom, "nu → ∞"), (ties, "s → 0")])
def test_an_improper_posterior_is_refused(write, where):
    with pytest.raises(lb.ImproperPosteriorError, match=where):
        lb.fit(made(write), method="quadrature")


def test_infinite_odds_are_undefined_and_rows_say_how_far_the_verdict_reaches():
    def write():
        p = pm.Uniform("p")
        pm.Deterministic("odds", p / (1 - p))
        pm.Binomial("k", 10, p, observed=10)

    table = rows(made(write), of=["odds", "1/p"])
    assert list(table["status"]) == ["undefined", "ok"]
    assert table["estimate"]["1/p"] == pytest.approx(1.1, rel=1e-6)  # under beta(11, 1)
    assert all("of its peak (as p → 1)" in note for note in table["note"])


def test_a_function_of_a_cauchy_far_from_zero_has_no_mean():
    model = made(lambda: pm.Cauchy("y", pm.Deterministic("half", pm.Flat("m") / 2), 1, observed=1000))
    assert rows(model, of="half")["status"]["half"] == "undefined"


def test_a_wall_is_no_heavy_tail():
    def write():
        m = pm.Flat("m", initval=1)
        pm.Normal("y", m, observed=1.0)
        pm.Potential("prior_positive", pt.switch(m > 0, 0, -np.inf))

    posterior = lb.fit(made(write), method="quadrature")
    (row,) = posterior.estimates().itertuples()
    assert row.estimate == pytest.approx(stats.truncnorm(-1, np.inf, 1).mean(), abs=row.estimate_error)
    with pytest.raises(lb.NotApplicableError, match="drops to zero"):
        lb.fit(made(write), method="lindley")
    assert any("'prior_positive' as prior" in note for note in posterior.notes)


def test_an_expansion_near_a_priors_bound_is_unreliable():
    model = made(lambda: pm.Normal("y", pm.Uniform("m", 2, 9), observed=3.0))
    assert rows(model, "lindley")["status"]["m"] == "unreliable"


def test_a_second_mode_among_five_parameters_is_seen():
    def write():
        pm.Normal("y", pm.Normal("root", 0, 5) ** 2, 0.5, observed=4.0)
        pm.Normal("others", shape=4)

    assert "several modes" in rows(made(write), "tierney-kadane", "root")["note"]["root"]


def test_a_function_of_a_hyperparameter_has_no_mle():
    def write():
        pm.Exponential(
            "t", pm.Exponential("rate", pm.Deterministic("b", 2 * pm.HalfNormal("h"))), observed=[1, 3]
        )

    table = rows(made(write), "mle", ["rate", "b"])
    assert (table["estimate"]["rate"], table["status"]["b"]) == (pytest.approx(0.5), "undefined")


def test_what_cannot_be_served_is_refused_with_its_reason():
    with pytest.raises(lb.InputError, match="discrete parameters: k"):
        lb.fit(made(lambda: pm.Normal("y", pm.Poisson("k", 3), observed=1)))
    with pytest.raises(lb.InputError, match="density of y is zero"):
        lb.fit(made(lambda: pm.Exponential("y", pm.Exponential("r", 1), observed=[-1, 2])), method="mle")
    model = two_lots()
    posterior = lb.fit(model, method="quadrature")
    for call, words in [
        (lambda: lb.fit(model, "mle"), "its own data"),
        (lambda: lb.fit(model, method="mle", bootstrap=100), "resampled"),
        (lambda: posterior.estimates(of="B10"), "Choose from: rate, life"),
        (lambda: posterior.estimates(of="rate + 1"), r"rate\[A\], rate\[B\]"),
        (lambda: posterior.estimates(at="temp=40"), "no conditions"),
        (lambda: lb.predict(posterior), "lifetime models"),
        (lambda: lb.plots.reliability(posterior), "lifetime models"),
    ]:
        with pytest.raises(lb.InputError, match=words):
            call()


def test_the_model_is_left_unchanged_and_may_change_afterwards():
    model = two_lots()
    before = dict(model.named_vars), dict(model.rvs_to_transforms), model.str_repr()
    posterior = lb.fit(model, method="quadrature")
    assert (dict(model.named_vars), dict(model.rvs_to_transforms), model.str_repr()) == before
    pm.set_data({"lot_of": [1, 1, 0, 0, 0]}, model)
    assert posterior.estimates()["estimate"][0] == pytest.approx(4 / 3, rel=1e-5)
    assert rows(model)["estimate"]["rate[A]"] == pytest.approx(5 / 16, rel=1e-5)


def test_a_stored_posterior_needs_no_model_and_refuses_another(tmp_path):
    posterior, path = lb.fit(two_lots(), method="quadrature"), tmp_path / "fit.nc"
    posterior.save(path)
    for copy in (lb.load(path), lb.load(path, model=two_lots()), pickle.loads(pickle.dumps(posterior))):
        assert list(copy.estimates(of="life")["estimate"]) == pytest.approx([1, 4], rel=1e-5)
    other = two_lots()
    pm.set_data({"lot_of": [1, 1, 0, 0, 0]}, other)
    with pytest.raises(lb.InputError, match="differ"):
        lb.load(path, model=other)


def test_an_extended_model_from_to_pymc_comes_back():
    data = lb.Lifetimes(SEEN, LIVES < 1200)
    with lb.Model("exponential", priors="gamma(2,1)").to_pymc(data) as model:
        pm.Poisson("repairs", model["rate"] * 5000, observed=7)
    shape, rate = 2 + data.failures + 7, 1 + SEEN.sum() + 5000
    (row,) = rows(model, losses="ELF").itertuples()
    assert row.estimate == pytest.approx((shape - 1) / rate, rel=1e-6)


def test_claims_and_sensitivity():
    claims = {("rate[A]", "SELF"): "1.333", ("life[B]", "SELF"): "3.2"}
    assert list(lb.check_claims(two_lots(), claimed=claims)["verdict"]) == ["matches", "differs"]

    def under(shape):
        return made(lambda: pm.Exponential("t", pm.Gamma("rate", shape, 1), observed=[1.0, 2.0]))

    table = lb.sensitivity(under(2), priors={"firm": under(20)}, method="quadrature")
    assert list(table["estimate"]) == pytest.approx([1, 5.5], rel=1e-6)
    spread = np.ptp(stats.gamma(4, scale=0.25).interval(special.erf(2**-0.5))) / 2
    assert table["shift"][1] == pytest.approx(4.5 / spread, rel=1e-3)
    assert table.attrs["power_scaling"][1]["diagnosis"] == "prior-data conflict"


@pytest.mark.slow
def test_nuts_with_its_draws_plots_and_file(tmp_path):
    from matplotlib.figure import Figure

    posterior = lb.fit(two_lots(), seed=1)
    table = posterior.estimates(of=["rate", "life[B]"])
    assert (np.abs(table["estimate"] - [4 / 3, 5 / 16, 4]) < 4 * table["estimate_error"]).all()
    draws = posterior.to_arviz(log_likelihood=True)
    assert draws.posterior["life"].sel(lot="B").mean() == pytest.approx(table["estimate"][2])
    assert draws.log_likelihood["t"].shape == (4, 1000, 5)
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates(of=["rate", "life[B]"]).equals(table)
    for plot in (lb.plots.posterior, lb.plots.expected_loss, lb.plots.trace, lb.plots.rank):
        ax = plot(posterior, "rate[B]", ax=Figure().subplots())
        assert "rate[B]" in ax.get_xlabel() + ax.get_ylabel()
    checked = lb.crosscheck(two_lots(), methods=["quadrature", "lindley"])
    assert lb.plots.crosscheck(checked, ax=Figure().subplots()).has_data()


@pytest.mark.slow
def test_a_hierarchy_with_no_joint_mode_against_its_marginal_on_a_grid(tmp_path):
    y = np.random.default_rng(3).normal(0, np.sqrt(10), 30)

    def write():
        pm.Normal("y", pm.Normal("theta", 0, pm.HalfNormal("tau", 5), shape=30), 1, observed=y)

    tau = np.linspace(0.01, 12, 4000)
    weight = stats.norm.pdf(y[:, None], 0, np.hypot(1, tau)).prod(0) * stats.halfnorm.pdf(tau, 0, 5)
    truth = np.array([tau, y[0] * tau**2 / (1 + tau**2)]) @ weight / weight.sum()
    posterior = lb.fit(made(write), seed=1)
    table = posterior.estimates(of=["tau", "theta[0]"])
    assert list(table["status"]) == ["ok", "ok"]
    assert (np.abs(table["estimate"] - truth) < 4 * table["estimate_error"]).all()
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates(of=["tau", "theta[0]"]).equals(table)
