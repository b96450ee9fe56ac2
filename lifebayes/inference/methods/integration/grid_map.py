"""Where quadrature puts its nodes: a map from the grid's axes that straightens the posterior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifebayes.inference.methods.integration.grid import log_stretch_slope, stretch, unstretch
from lifebayes.inference.optimise.modes import Mode, stack_modes
from lifebayes.inference.optimise.newton import maximise, over_sets
from lifebayes.inference.problem import Problem, density_of

_NEARLY_INDEPENDENT = 0.6  # the largest correlation for which the plain axes do as well
_SLIGHT = 1e-8  # a mode with a smaller share of the mass does not shape the grid
_DEEPEST = 60.0  # the ridge is followed this far below the mode
_SPACING = 0.5  # on the first axis, of the points at which it is found


def kind_of_map(problem: Problem) -> type[GridMap]:
    if problem.target.may_have_many_modes or len(_shaping(problem)) > 1:
        return GridMap  # there are several ridges, and no one to follow
    if not problem.target.separable:
        return RidgeMap
    mode = problem.mode
    correlation = mode.covariance / np.outer(mode.sd, mode.sd) - np.eye(len(mode.sd))
    return GridMap if np.abs(correlation).max() < _NEARLY_INDEPENDENT else RidgeMap


def _shaping(problem: Problem) -> list[Mode]:
    return [problem.mode, *(other for other in problem.modes[1:] if other.share(problem.mode) > _SLIGHT)]


def span(modes: Sequence[Mode]) -> tuple[np.ndarray, np.ndarray]:
    """For each parameter, the middle of the modes, and a scale that puts them among evenly spaced nodes."""
    points = np.array([mode.point for mode in modes])
    return (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0) / 6


class GridMap:
    """One axis a parameter, centred on the modes. Terms in one parameter then cost only a line of nodes.

    It holds a map for each of some like problems, and `which` says whose each point is.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._centre, scale = np.swapaxes([span(_shaping(problem)) for problem in problems], 0, 1)
        widths = np.sqrt([problem.mode.sd * problem.mode.conditional_sd for problem in problems])
        self._scale = np.maximum(scale, np.minimum(widths, 1.5))

    def __call__(self, z: Sequence[np.ndarray], which: np.ndarray) -> tuple[list[np.ndarray], Any]:
        """The points of the space, and the logarithm of the Jacobian up to a constant."""
        u = [self._centre[which, j] + self._scale[which, j] * stretch(axis) for j, axis in enumerate(z)]
        return u, sum(map(log_stretch_slope, z))

    @property
    def log_unit(self) -> np.ndarray:
        """For each problem, the constant that the logarithm of the Jacobian leaves out."""
        return np.log(self._scale).reshape(len(self._scale), -1).sum(1)

    def inverse(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        return unstretch((points - self._centre[which]) / self._scale[which])


class RidgeMap(GridMap):
    """The first axis is one parameter. The rest are centred and scaled anew at each of its values.

    That turns a funnel or a banana into a straight tube. A shape parameter leads, since it is what sets the
    others' spread.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        from scipy.interpolate import CubicSpline

        size = len(problems[0].target.free)
        self._lead = lead = problems[0].target.leading_axis
        self._others = [j for j in range(size) if j != lead]
        modes, frames, _ = stack_modes([problem.mode for problem in problems])
        self._centre, self._scale = modes[:, lead], np.linalg.norm(frames[:, lead], axis=1).clip(max=1.5)
        z, table, reached = self._rough_table(problems)

        # The ridge's own points are far apart. Find it again at close ones, to draw a smooth curve through.
        which, place = np.nonzero(reached)
        centres, factors = self._unpack(table[which, place])
        start, frames = np.zeros((len(which), size)), np.zeros((len(which), size, size - 1))
        start[:, lead] = self._centre[which] + self._scale[which] * stretch(z[place])
        start[:, self._others], frames[:, self._others] = centres, factors
        log_density = over_sets(density_of(problems).log_density)
        crest = maximise(log_density, start, frames, which, tolerance=1e-4, steps=15)
        settled = np.isfinite(crest.distance)
        table[which[settled], place[settled]] = self._pack(crest.point[settled], crest.spread[settled])
        # Where the ridge is very wide its centre is mere rounding, which a spline would spread inwards.
        centres, factors = self._unpack(table)
        widths, middle = np.diagonal(factors, axis1=-2, axis2=-1), int(np.abs(z).argmin())
        for n in sorted(range(len(z)), key=lambda n: abs(n - middle)):
            inner = n - np.sign(n - middle)
            unsure = np.abs(centres[:, n] - centres[:, inner]) < 1e-5 * widths[:, n]
            centres[:, n] = np.where(unsure, centres[:, inner], centres[:, n])
            table[~reached[:, n], n] = table[~reached[:, n], inner]
        self._knots, self._cubics = z, CubicSpline(z, table, axis=1).c

    def _rough_table(self, problems: Sequence[Problem]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Even steps along the first axis; each problem's ridge at them, packed; and which it reaches."""
        points, spreads, counts = [], [], []
        for problem in problems:
            down, up = problem.ridges[2 * self._lead : 2 * self._lead + 2]
            below, above = (np.flatnonzero(path.height > -_DEEPEST)[-1] + 1 for path in (down, up))
            points += [down.points[below::-1], up.points[1 : above + 1]]
            spreads += [down.spreads[below::-1], up.spreads[1 : above + 1]]
            counts.append(len(points[-2]) + len(points[-1]))
        which, ends = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts)
        known = self._first_axis(np.concatenate(points), which)
        rough = self._pack(np.concatenate(points), np.concatenate(spreads))
        lowest, highest = known[ends - counts].clip(max=-1), known[ends - 1].clip(min=1)
        z = _SPACING * np.arange(np.round(lowest.min() / _SPACING), np.round(highest.max() / _SPACING) + 1)
        table = [
            [np.interp(z, known[start:end], column) for column in rough[start:end].T]
            for start, end in zip(ends - counts, ends, strict=True)
        ]
        reached = (z >= lowest[:, None] - _SPACING / 2) & (z <= highest[:, None] + _SPACING / 2)
        return z, np.array(table).mT, reached

    def _first_axis(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        return unstretch((points[:, self._lead] - self._centre[which]) / self._scale[which])

    def _ridge(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The other parameters' centres and Cholesky factors, at these places on the first axis."""
        z = np.clip(z, self._knots[0], self._knots[-1])
        place = np.searchsorted(self._knots[1:-1], z)
        (a, b, c, d), offset = self._cubics[:, place, which], (z - self._knots[place])[..., None]
        return self._unpack(((a * offset + b) * offset + c) * offset + d)

    def _pack(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Each point's centre, then its Cholesky factor: logarithms on the diagonal, and ratios below it."""
        factor = np.linalg.qr(spreads[:, self._others].mT, mode="r").mT
        diagonal = np.diagonal(factor, axis1=1, axis2=2)
        packed = np.tril(factor / diagonal[:, None], -1) + np.log(np.abs(diagonal))[:, None] * np.eye(
            len(self._others)
        )
        return np.hstack([points[:, self._others], packed.reshape(len(points), len(self._others) ** 2)])

    def _unpack(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = len(self._others)
        packed = table[..., size:].reshape(*table.shape[:-1], size, size)
        diagonal = np.exp(np.diagonal(packed, axis1=-2, axis2=-1))
        return table[..., :size], (np.tril(packed, -1) + np.eye(size)) * diagonal[..., None, :]

    def __call__(self, z: Sequence[np.ndarray], which: np.ndarray) -> tuple[list[np.ndarray], Any]:
        centres, factors = self._ridge(z[0], which)
        u = [
            sum((factors[..., i, j] * stretch(z[j + 1]) for j in range(i + 1)), centres[..., i])
            for i in range(len(self._others))
        ]
        u.insert(self._lead, self._centre[which] + self._scale[which] * stretch(z[0]))
        log_width = np.log(np.diagonal(factors, axis1=-2, axis2=-1)).sum(-1)
        return u, sum(map(log_stretch_slope, z), log_width)

    def inverse(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        first = self._first_axis(points, which)
        centres, factors = self._ridge(first, which)
        rest = np.linalg.solve(factors, (points[:, self._others] - centres)[..., None])[..., 0]
        return np.column_stack([first, unstretch(rest)])
