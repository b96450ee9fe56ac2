"""Each loss L(d, θ), with the estimate d that minimises its expectation, and that minimum, the risk.

Notation: M(s) = E[θ^s] and K(s) = ln E[exp(sθ)].
"""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes._spelling import parse_number, parse_term, spell_term, split_term, unknown
from lifebayes.errors import InputError
from lifebayes.losses.base import BuiltInLoss, Loss
from lifebayes.losses.expectations import Expectations, Moment, moments_in
from lifebayes.losses.quantiles import ABS, QUANTILE


class FormulaLoss(BuiltInLoss):
    """A loss whose estimate and risk are formulas in posterior expectations."""

    @abstractmethod
    def estimate(self, e: Expectations) -> Any: ...

    @abstractmethod
    def risk(self, e: Expectations) -> Any: ...

    @cached_property
    def needs(self) -> tuple[tuple[Moment, ...], tuple[Moment, ...]]:
        first = moments_in(self.estimate)
        return first, tuple(moment for moment in moments_in(self.risk) if moment not in first)

    def balancing(self, e: Expectations) -> Expectations:
        """What `estimate` and `risk` are to be given: the posterior's `e`, with a balanced loss's atom."""
        return e.with_atom(*self.atom()) if self.balance else e


class SELF(FormulaLoss):
    """Squared error, (d - θ)²."""

    needs_positive = False

    def _loss(self, d: Any, theta: Any) -> Any:
        return (d - theta) ** 2

    def estimate(self, e: Expectations) -> Any:
        return e.M(1)

    def risk(self, e: Expectations) -> Any:
        return e.M(2) - e.M(1) ** 2


class QLF(FormulaLoss):
    """Quadratic, ((d - θ)/θ)²."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return (d / theta - 1) ** 2  # in this form it is 1 where θ is infinite

    def estimate(self, e: Expectations) -> Any:
        return e.M(-1) / e.M(-2)

    def risk(self, e: Expectations) -> Any:
        return 1 - e.M(-1) ** 2 / e.M(-2)


class WLF(FormulaLoss):
    """Weighted, (d - θ)²/θ."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return (d - theta) ** 2 / theta

    def estimate(self, e: Expectations) -> Any:
        return 1 / e.M(-1)

    def risk(self, e: Expectations) -> Any:
        return e.M(1) - 1 / e.M(-1)


class PLF(FormulaLoss):
    """Precautionary, (d - θ)²/d."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return (d - theta) ** 2 / d

    def estimate(self, e: Expectations) -> Any:
        return np.sqrt(e.M(2))

    def risk(self, e: Expectations) -> Any:
        return 2 * (np.sqrt(e.M(2)) - e.M(1))


class WBLF(FormulaLoss):
    """Weighted balanced, ((d - θ)/d)²."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return ((d - theta) / d) ** 2

    def estimate(self, e: Expectations) -> Any:
        return e.M(2) / e.M(1)

    def risk(self, e: Expectations) -> Any:
        return 1 - e.M(1) ** 2 / e.M(2)


class ELF(FormulaLoss):
    """Entropy, d/θ - ln(d/θ) - 1, which is GE(1)."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return _exp_remainder(np.log(d / theta))

    def estimate(self, e: Expectations) -> Any:
        return 1 / e.M(-1)

    def risk(self, e: Expectations) -> Any:
        return e.E_log() + np.log(e.M(-1))


class K(FormulaLoss):
    """K-loss, (d - θ)²/(dθ). An estimate twice too high costs as much as one twice too low."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return (d - theta) / d * (d - theta) / theta

    def estimate(self, e: Expectations) -> Any:
        return np.sqrt(e.M(1)) / np.sqrt(e.M(-1))

    def risk(self, e: Expectations) -> Any:
        return 2 * (np.sqrt(e.M(1) * e.M(-1)) - 1)


@dataclass(frozen=True)
class _Asymmetric(FormulaLoss):
    c: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if parse_number(self.c, f"the loss {type(self).__name__}") == 0:
            raise InputError(f"{self} is zero everywhere. Give a c other than 0, or use SELF.")

    def _name(self) -> str:
        return spell_term(type(self).__name__, self.c)


class LINEX(_Asymmetric):
    """Linear-exponential, exp(c(d - θ)) - c(d - θ) - 1. With c > 0, too high an estimate costs more."""

    needs_positive = False

    def _loss(self, d: Any, theta: Any) -> Any:
        return _exp_remainder(self.c * (d - theta))

    def estimate(self, e: Expectations) -> Any:
        return -e.K(-self.c) / self.c

    def risk(self, e: Expectations) -> Any:
        return e.K(-self.c) + self.c * e.M(1)


class GE(_Asymmetric):
    """General entropy, (d/θ)^c - c ln(d/θ) - 1. With c > 0, too high an estimate costs more."""

    def _loss(self, d: Any, theta: Any) -> Any:
        return _exp_remainder(self.c * np.log(d / theta))

    def estimate(self, e: Expectations) -> Any:
        return np.exp(-e.log_M(-self.c) / self.c)

    def risk(self, e: Expectations) -> Any:
        return self.c * e.E_log() + e.log_M(-self.c)


