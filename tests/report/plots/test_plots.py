import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import lifebayes as lb
from lifebayes import plots
from lifebayes.report.plots._ages import band_of

CURVES = [plots.reliability, plots.hazard, plots.density, plots.probability]
AWKWARD = r"_$\oops{$ 5%"
DATA = lb.Lifetimes([1, 2, 3, 5, 8, 9], [1, 1, 1, 1, 1, 0], [1, 2, 1, 1, 1, 4])
RATE = stats.gamma(2 + 6, scale=1 / (3 + 57))  # the conjugate posterior: 6 failures in a total time of 57


@pytest.fixture(scope="module")
def conjugate():
    return lb.fit(lb.Model("exponential", priors="gamma(2,3)"), DATA, "exact")


@pytest.fixture(scope="module")
def sampled():
    return lb.fit("weibull", lb.read("carbon-fibre"), seed=1, draws=500)


def drawn(plot, *arguments, **options):
    ax, settings = Figure().subplots(), dict(dict.items(matplotlib.rcParams))
    assert plot(*arguments, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_xlabel() and ax.get_ylabel()
    assert np.isfinite(ax.axis()).all()
    assert dict(dict.items(matplotlib.rcParams)) | {"backend": 0} == settings | {"backend": 0}
    return ax


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label)).get_xydata().T


def legend(ax):
    return " | ".join(text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts())


def test_reliability_and_its_band_against_the_conjugate_posterior(conjugate):
    ax = drawn(plots.reliability, conjugate, level=0.9)
    t, r = line(ax, "fit")
    np.testing.assert_allclose(r, np.exp(-RATE.median() * t), atol=0.01)
    corners = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(corners[corners[:, 0] == t[-1], 1])
    np.testing.assert_allclose(ends, np.exp(-RATE.ppf([0.95, 0.05]) * t[-1]), atol=0.015)
    np.testing.assert_allclose(line(ax, "Kaplan")[:, -1], [9, 0.4])


def test_hazard_against_the_conjugate_posterior(conjugate):
    ax = drawn(plots.hazard, conjugate, until=50)
    np.testing.assert_allclose(line(ax, "fit")[1], RATE.median(), rtol=0.02)
    assert ax.get_xlim()[1] == 50 and "the data end here" in legend(ax)


def test_bars_over_censored_data_hold_only_the_share_that_failed(conjugate):
    ax = drawn(plots.density, conjugate)
    bars, edges, _ = ax.patches[0].get_data()
    assert bars @ np.diff(edges) == pytest.approx(0.6)
    assert "60%" in ax.get_title("left")
    assert sum(int(text.get_text().split()[0]) for text in ax.texts) == 6
    t, f = line(ax, "fit")
    np.testing.assert_allclose(f, stats.lomax(8, scale=60).pdf(t), rtol=0.02)


def test_a_weibull_is_straight_on_the_probability_plot():
    ax = drawn(plots.probability, lb.fit(lb.Model("weibull", {"shape": 2}), DATA, "quadrature"))
    x, y = ax.transScale.transform(line(ax, "fit").T).T
    np.testing.assert_allclose(np.diff(y) / np.diff(x), 2 * np.log(10), rtol=1e-6)
    np.testing.assert_allclose(line(ax, "Kaplan")[1], [5, 20, 35, 45, 55])


def test_components_add_up_and_keep_their_names():
    data = lb.Lifetimes([1, 2, 3, 7, 9, 12], component=[1, 1, 1, 2, 2, 2], component_names=[AWKWARD, "wear"])
    ax = drawn(plots.density, lb.fit(lb.Model("exponential+exponential", priors="gamma(1,1)"), data, "exact"))
    np.testing.assert_allclose(line(ax, " _")[1] + line(ax, "wear")[1], line(ax, "fit")[1])
    assert "oops" in legend(ax)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        lb.Lifetimes([100, 200], [0, 0], [10, 5]),
        lb.Lifetimes([7.0]),
        lb.Lifetimes([2e-9, 5e-9, 9e-9], [1, 1, 0], [2, 4, 1697]),
        lb.Lifetimes([5e15, 7e15, 9e15], entry=[1e15, 2e15, 2e15]),
        lb.Lifetimes([1e-4, 0.01, 0.1, 5, 900]),
        lb.Lifetimes(lower=[0, 2, 1, 4], upper=[2, 4, 3, np.inf], count=[3, 4, 2, 5]),
        lb.Lifetimes(lower=[0], upper=[2], count=[3]),
    ],
    ids=["no failures", "one", "censored, tiny", "truncated, huge", "wide", "intervals", "all left-censored"],
)
def test_awkward_data(data):
    posterior = lb.fit("exponential", data, "quadrature")
    for plot in [*CURVES, plots.posterior]:
        assert ("No failures" in drawn(plot, posterior).get_title("left")) == (not data.failures)


