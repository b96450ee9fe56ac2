"""The two kinds of predictor: a copy of an argument for each group, and a formula's sum of terms."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes.errors import InputError
from lifebayes.models.design.conditions import Levels, Table, quoted, spell_conditions, spell_level
from lifebayes.models.design.formula import Factor, Formula
from lifebayes.models.design.structure import spread_name

MOST_COEFFICIENTS, MOST_BATCHES = 100, 1000
CENTRE = " (at the centre)"
NEW = "new"  # the level of a batch that is not in the data


class Strata(NamedTuple):
    """The data as a predictor sees them: a line for each cell and step, with its failures and units."""

    table: Table
    failures: np.ndarray
    units: np.ndarray


def _indicators(codes: np.ndarray, width: int) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (len(codes), width))


class Copies:
    """An argument with its own parameter in each group. `groups` has each one's conditions."""

    def __init__(self, argument: str, columns: Sequence[str], strata: Strata) -> None:
        self.columns = tuple(columns)
        self._levels = [Levels(column, strata.table[column]) for column in columns]
        self._keys = sorted(set(self._key(strata.table)))
        self.groups = [
            {levels.column: levels.names[code] for levels, code in zip(self._levels, key, strict=True)}
            for key in self._keys
        ]
        self.parameters = tuple(argument + spell_conditions(group) for group in self.groups)

    def _key(self, table: Table) -> list[tuple[int, ...]]:
        return list(
            zip(*(levels.codes(table[levels.column]).tolist() for levels in self._levels), strict=True)
        )

    def matrix(self, table: Table, size: int) -> Any:
        """The weights of the copies in each of the table's `size` lines, shaped (line, parameter)."""
        places = {key: n for n, key in enumerate(self._keys)}
        try:
            return _indicators(np.array([places[key] for key in self._key(table)]), len(places))
        except KeyError:
            raise InputError(
                f"No unit has that combination of {' and '.join(self.columns)}, so it has no parameters. "
                f"Choose one in the data, such as {spell_conditions(self.groups[0])}, or use a formula."
            ) from None


class Batches:
    """A normal effect for each level of a column, and one more for a level that is not in the data."""

    def __init__(self, argument: str, column: str, strata: Strata) -> None:
        self.argument, self.column, self.spread = argument, column, spread_name(argument, column)
        self.levels = Levels(column, strata.table[column])
        if not 2 <= len(self.levels.names) <= MOST_BATCHES:
            raise InputError(
                f"(1|{quoted(column)}) needs 2 to {MOST_BATCHES:,} batches, and the data have "
                f"{len(self.levels.names):,}. Drop the term, or merge batches."
            )
        self.new = next(name for n in itertools.count() if (name := NEW + "*" * n) not in self.levels.names)
        self.levels.names.append(self.new)
        self.name = f"{argument}:{quoted(column)}"
        self.parameters = tuple(f"{self.name}[{spell_level(level)}]" for level in self.levels.names)
        self.failures = np.bincount(
            self.levels.codes(strata.table[column]), strata.failures, len(self.parameters)
        )


class Terms:
    """A formula's columns of numbers, one for each coefficient but the intercept.

    A factor's first level is the reference, unless the term without that factor is missing from the formula.
    """

    def __init__(self, argument: str, formula: Formula, table: Table) -> None:
        self._levels: dict[Factor, Levels] = {}
        for factor in {factor for term in formula.terms for factor in term}:
            words = [column for column in factor.columns if table[column].dtype == object]
            if factor.is_bare and (words or factor.as_levels):
                self._levels[factor] = Levels(factor.columns[0], table[factor.columns[0]])
            elif words:
                raise InputError(f"{factor.name} needs numbers, but {words[0]} holds text.")
        present = {frozenset(), *map(frozenset, formula.terms)}
        self._products: list[tuple[tuple[Factor, int], ...]] = []
        for term in formula.terms:
            choices = [
                range(frozenset(term) - {factor} in present, len(self._levels[factor].names))
                if factor in self._levels
                else [-1]
                for factor in term
            ]
            if not all(choices):
                raise InputError(
                    f"{next(f.name for f, c in zip(term, choices, strict=True) if not c)} has only one level "
                    "in the data, so its effect cannot be estimated. Drop it from the formula."
                )
            if len(self._products) + np.prod(list(map(len, choices)), dtype=float) > MOST_COEFFICIENTS:
                raise InputError(
                    f"The formula for {argument} has more than {MOST_COEFFICIENTS} coefficients. Use fewer "
                    "terms, or make a column of many levels a batch effect, as in (1|lot)."
                )
            self._products += [tuple(zip(term, codes, strict=True)) for codes in itertools.product(*choices)]
        self.names = [":".join([argument, *itertools.starmap(self._spell, p)]) for p in self._products]

    def _spell(self, factor: Factor, code: int) -> str:
        return factor.name if code < 0 else f"{factor.name}[{spell_level(self._levels[factor].names[code])}]"

    @property
    def factors(self) -> list[str]:
        """The columns that are taken as levels."""
        return [levels.column for levels in self._levels.values()]

    def __call__(self, table: Table, size: int) -> np.ndarray:
        """The terms' values in each of the table's `size` lines, shaped (line, coefficient)."""
        known: dict[Factor, np.ndarray] = {}
        values = np.ones((size, len(self._products)))
        for j, product in enumerate(self._products):
            for factor, code in product:
                if factor not in known:
                    known[factor] = self._values(factor, table)
                values[:, j] *= known[factor] if code < 0 else known[factor] == code
        return values

    def _values(self, factor: Factor, table: Table) -> np.ndarray:
        if factor in self._levels:
            return self._levels[factor].codes(table[factor.columns[0]])
        values = factor.values(table)
        if (bad := ~(np.abs(values) < 1e150)).any():
            where = spell_conditions({column: table[column][bad.argmax()] for column in factor.columns})
            raise InputError(
                f"{factor.name} is not a finite number at {where}. Correct the value, or the term."
            )
        return values


