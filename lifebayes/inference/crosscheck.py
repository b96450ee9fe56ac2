"""Every method that applies, side by side, against the most accurate of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.entry import as_problem
from lifebayes.inference.methods import METHODS, SAMPLERS, as_method, as_seed, solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import LossesLike, Solution
from lifebayes.losses.formulas import as_losses
from lifebayes.losses.outcome import USABLE, Row, table
from lifebayes.models.model import Model
from lifebayes.models.quantities import (
    ConditionsLike,
    QuantitiesLike,
    at_conditions,
    names_asked,
)

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

REFERENCES = ("exact", "quadrature", "nuts")  # most accurate first; the others are approximations
FALSE_ALARM = 1e-4  # the chance that a sound sampler is said to disagree anywhere in one table
_FIELDS = ("estimate", "risk")


def crosscheck(
    model: Model | str | pm.Model,
    data: Lifetimes | None = None,
    losses: LossesLike = None,
    of: QuantitiesLike = None,
    *,
    methods: Iterable[str] | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    at: ConditionsLike = None,
) -> pd.DataFrame:
    """The rows of `Posterior.estimates` for each method, with a comparison added.

    `model` may be a `pm.Model`, with no `data`.
    `pymc` and `mps` run only if `methods` names them. `reference` names the most accurate sound method
    for that quantity and loss. `estimate_difference` and `risk_difference` are relative to it, and `z` is
    a sampler's larger difference in Monte Carlo errors.
    `verdict` is `reference`, `agrees`, `disagrees`, `approximation` or `not-checkable`. The frame's `attrs`
    hold the provenance, the `z_limit`, and under `skipped` why each missing method did not apply.
    """
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    return check_methods(as_problem(model, data), losses, at_conditions(of, at), methods, sampler)


def check_methods(
    problem: Problem,
    losses: LossesLike,
    of: QuantitiesLike,
    methods: Iterable[str] | None,
    sampler: Mapping[str, Any],
    done: Solution | None = None,
) -> pd.DataFrame:
    """As `crosscheck`. A solution that is already `done` is used, not found again."""
    seed = as_seed(sampler.get("seed"))
    quantities, chosen = problem.target.quantities(of), as_losses(losses)
    usual = [
        *REFERENCES,
        *(name for name in METHODS if name not in ("pymc", "mps")),
        *([done.method] if done else []),
    ]
    names = [methods] if isinstance(methods, str) else methods or usual
    problem.require_proper()
    cells: dict[tuple[int, int], list[Row]] = {
        (q, n): [] for q in range(len(quantities)) for n in range(len(chosen))
    }
    skipped: dict[str, str] = {}
    about: dict[str, Any] = {}
    for method in dict.fromkeys(map(as_method, names)):
        try:
            is_done = done is not None and done.method == method
            solution = done if done and is_done else solve(problem, method, **{**sampler, "seed": seed})
        except NotApplicableError as refusal:
            skipped[method] = str(refusal)
            continue
        about = solution.provenance() if solution.chains or not about else about
        requests = [list(cells)]
        while requests:  # a method that cannot serve one quantity or loss may still serve the rest
            request = requests.pop()
            wanted = [dict.fromkeys(index) for index in zip(*request, strict=True)]
            try:
                rows = solution.estimate_rows(
                    [chosen[n] for n in wanted[1]], [quantities[q] for q in wanted[0]]
                )
            except NotApplicableError as refusal:
                skipped[method] = str(refusal)
                requests += [[cell] for cell in request if len(request) > 1]
                continue
            for cell, row in zip(request, rows, strict=True):
                row.pop("standard_error", None)
                cells[cell].append(row)
    if not any(cells.values()):
        raise NotApplicableError(" ".join(skipped.values()))
    limit = z_limit(len(_FIELDS) * len(cells))
    frame = table(row for rows in cells.values() for row in _compare(rows, limit))
    about.pop("method")
    frame.attrs = about | {"seed": seed, "skipped": skipped, "z_limit": limit}
    frame.attrs["names"] = names_asked(quantities)
    return frame


def z_limit(comparisons: int) -> float:
    """The largest plausible difference, in Monte Carlo errors, among so many (Bonferroni)."""
    return -NormalDist().inv_cdf(FALSE_ALARM / (2 * comparisons))


def _compare(rows: list[Row], limit: float) -> list[Row]:
    sound = {row["method"]: row for row in rows if row["status"] in USABLE}
    reference = next((sound[method] for method in REFERENCES if method in sound), None)
    for row in rows:
        row |= {"reference": reference["method"] if reference else "", "estimate_difference": math.nan}
        row |= {"risk_difference": math.nan, "z": math.nan, "verdict": "not-checkable"}
        if row is reference:
            row["verdict"] = "reference"
        elif reference and not math.isnan(row["estimate"]):
            gaps = {field: row[field] - reference[field] for field in _FIELDS}
            row |= {
                f"{f}_difference": gap / abs(reference[f]) if reference[f] else math.nan
                for f, gap in gaps.items()
            }
            if row["method"] not in (*REFERENCES, *SAMPLERS):
                row["verdict"] = "approximation"
            elif row["method"] in sound:
                row["verdict"] = "agrees" if _within_errors(row, reference, gaps, limit) else "disagrees"
    return rows


def _within_errors(row: Row, reference: Row, gaps: dict[str, float], limit: float) -> bool:
    """Whether the gaps are within the row's errors, after the reference's own bound and rounding."""
    ratios = []
    for field, gap in gaps.items():
        error, bound = row[f"{field}_error"], reference[f"{field}_error"]
        if reference["method"] in SAMPLERS:
            error, bound = math.hypot(error, bound), 0.0
        if (excess := abs(gap) - bound - 1e-12 * abs(reference[field])) > 0:
            ratios.append(math.copysign(excess / error if error else math.inf, gap))
    worst = max(ratios, key=abs, default=0.0)
    if row["method"] not in SAMPLERS:
        return abs(worst) <= 1
    row["z"] = worst
    return abs(worst) <= limit
