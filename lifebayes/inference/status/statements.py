"""The rows of a statement such as `B10 > 8000`, from the probability that a method finds for it.

A statement is 1 or 0, so its estimate under SELF is its posterior probability p, and the risk is p(1 - p).
Both always exist.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lifebayes.errors import NotApplicableError
from lifebayes.losses.formulas import SELF, Loss
from lifebayes.losses.outcome import Outcome, Row
from lifebayes.models.quantities.quantity import Quantity

ONLY_SELF = "A statement is only true or false, so it is estimated under SELF alone: that is its probability."


class Probability(NamedTuple):
    """A posterior probability. `error` is a bound if it was integrated, and a standard error if sampled."""

    value: float
    error: float
    trouble: str = ""
    remark: str = ""


def gives_probability(loss: Loss) -> bool:
    return isinstance(loss, SELF) and not loss.balance


def not_a_number(statement: Quantity) -> Probability:
    trouble = f"A side of {statement.name} is not a number over part of the posterior."
    return Probability(float("nan"), float("nan"), trouble)


def has_no(what: str, statement: Quantity) -> NotApplicableError:
    """The refusal of an interval, a density or the like."""
    return NotApplicableError(
        f"{statement.name} is only true or false, so it has no {what}. Its estimate under SELF is its "
        "probability; ask for the rest of the quantity that it compares."
    )


def statement_rows(
    statement: Quantity, chance: Probability, losses: Sequence[Loss], method: str
) -> list[Row]:
    """A row for each loss."""
    p, error, trouble, remark = chance
    rows = []
    for loss in losses:
        if not gives_probability(loss):
            rows.append(Outcome().row(statement.name, str(loss), method, "undefined", ONLY_SELF))
            continue
        risk, risk_error = p * (1 - p), error * (abs(1 - 2 * p) + error)
        note = " ".join(filter(None, [remark, statement.note]))
        outcome = Outcome(p, loss.factor * risk, error, loss.factor * risk_error, trouble, note)
        rows.append(outcome.row(statement.name, str(loss), method))
    return rows
