"""The Weibull-Lomax paper's Tables 1-6, each printed value beside our simulation's."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifebayes.report.tables.claims import VERDICTS
from lifebayes.report.tables.formats import Block, Footnotes, number
from lifebayes.report.tables.monte_carlo import Row, causes, grouped, rounded, significant, study_heading

if TYPE_CHECKING:
    import pandas as pd


def weibull_lomax_layout(rows: pd.DataFrame) -> list[Block]:
    """Every printed value, table by table, and then the summary, which is what stays on a screen."""
    records, about, notes = rows.to_dict("records"), rows.attrs, Footnotes()
    blocks: list[Block] = [f"{about['citation']}.", *study_heading(about)]
    blocks.append(
        "± is one Monte Carlo standard error. f/u counts the replications that failed (left out) "
        "and those that are unreliable (used); * marks a quadrature value with some left out. Numbers in "
        "brackets refer to the summary, at the end."
    )
    blocks.append("")
    for (table, scheme), group in grouped(records, "table", "scheme").items():
        prior = max(row["prior"] for row in group)
        for (field,), part in grouped(group, "field").items():
            what = f"{'Mean estimate' if field == 'mean' else 'MSE'} of {group[0]['quantity']}"
            blocks += [f"Table {table}. {what}; {scheme}; prior: {prior}", _printed_values(part, notes)]
    counts = Counter(row["cause"] for row in records if row["cause"])
    verdicts = Counter(row["verdict"] for row in records)
    return [
        *blocks,
        *causes([r for r in about["reasons"] if r["outcome"] in ("failed", "unreliable", "outlying")]),
        "",
        "Summary. Ratios are medians over the cells; that to quadrature shows an approximation's error.",
        _summary(records),
        *(f"{text} ({count} of them)" for text, count in zip(notes.paragraphs, counts.values(), strict=True)),
        *(f"Note: {note}" for note in about["notes"]),
        f"Of {len(records)} values, {verdicts['matches']} match, {verdicts['differs']} differ, "
        f"{verdicts['not-checkable']} could not be checked.",
    ]


def _printed_values(rows: Sequence[Row], notes: Footnotes) -> Block:
    table = [["method", "loss", "printed", "computed", "quadrature", "f/u", "verdict"]]
    for row in rows:
        exact = "" if row["method"] == "mle" else significant(row["quadrature"], 4).replace("nan", "-")
        table.append(
            [
                row["method"],
                "" if row["method"] == "mle" else row["loss"],
                row["printed"],
                " ".join(rounded(row["computed"], row["computed_error"])).strip(),
                exact + ("*" if row["quadrature_failed"] else ""),
                f"{row['failed']}/{row['unreliable']}",
                notes.mark(row["verdict"], row["cause"]),
            ]
        )
    return table


def _summary(rows: Sequence[Row]) -> Block:
    def ratio(group: Sequence[Row], above: str, below: str) -> str:
        known = [value for row in group if row[below] and not math.isnan(value := row[above] / row[below])]
        return number(statistics.median(known) if known else None, 3)

    table = [["method", "field", "values", *VERDICTS, "printed/ours", "ours/quadrature"]]
    for (method, field), group in grouped(rows, "method", "field").items():
        counts = [str(sum(row["verdict"] == verdict for row in group)) for verdict in VERDICTS]
        ratios = ratio(group, "claimed", "computed"), ratio(group, "computed", "quadrature")
        table.append([method, field, str(len(group)), *counts, *ratios])
    return table
