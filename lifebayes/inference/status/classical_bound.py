"""The confidence bound that a test with no failures gives, without any prior.

The likelihood of such data is the chance that no unit fails. Values of the parameters under which that chance
is below α = 1 - confidence are rejected, and the bound is the quantity at the edge of the rest. For a Weibull
of known shape k this is the Weibayes bound, scale > (Σ t^k / -ln α)^(1/k).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.problem import Problem
from lifebayes.models.design.predictors import Copies
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.rows import rows_in_group
from lifebayes.models.quantities import Quantity
from lifebayes.models.symbolic.solver import find_root


@np.errstate(all="ignore")
def classical_bound(problem: Problem, quantity: Quantity, end: str, confidence: float) -> float | None:
    """The "lower" or "upper" `end` of the quantity at this confidence; None if the data give none."""
    model, log_alpha = problem.model, math.log1p(-confidence)
    if len(model.unbound.free) == 1 and not model.structure.formulas and not model.structure.times:
        return _with_one_unknown(problem, quantity, log_alpha)
    plain = not model.design and not quantity.conditions and quantity.name.startswith(f"{quantity.kind}(")
    return _success_run(problem.data, quantity, log_alpha) if plain and end == "lower" else None


def _with_one_unknown(problem: Problem, quantity: Quantity, log_alpha: float) -> float | None:
    """Where one parameter is free, or one in each group; a group is judged by its own units."""
    joint, model, count = problem.joint, problem.model, problem.data.count
    used = [name for name in joint.free if quantity.uses is None or name in quantity.uses]
    if len(used) != 1:
        return None
    for copies in model.design.predictors.values() if model.design else ():
        if isinstance(copies, Copies) and used[0] in copies.parameters:
            rows = rows_in_group(model, problem.data, copies.groups[copies.parameters.index(used[0])])
            count = count if rows is None else count * rows

    def at(step: Any) -> Coordinates:
        return joint.named([joint.placements[used[0]].shift + step] * len(joint.free))

    def excess(step: Any) -> Any:
        return np.where(count > 0, joint.by_row(at(step)), 0) @ count - log_alpha

    longer = 1.0 if excess(1.0) > excess(-1.0) else -1.0  # the way in which lives grow
    step = longer * find_root(lambda size: excess(longer * size))
    if not abs(excess(step)) < 1e-6:  # as when so many units never fail that no time scale is rejected
        return None
    bound = float(quantity(at(step)).value)
    return bound if math.isfinite(bound) else None


def _success_run(data: Lifetimes, quantity: Quantity, log_alpha: float) -> float | None:
    """For any distribution: if n new units all lasted to an age, reliability there is above α^(1/n)."""
    new = (data.entry == 0) & (data.count > 0)
    order = np.argsort(-data.lower[new])
    ages, lasted = data.lower[new][order], data.count[new][order].cumsum()
    if quantity.kind == "reliability" and (reached := ages >= quantity.argument).any():
        return math.exp(log_alpha / lasted[reached][-1])
    if quantity.kind == "quantile" and (shown := log_alpha / lasted >= math.log1p(-quantity.argument)).any():
        return float(ages[shown][0])
    return None
