"""The root of an increasing function anywhere on the real line, for arrays and for compiled scalars alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lifebayes._arrays import as_floats

_FARTHEST = 1e300
_MOST_STEPS = 150


def secant_solver(excess: Callable[..., Any], where: Any, every: Any) -> Callable[..., Any]:
    """A function of `arguments` that gives the z at which `excess(z, arguments)` is zero.

    It is the secant method within a bracket. Where a step would leave the bracket, or the last one gained
    little, the bracket is halved on the scale of asinh z. A root beyond double precision is infinite,
    and one that has not settled after the last step is NaN.

    `where` and `every` are np.where and np.all, or their scalar forms, so that Numba can compile the same
    code: it runs inside the sampler, where SciPy's solvers cannot.
    """

    def solve(arguments: Any) -> Any:
        before = excess(0.0, arguments)
        last, z = np.sign(before) * 0.0, where(before > 0, -1.0, 1.0)
        low, high = where(before > 0, -_FARTHEST, 0.0), where(before > 0, 0.0, _FARTHEST)
        done = np.isnan(before) | (before == 0)
        z = where(done, last, z)
        for _ in range(_MOST_STEPS):
            now = excess(z, arguments)
            above = where(np.isnan(now), z > 0, now > 0)  # a formula overflows only far from zero
            low, high = where(above, low, z), where(above, z, high)
            guess = z - now / (now - before) * (z - last)
            close = (
                (np.abs(guess - z) <= 1e-13 * (1 + np.abs(z))) & (np.abs(now) < 1e-6) & np.isfinite(before)
            )
            useful = (guess > low) & (guess < high) & (np.abs(now) < 0.9 * np.abs(before))
            halfway = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
            last, before, z = z, now, where(done | (now == 0), z, where(close | useful, guess, halfway))
            done = done | close | (now == 0) | (high - low <= 1e-12 * np.abs(z) + 1e-15)
            if every(done):
                break
        return where(np.abs(z) > _FARTHEST / 2, z * np.inf, where(done, z, np.nan))

    return solve


@np.errstate(all="ignore")
def find_root(excess: Callable[[Any], Any]) -> Any:
    """The root of an increasing function of one array, for every element at once."""
    return secant_solver(lambda z, _: excess(as_floats(z)), np.where, np.all)(None)
