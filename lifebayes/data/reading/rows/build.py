"""From a table to `Lifetimes`, with a line that says what was read."""

from __future__ import annotations

import numpy as np

from lifebayes.data.lifetimes import Lifetimes, RowError, Source
from lifebayes.data.reading.columns import names
from lifebayes.data.reading.columns.cells import UNCALCULATED, Column
from lifebayes.data.reading.columns.components import merged_labels, read_components
from lifebayes.data.reading.columns.numbers import decimal_mark, find_decimal_mark, peek
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.roles.assign import map_columns
from lifebayes.data.reading.roles.leftovers import knows_survivors
from lifebayes.data.reading.roles.mapping import BOUNDS, SIDE_COUNTS, SIDES, Mapping, Purpose
from lifebayes.data.reading.rows import nevada
from lifebayes.data.reading.rows.causes import take_status_as_causes, unread_causes
from lifebayes.data.reading.rows.layouts import DraftRows, read_rows
from lifebayes.data.reading.rows.others import other_columns
from lifebayes.data.reading.rows.repeats import repeated_units
from lifebayes.data.reading.rows.runouts import unmarked_runouts
from lifebayes.data.reading.rows.sides import lists_both_sides
from lifebayes.data.reading.rows.truncation import read_truncation
from lifebayes.data.reading.tables.table import Table
from lifebayes.errors import InputError

_NUMERIC = (
    "time",
    *BOUNDS,
    *SIDES,
    *SIDE_COUNTS.values(),
    "count",
    "inspected",
    "removed",
    "entry",
    "cutoff",
)
_UNCALCULATED = (
    "the workbook holds a formula here that was never calculated ({}). Open it in a spreadsheet program, "
    "recalculate all (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and save the sheet as CSV."
)


def build(table: Table, options: ReadOptions, purpose: Purpose) -> Lifetimes:
    """Give the columns their roles, read the rows, and note what looks wrong in them."""
    mapping = Mapping(table, options, purpose)
    in_periods = nevada.is_asked_for(options)
    _take_columns(mapping, in_periods)
    columns = mapping.taken
    numeric = [columns[role] for role in _NUMERIC if role in columns]
    mark = decimal_mark(options) or find_decimal_mark(numeric, table.delimiter)
    rows = nevada.read_rows(mapping, mark) if in_periods else read_rows(mapping, mark)
    rows.arrays |= {role: ages[rows.origin] for role, ages in read_truncation(mapping, mark).items()}
    take_status_as_causes(mapping, rows)
    if "component" in columns:
        _add_components(mapping, rows)
    modes = [c for c in table.columns if "mode" in c.roles and c.sample and c not in mapping.ignored]
    used = set(columns.values()) - {*mapping.kept, *(c for c in modes if c is not columns.get("component"))}
    spare = [column for column in table.columns if column not in used]
    others, readings = other_columns(mapping, spare, rows.origin, rows.arrays["failed"])
    try:
        data = Lifetimes(**rows.arrays, columns=others)
    except RowError as error:
        raise _in_the_table(error, mapping, rows) from None
    _check_at_risk(mapping, data)
    origin = rows.origin[data.source.labels - 1]
    mode = next((column for column in modes if column in columns.values()), modes[0] if modes else None)
    data.source = Source(
        table.prefix,
        table.labels[origin],
        component_column=str(columns.get("component", "")),
        mode_column=mode.name if mode else "",
        time_column="Periods in service" if in_periods else _time_title(columns),
        in_periods=in_periods,
        readings=readings,
    )
    if not in_periods:
        mapping.notes += repeated_units(mapping, data, origin)
        mapping.notes += unread_causes(mapping, data, origin)
        mapping.notes += unmarked_runouts(mapping, data, origin)
    data.notes = (*table.doubts, *mapping.notes)
    data.origin = f"{headline(data)} {_account(mapping, rows.told, mark)}"
    return data


def _take_columns(mapping: Mapping, in_periods: bool) -> None:
    """Give the columns their roles. A formula with no result is the cause to name, whatever else fails."""
    try:
        if in_periods:
            nevada.take_columns(mapping)
        else:
            nevada.refuse_unasked(mapping)
            map_columns(mapping)
    except InputError:
        _refuse_uncalculated([c for c in mapping.table.columns if c not in mapping.ignored])
        raise
    used = [*mapping.taken.values(), *mapping.kept]
    harmless = [{"label"}, {"covariate"}, *([set()] if knows_survivors(mapping) else [])]
    _refuse_uncalculated(used + [column for column in mapping.free if column.roles not in harmless])
    mapping.notes += [
        f"The formulas in column {column} {column.doubt}. Recalculate the workbook and save it again."
        for column in dict.fromkeys(used)
        if column.doubt
    ]


