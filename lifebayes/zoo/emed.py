"""Fatima and Ahmad's exponentiated moment exponential, with its scale known."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from scipy import stats


def emed(time: ArrayLike, beta: float = 3, prior: str = "jeffreys") -> pm.Model:
    """A complete sample of lives from F = G^alpha, where G is the gamma CDF of shape 2 and scale `beta`:

        G(t) = 1 - (1 + t/beta) exp(-t/beta),    L = Π alpha G(t)^(alpha - 1) G'(t).

    The one parameter, `alpha`, is the shape: a whole alpha gives the longest of that many lives from G.
    The paper's priors are `uniform`, `jeffreys`, `gamma` and `chi-square`.
    """
    t, base = np.asarray(time, float), stats.gamma(2, scale=beta)
    if not (t.ndim == 1 and np.all(t > 0) and beta > 0):
        raise ValueError("Give one column of positive times, and a positive beta.")

    with pm.Model() as model:
        if prior == "gamma":
            alpha = pm.Gamma("alpha", alpha=1.4, beta=0.4)
        elif prior == "chi-square":
            alpha = pm.ChiSquared("alpha", nu=0.3)
        elif prior == "uniform":
            alpha = pm.HalfFlat("alpha")
        elif prior == "jeffreys":
            alpha = pm.HalfFlat("alpha")
            pm.Potential("prior", -pt.log(alpha))
        else:
            raise ValueError(f"Unknown prior {prior!r}. Choose uniform, jeffreys, gamma or chi-square.")

        pm.Potential("failures", pt.log(alpha) + (alpha - 1) * base.logcdf(t) + base.logpdf(t))
    return model
