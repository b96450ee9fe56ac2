"""What the columns of a table of claims mean, and which claims one row of it makes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from lifebayes._spelling import parse_number, plain_name, unknown
from lifebayes.data.reading.columns.names import bare
from lifebayes.errors import InputError
from lifebayes.inference.methods import CLASSICAL, METHODS
from lifebayes.inference.solution import check_level
from lifebayes.losses.formulas import SELF, Loss
from lifebayes.models.quantities import Quantity
from lifebayes.studies.refereeing.claims.sampling import INEFFICIENCY
from lifebayes.studies.refereeing.claims.statistics import OF_FIT, statistic_named
from lifebayes.studies.refereeing.claims.verdicts import (
    CREDIBLE,
    FIELDS,
    OF_INTERVAL,
    WALD,
    Claim,
    ClaimedInterval,
    Printed,
)

_HEADERS = {
    "quantity": "quantity|parameter|param",
    "loss": "loss(?: function)?",
    "estimate": "(?:bayes )?estimates?",
    "risk": "(?:posterior )?risks?",
    "mle": "mles?|ml estimates?|maximum likelihood(?: estimates?)?",
    "standard_error": "s ?e|(?:standard|std) (?:errors?|err)",
    "sd": "(?:posterior )?(?:sd|standard deviation)",
    "lower": "lower(?: (?:bound|limit|end))?|lcl",
    "upper": "upper(?: (?:bound|limit|end))?|ucl",
    "length": "(?:(?:interval|ci) )?(?:length|width)",
    "method": "method|estimator",
    "interval": "interval|kind",
    "level": "level",
    "draws": "(?:mcmc )?draws",
    "ess": "ess|effective sample size",
}
NUMBERS = (*FIELDS, "mle", "standard_error", "sd", *OF_INTERVAL, *OF_FIT)  # the columns that hold claims
_KINDS = {
    "equal-tailed": ("equal-tailed",),
    "eti": ("equal-tailed",),
    "hdi": ("hdi",),
    "hpd": ("hdi",),
    "credible": CREDIBLE,
    "wald": WALD,
    "aci": WALD,
    "asymptotic": WALD,
    "plain-wald": ("plain-wald",),
    "log-wald": ("log-wald",),
}

# What a paper may say in place of a method. Both stand for the posterior itself, however it is computed.
BAYES, SAMPLED = "bayes", "mcmc"
_METHODS = {
    "mle": "ml|mles|maximum-likelihood",
    "mps": "mpse|maximum-product-of-spacings?",
    "lindley": "lindley(?:['’]s)?(?:-approximation)?",
    "tierney-kadane": "t-?k|tierney-(?:and-)?kadane(?:-approximation)?",
    BAYES: "bayes(?:ian)?",
    SAMPLED: "mcmc|m-?h|metropolis(?:-hastings)?|gibbs|importance-sampling",
}


def read_method(text: str) -> str:
    """One of our methods, `BAYES` or `SAMPLED`, from a paper's name for it."""
    name = plain_name(text).replace("–", "-")
    name = next((method for method, pattern in _METHODS.items() if re.fullmatch(pattern, name)), name)
    if name not in (known := [*METHODS, BAYES, SAMPLED]):
        raise unknown("method", text, known)
    return name


def role_of(title: Any) -> str | None:
    if statistic := statistic_named(str(title)):
        return statistic
    name = bare(str(title))
    return next((role for role, pattern in _HEADERS.items() if re.fullmatch(pattern, name)), None)


def read_kinds(text: str) -> tuple[str, ...]:
    if plain_name(text) not in _KINDS:
        raise InputError(f"{unknown('kind of interval', text, _KINDS)} Its ends go in lower and upper.")
    return _KINDS[plain_name(text)]


def read_level(text: str) -> float:
    """A level as a probability, from 0.95, 95 or 95%."""
    number = parse_number(text.removesuffix("%"), "the level")
    check_level(level := number / 100 if number > 1 or text.endswith("%") else number)
    return level


def read_count(text: Any) -> float:
    """A number of draws, whose thousands may be set apart."""
    count = parse_number(re.sub(r"(?<=\d)[,\s](?=\d{3}\b)", "", str(text)), "the number of draws")
    if count < 20:
        raise InputError(f"{text} draws are too few to judge. Give 20 or more, with no point for thousands.")
    return count


class ClaimedRow(NamedTuple):
    """One row as it was read. `loss` is None for MLE, and an empty cell gives the default."""

    quantity: Quantity
    loss: Loss | None
    numbers: Mapping[str, Printed]  # by the role of their column
    kinds: tuple[str, ...] = ()
    level: float = 0.95
    draws: float | None = None
    ess: float | None = None
    method: str | None = None  # as from `read_method`

    def claims(self) -> list[Claim]:
        """The row's claims. A standard error belongs to any MLE in it; an interval, to a Bayes estimate."""
        has_mle = self.loss is None or "mle" in self.numbers
        is_bayes = self.loss is not None and bool(self.numbers.keys() & {*FIELDS, "sd"})
        kinds = self.kinds or (WALD if has_mle and not is_bayes else CREDIBLE)
        ends = tuple((end, self.numbers[end]) for end in OF_INTERVAL if end in self.numbers)
        interval = ClaimedInterval(kinds, self.level, ends)
        effective = self.ess or (self.draws and self.draws / INEFFICIENCY)
        claims = []
        for role, printed in self.numbers.items():
            field, loss = role, self.loss
            if role == "mle":
                field, loss = "estimate", None
            elif role in OF_FIT:
                loss = None
            elif role in OF_INTERVAL:
                loss = None if kinds[0] in WALD else SELF()
            elif role not in FIELDS:
                classical = has_mle if role == "standard_error" else self.loss is None
                field, loss = ("standard_error", None) if classical else ("sd", SELF())
            end_of = interval if role in OF_INTERVAL else None
            method = "mle" if role in OF_FIT else self._method_for(role, loss)
            draws = effective if loss else None
            claims.append(Claim(self.quantity, loss, field, printed, end_of, draws, method))
        return claims

    def _method_for(self, role: str, loss: Loss | None) -> str | None:
        """The row's method, for those of its numbers that the method can have given."""
        if self.method is None:
            return None
        if loss is None:
            return self.method if self.method in CLASSICAL and role != "mle" else "mle"
        return BAYES if self.method in (*CLASSICAL, SAMPLED) else self.method
