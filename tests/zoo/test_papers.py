"""The four papers' plain models against `lb.papers`, which shares no formula with them."""

import numpy as np
import pytest

from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.model import specify
from tests.zoo.cases import PAPERS, evaluator

pytestmark = pytest.mark.usefixtures("double_precision")


@pytest.mark.parametrize(("paper", "prior"), PAPERS)
def test_likelihood_and_prior_equal_those_of_lb_papers_point_by_point(paper, prior):
    plain, model, data = paper(prior)
    assert {rv.name for rv in plain.free_RVs} == set(model.free)
    evaluate, joint, rng = evaluator(plain), JointModel(specify(model), data), np.random.default_rng(0)
    for _ in range(10):
        x = {name: rng.normal(0, 1.5) for name in model.free}
        values = {name: joint.model.supports[name].value(x[name]) for name in x}
        densities = evaluate(**values)
        assert densities["log_likelihood"] == pytest.approx(float(joint.likelihood(x)), rel=1e-10)
        assert densities["log_prior"] == pytest.approx(log_prior(model, values), abs=1e-9)


def log_prior(model, values):
    """The priors of `lb.papers`, evaluated by SciPy."""
    total = 0.0
    for name, value in values.items():
        prior = model.priors[name]
        if prior.name == "jeffreys":
            total -= np.log(value)
        elif prior.name not in ("uniform", "weak"):  # a weight's default is uniform
            total += prior.to_scipy().logpdf(value)
    return total
