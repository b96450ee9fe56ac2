"""A fit in plain words: the answer, and the reasons to doubt it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lifebayes.inference.points import problem_of
from lifebayes.inference.solution import Solution
from lifebayes.inference.status import advice
from lifebayes.losses.outcome import USABLE, Row
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import Conditions, split_conditions
from lifebayes.models.quantities import Quantity
from lifebayes.models.schemes import AppliedScheme
from lifebayes.report.page import extrapolation
from lifebayes.report.words import in_words, multiple_in, one_of, spell_age, spell_amount
from lifebayes.studies.checking.goodness.warning import Verdict, judge_fit

if TYPE_CHECKING:
    from collections.abc import Sequence

_CAN_FAIL = "Share that can fail"
_FEW_FAILURES = 10


class Answer(NamedTuple):
    """What one card at the top of the page says."""

    quantity: Quantity
    title: str
    meaning: str
    value: float
    lower: float
    upper: float
    basis: str  # what kind of estimate the value is
    trouble: str
    shaped: Sequence[str] = ()  # which of its numbers the default prior shapes
    supported: str = ""  # with no failures, the end of the interval that the survivors support
    classical: float | None = None  # then, under a default prior, the classical bound; NaN if there is none


def find_answer(solution: Solution, quantity: Quantity, row: Row | None, interval: Row, unit: str) -> Answer:
    """The row's estimate; with no row, or if that estimate is no guide, the posterior median.

    A median always exists, and keeps B10 life below median life however skewed the posterior is.
    """
    lower, upper = interval["lower"], interval["upper"]
    shaped = solution.shaped_by_prior(quantity, interval["level"])
    if row and row["status"] in USABLE and lower <= row["estimate"] <= upper:
        value, basis = row["estimate"], f"The estimate under the loss {row['loss']}."
        shaped = [name for name in shaped if name != "median"]
        if advice.on_prior(["estimate"]) in row["note"]:
            shaped.insert(0, "estimate")
    else:
        value = interval["median"]
        basis = "The posterior median: as likely too high as too low."
        if row:
            why = "outside the interval" if row["status"] in USABLE else row["status"]
            basis = f"The posterior median, as the estimate under {row['loss']} is {why}."
    trouble = interval["note"] if interval["status"] == "unreliable" else ""
    end = solution.supported_end(quantity)
    title, meaning = _words(solution, quantity, unit)
    classical = solution.classical_bound(quantity, interval["level"])
    return Answer(quantity, title, meaning, value, lower, upper, basis, trouble, shaped, end, classical)


def has_usual_name(quantity: Quantity) -> bool:
    """Whether a quantity of the distribution has a name such as mttf or B10, and not a user's label."""
    return quantity.name.startswith(quantity.kind) or split_conditions(quantity.name)[0] == quantity.asked


def _words(solution: Solution, quantity: Quantity, unit: str) -> tuple[str, str]:
    """A title, and what the quantity means."""
    argument, base, conditions = quantity.argument, solution.model.base, dict(quantity.conditions)
    age = spell_age(argument, unit, 12)
    life = "Median life" if argument == 0.5 else f"B{100 * argument:g} life"
    known = {
        "quantile": (life, f"the age by which {100 * argument:g}% of units have failed"),
        "reliability": (f"Reliability at {age}", "the share of units that last that long"),
        "hazard": (f"Failure rate at {age}", "among the units that have lasted that long"),
        "mttf": ("Mean life", "the average age at failure"),
        "mrl": (
            f"Mean residual life at {age}",
            "the average life left to the units that have lasted that long",
        ),
        "cv": ("Coefficient of variation", "the lives' standard deviation over their mean"),
        "entropy": ("Entropy", "Shannon's, of the distribution of lives"),
        "incidence": (f"Share failed by {age}", "from that mode, with all modes acting"),
    }
    if can_fail := _failing_in_share(solution.model, quantity):
        title, meaning = _CAN_FAIL, "the others never fail, under this model"
        if base.uses_labels:
            title += f" from mode {' or '.join(str(k + 1) for k in can_fail)}"
            meaning = "the others never fail in that way, under this model"
    elif quantity.kind in known and has_usual_name(quantity):
        title, meaning = known[quantity.kind]
    else:
        return (
            quantity.name,
            "a parameter of the model" if quantity.parameter else "a function of the parameters",
        )
    if base.can_never_fail and not base.uses_labels and conditions.get("component") == "1":
        del conditions["component"]
        title += " of those that can fail"
    return title + _for_conditions(solution.model, conditions), meaning


