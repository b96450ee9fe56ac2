"""What the plots against age have in common: the ages, the bands, and the data's points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from lifebayes._spelling import parse_number
from lifebayes.data.empirical import Empirical, last_age
from lifebayes.errors import InputError
from lifebayes.inference.solution import Solution, check_level
from lifebayes.report.plots._canvas import DATA, GREY, finish, literal, log_scale, mention, series
from lifebayes.report.plots._fitted import cautions, is_sound, points
from lifebayes.report.plots._lines import FittedLine
from lifebayes.report.words import age_label

AGES = 240
_MOST_STEPS = 600
_MOST_BANDS = 3
_SHOWN_SHARES = 0.01, 0.3  # a line with no data is drawn at least over the ages by which these fail


class Ages(NamedTuple):
    values: np.ndarray
    log: bool


def ages_for(solution: Solution, lines: Sequence[FittedLine], until: float | None, log: bool = False) -> Ages:
    """The ages to draw, which are logarithmic also if a linear axis would crowd half the failures at 0."""
    if until is not None and parse_number(until, "until") <= 0:
        raise InputError(f"until is {until}. Give the greatest age to show, above zero.")
    first, half, last = _ages_of_interest(solution, lines)
    if (log or last > 30 * half) and not solution.model.base.signed:
        margin = min(max(last / first, 1.01) ** 0.15, 2) if last > first else 2
        end = float(until or last * margin)
        return Ages(np.geomspace(min(first, end) / margin, end, AGES), True)
    end = float(until or last + 0.08 * (last - first or last))
    begin = first - (last - first) / 2 if 0 < last - first < 0.2 * last and end > first else end / 2000
    return Ages(np.linspace(begin, end, AGES), False)


def _ages_of_interest(solution: Solution, lines: Sequence[FittedLine]) -> tuple[float, float, float]:
    """The first age that must be shown, one by which half of some line's failures have come, and the last."""
    data = solution.data
    last, falls = last_age(data) or 1.0, [line.seen for line in lines if line.seen and line.has_failures]
    first, half = last / 100, last
    if falls:
        first = min(seen.right[0] for seen in falls)
        half = min(seen.right[np.argmax(1 - seen.after >= (1 - seen.after[-1]) / 2)] for seen in falls)
    elif data.failures:
        first = data.upper[data.count > 0].min()
    for line in lines:
        if line.asked and not line.has_failures:
            reach = _ages_of_shares(solution, line)
            first, last = reach.min(initial=first), reach.max(initial=last)
    return first, half, last


@np.errstate(all="ignore")
def _ages_of_shares(solution: Solution, line: FittedLine) -> np.ndarray:
    x = {name: np.ravel(value)[::20] for name, value in points(solution).items()}
    reach = np.exp([np.median(line.curves.log_quantile(x, p)) for p in _SHOWN_SHARES])
    return reach[(reach > 1e-100) & (reach < 1e100)]


@np.errstate(all="ignore")
def over(solution: Solution, curve: Callable[..., Any], ages: np.ndarray) -> np.ndarray:
    """The curve, shaped (posterior point, age)."""
    x = {name: np.reshape(value, (-1, 1)) for name, value in points(solution).items()}
    return curve(x, np.log(ages)) + np.zeros((1, len(ages)))


def band_of(values: np.ndarray, level: float) -> np.ndarray:
    """The lower end, median and upper end over the first axis."""
    check_level(level)
    ordered = np.sort(np.ascontiguousarray(values.T))  # several times as fast as np.quantile
    places = np.ceil(len(values) * np.array([(1 - level) / 2, 0.5, (1 + level) / 2])).astype(int) - 1
    return np.where(np.isnan(ordered[:, -1]), np.nan, ordered[:, places].T)


def log_band(solution: Solution, curve: Callable[..., Any], ages: Ages, level: float) -> np.ndarray:
    return np.minimum(band_of(over(solution, curve, ages.values), level), 700)


def look_of(lines: Sequence[FittedLine], n: int) -> dict[str, Any]:
    """The colour and marker of a line's data."""
    return series(n, linestyle="none") if len(lines) > 1 else series(0, color=DATA, linestyle="none")


