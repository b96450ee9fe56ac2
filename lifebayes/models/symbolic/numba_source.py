"""Set out scalar PyTensor graphs as lines of Python that Numba compiles."""

from __future__ import annotations

import copy
import functools
import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from pytensor.graph import Apply
from pytensor.link.numba.dispatch.basic import (
    numba_funcify_and_cache_key,
    numba_njit,
    register_funcify_and_cache_key,
)
from pytensor.scalar import get_scalar_type

from lifebayes.models.symbolic import lane_math, lanes
from lifebayes.models.symbolic.incomplete import LogTail
from lifebayes.models.symbolic.integral import Index, Integral, Integrand, march_on_scalars
from lifebayes.models.symbolic.numpy_function import Instruction, NumpyFunction
from lifebayes.models.symbolic.root import Root
from lifebayes.models.symbolic.solver import secant_solver
from lifebayes.models.symbolic.tensor import Expression, operation

_OPERATORS = {"Add": " + ", "Sub": " - ", "Mul": " * ", "TrueDiv": " / "}
_OPERATORS |= {"LT": " < ", "LE": " <= ", "GT": " > ", "GE": " >= ", "EQ": " == ", "NEQ": " != "}
# Each function that is not written out is compiled apart, in about a twentieth of a second.
_WRITTEN_OUT = {
    "Neg": "-{0}",
    "Sqr": "{0} * {0}",
    "Exp": "math.exp({0})",
    "Expm1": "math.expm1({0})",
    "Log": "math.log({0})",
    "Log1p": "math.log1p({0})",
    "Sqrt": "math.sqrt({0})",
    "Abs": "abs({0})",
    "Pow": "{0} ** {1}",
}