def test_prior_posterior_and_estimates_against_scipy(conjugate):
    ax = drawn(plots.posterior, conjugate, "rate", ["SELF", "WLF"])
    x, y = line(ax, "posterior")
    np.testing.assert_allclose(y, RATE.pdf(x), atol=0.01)
    np.testing.assert_allclose(line(ax, "prior")[1], stats.gamma(2, scale=1 / 3).pdf(x))
    assert (line(ax, "SELF")[0, 0], line(ax, "WLF")[0, 0]) == pytest.approx((8 / 60, 7 / 60))


def test_the_prior_of_a_derived_quantity_against_scipy(conjugate):
    ax = drawn(plots.posterior, conjugate, {AWKWARD: "mttf"})
    x, y = line(ax, "prior")
    expected = stats.invgamma(2, scale=3).pdf(x) * (x if ax.get_xscale() == "log" else 1)
    np.testing.assert_allclose(y, expected, rtol=0.05)


def test_the_prior_of_a_reliability_against_simulation_from_the_weak_priors(sampled):
    rng = np.random.default_rng(0)
    shape = rng.lognormal(0, 2, 10**6)
    log_scale = rng.normal(np.log(sampled.data.lower).mean(), 3, 10**6)
    reliability = np.exp(-np.exp(np.minimum(shape * (np.log(2) - log_scale), 50)))
    x, y = line(drawn(plots.posterior, sampled, "reliability(2)"), "prior")
    assert np.trapezoid(y, x) == pytest.approx(
        np.mean((reliability > x[0]) & (reliability < x[-1])), rel=0.03
    )


def test_an_undefined_estimate_and_an_improper_prior_are_named_not_drawn():
    posterior = lb.fit(lb.Model("exponential", priors="jeffreys"), lb.Lifetimes([1, 2]), "exact")
    for plot in (plots.posterior, plots.expected_loss):
        ax = drawn(plot, posterior, "rate", ["SELF", "QLF"])
        assert "QLF: undefined" in legend(ax) and not line(ax, "QLF").size
    assert "improper" in legend(drawn(plots.posterior, posterior))
    with pytest.raises(lb.NotApplicableError, match="QLF: undefined"):
        plots.expected_loss(posterior, "rate", "QLF")


def test_expected_loss_against_the_variance_formula(conjugate):
    d, ratio = line(drawn(plots.expected_loss, conjugate, losses="all"), "SELF")
    np.testing.assert_allclose(ratio, 1 + (d - RATE.mean()) ** 2 / RATE.var(), rtol=1e-3)


def test_draws_lie_under_the_integrated_density(sampled):
    ax = drawn(plots.posterior, sampled, "B10")
    bars, edges, _ = ax.patches[0].get_data()
    curve = np.interp((edges[1:] + edges[:-1]) / 2, *line(ax, "posterior (quadrature)"))
    assert np.abs(bars - curve) @ np.diff(edges) < 0.2


def test_trace_and_rank_draw_on_the_given_axes_alone(sampled):
    before = pyplot.get_fignums()
    traces = [one.get_ydata() for one in drawn(plots.trace, sampled, "scale").lines]
    np.testing.assert_allclose(traces, sampled.to_arviz().posterior["scale"])
    assert drawn(plots.rank, sampled).has_data()
    assert pyplot.get_fignums() == before


def test_a_failed_sampler_is_flagged_on_every_plot():
    short = lb.fit("weibull", lb.read("carbon-fibre"), seed=1, draws=20, chains=2)
    for plot in [*CURVES, plots.posterior, plots.trace, plots.rank]:
        assert "UNRELIABLE" in drawn(plot, short).get_title("left")
    assert "(unreliable)" in legend(drawn(plots.posterior, short))


def test_crosscheck_shows_distances_and_disagreement(conjugate):
    rows = lb.crosscheck(conjugate.model, DATA, methods=["exact", "quadrature", "mle"])
    assert line(drawn(plots.crosscheck, rows), "mle")[0] == pytest.approx([100 * (1 - (6 / 57) / (8 / 60))])
    rows.loc[rows["method"] == "quadrature", "verdict"] = "disagrees"
    rows.loc[rows["method"] == "mle", "status"] = "unreliable"
    ax = drawn(plots.crosscheck, rows)
    assert "quadrature DISAGREES" in legend(ax) and "hollow: unreliable" in legend(ax)
    assert not line(ax, "mle").size


