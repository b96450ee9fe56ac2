"""Verdicts on existence among more than four parameters, against what is known of each posterior's tails."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.status.plan import Request, plan
from lifebayes.inference.tails import marginals
from lifebayes.losses.formulas import as_losses
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

INFINITE = ("bulk", "undefined")
FINITE = ("finite", "remote")


def estimand(model, data, of, loss="SELF"):
    problem = LifetimeProblem(specify(model), data)
    problem.require_proper()
    (row,) = plan(problem, Request(tuple(as_quantities(problem.model, of)), tuple(as_losses(loss))))
    return row


def verdicts(model, data, of, loss="SELF"):
    """On the expectations that the estimate needs, and then on those that its risk needs."""
    row = estimand(model, data, of, loss)
    assert not row.unchecked
    return [need.tail.verdict for need in (*row.for_estimate, *row.for_risk[-1:])]


def batches(count, each=5, spread=0.5, seed=0):
    rng = np.random.default_rng(seed)
    batch = np.repeat(np.arange(count), each)
    log_t = 3 + spread * rng.standard_normal(count)[batch] + 0.3 * rng.standard_normal(len(batch))
    return lb.Lifetimes(np.exp(log_t), columns={"batch": [f"b{n}" for n in batch]})


def one_way(spread="uniform", fixed=True):
    priors = {"mu:intercept": "uniform", "mu:sd(batch)": spread} | ({} if fixed else {"sigma": "jeffreys"})
    return lb.Model("lognormal", {"sigma": 0.3} if fixed else {}, priors, formulas="mu ~ (1|batch)")


@pytest.fixture(params=["differences", "curvature"])
def either_route(request, monkeypatch):
    monkeypatch.setattr(marginals, "_MOST_DIFFERENCED", np.inf if request.param == "differences" else 0)


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("fixed", [True, False])
def test_with_flat_priors_the_spread_of_j_batches_has_the_tail_of_power_one_less(fixed):
    """Gelman (2006), section 2.2: the marginal density of sd falls as sd^(1 - J)."""
    with pytest.raises(lb.ImproperPosteriorError, match=r"mu:sd\(batch\) → ∞"):
        estimand(one_way(fixed=fixed), batches(2), "mu:sd(batch)")
    found = [verdicts(one_way(fixed=fixed), batches(count), "mu:sd(batch)") for count in (3, 4, 5)]
    assert found == [["undefined", "undefined"], ["finite", "undefined"], ["finite", "finite"]]


@pytest.mark.usefixtures("either_route")
def test_the_intercept_of_j_flat_batches_has_the_tail_of_their_spread():
    found = [verdicts(one_way(), batches(count), "mu:intercept") for count in (3, 4, 5)]
    assert found == [["undefined", "undefined"], ["finite", "undefined"], ["finite", "finite"]]


@pytest.mark.parametrize("count", [6, 60])
def test_one_over_sd_on_a_spread_is_improper_at_any_size(count):
    """The likelihood stays above zero as the spread vanishes (Hill, 1965)."""
    with pytest.raises(lb.ImproperPosteriorError):
        estimand(one_way("jeffreys"), batches(count, spread=0.2), "mu:sd(batch)")


@pytest.mark.parametrize(("count", "verdict"), [(8, "undefined"), (60, "bulk")])
def test_a_new_batch_has_no_mean_life_under_the_default_prior(count, verdict):
    """E[exp(b) | sd] = exp(sd²/2), which outgrows a lognormal prior. A known batch's own data bound it."""
    model, data = lb.Model("lognormal", {"sigma": 0.3}, formulas="life ~ (1|batch)"), batches(count)
    assert verdicts(model, data, "B10")[0] == verdict
    assert verdicts(model, data, "B10[batch=b0]") == ["finite", "finite"]
    assert verdicts(model, data, "log(B10)") == ["finite", "finite"]


@pytest.mark.usefixtures("either_route")
def test_a_known_batch_has_no_mean_life_once_the_shape_can_vanish():
    """With r failures its effect has the tail exp(-r shape b), which leaves exp(sd²/2) for a small shape."""
    model = lb.Model("weibull", formulas="life ~ (1|batch)")
    assert verdicts(model, batches(3), "B10[batch=b0]")[0] in INFINITE


@pytest.mark.parametrize(("scale", "expected"), [(0.3, FINITE), (3, INFINITE)])
def test_a_half_normal_spread_gives_a_new_batch_a_mean_only_if_its_scale_is_below_one(scale, expected):
    """exp(sd²/2 - sd²/(2 scale²)) has a finite integral for a scale below 1."""
    priors = {"mu:sd(batch)": f"normal(0,{scale})"}
    model = lb.Model("lognormal", {"sigma": 0.3}, priors, formulas="mu ~ (1|batch)")
    assert verdicts(model, batches(8), "B10")[0] in expected


