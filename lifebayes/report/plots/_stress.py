"""Life against stress, carried from the test to the conditions of use."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifebayes._spelling import spell_rounded
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import Solution, check_level
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import Conditions, find_name
from lifebayes.models.quantities import ConditionsLike, Quantity, as_conditions, as_quantities, at_conditions
from lifebayes.models.quantities.setting import Setting, checked
from lifebayes.report.plots._ages import band_of, mention_batches
from lifebayes.report.plots._canvas import (
    ALERT,
    DATA,
    GREY,
    axes,
    finish,
    literal,
    log_scale,
    series,
)
from lifebayes.report.plots._fitted import cautions, is_sound, points
from lifebayes.report.plots._lines import distinct, too_many
from lifebayes.report.words import age_label, in_words

_STRESSES = 41
_MOST_LINES, _MOST_BANDS, _MOST_MARKS = 6, 2, 2000


def life_stress(
    posterior: Posterior,
    of: str = "B10",
    stress: str | None = None,
    *,
    at: ConditionsLike = None,
    level: float = 0.95,
    ax: Axes | None = None,
    unit: str | None = None,
) -> Axes:
    """A life, such as B10 or mttf, against a stress, with its credible band carried to the conditions `at`.

    `stress` is a column that a formula takes as a number; by default the first. There is a line for each
    combination of the other columns in the data, if they are few, and in `at`.
    """
    solution = lifetime_solution_of(posterior)
    check_level(level)
    model = solution.model
    column = _stress_column(model, stress)
    in_use = _conditions_of_use(model, at, column)
    # A line holds every other column still: at values in the data, or at those of use.
    tested_lines = model.design.tested(_MOST_LINES, but=[column]) or []
    asked_lines = [{name: value for name, value in use.items() if name != column} for use in in_use]
    if not (lines := distinct(tested_lines + asked_lines)):
        raise too_many(solution)
    marked = [use for use in in_use if column in use]
    grid, log = _stress_grid(model, column, [use[column] for use in marked])
    bands = [_band(solution, of, [line | {column: value} for value in grid], level) for line in lines]
    other_mode = _of_other_modes(solution, _life(solution, of, lines[0] | {column: grid[0]}))

    ax, alone, lives = axes(ax), len(lines) == 1, []
    for n, (line, band) in enumerate(zip(lines, bands, strict=True)):
        look = series(n, marker="") if is_sound(solution) else series(n, marker="", color=GREY, linestyle=":")
        name = ", ".join(filter(None, [of, in_words(line)]))
        ax.plot(grid, band[1], linewidth=2, label=literal(name, 32), **look)
        lives.append(band[1])
        if len(lines) <= _MOST_BANDS or line in asked_lines[:_MOST_BANDS]:
            label = f"{100 * level:g}% credible band" if alone else None
            ax.fill_between(grid, *band[::2], color=look["color"], alpha=0.2, linewidth=0, label=label)
            lives.append(band.ravel())
        if line in tested_lines:
            colour = DATA if alone else look["color"]
            lives.append(_draw_data(ax, solution, other_mode, column, line, colour, named=not n))
    if not tested_lines:
        lives.append(_draw_data(ax, solution, other_mode, column, {}, GREY, named=True))
    lives += [_mark(ax, solution, of, use, column, level) for use in marked]
    _shade_failures(ax, model, column, grid)
    mention_batches(ax, solution)
    _set_limits(ax, grid, log, np.concatenate(lives), model.base.signed)
    return finish(ax, column, age_label(solution.data, unit), cautions(solution), below=True)


def _stress_column(model: BoundModel, stress: str | None) -> str:
    if not (columns := model.design.stress_columns):
        raise NotApplicableError(
            "The model has no stress. Give it a formula, such as life ~ arrhenius(temp)."
        )
    return find_name("stress", stress, columns) if stress else columns[0]


def _conditions_of_use(model: BoundModel, at: ConditionsLike, column: str) -> list[dict[str, Any]]:
    """The conditions `at`, each with every tested combination of the other columns that it leaves out."""
    return [
        given | cell
        for given in (checked(model, conditions) for conditions in as_conditions(at))
        for cell in model.design.tested(_MOST_LINES, but=[*given, column]) or ()
    ]


def _stress_grid(model: BoundModel, column: str, in_use: list[float]) -> tuple[np.ndarray, bool]:
    """Stresses that span the test and the use, and whether the formulas call for a logarithmic axis."""
    strata = model.design.strata
    reach = np.r_[strata.table[column][strata.units > 0], in_use]
    if not np.ptp(reach):
        raise NotApplicableError(
            f"All units had one value of {column}. Give another, as in --at {column}=..."
        )
    terms = [term for formula in model.structure.formulas.values() for term in formula.terms]
    factors = [factor.name for term in terms for factor in term if column in factor.columns]
    log = reach.min() > 0 and all(name.startswith(("log(", "ln(", "log10(")) for name in factors)
    return (np.geomspace if log else np.linspace)(reach.min(), reach.max(), _STRESSES), log


def _of_other_modes(solution: Solution, life: Quantity) -> np.ndarray:
    """For a life under one failure mode alone, whether each row failed from another mode before it."""
    shown, cause = Setting(solution.model, life.conditions).component, solution.data.component
    if shown is None or not solution.model.base.has_failure_modes:
        return np.zeros(len(cause), dtype=bool)
    return (cause > 0) & (cause != shown + 1)


def _shade_failures(ax: Axes, model: BoundModel, column: str, grid: np.ndarray) -> None:
    """Shade the stresses at which units failed, unless they fill the plot."""
    strata = model.design.strata
    failed_at = strata.table[column][strata.failures > 0]
    if len(failed_at) and np.ptp(failed_at) < np.ptp(grid):
        ax.axvspan(failed_at.min(), failed_at.max(), color="#EEEEEE", zorder=0, label="where units failed")


def _life(solution: Solution, of: str, conditions: Conditions) -> Quantity:
    lives = as_quantities(solution.model, at_conditions(of, conditions))
    if lives[0].kind not in ("quantile", "mttf"):
        raise InputError(f"This plot shows a life, and {of} is not one. Give B10, quantile(p) or mttf.")
    if len(lives) > 1:
        raise NotApplicableError(f"{of} also depends on the step. Give every stress in the conditions.")
    return lives[0]


def _band(solution: Solution, of: str, along: list[dict[str, Any]], level: float) -> np.ndarray:
    lives = [_life(solution, of, conditions) for conditions in along]
    stride = 1 if lives[0].cost == 1 else 4
    x = {name: np.ravel(value)[::stride] for name, value in points(solution).items()}
    band = band_of(np.column_stack([life(x).value for life in lives]), level)
    if not np.isfinite(band[1]).any():
        raise NotApplicableError(f"{of} is infinite at every stress. Choose an earlier life, such as B1.")
    return np.clip(band, -1e200 if solution.model.base.signed else 1e-200, 1e200)


def _draw_data(
    ax: Axes,
    solution: Solution,
    other: np.ndarray,
    column: str,
    conditions: Conditions,
    colour: str,
    named: bool,
) -> np.ndarray:
    """Draw the units at their stresses, and return their ages. Under step-stress a unit has no one stress.

    `other` marks the rows that failed from a mode that is not shown.
    """
    if solution.model.has_steps:
        return np.empty(0)
    data = solution.data
    held, stresses = (
        solution.model.rows_at(data, conditions),
        data.columns[find_name("column", column, data.columns)],
    )
    ages = np.where(data.failed, data.upper, data.lower)
    kinds = {
        "failed": ((data.lower == data.upper) & ~other, "o"),
        "found failed": (data.failed & (data.lower < data.upper) & ~other, "v"),
        "failed from another mode": (other, "s"),
        "not failed": (~data.failed, "^"),
    }
    for name, (rows, marker) in kinds.items():
        marks = np.unique(np.c_[stresses, ages][held & rows & (ages > 0)], axis=0)
        marks = marks[:: len(marks) // _MOST_MARKS + 1]
        look: Any = {"markerfacecolor": "none"} if marker in "^s" else {"alpha": 0.7, "markeredgewidth": 0}
        label = name if named and (rows & (data.count > 0)).any() else None
        ax.plot(*marks.T, marker, color=colour, markersize=6 if marker == "^" else 4.5, label=label, **look)
    return ages[held & (ages > 0)]


def _mark(
    ax: Axes, solution: Solution, of: str, conditions: Conditions, column: str, level: float
) -> np.ndarray:
    """Mark the answer at the conditions of use, as the tables give it, and return its three numbers."""
    row = solution.interval_rows([_life(solution, of, conditions)], level)[0]
    ends = np.array([row["lower"], row["median"], row["upper"]])
    if np.isfinite(ends).all():
        low, middle, high = (spell_rounded(value, 3) for value in ends)
        doubt = "" if row["status"] == "ok" else f" ({row['status']})"
        label = f"{literal(f'at {in_words(conditions)}:', 32)}\n{middle} ({low} to {high}){doubt}"
        ax.plot([conditions[column]] * 3, ends, "D-", markevery=[1], color=ALERT, linewidth=2, label=label)
    return ends


def _set_limits(ax: Axes, grid: np.ndarray, log: bool, lives: np.ndarray, signed: bool) -> None:
    if log:
        margin = (grid[-1] / grid[0]) ** 0.05
        log_scale(ax, "x", grid[0] / margin, grid[-1] * margin)
    else:
        ax.set_xlim(grid[0] - 0.05 * np.ptp(grid), grid[-1] + 0.05 * np.ptp(grid))
    lives = lives[(lives > (-1e100 if signed else 1e-100)) & (lives < 1e100)]
    if len(lives) and signed:
        ax.set_ylim(lives.min() - 0.05 * np.ptp(lives), lives.max() + 0.05 * np.ptp(lives))
    elif len(lives):
        log_scale(ax, "y", lives.min() / 1.5, lives.max() * 1.5)
