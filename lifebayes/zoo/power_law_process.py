"""Repairs of systems that fail again and again: the power-law (Crow-AMSAA) process."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def power_law_process(repairs: ArrayLike, ends: ArrayLike, age: float | None = None) -> pm.Model:
    """Like systems are each watched from new, and a repair leaves one as it was just before it failed.

    `repairs` holds the system's age t at every repair, of all systems together. `ends` holds the age to which
    each system was watched, including those never repaired. Repairs are a Poisson process with the mean

        M(t) = (t/scale)^shape,    L = Π M'(t) × Π exp(-M(end)).

    `shape` is above 1 if repairs come faster with age. `scale` is the age by which one repair is expected.
    `mean_repairs` is M for one system, and `repair_rate` is M', at `age`: by default the latest end.
    """
    t, end = np.asarray(repairs, float), np.atleast_1d(np.asarray(ends, float))
    if not (end.size and np.all(end > 0) and np.all((t > 0) & (t <= end.max()))):
        raise ValueError(
            "Give each system a positive end, and repairs at positive ages up to the latest end."
        )
    age = end.max() if age is None else age
    if not age > 0:
        raise ValueError("The age must be positive.")

    with pm.Model() as model:
        shape = pm.LogNormal("shape", 0, 2)
        scale = pm.LogNormal("scale", np.log(end.sum() / max(t.size, 1)), 3)  # about the time per repair

        pm.Potential("repairs", pt.log(shape) - np.log(t) + shape * (np.log(t) - pt.log(scale)))
        pm.Potential("ends", -((end / scale) ** shape))

        mean_repairs = pm.Deterministic("mean_repairs", (age / scale) ** shape)
        pm.Deterministic("repair_rate", shape * mean_repairs / age)
    return model
