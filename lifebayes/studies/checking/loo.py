"""Leave-one-unit-out predictive densities, by ArviZ's Pareto-smoothed importance sampling.

The units of a counted row are alike, so one term serves them all and the counts are never expanded.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.inference.compatibility import array_stats
from lifebayes.inference.points import Cloud, resolved_priors, row_log_likelihoods
from lifebayes.inference.solution import Solution
from lifebayes.losses.diagnostics import effective_size
from lifebayes.losses.draws import LARGEST_PARETO_K
from lifebayes.models.labels import takes_labels

_MOST_TERMS = 2**21  # points × rows in memory at once
_LEVEL = 0.25  # log-weights that span less than this have no tail to smooth


class Loo(NamedTuple):
    """The scores of one unit of each row. `pareto_k` is NaN where the weights are nearly equal."""

    elpd: np.ndarray
    fitted: np.ndarray  # the log predictive density with the unit left in
    pareto_k: np.ndarray
    limit: float  # the largest Pareto k that so many points can bear


def distinct_rows(data: Lifetimes, used: Collection[str] = ()) -> Lifetimes:
    """The same units, with empty rows dropped, and those merged that are equal in all but unused columns."""
    import pandas as pd

    held = data.count > 0
    others = [pd.factorize(data.columns[name])[0] for name in data.columns if name.casefold() in used]
    lines = np.column_stack([*(getattr(data, name) for name in FIELDS if name != "count"), *others])[held]
    _, first, place = np.unique(lines, axis=0, return_index=True, return_inverse=True)
    return data.take(np.flatnonzero(held)[first], count=np.bincount(place.ravel(), data.count[held]))


@np.errstate(all="ignore")
def leave_one_out(solution: Solution, cloud: Cloud, rows: Lifetimes, with_labels: bool) -> Loo:
    """Score each row. A unit is left out with its label; unless `with_labels`, only its time is predicted."""
    model, size = solution.model, len(cloud.weight)
    efficiency = 1.0
    if solution.chains:
        chains = [cloud.x[name].reshape(cloud.chains, -1) for name in resolved_priors(solution).priors]
        efficiency = float(np.mean([effective_size(chain) for chain in chains])) / size

    def terms(chunk: slice, labelled: bool) -> np.ndarray:
        part = rows.take(chunk, count=1, component=rows.component[chunk] * labelled)
        return np.ascontiguousarray(row_log_likelihoods(solution, cloud.x, part).T)

    elpd, fitted, pareto_k = np.full((3, len(rows)), np.nan)
    step = max(_MOST_TERMS // size, 1)
    for start in range(0, len(rows), step):
        chunk = slice(start, start + step)
        left_out = terms(chunk, True)
        scored = (
            left_out if with_labels or not takes_labels(model.distribution, rows) else terms(chunk, False)
        )
        log_weights = left_out.min(1, keepdims=True) - left_out
        for n in np.flatnonzero(log_weights.min(1) < -_LEVEL):
            log_weights[n], pareto_k[start + n] = _smoothed(left_out[n], efficiency)
        elpd[chunk] = logsumexp(log_weights + scored, axis=1) - logsumexp(log_weights, axis=1)
        fitted[chunk] = logsumexp(scored, axis=1) - math.log(size)
    return Loo(elpd, fitted, pareto_k, min(1 - 1 / math.log10(size), LARGEST_PARETO_K))


def _smoothed(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, float]:
    try:
        log_weights, k = array_stats().psislw(log_likelihood, r_eff=efficiency)
    except ValueError:  # the largest weights are all equal, or too few to fit a tail to
        return -log_likelihood, math.inf
    return log_weights, math.inf if np.isnan(k) else float(k)


def total(values: np.ndarray, count: np.ndarray) -> tuple[float, float]:
    """The sum over all units, and its standard error: the root of n times the variance among units."""
    whole = float(values @ count)
    spread = math.sqrt((values - whole / count.sum()) ** 2 @ count)
    return whole, spread if count.sum() > 1 else math.nan
