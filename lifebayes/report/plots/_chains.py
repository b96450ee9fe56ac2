"""NUTS's chains, drawn by ArviZ."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes._spelling import variable_name
from lifebayes.errors import NotApplicableError
from lifebayes.inference.compatibility import arviz_object, plot_chains
from lifebayes.inference.datasets import dataset
from lifebayes.inference.points import has_lifetimes
from lifebayes.inference.posterior import Posterior, solution_of
from lifebayes.inference.solution import Solution
from lifebayes.report.plots._canvas import axes, finish, log_scale, series
from lifebayes.report.plots._fitted import UNRELIABLE, is_sound, one_quantity


def trace(posterior: Posterior, of: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each chain's draws of one parameter, in order. Sound chains overlap, with no drift."""
    solution = solution_of(posterior)
    return _chains("trace", solution, of, ax)


def rank(posterior: Posterior, of: str | None = None, *, ax: Axes | None = None) -> Axes:
    """How evenly each chain's draws of one parameter are ranked among all the chains' draws."""
    solution = solution_of(posterior)
    return _chains("rank", solution, of, ax)


def _chains(kind: str, solution: Solution, of: str | None, ax: Axes | None) -> Axes:
    quantity, draws = one_quantity(solution, of), solution.to_arviz()
    name = variable_name(quantity.name)
    if not has_lifetimes(solution):  # ArviZ would draw all of a vector's elements
        values = quantity(solution.weighted_points()[0]).value.reshape(solution.chains, -1)
        draws = arviz_object({"posterior": dataset({name: values})})
    if name not in draws.posterior.data_vars:
        raise NotApplicableError(
            f"A {kind} plot shows a parameter, not {name}. "
            f"Choose from {', '.join(draws.posterior.data_vars)}."
        )
    chains = draws.posterior.sizes["chain"]
    if kind == "rank" and chains < 2:
        raise NotApplicableError("A rank plot compares chains, and there is only one. Fit with chains=4.")
    ax = axes(ax)
    x, y = plot_chains(kind, draws, name, ax, [series(n)["color"] for n in range(chains)])
    ax.set_title("")
    values = draws.posterior[name].to_numpy()
    if kind == "trace" and np.inf > values.max() > 100 * values.min() > 0:
        log_scale(ax, "y", values.min() / 1.5, values.max() * 1.5)
    return finish(ax, x, y, [UNRELIABLE] if not is_sound(solution) else [])
