"""Parameters that end the range of lives, as a threshold does, and the limits that the data set them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.design.predictors import Copies
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE
from lifebayes.models.joint.rows import labels_of, rows_in_group
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import Support


class FreeEnd(NamedTuple):
    parameter: str
    component: int  # from 0
    upper: bool
    row: int  # the one that sets the limit
    limit: float
    ties: int  # exact failures at the limit
    step: int = 1  # of a step-stress test, in which the limit lies

    @property
    def limits(self) -> Support:
        return Support(self.limit, math.inf) if self.upper else Support(0.0, self.limit)


def free_ends(model: Specification, data: Lifetimes) -> list[FreeEnd]:
    """Also refuses data that lie outside a range that is known."""
    base = model.base
    found: dict[str, FreeEnd] = {}
    for k in base.failing:
        family, names = base.families[k], base.names[k]
        if hidden := [names[own] for own in family.hidden_ends if names[own] not in model.fixed]:
            raise InputError(
                f"The range of {family.name} moves with {' and '.join(hidden)}, and no one parameter is its "
                f"end. Write the family with that end as a parameter of its own, or fix {hidden[0]}."
            )
        if family.support == WHOLE_RANGE:
            continue
        labels = labels_of(base, data)
        failed_by_it = data.failed & ((labels == k + 1) | (len(base.families) == 1))
        open_to_it = np.isin(labels - 1, base.companions(k)) | (not base.has_weight(k))
        for upper, end in enumerate(family.support):
            # A unit outlives each cause that it is open to until it fails, so it bears on that upper end.
            rows = (data.count > 0) & (open_to_it if upper else failed_by_it)
            predictor = (
                model.design.predictors.get(names[end]) if model.design and isinstance(end, str) else None
            )
            each: list[tuple[Any, Any]] = [(names[end] if isinstance(end, str) else end, {})]
            if isinstance(predictor, Copies):
                each = list(zip(predictor.parameters, predictor.groups, strict=True))
            for name, conditions in each:
                chosen = rows_in_group(model, data, conditions)
                new = _end(
                    model, data, k, bool(upper), name, rows if chosen is None else rows & chosen, labels
                )
                if new and (name not in found or (new.limit > found[name].limit) == new.upper):
                    found[name] = new
    return list(found.values())


def _end(
    model: Specification, data: Lifetimes, k: int, upper: bool, end: Any, rows: np.ndarray, labels: np.ndarray
) -> FreeEnd | None:
    family, times = model.base.families[k], np.where(rows, data.lower if upper else -data.upper, -np.inf)
    row = int(times.argmax())
    limit, exact = abs(float(times[row])), data.lower[row] == data.upper[row]
    if end not in model.free:
        value = model.fixed.get(end, end)
        at_edge = limit == value and (not exact or isinstance(family, Shifted) or not isinstance(end, str))
        if (
            rows.any()
            and value not in WHOLE_RANGE
            and (at_edge or (limit > value if upper else limit < value))
        ):
            raise InputError(
                f"{data.place(row)} has the time {spell_number(limit)}, but lives under {family.name} lie "
                f"{'below' if upper else 'above'} {spell_number(value)}. Rescale the data, or use another "
                "model."
            )
        return None
    if model.base.uses_labels and (data.failed & (data.count > 0) & (labels == 0)).any():
        raise InputError(
            f"With {end} free, every failure needs its component, or the likelihood has a spike at each one. "
            f"Label the failures, or fix {end}."
        )
    if not rows.any() or not limit:
        raise InputError(
            f"No unit has failed, so nothing limits {end}. Fix it, or use a family with no threshold."
        )
    tied = rows & (data.lower == data.upper) & (data.lower == limit)
    step = int(np.searchsorted(model.structure.times, limit)) + 1
    return FreeEnd(end, k, upper, row, limit, int(data.count[tied].sum()), step)


@np.errstate(all="ignore")
def contact(base: Distribution, end: FreeEnd, arguments: Coordinates) -> np.ndarray:
    """The power α by which the probability within a distance d of the end falls, as d^α; NaN if unknown.

    The density there is infinite for α below 1. The likelihood is regular only for α above 2 (Smith, 1985).
    """
    curves, name = Curves(base, end.component), base.range_arguments(end.component)[end.upper] or ""
    log_end = (
        np.log(end.limit) if end.upper else -300.0
    )  # a threshold so low that no scale is small beside it
    in_step = {own: arguments[key] for own in base.supports if (key := f"{own}@{end.step}") in arguments}
    x = {**arguments, **in_step, name: base.supports[name].coordinate(np.exp(log_end))}
    near, nearer = (
        log1mexp(curves.log_cdf(x, log_end - gap)) if end.upper else curves.log_cdf(x, log_end + gap)
        for gap in (1e-5, 1e-8)
    )
    return np.where(near < -3, (near - nearer) / math.log(1e3), np.nan)
