"""What several plots need from one posterior, worked out once."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from lifebayes.data.empirical import Empirical, empirical
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.points import equal_points, has_lifetimes, solve_again
from lifebayes.inference.solution import Solution
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.quantities import Quantity, QuantityLike, as_quantities
from lifebayes.report.tables.names import name_as_asked
from lifebayes.report.words import unit_of

T = TypeVar("T")
_POINTS = 4000
UNRELIABLE = "UNRELIABLE: the method failed its own checks."


def kept(function: Callable[[Solution], T]) -> Callable[[Solution], T]:
    """Keep the result for as long as the posterior lives."""
    results: weakref.WeakKeyDictionary[Solution, T] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def keeping(solution: Solution) -> T:
        if solution not in results:
            results[solution] = function(solution)
        return results[solution]

    return keeping


@kept
def points(solution: Solution) -> Coordinates:
    """Points of equal weight, the same each time."""
    x, weight, _ = equal_points(solution, _POINTS, np.random.default_rng(0))
    stride = -(-len(weight) // _POINTS)
    return {name: value[::stride] if np.ndim(value) else value for name, value in x.items()}


@kept
def observed(solution: Solution) -> Empirical:
    """The estimate of survival from all the data, with no model."""
    return empirical(solution.data)


@kept
def is_sound(solution: Solution) -> bool:
    """Whether the method passed its own checks on every parameter."""
    return all(row["status"] == "ok" for row in solution.interval_rows(None, 0.5))


@kept
def integrated(solution: Solution) -> Solution | None:
    """The same problem solved without sampling, where that can be done quickly."""
    for method in ["exact", *(["quadrature"] if len(solution.free) <= 2 else [])]:
        try:
            return solve_again(solution, method)
        except NotApplicableError:
            continue
    return None


def cautions(solution: Solution) -> list[str]:
    """The warnings that go above every plot of this posterior."""
    said = [] if is_sound(solution) else [UNRELIABLE]
    if has_lifetimes(solution) and not solution.data.failures:
        return [*said, "No failures: the priors shape this plot."]
    return said + (["The default prior shapes this plot."] if solution.default_prior_notes else [])


def quantity_label(solution: Solution, quantity: Quantity, unit: str | None) -> str:
    """The name that was asked for, and a life's unit."""
    name = name_as_asked(quantity)
    if quantity.kind not in ("quantile", "mttf"):
        return name
    unit = unit or unit_of(solution.data) or solution.data.source.time_column
    return f"{name} ({unit})" if unit else name


def one_quantity(solution: Solution, of: QuantityLike | None) -> Quantity:
    """The quantity that a plot shows: by default the first free parameter."""
    quantities = as_quantities(solution.model, of)
    if of is not None and len(quantities) > 1:
        raise InputError("A plot shows one quantity. Call it once for each, with axes of its own.")
    return solution.with_sign(quantities[0])
