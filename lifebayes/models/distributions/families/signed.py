"""Recognise and check a *signed* family: one on the whole real line, such as the normal."""

from __future__ import annotations

import copy
import uuid
from collections.abc import Sequence

import numpy as np

from lifebayes.models.distributions.curves import signed
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.distributions.nodes.integrated import total_probability

_TIMES = np.sinh(np.linspace(-14, 14, 281)) + 1e-9


@np.errstate(all="ignore")
def looks_signed(family: Declaration, trials: Sequence[Coordinates]) -> bool:
    """Whether the formula leaves some probability below zero, and is a distribution when it is counted."""
    if family.basis == "log_hazard":
        return False
    trial = copy.copy(family)  # under another identity, since the curves are cached by it
    trial.identity, trial.signed = uuid.uuid4().hex, True
    line = Curves(Distribution((trial,))).on_line
    if family.basis == "log_density" and not abs(total_probability(trial, trials[0]) - 1) < 1e-4:
        return False
    at_zero = np.array([np.exp(line.formula(_declared_tail(family), x, 0.0)) for x in trials])
    if not ((at_zero > 1e-3) & (at_zero < 1 - 1e-3)).any():
        return False
    return not any(_shape_fault(family, line, x) for x in trials)


@np.errstate(all="ignore")
def signed_fault(family: Declaration, curves: Curves, x: Coordinates) -> str:
    """Why the formulas are no distribution on the whole line at the coordinates x; empty if they are one."""
    line, p = curves.on_line, np.array([0.1, 0.3, 0.6, 0.9])
    if fault := _shape_fault(family, line, x):
        return fault
    t = curves.quantile(x, p)
    spread = t[-1] - t[0]
    if not np.allclose(np.exp(line.log_survival(x, t)), 1 - p, atol=1e-6):
        return "quantile is not the inverse of the CDF" if family.declares("quantile") else "the CDF jumps"
    if not np.allclose(np.exp(line.log_cdf(x, t)), p, atol=1e-6):
        return "the CDF and the survival function do not add up to 1"
    step = 1e-6 * spread
    slope = (np.exp(line.log_cdf(x, t + step)) - np.exp(line.log_cdf(x, t - step))) / (2 * step)
    if not np.allclose(np.exp(line.log_density(x, t)), slope, rtol=1e-5):
        return "log_density is not the derivative of the CDF"
    if family.declares("mean"):
        integrated = signed.integrated_mean(curves, x)
        if np.isfinite(integrated) and not abs(integrated - signed.mean(curves, x)) < 1e-4 * spread:
            return "mean is not the mean of the distribution"
    return ""


def _declared_tail(family: Declaration) -> str:
    return "log_cdf" if family.basis == "log_cdf" else "log_survival"


def _shape_fault(family: Declaration, line: Curves, x: Coordinates) -> str:
    role = _declared_tail(family)
    logs = line.formula(role, x, _TIMES) + np.zeros(len(_TIMES))
    survival = np.exp(logs) if role == "log_survival" else -np.expm1(logs)
    faults = {
        f"{role} is positive, a probability above 1,": logs > 1e-9,
        f"{role} is not a number": np.isnan(logs) & (np.abs(_TIMES) < 5),
        "the survival function increases": np.diff(survival, append=0) > 1e-9,
    }
    for fault, where in faults.items():
        if where.any():
            return f"{fault} at t = {min(_TIMES[where], key=abs):.3g}"
    return ends_fault(survival)


def ends_fault(survival: np.ndarray) -> str:
    """What is wrong, if a survival function of any family does not run from 1 to 0."""
    if np.nanmax(survival) < 0.99:
        return f"the survival function starts at {np.nanmax(survival):.3g}, not at 1"
    if np.nanmin(survival) > 0.01:
        return f"the survival function levels off at {np.nanmin(survival):.3g}, and never falls to 0"
    return ""
