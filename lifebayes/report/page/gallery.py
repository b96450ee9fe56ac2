"""The report's plots: those that suit the model, each with its caption."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from lifebayes._machine.waiting import doing
from lifebayes.inference.solution import Solution
from lifebayes.losses.formulas import Loss
from lifebayes.losses.outcome import Row
from lifebayes.models.design.conditions import split_conditions
from lifebayes.models.quantities import ConditionsLike, Quantity, as_conditions
from lifebayes.models.quantities.named import reported_parameters
from lifebayes.models.quantities.setting import checked
from lifebayes.report import plots
from lifebayes.report.page.answer import Answer, has_usual_name
from lifebayes.report.page.figures import figure
from lifebayes.report.plots._lines import distinct
from lifebayes.report.plots._quantity import draw_expected_loss, draw_posterior
from lifebayes.report.words import measure_of

_MOST_PLOTTED = 4  # quantities, stresses, batch terms, and parameters' chains


class Gallery(NamedTuple):
    """The plots for every reader and those for the statistician, as HTML; and why any could not be drawn."""

    main: str = ""
    technical: str = ""
    left_out: Sequence[str] = ()


@doing("drawing the figures")
def gallery(
    solution: Solution,
    answers: Sequence[Answer],
    estimates: Mapping[Quantity, list[Row]],
    losses: Sequence[Loss] | None,
    level: float,
    at: ConditionsLike,
    unit: str | None,
) -> Gallery:
    """`estimates` has each answered quantity's rows, which are marked only if `losses` were asked for."""
    quantities = [side for q in estimates for side in q.sides or [q] if isinstance(side, Quantity)]
    model, data = solution.model, solution.data
    conditions = [checked(model, one) for one in as_conditions(at)] or _own_conditions(solution, quantities)
    left_out: list[str] = []
    figures = list(_of_the_fit(solution, quantities, level, conditions, unit, left_out))
    technical: list[str] = []
    if solution.data.failures or not solution.by_default:  # otherwise they would show only the default prior
        for answer in answers[:_MOST_PLOTTED]:
            rows = estimates[answer.quantity] if losses else []
            shown = figures if answer.quantity.margin else technical
            shown.append(_of_an_answer(solution, answer, rows, unit, left_out))
    if losses and (first := next((quantity for quantity in estimates if not quantity.margin), None)):
        caption = f"What each possible estimate of {first.name} would cost, against the best."
        arguments = solution, first, losses, estimates[first]
        technical.append(
            figure(caption, draw_expected_loss, *arguments, height=2.8, left_out=left_out, unit=unit)
        )
    if data.failures and not measure_of(data, unit):
        options: dict[str, Any] = {"level": level, "at": conditions, "unit": unit, "left_out": left_out}
        technical.append(figure("The density of lifetimes.", plots.density, solution, **options))
    if data.failures and (model.has_conditions or not data.exchangeable or data.summary()["truncated"]):
        caption = "The residuals of all the units together. The points should follow the line."
        technical.append(figure(caption, plots.residuals, solution, left_out=left_out))
    technical += _of_the_chains(solution) if solution.chains else []
    return Gallery(_grid(figures), _grid(technical), list(dict.fromkeys(left_out)))


def _against_age(solution: Solution, measure: str) -> dict[Callable[..., Axes], str]:
    """The plots of the fitted curves, with their captions. With no failures, most have nothing to show."""
    if not solution.data.failures:
        return {plots.reliability: "The share surviving, as far as the priors and the survivors tell."}
    captions: dict[Callable[..., Axes], str] = {
        plots.reliability: "The share surviving. Thin steps are the data, and the fit should follow them.",
        plots.probability: "Probability plot. Points are the data, and should follow their fitted line.",
    }
    if measure:
        return captions | {plots.density: f"The density of {measure}."}
    rate = "The failure rate. If it rises, units wear out; if it falls, the weak ones fail early."
    return captions | {plots.hazard: rate}


def _of_the_fit(
    solution: Solution,
    quantities: Sequence[Quantity],
    level: float,
    conditions: list[dict[str, Any]],
    unit: str | None,
    left_out: list[str],
) -> Iterator[str]:
    model, measure = solution.model, measure_of(solution.data, unit)

    def drawn(caption: str, plot: Callable[..., Axes], *arguments: Any, **options: Any) -> str:
        return figure(caption, plot, solution, *arguments, level=level, left_out=left_out, **options)

    for column in model.design.stress_columns[:_MOST_PLOTTED]:
        caption = (
            f"{measure.capitalize() or 'Life'} against {column}. "
            "Beyond the stresses at which units failed, it rests on the formula."
        )
        yield drawn(caption, plots.life_stress, _first_life(quantities), column, at=conditions, unit=unit)
    for plot, caption in _against_age(solution, measure).items():
        yield drawn(caption, plot, at=conditions, unit=unit)
    for one in _incidence_conditions(solution, conditions) if model.base.uses_labels else ():
        caption = "The share failed from each mode, with all acting."
        yield drawn(caption, plots.incidence, at=one or None, unit=unit)
    for term in model.design.batches[:_MOST_PLOTTED]:
        yield drawn(f"The effect of each {term.column}, against a typical one.", plots.batches, term.name)


def _of_an_answer(
    solution: Solution, answer: Answer, rows: list[Row], unit: str | None, left_out: list[str]
) -> str:
    quantity, caption = answer.quantity, f"{answer.title}: the values that are plausible after the data."
    if quantity.margin:
        caption = f"The probability of {quantity.name} is the share of the posterior on its side of the line."
    return figure(caption, draw_posterior, solution, quantity, rows, height=2.8, left_out=left_out, unit=unit)


def _of_the_chains(solution: Solution) -> list[str]:
    captions = {plots.trace: "the chains should overlap.", plots.rank: "the chains should be alike."}
    return [
        figure(f"{name}: {caption}", plot, solution, name, height=2.6)
        for name in reported_parameters(solution.model)[:_MOST_PLOTTED]
        for plot, caption in captions.items()
    ]


def _first_life(quantities: Sequence[Quantity]) -> str:
    """The first of the quantities that is a life, with no condition but its component; or else B10."""
    for quantity in quantities:
        if quantity.kind in ("quantile", "mttf") and has_usual_name(quantity):
            component = quantity.conditions.get("component")
            return split_conditions(quantity.name)[0] + (f"[component={component}]" if component else "")
    return "B10"


def _incidence_conditions(solution: Solution, conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A few full sets of conditions, since a plot of incidence shows only one."""
    model = solution.model
    columns = model.structure.data_columns + model.structure.of_steps
    given = [{name: value for name, value in one.items() if name in columns} for one in conditions or [{}]]
    every = [one | cell for one in given for cell in model.design.tested(_MOST_PLOTTED, but=one) or [{}]]
    return distinct(every)[:_MOST_PLOTTED]


def _own_conditions(solution: Solution, quantities: Sequence[Quantity]) -> list[dict[str, Any]]:
    """The untested conditions that quantities name for themselves, as B10[temp=40] does."""
    model = solution.model
    stresses, known = model.design.stress_columns, model.design.strata.table
    named = [{name: value for name, value in one.conditions.items() if name in known} for one in quantities]
    named = [one for one in named if any(one[c] not in known[c] for c in stresses if c in one)]
    return distinct(named)[:_MOST_PLOTTED]


def _grid(figures: Sequence[str]) -> str:
    return f'<div class="figures">\n{"".join(figures)}</div>\n' if any(figures) else ""
