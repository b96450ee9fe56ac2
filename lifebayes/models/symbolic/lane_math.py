"""Elementary functions of several numbers at once, written as LLVM's vector instructions.

The C library's `exp` and `log` take one number a call, and Numba has vector forms only with Intel's library.
These have no branch and no table, so the processor works on all the *lanes* of a vector together. Each is
good to a few units in the last place, and treats infinities and NaN as NumPy does.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

LANES = 8  # one AVX-512 register; LLVM splits it among narrower ones
FLOATS, _INTEGERS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)

# ln 2 in two parts. The first ends in zeros, so its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which is then the low bits of the sum
_ERFCX_CENTRE = 3.75


def _instruction(name: str, reflected: bool = False) -> Callable[[Vector, Any], Vector]:
    def method(self: Vector, other: Any) -> Vector:
        operands = [self.value, self.like(other).value]
        return Vector(self.builder, getattr(self.builder, name)(*operands[:: -1 if reflected else 1]))

    return method


def _comparison(relation: str) -> Callable[[Vector, Any], Vector]:
    def method(self: Vector, other: Any) -> Vector:
        holds = self.builder.fcmp_ordered(relation, self.value, self.like(other).value)
        return Vector(self.builder, self.builder.uitofp(holds, FLOATS))

    return method


class Vector:
    """Floats in the code that `builder` is writing. Arithmetic on them writes the instructions for it.

    A comparison gives ones and zeros, which LLVM turns back into a mask.
    """

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", reflected=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", reflected=True)
    __lt__, __le__, __gt__, __ge__, equals = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> Vector:
        return self.call("fabs")

    def like(self, other: Vector | float) -> Vector:
        """A number as a vector, with the same in every lane."""
        if isinstance(other, Vector):
            return other
        return Vector(self.builder, ir.Constant(FLOATS, [float(other)] * LANES))

    def call(self, name: str, *others: Vector | float) -> Vector:
        """One of LLVM's own functions, of this and the others."""
        operands = [self.value, *(self.like(other).value for other in others)]
        signature = ir.FunctionType(FLOATS, [FLOATS] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return Vector(self.builder, self.builder.call(function, operands))

    def on_bits(self, *steps: tuple[str, int]) -> Vector:
        """Apply integer instructions, each with a constant, to the floats' bits."""
        bits = self.builder.bitcast(self.value, _INTEGERS)
        for name, constant in steps:
            bits = getattr(self.builder, name)(bits, ir.Constant(_INTEGERS, [constant] * LANES))
        return Vector(self.builder, self.builder.bitcast(bits, FLOATS))


def where(test: Vector, then: Vector | float, otherwise: Vector | float) -> Vector:
    mask = test.builder.fcmp_unordered("!=", test.value, test.like(0).value)
    return Vector(test.builder, test.builder.select(mask, test.like(then).value, test.like(otherwise).value))


def _truth(x: Vector) -> Vector:
    return where(x, 1, 0)


def _clip(x: Vector, low: Vector | float, high: Vector | float) -> Vector:
    return where(x < low, low, where(x > high, high, x))


def _maximum(a: Vector, b: Vector) -> Vector:
    return where(a < b, b, where(b.equals(b), a, b))


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """By Estrin's scheme, whose steps need not wait for each other. The constant term comes first."""
    terms = list(map(x.like, coefficients))
    while len(terms) > 1:
        pairs = [high.call("fmuladd", x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _bits(x: float) -> int:
    return int(np.array(x).view(np.int64))


def _split_exp(x: Vector) -> tuple[Vector, Vector, Vector]:
    """p, a and b, where exp(x) = (1 + p) a b. The last two are powers of 2, which each stay in range."""
    x = _clip(x, -750.0, 710.0)
    n = x.call("fmuladd", 1 / math.log(2), _ROUNDER) - _ROUNDER
    r = n.call("fmuladd", -_LN2_LOW, n.call("fmuladd", -_LN2_HIGH, x))
    p = (r * r).call("fmuladd", _polynomial(r, [1 / math.factorial(k) for k in range(2, 14)]), r)
    half = n * 0.5 + _ROUNDER
    a, b = (part.on_bits(("add", 1023), ("shl", 52)) for part in (half, n - (half - _ROUNDER) + _ROUNDER))
    return p, a, b


def exp(x: Vector) -> Vector:
    p, a, b = _split_exp(x)
    return p.call("fmuladd", a, a) * b


def expm1(x: Vector) -> Vector:
    p, a, b = _split_exp(x)
    return where(x > 40, exp(x), p.call("fmuladd", a * b, a * b - 1))


def log(x: Vector) -> Vector:
    """With x = m 2ⁿ and m between √½ and √2, ln m = 2 artanh((m - 1)/(m + 1)), whose series is short."""
    tiny, low = x < 2.0**-1000, _bits(math.sqrt(0.5))
    shifted = where(tiny, x * 2.0**60, x).on_bits(("add", _bits(1.0) - low))
    n = shifted.on_bits(("lshr", 52), ("add", _bits(_ROUNDER))) - _ROUNDER - where(tiny, 1083, 1023)
    m = shifted.on_bits(("and_", 2**52 - 1), ("add", low))
    s = (m - 1) / (m + 1)
    series = _polynomial(s * s, [2 / k for k in range(3, 23, 2)])
    result = n.call("fmuladd", _LN2_HIGH, s + s + (s * s * s).call("fmuladd", series, n * _LN2_LOW))
    return where(x > 0, where(x < math.inf, result, x), where(x.equals(0), -math.inf, math.nan))


def log1p(x: Vector) -> Vector:
    rounded = 1 + x
    return log(rounded) + where(abs(x) < 1, (x - (rounded - 1)) / rounded, 0)


def log1mexp(x: Vector) -> Vector:
    """ln(1 - exp(x)). Where exp(x) is small, the second term restores what the subtraction rounds away."""
    small, far = exp(x), x < -math.log(2)
    rest = where(far, 1 - small, -expm1(x))
    return log(rest) + where(far, (1 - rest - small) / rest, 0)


@functools.cache
def _erfcx_coefficients() -> list[float]:
    """(1 + 2x) erfcx(x) is nearly a polynomial in (x - 3.75)/(x + 3.75): Shepherd and Laframboise (1981)."""
    from numpy.polynomial import chebyshev
    from scipy.fft import dct
    from scipy.special import erfcx

    count = 256
    x = _ERFCX_CENTRE / np.tan(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
    series = dct((1 + 2 * x) * erfcx(x))[:24] / count
    series[0] /= 2
    return chebyshev.cheb2poly(series).tolist()


def _erfcx_of_size(x: Vector) -> Vector:
    """erfcx |x|."""
    t = 1 - 2 * _ERFCX_CENTRE / (abs(x) + _ERFCX_CENTRE)
    return _polynomial(t, _erfcx_coefficients()) * 0.5 / (abs(x) + 0.5)


def erfcx(x: Vector) -> Vector:
    return where(x < 0, 2 * exp(x * x) - _erfcx_of_size(x), _erfcx_of_size(x))


def erfc(x: Vector) -> Vector:
    tail = exp(-(x * x)) * _erfcx_of_size(x)
    return where(x < 0, 2 - tail, tail)


def _hyperbolic(x: Vector, odd: bool) -> Vector:
    """sinh if `odd`, and else cosh. Far out they are a square, which overflows only when the result does."""
    root, grown = exp(abs(x) * 0.5), expm1(abs(x))
    near = (grown + grown / (grown + 1)) * 0.5 if odd else 1 + grown * grown / (2 * grown + 2)
    size = where(abs(x) > 20, root * 0.5 * root, near)
    return size.call("copysign", x) if odd else size


def power(x: Vector, exponent: float) -> Vector:
    """To a constant power."""
    if not exponent.is_integer():
        return exp(exponent * log(x))
    if exponent <= 0:
        return 1 / power(x, -exponent) if exponent else x.like(1)
    half = power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


# By the names of PyTensor's operations.
FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "Add": lambda *terms: functools.reduce(Vector.__add__, terms),
    "Mul": lambda *factors: functools.reduce(Vector.__mul__, factors),
    "Sub": Vector.__sub__,
    "TrueDiv": Vector.__truediv__,
    "Neg": Vector.__neg__,
    "Abs": abs,
    "Sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    "Reciprocal": lambda x: 1 / x,
    "Sqr": lambda x: x * x,
    "Sqrt": lambda x: x.call("sqrt"),
    "Exp": exp,
    "Expm1": expm1,
    "Log": log,
    "Log1p": log1p,
    "Log1mexp": log1mexp,
    "Softplus": lambda x: where(x > 0, x, 0) + log1p(exp(-abs(x))),
    "Sigmoid": lambda x: where(x > 0, 1, exp(-abs(x))) / (1 + exp(-abs(x))),
    "Sinh": lambda x: _hyperbolic(x, odd=True),
    "Cosh": lambda x: _hyperbolic(x, odd=False),
    "Erfc": erfc,
    "Erfcx": erfcx,
    "Maximum": _maximum,
    "Minimum": lambda a, b: -_maximum(-a, -b),
    "Clip": _clip,
    "Switch": where,
    "LT": Vector.__lt__,
    "LE": Vector.__le__,
    "GT": Vector.__gt__,
    "GE": Vector.__ge__,
    "EQ": Vector.equals,
    "NEQ": lambda a, b: 1 - a.equals(b),
    "IsInf": lambda x: abs(x).equals(math.inf),
    "IsNan": lambda x: 1 - x.equals(x),
}
FUNCTIONS |= {f"Scalar{name}": FUNCTIONS[name] for name in ("Maximum", "Minimum")}  # as in PyTensor 2
LOGIC: dict[str, Callable[..., Vector]] = {  # these hold for truth values, and not for an integer's bits
    "AND": lambda a, b: where(a, b, 0),
    "OR": lambda a, b: where(a, 1, b),
    "Invert": lambda a: where(a, 0, 1),
    "Cast": _truth,
}