def has_band(lines: Sequence[FittedLine], n: int) -> bool:
    """Whether line n has a band. Many would hide each other, so then only those asked for have one."""
    asked = sum(line.asked for line in lines)
    return len(lines) <= _MOST_BANDS or (lines[n].asked and asked <= _MOST_BANDS)


def draw_fit(
    ax: Axes,
    solution: Solution,
    lines: Sequence[FittedLine],
    n: int,
    ages: Ages,
    band: np.ndarray,
    level: float,
    centre: str = "median",
    marked: bool = False,
) -> None:
    """The nth line and its band. If `marked`, its entry in the legend shows its data's marker."""
    sound, line, alone = is_sound(solution), lines[n], len(lines) == 1
    look = series(n, marker="", linewidth=2 if alone or line.asked else 1.5)
    look |= {"marker": series(n)["marker"], "markevery": [], "markersize": 4} if marked and not alone else {}
    look |= {} if sound else {"color": GREY, "linestyle": ":"}
    name = f"fit (posterior {centre})" + (f" for {line.label}" if line.label else "")
    ax.plot(ages.values, band[1], label=literal(name if alone else line.label or "as tested", 32), **look)
    if has_band(lines, n):
        label = f"{100 * level:g}% credible band" if alone else None
        shade = 0.22 if alone else 0.14
        ax.fill_between(ages.values, *band[::2], color=look["color"], alpha=shade, linewidth=0, label=label)
    if n == len(lines) - 1 and not alone and any(has_band(lines, k) for k in range(len(lines))):
        mention(ax, f"bands: {100 * level:g}% credible")


def finish_ages(
    ax: Axes,
    solution: Solution,
    lines: Sequence[FittedLine],
    ages: Ages,
    unit: str | None,
    y: str,
    *said: str,
) -> Axes:
    """Scale and label the axis of ages, mark where the data end, and add the cautions and the legend."""
    (low, high), last = ages.values[[0, -1]], last_age(solution.data)
    if ages.log:
        log_scale(ax, "x", low, high)
    else:
        ax.set_xlim(low if low > high / 1000 else 0, high)
    if high > (2.01 if ages.log else 1.1) * last:
        ax.axvline(last, color=GREY, linestyle="--", linewidth=1, label="the data end here")
    for n, change in enumerate(solution.model.structure.times):
        ax.axvline(change, color=GREY, linestyle=":", linewidth=1, label=None if n else "the stress changes")
    mention_batches(ax, solution)
    gaps = [
        f"{line.seen.name} leaves out {line.seen.left_out} of the units, across a gap."
        for line in lines
        if line.seen and line.seen.left_out
    ]
    remarks = [*cautions(solution), *said, *gaps, *(line.remark for line in lines)]
    return finish(ax, age_label(solution.data, unit), y, remarks, below=len(lines) > 1)


def mention_batches(ax: Axes, solution: Solution) -> None:
    if batches := solution.model.design.batch_columns:
        mention(ax, f"a new {' and '.join(batches)}, unless named")


def survival_to_start(solution: Solution, line: FittedLine) -> float:
    """The fitted share surviving to the first entry, of which truncated data say nothing."""
    if not line.seen or not line.seen.start:
        return 1.0
    return float(np.exp(np.median(over(solution, line.curves.log_survival, np.array([line.seen.start])))))


def data_label(seen: Empirical) -> str:
    name = seen.name if seen.settled else f"{seen.name} (not converged)"
    return f"{name},\nstarted on the fit at {seen.start:.3g}" if seen.start else name


def thinned(seen: Empirical) -> np.ndarray:
    """The steps to draw: all of a few, or enough of many, with the tails in full."""
    size = len(seen.after)
    if size <= _MOST_STEPS:
        return np.arange(size)
    tail = np.geomspace(1, size, _MOST_STEPS // 4)
    return np.unique(
        np.r_[tail - 1, size - tail, np.linspace(0, size - 1, _MOST_STEPS // 2)].round().astype(int)
    )


def paper_points(seen: Empirical, height: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Ages and percents failed: the middle of a Kaplan-Meier step, or Turnbull's estimate after one."""
    failed = 100 * (1 - height * (seen.after if seen.name == "Turnbull" else (seen.before + seen.after) / 2))
    shown = thinned(seen)
    shown = shown[failed[shown] < 100]
    return seen.right[shown], failed[shown]
