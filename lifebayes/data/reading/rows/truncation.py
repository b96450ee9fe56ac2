"""The ages between which a unit had to fail, or be seen, to be in the data at all."""

from __future__ import annotations

import numpy as np

from lifebayes.data.reading.columns.cells import MISSING, key
from lifebayes.data.reading.columns.numbers import read_numbers
from lifebayes.data.reading.roles.mapping import Mapping
from lifebayes.errors import InputError

_SIDES = {"entry": {"left", "l"}, "cutoff": {"right", "r"}}
_BOTH = {"interval", "both"}
_NEITHER = MISSING | {"exact", "no", "not", "un", "0", "false"}


def read_truncation(mapping: Mapping, mark: str) -> dict[str, np.ndarray]:
    """`entry` and `cutoff` for each row of the table, if it has them.

    One column of ages may serve for both, beside an indicator that says Left or Right in each row.
    """
    columns, indicator = mapping.taken, mapping.taken.get("truncation")
    ages = {
        role: read_numbers(columns[role], mark, optional=role == "cutoff" or bool(indicator))
        for role in _SIDES
        if role in columns
    }
    if "entry" in ages:
        ages["entry"] = np.where(ages["entry"] == -np.inf, 0, ages["entry"])
    if indicator is None:
        return ages
    words = [
        key(cell).removesuffix("truncated").removesuffix("truncation").strip() for cell in indicator.values
    ]
    words = [word or key(cell) for word, cell in zip(words, indicator.values, strict=True)]

    def says(codes: set[str] | frozenset[str]) -> np.ndarray:
        return np.array([word in codes for word in words])[indicator.codes]

    both = _BOTH if len(ages) == 2 else set()
    rows = {role: says(codes | both) for role, codes in _SIDES.items()}
    problem = (
        "{} names no side of truncation. Write Left, Right or None; for both, use columns Entry and Cutoff."
    )
    indicator.refuse(~(rows["entry"] | rows["cutoff"] | says(_NEITHER)), problem)
    if not ages:
        problem = "{} needs the age of truncation. Name its column with --entry (Left) or --cutoff (Right)."
        indicator.refuse(rows["entry"] | rows["cutoff"], problem)
        return {}
    by_role = {}
    for role, other, untruncated in (("entry", "cutoff", 0), ("cutoff", "entry", np.inf)):
        source = role if role in ages else other
        if getattr(mapping.options, role) and rows[other].any() and not rows[role].any():
            raise InputError(f"Column {indicator} gives the other side of truncation. Leave out --{role}.")
        columns[source].refuse(rows[role] & np.isnan(ages[source]), "the age is missing. Fill it in.")
        by_role[role] = np.where(rows[role], ages[source], untruncated)
    return by_role
