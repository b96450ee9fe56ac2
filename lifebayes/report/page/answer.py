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
from lifebayes.models.quantities.setting import WITHOUT
from lifebayes.models.schemes import AppliedScheme
from lifebayes.report.page import extrapolation
from lifebayes.report.tables.formats import sentences_of
from lifebayes.report.words import (
    in_words,
    life_title,
    measure_of,
    multiple_in,
    one_of,
    spell_age,
    spell_amount,
)
from lifebayes.studies.checking.goodness.warning import Verdict, judge_fit

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

_CAN_FAIL = "Share that can fail"
_FEW_FAILURES = 10
_AGES, _SHARES = ("quantile", "mttf", "mrl", "rmst"), ("reliability", "incidence")  # kinds of quantity
_BOUNDS = (
    "A figure given as “at least” or “at most” is a bound, not an estimate.",
    "A figure given as “at least” or “at most” is no estimate: this is the classical bound, with no prior.",
)
_SIGNS = {">": "above", "<": "below", ">=": "at least", "<=": "at most"}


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
        value, basis = (
            row["estimate"],
            f"A figure given as “about” is the estimate under the loss {row['loss']}.",
        )
        shaped = [name for name in shaped if name != "median"]
        if advice.on_prior(["estimate"], solution.prior_options(quantity)) in row["note"]:
            shaped.insert(0, "estimate")
    else:
        value = interval["median"]
        basis = "A figure given as “about” is the posterior median: as likely too high as too low."
        if row:
            why = "outside the interval" if row["status"] in USABLE else row["status"]
            basis = f"The posterior median, as the estimate under {row['loss']} is {why}."
    trouble = interval["note"] if interval["status"] == "unreliable" else ""
    end = solution.supported_end(quantity)
    title, meaning = _words(solution, quantity, unit)
    classical = solution.classical_bound(quantity, interval["level"])
    if end:
        basis = "" if classical is not None and math.isnan(classical) else _BOUNDS[classical is not None]
    return Answer(quantity, title, meaning, value, lower, upper, basis, trouble, shaped, end, classical)


def statement_answer(solution: Solution, statement: Quantity, unit: str) -> Answer:
    """The probability that a requirement is met. The answer's ends are that, less and plus its error."""
    (row,) = solution.estimate_rows("SELF", [statement])
    p, error = row["estimate"], row["estimate_error"] * (3 if solution.chains else 1)
    trouble = row["note"] if row["status"] == "unreliable" else ""
    remark = "" if trouble else row["note"].replace(statement.note, "").strip()  # `doubts` gives that note
    meaning, basis = _requirement(solution, statement, unit), remark
    shaped = solution.shaped_by_prior(statement, 0.95)
    return Answer(statement, statement.name, meaning, p, p - error, p + error, basis, trouble, shaped)


def _requirement(solution: Solution, statement: Quantity, unit: str) -> str:
    """The statement in words, as "the requirement that B10 life is above 8,000 hours"."""
    compared = next(side for side in statement.sides if isinstance(side, Quantity))

    def spell(side: Quantity | float) -> str:
        if isinstance(side, Quantity):
            title = _words(solution, side, unit)[0]
            return title if title == side.name or title[1:2].isdigit() else title[0].lower() + title[1:]
        if compared.kind in _AGES and side > 0:
            return spell_age(side, unit, 12, measure_of(solution.data, unit))
        return f"{100 * side:.10g}%" if compared.kind in _SHARES else f"{side:.12g}"

    first, *others = map(spell, statement.sides)
    if (
        list(map(type, statement.sides)) == [float, Quantity, float]
        and len({s[0] for s in statement.signs}) == 1
    ):
        return f"the requirement that {others[0]} lies between {first} and {others[1]}"
    links = [f"is {_SIGNS[sign]} {other}" for sign, other in zip(statement.signs, others, strict=True)]
    return f"the requirement that {first} {', which '.join(links)}"


def _chance_sentences(answer: Answer) -> tuple[str, str]:
    """As `sentences`, for a statement. A probability is never rounded to certainty."""
    p, error = answer.value, answer.upper - answer.value
    if math.isnan(p):
        return "not known", "The model and data give it no probability."
    rarer = min(p, 1 - p)
    if rarer <= max(error, 1e-3):
        bound = float(f"{max(rarer + error, 1e-3) * 1.05:.2g}") if rarer + error > 1e-3 else 1e-3
        met, unmet = f"under {100 * bound:g}%", f"over {100 - 100 * bound:g}%"
        met, unmet = (met, unmet) if p < 0.5 else (unmet, met)
    else:
        met, unmet = (f"{100 * chance:.{int(rarer < 0.02)}f}%" for chance in (p, 1 - p))
    return (
        f"{met} probability that it is met",
        f"Given the model, the priors and the data, the chance that it is not met is {unmet}.",
    )


