"""A fatigue (S-N) curve with a limit: a stress below which no specimen ever fails."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from scipy import stats


def fatigue_limit(
    stress: ArrayLike, cycles: ArrayLike, failed: ArrayLike, at: float | None = None
) -> pm.Model:
    """Each specimen ran for `cycles` at a `stress`, and `failed` or ran out. Above the limit,

        ln(life) ~ normal(mu - exponent × ln((stress - limit)/(top - limit)), sigma),

    where top is the highest stress tested. `limit` is the fatigue limit, the same for all specimens. `mu` is
    the log of the median life at the top stress, `exponent` says how fast life falls with stress, and `sigma`
    is the scatter. `median_life` and `B10` are at the stress `at`: by default the lowest that broke a
    specimen. `strength` is the stress at which 10% fail within the longest test.
    """
    s, n, broke = np.asarray(stress, float), np.asarray(cycles, float), np.asarray(failed)
    if not s.shape == n.shape == broke.shape:
        raise ValueError("Give a stress, cycles and failed for each specimen.")
    if not (np.all(s > 0) and np.all(n > 0) and np.isin(broke, (0, 1)).all() and broke.any()):
        raise ValueError("Give positive stresses and cycles, and failed as True or False, with some True.")
    broke, top, z10 = broke.astype(bool), s.max(), stats.norm.ppf(0.1)
    lowest = s[broke].min()

    with pm.Model() as model:
        limit = pm.Uniform("limit", 0, lowest)
        exponent = pm.LogNormal("exponent", 1, 1.5)
        mu = pm.Normal("mu", np.log(n[s == top]).mean(), 3)
        sigma = pm.LogNormal("sigma", -1, 1.5)

        def log_median(stress: ArrayLike) -> pt.TensorVariable:
            excess = pt.where(pt.gt(stress, limit), (stress - limit) / (top - limit), 1)
            return mu - exponent * pt.log(excess)  # of no meaning below the limit

        pm.LogNormal("failures", log_median(s[broke]), sigma, observed=n[broke])
        log_survival = pm.logcdf(pm.Normal.dist(), (log_median(s[~broke]) - np.log(n[~broke])) / sigma)
        pm.Potential("run_outs", pt.where(pt.gt(s[~broke], limit), log_survival, 0))

        at = lowest if at is None else float(at)
        median = pm.Deterministic("median_life", pt.where(pt.gt(at, limit), pt.exp(log_median(at)), np.inf))
        pm.Deterministic("B10", median * pt.exp(z10 * sigma))
        log_excess = (mu + z10 * sigma - np.log(n.max())) / exponent
        pm.Deterministic("strength", limit + (top - limit) * pt.exp(log_excess))
    return model
