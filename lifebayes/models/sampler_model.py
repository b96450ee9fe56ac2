"""The PyMC model that NUTS samples: the same posterior, in whitened coordinates, as one fused operation.

Its variable is z, where u = centre + frame z; near the mode it is a standard normal in any unit of time.
Numba's time to compile grows with the number of array operations, and reaches minutes for a likelihood with
every kind of row. So the scalar graphs of the prior and the row terms, with PyTensor's gradients of them,
are set out as one function with a plain loop for each kind of row.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit, register_funcify_and_cache_key
from pytensor.scalar import get_scalar_type

from lifebayes.models import space
from lifebayes.models._tensor import Expression, operation
from lifebayes.models.kernel import Kernel, Step
from lifebayes.models.layout import Layout
from lifebayes.models.likelihood import Kinds, terms
from lifebayes.models.target import Target

_OPERATORS = {"Add": " + ", "Sub": " - ", "Mul": " * ", "TrueDiv": " / "}


def sampler_data(target: Target, kinds: Kinds, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Everything that can change without compiling again: the numbers, where each kind of row starts, the rows."""
    numbers = [*target.fixed.values(), *centre, *frame[np.tril_indices(len(centre))], *target.space.numbers]
    groups = dict(zip(target.likelihood.kinds, target.likelihood.groups, strict=True))
    rows = [np.vstack([g.count, g.log_times]).T.ravel() if (g := groups.get(kind)) else np.zeros(0) for kind in kinds]
    starts = len(numbers) + len(kinds) + 1 + np.cumsum([0, *map(len, rows)])
    return np.concatenate([numbers, starts, *rows])


