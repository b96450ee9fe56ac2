"""`Design`: a model's predictors, built on one data set."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import parse_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.errors import InputError
from lifebayes.models.design.columns import typed_columns
from lifebayes.models.design.conditions import Conditions, Levels, Table, find_name, spell_level
from lifebayes.models.design.predictors import Batches, Copies, Linear, Strata
from lifebayes.models.design.structure import STEP, Structure
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.nodes.distribution import Distribution


class Weights(NamedTuple):
    """An argument's coordinate in each cell is `matrix`, shaped (cell, parameter), times the parameters'."""

    parameters: tuple[str, ...]
    matrix: Any


class MissingConditionsError(InputError):
    """A quantity hangs on `columns` that have been given no value."""

    def __init__(self, columns: list[str]) -> None:
        example = ",".join(f"{column}=..." for column in columns)
        super().__init__(
            f"The answer depends on {' and '.join(columns)}. Give conditions, as in --at {example}."
        )
        self.columns = columns


def find_cells(structure: Structure, data: Lifetimes) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The number of each row's cell, and a table with a line for each cell. Empty rows are in cell 0."""
    import pandas as pd

    data = typed_columns(structure, data)
    has_units, cell, table = data.count > 0, np.zeros(len(data), dtype=np.int64), {}
    for column in structure.data_columns:
        if not data.columns:
            raise InputError(
                f"The model uses the column {column}, but the data have none beside the lifetimes. Add it; "
                f"in Python, with lb.read(..., keep=[{column!r}]) or lb.Lifetimes(..., columns={{...}})."
            )
        values = table[column] = data.columns[find_name("column", column, data.columns)]
        missing = has_units & (values == "" if values.dtype == object else ~np.isfinite(values))
        if missing.any():
            others = f" ({missing.sum() - 1} more rows like it.)" if missing.sum() > 1 else ""
            raise InputError(
                f"{data.place(int(missing.argmax()))}, column {column}: the model uses it, and the value is "
                f"missing. Fill it in, or leave such rows out with --drop-missing.{others}"
            )
        if cell.max() + 1 == has_units.sum():  # each row is a cell already
            continue
        codes, distinct = pd.factorize(values[has_units], sort=True)
        cell[has_units] = pd.factorize(cell[has_units] * len(distinct) + codes, sort=True)[0]
    first = np.flatnonzero(has_units)[np.unique(cell[has_units], return_index=True)[1]]
    return cell, {column: values[first] for column, values in table.items()}


def find_strata(structure: Structure, data: Lifetimes) -> Strata:
    """Count the failures and the units at risk in each cell, during each step."""
    cell, table = find_cells(structure, data)
    size, starts = int(cell.max()) + 1, [0.0, *structure.times]
    last_step = np.searchsorted(structure.times, np.where(data.failed, data.upper, data.lower))
    tables = [in_step(structure, table, size, j) for j in range(len(starts))]
    return Strata(
        {column: np.concatenate([part[column] for part in tables]) for column in tables[0]},
        np.concatenate(
            [np.bincount(cell, data.count * data.failed * (last_step == j), size) for j in range(len(starts))]
        ),
        np.concatenate([np.bincount(cell, data.count * (last_step >= j), size) for j in range(len(starts))]),
    )


def in_step(structure: Structure, table: Table, size: int, j: int) -> Table:
    """The table with the columns that step j, counted from 0, adds."""
    of_step = {STEP: j + 1.0, **{name: values[j] for name, values in structure.stresses.items()}}
    return {**table, **{name: np.full(size, of_step[name]) for name in structure.of_steps}}


