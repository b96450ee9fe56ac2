"""The PyMC models that `sensitivity` compares. Their priors cannot be swapped, so the user writes each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lifebayes.errors import InputError
from lifebayes.inference.entry import as_problem, is_pymc_model
from lifebayes.inference.problem import Problem
from lifebayes.studies.priors.candidates import BASE


def are_pymc_models(model: Any) -> bool:
    return any(map(is_pymc_model, model.values() if isinstance(model, Mapping) else [model]))


def pymc_problems(model: Any, data: Any, priors: Any, grid: Any) -> dict[str, Problem]:
    """Each model's problem, by label. `model` comes first, as the base, unless `priors` give it a label."""
    others = {} if priors is None else priors
    if grid or not isinstance(others, Mapping) or not all(map(is_pymc_model, others.values())):
        raise InputError(
            "A PyMC model's priors are written in it, so each other prior needs a model of its own. Label "
            "them, as in priors={'firm': other_model}, or with --against 'firm: FILE.py:FUNCTION'."
        )
    first = {BASE: model} if is_pymc_model(model) else model
    if any(other is model for other in others.values()):
        first = {}
    if twice := first.keys() & others.keys():
        raise InputError(f"Two models are labelled {min(twice)}. Give each its own label.")
    if not all(map(is_pymc_model, first.values())):
        raise InputError("PyMC models can be compared only with each other. Use to_pymc on the rest.")
    return {str(label): as_problem(given, data) for label, given in {**first, **others}.items()}
