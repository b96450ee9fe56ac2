"""Aslam, Nawaz, Ali and De Silva's mixture of two exponentiated inverted Weibulls, type-I censored."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def eiwd_mixture(
    time: ArrayLike,
    component: ArrayLike,
    survivors: int,
    end: float,
    beta: float = 1,
    prior: str = "jeffreys",
    a: tuple[float, ...] = (),
    b: tuple[float, ...] = (),
) -> pm.Model:
    """Each failure has a `time` and a `component`, 1 or 2. The `survivors` at the test's `end` have neither.

        F₁(t) = exp(-theta1 t^-beta),    F₂(t) = exp(-theta2 t^-beta),

        L = Π w f₁(t) × Π (1 - w) f₂(t) × [w S₁(end) + (1 - w) S₂(end)]^survivors.

    A larger `theta1` or `theta2` means longer lives in that component. `w`, the share of component 1, has a
    uniform prior. The thetas' are `uniform`, `jeffreys`, `gamma` with shapes `a` and rates `b`, or
    `inverse-levy` with `b`. The paper does not print its a and b, so give a pair of each.
    """
    t, label = np.asarray(time, float), np.asarray(component, float)
    if t.shape != label.shape:
        raise ValueError("Give one component for each time.")
    if not (np.all((t > 0) & (t <= end)) and np.isin(label, (1, 2)).all() and survivors >= 0 and beta > 0):
        raise ValueError("Give times in (0, end], components of 1 or 2, survivors ≥ 0 and beta > 0.")

    with pm.Model() as model:
        if prior == "gamma" and np.shape(a) == np.shape(b) == (2,):
            theta1, theta2 = pm.Gamma("theta1", a[0], b[0]), pm.Gamma("theta2", a[1], b[1])
        elif prior == "inverse-levy" and np.shape(b) == (2,) and np.size(a) == 0:
            theta1, theta2 = pm.Gamma("theta1", 0.5, b[0] / 2), pm.Gamma("theta2", 0.5, b[1] / 2)
        elif prior in ("uniform", "jeffreys") and np.size(a) == np.size(b) == 0:
            theta1, theta2 = pm.HalfFlat("theta1"), pm.HalfFlat("theta2")
            if prior == "jeffreys":
                pm.Potential("prior", -pt.log(theta1) - pt.log(theta2))
        else:
            raise ValueError(
                "Choose the prior uniform, jeffreys, gamma with pairs a and b, or inverse-levy with b."
            )
        w = pm.Beta("w", 1, 1)

        log_f1 = pt.log(beta * theta1) - (beta + 1) * np.log(t) - theta1 / t**beta
        log_f2 = pt.log(beta * theta2) - (beta + 1) * np.log(t) - theta2 / t**beta
        pm.Potential("failures", pt.where(label == 1, pt.log(w) + log_f1, pt.log1p(-w) + log_f2))
        s1, s2 = -pt.expm1(-theta1 / end**beta), -pt.expm1(-theta2 / end**beta)
        pm.Potential("survivors", survivors * pt.log(w * s1 + (1 - w) * s2))
    return model
