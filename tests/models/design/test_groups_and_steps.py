"""Several samples and step-stress tests, held to exponential theory and to likelihoods written with SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from tests.models.design.samples import accelerated, column

TWO = lb.Lifetimes([1, 2, 4, 5, 0.5, 1, 1.5], [1, 1, 1, 0, 1, 1, 1], columns={"lot": list("AAAABBB")})
STEPPED = lb.Lifetimes(
    [0.8, 2.1, 3.3, 4.4, 5.2, 5.5, 5.9, 6.3, 6.6, 7.1, 7.5], [1] * 10 + [0], [1] * 10 + [3]
)


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_each_group_has_its_conjugate_gamma_posterior(method):
    model = lb.Model("exponential", priors={"rate": "gamma(2,1)", "rate[lot=B]": "gamma(1,3)"}, by="lot")
    rows = lb.fit(model, TWO, method).estimates()
    assert column(rows) == pytest.approx({"rate[lot=A]": 5 / 13, "rate[lot=B]": 4 / 6})
    assert list(rows["risk"]) == pytest.approx([5 / 13**2, 4 / 6**2])


def test_outlasts_matches_the_integral_by_scipy():
    posterior = lb.fit(lb.Model("weibull", by="lot"), TWO, "mle")
    found = column(posterior.estimates())
    a, b = (stats.weibull_min(found[f"shape[lot={n}]"], scale=found[f"scale[lot={n}]"]) for n in "AB")
    rows = posterior.estimates(of=["outlasts([lot=A],[lot=B])", "outlasts([lot=A],[lot=B],2,3)"])
    expected = [
        integrate.quad(lambda t, s=s, k=k: stats.binom.sf(s - 1, k, a.sf(t)) * b.pdf(t), 0, 20)[0]
        for s, k in [(1, 1), (2, 3)]
    ]
    assert list(rows["estimate"]) == pytest.approx(expected, rel=1e-6)


def test_a_shared_shape_is_the_regression_on_a_factor():
    data = accelerated()
    groups, factor = (
        column(lb.fit(model, data, "mle").estimates(of=["shape", "B10"]))
        for model in (
            lb.Model("weibull", by="temp", shared="shape"),
            lb.Model("weibull", formulas={"scale": "factor(temp)"}),
        )
    )
    assert groups == pytest.approx(factor, rel=1e-6)


def test_exponential_steps_have_the_closed_form():
    """Each step's rate is conjugate, with its own failures and time on test."""
    times, counts = STEPPED.lower, STEPPED.count
    exposures = counts @ np.minimum(times, 5), counts @ np.maximum(times - 5, 0)
    model = lb.Model("exponential", priors="gamma(2,1)", steps=[5], by="step")
    expected = [(2 + failures) / (1 + time) for failures, time in zip((4, 6), exposures, strict=True)]
    assert list(lb.fit(model, STEPPED, "quadrature").estimates()["estimate"]) == pytest.approx(expected)


