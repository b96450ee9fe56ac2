"""The formulas of a saved fit, with the terms that were in fact fitted.

Version 0.2 passed over some parts of a formula, such as the square in `temp + (temp-40)^2`. The names of the
saved coefficients tell what it fitted, so such a fit opens with its numbers, under a formula that says so.
"""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterable, Mapping

from lifebayes._spelling import split_outside_brackets
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import quoted, split_conditions
from lifebayes.models.design.factors import Factor, as_factor, parse_with_columns
from lifebayes.models.design.formula import Doubt, Formula, read_formula

_Names = tuple[tuple[str, bool], ...]  # of a term's factors, each with whether it has levels
_BATCH = re.compile(r"\(\s*1\s*\|\s*(?:`([^`]+)`|([\w.]+))\s*\)")


def saved_formulas(texts: Mapping[str, str], coefficients: Iterable[str]) -> dict[str, Formula]:
    """Each argument's formula, given its text and the names of all the fit's coefficients."""
    terms: dict[str, dict[_Names, None]] = {argument: {} for argument in texts}
    for coefficient in coefficients:
        argument, *parts = split_outside_brackets(coefficient, ":")
        if parts != ["intercept"]:
            terms[argument][tuple((name, bool(level)) for name, level in map(split_conditions, parts))] = None
    return {argument: _as_fitted(text, list(terms[argument])) for argument, text in texts.items()}


def _factor(name: str, as_levels: bool) -> Factor:
    parsed, columns = parse_with_columns(name)
    return as_factor(parsed.tree, columns)._replace(name=name, as_levels=as_levels)


def _as_fitted(text: str, terms: list[_Names]) -> Formula:
    with contextlib.suppress(InputError):
        formula = read_formula(text)
        written = {frozenset(factor.name for factor in term) for term in formula.terms}
        saved = {frozenset(name for name, _ in term) for term in terms}
        # The fit may also have the lower terms of an interaction; see `Formula.with_margins`.
        if written <= saved and all(any(term <= whole for whole in written) for term in saved):
            return formula._replace(saved=True)
    fitted = tuple(tuple(itertools.starmap(_factor, term)) for term in terms)
    batches = tuple(dict.fromkeys(ticked or plain for ticked, plain in _BATCH.findall(text)))
    parts = [":".join(f"factor({f.name})" if f.as_levels else f.name for f in term) for term in fitted]
    truly = " + ".join([*parts, *(f"(1|{quoted(column)})" for column in batches)]) or "1"
    note = f"This fit was saved under the formula {text!r}, but its terms are {truly!r}. Fit the data again."
    return Formula(truly, fitted, batches, (Doubt((), note, False),), saved=True)
