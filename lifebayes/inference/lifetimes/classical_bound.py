"""The confidence bound that a test with no failures gives, without any prior.

The likelihood of such data is the chance that no unit fails. Values of the parameters under which that chance
is below α = 1 - confidence are rejected, and the bound is the quantity at the edge of the rest. For a Weibull
of known shape k this is the Weibayes bound, scale > (Σ t^k / -ln α)^(1/k).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lifebayes._spelling import spell_rounded
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.optimise.modes import Mode
from lifebayes.losses.outcome import Row
from lifebayes.models.design.predictors import Copies
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.quantities import Quantity
from lifebayes.models.symbolic.solver import find_root

_SIDE = {"lower": "above", "upper": "below"}
_ONLY = {
    "lower": "No unit failed, so the data give only a lower bound",
    "upper": "No unit failed, so the data give only an upper bound",
}


class NoFailures:
    """What data with no failures say of a quantity, in numbers and in words: a `OneSidedData`."""

    def __init__(self, joint: JointModel) -> None:
        self._joint = joint

    def supported_end(self, quantity: Quantity, mode: Mode) -> str:
        """The "lower" end of a quantity that grows as lives get longer, and the "upper" of one that falls."""
        joint = self._joint
        x = joint.coordinates(list(mode.point))
        longer = dict(x)
        for name in joint.free:
            power, per = joint.time_units[name]
            power *= joint.argument_units.get(joint.model.argument_of(name), 1.0)
            longer[name] = x[name] + 0.1 * power * (joint.model.supports[per].value(x[per]) if per else 1)
            if any(name in joint.model.copies_of(share) for share in joint.model.base.shares_that_can_fail):
                longer[name] = x[name] - 0.1
        before, after = (quantity(at).spread_out for at in (x, longer))
        return "" if np.isclose(before, after, rtol=1e-9, atol=0) else "lower" if after > before else "upper"

    def classical_bound(self, quantity: Quantity, end: str, level: float) -> float | None:
        return classical_bound(self._joint, quantity, end, (1 + level) / 2)

    def on_classical_bound(self, quantity: Quantity, end: str, level: float) -> str:
        bound = self.classical_bound(quantity, end, level)
        if bound is None:
            return self.on_no_classical_bound(quantity.name)
        return (
            f"{_ONLY[end]}. The classical bound, which uses no prior: with {50 + 50 * level:g}% confidence, "
            f"{quantity.name} is {_SIDE[end]} {spell_rounded(bound, 4)}. The posterior's numbers rest on the "
            "default prior."
        )

    def on_no_classical_bound(self, name: str) -> str:
        remedy, model = "Give priors of your own", self._joint.model
        if len(model.unbound.free) > 1 and not (model.has_formulas or model.has_steps):
            remedy = "Leave just one parameter free, as by fixing a shape, or give priors of your own"
        lacking = f"No unit failed, and there is no classical bound on {name}"
        return f"{lacking}: the default prior sets it. {remedy}."

    def on_credible_bound(self, interval: Row, end: str) -> str:
        if interval["status"] != "ok":
            return ""
        return (
            f"{_ONLY[end]}: under these priors, with {50 + 50 * interval['level']:g}% probability, "
            f"{interval['quantity']} is {_SIDE[end]} {spell_rounded(interval[end], 4)}."
        )

    def on_interval(self, end: str) -> str:
        return f"No unit failed, so the data support only the {end} end."


@np.errstate(all="ignore")
def classical_bound(joint: JointModel, quantity: Quantity, end: str, confidence: float) -> float | None:
    """The "lower" or "upper" `end` of the quantity at this confidence; None if the data give none."""
    model, log_alpha = joint.model, math.log1p(-confidence)
    if len(model.unbound.free) == 1 and not model.has_formulas and not model.has_steps:
        return _with_one_unknown(joint, quantity, log_alpha)
    plain = (
        not model.has_conditions and not quantity.conditions and quantity.name.startswith(f"{quantity.kind}(")
    )
    return _success_run(joint.data, quantity, log_alpha) if plain and end == "lower" else None


def _with_one_unknown(joint: JointModel, quantity: Quantity, log_alpha: float) -> float | None:
    """Where one parameter is free, or one in each group; a group is judged by its own units."""
    model, count = joint.model, joint.data.count
    used = [name for name in joint.free if quantity.uses is None or name in quantity.uses]
    if len(used) != 1:
        return None
    for copies in model.design.predictors.values():
        if isinstance(copies, Copies) and used[0] in copies.parameters:
            rows = model.rows_at(joint.data, copies.groups[copies.parameters.index(used[0])])
            count = count * rows

    def at(step: Any) -> Coordinates:
        unit = joint.argument_units.get(model.argument_of(used[0]), 1.0)
        return joint.named([joint.placements[used[0]].shift + unit * step] * len(joint.free))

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