def _failing_in_share(model: BoundModel, quantity: Quantity) -> tuple[int, ...]:
    """If the quantity is the weight of an `X+never`, the components of that X; otherwise none."""
    return model.base.shares_that_can_fail.get(split_conditions(quantity.name)[0], ())


def _for_conditions(model: BoundModel, conditions: Conditions) -> str:
    """The end of a title, as " for temp = 40 and a new lot"."""
    new = [column for column, level in model.design.in_new_batches.items() if conditions.get(column) == level]
    named = in_words({column: value for column, value in conditions.items() if column not in new})
    where = " and ".join(filter(None, [named, *(f"a new {column}" for column in new)]))
    return f" for {where}" if where else ""


def sentences(answer: Answer, level: float, unit: str) -> tuple[str, str]:
    """The value, and its interval, to no more digits than the interval's width warrants."""
    kind = answer.quantity.kind
    is_share = kind in ("reliability", "incidence") or answer.title.startswith(_CAN_FAIL)
    scale, after = (100, "%") if is_share else (1, "")
    if unit and kind in ("quantile", "mttf", "mrl"):
        scale, plain = multiple_in(unit)
        after = f" {plain}"
    elif unit and kind == "hazard":
        after = f" per {one_of(unit)}"
    width = (answer.upper - answer.lower) / (max(abs(answer.lower), abs(answer.upper)) or 1)
    digits = min(max(3, 2 - math.floor(math.log10(width))), 12) if width > 0 else 3
    value, lower, upper = (
        spell_amount(scale * x, digits) for x in (answer.value, answer.lower, answer.upper)
    )
    chance = f"With {100 * level:g}% probability it"
    if answer.classical is not None and math.isnan(answer.classical):
        return "not known", "No unit failed, and there is no classical bound: only a prior could give one."
    if answer.classical is not None:
        side = "least" if answer.supported == "lower" else "most"
        return (
            f"at {side} {spell_amount(scale * answer.classical, digits)}{after}",
            f"With {50 + 50 * level:g}% confidence. No unit failed: this is the classical bound, which uses "
            "no prior, and not an estimate.",
        )
    if math.isnan(answer.lower + answer.upper) or answer.lower == math.inf:
        return "no finite value", "The model and data give it no interval."
    if answer.supported:
        bound = f"at least {lower}" if answer.supported == "lower" else f"at most {upper}"
        return (
            f"{bound}{after}",
            f"With {50 + 50 * level:g}% probability. No unit failed: this is a bound, not an estimate.",
        )
    if answer.upper == math.inf:
        spread = f"{chance} is above {lower}{after}; the data set no upper limit."
    else:
        spread = f"{chance} lies between {lower}{'%' if after == '%' else ''} and {upper}{after}."
    if not math.isfinite(answer.value):
        return "no finite value", spread
    return (
        "too uncertain to give one number"
        if answer.upper > 1e3 * answer.lower > 0 and not is_share
        else f"about {value}{after}"
    ), spread


def doubts(solution: Solution, answers: Sequence[Answer], level: float = 0.95, unit: str = "") -> list[str]:
    """What an engineer should know before using the answers, beyond the method's own notes."""
    data = solution.data
    said = [extrapolation.in_stress(solution, answer.quantity, level) for answer in answers]
    said = list(dict.fromkeys(filter(None, said)))
    if not data.failures:
        said.append(
            "No unit failed. The data show only that lives tend to exceed the ages reached; "
            "the estimates and upper limits come from the priors."
        )
    elif data.failures < _FEW_FAILURES:
        said.append(
            f"The data hold only {data.failures} failure{'s' if data.failures > 1 else ''}: "
            "too few to tell whether the model suits them."
        )
    said += [
        f"{answer.title}: {advice.on_prior(answer.shaped)}"
        for answer in answers
        if answer.shaped and data.failures
    ]
    return said + extrapolation.in_age(solution, [(a.quantity, a.title, a.value) for a in answers], unit)


@np.errstate(all="ignore")
def verdict_on_fit(solution: Solution, applied: AppliedScheme | None = None) -> Verdict:
    """The test of fit. With few failures it is silent, since `doubts` says that they are too few."""
    enough = solution.data.failures >= _FEW_FAILURES
    return judge_fit(problem_of(solution), applied) if enough else Verdict(False, "")
