"""Estimates from MCMC draws, with Monte Carlo errors and diagnostics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lifebayes.losses.diagnostics import effective_size, pareto_k, rank_diagnostics, standard_error
from lifebayes.losses.expectations import Expectations, Moment, Values
from lifebayes.losses.formulas import FormulaLoss, Loss
from lifebayes.losses.outcome import Outcome, from_moments
from lifebayes.losses.points import Points
from lifebayes.losses.quantiles import QuantileLoss

# The limits recommended by Vehtari et al. (2021) for R-hat and ESS, and (2024) for Pareto k.
LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
LARGEST_PARETO_K = 0.7
SEPARATE_MODES_R_HAT = 1.2
_INFINITE_VARIANCE_K = 0.5
_ROUGH = 0.1  # a relative error
_CLOSE = 0.05  # a relative error so small that a heavy tail among the draws needs no warning
_NOISE = 1e-12  # relative moves below this are rounding
_OUT_OF_REACH = "much of it comes from a tail that the draws do not reach."
_FEWEST_BEYOND = 10  # draws on either side of a quantile
_RUNS = 20  # into which the draws are cut, for the error under a loss with no formula
FEWEST_DRAWS = 20  # in a chain; with fewer, the diagnostics cannot be computed

# A quantity's values and their log probabilities, shaped (tail, point).
Tails = tuple[Values, np.ndarray]


def sampler_trouble(chains: Mapping[str, np.ndarray], divergences: int = 0) -> str:
    """Why these (chain, draw) arrays may not represent the posterior; empty if they pass."""
    reasons = []
    if divergences:
        reasons.append(f"{divergences} transitions diverged.")
    varying = {name: rank_diagnostics(draws) for name, draws in chains.items() if np.ptp(draws) > 0}
    if stuck := [name for name in chains if name not in varying]:
        reasons.append(f"The draws of {stuck[0]} never change.")
    if varying:
        r_hat, name = max((r_hat, name) for name, (r_hat, _) in varying.items())
        if r_hat > SEPARATE_MODES_R_HAT:
            reasons.append(
                f"The chains disagree on {name} (R-hat {r_hat:.2f}): they may sit in different modes."
            )
        elif r_hat > LARGEST_R_HAT:
            reasons.append(f"R-hat of {name} is {r_hat:.3f}, above {LARGEST_R_HAT}.")
        ess, name = min((ess, name) for name, (_, ess) in varying.items())
        if ess < SMALLEST_ESS:
            reasons.append(f"The effective sample size of {name} is {ess:.0f}, below {SMALLEST_ESS}.")
    return " ".join([*reasons, "Take more draws, or use a firmer prior."]) if reasons else ""


class _Doubts(NamedTuple):
    """Why not to trust an estimate, and why not its risk. Each is empty if there is no reason."""

    estimate: str
    risk: str


class Draws:
    """Draws of one quantity, shaped (chain, draw)."""

    def __init__(self, name: str, theta: Values) -> None:
        self.name, self.theta, self.points = name, theta, Points(theta)
        self._pareto_k: dict[Moment, float] = {}

    @np.errstate(all="ignore")
    def outcome(self, loss: Loss, with_risk: bool = True, beyond: Tails | None = None) -> Outcome:
        """The estimate and risk under a loss, with their Monte Carlo errors.

        `beyond` is what is known of the posterior outside the draws' range; it is added to the errors. An
        estimate that rests on too few draws, or too much on that part, has a `trouble`. A risk that does is
        withheld.
        """
        outcome = self.points.outcome(loss, with_risk)
        if not np.isfinite(outcome.estimate):
            return outcome
        # The estimate minimises the risk, so its own error does not move the risk to first order.
        losses = loss(outcome.estimate, self.theta.value)
        if with_risk:
            outcome.risk_error += standard_error(losses)
        self._add_estimate_error(loss, outcome)
        doubts = self._heavy_tails(loss, losses, with_risk)
        if beyond is not None:
            doubts = self._add_tails(loss, outcome, with_risk, beyond, doubts)
        elif not doubts.risk and outcome.risk_error > _ROUGH * abs(outcome.risk):
            # Only the draws can warn, so a rough risk is withheld if its error has no meaning.
            doubts = doubts._replace(risk=_dominated({"the loss": _pareto_k(losses)}, _INFINITE_VARIANCE_K))
        if doubts.estimate and not outcome.trouble:
            outcome.trouble = f"The estimate and its error are in doubt: {doubts.estimate}"
        elif with_risk:
            outcome.no_risk = doubts.risk
        return outcome

    def _add_estimate_error(self, loss: Loss, outcome: Outcome) -> None:
        if isinstance(loss, FormulaLoss):
            outcome.estimate_error += standard_error(self._influence(loss))
        elif isinstance(loss, QuantileLoss):
            self._judge_quantile(loss, outcome)
        else:
            outcome.estimate_error += self._error_by_runs(loss)

    def _heavy_tails(self, loss: Loss, losses: np.ndarray, with_risk: bool) -> _Doubts:
        """Whether a few draws dominate the averages behind the estimate, and those behind the risk."""
        if isinstance(loss, FormulaLoss):
            of_estimate, of_risk = (
                {moment.spell(self.name): self._tail_shape(moment) for moment in moments}
                for moments in (loss.needs[0], loss.needs[1] if with_risk else ())
            )
        elif isinstance(loss, QuantileLoss):
            of_estimate, of_risk = {}, {"the loss": _pareto_k(losses)} if with_risk else {}
        else:
            of_estimate, of_risk = {"the loss": _pareto_k(losses)}, {}
        return _Doubts(_dominated(of_estimate, LARGEST_PARETO_K), _dominated(of_risk, LARGEST_PARETO_K))

    def _add_tails(
        self, loss: Loss, outcome: Outcome, with_risk: bool, tails: Tails, doubts: _Doubts
    ) -> _Doubts:
        """Widen the errors by what the tails beyond the draws may add, and return the doubts that remain."""
        estimate_move, risk_move = self._moves(loss, outcome, with_risk, *tails)
        if estimate_move > 2 * outcome.estimate_error + _NOISE * abs(outcome.estimate):
            doubts = doubts._replace(estimate=_OUT_OF_REACH)
        if risk_move > min(2 * outcome.risk_error, abs(outcome.risk) / 5) + _NOISE * abs(outcome.risk):
            doubts = doubts._replace(risk=_OUT_OF_REACH)
        outcome.estimate_error = math.hypot(outcome.estimate_error, estimate_move)
        outcome.risk_error = math.hypot(outcome.risk_error, risk_move)
        if doubts.estimate and self._is_close(outcome):  # the error now covers the tail
            doubts = doubts._replace(estimate="")
        return doubts

    def _is_close(self, outcome: Outcome) -> bool:
        """Whether the error is small beside the posterior's width and, if that is positive, the estimate.

        An estimate from a negative power can lie far below the bulk, where the width says nothing of it.
        """
        half_width = np.ptp(np.quantile(self.theta.value, [0.4, 0.6])) / 2
        share = np.inf if self.theta.log is None else _CLOSE * outcome.estimate
        return bool(outcome.estimate_error < min(half_width, share))

    def _moves(
        self, loss: Loss, outcome: Outcome, with_risk: bool, theta: Values, log_weight: np.ndarray
    ) -> tuple[float, float]:
        """The most that any one tail, added to the draws, moves the estimate and the risk."""
        weight = np.exp(log_weight)
        if not isinstance(loss, FormulaLoss):
            added = np.where(
                weight > 0, weight * (loss(outcome.estimate, theta.value) - outcome.risk), 0
            ).sum(1)
            move = np.nan_to_num(np.abs(added), nan=np.inf).max()
            if isinstance(loss, QuantileLoss):  # a quantile does not feel how far a tail reaches
                return 0.0, move if with_risk else 0.0
            return outcome.estimate_error * move / (outcome.risk_error or np.inf), move

        def with_tail(moment: Moment) -> np.ndarray:
            """The expectation over the draws alone, and then with each tail."""
            value = self.points.moment(moment)
            if moment.kind == "E log" or (moment.kind == "M" and theta.log is None):
                gain = weight * (
                    (theta.spread_out if moment.kind == "E log" else theta.value**moment.s) - value
                )
            else:
                log = self.points.moment(moment._replace(kind="log M")) if moment.kind == "M" else value
                gain = np.exp(log_weight + moment.log_size(theta) - log) - weight
            gain = np.append(0, np.where(log_weight > -np.inf, gain, 0).sum(1) / (1 + weight.sum(1)))
            if moment.kind in ("K", "log M"):
                return value + np.log1p(gain)
            return value + gain * (value if moment.kind == "M" and theta.log is not None else 1)

        moved = from_moments(loss, with_tail, with_risk=with_risk)
        parts = np.atleast_1d(moved.estimate, moved.risk if with_risk else 0.0)
        estimate_move, risk_move = (float(np.fmin(np.abs(part - part[0]).max(), np.inf)) for part in parts)
        return estimate_move, max(
            risk_move - 2 * float(np.ravel(moved.risk_error)[0]), 0
        ) if with_risk else 0.0

    def _deviation(self, moment: Moment) -> np.ndarray:
        """Each draw's first-order effect on an expectation."""
        value = self.points.moment(moment)
        if moment.kind == "M":
            return self.theta.value**moment.s - value
        if moment.kind == "E log":
            return self.theta.spread_out - value
        return np.expm1(moment.log_size(self.theta) - value)

    def _influence(self, loss: FormulaLoss) -> np.ndarray:
        """Each draw's first-order effect on the estimate: the delta method, by a complex step."""
        step = 1e-20
        nudged = Expectations(lambda moment: self.points.moment(moment) + 1j * step * self._deviation(moment))
        return np.imag(loss.estimate(loss.balancing(nudged))) / step

    def _tail_shape(self, moment: Moment) -> float:
        if moment not in self._pareto_k:
            deviation = self._deviation(moment)
            two_sided = moment.kind == "E log" or (moment.kind == "M" and self.theta.log is None)
            self._pareto_k[moment] = _pareto_k(np.abs(deviation) if two_sided else deviation)
        return self._pareto_k[moment]

    def _judge_quantile(self, loss: QuantileLoss, outcome: Outcome) -> None:
        """Add the estimate's error: that of the share of draws below it, times the quantiles' slope."""
        values, errors = self.theta.value, [0.0]
        for p in loss.levels:
            quantile = self.points.quantile(p)
            independent = math.sqrt(p * (1 - p) / values.size)
            share = standard_error((values <= quantile) * 1.0) or independent
            error = (self.points.quantile(p + 2 * share) - self.points.quantile(p - 2 * share)) / 4
            if abs(quantile - outcome.estimate) > 5 * error:  # a balanced estimate that is clear of this one
                continue
            errors.append(error)
            if values.size * min(p, 1 - p) < _FEWEST_BEYOND - 1e-6:
                outcome.trouble = (
                    f"Fewer than {_FEWEST_BEYOND} draws lie beyond this quantile. Take more draws."
                )
            elif not math.isfinite(error):
                outcome.trouble = f"{self.name} is infinite in draws close to this quantile. Take more draws."
        outcome.estimate_error += max(errors)

    def _error_by_runs(self, loss: Loss) -> float:
        """The estimate's Monte Carlo error, from its spread over runs of consecutive draws."""
        runs = np.array_split(self.theta.value.ravel(), _RUNS)
        estimates = [Points(Values(run, None)).outcome(loss).estimate for run in runs]
        return float(np.std(estimates, ddof=1) / np.sqrt(_RUNS))


