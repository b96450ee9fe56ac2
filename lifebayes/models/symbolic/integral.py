"""The integral of exp(g) from a point to either end of the real line, as a PyTensor operation.

It marches outwards in panels of a Gauss-Lobatto rule, until what is left is negligible. A panel's error is
judged by the last two terms of its Legendre series, and a panel that fails is tried again narrower. An
integral that does not settle is NaN. Derivatives in the parameters are taken under the integral sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import legendre
from pytensor.graph.replace import graph_replace

from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.real_op import RealOp
from lifebayes.models.symbolic.tensor import Expression

STEP = 1e-4  # of the differences by which the first panel's width is chosen
_SIZE = 20  # nodes in a panel
# The tolerance for the series' last terms, as a share of the integral, and the most panels to try. A smooth
# g errs by about the square of that tolerance. A jump errs by all of it, and takes some 80 panels to pass.
_SMOOTH, _PIECEWISE = (1e-7, 120), (1e-12, 2000)
_NOISE = 1e-14  # the relative rounding in g
_NOISIEST = 1e-5  # more rounding in g than this, and its integral is not tried
_NEGLIGIBLE = 1e-15
_STEEP = 1e7  # beyond this slope of g, the integral is exp(g)/|slope|
_REMOTE = 1e9  # so it is taken to be beyond this s, where a panel would be lost in rounding
_EMPTY = 3000.0  # if exp(g) is zero for so long a way, the integral is zero
_AT_ONCE = 2048  # integrals
_LOWEST = -1e300
SKIPPED = -1.0  # the logarithm that stands for an integral with no direction

Index = tuple[int, ...]  # a partial derivative, as the parameters to differentiate by


def _rule() -> tuple[np.ndarray, np.ndarray]:
    """The nodes on (0, 1); and three rows of weights, for the integral and the series' last two terms."""
    inner = legendre.Legendre.basis(_SIZE - 1).deriv().roots()
    nodes = np.concatenate([[-1.0], inner.real, [1.0]])
    return (nodes + 1) / 2, np.linalg.inv(legendre.legvander(nodes, _SIZE - 1))[[0, -2, -1]]


_NODES, _WEIGHTS = _rule()


class Integrand:
    """exp(g), where `log_height(s, *parameters)` builds g from `count` scalar parameters.

    It may jump or have corners if it is `piecewise`.
    """

    def __init__(self, log_height: Callable[..., Expression], count: int, piecewise: bool) -> None:
        self.limits = _PIECEWISE if piecewise else _SMOOTH
        self.inputs = [pt.dscalar() for _ in range(1 + count)]
        self._graphs: dict[Index, Expression] = {(): log_height(*self.inputs)}
        self._functions: dict[tuple[Index, ...], NumpyFunction] = {}

    def graph(self, index: Index) -> Expression:
        """g for the empty index, and otherwise that partial derivative of exp(g), over exp(g)."""
        if index not in self._graphs:
            lower = self.graph(index[:-1])
            slope = pt.grad(lower, self.inputs[1 + index[-1]], disconnected_inputs="ignore")
            self._graphs[index] = slope + lower * self.graph(index[-1:]) if index[:-1] else slope
        return self._graphs[index]

    def at(self, index: Index, s: Expression, parameters: Sequence[Expression]) -> Expression:
        given = dict(zip(self.inputs, [s, *parameters], strict=True))
        return graph_replace(self.graph(index), given, strict=False)

    def function(self, indices: tuple[Index, ...]) -> NumpyFunction:
        """g and these derivatives, as a function of s once the parameters are settled."""
        if indices not in self._functions:
            outputs = [self.graph(index) for index in ((), *indices)]
            self._functions[indices] = NumpyFunction(self.inputs[:1], self.inputs[1:], outputs)
        return self._functions[indices]


