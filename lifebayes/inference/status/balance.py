"""Balanced losses: give each row the maximum likelihood estimate at which its loss puts an atom."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lifebayes.errors import InputError
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.estimand import Estimand
from lifebayes.losses.base import Loss
from lifebayes.models.quantities.quantity import Quantity


def with_balance(problem: Problem, estimands: Sequence[Estimand], losses: Sequence[Loss]) -> list[Estimand]:
    """One quantity's rows under `losses`, from its rows under their unbalanced forms.

    An atom at a finite value makes no expectation finite or infinite, so the verdicts stay as they are.
    """
    mle, caveats = (
        _maximum(problem, estimands[0].quantity) if any(x.balance for x in losses) else (math.nan, {})
    )
    balanced = []
    for estimand, loss in zip(estimands, losses, strict=True):
        if loss.balance and loss.needs_positive and mle <= 0:
            lacking = f"{loss} needs a positive MLE, and that of {estimand.quantity.name} is not."
            balanced.append(replace(estimand, loss=loss, lacking=lacking))
        elif loss.balance:
            balanced.append(replace(estimand, loss=loss.at(mle), **caveats))  # type: ignore[arg-type]
        else:  # the same object, if possible, since a stack shares the work on it
            balanced.append(estimand if loss.balance is None else replace(estimand, loss=loss))
    return balanced


def _maximum(problem: Problem, quantity: Quantity) -> tuple[float, dict[str, str]]:
    """The quantity's MLE, and the fields of an `Estimand` that say what is amiss with it."""
    target, needed = problem.target, "A balanced loss needs the maximum likelihood estimate"
    try:
        maximum = problem.maximum_likelihood
    except InputError:
        return math.nan, {"lacking": f"{needed}, and the likelihood has no maximum."}
    mle = float(quantity(problem.maximum_coordinates()).value)
    if not math.isfinite(mle):
        return math.nan, {"lacking": f"{needed}, and that of {quantity.name} is not finite."}
    if target.may_have_many_modes:
        remark = "The MLE in this loss is the likelihood's best interior maximum."
        if not target.ordering and (quantity.parameter or quantity.weight or not quantity.is_log):
            remark += " Check that the method mle numbers the components as the posterior does."
        return mle, {"remark": remark}
    if (quantity.uses or set()) & set(problem.target.hyperparameters):
        return math.nan, {"lacking": f"{needed}, and a hyperparameter has none."}
    if problem.likelihood_search.stray_value > maximum.value + 1e-3 and not target.has_moving_ends:
        doubt = f"{needed}, and the maximum found is only local. Use a loss that is not balanced."
        return mle, {"doubt": doubt}
    if not quantity.support.low <= mle <= quantity.support.high:
        return mle, {"remark": f"The MLE in this loss lies outside the prior's range, {quantity.support}."}
    return mle, {}
