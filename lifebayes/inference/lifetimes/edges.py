"""What can go wrong where a threshold meets the first failure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.errors import ImproperPosteriorError
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.optimise.newton import differences, over_points
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.thresholds import FreeEnd, contact
from lifebayes.models.joint.transform import Transform

_RESHAPINGS = 12


def contact_at(joint: JointModel, transform: Transform, end: FreeEnd, u: Sequence[Any]) -> np.ndarray:
    """The power α of `contact`, at points of a transform."""
    x = joint.named(transform(u).coordinates)
    return contact(joint.model.base, end, joint.locate(joint.cell[end.row])(x))


def check_ties(joint: JointModel) -> None:
    """With m failures tied at a distance d from the threshold, the likelihood goes as d^(m (α - 1)).

    Its integral is infinite for α ≤ 1 - 1/m, so the posterior is improper if the priors allow such an α.
    """
    trials = np.random.default_rng(0).uniform(-1, 1, (len(joint.free), 900)) * np.repeat([1, 2.5, 5], 300)
    for end in joint.ends:
        reaches = joint.transform.bounds[end.parameter][not end.upper] == end.limit
        if (
            end.ties > 1
            and reaches
            and (contact_at(joint, joint.transform, end, list(trials)) < 0.999 - 1 / end.ties).any()
        ):
            shape = joint.model.base.names[end.component].get("shape")
            by_prior = f", or keep the density finite with a prior such as {shape}=uniform(1,20)"
            raise ImproperPosteriorError(
                f"The posterior is improper: {end.ties} failures are tied at {spell_number(end.limit)}, and "
                f"the density there has no bound as {end.parameter} nears that time. Enter the rounded times "
                f"as intervals{by_prior if shape else ''}."
            )


@np.errstate(all="ignore")
def mode_on_corner(joint: JointModel, start: np.ndarray, flat: bool) -> Search | None:
    """The posterior's mode, or if `flat` the likelihood's, if it lies where a threshold meets a row's time.

    The likelihood has a corner as a threshold passes the start of an interval or a survivor's age. Newton's
    method cannot settle on it, so a simplex climbs, and the curvature is taken over a standard deviation.
    """
    from scipy.optimize import minimize

    times = np.concatenate([joint.data.lower, joint.data.upper, joint.model.structure.times])
    corners = {e.parameter: times[(times > e.limits.low) & (times < e.limits.high)] for e in joint.ends}
    if not any(map(len, corners.values())):
        return None
    height, frame = over_points(joint.log_likelihood if flat else joint.log_density), 0.1 * np.eye(len(start))
    for _ in range(2):  # a simplex can collapse on a corner too soon, so it starts afresh once
        options = {"initial_simplex": np.vstack([start, start + frame]), "xatol": 1e-9, "fatol": 1e-6}
        options["maxfev"] = 1000 * len(start)
        best = minimize(lambda u: -np.fmax(height(u), -np.inf), start, method="Nelder-Mead", options=options)
        start = best.x
    x = joint.named((joint.flat_transform if flat else joint.transform)(list(start)).coordinates)
    met = (np.isclose(at, joint.model.supports[n].value(x[n]), atol=0).any() for n, at in corners.items())
    if not (best.success and any(met)):
        return None
    for _ in range(_RESHAPINGS):
        hessian = differences(height, start[None], frame[None], step=1)[2][0]
        bends, axes = np.linalg.eigh(-hessian) if np.isfinite(hessian).all() else (4, np.eye(len(frame)))
        frame = frame @ axes / np.sqrt(np.clip(bends, 0.5, 4))
    peaked = (height(start + 2 * np.vstack([frame.T, -frame.T])) < -best.fun - 1e-3).all()
    return Search([Mode(start, frame, -float(best.fun))], start, -np.inf) if peaked else None


def irregularity(joint: JointModel, transform: Transform, point: np.ndarray) -> str:
    """Why the usual theory of large samples fails near a point, if it does."""
    for end in joint.ends:
        if contact_at(joint, transform, end, list(point)) < 2.001:
            return (
                f"The problem is not regular: {end.parameter} is an end of the range of lives, where the "
                "density does not fade smoothly, so no normal approximation holds."
            )
    return ""
