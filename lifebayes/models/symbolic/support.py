"""The range of a parameter, and the map from the whole real line onto it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.models.symbolic.tensor import Expression, pt

Coordinates = Mapping[str, Any]  # each parameter's coordinate (see Support); the arrays broadcast together


class Support(NamedTuple):
    """An open interval. A value's *coordinate* is its logarithm, its logit or itself, as the ends demand."""

    low: float
    high: float

    @property
    def ends(self) -> tuple[bool, bool]:
        return self.low > -math.inf, self.high < math.inf

    def holds(self, value: float) -> bool:
        return self.low < value < self.high

    def within(self, other: Support) -> Support:
        return Support(max(self.low, other.low), min(self.high, other.high))

    def expression(self, coordinate: Expression) -> Expression:
        if self == POSITIVE:
            return pt.exp(coordinate)
        if self == UNIT_INTERVAL:
            return pt.sigmoid(coordinate)
        return constrain(self.ends, self.low, self.high, coordinate)[0]

    @np.errstate(over="ignore")
    def value(self, coordinate: Any) -> Any:
        match self.ends:
            case True, True:
                return self.low + (self.high - self.low) * np.exp(-np.logaddexp(0, -coordinate))
            case True, False:
                return self.low + np.exp(coordinate)
            case False, True:
                return self.high - np.exp(-coordinate)
        return coordinate

    def log_slope(self, coordinate: Any) -> Any:
        """ln d value/d coordinate."""
        match self.ends:
            case True, True:
                return (
                    math.log(self.high - self.low)
                    - np.logaddexp(0, coordinate)
                    - np.logaddexp(0, -coordinate)
                )
            case above, below:
                return coordinate * (above - below)

    def coordinate(self, value: Any, log: Any = np.log) -> Any:
        above, below = self.ends
        if not (above or below):
            return value
        from_low = log(value - self.low if self.low else value) if above else 0.0
        return from_low - log(self.high - value) if below else from_low

    def __str__(self) -> str:
        return f"({self.low:g}, {self.high:g})"


POSITIVE, UNIT_INTERVAL, REAL = Support(0.0, math.inf), Support(0.0, 1.0), Support(-math.inf, math.inf)
_NAMED = {"positive": POSITIVE, "unit": UNIT_INTERVAL, "real": REAL}


def constrain(
    ends: tuple[bool, bool], low: Any, high: Any, coordinate: Expression
) -> tuple[Expression, Expression]:
    """The value at a coordinate, and the logarithm of its derivative. The bounds may be expressions."""
    match ends:
        case True, True:
            log_slope = (
                pt.log(pt.cast(high - low, "float64")) - pt.softplus(coordinate) - pt.softplus(-coordinate)
            )
            stretched = (high - low) * pt.sigmoid(coordinate)
            return stretched if isinstance(low, float) and not low else low + stretched, log_slope
        case True, False:
            return low + pt.exp(coordinate), coordinate
        case False, True:
            return high - pt.exp(-coordinate), -coordinate
    return coordinate, pt.constant(0.0, dtype="float64")


def as_support(name: str, support: Any) -> Support:
    try:
        interval = _NAMED[support] if isinstance(support, str) else Support(*map(float, support))
    except (KeyError, TypeError, ValueError):
        interval = None
    if interval is None or not interval.low < interval.high:
        raise InputError(
            f"The support of {name} is {support!r}. Write 'positive', 'unit', 'real' or a pair (low, high)."
        )
    return interval
