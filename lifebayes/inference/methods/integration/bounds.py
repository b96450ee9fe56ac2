"""Bounds on an integral's error, from its change between two grids. Numbers may be arrays throughout."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes.losses.outcome import Outcome

TOLERANCE = 1e-6  # the relative error that is promised
ACCEPTABLE = 1e-4  # between the two a row has a note; beyond, it is unreliable
SAFETY = 3.0
HUGE = 1e100  # values, or logarithms, beyond it count as infinite: a spline through them would overflow
_TINY = np.finfo(float).tiny


@np.errstate(all="ignore")
def widen(finer: Outcome, coarser: Outcome, spread: Any, floor: Any = 0.0) -> Any:
    """Add to the errors of `found` a bound from its change since a coarser grid; return the relative bound.

    The change measures the coarser grid's error, which is many times the finer one's. One number can agree
    by chance, so the estimate and the risk each take the larger relative change of the two, or `floor`.
    """
    size = np.fmax(np.abs(finer.estimate), spread * (finer.estimate <= 0)) + _TINY
    scale, risk = np.where(spread > 0, np.minimum(spread, size), size), np.abs(finer.risk)
    in_estimate = (np.abs(finer.estimate - coarser.estimate) - finer.estimate_error) / scale
    in_risk = np.where(risk > 0, (np.abs(finer.risk - coarser.risk) - finer.risk_error) / risk, 0)
    change = SAFETY * np.maximum(np.maximum(in_estimate, in_risk), floor)
    finer.estimate_error += change * scale
    finer.risk_error += change * risk
    return np.where(np.isnan(change) & np.isfinite(finer.estimate), np.inf, change)[()]
