"""The probability of a statement, from a sampler's draws."""

from __future__ import annotations

import math

import numpy as np

from lifebayes.inference.status.statements import Probability
from lifebayes.losses.diagnostics import effective_size

_TAIL = 0.05  # a rarer event mixes no better than the tail of this probability that holds it
_FEW = 10  # draws


def sampled_probability(margin: np.ndarray) -> Probability:
    """The share of the draws, shaped (chain, draw), in which a statement's margin is positive.

    With n the effective sample size, the binomial error is widened by 1/n. So it does not vanish when no
    draw holds or all do, and three errors are then the 95% bound of the rule of three.
    """
    holds = margin > 0
    ends = np.quantile(margin, [_TAIL, 1 - _TAIL], method="nearest")
    events = [holds, margin > np.clip(0, *ends)]
    size = min((effective_size(1.0 * event) for event in events if np.ptp(1.0 * event)), default=holds.size)
    p, rarer = float(holds.mean()), int(min(holds.sum(), (~holds).sum()))
    if rarer < _FEW:
        size = min(size, holds.size)
    error, verb = math.hypot(math.sqrt(p * (1 - p) / size), 1 / size), "holds" if p < 0.5 else "fails"
    if not rarer:
        remark = f"It {verb} in no draw, which shows only that this chance is below about {3 / size:.1g}."
        return Probability(p, error, remark=remark)
    return Probability(p, error, remark=f"It {verb} in only {rarer} of the draws." if rarer < _FEW else "")