def test_crosscheck_of_one_method_says_so(conjugate):
    ax = drawn(plots.crosscheck, lb.crosscheck(conjugate.model, DATA, methods="exact"))
    assert [text.get_text() for text in ax.texts] == ["no other method"]


def test_sensitivity_against_conjugate_means():
    priors = {AWKWARD: "gamma(2,3)", "flat": "uniform"}
    rows = lb.sensitivity("exponential", DATA, priors, of=["B10", "rate"], method="exact")
    assert line(drawn(plots.sensitivity, rows, "rate"), "SELF")[0] == pytest.approx([8 / 60, 7 / 57])
    assert "B10" in drawn(plots.sensitivity, rows, "B10").get_xlabel()


def test_simulation_bars_are_two_errors_long():
    schemes = ["complete(5)", "type-2(20,10)"]
    study = lb.Study("exponential", truth={"rate": 2}, schemes=schemes, methods="mle", replications=20)
    rows = lb.simulate(study, workers=1)
    for measure in ("mse", "bias", "mean", "coverage"):
        bars = np.array(drawn(plots.simulation, rows, measure=measure).collections[0].get_segments())[..., 0]
        np.testing.assert_allclose(bars.mean(1), rows[measure])
        np.testing.assert_allclose(np.ptp(bars, axis=1), 4 * rows[f"{measure}_error"])
    assert "hollow" in legend(drawn(plots.simulation, rows.assign(failed=1)))
    assert [text.get_text() for text in drawn(plots.simulation, rows, measure="risk").texts] == [
        "no value"
    ] * 2


def test_without_axes_a_new_figure_is_made(conjugate):
    first, second = plots.hazard(conjugate), plots.hazard(conjugate)
    assert first.figure is not second.figure
    pyplot.close(first.figure)
    pyplot.close(second.figure)


def test_refusals_name_a_remedy(conjugate):
    for call, words in [
        (lambda: plots.reliability(DATA), "lb.fit"),
        (lambda: plots.reliability(lb.fit("exponential", DATA, "mle")), "quadrature"),
        (lambda: plots.reliability(conjugate, until=-1), "above zero"),
        (lambda: plots.hazard(conjugate, level=95), "0.95"),
        (lambda: plots.hazard(conjugate, ax=[1]), "Axes"),
        (lambda: plots.posterior(conjugate, ["rate", "mttf"]), "one quantity"),
        (lambda: plots.trace(conjugate), "nuts"),
        (lambda: plots.sensitivity(pd.DataFrame({"a": [1]})), "lb.sensitivity"),
        (lambda: plots.simulation(pd.DataFrame(), measure="msee"), "mse"),
    ]:
        with pytest.raises(lb.InputError, match=words):
            call()


@pytest.mark.parametrize(
    ("family", "fixed", "name", "law"),
    [
        ("weibull", {"shape": 2}, "Weibull", stats.gumbel_l),
        ("lognormal", {"sigma": 1}, "lognormal", stats.norm),
        ("log-logistic", {"shape": 2}, "log-logistic", stats.logistic),
        ("inverse-weibull", {"shape": 2}, "Fréchet", stats.gumbel_r),
        ("pareto", {"scale": 0.1}, "Pareto", stats.expon),
    ],
)
def test_a_family_is_straight_on_its_own_paper_against_the_law_of_its_logarithm(family, fixed, name, law):
    ax = lb.plots.probability(lb.fit(lb.Model(family, fixed), DATA, "quadrature"), ax=Figure().subplots())
    t, percent = line(ax, "fit")
    heights = ax.yaxis.get_transform().transform(percent)
    np.testing.assert_allclose(heights, law.ppf(percent / 100), atol=1e-9)
    assert np.corrcoef(np.log(t), heights)[0, 1] == pytest.approx(1, abs=1e-9)
    assert name in ax.get_ylabel()
    assert ax.get_ylim()[0] < line(ax, "Kaplan")[1].min() < line(ax, "Kaplan")[1].max() < ax.get_ylim()[1]


def test_a_band_against_numpys_quantiles():
    values = np.random.default_rng(1).normal(size=(4000, 3))
    values[7, 1], values[:200, 2] = np.nan, np.inf
    for level in (0.5, 0.9, 0.95, 0.99999):
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        expected = np.quantile(values, shares, axis=0, method="inverted_cdf")
        np.testing.assert_array_equal(band_of(values, level), expected)
