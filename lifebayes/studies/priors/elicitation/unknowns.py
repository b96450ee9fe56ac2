"""A prior whose kind is chosen, and some of whose hyperparameters are still to be found."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Any

from lifebayes._spelling import parse_number, split_term, unknown
from lifebayes.errors import InputError
from lifebayes.models.priors.ranges import USUAL, Between
from lifebayes.models.priors.standard import PRIORS, Normal, Prior, as_prior, signature
from lifebayes.models.symbolic.support import REAL, Support

# Hyperparameters that put a prior near the value v, with about the standard deviation s in its coordinate.
_NEAR: dict[str, Callable[[float, float], tuple[float, ...]]] = {
    "gamma": lambda v, s: (s**-2, s**-2 / v),
    "inverse-gamma": lambda v, s: (s**-2, s**-2 * v),
    "lognormal": lambda v, s: (math.log(v), s),
    "normal": lambda v, s: (v, s),
    "beta": lambda v, s: (s**-2 / (1 - v), s**-2 / v),
    "chi-square": lambda v, s: (v,),
    "inverse-levy": lambda v, s: (1 / v,),
    "gumbel2": lambda v, s: (v,),
}


@dataclass(frozen=True)
class Unknown:
    """`given` has None for each hyperparameter to find. The search starts near `centre`, a coordinate."""

    kind: type[Prior]
    given: tuple[float | None, ...]
    support: Support
    centre: float = 0.0
    spread: float = 0.5

    @property
    def size(self) -> int:
        return self.given.count(None)

    def prior(self, steps: Sequence[float]) -> Prior:
        """The prior at these unit-free distances from the start, one for each missing hyperparameter."""
        if self.kind is Between:
            return self._range(*steps)
        value, spread = float(self.support.value(self.centre)), self.spread
        if self.kind is Normal:
            spread *= math.exp(self.support.log_slope(self.centre))
        elif not self.kind.range.holds(value):
            value = 0.5
        start, remaining = _NEAR[self.kind.name](value, spread), iter(steps)
        numbers = []
        for field, given, first in zip(fields(self.kind), self.given, start, strict=True):
            if given is None:
                step = next(remaining)
                given = (
                    first + 2 * spread * step if field.name in self.kind.signed else first * math.exp(step)
                )
            numbers.append(given)
        return self.kind(*numbers)

    def _range(self, shift: float, stretch: float) -> Prior:
        """A `between` prior, whose ends are kept where a float can tell them apart."""
        p = self.given[2] or USUAL
        half = max(NormalDist().inv_cdf((1 + p) / 2) * self.spread * math.exp(stretch), 1e-9 * self.spread)
        limit = {2: 15.0, 1: 300.0, 0: math.inf}[sum(self.support.ends)]
        centre, half = min(max(self.centre + 2 * self.spread * shift, -limit), limit), min(half, limit)
        low, high = (float(self.support.value(centre + side * half)) for side in (-1, 1))
        return Between(low, max(high, math.nextafter(low, math.inf)), p)


def default_kind(support: Support) -> str:
    if support == REAL or support.low < 0:
        return "normal"
    return "beta" if support.high <= 1 else "gamma"


def as_unknown(prior: Prior | str | Callable[..., Any], support: Support) -> Unknown | Prior:
    """Read `gamma` or `gamma(2,?)`; a prior that is given in full is returned as it is."""
    if not isinstance(prior, str):
        return as_prior(prior)
    name, arguments = split_term(prior, "prior")
    if name not in PRIORS:
        raise unknown("prior", name, PRIORS)
    if name == Between.name and arguments.replace(" ", "") in ("", "?,?"):
        return Unknown(Between, (None, None, USUAL), support)
    if "?" not in arguments and (arguments or name not in _NEAR):
        return as_prior(prior)
    if name not in _NEAR:
        raise InputError(
            f"The numbers of {name} cannot be elicited. "
            f"Write between alone, or choose from: {', '.join(_NEAR)}."
        )
    kind = PRIORS[name]
    words = arguments.split(",") if arguments else ["?"] * len(fields(kind))
    if len(words) != len(fields(kind)):
        raise InputError(
            f"Cannot read the prior {prior!r}. Write {signature(kind)}, with ? for a number to find."
        )
    given = tuple(
        None if word.strip() == "?" else parse_number(word, f"the prior {prior!r}") for word in words
    )
    return Unknown(kind, given, support)
