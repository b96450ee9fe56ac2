"""How far an answer lies beyond the data, in age and in stress."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lifebayes.data.empirical import last_age
from lifebayes.inference.solution import Solution
from lifebayes.models.quantities import Quantity
from lifebayes.models.quantities.setting import Setting
from lifebayes.report.words import measure_of, spell_age

EXTRAPOLATED = "Extrapolated: "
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
    """A warning on the answers, each a quantity with its title and value, that lie beyond the oldest unit."""
    beyond: dict[float, list[str]] = {}
    for quantity, title, value in answers:
        # A statement concerns the ages that it names, wherever the lives that it compares may lie.
        named = max((side for side in quantity.sides if isinstance(side, float)), default=np.nan)
        compared = [(side, named) for side in quantity.sides if isinstance(side, Quantity)]
        far = [q for q, at in compared or [(quantity, value)] if q.kind and is_beyond(solution, q, at)]
        if far:
            beyond.setdefault(oldest(solution, far[0]), []).append(title)
    oldest_of_all, measure = last_age(solution.data), measure_of(solution.data, unit)
    said = [
        f"{'; '.join(titles)}. No unit{'' if [*beyond] == [oldest_of_all] else ' of that group'} was "
        f"observed beyond {spell_age(last, unit, measure=measure)}"
        for last, titles in beyond.items()
    ]
    end = ", and nothing in the data shows that the model holds there."
    return [EXTRAPOLATED + ". Also ".join(said) + end] if said else []


def in_stress(solution: Solution, quantities: Iterable[Quantity]) -> list[str]:
    """A warning on how far the quantities' conditions lie from those of the failures, if any do."""
    design, said = solution.model.design, []
    strata = design.strata
    kept, who = (
        (strata.failures > 0, "failed") if strata.failures.any() else (strata.units > 0, "were tested")
    )
    conditions = [quantity.conditions for quantity in quantities]
    for column in design.stress_columns:
        low, high = float(strata.table[column][kept].min()), float(strata.table[column][kept].max())
        distances = [
            f"{column} = {value:g} is "
            + (f"{low - value:g} below" if value < low else f"{value - high:g} above")
            for value in dict.fromkeys(asked[column] for asked in conditions if column in asked)
            if not low <= value <= high
        ]
        span = f"{low:g} to {high:g}" if low < high else f"only {low:g}"
        said += [f"{' and '.join(distances)} the range in which units {who} ({span})"] if distances else []
    end = ". The intervals assume that the formula holds all the way, which the data cannot show."
    return [EXTRAPOLATED + ", and ".join(said) + end] if said else []
