"""What the papers' files share: the printed entries, our values for them, and the finished table."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.solution import versions
from lifebayes.losses.formulas import as_loss
from lifebayes.losses.outcome import Row, table
from lifebayes.models.quantities import as_quantities
from lifebayes.studies.refereeing.claims.referee import Referee
from lifebayes.studies.refereeing.claims.verdicts import Claim, Finding, Printed, judge

if TYPE_CHECKING:
    import pandas as pd

Entry = dict[str, str]  # a row of a file in tables/
UNEXPLAINED = "No cause is known."


def read_entries(name: str) -> list[Entry]:
    with (Path(__file__).with_name("tables") / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def printed(entry: Entry) -> Printed:
    return Printed.of(entry["printed"])


def _loss(entry: Entry) -> Any:
    return as_loss(f"{entry.get('factor', 1)}*{entry['loss']}") if entry["loss"] else None


def recompute(
    entries: Sequence[Entry], columns: Sequence[str], problem_of: Callable[..., LifetimeProblem], method: str
) -> list[Finding]:
    """Our value for each entry. `problem_of` takes an entry's `columns`; those equal in them share a fit."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, entry in enumerate(entries):
        groups.setdefault(tuple(entry[column] for column in columns), []).append(at)
    findings: dict[int, Finding] = {}
    for setting, positions in groups.items():
        problem = problem_of(*setting)
        quantities = {quantity.name: quantity for quantity in as_quantities(problem.model, None)}
        alike = [entries[at] for at in positions]
        claims = [Claim(quantities[c["quantity"]], _loss(c), c["field"], printed(c)) for c in alike]
        findings |= zip(positions, Referee(problem).find(claims, method), strict=True)
    return [findings[at] for at in range(len(entries))]


def judged(
    entry: Entry, setting: Row, finding: Finding, explain: Callable[[], str | None], tolerance: float = 0.0
) -> Row:
    """An entry's row. `explain` is asked for the cause of a difference, and gives one only if it fits."""
    row = {"table": int(entry["table"]), **setting, "prior": entry["prior"], "quantity": entry["quantity"]}
    row |= {"loss": str(_loss(entry) or "MLE"), "field": entry["field"]}
    row |= judge(printed(entry), finding, tolerance)
    cause = (explain() or UNEXPLAINED) if row["verdict"] == "differs" else ""
    return row | {"cause": cause, "note": f"{cause} {row['note']}".strip()}


def result(
    rows: Iterable[Row],
    paper: str,
    citation: str,
    notes: list[str],
    tolerance: dict[str, float] | None = None,
) -> pd.DataFrame:
    frame = table(rows)
    frame.attrs = {
        "paper": paper,
        "citation": citation,
        "tolerance": tolerance or {"estimate": 0.0, "risk": 0.0},
        "notes": notes,
        "versions": versions(),
    }
    return frame
