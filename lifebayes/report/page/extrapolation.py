"""How far an answer lies beyond the data, in age and in stress."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lifebayes._spelling import spell_rounded
from lifebayes.data.empirical import last_age
from lifebayes.inference.points import equal_points
from lifebayes.inference.solution import Solution
from lifebayes.models.quantities import Quantity, as_quantities, at_conditions
from lifebayes.models.quantities.setting import Setting
from lifebayes.report.words import in_words, spell_age

_POINTS = 2000
_OUTLIVING = 0.1  # the share alive at the last age, above which a mean life is extrapolated


def oldest(solution: Solution, quantity: Quantity) -> float:
    """The greatest age seen in the quantity's own group. Under a formula, all stresses count."""
    group = {c: value for c, value in quantity.conditions.items() if c in solution.model.structure.by}
    rows = solution.model.rows_at(solution.data, group)
    return last_age(solution.data.take(rows) if group and rows.any() else solution.data)


@np.errstate(all="ignore")
def is_beyond(solution: Solution, quantity: Quantity, value: float) -> bool:
    """Whether the quantity, whose estimate is `value`, concerns ages that no unit reached."""
    last = oldest(solution, quantity)
    if quantity.kind != "mttf":
        return (value if quantity.kind == "quantile" else quantity.argument) > last
    setting = Setting(solution.model, quantity.conditions)
    x = solution.peak_coordinates()
    return bool(np.exp(setting.curves.log_survival(setting.locate(x), np.log(last or 1.0))) > _OUTLIVING)


def in_age(solution: Solution, answers: Iterable[tuple[Quantity, str, float]], unit: str) -> list[str]:
    """Warnings for the answers, each a quantity with its title and value, that lie beyond the oldest unit."""
    beyond: dict[float, list[str]] = {}
    for quantity, title, value in answers:
        # A statement concerns the ages that it names, wherever the lives that it compares may lie.
        named = max((side for side in quantity.sides if isinstance(side, float)), default=np.nan)
        compared = [(side, named) for side in quantity.sides if isinstance(side, Quantity)]
        far = [q for q, at in compared or [(quantity, value)] if q.kind and is_beyond(solution, q, at)]
        if far:
            beyond.setdefault(oldest(solution, far[0]), []).append(title)
    oldest_of_all = last_age(solution.data)
    return [
        f"Extrapolated: {'; '.join(titles)}. No unit{'' if last == oldest_of_all else ' of that group'} was "
        f"observed beyond {spell_age(last, unit)}, and nothing in the data shows that the model holds there."
        for last, titles in beyond.items()
    ]


def in_stress(solution: Solution, quantity: Quantity, level: float) -> str:
    """How far the quantity's conditions lie from those of the failures, and what that does to life."""
    model, nearest, said = solution.model, {}, []
    if not quantity.conditions:
        return ""
    strata = model.design.strata
    kept, who = (
        (strata.failures > 0, "failed") if strata.failures.any() else (strata.units > 0, "were tested")
    )
    for column in (name for name in model.design.stress_columns if name in quantity.conditions):
        value, seen = quantity.conditions[column], strata.table[column][kept]
        low, high = float(seen.min()), float(seen.max())
        if not low <= value <= high:
            nearest[column] = min(max(value, low), high)
            span = f"{low:g} to {high:g}" if low < high else f"only {low:g}"
            said.append(
                f"{column} = {value:g} is {abs(value - nearest[column]):g} "
                f"{'below' if value < low else 'above'} the range in which units {who} ({span})"
            )
    if not said:
        return ""
    factor = _life_ratio(solution, dict(quantity.conditions), nearest, level)
    return (
        f"Extrapolated: {', and '.join(said)}.{factor} "
        "The intervals assume that the formula holds all the way, which the data cannot show."
    )


@np.errstate(all="ignore")
def _life_ratio(solution: Solution, asked: dict[str, object], nearest: dict[str, float], level: float) -> str:
    """The acceleration factor, as a ratio of B10 lives. A formula that adds to life has none."""
    if solution.model.base.signed:
        return ""
    x = equal_points(solution, _POINTS, np.random.default_rng(0)).x
    there, here = (
        as_quantities(solution.model, at_conditions("B10", conditions))[0](x).value
        for conditions in (asked, asked | nearest)
    )
    if not np.isfinite(ratio := there / here).all():
        return ""
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    low, middle, high = (spell_rounded(value, 2) for value in np.quantile(ratio, shares))
    if low == high:
        return ""
    return (
        f" The fit makes B10 life there about {middle} ({low} to {high}) times that at {in_words(nearest)}."
    )