@pytest.mark.parametrize(("family", "known"), [("weibull", stats.weibull_min), ("log-logistic", stats.fisk)])
def test_cumulative_exposure_matches_a_likelihood_written_with_scipy(family, known):
    def minus_log_likelihood(x):
        shape, first, second = np.exp(x)
        t = STEPPED.lower
        exposure = np.minimum(t, 5) / first + np.maximum(t - 5, 0) / second
        density = known.logpdf(exposure, shape) - np.log(np.where(t <= 5, first, second))
        return -STEPPED.count @ np.where(STEPPED.failed, density, known.logsf(exposure, shape))

    best = optimize.minimize(minus_log_likelihood, [0, 2, 1], method="Nelder-Mead", tol=1e-12)
    free = lb.Model(family, steps=5, by="step", shared="shape")
    stressed = lb.Model(family, steps={"times": [5], "volts": [2, 4]}, formulas={"scale": "log(volts)"})
    for model, at in [(free, ["step=1", "step=2"]), (stressed, ["volts=2", "volts=4"])]:
        rows = lb.fit(model, STEPPED, "mle").estimates(of=["shape", "scale"], at=at)
        assert list(rows["estimate"]) == pytest.approx(np.exp(best.x), rel=1e-5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"steps": [5]}, "Nothing changes"),
        ({"steps": [8, 5], "by": "step"}, "increasing order"),
        ({"steps": {"times": [5], "temp": [1, 2, 3]}, "formulas": {"scale": "temp"}}, "2 steps"),
        ({"by": "lot", "shared": ["shape", "scale"]}, "No parameter is left"),
        ({"fixed": {"scale": 1}, "formulas": {"scale": "lot"}}, "is fixed"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(given, cause):
    with pytest.raises(lb.InputError, match=cause):
        lb.Model("weibull", **given)


def test_a_level_that_is_not_in_the_data_is_refused():
    with pytest.raises(lb.InputError, match="level of lot"):
        lb.fit(lb.Model("exponential", by="lot"), TWO, "exact").estimates(of="rate[lot=C]")


def test_a_hyperprior_is_integrated_out_as_scipy_does():
    model = lb.Model("exponential", priors={"rate": "gamma(4,b)", "b": "uniform(0,3)"})
    data = lb.Lifetimes([1, 2, 4])

    def mean(of):
        return integrate.quad(lambda b: of(b) * b**4 / (b + 7) ** 7, 0, 3)[0]

    expected = [mean(lambda b: 7 / (b + 7)) / mean(lambda b: 1), mean(lambda b: b) / mean(lambda b: 1)]
    assert list(lb.fit(model, data, "quadrature").estimates()["estimate"]) == pytest.approx(
        expected, rel=1e-6
    )


def test_the_command_takes_groups_and_conditions(command, tmp_path):
    (tmp_path / "lots.csv").write_text("time,lot\n1,A\n2,A\n6,A\n1,B\n3,B\n")
    options = ["--model", "exponential", "--by", "lot", "--method", "mle", "--format", "csv"]
    run = command("fit", tmp_path / "lots.csv", *options, "--of", "mttf", "--at", "lot=B")
    name, _, _, estimate, *_ = run.out.splitlines()[1].split(",")
    assert (name, float(estimate)) == ("mttf[lot=B]", pytest.approx(2))


def shifted_log_likelihood(shape, scales, threshold, changes):
    """Of STEPPED, by SciPy. Exposure builds up only once the threshold has passed."""
    t, edges = STEPPED.lower, np.maximum([0, *changes, np.inf], threshold)
    exposure = (np.clip(t[:, None], edges[:-1], edges[1:]) - edges[:-1]) @ (1 / np.asarray(scales))
    density = stats.weibull_min.logpdf(exposure, shape) - np.log(scales)[np.searchsorted(changes, t)]
    return STEPPED.count @ np.where(STEPPED.failed, density, stats.weibull_min.logsf(exposure, shape))


@pytest.mark.parametrize("changes", [[5], [0.3, 5]])  # the second has a step that ends before the threshold
def test_steps_with_a_fixed_threshold_match_a_likelihood_written_with_scipy(changes):
    volts = np.array([1, 2, 4][-len(changes) - 1 :])
    best = optimize.minimize(
        lambda x: -shifted_log_likelihood(np.exp(x[0]), np.exp(x[1] + x[2] * volts), 0.5, changes),
        [0, 3, -0.5],
        method="Nelder-Mead",
        tol=1e-12,
    )
    steps = {"times": changes, "volts": volts}
    model = lb.Model("shifted(weibull)", {"threshold": 0.5}, steps=steps, formulas={"life": "volts"})
    rows = lb.fit(model, STEPPED, "mle").estimates()
    assert list(rows["estimate"]) == pytest.approx([np.exp(best.x[0]), *best.x[1:]], rel=1e-5)


def test_steps_with_a_shared_threshold_match_the_integral_by_scipy():
    """The rates are conjugate given the threshold, whose posterior is then a function of one variable."""
    priors = {"rate": "gamma(2,1)", "threshold": "uniform(0,1)"}
    model = lb.Model("shifted(exponential)", priors=priors, steps=5, by="step", shared="threshold")
    first = STEPPED.count @ np.minimum(STEPPED.lower, 5)

    def mean(of):
        return integrate.quad(lambda g: of(g) * (1 + first - STEPPED.units * g) ** -6, 0, 0.8, epsabs=0)[0]

    rates = mean(lambda g: 6 / (1 + first - STEPPED.units * g)) / mean(lambda g: 1)
    expected = {"threshold": mean(lambda g: g) / mean(lambda g: 1), "rate[step=1]": rates}
    rows = lb.fit(model, STEPPED, "quadrature").estimates(of=list(expected))
    assert column(rows) == pytest.approx(expected, rel=1e-5)
    best = column(lb.fit(model, STEPPED, "mle").estimates())
    assert (best["threshold"], best["rate[step=1]"]) == pytest.approx(
        (0.8, 4 / (first - STEPPED.units * 0.8))
    )


def test_a_threshold_that_follows_the_steps_is_refused_with_advice():
    with pytest.raises(lb.InputError, match="--share threshold"):
        lb.Model("shifted(weibull)", steps=5, by="step")
