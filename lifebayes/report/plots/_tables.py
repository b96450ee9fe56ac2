"""Plots of result tables: a line for each case, and on it a mark for each series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.inference.methods import SAMPLERS
from lifebayes.losses.outcome import USABLE
from lifebayes.models.quantities import without_b_life
from lifebayes.report.plots._canvas import ALERT, GREY, axes, finish, literal, log_scale, series
from lifebayes.report.plots._sweep import draw_sweep
from lifebayes.report.tables.names import rows_as_asked
from lifebayes.studies.simulation.ranking import interval_flaws

_MEASURES = {
    "mse": "mean squared error",
    "bias": "bias",
    "mean": "mean estimate",
    "risk": "mean posterior risk",
    "coverage": "coverage",
    "mae": "mean absolute error",
    "length": "mean length of the interval",
    "hdi_length": "mean length of the HDI",
    "hdi_coverage": "coverage of the HDI",
    "duration": "mean duration of the test",
}
_CLOSEST = 1e-6  # percent; smaller distances are drawn here


def crosscheck(rows: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each method's distance from the reference, from the result of `lb.crosscheck`.

    A bar reaches two Monte Carlo errors on either side of NUTS's distance.
    """
    rows = _checked(
        rows,
        "crosscheck",
        "quantity loss method estimate estimate_error estimate_difference verdict status reference",
    )
    rows = rows_as_asked(rows)
    keys, is_reference = ["quantity", "loss"], rows["verdict"] == "reference"
    size = rows["estimate"].where(is_reference).groupby([rows[k] for k in keys]).transform("max").abs()
    against = ("\n(against " + rows["reference"] + ")").where(rows["reference"] != "", "")
    several = rows["reference"][rows["reference"] != ""].nunique() > 1
    marks = pd.DataFrame(
        {
            "case": _joined(rows, keys) + (against if several else ""),
            "series": rows["method"],
            "value": (100 * rows["estimate_difference"].abs()).clip(lower=_CLOSEST),
            "error": (100 * rows["estimate_error"] / size).where(rows["method"].isin(SAMPLERS)),
            "status": rows["status"].where(rows["reference"] != "", "no reference"),
            "ringed": rows["verdict"] == "disagrees",
        }
    )
    alone = ~marks["case"].duplicated(keep=False)
    marks = marks.assign(status=marks["status"].mask(is_reference, "no other method"))[~is_reference | alone]
    ax, said = _dots(ax, marks, "unreliable")
    log_scale(ax, "x", np.nanmin([0.1, *marks["value"]]) / 3, 3 * np.nanmax([1, *marks["value"]]))
    name = "the reference" if several or not is_reference.any() else rows["method"][is_reference].iloc[0]
    return finish(ax, f"distance from {name}, %", "quantity, loss", said, below=True)


