"""The replications done so far, and the rows that sum them up."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.methods import CLASSICAL
from lifebayes.losses.outcome import Row
from lifebayes.studies.simulation.optimality import CRITERIA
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
        classical = bool({*study.methods} & {*CLASSICAL})
        self._criteria = np.full((*self._values.shape[:3], len(CRITERIA)), math.nan) if classical else None
        # By the prefix of their columns' names: the intervals' ends, shaped (scheme, replication, cell, 2).
        self._ends: dict[str, np.ndarray] = {}
        self._tallies: dict[tuple[int, int], dict[tuple[str, str], _Tally]] = {}
        self.total, self.finished = self._done.size, 0

    def add(self, replication: Replication) -> None:
        self._values[replication.scheme, replication.number] = replication.values
        self._done[replication.scheme, replication.number] = True
        self._durations[replication.scheme, replication.number] = replication.duration
        if replication.criteria is not None and self._criteria is not None:
            self._criteria[replication.scheme, replication.number] = replication.criteria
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
                rows.append(key | self._row(s, c, causes))
                reasons += [key | reason for reason in causes]
        return rows, reasons

    def _row(self, scheme: int, cell: int, reasons: list[Row]) -> Row:
        """One row's figures, each with its error, and the counts of the replications behind them."""
        terms = self.terms(scheme * len(self._cells) + cell)

        def averages(*names: str) -> Row:
            return {key: value for name in names for key, value in _average(name, terms[name]).items()}

        kinds = dict.fromkeys(["hdi_", *sorted(self._ends, key=lambda kind: ("bootstrap" in kind, kind))])
        used = len(terms["mean"])
        row = {
            "truth": self._study.true_values[self._cells[cell].quantity],
            **averages("mean", "bias", "mse", "risk", "coverage"),
            "used": used,
            "failed": self._study.replications - used,
            "unreliable": sum(reason["count"] for reason in reasons if reason["outcome"] == "unreliable"),
            "risk_missing": used - len(terms["risk"]),
            "note": " ".join(f"{r['count']} {r['outcome']}: {r['reason']}" for r in reasons),
            **averages("mae", "length"),
            **averages(*(prefix + name for prefix in kinds if prefix for name in ("length", "coverage"))),
            **averages("duration"),
            **self._interval_counts(scheme, cell, reasons),
        }
        if self._criteria is not None:
            row |= averages(*CRITERIA) | {"covariances_used": len(terms["trace"])}
        return row

    @np.errstate(all="ignore")
    def terms(self, row: int) -> dict[str, np.ndarray]:
        """For each figure in a row of `summary`, the replications' numbers of which it is the mean."""
        scheme, cell = divmod(row, len(self._cells))
        estimate, risk, covered = self._values[scheme, :, cell].T
        truth = self._study.true_values[self._cells[cell].quantity]
        error = estimate - truth
        terms = {"mean": estimate, "bias": error, "mse": error**2, "mae": np.abs(error), "risk": risk}
        terms |= {"coverage": covered, "duration": self._durations[scheme]}
        if self._criteria is not None:
            terms |= zip(CRITERIA, self._criteria[scheme, :, cell].T, strict=True)
        for prefix in {"", "hdi_", *self._ends}:
            lower, upper = self._ends[prefix][scheme, :, cell].T if prefix in self._ends else np.empty((2, 0))
            terms[f"{prefix}length"] = np.where(upper == np.inf, np.inf, upper - lower)
            if prefix:  # the main kind's coverage is among the `FIELDS`
                holds = (lower <= truth) & (truth <= upper)
                terms[f"{prefix}coverage"] = np.where(np.isnan(lower), math.nan, holds)
        return {name: values[~np.isnan(values)] for name, values in terms.items()}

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
def _average(name: str, known: np.ndarray) -> dict[str, float]:
    """The mean of the numbers, and its standard error."""
    return {
        name: float(known.mean()) if len(known) else math.nan,
        f"{name}_error": float(known.std(ddof=1) / math.sqrt(len(known))) if len(known) > 1 else math.nan,
    }
