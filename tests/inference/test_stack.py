"""Problems solved together get what each would get alone, and what independent computations give."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from benchmarks import by_loop
from benchmarks.cases import data_of, model_of
from lifebayes.data.schemes import as_scheme
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import solve
from lifebayes.inference.stack import Stackable, as_stack
from lifebayes.inference.status.plan import Request
from lifebayes.losses.formulas import as_losses
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities

LOSSES = ["SELF", "LINEX(0.5)", "LINEX(-0.5)", "GE(0.5)", "GE(-0.5)"]  # those of the loop
STACKED = ["mle", "lindley", "lindley-diagonal", "tierney-kadane"]
OWN = lb.Family("own", {"a": "positive", "b": (0.2, 5)}, log_survival=lambda t, a, b: -a * t**b)
WEIBULL = {"shape": 1.5, "scale": 100}


def answers(model, samples, method, losses, of=None, together=True):
    """For each data set its rows, or the refusal."""
    model = specify(model)
    request = Request(tuple(as_quantities(specify(model), of)), tuple(as_losses(losses)))
    problems, found = [LifetimeProblem(specify(model), data) for data in samples], []
    with as_stack(problems if together else []):
        for problem in problems:
            try:
                found.append(pd.DataFrame(solve(problem, method).answer(request)))
            except lb.InputError as refusal:
                found.append(type(refusal))
    return found


@pytest.mark.parametrize(
    ("model", "truth", "scheme", "of"),
    [
        (lb.Model("exponential", priors="jeffreys"), {"rate": 2}, "type-1(8,0.2)", ["rate", "mttf"]),
        (lb.Model("weibull"), WEIBULL, "type-1(30,80)", ["shape", "B10", "1/(shape-1)"]),
        (lb.Model("weibull", priors={"shape": "uniform(0.8,2.6)"}), WEIBULL, "complete(45)", ["shape"]),
        (lb.Model("lognormal"), {"mu": 1.5, "sigma": 1}, "hybrid-1(40,30,9)", ["mu", "mu+sigma", "sigma^2"]),
        (lb.Model(OWN), {"a": 0.1, "b": 2}, "type-2(40,30)", ["a", "b", "reliability(2)"]),
        (
            lb.Model("weibull-lomax", {"theta1": 0.5, "theta2": 1.5}, "jeffreys"),
            {"alpha1": 2, "alpha2": 3, "p": 0.7},
            "progressive(1*9)",
            None,
        ),
    ],
)
@pytest.mark.parametrize("method", STACKED)
def test_together_as_alone_with_ragged_rows_refusals_and_differing_statuses(model, truth, scheme, of, method):
    samples = [as_scheme(scheme).simulate(model.at(**truth), seed) for seed in range(8)]
    given = model, samples, method, ["SELF", "LINEX(-0.5)"], of
    compared = 0
    for one, lone in zip(answers(*given), answers(*given, together=False), strict=True):
        if isinstance(lone, type):
            assert one is lone
            continue
        assert list(one["status"]) == list(lone["status"])
        usable = lone["status"] != "unreliable"
        assert list(one["note"][usable]) == list(lone["note"][usable])
        np.testing.assert_allclose(one["estimate"][usable], lone["estimate"][usable], rtol=1e-6)
        np.testing.assert_allclose(one["risk"][usable], lone["risk"][usable], rtol=1e-4)
        compared += np.isfinite(lone["estimate"][usable]).sum()
    assert compared >= 4


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
def test_the_weibull_lomax_study_against_a_scipy_loop(method):
    """The loop differences a likelihood written by hand, which leaves it about four digits."""
    samples = [data_of("weibull-lomax", seed) for seed in range(6)]
    compared = 0
    for data, rows in zip(samples, answers(model_of("weibull-lomax"), samples, method, LOSSES), strict=True):
        sound, theirs = rows["status"] == "ok", by_loop.replication(data)["informative", method]
        np.testing.assert_allclose(rows["estimate"][sound], theirs[..., 0].ravel()[sound], rtol=1e-3)
        compared += sound.sum()
    assert compared > 45


def test_the_exponential_rate_against_the_closed_forms_of_each_approximation():
    """With r failures in a total time T and a gamma(a, b) prior."""
    model, (a, b) = lb.Model("exponential", priors="gamma(3,2)"), (3, 2)
    samples = [lb.schemes.TypeI(30, 0.5).simulate(model.at(rate=2), seed) for seed in range(30)]
    r, total = np.transpose([(data.failures, data.lower @ data.count) for data in samples])
    k = r + a - 1
    for method, expected in {
        "mle": r / total,
        "lindley": (r + a - b * r / total) / total,
        "tierney-kadane": (k + 1) ** (k + 1.5) / k ** (k + 0.5) / np.e / (total + b),
    }.items():
        found = [rows["estimate"][0] for rows in answers(model, samples, method, "SELF")]
        np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_a_custom_loss_by_quadrature_together_as_alone():
    model = lb.Model("exponential")
    samples = [lb.schemes.Complete(10).simulate(model.at(rate=10.0**n), n) for n in range(3)]
    given = model, samples, "quadrature", ["PLF", lambda d, theta: (d - theta) ** 4]
    for one, lone in zip(answers(*given), answers(*given, together=False), strict=True):
        np.testing.assert_allclose(one["estimate"], lone["estimate"], rtol=1e-6)


class Number(Stackable):
    def __init__(self, value):
        super().__init__()
        self.value = value

    @property
    def structure(self):
        return self.value % 2


def test_work_is_done_once_for_like_peers_and_a_fault_stays_with_its_cause():
    numbers, calls = [Number(n) for n in range(10)], []

    def reciprocals(stack):
        calls.append([member.value for member in stack])
        return [1 / member.value for member in stack]

    def not_seven(member):
        if member.value == 7:
            raise lb.InputError("seven")

    with as_stack(numbers):
        for n in (3, 1, 9, 5, 2, 4, 6, 8):
            assert numbers[n].together(reciprocals, needs=not_seven) == 1 / n
        for n, error in ((0, ZeroDivisionError), (7, lb.InputError)):
            with pytest.raises(error):
                numbers[n].together(reciprocals, needs=not_seven)
    assert [call for call in calls if call[0] % 2] == [[1, 3, 5, 9]]


def test_peers_are_freed_without_a_search_for_cycles():
    model = lb.Model("exponential")
    problems = [LifetimeProblem(specify(model), lb.Lifetimes([1.0, 2.0, n])) for n in (3, 4)]
    with as_stack(problems):
        solve(problems[0], "tierney-kadane").estimate_rows("SELF", None)
    watched = weakref.ref(problems[1])
    gc.disable()
    try:
        del problems
        assert watched() is None
    finally:
        gc.enable()
