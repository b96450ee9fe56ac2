"""The parts of a study's layouts that concern intervals, durations and the choice of a scheme."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lifebayes.inference.methods import CLASSICAL
from lifebayes.report.tables.classical import KINDS
from lifebayes.report.tables.formats import Footnotes
from lifebayes.report.tables.monte_carlo import Row, grouped, rounded, significant
from lifebayes.studies.simulation.ranking import CLEAR, best_schemes, interval_flaws

# By the prefix of their columns; any other is shown as it is spelt there.
_KINDS = {"hdi_": "HDI"} | {f"{kind}_".replace("-", "_"): name for kind, name in KINDS.items()}

_MEASURES = {
    "mse": "MSE",
    "trace": "trace (A)",
    "determinant": "determinant (D)",
    "log_variance": "variance of the log",
}


class _Intervals(NamedTuple):
    """One method's intervals of one kind. `prefix` begins the names of their columns in the `row`."""

    row: Row
    prefix: str

    @property
    def label(self) -> str:
        main = "Wald" if self.row["method"] in CLASSICAL else "equal-tailed"
        kind = _KINDS.get(self.prefix, self.prefix.replace("_", " ").strip() or main)
        return f"{self.row['method']}, {kind}"

    def figure(self, name: str) -> float:
        return self.row.get(self.prefix + name, math.nan)


def _intervals(rows: Sequence[Row]) -> Iterator[_Intervals]:
    """The intervals of each scheme, method and kind. The loss whose row has the fewest failures serves."""
    for part in grouped(rows, "scheme", "method").values():
        row = min(part, key=lambda one: one["failed"])
        for column, value in row.items():
            if column.endswith("coverage") and not math.isnan(value):
                yield _Intervals(row, column.removesuffix("coverage"))


def interval_table(rows: Sequence[Row]) -> list[list[str]]:
    """The intervals of one scheme, prior and quantity; only the header if there are none."""
    table = [["interval", "length", "coverage", "used"]]
    for one in _intervals(rows):
        figures = (rounded(one.figure(name), one.figure(f"{name}_error")) for name in ("length", "coverage"))
        used = one.row.get(f"{one.prefix}intervals_used", one.row["used"])
        table.append([one.label, *(" ".join(pair).strip() for pair in figures), str(used)])
    return table


def wide_interval_table(rows: Sequence[Row], notes: Footnotes) -> list[list[str]]:
    """For one prior and quantity: a line for each scheme, and "length (coverage)" for each kind."""
    entries: dict[str, dict[str, str]] = {}
    for one in _intervals(rows):
        length = one.figure("length")
        text = f"{'-' if math.isnan(length) else significant(length, 4)} ({one.figure('coverage'):.3f})"
        said = [f"{count} {name}" for name, count in interval_flaws(one.row, one.prefix).items() if count]
        entries.setdefault(one.row["scheme"], {})[one.label] = notes.mark(text, ", ".join(said))
    labels = list(dict.fromkeys(label for line in entries.values() for label in line))
    return [["scheme", *labels], *([s, *(line.get(k, "-") for k in labels)] for s, line in entries.items())]


def duration_table(rows: Sequence[Row]) -> list[list[str]]:
    table = [["scheme", "duration"]]
    for (scheme,), (row, *_) in grouped(rows, "scheme").items():
        if not math.isnan(row.get("duration", math.nan)):
            table.append([scheme, " ".join(rounded(row["duration"], row.get("duration_error", 0))).strip()])
    return table


def optimality_table(rows: Sequence[Row], notes: Footnotes) -> list[list[str]]:
    """The criteria of optimality of each scheme and classical method; only the header if there are none."""
    table = [["scheme", "method", "criterion", "value"]]
    for (scheme, method), part in grouped(rows, "scheme", "method").items():
        criteria = [("trace", "trace", part[0]), ("determinant", "determinant", part[0])]
        for (quantity,), (row, *_) in grouped(part, "quantity").items():
            criteria.append((f"variance of ln {quantity}", "log_variance", row))
        for label, name, row in criteria:
            if not math.isnan(row.get(name, math.nan)):
                value = " ".join(rounded(row[name], row.get(f"{name}_error", 0))).strip()
                used, run = row.get("covariances_used", math.inf), row["used"] + row["failed"]
                note = f"Only {used} of {run} replications gave a covariance matrix." if used < run else ""
                table.append([scheme, method, label, notes.mark(value, note)])
    return table


def ranking_tables(rows: Sequence[Row], notes: Footnotes) -> Iterator[tuple[str, list[list[str]]]]:
    """Titles and tables that name the best scheme: for each quantity and prior, and for the whole test."""
    winners = [winner | {"timed": winner["measure"] == "duration"} for winner in best_schemes(rows)]
    for (quantity, prior, timed), part in grouped(winners, "quantity", "prior", "timed").items():
        table = [["by", "best scheme", "lead", "clear"]]
        for one in part:
            measure = _MEASURES.get(one["measure"], one["measure"])
            by = ", ".join(filter(None, (measure, one["method"], one["loss"])))
            lead = " ".join(rounded(one["lead"], one["lead_error"] or 0)).strip()
            table.append([by, one["scheme"], lead, notes.mark("yes" if one["clear"] else "no", one["note"])])
        title = (
            f"Best scheme for {quantity}" if quantity else "Quickest scheme" if timed else "Optimal scheme"
        )
        yield f"{title}; prior: {prior}" if prior else title, table


ON_LEADS = (
    f"A lead is over the next best scheme. It is clear if every other scheme is more than {CLEAR:g} Monte "
    "Carlo standard errors behind."
)
