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
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.optimise.modes import climb
from lifebayes.inference.optimise.newton import over_sets
from lifebayes.inference.problem import Problem, density_of
from lifebayes.inference.stack import as_stack
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.rows import takes_labels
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
    problem: Problem,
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


def _is_slow(problem: Problem) -> bool:
    model = problem.model
    return bool(model.has_conditions or model.components > 1 or problem.joint.ends or len(problem.data) > _MANY_ROWS)


def _count_beyond(
    problem: Problem,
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


def _check(problem: Problem) -> None:
    data, model = problem.data, problem.model
    if has_intervals(data):
        raise NotApplicableError("The tests need exact failure times, and some lie only within an interval.")
    if model.has_stackes:
        raise NotApplicableError("The tests need a maximum of the likelihood, and batch effects leave none.")
    if takes_labels(model.base, data) and model.base.labels_survivors and data.component[~data.failed].any():
        raise NotApplicableError("The tests cannot simulate survivors whose component is known.")
    if data.failures <= len(model.free) - len(model.hyperparameters):
        raise NotApplicableError("The tests need more failures than the model has parameters.")
    if not problem.likelihood_search.modes or MaximumLikelihood(problem).trouble:
        raise NotApplicableError("The tests need a maximum of the likelihood, and none was found.")


def _experiment(problem: Problem, applied: AppliedScheme | None) -> Experiment | None:
    """The tests to simulate, or None for the conditional bootstrap.

    That is exact for a right-truncated sample, and unlike the test itself it draws no units to discard.
    """
    if applied is None or isinstance(applied.scheme, RightTruncated):
        return None
    return applied.experiment(problem.data, problem.model.structure)


def _random_part(problem: Problem, rng: np.random.Generator) -> Problem:
    """The problem itself, unless it is too large to fit hundreds of times."""
    if len(problem.data) <= _MANY_ROWS and problem.data.failures <= _MOST_FAILURES:
        return problem
    data = distinct_rows(problem.data, {name.casefold() for name in problem.model.structure.data_columns})
    share = min(_MOST_FAILURES / data.failures, _MOST_ROWS / len(data))
    if share >= 1 or not data.exchangeable:
        return problem
    count = rng.binomial(data.count, share)
    return Problem(problem.model.unbound, data.take(count > 0, count=count[count > 0]))


def _distances(problem: Problem, at: Coordinates | None = None) -> np.ndarray:
    """The `STATISTICS`. A failure on which a fitted threshold sits says nothing, and is left out."""
    data, residual = problem.data, residuals(problem, at)
    at_end = data.failed & ((residual < _AT_END) | (residual > -np.log(_AT_END))) & bool(problem.joint.ends)
    return distances(residual, data.failed, data.count if at_end.all() else data.count * ~at_end)


def _refitted(problem: Problem, samples: Sequence[Lifetimes]) -> Iterator[np.ndarray]:
    """The statistics of those samples that could have been tested, as the real data could."""
    problems = []
    for sample in samples:
        with suppress(InputError):
            problems.append(Problem(problem.model.unbound, sample))
    with as_stack(problems):
        for refit in problems:
            with suppress(InputError):
                if problem.joint.has_unlabelled_failures and not (
                    problem.model.has_conditions or problem.joint.ends
                ):
                    yield _distances(refit, refit.together(_nearby_maxima, problem))
                else:
                    _check(refit)
                    yield _distances(refit)


@np.errstate(all="ignore")
def _nearby_maxima(problems: Sequence[Problem], origin: Problem) -> list[Coordinates | InputError]:
    """The maxima reached from the fit that the data were simulated from.

    Components without labels give many maxima, and a search for them all would take a hundred times as long.
    """
    joint, start, density = origin.joint, origin.maximum_likelihood, density_of(problems)

    def coordinates(u: list[np.ndarray]) -> Coordinates:
        return joint.named(joint.flat_transform(u).coordinates)

    def log_likelihood(u: list[np.ndarray], which: np.ndarray) -> np.ndarray:
        found = density.likelihood(coordinates(u), which)
        return np.where(found < np.inf, found, -np.inf)

    size = len(problems)
    points, frames = np.tile(start.point, (size, 1, 1)), np.tile(start.frame, (size, 1, 1, 1))
    return [
        coordinates(list(search.modes[0].point))
        if search.modes
        else InputError("There is no maximum nearby.")
        for search in climb(over_sets(log_likelihood), np.arange(size), points, frames)
    ]


def as_simulations(simulations: object) -> int | None:
    if simulations is None:
        return None
    if not isinstance(simulations, int | np.integer) or not (simulations == 0 or simulations >= _FEWEST):
        raise InputError(
            f"The number of simulations is {simulations}. Give a whole number of {_FEWEST} or more, or 0 to "
            "leave out the tests of fit."
        )
    return int(simulations)