@intrinsic
def _scratch(context: Any, count: Any) -> Any:
    """Room for so many numbers on the stack, set to zero. Compiling `np.zeros` takes a second."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = context.cast(builder, arguments[0], signature.args[0], types.intp)
        room = builder.alloca(context.get_value_type(types.float64), count)
        cgutils.memset(builder, room, builder.mul(count, count.type(8)), 0)
        return room

    return types.CPointer(types.float64)(count), generate


class NumbaSource:
    """Lines of Python made from slot numbers and constants alone; no text of a user's reaches them."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.functions: dict[tuple[Any, ...], tuple[str, Callable[..., Any]]] = {}
        self._cache_keys: list[str | None] = []  # PyTensor's, one for each function

    def compute(self, inputs: list[Expression], outputs: list[Expression], given: list[str]) -> list[str]:
        """Add the lines that compute `outputs` from the inputs named `given`, and return their names."""
        numpy_function = NumpyFunction([], inputs, outputs)
        names = self.block(numpy_function, given, numpy_function.early)
        return [names[slot] for slot in numpy_function.outputs]

    def block(
        self, numpy_function: NumpyFunction, inputs: Sequence[str], steps: Sequence[Instruction]
    ) -> dict[int, str]:
        """Add some of a function's instructions, and return the name of each slot so far."""
        names = {
            slot: f"({value.item()!r})"
            for slot, value in enumerate(numpy_function.constants)
            if value is not None
        }
        names.update(enumerate(inputs))
        self.extend(names, steps)
        return names

    def extend(self, names: dict[int, str], steps: Sequence[Instruction], indent: str = "") -> None:
        marches: dict[str, str] = {}  # one call gives an integral and all its first derivatives
        for step in steps:
            if isinstance(op := step.variable.owner.op, Integral):
                indices, place = _shared_march(op)
                function = self.name_of((op.integrand, indices), *_integral(op.integrand, indices))
                call = f"{function}({', '.join(names[a] for a in step.arguments)})"
                if call not in marches:
                    marches[call] = f"v{len(self.lines)}"
                    self.lines.append(f"{indent}{marches[call]} = {call}")
                names[step.slot] = f"{marches[call]}[{place}]"
                continue
            names[step.slot] = f"v{len(self.lines)}"
            self.lines.append(
                f"{indent}{names[step.slot]} = {self._call(step, [names[a] for a in step.arguments])}"
            )

    def extend_in_lanes(
        self, names: dict[int, str], function: NumpyFunction, steps: Sequence[Instruction], indent: str
    ) -> None:
        """As `extend`, for a block of rows at once. Only the function's outputs are named, as vectors."""
        constants, outputs = function.constants, function.outputs
        read = {*outputs, *(slot for step in steps for slot in step.arguments)} - {s.slot for s in steps}
        inputs = sorted(slot for slot in read if constants[slot] is None)
        # The steps are not in the lines, so they go into the key of the compiled code.
        written = [(s.slot, operation(s.variable), s.variable.dtype, s.arguments) for s in steps]
        key = repr((written, inputs, outputs, [(slot, constants[slot]) for slot in sorted(read)]))
        name = self.name_of((key,), lanes.in_lanes(steps, constants, inputs, outputs), key)
        result = f"v{len(self.lines)}"
        self.lines.append(f"{indent}{result} = {name}(({''.join(f'{names[slot]}, ' for slot in inputs)}))")
        names.update((slot, f"{result}[{n}]") for n, slot in enumerate(outputs))

    def name_of(self, key: tuple[Any, ...], function: Callable[..., Any], cache_key: str | None) -> str:
        """The name by which the source calls a compiled function."""
        if key not in self.functions:
            self.functions[key] = f"f{len(self.functions)}", function
            self._cache_keys.append(cache_key)
        return self.functions[key][0]

    def _call(self, step: Instruction, arguments: list[str]) -> str:
        """An instruction as source. The commonest are written out, and the rest call PyTensor's code."""
        if (kind := operation(step.variable)) in _OPERATORS:
            return _OPERATORS[kind].join(arguments)
        if kind in _WRITTEN_OUT:
            return _WRITTEN_OUT[kind].format(*arguments)
        node = step.variable.owner
        if isinstance(node.op, LogTail):
            function = self.name_of((node.op,), node.op.on_scalars(_jit), str(node.op))
            return f"{function}({', '.join([*arguments, '0.0'][:3])})"
        scalar_op = getattr(node.op, "scalar_op", None)
        dtypes = [
            "bool" if v.dtype == "bool" else v.dtype if kind == "ScalarLoop" else "float64"
            for v in node.inputs
        ]
        key = (scalar_op or node.op, *dtypes)  # not its name: different loops print alike
        if key not in self.functions:
            scalar_node = (
                scalar_op.make_node(*(get_scalar_type(dtype)() for dtype in dtypes)) if scalar_op else node
            )
            function, cache_key = numba_funcify_and_cache_key(scalar_node.op, node=scalar_node)
            self.name_of(key, function, cache_key and f"{cache_key}{dtypes}")
        passed = arguments if scalar_op else [f"np.asarray({argument})" for argument in arguments]
        call = f"{self.functions[key][0]}({', '.join(passed)})"
        return (
            call
            + (f"[{step.variable.index}]" if len(node.outputs) > 1 else "")
            + ("" if scalar_op else ".item()")
        )

    def between(self, first: str, last: str) -> NumbaSource:
        """A copy with a line added at each end."""
        other = copy.copy(self)
        other.lines = [first, *self.lines, last]
        return other

    def digest(self) -> str | None:
        """The key of the compiled code on disk. None, so that it is not kept, if a function has no key."""
        if None in self._cache_keys:
            return None
        parts = NumbaSource, secant_solver, LogTail, Integral, lanes, lane_math
        own_code = [inspect.getsource(inspect.getmodule(part) or part) for part in parts]
        return hashlib.sha256(repr((self.lines, self._cache_keys, own_code)).encode()).hexdigest()

    def compile(self, parameters: str = "z, data", **options: Any) -> Callable[..., Any]:
        namespace: dict[str, Any] = {"np": np, "math": math, "inf": np.inf, "nan": np.nan}
        namespace |= {"scratch": _scratch, "lanes": lanes, **dict(self.functions.values())}
        exec("\n    ".join([f"def log_posterior({parameters}):", *self.lines]), namespace)
        return numba_njit(namespace["log_posterior"], error_model="numpy", fastmath=False, **options)


