"""The verdicts on a printed simulation table, laid out for reading."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lifebayes.report.tables.claims import verdict_counts
from lifebayes.report.tables.formats import Block, Footnotes, number
from lifebayes.report.tables.monte_carlo import grouped, rounded, study_heading
from lifebayes.report.tables.names import rows_as_asked

if TYPE_CHECKING:
    import pandas as pd


def simulation_claims_layout(rows: pd.DataFrame) -> list[Block]:
    """A table for each quantity, scheme and prior, with a line for each printed number."""
    rows = rows_as_asked(rows)
    notes, blocks = Footnotes(), study_heading(rows.attrs)
    blocks += ["± is one Monte Carlo standard error of ours. A correct value lies in the range allowed.", ""]
    for (quantity, scheme, prior), part in grouped(
        rows.to_dict("records"), "quantity", "scheme", "prior"
    ).items():
        lines = [["estimator", "field", "claimed", "computed", "allowed", "verdict"]]
        for row in part:
            limits = (rounded(row[end], row["computed_error"])[0] for end in ("low", "high"))
            line = [
                ", ".join(filter(None, (row["method"], row["loss"]))),
                row["field"],
                row["printed"] if len(row["printed"]) < 12 else number(row["claimed"]),
                " ".join(rounded(row["computed"], row["computed_error"])).strip(),
                "-" if math.isnan(row["low"]) else " to ".join(limits),
                notes.mark(row["verdict"], row["note"]),
            ]
            lines.append(line)
        blocks += ["; ".join(filter(None, (quantity, scheme, prior and f"prior: {prior}"))), lines]
    general = [f"Note: {note}" for note in rows.attrs["notes"]]
    return [*blocks, *notes.paragraphs, *general, verdict_counts(rows)]
