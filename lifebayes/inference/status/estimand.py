"""From the verdicts on a loss's expectations and a method's outcome, to a row's status and note."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifebayes.inference.tails.messages import integrate_instead, whereabouts
from lifebayes.inference.tails.verdicts import Tail
from lifebayes.inference.target import Target
from lifebayes.losses.expectations import Moment, Values
from lifebayes.losses.formulas import FormulaLoss, Loss
from lifebayes.losses.outcome import Outcome, Row
from lifebayes.models.quantities.quantity import Quantity

_MLE_ERROR = 1e-8  # relative; what the search for the likelihood's maximum leaves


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


Averaged = Moment | ExpectedLoss


class CheckedMoment(NamedTuple):
    """An expectation that a row rests on, and the verdict on its existence."""

    moment: Averaged
    tail: Tail

    def spell(self, quantity: Quantity) -> str:
        bare = quantity.is_log or quantity.name.isidentifier() or self.moment == Moment("M", 1)
        return self.moment.spell(quantity.name if bare else f"({quantity.name})")


@dataclass(frozen=True, eq=False)
class Estimand:
    """What one row is to estimate: a quantity under a loss, with the verdicts on the moments it needs.

    Problems of a stack whose verdicts are the same share it, and `target` is any of theirs.
    """

    target: Target
    quantity: Quantity
    loss: Loss
    for_estimate: list[CheckedMoment]
    for_risk: list[CheckedMoment]
    risk_wanted: bool = True
    # On the MLE in a balanced loss: why there is none, why it is in doubt, and what else to know of it.
    lacking: str = ""
    doubt: str = ""
    remark: str = ""
    unchecked: str = ""  # the end of a sentence on the tails that could not be followed, if there are any

    @cached_property
    def defined(self) -> bool:
        return not self.lacking and not _first("undefined", self.for_estimate)

    @cached_property
    def with_risk(self) -> bool:
        return self.risk_wanted and not _first("undefined", self.for_risk)

    @property
    def without_risk(self) -> Estimand:
        return replace(self, risk_wanted=False)

    @cached_property
    def needs(self) -> list[CheckedMoment]:
        return self.for_estimate + self.for_risk if self.with_risk else self.for_estimate

    @cached_property
    def bulk(self) -> bool:
        return any(need.tail.infinite for need in self.needs)

    @cached_property
    def loss_name(self) -> str:
        return str(self.loss)

    @cached_property
    def note(self) -> str:
        """What the verdicts say, whatever the method."""
        if need := _first("undefined", self.for_estimate):
            extent = f" This {self.unchecked}" if self.unchecked.startswith("was judged") else ""
            return _cause(self.target, self.quantity, need) + extent
        if self.lacking:
            return self.lacking
        notes = [self.remark] if self.remark else []
        if need := _first("bulk", self.needs):
            notes.append(
                f"{need.spell(self.quantity)} is infinite, but only through a region of negligible "
                f"probability ({whereabouts(self.target, need.tail)}); this is the value without it."
            )
        if need := _first("undefined", self.for_risk):
            cause = _cause(self.target, self.quantity, need)
            notes.append(f"The estimate exists, but its risk does not. {cause}")
        if self.unchecked:
            notes.append(f"Whether the estimate and its risk are finite {self.unchecked}")
        return " ".join(notes)

    def unseen(self, needs: list[CheckedMoment]) -> str:
        """Why a method that does not integrate the tails cannot give one of these, if so."""
        if not (need := _first("remote", needs)):
            return ""
        return (
            f"{need.spell(self.quantity)} is finite, but comes from far in the tail "
            f"({whereabouts(self.target, need.tail)}), which this method does not see."
            f"{integrate_instead(self.target)}"
        )


def _first(verdict: str, needs: list[CheckedMoment]) -> CheckedMoment | None:
    return next((need for need in needs if need.tail.verdict == verdict), None)


def report(estimand: Estimand, outcome: Outcome | None, method: str) -> Row:
    """The row. `outcome` is None where the estimate is undefined."""
    if outcome is None:
        return Outcome().row(estimand.quantity.name, estimand.loss_name, method, "undefined", estimand.note)
    if not estimand.with_risk:
        outcome = replace(outcome, risk=math.nan, risk_error=math.nan)
    if estimand.loss.balance:
        outcome = _with_mle_error(estimand, outcome)
    if impossible := _impossible(estimand, outcome):
        outcome = replace(outcome, trouble=f"{impossible} {outcome.trouble}".strip())
    return outcome.row(
        estimand.quantity.name, estimand.loss_name, method, "bulk" if estimand.bulk else "ok", estimand.note
    )


@np.errstate(all="ignore")
def _with_mle_error(estimand: Estimand, outcome: Outcome) -> Outcome:
    """A balanced estimate is no surer than the MLE in it."""
    loss, d = estimand.loss.unbalanced, outcome.estimate
    w, mle = estimand.loss.atom()
    moved = np.ptp(loss(d, mle * np.array([1, 1 + _MLE_ERROR])))
    return replace(
        outcome,
        estimate_error=outcome.estimate_error + _MLE_ERROR * abs(d),
        risk_error=outcome.risk_error + w * moved,
        trouble=f"{estimand.doubt} {outcome.trouble}".strip(),
    )


def _impossible(estimand: Estimand, outcome: Outcome) -> str:
    support, remedy = (
        estimand.quantity.support,
        "The method has broken down here; use another, or another loss.",
    )
    has_risk = estimand.with_risk and not outcome.no_risk
    if outcome.estimate == math.inf and estimand.quantity.may_be_infinite and not estimand.for_estimate:
        return f"This quantile of {estimand.quantity.name} is infinite. Ask for a lower one."
    if not math.isfinite(outcome.estimate) or (has_risk and not math.isfinite(outcome.risk)):
        missing = "risk" if math.isfinite(outcome.estimate) else "estimate"
        return "" if outcome.trouble else f"The {missing} is not a real number in double precision. {remedy}"
    atom = estimand.loss.mle
    reaches_out = atom is not None and not support.low <= atom <= support.high
    if not support.low <= outcome.estimate <= support.high and not reaches_out:
        return f"The estimate lies outside {support}. {remedy}"
    if estimand.loss.needs_positive and not outcome.estimate:
        return f"The estimate is too small for double precision. {remedy}"
    negative = has_risk and outcome.risk < 0 and isinstance(estimand.loss, FormulaLoss)
    return f"The risk is negative. {remedy}" if negative else ""


def _cause(target: Target, quantity: Quantity, need: CheckedMoment) -> str:
    if cause := target.why_infinite(quantity):
        return f"{need.spell(quantity)} is infinite: {cause}."
    way = whereabouts(target, need.tail)
    return f"{need.spell(quantity)} is infinite: the posterior has too much weight as {way}."
