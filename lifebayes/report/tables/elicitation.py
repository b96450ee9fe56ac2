"""Elicited priors laid out for reading."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING

from lifebayes.report.tables.formats import Block, Footnotes, number

if TYPE_CHECKING:
    import pandas as pd


def prior_options(priors: Mapping[str, str]) -> list[str]:
    """The priors as options, as they are typed in a shell."""
    return [f"--prior {shlex.quote(f'{name}={prior}')}" for name, prior in priors.items()]


def elicitation_layout(rows: pd.DataFrame) -> list[Block]:
    about, notes = rows.attrs, Footnotes()
    fixed = ", ".join(f"{name} = {number(value, 10)}" for name, value in about["fixed"].items())
    table = [["quantity", "from", "to", "wanted", "achieved", "verdict"]]
    for row in rows.to_dict("records"):
        stated = [number(row[name], 10) for name in ("lower", "upper", "wanted")]
        achieved = number(row["achieved"], 7 if row["achieved"] > 0.999 else 4)
        table.append([row["quantity"], *stated, achieved, notes.mark(row["verdict"], row["note"])])
    others = [
        f"Also meets the targets: {'; '.join(f'{name} ~ {prior}' for name, prior in priors.items())}."
        for priors in about["alternatives"]
    ]
    return [
        f"Model: {about['model']}{fixed and f' with {fixed}'}.",
        table,
        *notes.paragraphs,
        about["conclusion"],
        *others,
        "Priors:" if about["met"] else "Priors, which miss the targets:",
        *prior_options(about["priors"]),
    ]
