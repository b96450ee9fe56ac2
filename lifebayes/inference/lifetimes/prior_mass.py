"""The total mass of a lifetime model's prior density, which a marginal likelihood must divide out.

The density leaves out the constants of flat priors, of priors that are cut to their parameter's range, and of
the order in which exchangeable components are held.
"""

from __future__ import annotations

import math

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.formula import Carried, FormulaPrior
from lifebayes.models.priors.standard import Jeffreys, Prior, Uniform
from lifebayes.models.priors.weak import OnQuantile
from lifebayes.models.symbolic.support import Support


def log_prior_mass(joint: JointModel) -> float:
    """Over the parameters' whole ranges: a threshold's prior also has mass where the data rule it out."""
    masses = {name: _log_mass(prior, joint.supports[name]) for name, prior in joint.priors.items()}
    if improper := [name for name, mass in masses.items() if name in joint.improper or mass == math.inf]:
        raise NotApplicableError(f"The prior of {', '.join(improper)} is improper.")
    if joint.transform.effects:
        raise NotApplicableError("It is not computed for a model with batch effects.")
    return sum(masses.values()) - _log_orders(joint)


def _log_orders(joint: JointModel) -> float:
    """ln k! for each set of k components that are held in order: the kth of them adds ln k."""
    place: dict[str, int] = {}
    for later, earlier in joint.after.items():
        place[later] = place.get(earlier, 1) + 1
    return sum(map(math.log, place.values()))


@np.errstate(all="ignore")
def _log_mass(prior: Prior, support: Support) -> float:
    if isinstance(prior, OnQuantity):
        return _log_mass(prior.law, prior.quantity_support)
    # These are normalised already, jointly or at each value of the other parameters.
    if prior.named or isinstance(prior, OnQuantile | FormulaPrior | Carried):
        return 0.0
    low, high = support.within(prior.support)
    if isinstance(prior, Uniform):
        return math.log(high - low)
    if isinstance(prior, Jeffreys):
        return float(np.log(np.log(high) - np.log(low)))
    try:
        law = prior.to_scipy()
    except InputError:
        raise NotApplicableError(f"The normalising constant of the prior {prior} is not known.") from None
    more, less = law.logsf([low, high]) if law.cdf(low) > 0.5 else law.logcdf([high, low])
    return float(more + log1mexp(less - more))