def sensitivity(rows: pd.DataFrame, of: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One quantity's estimates under each prior, from the result of `lb.sensitivity`.

    `of` is by default the table's first quantity. A bar reaches two errors on either side. A grid over one
    number gives a curve against that number, which for a statement shows where the answer changes side.
    """
    rows = _of(_checked(rows, "sensitivity", "prior quantity loss estimate estimate_error status"), of)
    if (sweep := rows.attrs.get("sweep")) and rows["prior"].isin(sweep["values"]).sum() > 1:
        return draw_sweep(rows, _name(rows), ax)
    marks = rows.assign(
        case=rows["prior"], series=rows["loss"], value=rows["estimate"], error=rows["estimate_error"]
    )
    ax, said = _dots(ax, marks, "unreliable")
    for decision in rows.attrs.get("decisions", ()):
        if decision["quantity"] == rows["quantity"].iloc[0]:
            needed = decision["needed"]
            ax.axvline(needed, color=GREY, linewidth=1, linestyle="--", label=f"needed: {needed:g}")
            ax.set_xlim(-0.03, 1.03)
            return finish(ax, f"probability of {_name(rows)}", "prior", said, below=True)
    _log_if_wide(ax, marks["value"])
    return finish(ax, f"estimate of {_name(rows)}", "prior", said, below=True)


def simulation(
    rows: pd.DataFrame, of: str | None = None, measure: str = "mse", *, ax: Axes | None = None
) -> Axes:
    """One quantity's `mse`, or any other figure that has an error, from the result of `lb.simulate`.

    A bar reaches two Monte Carlo errors on either side. A mark is hollow if some replications failed or
    were unreliable.
    """
    if measure not in _MEASURES:
        raise unknown("measure", measure, _MEASURES)
    columns = f"scheme prior method loss quantity {measure} {measure}_error used failed"
    level, rows = getattr(rows, "attrs", {}).get("level"), _of(_checked(rows, "simulate", columns), of)
    flawed = rows.filter(["failed", "unreliable", *(["risk_missing"] if measure == "risk" else [])]).any(
        axis=1
    )
    used = rows["used"]
    if measure.endswith(("coverage", "length")):  # intervals are counted apart from estimates
        prefix = measure.removesuffix("coverage").removesuffix("length")
        flaws = pd.DataFrame([interval_flaws(row, prefix) for row in rows.to_dict("records")], rows.index)
        flawed, used = flaws.any(axis=1), used + rows["failed"] - flaws["failed"]
    cases = ["scheme", *(["prior"] if rows["prior"].nunique() > 1 else [])]
    marks = pd.DataFrame(
        {
            "case": _joined(rows, cases),
            "series": _joined(rows, ["method", "loss"]),
            "value": rows[measure],
            "error": rows[f"{measure}_error"],
            "status": np.where(
                used == 0, "all failed", np.where(flawed & rows[measure].notna(), "unreliable", "ok")
            ),
        }
    )
    ax, said = _dots(ax, marks, "some replications\nfailed or were unreliable")
    if (ideal := {"bias": 0, "coverage": level, "hdi_coverage": level}.get(measure)) is not None:
        ax.axvline(ideal, color=GREY, linewidth=1, zorder=0)
    if measure in ("mse", "risk"):
        _log_if_wide(ax, marks["value"])
    label = f"{_MEASURES[measure]}, {_name(rows)} (± 2 Monte Carlo errors)"
    return finish(ax, label, ", ".join(cases), said, below=True)


def _checked(rows: Any, source: str, columns: str) -> pd.DataFrame:
    missing = [name for name in columns.split() if name not in getattr(rows, "columns", ())]
    if missing or not len(rows):
        lack = f"this has no column {missing[0]}" if missing else "this has no rows"
        raise InputError(f"Give the table that lb.{source} returns; {lack}.")
    return rows.reset_index(drop=True)


def _of(rows: pd.DataFrame, of: str | None) -> pd.DataFrame:
    names = list(dict.fromkeys(rows["quantity"]))
    name = names[0] if of is None else str(of)
    name = name if name in names else without_b_life(name)
    if name not in names:
        raise unknown("quantity", name, names)
    return rows[rows["quantity"] == name]


def _name(rows: pd.DataFrame) -> str:
    return rows_as_asked(rows)["quantity"].iloc[0]


def _joined(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    return rows[list(columns)].fillna("").apply(lambda row: ", ".join(filter(None, map(str, row))), axis=1)


def _log_if_wide(ax: Axes, values: pd.Series) -> None:
    if values.max() > 30 * values.min() > 0:
        log_scale(ax, "x", values.min() / 2, values.max() * 2)


def _dots(ax: Axes | None, marks: pd.DataFrame, hollow: str) -> tuple[Axes, list[str]]:
    """Draw `value` ± 2 `error` by `case` and `series`. Returns also a caution for what could not be drawn."""
    cases = {case: n for n, case in enumerate(dict.fromkeys(marks["case"]))}
    marks = marks.astype({"value": float, "error": float})
    known = np.isfinite(marks["value"]) & (marks["status"] != "undefined")
    drawn, absent = marks[known], marks[~known]
    names = list(dict.fromkeys(drawn["series"]))
    ax = axes(ax, min(2 + len(cases) * max(0.45, 0.11 * len(names)) + 0.1 * len(names), 30))
    for n, name in enumerate(names):
        part, look = drawn[drawn["series"] == name], series(n, linestyle="none", markersize=5.5)
        y = part["case"].map(cases).to_numpy(float) + 0.8 * ((n + 0.5) / len(names) - 0.5)
        x, error, sound = (
            part["value"].to_numpy(),
            part["error"].to_numpy(),
            part["status"].isin(USABLE).to_numpy(),
        )
        ax.hlines(y, x - 2 * error, x + 2 * error, color=look["color"], linewidth=1.2)
        ax.plot(x[sound], y[sound], label=literal(name, 30), **look)
        ax.plot(x[~sound], y[~sound], markerfacecolor="white", **look)
        if "ringed" in part and (ringed := part["ringed"].to_numpy()).any():
            ring: Any = {"color": ALERT, "markerfacecolor": "none", "markersize": 13}
            ax.plot(x[ringed], y[ringed], "o", label=f"{name} DISAGREES", **ring)
    if not drawn["status"].isin(USABLE).all():
        ax.plot([], [], "o", color=GREY, markerfacecolor="white", label=f"hollow: {hollow}")
    for case, n in cases.items():
        if n % 2:
            ax.axhspan(n - 0.5, n + 0.5, color=GREY, alpha=0.08, linewidth=0, zorder=0)
        if case not in set(drawn["case"]):
            why = absent["status"][absent["case"] == case].replace({"ok": "no value"}).iloc[0]
            ax.text(0.02, n, literal(why), transform=ax.get_yaxis_transform(), va="center", color=GREY)
    ax.set_yticks(range(len(cases)), [literal(case, 26) for case in cases], fontsize="small")
    ax.set_ylim(len(cases) - 0.5, -0.5)
    lacking = ", ".join(dict.fromkeys(absent["series"][absent["case"].isin(drawn["case"])]))
    return ax, ([f"Not drawn where there is no value: {lacking}."] if lacking else [])
