"""Data sets that share quadrature's grids get the numbers of closed forms, of SciPy, and of lone fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from lifebayes.data.schemes import as_scheme
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import solve
from lifebayes.inference.stack import as_stack
from lifebayes.inference.status.plan import Request
from lifebayes.losses.formulas import as_losses
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

LOSSES = ["SELF", "LINEX(0.5)", "GE(0.5)"]


def tables(model, samples, of, together=True, losses=LOSSES):
    """For each data set, its estimates, its intervals, and whether it needed a grid of its own."""
    model = specify(model)
    request = Request(tuple(as_quantities(model, of)), tuple(as_losses(losses)))
    problems, found = [LifetimeProblem(model, data) for data in samples], []
    with as_stack(problems if together else []):
        for problem in problems:
            solution = solve(problem, "quadrature")
            rows = solution.answer(request), solution.interval_rows(request.quantities, 0.9)
            found.append((*map(pd.DataFrame, rows), "_own" in vars(solution)))
    return found


def test_rates_have_the_moments_and_both_intervals_of_their_gamma_posteriors():
    model = lb.Model("exponential", priors="gamma(2,1)")
    samples = [as_scheme(f"complete({n})").simulate(model.at(rate=2), n) for n in (2, 5, 12, 40, 300)]
    for data, (rows, intervals, alone) in zip(samples, tables(model, samples, ["rate"]), strict=True):
        a, b = 2 + data.failures, 1 + data.lower @ data.count
        gamma = stats.gamma(a, scale=1 / b)
        assert not alone
        assert list(rows["estimate"][:2]) == pytest.approx([a / b, 2 * a * np.log1p(0.5 / b)], rel=1e-7)
        assert rows["risk"][0] == pytest.approx(a / b**2, rel=1e-7)
        below = optimize.brentq(lambda p, g=gamma: np.diff(g.logpdf(g.ppf([p, p + 0.9])))[0], 1e-9, 0.09)
        ends = gamma.ppf([[0.05, 0.95], [below, below + 0.9]])
        assert intervals[["lower", "upper"]].to_numpy() == pytest.approx(ends, abs=3e-5 * gamma.std())


def test_a_weibull_reliability_has_the_intervals_that_one_integral_by_scipy_gives():
    """Under 1/θ priors and given the shape k, -ln R(1) × Σ t^k has a gamma distribution."""
    model = lb.Model("weibull", priors="jeffreys")
    samples = [as_scheme("complete(25)").simulate(model.at(shape=1.5, scale=2), seed) for seed in range(4)]
    for data, (_, intervals, alone) in zip(samples, tables(model, samples, ["reliability(1)"]), strict=True):
        t, k = data.lower, np.linspace(0.2, 6, 2001)
        total = (t ** k[:, None]).sum(1)
        weight = np.exp((len(t) - 2) * np.log(k) + k * np.log(t).sum() - len(t) * np.log(total))
        weight /= integrate.simpson(weight, x=k)
        assert not alone
        ends = -np.log(intervals[["lower", "upper"]].to_numpy())[..., None] * total
        below = integrate.simpson(weight * stats.gamma.sf(ends, len(t)), x=k)
        assert below[0] == pytest.approx([0.05, 0.95], abs=2e-6)
        assert below[1, 1] - below[1, 0] == pytest.approx(0.9, abs=2e-6)


@pytest.mark.parametrize(
    ("family", "truth", "of"),
    [
        ("weibull", {"shape": 1.5, "scale": 2}, ["shape", "B10", "hazard(1)"]),
        ("lognormal", {"mu": 0.5, "sigma": 1}, ["exp(mu)", "reliability(1)"]),
    ],
)
def test_together_as_alone_with_few_failures_and_differing_statuses(family, truth, of):
    model = lb.Model(family)
    schemes = ["type-2(20,2)", "type-2(20,3)", "type-2(20,12)", "type-2(30,15)", "type-2(90,70)"]
    samples = [as_scheme(scheme).simulate(model.at(**truth), 1) for scheme in schemes]
    both = (tables(model, samples, of, together, [*LOSSES[:2], "ABS"]) for together in (True, False))
    for (rows, intervals, _), (own_rows, own_intervals, _) in zip(*both, strict=True):
        assert list(rows["status"]) == list(own_rows["status"])
        assert list(intervals["status"]) == list(own_intervals["status"])
        for column in ("estimate", "risk"):
            allowed = (rows[f"{column}_error"] + own_rows[f"{column}_error"]).fillna(0)
            assert list(rows[column].isna()) == list(own_rows[column].isna())
            assert ((rows[column] - own_rows[column]).abs().fillna(0) <= allowed).all()
        width = (own_intervals["upper"] - own_intervals["lower"]).to_numpy()[:, None]
        assert ((intervals[["lower", "upper"]] - own_intervals[["lower", "upper"]]).abs() < 1e-3 * width).all(
            axis=None
        )
