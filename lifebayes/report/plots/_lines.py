"""The lines of a plot against age: one for each group, stress or failure mode, with its own data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.empirical import Empirical, empirical
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import Conditions
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.distributions.curves.curves import Curves
from lifebayes.models.quantities import ConditionsLike, as_conditions
from lifebayes.models.quantities.setting import Setting, checked
from lifebayes.report.cells import batch_columns, rows_at, tested
from lifebayes.report.plots._fitted import observed
from lifebayes.report.words import in_words

MOST_LINES = 9


class FittedLine(NamedTuple):
    """`curves` take the parameters' coordinates. `seen` is the estimate with no model from `data`."""

    label: str
    curves: Any
    data: Lifetimes | None = None
    seen: Empirical | None = None
    asked: bool = False  # whether the user named its conditions
    remark: str = ""  # why its data are not drawn


def lines(solution: Solution, at: ConditionsLike, modes: bool = False) -> list[FittedLine]:
    """A line for each set of conditions in the data, if they are few, and for each of `at`.

    With `modes`, competing risks with no groups also have a line for each mode.
    """
    model = solution.model
    cells, asked = tested(model, MOST_LINES), asked_lines(solution, at)
    if cells is None and not asked:
        raise too_many(solution)
    found = {line.label: line for line in [*(line_at(solution, cell) for cell in cells or ()), *asked]}
    if modes and cells == [{}] and not model.base.is_mixture:
        whole = found.pop("")._replace(label="all modes")
        own = [_of_mode(solution, k) for k in range(model.components)]
        return [*own, whole._replace(data=None, seen=None) if own[0].seen else whole, *found.values()]
    return list(found.values())


def too_many(solution: Solution) -> NotApplicableError:
    columns = [c for c in solution.model.structure.data_columns if c not in batch_columns(solution.model)]
    return NotApplicableError(
        f"The data hold too many values of {' and '.join(columns)} to draw a line for each. "
        f"Choose some, as in --at {','.join(f'{column}=...' for column in columns)}."
    )


def asked_lines(solution: Solution, at: ConditionsLike) -> list[FittedLine]:
    """Conditions that leave out some of the data's columns stand for each combination of those."""
    model, found = solution.model, []
    for given in (checked(model, one) for one in as_conditions(at)):
        if (cells := tested(model, MOST_LINES, but=given)) is None:
            raise too_many(solution)
        found += [line_at(solution, given | cell)._replace(asked=True) for cell in cells]
    return found


def line_at(solution: Solution, conditions: Conditions) -> FittedLine:
    """Under step-stress it follows the steps, unless the conditions hold one step or stress for life."""
    model, design = solution.model, solution.model.design
    order = [*model.structure.data_columns, *conditions]
    label = in_words({column: conditions[column] for column in order if column in conditions})
    on_test = set(conditions) <= set(model.structure.data_columns)
    if design and model.structure.times and on_test:
        new = {one.column: one.new for one in design.batches}
        curves = design.locate(new | dict(conditions), (), on_test=True).curves(Curves(model.distribution))
    else:
        try:
            setting = Setting(model, conditions)
        except MissingConditionsError as missing:
            raise NotApplicableError(str(missing)) from None
        curves = setting.locate.curves(setting.curves)
    rows = rows_at(solution, conditions)
    if not on_test or not rows.any():
        return FittedLine(label, curves)
    if not solution.data.exchangeable:
        return FittedLine(label, curves, remark="Records are no plain sample, so only the fit is drawn.")
    if np.isfinite(solution.data.cutoff).any():
        return FittedLine(label, curves, remark="The data are right-truncated, so only the fit is drawn.")
    pooled = set(batch_columns(model)) - set(conditions)
    remark = "The data pool the batches, so they spread more than a line does." if pooled else ""
    if not conditions:
        return FittedLine(label, curves, solution.data, observed(solution), remark=remark)
    data = solution.data.take(rows)
    return FittedLine(label, curves, data, empirical(data), remark=remark)


def mode_name(solution: Solution, k: int) -> str:
    names = solution.data.component_names
    word = "component" if solution.model.base.is_mixture else "mode"
    return names[k] if k < len(names) else f"{word} {k + 1}"


def causes_unknown(data: Lifetimes) -> str:
    """Why the data give no estimate of each mode without a model; empty if they do."""
    failed = data.failed & (data.count > 0)
    if not data.component[failed].all():
        return "Some failures have no known cause, so no data are drawn by mode."
    if (data.lower < data.upper)[failed].any():
        return "Failures lie within intervals, so no data are drawn by mode."
    return ""


def _of_mode(solution: Solution, k: int) -> FittedLine:
    """The mode acting alone. A failure from another mode is, for this one, a survivor."""
    whole, name = line_at(solution, {}), mode_name(solution, k)
    line = FittedLine(name, whole.curves.components[k])
    if whole.data is None or (why := causes_unknown(whole.data)):
        return line._replace(remark=whole.remark or why)
    data = whole.data.take(upper=np.where(whole.data.component == k + 1, whole.data.upper, np.inf))
    return line._replace(data=data, seen=empirical(data))
