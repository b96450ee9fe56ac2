"""What a note adds to leave the user with something to act on. It names nothing that is flagged too."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lifebayes._spelling import spell_rounded
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.classical_bound import classical_bound
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity

USE_MEDIAN = "Report its posterior median and interval, which exist."
MEDIAN_ELSEWHERE = "Its posterior median and interval exist, and a fit by nuts gives them."


def on_prior(numbers: Sequence[str]) -> str:
    """The warning that the default prior shapes the numbers of these names."""
    if not numbers:
        return ""
    listed = " and ".join(filter(None, [", ".join(numbers[:-1]), numbers[-1]]))
    return (
        f"The default prior shapes the {listed}: a wider one would give a materially different value. "
        "Give a prior of your own; `lifebayes elicit` helps."
    )


def on_median(interval: Row, shaped: bool) -> str:
    """In place of a flagged estimate, from the quantity's equal-tailed interval."""
    median = spell_rounded(interval["median"], 4)
    if interval["status"] != "ok":
        return ""
    if interval["median"] == math.inf:
        return f"{interval['quantity']} is more likely infinite than not; its interval gives a lower bound."
    if shaped:
        return f"The posterior median is {median}, but the default prior shapes it."
    return f"Use the posterior median, {median}, with its interval."


def on_bound(name: str, interval: Row, end: str) -> str:
    """With no failures, the one `end` of an equal-tailed interval that the survivors support."""
    if not end or interval["status"] != "ok":
        return ""
    return (
        f"No unit failed, so the data give only {'a lower' if end == 'lower' else 'an upper'} bound: under "
        f"these priors, with {50 + 50 * interval['level']:g}% probability, {name} is "
        f"{'above' if end == 'lower' else 'below'} {spell_rounded(interval[end], 4)}."
    )


def on_classical_bound(problem: Problem, quantity: Quantity, end: str, level: float) -> str:
    """With no failures, the bound that needs no prior, on the side `end` of an interval of this `level`."""
    confidence = (1 + level) / 2
    bound = classical_bound(problem, quantity, end, confidence)
    if bound is None:
        return no_classical_bound(problem, quantity.name)
    return (
        f"No unit failed, so the data give only {'a lower' if end == 'lower' else 'an upper'} bound. The "
        f"classical bound, which uses no prior: with {100 * confidence:g}% confidence, {quantity.name} is "
        f"{'above' if end == 'lower' else 'below'} {spell_rounded(bound, 4)}. The posterior's numbers rest "
        "on the default prior."
    )


def no_classical_bound(problem: Problem, name: str) -> str:
    """With no failures, that there is no classical bound on the quantity of this name, and what to do."""
    remedy = "Give priors of your own"
    structure = problem.model.structure
    if len(problem.model.unbound.free) > 1 and not (structure.formulas or structure.times):
        remedy = "Leave just one parameter free, as by fixing a shape, or give priors of your own"
    return f"No unit failed, and there is no classical bound on {name}: the default prior sets it. {remedy}."


def supported_end(problem: Problem, quantity: Quantity) -> str:
    """With no failures: "lower" for a quantity that grows as lives get longer, "upper" for one that falls."""
    if problem.data.failures:
        return ""
    joint = problem.joint
    x = joint.coordinates(list(problem.mode.point))
    longer = dict(x)
    for name in joint.free:
        power, per = joint.time_units[name]
        longer[name] = x[name] + 0.1 * power * (joint.model.supports[per].value(x[per]) if per else 1)
        if joint.model.has_limited_failures and name.partition("[")[0] == joint.model.base.weight:
            longer[name] = x[name] - 0.1
    before, after = (quantity(at).spread_out for at in (x, longer))
    return "" if np.isclose(before, after, rtol=1e-9, atol=0) else "lower" if after > before else "upper"