class Design:
    """How the arguments of `base` hang on the columns of one data set.

    `predictors` has one for each argument that does, so a plain model has none. `linear` lists those that
    are formulas, `batches` their batch terms, and `slopes` their fitted parameters other than intercepts
    and batch effects. `coefficients` gives each reported coefficient as a weighted sum of the parameters'
    coordinates. `factors` are the columns whose values are levels, and not numbers.
    """

    def __init__(
        self,
        structure: Structure,
        base: Distribution,
        strata: Strata,
        predictors: Mapping[str, Copies | Linear],
    ) -> None:
        self.structure, self.base, self.strata, self.predictors = structure, base, strata, dict(predictors)
        self.linear = [predictor for predictor in predictors.values() if isinstance(predictor, Linear)]
        self.batches: list[Batches] = [batches for linear in self.linear for batches in linear.batches]
        self.coefficients = {n: sums for linear in self.linear for n, sums in linear.coefficients.items()}
        self.slopes = [name for linear in self.linear for name in linear.slopes]
        self.factors = {
            *structure.by,
            *(column for linear in self.linear for column in linear.terms.factors),
            *self.batch_columns,
            *structure.of_steps[:1],
        }

    @property
    def batch_columns(self) -> list[str]:
        return list(dict.fromkeys(batches.column for batches in self.batches))

    @property
    def stress_columns(self) -> list[str]:
        """The columns that a formula takes as numbers."""
        used = (column for linear in self.linear for column in linear.columns)
        return [column for column in dict.fromkeys(used) if column not in self.factors]

    def tested(self, most: int, but: Iterable[str] = ()) -> list[dict[str, Any]] | None:
        """The data's combinations of columns, batches and those in `but` aside; None if more than `most`."""
        left_out = {*self.batch_columns, *but}
        return self.cells([column for column in self.structure.data_columns if column not in left_out], most)

    @property
    def in_new_batches(self) -> dict[str, Any]:
        """The conditions of a unit from none of the data's batches."""
        return {batches.column: batches.new for batches in self.batches}

    def weights(self, table: Table, size: int) -> dict[str, Weights]:
        """The weights of each predicted argument of the distribution on test, in a table of `size` cells."""
        by_argument = {}
        for name, predictor in self.predictors.items():
            stepped = name in self.structure.stepped
            for j in range(len(self.structure.times) + 1 if stepped else 1):
                matrix = predictor.matrix(in_step(self.structure, table, size, j), size)
                by_argument[f"{name}@{j + 1}" if stepped else name] = Weights(predictor.parameters, matrix)
        return by_argument

    def checked(self, conditions: Conditions) -> dict[str, Any]:
        """The conditions with each column and level spelt as the model does, and numbers as numbers."""
        spelt: dict[str, Any] = {}
        for given, value in conditions.items():
            column = find_name("column of the model,", given, self.strata.table)
            if column not in self.factors:
                spelt[column] = parse_number(value, f"the condition on {column}")
                continue
            levels = next((term.levels for term in self.batches if term.column == column), None)
            levels = levels or Levels(column, self.strata.table[column])
            spelt[column] = levels.names[levels.codes(np.array([value], dtype=object))[0]]
        return spelt

    def needed(self, arguments: Iterable[str], conditions: Conditions) -> dict[str, Any]:
        """The checked conditions that the arguments hang on. A batch that is not named is a new one."""
        columns = {
            c: None for name in arguments if name in self.predictors for c in self.predictors[name].columns
        }
        given = self.in_new_batches | dict(conditions)
        of_steps = [column for column in columns if column in self.structure.stresses and column not in given]
        columns = {STEP if column in of_steps else column: None for column in columns}
        if missing := [column for column in columns if column not in given]:
            raise MissingConditionsError(missing)
        return {column: given[column] for column in [*conditions, *columns] if column in columns}

    def locate(self, conditions: Conditions, arguments: Iterable[str], on_test: bool = False) -> Locator:
        """The locator of these arguments of `base`, at conditions that `needed` has completed.

        With `on_test` it is that of all the arguments of the distribution on test, through every step.
        """
        table = {column: np.array([value], dtype=object) for column, value in conditions.items()}
        if on_test:
            weights = self.weights(table, 1)
        else:
            step = int(conditions.get(STEP, 1)) - 1 if self.structure.times else 0
            table = {**in_step(self.structure, {}, 1, step), **table}
            predictors = {name: self.predictors[name] for name in arguments if name in self.predictors}
            weights = {name: Weights(p.parameters, p.matrix(table, 1)) for name, p in predictors.items()}
        return Locator({name: {} for name in self.predictors} | dict(Locator.of(weights, 0).sums))

    def cells(self, columns: Iterable[str], most: int) -> list[dict[str, Any]] | None:
        """Each combination of these columns in the data, as conditions; None if more than `most`."""
        if not (names := list(columns)):
            return [{}]
        combinations: dict[tuple[Any, ...], None] = {}
        for values in zip(*(self.strata.table[column] for column in names), strict=True):
            combinations[values] = None
            if len(combinations) > most:
                return None
        return [self.checked(dict(zip(names, values, strict=True))) for values in sorted(combinations)]

    def outside(self, conditions: Conditions) -> str:
        """A note, if the conditions lie beyond those at which units were tested, or at which any failed."""
        strata, said = self.strata, []
        for column, value in conditions.items():
            if column in self.factors:
                continue
            for where, kept in (("the data", strata.units > 0), ("the failures", strata.failures > 0)):
                values = strata.table[column][kept]
                if len(values) and not values.min() <= value <= values.max():
                    span = " to ".join(dict.fromkeys(map(level_name, (values.min(), values.max()))))
                    said.append(f"{column}={spell_level(value)} lies outside {where} ({span})")
                    break
        return f"Extrapolated: {' and '.join(said)}, so this rests on the formula." if said else ""

    @property
    def without_failures(self) -> list[str]:
        """The levels, as `lot=A`, in which no unit failed. Batches are left out."""
        unfailed = []
        for column in sorted(self.factors - set(self.batch_columns)):
            levels = Levels(column, self.strata.table[column])
            failures = np.bincount(levels.codes(self.strata.table[column]), self.strata.failures)
            unfailed += [
                f"{column}={name}" for name, count in zip(levels.names, failures, strict=True) if not count
            ]
        return unfailed

    def from_coefficients(self, values: Coordinates) -> dict[str, Any]:
        """The coordinates of the formulas' parameters, given the reported coefficients."""
        x: dict[str, Any] = {}
        for linear in self.linear:
            names = [linear.first, *linear.slopes]
            inverse = np.linalg.inv(
                [[sums.get(name, 0) for name in names] for sums in linear.coefficients.values()]
            )
            given = np.array(np.broadcast_arrays(*(values[name] for name in linear.coefficients)))
            x |= dict(zip(names, np.tensordot(inverse, given, 1), strict=True))
        return x


