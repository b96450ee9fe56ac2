"""Run a graph of scalar PyTensor expressions on NumPy arrays, with broadcasting and no compilation.

A likelihood term is written for one row and one point. Given rows along one axis and points along the
others, each step is one NumPy call of the smallest shape that it can have. PyTensor's own backends take
seconds to compile, or loop in Python over some operations, and none broadcasts an input declared scalar.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp, log_add_exp
from lifebayes.models.symbolic.tensor import Expression, operation

UNCHANGED = frozenset({"Identity", "Second"})  # operations whose value is their last input
HELD_CONSTANT = frozenset({"ZeroGrad", "DisconnectedGrad"})  # these pass a value on, but no derivative
_NEUTRAL = {"Add": 0.0, "Mul": 1.0}

# glibc hands freed memory back to the system, and faults it in again for the next temporary array, which
# can cost more than the arithmetic. Once it has seen a block of this size freed, it keeps twice as much.
np.empty(30 * 2**20, dtype=np.uint8)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(np.add, terms),
    "Mul": lambda *factors: functools.reduce(np.multiply, factors),
    "Softplus": functools.partial(log_add_exp, 0.0),
    "Log1mexp": log1mexp,
    "LogAddExp": np.logaddexp,
    "Clip": np.clip,
    **dict.fromkeys(HELD_CONSTANT, lambda x: x),
}


def _function(variable: Expression) -> Callable[..., Any]:
    import scipy.special

    node, name = variable.owner, operation(variable)
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    if hasattr(node.op, "on_arrays"):  # an operation of our own
        return node.op.on_arrays
    if name == "Cast":
        dtype = bool if variable.dtype == "bool" else int if "int" in variable.dtype else float
        return lambda x: np.asarray(x).astype(dtype)
    if name == "TriGamma":
        return functools.partial(scipy.special.polygamma, 1)
    if spec := getattr(getattr(node.op, "scalar_op", None), "nfunc_spec", None):
        module, _, function = spec[0].rpartition(".")
        return getattr(scipy.special if module == "scipy.special" else np, function)

    def one_at_a_time(*arguments: Any) -> Any:
        results: list[list[Any]] = [[None] for _ in node.outputs]
        typed = [np.asarray(a, dtype=v.dtype) for a, v in zip(arguments, node.inputs, strict=True)]
        node.op.perform(node, typed, results)
        return results[variable.index][0]

    return np.vectorize(one_at_a_time, otypes=[float])


def _getter(slots: tuple[int, ...]) -> Callable[[list[Any]], Any]:
    """Picks a step's arguments; on small arrays a comprehension would cost as much as the step."""
    return (
        operator.itemgetter(*slots) if len(slots) > 1 else operator.itemgetter(slice(slots[0], slots[0] + 1))
    )


class Instruction(NamedTuple):
    """One operation: it fills `slot` from the slots `arguments`, as the graph's `variable` is made."""

    slot: int
    function: Callable[..., Any]
    arguments: tuple[int, ...]
    variable: Expression


