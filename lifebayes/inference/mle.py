"""Maximum likelihood, with standard errors from the observed information. Priors and losses play no part."""

from __future__ import annotations

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from lifebayes.inference.newton import differences, over_points
from lifebayes.inference.posterior import Interval, LossesLike, Posterior
from lifebayes.inference.problem import Problem
from lifebayes.losses.formulas import as_losses
from lifebayes.losses.outcome import Outcome, Row
from lifebayes.models.quantities import QuantitiesLike, Quantity, as_quantities
from lifebayes.models.support import POSITIVE, REAL, UNIT


class MaximumLikelihood(Posterior):
    """Its rows repeat the estimate under each loss, with no risk, and add `standard_error`."""

    method = "mle"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._mode = problem.maximum_likelihood
        self.log_likelihood: float = self._mode.value
        self._trouble = self._remark = ""
        self._delta = functools.lru_cache(maxsize=64)(self._find_delta)
        if problem.likelihood_search.stray_value > self.log_likelihood + 1e-3:
            if self._target.has_unlabelled_failures:
                self._remark = (
                    "The best interior maximum; the likelihood is higher where a component degenerates."
                )
            else:
                self._trouble = (
                    "This maximum is only local: the likelihood is higher towards an edge. Use nuts."
                )

    def provenance(self) -> dict[str, Any]:
        return super().provenance() | {"log_likelihood": self.log_likelihood}

    def _posterior_notes(self) -> list[str]:
        return []

    @np.errstate(all="ignore")
    def _find_delta(self, quantity: Quantity) -> tuple[float, float]:
        """The quantity's value and standard error; of its logarithm, if it has one."""

        def y(u: list[np.ndarray]) -> np.ndarray:
            found = quantity(self._target.named(self._target.flat_space(u).coordinates))
            return (found.spread_out if quantity.is_log else found.value) + np.zeros(u[0].shape)

        shrink = max(1.0, np.abs(self._mode.frame).max())
        (value,), slope, _ = differences(
            over_points(y), self._mode.point[None], self._mode.frame[None] / shrink, 1e-4
        )
        return value, shrink * np.linalg.norm(slope)

    def _rows(self, losses: LossesLike, of: QuantitiesLike) -> list[Row]:
        rows, chosen = [], as_losses(losses)
        for quantity in as_quantities(self.model, of):
            value, error = self._delta(quantity)
            if quantity.is_log:
                value = math.exp(value) if value < 709 else math.inf
                error *= value
            outcome = Outcome(value, trouble=self._trouble, remark=self._remark)
            status, note = "ok", ""
            if not math.isfinite(value):
                status, note = (
                    "undefined",
                    f"{quantity.name} is not finite at the maximum. Try quantile(0.5).",
                )
            extra = {"standard_error": float(error) if math.isfinite(error) else math.nan}
            rows += [
                outcome.row(quantity.name, str(loss), self.method, status, note) | extra for loss in chosen
            ]
        return rows

    def _intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        """Symmetric in the logarithm of a positive quantity, and in the logit of a probability."""
        centre, error = self._delta(quantity)
        support = self._target.layout.supports.get(quantity.parameter or "", quantity.support)
        link = REAL if not quantity.is_log else UNIT if support == UNIT else POSITIVE
        if link == UNIT:
            rest = -np.expm1(centre)
            centre, error = (centre - np.log(rest), error / rest) if rest else (np.inf, 0.0)
        reach = NormalDist().inv_cdf((1 + level) / 2) * error
        return [Interval("wald", link.value(centre - reach), link.value(centre + reach), self._trouble)]
