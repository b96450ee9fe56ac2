"""Estimates and cross-checks laid out for reading: paragraphs and tables, ready for `formats.render`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifebayes.inference.methods import SAMPLERS
from lifebayes.report.tables.formats import Block, Footnotes, TextTable, number, with_error
from lifebayes.report.tables.names import rows_as_asked

if TYPE_CHECKING:
    import pandas as pd


_MOST_PRIORS = 12
_MOST_DIGITS = {"estimate": 7, "risk": 4}


def describe_priors(about: Mapping[str, Any]) -> str:
    """Each parameter's prior, with what `weak` came to for these data."""
    parts = []
    for name, prior in about["priors"].items():
        resolved = re.sub(
            r"\d+\.\d{5,}(e-?\d+)?", lambda found: number(float(found[0]), 5), about["resolved_priors"][name]
        )
        parts.append(f"{name} ~ {f'{prior}: {resolved}' if prior.startswith('weak') else prior}")
    return "; ".join(
        parts if len(parts) <= _MOST_PRIORS else [*parts[:_MOST_PRIORS], "and more, which the JSON lists"]
    )


def heading(about: Mapping[str, Any]) -> list[Block]:
    """The model, the priors and the sampler, from a posterior's provenance."""
    fixed = ", ".join(f"{name} = {number(value, 10)}" for name, value in about["fixed"].items())
    data = about["data"]
    structure = [f"; {name} ~ {text}" for name, text in about.get("formulas", {}).items()]
    structure += [f"; by {' and '.join(about['by'])}"] if "by" in about else []
    structure += (
        [f"; steps at {', '.join(f'{t:g}' for t in about['steps']['times'])}"] if "steps" in about else []
    )
    if "observed" in data:  # of a PyMC model
        held = (
            ", ".join(f"{size} of {name}" for name, size in data["observed"].items()) or "in its Potentials"
        )
    else:
        held = f"{data['units']} units, {data['failed']} failed"
    lines: list[Block] = [
        f"Model: {about['model']}{fixed and f' with {fixed}'}{''.join(structure)}. Data: {held}."
    ]
    if "log_likelihood" in about:
        return [*lines, f"Method: maximum likelihood. Log-likelihood: {number(about['log_likelihood'], 9)}."]
    lines.append(f"Priors: {describe_priors(about)}.")
    if sampler := about.get("sampler"):
        runs = f"{sampler['chains']} chains of {sampler['draws']} draws"
        lines.append(f"NUTS: {runs}, seed {about['seed']}; ± is one Monte Carlo standard error.")
    elif "method" in about:
        lines.append(f"Method: {about['method']}.")
    return lines


def spell_value(row: Mapping[str, Any], field: str) -> str:
    """A row's estimate or risk, with its Monte Carlo error or to the digits that its error bound leaves."""
    value, error = row[field], row[f"{field}_error"]
    if row["method"] in (*SAMPLERS, "draws"):
        return with_error(value, error)
    digits = math.floor(math.log10(abs(value) / error)) + 1 if value and 0 < error < math.inf else 7
    return number(value, min(max(digits, 2), _MOST_DIGITS[field]))


def estimates_table(rows: pd.DataFrame, notes: Footnotes) -> TextTable:
    records = rows.to_dict("records")
    if "standard_error" in rows:
        once = {row["quantity"]: row for row in records}.values()
        return [
            ["quantity", "estimate", "standard error", "status"],
            *(
                [
                    r["quantity"],
                    number(r["estimate"], 7),
                    number(r["standard_error"], 4),
                    notes.mark(r["status"], r["note"]),
                ]
                for r in once
            ),
        ]
    return [
        ["quantity", "loss", "estimate", "risk", "status"],
        *(
            [
                r["quantity"],
                r["loss"],
                spell_value(r, "estimate"),
                spell_value(r, "risk"),
                notes.mark(r["status"], r["note"]),
            ]
            for r in records
        ),
    ]