def _dominated(shapes: Mapping[str, float], limit: float) -> str:
    """Why not to trust the average with the heaviest tail, if its Pareto k is over the limit."""
    name = max(shapes, key=shapes.__getitem__, default="")
    if not name or shapes[name] <= limit:
        return ""
    return f"a few draws dominate the average for {name} (Pareto k {shapes[name]:.2f})."


def interval_trouble(values: np.ndarray, level: float) -> str:
    """Why the ends of an interval from these (chain, draw) values are in doubt; empty if they pass."""
    if values.size * (1 - level) < 20:
        return "Fewer than 20 draws lie outside the interval. Take more draws."
    ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="nearest")
    outside = [flags for flags in (values < ends[0], values > ends[1]) if flags.any()]
    ess = min(map(effective_size, outside), default=np.inf)
    if ess < SMALLEST_ESS:
        return f"The effective sample size in the tails is {ess:.0f}, below {SMALLEST_ESS}. Take more draws."
    return ""


def _pareto_k(series: np.ndarray) -> float:
    """The shape of the upper tail; 0 where that tail is too short or too level to matter."""
    size = np.abs(series - series.mean()).ravel()
    if (largest := size.max()) < 3 * math.sqrt(
        size @ size / size.size
    ):  # no draw stands out, however skewed the few largest are
        return 0.0
    if largest > size.sum() / 4 and size.size >= 100:  # one draw is nearly all, and leaves no tail to fit
        return np.inf
    return pareto_k(series)