def has_usual_name(quantity: Quantity) -> bool:
    """Whether a quantity of the distribution has a name such as mttf or B10, and not a user's label."""
    return quantity.name.startswith(quantity.kind) or split_conditions(quantity.name)[0] == quantity.asked


def _words(solution: Solution, quantity: Quantity, unit: str) -> tuple[str, str]:
    """A title, and what the quantity means."""
    argument, base, conditions = quantity.argument, solution.model.base, dict(quantity.conditions)
    measure = measure_of(solution.data, unit)
    known = _known_words(argument, spell_age(argument, unit, 12, measure), measure)
    if can_fail := _failing_in_share(solution.model, quantity):
        title, meaning = _CAN_FAIL, "the others never fail, under this model"
        if len(can_fail) < len(base.failing):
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
        title, meaning = f"{title} of those that can fail", meaning.replace("of units", "of those units")
    return title + _for_conditions(solution.model, conditions), meaning


def _known_words(argument: float, at: str, measure: str) -> dict[str, tuple[str, str]]:
    """The title and meaning of each kind of quantity. `at` is its argument as an age, or as the `measure`."""
    life, age = measure or "life", measure or "age"
    last, lasted = (
        ("survive that much", "survived that much") if measure else ("last that long", "lasted that long")
    )
    return {
        "quantile": (
            life_title(argument, measure),
            f"the {age} by which {100 * argument:g}% of units have failed",
        ),
        "reliability": (f"Reliability at {at}", f"the share of units that {last}"),
        "hazard": (f"Failure rate at {at}", f"among the units that have {lasted}"),
        "mttf": (f"Mean {life}", f"the average {age} at failure"),
        "mrl": (f"Mean residual {life} at {at}", f"the average {life} left to the units that have {lasted}"),
        "rmst": (f"Mean {life} up to {at}", f"the average {life}, with any beyond that counted as that"),
        "cv": ("Coefficient of variation", f"the standard deviation of {life} over its mean"),
        "entropy": ("Entropy", f"Shannon's, of the distribution of {life}"),
        "incidence": (f"Share failed by {at}", "from that mode, with all modes acting"),
    }


def _failing_in_share(model: BoundModel, quantity: Quantity) -> tuple[int, ...]:
    """If the quantity is the weight of an `X+never`, the components of that X; otherwise none."""
    return model.base.shares_that_can_fail.get(split_conditions(quantity.name)[0], ())


def _for_conditions(model: BoundModel, conditions: Conditions) -> str:
    """The end of a title, as " for temp = 40 and a new lot"."""
    conditions = dict(conditions)
    removed = conditions.pop(WITHOUT, None) if WITHOUT not in model.structure.data_columns else None
    new = [column for column, level in model.design.in_new_batches.items() if conditions.get(column) == level]
    named = in_words({column: value for column, value in conditions.items() if column not in new})
    where = " and ".join(filter(None, [named, *(f"a new {column}" for column in new)]))
    mode = f"mode {removed}" if str(removed).isdigit() else removed
    return f" for {where}" * bool(where) + f" without {mode}" * bool(removed)


def sentences(answer: Answer, level: float, unit: str) -> tuple[str, str]:
    """The value, and its interval, to no more digits than the interval's width warrants."""
    if answer.quantity.margin:
        return _chance_sentences(answer)
    scale, after = _scale(answer, unit)
    width = (answer.upper - answer.lower) / (max(abs(answer.lower), abs(answer.upper)) or 1)
    digits = min(max(3, 2 - (after == "%") - math.floor(math.log10(width))), 12) if width > 0 else 3

    def amount(number: float) -> str:
        # A share short of the whole is not rounded up to it.
        nines = math.ceil(-math.log10(1 - number)) if after == "%" and 0.99 < number < 1 else 0
        return spell_amount(scale * number, min(max(digits, nines + 1), 12)) + after

    if answer.classical is None and (math.isnan(answer.lower + answer.upper) or answer.lower == math.inf):
        return "no finite value", "The model and data give it no interval."
    if answer.supported:
        return _bound_sentences(answer, level, amount)
    chance = f"With {100 * level:g}% probability it"
    if answer.upper == math.inf:
        spread = f"{chance} is above {amount(answer.lower)}; the data set no upper limit."
    else:
        lower = amount(answer.lower) if after == "%" else amount(answer.lower).removesuffix(after)
        spread = f"{chance} lies between {lower} and {amount(answer.upper)}."
    if not math.isfinite(answer.value):
        return "no finite value", spread
    if answer.upper > 1e3 * answer.lower > 0 and after != "%":
        return "too uncertain to give one number", spread
    return f"about {amount(answer.value)}", spread


