"""From the verdicts on a loss's expectations and a method's outcome, to a row's status and note."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.problem import Problem
from lifebayes.inference.tails import Tail
from lifebayes.inference.wording import leading, whereabouts
from lifebayes.losses.expectations import Moment, Values
from lifebayes.losses.formulas import FormulaLoss, Loss, check_sign
from lifebayes.losses.outcome import Outcome, Row
from lifebayes.models.quantities import Quantity


class ExpectedLoss(NamedTuple):
    """What a custom loss needs in place of moments: E[L(d, θ)], for a d in the midst of the posterior."""

    loss: Loss
    d: float

    def log_size(self, theta: Values) -> np.ndarray:
        """NaN where the user's formula has overflowed."""
        size = np.log(np.abs(self.loss(self.d, theta.value)))
        return np.where(np.isfinite(size) | (theta.spread_out == np.inf), size, np.nan)

    def spell(self, quantity: str) -> str:
        return "The expected loss"


class Need(NamedTuple):
    """An expectation that a row rests on, and the verdict on its existence."""

    moment: Moment | ExpectedLoss
    tail: Tail

    def spell(self, quantity: Quantity) -> str:
        bare = quantity.is_log or quantity.name.isidentifier() or self.moment == Moment("M", 1)
        return self.moment.spell(quantity.name if bare else f"({quantity.name})")


class Ask(NamedTuple):
    """One row to be computed."""

    quantity: Quantity
    loss: Loss
    for_estimate: list[Need]
    for_risk: list[Need]

    @property
    def defined(self) -> bool:
        return all(need.tail.verdict != "undefined" for need in self.for_estimate)

    @property
    def with_risk(self) -> bool:
        return all(need.tail.verdict != "undefined" for need in self.for_risk)

    @property
    def needs(self) -> list[Need]:
        return self.for_estimate + self.for_risk if self.with_risk else self.for_estimate

    @property
    def bulk(self) -> bool:
        return any(need.tail.infinite for need in self.needs)


def plan(problem: Problem, quantities: Sequence[Quantity], losses: Sequence[Loss]) -> list[Ask]:
    """The rows to compute. The last plan is kept, for the next method that is given the same objects."""
    key = (*quantities, *losses)
    if key not in problem.plans:
        problem.plans = {key: _plan(problem, quantities, losses)}
    return problem.plans[key]


@np.errstate(all="ignore")
def _plan(problem: Problem, quantities: Sequence[Quantity], losses: Sequence[Loss]) -> list[Ask]:
    asks = []
    for quantity in map(problem.with_sign, quantities):
        probe, theta = problem.probed(quantity)
        wanted: dict[Loss, tuple[Sequence[Moment | ExpectedLoss], ...]] = {}
        for loss in losses:
            check_sign(loss, quantity.name, quantity.support.low >= 0)
            wanted[loss] = (
                loss._needs
                if isinstance(loss, FormulaLoss)
                else ([ExpectedLoss(loss, theta.value[0, 0])], [])
            )
        moments = dict.fromkeys(moment for parts in wanted.values() for part in parts for moment in part)
        tails = probe.judge(np.array([moment.log_size(theta) for moment in moments]))
        if pole := problem.pole(quantity):
            tails = [
                tail
                if tail.verdict == "undefined" or (isinstance(m, Moment) and m.kind != "K" and m.s <= 0)
                else pole
                for m, tail in zip(moments, tails, strict=True)
            ]
        ends = np.array(quantity.support)
        bounds = Values(ends, np.log(ends) if quantity.support.low >= 0 else None)
        tails = [  # a bounded function has a mean, whatever the paths seem to show
            Tail("finite")
            if tail.infinite and isinstance(m, Moment) and m.log_size(bounds).max() < np.inf
            else tail
            for m, tail in zip(moments, tails, strict=True)
        ]
        needs = {moment: Need(moment, tail) for moment, tail in zip(moments, tails, strict=True)}
        asks += [
            Ask(quantity, loss, *([needs[m] for m in part] for part in parts))
            for loss, parts in wanted.items()
        ]
    return asks


def report(problem: Problem, ask: Ask, outcome: Outcome | None, method: str, sees_far: bool) -> Row:
    """The row. `outcome` is None where the estimate is undefined; `sees_far` methods integrate the tails."""
    quantity, notes = ask.quantity, []

    def first(verdict: str, needs: list[Need]) -> Need | None:
        return next((need for need in needs if need.tail.verdict == verdict), None)

    if outcome is None:
        note = _cause(problem, quantity, first("undefined", ask.for_estimate) or ask.for_estimate[0])
        return Outcome().row(quantity.name, str(ask.loss), method, "undefined", note)
    if need := first("bulk", ask.needs):
        notes.append(
            f"{need.spell(quantity)} is infinite, but only through a region of negligible probability "
            f"({whereabouts(problem.target, need.tail)}); this is the value without it."
        )
    if need := first("undefined", ask.for_risk):
        outcome.risk = outcome.risk_error = math.nan
        notes.append(f"The estimate exists, but its risk does not. {_cause(problem, quantity, need)}")
    if not sees_far and (need := first("remote", ask.needs)):
        outcome.trouble += (
            f" {need.spell(quantity)} is finite, but comes from far in the tail "
            f"({whereabouts(problem.target, need.tail)}), which this method does not see. "
            "Use quadrature or another loss."
        )
    outcome.trouble = f"{_impossible(ask, outcome)} {outcome.trouble}".strip()
    return outcome.row(quantity.name, str(ask.loss), method, "bulk" if ask.bulk else "ok", " ".join(notes))


def _impossible(ask: Ask, outcome: Outcome) -> str:
    support, remedy = ask.quantity.support, "The method has broken down here; use another, or another loss."
    if not math.isfinite(outcome.estimate) or (ask.with_risk and not math.isfinite(outcome.risk)):
        missing = "risk" if math.isfinite(outcome.estimate) else "estimate"
        return "" if outcome.trouble else f"The {missing} is not a real number in double precision. {remedy}"
    if not support.low <= outcome.estimate <= support.high:
        return f"The estimate lies outside {support}. {remedy}"
    return f"The risk is negative. {remedy}" if outcome.risk < 0 and isinstance(ask.loss, FormulaLoss) else ""


def _cause(problem: Problem, quantity: Quantity, need: Need) -> str:
    name = leading(problem.target, need.tail.direction)
    moment = need.moment if isinstance(need.moment, Moment) else Moment("M", 1)
    way = whereabouts(problem.target, need.tail)
    where = f"{need.spell(quantity)} is infinite: the posterior has too much weight as {way}."
    prior = f"a prior on {name} with a lighter tail there, or one that is bounded, as uniform(low,high) is."
    if quantity.name == "mttf" and moment.s > 0:
        return (
            f"{where} There the mean life is infinite or huge, so it has no such posterior moment. "
            f"Estimate the median life, quantile(0.5), or give {prior}"
        )
    others = "WLF, ELF or LINEX(c) with c > 0" if moment.s >= 0 else "SELF or PLF"
    if quantity.support.low < 0 and moment.kind != "K":
        return f"{where} Report its interval, or give {prior}"
    if moment.kind == "K":
        others = "a c nearer zero or of the other sign"
    return f"{where} Try another loss ({others}), or {prior}"
