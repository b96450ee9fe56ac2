"""Turn a PyTensor graph into a `Program`, with no compilation.

The graph is run once, at one point. That settles its constants and shapes, and tests the rule that is chosen
for each operation against PyTensor's own result. An operation that no rule matches is left to PyTensor.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.inference.pymc_models.program import RULES, Program, Step, element_function

_ELEMENTWISE = {
    "Add": "add",
    "Mul": "multiply",
    "Switch": "where",
    "Second": "second",
    "Softplus": "softplus",
    "Log1mexp": "log1mexp",
    "TriGamma": "trigamma",
    "Clip": "clip",
    "GammaInc": "gammainc",
    "GammaIncC": "gammaincc",
    "BetaInc": "betainc",
    "Maximum": "maximum",
    "Minimum": "minimum",
}
# The operations that only move the elements of their first input about, and those that put in a second's.
_MOVERS = (
    *("DimShuffle", "Reshape", "Alloc", "Split", "ExtractDiag", "Repeat", "SpecifyShape", "JoinDims"),
    *("SplitDims", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"),
)
_SETTERS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_IDENTITIES = ("ScalarFromTensor", "TensorFromScalar", "ZeroGrad", "DisconnectedGrad")

Candidate = tuple[str, Any, Sequence[int]]  # a rule, its setting and its arguments' slots


def trace(vector: Any, start: np.ndarray, outputs: Mapping[str, Any]) -> Program:
    """The program for `outputs`, which are functions of the variable `vector`. It is tried at `start`."""
    tracer = _Tracer(start)
    slots = dict(zip(outputs, tracer.visit(list(outputs.values()), {vector: 0}), strict=True))
    used = set(slots.values()).union(*(step.arguments for step in tracer.steps))
    constants = {slot: _batched(tracer.values[slot]) for slot in used - tracer.varying}
    return Program(tracer.steps, constants, slots, max(np.size(tracer.values[s]) for s in tracer.varying))


def evaluate(outputs: Sequence[Any]) -> list[np.ndarray]:
    """The values of expressions that have no inputs."""
    tracer = _Tracer(np.zeros(1))
    return [np.asarray(tracer.values[slot]) for slot in tracer.visit(outputs, {})]


def _batched(value: Any) -> np.ndarray:
    array = np.asarray(value)[None]
    return array.astype({"f": float, "i": int, "u": int}.get(array.dtype.kind, array.dtype))


def _perform(node: Any, arguments: Sequence[Any]) -> list[Any]:
    """PyTensor's own result for one operation."""
    results: list[list[Any]] = [[None] for _ in node.outputs]
    if type(node.op).__name__ == "Scan":  # it must compile its loop first
        storage = {v: [a] for v, a in zip(node.inputs, arguments, strict=True)}
        storage |= zip(node.outputs, results, strict=True)
        node.op.make_thunk(node, storage, {v: [True] for v in storage}, [], impl="py")()
    else:
        node.op.perform(node, list(arguments), results)
    return [result for (result,) in results]


def _at_one_point(node: Any, index: int, known: Sequence[Any], like: Any) -> Callable[..., np.ndarray]:
    """One output of an operation, as a function of the inputs that are None in `known`."""

    def function(*varying: Any) -> np.ndarray:
        rest = iter(varying)
        pairs = zip(known, node.inputs, strict=True)
        arguments = [np.array(next(rest), v.dtype) if k is None else k[0] for k, v in pairs]
        try:
            return _perform(node, arguments)[index]
        except (ArithmeticError, ValueError):  # such as a matrix that is not positive definite there
            return np.full(np.shape(like), np.nan)

    return function


