"""Rewrite a formula that uses small arrays or control flow as element-wise operations on scalars.

The stabiliser, `NumpyFunction` and the sampler know only such operations. So each array in the formula's
graph is replaced by a NumPy array of objects, with one scalar expression for each element:
`pt.sum(pt.stack([a, b]))` becomes `a + b`. `ifelse` and PyMC's checks of parameters become switches.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from lifebayes.models.symbolic.numpy_function import HELD_CONSTANT, NumpyFunction
from lifebayes.models.symbolic.tensor import Expression, operation, pt

# Operations by the name of their class or of a base class, which both lines of PyTensor share.
_ELEMENTWISE = {"Elemwise", *HELD_CONSTANT}
_UNCHANGED = {"ScalarFromTensor", "TensorFromScalar", "SpecifyShape"}
_CONSTANT = {"ARange", "Eye", "MakeSlice"}
# These only pick and arrange the elements of their first input; the others are indices or sizes.
_REARRANGING = {
    "DimShuffle",
    "Reshape",
    "Alloc",
    "Subtensor",
    "AdvancedSubtensor",
    "AdvancedSubtensor1",
    "ExtractDiag",
    "Repeat",
}
_PIECEWISE = {"GT", "GE", "LT", "LE", "Maximum", "Minimum", "ScalarMaximum", "ScalarMinimum", "Clip", "Abs"}
_MOST_ELEMENTS = 1000  # each is a separate step of every evaluation and derivative


class UnsupportedError(Exception):
    """A part of a formula has no scalar form. The message names it, and reads on from "it uses"."""


def as_scalars(
    output: Expression, inputs: Sequence[Expression], positive: Collection[Expression]
) -> Expression:
    """The scalar `output`, made from `inputs` by element-wise operations on scalars alone.

    An output that is already made so is returned itself. The inputs may be any scalar expressions, and are
    not looked into; those in `positive` are known to be above zero.
    """
    if all(v in inputs or _is_scalar_step(v) for v in _ancestors(output, inputs)):
        return output
    expansion = _Expansion({v: _array([v]) for v in inputs}, inputs, positive)
    return _isolate_branches(expansion(output).item(), {v: v for v in inputs}, positive)


def is_piecewise(output: Expression, t: Expression) -> bool:
    """Whether the scalar formula `output` changes its form at some value of `t`."""
    return any(operation(v) in _PIECEWISE and t in _ancestors(v, [t]) for v in _ancestors(output, [t]))


def derivative_errors() -> tuple[type[Exception], ...]:
    """What `pt.grad` raises for an operation that has no derivative."""
    from pytensor.graph.utils import MethodNotDefined

    return NotImplementedError, TypeError, MethodNotDefined


def without_derivative(output: Expression, by: Expression) -> str:
    """The name of an operation between `by` and `output` that PyTensor cannot differentiate, if any."""
    for v in _ancestors(output, [by]):
        if v is not by and "Elemwise" in _kinds(v):
            fresh = [x.type() for x in v.owner.inputs]
            moving = [y for x, y in zip(v.owner.inputs, fresh, strict=True) if by in _ancestors(x, [by])]
            try:
                pt.grad(v.owner.op.make_node(*fresh).outputs[v.index], moving, disconnected_inputs="ignore")
            except derivative_errors():
                return operation(v)
    return ""


def _ancestors(output: Expression, inputs: Collection[Expression]) -> list[Expression]:
    from pytensor.graph.traversal import ancestors

    return list(ancestors([output], blockers=inputs))


def _kinds(v: Expression) -> set[str]:
    """The names of the classes of the operation that makes `v`; of `v`'s own if nothing makes it."""
    return {kind.__name__ for kind in type(v.owner.op if v.owner else v).__mro__}


def _is_scalar_step(v: Expression) -> bool:
    if getattr(v.type, "ndim", None) != 0:
        return False
    is_ours = v.owner is not None and hasattr(v.owner.op, "on_arrays")  # an operation of this library's
    return is_ours or bool(_kinds(v) & {"Constant", *_ELEMENTWISE})


def _array(elements: Sequence[Expression], shape: tuple[int, ...] = ()) -> np.ndarray:
    """An array of expressions. It is filled one by one, since NumPy would try to iterate over each."""
    array = np.empty(len(elements), object)
    for n, element in enumerate(elements):
        array[n] = element
    return array.reshape(shape)


def _constants(numbers: Any) -> np.ndarray:
    numbers = np.asarray(numbers)
    _require_small(numbers)
    return _array([pt.constant(number) for number in numbers.flat], numbers.shape)


def _require_small(array: np.ndarray) -> None:
    if array.size > _MOST_ELEMENTS:
        raise UnsupportedError(f"an array of {array.size} elements, where the most is {_MOST_ELEMENTS}")


def _each(function: Callable[..., Expression], *arrays: np.ndarray) -> np.ndarray:
    together = np.broadcast_arrays(*arrays)
    _require_small(together[0])
    elements = zip(*(array.flat for array in together), strict=True)
    return _array([function(*arguments) for arguments in elements], together[0].shape)