class Linear:
    """An argument whose coordinate is an intercept, plus coefficients times terms, plus batch effects.

    The parameters that are fitted need not be the coefficients. Unless the intercept has a prior of its own,
    the terms are centred on the failures, and the first parameter is the argument at that centre. The terms
    whose coefficients have the default prior are also made orthonormal, so that the prior does not hang on
    a column's unit or origin, nor on a factor's reference level. `coefficients` gives each reported
    coefficient as a weighted sum of the parameters' coordinates. `stretches` has, for each slope that is
    not standardised, the reciprocal of its term's spread.

    `strengths` says of each coefficient whether its prior is "weak", "flat" or "firm"; a fixed one is firm.
    """

    def __init__(
        self, argument: str, formula: Formula, terms: Terms, strata: Strata, strengths: Mapping[str, str]
    ) -> None:
        self.argument = argument
        self.columns, self.terms, self.intercept = formula.columns, terms, f"{argument}:intercept"
        self.batches = [Batches(argument, column, strata) for column in formula.batches]
        raw = terms(strata.table, len(strata.units))
        deviations, spread = _deviations(raw, strata.units)
        self.notes = _check_rank(terms.names, deviations, spread, [strengths[name] for name in terms.names])

        firm_intercept = strengths[self.intercept] == "firm"
        weak = [j for j, name in enumerate(terms.names) if strengths[name] == "weak"]
        weights = strata.failures if strata.failures.any() else strata.units
        self._centre = weights @ raw / weights.sum() * (not firm_intercept)
        self._basis = _basis(deviations, spread, weak)

        self.first = self.intercept if firm_intercept else argument + CENTRE
        self.slopes = [f"{name} (standardised)" if j in weak else name for j, name in enumerate(terms.names)]
        self.stretches = {self.slopes[j]: 1 / (spread[j] or 1) for j in range(len(spread)) if j not in weak}
        effects = [name for batches in self.batches for name in batches.parameters]
        self.parameters = (self.first, *self.slopes, *effects)
        self.coefficients = self._coefficients()

    def _coefficients(self) -> dict[str, dict[str, float]]:
        """Undo the centring and the change of basis."""
        centre, basis = self._centre, self._basis
        sums = np.block([[np.ones((1, 1)), -centre[None] @ basis], [np.zeros((len(centre), 1)), basis]])
        return {
            name: {self.parameters[j]: float(line[j]) for j in np.flatnonzero(line)}
            for name, line in zip([self.intercept, *self.terms.names], sums, strict=True)
        }

    def matrix(self, table: Table, size: int) -> Any:
        """The weights of the parameters in each of the table's `size` lines, shaped (line, parameter)."""
        from scipy import sparse

        fixed = np.column_stack([np.ones(size), (self.terms(table, size) - self._centre) @ self._basis])
        effects = [
            _indicators(term.levels.codes(table[term.column]), len(term.parameters)) for term in self.batches
        ]
        return sparse.hstack([sparse.csr_array(fixed), *effects], format="csr")


def _deviations(raw: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms less their means, scaled so that each one's norm is its spread over the units; and that."""
    share = units / units.sum()
    deviations = (raw - share @ raw) * np.sqrt(share)[:, None]
    spread = np.linalg.norm(deviations, axis=0)
    spread[spread <= 1e-12 * np.abs(raw).max(0, initial=0)] = 0
    return deviations, spread


def _basis(deviations: np.ndarray, spread: np.ndarray, weak: list[int]) -> np.ndarray:
    """The matrix that makes the terms numbered in `weak` orthonormal, and leaves the others as they are."""
    basis = np.eye(len(spread))
    if weak:
        root = np.linalg.qr(deviations[:, weak] / spread[weak], mode="r")
        basis[np.ix_(weak, weak)] = np.linalg.inv(root * np.sign(np.diag(root))[:, None]) / spread[weak, None]
    return basis


def _check_rank(
    names: Sequence[str], deviations: np.ndarray, spread: np.ndarray, strengths: Sequence[str]
) -> list[str]:
    """Refuse terms that the data cannot tell apart, unless a firm prior does. Those get a note."""
    notes: list[str] = []
    kept: list[int] = []
    for j in sorted(range(len(names)), key=lambda j: strengths[j] == "firm"):
        if spread[j]:
            others, column = deviations[:, kept] / spread[kept], deviations[:, j] / spread[j]
            weights = np.linalg.solve(others.T @ others, others.T @ column)
            if np.linalg.norm(column - others @ weights) > 1e-6:
                kept.append(j)
                continue
            partners = [names[k] for k, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-4]
            cause = f"The term of {names[j]} is collinear with {', '.join(partners)}"
        else:
            cause = f"The term of {names[j]} has a single value in the data"
        if strengths[j] != "firm":
            raise InputError(
                f"{cause}, so the data cannot estimate it. Drop the term, fix its coefficient, or give it a "
                "proper prior of your own."
            )
        notes.append(f"{cause}, so the data say nothing of it: it rests on what you gave.")
    return notes