class _Tracer:
    """`values` holds each slot's value at the one point."""

    def __init__(self, start: np.ndarray) -> None:
        self.values: list[Any] = [start]
        self.varying, self.steps = {0}, list[Step]()

    @np.errstate(all="ignore")
    def visit(self, outputs: Sequence[Any], slots: dict[Any, int]) -> list[int]:
        """The slots of the outputs, given those of the inputs."""
        pending = list(outputs)
        while pending:
            node = (variable := pending[-1]).owner
            if variable in slots:
                pending.pop()
            elif node is None:
                value = variable.data if hasattr(variable, "data") else copy.deepcopy(variable.get_value())
                slots[variable] = self._add(value)
            elif unseen := [v for v in node.inputs if v not in slots]:
                pending += unseen
            else:
                slots |= zip(node.outputs, self._apply(node, [slots[v] for v in node.inputs]), strict=True)
        return [slots[output] for output in outputs]

    def _add(self, value: Any) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def _apply(self, node: Any, slots: list[int]) -> list[int]:
        from pytensor.compile.builders import OpFromGraph
        from pytensor.raise_op import CheckAndRaise

        op, given = node.op, [self.values[slot] for slot in slots]
        if isinstance(op, OpFromGraph):
            return self.visit(op.inner_outputs, dict(zip(op.inner_inputs, slots, strict=False)))
        if isinstance(op, CheckAndRaise):
            if not self.varying.intersection(slots[1:]) and all(given[1:]):
                return slots[:1]
            failing = -np.inf if type(op).__name__ == "CheckParameterValue" else np.nan
            return [self._record(("check", failing, slots), given[0])]
        results = _perform(node, given)
        if not self.varying.intersection(slots) or type(op).__name__ in ("Shape", "Shape_i"):
            return list(map(self._add, results))
        return [self._record(self._rule(node, slots, n, result), result) for n, result in enumerate(results)]

    def _record(self, candidate: Candidate, value: Any) -> int:
        self.varying.add(slot := self._add(value))
        self.steps.append(Step(slot, *candidate))
        return slot

    def _rule(self, node: Any, slots: list[int], index: int, result: Any) -> Candidate:
        with contextlib.suppress(ValueError, TypeError, KeyError, IndexError):
            for rule, setting, arguments in self._candidates(node, slots, index, np.shape(result)):
                (ours,) = RULES[rule](setting, *(_batched(self.values[slot]) for slot in arguments))
                if np.shape(ours) == np.shape(result) and np.allclose(ours, result, equal_nan=True):
                    return rule, setting, arguments
        known = [None if slot in self.varying else [self.values[slot]] for slot in slots]
        return "by point", _at_one_point(node, index, known, result), [s for s in slots if s in self.varying]

    def _candidates(self, node: Any, slots: list[int], index: int, shape: Any) -> Iterator[Candidate]:
        from pytensor.tensor.elemwise import CAReduce, Elemwise

        op, kind = node.op, type(node.op).__name__
        axis = getattr(op, "axis", None)
        axes = [
            int(a) + 1 for a in (range(np.ndim(self.values[slots[0]])) if axis is None else np.ravel(axis))
        ]
        if on_arrays := getattr(getattr(op, "core_op", op), "on_arrays", None):
            yield "on arrays", on_arrays, slots
        elif isinstance(op, Elemwise):
            if name := _elementwise_name(op.scalar_op, node.outputs[0].dtype):
                yield "each", name, slots
        elif isinstance(op, CAReduce):
            yield "reduce", (type(op.scalar_op).__name__.removeprefix("Scalar"), axes), slots
        elif type(getattr(op, "core_op", op)).__name__ in _IDENTITIES:
            yield "reshape", shape, slots[:1]
        elif type(getattr(op, "core_op", op)).__name__ == "Dot":
            yield "dot", None, slots
        elif kind == "MakeVector":
            yield "gather", None, [self._add(np.arange(len(slots))), *slots]
        elif kind in ("CumOp", "Softmax", "LogSoftmax"):
            yield kind, (op.mode, axes[0]) if kind == "CumOp" else axes, slots
        elif kind in _SETTERS and not op.set_instead_of_inc:
            if not self.varying.intersection(slots[2:]):
                yield "scatter", None, [self._add(self._pairs(node, slots)), *slots[:2]]
        elif kind in (*_MOVERS, *_SETTERS, "Join"):
            yield from self._moves(node, slots, index, shape)

    def _moves(self, node: Any, slots: list[int], index: int, shape: Any) -> Iterator[Candidate]:
        """Find where an operation takes each element from, by running it on the elements' own numbers."""
        kind = type(node.op).__name__
        held = [0] if kind in _MOVERS else [0, 1]
        if kind == "Join":  # in some releases its first input is the axis
            held = [n for n, variable in enumerate(node.inputs) if variable.ndim]
        if any(slot in self.varying for n, slot in enumerate(slots) if n not in held):
            return
        given, count = [self.values[slot] for slot in slots], 0
        for n in held:
            given[n] = count + np.arange(np.size(given[n]), dtype=float).reshape(np.shape(given[n]))
            count += given[n].size
        numbers = np.asarray(_perform(node, given)[index])
        if len(held) == 1 and np.array_equal(numbers.ravel(), np.arange(count)):
            yield "reshape", shape, slots[held[0] :][:1]
        elif numbers.dtype.itemsize == 8:
            yield "gather", None, [self._add(numbers.astype(int)), *(slots[n] for n in held)]

    def _pairs(self, node: Any, slots: list[int]) -> np.ndarray:
        """For x[...] += y, the places in x and in y of each addition."""
        x, y, *indices = (self.values[slot] for slot in slots)
        pairs = []
        for n in range(np.size(y)):
            alone = np.eye(1, np.size(y), n).reshape(np.shape(y))
            added = _perform(node, [np.zeros(np.shape(x)), alone, *indices])[0].ravel()
            places = np.flatnonzero(added)
            pairs += [(place, n) for place in np.repeat(places, added[places].astype(int))]
        return np.array(pairs, dtype=int).reshape(-1, 2).T


def _elementwise_name(scalar_op: Any, dtype: str) -> str | None:
    kind = type(scalar_op).__name__
    if kind in ("Cast", "Identity"):
        return "bool" if dtype == "bool" else "int" if "int" in dtype else "float"
    spec = getattr(scalar_op, "nfunc_spec", None)
    name = _ELEMENTWISE.get(kind.removeprefix("Scalar")) or (spec[0].rpartition(".")[2] if spec else "")
    return name if element_function(name) else None
