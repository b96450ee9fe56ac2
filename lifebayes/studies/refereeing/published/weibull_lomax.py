"""The simulation study of the Weibull-Lomax paper, run again and set beside its Tables 1-6."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifebayes.losses.outcome import Row, table
from lifebayes.studies.refereeing.claims.verdicts import Printed
from lifebayes.studies.refereeing.published.entries import Entry, read_entries
from lifebayes.studies.refereeing.simulated.keys import KEYS
from lifebayes.studies.refereeing.simulated.reading import read_figures
from lifebayes.studies.refereeing.simulated.referee import rows_of
from lifebayes.studies.refereeing.simulated.verdicts import Figure, verdict
from lifebayes.studies.simulation.run import run_study
from lifebayes.studies.simulation.study import Study

if TYPE_CHECKING:
    import pandas as pd

CITATION = (
    "Aefa, Nassar and Mahmoud (2021), Bayesian approximation for a mixture Weibull and Lomax distributions "
    "based on progressive type-II censoring scheme"
)
_PAPERS_REPLICATIONS = 1000
_Z = 3.5  # of 504 sound entries, one lies beyond this in about one run of five
_HALF_DIGIT = 5e-6
_NOTES = [
    f"A value matches if it is within {_Z} standard errors of ours, counting the Monte Carlo error of both "
    "studies; MSEs are compared by their logarithms. Where that allows over a quarter of a true value, or "
    "a factor of 2 in an MSE, agreement shows nothing and the value is not-checkable.",
    "Quadrature is the Bayes estimate that the two approximations aim at, on the same simulated data sets. "
    "Each method's figures are over the replications in which it gave a number.",
]


def study(replications: int = _PAPERS_REPLICATIONS, seed: int = 1) -> Study:
    """The design, read from the printed entries, with quadrature added."""
    entries = read_entries("weibull-lomax")

    def named(entry: Entry, prefix: str) -> dict[str, str]:
        return {key.removeprefix(prefix): value for key, value in entry.items() if key.startswith(prefix)}

    return Study(
        "weibull-lomax",
        truth={name: float(value) for name, value in named(entries[0], "true_").items()},
        fixed={name: float(value) for name, value in named(entries[0], "fixed_").items()},
        schemes=[entry["scheme"] for entry in entries],
        priors={entry["prior"]: named(entry, "prior_") for entry in entries if entry["prior"]},
        methods=[*(entry["method"] for entry in entries), "quadrature"],
        losses=[entry["loss"] for entry in entries if entry["loss"]],
        replications=replications,
        seed=seed,
        level=None,
    )


def reproduce(
    *,
    replications: int = _PAPERS_REPLICATIONS,
    seed: int = 1,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A row for each printed mean and MSE, with our simulation's value and that by quadrature."""
    design = study(replications, seed)
    simulated, _ = run_study(design, workers, out=out, progress=progress)
    frame = table(compare(read_entries("weibull-lomax"), design, simulated.to_dict("records")))
    notes = _NOTES + simulated.attrs["notes"]
    frame.attrs = simulated.attrs | {"paper": "weibull-lomax", "citation": CITATION, "notes": notes}
    return frame


def compare(entries: Sequence[Entry], design: Study, simulated: Sequence[Row]) -> list[Row]:
    """The entries read and judged as a claimed table, with quadrature and any known cause beside each."""
    printed = [{name: entry[name] for name in KEYS} | {entry["field"]: entry["printed"]} for entry in entries]
    claims, _ = read_figures(printed, design)
    ours = {tuple(row[key] for key in KEYS): row for row in simulated}
    means = {tuple(c[key] for key in KEYS): float(c["printed"]) for c in entries if c["field"] == "mean"}
    rows = []
    for entry, claim, place in zip(entries, claims, rows_of(claims, simulated), strict=True):
        own, field, claimed = simulated[place], entry["field"], claim.printed.value
        key = {name: own[name] for name in KEYS}
        exact = {} if entry["method"] == "mle" else ours[tuple((key | {"method": "quadrature"}).values())]
        outcome, doubt = _verdict(claimed, own, field)
        bias = means[tuple(entry[name] for name in KEYS)] - own["truth"]
        cause = _against_bias(claimed, bias) if field == "mse" and outcome != "matches" else ""
        rows.append(
            {
                "table": int(entry["table"]),
                **{name: entry[name] for name in KEYS},
                "loss": entry["loss"] or "MLE",
                "field": field,
                "printed": entry["printed"],
                "claimed": claimed,
                "computed": own[field],
                "computed_error": own[f"{field}_error"],
                "quadrature": exact.get(field, math.nan),
                "quadrature_error": exact.get(f"{field}_error", math.nan),
                **{name: own[name] for name in ("used", "failed", "unreliable")},
                "quadrature_failed": exact.get("failed", 0),
                "verdict": outcome,
                "cause": cause,
                "note": " ".join(filter(None, (cause, doubt, own["note"]))),
            }
        )
    return rows


def _verdict(claimed: float, own: Mapping[str, Any], field: str) -> tuple[str, str]:
    """The verdict of any printed study, under the limits that `_NOTES` state. The paper rounds its values."""
    ours = Figure(field, own[field], own[f"{field}_error"], own["used"])
    nearest = min(max(ours.value, claimed - _HALF_DIGIT), claimed + _HALF_DIGIT) if ours.used else claimed
    widest = 2.0 if field == "mse" else own["truth"] / 4
    return verdict(Printed(str(claimed), nearest), ours, _PAPERS_REPLICATIONS, _Z, widest)


def _against_bias(mse: float, bias: float) -> str:
    """What the printed mean says of the printed MSE, which is the squared bias plus a variance."""
    if mse + 2 * _HALF_DIGIT < max(abs(bias) - 2 * _HALF_DIGIT, 0) ** 2:
        return "The printed MSE is below the squared bias of the printed mean, which an MSE cannot be."
    if mse <= 1.25 * bias**2:
        return "The printed MSE is within 25% of the printed mean's squared bias: it has almost no variance."
    return ""
