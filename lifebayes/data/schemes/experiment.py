"""The life tests behind one data set, and how to run them again on simulated units."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes.joint import JointTest, sample_numbers
from lifebayes.data.schemes.life_tests import FirstFailure, LifeTest
from lifebayes.data.schemes.population import Population, check_ends, draw
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.errors import InputError

_MOST_AT_ONCE = 2**20  # lifetimes, which bounds the memory
# Rows in the making: an array for each of `FIELDS`, each row's "group", and for many data sets its "run".
_Arrays = dict[str, np.ndarray]


class Runs(NamedTuple):
    """The rows of many simulated data sets together, with the number of each row's data set and group."""

    rows: Lifetimes
    run: np.ndarray
    group: np.ndarray

    def apart(self) -> Iterator[Lifetimes]:
        """Each data set by itself."""
        order = np.argsort(self.run, kind="stable")
        return map(self.rows.take, np.split(order, np.flatnonzero(np.diff(self.run[order])) + 1))


@dataclass(frozen=True, eq=False)
class Experiment:
    """A life test under each of `schemes`.

    A *group* is the units that come from one population: those of a test, or of one sample of a joint test.
    Each of `columns` has a value for each group, in the order of the tests and of their samples.
    """

    schemes: tuple[Scheme, ...]
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def units(self) -> int:
        return sum(scheme.units for scheme in self.schemes)

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """For each group, its value in each column."""
        groups = range(sum(map(_groups_in, self.schemes)))
        return [{name: values[group] for name, values in self.columns.items()} for group in groups]

    def simulate(
        self, populations: Sequence[Population], rng: np.random.Generator, labelled: bool = True
    ) -> Lifetimes:
        """One data set, from a population for each group. Failures keep their component if `labelled`."""
        if len(self.schemes) == 1 and not self.columns:  # there is nothing to join or to add
            return _simulate(self.schemes[0], populations, rng, labelled)
        tests = [
            _as_arrays(scheme, _simulate(scheme, populations[groups], rng, labelled), groups)
            for scheme, groups in self._tests()
        ]
        return self._as_data(_end_to_end(tests))

    def repeat(
        self, populations: Sequence[Population], runs: int, rng: np.random.Generator, labelled: float = 1.0
    ) -> Runs:
        """As `simulate`, so many times, with the share `labelled` of the failures keeping their component.

        The populations' draws must be independent, and not in order of their components. A run is left out
        if one of its tests cannot be observed, as when it would never end. If all are, the error says why.
        """
        tests = [_repeat(scheme, populations, groups, runs, rng) for scheme, groups in self._tests()]
        observed = np.all([np.bincount(test["run"], minlength=runs) > 0 for test in tests], axis=0)
        if not observed.any():
            raise InputError("In every simulated data set, some test cannot end. Use a time limit.")
        arrays = _end_to_end(tests)
        if not observed.all():
            arrays = {name: values[observed[arrays["run"]]] for name, values in arrays.items()}
        if labelled < 1:
            arrays["component"] = arrays["component"] * (rng.random(len(arrays["run"])) < labelled)
        return Runs(self._as_data(arrays), arrays["run"], arrays["group"])

    def _tests(self) -> Iterator[tuple[Scheme, slice]]:
        """Each test's scheme, and the numbers of its groups."""
        first = 0
        for scheme in self.schemes:
            yield scheme, slice(first, first := first + _groups_in(scheme))

    def _as_data(self, arrays: _Arrays) -> Lifetimes:
        fields: dict[str, Any] = {name: arrays[name] for name in FIELDS}
        columns = {name: values[arrays["group"]] for name, values in self.columns.items()}
        exchangeable = all(scheme._exchangeable for scheme in self.schemes)  # noqa: SLF001
        return Lifetimes(**fields, columns=columns, exchangeable=exchangeable)


def _groups_in(scheme: Scheme) -> int:
    return len(scheme.samples) if isinstance(scheme, JointTest) else 1


def _simulate(
    scheme: Scheme, populations: Sequence[Population], rng: np.random.Generator, labelled: bool
) -> Lifetimes:
    """One test, from the populations of its own groups."""
    if isinstance(scheme, JointTest):
        return scheme.simulate(populations, rng, labelled=labelled)
    return scheme.simulate(populations[0], rng, labelled=labelled)


def _as_arrays(scheme: Scheme, data: Lifetimes, groups: slice) -> _Arrays:
    sample = (
        sample_numbers(scheme, data.columns) if isinstance(scheme, JointTest) else np.zeros(len(data), int)
    )
    return {name: getattr(data, name) for name in FIELDS} | {"group": groups.start + sample}


def _end_to_end(parts: Sequence[_Arrays]) -> _Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _repeat(
    scheme: Scheme, populations: Sequence[Population], groups: slice, runs: int, rng: np.random.Generator
) -> _Arrays:
    """Many runs of one test: together if its stopping rule is all there is to it, and otherwise in turn."""
    at_once = isinstance(scheme, LifeTest) and not isinstance(scheme, FirstFailure | JointTest)
    step = max(1, _MOST_AT_ONCE // scheme.units) if at_once else 1
    parts: list[_Arrays] = []
    for first in range(0, runs, step):
        try:
            if at_once and isinstance(scheme, LifeTest):
                part = _run_together(scheme, populations[groups.start], min(step, runs - first), rng)
                part |= {"run": first + part["run"], "group": np.full(len(part["run"]), groups.start)}
            else:
                part = _as_arrays(scheme, _simulate(scheme, populations[groups], rng, True), groups)
                part["run"] = np.full(len(part["group"]), first)
        except InputError:
            if not parts and first + step >= runs:
                raise
        else:
            parts.append(part)
    return _end_to_end(parts)


def _run_together(scheme: LifeTest, population: Population, runs: int, rng: np.random.Generator) -> _Arrays:
    """The rows of so many tests: their failures, their removals, and the survivors at their stops."""
    rule = scheme._rule()  # noqa: SLF001
    drawn, labels = (values.reshape(runs, -1) for values in draw(population, runs * rule.units, rng))
    unit, lives, seen, removed_by = rule.run(drawn, rng)
    failures = seen.sum(1)
    stop = rule.stop_time(failures, np.where(seen, lives, 0).max(1))
    check_ends(scheme, stop.min(keepdims=True))

    run, rank = np.nonzero(seen)
    withdrawing = (removed_by + rule.units * np.arange(runs)[:, None])[removed_by >= 0]
    removed = np.bincount(withdrawing, minlength=lives.size).reshape(lives.shape) * seen
    times, survivors = lives[seen], np.append(removed[seen], rule.units - failures - removed.sum(1))
    rows = {
        "run": np.concatenate([run, run, np.arange(runs)]),
        "lower": np.concatenate([times, times, stop]),
        "upper": np.append(times, np.full(len(survivors), np.inf)),
        "count": np.append(np.ones_like(run), survivors),
        "component": np.append(labels[run, unit[run, rank]], np.zeros_like(survivors)),
    }
    kept = (rows["count"] > 0) & np.isfinite(stop)[rows["run"]]
    untruncated = {"entry": np.zeros(kept.sum()), "cutoff": np.full(kept.sum(), np.inf)}
    return {name: values[kept] for name, values in rows.items()} | untruncated