def sampler_model(target: Target, kinds: Kinds, data: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        log_posterior = LogPosterior(target.layout, target.space.axes, kinds)
        pm.Potential("log_posterior", log_posterior(pm.Flat("z", shape=len(target.free)), pm.Data("data", data))[0])
    return model


class LogPosterior(Op):
    """From z and `sampler_data`, the log density and its gradient in z."""

    def __init__(self, layout: Layout, axes: Sequence[space.Axis], kinds: Kinds) -> None:
        self.source = _Source()
        size, add = len(axes), self.source.lines.append
        free = [axis.name for axis in axes]
        fixed = {name: f"data[{n}]" for n, name in enumerate(name for name in layout.supports if name not in free)}

        z, centre, frame = _scalars(size), _scalars(size), [_scalars(i + 1) for i in range(size)]
        numbers = space.number_symbols(axes)
        u = [pt.add(c, *map(pt.mul, row, z)) for c, row in zip(centre, frame, strict=True)]
        graph = space.build(layout, axes, u, numbers)
        log_prior = pt.add(*graph.log_priors, *graph.log_jacobians)
        inputs = [*z, *centre, *(f for row in frame for f in row), *numbers]
        first_start = len(fixed) + len(inputs) - size
        given = [f"z[{j}]" for j in range(size)] + [f"data[{n}]" for n in range(len(fixed), first_start)]
        total, *x = self.source.block(Kernel([], inputs, [log_prior, *graph.coordinates]), given)
        sums = ["total", *(f"slope{j}" for j in range(size))]
        add(f"{', '.join(sums)} = {total}{', 0.0' * size}")

        coordinates, values = layout.symbols()
        symbols = dict(zip(layout.supports, coordinates, strict=True))
        known = dict(zip(free, x, strict=True)) | fixed
        for n, (log_times, term) in enumerate(zip(*terms(layout, kinds, values), strict=True), first_start):
            slopes = pt.grad(term, [symbols[name] for name in free], disconnected_inputs="ignore")
            loop = f"for i in range(int(data[{n}]), int(data[{n + 1}]), {len(log_times) + 1}):"
            row = [f"data[i + {j + 1}]" for j in range(len(log_times))]
            kernel = Kernel(log_times, coordinates, [term, *slopes])
            results = self.source.block(kernel, row + [known[name] for name in layout.supports], loop)
            self.source.lines += [f"    {s} += data[i] * {result}" for s, result in zip(sums, results, strict=True)]

        # The chain rule: to first order the log-likelihood is its slopes times the coordinates.
        by_coordinate = _scalars(size)
        linear = pt.add(log_prior, *map(pt.mul, by_coordinate, graph.coordinates))
        gradient = self.source.block(Kernel([], inputs + by_coordinate, pt.grad(linear, z)), given + sums[1:])
        add(f"gradient = np.empty({size})")
        self.source.lines += [f"gradient[{j}] = {slope}" for j, slope in enumerate(gradient)]
        add("return np.asarray(total), gradient")

    def make_node(self, z: Expression, data: Expression) -> Apply:
        return Apply(self, [z, data], [pt.dscalar(), z.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.source.compile(final_function=True)(*inputs)

    def pullback(self, inputs: Any, outputs: Sequence[Expression], cotangents: Sequence[Expression]) -> list[Any]:
        return [cotangents[0] * outputs[1], DisconnectedType()()]

    L_op = pullback  # its name before PyTensor 3

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False]]


@register_funcify_and_cache_key(LogPosterior)
def _funcify(op: LogPosterior, node: Apply | None = None, **kwargs: Any) -> tuple[Callable[..., Any], str]:
    return op.source.compile(), hashlib.sha256(repr((op.source.lines, list(op.source.functions))).encode()).hexdigest()


def _scalars(count: int) -> list[Expression]:
    return [pt.dscalar() for _ in range(count)]


class _Source:
    """Lines of Python made from slot numbers and constants alone; no text of a user's reaches them."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.functions: dict[str, tuple[str, Callable[..., Any]]] = {}

    def block(self, kernel: Kernel, inputs: Sequence[str], loop: str | None = None) -> list[str]:
        """Add the kernel's steps, the late ones inside `loop`, and return the names of its outputs."""
        names, prefix = dict(enumerate(inputs)), f"v{len(self.lines)}_"
        names |= {slot: f"({value.item()!r})" for slot, value in enumerate(kernel.constants) if value is not None}
        for indent, steps in (("", kernel.early), ("    ", kernel.late)):
            self.lines += [loop] if indent and loop else []
            for step in steps:
                names[step.slot] = f"{prefix}{step.slot}"
                self.lines.append(f"{indent}{names[step.slot]} = {self._call(step, [names[a] for a in step.arguments])}")
        return [names[slot] for slot in kernel.outputs]

    def _call(self, step: Step, arguments: list[str]) -> str:
        """Arithmetic is written out; every other operation is PyTensor's own for Numba."""
        if (kind := operation(step.variable)) in _OPERATORS:
            return _OPERATORS[kind].join(arguments)
        if kind == "Neg":
            return f"-{arguments[0]}"
        node = step.variable.owner
        scalar_op = getattr(node.op, "scalar_op", None)
        dtypes = ["bool" if v.dtype == "bool" else v.dtype if kind == "ScalarLoop" else "float64" for v in node.inputs]
        key = f"{node.op}{dtypes}"
        if key not in self.functions:
            own = scalar_op.make_node(*(get_scalar_type(dtype)() for dtype in dtypes)) if scalar_op else node
            self.functions[key] = f"f{len(self.functions)}", numba_funcify(own.op, node=own)
        call = f"{self.functions[key][0]}({', '.join(a if scalar_op else f'np.asarray({a})' for a in arguments)})"
        return call + f"[{step.variable.index}]" * (len(node.outputs) > 1) + ("" if scalar_op else ".item()")

    def compile(self, **options: Any) -> Callable[..., Any]:
        namespace: dict[str, Any] = {"np": np, "inf": np.inf, "nan": np.nan, **dict(self.functions.values())}
        exec("\n    ".join(["def log_posterior(z, data):", *self.lines]), namespace)
        return numba_njit(namespace["log_posterior"], error_model="numpy", **options)
