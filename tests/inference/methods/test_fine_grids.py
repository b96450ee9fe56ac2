"""The savings that large grids make: nodes that are skipped, and values that are interpolated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.methods.integration import grid, quadrature, refinement, remote
from lifebayes.inference.methods.integration.footprint import Footprint, spills
from lifebayes.inference.methods.integration.heights import Heights, axes_of
from lifebayes.inference.methods.integration.sketch import Sketch
from lifebayes.inference.status.plan import Request, plan
from tests.oracles import weibull_sample

SPAN, STEP = np.array([[-40, 40]] * 3), 0.25
AXES = axes_of(SPAN, STEP)


def bowl(z):
    return -sum(axis**2 for axis in z) / 2


def test_only_wanted_nodes_are_computed_and_none_twice():
    counts = []
    heights = Heights(lambda z: counts.append(np.broadcast(*z).size) or bowl(z), 1)
    expected = bowl(grid.mesh(AXES))
    within = expected[0] > -12
    np.testing.assert_array_equal(heights(SPAN, STEP, within), np.where(within, expected, -np.inf))
    assert within.sum() <= sum(counts) < 2 * within.sum() < within.size / 4
    counts.clear()
    heights(SPAN, STEP, expected[0] > -5)
    assert not counts
    np.testing.assert_array_equal(heights(SPAN, STEP), expected)


def test_a_footprint_holds_a_normal_integral_and_notices_one_that_runs_over_its_edge():
    def log_shares(axes, widths):
        z = [axis / width for axis, width in zip(grid.mesh(axes), widths, strict=True)]
        return bowl(z)[0] - special.logsumexp(bowl(z))

    coarse, lone = axes_of(SPAN // 2, 2 * STEP), np.array([[9.0, 9.0, 9.0]])
    within = Footprint.of(coarse, log_shares(coarse, [0.7] * 3), lone).on(AXES)
    assert np.exp(log_shares(AXES, [0.7] * 3)[~within]).sum() < 1e-12
    assert within.mean() < 0.2
    assert within[76, 76, 76]  # beside the lone point
    assert not spills(within, log_shares(AXES, [0.7] * 3))
    assert spills(within, log_shares(AXES, [0.7, 0.7, 1.5]))


@pytest.mark.parametrize(
    ("function", "share_computed"),
    [
        (lambda a, b: np.exp(a / 5) + np.sin(b / 3), 0.1),
        (lambda a, b: np.abs(a + b - 0.4), 0.5),
        (lambda a, b: np.where(a + b > 2, np.inf, a - b), 0.7),
    ],
    ids=["smooth", "with a corner", "with infinities"],
)
def test_a_sketch_against_the_function_itself(function, share_computed):
    counts, coarse, fine = (
        [],
        [np.linspace(-7, 7, 29)] * 2,
        [np.linspace(-7, 7, 169), np.linspace(-6, 7, 200)],
    )

    def compute(axes, mask):
        counts.append(mask.sum())
        return function(*grid.mesh(axes))[:, mask]

    sketched = Sketch.computed(coarse, bowl(grid.mesh(coarse)), compute).on(fine).y
    near = bowl(grid.mesh(fine)) > -12
    np.testing.assert_allclose(sketched[near], function(*grid.mesh(fine))[near], atol=2e-5)
    assert sum(counts) < share_computed * sketched.size


def test_intervals_of_a_sketched_mean_against_those_of_its_formula():
    """A Weibull's mean residual life at an age near 0 is integrated; its mean has a formula."""
    posterior = lb.fit("weibull", lb.Lifetimes(weibull_sample(12)), "quadrature")
    sketched, plain = (posterior.intervals(of=name) for name in ("mrl(1e-80)", "mttf"))
    assert set(sketched["status"]) == {"ok"}
    ends = ["median", "lower", "upper"]
    np.testing.assert_allclose(sketched[ends], plain[ends], rtol=2e-4)


