"""The logarithms of the regularised incomplete gamma and beta functions, accurate in both tails.

Each is a function of u, which is ln z for the gamma and logit x for the beta, and of the shapes. Arrays go
to SciPy, except where it would underflow. The scalar forms, which Numba compiles, are the series and
continued fractions of DLMF 8.7.1, 8.9.2 and 8.17.22.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy import special

from lifebayes._arrays import log1mexp
from lifebayes.models.symbolic.real_op import RealOp
from lifebayes.models.symbolic.tensor import Expression

TINY = -40.0  # below this u, the first term of a series is all of it
DEEP = 1e-250  # below this, SciPy's functions come near underflow
_MOST_TERMS = 20_000  # enough for shapes up to about 1e6
_OFFSETS = np.arange(-4.0, 5.0)  # of the points of a difference


def _gamma_on_arrays(upper: bool, u: np.ndarray, a: np.ndarray, far: Any = False) -> np.ndarray:
    """Where Q is `far` out, its term -z is left out, since that would swamp a difference in a."""
    z = np.exp(u)
    late = (z > 1) & (z > a)
    tail = np.empty(z.shape)  # Q where it is `late`, and otherwise P: the one that SciPy finds quickly
    tail[late], tail[~late] = special.gammaincc(a[late], z[late]), special.gammainc(a[~late], z[~late])
    logs = np.log(tail)
    if (deep := (tail < DEEP) | (u < TINY)).any():
        k, x, above, below = a[deep], z[deep], 0.0, 0.0
        for n in range(6, 0, -1):  # so far out, a few terms are enough
            above = n * (k - n) / (x - k + 2 * n + 1 + above)
            below = (k + n - 1) * x / (k + 2 * n - 1 + n * x / (k + 2 * n - below))
        fraction = np.where(late[deep], (x - k + 1 + above) / k, 1 - below / k)
        rest = k * u[deep] - special.gammaln(k + 1) - np.log(fraction)
        logs[deep] = np.where(x < np.inf, rest - np.where((far & deep)[deep], 0, x), -x)
    logs = np.where(late == upper, logs, log1mexp(np.minimum(logs, 0)))
    if upper and (cancelled := ~late & (tail > 0.999) & (u > -700)).any():
        logs[cancelled] = np.log(special.gammaincc(a[cancelled], z[cancelled]))
    return logs


def _gamma_on_scalars(upper: bool, u: float, a: float, _: float) -> float:
    z = math.exp(u)
    late, total, change = z > a + 1, 1.0, 1.0
    if z == math.inf:
        return -z if upper else 0.0
    if late:
        d = 1 / (z + 1 - a)
        total, c = a * d, 1e300
        for n in range(1, _MOST_TERMS):
            top, bottom = n * (a - n), z + 2 * n + 1 - a
            d, c = 1 / (bottom + top * d), bottom + top / c
            total, change = total * c * d, abs(c * d - 1)
            if not change > 1e-15:
                break
    else:
        for n in range(1, _MOST_TERMS):
            change *= z / (a + n)
            total += change
            if not change > 1e-16:
                break
    log_tail = a * u - z - math.lgamma(a + 1) + math.log(total) if change < 1e-12 else math.nan
    if late == upper:
        return log_tail
    return math.log(-math.expm1(log_tail)) if log_tail > -1 else math.log1p(-math.exp(log_tail))


def _gamma_log_slope(upper: bool, log_tail: Expression, u: Expression, a: Expression) -> Expression:
    z = pt.exp(u)
    usual = a * u - z - pt.gammaln(a) - log_tail
    far = z > 1e5 * (a + 1)  # where that difference is lost in rounding
    return pt.switch(far, u + pt.log1p((1 - a) / pt.maximum(z, 2 * a + 2)), usual) if upper else usual


def _beta_on_arrays(upper: bool, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    late = u > np.log((a + 1) / (b + 1))
    u, a, b = np.where(late, -u, u), np.where(late, b, a), np.where(late, a, b)
    tail = special.betainc(a, b, special.expit(u))
    logs = np.log(tail)
    if (deep := (tail < DEEP) | (u < -600)).any():
        u, a, b, fraction = u[deep], a[deep], b[deep], 0.0
        x = special.expit(u)
        for m in range(8, 0, -1):
            even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / (1 + fraction)
            fraction = -(a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1)) / (1 + even)
        power = a * special.log_expit(u) + b * special.log_expit(-u)
        logs[deep] = power - np.log(a) - special.betaln(a, b) - np.log1p(fraction)
    return np.where(late == upper, logs, log1mexp(np.minimum(logs, 0)))


def _beta_on_scalars(upper: bool, u: float, a: float, b: float) -> float:
    late = u > math.log((a + 1) / (b + 1))
    if late:
        u, a, b = -u, b, a
    shared = math.log1p(math.exp(-abs(u)))
    log_x, log_rest = (u - shared, -shared) if u < 0 else (-shared, -u - shared)
    x = math.exp(log_x)
    c, d = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    total, change = d, 1.0
    for m in range(1, _MOST_TERMS):
        top = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        d, c = 1 / (1 + top * d), 1 + top / c
        total *= c * d
        top = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        d, c = 1 / (1 + top * d), 1 + top / c
        total, change = total * c * d, abs(c * d - 1)
        if not change > 1e-15:
            break
    log_factor = a * log_x + b * log_rest + math.lgamma(a + b) - math.lgamma(a + 1) - math.lgamma(b)
    log_tail = log_factor + math.log(total) if change < 1e-12 else math.nan
    if late == upper:
        return log_tail
    return math.log(-math.expm1(log_tail)) if log_tail > -1 else math.log1p(-math.exp(log_tail))


def _beta_log_slope(_: bool, log_tail: Expression, u: Expression, a: Expression, b: Expression) -> Expression:
    log_beta = pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(a + b)
    return (-a * pt.softplus(-u) - b * pt.softplus(u) - log_tail) - log_beta


# By the number of shapes: the function on arrays, that on scalars, and ln |d ln(tail)/du|.
_FORMS: dict[int, tuple[Callable[..., Any], ...]] = {
    1: (_gamma_on_arrays, _gamma_on_scalars, _gamma_log_slope),
    2: (_beta_on_arrays, _beta_on_scalars, _beta_log_slope),
}


@functools.cache
def _difference(order: int) -> list[tuple[float, float]]:
    """The offsets and weights of a central difference for a derivative of this order."""
    if not order:
        return [(0.0, 1.0)]
    wanted = math.factorial(order) * np.eye(len(_OFFSETS))[order]
    return list(zip(_OFFSETS, np.linalg.solve(np.vander(_OFFSETS, increasing=True).T, wanted), strict=True))


class LogTail(RealOp):
    """ln of the upper or lower tail at u, differentiated `orders[j]` times in shape j.

    With one shape it is the gamma's tail, and with two the beta's. Derivatives in u are exact, and those in
    the shapes are central differences.
    """

    __props__ = ("upper", "orders")

    def __init__(self, upper: bool, orders: tuple[int, ...]) -> None:
        self.upper, self.orders = upper, orders

    @np.errstate(all="ignore")
    def on_arrays(self, *arguments: Any) -> np.ndarray:
        together = np.broadcast_arrays(*arguments)
        u, *shapes = (np.asarray(argument, dtype=float).ravel() for argument in together)
        function = functools.partial(_FORMS[len(shapes)][0], self.upper, u)
        if not any(self.orders):
            return function(*shapes).reshape(together[0].shape)
        if self.upper and len(shapes) == 1:
            function = functools.partial(function, far=np.exp(u) > 1000 + 10 * shapes[0])
        steps, total = [0.01 * np.minimum(shape, np.sqrt(shape)) for shape in shapes], np.zeros(len(u))
        for point in itertools.product(*map(_difference, self.orders)):
            moved = [shape + offset * h for shape, h, (offset, _) in zip(shapes, steps, point, strict=True)]
            total += math.prod(weight for _, weight in point) * function(*moved)
        return (total / math.prod(map(np.power, steps, self.orders))).reshape(together[0].shape)

    def on_scalars(self, jit: Callable[..., Any]) -> Callable[..., float]:
        """The function of floats, with its parts compiled by `jit`."""
        upper = self.upper
        if any(self.orders):
            first = self.orders[0] > 0
            lower = LogTail(upper, (self.orders[0] - first, *(n - (not first) for n in self.orders[1:])))
            inner, share = lower.on_scalars(jit), 1e-5 if sum(self.orders) == 1 else 1e-3

            def slope(u: float, a: float, b: float) -> float:
                shape = a if first else b
                step = share * (shape if shape < 1 else math.sqrt(shape))
                by_a, by_b = (step, 0.0) if first else (0.0, step)
                return (inner(u, a + by_a, b + by_b) - inner(u, a - by_a, b - by_b)) / (2 * step)

            return jit(slope)
        function = jit(_FORMS[len(self.orders)][1])
        return jit(lambda u, a, b: function(upper, u, a, b))

    def pullback(
        self, inputs: Sequence[Expression], outputs: Sequence[Expression], cotangents: Sequence[Expression]
    ) -> list[Expression]:
        fresh, count = [pt.dscalar() for _ in inputs], len(self.orders)
        log_tail = LogTail(self.upper, (0,) * count)(*fresh)
        by_u = pt.exp(_FORMS[count][2](self.upper, log_tail, *fresh)) * (-1.0 if self.upper else 1.0)
        for shape, order in zip(fresh[1:], self.orders, strict=True):
            for _ in range(order):
                by_u = pt.grad(by_u, shape)
        by_shapes = [
            LogTail(self.upper, tuple(n + (k == j) for k, n in enumerate(self.orders)))(*inputs)
            for j in range(count)
        ]
        by_u = graph_replace(by_u, dict(zip(fresh, inputs, strict=True)))
        return [cotangents[0] * slope for slope in (by_u, *by_shapes)]

    L_op = pullback  # its name before PyTensor 3


def log_tail(u: Expression, *shapes: Expression, upper: bool) -> Expression:
    """ln of a tail of the gamma distribution at ln z = u, or with two shapes of the beta at logit x = u."""
    return LogTail(upper, (0,) * len(shapes))(u, *shapes)
