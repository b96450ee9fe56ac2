"""Deterministic integration over up to three free parameters.

The trapezoidal rule converges exponentially on a smooth integrand that vanishes at the edges. So the box
grows until every integrand is negligible on its faces, and the step shrinks until two grids agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.chart import choose_chart
from lifebayes.inference.grid import Grid, mesh
from lifebayes.inference.integrated import SAFETY, TOLERANCE, Integrated, typical_spread, widen
from lifebayes.inference.problem import Problem
from lifebayes.inference.status import Ask, ExpectedLoss
from lifebayes.inference.tails import OUTER_DEPTH
from lifebayes.losses.expectations import Moment, log_sum_exp
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome
from lifebayes.models.curves import Coordinates
from lifebayes.models.quantities import Quantity

MOST_PARAMETERS = 3
_FIRST_STEP, _REFINEMENT, _LEVELS = 0.9, 1.35, 16
_CUSTOM_LEVELS = 4  # a custom loss that has not settled by then has a corner, and is minimised another way
_MOST_NODES, _MOST_WORK = 5e6, 6e8  # in one grid; work is nodes × rows
_KEPT, _ON_FACE = -27.0, -23.0  # log shares of an integrand: worth keeping, and too much for the box's face
_WIDEST = 100.0  # on the stretched axes: 1e11 standard deviations
_TRUNCATION = 1e-9  # allowance for what lies outside the box

Demands = dict[
    Quantity, dict[Moment | ExpectedLoss, bool]
]  # the integrands, and whether each is cut off at the bulk


class Quadrature(Integrated):
    method = "quadrature"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if len(problem.model.free) > MOST_PARAMETERS:
            raise NotApplicableError(
                f"quadrature handles up to {MOST_PARAMETERS} free parameters, and this model has "
                f"{len(problem.model.free)}. Use nuts, or fix some of them."
            )
        problem.require_proper()
        self._chart = choose_chart(problem)

    def _outcomes(self, asks: Sequence[Ask]) -> list[Outcome]:
        demands: Demands = {}
        for ask in asks:
            demands.setdefault(ask.quantity, {}).update(
                (need.moment, need.tail.infinite) for need in ask.needs
            )
        before: list[Outcome] = []
        for level, (grid, doubt) in enumerate(self._refine(demands)):
            found = [grid.outcome(ask) for ask in asks]
            spreads = {q: typical_spread(grid.points(q).theta, grid.points(q).weight) for q in demands}
            errors = [
                widen(now, old, spreads[ask.quantity], doubt)
                for ask, now, old in zip(asks, found, before, strict=False)
            ]
            before = found
            pending = [
                e
                for ask, e in zip(asks, errors, strict=False)
                if TOLERANCE < e < math.inf and (isinstance(ask.loss, FormulaLoss) or level < _CUSTOM_LEVELS)
            ]
            if errors and not pending and SAFETY * doubt <= TOLERANCE:
                break
        return [self._judged(ask, now, error) for ask, now, error in zip(asks, found, errors, strict=True)]

    def _refine(self, demands: Demands) -> Iterator[tuple[Grid, float]]:
        """Ever finer grids, at least two, each with a relative error that applies to all its integrals."""
        box, mass, spent = self._first_box(demands), math.nan, 0.0
        step = max(_FIRST_STEP, self._finest_step(box, demands) * _REFINEMENT)
        for level in range(_LEVELS):
            grid, box, leak = self._enclose(box, step, demands)
            before, mass = mass, log_sum_exp(grid.log_weight)
            yield grid, max(abs(mass - before) if level else 1.0, leak, self._unresolved(step), _TRUNCATION)
            step /= _REFINEMENT
            spent += grid.height.size * self._cost(demands)
            if level and (step < self._finest_step(box, demands) or spent > _MOST_WORK):
                return

    def _cost(self, quantities: Iterable[Quantity]) -> int:
        """Of one node, in rows of the likelihood."""
        terms = self.model.components if self._target.has_unlabelled_failures else 1
        return 1 + terms * self._target.likelihood.rows + 3 * sum(quantity.cost for quantity in quantities)

    def _finest_step(self, box: np.ndarray, quantities: Iterable[Quantity] = ()) -> float:
        nodes = min(_MOST_NODES, _MOST_WORK / self._cost(quantities))
        return float((np.prod(box[:, 1] - box[:, 0]) / nodes) ** (1 / len(box)))

    def _grid(self, box: np.ndarray, step: float) -> Grid:
        # The offset keeps successive grids from sharing a node at the mode, and with it their errors' phase.
        axes = [
            step * (np.arange(math.floor(low / step - 0.3), math.ceil(high / step - 0.3) + 1) + 0.3)
            for low, high in box
        ]
        u, log_slope = self._chart(mesh(axes))
        height = self._target.log_density(u) - self._problem.mode.value
        return Grid(
            axes,
            lambda z: self._target.coordinates(self._chart(z)[0]),
            height,
            log_slope + len(box) * math.log(step),
        )

    def _first_box(self, demands: Demands) -> np.ndarray:
        """Around every mode, and every point of the tail paths where some finite integrand matters."""
        points = [
            np.array([mode.point for mode in self._problem.modes if self._share(mode.log_mass) > 1e-10])
        ]
        for quantity, moments in demands.items():
            probe, theta = self._problem.probed(quantity)
            for log_size in [0.0, *(moment.log_size(theta) for moment, cut in moments.items() if not cut)]:
                integrand = np.nan_to_num(probe.height + log_size, nan=-np.inf, posinf=-np.inf)
                points.append(probe.points[(integrand > integrand.max() + _KEPT) & (probe.height > -1e6)])
        z = self._chart.inverse(np.concatenate(points))
        return np.clip(
            np.column_stack([z.min(0).clip(max=-4) - 1.5, z.max(0).clip(min=4) + 1.5]), -_WIDEST, _WIDEST
        )

    def _enclose(self, box: np.ndarray, step: float, demands: Demands) -> tuple[Grid, np.ndarray, float]:
        """A grid on a box that holds all that matters, the tightest such box, and the share on its faces."""
        while True:
            grid = self._grid(box, step)
            importance = _importance(grid, demands)
            others = [tuple(j for j in range(len(box)) if j != axis) for axis in range(len(box))]
            profiles = [importance.max(axes) for axes in others]
            faces = np.array([profile[[0, -1]] for profile in profiles])
            wider = box + (faces > _ON_FACE) * np.maximum(0.2 * (box[:, 1:] - box[:, :1]), 2) * [-1, 1]
            wider = np.clip(wider, -_WIDEST, _WIDEST)
            if (wider == box).all() or step < self._finest_step(wider, demands) / _REFINEMENT:
                kept = [
                    axis[profile > _KEPT][[0, -1]] for axis, profile in zip(grid.axes, profiles, strict=True)
                ]
                return grid, np.add(kept, [-step / 2, step / 2]), math.exp(faces.max())
            box = wider

    def _share(self, log_mass: float) -> float:
        return math.exp(log_mass - self._problem.mode.log_mass)

    def _unresolved(self, step: float) -> float:
        """The share of lesser modes so narrow that they could fall between the nodes."""
        total = 0.0
        for mode in self._problem.modes[1:]:
            z = self._chart.inverse(
                mode.point + np.vstack([np.zeros(len(mode.point)), np.diag(mode.conditional_sd)])
            )
            total += self._share(mode.log_mass) * (np.abs(z[1:] - z[0]).max(1).min() < step / 2)
        return total

    @cached_property
    def _settled(self) -> list[Grid]:
        """The last two grids of a refinement that goes a little past the point where the mass has settled."""
        grids: list[Grid] = []
        settled = 0
        with np.errstate(all="ignore"):
            for grid, doubt in self._refine({}):
                grids, settled = [*grids[-1:], grid], settled + (doubt < TOLERANCE)
                if settled > (1 if grid.height.size < 2e5 else 0):
                    break
        return grids

    def _grids(self, quantity: Quantity) -> tuple[Grid, Grid, Quantity]:
        return self._settled[0], self._settled[1], quantity

    def _nodes(self, grid: Grid) -> tuple[Coordinates, np.ndarray]:
        weight = np.exp(grid.log_weight - log_sum_exp(grid.log_weight))
        held = weight > 1e-9 / weight.size**0.5
        free = [np.broadcast_to(grid.x[name], held.shape)[held] for name in self.model.free]
        return self._target.named(free), weight[held] / weight[held].sum()

    def _cloud(self) -> tuple[Coordinates, np.ndarray]:
        return self._nodes(self._settled[0])

    def _sample(self, size: int, rng: np.random.Generator) -> Coordinates:
        """From a grid so fine that its steps do not show."""
        box = np.array([axis[[0, -1]] for axis in self._settled[1].axes])
        step = max(self._finest_step(box), (np.prod(box[:, 1] - box[:, 0]) / 5e5) ** (1 / len(box)))
        with np.errstate(all="ignore"):
            x, weight = self._nodes(self._grid(box, min(step, np.diff(self._settled[1].axes[0])[0])))
        chosen = rng.choice(len(weight), size, p=weight)
        return self._target.named([x[name][chosen] for name in self.model.free])


def _importance(grid: Grid, demands: Demands) -> np.ndarray:
    """At each node, the largest log share that it has of any integral."""
    base = grid.log_weight - log_sum_exp(grid.log_weight)
    boost: np.ndarray | float = 0.0
    for quantity, moments in demands.items():
        theta = grid.values(quantity)
        for cut in set(moments.values()):
            points = grid.points(quantity, OUTER_DEPTH if cut else np.inf)
            shares = [
                moment.log_size(theta)
                - log_sum_exp(np.fmax(points.log_weight + moment.log_size(points.theta), -np.inf))
                for moment in moments
                if moments[moment] == cut
            ]
            largest = np.nan_to_num(np.fmax.reduce(shares), nan=0, posinf=0)
            boost = np.maximum(boost, np.where(grid.height >= -OUTER_DEPTH, largest, 0) if cut else largest)
    return np.minimum(base + boost, 0)
