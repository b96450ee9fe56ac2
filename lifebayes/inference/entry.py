"""From what a user passes, a lifetime model and its data or any `pm.Model`, to a `Problem`."""

from __future__ import annotations

import sys
from typing import Any

from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.problem import Problem
from lifebayes.models.model import specify


def is_pymc_model(model: Any) -> bool:
    """Whoever has one has imported PyMC, so this need not."""
    return "pymc" in sys.modules and isinstance(model, sys.modules["pymc"].Model)


def as_problem(model: Any, data: Any) -> Problem:
    if not is_pymc_model(model):
        return LifetimeProblem(specify(model), data)
    if data is not None:
        raise InputError(
            "A PyMC model holds its own data. Leave them out, and name the other arguments, as in "
            "fit(model, method='quadrature')."
        )
    from lifebayes.inference.pymc_models.reading import read_model
    from lifebayes.inference.pymc_models.target import PymcTarget

    return Problem(PymcTarget(*read_model(model)))
