"""How the batches differ."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes.errors import NotApplicableError
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.models.design.conditions import find_name
from lifebayes.models.symbolic.support import POSITIVE, UNIT_INTERVAL
from lifebayes.report.plots._ages import band_of
from lifebayes.report.plots._canvas import GREY, axes, finish, literal, log_scale, series
from lifebayes.report.plots._fitted import cautions, points

_MOST_NAMED = 25


def batches(
    posterior: Posterior, term: str | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each batch's effect, in order of size, with its credible interval, and that of a new batch.

    `term` chooses among several batch terms, as in "scale:lot"; by default the first.
    """
    solution = lifetime_solution_of(posterior)
    terms = {one.name: one for one in solution.model.design.batches}
    if not terms:
        raise NotApplicableError("The model has no batch effects. Add a term such as (1|lot) to a formula.")
    chosen = terms[find_name("batch term", term, terms) if term else next(iter(terms))]
    argument, x = chosen.argument, points(solution)
    support = solution.model.base.supports[argument]
    ends = band_of(np.column_stack([x[name] for name in chosen.parameters]), level)
    order = np.r_[np.argsort(ends[1, :-1]), len(chosen.parameters) - 1]  # the new batch is the last
    as_factor = support in (POSITIVE, UNIT_INTERVAL)
    low, middle, high = np.exp(np.clip(ends[:, order], -300, 300)) if as_factor else ends[:, order]
    ax, place, named = axes(ax), np.arange(len(order)), len(order) <= _MOST_NAMED
    labels = f"median and {100 * level:g}% credible interval", "a new batch"
    for n, shown in enumerate((slice(-1), slice(-1, None))):
        look = series(
            n, linestyle="none", markersize=5 if named or n else 2, elinewidth=1.5 if named or n else 0.5
        )
        bars = [middle[shown] - low[shown], high[shown] - middle[shown]]
        ax.errorbar(middle[shown], place[shown], xerr=bars, label=labels[n], **look)
    ax.axvline(float(as_factor), color=GREY, linestyle="--", linewidth=1)
    names = [literal(chosen.levels.names[k], 20) for k in order]
    ax.set_yticks(place if named else [], names if named else [])
    if as_factor:
        log_scale(ax, "x", low.min() / 1.1, high.max() * 1.1)
    effect = {POSITIVE: f"factor on {argument}", UNIT_INTERVAL: f"factor on the odds of {argument}"}
    return finish(
        ax, effect.get(support, f"shift in {argument}"), chosen.column, cautions(solution), below=True
    )
