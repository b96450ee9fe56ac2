"""A sensitivity analysis laid out for reading."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lifebayes.report.tables.formats import Block, Footnotes
from lifebayes.report.tables.layouts import heading, spell_value
from lifebayes.report.tables.names import rows_as_asked

if TYPE_CHECKING:
    import pandas as pd

_ON_E_BAYES = (
    "E-Bayes averages the Bayes estimate and risk over the hyperprior as it is given. In the hierarchical "
    "estimate above it, the data update the hyperprior."
)


def _fixed(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form if abs(value) < 1e4 else "+.1e")


def sensitivity_layout(rows: pd.DataFrame) -> list[Block]:
    rows = rows_as_asked(rows)
    about, notes = rows.attrs, Footnotes()
    model, _, *method = heading(about)
    first = next(iter(about["compared"]))
    priors = [
        f"Prior {label}: {'; '.join(f'{name} ~ {prior}' for name, prior in part.items())}."
        for label, part in about["compared"].items()
        if "=" not in label  # such a label says it already
    ]
    tables: list[Block] = [
        [
            [f"{quantity}, {loss}", "estimate", "risk", "shift", "status"],
            *(
                [
                    row["prior"],
                    spell_value(row, "estimate"),
                    spell_value(row, "risk"),
                    "" if row["prior"] == first else _fixed(row["shift"], "+z.2f"),
                    notes.mark(row["status"], row["note"]),
                ]
                for row in part.to_dict("records")
            ),
        ]
        for (quantity, loss), part in rows.groupby(["quantity", "loss"], sort=False)
    ]
    if about["power_scaling"]:
        tables.append(
            [
                ["power-scaling under", "quantity", "prior", "likelihood", "diagnosis"],
                *(
                    [
                        row["prior"],
                        row["quantity"],
                        _fixed(row["prior_sensitivity"], ".3f"),
                        _fixed(row["likelihood_sensitivity"], ".3f"),
                        notes.mark(row["diagnosis"], row["note"]),
                    ]
                    for row in about["power_scaling"]
                ),
            ]
        )
    return [
        model,
        *priors,
        *method,
        f"A shift is from the estimate under {first}, in spreads: half-widths of its central 68% interval.",
        *([_ON_E_BAYES] if about.get("e_bayes") else []),
        *tables,
        *notes.paragraphs,
        *(f"Note: {note}" for note in about["notes"]),
        about["conclusion"],
    ]
