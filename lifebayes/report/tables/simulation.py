"""A simulation study laid out for reading: in full, or in the wide "estimate (MSE)" form of the papers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.inference.methods import CLASSICAL
from lifebayes.report.tables.formats import WIDTH, Block, Footnotes, number, render
from lifebayes.report.tables.monte_carlo import Row, causes, grouped, rounded, significant, study_heading
from lifebayes.report.tables.names import rows_as_asked
from lifebayes.report.tables.simulation_intervals import (
    ON_LEADS,
    duration_table,
    interval_table,
    optimality_table,
    ranking_tables,
    wide_interval_table,
)

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["wide_table"]

_KEYS = ("scheme", "prior", "method", "loss", "quantity")
_FIGURES = {"mean": "mean", "bias": "bias", "mse": "MSE", "mae": "MAE", "risk": "risk"}
_LONGEST_SCHEME = 36  # characters
_MOST_LINES = 36  # a LaTeX tabular cannot run over a page


def wide_table(rows: pd.DataFrame, format: str = "latex") -> str:
    """The rows of `simulate`, or some of them, as a paper's tables in `latex`, `markdown` or `table`.

    They are "estimate (MSE)", "length (coverage)", the tests' durations and the best scheme.
    The LaTeX needs no package, and is ready for `\\input`.
    """
    if format not in (styles := ("latex", "markdown", "table")):
        raise unknown("format", format, styles)
    if missing := {*_KEYS, "truth", "mean", "mse", "failed", "unreliable"} - {*getattr(rows, "columns", ())}:
        raise InputError(f"The rows lack {', '.join(sorted(missing))}. Give those that simulate returns.")
    if rows.duplicated(list(_KEYS)).any():
        raise InputError(
            "Some rows have the same scheme, prior, method, loss and quantity. Give one study's."
        )
    return render(wide_layout(rows), format)


def simulation_layout(rows: pd.DataFrame) -> list[Block]:
    """A table for each scheme, prior and quantity, with the Monte Carlo errors beneath the figures."""
    rows = rows_as_asked(rows)
    records, about, notes = rows.to_dict("records"), rows.attrs, Footnotes()
    reasons = grouped(about["reasons"], *_KEYS)
    figures = [name for name in _FIGURES if name in ("mean", "bias", "mse") or rows[name].notna().any()]
    blocks = _heading(about)
    level = f" Coverage is of {100 * about['level']:g}% intervals." if rows["coverage"].notna().any() else ""
    blocks.append(f"Figures are over the replications used; ± is one Monte Carlo standard error.{level}")
    blocks.append("")
    for (scheme, prior, quantity), group in grouped(records, "scheme", "prior", "quantity").items():
        table = [["estimator", *(_FIGURES[name] for name in figures), "used", "failed"]]
        for row in _without_repeats(group):
            values, errors = zip(*(rounded(row[name], row[f"{name}_error"]) for name in figures), strict=True)
            estimator = row["method"] if row["method"] in CLASSICAL else f"{row['method']}, {row['loss']}"
            table.append([estimator, *values, str(row["used"]), str(row["failed"])])
            remarks = _remarks(row, reasons.get(_key(row), []), notes)
            for line, remark in enumerate(
                [f"({remark})" for remark in remarks] or ([""] if any(errors) else [])
            ):
                table.append([remark, *("" if line else error for error in errors), "", ""])
        blocks.append(f"{quantity} = {number(group[0]['truth'])}; {scheme}; prior: {prior}")
        blocks += _pages(table) + _pages(interval_table(group))
    blocks += _on_schemes(records, notes)
    return [*blocks, *notes.paragraphs, *(f"Note: {note}" for note in about["notes"])]


def wide_layout(rows: pd.DataFrame) -> list[Block]:
    """For each quantity and prior: the estimates, with a column for each loss, and then the intervals."""
    rows = rows_as_asked(rows)
    records, about = rows.to_dict("records"), rows.attrs
    priors = {label: group for label, group in about.get("priors", {}).items() if label in set(rows["prior"])}
    blocks = [*_heading(about | {"priors": priors}), ""] if "truth" in about else []
    shown = grouped(records, *_KEYS)
    reasons = [r for r in about.get("reasons", ()) if _key(r) in shown]
    if short := _short_names(records):
        legend = [["scheme", "rules"], *([name, scheme] for scheme, name in short.items())]
        blocks += ["Censoring schemes", *_pages(legend)]
        records, reasons = ([r | {"scheme": short[r["scheme"]]} for r in some] for some in (records, reasons))
    blocks += _wide_estimates(records, reasons) + _wide_intervals(records, about.get("level"))
    blocks += [*_on_schemes(records, notes := Footnotes()), *notes.paragraphs]
    kept = [r for r in reasons if r["outcome"] != "no risk"]
    return [*blocks, *causes(kept), *(f"Note: {note}" for note in about.get("notes", ()))]


def _short_names(rows: Sequence[Row]) -> dict[str, str]:
    """S1, S2 and so on for the schemes, if any is so long that it would leave no room for the figures."""
    schemes = dict.fromkeys(row["scheme"] for row in rows)
    if max(map(len, schemes), default=0) <= _LONGEST_SCHEME:
        return {}
    return {scheme: f"S{n}" for n, scheme in enumerate(schemes, 1)}


def _wide_estimates(rows: Sequence[Row], reasons: Sequence[Row]) -> list[Block]:
    """For each quantity and prior: a line for each scheme and method, and a column for each loss."""
    outlying = grouped((r for r in reasons if r["outcome"] == "outlying"), *_KEYS)
    blocks: list[Block] = []
    for (quantity, prior), part in grouped(rows, "quantity", "prior").items():
        losses, notes = list(dict.fromkeys(row["loss"] for row in part)), Footnotes()
        table = [["scheme", "method", *losses]]
        for (scheme, method), line in grouped(part, "scheme", "method").items():
            entries = {row["loss"]: _estimate_and_mse(row, _key(row) in outlying, notes) for row in line}
            table.append([scheme, method, *(entries.get(loss, "") for loss in losses)])
        blocks.append(f"Mean estimate (MSE) of {quantity} = {number(part[0]['truth'])}; prior: {prior}")
        blocks += _wide_blocks(table, 2, notes)
    return blocks


def _estimate_and_mse(row: Row, has_outlier: bool, notes: Footnotes) -> str:
    flaws = [f"{row[name]} {name}" for name in ("failed", "unreliable") if row[name]]
    flaws += ["one outlying"] if has_outlier else []
    text = "-" if math.isnan(row["mean"]) else f"{significant(row['mean'], 4)} ({significant(row['mse'], 3)})"
    return notes.mark(text, ", ".join(flaws))


def _wide_intervals(rows: Sequence[Row], level: float | None) -> list[Block]:
    """For each quantity and prior that has intervals, the table of their lengths and coverages."""
    kind = f"{100 * level:g}% intervals" if level else "intervals"
    blocks: list[Block] = []
    for (quantity, prior), part in grouped(rows, "quantity", "prior").items():
        if len(table := wide_interval_table(part, notes := Footnotes())) > 1:
            truth = number(part[0]["truth"])
            blocks.append(f"Mean length (coverage) of {kind} for {quantity} = {truth}; prior: {prior}")
            blocks += _wide_blocks(table, 1, notes)
    return blocks


def _key(row: Row) -> tuple[str, ...]:
    """What tells one of a study's rows from the others."""
    return tuple(row[key] for key in _KEYS)


