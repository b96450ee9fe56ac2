"""The fitted distribution against age, over the data."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes.data.empirical import Empirical
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import Solution
from lifebayes.models.quantities import ConditionsLike
from lifebayes.report.plots._ages import (
    AGES,
    Ages,
    ages_for,
    data_label,
    draw_fit,
    finish_ages,
    has_band,
    log_band,
    look_of,
    over,
    paper_points,
    survival_to_start,
    thinned,
)
from lifebayes.report.plots._canvas import GREY, axes, literal, log_scale, series
from lifebayes.report.plots._lines import FittedLine, component_name, lines
from lifebayes.report.plots._paper import paper_for
from lifebayes.report.words import age_label, measure_of, one_of, unit_of

_FEW_FAILURES = 40


def reliability(
    posterior: Posterior,
    *,
    level: float = 0.95,
    until: float | None = None,
    ax: Axes | None = None,
    at: ConditionsLike = None,
    unit: str | None = None,
) -> Axes:
    """The share surviving, with its credible band, over the Kaplan-Meier or Turnbull estimate.

    `until` is the greatest age shown; by default, a little beyond the data. There is a line for each group
    or stress in the data, and one for each set of conditions `at`. `unit` names the unit of the ages, such
    as "hours", in place of the time column's title.
    """
    solution = lifetime_solution_of(posterior)
    drawn = lines(solution, at)
    ages, lowest = ages_for(solution, drawn, until), 1.0
    bands = [np.exp(log_band(solution, line.curves.log_survival, ages, level)) for line in drawn]
    ax = axes(ax)
    for n, (line, band) in enumerate(zip(drawn, bands, strict=True)):
        draw_fit(ax, solution, drawn, n, ages, band, level)
        t, r = _draw_steps(ax, solution, line, look_of(drawn, n)["color"], len(drawn) == 1)
        lowest = min(lowest, np.nanmin(band[0 if has_band(drawn, n) else 1]), *r[t <= ages.values[-1]])
    drop = 1 - lowest or 1e-3
    ax.set_ylim(max(1 - 1.05 * drop, -0.02), 1 + 0.03 * drop)
    return finish_ages(ax, solution, drawn, ages, unit, "reliability (share surviving)")


def _draw_steps(ax: Axes, solution: Solution, line: FittedLine, colour: str, alone: bool) -> np.ndarray:
    """Draw the line's estimate with no model, and return the ages and heights of its corners."""
    seen, data, height = line.seen, line.data, survival_to_start(solution, line)
    if seen is None or data is None:
        return np.empty((2, 0))
    shown = thinned(seen)
    t = np.r_[seen.start, np.c_[seen.left, seen.right][shown].ravel(), seen.end]
    r = height * np.r_[1, np.c_[seen.before, seen.after][shown].ravel()]
    r = np.r_[r, r[-1]]
    ax.plot(t, r, color=colour, linewidth=1.2 if alone else 0.8, label=data_label(seen) if alone else None)
    if (wide := np.flatnonzero(np.nextafter(t[1:-1:2], np.inf) < t[2:-1:2]) * 2 + 1).size and alone:
        boxes = t[wide], r[wide] - r[wide + 1], t[wide + 1] - t[wide], r[wide + 1]
        ax.bar(*boxes, align="edge", color=GREY, alpha=0.2, label="falls somewhere in the box")
    running = np.unique(data.lower[~data.failed & (data.count > 0)])
    if 0 < len(running := running[(running >= seen.start) & (running <= seen.end)]) <= 100:
        ax.plot(running, height * seen.at(running), "|", color=colour, label="not failed" if alone else None)
    return np.array([t, r])


