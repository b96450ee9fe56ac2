"""What every conclusion is drawn from: the posterior's points, and the conditions that the page is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.solution import Solution
from lifebayes.inference.status.influence import moved_ends
from lifebayes.models.quantities import Quantity
from lifebayes.report.plots._fitted import points
from lifebayes.report.plots._lines import distinct
from lifebayes.report.tables.formats import TextTable
from lifebayes.report.words import measure_of, spell_age, spell_amount

SHAPED = "A figure marked * is shaped by the default prior: a wider one would change it materially."


class Conclusion(NamedTuple):
    """A finding in one sentence, the numbers behind it, and any table of more."""

    finding: str
    numbers: str
    table: TextTable = ()


class Range(NamedTuple):
    """A posterior median and equal-tailed interval, and whether the default prior shapes any of them."""

    median: float
    lower: float
    upper: float
    shaped: bool

    def spell(self, number: Callable[[float], str], after: str = "") -> str:
        """As "2.1 times (1.4 to 3.3)", where `after` is " times"."""
        ends = f"{number(self.lower)} to {number(self.upper)}"
        return f"{number(self.median)}{after} ({ends}){'*' * self.shaped}"


class Basis:
    """The points `x` are of equal weight. A thing is said firmly only if its probability is at least `sure`.

    That is the probability beyond one end of an interval at the page's level.
    """

    def __init__(self, solution: Solution, asked: Sequence[Quantity], level: float, unit: str) -> None:
        self.solution, self.model, self.level, self.unit = solution, solution.model, level, unit
        self.x, self.sure = points(solution), (1 + level) / 2
        self.measure = measure_of(solution.data, unit)
        self.asked = [side for q in asked for side in q.sides or [q] if isinstance(side, Quantity)]
        size = max(np.size(values) for values in self.x.values())
        self._equal = np.full(size, 1 / size)
        self._wider = solution.wider_weights(self.x, self._equal) if solution.by_default else self._equal
        design = self.model.design
        used = (column for predictor in design.predictors.values() for column in predictor.columns)
        self.columns = [column for column in dict.fromkeys(used) if column not in design.batch_columns]

    def chance(self, holds: np.ndarray) -> Any:
        """The probability of each column of `holds`, or that under wider default priors if it is less."""
        return np.minimum(self._equal @ holds, self._wider @ holds)

    def range_of(self, values: np.ndarray, is_log: bool = False) -> Range:
        """The range of one value a point. If they are logarithms, it is that of their exponentials."""
        shares = [0.5, 1 - self.sure, self.sure]
        order = np.argsort(values)
        now, wider = (
            values[order][np.searchsorted(np.cumsum(weight[order]), shares).clip(max=len(values) - 1)]
            for weight in (self._equal, self._wider)
        )
        finite = values[np.isfinite(values)]
        shaped = bool(moved_ends(now, wider, self.level, finite.std() if finite.size else 0.0, is_log))
        median, lower, upper = map(float, np.exp(now) if is_log else now)
        return Range(median, lower, upper, shaped)

    def settings(self) -> list[dict[str, Any]]:
        """The conditions that were asked about, batches aside. What they lack is the busiest cell's.

        That is the cell with the most failures.
        """
        design = self.model.design
        busiest = int(design.strata.failures.argmax()) if self.columns else 0
        usual = design.checked({column: design.strata.table[column][busiest] for column in self.columns})
        named = [{c: q.conditions[c] for c in self.columns if c in q.conditions} for q in self.asked]
        return distinct([usual | conditions for conditions in named if conditions]) or [usual]

    def spell_age(self, age: float) -> str:
        return spell_age(age, self.unit, 3, self.measure)


def spell_chance(p: float) -> str:
    """A probability from a few thousand points, which cannot show certainty."""
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"


def spell_factor(factor: float) -> str:
    """Two digits, and more where a factor near 1 needs them."""
    return spell_amount(factor, 4 if abs(factor - 1) < 0.005 else 3 if 0.95 < factor < 2 else 2)
