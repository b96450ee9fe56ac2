"""The hand that a default prior, which the user did not choose, has in a lifetime model's posterior.

A uniform default, as of a mixture's weight, falls as exp(-|x|) in the logit x, so one that is 1.5 times as
wide falls as exp(-|x|/1.5). Widening both ends at once would leave the middle of a posterior that is just the
prior where it was, so each end is also widened alone.
"""

from __future__ import annotations

import contextlib
import itertools
from functools import partial
from typing import Any

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.status.advice import options_to_add
from lifebayes.inference.target import Widening
from lifebayes.models.design.conditions import spell_conditions, split_conditions
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.transform import Transform
from lifebayes.models.priors.anchor import KINDS
from lifebayes.models.priors.ranges import LogitNormal
from lifebayes.models.priors.standard import Weak
from lifebayes.models.priors.weak import widened
from lifebayes.models.quantities import Quantity
from lifebayes.models.restating import giving_way
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Coordinates

_MOST_OPTIONS = 4


def widenings(joint: JointModel, factor: float) -> list[Widening]:
    """Every default prior widened at both ends; then the uniform ones at each end that any of them has."""
    ends = [
        upper
        for upper in (False, True)
        if any(joint.supports[name].ends[upper] for name in _uniform_defaults(joint))
    ]
    at_ends = [partial(_log_widening_at_end, joint, factor, upper) for upper in ends]
    return [partial(_log_widening, joint, factor), *at_ends]


def _uniform_defaults(joint: JointModel) -> list[str]:
    return [name for name in joint.by_default if not hasattr(joint.priors[name], "sigma")]


def _log_widening_at_end(joint: JointModel, factor: float, upper: bool, x: Coordinates) -> Any:
    """The log weights that widen each uniform default towards one end of its parameter's range.

    A threshold's limit belongs to the likelihood and not to the prior, so it is no such end.
    """
    log_gaps: Any = 0.0
    for name in _uniform_defaults(joint):
        ends, away = joint.supports[name].ends, -x[name] if upper else x[name]
        if ends[upper]:
            log_gaps = log_gaps + (-np.logaddexp(0, -away) if all(ends) else away)
    return (1 / factor - 1) * log_gaps


@np.errstate(all="ignore")
def _log_widening(joint: JointModel, factor: float, x: Coordinates) -> Any:
    """The log weights that widen every default prior at both ends."""
    priors = joint.priors | {name: widened(joint.priors[name], factor) for name in joint.by_default}
    wider = Transform(priors, joint.placements)
    of_normals = sum(map(np.subtract, wider.log_priors_at(x), joint.transform.log_priors_at(x)))
    return of_normals + sum(_log_widening_at_end(joint, factor, upper, x) for upper in (False, True))


def options(joint: JointModel, quantity: Quantity | None) -> list[str]:
    """The keys of the priors that would replace the defaults on which a quantity hangs; shapes' come last."""
    own = quantity.uses if quantity and quantity.uses and not quantity.parameter else joint.by_default
    uses = {*own, *joint.model.structure.spreads}
    keys = _keys(joint, quantity)
    names = [name for name in joint.by_default if name in uses]
    first = [quantity.parameter] if quantity else []
    names.sort(key=lambda name: (name not in first, not joint.time_units[name].power))
    return [keys[name] for name in names[:_MOST_OPTIONS]]


def _keys(joint: JointModel, quantity: Quantity | None) -> dict[str, str]:
    """The key for a prior on each parameter that has the default. A time scale goes by a life, if it can."""
    model = joint.model
    keys = {name: model.reported_name(name) for name in joint.by_default}
    cell = next(iter(model.design.tested(10**6) or []), {})
    cell |= dict.fromkeys(model.structure.of_steps[:1], 1)
    heads = ["B50"]
    if quantity:
        cell |= {c: v for c, v in quantity.conditions.items() if c not in model.design.batch_columns}
        cell.pop("without", None)
        if quantity.kind in KINDS:
            heads.insert(0, split_conditions(quantity.asked or quantity.name)[0])
    places = [cell | {"component": k + 1} for k in model.base.failing] if model.components > 1 else [cell]
    asked = quantity.parameter if quantity else None
    for head, place in itertools.product(reversed(heads), places):
        key = head + spell_conditions(place)
        with contextlib.suppress(InputError):
            name = giving_way(model, key)
            # Without conditions or a quantity to go by, a plain parameter's own name is the clearer.
            if name in keys and name != asked and (quantity or keys[name] != name):
                keys[name] = key
    return keys


def notes(joint: JointModel, mode: Mode) -> list[str]:
    """A warning for each default prior that has a real hand in the answer."""
    names = []
    for j, (name, axis) in enumerate(zip(joint.free, joint.transform.axes, strict=False)):
        if not joint.model.has_default(name) or axis.after or axis.narrowed:
            continue
        # The prior's pull on the mode, in posterior standard deviations, and its share of the precision.
        prior, sd = joint.priors[name], mode.sd[j]
        if all(axis.support.ends) and not isinstance(prior, LogitNormal):
            a, b = prior.numbers or (1, 1)  # a beta or a uniform prior, whose point is the logit
            fraction = UNIT_INTERVAL.value(mode.point[j])
            pull, share = 0.0, (a + b) * fraction * (1 - fraction) * sd**2
        elif axis.support in (POSITIVE, REAL, UNIT_INTERVAL):
            mu, sigma = prior.numbers[:2]
            centre = 0 if axis.time_scale else getattr(mu, "factor", mu) - joint.placements[name].shift
            if not axis.time_scale and isinstance(joint.model.priors[name], Weak):
                stretch = joint.placements[name].stretch
                centre, sigma = centre / stretch, sigma / stretch
            pull, share = abs(mode.point[j] - centre) * sd / sigma**2, (sd / sigma) ** 2
        else:
            continue
        if pull > 0.5 or share > 0.2 or not joint.data.failures:
            names.append(name)
    keys = _keys(joint, None)
    return [
        f"The data say little about {name}, so the default prior shapes the answer. "
        + options_to_add([keys[name]])
        for name in names
    ]
