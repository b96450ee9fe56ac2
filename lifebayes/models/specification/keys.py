"""The key of a prior, which may name a quantity or several parameters, and what each key takes up."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from lifebayes._spelling import parse_term, split_outside_brackets
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import read_conditions, spell_conditions, split_conditions
from lifebayes.models.priors.anchor import Scale, find_scale
from lifebayes.models.specification.outline import Outline

COMPONENT = "component"
_QUANTITY = re.compile(r"B(\d++\.?\d*|\.\d+)|(quantile|reliability)\s*\(.*\)|mttf")
OTHER_QUANTITY = re.compile(r"(hazard|mrl|rmst|incidence|outlasts)\s*\(.*|cv|entropy")


class QuantityKey(NamedTuple):
    """`B10[lot=A]` has the `head` B10, which is of the `kind` quantile with the `number` 0.1."""

    head: str
    kind: str
    number: float
    conditions: dict[str, str]


def members(key: Any) -> list[str]:
    """The names in a key: one, or those of a joint prior, in a tuple or between commas."""
    names = list(key) if isinstance(key, tuple) else [key]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"Cannot read {key!r} as the key of a prior. Give a name, or a tuple of names.")
    return [part for name in names for part in split_outside_brackets(name, ",")]


def quantity_key(outline: Outline, name: str) -> QuantityKey | None:
    """The quantity that a name stands for; None if it is anything else, such as a parameter."""
    head, tail = split_conditions(name)
    if head in outline.supports or name in (*outline.supports, *outline.in_priors):
        return None
    if not (match := _QUANTITY.fullmatch(head)):
        return None
    kind, numbers = ("quantile", [float(match[1] + "e-2")]) if match[1] else parse_term(head, "quantity")
    limit = 1 if kind == "quantile" else math.inf
    if kind != "mttf" and (len(numbers) != 1 or not 0 < numbers[0] < limit):
        wanted = "a share between 0 and 1, as in B10" if kind == "quantile" else "one time above zero"
        raise InputError(f"Cannot give {name} a prior: it needs {wanted}.")
    return QuantityKey(head, kind, numbers[0] if numbers else 1.0, read_conditions(tail) if tail else {})


def component_of(outline: Outline, name: str, key: QuantityKey, labels: Sequence[str] = ()) -> int | None:
    """The component, from 0, that a quantity is of. None if it goes by a label that is not in `labels`."""
    base = outline.base
    given = next((value for column, value in key.conditions.items() if column.lower() == COMPONENT), None)
    if len(base.families) == 1:
        return 0
    if given is None:
        example = key.head + spell_conditions(key.conditions | {COMPONENT: 1})
        raise InputError(
            f"{name} hangs on all the parts of {outline.name}, so no one time scale can give way to it. "
            f"Give the prior for one component, as in {example}."
        )
    k = labels.index(given) if given in labels else int(given) - 1 if given.isdecimal() else None
    if k is not None and k not in base.failing:
        raise InputError(f"{name} names no component that can fail. Use 1 to {len(base.failing)}.")
    return k


def scale_of(outline: Outline, fixed: Collection[str], name: str, k: int) -> Scale:
    """The argument of component k's family that gives way to a prior on the quantity `name`."""
    held = [local for local, argument in outline.base.names[k].items() if argument in fixed]
    return find_scale(outline.base.families[k], name, held)


def slot(outline: Outline, fixed: Collection[str], name: str) -> str:
    """The key of the parameter whose prior a name sets. It is the name itself if only the data can tell."""
    key = quantity_key(outline, name)
    if key is None or (k := component_of(outline, name, key)) is None:
        return name
    argument, structure = outline.base.names[k][scale_of(outline, fixed, name, k).name], outline.structure
    if argument in structure.formulas:
        return f"{argument}:intercept"
    group = {column: key.conditions[column] for column in structure.by if column in key.conditions}
    return argument + spell_conditions(group) if argument in structure.copied else argument


def clash(first: str, second: str, parameter: str) -> str:
    """The refusal of two priors that fix the same parameter."""
    remedy = "Keep one, and give the slopes priors as coefficients" if ":" in parameter else "Keep one"
    return f"The priors on {first} and on {second} both fix {parameter}. {remedy}."
