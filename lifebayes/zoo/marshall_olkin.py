"""Two dependent causes of failure that can strike at once: Marshall and Olkin's common shock."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike


def marshall_olkin(time: ArrayLike, cause: ArrayLike, age: float | None = None) -> pm.Model:
    """A unit has two parts, and stops when either fails. Independent shocks break part 1, part 2, or both.

    `cause` is 1, 2, 3 for both at once, or 0 for a unit still working at its `time`. The shocks are Weibull
    with one shape, and shock k has the cumulative hazard share[k] × H(t):

        H(t) = (t/scale)^shape,    L = Π share[cause] H'(t) over failures × Π exp(-H(t)) over all units.

    `shape` and `scale` are those of the unit's life. `share` holds the chances that it ends by the `first`
    part, the `second`, or `both`; the last is also Kendall's tau between the parts' lives. `reliability` is
    the unit's at `age`, by default the median time, and `reliability1` and `reliability2` are each part's.
    """
    t, k = np.asarray(time, float), np.asarray(cause, float)
    if t.shape != k.shape:
        raise ValueError("Give one cause for each time.")
    age = float(np.median(t)) if age is None else age
    if not (np.all(t > 0) and age > 0 and np.isin(k, (0, 1, 2, 3)).all()):
        raise ValueError(
            "Give positive times and age, and each cause as 1, 2, 3 (both) or 0 (still working)."
        )
    failures, shock = t[k > 0], k[k > 0].astype(int) - 1

    with pm.Model(coords={"shock": ["first", "second", "both"]}) as model:
        shape = pm.LogNormal("shape", 0, 2)
        scale = pm.LogNormal(
            "scale", np.log(t.sum() / max(failures.size, 1)), 3
        )  # about the time per failure
        share = pm.Dirichlet("share", np.ones(3), dims="shock")

        log_hazard = pt.log(shape) - np.log(failures) + shape * (np.log(failures) - pt.log(scale))
        pm.Potential("failures", pt.log(share)[shock] + log_hazard)
        pm.Potential("exposure", -((t / scale) ** shape))

        by_age = (age / scale) ** shape
        pm.Deterministic("reliability", pt.exp(-by_age))
        pm.Deterministic("reliability1", pt.exp(-(share[0] + share[2]) * by_age))
        pm.Deterministic("reliability2", pt.exp(-(share[1] + share[2]) * by_age))
    return model
