"""The few posterior expectations from which every estimate and risk follows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from lifebayes._spelling import spell_number


class Values(NamedTuple):
    """A quantity at some points. `log` stays finite where `value` overflows; it is None if θ can be ≤ 0."""

    value: np.ndarray
    log: np.ndarray | None

    @classmethod
    def from_log(cls, log: np.ndarray) -> Values:
        with np.errstate(over="ignore"):
            return cls(np.exp(log), log)

    @property
    def spread_out(self) -> np.ndarray:
        """The quantity on the scale where it is nearest to normal: its logarithm, if it has one."""
        return self.value if self.log is None else self.log

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Values:
        """Reshape or index both arrays alike."""
        return Values(function(self.value), None if self.log is None else function(self.log))


class Moment(NamedTuple):
    """One expectation: `M` is E[θ^s], `log M` its logarithm, `K` is ln E[exp(sθ)] and `E log` is E[ln θ]."""

    kind: Literal["M", "log M", "K", "E log"]
    s: float = 0.0

    def log_size(self, theta: Values) -> np.ndarray:
        """ln |f(θ)| for the averaged function f; for E[ln θ], of a bound on it with the same tails."""
        if self.kind == "K":
            return self.s * theta.value
        log = np.log(np.abs(theta.value)) if theta.log is None else theta.log
        return np.log1p(np.abs(log)) if self.kind == "E log" else self.s * log

    def spell(self, quantity: str) -> str:
        if self.kind == "E log":
            return f"E[ln {quantity}]"
        if self.kind == "K":
            return f"E[exp({spell_number(self.s)} {quantity})]"
        return f"E[{quantity}]" if self.s == 1 else f"E[{quantity}^{spell_number(self.s)}]"


class Expectations:
    """What a loss sees of a posterior, in the notation of the textbooks."""

    def __init__(self, value_of: Callable[[Moment], Any]) -> None:
        self._value_of = value_of

    def M(self, s: float) -> Any:
        return self._value_of(Moment("M", s))

    def log_M(self, s: float) -> Any:
        return self._value_of(Moment("log M", s))

    def K(self, s: float) -> Any:
        return self._value_of(Moment("K", s))

    def E_log(self) -> Any:
        return self._value_of(Moment("E log"))

    def with_atom(self, w: float, at: float) -> Expectations:
        """The expectations under a mixture: probability w at the value `at`, and 1 - w on this posterior."""
        point = np.float64(at)

        def mixed(moment: Moment) -> Any:
            of_posterior = self._value_of(moment)
            if moment.kind in ("M", "E log"):
                return (1 - w) * of_posterior + w * (point**moment.s if moment.kind == "M" else np.log(point))
            # ln((1 - w) exp(of_posterior) + w exp(of_atom)), in a form that neither overflows nor cancels
            of_atom = moment.s * (point if moment.kind == "K" else np.log(point))
            return np.where(
                np.real(of_posterior) > of_atom,
                of_posterior + np.log1p(w * np.expm1(of_atom - of_posterior)),
                of_atom + np.log1p((1 - w) * np.expm1(of_posterior - of_atom)),
            )[()]

        return Expectations(mixed)


def moments_in(formula: Callable[[Expectations], Any]) -> tuple[Moment, ...]:
    """The expectations that a formula reads."""
    seen: dict[Moment, float] = {}
    formula(Expectations(lambda moment: seen.setdefault(moment, 1.0)))
    return tuple(seen)
