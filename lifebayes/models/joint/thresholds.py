"""Parameters that end the range of lives, as a threshold does, and the limits that the data set them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes._spelling import spell_number
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE, End
from lifebayes.models.labels import labels_of
from lifebayes.models.symbolic.support import Support

_LOG_LOWEST = -300.0  # of a threshold so low that no scale is small beside it


class FreeEnd(NamedTuple):
    """A free parameter that ends a component's range of lives, and the `limit` that the data set it."""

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


def free_ends(model: BoundModel, data: Lifetimes) -> list[FreeEnd]:
    """The free ends, each with its tightest limit. Data outside a range that is known are refused."""
    base = model.base
    ends: dict[str, FreeEnd] = {}
    for k in base.failing:
        family, names = base.families[k], base.names[k]
        if hidden := [names[local] for local in family.hidden_ends if names[local] not in model.fixed]:
            raise InputError(
                f"The range of {family.name} moves with {' and '.join(hidden)}, and no one parameter is its "
                f"end. Write the family with that end as a parameter of its own, or fix {hidden[0]}."
            )
        if family.support == WHOLE_RANGE:
            continue
        labels = labels_of(base, data)
        # A unit outlives each cause that it is open to until it fails, so it bears on that cause's upper end.
        failed_by_it = data.failed & ((labels == k + 1) | (len(base.families) == 1))
        open_to_it = np.isin(labels - 1, base.companions(k)) | (not base.has_weight(k))
        for upper, end, rows in zip((False, True), family.support, (failed_by_it, open_to_it), strict=True):
            copies: Sequence[End] = model.copies_of(names[end]) if isinstance(end, str) else [end]
            for name in copies:
                group = model.records[name].group if isinstance(name, str) else None
                new = _limited(model, data, k, upper, name, rows & model.rows_at(data, group or {}), labels)
                if new and (new.parameter not in ends or (new.limit > ends[new.parameter].limit) == upper):
                    ends[new.parameter] = new
    return list(ends.values())


def _limited(
    model: BoundModel, data: Lifetimes, k: int, upper: bool, end: Any, rows: np.ndarray, labels: np.ndarray
) -> FreeEnd | None:
    """An `end` of component k (a name or a number) as these rows limit it; None if it is not free."""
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
    log_end = np.log(end.limit) if end.upper else _LOG_LOWEST
    in_step = {n: arguments[key] for n in base.supports if (key := f"{n}@{end.step}") in arguments}
    x = {**arguments, **in_step, name: base.supports[name].coordinate(np.exp(log_end))}
    near, nearer = (
        log1mexp(curves.log_cdf(x, log_end - gap)) if end.upper else curves.log_cdf(x, log_end + gap)
        for gap in (1e-5, 1e-8)
    )
    return np.where(near < -3, (near - nearer) / math.log(1e3), np.nan)
