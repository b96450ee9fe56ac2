"""What Lindley's and Tierney and Kadane's approximations have in common."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifebayes.inference.posterior import Posterior
from lifebayes.inference.status import Ask
from lifebayes.losses.expectations import Moment
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import Outcome, from_moments
from lifebayes.models._tensor import pt
from lifebayes.models.kernel import Kernel
from lifebayes.models.stable import Stabiliser
from lifebayes.models.support import Support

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
    return Kernel([y, s], [], [value, slope, pt.grad(slope, y, disconnected_inputs="ignore")]).bind()


class Approximation(Posterior):
    """An expansion about one point. Its distance from the truth is unknown, so it reports no error."""

    def _formulas_only(self, asks: Sequence[Ask]) -> None:
        if any(not isinstance(ask.loss, FormulaLoss) for ask in asks):
            raise self._declines("estimate under a custom loss", "nuts, exact or quadrature")

    def _outcome(
        self,
        ask: Ask,
        value_of: Callable[[Moment], float],
        error_of: Callable[[Moment, float], float],
        trouble: str,
    ) -> Outcome:
        assert isinstance(ask.loss, FormulaLoss)
        found = from_moments(ask.loss, value_of, error_of, ask.with_risk)
        if not trouble and found.risk_error > 1e-3 * abs(found.risk):
            trouble = (
                "The risk is a difference of nearly equal numbers, lost in rounding. Use quadrature or nuts."
            )
        return Outcome(found.estimate, found.risk, math.nan, math.nan, trouble)

    def _misplaced(self, values: np.ndarray, sd: np.ndarray) -> str:
        """Why a normal curve of this centre and spread is no guide to the posterior, if it is not."""
        for name, value, spread in zip(self.model.free, values, sd, strict=True):
            bounds, support = self._target.space.bounds[name], self._target.layout.supports[name]
            gaps = [(value - bounds.low) / spread, (bounds.high - value) / spread]
            if any(
                gap < 3 and own != natural for gap, own, natural in zip(gaps, bounds, support, strict=True)
            ):
                return f"The prior's bounds on {name} cut into the posterior. Use quadrature or nuts."
        main, *others = self._problem.modes
        if any(other.matters_to(main) for other in others):
            return f"The posterior has several modes, and {self.method} sees one. Use nuts or quadrature."
        return ""
