"""The gamma distribution's quantile, as a root that SciPy can mostly find without a search."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes._arrays import log1mexp
from lifebayes.models.symbolic.incomplete import DEEP, TINY, log_tail
from lifebayes.models.symbolic.root import Root
from lifebayes.models.symbolic.solver import find_root
from lifebayes.models.symbolic.stable import log_hazard_from_log_cdf
from lifebayes.models.symbolic.tensor import Expression


def _gamma_excess(u: Expression, log_hazard: Expression, log_shape: Expression) -> Expression:
    tails = (log_tail(u, pt.exp(log_shape), upper=upper) for upper in (False, True))
    return log_hazard_from_log_cdf(*tails) - log_hazard


class _GammaRoot(Root):
    """ln z from ln(-ln Q(a, z)) and ln a. On arrays, SciPy's inverses spare most of the searches."""

    @np.errstate(all="ignore")
    def on_arrays(self, *arguments: Any) -> Any:
        together = np.broadcast_arrays(*arguments)
        log_hazard, log_shape = (np.ravel(argument) for argument in together)
        hazard, a, u = np.exp(log_hazard), np.exp(log_shape), np.empty(len(log_shape))
        early = hazard < 1
        u[early] = np.log(special.gammaincinv(a[early], -np.expm1(-hazard[early])))
        u[~early] = np.log(special.gammainccinv(a[~early], np.exp(-hazard[~early])))
        log_p = np.where(log_hazard < TINY, log_hazard, log1mexp(-hazard))
        first_term = (log_p + special.gammaln(a + 1)) / a
        u = np.where(first_term < TINY, first_term, u)
        if (beyond := ~(first_term < TINY) & ((hazard > 600) | (hazard < DEEP)) & (hazard < np.inf)).any():
            excess = self.numpy_function.bind()
            u[beyond] = find_root(lambda z: excess(z, log_hazard[beyond], log_shape[beyond])[0])
        return u.reshape(together[0].shape)


@functools.cache
def gamma_root() -> Root:
    return _GammaRoot(_gamma_excess, 2)
