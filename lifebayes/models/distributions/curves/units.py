"""Structure read off a family's formulas: each parameter's unit, and whether one acts as a rate."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.symbolic.support import POSITIVE, REAL


class TimeUnit(NamedTuple):
    """A parameter is measured in time^power, or in time^(power × another parameter) if `per` names one.

    For a parameter on the whole line, such as the lognormal's mu, it is its exponential that has the unit.
    Only in a signed family, such as the normal, does such a parameter have the unit itself.
    """

    power: float = 0.0
    per: str | None = None


class Rate(NamedTuple):
    """S = exp(-θ^power H(t)) for a known H; if `reversed`, it is F that has this form."""

    power: float
    reversed: bool


@functools.lru_cache(maxsize=256)
def time_units(family: Declaration) -> dict[str, TimeUnit]:
    """The change of parameters that undoes a change of the unit of time, or the nearest thing to one."""
    names = [name for name, support in family.parameters.items() if support in (POSITIVE, REAL)]
    units = dict.fromkeys(family.parameters, TimeUnit())
    trials = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(family.parameters)))
    points = [dict(zip(family.parameters, trial, strict=True)) for trial in trials]
    powers = np.array([_powers(family, names, x) for x in points])
    for name, pair in zip(names, powers.T, strict=True):
        units[name] = TimeUnit(float(np.round(2 * pair.mean()) / 2) + 0.0)
        for other, support in family.parameters.items():
            ratio = pair / [support.value(x[other]) for x in points]
            if other != name and abs(ratio[0]) > 0.01 and np.isclose(ratio[0], ratio[1], rtol=1e-4):
                units[name] = TimeUnit(round(float(ratio[0]), 3), other)
    return units


def _powers(family: Declaration, names: list[str], x: Coordinates) -> np.ndarray:
    """Solve ∂S/∂ln t + Σ power_j ∂S/∂x_j = 0 over many times; zeros if nothing nearly does."""
    curves = Curves(Distribution((family,)))
    curves = curves.on_line if family.signed else curves
    ages, step = curves.log_quantile(x, np.linspace(0.02, 0.98, 25)), 1e-5
    # What each coordinate gains, and the ages gain, as their logarithms rise by 1.
    gains = {n: x[n] if family.signed and family.parameters[n] == REAL else 1.0 for n in x}
    age_gains = ages if family.signed else 1.0

    def slope(name: str | None) -> np.ndarray:
        ends = [
            curves.log_survival(
                {n: v + d * gains[n] * (n == name) for n, v in x.items()},
                ages + d * age_gains * (name is None),
            )
            for d in (step, -step)
        ]
        return (np.exp(ends[0]) - np.exp(ends[1])) / (2 * step)

    if not names:
        return np.zeros(0)
    by_time, by_parameter = slope(None), np.transpose([slope(name) for name in names])
    powers = np.linalg.lstsq(by_parameter, -by_time, rcond=1e-7)[0]
    misfit = np.linalg.norm(by_parameter @ powers + by_time) / np.linalg.norm(by_time)
    # With several parameters a near fit says nothing of their units.
    return powers if misfit < (0.2 if len(names) == 1 else 1e-5) else np.zeros(len(names))


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def rate_form(
    distribution: Distribution, component: int, name: str, at: tuple[tuple[str, float], ...]
) -> Rate | None:
    """How a component's positive parameter `name` acts as a rate, `at` these coordinates, if it does."""
    curves, x = Curves(distribution, component), dict(at)
    log_t = curves.log_quantile(x, np.array([0.2, 0.5, 0.8]))
    steps = np.array([[-0.02], [0.03]])
    for is_reversed, curve in ((False, curves.log_survival), (True, curves.log_cdf)):
        slopes = np.log(curve({**x, name: x[name] + steps}, log_t) / curve(x, log_t)) / steps
        if np.ptp(slopes) < 1e-9 * np.abs(slopes).max():
            return Rate(float(f"{slopes.mean():.11g}"), is_reversed)
    return None
