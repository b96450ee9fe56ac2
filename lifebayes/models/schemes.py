"""Censoring schemes as models meet them: read from text, and applied to each level of a model's column."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import split_term
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Population, Scheme
from lifebayes.data.schemes.each_group import EachGroup
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.data.schemes.extremes import RightTruncated
from lifebayes.data.schemes.joint import JointTest, sample_numbers, samples_or_tests
from lifebayes.data.schemes.lookup import parse_scheme
from lifebayes.data.schemes.records import Records
from lifebayes.data.schemes.rows import rows_by_level
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import find_name
from lifebayes.models.design.structure import Structure
from lifebayes.models.specification import Specification

ONE_COLUMN = "A scheme is for one test, or one for each level of one column. List the survivors."


class AppliedScheme(NamedTuple):
    """How a data set came about: as one test under `scheme`, or as one for each level of the column `by`.

    A scheme with a part for each group has the `columns` that tell the groups apart.
    """

    scheme: Scheme | EachGroup
    by: str | None
    columns: tuple[str, ...] = ()

    def tests(self, data: Lifetimes) -> list[tuple[Scheme, np.ndarray]]:
        """Each test's scheme and rows."""
        if isinstance(self.scheme, EachGroup):
            return [(group.scheme, group.rows) for group in self.scheme.groups(data, self.columns)]
        each = [np.arange(len(data))] if self.by is None else rows_by_level(data, self.by).values()
        return [(self.scheme, rows) for rows in each]

    def experiment(self, data: Lifetimes, structure: Structure) -> Experiment | None:
        """The tests that gave `data`, ready to be simulated from a model of this structure.

        It is None if the model gives different distributions to units that the scheme takes as alike.
        """
        schemes, groups = [], []
        for scheme, rows in self.tests(data):
            schemes.append(_sized(scheme, data, rows))
            groups += _samples(scheme, data, rows[data.count[rows] > 0])
        columns = {}
        for column in structure.data_columns:
            values = data.columns[find_name("column", column, data.columns)]
            if any(len(set(values[rows])) != 1 for rows in groups):
                return None
            columns[column] = values[[rows[0] for rows in groups]]
        return Experiment(tuple(schemes), columns)


def apply_scheme(
    scheme: str | Scheme | EachGroup, data: Lifetimes, structures: Sequence[Structure]
) -> tuple[Lifetimes, AppliedScheme]:
    """The data with the survivors that the scheme implies, for models of these structures.

    Each level of a lone column is a test of its own; the first model that uses any columns decides. Data
    that already hold their survivors may be split in any way that `find_scheme` accepts.
    """
    scheme = read_scheme(scheme)
    if isinstance(scheme, EachGroup):
        return _to_each_group(scheme, data, structures, add=True)
    columns = _columns_used(structures)
    try:
        if len(columns) > 1:
            raise InputError(ONE_COLUMN)
        known = getattr(data, "columns", ())  # `apply` refuses what is not `Lifetimes`
        by = find_name("column", columns[0], known) if columns and known else None
        each, by = samples_or_tests(scheme, data, by)
        return each.apply(data, by=by), AppliedScheme(each, by)
    except InputError as refusal:
        if not isinstance(data, Lifetimes):
            raise
        try:
            applied = find_scheme(scheme, data, structures)
        except InputError:
            raise refusal from None
    assert isinstance(applied.scheme, Scheme)
    return applied.scheme.apply(data, by=applied.by), applied


def _columns_used(structures: Sequence[Structure]) -> Sequence[str]:
    return next((structure.data_columns for structure in structures if structure.data_columns), ())


def _to_each_group(
    scheme: EachGroup, data: Lifetimes, structures: Sequence[Structure], add: bool
) -> tuple[Lifetimes, AppliedScheme]:
    if not isinstance(data, Lifetimes):
        raise InputError("A scheme for each group is applied to Lifetimes that have the groups' column.")
    columns = tuple(find_name("column", column, data.columns) for column in _columns_used(structures))
    return scheme.apply(data, columns, add), AppliedScheme(scheme, None, columns)


def find_scheme(
    scheme: str | Scheme | EachGroup, data: Lifetimes, structures: Sequence[Structure]
) -> AppliedScheme:
    """How the scheme gave these data, to which nothing is added: for each level of a column that one of the
    models uses, or else as one test. Raises `InputError` if it cannot have."""
    scheme = read_scheme(scheme)
    if isinstance(scheme, EachGroup):
        return _to_each_group(scheme, data, structures, add=False)[1]
    for column in dict.fromkeys(column for structure in structures for column in structure.data_columns):
        with suppress(InputError):
            applied = AppliedScheme(
                *samples_or_tests(scheme, data, find_name("column", column, data.columns))
            )
            for each, rows in applied.tests(data):
                each.validate(data.take(rows))
            return applied
    scheme.validate(data)
    return AppliedScheme(scheme, None)


def _samples(scheme: Scheme, data: Lifetimes, rows: np.ndarray) -> list[np.ndarray]:
    """One test's rows, split among its samples if it is a joint test."""
    if not isinstance(scheme, JointTest):
        return [rows]
    sample = sample_numbers(scheme, data.columns)[rows]
    return [rows[sample == number] for number in range(len(scheme.samples))]


def _sized(scheme: Scheme, data: Lifetimes, rows: np.ndarray) -> Scheme:
    """A scheme that leaves its number of failures open is given as many as these rows hold."""
    if isinstance(scheme, Records | RightTruncated) and scheme.n is None:
        return replace(scheme, n=int(data.count[rows] @ (data.lower == data.upper)[rows]))
    return scheme


def read_scheme(scheme: str | Scheme | EachGroup) -> Scheme | EachGroup:
    """As `as_scheme`, and able to read parts joined by `;`, and the distribution in random censoring."""
    if isinstance(scheme, EachGroup):
        return scheme
    if isinstance(scheme, str) and ";" in scheme:
        return EachGroup(tuple(parse_scheme(part, _read_population) for part in scheme.split(";")))
    return parse_scheme(scheme, _read_population)


def _read_population(text: str) -> Population:
    """The distribution that a scheme names, as `exponential(rate=0.2)` in random censoring."""
    family, arguments = split_term(text, "distribution")
    pairs = [word.partition("=") for word in arguments.split(",") if arguments]
    values: dict[str, Any] = {name.strip(): value for name, equals, value in pairs if equals}
    if len(values) < len(pairs):
        raise InputError(f"Cannot read {text!r}. Name each parameter once, as in exponential(rate=0.2).")
    try:
        return Specification(family).at(**values)
    except InputError as error:
        raise InputError(f"In {text}: {error}") from None
