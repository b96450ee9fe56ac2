"""The replications done so far, and the rows that sum them up."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.losses.outcome import Row
from lifebayes.studies.simulation.replicate import FIELDS, MAIN_KINDS, Replication, blocks
from lifebayes.studies.simulation.study import Study

OUTCOMES = ("failed", "unreliable", "no risk", "no interval", "doubtful interval", "noted")
# A diagnostic's value, as opposed to a digit within a name such as alpha1 or LINEX(0.5).
_FIGURE = re.compile(r"(?<![^\s(])[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")
# One of 50 or more normal errors has under one chance in a thousand of giving a third of their squares.
_FEWEST, _LARGEST_SHARE = 50, 1 / 3


@dataclass
class _Tally:
    """Causes that differ only in their figures are counted together, under the earliest one's words."""

    first: int
    text: str
    count: int = 0
    varies: bool = False


class Results:
    """The numbers of each cell and replication, and a count of each reason, whatever the order of arrival."""

    def __init__(self, study: Study) -> None:
        self._study, self._cells = study, study.cells
        self._done = np.zeros((len(study.schemes), study.replications), dtype=bool)
        self._values = np.empty((*self._done.shape, len(self._cells), len(FIELDS)))
        self._durations = np.full(self._done.shape, math.nan)
        # By the prefix of their columns' names: the intervals' ends, shaped (scheme, replication, cell, 2).
        self._ends: dict[str, np.ndarray] = {}
        self._tallies: dict[tuple[int, int], dict[tuple[str, str], _Tally]] = {}
        self.total, self.finished = self._done.size, 0

    def add(self, replication: Replication) -> None:
        self._values[replication.scheme, replication.number] = replication.values
        self._done[replication.scheme, replication.number] = True
        self._durations[replication.scheme, replication.number] = replication.duration
        for kind, ends in replication.intervals.items():
            prefix = "" if kind in MAIN_KINDS else re.sub(r"\W+", "_", kind) + "_"
            if prefix not in self._ends:
                self._ends[prefix] = np.full((*self._done.shape, *ends.shape), math.nan)
            np.copyto(self._ends[prefix][replication.scheme, replication.number], ends, where=~np.isnan(ends))
        self.finished += 1
        for outcome, text, cells in replication.reasons:
            key = outcome, _FIGURE.sub("#", text)
            for cell in cells:
                tallies = self._tallies.setdefault((replication.scheme, cell), {})
                tally = tallies.get(key) or tallies.setdefault(key, _Tally(replication.number, text))
                tally.count += 1
                tally.varies |= text != tally.text
                if replication.number < tally.first:
                    tally.first, tally.text = replication.number, text

    def has(self, scheme: int, number: int) -> bool:
        return bool(self._done[scheme, number])

    def missing(self) -> list[tuple[int, range]]:
        """The blocks that lack a replication. Schemes take turns, so that the time left can be foreseen."""
        unfinished = [
            (scheme, block)
            for scheme, done in enumerate(self._done)
            for block in blocks(self._study, scheme)
            if not done[block.start : block.stop].all()
        ]
        return sorted(unfinished, key=lambda block: block[1].start)

    def summary(self) -> tuple[list[Row], list[Row]]:
        """The tidy rows, and a row for each reason that arose in each of them."""
        rows, reasons = [], []
        for s, scheme in enumerate(self._study.schemes):
            for c, cell in enumerate(self._cells):
                key = {"scheme": str(scheme), **cell._asdict()}
                causes = self._reasons(s, c)
                truth, values = self._study.true_values[cell.quantity], self._values[s, :, c]
                rows.append(
                    key
                    | _figures(values, truth, causes)
                    | _average("mae", np.abs(values[:, 0] - truth))
                    | self._on_intervals(s, c, truth)
                    | _average("duration", self._durations[s])
                    | self._interval_counts(s, c, causes)
                )
                reasons += [key | reason for reason in causes]
        return rows, reasons

    @np.errstate(all="ignore")
    def _on_intervals(self, scheme: int, cell: int, truth: float) -> dict[str, float]:
        """Each kind's mean length and coverage. The main kind's coverage is among the `FIELDS`."""
        figures: dict[str, float] = {}
        for prefix in dict.fromkeys(
            ["", "hdi_", *sorted(self._ends, key=lambda kind: ("bootstrap" in kind, kind))]
        ):
            lower, upper = self._ends[prefix][scheme, :, cell].T if prefix in self._ends else np.empty((2, 0))
            figures |= _average(f"{prefix}length", np.where(upper == np.inf, np.inf, upper - lower))
            if prefix:
                covered = np.where(np.isnan(lower), math.nan, (lower <= truth) & (truth <= upper))
                figures |= _average(f"{prefix}coverage", covered)
        return figures

    def _interval_counts(self, scheme: int, cell: int, reasons: list[Row]) -> dict[str, int]:
        """How many replications gave each kind of interval, and how many a doubtful one."""
        counts = {"intervals_used": int((~np.isnan(self._values[scheme, :, cell, 2])).sum())}
        for prefix in sorted({"hdi_", *self._ends} - {""}):
            lower = self._ends[prefix][scheme, :, cell, 0] if prefix in self._ends else np.empty(0)
            counts[f"{prefix}intervals_used"] = int((~np.isnan(lower)).sum())
        doubtful = sum(reason["count"] for reason in reasons if reason["outcome"] == "doubtful interval")
        return counts | {"intervals_unreliable": doubtful}

    def _reasons(self, scheme: int, cell: int) -> list[Row]:
        reasons: list[Row] = [
            {"outcome": outcome, "count": t.count, "reason": f"For example: {t.text}" if t.varies else t.text}
            for (outcome, _), t in self._tallies.get((scheme, cell), {}).items()
        ]
        estimates = self._values[scheme, :, cell, 0]
        errors = np.abs(estimates[~np.isnan(estimates)] - self._study.true_values[self._cells[cell].quantity])
        if (
            len(errors) >= _FEWEST
            and errors.any()
            and np.sum((errors / errors.max()) ** 2) < 1 / _LARGEST_SHARE
        ):
            reason = (
                "One replication gives over a third of the MSE. The estimator has a heavy tail, so the MSE "
                "and the Monte Carlo errors are rough, and may not settle with more replications."
            )
            reasons.append({"outcome": "outlying", "count": 1, "reason": reason})
        order = [*OUTCOMES, "outlying"]
        return sorted(reasons, key=lambda r: (order.index(r["outcome"]), -r["count"], r["reason"]))


@np.errstate(all="ignore")
def _average(name: str, values: np.ndarray) -> dict[str, float]:
    """The mean of the numbers that are there, and its standard error."""
    known = values[~np.isnan(values)]
    return {
        name: float(known.mean()) if len(known) else math.nan,
        f"{name}_error": float(known.std(ddof=1) / math.sqrt(len(known))) if len(known) > 1 else math.nan,
    }


@np.errstate(all="ignore")
def _figures(values: np.ndarray, truth: float, reasons: list[Row]) -> dict[str, Any]:
    estimate, risk, _ = values[~np.isnan(values[:, 0])].T
    counts: Counter[str] = Counter()
    for reason in reasons:
        counts[reason["outcome"]] += reason["count"]
    return {
        "truth": truth,
        **_average("mean", estimate),
        **_average("bias", estimate - truth),
        **_average("mse", (estimate - truth) ** 2),
        **_average("risk", risk),
        **_average("coverage", values[:, 2]),
        "used": len(estimate),
        "failed": len(values) - len(estimate),
        "unreliable": counts["unreliable"],
        "risk_missing": int(np.isnan(risk).sum()),
        "note": " ".join(f"{r['count']} {r['outcome']}: {r['reason']}" for r in reasons),
    }
