"""Estimates against the one number that a grid of priors varies."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lifebayes.losses.outcome import USABLE
from lifebayes.report.plots._canvas import ALERT, GREY, axes, finish, literal, log_scale, series


def draw_sweep(rows: pd.DataFrame, name: str, ax: Axes | None) -> Axes:
    """One quantity's rows from `lb.sensitivity`, whose `attrs` hold a `sweep`. `name` is the quantity's."""
    sweep, ax = rows.attrs["sweep"], axes(ax)
    decision = next((d for d in rows.attrs["decisions"] if d["quantity"] == rows["quantity"].iloc[0]), None)
    swept = rows.assign(x=rows["prior"].map(sweep["values"])).dropna(subset="x").sort_values("x")
    valued = swept.dropna(subset="estimate")
    for n, (loss, part) in enumerate(valued.groupby("loss", sort=False)):
        look, sound = series(n, markersize=5), part["status"].isin(USABLE)
        estimate, reach = part["estimate"], 2 * part["estimate_error"]
        ax.plot(part["x"], estimate.where(sound), label=None if decision else literal(loss, 30), **look)
        ax.vlines(part["x"], estimate - reach, estimate + reach, color=look["color"], linewidth=1.2)
        look |= {"linestyle": "none", "markerfacecolor": "white"}
        ax.plot(part["x"], estimate.mask(sound), **look)
    if not valued["status"].isin(USABLE).all():
        ax.plot([], [], "o", color=GREY, markerfacecolor="white", label="hollow: unreliable")
    if decision:
        _mark_decision(ax, decision)
    low, high = swept["x"].min(), swept["x"].max()
    if high > 10 * low > 0:
        log_scale(ax, "x", low / 1.2, high * 1.2)
    absent = ", ".join(f"{x:g}" for x in sorted(set(swept["x"]) - set(valued["x"])))
    label = f"{'probability' if decision else 'estimate'} of {name}"
    return finish(ax, f"x in the prior {sweep['prior']}", label, [absent and f"No value at x = {absent}."])


def _mark_decision(ax: Axes, decision: dict[str, Any]) -> None:
    needed = decision["needed"]
    ax.axhline(needed, color=GREY, linewidth=1, linestyle="--", label=f"needed: {needed:g}")
    for turn in decision["turning_points"]:
        label = f"changes side {'near' if turn['interpolated'] else 'at'} {turn['prior']}"
        ax.plot(turn["value"], needed, "D", color=ALERT, label=literal(label, 36))
    ax.set_ylim(-0.03, 1.03)
