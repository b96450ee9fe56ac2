"""Which of a study's schemes is best, and whether its lead is more than Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifebayes.inference.methods import CLASSICAL
from lifebayes.studies.simulation.optimality import CRITERIA

if TYPE_CHECKING:
    from lifebayes.losses.outcome import Row

CLEAR = 2.0  # standard errors of the difference
_SAME = 1e-6  # relative; closer figures differ only by the methods' numerical error
_ESTIMATOR = ("prior", "method", "loss", "quantity")
_ORDER = {"length": 1, "duration": 2} | dict.fromkeys(CRITERIA, 3)
_UNEVEN = (
    "Some replications failed, were unreliable or lack this figure, so the schemes may not be comparable."
)


def best_schemes(rows: Iterable[Mapping[str, Any]]) -> list[Row]:
    """From a study's rows: the scheme with the least `risk`, `length` and `duration`, and the next best.

    Schemes are compared for one estimator at a time. A classical method has no posterior risk, so its `mse`
    stands in. A key on which a measure does not depend, such as the loss for a length, is empty.
    Such a method's `trace`, `determinant` and `log_variance` give the A-, D- and quantile-optimal schemes.
    """
    contests: dict[tuple[str, ...], dict[str, Mapping[str, Any]]] = {}
    # Where rows compete for one place, as losses do for a length, that with the most replications has it.
    by_use = sorted(enumerate(rows), key=lambda pair: pair[1]["failed"])
    first: dict[tuple[str, ...], int] = {}
    for place, row in by_use:
        prior, method, loss, quantity = (row[key] for key in _ESTIMATOR)
        classical = method in CLASSICAL
        prior = "" if classical else prior
        for key in (
            ("mse", prior, method, "", quantity) if classical else ("risk", prior, method, loss, quantity),
            ("length", prior, method, "", quantity),
            ("duration", "", "", "", ""),
            ("trace", "", method, "", ""),
            ("determinant", "", method, "", ""),
            ("log_variance", "", method, "", quantity),
        ):
            contests.setdefault(key, {}).setdefault(row["scheme"], row)
            first[key] = min(first.get(key, place), place)
    order = sorted(contests, key=lambda key: (_ORDER.get(key[0], 0), first[key]))
    return [
        dict(zip(("measure", *_ESTIMATOR), key, strict=True)) | winner
        for key in order
        if (winner := _winner(key[0], list(contests[key].values())))
    ]


def interval_flaws(row: Mapping[Any, Any], prefix: str = "") -> dict[str, int]:
    """How many of a row's replications gave no interval of the kind with this prefix, and a doubtful one."""
    if f"{prefix}intervals_used" not in row:  # rows from before intervals were counted apart
        return {name: row.get(name, 0) for name in ("failed", "unreliable")}
    missing = row["used"] + row["failed"] - row[f"{prefix}intervals_used"]
    return {"failed": missing, "unreliable": row.get("intervals_unreliable", 0)}


def _winner(measure: str, entries: Sequence[Mapping[str, Any]]) -> Row | None:
    """Schemes have independent data, so their errors add in squares. The lead must hold over every rival."""
    known = [row for row in entries if not math.isnan(row.get(measure, math.nan))]
    least = min((row[measure] for row in known), default=math.inf)
    if len(known) < 2 or least == math.inf:
        return None
    best = next(row for row in known if row[measure] <= least + _SAME * abs(least))
    rivals = sorted((row for row in known if row is not best), key=lambda row: row[measure])
    leads = [row[measure] - best[measure] for row in rivals]
    errors = [math.hypot(*(side.get(f"{measure}_error", math.nan) for side in (row, best))) for row in rivals]
    notes = []
    if absent := [row["scheme"] for row in entries if not any(row is other for other in known)]:
        notes.append(f"There is no {measure} for {', '.join(absent)}.")
    flaws = {"duration": (), "risk": ("failed", "unreliable", "risk_missing")}.get(
        measure, ("failed", "unreliable")
    )
    counts = map(interval_flaws, known) if measure == "length" else known
    lacking = measure in CRITERIA and any(
        row.get("covariances_used", math.inf) < row["used"] for row in known
    )
    if lacking or any(count.get(flaw) for count in counts for flaw in flaws):
        notes.append(_UNEVEN)
    if measure == "mse" and any("1 outlying:" in str(row.get("note")) for row in known):
        notes.append("One replication gives much of a scheme's MSE, so the errors are rough.")
    return {
        "scheme": best["scheme"],
        "value": best[measure],
        "runner_up": rivals[0]["scheme"],
        "lead": leads[0],
        "lead_error": errors[0] if math.isfinite(errors[0]) else None,
        "clear": all(
            lead > CLEAR * error + _SAME * abs(least) for lead, error in zip(leads, errors, strict=True)
        ),
        "note": " ".join(notes),
    }
