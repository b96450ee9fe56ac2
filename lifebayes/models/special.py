"""Special functions on the log scale, which PyTensor lacks or lets underflow.

Both sides of a `switch` are always differentiated, so each is given arguments that are safe for it.
"""

from __future__ import annotations

import math

from lifebayes.models._tensor import Expression, pt

_DEEP = -500.0  # below this log-probability the library functions come near underflow


def log_normal_cdf(z: Expression) -> Expression:
    left = z < 0
    below, above = pt.switch(left, z, 0.0) / math.sqrt(2), pt.switch(left, 0.0, z) / math.sqrt(2)
    return pt.switch(left, pt.log(pt.erfcx(-below) / 2) - below**2, pt.log1p(-pt.erfc(above) / 2))


def log1p_shortfall(z: Expression) -> Expression:
    """z - ln(1 + z), by its series where the subtraction would cancel."""
    small = z < 0.02
    near, far = pt.switch(small, z, 0.0), pt.switch(small, 1.0, z)
    series = 0.0
    for power in range(10, 1, -1):
        series = 1 / power - near * series
    return pt.exp(pt.switch(small, 2 * pt.log(z) + pt.log(series), pt.log(far - pt.log1p(far))))


def log_gamma_tail(shape: Expression, z: Expression, *, upper: bool) -> Expression:
    """The logarithm of the regularised incomplete gamma function, Q if `upper` and else P.

    PyTensor's derivative in the shape is a slow loop that loses accuracy in the tails. A central
    difference stands in for it: enough for NUTS, and marked by `disconnected_grad`, so that the methods
    which need higher derivatives decline.
    """
    from pytensor.gradient import disconnected_grad

    held = disconnected_grad(shape)
    step = 1e-5 * pt.minimum(held, pt.sqrt(held))
    slope = (_log_tail(held + step, z, upper) - _log_tail(held - step, z, upper)) / (2 * step)
    return _log_tail(held, z, upper) + (shape - held) * disconnected_grad(slope)


def _log_tail(k: Expression, z: Expression, upper: bool) -> Expression:
    front = k * pt.log(z) - z - pt.gammaln(k)
    right = z > k
    deep = (front < _DEEP) & (pt.abs(z - k) > 2 * pt.sqrt(k))
    middle = pt.switch(deep, k, z)
    p, q = pt.gammainc(k, middle), pt.gammaincc(k, middle)
    wanted, other = (q, p) if upper else (p, q)
    large = wanted > 0.5
    usual = pt.switch(large, pt.log1p(-pt.switch(large, other, 0.0)), pt.log(pt.switch(large, 1.0, wanted)))

    # Far out, the continued fractions 8.9.2 and 8.9.1 of the DLMF converge within a few terms.
    here = deep & (right if upper else ~right)
    x = pt.switch(here, z, 2 * k + 10 if upper else k / 2)
    fraction = 0.0
    for n in range(6, 0, -1):
        if upper:
            fraction = n * (k - n) / (x - k + 2 * n + 1 + fraction)
        else:
            fraction = (k + n - 1) * x / (k + 2 * n - 1 + n * x / (k + 2 * n - fraction))
    far = front - pt.log(x - k + 1 + fraction if upper else k - fraction)
    return pt.switch(deep, pt.switch(here, far, 0.0), usual)
