"""Ever finer grids for some like posteriors, on a box that holds all that their integrals need.

The trapezoidal rule converges exponentially on a smooth integrand that vanishes at the edges. So the box
grows until every integrand is negligible on its faces, and the step shrinks until two grids agree. Each
posterior's map makes it nearly a standard normal, so several can share a box and a step.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.methods.integration.bounds import ACCEPTABLE, SAFETY, TOLERANCE, widen
from lifebayes.inference.methods.integration.footprint import Footprint, spills
from lifebayes.inference.methods.integration.grid import Grid, mesh
from lifebayes.inference.methods.integration.grid_map import kind_of_map
from lifebayes.inference.methods.integration.heights import Heights, axes_of, span_of
from lifebayes.inference.optimise.modes import stack_modes
from lifebayes.inference.problem import Problem, density_of, tail_paths_of
from lifebayes.inference.status.estimand import Averaged, Estimand, ExpectedLoss
from lifebayes.inference.status.plan import along_tails
from lifebayes.inference.tails.verdicts import OUTER_DEPTH, TailPaths
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome
from lifebayes.models.quantities.quantity import Quantity

_FIRST_STEP, _REFINEMENT, _LEVELS = 0.9, 1.35, 16
_CUSTOM_LEVELS = 4  # a custom loss that has not settled by then has a corner, and is minimised another way
_MOST_NODES = {1: 1e4, 2: 3e5, 3: 5e6}  # in one posterior's grid, by its dimension
_MOST_SHARED_NODES = 1e6
_MOST_WORK = 6e8  # nodes × rows
_WORTH_A_FOOTPRINT = 1e6  # the same
_MOST_WITHIN = 0.5  # a footprint that holds more of the box is not worth keeping to
_HOPELESS = 1e12  # in three dimensions, no grid is fine enough to settle so large a relative error
_PATIENT_NODES = 4e5  # beyond so many, an acceptable error that has stopped falling is left as it is
_SHARED_LEVELS = 3  # after so many grids, a lone posterior's settled rows take no part in the next
_NODES_ALONE = 30_000  # to start again with one posterior takes about as long as so many nodes
KEPT, _ON_FACE = -27.0, -23.0  # log shares of an integrand: worth keeping, and too much for the box's face
_WIDEST = 100.0  # on the stretched axes: 1e11 standard deviations
_NARROW = 1e-2  # a spread, as a share of the quantity, at which the formula for a risk starts to cancel
_TRUNCATION = 1e-9  # allowance for what lies outside the box

Integrands = dict[Quantity, dict[Averaged, bool]]  # and whether each is cut off at the bulk
Integrals = tuple[list[Outcome], list[float]]  # one posterior's rows, and their relative errors
_NUMBERS = ("estimate", "risk", "estimate_error", "risk_error")


class Settled(NamedTuple):
    coarse: Grid
    fine: Grid
    done: np.ndarray  # for each posterior, whether its mass had settled on both
    doubt: np.ndarray  # the share of each posterior's mass that the grids may have missed


class Start(NamedTuple):
    """What is known of the integrals before any grid. Points are on the grid's axes."""

    # For each mode that matters: whose it is, its largest share of any integral, and its narrowest width.
    owner: np.ndarray
    shares: np.ndarray
    widths: np.ndarray
    core: np.ndarray  # points that stay in the box
    seen: np.ndarray  # those, and all other points at which an integrand is known to matter
    box: np.ndarray
    deepest: float  # the least height among those points