def _reduce(function: Callable[[list[Expression]], Expression], array: np.ndarray, axis: Any) -> np.ndarray:
    """`function` of the elements along `axis` (one, several, or None for all), which stays with length 1."""
    axes = list(range(array.ndim)) if axis is None else [int(n) % array.ndim for n in np.ravel(axis)]
    shape = tuple(1 if n in axes else length for n, length in enumerate(array.shape))
    lines = np.moveaxis(array, axes, range(-len(axes), 0)).reshape(math.prod(shape), -1)
    return _array([function(list(line)) for line in lines], shape)


def _log_sum_exp(terms: list[Expression]) -> Expression:
    """ln Σ exp(term) in its plain form, which is the one that the stabiliser recognises."""
    return pt.log(functools.reduce(pt.add, map(pt.exp, terms)))


def _perform(v: Expression, arguments: Sequence[Any]) -> Any:
    results: list[list[Any]] = [[None] for _ in v.owner.outputs]
    try:
        v.owner.op.perform(v.owner, list(arguments), results)
    except (IndexError, ValueError) as error:
        raise UnsupportedError(f"{operation(v)} with indices or sizes that do not fit ({error})") from error
    return results[v.index][0]


class _Expansion:
    """Gives each variable of a graph as an array of scalar expressions, starting from those `known`."""

    def __init__(
        self,
        known: dict[Expression, np.ndarray],
        inputs: Sequence[Expression],
        positive: Collection[Expression],
    ) -> None:
        self.results, self._inputs, self._positive = known, inputs, positive

    def __call__(self, v: Expression) -> np.ndarray:
        if v not in self.results:
            self.results[v] = self._expand(v)
        return self.results[v]

    def _expand(self, v: Expression) -> np.ndarray:
        kinds = _kinds(v)
        if "Constant" in kinds:
            return _constants(v.data)
        if v.owner is None:
            raise UnsupportedError(f"the variable {v}, which is not one of its arguments")
        op, inputs = v.owner.op, v.owner.inputs
        if kinds & _ELEMENTWISE or _is_scalar_step(v):
            return _each(
                lambda *operands: self._simplify(op.make_node(*operands).outputs[v.index]), *map(self, inputs)
            )
        if kinds & _UNCHANGED:
            return self(inputs[0])
        if kinds & _CONSTANT:
            return _constants(self.numbers(v, v))
        if kinds & _REARRANGING:
            source = self(inputs[0])
            places = np.arange(source.size).reshape(source.shape)
            picked = np.asarray(_perform(v, [places, *(self.numbers(x, v) for x in inputs[1:])]))
            return _array(list(source.ravel()[picked.ravel()]), picked.shape)
        if kinds & {"Shape", "Shape_i"}:
            return _constants(np.array(self(inputs[0]).shape, "int64")[getattr(op, "i", slice(None))])
        if "MakeVector" in kinds:
            return _array([self(x).item() for x in inputs], (len(inputs),))
        if "Join" in kinds:  # the axis is the first input in PyTensor 2
            axis = op.axis if inputs[0].ndim else self.numbers(inputs[0], v)
            return np.concatenate([self(x) for x in inputs if x.ndim], int(axis))
        if "IfElse" in kinds:
            branches = inputs[1 + v.index], inputs[1 + v.index + len(v.owner.outputs)]
            return _each(self._switch, self(inputs[0]), *map(self, branches))
        if "CheckAndRaise" in kinds:  # not -inf as in PyMC: a log-CDF of -inf would mean certain survival
            checked = self(inputs[0])
            for test in inputs[1:]:
                checked = _each(self._switch, self(test), checked, _constants(math.nan))
            return checked
        return self._combine(v)

    def _combine(self, v: Expression) -> np.ndarray:
        """The operations that make an element out of several."""
        kinds, op, inputs = _kinds(v), v.owner.op, v.owner.inputs
        if "CAReduce" in kinds:
            total = _reduce(functools.partial(self._fold, op.scalar_op), self(inputs[0]), op.axis)
            return total.squeeze(op.axis)
        if "LogSumExp" in kinds:
            return _reduce(_log_sum_exp, self(inputs[0]), op.axis).squeeze(op.axis)
        if kinds & {"Softmax", "LogSoftmax"}:
            logs = _each(pt.sub, self(inputs[0]), _reduce(_log_sum_exp, self(inputs[0]), op.axis))
            return _each(pt.exp, logs) if "Softmax" in kinds else logs
        if "CumOp" in kinds:
            running = np.add if op.mode == "add" else np.multiply
            source = self(inputs[0]).ravel() if op.axis is None else self(inputs[0])
            return running.accumulate(_each(lambda x: pt.cast(x, v.dtype), source), op.axis or 0)
        if type(getattr(op, "core_op", op)).__name__ == "Dot":  # `@` wraps it, to broadcast over matrices
            product = np.matmul(*map(self, inputs))
            return product if v.ndim else _array([product])
        if "OpFromGraph" in kinds and "RNGConsumerOp" not in kinds:  # a packaged graph, such as einsum's
            given = dict(zip(op.inner_inputs, map(self, inputs), strict=True))
            return _Expansion(given, self._inputs, self._positive)(op.inner_outputs[v.index])
        raise UnsupportedError(f"the operation {type(getattr(op, 'core_op', op)).__name__}")

    def _fold(self, scalar_op: Any, terms: list[Expression]) -> Expression:
        """A sum, product, maximum, `all` and so on, two terms at a time."""
        from pytensor.tensor.elemwise import Elemwise

        if type(scalar_op).__name__ in ("AND", "OR"):
            terms = [term if term.dtype == "bool" else pt.neq(term, 0) for term in terms]
        else:  # a sum of comparisons is a count
            terms = [pt.cast(term, "int64") if term.dtype == "bool" else term for term in terms]
        if not terms:
            return pt.constant(scalar_op.identity)
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2  # by halves, so that a long sum does not make a deep graph
        parts = self._fold(scalar_op, terms[:half]), self._fold(scalar_op, terms[half:])
        return self._simplify(Elemwise(scalar_op)(*parts))

    def numbers(self, v: Expression, user: Expression) -> Any:
        """The value of an index or a size, which the operation that makes `user` needs to be constant."""
        if "Constant" in _kinds(v):
            return v.data
        if _kinds(v) & _CONSTANT:
            return _perform(v, [self.numbers(x, user) for x in v.owner.inputs])
        elements = self(v)
        if any(x in self._inputs for element in elements.flat for x in _ancestors(element, self._inputs)):
            raise UnsupportedError(f"{operation(user)} with an index or size that depends on its arguments")
        return np.array([_value(element) for element in elements.flat], v.dtype).reshape(elements.shape)[()]

    def _switch(self, test: Expression, then: Expression, otherwise: Expression) -> Expression:
        return self._simplify(pt.switch(test, then, otherwise))

    def _simplify(self, v: Expression) -> Expression:
        """Settle guards such as `t < 0` and `scale > 0`, since the stabiliser cannot see through a switch."""
        match operation(v), v.owner.inputs:
            case _, operands if all(map(self._is_constant, operands)):
                return pt.constant(np.array(_value(v), "float64" if "float" in v.dtype else v.dtype))
            case "Switch", [test, then, otherwise] if self._is_constant(test):
                return then if test.data else otherwise
            case ("Second", [_, x]) | ("Identity", [x]):
                return x
            case "Cast", [x] if x.dtype == v.dtype:
                return x
            case "GT" | "GE" | "LT" | "LE" as name, [x, y]:
                for high, low, true in ((x, y, name[0] == "G"), (y, x, name[0] == "L")):
                    if self._is_constant(low) and low.data <= 0 and self._is_positive(high):
                        return pt.constant(np.array(true))
        return v

    def _is_constant(self, v: Expression) -> bool:
        return v not in self._inputs and "Constant" in _kinds(v)

    def _is_positive(self, v: Expression) -> bool:
        if v in self._inputs:
            return v in self._positive
        if v.owner is None:
            return bool(v.data > 0)
        if operation(v) in ("Add", "Mul", "TrueDiv", "Reciprocal"):
            return all(map(self._is_positive, v.owner.inputs))
        return operation(v) == "Exp" or (operation(v) == "Pow" and self._is_positive(v.owner.inputs[0]))


