"""A claimed number, the number we find, and whether the two agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from lifebayes.losses.formulas import Loss
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity

FIELDS = ("estimate", "risk")
ARITHMETIC = 1e-9  # the share of a value that the claimant's own double precision may have cost


class Printed(NamedTuple):
    """A number as its author gave it. An infinite `value` claims that there is none."""

    text: str
    value: float
    unit: float = 0.0  # one in the last printed digit; 0 for a number in full precision

    @classmethod
    def of(cls, text: str) -> Printed:
        return cls(text, float(text), float(f"1e{Decimal(text).as_tuple().exponent}"))

    @property
    def span(self) -> tuple[float, float]:
        """The numbers that print as this one, whether rounded or truncated."""
        below, above = (self.unit if sign * self.value >= 0 else self.unit / 2 for sign in (-1, 1))
        return self.value - below, self.value + above

    def gap(self, number: float) -> float:
        """How far `number` is from printing as this one; NaN if it is NaN."""
        low, high = self.span
        return max(low - number, number - high, 0.0)


@dataclass(frozen=True)
class Claim:
    quantity: Quantity
    loss: Loss | None  # None for a maximum likelihood estimate
    field: str
    printed: Printed


class Finding(NamedTuple):
    """What we make of one estimate or risk."""

    value: float = math.nan
    error: float = math.nan  # how far `value` may be from what it stands for; NaN if it cannot be relied on
    method: str = ""
    status: str = ""
    note: str = ""

    @property
    def decisive(self) -> bool:
        return self.status == "undefined" or not math.isnan(self.value + self.error)


def agrees(printed: Printed, found: Finding, tolerance: float = 0.0) -> bool:
    """`tolerance` is a difference that is let pass even where the digits and our error do not cover it."""
    allowed = found.error + ARITHMETIC * abs(found.value)
    return printed.gap(found.value) <= allowed or abs(printed.value - found.value) <= tolerance


def judge(printed: Printed, found: Finding, tolerance: float = 0.0) -> Row:
    """The columns that `check_claims` and `reproduce` have in common."""
    verdict, remark = _verdict(printed, found, tolerance)
    return {
        "printed": printed.text,
        "claimed": printed.value,
        "computed": found.value,
        "computed_error": found.error,
        "method": found.method,
        "status": found.status,
        "verdict": verdict,
        "note": f"{remark} {found.note}".strip(),
    }


def _verdict(printed: Printed, found: Finding, tolerance: float) -> tuple[str, str]:
    if not found.decisive:
        return "not-checkable", ""
    if math.isinf(printed.value):
        return ("matches", "") if found.status in ("undefined", "bulk") else ("differs", "It exists.")
    if math.isnan(found.value + found.error):
        return "differs", "No such value exists."
    if not agrees(printed, found, tolerance):
        return "differs", ""
    if not agrees(printed, found):
        return "matches", "Within the tolerance, but not to the digits printed."
    if printed.unit > 0.1 * abs(found.value):
        return "matches", "A weak check: at most one significant digit is given."
    if found.method == "nuts" and found.error > printed.unit:
        return "matches", "Within the Monte Carlo error, which hides the last digits claimed."
    return "matches", ""