def test_rows_that_settle_on_different_grids_against_scipy(monkeypatch):
    """Every grid after the first keeps to a footprint, and each row leaves as soon as it has settled."""
    for name, value in (("_WORTH_A_FOOTPRINT", 0), ("_MOST_WITHIN", 1.0), ("_SHARED_LEVELS", 1)):
        monkeypatch.setattr(refinement, name, value)
    times = np.array([0.6, 0.9, 1.1, 1.9])
    model = lb.Model("weibull", priors={"shape": "gamma(4,2)", "scale": "gamma(2,1)"})
    rows = lb.fit(model, lb.Lifetimes(times), "quadrature").estimates(of=["shape", "scale", "reliability(3)"])

    def integrands(points):
        shape, scale = np.exp(points.T[..., None])
        z = shape * np.log(times / scale)
        log_prior = 4 * np.log(shape) - 2 * shape + 2 * np.log(scale) - scale
        density = np.exp((np.log(shape) + z - np.exp(z)).sum(1, keepdims=True) + log_prior)
        return density * np.hstack([shape**0, shape, scale, np.exp(-((3 / scale) ** shape))])

    mass, *sums = integrate.cubature(integrands, [-6, -12], [3.5, 4], rtol=1e-10).estimate
    assert list(rows["status"]) == ["ok"] * 3
    assert (np.abs(rows["estimate"] - sums / mass) <= rows["estimate_error"] + 1e-9 * rows["estimate"]).all()


def test_a_variance_from_a_remote_hill_against_the_lognormal_closed_form(monkeypatch):
    """With sigma known and flat priors, ln B50 is normal. So far from the data its variance is about 30."""
    rng, made = np.random.default_rng(1), []
    columns = {"a": rng.normal(size=12), "b": rng.normal(size=12)}
    log_times, design = rng.normal(size=12), np.column_stack([np.ones(12), *columns.values()])
    covariance, way = np.linalg.inv(design.T @ design), np.array([1, 10, -1])
    mean, variance = way @ covariance @ design.T @ log_times, way @ covariance @ way
    monkeypatch.setattr(
        quadrature, "mean_square", lambda *given: made.append(1) or remote.mean_square(*given)
    )
    model = lb.Model("lognormal", {"sigma": 1}, {"mu:*": "uniform"}, formulas={"mu": "a + b"})
    posterior = lb.fit(model, lb.Lifetimes(np.exp(log_times), columns=columns), "quadrature")
    (row,) = posterior.estimates(of="B50[a=10,b=-1]").itertuples()
    assert made, variance
    problem = posterior._solution.problem
    (estimand,) = plan(problem, Request(tuple(problem.target.quantities(row.quantity)), (lb.losses.SELF(),)))
    assert remote.remote_hill(problem, estimand)
    assert not remote.remote_hill(problem, replace(estimand, quantity=replace(estimand.quantity, cost=288)))
    assert row.status == "ok"
    assert row.estimate == pytest.approx(np.exp(mean + variance / 2), rel=1e-6)
    assert (
        abs(row.risk - np.exp(2 * mean + variance) * np.expm1(variance)) <= row.risk_error < 1e-5 * row.risk
    )


@pytest.mark.parametrize("distance", [6, 8, 9, 10])
def test_the_variance_of_a_reliability_close_to_1_against_scipy(distance):
    """mu is normal(0, 1/√2), and the age lies so many sigmas below it. Rare low values make the variance."""
    model, spread = lb.Model("lognormal", {"sigma": 1}, {"mu": "uniform"}), np.sqrt(0.5)
    posterior = lb.fit(model, lb.Lifetimes(np.exp([-0.5, 0.5])), "quadrature")
    (row,) = posterior.estimates(of=f"reliability({float(np.exp(-distance))!r})").itertuples()
    mu = np.linspace(-12, 6, 20_001)
    square = integrate.simpson(special.ndtr(-distance - mu) ** 2 * stats.norm.pdf(mu, 0, spread), x=mu)
    variance = square - special.ndtr(-distance / np.hypot(1, spread)) ** 2
    assert row.status == "ok"
    assert abs(row.risk - variance) <= row.risk_error < 0.01 * variance
