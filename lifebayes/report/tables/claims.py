"""Checked claims and reproduced tables, laid out for reading."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lifebayes.inference.methods import SAMPLERS
from lifebayes.report.tables.formats import Block, Footnotes, number, with_error
from lifebayes.report.tables.layouts import heading
from lifebayes.report.tables.names import rows_as_asked

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("matches", "differs", "not-checkable")
_SETTINGS = ("data", "n", "true_shape", "true_scale", "beta", "prior", "quantity")


def verdict_counts(rows: pd.DataFrame) -> str:
    matches, differs, unchecked = ((rows["verdict"] == verdict).sum() for verdict in VERDICTS)
    parts = [
        f"{matches} match{'es' if matches == 1 else ''}",
        f"{differs} differ{'s' if differs == 1 else ''}",
    ]
    parts += [f"{unchecked} could not be checked"] if unchecked else []
    return f"Of {len(rows)} value{'s' if len(rows) > 1 else ''}, {', '.join(parts)}."


def _verdict(row: Mapping[str, Any]) -> str:
    plain = row["status"] in ("ok", "", row.get("exact_status"))
    return row["verdict"] if plain else f"{row['verdict']}, {row['status']}"


def _computed(row: Mapping[str, Any]) -> str:
    """Our value, to two digits more than were claimed, where our error leaves that many."""
    value, error = row["computed"], row["computed_error"]
    if row["method"] in SAMPLERS:
        return with_error(value, error)
    claimed = len(row["printed"].lower().partition("e")[0].replace(".", "").lstrip("-+0"))
    known = math.floor(math.log10(abs(value) / error)) + 1 if value and 0 < error < math.inf else 12
    return number(value, max(min(claimed + 2, known, 12), 3))


def claims_layout(rows: pd.DataFrame) -> list[Block]:
    rows = rows_as_asked(rows)
    notes, about = Footnotes(rows["note"]), dict(rows.attrs)
    labels = ["quantity", "loss", "field", *(["method"] if rows["method"].nunique() > 1 else [])]
    table = [[*labels, "claimed", "computed", "verdict"]]
    for row in rows.to_dict("records"):
        if row["interval"]:
            row["field"] = f"{row['field']}, {100 * row['level']:g}% {row['interval']}"
        claimed = row["printed"] if len(row["printed"]) < 15 else number(row["claimed"], 12)
        table.append(
            [*(row[c] for c in labels), claimed, _computed(row), notes.mark(_verdict(row), row["note"])]
        )
    general = [f"Note: {note}" for note in about["notes"]]
    if about.pop("sampler", None):
        general.insert(
            0,
            f"NUTS ran with seed {about['seed']}; ± is the error allowed, 4 to 5 standard errors.",
        )
    if about["tolerance"]:
        general.append(f"Differences of up to {100 * about['tolerance']:g}% were let pass.")
    return [*heading(about), table, *notes.paragraphs, *general, verdict_counts(rows)]


def reproduce_layout(rows: pd.DataFrame) -> list[Block]:
    """Every printed value, table by table, and then the summary, which is what stays on a screen."""
    causes = Counter(cause for cause in rows["cause"] if cause).most_common()
    notes = Footnotes()
    for cause, _ in causes:
        notes.mark("", cause)
    blocks: list[Block] = [
        f"{rows.attrs['citation']}.",
        "Numbers in brackets refer to the causes in the summary, at the end.",
    ]
    for table, group in rows.groupby("table"):
        # A table of several samples and priors is too wide to set as one.
        split = [c for c in ("true_scale", "true_shape") if c in group and group["prior"].nunique() > 1]
        for part in [part for _, part in group.groupby(split)] if split else [group]:
            blocks += _printed_values(f"Table {table}", part, notes)
    blocks += ["Summary", _tally(rows)]
    blocks += [
        f"{text} ({count} value{'s' if count > 1 else ''})"
        for text, (_, count) in zip(notes.paragraphs, causes, strict=True)
    ]
    return [
        *blocks,
        *(f"Note: {note}" for note in rows.attrs["notes"]),
        *_existence(rows),
        verdict_counts(rows),
    ]


def _printed_values(title: str, rows: pd.DataFrame, notes: Footnotes) -> list[Block]:
    settings = {c: set(rows[c]) - {""} for c in _SETTINGS if c in rows}
    common = [f"{c.replace('_', ' ')} {number(*seen)}" for c, seen in settings.items() if len(seen) == 1]
    labels = [*(c for c, seen in settings.items() if len(seen) > 1), "loss", "field"]
    exact = ["exact"] if "exact" in rows and (rows["exact_status"] != "").any() else []
    table = [[*(c.replace("_", " ") for c in labels), "printed", "computed", *exact, "verdict"]]
    for row in rows.to_dict("records"):
        numbers = [row["printed"], _computed(row), *(_exact(row) for _ in exact)]
        table.append([*(number(row[c]) for c in labels), *numbers, notes.mark(_verdict(row), row["cause"])])
    return [f"{title}: {', '.join(common)}" if common else title, table]


def _exact(row: Mapping[str, Any]) -> str:
    value = "" if math.isnan(row["exact"]) else number(row["exact"], 5)
    return value if row["exact_status"] == "ok" else f"{value} {row['exact_status']}".strip()


def _tally(rows: pd.DataFrame) -> Block:
    """The verdicts counted by table, where the tables fare differently, or by loss."""
    by = "table" if "exact" in rows else "loss"
    labels = rows[by].astype(str).str.rpartition("*")[2].rename(by)
    table = [[by, "field", "values", *VERDICTS]]
    for (label, field), group in rows.groupby([labels, "field"]):
        table.append([label, field, str(len(group)), *(str((group["verdict"] == v).sum()) for v in VERDICTS)])
    return table


def _existence(rows: pd.DataFrame) -> list[str]:
    if "exact" not in rows:
        return []
    exact, formula = Counter(rows["exact_status"]), Counter(rows["status"])
    return [
        f"{exact['undefined']} of the tabulated values do not exist (undefined), and {exact['bulk']} exist "
        f"only if a region of negligible probability is left out (bulk). For {formula['unreliable']} the "
        "approximation fails its own checks, as by a negative risk (unreliable)."
    ]
