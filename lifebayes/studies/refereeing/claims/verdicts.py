"""A claimed number, the number we find, and whether the two agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from lifebayes.inference.methods import SAMPLERS
from lifebayes.losses.formulas import Loss
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity

FIELDS = ("estimate", "risk")
ENDS = ("lower", "upper")
OF_INTERVAL = (*ENDS, "length")
CREDIBLE, WALD = ("equal-tailed", "hdi"), ("log-wald", "plain-wald")  # the kinds of interval
DIFFERENCED = 1e-5  # the relative error allowed to what rests on a numerical derivative
ARITHMETIC = 1e-9  # the share of a value that the claimant's own double precision may have cost
_SAME = 1e-6  # two numbers further apart than this share are not the same, however loose our error bound
# An error below this share of the last digit leaves that digit certain. It is no round number, so that
# no round value falls on the limit.
_SLIGHT = 1 / 70
_RANGES = (
    *SAMPLERS,
    "identity",
)  # methods whose error is a range of possible values, not a loss of precision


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
        """The ends of the numbers that round or truncate to this one. The end away from 0 does neither."""
        below, above = (self.unit if sign * self.value >= 0 else self.unit / 2 for sign in (-1, 1))
        return self.value - below, self.value + above

    def gap(self, number: float) -> float:
        """How far `number` is from printing as this one; NaN if it is NaN."""
        low, high = self.span
        return max(low - number, number - high, 0.0)


class ClaimedInterval(NamedTuple):
    kinds: tuple[str, ...]  # all that it may be
    level: float
    ends: tuple[tuple[str, Printed], ...]  # those of `OF_INTERVAL` that are claimed


@dataclass(frozen=True)
class Claim:
    quantity: Quantity
    loss: Loss | None  # None for maximum likelihood; SELF for what concerns the posterior but no loss
    # One of `FIELDS` or `OF_INTERVAL`, the MLE's "standard_error", the posterior's "sd", or a statistic of
    # the whole fit, in which the quantity plays no part.
    field: str
    printed: Printed
    interval: ClaimedInterval | None = None  # of which it is an end
    effective_draws: float | None = None  # if it was computed by MCMC
    method: str | None = None  # if the claim names the one to compare it with


class Finding(NamedTuple):
    """What we make of one claimed number."""

    value: float = math.nan
    error: float = math.nan  # how far `value` may be from what it stands for; NaN if it cannot be relied on
    method: str = ""
    status: str = ""
    note: str = ""
    kind: str = ""  # of the interval, if it is an end of one
    sampling: float = 0.0  # how far a correct claim may be off through its own Monte Carlo error

    @property
    def decisive(self) -> bool:
        return self.status == "undefined" or not math.isnan(self.value + self.error)


def agrees(printed: Printed, finding: Finding, tolerance: float = 0.0) -> bool:
    """`tolerance` is a difference that is let pass even where the digits and our error do not cover it."""
    rounding = ARITHMETIC * abs(finding.value)
    if abs(printed.value - finding.value) <= tolerance + rounding:
        return True
    allowed = finding.error + finding.sampling + rounding
    return printed.gap(finding.value) <= allowed and not _reaches_next(printed, finding, allowed)


def _reaches_next(printed: Printed, finding: Finding, allowed: float) -> bool:
    """Whether our value is the next printed number from 0: 6.6 is not 6.5, even if computed a bit low."""
    if finding.method in _RANGES or finding.sampling or allowed >= _SLIGHT * printed.unit:
        return False
    size = abs(finding.value)
    return size + min(allowed, (_SAME + ARITHMETIC) * size) >= abs(printed.value) + printed.unit


def judge(printed: Printed, finding: Finding, tolerance: float = 0.0) -> Row:
    """The columns that `check_claims` and `reproduce` have in common."""
    verdict, remark = _verdict(printed, finding, tolerance)
    return {
        "printed": printed.text,
        "claimed": printed.value,
        "computed": finding.value,
        "computed_error": finding.error,
        "method": finding.method,
        "status": finding.status,
        "verdict": verdict,
        "note": f"{remark} {finding.note}".strip(),
    }


def _verdict(printed: Printed, finding: Finding, tolerance: float) -> tuple[str, str]:
    if not finding.decisive:
        return "not-checkable", ""
    if math.isinf(printed.value):
        return ("matches", "") if finding.status in ("undefined", "bulk") else ("differs", "It exists.")
    if math.isnan(finding.value + finding.error):
        return "differs", "No such value exists."
    if not agrees(printed, finding, tolerance):
        return "differs", ""
    if not agrees(printed, finding):
        return "matches", "Within the tolerance, but not to the digits printed."
    if not agrees(printed, finding._replace(sampling=0.0)):
        weak = (
            " A weak check: that error is over a fifth of the value."
            if finding.sampling > abs(finding.value) / 5
            else ""
        )
        return (
            "matches",
            f"Within the Monte Carlo error of the claim's draws, but not to the digits printed.{weak}",
        )
    if printed.unit > 0.1 * abs(finding.value):
        return "matches", "A weak check: at most one significant digit is given."
    if finding.method in SAMPLERS and finding.error > printed.unit:
        return "matches", "Within the Monte Carlo error, which hides the last digits claimed."
    return "matches", ""
