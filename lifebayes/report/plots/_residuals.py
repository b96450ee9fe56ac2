"""Cox-Snell residuals, which put all the units of any model on one scale."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lifebayes._arrays import log1mexp, log_sum_exp
from lifebayes.data.empirical import empirical
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import Solution
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.report.plots._ages import paper_points
from lifebayes.report.plots._canvas import DATA, FIT, axes, finish, log_scale
from lifebayes.report.plots._fitted import cautions, points
from lifebayes.report.plots._paper import WEIBULL

_MOST_POINTS, _MOST_VALUES = 400, 2_000_000
_SMALLEST, _LARGEST = 1e-100, 700.0


def residuals(posterior: Posterior, *, ax: Axes | None = None) -> Axes:
    """The Cox-Snell residuals on Weibull paper. If the model is right, they follow the line.

    A unit's residual is its cumulative hazard, at its own conditions and given its truncation.
    """
    solution = lifetime_solution_of(posterior)
    seen = empirical(cox_snell(solution))
    at, failed = paper_points(seen)
    if not len(at):
        raise NotApplicableError(
            "Residuals need failures to set against the survivors, and there are too few."
        )
    heights = np.r_[np.log(at), WEIBULL.height(failed)]
    low, high = heights.min() - 0.5, heights.max() + 0.5
    ax, line = axes(ax), np.linspace(low, min(high, 3.3), 50)
    ax.plot(np.exp(line), WEIBULL.percent(line), color=FIT, linewidth=2, label="if the model is right")
    ax.plot(
        at, failed, "o", color=DATA, markersize=4 if len(at) < 200 else 2, label=f"residuals ({seen.name})"
    )
    WEIBULL.rule(ax, *WEIBULL.percent([low, high]))
    log_scale(ax, "x", np.exp(low), np.exp(high))
    return finish(ax, "Cox–Snell residual", "percent below (Weibull scale)", cautions(solution))


@np.errstate(all="ignore")
def cox_snell(solution: Solution) -> Lifetimes:
    """The data with each age t replaced by -ln P(life > t | entry < life ≤ cutoff), a unit exponential.

    That probability is averaged over the posterior. A censored age gives a censored residual.
    """
    model, data = solution.model, solution.data.take(solution.data.count > 0)
    every = {name: np.ravel(value) for name, value in points(solution).items()}
    size = max(map(len, every.values()))
    chosen = np.linspace(0, size - 1, np.clip(_MOST_VALUES // len(data), 5, _MOST_POINTS)).astype(int)
    x = {name: np.broadcast_to(value, size)[chosen] for name, value in every.items()}
    # Each argument is shaped (row, posterior point), or (1, posterior point) if it is the same in every row.
    arguments = {
        name: value.reshape(len(chosen), -1).T for name, value in model.arguments_by_row(data, x).items()
    }

    def log_survival(ages: np.ndarray) -> np.ndarray:
        """ln S, shaped (row, posterior point)."""
        t = ages[:, None]
        log_s = Curves(model.distribution).log_survival(
            arguments, np.log(np.where((t > 0) & (t < np.inf), t, 1))
        )
        return np.where(t == np.inf, -np.inf, np.where(t > 0, log_s, 0))

    at_cutoff = log_survival(data.cutoff)

    def log_until_cutoff(ages: np.ndarray) -> np.ndarray:
        log_s = log_survival(ages)
        return np.where(log_s > at_cutoff, log_s + log1mexp(np.minimum(at_cutoff - log_s, 0)), -np.inf)

    seen = log_until_cutoff(data.entry)

    def residual(ages: np.ndarray) -> np.ndarray:
        logs = np.fmin(log_until_cutoff(ages) - seen, 0)
        failed = -np.expm1(logs).mean(1)  # which keeps the digits of a small residual
        late = np.log(logs.shape[1]) - log_sum_exp(np.maximum(logs, -_LARGEST), (1,))[:, 0]
        return np.where(failed < 0.5, -np.log1p(-failed), late)

    lower = residual(data.lower)
    upper = np.where(data.failed, np.maximum(residual(data.upper), np.maximum(lower, _SMALLEST)), np.inf)
    return Lifetimes(lower=np.where(data.lower == data.upper, upper, lower), upper=upper, count=data.count)
