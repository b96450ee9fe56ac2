"""The sentences that sum up a sensitivity analysis."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lifebayes.losses.outcome import USABLE, Row

LARGE_SHIFT = 0.5  # in spreads


def conclusion(rows: list[Row], scaling: list[Row], first: str, decisions: Sequence[Row] = ()) -> str:
    """The `decisions`; the other estimates' shifts from those under the prior `first`; and power-scaling."""
    decided = {decision["quantity"]: decision["conclusion"] for decision in decisions}
    others = [row for row in rows if row["quantity"] not in decided]
    on_shifts = _on_shifts(others, first) if others else ""
    if decided:  # the decision is the conclusion, whatever the estimates do
        on_shifts = on_shifts.replace("The conclusion", "The rest of the table", 1)
    return " ".join(filter(None, [*decided.values(), on_shifts, _on_scaling(scaling, first)]))


def _on_shifts(rows: list[Row], first: str) -> str:
    others = [row for row in rows if row["prior"] != first]
    if not others:
        return "Only one prior was fitted, so no estimates are compared."
    usable = [row for row in others if row["status"] in USABLE and not math.isnan(row["shift"])]
    left = len(others) - len(usable)
    rest = f" {left} of the {len(others)} comparisons could not be made; see their notes." if left else ""
    lost = _on_existence(rows)
    if not usable:
        return lost or f"The shifts cannot tell whether the conclusion depends on the prior.{rest}"
    worst = max(usable, key=lambda row: abs(row["shift"]))
    size = abs(worst["shift"])
    move = (
        f"the {worst['loss']} estimate of {worst['quantity']} moves by {size:.2f} posterior spreads "
        f"from {first} to {worst['prior']}"
    )
    if abs(size - LARGE_SHIFT) < 2 * worst["shift_error"]:
        return (
            f"The conclusion may depend on the prior: {move}, which is within its error of the limit, "
            f"{LARGE_SHIFT}.{rest}"
        )
    if size >= LARGE_SHIFT:
        return f"The conclusion depends on the prior: {move}.{rest}"
    if lost:
        return f"{lost} Where they exist, the estimates move by at most {size:.2f}."
    scope = "where they can be compared" if left else "tried"
    return f"The conclusion does not depend on the priors {scope}: at most, {move}.{rest}"


def _on_existence(rows: list[Row]) -> str:
    """A sentence if an estimate exists under one prior, and not under another whose posterior is proper."""
    exists = {(row["quantity"], row["loss"]): row["prior"] for row in rows if row["status"] in USABLE}
    fitted = {row["prior"] for row in rows if not math.isnan(row["estimate"])}
    for row in rows:
        under = exists.get((row["quantity"], row["loss"]))
        proper = row["prior"] in fitted or "improper" not in row["note"]
        if row["status"] == "undefined" and under is not None and proper:
            return (
                f"The conclusion depends on the prior: the {row['loss']} estimate of {row['quantity']} "
                f"exists under {under} but not under {row['prior']}."
            )
    return ""


def _on_scaling(scaling: list[Row], first: str) -> str:
    rows = [row for row in scaling if row["prior"] == first]
    findings = []
    for diagnosis in ("prior-data conflict", "weak likelihood"):
        if names := [row["quantity"] for row in rows if row["diagnosis"] == diagnosis]:
            findings.append(f"{diagnosis} for {', '.join(names)}")
    if findings:
        return (
            f"Under {first}, power-scaling points to {' and '.join(findings)}: that prior has a hand in it."
        )
    if rows and all(row["diagnosis"] == "none" for row in rows):
        return f"Under {first}, power-scaling finds no prior-data conflict and no weak likelihood."
    return ""
