"""Search like models, all at once, for their modes and for the paths on which their tails are judged."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.optimise.curvature import Curvature
from lifebayes.inference.optimise.modes import Mode, Search, climb, find_modes
from lifebayes.inference.optimise.newton import over_sets
from lifebayes.inference.tails import messages
from lifebayes.inference.tails.degenerate import collapsed
from lifebayes.inference.tails.edges import contact_at, mode_on_corner
from lifebayes.inference.tails.paths import Path, directions, rays, reach, summits
from lifebayes.inference.tails.ridges import ridges
from lifebayes.models.joint.joint_model import MOST_FOLLOWED, JointModel
from lifebayes.models.joint.log_posterior import CLOSEST, stack
from lifebayes.models.joint.transform import Transform
from lifebayes.models.priors.standard import Weak

_LESSER_DEPTH = 24.0  # modes deeper than this lie beyond the edge of the bulk
_RETRACINGS = 2  # times that the paths are laid anew, from a greater mode found along them


class Exploration(NamedTuple):
    modes: list[Mode]  # the one with most mass first
    ridges: list[Path]  # none where the tails lie along the axes
    paths: list[Path]  # all that the tails are judged on
    collapses: bool  # whether a spike on tied times was seen, and left out


def search(joints: Sequence[JointModel], flat: bool) -> list[Search]:
    """The maxima of each posterior density, or if `flat` of each likelihood, over the flat transform."""
    first = joints[0]
    if flat and first.model.hyperparameters:  # they are not in the likelihood
        found = [_search_holding(joint, {}) for joint in joints]
    elif first.has_many_parameters and not first.has_unlabelled_failures:
        found = [_search_many(joint, flat) for joint in joints]
    else:
        found = _search_together(joints, flat)
    for n, joint in enumerate(joints):
        transform = joint.flat_transform if flat else joint.transform
        if joint.condensed and not _condenses_well(joint, found[n], transform):
            joint.likelihood = joint.full_likelihood
            (found[n],) = search([joint], flat)
        if joint.ends and not found[n].modes:
            at_limits = _search_at_limits(joint, found[n].stray_value) if flat else None
            found[n] = at_limits or mode_on_corner(joint, found[n].stray, flat) or found[n]
    return found


def _search_together(joints: Sequence[JointModel], flat: bool) -> list[Search]:
    first, density = joints[0], stack(joints)
    model, function = first.model, density.log_likelihood if flat else density.log_density
    size = len(model.free)
    starts = 1 if first.separable or size <= 2 else 4
    starts = 24 if first.has_unlabelled_failures else 12 if flat and first.ends else starts
    # Unlabelled survivors can be the long-lived units of any one component, with a mode for each.
    guides = [over_sets(functools.partial(function, likelihood=one)) for one in density.one_sided]
    if (
        not flat
        and model.rates is None
        and any(not isinstance(prior, Weak) for prior in model.priors.values())
    ):
        # A prior in conflict with the data can hide the mode that lies near the likelihood's peak.
        guides.append(over_sets(lambda u, which: density.likelihood(density.coordinates(u, which), which)))
    expand = Curvature(first, flat) if first.has_many_parameters else None
    # The likelihood's maximum is reported, so it must be precise; a mode only guides.
    return find_modes(over_sets(function), np.arange(len(joints)), size, starts, flat, guides, expand)


def _search_many(joint: JointModel, flat: bool) -> Search:
    """A first search tells how much each batch's data say of its effect, and the transform is set by that."""
    function, expand = over_sets(joint.log_likelihood if flat else joint.log_density), Curvature(joint, flat)
    given = function, np.zeros(1, int), len(joint.free), 1, flat, (), expand
    (found,) = find_modes(*given)
    if joint.transform.effects and found.modes:
        information = -np.diag(expand.by_coordinates(joint.coordinates(list(found.modes[0].point)))[1])
        for block in joint.transform.effects:
            block.information = np.fmax(information[block.places], 0)
        (found,) = find_modes(*given)
    return found


def _search_holding(joint: JointModel, held: Mapping[str, float]) -> Search:
    """The likelihood's maxima with some axes held, as those of hyperparameters always are."""
    held = dict.fromkeys(joint.model.hyperparameters, 0.0) | dict(held)
    origin = np.array([held.get(name, 0.0) for name in joint.free])
    axes = np.eye(len(origin))[:, [name not in held for name in joint.free]]
    function = over_sets(joint.log_likelihood)
    if not axes.size:
        value = float(function(origin[None], np.zeros(1, int))[0])
        return Search([Mode(origin, np.zeros((len(origin),) * 2), value)], origin, -np.inf)
    (found,) = find_modes(
        lambda at, owner: function(origin + at @ axes.T, owner), np.zeros(1, int), axes.shape[1], 4, True
    )
    modes = [Mode(origin + axes @ point, axes @ frame @ axes.T, value) for point, frame, value in found.modes]
    return Search(modes, origin + axes @ found.stray, found.stray_value)


def _search_at_limits(joint: JointModel, best_seen: float) -> Search | None:
    """Where the density is finite at a threshold, as a Pareto's is, the maximum is at the first failure."""
    if not all(end.ties for end in joint.ends):  # an interval's probability vanishes at its limit
        return None
    found = _search_holding(
        joint, {end.parameter: (1 - CLOSEST) * (1 if end.upper else -1) for end in joint.ends}
    )
    if not found.modes or found.modes[0].value < best_seen - 1e-3:
        return None
    orders = [contact_at(joint, joint.flat_transform, end, list(found.modes[0].point)) for end in joint.ends]
    return found if np.allclose(orders, 1, atol=1e-3) else None


