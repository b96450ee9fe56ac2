"""Aefa, Nassar and Mahmoud's mixture of a Weibull and a Lomax, progressively censored."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def weibull_lomax(
    time: ArrayLike,
    component: ArrayLike,
    removed: ArrayLike,
    theta1: float = 0.5,
    theta2: float = 1.5,
    prior: str = "informative",
) -> pm.Model:
    """Each failure has a `time` and a `component`, 1 or 2, and at it `removed` working units are withdrawn.

        S₁(t) = exp(-alpha1 t^theta1),    S₂(t) = (1 + theta2 t)^-alpha2,

        L = Π p f₁(t) × Π (1 - p) f₂(t) × Π [p S₁(t) + (1 - p) S₂(t)]^removed.

    `alpha1` and `alpha2` multiply the hazards of the Weibull and the Lomax, and `p` is the Weibull's share.
    The paper's priors are `informative`, and `jeffreys` with a uniform p.
    """
    t, label, r = np.broadcast_arrays(*(np.asarray(x, float) for x in (time, component, removed)))
    if not (np.all(t > 0) and np.isin(label, (1, 2)).all() and np.all(r >= 0) and min(theta1, theta2) > 0):
        raise ValueError("Give positive times and thetas, components of 1 or 2, and removals of 0 or more.")

    with pm.Model() as model:
        if prior == "informative":
            alpha1, alpha2 = pm.Gamma("alpha1", 0.2, 0.35), pm.Gamma("alpha2", 0.12, 0.15)
            p = pm.Beta("p", 1.5, 3.5)
        elif prior == "jeffreys":
            alpha1, alpha2, p = pm.HalfFlat("alpha1"), pm.HalfFlat("alpha2"), pm.Beta("p", 1, 1)
            pm.Potential("prior", -pt.log(alpha1) - pt.log(alpha2))
        else:
            raise ValueError(f"Unknown prior {prior!r}. Choose informative or jeffreys.")

        log_s1 = pt.log(p) - alpha1 * t**theta1  # ln p S₁
        log_s2 = pt.log1p(-p) - alpha2 * np.log1p(theta2 * t)  # ln (1 - p) S₂
        log_f1 = log_s1 + pt.log(alpha1) + np.log(theta1 * t ** (theta1 - 1))
        log_f2 = log_s2 + pt.log(alpha2) + np.log(theta2 / (1 + theta2 * t))
        pm.Potential("failures", pt.where(label == 1, log_f1, log_f2))
        pm.Potential("removals", r * pt.logaddexp(log_s1, log_s2))
    return model
