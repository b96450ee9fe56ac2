"""Search like targets, all at once, for their modes and for the paths on which their tails are judged."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.inference.optimise.modes import Mode, Search, climb, find_modes
from lifebayes.inference.optimise.newton import over_sets
from lifebayes.inference.tails import messages
from lifebayes.inference.tails.paths import Path, directions, rays, reach, summits
from lifebayes.inference.tails.ridges import ridges
from lifebayes.inference.target import Target, stacked

MOST_FOLLOWED = 4  # free parameters, for which every ridge and diagonal can be followed
_LESSER_DEPTH = 24.0  # modes deeper than this lie beyond the edge of the bulk
_RETRACINGS = 2  # times that the paths are laid anew, from a greater mode found along them


class Exploration(NamedTuple):
    modes: list[Mode]  # the one with most mass first
    ridges: list[Path]  # none where the tails lie along the axes
    paths: list[Path]  # all that the tails are judged on
    collapses: bool  # whether a spike on tied times was seen, and left out


def search(targets: Sequence[Target], flat: bool) -> list[Search]:
    """The maxima of each posterior density, or if `flat` of each likelihood, over the flat space."""
    pairs = zip(targets, first_searches(targets, flat), strict=True)
    return [target.review_search(peaks, flat) for target, peaks in pairs]


def first_searches(targets: Sequence[Target], flat: bool) -> list[Search]:
    """As `search`, before each target has reviewed the result."""
    first, size = targets[0], len(targets[0].free)
    if flat and first.hyperparameters:  # they are not in the likelihood
        held = dict.fromkeys(first.hyperparameters, 0.0)
        return [search_holding(target.log_likelihood, target.free, held) for target in targets]
    if first.has_many_parameters and not first.may_have_many_modes:
        return [_search_from_one_start(target, flat) for target in targets]
    density = stacked(targets)
    function = over_sets(density.log_likelihood if flat else density.log_density)
    owners, starts = np.arange(len(targets)), first.search_starts(flat)
    # The likelihood's maximum is reported, so it must be precise; a mode only guides.
    return find_modes(function, owners, size, starts, flat, density.guides(flat), first.curvature(flat))


def _search_from_one_start(target: Target, flat: bool) -> Search:
    function = over_sets(target.log_likelihood if flat else target.log_density)
    return find_modes(function, np.zeros(1, int), len(target.free), 1, flat, (), target.curvature(flat))[0]


def search_holding(
    log_likelihood: Callable[..., np.ndarray], free: Sequence[str], held: Mapping[str, float]
) -> Search:
    """The likelihood's maxima with the axes of some parameters `held` at given places."""
    origin = np.array([held.get(name, 0.0) for name in free])
    axes = np.eye(len(origin))[:, [name not in held for name in free]]
    function = over_sets(log_likelihood)
    if not axes.size:
        value = float(function(origin[None], np.zeros(1, int))[0])
        return Search([Mode(origin, np.zeros((len(origin),) * 2), value)], origin, -np.inf)
    (peaks,) = find_modes(
        lambda at, owner: function(origin + at @ axes.T, owner), np.zeros(1, int), axes.shape[1], 4, True
    )
    modes = [Mode(origin + axes @ point, axes @ frame @ axes.T, value) for point, frame, value in peaks.modes]
    return Search(modes, origin + axes @ peaks.stray, peaks.stray_value)


def trace_paths(targets: Sequence[Target], modes: Sequence[Mode], kind: str) -> list[list[Path]]:
    """From each model's mode, the paths of one kind: "axes", "diagonals" or "ridges"."""
    reaches, first = np.array([reach(target) for target in targets]), targets[0]
    given = over_sets(stacked(targets).log_density), np.arange(len(targets)), modes, reaches
    if first.has_many_parameters:
        traced = rays(*given, _straight_ways(first, modes[0], kind), close=kind == "ridges")
    elif kind == "ridges":
        traced = ridges(*given)
    else:
        traced = rays(*given, directions(len(first.free), kind == "diagonals"))
    return [list(map(target.review_path, paths)) for target, paths in zip(targets, traced, strict=True)]


