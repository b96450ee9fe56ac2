"""An estimate with its risk, their errors, and the row that reports them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._arrays import as_floats
from lifebayes.losses.expectations import Expectations, Moment
from lifebayes.losses.formulas import FormulaLoss

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
USABLE = ("ok", "bulk")  # the statuses whose numbers may be compared and drawn
ROUNDING = 8 * np.finfo(float).eps


@dataclass
class Outcome:
    """What a method found for one quantity and loss. NaN stands for a missing number."""

    estimate: float = math.nan
    risk: float = math.nan
    estimate_error: float = math.nan
    risk_error: float = math.nan
    trouble: str = ""  # why the method doubts it; makes the row unreliable
    remark: str = ""
    no_risk: str = ""  # why the method withholds the risk of an estimate that it does not doubt

    def row(self, quantity: str, loss: str, method: str, status: str = "ok", note: str = "") -> Row:
        withheld = self.no_risk and f"The risk is withheld: {self.no_risk}"
        return {
            "quantity": quantity,
            "loss": loss,
            "method": method,
            "estimate": finite_or_nan(self.estimate),
            "risk": math.nan if withheld else finite_or_nan(self.risk),
            "estimate_error": finite_or_nan(self.estimate_error),
            "risk_error": math.nan if withheld else finite_or_nan(self.risk_error),
            "status": "unreliable" if self.trouble else status,
            "note": " ".join(filter(None, (self.trouble, note, withheld, self.remark))),
        }


def finite_or_nan(number: float) -> float:
    return float(number) if math.isfinite(number) else math.nan


def from_moments(
    loss: FormulaLoss,
    value_of: Callable[[Moment], Any],
    error_of: Callable[[Moment, Any], Any] = lambda moment, value: 0.0,
    with_risk: bool = True,
) -> Outcome:
    """Apply the loss's formulas, and carry each expectation's error and rounding through them.

    Given arrays of expectations, one element a posterior, it returns arrays.
    """
    for_estimate, for_risk = loss.needs
    values = {m: as_floats(value_of(m)) for m in for_estimate + (for_risk if with_risk else ())}
    e = loss.balancing(Expectations(values.__getitem__))

    def apply() -> tuple[float, float]:
        return loss.estimate(e), loss.factor * loss.risk(e) if with_risk else math.nan

    with np.errstate(all="ignore"):
        outcome = Outcome(*apply(), 0.0, 0.0)
        for moment, value in tuple(values.items()):
            floor = abs(value) + (moment.kind in ("log M", "E log"))
            values[moment] = value + ROUNDING * floor + error_of(moment, value)
            estimate, risk = apply()
            values[moment] = value
            outcome.estimate_error += abs(estimate - outcome.estimate)
            outcome.risk_error += abs(risk - outcome.risk)
    return outcome


def table(rows: Iterable[Row]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows))
