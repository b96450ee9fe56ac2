"""The log-likelihood of a data set: each row's term, summed with its count."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.design import Weights, find_cells
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.nodes.distribution import TWO_TIMES, Distribution, RowKind, Symbols
from lifebayes.models.joint.rows import RowGroup, group_rows
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.tensor import Expression, pt

Kinds = tuple[tuple[RowKind, int], ...]
_MOST_DENSE = 40
_CHUNK = 2**17  # points × rows in one pass: small enough to stay in the processor's cache


def terms(
    distribution: Distribution, kinds: Kinds, values: Symbols
) -> tuple[list[list[Expression]], list[Expression]]:
    """For each kind of row, fresh inputs for its log-times, and one unit's log-likelihood."""
    log_times = [[pt.dscalar() for _ in range(2 if kind in TWO_TIMES else 1)] for kind, _ in kinds]
    return log_times, [
        distribution.log_term(kind, component, [pt.exp(log_t) for log_t in of_kind], values)
        for (kind, component), of_kind in zip(kinds, log_times, strict=True)
    ]


@functools.lru_cache(maxsize=256)
def _numpy_function(
    distribution: Distribution, free: tuple[str, ...], kinds: Kinds, predicted: tuple[str, ...] | None
) -> NumpyFunction:
    """Each kind's terms; or, given the arguments that are `predicted` for each row, their total."""
    from lifebayes.models.symbolic.row_sum import sum_over_rows

    coordinates, values = distribution.symbols()
    log_times, outputs = terms(distribution, kinds, values)
    named = dict(zip(distribution.supports, coordinates, strict=True))
    varying = [named.pop(name) for name in free]
    times = [t for of_kind in log_times for t in of_kind]
    if predicted is None:
        return NumpyFunction(varying, [*named.values(), *times], outputs)
    counts, by_row = [pt.dscalar() for _ in kinds], [*times, *(varying[free.index(n)] for n in predicted)]
    sums = [sum_over_rows(term, count, by_row, varying) for term, count in zip(outputs, counts, strict=True)]
    return NumpyFunction(varying, [*named.values(), *times, *counts], [sum(sums, pt.constant(0.0))])


def _for_products(matrix: Any) -> Any:
    """A sparse matrix, made dense if it has no zero. A stored zero times an infinite parameter is NaN."""
    return matrix.toarray("C") if matrix.count_nonzero() == math.prod(matrix.shape) else matrix


