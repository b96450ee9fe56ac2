"""P-values by the parametric bootstrap: each simulated data set is fitted afresh, as the real one was."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import RightTruncated
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.lifetimes.near_maximum import nearby_maxima
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.stack import as_stack
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.labels import takes_labels
from lifebayes.models.schemes import AppliedScheme
from lifebayes.studies.checking.goodness.distances import STATISTICS, distances, residuals
from lifebayes.studies.checking.goodness.inspections import has_intervals
from lifebayes.studies.checking.goodness.resampling import Resampler
from lifebayes.studies.checking.loo import distinct_rows

SIMULATIONS = 499
_SLOW_SIMULATIONS = 199  # where the fits cannot form a stack, need many starts, or have many rows
_MANY_ROWS = 500
_MOST_FAILURES, _MOST_ROWS = 2000, 5000  # of larger data, a random part is tested
_FIRST_ROUND, _LARGEST_ROUND = 20, 160
_AT_END = 1e-9  # in probability, from an end of the range of lives
_FEWEST = 19  # simulations, with which a p-value can just reach 0.05


class Goodness(NamedTuple):
    """The `STATISTICS` and their p-values, which come from so many `simulations`."""

    statistics: dict[str, float]
    p_values: dict[str, float]
    simulations: int
    remark: str


def goodness(
    problem: LifetimeProblem,
    seed: int,
    applied: AppliedScheme | None = None,
    simulations: int | None = None,
    level: float | None = None,
) -> Goodness:
    """The three tests of fit. Raises `InputError`, with the reason, if they cannot be made.

    As in Besag and Clifford's sequential test, simulation stops once each p-value is clearly large. With a
    `level`, it stops as soon as the Anderson-Darling p-value cannot come out at or below that.
    """
    _check(problem)
    rng = np.random.default_rng(seed)
    part = _random_part(problem, rng)
    remark = ""
    if part is not problem:
        _check(part)
        applied, remark = None, f"Goodness of fit is tested on a random {part.data.units:,} of the units."
    experiment = _experiment(part, applied)
    if not part.data.exchangeable and not experiment:
        raise NotApplicableError("Records are simulated under their scheme. Give it, with scheme= in Python.")
    most = simulations or (_SLOW_SIMULATIONS if _is_slow(part) else SIMULATIONS)
    observed = _distances(part)
    beyond, fitted = _count_beyond(part, Resampler(part, experiment), observed, most, level, rng)
    p_values = (beyond + 1) / (fitted + 1)
    return Goodness(
        dict(zip(STATISTICS, observed.tolist(), strict=True)),
        dict(zip(STATISTICS, p_values.tolist(), strict=True)),
        fitted,
        remark,
    )


def observed_statistics(problem: LifetimeProblem) -> dict[str, float]:
    """The `STATISTICS` of all the data, with no p-values. Raises `NotApplicableError` if there are none."""
    _check(problem)
    return dict(zip(STATISTICS, _distances(problem).tolist(), strict=True))


def _is_slow(problem: LifetimeProblem) -> bool:
    is_simple = not problem.model.has_conditions and problem.model.components == 1
    return not is_simple or problem.target.has_moving_ends or len(problem.data) > _MANY_ROWS


def _count_beyond(
    problem: LifetimeProblem,
    resampler: Resampler,
    observed: np.ndarray,
    most: int,
    level: float | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int]:
    """How many simulated data sets reach each `observed` statistic, and how many could be fitted at all."""
    beyond, tried, fitted, refusal = np.zeros(len(STATISTICS)), 0, 0, ""
    while tried < most:
        size = min(max(tried, _FIRST_ROUND), _LARGEST_ROUND, most - tried)
        try:
            samples = resampler.draw(size, rng)
        except InputError as error:
            samples, refusal = [], f"Too few data sets could be simulated from the fit. {error}"
        for statistics in _refitted(problem, samples):
            beyond += ~(statistics < observed * (1 - 1e-6))  # rounded data can give the very same value
            fitted += 1
        tried += size
        cannot_reject = level and beyond[list(STATISTICS).index("ad")] + 1 > level * (most + 1)
        if cannot_reject or beyond.min() >= (most + 1) / 10:
            break
    if fitted < _FEWEST and tried == most:
        raise NotApplicableError(
            refusal or "Too few data sets simulated from the fit have a maximum of the likelihood."
        )
    return beyond, fitted


def _check(problem: LifetimeProblem) -> None:
    data, model = problem.data, problem.model
    if has_intervals(data):
        raise NotApplicableError("The tests need exact failure times, and some lie only within an interval.")
    if model.has_batches:
        raise NotApplicableError("The tests need a maximum of the likelihood, and batch effects leave none.")
    if takes_labels(model.base, data) and model.base.labels_survivors and data.component[~data.failed].any():
        raise NotApplicableError("The tests cannot simulate survivors whose component is known.")
    if data.failures <= len(model.free) - len(model.hyperparameters):
        raise NotApplicableError("The tests need more failures than the model has parameters.")
    if not problem.likelihood_search.modes or MaximumLikelihood(problem).trouble:
        raise NotApplicableError("The tests need a maximum of the likelihood, and none was found.")


def _experiment(problem: LifetimeProblem, applied: AppliedScheme | None) -> Experiment | None:
    """The tests to simulate, or None for the conditional bootstrap.

    That is exact for a right-truncated sample, and unlike the test itself it draws no units to discard.
    """
    if applied is None or isinstance(applied.scheme, RightTruncated):
        return None
    return applied.experiment(problem.data, problem.model.structure)


def _random_part(problem: LifetimeProblem, rng: np.random.Generator) -> LifetimeProblem:
    """The problem itself, unless it is too large to fit hundreds of times."""
    if len(problem.data) <= _MANY_ROWS and problem.data.failures <= _MOST_FAILURES:
        return problem
    data = distinct_rows(problem.data, {name.casefold() for name in problem.model.structure.data_columns})
    share = min(_MOST_FAILURES / data.failures, _MOST_ROWS / len(data))
    if share >= 1 or not data.exchangeable:
        return problem
    count = rng.binomial(data.count, share)
    return LifetimeProblem(problem.model.unbound, data.take(count > 0, count=count[count > 0]))


def _distances(problem: LifetimeProblem, at: Coordinates | None = None) -> np.ndarray:
    """The `STATISTICS`. A failure on which a fitted threshold sits says nothing, and is left out."""
    data, residual = problem.data, residuals(problem, at)
    at_end = (
        data.failed & ((residual < _AT_END) | (residual > -np.log(_AT_END))) & problem.target.has_moving_ends
    )
    return distances(residual, data.failed, data.count if at_end.all() else data.count * ~at_end)


def _refitted(problem: LifetimeProblem, samples: Sequence[Lifetimes]) -> Iterator[np.ndarray]:
    """The statistics of those samples that could have been tested, as the real data could."""
    problems = []
    for sample in samples:
        with suppress(InputError):
            problems.append(LifetimeProblem(problem.model.unbound, sample))
    target = problem.target
    nearby = target.may_have_many_modes and not (problem.model.has_conditions or target.has_moving_ends)
    with as_stack(problems):
        for refit in problems:
            with suppress(InputError):
                if nearby:
                    yield _distances(refit, refit.together(nearby_maxima, problem))
                else:
                    _check(refit)
                    yield _distances(refit)


def as_simulations(simulations: object) -> int | None:
    if simulations is None:
        return None
    if not isinstance(simulations, int | np.integer) or not (simulations == 0 or simulations >= _FEWEST):
        raise InputError(
            f"The number of simulations is {simulations}. Give a whole number of {_FEWEST} or more, or 0 to "
            "leave out the tests of fit."
        )
    return int(simulations)