class Refinement:
    """The problems must have one structure and one `kind_of_map`."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems, self._target, self._density = problems, problems[0].target, density_of(problems)
        self._map = kind_of_map(problems[0])(problems)
        self._which = np.arange(len(problems)).reshape(-1, *[1] * len(self._target.free))
        self._peaks = np.array([problem.mode.value for problem in problems])[self._which]
        self._tail_paths = functools.cache(functools.partial(tail_paths_of, problems))
        self._heights = Heights(self._height, len(problems))

    def integrate(self, estimands: Sequence[Estimand]) -> list[Integrals]:
        """From one series of grids. Among several posteriors, a few that are slow to settle are left so."""
        integrands, rows = _integrands(estimands), list(range(len(estimands)))
        has_formulas = np.array([[isinstance(estimand.loss, FormulaLoss)] for estimand in estimands])
        numbers: np.ndarray = np.empty((len(_NUMBERS), len(rows), len(self.problems)))
        errors, troubles = np.full(numbers.shape[1:], np.inf), dict.fromkeys(rows, "")
        outcome = functools.lru_cache(2 * len(rows))(lambda grid, n: grid.outcome(estimands[n]))

        @functools.lru_cache(1)
        def compare(level: int) -> None:
            """Fill in the numbers and errors of the `rows` that are still being refined."""
            now, before = (self._as_arrays([outcome(grid, n) for n in rows]) for grid in (fine, coarse))
            spread = np.vstack([fine.averages(estimands[n].quantity).typical_spread for n in rows])
            errors[rows] = widen(now, before, spread, doubt)
            numbers[:, rows] = [getattr(now, name) for name in _NUMBERS]
            troubles.update((n, outcome(fine, n).trouble) for n in rows)

        series, hopeless = self._refine(integrands), _HOPELESS if len(self._target.free) > 2 else np.inf
        fine, _ = next(series)
        if len(self.problems) == 1:
            losses = [_cancelling_loss(estimand, fine) for estimand in estimands]
            integrands |= _integrands(estimands, losses)
        for level, (grid, doubt) in enumerate(series, 1):
            coarse, fine, pending = fine, grid, ~(SAFETY * doubt <= TOLERANCE)
            if not self._may_stop(pending, fine):
                continue
            before = errors.copy()
            compare(level)
            unsettled = (errors > TOLERANCE) & (errors < hopeless) & (has_formulas | (level < _CUSTOM_LEVELS))
            if fine.height[0].size > _PATIENT_NODES:
                unsettled &= (errors > ACCEPTABLE) | (errors < before / 2)
            if self._may_stop(pending | unsettled.any(0), fine):
                break
            if len(self.problems) == 1 and level >= _SHARED_LEVELS:
                rows = np.flatnonzero(unsettled).tolist()
                integrands.clear()
                integrands |= _integrands([estimands[n] for n in rows], [losses[n] for n in rows])
        compare(level)
        by_problem = [[Outcome(*row) for row in of_problem] for of_problem in numbers.T.tolist()]
        for n, first in enumerate(by_problem[0]):
            first.trouble = troubles[n]  # only a custom loss has any, and it is integrated alone
        return list(zip(by_problem, errors.T.tolist(), strict=True))

    def _as_arrays(self, outcomes: Sequence[Outcome]) -> Outcome:
        arrays = np.empty((len(_NUMBERS), len(outcomes), len(self.problems)))
        for k, name in enumerate(_NUMBERS):
            for n, outcome in enumerate(outcomes):
                arrays[k, n] = getattr(outcome, name)
        return Outcome(*arrays)

    def _may_stop(self, pending: np.ndarray, grid: Grid) -> bool:
        """Whether a finer grid for all would cost more than to take the `pending` ones alone."""
        return not pending.any() or (not pending.all() and pending.sum() * _NODES_ALONE < grid.height.size)

    @functools.cached_property
    @np.errstate(all="ignore")
    def settled(self) -> Settled:
        """The last two grids of a refinement that goes a little past the point where the mass has settled."""
        grids: list[Grid] = []
        times = np.zeros(len(self.problems))
        for grid, doubt in self._refine({}):
            grids, times = [*grids[-1:], grid], times + (doubt < TOLERANCE)
            done = times > (1 if grid.height[0].size < 2e5 else 0)
            if self._may_stop(~done, grid):
                break
        return Settled(grids[0], grids[1], done, doubt)

    def log_masses(self, grid: Grid) -> np.ndarray:
        """For each posterior, ln of the integral of its unnormalised density, from one of these grids."""
        return grid.log_mass + self._map.log_unit + self._peaks.ravel()

    def _refine(self, integrands: Integrands) -> Iterator[tuple[Grid, np.ndarray]]:
        """Ever finer grids, at least two, each with a relative error for each posterior's integrals.

        The caller may change the `integrands` between one grid and the next.
        """
        owner, shares, widths, core, seen, box, deepest = self._start(integrands)
        mass, spent = np.nan, 0.0
        step = max(min(_FIRST_STEP, 2 * widths.min()), self.finest_step(box, integrands) * _REFINEMENT)
        footprint = None
        if any(quantity.cost > 1 for quantity in integrands):  # then the density alone is a cheap guide
            grid = self.grid(box, step)
            footprint = Footprint(grid.axes, grid.height.max(0) > deepest + KEPT / 2, seen)
        for level in range(_LEVELS):
            grid, importance, box, leak = self._enclose(box, step, integrands, footprint)
            box = np.column_stack([np.minimum(box[:, 0], core.min(0)), np.maximum(box[:, 1], core.max(0))])
            unresolved = np.bincount(owner, shares * (widths < step / 2))
            change, mass = np.abs(grid.log_mass - mass) if level else np.ones(len(leak)), grid.log_mass
            yield grid, np.max([change, leak, unresolved], 0).clip(_TRUNCATION)
            step /= _REFINEMENT
            spent += (work := grid.height.size * self._cost(integrands))
            is_large = work > _WORTH_A_FOOTPRINT and len(box) > 1
            footprint = Footprint.of(grid.axes, importance.max(0), seen) if is_large else None
            if level and (step < self.finest_step(box, integrands) or spent > _MOST_WORK):
                return

    def _cost(self, quantities: Iterable[Quantity]) -> int:
        """Of one node, in rows of the likelihood."""
        terms = self._target.terms_per_row
        return 1 + terms * self._density.rows + 3 * sum(quantity.cost for quantity in quantities)

    def finest_step(self, box: np.ndarray, quantities: Iterable[Quantity] = ()) -> float:
        nodes, count = _MOST_WORK / self._cost(quantities), len(self.problems)
        nodes = min(_MOST_NODES[len(box)], nodes if count == 1 else min(nodes, _MOST_SHARED_NODES) / count)
        return float((np.prod(box[:, 1] - box[:, 0]) / nodes) ** (1 / len(box)))

    def grid(self, box: np.ndarray, step: float, footprint: Footprint | None = None) -> Grid:
        """The nodes that cover a box. Any outside the `footprint` count for nothing."""
        span = span_of(box, step)
        axes, density, place, which = axes_of(span, step), self._density, self._map, self._which
        within = footprint.on(axes) if footprint else None
        within = within if within is not None and within.mean() < _MOST_WITHIN else None
        return Grid(
            axes,
            lambda z: density.coordinates(place(z, which)[0], which),
            self._heights(span, step, within),
            place(mesh(axes), which)[1] + len(box) * math.log(step),
            within,
        )

    def _height(self, z: list[np.ndarray]) -> np.ndarray:
        """The log density, less the mode's."""
        return self._density.log_density(self._map(z, self._which)[0], self._which) - self._peaks

    def _start(self, integrands: Integrands) -> Start:
        """From the modes, and every point of the tail paths where some finite integrand matters."""
        owner, shares, near = self._modes(integrands)
        # A narrow mode can fall between nodes, so it stays in the box, and in doubt, until they are close.
        size = near.shape[2]
        core, widths = near.reshape(-1, size), np.abs(near[:, 1 : 1 + size] - near[:, :1]).max(2).min(1)
        z, deepest = [core], KEPT
        for quantity, moments in integrands.items():
            whole = [moment for moment, cut in moments.items() if not cut]
            tail_paths, theta = along_tails(self.problems, quantity, self._paths_for(quantity, whole))
            matters = np.zeros(tail_paths.height.shape, dtype=bool)
            for log_size in [0.0, *(moment.log_size(theta) for moment in whole)]:
                integrand = tail_paths.height + log_size
                integrand = np.where(integrand < np.inf, integrand, -np.inf)
                top = integrand.max(1)[tail_paths.members].max(1)
                matters |= integrand > top[tail_paths.owner, None] + KEPT
            path, place = np.nonzero(matters & (tail_paths.height > -1e6))
            z.append(self._map.inverse(tail_paths.points[path, place], tail_paths.owner[path]))
            deepest = tail_paths.height[path, place].min(initial=deepest)
        seen = np.vstack(z)
        box = np.column_stack([seen.min(0).clip(max=-4) - 1.5, seen.max(0).clip(min=4) + 1.5])
        return Start(owner, shares, widths, core, seen, box.clip(-_WIDEST, _WIDEST), deepest)

    def _paths_for(self, quantity: Quantity, moments: Sequence[Averaged]) -> TailPaths:
        """The paths into the tails, with the ridges of those integrands that have their own."""
        wide = not quantity.parameter
        known = [problem.integrands.get(quantity, {}) for problem in self.problems]
        more = [[path for moment in moments for path in ridges.get(moment, ())] for ridges in known]
        if not any(more):
            return self._tail_paths(wide)
        return TailPaths(
            [problem.paths(wide) + ridges for problem, ridges in zip(self.problems, more, strict=True)]
        )

    def _enclose(
        self, box: np.ndarray, step: float, integrands: Integrands, footprint: Footprint | None
    ) -> tuple[Grid, np.ndarray, np.ndarray, np.ndarray]:
        """A grid that holds all that matters, its `_importance`, the tightest box, and its faces' shares."""
        while True:
            grid = self.grid(box, step, footprint)
            importance = _importance(grid, integrands)
            if grid.within is not None and spills(grid.within, importance.max(0)):
                footprint = None
                continue
            others = [tuple(j + 1 for j in range(len(box)) if j != axis) for axis in range(len(box))]
            profiles = [importance.max(axes).clip(max=0) for axes in others]
            faces = np.array([profile[:, [0, -1]] for profile in profiles])
            wider = box + (faces.max(1) > _ON_FACE) * np.maximum(0.2 * (box[:, 1:] - box[:, :1]), 2) * [-1, 1]
            wider = np.clip(wider, -_WIDEST, _WIDEST)
            if (wider == box).all() or step < self.finest_step(wider, integrands) / _REFINEMENT:
                kept = [
                    axis[own.max(0) > KEPT][[0, -1]] for axis, own in zip(grid.axes, profiles, strict=True)
                ]
                return grid, importance, np.add(kept, [-step / 2, step / 2]), np.exp(faces.max((0, 2)))
            box = wider

    def _modes(self, integrands: Integrands) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each mode that matters: whose it is, its largest share of any integral, and points on the axes.

        They lie 0, ±1 and ±5 standard deviations from it, and are shaped (mode, point, axis).
        """
        owner = np.repeat(np.arange(len(self.problems)), [len(problem.modes) for problem in self.problems])
        points, frames, values = stack_modes([mode for problem in self.problems for mode in problem.modes])
        main, log_mass = np.searchsorted(owner, owner), values + np.linalg.slogdet(frames)[1]
        boost = np.zeros(len(owner))
        for quantity, moments in integrands.items() if len(owner) > len(self.problems) else ():
            theta = quantity(self._density.coordinates(list(points.T), owner))
            for size in (moment.log_size(theta) + np.zeros(len(owner)) for moment in moments):
                boost = np.fmax(boost, size - size[main])
        shares = np.exp(np.minimum(log_mass - log_mass[main] + boost, 0))
        steps = np.eye(points.shape[1]) / np.linalg.norm(np.linalg.inv(frames), axis=1)[:, None]
        near = points[:, None] + np.hstack([0 * steps[:, :1], steps, -steps, 5 * steps, -5 * steps])
        z = self._map.inverse(np.vstack(near), owner.repeat(near.shape[1])).reshape(near.shape)
        matters = shares > _TRUNCATION
        return owner[matters], shares[matters], z[matters]


def _integrands(estimands: Sequence[Estimand], losses: Sequence[ExpectedLoss | None] = ()) -> Integrands:
    """What the rows need, and any of their `losses` that are averaged as they stand."""
    integrands: Integrands = {}
    for estimand, loss in itertools.zip_longest(estimands, losses):
        moments = integrands.setdefault(estimand.quantity, {})
        moments.update((need.moment, need.tail.infinite) for need in estimand.needs)
        moments.update({loss: estimand.bulk} if loss else {})
    return integrands


def _cancelling_loss(estimand: Estimand, grid: Grid) -> ExpectedLoss | None:
    """A row's loss, if its risk is a tiny difference of moments, and so can lie where they are negligible.

    A reliability close to 1 has most of its variance from the rare values that are not.
    """
    if not estimand.with_risk or not isinstance(estimand.loss, FormulaLoss):
        return None
    points = grid.averages(estimand.quantity)
    heaviest = float(points.theta.value[points.weight.argmax()])
    if not points.typical_spread < _NARROW * abs(heaviest):
        return None
    return ExpectedLoss(estimand.loss, float(grid.outcome(estimand).estimate))


def _importance(grid: Grid, integrands: Integrands) -> np.ndarray:
    """At each node, the largest log share that it has of any of its posterior's integrals."""
    each = (-1, *[1] * len(grid.axes))
    boost: np.ndarray | float = 0.0
    for quantity, moments in integrands.items():
        theta = grid.values(quantity)
        for cut in set(moments.values()):
            points = grid.averages(quantity, OUTER_DEPTH if cut else np.inf)
            alike = [moment for moment in moments if moments[moment] == cut]
            totals = points.log_means(np.array([moment.log_size(points.theta) for moment in alike]))
            shares = np.array([moment.log_size(theta) for moment in alike]) - totals.reshape(
                len(alike), *each
            )
            largest = np.fmax.reduce(shares)
            counts = (largest < np.inf) & (grid.height >= -OUTER_DEPTH) if cut else largest < np.inf
            boost = np.maximum(boost, np.where(counts, largest, 0))
    return grid.log_weight + (boost - grid.log_mass.reshape(each))
