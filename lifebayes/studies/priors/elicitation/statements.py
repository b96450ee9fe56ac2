"""An expert's probabilities for intervals, and the probabilities that priors give to the same intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from lifebayes._spelling import parse_number
from lifebayes.errors import InputError
from lifebayes.models.binding import bind_plain
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import Prior
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import Support

LIFETIME = "lifetime"
# For each of three levels of accuracy: the quantiles tabulated for a prior, and the points of the rule.
_TABLE, _LINE, _SOBOL = (300, 1500, 6000), (1000, 8000, 64000), (2**12, 2**15, 2**18)
_FIBONACCI = ((4181, 2584), (46368, 28657), (514229, 317811))
_REACH = 6.0  # in normal scores; the priors have about 1e-8 beyond


class Statement(NamedTuple):
    quantity: str
    lower: float
    upper: float
    wanted: float
    note: str = ""


def as_statements(quantity: str, given: Any, support: Support) -> list[Statement]:
    """From one (low, high, probability), or several. An end that is None is left open."""
    form = f"Give each interval of {quantity} as three numbers: low, high and probability, as in 1.5,3,0.9."
    try:
        items = list(given)
        triples = [tuple(one) for one in (items if not items or np.ndim(items[0]) else [items])]
    except TypeError:
        raise InputError(form) from None
    found = []
    for triple in triples:
        if len(triple) != 3:
            raise InputError(form)
        where = f"the interval of {quantity}"
        low, high = (
            end if str(word).strip().lower() in ("none", "", open_end) else parse_number(word, where)
            for word, end, open_end in zip(triple, support, ("-inf", "inf"), strict=False)
        )
        wanted = parse_number(triple[2], where)
        if not support.low <= low < high <= support.high or (low, high) == support:
            raise InputError(
                f"({low:g}, {high:g}) is not a part of the range of {quantity}, {support}. "
                "Give a narrower interval within it, the lower end first."
            )
        if not 0 < wanted < 1:
            raise InputError(
                f"The probability for {quantity} is {wanted:g}. Give one between 0 and 1, as in 0.9."
            )
        found.append(Statement(quantity, low, high, wanted))
    return found


def contradictory(statements: Sequence[Statement]) -> list[str]:
    """The quantities for which no distribution at all has the stated probabilities."""
    found = []
    for quantity in dict.fromkeys(one.quantity for one in statements):
        own = [one for one in statements if one.quantity == quantity]
        starts = sorted({-math.inf, *(end for one in own for end in (one.lower, one.upper))} - {math.inf})
        covers = [[one.lower <= start < one.upper for start in starts] for one in own]
        wanted = [*(one.wanted for one in own), 1]
        if linprog(np.zeros(len(starts)), A_eq=[*covers, [1] * len(starts)], b_eq=wanted).status == 2:
            found.append(quantity)
    return found


def supports_of(model: Specification) -> dict[str, Support]:
    """The range of each parameter, and of each quantity that has a prior."""
    on_quantities = (prior for prior in bind_plain(model).priors.values() if isinstance(prior, OnQuantity))
    return model.distribution.supports | {prior.key: prior.quantity_support for prior in on_quantities}


class Truncated:
    """A prior within its parameter's range."""

    def __init__(self, prior: Prior, support: Support) -> None:
        prior = prior.on(support) if isinstance(prior, Between) else prior
        self._frozen, self.support = prior.to_scipy(), support
        self._below, top = self._frozen.cdf(support)
        self._mass = max(top - self._below, np.finfo(float).tiny)

    def between(self, low: float, high: float) -> float:
        return float(np.diff(self._frozen.cdf([low, high]))[0] / self._mass)

    def coordinates(self, scores: np.ndarray) -> np.ndarray:
        """The quantiles at these normal scores."""
        values = np.clip(self._frozen.ppf(self._below + self._mass * ndtr(scores)), *self.support)
        found = self.support.coordinate(values)
        return found if self.support.ends == (False, False) else np.clip(found, -300, 300)


@functools.cache
def _rule(size: int, accuracy: int) -> tuple[np.ndarray, np.ndarray]:
    """Points as normal scores, one line a parameter, and their weights.

    No two points share a score. With a large shape, survival is almost a step in the scale, which a square
    grid would resolve only to its spacing.
    """
    if size > 2:
        points = qmc.Sobol(size, rng=0).random(_SOBOL[accuracy])
        return ndtri(points).T, np.full(len(points), 1 / len(points))
    count, stride = _FIBONACCI[accuracy] if size == 2 else (_LINE[accuracy], 1)
    lattice = (np.outer([1, stride][:size], np.arange(count)) % count + 0.5) / count
    scores = _REACH * (2 * lattice - 1)
    scores = scores[:, (scores**2).sum(0) < _REACH**2]
    weight = np.exp(-(scores**2).sum(0) / 2)
    return scores, weight / weight.sum()


@np.errstate(all="ignore")
def achieved(
    model: Specification, priors: Mapping[str, Prior], statements: Sequence[Statement], accuracy: int
) -> np.ndarray:
    """Each statement's probability; for a lifetime, under the prior predictive distribution."""
    supports = supports_of(model)
    own = {name: Truncated(prior, supports[name]) for name, prior in priors.items()}
    cdf = {0.0: 0.0, math.inf: 1.0}
    if times := {t for one in statements if one.quantity == LIFETIME for t in (one.lower, one.upper)}:
        scores, weight = _rule(len(own), accuracy)
        line = np.linspace(-_REACH, _REACH, _TABLE[accuracy])
        x = model.fixed_coordinates | {
            name: np.interp(score, line, prior.coordinates(line))
            for (name, prior), score in zip(own.items(), scores, strict=True)
        }
        for name, on in bind_plain(model).priors.items():
            if isinstance(on, OnQuantity):
                x[name] = on.anchor.on_arrays(on.anchor_numbers, x[on.key], x)
        curves = Curves(model.distribution)
        for t in times - set(cdf):
            cdf[t] = float(-np.expm1(curves.log_survival(x, math.log(t))) @ weight)
    return np.array(
        [
            cdf[one.upper] - cdf[one.lower]
            if one.quantity == LIFETIME
            else own[one.quantity].between(one.lower, one.upper)
            for one in statements
        ]
    )
