"""A scalar graph's partial derivatives to any order, as a `NumpyFunction`.

PyTensor gives each kind of operation's rule, once. The chain rule is then applied to the function's
instructions. A third derivative has thousands of them, and to make each as a PyTensor node takes seconds.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

from lifebayes.models.symbolic.numpy_function import HELD_CONSTANT, UNCHANGED, Instruction, NumpyFunction
from lifebayes.models.symbolic.tensor import Expression, operation, pt


def indices(size: int, order: int) -> list[tuple[int, ...]]:
    """Each distinct partial derivative up to `order`, as the variables to differentiate by."""
    return [
        index for n in range(order + 1) for index in itertools.combinations_with_replacement(range(size), n)
    ]


class Partials(NumpyFunction):
    """The derivatives of `output` by the `varying` inputs, in the order of `indices`.

    Raises as `pt.grad` does if an operation has no derivative.
    """

    _passed_through = UNCHANGED

    def __init__(
        self, varying: Sequence[Expression], settled: Sequence[Expression], output: Expression, order: int
    ) -> None:
        self._order = order
        super().__init__(varying, settled, [output])

    def _lay_out(self, outputs: Sequence[Expression]) -> list[int]:
        size = self._sizes[0]
        partials: dict[tuple[int, ...], int] = {(): self._visit(outputs[0])}
        for index in indices(size, self._order - 1):
            slopes = self._slopes(partials[index])
            for j in range(index[-1] if index else 0, size):
                partials[(*index, j)] = slopes.get(j, self._constant(0))
        return [partials[index] for index in indices(size, self._order)]

    def _slopes(self, output: int) -> dict[int, int]:
        """By reverse accumulation: for each slot that the output hangs on, the slot of that derivative."""
        slopes = {output: self._constant(1)}
        for step in self.late[::-1]:
            is_real = "float" in step.variable.dtype and operation(step.variable) not in HELD_CONSTANT
            if step.slot not in slopes or not is_real or self.constants[slopes[step.slot]] == 0:
                continue
            for place, argument in enumerate(step.arguments):
                if argument in self._varies:
                    part = self._apply(*_rule_for(step, place), [*step.arguments, slopes[step.slot]])
                    known = slopes.get(argument)
                    slopes[argument] = part if known is None else self._apply(*_sum(), [known, part])
        return slopes

    def _apply(self, inputs: Sequence[Expression], output: Expression, slots: Sequence[int]) -> int:
        """The slot of a small graph's output, when its inputs are in these slots."""
        self._slot = dict(zip(inputs, slots, strict=True))
        return self._visit(output)


def _rule_for(step: Instruction, place: int) -> tuple[list[Expression], Expression]:
    node = step.variable.owner
    # An instruction that adds or multiplies may have dropped or reordered its node's inputs.
    is_free = operation(step.variable) in ("Add", "Mul")
    types = (pt.dscalar,) * len(step.arguments) if is_free else tuple(v.type for v in node.inputs)
    return _rule(node.op, types, step.variable.index, place)


@functools.lru_cache(maxsize=1024)
def _rule(op: Any, types: tuple[Any, ...], index: int, place: int) -> tuple[list[Expression], Expression]:
    """From an operation's inputs and the slope by its output, its part in the slope by one input."""
    inputs = [kind() for kind in types]
    output = op.make_node(*inputs).outputs[index]
    slope = output.type()
    return [*inputs, slope], pt.grad(
        None, inputs[place], known_grads={output: slope}, disconnected_inputs="ignore"
    )


@functools.cache
def _sum() -> tuple[list[Expression], Expression]:
    terms = [pt.dscalar(), pt.dscalar()]
    return terms, pt.add(*terms)
