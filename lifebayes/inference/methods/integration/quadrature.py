"""Deterministic integration over up to three free parameters.

The problems of a stack first try grids that they share. One that those do not settle gets its own.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.integration.bounds import ACCEPTABLE, SAFETY, TOLERANCE
from lifebayes.inference.methods.integration.grid import Grid
from lifebayes.inference.methods.integration.grid_map import kind_of_map
from lifebayes.inference.methods.integration.integrated import Integrated
from lifebayes.inference.methods.integration.marginal import Ends, quick_intervals
from lifebayes.inference.methods.integration.quantile_losses import integrals_for
from lifebayes.inference.methods.integration.refinement import Integrals, Refinement
from lifebayes.inference.methods.integration.remote import RemoteHill, mean_square, remote_hill
from lifebayes.inference.problem import Problem
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.plan import Request, plan, with_sign
from lifebayes.inference.tails.messages import MOST_INTEGRATED
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates

_UNSETTLED_RISK = "its integral has not settled."
_MOST_ROUGH = 10_000  # points, where rough values will do
_MOST_MISSED = 0.01  # of the posterior's mass; so much could move a median by 0.025 standard deviations
_SHARING = {1: 100, 2: 25}  # by the grid's dimension, so many posteriors' nodes fit in the processor's cache


class Quadrature(Integrated):
    method = "quadrature"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if len(problem.target.free) > MOST_INTEGRATED:
            raise NotApplicableError(
                f"quadrature handles up to {MOST_INTEGRATED} free parameters, and this model has "
                f"{len(problem.target.free)}. Use nuts, or fix some of them."
            )
        problem.require_proper()

    @cached_property
    @np.errstate(all="ignore")
    def _own(self) -> Refinement:
        return Refinement([self.problem])

    @property
    def _shares(self) -> bool:
        return len(self.problem.stack) > 1 and len(self.target.free) in _SHARING

    def _integrals(self, request: Request, estimands: Sequence[Estimand]) -> list[Outcome]:
        if self._shares:
            needs = partial(_proper_plan, request=request)
            shared = self.problem.together(_shared_integrals, request, needs=needs)
            if shared and all(error <= TOLERANCE for error in shared[1]):
                return shared[0]
        return self.outcomes(estimands)

    def _quick_intervals(self, quantity: Quantity, level: float) -> Ends | None:
        shared = self._shares and self.problem.together(
            _shared_intervals, quantity, level, needs=Problem.require_proper
        )
        return shared or (None if self._grid_trouble else super()._quick_intervals(quantity, level))

    @property
    def _grid_trouble(self) -> str:
        missed = not self._own.settled.doubt[0] <= _MOST_MISSED
        return "The grid may miss part of the posterior. Use nuts." if missed else ""

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        hills = [remote_hill(self.problem, estimand) for estimand in estimands]
        near = [row.without_risk if hill else row for row, hill in zip(estimands, hills, strict=True)]
        return [
            self._with_variance(estimand, outcome, hill) if hill else outcome
            for estimand, outcome, hill in zip(estimands, self._about_the_modes(near), hills, strict=True)
        ]

    def _with_variance(self, estimand: Estimand, outcome: Outcome, hill: RemoteHill) -> Outcome:
        """A posterior mean, with the risk that comes from a remote hill."""
        assert isinstance(estimand.loss, FormulaLoss)
        log_mass, mass_error = self.log_mass()
        square, change = mean_square(hill, log_mass)
        factor, mean, error = estimand.loss.factor, outcome.estimate, SAFETY * change + mass_error
        if not error <= ACCEPTABLE:
            return replace(outcome, no_risk=_UNSETTLED_RISK)
        risk_error = factor * (square * error + 2 * abs(mean) * outcome.estimate_error)
        whole = replace(outcome, risk=factor * (square - mean * mean), risk_error=risk_error)
        return whole if whole.remark else self._judged(estimand, whole, error)

    def _about_the_modes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        """One grid serves all the rows. Any that it does not settle get a grid to themselves."""
        ((outcomes, errors),) = self._own.integrate(estimands)
        unsettled = sum(error > TOLERANCE for error in errors)  # a lone one has had the last grids to itself
        for n, (estimand, error) in enumerate(zip(estimands, errors, strict=True)):
            if error <= TOLERANCE or not isinstance(estimand.loss, FormulaLoss) or not self._mass_settles:
                continue
            if unsettled > 1 or (len(estimands) > 1 and error == np.inf):
                outcomes[n], errors[n] = self._alone(estimand)
            if errors[n] > ACCEPTABLE and estimand.with_risk:
                alone, error = self._alone(estimand.without_risk)
                if error <= ACCEPTABLE:
                    outcomes[n], errors[n] = replace(alone, no_risk=_UNSETTLED_RISK), error
        return [
            self._judged(estimand, now, error)
            for estimand, now, error in zip(estimands, outcomes, errors, strict=True)
        ]

    def _alone(self, estimand: Estimand) -> tuple[Outcome, float]:
        ((outcomes, errors),) = self._own.integrate([estimand])
        return outcomes[0], errors[0]

    @property
    def _mass_settles(self) -> bool:
        coarse, fine, *_ = self._own.settled
        return SAFETY * abs(fine.log_mass[0] - coarse.log_mass[0]) < TOLERANCE

    def log_mass(self) -> tuple[float, float]:
        _, fine, _, doubt = self._own.settled
        return float(self._own.log_masses(fine)[0]), SAFETY * float(doubt[0])

    def _grids(self, quantity: Quantity) -> tuple[Grid, Grid, Quantity]:
        return self._own.settled.coarse, self._own.settled.fine, quantity

    def _nodes(self, grid: Grid) -> tuple[Coordinates, np.ndarray]:
        weight = np.exp(grid.log_weight - grid.log_mass[0])
        held = weight > 1e-9 / weight.size**0.5
        free = [np.broadcast_to(grid.x[name], held.shape)[held] for name in self.target.free]
        return self.target.named(free), weight[held] / weight[held].sum()

    def weighted_points(self) -> tuple[Coordinates, np.ndarray]:
        return self._nodes(self._own.settled.coarse)

    def rough_points(self) -> tuple[Coordinates, np.ndarray]:
        x, weight = self.weighted_points()
        if len(weight) <= _MOST_ROUGH:
            return x, weight
        chosen = weight.cumsum().searchsorted((np.arange(_MOST_ROUGH) + 0.5) / _MOST_ROUGH)
        return self.target.named([x[n][chosen] for n in self.target.free]), np.full(
            _MOST_ROUGH, 1 / _MOST_ROUGH
        )

    def draw(self, size: int, rng: np.random.Generator) -> Coordinates:
        """From a grid so fine that its steps do not show."""
        axes = self._own.settled.fine.axes
        box = np.array([axis[[0, -1]] for axis in axes])
        step = max(self._own.finest_step(box), (np.prod(box[:, 1] - box[:, 0]) / 5e5) ** (1 / len(box)))
        with np.errstate(all="ignore"):
            x, weight = self._nodes(self._own.grid(box, min(step, np.diff(axes[0])[0])))
        chosen = rng.choice(len(weight), size, p=weight)
        return self.target.named([x[name][chosen] for name in self.target.free])


def _sharing(
    problems: Sequence[Problem], key: Callable[[Problem], Hashable]
) -> Iterator[tuple[Any, Refinement]]:
    """The groups of two or more, of equal `key`, that can share grids. Their refinements are kept."""
    groups: dict[tuple[Any, type], list[Problem]] = {}
    for problem in problems:
        groups.setdefault((key(problem), kind_of_map(problem)), []).append(problem)
    for (shared, _), like in groups.items():
        parts = -(-len(like) // _SHARING[len(like[0].target.free)])
        for some in (tuple(like[n::parts]) for n in range(parts) if len(like) > 1):
            known = some[0].results.setdefault(Refinement, {})
            if some not in known:
                known[some] = Refinement(some)
            yield shared, known[some]


def _proper_plan(problem: Problem, request: Request) -> tuple[Estimand, ...]:
    problem.require_proper()
    return tuple(plan(problem, request))


def _shared_integrals(problems: Sequence[Problem], request: Request) -> list[Integrals | None]:
    """Problems have the very same plan if their verdicts are the same, and their losses are built in."""
    by_problem: dict[Problem, Integrals] = {}
    for estimands, refinement in _sharing(problems, partial(_proper_plan, request=request)):
        integrals = [*integrals_for(estimand for estimand in estimands if estimand.defined).values()]
        if integrals and all(isinstance(estimand.loss, FormulaLoss) for estimand in integrals):
            by_problem.update(zip(refinement.problems, refinement.integrate(integrals), strict=True))
    return [by_problem.get(problem) for problem in problems]


def _shared_intervals(problems: Sequence[Problem], quantity: Quantity, level: float) -> list[Ends | None]:
    by_problem: dict[Problem, Ends | None] = {}
    for signed, refinement in _sharing(problems, lambda problem: with_sign(problem, quantity)):
        coarse, fine, done, _ = refinement.settled
        each = zip(refinement.problems, quick_intervals(coarse, fine, signed, level), done, strict=True)
        by_problem.update((problem, ends) for problem, ends, settled in each if settled)
    return [by_problem.get(problem) for problem in problems]
