"""Find the columns that show data to be of several populations, though they are fitted as one.

Each column is put to the log-rank test, which needs no model. A failure within an interval counts at the
interval's end, so for such data the test is rough.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns import names
from lifebayes.data.risk_sets import risk_sets

_LEVEL, _LEVEL_OF_ALL = 0.01, 0.05  # the chance of a false alarm, for one column and for all together
_MOST_GROUPS, _MOST_COLUMNS, _MOST_TIMES, _MOST_STRATA = 20, 50, 2000, 50


def splitting_columns(data: Lifetimes, used: Collection[str], strata: np.ndarray) -> dict[str, bool]:
    """The columns, other than those `used`, between whose values the lives clearly differ.

    For each, whether it has so few values that they can be groups. Rows are compared within their `strata`,
    so a column that only repeats a used one is not among them.
    """
    if np.isfinite(data.cutoff).any() or strata.max() >= _MOST_STRATA:
        return {}
    unused = [name for name in data.columns if _describes_units(name) and name.casefold() not in used]
    groups = {name: _groups(data.columns[name], data) for name in unused[:_MOST_COLUMNS]}
    tested = {name: group for name, group in groups.items() if group is not None}
    return {
        name: len(pd.unique(data.columns[name])) <= _MOST_GROUPS + 1
        for name, group in tested.items()
        if log_rank(data, group, strata) < min(_LEVEL, _LEVEL_OF_ALL / len(tested))
    }


def components_differ(data: Lifetimes, strata: np.ndarray) -> bool:
    """Whether the labelled units' lives clearly differ between components."""
    if (
        np.isfinite(data.cutoff).any()
        or strata.max() >= _MOST_STRATA
        or not 1 < data.component.max() <= _MOST_GROUPS
    ):
        return False
    return log_rank(data, data.component - 1, strata) < _LEVEL


def _describes_units(name: str) -> bool:
    """Whether the column may be known beforehand, unlike an outcome or another measure of the life."""
    outcome = names.roles(name) & {"time", "status", "mode", "failures", "suspensions", "start", "end"}
    return not outcome and not name.startswith("column ")


def _groups(cells: np.ndarray, data: Lifetimes) -> np.ndarray | None:
    """Each row's group from 0, or -1 if unknown. None if the column does not sort the units into a few."""
    groups, levels = pd.factorize(pd.Series(cells).mask(cells == ""))
    if not 2 <= len(levels) <= min(_MOST_GROUPS, data.units / 2):
        return _quarters(cells, data) if cells.dtype != object and len(levels) > 2 else None
    known = groups >= 0
    failed, running = (set(np.unique(groups[known & rows])) for rows in (data.failed, ~data.failed))
    restates_status = not data.failed.all() and not failed & running
    return None if restates_status else groups


def _quarters(cells: np.ndarray, data: Lifetimes) -> np.ndarray | None:
    """A measurement in four groups by size. None for a serial number, or for another measure of the life."""
    known = np.isfinite(cells) & (data.count > 0)
    values = cells[known]
    serial = (values == np.round(values)).all() and len(np.unique(values)) > 0.9 * len(values)
    ages = np.where(data.failed, data.upper, data.lower)[known]
    if serial or len(values) < 12 or not abs(pd.Series(values).rank().corr(pd.Series(ages).rank())) < 0.98:
        return None
    return np.where(known, np.searchsorted(np.quantile(values, [0.25, 0.5, 0.75]), cells), -1)


def log_rank(data: Lifetimes, groups: np.ndarray, strata: np.ndarray | None = None) -> float:
    """The p-value of the hypothesis that, within each stratum, all groups have one hazard.

    Rows in group -1 are left out.
    """
    strata = np.zeros(len(data), dtype=int) if strata is None else strata
    parts = [_excess(data, groups, (groups >= 0) & (strata == stratum)) for stratum in np.unique(strata)]
    excess, covariance = map(sum, zip(*parts, strict=True))
    variances, axes = np.linalg.eigh(covariance)
    informed = variances > 1e-9 * max(variances.max(), 1e-3)
    statistic = ((excess @ axes)[informed] ** 2 / variances[informed]).sum()
    return float(chdtrc(informed.sum(), statistic)) if informed.any() else 1.0


def _excess(data: Lifetimes, groups: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among the `known` rows, each group's failures less those expected, and their covariance."""
    group, count, entry, failed = groups[known], data.count[known], data.entry[known], data.failed[known]
    end = np.where(failed, data.upper[known], data.lower[known])
    times = np.unique(end[failed])
    if len(times) > _MOST_TIMES:  # neighbouring failures are then taken as ties
        times = times[np.linspace(0, len(times) - 1, _MOST_TIMES).astype(int)]
    by_group = [
        risk_sets(end[rows], failed[rows], count[rows], entry[rows], times)
        for rows in (group == number for number in range(groups.max() + 1))
    ]
    deaths = np.column_stack([sets.events for sets in by_group])  # times by groups, as is the next
    at_risk = np.column_stack([sets.at_risk for sets in by_group])
    total, died = np.maximum(at_risk.sum(axis=1), 1), deaths.sum(axis=1)
    share = at_risk / total[:, None]
    spread = died * (total - died) / np.maximum(total - 1, 1)
    return deaths.sum(axis=0) - died @ share, np.diag(spread @ share) - share.T @ (spread[:, None] * share)
