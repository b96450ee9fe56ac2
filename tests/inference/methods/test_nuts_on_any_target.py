"""The samplers on a target that is no lifetime model: a normal mean, whose posterior is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from lifebayes.errors import NotApplicableError
from lifebayes.inference.compatibility import import_arviz
from lifebayes.inference.methods import solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.target import Target
from lifebayes.models.symbolic.support import REAL


class NormalMean(Target):
    """Observations of spread 1, and a standard normal prior on their mean."""

    def __init__(self, observations):
        super().__init__({"mu": REAL})
        self.count, self.total = len(observations), sum(observations)

    def log_likelihood_at(self, x):
        return self.total * x["mu"] - self.count * x["mu"] ** 2 / 2

    def log_prior_at(self, x):
        return -(x["mu"] ** 2) / 2


class CompilableNormalMean(NormalMean):
    def whitened_density(self, centre, frame):
        data = np.array([*centre, *frame.ravel(), self.count, self.total])

        def pymc_model():
            import_arviz()
            import pymc as pm

            with pm.Model() as model:
                numbers, z = pm.Data("data", data), pm.Flat("z", shape=1)
                mu = numbers[0] + numbers[1] * z[0]
                pm.Potential("log_posterior", numbers[3] * mu - (numbers[2] + 1) * mu**2 / 2)
            return model

        return SimpleNamespace(
            size=1, key=type(self), data=data, pymc_model=pymc_model, numba_source=lambda: None
        )


@pytest.mark.parametrize(("method", "lacking"), [("nuts", "gradient"), ("pymc", "PyMC model")])
def test_a_sampler_declines_a_target_that_gives_only_its_densities(method, lacking):
    with pytest.raises(NotApplicableError, match=lacking):
        solve(Problem(NormalMean([1.0, 2.0])), method, seed=1)


@pytest.mark.slow
def test_nuts_on_a_density_written_in_pymc_against_the_conjugate_posterior():
    for observations in ([1.0, 2.0, 4.5], [-30.0] * 50):  # the second reuses the first's code
        solution = solve(Problem(CompilableNormalMean(observations)), "nuts", seed=1)
        (row,), precision = solution.estimate_rows("SELF", "mu"), len(observations) + 1
        assert row["status"] == "ok"
        assert row["estimate"] == pytest.approx(sum(observations) / precision, abs=4 * row["estimate_error"])
        assert row["risk"] == pytest.approx(1 / precision, abs=4 * row["risk_error"])
    assert solution.to_arviz().posterior["mu"].shape == (4, 1000)
