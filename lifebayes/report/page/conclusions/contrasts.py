"""How life differs between groups, between batches, and between test and use."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lifebayes.data.empirical import last_age
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import Conditions, has_level
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.report.page.conclusions.basis import Basis, Conclusion, spell_chance, spell_factor
from lifebayes.report.plots._lines import distinct
from lifebayes.report.words import in_words, life_title, multiple_in, spell_amount

_MOST_GROUPS, _MOST_LISTED, _MOST_USES = 50, 12, 3
# A spread is clear of zero if its 2.5% point is this share of its median. A half-normal's is 0.05, and that
# of a normal three deviations from zero is 0.35.
_CLEAR_OF_ZERO = 0.3


class Yardstick:
    """What is compared: the first quantile that was asked for, or else B10.

    Its values are logarithms, so that a difference is a factor; but not for lives that may be negative.
    Where some units never fail, that life may be infinite, so the odds of lasting to the oldest age are used.
    """

    def __init__(self, basis: Basis) -> None:
        self._basis, base = basis, basis.model.base
        self._p = next((q.argument for q in basis.asked if q.kind == "quantile"), 0.1)
        self._age = last_age(basis.solution.data) if base.can_never_fail else 0.0
        self.is_log = bool(self._age) or not base.signed
        self.name = life_title(self._p, basis.measure).replace("Median", "median")
        if self._age:
            self.name = f"the odds on surviving to {basis.spell_age(self._age)}"
        self.verb = "are" if self._age else "is"

    def at(self, conditions: Conditions, x: Coordinates | None = None) -> np.ndarray:
        """Its value at each point."""
        x, curves = x or self._basis.x, self._basis.model.curves_at(conditions)
        if self._age:
            return curves.log_survival(x, np.log(self._age)) - curves.log_cdf(x, np.log(self._age))
        return curves.log_quantile(x, self._p) if self.is_log else curves.quantile(x, self._p)

    def entry(self, gap: np.ndarray, after: str = "") -> str:
        """A difference between two of its values, as a factor or an amount, with the interval."""
        spread = self._basis.range_of(gap, self.is_log)
        if self.is_log:
            return spread.spell(spell_factor, after)
        multiple, plain = multiple_in(self._basis.unit)
        return spread.spell(lambda amount: spell_amount(multiple * amount, 3), f" {plain}".rstrip())

    def compared(self, gap: np.ndarray, first: str, second: str) -> str:
        """As "B10 life for A is about 2 times (1.5 to 3) that for B"."""
        than = ("" if self.is_log else "above ") + ("those" if self._age else "that")
        sentence = f"{self.name} {first} {self.verb} about {self.entry(gap, ' times')} {than} {second}"
        return sentence[0].upper() + sentence[1:]


def groups(basis: Basis) -> Iterator[Conclusion]:
    """A conclusion for the groups of `by` together, and for each other factor."""
    design, by = basis.model.design, [c for c in basis.model.structure.by if c in basis.columns]
    others = [[column] for column in basis.columns if column in design.factors and column not in by]
    for columns in filter(None, [by, *others]):
        held = {c: value for c, value in basis.settings()[0].items() if c not in columns}
        if len(cells := design.cells(columns, _MOST_GROUPS) or []) > 1:
            yield _of_groups(basis, " and ".join(columns), cells, held)


def _of_groups(basis: Basis, title: str, cells: list[dict[str, Any]], held: Conditions) -> Conclusion:
    failed = {in_words(cell): cell for cell in cells if _failures_in(basis, cell)}
    unfailed = "; ".join(in_words(cell) for cell in cells if in_words(cell) not in failed)
    lacking = f" No unit failed for {unfailed}, so the data give no factor there." if unfailed else ""
    yardstick = Yardstick(basis)
    values = {name: yardstick.at({**held, **cell}) for name, cell in failed.items()}
    if len(values) < 2 or not np.isfinite(list(values.values())).all():
        return Conclusion(f"The groups of {title} cannot be compared by a factor.", lacking.strip())
    ranked = sorted(values, key=lambda name: -np.median(values[name]))
    pairs = list(itertools.combinations(ranked, 2))
    clearness = {(a, b): np.mean(gap := values[a] - values[b]) / (np.std(gap) or 1) for a, b in pairs}
    better, worse = max(pairs, key=lambda pair: clearness[pair])
    gap = values[better] - values[worse]
    chance = basis.chance(gap > 0)
    # Among many pairs one would look clear by luck, so Bonferroni's rule applies. Its tail may be too far
    # out for the points, and is then taken as no thinner than a normal's.
    doubt = 1 - chance if len(pairs) == 1 else len(pairs) * max(1 - chance, ndtr(-clearness[better, worse]))
    finding = f"The groups of {title} differ."
    numbers = yardstick.compared(gap, f"for {better}", f"for {worse}") + _holding(held)
    numbers += f". The probability that it is the greater is {spell_chance(np.mean(gap > 0))}."
    numbers += f" That is the clearest gap among {len(pairs)} pairs." * (len(pairs) > 1)
    if chance < basis.sure:
        finding = f"The data do not settle whether the groups of {title} differ."
        numbers += " This does not show that they are alike."
    elif doubt > 1 - basis.sure:
        finding = f"The groups of {title} may differ, but the data do not settle it."
        numbers += " With so many, luck alone could make one gap this clear."
    rows = [[name, yardstick.entry(values[name] - values[worse])] for name in ranked if name != worse]
    table = [["group", f"{yardstick.name}, against {worse}"], *rows] if 1 < len(rows) < _MOST_LISTED else []
    return Conclusion(finding, numbers + lacking, table)


def _failures_in(basis: Basis, cell: Conditions) -> float:
    design = basis.model.design
    table = design.strata.table
    inside = [has_level(table[c], v) if c in design.factors else table[c] == v for c, v in cell.items()]
    return float(design.strata.failures[np.all(inside, axis=0)].sum())


def _holding(conditions: Conditions) -> str:
    return f", with {in_words(conditions)}" if conditions else ""


def batches(basis: Basis) -> Iterator[Conclusion]:
    """For each batch term, the gap between batches at the 10th and the 90th percentile of their effects."""
    yardstick, held, terms = Yardstick(basis), basis.settings()[0], basis.model.design.batches
    typical = {**basis.x, **{term.parameters[-1]: 0.0 for term in terms}}  # the last is a new batch's effect
    for term in terms:
        spread = np.exp(basis.x[term.spread]) if term.spread in basis.model.free else None
        if spread is None:
            continue
        high, low = (
            yardstick.at(held, typical | {term.parameters[-1]: ndtri(p) * spread}) for p in (0.9, 0.1)
        )
        if not np.isfinite(gap := np.abs(high - low)).all():
            continue
        which = f"batches ({term.column})" if "batch" not in term.column.lower() else "batches"
        which += f" in {term.argument}" if sum(other.column == term.column for other in terms) > 1 else ""
        numbers = yardstick.compared(gap, "in a good batch", "in a poor one")
        numbers += ", where one batch in ten is better than the good, and one in ten worse than the poor."
        if np.quantile(spread, 0.025) > _CLEAR_OF_ZERO * np.median(spread):
            yield Conclusion(f"The {which} differ.", numbers)
        else:
            yield Conclusion(f"The data do not settle whether the {which} differ.", numbers)


def acceleration(basis: Basis) -> Iterator[Conclusion]:
    """Life at each condition of use over life on test. By default, use is the mildest test with failures."""
    stresses = [column for column in basis.model.design.stress_columns if column in basis.columns]
    if not stresses:
        return
    tested, settings = _tested(basis, stresses), basis.settings()
    named = any(column in quantity.conditions for quantity in basis.asked for column in stresses)
    asked = distinct([{column: setting[column] for column in stresses} for setting in settings])
    uses = asked if named and not all(cell in asked for cell in tested) else []
    held = {column: value for column, value in settings[0].items() if column not in stresses}
    yardstick = Yardstick(basis)
    try:
        values = [yardstick.at({**held, **cell}) for cell in tested]
    except InputError:  # a combination of levels that the formula lacks
        return
    order = np.argsort([np.median(value) for value in values])
    tests = [(tested[k], values[k]) for k in order]
    failed = [cell for cell, _ in tests if _failures_in(basis, cell)]
    for use in uses[:_MOST_USES] or failed[-1:]:
        in_use = yardstick.at({**held, **use})
        gaps = {in_words(cell): in_use - value for cell, value in tests if cell != use}
        if gaps and np.isfinite(list(gaps.values())).all():
            yield _of_use(basis, yardstick, in_words(use), gaps, held)


def _tested(basis: Basis, stresses: Sequence[str]) -> list[dict[str, Any]]:
    """The tested combinations of stresses; if they are many, those with the least and the most of each."""
    design = basis.model.design
    table = design.strata.table
    ends = [k for column in stresses for k in (table[column].argmin(), table[column].argmax())]
    extremes = [design.checked({column: table[column][k] for column in stresses}) for k in ends]
    return design.cells(stresses, _MOST_LISTED) or distinct(extremes)


def _of_use(
    basis: Basis, yardstick: Yardstick, use: str, gaps: dict[str, np.ndarray], held: Conditions
) -> Conclusion:
    """`gaps` has the yardstick in `use` less that in each test, the harshest first."""
    harshest, gap = next(iter(gaps.items()))
    is_mild = 2 * sum(np.median(other) > 0 for other in gaps.values()) > len(gaps)
    is_factor = yardstick.is_log and yardstick.verb == "is" and not basis.measure and is_mild
    numbers = yardstick.compared(gap, f"at {use}", f"at {harshest}") + _holding(held) + "."
    if max(basis.chance(gap > 0), basis.chance(gap < 0)) < basis.sure:
        finding = f"The data do not settle whether {use} differs from {harshest} in effect."
    elif is_factor:
        finding = f"The acceleration factor at {harshest} is about {yardstick.entry(gap)}."
        numbers = f"That is {yardstick.name} at {use} over that in this test{_holding(held)}."
    else:
        title = yardstick.name[0].upper() + yardstick.name[1:]
        side = "greater" if np.median(gap) > 0 else "less"
        finding = f"{title} {yardstick.verb} {side} at {use} than at {harshest}."
    heading = "acceleration factor" if is_factor else f"{yardstick.name} at {use}, against that test"
    rows = [[test, yardstick.entry(gap)] for test, gap in list(gaps.items())[1:]]
    return Conclusion(finding, numbers, [["other tests", heading], *rows] if rows else [])
