"""The prior density of a quantity, to draw beside its posterior."""

from __future__ import annotations

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator

from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.formula import Carried, FormulaPrior
from lifebayes.models.priors.standard import Hyper, Jeffreys, Prior, Uniform, Weak
from lifebayes.models.priors.weak import OnQuantile
from lifebayes.models.quantities import Quantity, as_quantities
from lifebayes.models.symbolic.support import Support

_CONDITIONAL = OnQuantile | OnQuantity | Carried  # priors that hang on other parameters
_SCORES = np.linspace(-3.5, 3.5, 29)
_DRAWS: WeakKeyDictionary[JointModel, Coordinates] = WeakKeyDictionary()


@np.errstate(all="ignore")
def prior_density(joint: JointModel, quantity: Quantity, at: np.ndarray) -> np.ndarray | None:
    """The density at the values `at`, or None if it cannot be had. An improper one is up to a constant."""
    name, ordered = quantity.parameter or "", {*joint.after, *joint.after.values()}
    prior = joint.priors.get(name)
    if prior and name not in ordered and not prior.named and not isinstance(prior, _CONDITIONAL):
        return _own_density(prior, joint.supports[name], joint.transform.bounds[name], at)
    for on in joint.priors.values():
        if isinstance(on, OnQuantity) and _is_on(joint, on, quantity):
            return _own_density(on.law, on.quantity_support, on.quantity_bounds, at)
    return _density_from_draws(joint, quantity, at) if _can_draw(joint) else None


def _own_density(prior: Prior, support: Support, bounds: Support, at: np.ndarray) -> np.ndarray:
    inside = (at >= bounds.low) & (at <= bounds.high)
    if isinstance(prior, FormulaPrior):
        return np.where(inside, np.exp(prior.log_density_at(support.coordinate(at), support)), 0.0)
    if not prior.is_proper(bounds):
        return inside / (at if isinstance(prior, Jeffreys) else 1.0)
    law = _law(prior, bounds)
    return inside * law.pdf(at) / (law.cdf(bounds.high) - law.cdf(bounds.low))


def _is_on(joint: JointModel, prior: OnQuantity, quantity: Quantity) -> bool:
    """Whether this is the very quantity that has the prior, and the prior is proper and of it alone."""
    if prior.named or joint.model.has_batches or not prior.is_proper(prior.quantity_bounds):
        return False
    (own,) = as_quantities(joint.model, prior.key)
    return own.name == quantity.name


def _can_draw(joint: JointModel) -> bool:
    """Whether `_draws` serves this prior, and the quantities are quick to compute at its points."""
    model = joint.model
    conditional = any(p.named and not isinstance(model.priors[n], Weak) for n, p in joint.priors.items())
    # A formula in one parameter is drawn from a table; one in several is `conditional`.
    return not (
        joint.improper or conditional or model.has_conditions or model.base.has_failure_modes or joint.ends
    )


def _density_from_draws(joint: JointModel, quantity: Quantity, at: np.ndarray) -> np.ndarray | None:
    if joint not in _DRAWS:
        _DRAWS[joint] = _draws(joint)
    support = quantity.support
    # A quantity that needs a root or an integral makes do with the first points, which are evenly spread too.
    x, size = _DRAWS[joint], None if quantity.cost == 1 else 2**13
    values = support.coordinate(quantity(joint.named([x[name][:size] for name in joint.free])).value)
    if np.isnan(values).mean() > 0.01:
        return None
    # The normal score is a smooth function of the quantity's coordinate, and its slope gives the density.
    knots = np.nanquantile(values, stats.norm.cdf(_SCORES), method="inverted_cdf")
    rising = np.isfinite(knots) & (knots > np.r_[-np.inf, knots[:-1]])
    if rising.sum() < 4:
        return None
    score = PchipInterpolator(knots[rising], _SCORES[rising], extrapolate=False)
    y = support.coordinate(at)
    return stats.norm.pdf(score(y)) * score(y, 1) / np.exp(support.log_slope(y))


def _plain(prior: Any) -> tuple[Any, str | None]:
    """A default prior with a number for its centre, and the parameter that multiplies that number, if any."""
    if not isinstance(getattr(prior, "mu", None), Hyper):
        return prior, None
    return replace(prior, mu=prior.mu.factor), prior.mu.name


def _law(prior: Prior, bounds: Support) -> stats.rv_continuous:
    if isinstance(prior, Jeffreys):
        return stats.loguniform(*bounds)
    return (Uniform(*bounds) if isinstance(prior, Uniform) else prior).to_scipy()


def _coordinates(prior: Prior, support: Support, bounds: Support, share: np.ndarray) -> np.ndarray:
    """The coordinates of the prior's quantiles at these shares."""
    if isinstance(prior, FormulaPrior):
        s = np.linspace(-1, 1, 200_001) * (7 if any(support.ends) else 30)
        line = np.sinh(s)
        mass = np.exp(prior.log_density_at(line, support) + support.log_slope(line)) * np.cosh(s)
        return np.interp(share, (mass.cumsum() - mass / 2) / mass.sum(), line)
    law = _law(prior, bounds)
    low, high = law.cdf(bounds)
    return support.coordinate(law.ppf(low + (high - low) * share))


def _draws(joint: JointModel) -> Coordinates:
    """Evenly spread points from the joint prior."""
    shares = stats.qmc.Sobol(len(joint.free), rng=0).random_base2(15).T
    x, supports = {}, joint.model.supports
    for name, share in zip(joint.free, shares, strict=True):
        if isinstance(joint.priors[name], OnQuantile):
            x[name] = stats.norm.ppf(share)
            continue
        if isinstance(on := joint.priors[name], OnQuantity):
            x[name] = _coordinates(on.law, on.quantity_support, on.quantity_bounds, share)
            continue
        x[name] = _coordinates(_plain(on)[0], supports[name], joint.transform.bounds[name], share)
    for name in joint.free:
        base, per = _plain(joint.priors[name])
        if isinstance(base, OnQuantile):
            offset = joint.curves.log_quantile(x | joint.fixed | {name: 0.0}, base.p)
            per = base.scale.per
            slope = base.power * (supports[per].value(x[per]) if per else 1)
            x[name] = slope * (base.mu + base.sigma * x[name] - offset)
        elif isinstance(base, OnQuantity):
            x[name] = base.anchor.on_arrays(base.anchor_numbers, x[name], x)
        elif per:
            x[name] = x[name] + base.numbers[0] * (supports[per].value(x[per]) - 1)
    in_order = np.ones(shares.shape[1], dtype=bool)
    for later, earlier in joint.after.items():
        in_order &= x[later] > x[earlier]
    return joint.named([x[name][in_order] for name in joint.free])