def regression(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((3, rows))
    times = np.exp(2 + x.sum(0) / 2 + 0.4 * rng.standard_normal(rows))
    return lb.Lifetimes(times, columns=dict(zip("abc", x, strict=True)))


@pytest.mark.usefixtures("either_route")
def test_a_flat_regression_has_the_moments_of_students_t():
    """With n rows and four coefficients each has n - 4 degrees of freedom (Box and Tiao, 1973, 2.7)."""
    model = lb.Model("lognormal", priors={"mu:*": "uniform", "sigma": "jeffreys"}, formulas="mu ~ a + b + c")
    found = [verdicts(model, regression(rows), "mu:a") for rows in (5, 6, 7)]
    assert found == [["undefined", "undefined"], ["finite", "undefined"], ["finite", "finite"]]
    # exp(t) has no mean, however many the degrees of freedom.
    assert [verdicts(model, regression(n), "B50[a=1,b=1,c=1]")[0] for n in (9, 200)] == ["undefined", "bulk"]


def lots(sizes, seed=0):
    rng = np.random.default_rng(seed)
    lot = np.repeat(list("abcdefghijklmnopqrstuvwxyz"[: len(sizes)]), sizes)
    return lb.Lifetimes(10 * rng.weibull(1.5, len(lot)), columns={"lot": lot})


def test_a_flat_factor_gives_each_level_the_moments_of_an_inverse_gamma():
    """A level with r failures has a rate that is gamma(r), so E[mttf^k] is finite for k below r."""
    model = lb.Model("exponential", priors={"rate:*": "uniform"}, formulas="rate ~ lot")
    found = [verdicts(model, lots([6, 1, 2, 3, 5]), f"mttf[lot={lot}]") for lot in "bcd"]
    assert found == [["undefined", "undefined"], ["finite", "undefined"], ["finite", "finite"]]


def test_groups_with_a_common_shape_lack_a_mean_as_one_group_does():
    """Under 1/θ, E[B10 | shape] is infinite for every shape below 1/r, with r the group's own failures."""
    model = lb.Model("weibull", priors="jeffreys", by="lot", shared="shape")
    assert verdicts(model, lots([2, 2, 2, 2]), "B10[lot=a]")[0] == "undefined"
    assert verdicts(model, lots([40, 40, 40, 40]), "B10[lot=a]")[0] == "bulk"
    with pytest.raises(lb.ImproperPosteriorError):
        estimand(model, lots([1, 1, 1, 1]), "shape")


@pytest.mark.parametrize("priors", [None, "jeffreys"])
@pytest.mark.parametrize(("of", "loss"), [("B10", "SELF"), ("scale", "ELF"), ("mttf", "SELF")])
def test_a_group_that_shares_nothing_has_the_verdict_that_it_has_alone(priors, of, loss):
    data = lots([2, 4, 12, 40])
    problem = LifetimeProblem(specify(lb.Model("weibull", priors=priors, by="lot")), data)
    rows = plan(problem, Request(tuple(as_quantities(problem.model, of)), tuple(as_losses(loss))))
    for lot, row in zip("abcd", rows, strict=True):
        alone = estimand(lb.Model("weibull", priors=priors), data.take(data.columns["lot"] == lot), of, loss)
        assert [need.tail.verdict for need in row.needs] == [need.tail.verdict for need in alone.needs]


def test_a_ratio_of_two_groups_is_judged_in_both():
    model, data = lb.Model("weibull", priors="jeffreys", by="lot"), lots([4, 60, 60])
    assert verdicts(model, data, "B10[lot=a]/B10[lot=b]")[0] == "undefined"
    assert verdicts(model, data, "shape[lot=a]/shape[lot=b]") == ["finite", "finite"]


def test_a_group_of_one_failure_is_improper_as_it_is_alone():
    with pytest.raises(lb.ImproperPosteriorError, match="lot=c"):
        estimand(lb.Model("weibull", priors="jeffreys", by="lot"), lots([6, 6, 1]), "shape[lot=a]")


def test_a_row_says_when_a_ridge_that_it_needs_was_not_followed(monkeypatch):
    monkeypatch.setattr(marginals, "_MOST_RIDGES", 3)
    model, data = lb.Model("weibull", by="lot", shared="scale"), lots([5, 5, 5, 60])
    assert "the tail in shape[lot=d] could not be followed" in estimand(model, data, "B10[lot=d]").note
    assert "followed" not in estimand(model, data, "B10[lot=a]").note
    assert "followed" not in estimand(model, data, "reliability(5)[lot=d]").note  # bounded, so it exists
