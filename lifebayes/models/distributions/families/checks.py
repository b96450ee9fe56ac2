"""Refuse a family whose formulas do not make a lifetime distribution."""

from __future__ import annotations

import numpy as np

from lifebayes.errors import InputError
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.families.signed import ends_fault, signed_fault
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.distributions.nodes.integrated import total_probability

_LOG_TIMES = np.concatenate([[-700, -200, -50, -20], np.linspace(-10, 10, 161) + 1e-9, [20, 50, 200, 700]])
_TRIALS = 8
_TOTAL_TOLERANCE = 1e-6


def trial_points(family: Declaration) -> list[dict[str, float]]:
    """Fixed coordinates near 0, at which a declaration is tried."""
    trials = np.random.default_rng(0).uniform(-0.9, 0.9, (_TRIALS, len(family.parameters)))
    return [dict(zip(family.parameters, trial, strict=True)) for trial in trials]


@np.errstate(all="ignore")
def check_family(family: Declaration) -> None:
    curves = Curves(Distribution((family,)))
    idle = set(family.parameters)
    for x in trial_points(family):
        if fault := total_fault(family, x) or _formula_fault(family, curves, x):
            at = ", ".join(
                f"{name} = {support.value(x[name]):.3g}" for name, support in family.parameters.items()
            )
            remedy = (
                f"Its range moves with {' and '.join(family.hidden_ends)}: write the family with that end as "
                "a parameter of its own."
                if family.hidden_ends
                else "Correct the formula, or narrow the parameters' supports."
            )
            raise InputError(f"The family {family.name} is not a distribution: at {at}, {fault}. {remedy}")
        before = curves.log_survival(x, _LOG_TIMES)
        moved = {name: curves.log_survival(x | {name: x[name] + 0.1}, _LOG_TIMES) for name in idle}
        idle = {name for name in idle if np.allclose(before, moved[name], rtol=1e-12, atol=0, equal_nan=True)}
    if idle:
        raise InputError(f"The family {family.name} does not depend on {min(idle)}. Use it or remove it.")


def total_fault(family: Declaration, x: Coordinates) -> str:
    """What is wrong with the integral of a density that is all that the family declares, if anything."""
    if family.basis != "log_density" or abs((total := total_probability(family, x)) - 1) < _TOTAL_TOLERANCE:
        return ""
    over = "from {} to {}".format(*(end if isinstance(end, str) else f"{end:g}" for end in family.support))
    if np.isnan(total):
        return f"the integral of the density {over} is infinite or not a number"
    return f"the density integrates to {total:.7g} {over}, not to 1"


def _formula_fault(family: Declaration, curves: Curves, x: Coordinates) -> str:
    if family.signed:
        return signed_fault(family, curves, x)
    return _shape_fault(family, curves, x) or _agreement_fault(family, curves, x)


def _shape_fault(family: Declaration, curves: Curves, x: Coordinates) -> str:
    role = "log_cdf" if family.basis == "log_cdf" else "log_survival"
    logs = curves.formula(role, x, _LOG_TIMES) + np.zeros(len(_LOG_TIMES))
    if (logs > 1e-9).any():
        return f"{role} is positive, a probability above 1, at t = {_first(logs > 1e-9)}"
    if (missing := np.isnan(logs) & (np.abs(_LOG_TIMES) < 3)).any():
        if role != family.basis:
            return f"the integral of exp({family.basis}) is infinite or not a number at t = {_first(missing)}"
        return f"{role} is not a number at t = {_first(missing)}"
    survival = np.exp(logs) if role == "log_survival" else -np.expm1(logs)
    if (rising := np.diff(survival, append=0) > 1e-9).any():
        return f"the survival function increases, so the density is negative, near t = {_first(rising)}"
    return ends_fault(survival)


def _agreement_fault(family: Declaration, curves: Curves, x: Coordinates) -> str:
    p = np.array([0.1, 0.3, 0.6, 0.9])
    log_t = curves.log_quantile(x, p)
    step = np.fmin(1e-5, 1e-3 * np.abs(curves.log_quantile(x, p + 0.01) - log_t))  # small near a range's end
    if not np.allclose(np.exp(curves.log_survival(x, log_t)), 1 - p, atol=1e-6):
        return "quantile is not the inverse of the CDF" if "quantile" in family.formulas else "the CDF jumps"
    if not np.allclose(np.exp(curves.log_cdf(x, log_t)), p, atol=1e-6):
        return "the CDF and the survival function do not add up to 1"
    slope = (np.exp(curves.log_cdf(x, log_t + step)) - np.exp(curves.log_cdf(x, log_t - step))) / (2 * step)
    if not np.allclose(np.exp(curves.log_density(x, log_t) + log_t), slope, rtol=1e-5):
        if "log_hazard" in family.formulas:
            return "log_hazard is not the hazard of the distribution"
        return "log_density is not the derivative of the CDF"
    if "mean" in family.formulas:
        integrated = curves.integrated_log_mean(x)
        if np.isfinite(integrated) and not abs(integrated - curves.log_mean(x)) < 1e-4:
            return "mean is not the mean of the distribution"
    return ""


def _first(where: np.ndarray) -> str:
    """The time nearest to 1 of those where a fault shows."""
    return f"{np.exp(min(_LOG_TIMES[where], key=abs)):.3g}"
