"""A test of fit for failures known only within intervals: the model against one with a freer hazard.

The ages are cut into a few *bands*, with about as many failures in each. In the larger model the hazard is
multiplied by a free factor in each band but the first, and all the parameters are fitted afresh. Twice the
gain in log-likelihood is about chi-squared. Under groups or formulas, the bands end at the same quantiles in
every cell.

Only the likelihood is used, so the times of the inspections need not be known, nor be the same for all units.
If they are the same, and each ends a band, this is the multinomial likelihood-ratio (G²) test.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.near_maximum import NearMaximum
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.optimise.ascent import ascend
from lifebayes.inference.optimise.newton import differences
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.studies.checking.loo import distinct_rows

_FEWEST_FAILURES, _FAILURES_IN_BAND, _MOST_BANDS = 10, 5, 8
_MOST_PARAMETERS = 25
_CHUNK = 2**16  # points × rows in one pass
_CLEAR = 0.001  # a p-value so small stands even if the larger model's likelihood could rise further
# The factors can nearly imitate a parameter, and the larger model then has a long level ridge. A penalty with
# this width, in standard errors, keeps the search from wandering off along it. It can only raise the p-value.
_LEASH = 30.0


class BandTest(NamedTuple):
    ratio: float  # twice the gain in log-likelihood
    freedom: int
    p_value: float


def has_intervals(data: Lifetimes) -> bool:
    """Whether some failure is known only to lie within an interval."""
    return bool((data.failed & (data.lower < data.upper) & (data.count > 0)).any())


@np.errstate(all="ignore")
def band_test(problem: LifetimeProblem) -> BandTest:
    """The test against a freer hazard. Raises `InputError`, with the reason, if it cannot be made."""
    from scipy.special import chdtrc

    _check(problem)
    banded = _Banded(problem)
    if not (freedom := banded.freedom()):
        raise NotApplicableError("The test needs failures at more inspections than the model has parameters.")
    origin = np.zeros(banded.size)

    def penalised(points: np.ndarray) -> np.ndarray:
        return banded.log_likelihood(points) - ((points / _LEASH) ** 2).sum(1) / 2

    def derivatives(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, gradient, hessian = differences(
            lambda at: penalised(at[0])[None], point[None], np.eye(banded.size)[None], 3e-3
        )
        return gradient[0], hessian[0]

    top = ascend(lambda point: float(penalised(point[None])[0]), derivatives, origin)
    ratio = 2 * float(np.subtract(*banded.log_likelihood(np.array([top.point, origin]))))
    p_value = float(chdtrc(freedom, ratio))
    if not (top.settled or p_value < _CLEAR):
        raise NotApplicableError("The search for the greatest likelihood did not settle.")
    return BandTest(ratio, freedom, p_value)


def _check(problem: LifetimeProblem) -> None:
    if problem.model.has_batches:
        raise NotApplicableError("The test needs a maximum of the likelihood, and batch effects leave none.")
    if problem.data.failures < _FEWEST_FAILURES:
        raise NotApplicableError(f"The test for inspection data needs {_FEWEST_FAILURES} failures or more.")
    if len(problem.model.free) > _MOST_PARAMETERS:
        raise NotApplicableError(f"The test for inspection data takes up to {_MOST_PARAMETERS} parameters.")
    if not problem.likelihood_search.modes or MaximumLikelihood(problem).trouble:
        raise NotApplicableError("The test needs a maximum of the likelihood, and none was found.")


class _Banded:
    """The larger model. Its points are shaped (point, size), and are 0 at the model's own maximum.

    A point holds the moves of the parameters, in standard errors, and then the log factors, scaled likewise.
    """

    def __init__(self, problem: LifetimeProblem) -> None:
        model = problem.model
        self._rows = rows = distinct_rows(problem.data, {c.casefold() for c in model.structure.data_columns})
        self._near = NearMaximum(problem, rows)
        self._curves = Curves(model.distribution)
        self._ages = np.array([rows.lower, rows.upper, rows.entry, rows.cutoff])
        self._exact, self._parameters = rows.lower == rows.upper, len(model.free)
        fitted = self._arguments(self._near.coordinates(np.zeros((1, self._parameters))))
        reached = self._hazard(fitted, rows.upper)[0]
        edges = _band_edges(reached[rows.failed], rows.count[rows.failed])
        self._band = np.searchsorted(edges, reached)
        self._edge_ages = [np.exp(self._curves.log_quantile_at(fitted, log1mexp(-h))).ravel() for h in edges]
        self._factor_error = np.sqrt((len(edges) + 1) / rows.failures)
        self.size = self._parameters + len(edges)

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        """The factors act on the times alone: given its time, a failure's label keeps its probability."""
        totals = []
        for part in np.array_split(points, min(len(points), 1 + len(points) * len(self._rows) // _CHUNK)):
            x, plain, banded, log_factors = self._hazards(part)
            change = self._terms(banded) - self._terms(plain) + log_factors[:, self._band] * self._exact
            totals.append(self._near.log_likelihood(x) + change @ self._rows.count)
        return np.concatenate(totals)

    def freedom(self) -> int:
        """How many of the factors change what can be observed in a way that the parameters cannot."""
        nudges = 1e-3 * np.vstack([np.eye(self.size), -np.eye(self.size)])
        x, plain, banded, log_factors = self._hazards(nudges)
        by_row = self._near.by_row(x) + log_factors[:, self._band] * self._exact
        beyond_hazards = by_row - self._terms(plain)  # from exact failures' log hazards, and from labels
        entry, cutoff = banded[2:]
        failed_by_ends = log1mexp(entry - banded[:2]) - log1mexp(entry - cutoff)  # given any truncation
        ahead, behind = np.split(np.hstack([*failed_by_ends, beyond_hazards]), 2)
        slopes = np.where(np.isfinite(ahead - behind), ahead - behind, 0.0)
        lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
        slopes /= np.where(lengths > 1e-11, lengths, np.inf)
        ranks = [np.linalg.matrix_rank(part, tol=1e-5) for part in (slopes, slopes[: self._parameters])]
        return int(ranks[0] - ranks[1])

    def _arguments(self, x: Coordinates) -> Coordinates:
        """The distribution's arguments, each shaped (point, row) or broadcasting to that."""
        return {name: np.reshape(value, (-1, 1)) for name, value in x.items()} | self._near.predicted(x)

    def _hazard(self, arguments: Coordinates, ages: np.ndarray) -> np.ndarray:
        """The cumulative hazard at an age for each row. It is 0 at age 0, and infinite at an infinite age."""
        within = (ages > 0) & (ages < np.inf)
        return np.where(within, -self._curves.log_survival(arguments, np.log(ages)), ages)

    def _hazards(self, points: np.ndarray) -> tuple[Coordinates, np.ndarray, np.ndarray, np.ndarray]:
        """The coordinates; the cumulative hazards without and with the factors; and each band's log factor.

        The hazards are at each row's lower and upper end, entry and cutoff, shaped (4, point, row).
        """
        x = self._near.coordinates(points[:, : self._parameters])
        log_factors = np.pad(self._factor_error * points[:, self._parameters :], ((0, 0), (1, 0)))
        arguments, shape = self._arguments(x), (len(points), len(self._rows))
        plain = np.array([np.broadcast_to(self._hazard(arguments, ages), shape) for ages in self._ages])
        edges: list[Any] = [0.0, *(self._hazard(arguments, ages) for ages in self._edge_ages), np.inf]
        banded = sum(
            factor[:, None] * (np.clip(plain, start, end) - start)
            for factor, start, end in zip(np.exp(log_factors.T), edges, edges[1:], strict=False)
        )
        return x, plain, np.asarray(banded), log_factors

    def _terms(self, hazards: np.ndarray) -> np.ndarray:
        """One unit's log-likelihood for each row, less its label and an exact failure's log hazard."""
        lower, upper, entry, cutoff = hazards
        failing = np.where(self._exact, 0.0, log1mexp(lower - upper))
        return entry - lower + failing - log1mexp(entry - cutoff)


def _band_edges(reached: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Where the bands meet, from the cumulative hazards at which the failures were found."""
    bands = min(count.sum() // _FAILURES_IN_BAND, _MOST_BANDS)
    distinct, place = np.unique(reached, return_inverse=True)
    if len(distinct) <= max(bands, 3):
        return distinct[:-1]
    bands = min(bands, round(2 * count.sum() ** 0.2))  # more would cost power
    passed = np.bincount(place, count).cumsum()
    chosen = np.unique(np.searchsorted(passed, passed[-1] * np.arange(1, bands) / bands))
    return distinct[np.unique(np.minimum(chosen, len(distinct) - 2))]
