"""Quantities under the names that the user gave them, as B10 for quantile(0.1).

Results, JSON and CSV spell each quantity in one way, so that a program can find its rows. What is laid out
for a reader has the user's own spelling. `names` maps the first to the second, and a result table that can
be laid out later holds that map as `attrs["names"]`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.models.quantities import Quantity

# The columns, and the entries of `attrs`, that may name a quantity.
_FIELDS = ("quantity", "note", "notes", "reason", "conclusion", "skipped", "power_scaling", "reasons")


def name_as_asked(quantity: Quantity) -> str:
    from lifebayes.models.quantities import names_asked

    return renamed(quantity.name, names_asked([quantity]))


def rows_as_asked(rows: pd.DataFrame, names: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A copy of a result table, with its `attrs`, under the `names`: by default the table's own."""
    names = rows.attrs.get("names", {}) if names is None else names
    if not names:
        return rows
    copy = rows.assign(**{field: renamed(list(rows[field]), names) for field in _FIELDS if field in rows})
    copy.attrs = fields_as_asked(rows.attrs, names)
    return copy


def fields_as_asked(record: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """A copy of a row, or of a result's `attrs`, under the `names`."""
    return {key: renamed(value, names) if key in _FIELDS else value for key, value in record.items()}


def renamed(value: Any, names: Mapping[str, str]) -> Any:
    """A name or a note, or a list or dict of them, under the `names`."""
    if isinstance(value, list):
        return [renamed(item, names) for item in value]
    if isinstance(value, dict):
        return {key: renamed(item, names) for key, item in value.items()}
    for name, asked in names.items() if isinstance(value, str) else ():
        value = value.replace(name, asked)
    return value
