"""Paths beside the marginal ridges, on which a quantity's expectations are judged among many parameters.

A ridge keeps the other parameters at their best, but an expectation also feels how far they can stray. The
life of a new batch is typical all along the ridge of the batches' spread, yet its mean grows as exp(sd²/2).
So at each point of each ridge, a *crossing* is drawn: the line along which the quantity changes fastest for
a given loss of density. Places on it are counted in standard deviations.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lifebayes.inference.optimise.newton import over_points, over_sets
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.estimand import Averaged
from lifebayes.inference.status.integrands import is_slight
from lifebayes.inference.tails.explore import without_spikes
from lifebayes.inference.tails.marginals import Subspace
from lifebayes.inference.tails.paths import Path, rays, reach
from lifebayes.inference.tails.verdicts import INNER_DEPTH, OUTER_DEPTH
from lifebayes.losses.expectations import Values
from lifebayes.models.quantities.quantity import Quantity

_PLACES = np.append(0, np.outer(2.0 ** np.append(np.arange(0, 10, 0.5), np.arange(10, 25)), [-1, 1]))
_NEAR = np.abs(_PLACES) <= 1
_IN_BULK = np.abs(_PLACES) <= 16  # even an exponential tail has left the bulk by then
_STEP = 1e-3  # standard deviations


@np.errstate(all="ignore")
def crossing_paths(problem: Problem, quantity: Quantity, is_infinite: Mapping[Averaged, bool]) -> list[Path]:
    """The paths that bear on some expectations, of which `is_infinite` says what is known so far.

    Those from which an expectation draws real weight are also kept in `problem.integrands`.
    """
    target = problem.target
    if quantity.parameter in [target.free[j] for j in target.shape_axes]:
        return []  # its own ridge is its marginal density
    paths: list[Path] = []
    kept = problem.integrands.setdefault(quantity, {})
    for ridge in problem.marginals.ridges:
        crossings = _Crossings(problem, quantity, ridge)
        straying = [
            averaged for averaged, infinite in is_infinite.items() if crossings.may_stray(averaged, infinite)
        ]
        unsettled = [averaged for averaged in straying if not is_infinite[averaged]]
        if straying:
            crossings.measure(everywhere=bool(unsettled))
        beside = crossings.beside(_IN_BULK if straying else _NEAR)
        paths += beside + [crossings.highest(averaged) for averaged in unsettled]
        for averaged in straying:
            kept[averaged] = [*kept.get(averaged, ()), *beside]
    return paths


def _values(problem: Problem, quantity: Quantity, points: np.ndarray) -> Values:
    theta = quantity(problem.target.coordinates(list(np.moveaxis(points, -1, 0))))
    return theta.map(lambda array: np.broadcast_to(array, points.shape[:-1]))


@np.errstate(all="ignore")
def _gradients(problem: Problem, quantity: Quantity, points: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """At each point, a multiple of the quantity's gradient in the parameters that it names."""
    free = problem.target.free
    used = [j for j, name in enumerate(free) if quantity.uses is None or name in quantity.uses]
    steps, gradients = _STEP * np.where(sd > 0, sd, 1)[:, used], np.zeros(points.shape)
    moves = steps[..., None] * np.eye(len(free))[used]
    ahead, behind = _values(problem, quantity, points[:, None] + np.array([moves, -moves])).spread_out
    gradients[:, used] = np.nan_to_num((ahead - behind) / steps, posinf=0, neginf=0)
    return np.nan_to_num(gradients / np.abs(gradients).max(1, keepdims=True))


