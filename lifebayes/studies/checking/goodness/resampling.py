"""Data sets simulated from a fitted model, and observed in the way that the real one was."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.risk_sets import product_limit, risk_sets
from lifebayes.data.schemes.experiment import Experiment
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.models.distributions.curves.population import KnownPopulation
from lifebayes.models.distributions.curves.signed import location
from lifebayes.models.simulator import Simulator, labelled_share
from lifebayes.studies.checking.goodness.distances import Fitted

_FEW_UNITS = 5  # a smaller cell says too little of its censoring, and takes that of all the data


def resolution(data: Lifetimes) -> float:
    """The step to which the failure times were rounded, if ties show that it matters; otherwise 0."""
    times = np.unique(data.lower[data.failed & (data.count > 0)])
    if len(times) == data.failures or not data.exchangeable:
        return 0.0
    for step in np.diff(times, prepend=0).min() / np.arange(1, 11):
        if np.abs(times / step - np.round(times / step)).max() < 1e-3:
            return float(step)
    return 0.0


class Resampler:
    """Runs the `experiment` again, or with none follows Davison and Hinkley's conditional bootstrap.

    In that, each unit keeps its conditions, entry and cutoff. A survivor keeps its time of censoring, and a
    unit that failed draws a later one from the Kaplan-Meier estimate of the censoring times.
    """

    def __init__(self, problem: LifetimeProblem, experiment: Experiment | None) -> None:
        self.model, self.data, self.fitted = problem.model, problem.data, Fitted.of(problem)
        self.distribution, self.cell = self.model.distribution, self.model.cell_of_rows(self.data)
        used = {name.casefold() for name in self.model.structure.data_columns}
        self.columns = {name: cells for name, cells in self.data.columns.items() if name.casefold() in used}
        self.step, self.labelled_share = resolution(self.data), labelled_share(self.model, self.data)
        self.simulator = Simulator(self.model, experiment) if experiment else None

    def draw(self, size: int, rng: np.random.Generator) -> list[Lifetimes]:
        """So many data sets, or fewer if some cannot be observed, as when a test would never end."""
        if not self.simulator:
            return self._conditional(size, rng)
        runs = self.simulator.repeat(self.fitted.x, size, rng, self.labelled_share)
        lower, upper = (self._rounded(ends, runs.rows.cutoff) for ends in (runs.rows.lower, runs.rows.upper))
        return list(runs._replace(rows=runs.rows.take(lower=lower, upper=upper)).apart())

    def _rounded(self, times: np.ndarray, latest: np.ndarray) -> np.ndarray:
        rounded = np.maximum(np.round(times / self.step), 1) * self.step if self.step else times
        return np.minimum(rounded, latest)

    def _censoring(self, failures: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """For each simulation and each of these failed units, when it would have been censored."""
        data, cell = self.data, self.cell
        key = np.where(np.bincount(cell, data.count)[cell] < _FEW_UNITS, -1, cell)
        # A unit that fails at the age at which others are censored is gone before them.
        end = np.where(data.failed, np.nextafter(data.lower, 0), data.lower)
        times = np.empty((size, len(failures)))
        for part in np.unique(key[failures]):
            within, count = key[failures] == part, data.count * ((cell == part) | (part < 0))
            censored = ~data.failed & (count > 0) & (data.lower > data.entry)
            sets = risk_sets(end, censored, count, data.entry)
            # Where the last units leave the step is kept finite, since others may enter later.
            hazard = np.append(0, product_limit(sets.events, np.maximum(sets.passing, 1e-100)).cumsum())
            reached = hazard[np.searchsorted(sets.ages, data.lower[failures[within]])]
            chosen = np.searchsorted(hazard[1:], reached + rng.standard_exponential((size, within.sum())))
            times[:, within] = np.append(sets.ages, np.inf)[chosen]
        return times

    @np.errstate(all="ignore")
    def _conditional(self, size: int, rng: np.random.Generator) -> list[Lifetimes]:
        """Each failed unit is watched afresh, and so is each row of survivors, whose count is never expanded.

        `end` and `failing` are shaped (simulation, watched row).
        """
        data, hazard = self.data, self.fitted.cumulative_hazard
        rows, units, end = self._watched(size, rng)
        entered = hazard(data.entry[rows], rows)
        chance = np.abs(np.expm1(entered - hazard(end, rows)))  # of failing between the entry and the end
        failing = rng.binomial(units, np.where(data.cutoff[rows] < np.inf, 1, chance))

        simulation, place = np.divmod(np.repeat(np.arange(failing.size), failing.ravel()), len(rows))
        reached = entered[place] - np.log1p(-chance[simulation, place] * (1 - rng.random(len(place))))
        arguments = self.fitted.at(rows[place])
        lives = self._lives(arguments, log1mexp(-reached))
        labels = self._labels(arguments, np.maximum(lives, np.finfo(float).tiny), rng)
        delay = self._delays(lives, simulation, size)
        lives, end = lives + delay[simulation], end + delay[:, None]
        entry = np.where(data.entry > 0, data.entry + delay[:, None], 0)
        lives = np.maximum(self._rounded(lives, end[simulation, place]), entry[simulation, rows[place]])

        samples = []
        for n, failed in enumerate(np.split(np.arange(len(place)), failing.sum(1).cumsum()[:-1])):
            running = np.flatnonzero(units > failing[n])
            source = rows[np.append(place[failed], running)]
            with suppress(InputError):
                samples.append(
                    Lifetimes(
                        np.append(lives[failed], end[n, running]),
                        np.arange(len(source)) < len(failed),
                        np.append(np.ones(len(failed)), (units - failing[n])[running]),
                        component=np.append(labels[failed], 0 * running),
                        entry=entry[n, source],
                        cutoff=data.cutoff[source] + delay[n],
                        columns={name: cells[source] for name, cells in self.columns.items()},
                    )
                )
        return samples

    def _lives(self, arguments: dict[str, Any], log_p: np.ndarray) -> np.ndarray:
        curves = self.fitted.curves
        if curves.signed:
            return curves.on_line.log_quantile_at(arguments, log_p)
        return np.exp(curves.log_quantile_at(arguments, log_p))

    def _delays(self, lives: np.ndarray, simulation: np.ndarray, size: int) -> np.ndarray:
        """For each simulation, a time to add to all its ages, so that no life is negative.

        Where every component has a free location, that changes no residual. Otherwise nothing is added, and
        a data set with a negative life is left out.
        """
        base, earliest = self.model.base, np.zeros(size)
        locations = [base.names[k].get(location(base.families[k]) or "") for k in base.failing]
        if all(locations) and not set(locations) & set(map(self.model.argument_of, self.model.fixed)):
            np.minimum.at(earliest, simulation, lives)
        return -2 * earliest

    def _watched(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each failed unit and then each row of survivors: its row in the data, its number of units,
        and in each simulation the age up to which it is watched."""
        data = self.data
        failures = np.repeat(np.flatnonzero(data.failed), data.count[data.failed])
        running = np.flatnonzero(~data.failed)
        rows, units = np.append(failures, running), np.append(np.ones_like(failures), data.count[running])
        end = np.hstack([self._censoring(failures, size, rng), np.tile(data.lower[running], (size, 1))])
        end = np.where(data.cutoff[rows] < np.inf, data.cutoff[rows], end)
        if self.model.can_never_fail:  # no one waits for ever
            end = np.where(end < np.inf, end, data.lower.max())
        return rows, units, end

    def _labels(self, arguments: dict[str, Any], lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The components of failures at these ages, masked as often as the data's are."""
        if not self.labelled_share:
            return np.zeros(len(lives), dtype=int)
        edges = KnownPopulation(self.distribution, arguments, {}).component_shares(lives).cumsum(1)[:, :-1]
        labels = 1 + (edges < rng.random((len(lives), 1))).sum(1)
        return labels * (rng.random(len(lives)) < self.labelled_share)
