"""The note that a fit on the whole real line gives real weight to negative lives."""

from __future__ import annotations

import numpy as np

from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.joint.joint_model import JointModel

# Weight below zero is real beyond this share of all the units, or beyond this share of those that failed.
_OF_UNITS, _OF_FAILURES = 1e-3, 1e-2


@np.errstate(all="ignore")
def notes(joint: JointModel, x: Coordinates) -> list[str]:
    """The note, if the model at the coordinates x calls for it under any of the data's conditions."""
    model, data = joint.model, joint.data
    if not joint.distribution.signed:
        return []
    by_row = np.exp(Curves(joint.distribution).on_line.log_cdf(model.arguments_by_row(data, x), 0.0))
    weight = float(np.broadcast_to(by_row, len(data))[data.count > 0].max())
    if not weight > min(_OF_UNITS, _OF_FAILURES * max(data.failures, 1) / data.units):
        return []
    share = f"{'up to ' * model.has_conditions}{100 * weight:.2g}%"
    return [
        f"The fitted model puts {share} of lives below zero, where none can lie. Early B-lives may be "
        "negative, and reliability starts below 1. For the lower tail, prefer a family of positive lives, "
        "such as weibull or lognormal."
    ]