def quantity_ridges(problem: Problem, quantity: Quantity, averaged: Averaged) -> list[Path]:
    """An integrand's ridges as the quantity itself falls and grows, unless plain normal priors bound them.

    The shapes and spreads adapt on the way, so these find a tail that needs several of them to move at once.
    The axis is the sum of coordinates that the quantity comes to at the mode, with the shapes left out.
    """
    target, mode = problem.target, problem.mode
    (gradient,) = _gradients(problem, quantity, mode.point[None], mode.sd[None])
    gradient[target.shape_axes] = 0
    if all(target.has_normal_prior(target.free[j]) for j in np.flatnonzero(gradient)):
        return []
    if quantity.linear:  # its powers are judged beside the ridges, so a straight line will do
        way = mode.covariance @ gradient
        ways = [tuple((sign * way / np.abs(way).max()).tolist()) for sign in (-1, 1)]
        given = over_sets(target.log_density), np.zeros(1, int), [mode], np.array([reach(target)])
        return rays(*given, ways)[0]
    subspace = Subspace(target, mode, quantity.uses or ())
    weights = gradient @ subspace.basis
    shear, axis = np.eye(len(weights)), int(np.abs(weights).argmax())
    shear[axis] = weights / weights[axis]
    paths = subspace.ridges(
        [axis], shear=shear, log_size=lambda points: averaged.log_size(_values(problem, quantity, points))
    )
    return without_spikes(target, paths)


class _Crossings:
    """The crossings of one ridge. Arrays are shaped (point of the ridge, place on its crossing).

    The density's `_fall` from the ridge is taken as a normal's until it is measured.
    """

    def __init__(self, problem: Problem, quantity: Quantity, ridge: Path) -> None:
        assert problem.marginals.subspace
        self._problem, self._ridge = problem, ridge
        gradients = _gradients(problem, quantity, ridge.points, np.linalg.norm(ridge.spreads, axis=2))
        ways = problem.marginals.subspace.covariance_times(ridge.spreads, gradients)
        ways = np.nan_to_num(ways / np.sqrt((ways * gradients).sum(1, keepdims=True)), posinf=0, neginf=0)
        self._points = ridge.points[:, None] + _PLACES[:, None] * ways[:, None]
        self._theta = _values(problem, quantity, self._points)
        self._fall = np.tile(_PLACES**2 / 2, (len(ways), 1))
        # The ridge's points down to the first beyond the bulk.
        self._in_bulk = np.append(True, np.minimum.accumulate(ridge.height)[:-1] >= -OUTER_DEPTH)

    def _integrand(self, averaged: Averaged) -> np.ndarray:
        integrand = self._ridge.height[:, None] - self._fall + averaged.log_size(self._theta)
        return np.where(integrand < np.inf, integrand, -np.inf)

    def may_stray(self, averaged: Averaged, in_bulk_only: bool) -> bool:
        """Whether the integrand rises much on leaving the ridge, were the density normal across it."""
        integrand = self._integrand(averaged)
        near = integrand[:, _NEAR].max(1)
        rise = integrand[:, _IN_BULK if in_bulk_only else slice(None)].max(1) - near
        slight = is_slight(rise, near[0] - near) | np.isnan(rise)
        return not slight[self._in_bulk if in_bulk_only else slice(None)].all()

    def measure(self, everywhere: bool) -> None:
        """Find the density's true fall, in the bulk or `everywhere`."""
        chosen = np.ix_(self._in_bulk | everywhere, _IN_BULK | everywhere)
        log_density = over_points(self._problem.target.log_density)(self._points[chosen])
        self._fall[chosen] = np.fmax(log_density[:, :1] - log_density, 0)

    def _path(self, places: np.ndarray) -> Path:
        """From the mode, through these places on the later crossings."""
        chosen = np.arange(len(places)), np.append(0, places[1:])
        return self._ridge._replace(
            points=self._points[chosen], height=self._ridge.height - self._fall[chosen]
        )

    def beside(self, chosen: np.ndarray) -> list[Path]:
        """The paths that keep to one of the `chosen` places, and begin within the bulk."""
        paths = [self._path(np.full(len(self._fall), place)) for place in np.flatnonzero(chosen)[1:]]
        return [path for path in paths if len(path.height) > 1 and path.height[1] > -INNER_DEPTH]

    def highest(self, averaged: Averaged) -> Path:
        """The path that follows the ridge out of the bulk, and then the integrand's highest places."""
        return self._path(np.where(self._in_bulk, 0, self._integrand(averaged).argmax(1)))
