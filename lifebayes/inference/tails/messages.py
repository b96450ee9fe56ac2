"""What is said when a posterior is refused or has a caveat: the cause, and the remedy."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.tails.verdicts import Tail
from lifebayes.models.design.predictors import CENTRE
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.priors.weak import LogitNormal
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL

MOST_INTEGRATED = 3  # free parameters, for quadrature
COLLAPSE = (
    "Taken as exact, the tied times would let a component collapse onto one of them. They are taken as "
    "rounded, and that region is left out. Entering them as intervals avoids the question."
)


def integrate_instead(joint: JointModel) -> str:
    """The advice to use quadrature, where it applies."""
    return " Quadrature reaches it." if len(joint.free) <= MOST_INTEGRATED else ""


def other_methods(joint: JointModel) -> str:
    """The methods to advise in place of one that failed. `exact` is never among them: it often declines."""
    return "nuts or quadrature" if len(joint.free) <= MOST_INTEGRATED else "nuts"


def heading(joint: JointModel, direction: ArrayLike | None) -> str:
    """A direction in words: "scale → ∞"."""
    way = np.ones(1) if direction is None else np.asarray(direction)
    ends = []
    for name, step in zip(joint.free, way, strict=False):
        if abs(step) >= np.abs(way).max() / 2:
            end = joint.transform.bounds.get(name, REAL)[int(step > 0)]
            merging = step < 0 and joint.after.get(name)
            ends.append(f"{name} → {merging or format(end, 'g').replace('inf', '∞')}")
    return " and ".join(ends if len(ends) <= 4 else [*ends[:3], f"{len(ends) - 3} more parameters with them"])


def whereabouts(joint: JointModel, tail: Tail) -> str:
    if tail.pole is None or tail.direction is None:
        return heading(joint, tail.direction)
    x, supports = joint.coordinates(list(tail.pole)), joint.model.supports
    moving = [name for name, step in zip(joint.free, tail.direction, strict=True) if step]
    return " and ".join(
        f"{name} → {round(float(supports[name].value(x[name])), 6) + 0:.4g}" for name in moving
    )


def _context(joint: JointModel) -> str:
    data = joint.data
    if data.failures < 2:
        return f" (the data have {'one failure' if data.failures else 'no failures'})"
    if joint.model.design and (empty := joint.model.design.without_failures):
        return f" (there are no failures where {' or '.join(empty[:5])})"
    return " (all the failures are tied)" if np.ptp(data.upper[data.failed & (data.count > 0)]) == 0 else ""


def improper(cause: str, names: list[str]) -> ImproperPosteriorError:
    return ImproperPosteriorError(
        f"The posterior is improper: {cause}. Give {' and '.join(names)} a proper prior, such as "
        f"{names[0]}=weak, or one from `lifebayes elicit`."
    )


def unbounded(joint: JointModel, direction: ArrayLike | None) -> InputError:
    """For a density that does not fall away in this direction."""
    cause = f"{heading(joint, direction)}{_context(joint)}"
    if joint.improper:
        names = [name.replace(CENTRE, ":intercept") for name in joint.improper]
        return improper(
            f"its density does not fall away as {cause}", names if len(names) < 5 else [names[0], "the like"]
        )
    remedies = ["Give that parameter a firmer prior, such as a gamma"]
    if "tied" in cause:
        remedies.append("or enter the rounded times as intervals")
    text = f"Found no posterior mode: the density was still rising as {cause}. {', '.join(remedies)}."
    if not all(family.built_in for family in joint.distribution.families) and not joint.ends:
        text += " If your family's range depends on a parameter, as with a threshold, give it as `support`."
    return InputError(text)


def no_mode(joint: JointModel, found: Search) -> InputError:
    if found.stray_value > -np.inf:
        return unbounded(joint, found.stray)
    return InputError(
        "The data have zero probability, to double precision, wherever this model was tried. "
        "Check the units of the fixed values and the priors against those of the data."
    )


def why_no_maximum(joint: JointModel, found: Search) -> str:
    way = f"{heading(joint, found.stray)}{_context(joint)}"
    return f"The likelihood has no maximum: it keeps rising, or stays level, as {way}."


def no_maximum(joint: JointModel, found: Search) -> NotApplicableError:
    remedy = f"mle and lindley need one. Use {other_methods(joint)}, with proper priors."
    return NotApplicableError(f"{why_no_maximum(joint, found)} {remedy}")


def default_prior_notes(joint: JointModel, mode: Mode) -> list[str]:
    """Where a default prior, which the user did not choose, has a real hand in the answer."""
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
            pull, share = abs(mode.point[j] - centre) * sd / sigma**2, (sd / sigma) ** 2
        else:
            continue
        if pull > 0.5 or share > 0.2 or not joint.data.failures:
            names.append(name)
    return [
        f"The data say little about {name}, so the default prior shapes the answer. "
        "Give it a prior of your own."
        for name in names
    ]
