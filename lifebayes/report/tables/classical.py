"""A fit by `mle` or `mps` laid out for reading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.report.tables.formats import Block, number
from lifebayes.report.tables.layouts import estimates_table, footnotes_for, general_notes, heading

if TYPE_CHECKING:
    import pandas as pd

KINDS = {
    "wald": "Wald",
    "plain-wald": "plain Wald",
    "bootstrap-percentile": "bootstrap-p",
    "bootstrap-t": "bootstrap-t",
}


def classical_layout(
    rows: pd.DataFrame, intervals: pd.DataFrame | None, about: Mapping[str, Any]
) -> list[Block]:
    """The estimates, and then a line for each quantity and kind of interval."""
    notes, blocks = footnotes_for(rows, intervals), heading(about)
    if about["method"] == "mps":
        blocks = [blocks[0], "Method: maximum product of spacings."]
    if bootstrap := about.get("bootstrap"):
        blocks.append(
            f"Bootstrap: {bootstrap['resamples']:,} resamples {bootstrap['source']}, seed {about['seed']}."
        )
    blocks.append(estimates_table(rows, notes))
    if intervals is not None:
        table = [["quantity", "kind", f"{100 * intervals['level'].iloc[0]:g}% confidence interval", "status"]]
        for row in intervals.to_dict("records"):
            width = (row["upper"] - row["lower"]) / max(abs(row["lower"]), 1e-300)
            digits = 4 + (min(math.floor(-math.log10(width)), 8) if 0 < width < 0.1 else 0)
            ends = f"{number(row['lower'], digits)} to {number(row['upper'], digits)}"
            table.append([row["quantity"], KINDS[row["kind"]], ends, notes.mark(row["status"], row["note"])])
        blocks.append(table)
    return [*blocks, *notes.paragraphs, *general_notes(about, notes)]
