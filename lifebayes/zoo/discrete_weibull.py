"""Lives counted in whole demands, such as starts or shots: Nakagawa and Osaki's discrete Weibull."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def discrete_weibull(demands: ArrayLike, failed: ArrayLike = True, mission: int | None = None) -> pm.Model:
    """Each unit `failed` on the last of its `demands`, counted from 1, or came through them all.

        S(n) = exp(-(n/scale)^shape) = q^(n^shape),    L = Π [S(n - 1) - S(n)] × Π S(n) over survivors.

    `shape` is above 1 if each demand is riskier than the last; at 1, life is geometric. About 63% fail
    within `scale` demands. `q` is the chance of surviving the first demand, and `reliability` that of
    surviving a `mission` of so many: by default the median of the demands, rounded up.
    """
    n, broke = np.broadcast_arrays(np.asarray(demands, float), np.asarray(failed))
    mission = np.ceil(np.median(n)) if mission is None else mission
    if not (np.all((n >= 1) & (n % 1 == 0)) and mission >= 1 and np.isin(broke, (0, 1)).all()):
        raise ValueError(
            "Count the demands and the mission in whole numbers from 1; give failed as True or False."
        )
    broke = broke.astype(bool)

    with pm.Model() as model:
        shape = pm.LogNormal("shape", 0, 2)
        scale = pm.LogNormal(
            "scale", np.log(n.sum() / max(broke.sum(), 1)), 3
        )  # about the demands per failure

        log_s = -((n[broke] / scale) ** shape)
        log_s_before = log_s * (1 - 1 / n[broke]) ** shape  # ln S(n - 1)
        pm.Potential("failures", log_s_before + pt.log1mexp(log_s - log_s_before))
        pm.Potential("survivors", -((n[~broke] / scale) ** shape))

        pm.Deterministic("q", pt.exp(-(scale**-shape)))
        pm.Deterministic("reliability", pt.exp(-((mission / scale) ** shape)))
    return model
