"""The joint posterior of two parameters, for a statement that compares them.

Within each term the two are independent, so their joint density is a weighted sum of outer products.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifebayes.inference.lifetimes.exact.factors import ParameterFactor
from lifebayes.inference.methods.integration.grid import Grid, stretch
from lifebayes.models.symbolic.support import Coordinates

_DEPTH = 45.0  # nodes further below the peak of a parameter's marginal log density are left out
_TERMS_AT_ONCE = 2048


def pair_grid(
    factors: Sequence[ParameterFactor], marginals: Sequence[Grid], log_weight: np.ndarray, step: float
) -> Grid:
    """The grid of two factors, given each one's own grid at this `step` and the terms' log weights."""
    spans = []
    for marginal in marginals:
        held = np.flatnonzero(marginal.log_weight[0] > marginal.log_weight.max() - _DEPTH)
        spans.append(slice(max(held[0] - 1, 0), held[-1] + 2))
    axes = [marginal.axes[0][span] for marginal, span in zip(marginals, spans, strict=True)]
    mass, terms = np.zeros([len(axis) for axis in axes]), np.flatnonzero(log_weight > -_DEPTH)
    for some in np.split(terms, range(_TERMS_AT_ONCE, len(terms), _TERMS_AT_ONCE)):
        first, second = (f.shares(some, span, step) for f, span in zip(factors, spans, strict=True))
        mass += (first.T * np.exp(log_weight[some])) @ second

    def locate(z: list[np.ndarray]) -> Coordinates:
        first, second = (
            f.line.at(f.line.centre + f.line.scale * stretch(axis))[0]
            for f, axis in zip(factors, z, strict=True)
        )
        return {**first, factors[1].name: second[factors[1].name]}

    return Grid(axes, locate, np.log(mass / mass.max())[None], 0.0)
