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
    arguments = {name: argument for argument, name in names.items()}
    unshared = set(arguments) - set(model.shared)
    priors = {
        arguments[name]: model.priors[name].renamed(arguments)
        for name in arguments
        if name in model.free and name in unshared and set(model.priors[name].named) <= unshared
    }
    own_data = data.take(rows, entry=0, cutoff=np.inf)
    return Specification(joint.distribution.families[k - 1], fixed, priors), own_data


@np.errstate(all="ignore")
def collapsed(joint: JointModel, points: np.ndarray) -> np.ndarray:
    """Whether, at each point, some component lies wholly within the rounding of one tied time."""
    is_spike = np.zeros(len(points), dtype=bool)
    for tied, half in _ties(joint) if joint.has_unlabelled_failures else ():
        x = joint.coordinates(list(points.T[..., None]))
        edges = np.log([np.maximum(tied - half, tied / 2), tied + half])
        for part in joint.curves.components:
            before, after = (np.exp(part.log_survival(x, log_t)) for log_t in edges)
            is_spike |= np.atleast_2d(before - after > 0.99).any(1)
    return is_spike


def _ties(joint: JointModel) -> Iterator[tuple[np.ndarray, float]]:
    """Times that several failures share, with half the least gap between any two times of their set.

    One set is the data's. A condensed likelihood adds its stand-ins, each of which counts for many failures.
    """
    data = joint.data
    exact = (data.lower == data.upper) & (data.count > 0)
    times, place = np.unique(data.lower[exact], return_inverse=True)
    counts = np.bincount(place, data.count[exact])
    if len(times) > 1 and counts.max() > 1:
        yield times[np.argsort(-counts)[: min((counts > 1).sum(), _MOST_TIES)]], np.diff(times).min() / 2
    for group, full in zip(joint.likelihood.groups, joint.full_likelihood.groups, strict=True):
        if (group.kind, group.component) == ("failure", 0) and len(group.count) < len(full.count):
            stand_ins = np.unique(np.exp(group.log_times[0]))
            yield stand_ins, np.diff(stand_ins).min(initial=stand_ins[0]) / 2
