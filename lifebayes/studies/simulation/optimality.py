"""The criteria by which a censoring scheme is called optimal, from one fit by maximum likelihood.

With V the inverse of the observed information, a scheme is A-optimal if it has the least trace of V, and
D-optimal if it has the least determinant. It is optimal for a quantile t if ln t has the least variance,
which by the delta method is (standard error / estimate)².
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from lifebayes.errors import InputError

if TYPE_CHECKING:
    from lifebayes.inference.methods.asymptotic.mle import Maximum
    from lifebayes.losses.outcome import Row
    from lifebayes.models.quantities import Quantity

CRITERIA = ("trace", "determinant", "log_variance")


@np.errstate(all="ignore")
def of_covariance(solution: Maximum) -> tuple[float, float]:
    """The trace and the determinant; NaN if the fit has no covariance matrix that can be relied on."""
    with suppress(InputError):
        _, matrix = solution.covariance()
        return float(np.trace(matrix)), float(np.linalg.det(matrix))
    return math.nan, math.nan


def log_variance(quantity: Quantity, row: Row) -> float:
    """The variance of the logarithm of a quantile's estimate; NaN for any other quantity."""
    if quantity.kind != "quantile" or row["status"] != "ok" or not row["estimate"] > 0:
        return math.nan
    relative_error = row["standard_error"] / row["estimate"]
    return relative_error * relative_error