def _scale(answer: Answer, unit: str) -> tuple[int, str]:
    """The factor on the answer's numbers, and what follows them: a percent sign or a unit."""
    kind = answer.quantity.kind
    if kind in _SHARES or answer.title.startswith(_CAN_FAIL):
        return 100, "%"
    if unit and kind in _AGES:
        multiple, plain = multiple_in(unit)
        return multiple, f" {plain}"
    return 1, f" per {one_of(unit)}" if unit and kind == "hazard" else ""


def _bound_sentences(answer: Answer, level: float, amount: Callable[[float], str]) -> tuple[str, str]:
    """As `sentences`, where no unit failed and so the data support only one end."""
    side, end = ("least", answer.lower) if answer.supported == "lower" else ("most", answer.upper)
    percent = f"{50 + 50 * level:g}%"
    if answer.classical is None:
        return f"at {side} {amount(end)}", f"With {percent} probability."
    if math.isnan(answer.classical):
        return "not known", "There is no classical bound: only a prior could give one."
    return f"at {side} {amount(answer.classical)}", f"With {percent} confidence."


def doubts(solution: Solution, answers: Sequence[Answer], unit: str = "") -> list[str]:
    """What an engineer should know before using the answers, beyond the method's own notes."""
    data, said = solution.data, _beyond_the_data(solution, answers, unit)
    if not data.failures:
        said.append(
            f"No unit failed. The data show only that {measure_of(data, unit) or 'life'} tends to exceed "
            "what was reached; any estimate or upper limit comes from the priors."
        )
    elif data.failures < _FEW_FAILURES:
        said.append(
            f"The data hold only {data.failures} failure{'s' if data.failures > 1 else ''}: "
            "too few to tell whether the model suits them."
        )
    if shaped := [
        answer for answer in answers if answer.shaped and (data.failures or answer.quantity.margin)
    ]:
        # Two quantities' sets of priors may set the same parameter, so only the fuller one is advised.
        keys = max((solution.prior_options(answer.quantity) for answer in shaped), key=len)
        listed = "; ".join(f"{answer.title} ({', '.join(answer.shaped)})" for answer in shaped)
        said.append(
            f"The default prior shapes {listed}: a wider one would give a materially different value. "
            + advice.options_to_add(keys)
        )
    return said


def _figure(answer: Answer) -> float:
    """The number that the card leads with."""
    if answer.classical is not None:
        return answer.classical
    return {"lower": answer.lower, "upper": answer.upper}.get(answer.supported, answer.value)


def _beyond_the_data(solution: Solution, answers: Sequence[Answer], unit: str) -> list[str]:
    """One warning on all extrapolation, in stress and in age; and the rest of the quantities' own notes."""
    asked = [answer.quantity for answer in answers]
    terms = [
        side for quantity in asked for side in quantity.sides or [quantity] if isinstance(side, Quantity)
    ]
    far, others = extrapolation.in_stress(solution, terms), []
    for quantity in terms:
        # A formula such as B10[temp=20]/B10[temp=80] has its terms' conditions in its note alone.
        for sentence in sentences_of(quantity.note):
            if not sentence.startswith(extrapolation.EXTRAPOLATED):
                others.append(sentence)
            elif not (quantity.kind and extrapolation.in_stress(solution, [quantity])):
                far.append(sentence)
    far += extrapolation.in_age(solution, [(a.quantity, a.title, _figure(a)) for a in answers], unit)
    first, *rest = dict.fromkeys(far) or [""]
    later = [text.replace(extrapolation.EXTRAPOLATED, "Also beyond the data: ") for text in rest]
    return list(filter(None, [first, *later, *others]))


@np.errstate(all="ignore")
def verdict_on_fit(solution: Solution, applied: AppliedScheme | None = None) -> Verdict:
    """The test of fit. With few failures it is silent, since `doubts` says that they are too few."""
    enough = solution.data.failures >= _FEW_FAILURES
    return judge_fit(problem_of(solution), applied) if enough else Verdict(False, "")
