"""Lindley and Tierney-Kadane by differences, on simulated censored gamma lives, against exact derivatives."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.entry import as_problem
from lifebayes.inference.methods import solve
from lifebayes.inference.stack import as_stack


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lindley", "lindley-diagonal", "tierney-kadane"])
def test_differences_match_exact_derivatives_alone_and_in_a_stack(method, monkeypatch):
    samples = np.random.default_rng(0).gamma(3, 200, (2, 40))
    data = [lb.Lifetimes(np.minimum(t, 700), t < 700) for t in samples]
    model = lb.Model("gamma", priors="gamma(1,0.1)")

    def numbers():
        problems = [as_problem(model, sample) for sample in data]
        with as_stack(problems):
            rows = [
                row for p in problems for row in solve(p, method).estimate_rows("SELF", ["shape", "mttf"])
            ]
        return np.array([[row["estimate"], row["risk"]] for row in rows])

    def decline(*arguments):
        raise lb.NotApplicableError("No higher derivatives.")

    exact = numbers()
    monkeypatch.setattr("lifebayes.inference.lifetimes.target.ExactDerivatives", decline)
    np.testing.assert_allclose(numbers(), exact, rtol=1e-4)
