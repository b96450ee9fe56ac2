"""What the papers' files share: the printed cells, our values for them, and the finished table."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import versions
from lifebayes.losses.formulas import as_loss
from lifebayes.losses.outcome import Row, table
from lifebayes.models.quantities import as_quantities
from lifebayes.studies.refereeing.claims.referee import Referee
from lifebayes.studies.refereeing.claims.verdicts import Claim, Finding, Printed, judge

if TYPE_CHECKING:
    import pandas as pd

Cell = dict[str, str]  # a row of a file in tables/
UNEXPLAINED = "No cause is known."


def read_cells(name: str) -> list[Cell]:
    with (Path(__file__).with_name("tables") / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def printed(cell: Cell) -> Printed:
    return Printed.of(cell["printed"])


def _loss(cell: Cell) -> Any:
    return as_loss(f"{cell.get('factor', 1)}*{cell['loss']}") if cell["loss"] else None


def recompute(
    cells: Sequence[Cell], columns: Sequence[str], problem_of: Callable[..., Problem], method: str
) -> list[Finding]:
    """Our value for each cell. `problem_of` takes a cell's `columns`; cells equal in them share one fit."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, cell in enumerate(cells):
        groups.setdefault(tuple(cell[column] for column in columns), []).append(at)
    found: dict[int, Finding] = {}
    for setting, positions in groups.items():
        problem = problem_of(*setting)
        quantities = {quantity.name: quantity for quantity in as_quantities(problem.model, None)}
        own = [cells[at] for at in positions]
        claims = [Claim(quantities[c["quantity"]], _loss(c), c["field"], printed(c)) for c in own]
        found |= zip(positions, Referee(problem).find(claims, method), strict=True)
    return [found[at] for at in range(len(cells))]


def judged(
    cell: Cell, setting: Row, found: Finding, explain: Callable[[], str | None], tolerance: float = 0.0
) -> Row:
    """A cell's row. `explain` is asked for the cause of a difference, and gives one only if it fits."""
    row = {"table": int(cell["table"]), **setting, "prior": cell["prior"], "quantity": cell["quantity"]}
    row |= {"loss": str(_loss(cell) or "MLE"), "field": cell["field"]}
    row |= judge(printed(cell), found, tolerance)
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