def _refuse_uncalculated(columns: list[Column]) -> None:
    for column in columns:
        if UNCALCULATED in column.values:
            column.refuse(column.where(lambda cell: cell == UNCALCULATED), _UNCALCULATED)


def _add_components(mapping: Mapping, rows: DraftRows) -> None:
    """Give each row its component's number. Where modes compete, only a failure has one."""
    compete, failed = mapping.purpose.modes_compete, np.zeros(mapping.table.rows, dtype=bool)
    failed[rows.origin[rows.arrays["failed"]]] = True
    column = mapping.taken["component"]
    is_status = column is mapping.taken.get("status") and "mode" not in column.roles
    labels, words = read_components(column, failed, compete, is_status)
    mapping.notes += merged_labels(column, words)
    beside = lists_both_sides(mapping)
    if beside and not compete and "mode" not in column.roles:
        mapping.notes.append(
            f"Each value of {column} was taken to hold for both the failure and the survivor in its row. If "
            "it does not, give each unit a row of its own, with a status."
        )
    of_survivors_too = not compete and not (beside and "mode" in column.roles)
    labels = np.where(rows.arrays["failed"] | of_survivors_too, labels[rows.origin], 0)
    rows.arrays |= {"component": labels, "component_names": words}
    rows.told["component"] = ", ".join(f"{word} = {at + 1}" for at, word in enumerate(words[:12]))


def _in_the_table(error: RowError, mapping: Mapping, rows: DraftRows) -> InputError:
    """The refusal of a row of `Lifetimes`, by the row and column in which its owner would find it."""
    columns, problem = mapping.taken, error.problem
    side = "failures" if rows.arrays["failed"][error.index] else "suspensions"
    roles = (error.field, "entry" if error.field == "cutoff" else "time", side, "end", "start", "count")
    column = next((columns[role] for role in roles if role in columns), mapping.table.columns[0])
    if error.field in ("entry", "cutoff") and "truncation" not in columns:
        if error.field == "cutoff" and not mapping.options.cutoff:
            problem += f" If the column is only the end of the study, give {mapping.offer(ignore=column)}."
        elif "time" in columns and "cutoff" not in columns and (peek(column) >= peek(columns["time"])).all():
            problem += (
                f" If only failures by that age were recorded, name it as {mapping.offer(cutoff=column)}."
            )
    return column.error(int(rows.origin[error.index]), problem)


def _check_at_risk(mapping: Mapping, data: Lifetimes) -> None:
    """A life table often leaves out its survivors, and shows them only in the number at risk."""
    for column in mapping.having("at risk"):
        problem = (
            f"{{}} units were at risk, but the table accounts for {data.units:,}. "
            "Add a column Suspensions that counts the others at the times when they were last seen."
        )
        column.refuse(peek(column) > data.units, problem)


def _time_title(columns: dict[str, Column]) -> str:
    if "start" in columns:
        return "Days"
    if "lower" in columns:
        return names.shared_title(columns["lower"].title, columns["upper"].title)
    if "time" in columns:
        return columns["time"].title
    return next((names.unit(columns[side].title).capitalize() for side in SIDES if side in columns), "")


def headline(data: Lifetimes) -> str:
    counts = data.summary()
    failed = f"{counts['failed']} failed"
    if vague := counts["left_censored"] + counts["interval_censored"]:
        failed += f" ({vague} within intervals)"
    units = f"{counts['units']} unit{'s' if counts['units'] != 1 else ''}"
    return f"Read {units}: {failed}, {counts['censored']} censored."


def _account(mapping: Mapping, told: dict[str, str], mark: str) -> str:
    """Which columns were used, and for what."""
    table, columns = mapping.table, mapping.taken
    used = [
        f"{role} {column}" + (f" ({told[role]})" if told.get(role) else "")
        for role, column in sorted(columns.items(), key=lambda item: item[1].number)
    ]
    parts = ["Columns: " + ", ".join(used if len(used) < 13 else [*used[:3], "...", used[-1]])]
    unused = [column for column in table.columns if column not in (*columns.values(), *mapping.kept)]
    for words, listed in (("for the model", mapping.kept), ("not used", unused)):
        if listed:
            parts.append(
                f"{words}: " + ", ".join(map(str, listed[:12])) + (", ..." if len(listed) > 12 else "")
            )
    return "; ".join(parts + table.notes + (["decimal comma"] if mark == "," else [])) + "."
