"""Aslam, Nawaz, Ali and De Silva's Tables 4-5, checked against themselves.

They cannot be recomputed. But the SELF row fixes M(1) and M(2), the QLF row fixes M(-1), and the other
losses are formulas in those moments.
"""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING

from lifebayes.losses.formulas import LOSSES
from lifebayes.losses.outcome import from_moments
from lifebayes.studies.refereeing.claims.verdicts import FIELDS, Finding, Printed, agrees
from lifebayes.studies.refereeing.published.entries import judged, printed, read_entries, result

if TYPE_CHECKING:
    import pandas as pd

CITATION = (
    "Aslam, Nawaz, Ali and De Silva (2018), Bayesian estimation of the mixture of exponentiated inverted "
    "Weibull distribution using noninformative and informative priors"
)
_NOTES = [
    "The tables cannot be recomputed: the component labels, the censoring time and the hyperparameters are "
    "not printed. They are checked against themselves. computed is what the SELF row implies for PLF and "
    "WBLF, and what the SELF and QLF rows imply for WLF. A match shows consistency, not correctness.",
    "The only tolerance is that of the printed digits, carried through from the rows used.",
]
_Column = dict[tuple[str, str], Printed]  # one parameter under one prior, by loss and field
_GIVEN = list(itertools.product(("SELF", "QLF"), FIELDS))


def reproduce() -> pd.DataFrame:
    entries = read_entries("eiwd-mixture")
    columns: dict[tuple[str, str], _Column] = {}
    for entry in entries:
        columns.setdefault((entry["prior"], entry["quantity"]), {})[entry["loss"], entry["field"]] = printed(
            entry
        )
    rows = []
    for entry in entries:
        column, loss, field = columns[entry["prior"], entry["quantity"]], entry["loss"], entry["field"]
        if (loss, field) in _GIVEN:
            note = "It cannot be recomputed, and no other row fixes it."
            finding = Finding(note=f"{note} {_outsize(column, loss) if field == 'risk' else ''}".strip())
        else:
            finding = _implied(column, loss, field)
        twins = [prior for (prior, _), other in columns.items() if _repeats(column, other)]
        rows.append(judged(entry, {}, finding, functools.partial(_cause, column, loss, twins)))
    return result(rows, "eiwd-mixture", CITATION, list(_NOTES))


def _implied(column: _Column, loss: str, field: str) -> Finding:
    """The middle and half-width of the values that the printed SELF and QLF rows leave open."""
    values = []
    for mean, variance, qlf, qlf_risk in itertools.product(*(column[given].span for given in _GIVEN)):
        moments = {1.0: mean, 2.0: variance + mean**2, -1.0: (1 - qlf_risk) / qlf}
        outcome = from_moments(LOSSES[loss](), lambda moment, known=moments: known[moment.s])  # type: ignore[misc, arg-type]
        values.append(float(getattr(outcome, field)))
    return Finding((max(values) + min(values)) / 2, (max(values) - min(values)) / 2, "identity")


def _repeats(column: _Column, other: _Column) -> bool:
    return other is not column and all(column[given] == other[given] for given in _GIVEN)


def _outsize(column: _Column, loss: str) -> str:
    """To first order the QLF risk is variance/mean², and the WLF risk variance/mean."""
    mean, variance = (column["SELF", field].value for field in FIELDS)
    expected = variance / mean ** {"SELF": 0, "WLF": 1, "QLF": 2}[loss]
    far = column[loss, "risk"].value > 10 * expected
    return f"The {loss} risk is over ten times what the variance implies." if far else ""


def _cause(column: _Column, loss: str, twins: list[str]) -> str | None:
    if loss in ("PLF", "WLF") and all(agrees(column["WLF", f], _implied(column, "PLF", f)) for f in FIELDS):
        return "The PLF and WLF rows appear exchanged: the WLF row holds the PLF estimate and risk."
    if loss == "WLF":
        return (
            _outsize(column, "QLF") or "The WLF and QLF rows disagree; the tables cannot show which is right."
        )
    return f"The SELF and QLF rows are the same as for the {twins[0]} prior." if twins else None
