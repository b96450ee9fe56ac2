"""Fatima and Ahmad's Tables 1-16: the shape alpha of the EMED, with beta known."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from lifebayes.data import bundled
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import solve
from lifebayes.models import papers
from lifebayes.models.model import specify
from lifebayes.studies.refereeing.claims.verdicts import FIELDS, Finding, agrees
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
    "Fatima and Ahmad, Bayesian approach in estimation of shape parameter of the exponentiated moment "
    "exponential distribution"
)
TOLERANCE = 1e-5  # one in the last printed digit
_SETTING = ("data", "fixed_beta", "prior_alpha")
_NOTES = [
    f"Tolerance: {TOLERANCE:g}, one in the last printed digit, since the paper follows no one rule: most "
    "values are rounded, many are truncated, and a PLF risk in Table 8 is rounded up.",
    "The paper lists 99 of the 100 bank waiting times. Its tables need the 100th, a third 8.6, which is "
    "included here.",
]


def _sample(name: str) -> Lifetimes:
    return Lifetimes(np.loadtxt(bundled.path(name), skiprows=1))


def reproduce() -> pd.DataFrame:
    entries, data = read_entries("emed"), functools.cache(_sample)

    @functools.cache
    def problem(name: str, beta: str, prior: str) -> LifetimeProblem:
        return LifetimeProblem(specify(papers.emed(float(beta), prior or None)), data(name))

    def cause(entry: Entry, finding: Finding) -> str | None:
        if (entry["loss"], entry["field"]) != ("ELF", "risk"):
            return None
        (moments,) = solve(problem(*(entry[column] for column in _SETTING)), "exact").estimate_rows(
            "SELF", None
        )
        rate = moments["estimate"] / moments["risk"]  # a gamma's mean over its variance
        if agrees(
            printed(entry), finding._replace(value=finding.value + float(entry["factor"]) * math.log(rate))
        ):
            return "The printed ELF risk lacks the term -ln B, where the posterior is gamma(A, B)."
        return None

    rows = [
        judged(
            entry,
            {"data": entry["data"], "beta": float(entry["fixed_beta"])},
            finding,
            functools.partial(cause, entry, finding),
            TOLERANCE,
        )
        for entry, finding in zip(entries, recompute(entries, _SETTING, problem, "exact"), strict=True)
    ]
    return result(rows, "emed", CITATION, list(_NOTES), dict.fromkeys(FIELDS, TOLERANCE))
