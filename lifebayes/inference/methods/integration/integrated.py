"""What the two integrating methods, `exact` and `quadrature`, have in common."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.integration.bounds import (
    ACCEPTABLE,
    SAFETY,
    TOLERANCE,
    widen,
)
from lifebayes.inference.methods.integration.grid import Grid
from lifebayes.inference.methods.integration.marginal import (
    SETTLED,
    Ends,
    Marginal,
    quick_intervals,
    settled_marginal,
)
from lifebayes.inference.methods.integration.pieces import Detail
from lifebayes.inference.methods.integration.quantile_losses import (
    QuantileSource,
    integrals_for,
    quantile_outcome,
)
from lifebayes.inference.solution import Interval, Solution
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.plan import Request, plan, with_sign
from lifebayes.inference.status.statements import Probability, has_no, not_a_number
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome
from lifebayes.losses.quantiles import QuantileLoss
from lifebayes.models.quantities.quantity import Quantity

_UNSETTLED_INTERVAL = 0.02  # standard deviations
# Errors in a probability: what two grids cannot show, what calls for a remark, and what is too much.
_UNRESOLVED, _REMARKED, _UNSETTLED_PROBABILITY = 1e-7, 1e-4, 5e-3


class Integrated(Solution):
    def _grids(self, quantity: Quantity) -> tuple[Grid, Grid, Quantity]:
        """A coarser and a finer grid for the quantity's distribution, and the quantity as they know it."""
        raise NotImplementedError

    def _margin_grids(self, margin: Quantity) -> tuple[Grid, Grid, Quantity]:
        """As `_grids`, for a statement's margin."""
        return self._grids(margin)

    @property
    def _grid_trouble(self) -> str:
        """Why two grids that agree on a quantity's distribution may both be wrong; usually empty."""
        return ""

    @np.errstate(all="ignore")
    def marginals(self, quantity: Quantity, level: float = 0.99) -> tuple[Marginal, Marginal]:
        """The quantity's distribution from the coarser grid and from the finer."""
        if quantity.margin:
            raise has_no("density", quantity)
        return settled_marginal(*self._grids(with_sign(self.problem, quantity)), level)

    def probability(self, statement: Quantity) -> Probability:
        """The tail of the margin's distribution above 0.

        Two grids can agree by chance at one value, so the error is from their largest gap near it.
        """
        assert statement.margin
        rough, best = settled_marginal(*self._margin_grids(statement.margin), level=0.99)
        if not (rough.sound[0] and best.sound[0]):
            return not_a_number(statement)
        p = float(np.clip(1 - best.below(np.zeros(1))[0], 0, 1))
        near = best.spread_out(ndtri(1 - p) + np.linspace(-0.3, 0.3, 7)) if best.smooth[0] else np.empty(0)
        at = np.unique([0.0, *near])
        error = SAFETY * float(np.abs(best.below(at) - rough.below(at)).max()) + best.unplaced() + _UNRESOLVED
        trouble, remark = self._grid_trouble, ""
        if not error <= _UNSETTLED_PROBABILITY:
            trouble = trouble or f"The probability has not settled: its error may be {error:.1g}. Use nuts."
        elif min(p, 1 - p) < error:
            p, error = float(round(p)), error + min(p, 1 - p)
            remark = f"The probability is within {error:.0e} of {p:g}, and is not resolved more closely."
        elif error > _REMARKED:
            remark = f"Good to about {error:.1g}."
        return Probability(p, error, trouble, remark)

    def _distributions(self, quantity: Quantity) -> tuple[QuantileSource, QuantileSource]:
        """As `marginals`, or in closed form if the method has one."""
        return self.marginals(quantity)

    def _integrals(self, request: Request, estimands: Sequence[Estimand]) -> list[Outcome]:
        """The `outcomes` of the rows that are integrated for this request."""
        return self.outcomes(estimands)

    def defined_outcomes(self, request: Request) -> list[Outcome]:
        defined = [estimand for estimand in plan(self.problem, request) if estimand.defined]
        integrals = integrals_for(defined)
        outcomes = self._integrals(request, [*integrals.values()]) if integrals else []
        integrated = dict(zip(integrals, outcomes, strict=True))
        versions = functools.cache(self._distributions)

        def outcome(estimand: Estimand) -> Outcome:
            if not isinstance(estimand.loss, QuantileLoss):
                return integrated[estimand]
            quantile = quantile_outcome(
                estimand.loss, versions(estimand.quantity), integrated.get(estimand), SAFETY
            )
            return replace(quantile, trouble=quantile.trouble or self._grid_trouble)

        return list(map(outcome, defined))

    def density(self, of: Any, at: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            rough, best = self.marginals(quantity := self.target.quantities(of)[0])
            if self._grid_trouble or not best.sound[0] or best.distance(rough, 0.95) > _UNSETTLED_INTERVAL:
                raise NotApplicableError(
                    f"The density of {quantity.name} has not settled. Use nuts, and a histogram of its draws."
                )
            return best.density(np.asarray(at, dtype=float))

    def _quick_intervals(self, quantity: Quantity, level: float) -> Ends | None:
        return quick_intervals(*self._grids(with_sign(self.problem, quantity)), level)[0]

    def intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        if ends := self._quick_intervals(quantity, level):
            return as_intervals(ends)
        rough, best = self.marginals(quantity, level)
        gap, intervals = best.distance(rough, level), []
        for before, now in zip(
            *(as_intervals(marginal.ends(level)[0]) for marginal in (rough, best)), strict=True
        ):
            moved = max(abs(now.lower - before.lower), abs(now.upper - before.upper))
            if self._grid_trouble:
                now = now._replace(trouble=self._grid_trouble)
            elif gap > _UNSETTLED_INTERVAL or moved > 0.01 * (now.upper - now.lower):
                now = now._replace(trouble="The interval's ends have not settled. Use nuts.")
            elif gap > 3 * SETTLED:
                now = now._replace(remark=f"The ends are good to about {gap:.1g} standard deviations.")
            intervals.append(now)
        return intervals

    def _judged(self, estimand: Estimand, outcome: Outcome, error: float) -> Outcome:
        """Say what a relative error bound means for the row."""
        if error > TOLERANCE and not isinstance(estimand.loss, FormulaLoss):
            return self._with_corner(estimand)
        if error > ACCEPTABLE:
            outcome.trouble = (
                f"The integral has not settled: its relative error may be {error:.1g}. Use nuts."
            )
        elif error > TOLERANCE:
            outcome.remark = f"Good to a relative error of {error:.1e}, not {TOLERANCE:g}."
        return outcome

    def _with_corner(self, estimand: Estimand) -> Outcome:
        """A loss with a corner, such as |d - θ|, needs far closer points than a grid has."""
        coarse, fine, quantity = self._grids(estimand.quantity)
        before, points = (Marginal(grid, quantity, Detail()).points() for grid in (coarse, fine))
        outcome, spread = points.outcome(estimand.loss), points.typical_spread
        error = widen(outcome, before.outcome(estimand.loss), spread, floor=1e-3)
        if error > 0.02:
            outcome.trouble = "The minimum of the expected loss has not settled. Use nuts."
        outcome.trouble = outcome.trouble or self._grid_trouble
        return outcome


def as_intervals(ends: Ends) -> list[Interval]:
    lower, upper, median, start, end = ends
    return [Interval("equal-tailed", lower, upper, median), Interval("hdi", start, end, median)]