class Locator:
    """The map from the parameters' coordinates to the arguments', at one set of conditions.

    `sums` has each predicted argument's weights. One that is not needed has none, and comes out as 0.
    """

    def __init__(self, sums: Mapping[str, Mapping[str, float]]) -> None:
        self.sums = sums

    @classmethod
    def of(cls, weights: Mapping[str, Weights], cell: int) -> Locator:
        """The locator of one cell among those that the `weights` are for."""
        sums = {}
        for name, (parameters, matrix) in weights.items():
            stored = slice(*matrix.indptr[cell : cell + 2])
            sums[name] = {
                parameters[j]: float(w)
                for j, w in zip(matrix.indices[stored], matrix.data[stored], strict=True)
            }
        return cls(sums)

    def __call__(self, x: Coordinates) -> Coordinates:
        return {**x, **{name: weighted_sum(weights, x) for name, weights in self.sums.items()}}

    def curves(self, curves: Any) -> Any:
        """`Curves` whose functions take the parameters' coordinates."""
        return _Located(curves, self) if self.sums else curves


def weighted_sum(weights: Mapping[str, float], x: Coordinates) -> Any:
    return sum((x[name] if weight == 1 else weight * x[name] for name, weight in weights.items()), 0.0)


class _Located:
    """A stand-in for `Curves` that locates the arguments before each call."""

    def __init__(self, curves: Any, locate: Locator) -> None:
        self._curves, self._locate = curves, locate

    @property
    def components(self) -> list[_Located]:
        return [_Located(part, self._locate) for part in self._curves.components]

    @property
    def on_line(self) -> _Located:
        return _Located(self._curves.on_line, self._locate)

    def __getattr__(self, name: str) -> Any:
        if name in ("can_never_fail", "component", "cost", "signed"):  # these do not hang on the parameters
            return getattr(self._curves, name)
        if not name.startswith("log_") and name != "quantile":
            raise AttributeError(name)
        return lambda x, *given, **named: getattr(self._curves, name)(self._locate(x), *given, **named)
