"""Claims from a file, a DataFrame, or what a user's function returns."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.columns.cells import Column
from lifebayes.data.reading.options import ReadOptions
from lifebayes.data.reading.tables.source import load
from lifebayes.errors import InputError
from lifebayes.inference.methods import CLASSICAL
from lifebayes.losses.formulas import Loss, as_loss
from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities import Quantity, as_quantities
from lifebayes.studies.refereeing.claims.cells import (
    Vocabulary,
    find_roles,
    naming,
    plain_letters,
    printed_numbers,
    read_file,
    read_term,
)
from lifebayes.studies.refereeing.claims.columns import (
    NUMBERS,
    SAMPLED,
    ClaimedRow,
    read_count,
    read_kinds,
    read_level,
    read_method,
    role_of,
)
from lifebayes.studies.refereeing.claims.sampling import INEFFICIENCY
from lifebayes.studies.refereeing.claims.statistics import OF_FIT, statistic_named
from lifebayes.studies.refereeing.claims.verdicts import ENDS, FIELDS, OF_INTERVAL, Claim, Printed

_FORM = "Give a table with the columns quantity, loss, estimate and risk, or mle, se, lower and upper."
_WORDS = Vocabulary(role_of, NUMBERS, "estimate or risk", _FORM)


def read_claims(
    source: Any, model: BoundModel, data: Any, default_loss: str, draws: float | None = None
) -> tuple[list[Claim], list[str]]:
    """A claim for each number in the table, and notes on how it was read.

    `draws` is the number of MCMC draws behind the rows that do not give their own.
    """
    computed = callable(source)
    source = _call(source, data) if computed else source
    with naming("The claimed values"):
        is_file = not computed and (isinstance(source, str | os.PathLike) or hasattr(source, "read"))
        table = read_file(source, _WORDS) if is_file else load(_as_frame(source, model), ReadOptions())
        columns, notes = find_roles(table, _WORDS)
        numbers, mark = printed_numbers(columns, table.delimiter, _WORDS, computed)
        if "quantity" not in columns and columns.keys() & {*NUMBERS} - {*OF_FIT} and len(model.free) > 1:
            raise InputError(f"No quantity is named, and the model has {', '.join(model.free)}. {_FORM}")
        rows = _claimed_rows(columns, numbers, mark, model, default_loss, draws)
    claims = [claim for row in rows for claim in row.claims()]
    notes += _notes_on_columns(columns, default_loss, computed)
    return claims, notes + _notes_on_claims(columns, rows, claims)


def _claimed_rows(
    columns: Mapping[str, Column],
    numbers: Mapping[int, dict[str, Printed]],
    mark: str,
    model: BoundModel,
    default_loss: str,
    draws: float | None,
) -> list[ClaimedRow]:
    """Each row's numbers, with what its other columns say that they are."""

    @functools.cache  # equal texts give the very same object
    def quantity_of(text: str) -> Quantity:
        quantity, *more = as_quantities(model, _parameter(model, text))
        if more and not isinstance(model, BoundModel):
            raise InputError(f"{text} is a vector. Name one of its elements, such as {quantity.name}.")
        return quantity

    def statistic_of(text: str) -> str | None:
        statistic = statistic_named(text)
        return None if not statistic or _reads(quantity_of, text) else statistic

    def read(row: int, printed: dict[str, Printed]) -> ClaimedRow:
        def term(role: str, parse: Callable[[str], Any], default: Any, needed: bool = False) -> Any:
            return read_term(columns[role], row, mark, parse, default, needed) if role in columns else default

        statistic = term("quantity", statistic_of, None)
        if statistic:  # a row such as "AIC, 123.4"
            if len(printed) > 1:
                raise columns["quantity"].error(
                    row, f"{statistic} has one value. Keep one number in its row."
                )
            printed = {statistic: next(iter(printed.values()))}
        if printed.keys() <= {*OF_FIT}:
            return ClaimedRow(quantity_of(model.free[0]), None, printed)
        ends, method = printed.keys() & OF_INTERVAL, term("method", read_method, None)
        needs_loss = bool(printed.keys() & FIELDS)
        return ClaimedRow(
            term("quantity", quantity_of, quantity_of(model.free[0]), needed=True),
            None
            if method in CLASSICAL
            else term("loss", _loss, _loss("SELF" if method else default_loss), needs_loss),
            printed,
            term("interval", read_kinds, ()) if ends else (),
            term("level", read_level, 0.95) if ends else 0.95,
            term("draws", read_count, draws),
            term("ess", read_count, None),
            method,
        )

    return [read(row, printed) for row, printed in sorted(numbers.items())]


