"""The losses whose estimate is a quantile of the posterior. It always exists; its risk needs E|θ|."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifebayes._spelling import parse_number, spell_term
from lifebayes.errors import InputError
from lifebayes.losses.base import BuiltInLoss
from lifebayes.losses.expectations import Moment

_LEAST_LEVEL = 1e-5  # no method resolves a tail much smaller than this


class QuantileLoss(BuiltInLoss):
    """A multiple of (θ - d)(p - [θ < d]), whose expectation is least at the quantile p."""

    p: float
    _multiple: ClassVar[float] = 1.0
    needs_positive = False

    @property
    def needs(self) -> tuple[tuple[Moment, ...], tuple[Moment, ...]]:
        return (), (Moment("M", 1),)

    def _loss(self, d: Any, theta: Any) -> Any:
        return self._multiple * (theta - d) * (self.p - np.less(theta, d))

    @property
    def levels(self) -> list[float]:
        """The levels at which `estimate` reads the posterior's quantiles."""
        return [level for level in dict.fromkeys(self._bracket) if 0 < level < 1]

    @property
    def _bracket(self) -> tuple[float, float]:
        """The posterior's levels that become p if the atom lies below, and if it lies above."""
        w = self.balance or 0.0
        return round((self.p - w) / (1 - w), 14), round(self.p / (1 - w), 14)  # 0 and 1 must stay exact

    def estimate(self, quantile: Callable[[float], float]) -> float:
        """The estimate, from the posterior's quantile function. It is the MLE if that lies in the bracket."""
        if not self.balance:
            return quantile(self.p)
        low, high = self._bracket
        ends = quantile(low) if low > 0 else -math.inf, quantile(high) if high < 1 else math.inf
        return float(np.clip(self.atom()[1], *ends))

    def risk(self, d: float, mean: float, shortfall: float) -> float:
        """The expected loss of d, from E[θ] and the shortfall E[max(d - θ, 0)]."""
        expected = self._multiple * (self.p * (mean - d) + shortfall)
        if self.balance:
            w, mle = self.atom()
            expected = w * self._loss(d, mle) + (1 - w) * expected
        return self.factor * expected


class ABS(QuantileLoss):
    """Absolute error, `|d - θ|`. The estimate is the posterior median."""

    p = 0.5
    _multiple = 2.0


@dataclass(frozen=True)
class QUANTILE(QuantileLoss):
    """Quantile, (θ - d)(p - [θ < d]). With p < 0.5, too high an estimate costs more."""

    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _LEAST_LEVEL <= parse_number(self.p, "the loss QUANTILE") <= 0.99999:
            raise InputError(f"{self} needs a probability from 0.00001 to 0.99999, as in QUANTILE(0.1).")

    def _name(self) -> str:
        return spell_term("QUANTILE", self.p)
