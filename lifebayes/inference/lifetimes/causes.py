"""Whether the fixed rule that shares an interval's failures among competing modes is fine enough."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes._arrays import log_sum_exp
from lifebayes.inference.optimise.modes import Mode
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.minimum import cause_rule
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.rows import RowGroup
from lifebayes.models.joint.transform import Transform

_FINER = 16
# The log-likelihood's error is found at this many standard deviations either side of the peak. If it varies
# by less than the tolerance, the peak is misplaced by under a fortieth of a standard deviation.
_REACH, _TOLERANCE = 2.0, 0.1


def has_causes_on_intervals(joint: JointModel) -> bool:
    return any(_is_integrated(joint.distribution, group) for group in joint.likelihood.groups)


def _is_integrated(distribution: Distribution, group: RowGroup) -> bool:
    return group.kind in ("left", "interval") and bool(
        group.component and distribution.rivals(group.component - 1)
    )


@np.errstate(all="ignore")
def cause_doubt(joint: JointModel, transform: Transform, peak: Mode) -> str:
    """A warning, if a much finer rule would change the likelihood near its `peak`."""
    if not has_causes_on_intervals(joint):
        return ""
    likelihood, errors = joint.likelihood, []
    for point in peak.point + _REACH * np.vstack([0 * peak.point, peak.frame.T, -peak.frame.T]):
        arguments, error = likelihood.arguments(joint.named(transform(list(point)).coordinates)), 0.0
        for n, group in enumerate(likelihood.groups):
            if _is_integrated(joint.distribution, group):
                named = zip(likelihood.varying, arguments[n if likelihood.weights else 0], strict=True)
                x = {**likelihood.fixed, **dict(named)}
                usual, fine = (_log_shares(joint.distribution, group, x, finer) for finer in (1, _FINER))
                error += (usual - fine) @ group.count
        errors.append(error)
    if np.isfinite(errors[0]) and np.nanmax(errors) - np.nanmin(errors) < _TOLERANCE:
        return ""
    return (
        "The likelihood is not accurate here: a mode's hazard changes too sharply within an interval whose "
        "failures have a known cause. Give narrower intervals, or leave those failures' cause empty."
    )


def _log_shares(distribution: Distribution, group: RowGroup, x: Coordinates, finer: int) -> np.ndarray:
    """For each row, the share of the failures in its interval that are from its mode."""
    depths, weights = cause_rule(group.kind == "left", finer)
    width: Any = 1.0 if group.kind == "left" else group.log_times[1] - group.log_times[0]
    log_t = group.log_times[-1] - depths[:, None] * width
    rivals = distribution.rivals(group.component - 1)
    terms = [
        Curves(distribution, k).log_incidence_density(x, log_t) + log_t + np.log(weights)[:, None]
        for k in rivals
    ]
    by_cause = log_sum_exp(np.fmax(terms, -np.inf), (1,))[:, 0]
    return by_cause[rivals.index(group.component - 1)] - log_sum_exp(by_cause, (0,))[0]
