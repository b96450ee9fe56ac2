"""Least squares from several starts, and whether the equations single out one solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

MET = 0.005  # in log-odds: half a percent of a small probability
BARELY = 0.02  # a direction along which a unit step moves the log-odds by less is hardly determined
_STARTS, _RANGE, _BOUND = 8, 2.0, 16.0
_DISTINCT = 0.05

Residuals = Callable[[np.ndarray, int], np.ndarray]  # of the steps, at a level of accuracy


class Match(NamedTuple):
    """The unknowns that meet the targets best, as steps from their starting values."""

    steps: np.ndarray
    others: list[np.ndarray]  # distinct solutions that meet the targets too
    firmness: float  # the Jacobian's least singular value; 0 with fewer equations than unknowns


def search(residuals: Residuals, size: int) -> Match:
    """Of the solutions, the one nearest the start; if there is none, the best compromise."""
    if not size:
        return Match(np.zeros(0), [], np.inf)

    def descend(start: np.ndarray, accuracy: int) -> Any:
        return least_squares(
            residuals, start, bounds=(-_BOUND, _BOUND), args=(accuracy,), max_nfev=60, ftol=1e-4, gtol=1e-12
        )

    starts = [np.zeros(size), *(_RANGE * (2 * qmc.Sobol(size, rng=0).random(_STARTS) - 1))]
    rough = []
    for start in starts:
        rough.append(found := descend(start, 0))
        if len(found.fun) < size and _meets(found):  # one of endlessly many
            break
    rough.sort(key=lambda found: (0, np.linalg.norm(found.x)) if _meets(found) else (1, found.cost))
    distinct = _distinct(rough)
    # The coarse rule can invent a solution, so each is found again on a finer one.
    fine = [descend(found.x, 1) for found in [one for one in distinct if _meets(one)][:4] or distinct[:2]]
    best, *others = _distinct([one for one in fine if _meets(one)]) or [min(fine, key=lambda one: one.cost)]
    firmness = np.linalg.svd(best.jac, compute_uv=False)[-1] if len(best.fun) >= size else 0.0
    return Match(best.x, [one.x for one in others], float(firmness))


def _meets(found: Any) -> bool:
    return bool(np.abs(found.fun).max() < MET)


def _distinct(results: list[Any]) -> list[Any]:
    kept: list[Any] = []
    for found in results:
        if all(np.abs(found.x - other.x).max() > _DISTINCT for other in kept):
            kept.append(found)
    return kept