def _value(v: Expression) -> Any:
    """The number that a scalar expression in constants comes to."""
    numpy_function = NumpyFunction([], [], [v])
    return numpy_function.constants[numpy_function.outputs[0]]


def _isolate_branches(
    output: Expression, inputs: dict[Expression, Expression], positive: Collection[Expression]
) -> Expression:
    """`output` with `inputs` replaced, and with each branch of a switch given its own copies of them.

    A switch's derivative includes the branch that is not taken, times zero, which is NaN if that branch is
    undefined there. A copy is the input where its branch is taken and a constant elsewhere, so no such NaN
    gets back to the input.
    """

    def copies(taken: Expression) -> dict[Expression, Expression]:
        # Through exp, so that the stabiliser still knows which are positive.
        return {
            v: pt.exp(pt.switch(taken, pt.log(x), 0.0)) if v in positive else pt.switch(taken, x, 0.0)
            for v, x in inputs.items()
        }

    @functools.cache
    def rebuilt(v: Expression) -> Expression:
        if v in inputs or v.owner is None:
            return inputs.get(v, v)
        if operation(v) != "Switch":
            return v.owner.op.make_node(*map(rebuilt, v.owner.inputs)).outputs[v.index]
        test, then, otherwise = v.owner.inputs
        test = rebuilt(test)
        return pt.switch(
            test,
            _isolate_branches(then, copies(test), positive),
            _isolate_branches(otherwise, copies(pt.eq(test, 0)), positive),
        )

    return rebuilt(output)
