"""Special functions on the log scale, which PyTensor lacks or lets underflow.

Both sides of a `switch` are always differentiated, so each is given arguments that are safe for it.
"""

from __future__ import annotations

import math

from lifebayes.models.symbolic.tensor import Expression, pt


def log_normal_cdf(z: Expression) -> Expression:
    left = z < 0
    below, above = pt.switch(left, z, 0.0) / math.sqrt(2), pt.switch(left, 0.0, z) / math.sqrt(2)
    return pt.switch(left, pt.log(pt.erfcx(-below) / 2) - below**2, pt.log1p(-pt.erfc(above) / 2))


def log_inverse_gaussian_tail(ratio: Expression, spread: Expression, *, upper: bool) -> Expression:
    """ln S if `upper` and else ln F, where `ratio` is t/mu and `spread` is shape/t.

    With a and b = √(spread/2) (ratio ∓ 1), the smaller tail is exp(-a²) (erfcx |a| ± erfcx b)/2.
    """
    root, ratio = pt.exp(pt.log(spread / 2) / 2), pt.exp(pt.log(ratio))
    a, b = root * (ratio - 1), root * (ratio + 1)
    late = a > 0
    near = pt.erfcx(pt.switch(late, a, -a))
    # Far out the difference cancels. There it is (b - a) times minus the slope of erfcx at the middle.
    far, middle = ratio > 1e4, root * ratio
    slope = pt.switch(
        middle > 1e3, 1 / pt.maximum(middle, 1) ** 2, 2 - 2 * math.sqrt(math.pi) * middle * pt.erfcx(middle)
    )
    gap = pt.switch(far, 2 * root * slope / math.sqrt(math.pi), near - pt.erfcx(b))
    smaller = pt.log(pt.switch(late, gap, near + pt.erfcx(b)) / 2) - a**2
    return pt.switch(late if upper else ~late, smaller, pt.log1mexp(smaller))


def log1p_shortfall(z: Expression) -> Expression:
    """z - ln(1 + z), by its series where the subtraction would cancel."""
    small = z < 0.02
    near, far = pt.switch(small, z, 0.0), pt.switch(small, 1.0, z)
    series = 0.0
    for power in range(10, 1, -1):
        series = 1 / power - near * series
    return pt.exp(pt.switch(small, 2 * pt.log(z) + pt.log(series), pt.log(far - pt.log1p(far))))


def log_gamma_tail(shape: Expression, z: Expression, *, upper: bool) -> Expression:
    """The logarithm of the regularised incomplete gamma function, Q if `upper` and else P."""
    from lifebayes.models.symbolic.incomplete import log_tail

    return log_tail(pt.log(z), shape, upper=upper)


def gamma_quantile(shape: Expression, p: Expression) -> Expression:
    """The z at which P(shape, z) = p."""
    from lifebayes.models.symbolic.gamma_root import gamma_root

    return pt.exp(gamma_root()(pt.log(-pt.log1p(-p)), pt.log(shape)))
