"""The sum of a term over a data set's rows, with as little work for each row as the formula allows.

A sum goes inside additions, and inside a product of parameters and data: Σ (a + b tᵢ) = n a + b Σ tᵢ.
Sums over the data alone are taken once, so a family with sufficient statistics costs nothing for each row.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from lifebayes._arrays import add_rows, log_sum_exp
from lifebayes.models.symbolic.stable import log_add_terms
from lifebayes.models.symbolic.tensor import Expression, operation

_LARGEST_LOG = 600.0  # well inside a double's range, so a term that underflows beside it is negligible
_LINEAR: dict[str, Any] = {
    "Add": lambda *terms: functools.reduce(operator.add, terms),
    "Sub": operator.sub,
    "Neg": operator.neg,
}


class RowSum(Op):
    """Σ count × term over the last axis, which is kept with length 1. Only `NumpyFunction` runs it."""

    __props__ = ()

    @staticmethod
    def on_arrays(term: Any, count: np.ndarray) -> np.ndarray:
        return add_rows(term, count)[..., None]

    def make_node(self, term: Expression, count: Expression) -> Apply:
        return Apply(self, [term, count], [pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(inputs[0] * inputs[1])


class LogAdd(Op):
    """ln Σ exp(term), with each exponential taken on its term's own shape. Only `NumpyFunction` runs it.

    On a grid, a mixture's component varies along its own parameters' axes alone. To subtract the largest
    term first would spread it over all the axes, so that is done only where the plain sum is out of range.
    """

    __props__ = ()

    @staticmethod
    def on_arrays(*terms: Any) -> np.ndarray:
        log_sum = np.asarray(np.log(functools.reduce(np.add, map(np.exp, terms))))
        if (lost := np.abs(log_sum) > _LARGEST_LOG).any():
            extreme = [np.broadcast_to(term, log_sum.shape)[lost] for term in terms]
            log_sum[lost] = log_sum_exp(np.array(extreme), (0,))[0]
        return log_sum

    def make_node(self, *terms: Expression) -> Apply:
        return Apply(self, list(terms), [pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.on_arrays(*inputs)


def sum_over_rows(
    term: Expression, count: Expression, by_row: Collection[Expression], varying: Collection[Expression]
) -> Expression:
    """Σ count × term. Inputs `by_row` differ from row to row, and `varying` ones from call to call."""
    has_rows, varies = _descendants(term, by_row), _descendants(term, varying)

    def factors(part: Expression) -> list[Expression]:
        if operation(part) == "Mul" and part in has_rows and part in varies:
            return [factor for operand in part.owner.inputs for factor in factors(operand)]
        return [part]

    @functools.cache
    def summed(part: Expression) -> Expression:
        name = operation(part)
        if part not in has_rows:
            return part * RowSum()(pt.constant(1.0), count)
        if terms := log_add_terms(part):
            return RowSum()(LogAdd()(*terms), count)
        if part in varies and name in _LINEAR:
            return _LINEAR[name](*map(summed, part.owner.inputs))
        if part in varies and name == "Mul":
            inside = [factor for factor in factors(part) if factor in has_rows]
            # Parameters stay with the times that they meet, as in shape × (ln t - ln scale): taken apart,
            # the two sums would be large and cancel.
            if not varies.intersection(inside):
                outside = [factor for factor in factors(part) if factor not in has_rows]
                data = RowSum()(functools.reduce(operator.mul, inside), count)
                return functools.reduce(operator.mul, outside, data)
        return RowSum()(part, count)

    return summed(term)


def _descendants(output: Expression, inputs: Collection[Expression]) -> set[Expression]:
    """The inputs, and the variables of the output's graph that depend on any of them."""
    dependent, seen, pending = set(inputs), set(inputs), [output]
    while pending:
        variable = pending[-1]
        parents = variable.owner.inputs if variable.owner and variable not in seen else []
        if unseen := [parent for parent in parents if parent not in seen]:
            pending += unseen
            continue
        seen.add(pending.pop())
        if dependent.intersection(parents):
            dependent.add(variable)
    return dependent
