"""What is said when a posterior is refused or has a caveat: the cause, and the remedy."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.optimise.modes import Search
from lifebayes.inference.tails.verdicts import Tail
from lifebayes.inference.target import Target

MOST_INTEGRATED = 3  # free parameters, for quadrature
COLLAPSE = (
    "Taken as exact, the tied times would let a component collapse onto one of them. They are taken as "
    "rounded, and that region is left out. Entering them as intervals avoids the question."
)


def integrate_instead(target: Target) -> str:
    """The advice to use quadrature, where it applies."""
    return " Quadrature reaches it." if len(target.free) <= MOST_INTEGRATED else ""


def other_methods(target: Target) -> str:
    """The methods to advise in place of one that failed. `exact` is never among them: it often declines."""
    return "nuts or quadrature" if len(target.free) <= MOST_INTEGRATED else "nuts"


def heading(target: Target, direction: ArrayLike | None) -> str:
    """A direction in words: "scale → ∞"."""
    way = np.ones(1) if direction is None else np.asarray(direction)
    ends = []
    for name, step in zip(target.free, way, strict=False):
        if abs(step) >= np.abs(way).max() / 2:
            end = target.bounds[name][int(step > 0)]
            merging = step < 0 and target.ordering.get(name)
            ends.append(f"{name} → {merging or format(end, 'g').replace('inf', '∞')}")
    return " and ".join(ends if len(ends) <= 4 else [*ends[:3], f"{len(ends) - 3} more parameters with them"])


def whereabouts(target: Target, tail: Tail) -> str:
    """In words, the tail or the pole that a verdict rests on."""
    if tail.pole is None or tail.direction is None:
        return heading(target, tail.direction)
    x, supports = target.coordinates(list(tail.pole)), target.supports
    moving = [name for name, step in zip(target.free, tail.direction, strict=True) if step]
    return " and ".join(
        f"{name} → {round(float(supports[name].value(x[name])), 6) + 0:.4g}" for name in moving
    )


def unbounded(target: Target, direction: ArrayLike | None) -> InputError:
    """The error for a density that does not fall away in this direction."""
    return target.refuse_unbounded(heading(target, direction) + target.circumstances)


def no_mode(target: Target, search: Search) -> InputError:
    if search.stray_value > -np.inf:
        return unbounded(target, search.stray)
    return InputError(
        "The data have zero probability, to double precision, wherever this model was tried. "
        "Check the units of the fixed values and the priors against those of the data."
    )


def why_no_maximum(target: Target, search: Search) -> str:
    way = f"{heading(target, search.stray)}{target.circumstances}"
    other = target.model_with_maximum()
    suggestion = f" Try {other}, whose likelihood has one on these data." if other else ""
    return f"The likelihood has no maximum: it keeps rising, or stays level, as {way}.{suggestion}"


def no_maximum(target: Target, search: Search) -> NotApplicableError:
    remedy = f"mle and lindley need one. Use {other_methods(target)}, with proper priors."
    return NotApplicableError(f"{why_no_maximum(target, search)} {remedy}")