class Likelihood:
    """The log-likelihood as a function of the parameters' coordinates.

    `varying` lists the distribution's arguments that are not fixed. Those in `weights` differ from cell to
    cell. If the groups are stacked, `which` gives each point's data set; otherwise it is ignored.
    """

    def __init__(
        self,
        distribution: Distribution,
        fixed: Coordinates,
        groups: Sequence[RowGroup],
        weights: Mapping[str, Weights] | None = None,
    ) -> None:
        self.distribution, self.fixed, self.groups, self.weights = distribution, fixed, groups, weights or {}
        self.varying = tuple(name for name in distribution.supports if name not in fixed)
        self.settled = [fixed[name] for name in distribution.supports if name in fixed]
        self.kinds: Kinds = tuple((group.kind, group.component) for group in groups)
        self.rows = sum(group.count.shape[-1] for group in groups)
        self.stacked = any(group.count.ndim > 1 for group in groups)
        read = (self.weights[name].parameters if name in self.weights else [name] for name in self.varying)
        self._read = list(dict.fromkeys(name for names in read for name in names))

    @classmethod
    def of(cls, model: BoundModel, data: Lifetimes) -> Likelihood:
        """The likelihood of any rows, under a model that may have been bound to other rows."""
        cell, weights = None, None
        if model.has_conditions:
            cell, table = find_cells(model.structure, data)
            weights = model.design.weights(table, int(cell.max()) + 1)
        return cls(
            model.distribution, model.fixed_coordinates, group_rows(model.distribution, data, cell), weights
        )

    def over(self, groups: Sequence[RowGroup]) -> Likelihood:
        """The likelihood of other groups of rows, in the same cells of the design."""
        return Likelihood(self.distribution, self.fixed, groups, self.weights)

    def _functions(self, summed: bool) -> list[Callable[..., list[Any]]]:
        """One function for all the groups, which share work; or one for each, if their arguments differ."""
        functions = []
        predicted = tuple(name for name in self.varying if name in self.weights) if summed else None
        for groups in [[group] for group in self.groups] if self.weights else [self.groups]:
            kinds = tuple((group.kind, group.component) for group in groups)
            lines = [line for group in groups for line in group.log_times]
            lines += [group.count for group in groups] if summed else []
            function = _numpy_function(self.distribution, self.varying, kinds, predicted)
            functions.append(function.bind(*self.settled, *lines, stacked=self.stacked))
        return functions

    @functools.cached_property
    def functions(self) -> list[Callable[..., list[Any]]]:
        """The functions from the `varying` arguments' coordinates to the groups' terms, one for each row."""
        return self._functions(summed=False)

    @functools.cached_property
    def _sums(self) -> list[Callable[..., list[Any]]]:
        return self._functions(summed=True)

    @functools.cached_property
    def _by_row(self) -> list[dict[str, tuple[Any, np.ndarray | None]]]:
        """For each group and predicted argument: a matrix, and each row's line in it, if they differ.

        The matrix is shaped (parameter, line).
        """
        by_group = []
        for group in self.groups:
            assert group.cell is not None
            cells, place = np.unique(group.cell, return_inverse=True)
            lines, pick = (
                (cells, place if len(cells) > 1 else None)
                if 3 * len(cells) < len(place)
                else (group.cell, None)
            )
            by_group.append(
                {name: (_for_products(matrix[lines].T), pick) for name, (_, matrix) in self.weights.items()}
            )
        return by_group

    def arguments(self, x: Coordinates) -> list[list[np.ndarray]]:
        """For each group, the `varying` arguments' coordinates, with the rows along a new last axis."""
        if not self.weights:
            return [[np.asarray(x[name])[..., None] for name in self.varying]]
        stacks = {
            names: np.array(np.broadcast_arrays(*(x[n] for n in names))) for names, _ in self.weights.values()
        }

        def coordinate(name: str, matrices: Mapping[str, Any]) -> np.ndarray:
            if name not in matrices:
                return np.asarray(x[name])[..., None]
            (matrix, pick), stack = matrices[name], stacks[self.weights[name].parameters]
            by_line = stack.reshape(len(stack), -1).T @ matrix
            by_row = np.ascontiguousarray(by_line) if pick is None else by_line.take(pick, axis=1)
            return by_row.reshape(*stack.shape[1:], -1)

        return [[coordinate(name, matrices) for name in self.varying] for matrices in self._by_row]

    def matrices(self, group: RowGroup, free: Sequence[str]) -> list[Any]:
        """For each `varying` argument, its derivatives by the `free` parameters, shaped (row, parameter).

        They are sparse if the parameters are many.
        """
        from scipy import sparse

        matrices, cell = [], np.zeros(len(group.count), dtype=int) if group.cell is None else group.cell
        for name in self.varying:
            names, matrix = self.weights.get(name) or (
                (name,),
                sparse.csr_array(np.ones((cell.max() + 1, 1))),
            )
            by_row = matrix[cell] @ sparse.csr_array(np.equal.outer(names, free) * 1.0)
            matrices.append(by_row.toarray("F") if len(free) <= _MOST_DENSE else by_row)
        return matrices

    def _terms(self, x: Coordinates) -> list[Any]:
        pairs = zip(self.functions, self.arguments(x), strict=True)
        return [term for function, arguments in pairs for term in function(*arguments)]

    def __call__(self, x: Coordinates, which: Any = None) -> np.ndarray:
        return self._total([np.asarray(x[name]) for name in self._read] + ([which] if self.stacked else []))

    def _total(self, x: list[np.ndarray]) -> np.ndarray:
        shape = np.broadcast(*x).shape if 0 < len(x) < 32 else np.broadcast_shapes(*{a.shape for a in x})
        if math.prod(shape) > 1 and math.prod(shape) * self.rows > _CHUNK * len(self.groups):
            axis = int(np.argmax(shape))
            pieces = min(shape[axis], math.prod(shape) * self.rows // (_CHUNK * len(self.groups)) + 1)
            x = [a.reshape((1,) * (len(shape) - a.ndim) + a.shape) for a in x]
            parts = [np.array_split(a, pieces, axis) if a.shape[axis] > 1 else [a] * pieces for a in x]
            return np.concatenate([self._total(list(part)) for part in zip(*parts, strict=True)], axis)
        total, which = np.zeros((*shape, 1)), x[-1] if self.stacked else None
        with np.errstate(all="ignore"):
            arguments = self.arguments(dict(zip(self._read, x, strict=False)))
            for function, of_group in zip(self._sums, arguments, strict=True):
                total += function(*of_group, which=which)[0]
        return total[..., 0]

    def by_row(self, x: Coordinates, size: int) -> np.ndarray:
        """One unit's log-likelihood for each of the data's `size` rows, along a new last axis."""
        by_row = np.zeros((*np.broadcast_shapes(*{np.shape(value) for value in x.values()}), size))
        for group, term in zip(self.groups, self._terms(x), strict=True):
            by_row[..., group.rows] += term
        return by_row
