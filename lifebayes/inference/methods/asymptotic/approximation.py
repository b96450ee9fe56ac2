"""What Lindley's and Tierney and Kadane's approximations have in common."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.plan import Request, plan
from lifebayes.inference.tails.messages import other_methods
from lifebayes.losses.base import BuiltInLoss
from lifebayes.losses.expectations import Moment
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome, from_moments
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.stable import Stabiliser
from lifebayes.models.symbolic.support import Support
from lifebayes.models.symbolic.tensor import pt

_ROUNDED_AWAY = "The risk is a difference of nearly equal numbers, lost in rounding."
_AVERAGED = {
    "log of power": lambda theta, s: s * pt.log(theta),
    "log of exp": lambda theta, s: s * theta,
    "power": lambda theta, s: theta**s,
}


@functools.cache
def averaged(kind: str, link: Support) -> Callable[..., list[Any]]:
    """For θ = link(y): a function of (y, s) giving one of `_AVERAGED` and its two derivatives in y."""
    y, s = pt.dscalar("y"), pt.dscalar("s")
    value = Stabiliser([y, s], [])(_AVERAGED[kind](link.expression(y), s))
    slope = pt.grad(value, y)
    return NumpyFunction([y, s], [], [value, slope, pt.grad(slope, y, disconnected_inputs="ignore")]).bind()


class Moments(NamedTuple):
    """What a method finds for one quantity, with an element for each problem."""

    value_of: Callable[[Moment], np.ndarray]
    error_of: Callable[[Moment], Any]  # numerical, not that of the approximation
    trouble: list[str]  # the cause alone; the remedy is added to it


MomentsNeeded = dict[Quantity, dict[Moment, np.ndarray]]  # whether each problem needs the moment


class Approximation(Solution):
    """An expansion about one point. Its distance from the truth is unknown, so it reports no error."""

    _no_moment: ClassVar[str] = ""  # the cause of trouble where a moment is NaN

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        target, reason = problem.target, ""
        if len(target.free) > target.most_expanded:
            reason = f"{self.method} handles up to {target.most_expanded} parameters, not {len(target.free)}."
        elif target.effects:
            reason = f"{self.method} does not handle batch effects."
        elif target.has_moving_ends:
            reason = target.irregularity(problem.mode.point, flat=False)
        if reason := reason or target.why_not_smooth:
            raise NotApplicableError(f"{reason} Use {other_methods(target)}.")

    def _posterior_notes(self) -> list[str]:
        return [*super()._posterior_notes(), *self.target.expansion_notes]

    @classmethod
    def _moments(cls, problems: Sequence[Problem], wanted: MomentsNeeded) -> dict[Quantity, Moments]:
        raise NotImplementedError

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        return self._outcomes_of([self.problem], [estimands])[0]

    def defined_outcomes(self, request: Request) -> list[Outcome]:
        def needs(problem: Problem) -> object:
            return type(self)(problem), plan(problem, request)

        return self.problem.together(self._answer_all, request, needs=needs)

    @classmethod
    def _answer_all(cls, problems: Sequence[Problem], request: Request) -> list[list[Outcome]]:
        return cls._outcomes_of(
            problems, [[estimand for estimand in plan(p, request) if estimand.defined] for p in problems]
        )

    @classmethod
    def _outcomes_of(
        cls, problems: Sequence[Problem], estimands: Sequence[Sequence[Estimand]]
    ) -> list[list[Outcome]]:
        """For each problem, the outcome of each of its estimands."""
        places_of: dict[Estimand, list[int]] = {}
        for n, asked in enumerate(estimands):
            for estimand in asked:
                places_of.setdefault(estimand, []).append(n)
        wanted: MomentsNeeded = {}
        for estimand, places in places_of.items():
            if not isinstance(estimand.loss, FormulaLoss):
                loss = estimand.loss_name if isinstance(estimand.loss, BuiltInLoss) else "a custom loss"
                raise cls._declines(f"estimate under {loss}", other_methods(estimand.target))
            for moment, _ in estimand.needs:
                assert isinstance(moment, Moment)
                of_quantity = wanted.setdefault(estimand.quantity, {})
                of_quantity.setdefault(moment, np.zeros(len(problems), dtype=bool))[places] = True
        moments = cls._moments(problems, wanted) if wanted else {}

        @functools.cache
        def column(quantity: Quantity, loss: FormulaLoss, with_risk: bool) -> list[tuple[float, float, str]]:
            value_of, error_of, troubles = moments[quantity]
            estimated = from_moments(loss, value_of, lambda moment, _: error_of(moment), with_risk)
            for_estimate, for_risk = loss.needs
            lost = np.isnan([value_of(m) for m in for_estimate + for_risk * with_risk]).any(0)
            rounded = estimated.risk_error > 1e-3 * np.abs(estimated.risk)
            parts = np.broadcast_arrays(estimated.estimate, estimated.risk, lost, rounded)
            return [
                (
                    estimate,
                    risk,
                    (cls._no_moment if is_lost else "") or trouble or (_ROUNDED_AWAY if is_rounded else ""),
                )
                for estimate, risk, is_lost, is_rounded, trouble in zip(
                    *(part.tolist() for part in parts), troubles, strict=True
                )
            ]

        columns = {
            estimand: column(estimand.quantity, estimand.loss, estimand.with_risk) for estimand in places_of
        }
        unseen = {estimand: estimand.unseen(estimand.needs) for estimand in places_of}

        def outcome(estimand: Estimand, n: int) -> Outcome:
            estimate, risk, trouble = columns[estimand][n]
            trouble = trouble and f"{trouble} Use {other_methods(estimand.target)}."
            return Outcome(estimate, risk, math.nan, math.nan, f"{trouble} {unseen[estimand]}".strip())

        return [[outcome(estimand, n) for estimand in asked] for n, asked in enumerate(estimands)]

    @classmethod
    def _misplaced(cls, problems: Sequence[Problem], values: np.ndarray, sd: np.ndarray) -> list[str]:
        """For each problem, why a normal curve of this centre and spread misleads, if it does."""
        several = f"The posterior has several modes, and {cls.method} sees one."
        doubts = [
            (several if any(other.matters_to(p.mode) for other in p.modes[1:]) else "") for p in problems
        ]
        target = problems[0].target
        for j, name in reversed(list(enumerate(target.free))):
            bounds = target.bounds[name]
            gaps = np.array([values[:, j] - bounds.low, bounds.high - values[:, j]]) / sd[:, j]
            for n in np.flatnonzero((gaps[target.cut_ends(name)] < 3).any(0)):
                doubts[n] = f"The prior's bounds on {name} cut into the posterior."
        return doubts
