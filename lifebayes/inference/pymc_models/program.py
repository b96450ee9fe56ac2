"""`Program`: a model's arithmetic as a list of NumPy steps, run at many points at once.

Every array has a first axis over the points, of length 1 for a constant. A program holds only numbers and
the names of the `RULES`, so it can be stored without storing code.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from lifebayes._arrays import log1mexp

WALL = -1e250  # in a shaken run, this stands for a log density that the model itself sets to -inf
_SHAKE = 4 * np.finfo(float).eps
_ELEMENTS = 2**17  # of the largest array in one pass; more would not stay in the processor's cache
_EXACT = {
    "where",
    "second",
    "clip",
    "maximum",
    "minimum",
    "abs",
    "negative",
    "float",
    "floor",
    "ceil",
    "sign",
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: functools.reduce(np.add, terms),
    "multiply": lambda *factors: functools.reduce(np.multiply, factors),
    "maximum": lambda *terms: functools.reduce(np.maximum, terms),
    "minimum": lambda *terms: functools.reduce(np.minimum, terms),
    "where": np.where,
    "clip": np.clip,
    "second": lambda model, value: np.broadcast_arrays(model, value)[1],
    "softplus": lambda x: np.logaddexp(0, x),
    "log1mexp": log1mexp,
    "trigamma": functools.partial(special.polygamma, 1),
    "float": lambda x: x.astype(float),
    "int": lambda x: x.astype(int),
    "bool": lambda x: x.astype(bool),
}


def element_function(name: str) -> Callable[..., Any] | None:
    """One of `FUNCTIONS`, or a ufunc of NumPy or SciPy."""
    candidates = (vars(module).get(name) for module in (np, special))
    return FUNCTIONS.get(name) or next((f for f in candidates if isinstance(f, np.ufunc)), None)


def _each(name: str, *arguments: np.ndarray) -> np.ndarray:
    function = element_function(name)
    if function is None:
        raise KeyError(name)
    return function(*arguments)


def _reduce(how: Sequence[Any], x: np.ndarray) -> np.ndarray:
    name, axes = how
    function = {
        "Add": np.sum,
        "Mul": np.prod,
        "Maximum": np.max,
        "Minimum": np.min,
        "AND": np.all,
        "OR": np.any,
    }
    return function[name](x, axis=tuple(axes))  # type: ignore[operator]


def _gather(_: None, places: np.ndarray, *sources: np.ndarray) -> np.ndarray:
    """The elements at `places` of the sources, laid end to end."""
    count = max(map(len, sources))
    flat = [np.broadcast_to(source.reshape(len(source), -1), (count, source[0].size)) for source in sources]
    return (flat[0] if len(flat) == 1 else np.hstack(flat)).take(places[0], axis=1)


def _scatter(_: None, pairs: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x, with elements of y added to it. `pairs` holds their places in x and in y."""
    matrix = sparse.coo_array((np.ones(pairs.shape[2]), tuple(pairs[0])), (x[0].size, y[0].size))
    return x + (matrix @ y.reshape(len(y), -1).T).T.reshape(len(y), *x.shape[1:])


def _dot(_: None, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    product = (a[:, None] if a.ndim == 2 else a) @ (b[..., None] if b.ndim == 2 else b)
    product = product[..., 0] if b.ndim == 2 else product
    return product[:, 0] if a.ndim == 2 else product


def _check(failing: float, x: np.ndarray, *conditions: np.ndarray) -> np.ndarray:
    holds = functools.reduce(np.logical_and, conditions)
    return np.where(holds.reshape(-1, *[1] * (x.ndim - 1)), x, failing)


def _by_point(function: Callable[..., np.ndarray], *arguments: np.ndarray) -> np.ndarray:
    """An operation with no rule of its own, which PyTensor runs at one point after another."""
    count = max(map(len, arguments))
    return np.array([function(*(a[n % len(a)] for a in arguments)) for n in range(count)])


RULES: dict[str, Callable[..., np.ndarray]] = {
    "each": _each,
    "reduce": _reduce,
    "reshape": lambda shape, x: x.reshape(len(x), *shape),
    "gather": _gather,
    "scatter": _scatter,
    "dot": _dot,
    "check": _check,
    "CumOp": lambda how, x: (np.cumsum if how[0] == "add" else np.cumprod)(x, how[1]),
    "Softmax": lambda axes, x: special.softmax(x, tuple(axes)),
    "LogSoftmax": lambda axes, x: special.log_softmax(x, tuple(axes)),
    "by point": _by_point,
    "on arrays": lambda function, *arguments: function(*arguments),  # an operation of our own, from to_pymc
}


class Step(NamedTuple):
    """It fills `slot` with RULES[rule](setting, *the slots `arguments`)."""

    slot: int
    rule: str
    setting: Any
    arguments: Sequence[int]


class Program:
    """Functions of one vector, which is in slot 0. `width` is the size of the largest array at one point."""

    def __init__(
        self, steps: Sequence[Step], constants: dict[int, np.ndarray], outputs: dict[str, int], width: int
    ) -> None:
        self.steps, self.constants, self.outputs, self.width = steps, constants, outputs, width
        self._needed: dict[tuple[str, ...], list[Step]] = {}

    @property
    def is_storable(self) -> bool:
        return all(not callable(step.setting) for step in self.steps)

    @np.errstate(all="ignore")
    def __call__(self, points: np.ndarray, names: Sequence[str], shaken: bool = False) -> list[np.ndarray]:
        """The named outputs at points shaped (..., element), each with its own axes last.

        A `shaken` run moves each result by a few roundings, and holds each exponential short of overflow and
        underflow. Where it differs from the plain run, double precision has given out.
        """
        flat, size = points.reshape(-1, points.shape[-1]), max(_ELEMENTS // self.width, 8)
        padded = flat if len(flat) else np.zeros((1, flat.shape[1]))
        passes = [self._run(padded[n : n + size], tuple(names), shaken) for n in range(0, len(padded), size)]
        results = [np.concatenate(parts)[: len(flat)] for parts in zip(*passes, strict=True)]
        return [result.reshape(points.shape[:-1] + result.shape[1:]) for result in results]

    def _run(self, points: np.ndarray, names: tuple[str, ...], shaken: bool) -> list[np.ndarray]:
        values = self.constants | {0: points}
        for slot, rule, setting, arguments in self._steps_for(names):
            given = [values[a] for a in arguments]
            if shaken and rule == "check":
                setting = np.maximum(setting, WALL)
            elif shaken and rule == "each" and setting == "where":
                given[1:] = [
                    np.maximum(v, WALL) if a in self.constants and v.dtype == float else v
                    for a, v in zip(arguments[1:], given[1:], strict=True)
                ]
            value = RULES[rule](setting, *given)
            if shaken and rule == "each" and setting not in _EXACT and value.dtype == float:
                value = value * (1 + _SHAKE * (slot * 0.618034 % 1 * 2 - 1))
                if setting in ("exp", "power", "expit"):
                    value = np.copysign(np.abs(value).clip(1e-305, 1e305), value)
            values[slot] = value
        results = [values[self.outputs[name]] for name in names]
        return [np.broadcast_to(result, (len(points), *result.shape[1:])) for result in results]

    def _steps_for(self, names: tuple[str, ...]) -> list[Step]:
        if names not in self._needed:
            slots = {self.outputs[name] for name in names}
            for step in reversed(self.steps):
                if step.slot in slots:
                    slots.update(step.arguments)
            self._needed[names] = [step for step in self.steps if step.slot in slots]
        return self._needed[names]
