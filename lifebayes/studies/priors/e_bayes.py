"""E-Bayes estimates (Han, 2009): a Bayes estimate averaged over a hyperprior that the data do not update.

With d(h) the Bayes estimate when the hyperparameters are h, it is ∫ d(h) π(h) dh, and its risk is the same
average of the posterior risks. The hierarchical estimate differs: there the data reweigh the values of h.
Each d(h) is a fit, so the integral is taken by Gauss's rule for π itself, which needs few nodes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from lifebayes._spelling import spell_rounded
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.crosscheck import REFERENCES
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import SAMPLERS, solve
from lifebayes.losses.base import Loss
from lifebayes.losses.outcome import USABLE, Outcome, Row
from lifebayes.models.binding import bind
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import Beta, Gamma, Hyper, Normal, Uniform
from lifebayes.models.quantities import QuantitiesLike, as_quantities
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic import tanh_sinh

E_BAYES = ", E-Bayes"  # follows a label, in the rows that average over its hyperpriors
_ORDERS = (2, 3, 5, 8, 13, 21)  # nodes for each hyperparameter, tried in turn
_MOST_FITS, _MOST_SAMPLED_FITS = 250, 81  # for one order
_SETTLED, _DOUBTFUL = 1e-6, 1e-2  # relative changes from one order to the next
_EDGE = 1e-4  # the hyperprior's probability beyond the values at which an estimate must still exist
_REACH = 4.75  # of the tanh-sinh rule: far enough into a gamma's tail for polynomials of the highest order
_FIELDS = ("estimate", "risk")


class _Hyperprior:
    """One hyperparameter's prior, cut to its range."""

    def __init__(self, model: Specification, name: str) -> None:
        prior, support = model.priors[name].standard(), model.supports[name]
        prior = prior.on(support) if isinstance(prior, Between) else prior
        try:
            self._law = prior.to_scipy()
        except InputError:
            raise NotApplicableError(
                f"It needs a proper prior of plain numbers for {name}, not {prior}."
            ) from None
        self._below = self._law.cdf(support.low)
        # A heavy tail has too few moments for a Gauss rule, but its logarithm has them all.
        self._in_logs = not isinstance(prior, Uniform | Beta | Gamma | Normal)
        self._at_nodes: dict[int, np.ndarray] = {}
        self._recurrence: list[tuple[float, float]] = []

    def quantile(self, p: Any, rest: Any) -> Any:
        """The quantile at p. `rest` is 1 - p, given apart to keep its digits."""
        law, kept = self._law, 1 - self._below
        return np.where(p < rest, law.ppf(self._below + kept * p), law.isf(kept * rest))

    def _values(self, nodes: tanh_sinh.Nodes) -> np.ndarray:
        """The variable of the Gauss rule, at the prior's quantiles."""
        if nodes.halvings not in self._at_nodes:
            y = self.quantile(np.exp(nodes.log_u), np.exp(nodes.log_rest))
            self._at_nodes[nodes.halvings] = np.log(y.clip(1e-300, 1e300)) if self._in_logs else y
        return self._at_nodes[nodes.halvings]

    def _extend_recurrence(self) -> None:
        """Add the next step of Stieltjes' recurrence, from E[p²] and E[y p²] of the newest polynomial p."""

        def integrand(powers: np.ndarray, nodes: tanh_sinh.Nodes) -> tuple[np.ndarray, np.ndarray]:
            y = self._values(nodes)
            before, now = 0 * y, 1 + 0 * y
            for centre, norm in self._recurrence:
                before, now = now / norm, (y - centre) * now / norm - norm * before
            terms = now**2 * y ** powers[:, None, None]
            return np.zeros(terms.shape), terms

        square, moment = tanh_sinh.integrate(integrand, np.arange(2), _SETTLED, reach=_REACH).value
        self._recurrence.append((moment / square, math.sqrt(square)))

    def rule(self, order: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The nodes and weights of Gauss's rule; None if the integrals that define it do not settle."""
        while len(self._recurrence) < order:
            self._extend_recurrence()
        centres, norms = np.transpose(self._recurrence[:order])
        if not np.isfinite(centres + norms).all():
            return None
        nodes, vectors = np.linalg.eigh(np.diag(centres) + np.diag(norms[1:], -1))
        return np.exp(nodes) if self._in_logs else nodes, vectors[0] ** 2


def hyperpriors_of(model: Specification) -> dict[str, _Hyperprior]:
    """Raises `NotApplicableError` if one of them cannot be averaged over."""
    return {name: _Hyperprior(model, name) for name in model.hyperparameters}


def given_hyperparameters(model: Specification, values: Mapping[str, float]) -> Specification:
    """The model with these numbers in place of its hyperparameters."""
    priors = {}
    for name, prior in model.priors.items():
        numbers: dict[str, Any] = {
            field.name: hyper.factor * float(values[hyper.name])
            for field in fields(prior)
            if isinstance(hyper := getattr(prior, field.name), Hyper) and hyper.name in values
        }
        if numbers:
            priors[name] = replace(prior, **numbers)
    return model.with_priors(priors)


def e_bayes_rows(
    model: Specification,
    data: Lifetimes,
    losses: Sequence[Loss],
    of: QuantitiesLike,
    method: str,
    sampler: Mapping[str, Any],
) -> list[Row]:
    """The E-Bayes estimates. Given the hyperparameters, `exact` replaces a slower method if it can."""
    hyperpriors = hyperpriors_of(model)
    first = given_hyperparameters(model, {name: one.quantile(0.5, 0.5) for name, one in hyperpriors.items()})
    names = [quantity.name for quantity in as_quantities(bind(first, data), of)]
    if method in (*REFERENCES, *SAMPLERS):
        try:
            solution = solve(LifetimeProblem(first, data), "exact")
            solution.estimate_rows(losses, of)
            method = "exact"
        except InputError:
            pass
    most = _MOST_SAMPLED_FITS if method in SAMPLERS else _MOST_FITS
    orders = [order for order in _ORDERS if order ** len(hyperpriors) <= most]
    if len(orders) < 2:
        raise NotApplicableError(
            f"{len(hyperpriors)} hyperparameters need too many fits. Give some as numbers."
        )

    def rows_at(point: Sequence[float]) -> list[Row]:
        values = dict(zip(hyperpriors, point, strict=True))
        where = f"At {', '.join(f'{name} = {spell_rounded(float(h), 3)}' for name, h in values.items())}: "
        try:
            problem = LifetimeProblem(given_hyperparameters(model, values), data)
            rows = solve(problem, method, **sampler).estimate_rows(losses, of)
        except InputError as refusal:
            rows = refused_rows(refusal, names, losses, method)
        return [row | {"where": where} for row in rows]

    return _averages(rows_at, list(hyperpriors.values()), orders)


def refused_rows(refusal: InputError, names: Sequence[str], losses: Sequence[Loss], method: str) -> list[Row]:
    """The rows of a fit that was refused: for each quantity's name and loss, no number and the reason."""
    status = "undefined" if isinstance(refusal, ImproperPosteriorError) else "unreliable"
    return [Outcome().row(name, str(loss), method, status, str(refusal)) for name in names for loss in losses]


def _averages(
    rows_at: Callable[[Sequence[float]], list[Row]], hyperpriors: Sequence[_Hyperprior], orders: Sequence[int]
) -> list[Row]:
    ends = np.array([_EDGE, 1 - _EDGE])
    corners = list(map(rows_at, itertools.product(*(one.quantile(ends, ends[::-1]) for one in hyperpriors))))
    before = None
    for order in orders:
        rules = [rule for one in hyperpriors if (rule := one.rule(order))]
        if len(rules) < len(hyperpriors):
            if before is None:
                raise NotApplicableError("An average over this hyperprior does not settle. Narrow it.")
            break
        nodes, weights = zip(*rules, strict=True)
        fits, weight = (
            list(map(rows_at, itertools.product(*nodes))),
            np.prod([*itertools.product(*weights)], 1),
        )
        # Each is shaped (row, field). A sampler's fits share a seed, so their errors are added in full.
        value, error = (
            np.tensordot(weight, [[[row[f + end] for f in _FIELDS] for row in rows] for rows in fits], 1)
            for end in ("", "_error")
        )
        change = np.full(value.shape, np.inf) if before is None else np.abs(value - before)
        change[np.isnan(change)] = np.inf  # a number that the lower order lacked is not confirmed
        before, excess = value, change - np.nan_to_num(error)
        if not (excess > _SETTLED * np.abs(value)).any():
            break
    unsettled = excess - 3 * np.nan_to_num(error) > _DOUBTFUL * np.abs(value)
    parts = zip(
        zip(*fits, strict=True), zip(*corners, strict=True), value, error + change, unsettled, strict=True
    )
    return [_row(*part) for part in parts]


def _row(
    inside: Sequence[Row], corners: Sequence[Row], value: np.ndarray, error: np.ndarray, unsettled: np.ndarray
) -> Row:
    """The average takes the worst status of its parts. The corners only show whether those always exist."""
    key = inside[0]["quantity"], inside[0]["loss"], inside[0]["method"]
    for row in (*inside, *corners):
        if row["status"] == "undefined":
            return Outcome().row(*key, "undefined", row["where"] + row["note"])
    outcome = Outcome(value[0], value[1], error[0], error[1])
    worst = max(
        inside, key=lambda row: (row["status"] not in USABLE, row["status"] != "ok", bool(row["note"]))
    )
    unsure = "The average over the hyperprior does not settle, and may be infinite. Narrow the hyperprior."
    if unsettled[0]:
        outcome.trouble = unsure
    lacking = [row for row in (*inside, *corners) if row["status"] in USABLE and math.isnan(row["risk"])]
    if lacking:
        outcome.risk = outcome.risk_error = math.nan
        worst = lacking[0] if worst["status"] == "ok" else worst
    elif unsettled[1] and not unsettled[0]:
        outcome.no_risk = unsure
    if unchecked := [row for row in corners if math.isnan(row["estimate"])]:
        outcome.remark = f"{unchecked[0]['where']}the fit failed, so the estimate may not exist there."
    everywhere = all(row["note"] == worst["note"] for row in inside)
    return outcome.row(*key, worst["status"], worst["note"] if everywhere else worst["where"] + worst["note"])
