"""The ridges of an integrand: the posterior density times the function that is averaged.

An expectation can come from where the density has no ridge of its own. With r Weibull failures under 1/θ,
E[B10 | shape] is infinite for every shape below 1/r, at scales far beyond the likeliest for that shape.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence

import numpy as np

from lifebayes.inference.optimise.newton import over_sets
from lifebayes.inference.problem import Problem, density_of
from lifebayes.inference.status.estimand import Averaged
from lifebayes.inference.tails.explore import without_spikes
from lifebayes.inference.tails.paths import Path, reach
from lifebayes.inference.tails.ridges import principal_axes, ridges
from lifebayes.losses.expectations import Moment, Values
from lifebayes.models.quantities.quantity import Quantity

_ACROSS = 0.7 * np.array([1, 4, 16, 64, 256, 1024, 2**14, 2**24])  # standard deviations from a ridge
_SLIGHT_RISE, _SHARE_OF_DEPTH = 1.0, 0.1


def has_own_ridges(problem: Problem, quantity: Quantity) -> bool:
    """Whether the quantity's integrands can have ridges that are not the density's.

    A function of one axis moves no maximum over the others.
    """
    if problem.target.separable or problem.target.has_many_parameters or quantity.linear:
        return False
    return not (quantity.parameter and problem.target.is_on_one_axis(quantity.parameter))


def is_slight(rise: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Whether an integrand's rise on leaving a ridge is too small to matter, so far below its peak."""
    return rise <= _SLIGHT_RISE + _SHARE_OF_DEPTH * depth.clip(0)


class CrossSections:
    """The density along lines that cross the posteriors' ridges, at each point of each ridge.

    To follow an integrand's own ridges is slow, and needless if on every such line it is highest near the
    middle: its ridges are then the density's. Arrays are shaped (point of a ridge, line, place on the line).
    """

    @np.errstate(all="ignore")
    def __init__(self, problems: Sequence[Problem]) -> None:
        paths = [path for problem in problems for path in problem.ridges]
        self._counts = [sum(len(path.points) for path in problem.ridges) for problem in problems]
        self._starts = np.cumsum(self._counts) - self._counts
        points, self._height, spreads = (
            np.concatenate([getattr(path, part) for path in paths])
            for part in ("points", "height", "spreads")
        )
        places = np.concatenate([[0], _ACROSS, -_ACROSS])
        u = points[:, None, None] + places[:, None] * principal_axes(spreads)[:, :, None]
        given = list(np.moveaxis(u, -1, 0)), np.repeat(np.arange(len(problems)), self._counts)[:, None, None]
        density = density_of(problems)
        self.x, self._log_density = density.coordinates(*given), density.log_density(*given)

    @np.errstate(all="ignore")
    def keeps_to_ridges(self, moment: Moment, theta: Values) -> np.ndarray:
        """For each posterior, whether the integrand nowhere rises much on leaving a ridge."""
        size = np.broadcast_to(moment.log_size(theta), self._log_density.shape)
        integrand = self._log_density + size
        integrand = np.where(integrand < np.inf, integrand, -np.inf)
        rise = (integrand.max(2) - integrand[..., 0]).sum(1)
        on_ridge = self._height + size[:, 0, 0]
        depth = np.repeat(on_ridge[self._starts], self._counts) - on_ridge
        return np.logical_and.reduceat(is_slight(rise, depth), self._starts)


@np.errstate(all="ignore")
def integrand_ridges(
    problems: Sequence[Problem], quantity: Quantity, wanted: Sequence[tuple[int, Averaged]]
) -> list[list[Path]]:
    """For each pair of a problem's place and a function of the quantity, the ridges of that integrand.

    Their heights are those of the density, as on any other path.
    """
    density, functions = density_of(problems), list(dict.fromkeys(averaged for _, averaged in wanted))
    which = np.array([n for n, _ in wanted])
    function_of = np.array([functions.index(averaged) for _, averaged in wanted])

    def log_size(u: list[np.ndarray], pair: np.ndarray) -> np.ndarray:
        theta = quantity(density.coordinates(u, which[pair])).map(lambda a: np.broadcast_to(a, u[0].shape))
        sizes = np.empty(u[0].shape)
        for k, averaged in enumerate(functions):
            if (chosen := function_of[pair.ravel()] == k).any():
                sizes[chosen] = averaged.log_size(theta.map(operator.itemgetter(chosen)))
        return sizes

    def log_integrand(u: list[np.ndarray], pair: np.ndarray) -> np.ndarray:
        total = density.log_density(u, which[pair]) + log_size(u, pair)
        return np.where(total < np.inf, total, -np.inf)

    pairs, modes = np.arange(len(wanted)), [problems[n].mode for n in which]
    at_modes = over_sets(log_size)(np.array([mode.point for mode in modes]), pairs)
    starts = [mode._replace(value=mode.value + size) for mode, size in zip(modes, at_modes, strict=True)]
    reaches = np.array([reach(problems[n].target) for n in which])
    by_pair = ridges(over_sets(log_integrand), pairs, starts, reaches)

    paths = [path for of_pair in by_pair for path in of_pair]
    lengths = [len(path.points) for path in paths]
    pair = np.repeat(np.repeat(pairs, len(by_pair[0])), lengths)
    points = np.concatenate([path.points for path in paths])
    sizes = np.nan_to_num(over_sets(log_size)(points, pair) - at_modes[pair])
    # Where the function dwarfs the density, their sum has lost the density's digits, so it is found afresh.
    afresh = over_sets(density.log_density)(points, which[pair]) - np.array([m.value for m in modes])[pair]
    heights = np.where(np.abs(sizes) < 1e9, np.concatenate([path.height for path in paths]) - sizes, afresh)
    parts = iter(np.split(heights, np.cumsum(lengths)))
    by_pair = [[path._replace(height=next(parts)) for path in of_pair] for of_pair in by_pair]
    return [without_spikes(problems[n].target, of_pair) for n, of_pair in zip(which, by_pair, strict=True)]