class NumpyFunction:
    """`outputs` as a function of `varying` inputs, once `bind` has been given the `settled` ones.

    Values live in numbered slots: the varying inputs, the settled ones, then `constants` and results. The
    `early` instructions depend on no varying input; the `late` ones do. `outputs` are slots, and so
    are `settled_read`: those that the late instructions or the outputs read, and that do not vary.
    """

    _passed_through = HELD_CONSTANT | UNCHANGED  # operations that need no instruction

    def __init__(
        self, varying: Sequence[Expression], settled: Sequence[Expression], outputs: Sequence[Expression]
    ) -> None:
        self._sizes = len(varying), len(settled)
        self._slot = {variable: slot for slot, variable in enumerate([*varying, *settled])}
        self.constants: list[Any] = [None] * len(self._slot)
        self._varies = set(range(len(varying)))
        self._known: dict[Any, int] = {}
        self.early: list[Instruction] = []
        self.late: list[Instruction] = []
        with np.errstate(all="ignore"):
            self.outputs = self._lay_out(outputs)
        self._prune()
        del self._slot, self._known

    @np.errstate(all="ignore")
    def settle(self, *settled: Any) -> list[Any]:
        """The slots, with all that depends on the settled inputs alone filled in."""
        count, others = self._sizes
        values = list(self.constants)
        values[count : count + others] = settled
        for slot, function, arguments, _ in self.early:
            values[slot] = function(*[values[a] for a in arguments])
        return values

    def bind(self, *settled: Any, stacked: bool = False) -> Callable[..., list[Any]]:
        """The function of the varying inputs.

        If `stacked`, each settled array has a first axis over data sets. The function's `which` then gives
        each point's data set, as an array of integers that broadcasts with the points.
        """
        start, count = self.settle(*settled), self._sizes[0]
        picked = [slot for slot in self.settled_read if np.ndim(start[slot])] if stacked else []

        @np.errstate(all="ignore")
        def run(*varying: Any, which: Any = None) -> list[Any]:
            values = start.copy()
            values[:count] = varying
            for slot in picked:
                values[slot] = start[slot].take(which, axis=0)
            for slot, function, arguments, spent in self._steps:
                values[slot] = function(*arguments(values))
                for old in spent:
                    values[old] = None
            return [values[slot] for slot in self.outputs]

        return run

    def _lay_out(self, outputs: Sequence[Expression]) -> list[int]:
        return list(map(self._visit, outputs))

    def _visit(self, output: Expression) -> int:
        pending = [output]  # derivative graphs are too deep to recurse into
        while pending:
            variable = pending[-1]
            if variable in self._slot:
                pending.pop()
            elif variable.owner is None:
                self._slot[variable] = self._constant(variable.data)
            elif unseen := [v for v in variable.owner.inputs if v not in self._slot]:
                pending += unseen
            else:
                self._slot[variable] = self._step(variable)
        return self._slot[output]

    def _constant(self, value: Any) -> int:
        number = np.asarray(value)
        number = number[()] if number.dtype == bool else number.astype(float)[()]
        if repr(number) not in self._known:
            self._known[repr(number)] = len(self.constants)
            self.constants.append(number)
        return self._known[repr(number)]

    def _step(self, variable: Expression) -> int:
        """The slot of a result. Repeats are merged, and the zeros and ones that derivatives leave dropped."""
        name = operation(variable)
        arguments = tuple(self._slot[v] for v in variable.owner.inputs)
        if name in self._passed_through:
            return arguments[-1]
        if name == "Sub" and arguments[0] == arguments[1]:
            return self._constant(0)
        if name == "Mul" and any(self.constants[a] == 0 for a in arguments):
            return self._constant(0)
        if name in _NEUTRAL:
            arguments = tuple(sorted(a for a in arguments if self.constants[a] != _NEUTRAL[name]))
            if len(arguments) < 2:
                return arguments[0] if arguments else self._constant(_NEUTRAL[name])
        key = (getattr(variable.owner.op, "scalar_op", variable.owner.op), variable.index, arguments)
        if key not in self._known:
            function = _function(variable)
            if name in _NEUTRAL and len(arguments) == 2:
                function = np.add if name == "Add" else np.multiply
            if all(self.constants[a] is not None for a in arguments):
                return self._constant(function(*[self.constants[a] for a in arguments]))
            slot = self._known[key] = len(self.constants)
            self.constants.append(None)
            if self._varies.intersection(arguments):
                self._varies.add(slot)
            (self.late if slot in self._varies else self.early).append(
                Instruction(slot, function, arguments, variable)
            )
        return self._known[key]

    def _prune(self) -> None:
        """Drop the steps that no output needs, and note each array's last use so that it can be freed."""
        needed = set(self.outputs)
        spent: dict[int, tuple[int, ...]] = {}
        for step in reversed(self.early + self.late):
            if step.slot in needed:
                spent[step.slot] = tuple(self._varies.intersection(step.arguments) - needed)
                needed.update(step.arguments)
        self.early, self.late = (
            [step for step in steps if step.slot in spent] for steps in (self.early, self.late)
        )
        self.settled_read = set(self.outputs).union(*(step.arguments for step in self.late)) - self._varies
        self._steps = [
            (step.slot, step.function, _getter(step.arguments), spent[step.slot]) for step in self.late
        ]
