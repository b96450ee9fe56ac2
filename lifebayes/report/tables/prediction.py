"""Predictions laid out for reading."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.inference.methods import SAMPLERS
from lifebayes.report.tables.formats import Block, Footnotes, number, with_error
from lifebayes.report.tables.layouts import general_notes, heading

if TYPE_CHECKING:
    import pandas as pd


def _shown(row: Mapping[str, Any], field: str) -> str:
    value, error = row[field], row[f"{field}_error"]
    return with_error(value, error) if error > 1e-6 * value else number(value, 4)


def _nth_title(row: Mapping[str, Any]) -> str:
    start = f"failure {row['order']:,} of {row['units']:,}"
    if row["quantity"] == "nth-new":
        return f"{start} new units {row['conditions']}".strip()
    return f"{start} survivors, from " + (f"age {number(row['age'], 7)}" if row["age"] >= 0 else "now")


def prediction_layout(rows: pd.DataFrame) -> list[Block]:
    notes, records = Footnotes(), rows.to_dict("records")
    interval, horizon = f"{100 * records[0]['level']:g}% interval", records[0]["horizon"]
    chance = [f"fails within {number(horizon, 10)}"] if horizon > 0 else []
    lives = [["life left to", "units", "median", interval, *chance, "status"]]
    nth = [
        ["time until", "median", interval, *(f"comes within {number(horizon, 10)}" for _ in chance), "status"]
    ]
    counts: list[Block] = []
    returns = [["period", "median", interval, "mean", "chance of any", "status"]]
    for row in records:
        status = notes.mark(row["status"], row["note"])
        if row["quantity"] in ("failures", "returns"):
            span = f"{row['lower']:,.0f} to {row['upper']:,.0f}"
            figures = f"{row['median']:,.0f}", span, _shown(row, "mean"), _shown(row, "probability")
            if row["quantity"] == "returns":
                returns.append([f"+{row['horizon']:.0f}", *figures, status])
                continue
            counts = [
                f"Failures in the next {number(horizon, 10)}, if all {row['units']:,} survivors run on:",
                [["median", interval, "mean", "chance of any", "status"], [*figures, status]],
            ]
            continue
        ends = " to ".join(number(float(number(row[end], 4)), 7) for end in ("lower", "upper"))
        cells = [_shown(row, "median"), ends, *(_shown(row, "probability") for _ in chance), status]
        if row["order"]:
            nth.append([_nth_title(row), *cells])
            continue
        new, label = (
            row["quantity"] == "life",
            (f", component {row['component']}" if row["component"] else ""),
        )
        unit = "a new unit" if new else f"age {number(row['age'], 7)}{label}"
        lives.append(
            [
                f"{unit} {row['conditions']}".strip(),
                "" if new or not row["units"] else f"{row['units']:,}",
                *cells,
            ]
        )
    if len(returns) > 1:
        counts += [
            f"Returns in each coming period, from the {records[-1]['units']:,} units still out:",
            returns,
        ]
    head = heading(rows.attrs)
    if records[0]["method"] not in SAMPLERS and records[0]["median_error"] > 0:
        head.append("Averaged over random points of the posterior; ± is one Monte Carlo standard error.")
    elif records[0]["method"] not in SAMPLERS and any(r["order"] and r["median_error"] > 0 for r in records):
        head.append("A time with ± is simulated, and that is one Monte Carlo standard error.")
    general = general_notes(rows.attrs, notes)
    if not rows.attrs["data"]["failed"]:  # the first note is then the bound, which leads
        head, general = head + general[:1], general[1:]
    return [*head, lives, *([nth] if len(nth) > 1 else []), *counts, *notes.paragraphs, *general]
