"""The tanh-sinh rule for many integrals over (0, 1) at once, which says of each whether it settled.

With u = 1/(1 + exp(-π sinh s)), it is the trapezoidal rule in s. The nodes crowd towards both ends, so a
spike, a corner or a steep change does no harm there. One in the middle does: cut the range at it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_FIRST_STEP = 0.5
_AT_ONCE = 2**16  # integrals times nodes
# An integral below exp(-800) is 0 as a float. Only its logarithm can matter, and that needs few digits.
_LOG_UNDERFLOW, _LOG_TOLERANCE = -800.0, 1e-3


class Nodes(NamedTuple):
    """ln u, ln(1 - u) and ln(du/ds) at the values of s that are new after so many `halvings` of the step."""

    log_u: np.ndarray
    log_rest: np.ndarray
    log_slope: np.ndarray
    halvings: int

    @property
    def log_weight(self) -> np.ndarray:
        """ln of each node's weight. The sum over the earlier nodes is halved, and these are added to it."""
        return self.log_slope + np.log(_FIRST_STEP / 2**self.halvings)


def _nodes(halvings: int, reach: float) -> Nodes:
    step = _FIRST_STEP / 2**halvings
    s = np.arange(step - reach, reach, 2 * step) if halvings else np.arange(-reach, reach + step / 2, step)
    z = np.pi * np.sinh(s)
    log_u, log_rest = -np.logaddexp(0, -z), -np.logaddexp(0, z)
    return Nodes(log_u, log_rest, log_u + log_rest + np.log(np.pi * np.cosh(s)), halvings)


class Integrals(NamedTuple):
    """Each integral is `scaled` × exp(`log_scale`), so that it may lie beyond the range of a float.

    `scaled` is NaN where the rule did not settle.
    """

    log_scale: np.ndarray
    scaled: np.ndarray

    @property
    def value(self) -> np.ndarray:
        return self.scaled * np.exp(self.log_scale)

    @property
    def log(self) -> np.ndarray:
        return np.log(self.scaled) + self.log_scale


# From the numbers of some integrals, and the nodes, it gives a and b such that the integrand is the sum over
# its pieces of b exp(a). The shape of a is (integral, piece, node), and b broadcasts to that.
Integrand = Callable[[np.ndarray, Nodes], tuple[np.ndarray, Any]]


@np.errstate(all="ignore")
def integrate(
    integrand: Integrand, numbers: np.ndarray, tolerance: float, halvings: int = 8, reach: float = 3.25
) -> Integrals:
    """The integrals with these `numbers`. The step is halved for each until two rules agree.

    They must agree to the share `tolerance` of ∫|integrand|; the finer one's error is then about the square
    of that. An integrand that is NaN at any node does not settle. `reach` is the largest |s|, a multiple of
    1/4; by default the outermost nodes are exp(-40) from the ends.
    """
    left, settled = np.arange(len(numbers)), np.zeros(len(numbers), dtype=bool)
    log_scale, (total, size) = np.full(len(left), -1e300), np.zeros((2, len(left)))
    for level in range(halvings + 1):
        if not len(left):
            break
        nodes = _nodes(level, reach)
        log_weights, at_once = nodes.log_weight, _AT_ONCE // len(nodes.log_u)
        for some in np.split(left, range(at_once, len(left), at_once)):
            log_terms, factors = integrand(numbers[some], nodes)
            log_terms = log_terms + log_weights
            scale = np.maximum(log_terms.max((1, 2)), log_scale[some])
            log_terms -= scale[:, None, None]
            terms = factors * np.exp(np.maximum(log_terms, -700)) * (log_terms > -700)  # underflow is slow
            rise = scale - log_scale[some]
            coarse = total[some] * np.exp(-rise)
            log_scale[some], total[some] = scale, coarse / 2 + terms.sum((1, 2))
            size[some] = size[some] * np.exp(-rise) / 2 + np.abs(terms).sum((1, 2))
            agree = np.abs(total[some] - coarse) <= tolerance * size[some]
            agree |= (scale < _LOG_UNDERFLOW) & (rise < -_LOG_TOLERANCE * scale)
            settled[some] = agree & (level > 0) & np.isfinite(total[some])
        left = left[~settled[left] & np.isfinite(total[left])]
    return Integrals(np.where(log_scale > -1e300, log_scale, -np.inf), np.where(settled, total, np.nan))
