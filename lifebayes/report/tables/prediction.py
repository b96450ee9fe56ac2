"""Predictions laid out for reading."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifebayes.inference.methods import SAMPLERS
from lifebayes.report.tables.formats import Block, Footnotes, number, with_error
from lifebayes.report.tables.layouts import general_notes, heading

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.losses.outcome import Row


def _shown(row: Row, field: str) -> str:
    value, error = row[field], row[f"{field}_error"]
    return with_error(value, error) if error > 1e-6 * value else number(value, 4)


def _nth_title(row: Row) -> str:
    start = f"failure {row['order']:,} of {row['units']:,}"
    if row["quantity"] == "nth-new":
        return f"{start} new units {row['conditions']}".strip()
    return f"{start} survivors, from " + (f"age {number(row['age'], 7)}" if row["age"] >= 0 else "now")


def prediction_layout(rows: pd.DataFrame) -> list[Block]:
    """A table for each kind of row: lives, times until the j-th failure, failures, and returns by period."""
    notes, records = Footnotes(rows["note"]), rows.to_dict("records")
    records = [row | {"status": notes.mark(row["status"], row["note"])} for row in records]
    interval, horizon = f"{100 * records[0]['level']:g}% interval", records[0]["horizon"]
    within = [f"within {number(horizon, 10)}"] if horizon > 0 else []

    def of_kind(*quantities: str) -> list[Row]:
        return [row for row in records if row["quantity"] in quantities]

    header = ["life left to", "units", "median", interval, *(f"fails {span}" for span in within), "status"]
    blocks: list[Block] = [[header, *map(_life_line, of_kind("life", "remaining-life"))]]
    if nth := of_kind("nth-new", "nth-survivor"):
        header = ["time until", "median", interval, *(f"comes {span}" for span in within), "status"]
        blocks.append([header, *([_nth_title(row), *_time_figures(row)] for row in nth)])
    header = ["median", interval, "mean", "chance of any", "status"]
    for row in of_kind("failures"):
        blocks.append(
            f"Failures in the next {number(horizon, 10)}, if all {row['units']:,} survivors run on:"
        )
        blocks.append([header, _count_figures(row)])
    if returns := of_kind("returns"):
        blocks.append(f"Returns in each coming period, from the {returns[-1]['units']:,} units still out:")
        blocks.append([["period", *header], *([f"+{r['horizon']:.0f}", *_count_figures(r)] for r in returns)])
    head, general = [*heading(rows.attrs), *_on_errors(records)], general_notes(rows.attrs, notes)
    if not rows.attrs["data"]["failed"]:  # the first note is then the bound, which leads
        head, general = head + general[:1], general[1:]
    return [*head, *blocks, *notes.paragraphs, *general]


def _life_line(row: Row) -> list[str]:
    if row["quantity"] == "life":
        return [f"a new unit {row['conditions']}".strip(), "", *_time_figures(row)]
    label = f", component {row['component']}" if row["component"] else ""
    title = f"age {number(row['age'], 7)}{label} {row['conditions']}".strip()
    return [title, f"{row['units']:,}" if row["units"] else "", *_time_figures(row)]


def _time_figures(row: Row) -> list[str]:
    """The median, the interval, the chance of coming within the horizon if there is one, and the status."""
    ends = " to ".join(number(float(number(row[end], 4)), 7) for end in ("lower", "upper"))
    chance = [_shown(row, "probability")] if row["horizon"] > 0 else []
    return [_shown(row, "median"), ends, *chance, row["status"]]


def _count_figures(row: Row) -> list[str]:
    ends = f"{row['lower']:,.0f} to {row['upper']:,.0f}"
    return [f"{row['median']:,.0f}", ends, _shown(row, "mean"), _shown(row, "probability"), row["status"]]


def _on_errors(rows: Sequence[Row]) -> list[str]:
    """What ± means under a method that is no sampler, if any figure has it."""
    if rows[0]["method"] in SAMPLERS:
        return []
    if rows[0]["median_error"] > 0:
        return ["Averaged over random points of the posterior; ± is one Monte Carlo standard error."]
    if any(row["order"] and row["median_error"] > 0 for row in rows):
        return ["A time with ± is simulated, and that is one Monte Carlo standard error."]
    return []
