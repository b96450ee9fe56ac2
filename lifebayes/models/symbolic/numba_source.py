"""Set out scalar PyTensor graphs as lines of Python that Numba compiles."""

from __future__ import annotations

import copy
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
        for step in steps:
            names[step.slot] = f"v{len(self.lines)}"
            self.lines.append(
                f"{indent}{names[step.slot]} = {self._call(step, [names[a] for a in step.arguments])}"
            )

    def _call(self, step: Instruction, arguments: list[str]) -> str:
        """An instruction as source. The commonest are written out, and the rest call PyTensor's code."""
        if (kind := operation(step.variable)) in _OPERATORS:
            return _OPERATORS[kind].join(arguments)
        if kind in _WRITTEN_OUT:
            return _WRITTEN_OUT[kind].format(*arguments)
        node = step.variable.owner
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
            self.functions[key] = f"f{len(self.functions)}", function
            self._cache_keys.append(cache_key and f"{cache_key}{dtypes}")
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
        own_code = [
            inspect.getsource(inspect.getmodule(part) or part) for part in (NumbaSource, secant_solver)
        ]
        return hashlib.sha256(repr((self.lines, self._cache_keys, own_code)).encode()).hexdigest()

    def compile(self, parameters: str = "z, data", **options: Any) -> Callable[..., Any]:
        namespace: dict[str, Any] = {"np": np, "math": math, "inf": np.inf, "nan": np.nan}
        namespace |= {"scratch": _scratch, **dict(self.functions.values())}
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
    return numba_njit(lambda *arguments: np.asarray(solve(arguments)), **options), source.digest()