@register_funcify_and_cache_key(Root)
def _funcify_root(
    op: Root, node: Apply | None = None, **kwargs: Any
) -> tuple[Callable[..., Any], str | None]:
    source, options = NumbaSource(), {"error_model": "numpy", "fastmath": False}
    names = source.block(
        op.numpy_function, ["z", *(f"data[{n}].item()" for n in range(op.count))], op.numpy_function.late
    )
    source.lines.append(f"return {names[op.numpy_function.outputs[0]]}")
    choose, same = numba_njit(lambda test, a, b: a if test else b), numba_njit(lambda flag: flag)
    solve = numba_njit(secant_solver(source.compile(), choose, same), **options)

    def root(*arguments: Any) -> Any:  # not a lambda, since PyTensor writes the name into source code
        return np.asarray(solve(arguments))

    return numba_njit(root, **options), source.digest()


@functools.lru_cache(maxsize=64)
def _jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba_njit(function, error_model="numpy", fastmath=False)


@register_funcify_and_cache_key(LogTail)
def _funcify_tail(op: LogTail, node: Apply, **kwargs: Any) -> tuple[Callable[..., Any], str | None]:
    return _as_operation(node)


@register_funcify_and_cache_key(Integral)
def _funcify_integral(op: Integral, node: Apply, **kwargs: Any) -> tuple[Callable[..., Any], str | None]:
    return _as_operation(node)


def _as_operation(node: Apply) -> tuple[Callable[..., Any], str | None]:
    """One of our functions of floats, for PyTensor, whose scalars are arrays."""
    source, inputs = NumbaSource(), [v.type() for v in node.inputs]
    names = [f"a{n}" for n in range(len(inputs))]
    (result,) = source.compute(inputs, [node.op(*inputs)], [f"{name}.item()" for name in names])
    source.lines.append(f"return np.asarray({result})")
    return source.compile(", ".join(names)), source.digest()


def _shared_march(op: Integral) -> tuple[tuple[Index, ...], int]:
    """The derivatives that are computed along with this operation, and its own place among the results."""
    if len(op.index) > 1:
        return (op.index,), 1
    return tuple((j,) for j in range(len(op.integrand.inputs) - 1)), 1 + op.index[0] if op.index else 0


@functools.lru_cache(maxsize=64)
def _integral(integrand: Integrand, indices: tuple[Index, ...]) -> tuple[Callable[..., Any], str | None]:
    """A function of an `Integral`'s arguments, which gives its logarithm and then these derivatives."""
    function, heights, whole = integrand.function(indices), NumbaSource(), NumbaSource()
    parameters = [f"a{j}" for j in range(len(integrand.inputs) - 1)]
    # What hangs on the parameters alone is computed once, and handed to each node in `settled`.
    outer = whole.block(function, ["s", *parameters], function.early)
    read = {*function.outputs, *(slot for step in function.late for slot in step.arguments)}
    handed = [slot for slot in sorted(read & outer.keys()) if slot and function.constants[slot] is None]
    inner = outer | {slot: f"settled[{n}]" for n, slot in enumerate(handed)}
    heights.extend(inner, function.late)
    heights.lines += [f"out[{n}] = {inner[slot]}" for n, slot in enumerate(function.outputs)]
    heights.lines.append("return out[0]")
    march = _jit(
        march_on_scalars(heights.compile("s, settled, out"), _scratch, len(indices), integrand.limits)
    )
    cache_key = heights.digest()
    name = whole.name_of((march,), march, cache_key and f"{cache_key}{integrand.limits}")
    whole.lines += [
        f"settled = ({''.join(f'{outer[slot]}, ' for slot in handed)}0.0,)",
        f"out = scratch({1 + len(indices)})",
        f"{name}(s, direction, settled, out)",
        f"return ({''.join(f'out[{n}], ' for n in range(1 + len(indices)))})",
    ]
    return whole.compile(", ".join(["s", "direction", *parameters])), whole.digest()
