"""What can go wrong with one component of a mixture, taken by itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError
from lifebayes.inference.lifetimes.refusals import improper
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.labels import labels_of
from lifebayes.models.specification import Specification

_MOST_TIES = 200  # the most heavily tied times that are looked at


def check_components(joint: JointModel, require_proper: Callable[[Specification, Lifetimes], None]) -> None:
    """Raise unless each component with improper priors has a proper posterior on its own labelled rows."""
    for k, loose, rows in _loose_components(joint):
        if not rows.any():
            raise improper(f"no failure is labelled as component {k}", loose)
        try:
            if not joint.separable:
                require_proper(*_component_alone(joint, k, rows))
        except ImproperPosteriorError:
            cause = f"the failures labelled as component {k} are too few or too alike"
            raise improper(f"{cause} to make up for an improper prior", loose) from None


def _loose_components(joint: JointModel) -> Iterator[tuple[int, list[str], np.ndarray]]:
    """Each component with improper priors: its number, those parameters, and which rows have its label.

    The other components can always account for every unlabelled row. So the posterior is proper only if each
    component's is, on its labelled rows alone.
    """
    distribution, data = joint.distribution, joint.data
    for k in () if joint.model.has_conditions else distribution.failing:
        names = distribution.names[k].values()
        loose = [name for name in names if name in joint.improper and name not in distribution.shared]
        if loose and isinstance(distribution.parent(k), Mixture):
            yield k + 1, loose, (labels_of(distribution, data) == k + 1) & (data.count > 0)


def _component_alone(joint: JointModel, k: int, rows: np.ndarray) -> tuple[Specification, Lifetimes]:
    """Component k as a model by itself, and these rows as its data."""
    model, data, names = joint.model, joint.data, joint.distribution.names[k - 1]
    fixed = {argument: model.fixed[name] for argument, name in names.items() if name in model.fixed}
    priors = {
        argument: model.priors[name]
        for argument, name in names.items()
        if name in model.free and name not in model.shared and not model.priors[name].named
    }
    own_data = data.take(rows, entry=0, cutoff=np.inf)
    return Specification(joint.distribution.families[k - 1], fixed, priors), own_data


@np.errstate(all="ignore")
def collapsed(joint: JointModel, points: np.ndarray) -> np.ndarray:
    """Whether, at each point, some component lies wholly within the rounding of one tied time."""
    data, is_spike = joint.data, np.zeros(len(points), dtype=bool)
    if not joint.has_unlabelled_failures:
        return is_spike
    exact = (data.lower == data.upper) & (data.count > 0)
    times, place = np.unique(data.lower[exact], return_inverse=True)
    counts = np.bincount(place, data.count[exact])
    if len(times) < 2 or counts.max() < 2:
        return is_spike
    tied, half = times[np.argsort(-counts)[: min((counts > 1).sum(), _MOST_TIES)]], np.diff(times).min() / 2
    x = joint.coordinates(list(points.T[..., None]))
    for part in joint.curves.components:
        before, after = (
            np.exp(part.log_survival(x, np.log(t))) for t in (np.maximum(tied - half, tied / 2), tied + half)
        )
        is_spike |= np.atleast_2d(before - after > 0.99).any(1)
    return is_spike