def intervals_table(intervals: pd.DataFrame, notes: Footnotes) -> TextTable:
    """One line a quantity: its median, and a column for each kind of interval."""
    names = {"equal-tailed": "equal-tailed", "hdi": "highest-density", "wald": "confidence (Wald)"}
    level, kinds = f"{100 * intervals['level'].iloc[0]:g}%", dict.fromkeys(intervals["kind"])
    median = [] if "wald" in kinds else ["median"]
    table = [["quantity", *median, *(f"{level} {names[kind]}" for kind in kinds), "status"]]
    for quantity, part in intervals.groupby("quantity", sort=False):
        digits = 3 if part["method"].iloc[0] in SAMPLERS else 4
        width = (part["upper"] - part["lower"]).min() / max(part["lower"].abs().max(), 1e-300)
        digits += min(math.floor(-math.log10(width)), 8) if 0 < width < 0.1 else 0
        middle = [number(part[column].iloc[0], digits) for column in median]
        ends = [f"{number(r.lower, digits)} to {number(r.upper, digits)}" for r in part.itertuples()]
        worst = max(part.itertuples(), key=lambda row: row.status)
        table.append([quantity, *middle, *ends, notes.mark(worst.status, worst.note)])
    return table


def footnotes_for(*results: pd.DataFrame | None) -> Footnotes:
    """Footnotes that the rows of these results share."""
    return Footnotes(note for rows in results if rows is not None and len(rows) for note in rows["note"])


def fit_layout(
    rows: pd.DataFrame, intervals: pd.DataFrame | None, about: Mapping[str, Any], bounds: Sequence[str]
) -> list[Block]:
    """A fit's tables. Medians come first, since they always exist; before them bounds, if nothing failed."""
    notes = footnotes_for(rows, intervals)
    if intervals is None:
        tables = [estimates_table(rows, notes)]
    elif "standard_error" in rows:
        tables = [estimates_table(rows, notes), intervals_table(intervals, notes)]
    else:
        tables = [intervals_table(intervals, notes), estimates_table(rows, notes)]
    return [*heading(about), *bounds, *tables, *notes.paragraphs, *general_notes(about, notes)]


def general_notes(about: Mapping[str, Any], notes: Footnotes) -> list[str]:
    return [f"Note: {note}" for note in about["notes"] if not notes.has_said(note)]


def _percent(share: float) -> str:
    return "" if math.isnan(share) else "0" if abs(share) < 1e-8 else f"{float(f'{100 * share:.2g}'):+g}%"


def crosscheck_tables(rows: pd.DataFrame, notes: Footnotes) -> list[Block]:
    """One small table for each quantity and loss."""
    tables: list[Block] = []
    for (quantity, loss), part in rows.groupby(["quantity", "loss"], sort=False):
        table = [[f"{quantity}, {loss}", "estimate", "off by", "risk", "off by", "verdict"]]
        for row in part.to_dict("records"):
            verdict = row["verdict"] if math.isnan(row["z"]) else f"{row['verdict']} (z {row['z']:+.1f})"
            if row["status"] != "ok":
                verdict = f"{verdict}, bulk" if row["status"] == "bulk" else row["status"]
            estimate = spell_value(row, "estimate"), _percent(row["estimate_difference"])
            risk = spell_value(row, "risk"), _percent(row["risk_difference"])
            table.append([row["method"], *estimate, *risk, notes.mark(verdict, row["note"])])
        tables.append(table)
    return tables


def crosscheck_verdict(rows: pd.DataFrame) -> str:
    compared, wrong = (
        rows[rows["verdict"].isin(["agrees", "disagrees"])],
        rows[rows["verdict"] == "disagrees"],
    )
    if len(wrong):
        where = "; ".join(
            f"{r.method} and {r.reference} on {r.quantity}, {r.loss}" for r in wrong.head(3).itertuples()
        )
        return f"DISAGREEMENT in {len(wrong)} of {len(compared)} comparisons: {where}."
    if not len(compared):
        return (
            "Nothing could be cross-checked: no row has sound values from two of exact, quadrature and nuts."
        )
    left = len(rows.drop_duplicates(["quantity", "loss"])) - len(
        compared.drop_duplicates(["quantity", "loss"])
    )
    limit = (
        f" (|z| below {rows.attrs['z_limit']:.1f} for NUTS)"
        if compared["method"].isin(SAMPLERS).any()
        else ""
    )
    unchecked = f" {left} of the estimates could not be cross-checked." if left else ""
    agreed = f"All {len(compared)} comparisons agree" if len(compared) > 1 else "The two methods agree"
    return f"{agreed} within their errors{limit}.{unchecked}"


def crosscheck_layout(rows: pd.DataFrame) -> list[Block]:
    rows = rows_as_asked(rows)
    notes, about = footnotes_for(rows), rows.attrs
    tables = crosscheck_tables(rows, notes)
    skipped = [f"Left out, {method}: {reason}" for method, reason in about["skipped"].items()]
    return [
        *heading(about),
        *tables,
        *notes.paragraphs,
        *skipped,
        *general_notes(about, notes),
        crosscheck_verdict(rows),
    ]
