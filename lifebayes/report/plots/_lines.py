"""The lines of a plot against age: one for each group, stress or failure mode, with its own data."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.empirical import Empirical, empirical
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import NotApplicableError
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import Conditions
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.quantities import ConditionsLike, as_conditions
from lifebayes.models.quantities.setting import Setting, checked
from lifebayes.report.plots._fitted import observed
from lifebayes.report.words import in_words

MOST_LINES = 9


class FittedLine(NamedTuple):
    """One fitted distribution, with the `data` at its conditions if they can be drawn.

    `curves` take the parameters' coordinates. `seen` is the estimate from `data` with no model.
    """

    label: str
    curves: Any
    data: Lifetimes | None = None
    seen: Empirical | None = None
    asked: bool = False  # whether the user named its conditions
    remark: str = ""  # why its data are not drawn

    @property
    def has_failures(self) -> bool:
        """Whether it has failures to draw."""
        return bool(self.seen and len(self.seen.right))


def lines(solution: Solution, at: ConditionsLike, by_mode: bool = False) -> list[FittedLine]:
    """A line for each set of conditions in the data, if they are few, and for each of `at`.

    With `by_mode`, competing risks with no groups also have a line for each failure mode.
    """
    model = solution.model
    cells, asked = model.design.tested(MOST_LINES), asked_lines(solution, at)
    if cells is None and not asked:
        raise too_many(solution)
    by_label = {line.label: line for line in [*(line_at(solution, cell) for cell in cells or ()), *asked]}
    if by_mode and cells == [{}] and model.base.is_series:
        whole = by_label.pop("")._replace(label="all modes")
        alone = [_of_mode(solution, k) for k in range(model.components)]
        return [*alone, whole._replace(data=None, seen=None) if alone[0].seen else whole, *by_label.values()]
    return list(by_label.values())


def distinct(conditions: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each set of conditions once, in order."""
    every = list(conditions)
    return [one for n, one in enumerate(every) if one not in every[:n]]


def too_many(solution: Solution) -> NotApplicableError:
    """The refusal to draw a line for each of very many conditions."""
    model = solution.model
    columns = [column for column in model.structure.data_columns if column not in model.design.batch_columns]
    return NotApplicableError(
        f"The data hold too many values of {' and '.join(columns)} to draw a line for each. "
        f"Choose some, as in --at {','.join(f'{column}=...' for column in columns)}."
    )


def asked_lines(solution: Solution, at: ConditionsLike) -> list[FittedLine]:
    """The lines for `at`. Conditions that leave out some columns stand for each combination of those."""
    model, asked = solution.model, []
    for given in (checked(model, one) for one in as_conditions(at)):
        if (cells := model.design.tested(MOST_LINES, but=given)) is None:
            raise too_many(solution)
        asked += [line_at(solution, given | cell)._replace(asked=True) for cell in cells]
    return asked


def line_at(solution: Solution, conditions: Conditions) -> FittedLine:
    """The line at some conditions. It follows any steps, unless they hold one step or stress for life."""
    model = solution.model
    order = [*model.structure.data_columns, *conditions]
    label = in_words({column: conditions[column] for column in order if column in conditions})
    on_test = set(conditions) <= set(model.structure.data_columns)
    if model.has_steps and on_test:
        curves = model.curves_at(conditions, on_test=True)
    else:
        try:
            setting = Setting(model, conditions)
        except MissingConditionsError as missing:
            raise NotApplicableError(str(missing)) from None
        curves = setting.locate.curves(setting.curves)
    rows = model.rows_at(solution.data, conditions)
    if not on_test or not rows.any():
        return FittedLine(label, curves)
    if not solution.data.exchangeable:
        return FittedLine(label, curves, remark="Records are no plain sample, so only the fit is drawn.")
    if np.isfinite(solution.data.cutoff).any():
        return FittedLine(label, curves, remark="The data are right-truncated, so only the fit is drawn.")
    pooled = set(model.design.batch_columns) - set(conditions)
    remark = "The data pool the batches, so they spread more than a line does." if pooled else ""
    if not conditions:
        return FittedLine(label, curves, solution.data, observed(solution), remark=remark)
    data = solution.data.take(rows)
    return FittedLine(label, curves, data, empirical(data), remark=remark)


def component_name(solution: Solution, k: int) -> str:
    """The data's name for component or failure mode k, or else its number."""
    names = solution.data.component_names
    word = "mode" if solution.model.base.has_failure_modes else "component"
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
    """The line of failure mode k acting alone. For it, a failure from another mode is a survivor."""
    whole, name = line_at(solution, {}), component_name(solution, k)
    line = FittedLine(name, whole.curves.components[k])
    if whole.data is None or (why := causes_unknown(whole.data)):
        return line._replace(remark=whole.remark or why)
    data = whole.data.take(upper=np.where(whole.data.component == k + 1, whole.data.upper, np.inf))
    return line._replace(data=data, seen=empirical(data))
