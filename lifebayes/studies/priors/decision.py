"""Whether the answer to a statement changes side over the priors tried, and where it does.

The answer is yes where the statement's posterior probability is above the one that is `needed`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifebayes._spelling import parse_number, spell_rounded
from lifebayes.errors import InputError
from lifebayes.inference.methods import SAMPLERS
from lifebayes.losses.outcome import USABLE, Row
from lifebayes.studies.priors.sweep import Sweep

_SAMPLING_ERRORS = 3  # a sampled probability is on one side only if it is so many errors from the line
_PRECISION = 1e-5  # of a turning point, as a share of the gap between its two neighbours in the grid

Refit = Callable[[dict[Any, Any]], Row]  # gives the statement's row under other priors


def check_needed(needed: float) -> float:
    if not 0 < (number := parse_number(needed, "the probability needed")) < 1:
        raise InputError(f"The probability needed is {needed}. Give one between 0 and 1, such as 0.9.")
    return number


def decide(rows: Sequence[Row], needed: float, sweep: Sweep | None, refit: Refit | None) -> Row:
    """What one statement's `rows`, one for each prior, say of the decision.

    `changes_side` is None where that cannot be told. With `refit`, a turning point of the sweep is found by
    fitting the priors between its points; otherwise it is interpolated.
    """
    answers = {row["prior"]: _answer(row, needed) for row in rows}
    sides = set(answers.values())
    settled = len(rows) > 1 and sides in ({"yes"}, {"no"})
    decision = {
        "quantity": rows[0]["quantity"],
        "needed": needed,
        "answers": answers,
        "changes_side": True if {"yes", "no"} <= sides else False if settled else None,
        "turning_points": [],
    }
    if sweep:
        by_label = {row["prior"]: row for row in rows}
        clear = [by_label[label] for label in sweep.values if answers.get(label) in ("yes", "no")]
        decision["turning_points"] = [
            _turning_point(pair, needed, sweep, refit)
            for pair in itertools.pairwise(clear)
            if answers[pair[0]["prior"]] != answers[pair[1]["prior"]]
        ]
    return decision | {"conclusion": _in_words(rows, decision)}


def _answer(row: Row, needed: float) -> str:
    if row["status"] not in USABLE:
        return "unknown"
    reach = row["estimate_error"] * (_SAMPLING_ERRORS if row["method"] in SAMPLERS else 1)
    return (
        "too close" if abs(row["estimate"] - needed) <= reach else "yes" if row["estimate"] > needed else "no"
    )


def _turning_point(pair: tuple[Row, Row], needed: float, sweep: Sweep, refit: Refit | None) -> Row:
    """Where the probability is the one needed, between two points of the sweep that lie on either side."""
    from scipy.optimize import brentq

    low, high = (sweep.values[row["prior"]] for row in pair)
    known = {float(share): _excess(row, needed) for share, row in enumerate(pair)}

    def value_at(share: float) -> float:
        return low * (high / low) ** share if low > 0 else low + (high - low) * share

    def excess(share: float) -> float:
        if share in known or not refit:
            return known[share]
        if (row := refit(sweep.priors_at(value_at(share))))["status"] not in USABLE:
            raise InputError(row["note"])
        return _excess(row, needed)

    share, solved = known[0] / (known[0] - known[1]), False
    if refit:
        try:
            share, solved = brentq(excess, 0, 1, xtol=_PRECISION), True
        except InputError:  # a prior between the two gives no sound probability
            solved = False
    value = value_at(share)
    digits = (4 if solved else 2) + max(0, math.floor(math.log10(max(abs(low), abs(high)) / (high - low))))
    prior = sweep.spell(spell_rounded(value, digits).replace(",", ""))
    return {"value": value, "prior": prior, "between": [low, high], "interpolated": not solved}


def _excess(row: Row, needed: float) -> float:
    """In normal scores, on which a probability is nearly straight."""
    return float(ndtri(np.clip(row["estimate"], 1e-9, 1 - 1e-9)) - ndtri(needed))


def _in_words(rows: Sequence[Row], decision: Row) -> str:
    name, needed, answers = decision["quantity"], decision["needed"], decision["answers"]
    usable = sorted((row for row in rows if row["status"] in USABLE), key=lambda row: row["estimate"])
    if not usable:
        return f"No prior gives a sound probability of {name}; see the notes."
    lowest, highest = (f"{_spell(row['estimate'])} under {row['prior']}" for row in (usable[0], usable[-1]))
    if len(rows) == 1:
        return f"The probability of {name} is {lowest}, the only prior tried."
    span = (
        f"its probability runs from {lowest} to {highest}" if usable[1:] else f"its probability is {lowest}"
    )
    if decision["changes_side"]:
        turns = "".join(
            f" It crosses {needed:g} {'near' if turn['interpolated'] else 'at'} {turn['prior']}"
            + (
                " (interpolated between {:g} and {:g}).".format(*turn["between"])
                if turn["interpolated"]
                else "."
            )
            for turn in decision["turning_points"]
        )
        return f"The answer to {name} changes side with the prior: {span}, across {needed:g}.{turns}"
    if decision["changes_side"] is False:
        answer = answers[usable[0]["prior"]]
        side = "above" if answer == "yes" else "below"
        return f"The answer to {name} is {answer} under every prior tried: {span}, always {side} {needed:g}."
    why = {"too close": f"it is within its error of {needed:g}", "unknown": "there is no sound probability"}
    reasons = [
        f"under {_some(labels)} {reason}"
        for answer, reason in why.items()
        if (labels := [label for label in answers if answers[label] == answer])
    ]
    return f"Whether the answer to {name} changes side cannot be told: {span}, but {', and '.join(reasons)}."


def _some(labels: Sequence[str]) -> str:
    return labels[0] + (f" and {len(labels) - 1} more" if labels[1:] else "")


def _spell(probability: float) -> str:
    return (
        "below 0.001" * (probability < 1e-3) or "above 0.999" * (probability > 0.999) or f"{probability:.3f}"
    )