class Integral(RealOp):
    """A function of the starting point s, the direction (1, -1, or 0 to skip the work) and the parameters.

    For the empty `index` it is the integral's logarithm. Otherwise it is that partial derivative of the
    integral, over the integral.
    """

    __props__ = ("integrand", "index")

    def __init__(self, integrand: Integrand, index: Index = ()) -> None:
        self.integrand, self.index = integrand, index

    @np.errstate(all="ignore")
    def on_arrays(self, *arguments: Any) -> np.ndarray:
        together = np.broadcast_arrays(*arguments)
        results = np.full(together[0].shape, 0.0 if self.index else SKIPPED)
        if (wanted := together[1] != 0).any():
            function = self.integrand.function((self.index,) if self.index else ())
            columns = np.array([argument[wanted] for argument in together], dtype=float)
            parts = np.split(columns, range(_AT_ONCE, columns.shape[1], _AT_ONCE), axis=1)
            results[wanted] = np.concatenate(
                [_march_on_arrays(function, self.integrand.limits, *part) for part in parts]
            )
        return results

    def pullback(
        self, inputs: Sequence[Expression], outputs: Sequence[Expression], cotangents: Sequence[Expression]
    ) -> list[Expression]:
        (s, direction, *parameters), integrand, index = inputs, self.integrand, self.index

        def partial(*index: int) -> Expression:
            return Integral(integrand, tuple(sorted(index)))(*inputs)

        by_s = -direction * pt.exp(integrand.at((), s, parameters) - partial())
        slopes = [partial(*index, j) for j in range(len(parameters))]
        if index:
            by_s *= integrand.at(index, s, parameters) - outputs[0]
            slopes = [slope - outputs[0] * partial(j) for j, slope in enumerate(slopes)]
        by_s = pt.switch(pt.eq(direction, 0), 0.0, by_s)
        return [cotangents[0] * by_s, pt.zeros_like(direction), *(cotangents[0] * slope for slope in slopes)]

    L_op = pullback  # its name before PyTensor 3


def _march_on_arrays(
    function: NumpyFunction,
    limits: tuple[float, int],
    start: np.ndarray,
    direction: np.ndarray,
    *parameters: np.ndarray,
) -> np.ndarray:
    """The integrals' logarithms; or the means under exp(g) of the function's second output, if it has one."""
    tolerance, most_panels = limits
    run, left = function.bind(*parameters, stacked=True), np.arange(len(start))

    def heights(s: np.ndarray) -> list[np.ndarray]:
        return [np.broadcast_to(output, s.shape) for output in run(s, which=left)]

    step = STEP * np.maximum(1, 1e-3 * np.abs(start))
    (behind, here, ahead), *factors = heights(start + direction * step * np.array([[-1.0], [0.0], [1.0]]))
    fall, bend = (behind - ahead) / (2 * step), np.abs(behind - 2 * here + ahead) / step**2
    steep = ((fall > _STEEP) & np.isfinite(here)) | (np.abs(start) > _REMOTE)
    at_once = factors[0][1] if factors else here - np.log(np.fmin(np.maximum(fall, 1e-300), 1e308))
    results = np.where(steep, at_once, np.where(here == np.inf, np.inf, np.nan))
    # Where g is a difference of large terms, its rounding shows between points that are very close.
    close = heights(start + 1e-3 * step * np.arange(6)[:, None])[0]
    noise = np.nan_to_num(np.abs(np.diff(close, 3, axis=0)).max(0), posinf=0.0) * (limits == _SMOOTH)
    left = left[~steep & (here < np.inf) & (noise <= _NOISIEST + _NOISE * np.abs(here))]
    width = 8 / (np.nan_to_num(np.abs(fall) + 2 * np.sqrt(bend), posinf=0.0) + 1e-9)[left]
    width, (gone, total, weighted) = np.minimum(width, 8), np.zeros((3, len(left)))
    scale = np.full(len(left), _LOWEST)  # `total` and `weighted` are in units of exp(scale)
    for _ in range(most_panels):
        if not len(left):
            break
        g, *factors = heights(start[left] + direction[left] * (gone + width * _NODES[:, None]))
        top = np.maximum(g.max(0), scale)
        terms, shrink = np.exp(np.maximum(g - top, -700)) * (g > -np.inf), np.exp(scale - top)
        panel, *last_terms = (_WEIGHTS @ terms) * width
        more = total * shrink + panel
        size = np.abs(top) * (top > _LOWEST) + gone  # of the terms of g
        allowed = (tolerance + 10 * noise[left] + _NOISE * size) * more + 1e-300
        error = (np.abs(last_terms[0]) + np.abs(last_terms[1])) / allowed
        good = error <= 1
        if factors:
            added = _WEIGHTS[0] @ np.where(terms > 1e-30, terms * factors[0], 0) * width
            weighted = np.where(good, weighted * shrink + added, weighted)
        total, scale, gone = np.where(good, more, total), np.where(good, top, scale), gone + good * width
        done = good & np.where(more > 0, terms[-1] * gone < _NEGLIGIBLE * more, gone > _EMPTY)
        width = width * np.fmin(np.fmax(0.8 * error**-0.1, 0.25), 4)
        if done.any():
            results[left[done]] = (weighted / total if factors else scale + np.log(total))[done]
            left, width, gone, total, weighted, scale = (
                array[~done] for array in (left, width, gone, total, weighted, scale)
            )
    return results


