"""Probability paper: a scale for the share failed on which a family is a straight line against ln(age).

A family on the whole real line is straight against the age itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lifebayes.models.bound import BoundModel

# The ticks, in percent, in order of preference: one is left out if it would crowd an earlier one.
_TICKS = (50, 10, 1, 90, 99, 99.9, *(10.0**-k for k in range(1, 16)), 20, 5, 2, 70, 30, 0.5, 0.2, 0.05, 0.02)
_HIGHEST = 100 - 1e-10  # percent


class Paper(NamedTuple):
    """`quantile` takes a share failed to its height on the paper, and `cdf` takes it back."""

    name: str
    quantile: Callable[[Any], Any]
    cdf: Callable[[Any], Any]

    def height(self, percent: Any) -> Any:
        return self.quantile(np.clip(np.divide(percent, 100), 1e-300, 1 - 1e-15))

    @np.errstate(over="ignore")
    def percent(self, height: Any) -> Any:
        return 100 * self.cdf(height)

    def rule(self, ax: Axes, low: float, high: float) -> None:
        """Make the y axis this paper's scale, from `low` to `high` percent."""
        ax.set_yscale("function", functions=(self.height, self.percent))
        high, ticks = min(high, _HIGHEST), list[float]()
        gap = (self.height(high) - self.height(low)) / 16
        for tick in _TICKS:
            if low <= tick <= high and all(abs(self.height(tick) - self.height(ticks)) > gap):
                ticks.append(tick)
        ax.set_yticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
        ax.set_ylim(low, high)
        ax.grid(alpha=0.3)


WEIBULL = Paper("Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_FRECHET = Paper("Fréchet", lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(-y)))
_SEV = WEIBULL._replace(name="smallest extreme value")
_PAPERS = {
    "lognormal": Paper("lognormal", special.ndtri, special.ndtr),
    "log-logistic": Paper("log-logistic", special.logit, special.expit),
    "pareto": Paper("Pareto", lambda p: -np.log1p(-p), lambda y: -np.expm1(-y)),
    "inverse-weibull": _FRECHET,
    "eiwd": _FRECHET,
    "normal": Paper("normal", special.ndtri, special.ndtr),
    "logistic": Paper("logistic", special.logit, special.expit),
    "sev": _SEV,
    "lev": _FRECHET._replace(name="largest extreme value"),
}


def paper_for(model: BoundModel) -> Paper:
    """The paper on which each of the model's families is straight, if they share one; otherwise Weibull's."""
    usual = _SEV if model.base.signed else WEIBULL  # the same heights, against a plain axis
    papers = {_PAPERS.get(model.base.families[k].name, usual) for k in model.base.failing}
    return papers.pop() if len(papers) == 1 else usual
