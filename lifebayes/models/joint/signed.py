"""Where the data place the parameters of a family on the whole real line, and their default priors.

Such a family is placed by the data's centre and spread on the plain scale, and not by a typical ln t. Both
are in the unit of time, so the fit is the same in any unit, however small the spread is beside the centre.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lifebayes.models.distributions.nodes.distribution import FAILURES
from lifebayes.models.joint.rows import RowGroup

WIDTH = 30.0  # the standard deviation of the default prior of a location or a slope, in the data's spreads


class Bulk(NamedTuple):
    """A rough mean and standard deviation of life."""

    centre: float
    spread: float


def bulk(groups: Sequence[RowGroup], rows: np.ndarray | None = None) -> Bulk:
    """From the failures' times, moved and widened as for a normal's lower tail if few units have failed.

    `rows` picks some of the data's. The fewer the failures, the more the spread leans to a third of their
    mean. With no failures it is as if the survivors were about to fail.
    """
    running = _times((group for group in groups if group.kind == "survivor"), rows)
    times, count = _times((group for group in groups if group.kind in FAILURES), rows)
    share = count.sum() / (count.sum() + running[1].sum()) if count.sum() else 1.0
    times, count = (times, count) if count.sum() else running
    if not (number := float(count.sum())) or not (mean := float(times @ count) / number) > 1e-300:
        return Bulk(1.0, 1.0)
    # As shares of the mean, so that no square overflows. A survivor counts if it has outlasted that mean.
    variance = (times / mean - 1) ** 2 @ count / number
    variance += np.maximum(running[0] / mean - 1, 0) ** 2 @ running[1] / (number + running[1].sum())
    variation = math.sqrt(variance) ** (1 - 1 / number) / 3 ** (1 / number) if variance > 1e-26 else 1 / 3
    score = -NormalDist().inv_cdf(share / 2)
    spread = mean * variation * max(score, 1.0)
    return Bulk(mean + score * spread, spread)


def _times(groups: Iterable[RowGroup], rows: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The rows' times and counts. Each end of an interval has half of its count."""
    times, counts = [np.zeros(0)], [np.zeros(0)]
    for group in groups:
        count = group.count if rows is None else group.count * rows[group.rows]
        times += list(np.exp(group.log_times))
        counts += [count / len(group.log_times)] * len(group.log_times)
    return np.concatenate(times), np.concatenate(counts)
