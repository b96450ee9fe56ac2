"""A sensitivity analysis laid out for reading."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from lifebayes.report.tables.formats import Block, Footnotes, TextTable, number
from lifebayes.report.tables.layouts import heading, spell_value
from lifebayes.report.tables.names import rows_as_asked

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.losses.outcome import Row

_ON_E_BAYES = (
    "E-Bayes averages the Bayes estimate and risk over the hyperprior as it is given. In the hierarchical "
    "estimate above it, the data update the hyperprior."
)


def _fixed(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form if abs(value) < 1e4 else "+.1e")


def _of_statement(rows: pd.DataFrame, answers: Mapping[str, str], notes: Footnotes) -> TextTable:
    return [
        [rows["quantity"].iloc[0], "probability", "answer", "status"],
        *(
            [
                r["prior"],
                spell_value(r, "estimate"),
                answers.get(r["prior"], ""),
                notes.mark(r["status"], r["note"]),
            ]
            for r in rows.to_dict("records")
        ),
    ]


def _of_evidence(evidence: Sequence[Row], notes: Footnotes) -> list[Block]:
    """Each prior's log marginal likelihood, and Bayes factor against the best; nothing if none has one."""
    known = [value for row in evidence if not math.isnan(value := row["log_marginal_likelihood"])]
    table = [["prior", "log marginal likelihood", "Bayes factor", "status"]]
    for row in evidence if known else ():
        if math.isnan(value := row["log_marginal_likelihood"]):
            table.append([row["prior"], "-", "-", notes.mark("none", row["note"])])
        else:
            digits, factor = 4 if row["error"] < 1e-4 else 2, number(math.exp(value - max(known)), 3)
            table.append([row["prior"], f"{value:.{digits}f}", factor, notes.mark("ok", row["note"])])
    return [table] if known else []


def sensitivity_layout(rows: pd.DataFrame) -> list[Block]:
    rows = rows_as_asked(rows)
    about, notes = rows.attrs, Footnotes(rows["note"])
    model, _, *method = heading(about)
    first = next(iter(about["compared"]))
    priors = [
        f"Prior {label}: {'; '.join(f'{name} ~ {prior}' for name, prior in part.items())}."
        for label, part in about["compared"].items()
        if "=" not in label  # such a label says it already
    ]
    answers = {decision["quantity"]: decision["answers"] for decision in about.get("decisions", ())}
    tables: list[Block] = [
        _of_statement(part, answers[quantity], notes)
        if quantity in answers
        else [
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
        if quantity not in answers or part["estimate"].notna().any() or loss == "SELF"
    ]
    tables += _of_evidence(about.get("marginal_likelihoods", []), notes)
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
    on_shifts = (
        f"A shift is from the estimate under {first}, in spreads: half-widths of its central 68% interval."
    )
    return [
        model,
        *priors,
        *method,
        *([on_shifts] if set(rows["quantity"]) - set(answers) else []),
        *([_ON_E_BAYES] if about.get("e_bayes") else []),
        *tables,
        *notes.paragraphs,
        *(f"Note: {note}" for note in about["notes"]),
        about["conclusion"],
    ]
