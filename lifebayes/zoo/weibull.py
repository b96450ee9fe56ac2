"""Aniyan and George's Weibull, with both parameters unknown."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def weibull(time: ArrayLike, prior: str = "jeffreys") -> pm.Model:
    """A complete sample of lives with S(t) = exp(-(t/scale)^shape):

        L = Π (shape/scale) (t/scale)^(shape - 1) exp(-(t/scale)^shape).

    `shape`, the paper's δ, is above 1 if the hazard rises with age. `scale`, its α, is the age by which 63%
    have failed. The paper's priors are `jeffreys`, `gamma` and `gumbel2`.
    """
    t = np.asarray(time, float)
    if not (t.ndim == 1 and np.all(t > 0)):
        raise ValueError("Give one column of positive times.")

    with pm.Model() as model:
        if prior == "gamma":
            shape = pm.Gamma("shape", alpha=1.68, beta=3.01)
            scale = pm.Gamma("scale", alpha=3.38, beta=0.53)
        elif prior == "gumbel2":  # the density a/x² exp(-a/x) is an inverse gamma's
            shape = pm.InverseGamma("shape", alpha=1, beta=4.51)
            scale = pm.InverseGamma("scale", alpha=1, beta=2.17)
        elif prior == "jeffreys":
            shape, scale = pm.HalfFlat("shape"), pm.HalfFlat("scale")
            pm.Potential("prior", -pt.log(shape) - pt.log(scale))
        else:
            raise ValueError(f"Unknown prior {prior!r}. Choose jeffreys, gamma or gumbel2.")

        pm.Weibull("lifetime", alpha=shape, beta=scale, observed=t)
    return model
