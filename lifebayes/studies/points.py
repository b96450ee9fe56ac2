"""A joint posterior as points, whichever method found it."""

from __future__ import annotations

import numpy as np

from lifebayes.inference.nuts import Nuts
from lifebayes.inference.posterior import Posterior
from lifebayes.models.curves import Coordinates


def equal_points(posterior: Posterior, size: int, rng: np.random.Generator) -> Coordinates:
    """All of a sampler's draws, chain after chain; from another method, `size` independent ones."""
    return posterior._cloud()[0] if isinstance(posterior, Nuts) else posterior._sample(size, rng)


def fit_trouble(posterior: Posterior) -> str:
    """Why the points may not represent the posterior; empty if they pass the sampler's diagnostics."""
    return posterior._trouble if isinstance(posterior, Nuts) else ""
