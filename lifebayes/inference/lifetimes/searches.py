"""Second looks at the search for a lifetime model's modes."""

from __future__ import annotations

import numpy as np

from lifebayes.inference.lifetimes.curvature import Curvature
from lifebayes.inference.lifetimes.edges import contact_at
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.tails.explore import search_holding
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.log_posterior import CLOSEST


def centre_effects(joint: JointModel, mode: Mode) -> None:
    """Set the transform by how much each batch's data say of its effect, at a first search's mode."""
    hessian = Curvature(joint, flat=False).by_coordinates(joint.coordinates(list(mode.point)))[1]
    for block in joint.transform.effects:
        block.information = np.fmax(-np.diag(hessian)[block.places], 0)


def condenses_well(joint: JointModel, peaks: Search, flat: bool) -> bool:
    """Whether the condensed rows give the full likelihood, out to four standard deviations from the peak."""
    if not peaks.modes:
        return True
    mode = peaks.modes[0]
    points = mode.point + 4 * np.vstack([mode.frame.T, -mode.frame.T])
    x = (joint.flat_coordinates if flat else joint.coordinates)(list(points.T))
    return np.allclose(joint.likelihood(x), joint.full_likelihood(x), rtol=2e-14, atol=1e-9)


def search_at_limits(joint: JointModel, best_seen: float) -> Search | None:
    """Where the density is finite at a threshold, as a Pareto's is, the maximum is at the first failure."""
    if not all(end.ties for end in joint.ends):  # an interval's probability vanishes at its limit
        return None
    limits = {end.parameter: (1 - CLOSEST) * (1 if end.upper else -1) for end in joint.ends}
    held = dict.fromkeys(joint.model.hyperparameters, 0.0) | limits
    peaks = search_holding(joint.log_likelihood, joint.free, held)
    if not peaks.modes or peaks.modes[0].value < best_seen - 1e-3:
        return None
    orders = [contact_at(joint, joint.flat_transform, end, list(peaks.modes[0].point)) for end in joint.ends]
    return peaks if np.allclose(orders, 1, atol=1e-3) else None
