"""Verdicts on a printed simulation table, from our own run of its study."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from lifebayes.losses.outcome import Row, table
from lifebayes.studies.refereeing.claims.verdicts import Printed
from lifebayes.studies.refereeing.simulated.columns import OF_INTERVALS
from lifebayes.studies.refereeing.simulated.keys import KEYS
from lifebayes.studies.refereeing.simulated.reading import ClaimedFigure
from lifebayes.studies.refereeing.simulated.verdicts import FEWEST, SIGNED, Figure, limits, verdict, width
from lifebayes.studies.simulation.results import Results

if TYPE_CHECKING:
    import pandas as pd

FALSE_ALARM = 0.01  # the chance that a correct table is said to differ anywhere, were the errors normal
# Beyond the first factor a match is weak, and beyond the second it is none. For a mean or a bias, the
# allowance is instead set against the true value, or against the root of the MSE if that is larger.
_FACTORS, _SHARES = (2.0, 10.0), (0.25, 1.5)


def rows_of(claims: Sequence[ClaimedFigure], rows: Sequence[Row]) -> list[int]:
    """For each claim, the place of the first of the study's rows that has its settings."""

    @functools.cache
    def places(given: tuple[bool, ...]) -> dict[tuple[str, ...], int]:
        keys = [
            tuple(row[name] if used else "" for name, used in zip(KEYS, given, strict=True)) for row in rows
        ]
        return {key: place for place, key in reversed(list(enumerate(keys)))}

    return [places(tuple(map(bool, claim.key)))[claim.key] for claim in claims]


def referee(
    claims: Sequence[ClaimedFigure], simulated: pd.DataFrame, results: Results, theirs: int, notes: list[str]
) -> pd.DataFrame:
    """A row for each claim. `theirs` is the number of replications behind the claims."""
    rows, about = simulated.to_dict("records"), simulated.attrs
    count = len({(claim.key, claim.fields, claim.printed) for claim in claims})
    ratio, terms = theirs / about["replications"], functools.lru_cache(64)(results.terms)
    # An interval's length and coverage are held to one kind of interval, so they are judged together.
    together: dict[tuple[int, str], list[list[Row]]] = {}
    for claim, place in zip(claims, rows_of(claims, rows), strict=True):
        readings = [
            dict(zip(KEYS, claim.key, strict=True))
            | _judged(claim.printed, field, terms(place), rows[place], ratio, count)
            for field in claim.fields
        ]
        is_open = len(readings) > 1 and claim.fields[0].endswith(OF_INTERVALS)
        together.setdefault((claim.row, "interval" if is_open else claim.fields[0]), []).append(readings)
    frame = table(row for each in together.values() for row in min(zip(*each, strict=True), key=_misfit))
    rule = (
        f"A value differs if it is over {_z(count, math.inf):.1f} standard errors from ours (more where few "
        f"replications count), allowing for our {about['replications']:,} replications, the table's "
        f"{theirs:,}, and its rounding."
    )
    frame.attrs = {key: value for key, value in about.items() if key != "best"}
    frame.attrs |= {"claimed_replications": theirs, "notes": [*about["notes"], *notes, rule]}
    return frame


def _z(claims: int, used: float) -> float:
    """Student's quantile, with Bonferroni's allowance for the number of claims."""
    return -float(special.stdtrit(min(max(used - 1, 1), 1e9), FALSE_ALARM / (2 * claims)))


def _misfit(judged: Sequence[Row]) -> tuple[int, int, float]:
    """How badly one reading of some claims fits. One for which we have no figure comes last."""
    gaps = [abs(row["claimed"] - row["computed"]) / (row["high"] - row["low"] or 1) for row in judged]
    lacking, wrong = (
        sum(not row["used"] for row in judged),
        sum(row["verdict"] == "differs" for row in judged),
    )
    return lacking, wrong, float(np.nansum(gaps))


@np.errstate(all="ignore")
def _figure(field: str, terms: Mapping[str, np.ndarray]) -> Figure:
    source = {"rmse": "mse", "absolute_bias": "bias"}.get(field, field)
    if not len(values := terms.get(source, np.empty(0))):
        return Figure(field, math.nan, math.nan, 0)
    if field == "absolute_bias" and values.mean() < 0:
        values = -values
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Figure(field, float(values.mean()), float(error), len(values), (values.min(), values.max()))


def _judged(
    printed: Printed, field: str, terms: Mapping[str, np.ndarray], row: Row, ratio: float, count: int
) -> Row:
    """One claim, read as this `field` of our `row`. Their replications are `ratio` times ours."""
    ours, compared = _figure(field, terms), printed
    theirs, z = ratio * ours.used, _z(count, ours.used)  # they are taken to have lost the same share as we
    if field == "rmse":  # its square is compared with the MSE
        size = abs(printed.value)
        compared = Printed(printed.text, printed.value * size, printed.unit * (2 * size + printed.unit))
    scale = max(abs(row["truth"]), math.sqrt(row["mse"]))
    weak, widest = (share * scale for share in _SHARES) if field in SIGNED else _FACTORS
    outcome, remark = verdict(compared, ours, theirs, z, widest)
    numbers = [ours.value, math.nan, math.nan]
    if ours.used >= FEWEST and math.isfinite(ours.value + ours.error):
        numbers[1:] = allowed = limits(ours, theirs, z)
        coarse = compared.unit > (weak if field in SIGNED else abs(ours.value) / 2)
        if outcome == "matches" and (coarse or width(ours, allowed) > weak):
            cause = "too few digits are printed" if coarse else "the Monte Carlo error is large"
            remark = f"A weak check: {cause}."
    if not ours.used:
        remark = "None of our replications gave this figure. See that the study asks for it."
    value, low, high = np.sqrt(numbers).tolist() if field == "rmse" else numbers
    return {
        "field": field,
        "printed": printed.text,
        "claimed": printed.value,
        "computed": value,
        "computed_error": ours.error / (2 * value) if field == "rmse" and value else ours.error,
        "low": low,
        "high": high,
        "used": ours.used,
        "verdict": outcome,
        "note": " ".join(filter(None, [remark, _on_flaws(field, ours, row)])),
    }


def _on_flaws(field: str, ours: Figure, row: Row) -> str:
    """A warning where our own replications were not all sound, since a paper may treat those otherwise."""
    if field == "duration" or not ours.used:
        return ""
    doubtful = row["intervals_unreliable" if field.endswith(OF_INTERVALS) else "unreliable"]
    counts = {"gave no number": row["used"] + row["failed"] - ours.used, "were unreliable": doubtful}
    flaws = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
    return flaws and f"Of our replications, {flaws}; a paper may treat those otherwise."
