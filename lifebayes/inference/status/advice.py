"""What a note adds to leave the user with something to act on. It names nothing that is flagged too."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence

from lifebayes._spelling import spell_rounded
from lifebayes.inference.problem import Problem
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities.quantity import Quantity

USE_MEDIAN = "Report its posterior median and interval, which exist."
MEDIAN_ELSEWHERE = "Its posterior median and interval exist, and a fit by nuts gives them."


def on_prior(numbers: Sequence[str], keys: Sequence[str] = ()) -> str:
    """The warning that the default prior shapes the numbers of these names, and the priors to give."""
    if not numbers:
        return ""
    listed = " and ".join(filter(None, [", ".join(numbers[:-1]), numbers[-1]]))
    return (
        f"The default prior shapes the {listed}: a wider one would give a materially different value. "
        f"{options_to_add(keys)}"
    )


def options_to_add(keys: Sequence[str]) -> str:
    """How to give a prior under each of these keys."""
    if not keys:
        return "Give a prior of your own; `lifebayes elicit` helps."
    options = " ".join(f"--prior {shlex.quote(f'{key}=between(LOW,HIGH)')}" for key in keys)
    ranges = "a range" if len(keys) == 1 else "ranges"
    return f"Give a prior of your own: add {options}, with {ranges} that you were 95% sure of beforehand."


def on_median(interval: Row, shaped: bool) -> str:
    """In place of a flagged estimate, from the quantity's equal-tailed interval."""
    median = spell_rounded(interval["median"], 4)
    if interval["status"] != "ok":
        return ""
    if interval["median"] == math.inf:
        return f"{interval['quantity']} is more likely infinite than not; its interval gives a lower bound."
    if shaped:
        return f"The posterior median is {median}, but the default prior shapes it."
    return f"Use the posterior median, {median}, with its interval."


def supported_end(problem: Problem, quantity: Quantity) -> str:
    """The end of a quantity that one-sided data support, "lower" or "upper"; usually neither, and empty."""
    data = problem.target.one_sided_data
    return data.supported_end(quantity, problem.mode) if data else ""
