"""How far a printed study's figure may be from ours by chance, and the verdict that follows.

A figure is a mean over replications. A paper seldom gives its error, so that is taken from the spread of
ours. With n of our replications and N of theirs, the difference has the standard error e √(1 + n/N), where
e is ours. A positive figure such as an MSE is compared by its logarithm, and a coverage by its arcsine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lifebayes.studies.refereeing.claims.verdicts import DIFFERENCED, Finding, Printed, agrees

FEWEST = 30  # replications, from which an error can be told
SIGNED = ("mean", "bias", "absolute_bias")
# A heavy tail can give the other study one replication far beyond any of ours, which our error does not show.
# So a figure differs only beyond what one replication, this many times as far out as our furthest, would
# add to a difference of `_ORDINARY` standard errors.
_JUMP, _ORDINARY = 8.0, 2.0


class Figure(NamedTuple):
    """One of our figures: the mean of `used` replications' numbers, with its standard error."""

    field: str
    value: float
    error: float
    used: int
    extremes: tuple[float, float] | None = None  # the least and the greatest of those numbers


class Limits(NamedTuple):
    low: float
    high: float


def limits(ours: Figure, theirs: float, z: float) -> Limits:
    """The range of the same figure from `theirs` replications, to z standard errors."""
    if ours.field.endswith("coverage"):
        return _of_share(ours.value, ours.used, theirs, z)
    reach = z * ours.error * math.sqrt(1 + ours.used / theirs) + DIFFERENCED * abs(ours.value)
    if ours.field in SIGNED or ours.value <= 0:
        return Limits(ours.value - reach, ours.value + reach)
    factor = math.exp(min(reach / ours.value, 700))
    return Limits(ours.value / factor, ours.value * factor)


def _of_share(share: float, ours: float, theirs: float, z: float) -> Limits:
    """By Anscombe's transformation of a binomial count, whose variance is 1 / (4n + 2)."""
    angle = math.asin(math.sqrt((ours * share + 3 / 8) / (ours + 3 / 4)))
    reach = z * math.sqrt(1 / (4 * ours + 2) + 1 / (4 * theirs + 2))
    ends = (math.sin(min(max(angle + sign * reach, 0), math.pi / 2)) ** 2 for sign in (-1, 1))
    return Limits(*(min(max((end * (theirs + 3 / 4) - 3 / 8) / theirs, 0.0), 1.0) for end in ends))


def with_one_extreme(ours: Figure, theirs: float) -> Limits:
    """The range of the figure if one of their replications lies far beyond all of ours."""
    low, high = limits(ours, theirs, _ORDINARY)
    if ours.extremes is None or ours.field.endswith("coverage"):
        return Limits(low, high)
    down, up = (_JUMP * (extreme - ours.value) / min(ours.used, theirs) for extreme in ours.extremes)
    return Limits(low + down if ours.field in SIGNED or ours.extremes[0] < 0 else low, high + up)


def within(printed: Printed, allowed: Limits) -> bool:
    """Whether some value between the limits rounds or truncates to the printed one."""
    nearest = min(max(printed.value, allowed.low), allowed.high)
    return agrees(printed, Finding(nearest, 0.0))


def verdict(printed: Printed, ours: Figure, theirs: float, z: float, widest: float) -> tuple[str, str]:
    """The verdict, and any reason for it.

    Agreement is no evidence if the allowance is over `widest`: a distance for the `SIGNED` figures, and a
    factor for the others.
    """
    if math.isinf(ours.value):
        if math.isinf(printed.value):
            return "matches", ""
        return "not-checkable", "It is infinite in some of our replications, which a paper may have left out."
    if ours.used < FEWEST or not ours.error < math.inf:
        return "not-checkable", f"Fewer than {FEWEST} of our replications gave a number. Run more."
    if math.isinf(printed.value):
        return (
            "not-checkable",
            "It is finite in all our replications, but one of theirs may have had no value.",
        )
    allowed = limits(ours, theirs, z)
    if not within(printed, allowed):
        if ours.extremes and within(printed, with_one_extreme(ours, theirs)):
            return "not-checkable", "It is far from ours, but one extreme replication could explain that."
        return "differs", ""
    if width(ours, allowed) > widest:
        return "not-checkable", "Our Monte Carlo error is too large to tell."
    return "matches", ""


def width(ours: Figure, allowed: Limits) -> float:
    """The allowance, as a distance for the `SIGNED` figures and as a factor for the others."""
    if ours.field in SIGNED:
        return allowed.high - ours.value
    if ours.field.endswith("coverage"):
        return 1 + allowed.high - allowed.low
    return 1 + (allowed.high - ours.value) / abs(ours.value) if ours.value else 1.0
