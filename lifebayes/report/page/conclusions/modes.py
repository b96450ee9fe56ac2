"""Which failure mode dominates, and from what age; and whether units wear out."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.data.empirical import last_age
from lifebayes.models.design.conditions import Conditions
from lifebayes.models.design.parameters import Role
from lifebayes.report.page.conclusions.basis import Basis, Conclusion, spell_chance, spell_factor
from lifebayes.report.plots._ages import over
from lifebayes.report.plots._incidence import fitted_incidence
from lifebayes.report.plots._lines import component_name
from lifebayes.report.words import in_words

_AGES, _MOST_SETTINGS = 80, 3


class Reign(NamedTuple):
    """A run of the grid's ages, `start` to `stop`, in which one mode most probably has the highest rate."""

    mode: int
    start: int
    stop: int
    sure: np.ndarray  # the places in the grid at which that is settled


def dominance(basis: Basis) -> Iterator[Conclusion]:
    """A mode dominates at an age if it is the likeliest cause of a failure at that age."""
    settings = basis.settings()[:_MOST_SETTINGS] if basis.model.base.uses_labels else []
    for conditions in settings:
        if len(ages := _ages(basis, conditions)):
            yield _of_modes(basis, conditions, ages)


def _ages(basis: Basis, conditions: Conditions) -> np.ndarray:
    """From the first failure to the oldest unit. Under a formula, B1 to B90 life at these conditions."""
    model, data = basis.model, basis.solution.data
    if not model.has_formulas and (rows := model.rows_at(data, conditions)).any():
        data = data.take(rows)
    failed = data.upper[data.failed & (data.count > 0) & (data.upper > 0)]
    first, last = failed.min(initial=np.inf), last_age(data)
    if model.has_formulas:
        lives = model.curves_at(conditions).quantile(basis.solution.peak_coordinates(), np.array([0.01, 0.9]))
        first, last = lives if 0 < lives[0] < lives[1] < np.inf else (first, last)
    return np.geomspace(first, last, _AGES) if first < last else np.empty(0)


def _of_modes(basis: Basis, conditions: Conditions, ages: np.ndarray) -> Conclusion:
    solution, failing, curves = basis.solution, basis.model.base.failing, basis.model.curves_at(conditions)
    names = [component_name(solution, k) for k in failing]
    rates = np.array([over(solution, curves.components[k].log_incidence_density, ages) for k in failing])
    rates = np.nan_to_num(rates, nan=-1e300, neginf=-1e300)  # shaped (mode, point, age)
    reigns = _reigns(basis, rates)
    said = [
        _takeover(basis, rates, ages, names, before, after)
        for before, after in itertools.pairwise(reigns)
        if len(before.sure) or len(after.sure)
    ]
    incidence = fitted_incidence(solution, curves, ages)[..., -1]
    shares = [basis.range_of(100 * share / incidence.sum(0)) for share in incidence]
    listed = [
        f"{name} causes about {share.spell(_percent, '%')}"
        for name, share in sorted(zip(names, shares, strict=True), key=lambda pair: -pair[1].median)
        if np.isfinite(share.median)
    ]
    said += [f"Of the failures up to {basis.spell_age(ages[-1])}, {'; '.join(listed)}."] if listed else []
    if not solution.data.component[solution.data.failed].any():
        said.append("The data name no causes, so these are the model's own, and may not be physical.")
    finding = _finding(basis, ages, names, reigns)
    where = f"For {in_words(conditions)}: " if conditions else ""
    return Conclusion(where + finding if where else finding[0].upper() + finding[1:], " ".join(said))


def _percent(share: float) -> str:
    return f"{share:.2g}" if share < 1 else f"{min(share, 99.9):.1f}" if share > 99 else f"{share:.0f}"