def _notes_on_columns(columns: Mapping[str, Column], default_loss: str, computed: bool) -> list[str]:
    notes = []
    if "loss" not in columns and default_loss != "MLE" and columns.keys() & FIELDS:
        notes.append(f"The claims name no loss, so it is taken to be {default_loss}.")
    values = (value for role in NUMBERS if role in columns for value in columns[role].values)
    if not computed and any(not isinstance(value, str) for value in values):
        notes.append(
            "Claims stored as numbers have lost any trailing zeros, and are checked to the digits that "
            "remain. Store them as text to keep every digit."
        )
    return notes


def _notes_on_claims(columns: Mapping[str, Column], rows: list[ClaimedRow], claims: list[Claim]) -> list[str]:
    notes = []
    if "level" not in columns and any(claim.interval for claim in claims):
        notes.append("The claims name no level, so their intervals are taken to be of 95%.")
    if "sd" not in columns and any(claim.field == "sd" for claim in claims):
        notes.append("A standard error with no MLE beside it is taken for the posterior standard deviation.")
    if any(row.method == SAMPLED and not (row.draws or row.ess) for row in rows):
        notes.append(
            "Values from MCMC are held to every digit, since their number of draws is not given. Give it, to "
            "allow for their Monte Carlo error."
        )
    if any(row.draws and not row.ess for row in rows):
        notes.append(
            f"The claims' draws are taken to be worth one in {INEFFICIENCY} independent ones. If their "
            "effective sample size is known, give it in a column ess."
        )
    return notes


def _call(function: Callable[[Lifetimes], Any], data: Lifetimes) -> Any:
    try:
        return function(data)
    except Exception as error:
        raise InputError(
            f"The claimed function failed ({type(error).__name__}: {error}). It must take one argument, the "
            "Lifetimes; data.to_frame() gives their times, status and counts."
        ) from error


def _as_frame(given: Any, model: BoundModel) -> pd.DataFrame:
    """A table in any form that pandas takes, or {(quantity, loss): (estimate, risk)} and its shortenings."""
    if isinstance(given, pd.DataFrame):
        return given
    try:
        given = given.to_dict() if isinstance(given, pd.Series) else given
        if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
            return pd.DataFrame(list(given), dtype=object)
        if isinstance(given, Mapping) and any(
            role_of(title) in (*FIELDS, *ENDS, *OF_FIT, "quantity") for title in given
        ):
            return pd.DataFrame(given if any(map(np.ndim, given.values())) else [given], dtype=object)
        records = []
        for names, values in given.items() if isinstance(given, Mapping) else [((), given)]:
            numbers = [values] if np.ndim(values) == 0 else list(values)
            record = dict(zip(FIELDS[: len(numbers)], map(_worked_out, numbers), strict=True))
            for name in names if isinstance(names, tuple) else [names]:
                record["loss" if "quantity" in record or _is_loss(model, str(name)) else "quantity"] = str(
                    name
                )
            records.append({"quantity": model.free[0]} | record if len(model.free) == 1 else record)
        return pd.DataFrame(records, dtype=object)
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read this {type(given).__name__}. {_FORM} A dict such as "
            "{('shape', 'SELF'): (estimate, risk)} will also do."
        ) from None


def _worked_out(value: Any) -> Any:
    """A number as a float, so that 2 is not taken for one printed digit. NaN is kept apart from None."""
    if value is None or isinstance(value, str):
        return value
    return "nan" if math.isnan(value) else float(value)


def _parameter(model: BoundModel, text: str) -> str:
    """A parameter's name, however a table sets it: Shape, α or θ₁. Any other text is left alone."""
    name = plain_letters(text)
    return name if name in model.parameters and text not in model.parameters else text


def _loss(text: str) -> Loss | None:
    return None if text.upper() == "MLE" else as_loss(text)


def _is_loss(model: BoundModel, text: str) -> bool:
    """Whether a key that may name either is a loss. A quantity comes first, as `quantile(0.1)` or a `k`."""
    return _reads(_loss, text) and not _reads(
        lambda name: as_quantities(model, _parameter(model, name)), text
    )


def _reads(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True
