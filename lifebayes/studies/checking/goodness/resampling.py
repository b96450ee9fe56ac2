"""Data sets simulated from a fitted model, and observed in the way that the real one was."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.records import Records
from lifebayes.errors import InputError
from lifebayes.inference.problem import Problem
from lifebayes.models.distributions.curves.population import Population
from lifebayes.studies.checking.goodness.distances import Fitted

_FEW_UNITS = 5  # a smaller cell says too little of its censoring, and takes that of all the data


class Tests(NamedTuple):
    """A scheme, and the rows of each life test that was run under it."""

    scheme: Scheme
    rows: list[np.ndarray]

    @classmethod
    def find(cls, scheme: Scheme, data: Lifetimes, columns: Collection[str]) -> Tests:
        """The data are one test, or one for each level of one of the `columns`, given in lower case."""
        try:
            scheme.validate(data)
        except InputError:
            for levels in (cells for name, cells in data.columns.items() if name.casefold() in columns):
                with suppress(InputError):
                    parts = [np.flatnonzero(levels == level) for level in dict.fromkeys(levels.tolist())]
                    for rows in parts:
                        scheme.validate(data.take(rows))
                    return cls(scheme, parts)
            raise
        return cls(scheme, [np.arange(len(data))])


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
    """Simulates under the scheme of `tests`, or else by Davison and Hinkley's conditional bootstrap.

    In that, each unit keeps its conditions, entry and cutoff. A survivor keeps its time of censoring, and a
    unit that failed draws a later one from the Kaplan-Meier estimate of the censoring times.
    """

    def __init__(self, problem: Problem, tests: Tests | None) -> None:
        self.data, self.fitted, self.distribution = (
            problem.data,
            Fitted.of(problem),
            problem.joint.distribution,
        )
        data, used = self.data, {name.casefold() for name in problem.model.structure.data_columns}
        self.columns = {name: cells for name, cells in data.columns.items() if name.casefold() in used}
        self.step = resolution(data)
        labelled = data.count @ (data.failed & (data.component > 0)) * self.distribution.uses_labels
        self.labelled_share = labelled / data.failures
        populations: list[Any] = (
            [self._populations(tests.scheme, rows) for rows in tests.rows] if tests else [None]
        )
        self.tests, self.populations = tests if all(populations) else None, populations

    def draw(self, size: int, rng: np.random.Generator) -> list[Lifetimes]:
        """Fewer than `size` if some cannot be observed, as when a test would never end."""
        if not self.tests:
            return self._conditional(size, rng)
        found = []
        for _ in range(size):
            with suppress(InputError):
                found.append(self._under_scheme(self.tests, rng))
        return found

    def _population(self, rows: np.ndarray) -> Population | None:
        """None if these rows do not all have one distribution."""
        rows = rows[self.data.count[rows] > 0]
        if len(np.unique(self.fitted.cell[rows])) != 1:
            return None
        return Population(self.distribution, self.fitted.at(rows[0]), {})

    def _populations(self, scheme: Scheme, rows: np.ndarray) -> Any:
        if not isinstance(scheme, JointTest) or not self.columns:
            return self._population(rows)
        if list(self.columns) != [scheme.column]:
            return None
        levels = self.columns[scheme.column][rows]
        return {level: self._population(rows[levels == level]) for level in set(levels.tolist())}

    def _under_scheme(self, tests: Tests, rng: np.random.Generator) -> Lifetimes:
        parts, columns = [], []
        for rows, population in zip(tests.rows, self.populations, strict=True):
            scheme = tests.scheme
            if isinstance(scheme, Records):
                scheme = replace(scheme, n=int(self.data.count[rows].sum()) // scheme.k)
            parts.append(part := scheme.simulate(population, rng, labelled=self.labelled_share > 0))
            own = {name: np.repeat(cells[rows[:1]], len(part)) for name, cells in self.columns.items()}
            columns.append(own | part.columns)
        fields = {name: np.concatenate([getattr(part, name) for part in parts]) for name in FIELDS}
        fields["component"] *= rng.random(len(fields["count"])) < self.labelled_share
        for end in ("lower", "upper"):
            fields[end] = self._rounded(fields[end], fields["cutoff"])
        joined = {name: np.concatenate([own[name] for own in columns]) for name in self.columns}
        return Lifetimes(**fields, columns=joined, exchangeable=self.data.exchangeable)  # type: ignore[arg-type]

    def _rounded(self, times: np.ndarray, latest: np.ndarray) -> np.ndarray:
        rounded = np.maximum(np.round(times / self.step), 1) * self.step if self.step else times
        return np.minimum(rounded, latest)

    def _censoring(self, failures: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """For each simulation and each of these failed units, when it would have been censored."""
        data, cell = self.data, self.fitted.cell
        key = np.where(np.bincount(cell, data.count)[cell] < _FEW_UNITS, -1, cell)
        found = np.empty((size, len(failures)))
        for one in np.unique(key[failures]):
            own, count = key[failures] == one, data.count * ((cell == one) | (one < 0))
            left = ~data.failed & (count > 0) & (data.lower > data.entry)
            ages, place = np.unique(data.lower[left], return_inverse=True)
            leaving = np.bincount(place, count[left], len(ages))
            staying = _units_below(data.entry, count, ages, "left") - _units_below(
                data.lower, count, ages, "right"
            )
            hazard = np.append(0, np.log1p(leaving / np.maximum(staying, 1e-100)).cumsum())
            reached = hazard[np.searchsorted(ages, data.lower[failures[own]])]
            chosen = np.searchsorted(hazard[1:], reached + rng.standard_exponential((size, own.sum())))
            found[:, own] = np.append(ages, np.inf)[chosen]
        return found

    @np.errstate(all="ignore")
    def _conditional(self, size: int, rng: np.random.Generator) -> list[Lifetimes]:
        """A row of survivors yields a binomial number of failures, so its count is never expanded."""
        data, fitted = self.data, self.fitted
        failures = np.repeat(np.flatnonzero(data.failed), data.count[data.failed])
        running = np.flatnonzero(~data.failed)
        rows, units = np.append(failures, running), np.append(np.ones_like(failures), data.count[running])
        end = np.hstack([self._censoring(failures, size, rng), np.tile(data.lower[running], (size, 1))])
        truncated = data.cutoff[rows] < np.inf
        end = np.where(truncated, data.cutoff[rows], end)
        if len(self.distribution.failing) < len(self.distribution.families):  # no one waits for ever
            end = np.where(end < np.inf, end, data.lower.max())
        entered = fitted.cumulative_hazard(data.entry[rows], rows)
        chance = np.abs(np.expm1(entered - fitted.cumulative_hazard(end, rows)))
        failing = rng.binomial(units, np.where(truncated, 1, chance))
        simulation, place = np.divmod(np.repeat(np.arange(failing.size), failing.ravel()), len(rows))
        hazard = entered[place] - np.log1p(-chance[simulation, place] * (1 - rng.random(len(place))))
        x = fitted.at(rows[place])
        lives = np.exp(fitted.curves.log_quantile_at(x, log1mexp(-hazard)))
        labels = self._labels(x, lives, rng)
        lives = np.maximum(self._rounded(lives, end[simulation, place]), data.entry[rows[place]])
        found = []
        for n, own in enumerate(np.split(np.arange(len(place)), failing.sum(1).cumsum()[:-1])):
            left = np.flatnonzero(units > failing[n])
            source = rows[np.append(place[own], left)]
            with suppress(InputError):
                found.append(
                    Lifetimes(
                        np.append(lives[own], end[n, left]),
                        np.arange(len(source)) < len(own),
                        np.append(np.ones(len(own)), (units - failing[n])[left]),
                        component=np.append(labels[own], 0 * left),
                        entry=data.entry[source],
                        cutoff=data.cutoff[source],
                        columns={name: cells[source] for name, cells in self.columns.items()},
                    )
                )
        return found

    def _labels(self, x: dict[str, Any], lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self.labelled_share:
            return np.zeros(len(lives), dtype=int)
        edges = Population(self.distribution, x, {}).component_shares(lives).cumsum(1)[:, :-1]
        labels = 1 + (edges < rng.random((len(lives), 1))).sum(1)
        return labels * (rng.random(len(lives)) < self.labelled_share)


def _units_below(times: np.ndarray, count: np.ndarray, ages: np.ndarray, side: Any) -> np.ndarray:
    """How many units have a time below each of the ages, or on the `side` "right" also equal to it."""
    order = np.argsort(times)
    return np.append(0, count[order].cumsum())[np.searchsorted(times[order], ages, side)]