def _reigns(basis: Basis, rates: np.ndarray) -> list[Reign]:
    leader = np.where(rates.max(0) > -1e300, rates.argmax(0), -1)
    chances = np.array([basis.chance(leader == k) for k in range(len(rates))])
    reigns = []
    for mode, run in itertools.groupby(range(chances.shape[1]), lambda j: int(chances[:, j].argmax())):
        places = np.array(list(run))
        reigns.append(Reign(mode, places[0], places[-1] + 1, places[chances[mode, places] >= basis.sure]))
    return reigns


def _finding(basis: Basis, ages: np.ndarray, names: Sequence[str], reigns: Sequence[Reign]) -> str:
    """Each mode's longest unbroken span of ages in which its lead is settled."""
    spans: list[str] = []
    for reign in (reign for reign in reigns if len(reign.sure)):
        places = max(np.split(reign.sure, np.flatnonzero(np.diff(reign.sure) > 1) + 1), key=len)
        start, end = (basis.spell_age(age) for age in ages[places[[0, -1]]])
        span = f"at {end}" if start == end else f"from {_span(start, end)}"
        spans.append(f"{names[reign.mode]} {'' if spans else 'clearly dominates '}{span}")
    return ", and ".join(spans) + "." if spans else "the data do not settle which mode dominates."


def _span(start: str, end: str) -> str:
    """Two ages, with their unit said once."""
    unit = end.rpartition(" ")[2]
    return f"{start.removesuffix(f' {unit}') if unit.isalpha() else start} to {end}"


def _takeover(
    basis: Basis, rates: np.ndarray, ages: np.ndarray, names: Sequence[str], before: Reign, after: Reign
) -> str:
    """The age from which the later mode's rate stays above the earlier one's, within their two reigns."""
    window = slice(before.start, after.stop)
    lead, log_ages = (rates[before.mode] - rates[after.mode])[:, window], np.log(ages[window])
    last = len(log_ages) - 1 - (lead > 0)[:, ::-1].argmax(1)  # the last age at which the earlier one leads
    point, j = np.arange(len(lead)), last.clip(max=len(log_ages) - 2)
    step = lead[point, j] / (lead[point, j] - lead[point, j + 1])
    crossing = np.where(j < last, np.inf, log_ages[j] + step * (log_ages[1] - log_ages[0]))
    age = basis.range_of(np.where((lead > 0).any(1), crossing, -np.inf), is_log=True)
    if not 0 < age.median < np.inf:
        return ""
    first, final = (basis.spell_age(end) for end in ages[window][[0, -1]])
    lower = basis.spell_age(age.lower) if age.lower else f"under {first}"
    upper = basis.spell_age(age.upper) if age.upper < np.inf else f"over {final}"
    verb = "overtakes" if len(before.sure) and len(after.sure) else "may overtake"
    name, ahead = names[after.mode], spell_chance(np.mean(lead[:, -1] < 0))
    unsettled = "" if len(after.sure) else f" The probability that it has done so by {final} is {ahead}."
    return (
        f"{name[0].upper()}{name[1:]} {verb} {names[before.mode]} at about {basis.spell_age(age.median)} "
        f"({_span(lower, upper)}){'*' * age.shaped}.{unsettled}"
    )


def ageing(basis: Basis) -> Iterator[Conclusion]:
    """For a single Weibull with one shape, whether the failure rate rises with age."""
    model = basis.model
    if model.name != "weibull" or "shape" not in model.free or basis.measure or model.has_formulas:
        return
    if model.records["shape"].role is not Role.ARGUMENT:
        return
    log_shape = basis.x["shape"]
    finding = "The data do not settle whether units wear out."
    if basis.chance(log_shape > 0) >= basis.sure:
        finding = "Units wear out: the failure rate rises with age."
    elif basis.chance(log_shape < 0) >= basis.sure:
        finding = "The failure rate falls with age: the weak units fail early."
    shape, rises = basis.range_of(log_shape, is_log=True), spell_chance(np.mean(log_shape > 0))
    numbers = f"The rate rises if the Weibull shape is above 1, which has a probability of {rises}."
    if not any(quantity.parameter == "shape" for quantity in basis.asked):
        numbers += f" The shape is about {shape.spell(spell_factor)}."
    yield Conclusion(finding, numbers)
