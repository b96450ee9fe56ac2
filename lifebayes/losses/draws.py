"""Estimates from MCMC draws, with Monte Carlo errors and diagnostics."""

from __future__ import annotations

import math
from collections.abc import Mapping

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
BATCHES = 20
FEWEST_DRAWS = 20  # in a chain; with fewer, the diagnostics cannot be computed

# A quantity's values and their log probabilities, shaped (tail, point).
Tails = tuple[Values, np.ndarray]


def sampler_trouble(chains: Mapping[str, np.ndarray], divergences: int = 0) -> str:
    """Why these (chain, draw) arrays may not represent the posterior; empty if they pass."""
    found = []
    if divergences:
        found.append(f"{divergences} transitions diverged.")
    varying = {name: rank_diagnostics(draws) for name, draws in chains.items() if np.ptp(draws) > 0}
    if stuck := [name for name in chains if name not in varying]:
        found.append(f"The draws of {stuck[0]} never change.")
    if varying:
        r_hat, name = max((own[0], name) for name, own in varying.items())
        if r_hat > SEPARATE_MODES_R_HAT:
            found.append(
                f"The chains disagree on {name} (R-hat {r_hat:.2f}): they may sit in different modes."
            )
        elif r_hat > LARGEST_R_HAT:
            found.append(f"R-hat of {name} is {r_hat:.3f}, above {LARGEST_R_HAT}.")
        ess, name = min((own[1], name) for name, own in varying.items())
        if ess < SMALLEST_ESS:
            found.append(f"The effective sample size of {name} is {ess:.0f}, below {SMALLEST_ESS}.")
    return " ".join([*found, "Take more draws, or use a firmer prior."]) if found else ""


class Draws:
    """Draws of one quantity, shaped (chain, draw)."""

    def __init__(self, name: str, theta: Values) -> None:
        self.name, self.theta, self.points = name, theta, Points(theta)
        self._pareto_k: dict[Moment, float] = {}

    @np.errstate(all="ignore")
    def outcome(self, loss: Loss, with_risk: bool = True, beyond: Tails | None = None) -> Outcome:
        """`beyond` is what is known of the posterior outside the draws' range; it is added to the errors.

        An estimate that rests on too few draws, or too much on that part, has a `trouble`. A risk that does
        is withheld.
        """
        found = self.points.outcome(loss, with_risk)
        if not np.isfinite(found.estimate):
            return found
        # The estimate minimises the risk, so its own error does not move the risk to first order.
        losses = loss(found.estimate, self.theta.value)
        if with_risk:
            found.risk_error += standard_error(losses)
        if isinstance(loss, FormulaLoss):
            found.estimate_error += standard_error(self._influence(loss))
            first, second = (
                {moment.spell(self.name): self._tail_shape(moment) for moment in moments}
                for moments in (loss.needs[0], loss.needs[1] if with_risk else ())
            )
        elif isinstance(loss, QuantileLoss):
            self._judge_quantile(loss, found)
            first, second = {}, {"the loss": _pareto_k(losses)} if with_risk else {}
        else:
            found.estimate_error += self._batch_error(loss)
            first, second = {"the loss": _pareto_k(losses)}, {}
        doubts = [_dominated(first, LARGEST_PARETO_K), _dominated(second, LARGEST_PARETO_K)]
        if beyond is None:  # only the draws can warn: a rough risk is withheld if its error has no meaning
            if found.risk_error > _ROUGH * abs(found.risk):
                doubts[1] = doubts[1] or _dominated({"the loss": _pareto_k(losses)}, _INFINITE_VARIANCE_K)
        else:
            moves = self._moves(loss, found, with_risk, *beyond)
            limits = 2 * found.estimate_error, min(2 * found.risk_error, abs(found.risk) / 5)
            doubts = [
                _OUT_OF_REACH if move > limit + _NOISE * abs(value) else doubt
                for doubt, move, limit, value in zip(
                    doubts, moves, limits, (found.estimate, found.risk), strict=True
                )
            ]
            found.estimate_error = math.hypot(found.estimate_error, moves[0])
            found.risk_error = math.hypot(found.risk_error, moves[1])
            if doubts[0] and self._is_close(found):  # the error now covers the tail
                doubts[0] = ""
        if doubts[0] and not found.trouble:
            found.trouble = f"The estimate and its error are in doubt: {doubts[0]}"
        elif with_risk:
            found.no_risk = doubts[1]
        return found

    def _is_close(self, found: Outcome) -> bool:
        """Whether the error is small beside the posterior's width and, if that is positive, the estimate.

        An estimate from a negative power can lie far below the bulk, where the width says nothing of it.
        """
        half_width = np.ptp(np.quantile(self.theta.value, [0.4, 0.6])) / 2
        share = np.inf if self.theta.log is None else _CLOSE * found.estimate
        return bool(found.estimate_error < min(half_width, share))

    def _moves(
        self, loss: Loss, found: Outcome, with_risk: bool, theta: Values, log_weight: np.ndarray
    ) -> tuple[float, float]:
        """The most that any one tail, added to the draws, moves the estimate and the risk."""
        weight = np.exp(log_weight)
        if not isinstance(loss, FormulaLoss):
            added = np.where(weight > 0, weight * (loss(found.estimate, theta.value) - found.risk), 0).sum(1)
            move = np.nan_to_num(np.abs(added), nan=np.inf).max()
            if isinstance(loss, QuantileLoss):  # a quantile does not feel how far a tail reaches
                return 0.0, move if with_risk else 0.0
            return found.estimate_error * move / (found.risk_error or np.inf), move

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
        first, second = (float(np.fmin(np.abs(part - part[0]).max(), np.inf)) for part in parts)
        return first, max(second - 2 * float(np.ravel(moved.risk_error)[0]), 0) if with_risk else 0.0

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

    def _judge_quantile(self, loss: QuantileLoss, found: Outcome) -> None:
        """Add the estimate's error: that of the share of draws below it, times the quantiles' slope."""
        values, errors = self.theta.value, [0.0]
        for p in loss.levels:
            quantile = self.points.quantile(p)
            independent = math.sqrt(p * (1 - p) / values.size)
            share = standard_error((values <= quantile) * 1.0) or independent
            error = (self.points.quantile(p + 2 * share) - self.points.quantile(p - 2 * share)) / 4
            if abs(quantile - found.estimate) > 5 * error:  # a balanced estimate that is clear of this one
                continue
            errors.append(error)
            if values.size * min(p, 1 - p) < _FEWEST_BEYOND - 1e-6:
                found.trouble = (
                    f"Fewer than {_FEWEST_BEYOND} draws lie beyond this quantile. Take more draws."
                )
            elif not math.isfinite(error):
                found.trouble = f"{self.name} is infinite in draws close to this quantile. Take more draws."
        found.estimate_error += max(errors)

    def _batch_error(self, loss: Loss) -> float:
        batches = np.array_split(self.theta.value.ravel(), BATCHES)
        estimates = [Points(Values(batch, None)).outcome(loss).estimate for batch in batches]
        return float(np.std(estimates, ddof=1) / np.sqrt(BATCHES))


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
