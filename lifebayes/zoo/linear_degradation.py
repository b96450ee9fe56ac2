"""Wear that grows in a straight line, at each unit's own rate, until it reaches a threshold."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from scipy import stats


def linear_degradation(unit: ArrayLike, time: ArrayLike, wear: ArrayLike, threshold: float) -> pm.Model:
    """Each reading has a `unit`, a `time`, and the `wear` since time 0. A unit fails at the `threshold`.

        wear ~ normal(slope[unit] × time, noise),    ln slope ~ normal(mu, sigma),    life = threshold/slope.

    `slope` is each unit's rate of wear. `mu` and `sigma` are the mean and standard deviation of its logarithm
    among units, and `noise` is that of a reading's error. `life` is each measured unit's. Lives are lognormal
    among all units, with the `median_life`, and `B10`, the age by which 10% fail.
    """
    t, y = np.asarray(time, float), np.asarray(wear, float)
    if not np.shape(unit) == t.shape == y.shape:
        raise ValueError("Give a unit, a time and the wear for each reading.")
    if not (np.all(t >= 0) and np.all(y[t == 0] == 0) and t @ y > 0 and threshold > 0):
        raise ValueError(
            "Give wear that rises from 0 at time 0, with none missing, and a positive threshold."
        )
    later = t > 0  # the wear at time 0 is 0 by definition, so it says nothing of the noise
    units, index = np.unique(np.asarray(unit, str)[later], return_inverse=True)
    t, y = t[later], y[later]

    with pm.Model(coords={"unit": units}) as model:
        mu = pm.Normal("mu", np.log(t @ y / (t @ t)), 3)  # about the slope of one line through all readings
        sigma = pm.LogNormal("sigma", -1, 1.5)
        noise = pm.LogNormal("noise", np.log(np.abs(y).mean() / 10), 2)
        slope = pm.LogNormal("slope", mu, sigma, dims="unit")

        pm.Normal("wear", slope[index] * t, noise, observed=y)

        pm.Deterministic("life", threshold / slope, dims="unit")
        pm.Deterministic("median_life", threshold * pt.exp(-mu))
        pm.Deterministic("B10", threshold * pt.exp(-mu + stats.norm.ppf(0.1) * sigma))
    return model