def _straight_ways(target: Target, mode: Mode, kind: str) -> list[tuple[float, ...]]:
    """For many parameters: the ridges' tangents at the mode, and diagonals in the arguments, not the slopes.

    No line moves a random effect. The true ridges of the shapes are followed in `marginals`, so their
    tangents are needed only to look for a mixture's other modes.
    """
    unit, count = np.eye(len(target.free)), len(target.free) - len(target.effects)
    main = [j for j in range(count) if target.free[j] not in target.slopes]
    if kind == "diagonals":
        ways = (
            np.array(directions(len(main), True)) @ unit[main] if 1 < len(main) <= MOST_FOLLOWED else unit[:0]
        )
    else:
        main = [j for j in main if j not in target.shape_axes or target.may_have_many_modes]
        ways = unit[:count] if kind == "axes" else mode.covariance[main] * (np.arange(len(unit)) < count)
        ways = np.vstack([-ways, ways]) / np.tile(np.abs(ways).max(1, initial=0), 2)[:, None]
    return list(map(tuple, ways.tolist()))


def explore(targets: Sequence[Target]) -> list[Exploration | InputError]:
    results: dict[int, Exploration | InputError] = {}
    started = {}
    for n, (target, peaks) in enumerate(zip(targets, search(targets, flat=False), strict=True)):
        if peaks.modes:
            spike = peaks.stray_value > peaks.modes[0].value and target.collapsed(peaks.stray[None])
            started[n] = Exploration(peaks.modes, [], [], bool(spike))
        else:
            results[n] = messages.no_mode(target, peaks)
    if started:
        laid = _lay_paths([targets[n] for n in started], list(started.values()), _RETRACINGS)
        results |= zip(started, laid, strict=True)
    return [results[n] for n in range(len(targets))]


def _lay_paths(
    targets: Sequence[Target], explorations: Sequence[Exploration], retracings: int
) -> list[Exploration]:
    explorations = list(map(_regular_modes, targets, explorations))
    mains = [own.modes[0] for own in explorations]
    bent = [[] for _ in targets] if targets[0].separable else trace_paths(targets, mains, "ridges")
    traced = [own + axes for own, axes in zip(bent, trace_paths(targets, mains, "axes"), strict=True)]
    all_summits, laid = iter(summits([path for paths in traced for path in paths])), []
    for target, (modes, *_, collapses), own_ridges, paths in zip(
        targets, explorations, bent, traced, strict=True
    ):
        kept, tops = [], []
        for path, own in zip(paths, all_summits, strict=False):
            if not own or not target.collapsed(path.points[-1:]):
                kept.append(path)
                tops += own
        collapses |= len(kept) < len(paths)
        main, new = modes[0], _modes_at(target, tops, modes)
        if retracings and not all(mode.log_mass < main.log_mass for mode in new):
            laid += _lay_paths([target], [Exploration(modes + new, [], [], collapses)], retracings - 1)
            continue
        for other in modes[1:] + new:
            if other.value > main.value - _LESSER_DEPTH:  # with heights relative to the main mode's
                kept += trace_paths([target], [other._replace(value=main.value)], "axes")[0]
        laid.append(Exploration(modes + new, own_ridges, kept, collapses))
    return laid


def without_spikes(target: Target, paths: list[Path]) -> list[Path]:
    """Leave out the paths that climb into a component's collapse onto tied times, and review the rest."""
    paths = list(map(target.review_path, paths))
    if not target.may_have_many_modes:
        return paths
    return [
        path
        for path, tops in zip(paths, summits(paths), strict=True)
        if not tops or not target.collapsed(np.array([*tops, path.points[-1]])).any()
    ]


def _regular_modes(target: Target, explored: Exploration) -> Exploration:
    if len(explored.modes) == 1:
        return explored
    spikes = target.collapsed(np.array([mode.point for mode in explored.modes]))
    regular = [mode for mode, spike in zip(explored.modes, spikes, strict=True) if not spike or spikes.all()]
    return explored._replace(
        modes=sorted(regular, key=lambda mode: -mode.log_mass),
        collapses=explored.collapses or len(regular) < len(spikes),
    )


def _modes_at(target: Target, tops: list[np.ndarray], known: list[Mode]) -> list[Mode]:
    """A path that climbs again may pass another mode, as when the prior and the data conflict."""
    if not tops:
        return []
    tops = tops[:4] if target.has_many_parameters else tops
    frames = np.tile(known[0].frame, (1, len(tops), 1, 1))
    expand = target.curvature(flat=False)
    (peaks,) = climb(over_sets(target.log_density), np.zeros(1, int), np.array([tops]), frames, expand=expand)
    new = [mode for mode in peaks.modes if all(other.distance(mode.point) > 0.1 for other in known)]
    return [mode for mode in new if not target.collapsed(mode.point[None])]
