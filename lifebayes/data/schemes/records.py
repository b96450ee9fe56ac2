"""Record values: of an endless sequence of observations, only those that beat all before them are kept."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.population import draw
from lifebayes.data.schemes.rows import Failures, Rows, between, concatenate, exact, survivors
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.errors import InputError

# The n-th record takes about exp(n / k) observations, and lies where the tail's probability is exp(−n / k).
_MOST_RECORDS = 100
_LOG_RANGE = 700.0  # of the logarithms of the numbers that double precision holds


@dataclass(frozen=True)
class Records(Scheme):
    """What upper and lower records share. `n`, their number, may be left out except for a simulation."""

    _unnamed = 1
    _exchangeable = False
    _sign: ClassVar[int]  # 1 if the records rise, and −1 if they fall
    n: int | None = None
    k: int = 1

    @abstractmethod
    def _chain(self, seen: Failures) -> Rows:
        """Rows whose likelihood is that of each record given the one before."""

    @abstractmethod
    def _beaten_with(self, population: Any, chances: np.ndarray) -> np.ndarray:
        """The values that one more observation beats with these chances; NaN where there is none."""

    def _check_arguments(self) -> None:
        self._check_number(self.n or 0)

    def _check_number(self, number: int) -> None:
        if number > _MOST_RECORDS * self.k:
            raise InputError(
                f"{self.name} takes at most {_MOST_RECORDS * self.k:,} records, since more would need over "
                f"10^43 observations, but got {number:,}. Give fewer; an ordinary sample needs no scheme."
            )

    @property
    def units(self) -> int:
        """The units in the data's rows, k for each record. The number of observations is unknown."""
        if self.n is None:
            raise InputError(f"{self} does not say how many records there are. Write {self.name}(7), say.")
        return self.n * self.k

    def duration(self, data: Lifetimes) -> float:
        """NaN: record values do not say how long it took to collect them."""
        return math.nan

    def _in_words(self, data: Lifetimes) -> str:
        return f"{data.units // self.k} records"

    def _order(self, times: np.ndarray) -> np.ndarray:
        return np.argsort(self._sign * times, kind="stable")

    def _check_outline(self, data: Lifetimes) -> None:
        """Records have entries or cutoffs, which `validate` goes on to compare."""

    def _as_recorded(self, data: Lifetimes) -> Lifetimes:
        """Sorting would turn any sample into records, so they must come in their own order."""
        rows = np.flatnonzero(data.count)
        steps = self._sign * np.diff(data.lower[rows]) if self._is_bare(data) else np.empty(0)
        if (steps < 0).any():
            before, row = rows[(steps < 0).argmax() :][:2]
            raise InputError(
                f"{data.place(row)} is not a record: {self.name} {'rise' if self._sign > 0 else 'fall'}, but "
                f"{spell_number(data.lower[row])} follows {spell_number(data.lower[before])}. Give only the "
                "records, in the order in which they were set, and check whether they are upper or lower."
            )
        return data

    def _rows(self, seen: Failures) -> Rows:
        if not seen.total or seen.total != (self.n or seen.total):
            raise InputError(
                f"{self} has {self.n or 'one or more'} records, but the data have {seen.total}. "
                "Correct the scheme, or check that every record is there as a failure."
            )
        self._check_number(seen.total)
        tied = (seen.counts > 1) | (np.diff(seen.times, prepend=np.nan) == 0)
        if tied.any():
            raise InputError(
                f"{spell_number(seen.times[tied][0])} comes twice, but a record must beat the one before. "
                "Give it once, or give more digits."
            )
        return self._chain(seen)

    def _run(self, population: Any, rng: np.random.Generator, labelled: bool) -> Lifetimes:
        """Minus the logarithm of the chance of beating a record grows by an exponential step of rate k."""
        has_components = draw(population, 1, rng)[1].any()
        chances = np.exp(-rng.standard_exponential(self.units // self.k).cumsum() / self.k)
        with np.errstate(all="ignore"):
            times = np.asarray(self._beaten_with(population, chances), dtype=float)
        if not ((times > 0) & (times < np.inf)).all() or (self._sign * np.diff(times) <= 0).any():
            raise InputError(
                f"{self} reached records that are infinite, or too extreme for double precision. "
                "Use fewer records, or a population in which every unit fails."
            )
        labels = np.zeros(len(times))
        if labelled and has_components:
            shares = self._method(population, "component_shares", ", or set labelled to false")(times)
            labels = 1 + (np.cumsum(shares, axis=1)[:, :-1] < rng.random((len(times), 1))).sum(axis=1)
        return self._from_times(times, labels)

    def _method(self, population: Any, name: str, otherwise: str = "") -> Any:
        if not hasattr(population, name):
            raise InputError(
                f"To simulate {self}, the population needs a method {name}. Use one that has it{otherwise}."
            )
        return getattr(population, name)


@dataclass(frozen=True)
class UpperRecords(Records):
    """`n` upper records: the successive values of the largest observation so far, or of the `k`-th largest.

    The likelihood is the product of f(r) S(r)^(k−1) / S(q)^k, where q is the record before r. So a record
    is a failure and k − 1 survivors, which all entered at q.

    A simulation needs the population's `reliability(t)`. To label records it also needs
    `component_shares(t)`, of shape (times, components): the chances that a failure at t is of each component.
    """

    name = "upper-records"
    _sign = 1

    def _chain(self, seen: Failures) -> Rows:
        before = np.append(0.0, seen.times[:-1])
        return concatenate(exact(seen, entry=before), survivors(seen.times, self.k - 1, entry=before))

    def _beaten_with(self, population: Any, chances: np.ndarray) -> np.ndarray:
        """By bisection in ln t. A quantile would not do: 1 − chance rounds to 1 within some 37 records."""
        reliability = self._method(population, "reliability")
        log_t, step = np.zeros(len(chances)), _LOG_RANGE
        for _ in range(60):
            step /= 2
            log_t += np.where(reliability(np.exp(log_t)) > chances, step, -step)
        times = np.exp(log_t)
        return np.where(np.isclose(reliability(times), chances, rtol=1e-4, atol=0), times, np.nan)


@dataclass(frozen=True)
class LowerRecords(Records):
    """`n` lower records: the successive values of the least observation so far, or of the `k`-th least.

    The likelihood is the product of f(r) F(r)^(k−1) / F(q)^k, where q is the record before r. So a record
    is a failure and k − 1 units left-censored there, all with the cutoff q.

    A simulation needs the population's `quantile(p)`, and for labels the same as `UpperRecords`.
    """

    name = "lower-records"
    _sign = -1

    def _chain(self, seen: Failures) -> Rows:
        before = np.append(np.inf, seen.times[:-1])
        return concatenate(exact(seen, cutoff=before), between(0.0, seen.times, self.k - 1, cutoff=before))

    def _beaten_with(self, population: Any, chances: np.ndarray) -> np.ndarray:
        return self._method(population, "quantile")(chances)
