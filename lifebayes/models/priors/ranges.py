"""`between(low,high)`: a prior stated as the range in which a value probably lies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from lifebayes._spelling import parse_number, spell_number, spell_term
from lifebayes.errors import InputError
from lifebayes.models.priors.formula import Form, FormulaPrior
from lifebayes.models.priors.standard import PRIORS, LogNormal, Normal, Prior
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Support
from lifebayes.models.symbolic.tensor import Expression, pt

USUAL = 0.95


@dataclass(frozen=True)
class LogitNormal(Prior):
    """ln(θ/(1-θ)) is normal with mean mu and standard deviation sigma."""

    mu: float
    sigma: float
    name = "logit-normal"
    range = UNIT_INTERVAL
    signed = ("mu",)
    in_pymc = ("LogitNormal", "mu", "sigma")

    @staticmethod
    def log_density(*x_and_numbers: Expression) -> Expression:
        x, mu, sigma = x_and_numbers
        log_x, log_rest = pt.log(x), pt.log(1 - x)
        return Normal.log_density(log_x - log_rest, mu, sigma) - log_x - log_rest

    def in_scipy(self, stats: Any) -> Any:
        return stats.johnsonsb(-self.mu / self.sigma, 1 / self.sigma)


@dataclass(frozen=True)
class Between(Prior):
    """Normal on the log, logit or plain scale, with probability p (by default 0.95) from low to high."""

    low: float
    high: float
    p: float = USUAL
    name = "between"
    range = REAL

    def __post_init__(self) -> None:
        for field in ("low", "high", "p"):
            object.__setattr__(self, field, parse_number(getattr(self, field), "the prior between"))
        if not (self.low < self.high and 0 < self.p < 1):
            raise InputError(
                "Write between(low,high) with low below high and no commas within a number, or "
                "between(low,high,p) with a probability such as 0.99."
            )

    def __str__(self) -> str:
        return spell_term(self.name, *self.numbers[: 2 if self.p == USUAL else 3])

    def check_within(self, name: str, support: Support) -> None:
        if not (support.holds(self.low) and support.holds(self.high)):
            raise InputError(
                f"The ends of {self} must lie strictly inside {support}, the range of {name}. Move them "
                f"in, or for hard limits write {spell_term('uniform', self.low, self.high)}."
            )

    def on(self, support: Support) -> Prior:
        """What it comes to for a value with this range."""
        low, high = (float(support.coordinate(end)) for end in (self.low, self.high))
        mu, sigma = (low + high) / 2, (low - high) / 2 / NormalDist().inv_cdf((1 - self.p) / 2)
        if kind := {POSITIVE: LogNormal, UNIT_INTERVAL: LogitNormal, REAL: Normal}.get(support):
            return kind(mu, sigma)
        above, below = (
            f"({gap})" if is_end else "1"
            for gap, is_end in zip(("x-low", "high-x"), support.ends, strict=True)
        )
        width = "(high-low)" if all(support.ends) else "1"
        formula = f"{width}*exp(-((log({above}/{below})-({mu!r}))/{sigma!r})^2/2)/({above}*{below})"
        for word, end in zip(("low", "high"), support, strict=True):
            formula = formula.replace(word, f"({spell_number(end)})")
        return FormulaPrior(Form(formula, (("x",),), 0), (), math.log(sigma * math.sqrt(2 * math.pi)))


PRIORS[Between.name] = Between
