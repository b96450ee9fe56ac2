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
from lifebayes.models.priors.standard import Hyper, Jeffreys, Prior, Uniform, Weak
from lifebayes.models.priors.weak import OnQuantile
from lifebayes.models.quantities import Quantity
from lifebayes.models.symbolic.support import Support

_SCORES = np.linspace(-3.5, 3.5, 29)
_DRAWS: WeakKeyDictionary[JointModel, Coordinates] = WeakKeyDictionary()


@np.errstate(all="ignore")
def prior_density(joint: JointModel, quantity: Quantity, at: np.ndarray) -> np.ndarray | None:
    """The density at the values `at`, or None if it cannot be had. An improper one is up to a constant."""
    name, ordered = quantity.parameter or "", {*joint.after, *joint.after.values()}
    prior = joint.priors.get(name)
    if prior and name not in ordered and not prior.named and not isinstance(prior, OnQuantile):
        bounds = joint.transform.bounds[name]
        inside = (at >= bounds.low) & (at <= bounds.high)
        if name in joint.improper:
            return inside / (at if isinstance(prior, Jeffreys) else 1.0)
        law = _law(prior, bounds)
        return inside * law.pdf(at) / (law.cdf(bounds.high) - law.cdf(bounds.low))
    return _density_from_draws(joint, quantity, at) if _can_draw(joint) else None


def _can_draw(joint: JointModel) -> bool:
    """Whether `_draws` serves this prior, and the quantities are quick to compute at its points."""
    model = joint.model
    conditional = any(p.named and not isinstance(model.priors[n], Weak) for n, p in joint.priors.items())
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


def _draws(joint: JointModel) -> Coordinates:
    """Evenly spread points from the joint prior."""
    shares = stats.qmc.Sobol(len(joint.free), rng=0).random_base2(15).T
    x, supports = {}, joint.model.supports
    for name, share in zip(joint.free, shares, strict=True):
        if isinstance(joint.priors[name], OnQuantile):
            x[name] = stats.norm.ppf(share)
            continue
        law = _law(_plain(joint.priors[name])[0], joint.transform.bounds[name])
        low, high = law.cdf(joint.transform.bounds[name])
        x[name] = supports[name].coordinate(law.ppf(low + (high - low) * share))
    for name in joint.free:
        base, per = _plain(joint.priors[name])
        if isinstance(base, OnQuantile):
            offset = joint.curves.log_quantile(x | joint.fixed | {name: 0.0}, base.p)
            per = base.scale.per
            slope = base.power * (supports[per].value(x[per]) if per else 1)
            x[name] = slope * (base.mu + base.sigma * x[name] - offset)
        elif per:
            x[name] = x[name] + base.numbers[0] * (supports[per].value(x[per]) - 1)
    in_order = np.ones(shares.shape[1], dtype=bool)
    for later, earlier in joint.after.items():
        in_order &= x[later] > x[earlier]
    return joint.named([x[name][in_order] for name in joint.free])
