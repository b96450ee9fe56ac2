"""How a posterior responds when its prior or likelihood is raised to a power (Kallioinen et al., 2024).

A power of a density depends on the scale that the density is taken on. Here it is the coordinates': log,
logit or the parameter itself. A change of the unit of time has Jacobian 1 there, even for a parameter whose
unit involves another parameter, so the diagnostics are the same in any unit. Jeffreys' 1/θ is flat there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lifebayes.inference.compatibility import array_stats
from lifebayes.inference.points import equal_points, fit_trouble
from lifebayes.inference.solution import Solution
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity

THRESHOLD = 0.05  # ArviZ's default
POWERS = (1 / 1.01, 1.01)
_SIZE = 4000  # points taken from a method that integrates


@np.errstate(all="ignore")
def power_scaling(solution: Solution, quantities: Sequence[Quantity], seed: int) -> list[Row]:
    """For each quantity, its sensitivity to the prior and to the likelihood, and what the two suggest."""
    x = equal_points(solution, _SIZE, np.random.default_rng(seed)).x
    parts = {"prior": solution.log_prior_at(x), "likelihood": solution.log_likelihood_at(x)}
    weights = {name: _weights(part) for name, part in parts.items()}
    rows, trouble = [], fit_trouble(solution)
    for quantity in quantities:
        # On the log scale, if positive: a few huge draws would otherwise set the distance by themselves.
        # A statement is judged by its margin, which has more than two values.
        values = np.broadcast_to((quantity.margin or quantity)(x).spread_out, parts["likelihood"].shape)
        note = trouble
        if not np.isfinite(values).all() or not np.ptp(values):
            distances = dict.fromkeys(parts, math.nan)
            note = f"{quantity.name} is constant, or not finite over part of the posterior."
        else:
            distances = {name: _distance(values, pair) for name, pair in weights.items()}
        diagnosis = "prior-data conflict" if distances["likelihood"] >= THRESHOLD else "weak likelihood"
        rows.append(
            {
                "quantity": quantity.name,
                **{f"{name}_sensitivity": value for name, value in distances.items()},
                "diagnosis": "unknown" if note else diagnosis if distances["prior"] >= THRESHOLD else "none",
                "note": note,
            }
        )
    return rows


def _weights(log_part: np.ndarray) -> list[np.ndarray] | None:
    """Importance weights for each power; None if the part is flat, so that no power changes it."""
    if np.ptp(log_part) < 1e-9:
        return None
    try:
        return [np.exp(array_stats().power_scale_lw(log_part, alpha=power)) for power in POWERS]
    except ValueError:  # level at its highest or lowest, which leaves no tail to smooth
        return [np.exp((power - 1) * (log_part - log_part.mean())) for power in POWERS]


def _distance(values: np.ndarray, weights: list[np.ndarray] | None) -> float:
    if weights is None:
        return 0.0
    return float(array_stats().power_scale_sense(values[None], *(w[None] for w in weights), *POWERS))
