"""The share that has failed from each mode, with all modes acting."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes.errors import NotApplicableError
from lifebayes.inference.posterior import Posterior, solution_of
from lifebayes.inference.solution import Solution
from lifebayes.models.quantities import ConditionsLike, as_conditions
from lifebayes.models.quantities.setting import COMPONENT, WITHOUT
from lifebayes.report.plots._ages import ages_for, band_of, draw_fit, finish_ages, over
from lifebayes.report.plots._canvas import axes, mention, series
from lifebayes.report.plots._lines import FittedLine, asked_lines, causes_unknown, lines, mode_name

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
    solution = solution_of(posterior)
    whole, failing = _one_line(solution, at), solution.model.base.failing
    ages = ages_for(solution, [whole], until)
    bands = [band_of(100 * shares, level) for shares in _fitted(solution, whole, ages.values)]
    why = whole.remark or (causes_unknown(whole.data) if whole.data else "")
    if not why and whole.seen and whole.seen.start:
        why = "All units entered late, so no data are drawn by mode."
    drawn = [FittedLine(mode_name(solution, k), None, remark=why) for k in failing]
    ax, top = axes(ax), max(np.nanmax(band) for band in bands)
    for n, (k, band) in enumerate(zip(failing, bands, strict=True)):
        draw_fit(ax, solution, drawn, n, ages, band, level)
        if whole.seen and whole.data and not why:
            seen, data = whole.seen, whole.data
            step = np.searchsorted(seen.right, data.upper)
            own, every = (
                np.bincount(step, data.count * held, len(seen.right) + 1)[:-1]
                for held in (data.component == k + 1, data.failed)
            )
            share = 100 * np.r_[0, np.cumsum((seen.before - seen.after) * own / np.maximum(every, 1))]
            t = np.r_[ages.values[0], seen.right, seen.end]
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
    found = asked_lines(solution, at) or lines(solution, None)
    if len(found) > 1:
        raise NotApplicableError(
            f"Incidence is drawn for one set of conditions. Give one with at, such as {found[0].label}."
        )
    return found[0]


@np.errstate(all="ignore")
def _fitted(solution: Solution, whole: FittedLine, ages: np.ndarray) -> list[np.ndarray]:
    """For each mode, its incidence shaped (posterior point, age).

    Under competing risks, the failures between two close ages are shared out as the modes' cumulative
    hazards grow between them.
    """
    base, parts = solution.model.base, whole.curves.components
    if base.is_mixture:
        return [
            np.exp(over(solution, lambda x, t, c=parts[k]: c.log_weight(x) + c.log_cdf(x, t), ages))
            for k in base.failing
        ]
    grid = np.r_[ages[0] * _EARLY, ages]
    hazards = np.array(
        [np.minimum(-over(solution, parts[k].log_survival, grid), 1e300) for k in base.failing]
    )
    growth, failed = np.diff(hazards, prepend=0), np.diff(-np.expm1(-hazards.sum(0)), prepend=0)
    return list(np.cumsum(failed * np.nan_to_num(growth / growth.sum(0)), axis=-1)[..., len(_EARLY) :])
