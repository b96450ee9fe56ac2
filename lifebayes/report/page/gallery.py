"""The report's plots: those that suit the model, each with its caption."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from lifebayes.inference.solution import Solution
from lifebayes.losses.formulas import Loss, as_losses
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import ConditionsLike, Quantity, as_conditions, names_asked
from lifebayes.models.quantities.named import reported_parameters
from lifebayes.models.quantities.setting import checked
from lifebayes.report import plots
from lifebayes.report.cells import distinct, stress_columns, tested
from lifebayes.report.page.figures import figure
from lifebayes.report.page.parts import folded
from lifebayes.report.plots._quantity import draw_expected_loss, draw_posterior
from lifebayes.report.tables.formats import as_asked

_MOST_PLOTTED = 4  # quantities, stresses, batch terms, and parameters' chains


def gallery(
    solution: Solution,
    estimates: Mapping[Quantity, list[Row]],
    losses: Sequence[Loss] | None,
    level: float,
    at: ConditionsLike,
) -> str:
    """`estimates` has the rows of each quantity that the page answers, under the `losses` or else SELF."""
    quantities = list(estimates)
    found, names = list(_of_the_fit(solution, quantities, level, at)), names_asked(quantities)
    for quantity in quantities[:_MOST_PLOTTED]:
        caption = f"The values of {as_asked(quantity.name, names)} that are plausible after the data."
        found.append(figure(caption, draw_posterior, solution, quantity, estimates[quantity], height=2.8))
    first = quantities[0]
    caption = f"What each possible estimate of {as_asked(first.name, names)} would cost, against the best."
    # A reader who named no loss need not be told that one has no curve.
    arguments = solution, first, as_losses(losses), estimates[first]
    found.append(figure(caption, draw_expected_loss, *arguments, height=2.8, optional=not losses))
    chains = [
        figure(f"{name}: {caption}", plot, solution, name, height=2.6)
        for name in reported_parameters(solution.model)[:_MOST_PLOTTED]
        for plot, caption in (
            (plots.trace, "the chains should overlap."),
            (plots.rank, "the chains should be alike."),
        )
        if solution.chains
    ]
    return _grid(found) + (folded("The sampler's chains", _grid(chains)) if chains else "")


def _of_the_fit(
    solution: Solution, quantities: Sequence[Quantity], level: float, at: ConditionsLike
) -> Iterator[str]:
    model, data = solution.model, solution.data
    conditions = [checked(model, one) for one in as_conditions(at)] or _own_conditions(solution, quantities)

    def drawn(caption: str, plot: Callable[..., Axes], *arguments: Any, **options: Any) -> str:
        return figure(caption, plot, solution, *arguments, level=level, **options)

    lives = [one for one in quantities if one.kind in ("quantile", "mttf") and one.name.startswith(one.kind)]
    life = as_asked(lives[0].name.partition("[")[0], names_asked(lives)) if lives else "B10"
    if lives and "component" in lives[0].conditions:
        life += f"[component={lives[0].conditions['component']}]"
    for column in stress_columns(model)[:_MOST_PLOTTED]:
        caption = (
            f"Life against {column}. Beyond the stresses at which units failed, it rests on the formula."
        )
        yield drawn(caption, plots.life_stress, life, column, at=conditions)
    captions = {
        plots.reliability: "The share surviving. Thin steps are the data, and the fit should follow them.",
        plots.probability: "Probability plot. Points are the data, and should follow their fitted line.",
        plots.hazard: "The failure rate. If it rises, units wear out; if it falls, the weak ones fail early.",
        plots.density: "The density of lifetimes.",
    }
    for plot, caption in captions.items():
        yield drawn(caption, plot, at=conditions)
    if model.base.uses_labels:
        columns = model.structure.data_columns + model.structure.of_steps
        given = [{name: value for name, value in one.items() if name in columns} for one in conditions] or [
            {}
        ]
        every = [one | cell for one in given for cell in tested(model, _MOST_PLOTTED, but=one) or [{}]]
        for one in distinct(every)[:_MOST_PLOTTED]:
            yield drawn("The share failed from each mode, with all acting.", plots.incidence, at=one or None)
    for term in model.design.batches[:_MOST_PLOTTED] if model.design else ():
        yield drawn(f"The effect of each {term.column}, against a typical one.", plots.batches, term.name)
    if model.design or not data.exchangeable or data.summary()["truncated"]:
        caption = "The residuals of all the units together. The points should follow the line."
        yield figure(caption, plots.residuals, solution)


def _own_conditions(solution: Solution, quantities: Sequence[Quantity]) -> list[dict[str, Any]]:
    """The untested conditions that quantities name for themselves, as B10[temp=40] does."""
    model = solution.model
    stresses, known = stress_columns(model), model.design.strata.table if model.design else {}
    found = [{name: value for name, value in one.conditions.items() if name in known} for one in quantities]
    found = [one for one in found if any(one[c] not in known[c] for c in stresses if c in one)]
    return distinct(found)[:_MOST_PLOTTED]


def _grid(figures: Sequence[str]) -> str:
    return f'<div class="figures">\n{"".join(figures)}</div>\n'
