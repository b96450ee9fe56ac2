"""An integrand's own ridges are followed only where they leave the density's, and no verdict is lost."""

import numpy as np
import pytest

import lifebayes as lb
from benchmarks import regressions
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.status.integrands import CrossSections
from lifebayes.inference.status.plan import Request, plan
from lifebayes.losses.formulas import as_losses
from lifebayes.models.model import specify
from lifebayes.models.quantities import as_quantities


def verdicts(model, data, of):
    """On each expectation of the table, and how many integrands had their own ridges followed."""
    problem = LifetimeProblem(specify(model), data)
    request = Request(tuple(as_quantities(problem.model, of)), tuple(as_losses(["SELF", "QLF", "GE(0.5)"])))
    found = [need.tail.verdict for row in plan(problem, request) for need in row.for_estimate + row.for_risk]
    return found, sum(map(len, problem.integrands.values()))


def sample(failures):
    return lb.schemes.TypeII(40, failures).simulate(lb.Model("weibull").at(shape=1.5, scale=2), failures)


@pytest.mark.parametrize("failures", [2, 4, 30])
@pytest.mark.parametrize(("family", "prior"), [("weibull", "jeffreys"), ("lognormal", None)])
def test_the_verdicts_are_those_of_following_every_ridge(family, prior, failures, monkeypatch):
    given = lb.Model(family, priors=prior), sample(failures), ["B10", "hazard(1)"]
    found, _ = verdicts(*given)
    monkeypatch.setattr(CrossSections, "keeps_to_ridges", lambda *_: np.zeros(1, dtype=bool))
    assert found == verdicts(*given)[0]


def test_a_mild_integrand_needs_no_ridges_of_its_own():
    found, followed = verdicts(lb.Model("weibull", priors="gamma(2,1)"), sample(40), ["hazard(1)"])
    assert (set(found), followed) == ({"finite"}, 0)


@pytest.mark.parametrize("seed", [13, 21, 22])
def test_a_batch_model_with_proper_priors_has_finite_moments(seed):
    """Its likelihood is at most a power of the shape, and lognormal priors have every moment.

    The likelihood does not vanish with the spread, so E[1/sd²] can come from far in the prior's tail.
    """
    data = regressions.batches(6, 10, seed)[1]
    model = lb.Model("weibull", formulas={"scale": "(1|batch)"})
    assert set(verdicts(model, data, ["shape", "scale:sd(batch)"])[0]) <= {"finite", "remote"}
