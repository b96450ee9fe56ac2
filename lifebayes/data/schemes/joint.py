"""Joint censoring: several samples share one test, whose rule counts their failures together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.data.schemes.life_tests import LifeTest
from lifebayes.data.schemes.population import Population, check_ends, draw
from lifebayes.data.schemes.rows import Failures, Rows, between, concatenate, exact, missing, survivors
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.data.schemes.stopping import StoppingRule, progressive_rule
from lifebayes.errors import InputError

Populations = Population | Sequence[Population] | Mapping[Any, Population]


@dataclass(frozen=True)
class JointTest(LifeTest):
    """Several samples on one test.

    `sizes` gives each sample's units: a list for samples called 1, 2, ..., or a mapping from their names.
    The data's `column` says which sample each row is of.
    """

    if TYPE_CHECKING:  # each scheme declares these where they stand among its arguments

        @property
        def sizes(self) -> Any: ...

        @property
        def column(self) -> str: ...

    @property
    def samples(self) -> tuple[str, ...]:
        """The samples' names, in order."""
        return tuple(name for name, _ in self.sizes)

    @property
    def _sizes(self) -> np.ndarray:
        return np.array([size for _, size in self.sizes])

    def observe(
        self,
        times: ArrayLike,
        component: ArrayLike | None = None,
        *,
        sample: ArrayLike | None = None,
        removed: ArrayLike | None = None,
    ) -> Lifetimes:
        """The data of a test with failures at `times`, each of them in the `sample` that is named.

        `removed`, of shape (failures, samples), gives how many of each sample were withdrawn at each failure.
        """
        if sample is None:
            raise InputError(f"{self} needs each failure's sample. Pass sample=[...], beside the times.")
        data = Lifetimes(times, component=component, columns={self.column: sample})
        if removed is not None:
            shape = len(data), len(self.samples)
            if np.shape(removed) != shape:
                raise InputError(
                    f"removed has shape {np.shape(removed)}, not {shape}. "
                    "Give a row for each failure, and in it a number for each sample."
                )
            at, of = np.argwhere(np.asarray(removed)).T
            given = data.columns[self.column]
            rows = concatenate(between(data.lower, data.upper), survivors(data.lower[at]))
            rows.number[len(data) :] = np.asarray(removed)[at, of]
            which = np.concatenate([sample_numbers(self, data.columns), of])
            data = self._from_rows(self._in_samples(rows, which, given), data.component, labelled=True)
        return self._completed(data)

    def apply(self, data: Lifetimes, *, by: str | None = None) -> Lifetimes:
        """As for any scheme, except that `by` names the samples, unless the data have `column` as well."""
        scheme, by = samples_or_tests(self, data, by)
        return Scheme.apply(scheme, data, by=by)

    def simulate(self, population: Populations, seed: Any = None, *, labelled: bool = True) -> Lifetimes:
        """As for any scheme, with a population for each sample: in a list, by name, or one for them all."""
        self._check_size()
        return self._run(population, np.random.default_rng(seed), labelled)

    def validate(self, data: Lifetimes) -> None:
        super().validate(data)
        self._check_samples(data)

    def _completed(self, data: Lifetimes) -> Lifetimes:
        data = super()._completed(data)
        self._check_samples(data)
        return data

    def _check_samples(self, data: Lifetimes) -> None:
        which = sample_numbers(self, data.columns)
        if (unknown := (which < 0) & (data.count > 0)).any():
            raise InputError(
                f"Under {self}, the data do not say which samples the units withdrawn at time "
                f"{spell_number(data.lower[unknown].min())} came from. Give the survivors rows of their "
                f"own, each with its {self.column}; or pass removed= to observe."
            )
        self._unaccounted(which, data.count)

    def _rows(self, seen: Failures) -> Rows:
        which = sample_numbers(self, seen.columns)
        if (which < 0).any():
            raise InputError(f"A failure has no {self.column}, and {self} needs it. Fill it in.")
        withdrawn = self._withdrawals(seen)
        times, numbers = list(withdrawn), list(withdrawn.values())
        rest = self._unaccounted(which, seen.counts)
        running = np.flatnonzero(rest)
        if len(times) == 1:
            added, of = survivors(times * len(running), rest[running]), running
        else:  # chance shared the removals among the samples, unless only one of them has survivors
            added = survivors(times, numbers)
            of = np.full(len(times), running[0] if len(running) == 1 else -1)
        return self._in_samples(
            concatenate(exact(seen), added), np.append(which, of), seen.columns[self.column]
        )

    def _run(self, population: Populations, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        drawn = [
            draw(source, size, rng) for source, size in zip(self._each(population), self._sizes, strict=True)
        ]
        lives, labels = map(np.concatenate, zip(*drawn, strict=True))
        which = np.repeat(np.arange(len(drawn)), self._sizes)
        unit, in_order, seen, removed_by = (line[0] for line in self._rule().run(lives[None], rng))
        failed, times = unit[seen], in_order[seen]
        check_ends(self, times)
        ends = np.column_stack([np.where(removed_by < 0, times[-1], in_order[removed_by]), which[unit]])
        ends, counts = np.unique(ends[~seen], axis=0, return_counts=True)
        rows = concatenate(between(times, times), survivors(ends[:, 0], counts))
        rows = self._in_samples(rows, np.append(which[failed], ends[:, 1]).astype(int))
        return self._from_rows(rows, labels[failed], labelled)

    def _each(self, population: Any) -> list[Population]:
        """A population for each sample."""
        if isinstance(population, Mapping):
            named = {level_name(name): source for name, source in population.items()}
            sources = [named[name] for name in self.samples] if named.keys() == set(self.samples) else []
        else:
            sources = (
                list(population) if isinstance(population, list | tuple) else [population] * len(self.sizes)
            )
        if len(sources) != len(self.samples):
            raise InputError(
                f"{self} has the samples {', '.join(self.samples)}. Give one population for each of them."
            )
        return sources

    def _unaccounted(self, which: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """How many units of each sample are not among these rows."""
        listed = np.bincount(which[which >= 0], counts[which >= 0], len(self.samples)).astype(np.int64)
        for (name, size), number in zip(self.sizes, listed, strict=True):
            if number > size:
                raise InputError(
                    f"{self} has {size} units in sample {name}, but the data have {number}. Correct the "
                    f"sizes, or give the survivors rows of their own, each with its {self.column}."
                )
        return self._sizes - listed

    def _in_samples(self, rows: Rows, which: np.ndarray, like: np.ndarray | None = None) -> Rows:
        """The rows with their column of samples: text if `like` is, and otherwise numbers if they can be."""
        names = np.array(self.samples, dtype=object)
        if like is None or like.dtype != object:
            with suppress(ValueError):
                names = names.astype(float)
        return rows._replace(columns={self.column: np.append(names, missing(names, 1))[which]})


def sample_numbers(scheme: JointTest, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each row's sample, as its place in the scheme's `samples`, or −1 where it is missing."""
    if scheme.column not in columns:
        raise InputError(
            f"{scheme} needs each row's sample, but the data have no column {scheme.column}. "
            f"Add it, or name another with column=NAME. They have: {', '.join(columns) or 'no others'}."
        )
    places = {name: place for place, name in enumerate(scheme.samples)} | {"": -1}
    names = list(map(level_name, columns[scheme.column]))
    if strangers := [name for name in names if name not in places]:
        raise InputError(
            f"The data have {scheme.column} {strangers[0]}, but the samples of {scheme} are "
            f"{', '.join(scheme.samples)}. Name each sample with its size, as in (A=10,B=12)."
        )
    return np.array([places[name] for name in names], dtype=int)


def samples_or_tests(scheme: Scheme, data: Lifetimes, by: str | None) -> tuple[Scheme, str | None]:
    """The scheme, and the column whose levels are separate tests under it, if any.

    A joint scheme takes the levels of `by` as its samples instead, unless the data have its own column too.
    """
    if not isinstance(scheme, JointTest) or by is None:
        return scheme, by
    if by != scheme.column and scheme.column in getattr(data, "columns", ()):
        return scheme, by
    renamed: dict[str, Any] = {"column": by}
    return replace(scheme, **renamed), None


@dataclass(frozen=True)
class JointTypeII(JointTest):
    """The samples run together until there are `failures` failures among them all."""

    name = "joint-type-2"
    _unnamed = 2
    sizes: Any
    failures: int
    column: str = "sample"

    def _rule(self) -> StoppingRule:
        return StoppingRule(int(self._sizes.sum()), self.failures)


@dataclass(frozen=True)
class JointProgressive(JointTest):
    """`Progressive` on the pooled samples: each removal is a random choice among all running units."""

    name = "joint-progressive"
    removals: Sequence[int]
    sizes: Any
    column: str = "sample"

    def _rule(self) -> StoppingRule:
        return progressive_rule(self.removals)

    def _check_arguments(self) -> None:
        if self._sizes.sum() != self.units:
            raise InputError(
                f"The failures and removals of {self} come to {self.units} units, but its samples to "
                f"{self._sizes.sum()}. Make the two agree."
            )