def hazard(
    posterior: Posterior,
    *,
    level: float = 0.95,
    until: float | None = None,
    ax: Axes | None = None,
    at: ConditionsLike = None,
    unit: str | None = None,
) -> Axes:
    """The failure rate at each age, with its credible band; under competing risks, each cause's too."""
    solution = lifetime_solution_of(posterior)
    drawn = [line._replace(remark="") for line in lines(solution, at, by_mode=True)]
    ages = ages_for(solution, drawn, until)
    bands = np.exp([log_band(solution, line.curves.log_hazard, ages, level) for line in drawn])
    ax = axes(ax)
    for n, band in enumerate(bands):
        draw_fit(ax, solution, drawn, n, ages, band, level)
    body = bands[..., AGES // 50 :]  # a hazard may be infinite at age zero
    body = np.where(np.isfinite(body) & (body > 0), body, np.nan)
    if np.isfinite(middle := body[:, 1]).any():
        top = np.nanmax(middle)
        if ages.log:
            log_scale(ax, "y", max(np.nanmin(middle), top * 1e-8) / 5, top * 5)
        else:
            ax.set_ylim(0, 1.1 * (np.nanmax(body) if len(drawn) == 1 else min(np.nanmax(body), 2 * top)))
    per = one_of(unit or unit_of(solution.data), measure_of(solution.data, unit))
    return finish_ages(ax, solution, drawn, ages, unit, f"hazard (failures per {per})")


def density(
    posterior: Posterior,
    *,
    level: float = 0.95,
    until: float | None = None,
    ax: Axes | None = None,
    at: ConditionsLike = None,
    unit: str | None = None,
) -> Axes:
    """The density of lifetimes, with a mixture's weighted components, over a histogram of the data.

    A bar's area is the fall of the Kaplan-Meier or Turnbull estimate across it. So with censored data the
    bars add up to the share estimated to fail within the ages observed, not to one. Where there are several
    lines, they have no bars or components.
    """
    solution = lifetime_solution_of(posterior)
    drawn = lines(solution, at)
    drawn = drawn if len(drawn) == 1 else [line._replace(remark="") for line in drawn]
    ages, base = ages_for(solution, drawn, until), solution.model.base
    stretch = ages.values if ages.log else 1.0
    bands = np.exp([log_band(solution, line.curves.log_density, ages, level) for line in drawn]) * stretch
    for line, band in zip(drawn, bands, strict=True):
        band[1] = np.exp(over(solution, line.curves.log_density, ages.values)).mean(0) * stretch
    ax, alone = axes(ax), len(drawn) == 1
    bars, said = _draw_bars(ax, solution, drawn[0], ages) if alone else (np.empty(0), "")
    for n, band in enumerate(bands):
        draw_fit(ax, solution, drawn, n, ages, band, level, "mean")
    for k in base.failing if alone and base.is_mixture and base.uses_labels else ():
        part = drawn[0].curves.components[k]
        logs = over(solution, lambda x, t, c=part: c.log_weight(x) + c.log_density(x, t), ages.values)
        name = literal(component_name(solution, k))
        ax.plot(ages.values, np.exp(logs).mean(0) * stretch, **series(k + 1, marker=""), label=name)
    body = np.r_[bands[:, 1 : 3 if alone else 2, AGES // 25 :].ravel(), bars]
    ax.set_ylim(0, 1.3 * body[np.isfinite(body)].max(initial=0) or 1)
    name = f"density of ln({age_label(solution.data, unit)})" if ages.log else "density"
    return finish_ages(ax, solution, drawn, ages, unit, name, said)


def _draw_bars(ax: Axes, solution: Solution, line: FittedLine, ages: Ages) -> tuple[np.ndarray, str]:
    """Draw the histogram, and return its heights with any caution."""
    seen, data = line.seen, line.data
    if seen is None or data is None:
        return np.empty(0), ""
    edges = _bin_edges(seen, data.failures, ages)
    shares = -np.diff(survival_to_start(solution, line) * seen.at(edges))
    bars = shares / np.diff(np.log(edges) if ages.log else edges)
    if not bars.any():
        return bars, ""
    complete = data.failures == data.units and not data.entry.any()
    label = "data" if complete and seen.name != "Turnbull" else f"data, by {data_label(seen)}"
    ax.stairs(bars, edges, fill=True, color="#D4D4D4", label=label, zorder=0.9)
    if not complete and seen.name != "Turnbull" and data.failures <= _FEW_FAILURES:
        _count_failures(ax, data, edges, bars)
    partial = f"The bars hold only an estimated {100 * shares.sum():.3g}% of all the units."
    return bars, partial if seen.after[-1] > 0 or seen.start else ""


def probability(
    posterior: Posterior,
    *,
    level: float = 0.95,
    until: float | None = None,
    ax: Axes | None = None,
    at: ConditionsLike = None,
    unit: str | None = None,
) -> Axes:
    """The share failed, on the probability paper on which the model's family is a straight line.

    The lognormal, log-logistic, inverse Weibull and Pareto have their own; all others get Weibull paper.
    The normal, logistic and extreme value families have theirs, with a plain axis of ages.
    A point is the middle of a Kaplan-Meier step, or Turnbull's estimate at the end of an interval. There is
    a line for each group, stress or failure mode, and one for each set of conditions `at`.
    """
    solution = lifetime_solution_of(posterior)
    drawn = lines(solution, at, by_mode=True)
    ages = ages_for(solution, drawn, until, log=True)
    bands = -100 * np.expm1(
        [log_band(solution, line.curves.log_survival, ages, level)[::-1] for line in drawn]
    )
    ax, percents = axes(ax), np.empty(0)
    for n, (line, band) in enumerate(zip(drawn, bands, strict=True)):
        draw_fit(ax, solution, drawn, n, ages, band, level, marked=line.has_failures)
        if line.seen:
            t, failed = paper_points(line.seen, survival_to_start(solution, line))
            label = data_label(line.seen) if len(drawn) == 1 and len(t) else None
            ax.plot(t, failed, markersize=4 if len(t) < 200 else 2, label=label, **look_of(drawn, n))
            percents = np.r_[percents, failed]
    if not len(percents):
        percents = bands[:, 1:, -1].ravel()
        percents = np.r_[percents, 1] if solution.data.failures and percents.max() > 1 else percents
    # The axis reaches the fitted lines up to 99.3%, and has some room beyond the points at either end.
    left = 1 - max(percents.max(), min(bands[:, 1, -1].max(), 99.3), 1e-290) / 100
    top = 100 * (1 - max(left**1.5, left / 4)) or 1.5 * max(percents.max(), 1e-290)
    paper = paper_for(solution.model)
    paper.rule(ax, max(percents.min(), 1e-290) / 2.7, top)
    return finish_ages(ax, solution, drawn, ages, unit, f"percent failed ({paper.name} scale)")


def _count_failures(ax: Axes, data: Lifetimes, edges: np.ndarray, bars: np.ndarray) -> None:
    """Where few units are left, one failure makes a tall bar; so say what each bar rests on."""
    counts = np.diff([data.count[data.upper <= edge].sum() for edge in edges])
    for left, height, count in zip(edges, bars, counts, strict=False):
        ax.annotate(f"{count} failed", (left, height), (2, 2), textcoords="offset points", fontsize="x-small")


def _bin_edges(seen: Empirical, failures: int, ages: Ages) -> np.ndarray:
    """Even bins over the ages observed, except that no edge cuts a span in which the fall is not located."""
    low = max(seen.start, ages.values[0] if ages.values[0] > ages.values[-1] / 1000 or ages.log else 0)
    bins = int(np.clip(2 * failures ** (1 / 3) + 1, 3, 60))
    edges = (np.geomspace if ages.log else np.linspace)(low, max(seen.end, low), bins + 1)
    span = np.searchsorted(seen.right, edges[1:])
    cut = np.r_[seen.left, np.inf][span] < edges[1:]
    return np.unique(np.r_[low, np.where(cut, np.r_[seen.right, np.inf][span], edges[1:])])
