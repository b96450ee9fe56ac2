"""The share that has failed from each failure mode, with all of them acting."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes.data.empirical import Empirical
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import Solution
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.quantities import ConditionsLike, as_conditions
from lifebayes.models.quantities.setting import COMPONENT, WITHOUT
from lifebayes.report.plots._ages import ages_for, band_of, draw_fit, finish_ages, over
from lifebayes.report.plots._canvas import axes, mention, series
from lifebayes.report.plots._lines import FittedLine, asked_lines, causes_unknown, component_name, lines

_EARLY = np.geomspace(1e-8, 1, 60)[:-1]  # ages before the first one shown, as shares of it


def incidence(
    posterior: Posterior,
    *,
    level: float = 0.95,
    until: float | None = None,
    ax: Axes | None = None,
    at: ConditionsLike = None,
    unit: str | None = None,
) -> Axes:
    """The cumulative incidence of each failure mode or component, over the Aalen-Johansen estimate.

    The modes add up to the share failed. A model with groups or stresses needs one set of conditions `at`.
    """
    solution = lifetime_solution_of(posterior)
    whole, failing = _one_line(solution, at), solution.model.base.failing
    ages = ages_for(solution, [whole], until)
    bands = [band_of(100 * shares, level) for shares in fitted_incidence(solution, whole.curves, ages.values)]
    why = whole.remark or (causes_unknown(whole.data) if whole.data else "")
    if not why and whole.seen and whole.seen.start:
        why = "All units entered late, so no data are drawn by mode."
    drawn = [FittedLine(component_name(solution, k), None, remark=why) for k in failing]
    ax, top = axes(ax), max(np.nanmax(band) for band in bands)
    for n, (k, band) in enumerate(zip(failing, bands, strict=True)):
        draw_fit(ax, solution, drawn, n, ages, band, level)
        if whole.seen and whole.data and not why:
            share = _aalen_johansen(whole.seen, whole.data, k)
            t = np.r_[ages.values[0], whole.seen.right, whole.seen.end]
            ax.step(t, np.r_[share, share[-1]], where="post", color=series(n)["color"], linewidth=0.8)
            top = max(top, share[-1])
    if whole.seen and not why:
        mention(ax, "steps: Aalen–Johansen")
    if whole.label:
        mention(ax, f"for {whole.label}")
    ax.set_ylim(0, 1.05 * top or 1)
    return finish_ages(ax, solution, drawn, ages, unit, "percent failed from each mode")


def _one_line(solution: Solution, at: ConditionsLike) -> FittedLine:
    if not solution.model.base.uses_labels:
        raise NotApplicableError(
            "Cumulative incidence needs two or more failure modes. Fit a model such as min(weibull,weibull)."
        )
    named = {name for one in as_conditions(at) for name in one} - set(solution.model.structure.data_columns)
    if {COMPONENT, WITHOUT} & {name.lower() for name in named}:
        raise NotApplicableError(
            "Cumulative incidence shows all the modes acting. Name none in the conditions."
        )
    candidates = asked_lines(solution, at) or lines(solution, None)
    if len(candidates) > 1:
        raise NotApplicableError(
            f"Incidence is drawn for one set of conditions. Give one with at, such as {candidates[0].label}."
        )
    return candidates[0]


def _aalen_johansen(seen: Empirical, data: Lifetimes, k: int) -> np.ndarray:
    """The percent failed from mode k with no model: at the start, and after each step of `seen`."""
    step = np.searchsorted(seen.right, data.upper)
    of_mode, of_all = (
        np.bincount(step, data.count * rows, len(seen.right) + 1)[:-1]
        for rows in (data.component == k + 1, data.failed)
    )
    return 100 * np.r_[0, np.cumsum((seen.before - seen.after) * of_mode / np.maximum(of_all, 1))]


@np.errstate(all="ignore")
def fitted_incidence(solution: Solution, curves: Curves, ages: np.ndarray) -> np.ndarray:
    """The share failed from each mode, shaped (mode, posterior point, age).

    The failures between two close ages are shared out among the modes. A mode's claim is the growth of its
    own CDF, times the share of the units that are open to it and have outlived its rivals. In a series
    system that comes to the growth of its cumulative hazard, which holds up better where few units are left.
    """
    base, grid = solution.model.base, np.r_[ages[0] * _EARLY, ages]
    middles = np.r_[grid[0], np.sqrt(grid[:-1]) * np.sqrt(grid[1:])]

    def claim(mode: Curves) -> np.ndarray:
        if base.is_series:
            return np.diff(np.minimum(-over(solution, mode.log_survival, grid), 1e300), prepend=0)
        growth = np.diff(np.exp(over(solution, mode.log_cdf, grid)), prepend=0)
        log_share = over(solution, mode.log_incidence_density, middles) - over(
            solution, mode.log_density, middles
        )
        # Where the density is 0 the share is not a number, and the mode's weight stands in for it.
        return growth * np.exp(np.fmin(log_share, over(solution, lambda x, _: mode.log_weight(x), middles)))

    claims = np.array([claim(curves.components[k]) for k in base.failing])
    failed = np.diff(np.exp(over(solution, curves.log_cdf, grid)), prepend=0)
    shares = np.nan_to_num(claims / claims.sum(0), posinf=0, neginf=0)
    return np.cumsum(failed * shares, axis=-1)[..., len(_EARLY) :]
