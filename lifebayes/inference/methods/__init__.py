"""The methods by name. Each gives a `Solution` of a `Problem`, and is imported only when it is used."""

from __future__ import annotations

import importlib
import math
import numbers
import secrets
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from lifebayes._machine.waiting import doing
from lifebayes._spelling import plain_name, unknown
from lifebayes.errors import InputError, NotApplicableError

if TYPE_CHECKING:
    from lifebayes.inference.problem import Problem
    from lifebayes.inference.solution import Solution


class Method(NamedTuple):
    module: str  # within inference
    class_name: str
    description: str
    # Up to so many free parameters, a stack shares all of its work, and not just its modes and statuses.
    stacked: float = 0

    @property
    def is_general(self) -> bool:
        """Whether it serves any target, and not just those that offer it."""
        return self.module.startswith("methods.")


METHODS = {
    "nuts": Method(
        "methods.nuts.method", "Nuts", "MCMC, for any model; two or three digits, with Monte Carlo errors"
    ),
    "pymc": Method(
        "methods.nuts.plain_pymc", "PlainPymc", "pm.sample on to_pymc; slower, and a check of nuts"
    ),
    "exact": Method(
        "lifetimes.exact.method", "Exact", "closed forms, where the free parameters are rates and weights"
    ),
    "quadrature": Method(
        "methods.integration.quadrature",
        "Quadrature",
        "integration to six digits, for up to 3 free parameters",
        2,
    ),
    "lindley": Method(
        "methods.asymptotic.lindley",
        "Lindley",
        "Lindley's expansion about the maximum of the likelihood",
        math.inf,
    ),
    "lindley-diagonal": Method(
        "methods.asymptotic.lindley", "LindleyDiagonal", "the same without mixed derivatives", math.inf
    ),
    "tierney-kadane": Method(
        "methods.asymptotic.tierney_kadane", "TierneyKadane", "a ratio of Laplace approximations", math.inf
    ),
    "mle": Method(
        "methods.asymptotic.mle", "MaximumLikelihood", "maximum likelihood, with standard errors", math.inf
    ),
    "mps": Method(
        "lifetimes.mps", "MaximumSpacing", "maximum product of spacings, with standard errors", math.inf
    ),
}
CLASSICAL = ("mle", "mps")  # they take no notice of priors or losses, and can be bootstrapped
SAMPLERS = ("nuts", "pymc")  # their errors are Monte Carlo standard errors
MOST_DRAWS = 4_000_000  # in all chains together; the sampler holds them in memory, with their statistics


def solve(
    problem: Problem,
    method: str,
    *,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    resampling: Any = None,
) -> Solution:
    """As `fit`, on a problem that several methods can share."""
    kind = method_class(method := as_method(method))
    if not METHODS[method].is_general and method not in problem.target.own_methods:
        raise NotApplicableError(f"The method {method} serves only lifetime models. Use nuts.")
    with doing(f"fitting by {method}"):
        if method in CLASSICAL:
            return kind(problem, resampling)
        if method not in SAMPLERS:
            return kind(problem)
        draws, chains = as_sampling(draws, chains)
        return kind.sample(problem, as_seed(seed), draws, chains, progress)


def method_class(method: str) -> Any:
    module, class_name, *_ = METHODS[method]
    return getattr(importlib.import_module(f"lifebayes.inference.{module}"), class_name)


def as_method(method: str) -> str:
    name = plain_name(method)
    if name not in METHODS:
        raise unknown("method", method, METHODS)
    return name


def as_seed(seed: int | None) -> int:
    return secrets.randbelow(10**9) if seed is None else whole("seed", seed, 0, 2**63 - 1)


def as_sampling(draws: Any, chains: Any) -> tuple[int, int]:
    draws, chains = whole("draws", draws, 20, MOST_DRAWS), whole("chains", chains, 1, 64)
    if draws * chains > MOST_DRAWS:
        raise InputError(
            f"{chains} chains of {draws:,} draws are over the limit of {MOST_DRAWS:,} draws in all. "
            "Ask for fewer. With up to 3 free parameters, quadrature gives more digits."
        )
    return draws, chains


def as_resamples(bootstrap: Any, methods: Iterable[str]) -> int:
    """The number of a bootstrap's resamples; 0 for none."""
    if bootstrap is None or bootstrap is False or (isinstance(bootstrap, int) and bootstrap == 0):
        return 0
    if not set(methods) & set(CLASSICAL):
        raise InputError("The bootstrap is for the methods mle and mps. Name one of them, or leave it out.")
    return whole("bootstrap", bootstrap, 40, 100_000)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high:,}.")
    return int(value)
