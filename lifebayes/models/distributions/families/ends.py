"""Find the range of lives on which a formula in textbook form is a distribution.

A paper gives Kumaraswamy's CDF for t below 1, and Pareto's for t above its scale, and says nothing of other
t. There the formula is not a number, exceeds 1 or runs backwards, and that shows where the range ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE, Declaration, End
from lifebayes.models.distributions.nodes.integrated import total_probability

_LOG_TIMES = np.linspace(-12, 12, 2401) + 1e-3 * math.pi
_NEAR = 0.02  # in ln t
_SOME = math.log(1e-10)  # a true end has more probability than this near it; mere underflow has less


@np.errstate(all="ignore")
def find_range(family: Declaration, trials: Sequence[Coordinates]) -> tuple[tuple[End, End], tuple[str, ...]]:
    """The two ends, each a number or a parameter's name; and the parameters of any end that is neither."""
    curves = Curves(Distribution((family,)))
    role = family.basis
    support: list[End] = [0.0, math.inf]
    hidden: list[str] = []
    for side in (0, 1):
        ends, true = np.transpose([_end(curves, role, x, side) for x in trials])
        known = ~np.isnan(ends)
        if side and all(_stops_at_one(curves, role, x) for x in trials):
            support[side] = 1.0
            continue
        if not true.any():
            continue
        candidates: dict[End, Any] = {float(f"{np.exp(ends[known][0]):.6g}"): np.exp(ends[known][0])}
        candidates |= {n: [s.value(x[n]) for x in trials] for n, s in family.parameters.items()}
        matches = [end for end, at in candidates.items() if np.allclose(np.exp(ends), at, rtol=1e-6, atol=0)]
        if matches:
            support[side] = matches[0]
            continue
        x, end = trials[int(true.argmax())], ends[true.argmax()]
        moved = {name: _end(curves, role, {**x, name: x[name] + 0.01}, side)[0] for name in x}
        hidden += [name for name in x if not abs(moved[name] - end) < 1e-6]
    return (support[0], support[1]), tuple(dict.fromkeys(hidden))


@np.errstate(all="ignore")
def range_of_integral(
    on: Callable[[tuple[End, End]], Declaration], trials: Sequence[Coordinates]
) -> tuple[End, End]:
    """The range of a family that has only a density or a hazard. `on` gives the family on any range.

    A density's is the first of the usual ranges over which it integrates to 1. Failing that, it is (0, 1)
    for a formula that is not a number just above 1.
    """
    family = on(WHOLE_RANGE)
    if family.basis == "log_density":
        ends: list[End] = [1.0, *(name for name, support in family.parameters.items() if support.low >= 0)]
        ranges = [WHOLE_RANGE, *(pair for end in ends for pair in ((0.0, end), (end, math.inf)))]
        for candidate in map(on, ranges):
            if all(abs(total_probability(candidate, x) - 1) < 1e-4 for x in trials[:2]):
                return candidate.support
    curves = Curves(Distribution((family,)))
    missing = np.isnan(
        [curves.formula(family.basis, x, np.array([-0.01, 0.01])) + np.zeros(2) for x in trials]
    )
    return (0.0, 1.0) if (missing == [False, True]).all() else WHOLE_RANGE


def _stops_at_one(curves: Curves, role: str, x: Coordinates) -> bool:
    """Whether S has fallen to nothing just below t = 1, and is something else, or no number, above it.

    Where S falls steeply, F rounds to 1 too soon for the end to be seen as others are.
    """
    logs = curves.formula(role, x, np.array([-1e-1, -1e-2, -1e-4, 1e-4])) + np.zeros(4)
    *before, after = np.exp(logs) if role == "log_survival" else -np.expm1(logs)
    return bool(all(-1e-9 < s <= 1 for s in before) and before[-1] < 1e-9 and not abs(after) < 1e-3)


def _end(curves: Curves, role: str, x: Coordinates, side: int) -> tuple[float, bool]:
    """The ln t at which the formula stops being a distribution, or NaN; and whether that is a true end."""
    falling = 1 if role == "log_survival" else -1

    def logs(log_t: np.ndarray) -> np.ndarray:
        return curves.formula(role, x, log_t) + np.zeros(log_t.shape)

    def inside(log_t: np.ndarray) -> np.ndarray:
        now = logs(log_t)
        return (now < 0) & (now > -np.inf) & ~(falling * (logs(log_t + 1e-8) - now) > 1e-11 * np.abs(now))

    middle = inside(_LOG_TIMES) & (np.abs(np.exp(logs(_LOG_TIMES)) - 0.5) < 0.49)
    if not middle.any():
        return math.nan, False
    start = int(middle.argmax())
    line = _LOG_TIMES[start:] if side else _LOG_TIMES[start::-1]
    for _ in range(5):
        if not (first := int(inside(line).argmin())):
            return math.nan, False
        line = np.linspace(line[first - 1], line[first], 50)
    (near,) = logs(line[:1] + (-_NEAR if side else _NEAR))
    tail = near if (role == "log_survival") == bool(side) else np.log(-np.expm1(near))
    # The probability beyond must be nil; otherwise the formula is simply wrong there, and the check says so.
    (last,) = logs(line[:1])
    beyond = last if (role == "log_survival") == bool(side) else np.log(-np.expm1(last))
    return float(line[0]), bool(tail > _SOME and beyond < min(tail - 1, math.log(0.01)))