def _condenses_well(joint: JointModel, found: Search, transform: Transform) -> bool:
    if not found.modes:
        return True
    mode = found.modes[0]
    points = mode.point + 4 * np.vstack([mode.frame.T, -mode.frame.T])
    x = joint.named(transform(list(points.T)).coordinates)
    return np.allclose(joint.likelihood(x), joint.full_likelihood(x), rtol=2e-14, atol=1e-9)


def trace_paths(joints: Sequence[JointModel], modes: Sequence[Mode], kind: str) -> list[list[Path]]:
    """From each model's mode, the paths of one kind: "axes", "diagonals" or "ridges"."""
    reaches, first = np.array([reach(joint) for joint in joints]), joints[0]
    given = over_sets(stack(joints).log_density), np.arange(len(joints)), modes, reaches
    if first.has_many_parameters:
        return rays(*given, _straight_ways(first, modes[0], kind), close=kind == "ridges")
    return (
        ridges(*given) if kind == "ridges" else rays(*given, directions(len(first.free), kind == "diagonals"))
    )


def _straight_ways(joint: JointModel, mode: Mode, kind: str) -> list[tuple[float, ...]]:
    """For many parameters: the ridges' tangents at the mode, and diagonals in the arguments, not the slopes.

    No line moves a batch effect. The true ridges of the shapes are followed in `marginals`, so their tangents
    are needed only to look for a mixture's other modes.
    """
    assert joint.model.design
    unit, count = np.eye(len(joint.free)), len(joint.transform.axes)
    main = [j for j in range(count) if joint.free[j] not in joint.model.design.slopes]
    if kind == "diagonals":
        ways = (
            np.array(directions(len(main), True)) @ unit[main] if 1 < len(main) <= MOST_FOLLOWED else unit[:0]
        )
    else:
        main = [j for j in main if j not in joint.shape_axes or joint.has_unlabelled_failures]
        ways = unit[:count] if kind == "axes" else mode.covariance[main] * (np.arange(len(unit)) < count)
        ways = np.vstack([-ways, ways]) / np.tile(np.abs(ways).max(1, initial=0), 2)[:, None]
    return list(map(tuple, ways.tolist()))


def explore(joints: Sequence[JointModel]) -> list[Exploration | InputError]:
    results: dict[int, Exploration | InputError] = {}
    started = {}
    for n, (joint, found) in enumerate(zip(joints, search(joints, flat=False), strict=True)):
        if found.modes:
            spike = found.stray_value > found.modes[0].value and collapsed(joint, found.stray[None])
            started[n] = Exploration(found.modes, [], [], bool(spike))
        else:
            results[n] = messages.no_mode(joint, found)
    if started:
        laid = _lay_paths([joints[n] for n in started], list(started.values()), _RETRACINGS)
        results |= zip(started, laid, strict=True)
    return [results[n] for n in range(len(joints))]


def _lay_paths(
    joints: Sequence[JointModel], explorations: Sequence[Exploration], retracings: int
) -> list[Exploration]:
    explorations = list(map(_regular_modes, joints, explorations))
    mains = [own.modes[0] for own in explorations]
    bent = [[] for _ in joints] if joints[0].separable else trace_paths(joints, mains, "ridges")
    traced = [own + axes for own, axes in zip(bent, trace_paths(joints, mains, "axes"), strict=True)]
    all_summits, found = iter(summits([path for paths in traced for path in paths])), []
    for joint, (modes, *_, collapses), own_ridges, paths in zip(
        joints, explorations, bent, traced, strict=True
    ):
        kept, tops = [], []
        for path, own in zip(paths, all_summits, strict=False):
            if not own or not collapsed(joint, path.points[-1:]):
                kept.append(path)
                tops += own
        collapses |= len(kept) < len(paths)
        main, new = modes[0], _modes_at(joint, tops, modes)
        if retracings and not all(mode.log_mass < main.log_mass for mode in new):
            found += _lay_paths([joint], [Exploration(modes + new, [], [], collapses)], retracings - 1)
            continue
        for other in modes[1:] + new:
            if other.value > main.value - _LESSER_DEPTH:  # with heights relative to the main mode's
                kept += trace_paths([joint], [other._replace(value=main.value)], "axes")[0]
        found.append(Exploration(modes + new, own_ridges, kept, collapses))
    return found


def without_spikes(joint: JointModel, paths: list[Path]) -> list[Path]:
    """Leave out the paths that climb into a component's collapse onto tied times."""
    if joint.model.components == 1:
        return paths
    return [
        path
        for path, tops in zip(paths, summits(paths), strict=True)
        if not tops or not collapsed(joint, np.array([*tops, path.points[-1]])).any()
    ]


def _regular_modes(joint: JointModel, found: Exploration) -> Exploration:
    if len(found.modes) == 1:
        return found
    spikes = collapsed(joint, np.array([mode.point for mode in found.modes]))
    regular = [mode for mode, spike in zip(found.modes, spikes, strict=True) if not spike or spikes.all()]
    return found._replace(
        modes=sorted(regular, key=lambda mode: -mode.log_mass),
        collapses=found.collapses or len(regular) < len(spikes),
    )


def _modes_at(joint: JointModel, tops: list[np.ndarray], known: list[Mode]) -> list[Mode]:
    """A path that climbs again may pass another mode, as when the prior and the data conflict."""
    if not tops:
        return []
    tops = tops[:4] if joint.has_many_parameters else tops
    frames = np.tile(known[0].frame, (1, len(tops), 1, 1))
    expand = Curvature(joint, flat=False) if joint.has_many_parameters else None
    (found,) = climb(over_sets(joint.log_density), np.zeros(1, int), np.array([tops]), frames, expand=expand)
    new = [mode for mode in found.modes if all(other.distance(mode.point) > 0.1 for other in known)]
    return [mode for mode in new if not collapsed(joint, mode.point[None])]