def march_on_scalars(
    heights: Callable[..., Any], scratch: Callable[..., Any], count: int, limits: tuple[float, int]
) -> Callable[..., Any]:
    """The same march for Numba. It fills `out` with the logarithm and then `count` means.

    `heights(s, parameters, out)` writes g and the `count` factors, and returns g.
    `scratch(n)` gives room for n numbers.
    """
    tolerance, most_panels = limits
    nodes, (weights, last_but_one, last) = _NODES, (np.ascontiguousarray(row) for row in _WEIGHTS)

    def march(start: float, direction: float, parameters: Any, out: Any) -> None:
        out[0] = SKIPPED
        if direction == 0:
            return
        line, table, added = scratch(1 + count), scratch(_SIZE * (1 + count)), scratch(1 + count)
        step = STEP * (1.0 if abs(start) < 1e3 else 1e-3 * abs(start))
        behind = heights(start - direction * step, parameters, line)
        ahead = heights(start + direction * step, parameters, line)
        here = heights(start, parameters, line)
        fall, bend = (behind - ahead) / (2 * step), abs(behind - 2 * here + ahead) / (step * step)
        if not here < math.inf or (fall > _STEEP and here > -math.inf) or abs(start) > _REMOTE:
            out[0] = here - math.log(1e-300 if fall < 1e-300 else fall if fall < 1e308 else 1e308)
            for j in range(1, 1 + count):
                out[j] = line[j]
            return
        rate = abs(fall) + 2 * math.sqrt(bend)
        width, gone, total, scale = 8 / rate if 1 < rate < math.inf else 8.0, 0.0, 0.0, _LOWEST
        for _ in range(most_panels):
            top = scale
            for n in range(_SIZE):
                g = heights(start + direction * (gone + width * nodes[n]), parameters, line)
                top = g if g > top else top
                for j in range(1 + count):
                    table[j * _SIZE + n] = line[j]
            panel, even, odd, term, shrink = 0.0, 0.0, 0.0, 0.0, math.exp(scale - top)
            for j in range(1, 1 + count):
                added[j] = 0.0
            for n in range(_SIZE):
                term = math.exp(table[n] - top) * width
                panel, even, odd = (
                    panel + weights[n] * term,
                    even + last_but_one[n] * term,
                    odd + last[n] * term,
                )
                if term > 1e-30 * width:
                    for j in range(1, 1 + count):
                        added[j] += weights[n] * term * table[j * _SIZE + n]
            more = total * shrink + panel
            error = (abs(even) + abs(odd)) / (
                (tolerance + _NOISE * (abs(top) * (top > _LOWEST) + gone)) * more + 1e-300
            )
            if error <= 1:
                total, scale, gone = more, top, gone + width
                for j in range(1, 1 + count):
                    out[j] = out[j] * shrink + added[j]
                if term / width * gone < _NEGLIGIBLE * more if more > 0 else gone > _EMPTY:
                    out[0] = scale + math.log(total)
                    for j in range(1, 1 + count):
                        out[j] /= total
                    return
            growth = 0.8 * math.exp(-0.1 * math.log(error))
            width *= 4.0 if growth > 4 else growth if growth > 0.25 else 0.25
        out[0] = math.nan

    return march