def _heading(about: Row) -> list[Block]:
    """The study's heading, with its design and its bootstrap if it has them."""
    from lifebayes.models.design.conditions import spell_conditions

    design = [f"{name} ~ {text}" for name, text in about.get("formulas", {}).items()]
    design += [f"by {' and '.join(about['by'])}"] if "by" in about else []
    design += [f"steps at {', '.join(map(number, about['steps']['times']))}"] if "steps" in about else []
    if "conditions" in about:
        design.append(f"groups on test: {', '.join(map(spell_conditions, about['conditions']))}")
    blocks = [*study_heading(about), *([f"Design: {'; '.join(design)}."] if design else [])]
    if "bootstrap" in about:
        blocks.append(
            f"Bootstrap: {about['bootstrap']:,} resamples in each replication, simulated under its scheme."
        )
    return blocks


def _wide_blocks(table: list[list[str]], labels: int, notes: Footnotes) -> list[Block]:
    pages = [page for part in _narrowed(table, labels) for page in _pages(part)]
    return [*pages, *([f"Replications: {'; '.join(notes.paragraphs)}.", ""] if notes.paragraphs else [])]


def _on_schemes(rows: Sequence[Row], notes: Footnotes) -> list[Block]:
    """Each scheme's duration and criteria of optimality and, if there are several, which is best."""
    durations = _pages(duration_table(rows))
    blocks: list[Block] = ["Mean duration of the test", *durations] if durations else []
    if criteria := _pages(optimality_table(rows, notes)):
        blocks += ["Mean criteria of optimality, from the estimates' covariance matrix", *criteria]
    ranked = [block for title, table in ranking_tables(rows, notes) for block in (title, *_pages(table))]
    return [*blocks, *ranked, ON_LEADS] if ranked else blocks


def _without_repeats(rows: Sequence[Row]) -> list[Row]:
    """A classical estimate is the same under every loss."""
    return [row for row in rows if row["method"] not in CLASSICAL or row["loss"] == rows[0]["loss"]]


def _remarks(row: Row, reasons: Sequence[Row], notes: Footnotes) -> list[str]:
    """Remarks such as "12 unreliable [3]", one for each cause."""
    said = [notes.mark(f"{r['count']} {r['outcome']}", r["reason"]) for r in reasons]
    explained = sum(r["count"] for r in reasons if r["outcome"] == "no risk")
    if row["method"] not in CLASSICAL and row["risk_missing"] > explained:
        said.append(f"{row['risk_missing']} no risk" + (" in all" if explained else ""))
    return said


def _narrowed(table: list[list[str]], labels: int) -> list[list[list[str]]]:
    """The columns in as few even parts as fit the page, each part beside the first `labels` columns."""
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    count = len(widths) - labels
    for parts in range(1, count + 1):
        size = math.ceil(count / parts)
        spans = [slice(start, start + size) for start in range(labels, len(widths), size)]
        if all(sum(widths[:labels] + widths[span]) <= WIDTH + 2 for span in spans):
            break
    return [[line[:labels] + line[span] for line in table] for span in spans]


def _pages(table: list[list[str]]) -> list[Block]:
    """A long table in parts, cut between estimators. One with only a header has none."""
    header, *lines = table
    pages = [[header]]
    for line in lines:
        if len(pages[-1]) > _MOST_LINES and line[-1]:
            pages.append([header])
        pages[-1].append(line)
    return [*pages] if lines else []
