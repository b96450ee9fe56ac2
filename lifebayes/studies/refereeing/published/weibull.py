"""Aniyan and George's Tables 3-9: Lindley's approximation, without cross terms, for the Weibull."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.specification import Specification
from lifebayes.studies.refereeing.claims.verdicts import Finding, agrees
from lifebayes.studies.refereeing.published.entries import (
    Entry,
    judged,
    printed,
    read_entries,
    recompute,
    result,
)

if TYPE_CHECKING:
    import pandas as pd

CITATION = (
    "Aniyan and George, Bayesian analysis of two parameter Weibull distribution using different loss "
    "functions"
)
# The paper's maxima are off by up to 4.5e-4, and its expansions are about those points.
TOLERANCE = {"estimate": 1e-3, "risk": 3e-4}
_SETTING = ("n", "true_shape", "true_scale", "prior_shape", "prior_scale")
_PLACE = ("table", "true_shape", "true_scale", "prior", "quantity", "loss", "field")
# Priors on the scale that whole columns of Table 8 follow: the stated numbers exchanged, and a fitted one.
_TABLE_8 = {"gamma": "gamma(0.53,3.38)", "gumbel2": "gumbel2(0.64)"}


def sample(n: int, shape: float, scale: float) -> Lifetimes:
    """What R draws by `set.seed(123); rweibull(n, shape, scale)`."""
    uniforms = np.array([float(entry["u"]) for entry in read_entries("weibull-uniforms")[:n]])
    return Lifetimes(scale * (-np.log(uniforms)) ** (1 / shape))


def _problem(n: str, shape: str, scale: str, prior_shape: str, prior_scale: str) -> LifetimeProblem:
    priors = {"shape": prior_shape, "scale": prior_scale} if prior_shape else None
    return LifetimeProblem(
        Specification("weibull", priors=priors), sample(int(n), float(shape), float(scale))
    )


def reproduce() -> pd.DataFrame:
    entries, problem = read_entries("weibull"), functools.cache(_problem)
    approximate = recompute(entries, _SETTING, problem, "lindley-diagonal")
    exact = recompute(entries, _SETTING, problem, "quadrature")
    causes, rows = _Causes(entries, approximate), []
    for entry, finding, truth in zip(entries, approximate, exact, strict=True):
        setting = {"n": int(entry["n"])} | {name: float(entry[name]) for name in ("true_shape", "true_scale")}
        row = judged(entry, setting, finding, functools.partial(causes.of, entry), TOLERANCE[entry["field"]])
        truth = truth if entry["loss"] else Finding()
        rows.append(row | {"exact": truth.value, "exact_status": truth.status})
    worst = max(
        abs(printed(entry).value - finding.value)
        for entry, finding in zip(entries, approximate, strict=True)
        if not entry["loss"]
    )
    notes = [
        "The paper describes 5000 replications, but its tables match one simulated sample, that of R's "
        "set.seed(123), which is used here.",
        "computed is the paper's own formula, lindley-diagonal. exact is the posterior value that it "
        "approximates, by quadrature. A match says that the formula was followed, not that it is accurate.",
        f"Tolerance beyond the printed digits: {TOLERANCE['estimate']:g} for estimates and "
        f"{TOLERANCE['risk']:g} for risks. The paper's maximum likelihood estimates (Table 3) are off by up "
        f"to {worst:.2g}, and its Bayes estimates are expansions about them. For the smallest risks this "
        "is a weak check.",
    ]
    return result(rows, "weibull", CITATION, notes, dict(TOLERANCE))


class _Causes:
    """Explanations of a difference, each tested on the entry before it is given."""

    def __init__(self, entries: list[Entry], finding: list[Finding]) -> None:
        self._ours = {_place(entry): one for entry, one in zip(entries, finding, strict=True)}
        self._theirs = {_place(entry): printed(entry).value for entry in entries}
        moved = [
            entry | {"prior_scale": _TABLE_8[entry["prior"]]}
            for entry in entries
            if entry["table"] == "8" and entry["prior"] in _TABLE_8
        ]
        others = recompute(moved, _SETTING, _problem, "lindley-diagonal")
        self._other_prior = dict(zip(map(_place, moved), others, strict=True))

    def of(self, entry: Entry) -> str | None:
        return self._another_setting(entry) or _slip(entry, self._ours[_place(entry)].value)

    def _another_setting(self, entry: Entry) -> str | None:
        def fits(finding: Finding | None) -> bool:
            # The tolerance is too wide to tell one small risk from the next.
            tolerance = min(TOLERANCE[entry["field"]], 0.01 * abs(printed(entry).value))
            return finding is not None and agrees(printed(entry), finding, tolerance)

        if fits(self._other_prior.get(_place(entry))):
            return f"It equals the value for {_TABLE_8[entry['prior']]} on the scale, not the stated prior."
        twin = _place(entry | {"table": "9", "true_scale": "0.5"})
        if entry["table"] == "8" and self._theirs[twin] == printed(entry).value:
            return "It repeats the value printed in Table 9 for a true scale of 0.5."
        if any(fits(self._ours.get(_place(entry | {"prior": prior}))) for prior in ("jeffreys", *_TABLE_8)):
            return "It equals the value for another prior's column in the same row."
        opposite = entry["loss"].replace("(", "(-").replace("--", "")
        if entry["field"] == "estimate" and fits(self._ours.get(_place(entry | {"loss": opposite}))):
            return "It equals the value for LINEX with the opposite sign of c."
        return None


def _place(entry: Entry) -> tuple[str, ...]:
    return tuple(entry[column] for column in _PLACE)


def _slip(entry: Entry, ours: float) -> str | None:
    """The marks of a slip in copying. The fits asked for are close, so that few arise by chance."""
    text, theirs = entry["printed"], printed(entry).value
    if math.isclose(-theirs, ours, rel_tol=0.005):
        return "It equals our value with the opposite sign."
    if math.isclose(10 * theirs, ours, rel_tol=0.03):
        return "It equals our value with the decimal point moved."
    for at in (at for at, character in enumerate(text) if character.isdigit()):
        mended = [float(f"{text[:at]}{digit}{text[at + 1 :]}") for digit in range(10)]
        close = min(0.02 * abs(mended[1] - mended[0]), TOLERANCE[entry["field"]])
        if any(abs(value - ours) <= close for value in mended):
            return "It equals our value but for one digit."
    return (
        "The risk is printed positive where the formula gives a negative one." if ours < 0 < theirs else None
    )