@dataclass(frozen=True)
class CustomLoss(Loss):
    """Your own `function(d, theta)` of a number d and an array theta, minimised numerically."""

    function: Callable[[Any, Any], Any]
    name: str = ""
    needs_positive = False

    def _name(self) -> str:
        return self.name or getattr(self.function, "__name__", "custom").strip("<>")

    def _loss(self, d: Any, theta: Any) -> Any:
        try:
            return np.asarray(self.function(d, theta), dtype=float).reshape(np.shape(theta))
        except Exception as error:
            raise InputError(
                f"The loss {self} failed ({error}). It must take a number d and a NumPy array theta, "
                "and return an array of the same shape; use np.where in place of if."
            ) from error


def _exp_remainder(z: Any) -> Any:
    """exp(z) - z - 1, by its series where the subtraction would cancel."""
    return np.where(np.abs(z) < 1e-3, z * z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120))), np.expm1(z) - z)


LOSSES: dict[str, type[BuiltInLoss]] = {
    loss.__name__: loss for loss in (SELF, QLF, WLF, PLF, WBLF, ELF, LINEX, GE, ABS, QUANTILE, K)
}
_ALL = ("SELF", "QLF", "WLF", "PLF", "WBLF", "ELF", "LINEX(0.5)", "GE(0.5)")
# What papers also call them. A name that stands under two losses is refused, with both offered.
_OTHER_NAMES = {
    "SELF": ("se", "sel", "squared-error", "quadratic"),
    "QLF": ("quadratic",),
    "WLF": ("wself", "wsel"),
    "PLF": ("precautionary",),
    "WBLF": ("degroot", "de-groot", "dlf"),
    "ELF": ("entropy",),
    "LINEX": ("llf",),
    "GE": ("gel", "gelf", "general-entropy"),
    "ABS": ("ael", "aelf", "absolute", "absolute-error"),
    "K": ("klf", "k-loss"),
}
LossLike = Loss | str | Callable[[Any, Any], Any]


def balanced(loss: LossLike, w: float) -> Loss:
    """w L(d, MLE) + (1 - w) L(d, θ), for any loss L. The risk includes both terms."""
    inner = as_loss(loss)
    if inner.balance is not None:
        raise InputError(f"{inner} is balanced already. Balance a loss once, with the whole weight.")
    return replace(inner, balance=parse_number(w, "a balanced loss"))


def argument_of(kind: type[Loss]) -> str:
    """The name of the number that a loss takes, as "c" for LINEX; empty if it takes none."""
    return next((field.name for field in fields(kind) if not field.kw_only), "")


def as_loss(loss: LossLike) -> Loss:
    """Read `SELF`, `LINEX(-0.5)`, `0.5*PLF` or `balanced(GE(2),0.3)`; wrap a function of (d, theta)."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, type):
        return as_loss(loss.__name__)
    if callable(loss):
        return CustomLoss(loss)
    scaled = re.fullmatch(r"([^(]*)\*(.*)", str(loss), re.DOTALL)
    factor, term = scaled.groups() if scaled else ("", str(loss))
    unscaled = _read_term(term)
    return replace(unscaled, factor=unscaled.factor * parse_number(factor or 1, f"the loss {loss!r}"))


def _read_term(term: str) -> Loss:
    name, arguments = split_term(term, "loss")
    if name == "balanced":
        inner, _, weight = arguments.replace(";", ",").rpartition(",")
        if not inner.strip():
            raise InputError(
                f"Cannot read the loss {term!r}. Write balanced(L,w), as in balanced(LINEX(0.5),0.3)."
            )
        return balanced(inner, parse_number(weight, f"the loss {term!r}"))
    meant = [known for known in LOSSES if name in (known.lower(), *_OTHER_NAMES.get(known, ()))]
    if not meant:
        raise unknown("loss", term.strip(), [*LOSSES, "balanced"])
    if len(meant) > 1:
        raise InputError(f"Papers mean different losses by {term.strip()!r}. Write {' or '.join(meant)}.")
    kind: Any = LOSSES[meant[0]]
    numbers, argument = parse_term(term, "loss")[1], argument_of(kind)
    if len(numbers) != bool(argument):
        form = f"{meant[0]}({argument}), as in {meant[0]}(0.5)" if argument else meant[0]
        raise InputError(f"Cannot read the loss {term!r}. Write {form}.")
    return kind(*numbers)


def as_losses(losses: LossLike | Iterable[LossLike] | None) -> list[Loss]:
    """The distinct losses, or SELF if none is given. `all` is the eight from SELF to GE, with c = 0.5."""
    given: Any = [] if losses is None else [losses] if isinstance(losses, str) or callable(losses) else losses
    words = [word for loss in given for word in (_ALL if str(loss).lower() == "all" else [loss])]
    return list(dict.fromkeys(map(as_loss, words))) or [SELF()]


def check_sign(loss: Loss, quantity: str, positive: bool) -> None:
    if loss.needs_positive and not positive:
        raise InputError(
            f"{loss} needs a positive quantity, and {quantity} can be zero or negative. "
            "Use SELF or LINEX(c) for it, or ABS or QUANTILE(p)."
        )
