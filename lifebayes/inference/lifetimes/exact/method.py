"""The `exact` method: moments in closed form where the prior is conjugate, else by integrals along a line."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from lifebayes._arrays import log_sum_exp
from lifebayes._condense import condense
from lifebayes.inference.lifetimes.exact.factors import BetaForm, GammaForm, ParameterFactor, closed_moment
from lifebayes.inference.lifetimes.exact.pairs import pair_grid
from lifebayes.inference.lifetimes.exact.quantiles import MOST_TERMS, ClosedMarginal
from lifebayes.inference.lifetimes.exact.terms import Expansion, decline
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.integration.bounds import SAFETY, widen
from lifebayes.inference.methods.integration.grid import Grid
from lifebayes.inference.methods.integration.integrated import Integrated
from lifebayes.inference.methods.integration.quadrature import Quadrature
from lifebayes.inference.methods.integration.quantile_losses import QuantileSource
from lifebayes.inference.status.estimand import Estimand
from lifebayes.losses.expectations import Moment
from lifebayes.losses.formulas import FormulaLoss
from lifebayes.losses.outcome import ROUNDING, Outcome, from_moments
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.quantities import Quantity

_COARSE, _FINE = 0.17, 0.1  # steps along a line; the change between them bounds the error


class Exact(Integrated):
    method = "exact"
    problem: LifetimeProblem

    def __init__(self, problem: LifetimeProblem) -> None:
        super().__init__(problem)
        with np.errstate(all="ignore"):
            self._terms = Expansion(problem)
        self._log_weight = functools.cache(self._find_log_weight)
        self._mixture = functools.cache(self._find_mixture)
        self._marginal = functools.cache(self._find_marginal)
        self._moment = functools.cache(lambda name, moment: closed_moment(*self._mixture(name), moment))

    def _find_log_weight(self, step: float) -> tuple[np.ndarray, float]:
        """Each term's share of the posterior, and the rounding error in it."""
        parts = [self._terms.factors[name].log_integrals(step) for name in self.model.free]
        total = self._terms.log_constant + sum(parts)
        size = sum(abs(part[total.argmax()]) for part in [self._terms.log_constant, *parts])
        return total - log_sum_exp(total), ROUNDING * size * (len(total) > 1) / 4

    def _distinct(self, factor: ParameterFactor, step: float) -> tuple[np.ndarray, np.ndarray]:
        """For a weight, whose first power fixes the second: one term for each value, and their shares."""
        _, first, place = np.unique(factor.powers @ [1.0, np.pi], return_index=True, return_inverse=True)
        return first, np.log(np.bincount(place, np.exp(self._log_weight(step)[0])))

    def _find_mixture(self, name: str) -> tuple[GammaForm | BetaForm, np.ndarray]:
        factor = self._terms.factors[name]
        assert factor.form
        if not isinstance(factor.form, BetaForm):
            return factor.form, self._log_weight(_FINE)[0]
        first, log_weight = self._distinct(factor, _FINE)
        return BetaForm(factor.form.a[first], factor.form.b[first]), log_weight

    def _find_marginal(self, name: str, step: float) -> Grid:
        factor, log_weight = self._terms.factors[name], self._log_weight(step)[0]
        powers = factor.powers
        if name not in self._terms.rates:
            first, log_weight = self._distinct(factor, step)
            powers = powers[first]
        elif powers.shape[1] == 1 and not self._terms.rates[name].reversed:
            exposures, weight = condense(powers[:, 0], np.exp(log_weight))
            powers, log_weight = exposures[:, None], np.log(weight)
        return factor.marginal(powers, log_weight, step)

    def _factor_of(self, quantity: Quantity) -> tuple[str | None, Quantity]:
        """The factor that the quantity simply is, if any, and the quantity as a function on its line."""
        name = quantity.parameter or quantity.weight
        if name not in self._terms.factors:
            if len(self._free_in(quantity)) > 1:
                raise decline(self.problem, f"{quantity.name} hangs on several of the parameters")
            return None, quantity
        if quantity.parameter:
            return name, quantity
        return name, dataclasses.replace(quantity, function=lambda x: -np.logaddexp(0, -x[name]))

    def _free_in(self, quantity: Quantity) -> list[str]:
        return [name for name in self.model.free if name in (quantity.uses or ())] or list(self.model.free)

    def _grids(self, quantity: Quantity) -> tuple[Grid, Grid, Quantity]:
        name, quantity = self._factor_of(quantity)
        name = name or self._free_in(quantity)[0]
        return self._marginal(name, _COARSE), self._marginal(name, _FINE), quantity

    def _margin_grids(self, margin: Quantity) -> tuple[Grid, Grid, Quantity]:
        if len(names := self._free_in(margin)) != 2:
            return self._grids(margin)
        factors = [self._terms.factors[name] for name in names]
        coarse, fine = (
            pair_grid(
                factors, [self._marginal(name, step) for name in names], self._log_weight(step)[0], step
            )
            for step in (_COARSE, _FINE)
        )
        return coarse, fine, margin

    def _distributions(self, quantity: Quantity) -> tuple[QuantileSource, QuantileSource]:
        name = self._factor_of(quantity)[0]
        if name and all(f.form for f in self._terms.factors.values()):
            form, log_weight = self._mixture(name)
            if len(log_weight) <= MOST_TERMS:
                closed = ClosedMarginal(form, log_weight, self._log_weight(_FINE)[1])
                return closed, closed
        return super()._distributions(quantity)

    def outcomes(self, estimands: Sequence[Estimand]) -> list[Outcome]:
        return [self._closed(estimand) or self._along_line(estimand) for estimand in estimands]

    def _closed(self, estimand: Estimand) -> Outcome | None:
        """None where there is no closed form, or rounding would leave it short of nine digits."""
        name = self._factor_of(estimand.quantity)[0]
        factors = self._terms.factors
        if (
            name is None
            or estimand.bulk
            or not isinstance(estimand.loss, FormulaLoss)
            or not all(f.form for f in factors.values())
        ):
            return None
        form, shared = self._mixture(name)[0], self._log_weight(_FINE)[1]
        largest = np.max(form.a + form.b if isinstance(form, BetaForm) else form.a)

        def error_of(moment: Moment, value: float) -> float:
            fractional = (
                moment.kind != "K" and moment.s % 1
            )  # then a ratio of gammas is taken from their logs
            lost = shared + ROUNDING * (4 + (abs(gammaln(largest)) / 2 if fractional else 0))
            return (
                abs(value) * (lost + ROUNDING * abs(np.log(value)))
                if moment.kind == "M"
                else lost + shared * abs(value)
            )

        outcome = from_moments(
            estimand.loss, lambda moment: self._moment(name, moment), error_of, estimand.with_risk
        )
        sound = outcome.estimate_error <= 1e-10 * outcome.estimate and (
            not estimand.with_risk or outcome.risk_error <= 1e-9 * outcome.risk
        )
        return outcome if sound else None

    def _along_line(self, estimand: Estimand) -> Outcome:
        coarse, fine, quantity = self._grids(estimand.quantity)
        on_line = (
            estimand if quantity is estimand.quantity else dataclasses.replace(estimand, quantity=quantity)
        )
        outcome, floor = fine.outcome(on_line), 1e-12 + self._log_weight(_FINE)[1]
        error = widen(outcome, coarse.outcome(on_line), fine.averages(quantity).typical_spread, floor)
        return self._judged(estimand, outcome, error)

    def log_mass(self) -> tuple[float, float]:
        """At any one point, it is the unnormalised density over the normalised one (Chib, 1995)."""
        factors = [self._terms.factors[name] for name in self.model.free]
        coarse, fine = (
            log_sum_exp(self._log_weight(step)[0] + sum(f.log_densities_at_centre(step) for f in factors))
            for step in (_COARSE, _FINE)
        )
        height = self.target.log_density([np.array(factor.line.centre) for factor in factors])
        return float(height - fine), float(SAFETY * abs(fine - coarse) + self._log_weight(_FINE)[1])

    @functools.cached_property
    def _joint(self) -> Quadrature:
        return Quadrature(self.problem)

    def weighted_points(self) -> tuple[Coordinates, np.ndarray]:
        return self._joint.weighted_points()

    def draw(self, size: int, rng: np.random.Generator) -> Coordinates:
        return self._joint.draw(size, rng)
