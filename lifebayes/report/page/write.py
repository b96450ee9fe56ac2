"""`write_report`: one HTML page that holds all it needs."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from itertools import chain
from pathlib import Path
from typing import Any, cast

import pandas as pd

from lifebayes._files import check_writable, replacing
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import NotApplicableError
from lifebayes.inference.crosscheck import REFERENCES, check_methods
from lifebayes.inference.lifetimes.lack_of_fit import formula_tests, formula_warnings
from lifebayes.inference.methods import SAMPLERS
from lifebayes.inference.points import problem_of
from lifebayes.inference.posterior import Posterior, lifetime_solution_of
from lifebayes.inference.solution import LossesLike, Solution, check_level
from lifebayes.inference.tails.messages import MOST_INTEGRATED
from lifebayes.losses.formulas import Loss, as_losses
from lifebayes.losses.outcome import Row
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import spell_conditions
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.quantities import (
    ConditionsLike,
    QuantitiesLike,
    Quantity,
    as_conditions,
    as_quantities,
    at_conditions,
    names_asked,
)
from lifebayes.models.schemes import AppliedScheme, find_scheme
from lifebayes.report.page import parts
from lifebayes.report.page.answer import Answer, doubts, find_answer, statement_answer, verdict_on_fit
from lifebayes.report.page.conclusions import conclusions
from lifebayes.report.page.gallery import gallery
from lifebayes.report.tables import layouts
from lifebayes.report.tables.formats import html_text
from lifebayes.report.tables.names import name_as_asked, rows_as_asked
from lifebayes.report.words import measure_of, unit_of

FORMAT_VERSION = 1
_LIVES = ("B10", "B50", "mttf")
_MOST_BY_DEFAULT = 6  # answers; with more, each set of conditions has only the first of the lives
_TECHNICAL = "The priors, the estimates under each loss, the cross-check of methods, and further plots"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    posterior: Posterior,
    path: str | os.PathLike[str],
    losses: LossesLike = None,
    of: QuantitiesLike = None,
    *,
    level: float = 0.95,
    title: str | None = None,
    unit: str | None = None,
    crosscheck: bool | pd.DataFrame = True,
    command: str | None = None,
    at: ConditionsLike = None,
    scheme: Scheme | str | None = None,
) -> None:
    """Write one self-contained HTML page about a fit by `nuts`, `exact` or `quadrature`.

    The page opens with the quantities `of` in plain words (by default B10, median and mean life), as
    posterior medians or under the first of the `losses`, which also open its section for the statistician.
    `unit` names the data's unit, such as "hours", in place of its column's title. `crosscheck`
    is True to run `lb.crosscheck`, False to leave it out, or a result of it. `command` is shown as the way to
    reproduce the page, in place of one made from the posterior. `at` gives the quantities' conditions.
    `scheme` is the censoring scheme that the data came from, under which the test of fit is simulated.
    """
    solution = lifetime_solution_of(posterior)
    require_method(solution.method)
    check_level(level)
    check_writable(path)
    about, chosen, said_unit = solution.provenance(), as_losses(losses), unit or unit_of(solution.data)
    applied = None if scheme is None else find_scheme(scheme, solution.data, [solution.model.structure])
    asked, lacking = _quantities_asked(solution.model, of, at)
    quantities = _with_parameters(solution.model, asked)
    estimates, intervals, declined = _estimate(solution, quantities, chosen, level)
    answered = {quantity: rows for quantity, rows in estimates.items() if quantity in asked}
    if not answered:
        raise NotApplicableError(declined[0])
    answers = [
        statement_answer(solution, quantity, said_unit)
        if quantity.margin
        else find_answer(solution, quantity, rows[0] if losses else None, intervals[quantity][0], said_unit)
        for quantity, rows in answered.items()
    ]
    if crosscheck is True:
        crosscheck = check_for_report(solution, chosen, quantities, _sampler(about))
    checked = rows_as_asked(crosscheck, names_asked(asked)) if isinstance(crosscheck, pd.DataFrame) else None

    misfits, tests_passed = _tests_of_fit(solution, applied)
    # A classical bound uses no prior, so a page of such bounds need not open with the priors' faults.
    aside = solution.default_prior_notes if all(one.classical is not None for one in answers) else []
    warnings = [
        *(one.trouble for one in answers),
        _disagreement(checked),
        *misfits,
        *doubts(solution, answers, said_unit),
        *(note for note in about["notes"] if note not in aside),
        lacking,
        *declined,
    ]
    urgent = parts.said_once(warnings)
    said = [*warnings, *(quantity.note for quantity in answered)]
    options = {
        **_request_options(applied, chosen if losses else (), asked if of else (), at),
        "level": level,
        "title": title,
        "unit": unit or None,
        "no_crosscheck": checked is None,
        "output": Path(path).name,
        **_sampler(about, checked),
    }
    plots = gallery(solution, answers, answered, chosen if losses else None, level, at, unit)
    drawn = conclusions(solution, list(answered), level, said_unit)
    technical = {
        "Model and priors": parts.blocks(
            [*parts.model_and_priors(about, solution.model.base.uses_labels), *aside]
        ),
        "Estimates": _tables(solution, intervals, estimates, said, said_unit),
        "Cross-check": parts.crosscheck(checked, said),
        "Further plots": plots.technical,
        "Plots left out": parts.blocks(plots.left_out),
    }
    sections = {
        "The answer": parts.opening(
            solution, answers if of else _by_group(answers), urgent, level, said_unit
        ),
        "Conclusions": parts.conclusions(drawn, level, bool(misfits or _disagreement(checked))),
        "The data": parts.blocks([*parts.what_was_read(solution, said_unit), *tests_passed]),
        "Plots": plots.main,
        "For the statistician": parts.folded(_TECHNICAL, _sections(technical, "h3"), is_open=bool(losses)),
        "To reproduce this page": parts.reproduction(command, about, options),
    }
    with replacing(path) as scratch:
        page = _page(title or f"{kind_of_analysis(solution.data, unit)}: {about['model']} model", sections)
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")


def kind_of_analysis(data: Lifetimes, unit: str | None) -> str:
    return f"{measure_of(data, unit).capitalize() or 'Lifetime'} analysis"


def _tables(
    solution: Solution,
    intervals: Mapping[Quantity, list[Row]],
    estimates: Mapping[Quantity, list[Row]],
    said: Sequence[str],
    unit: str,
) -> str:
    """The intervals and the estimates, with whatever in their notes has not been `said` above them."""
    ranges, values = (
        parts.without(pd.DataFrame(chain(*rows.values())), said) for rows in (intervals, estimates)
    )
    notes = layouts.footnotes_for(ranges, values)
    tables = [layouts.intervals_table(ranges, notes), layouts.estimates_table(values, notes)]
    return parts.estimates(tables, unit, measure_of(solution.data, unit)) + parts.blocks(notes.paragraphs)


def require_method(method: str) -> None:
    if method not in (*REFERENCES, *SAMPLERS):
        raise NotApplicableError(
            f"A report needs the whole posterior, which {method} does not give. "
            "Use nuts or, with up to 3 free parameters, quadrature; "
            f"the report's cross-check shows {method} beside them."
        )


def reported(model: BoundModel, of: QuantitiesLike, at: ConditionsLike = None) -> list[Quantity]:
    """The quantities in the page's tables: those that it answers, and then the parameters."""
    return _with_parameters(model, _quantities_asked(model, of, at)[0])


def _with_parameters(model: BoundModel, asked: list[Quantity]) -> list[Quantity]:
    names = {quantity.name for quantity in asked}
    return [*asked, *(quantity for quantity in as_quantities(model, None) if quantity.name not in names)]


def _quantities_asked(
    model: BoundModel, of: QuantitiesLike, at: ConditionsLike
) -> tuple[list[Quantity], str]:
    """What the page answers, under the user's names; and a note if it is only the parameters."""
    if all(part is None or (isinstance(part, list) and {*map(type, part)} <= {str}) for part in (of, at)):
        return _asked_in_words(model, *(tuple(cast(list[str], part or [])) for part in (of, at)))
    return _find_quantities(model, of, at)


@functools.lru_cache(maxsize=1)
def _asked_in_words(
    model: BoundModel, of: tuple[str, ...], at: tuple[str, ...]
) -> tuple[list[Quantity], str]:
    """The command's cross-check and its page get the very same quantities, so each is judged only once."""
    return _find_quantities(model, list(of) or None, list(at) or None)


def _find_quantities(model: BoundModel, of: QuantitiesLike, at: ConditionsLike) -> tuple[list[Quantity], str]:
    try:
        quantities = as_quantities(model, at_conditions(of, at)) if of else _usual_lives(model, at)
    except MissingConditionsError as missing:
        if of:
            raise
        return as_quantities(model, None), f"No life is given, only the parameters. {missing}"
    return [replace(q, name=name_as_asked(q)) if q.asked else q for q in quantities], ""


def _usual_lives(model: BoundModel, at: ConditionsLike) -> list[Quantity]:
    lives: Sequence[str] = _LIVES
    if model.can_never_fail and not model.base.uses_labels:
        weights = (weight for weight in model.base.weights if weight not in model.fixed)
        lives = [*weights, "B10[component=1]", "B50[component=1]"]
    elif model.base.has_failure_modes:  # the mean of competing risks is an integral, and slow to check
        lives = _LIVES[:2]
    every = as_quantities(model, at_conditions(lives, at))
    return every if len(every) <= _MOST_BY_DEFAULT else as_quantities(model, at_conditions(lives[0], at))


def _estimate(
    solution: Solution, quantities: Sequence[Quantity], losses: LossesLike, level: float
) -> tuple[dict[Quantity, list[Row]], dict[Quantity, list[Row]], list[str]]:
    """The estimates and the intervals of each quantity that the method serves, and why it declines others."""
    estimates, intervals, declined = {}, {}, []
    for quantity in quantities:
        try:
            rows = solution.estimate_rows(losses, [quantity], advise=True)
            intervals[quantity] = (
                [] if quantity.margin else solution.interval_rows([quantity], level, advise=True)
            )
        except NotApplicableError as refusal:
            declined.append(str(refusal))
        else:
            estimates[quantity] = rows
    return estimates, intervals, declined


def _tests_of_fit(solution: Solution, applied: AppliedScheme | None) -> tuple[list[str], list[str]]:
    """Sentences on the tests that reject the distribution or a formula, and on the other tests."""
    fit, formulas = verdict_on_fit(solution, applied), formula_tests(problem_of(solution))
    warnings, others = formula_warnings(formulas), [test.text for test in formulas if test.passed]
    if fit.rejected:
        return [*warnings, fit.text], list(filter(None, others))
    misleads = fit.passed and any(test.rejected for test in formulas)
    return warnings, list(filter(None, ["" if misleads else fit.text, *others]))


def check_for_report(
    solution: Solution, losses: LossesLike, quantities: Sequence[Quantity], sampler: Mapping[str, Any]
) -> pd.DataFrame:
    """The cross-check, less what needs a root or an integral at each node of a grid in three dimensions."""
    quick = [one for one in quantities if one.cost == 1 or len(solution.model.free) != MOST_INTEGRATED]
    return check_methods(problem_of(solution), losses, quick, None, sampler, solution)


def _by_group(answers: Sequence[Answer]) -> list[Answer]:
    """The answers, with those for each set of conditions side by side."""
    groups = [one.quantity.conditions for one in answers]
    return sorted(answers, key=lambda one: groups.index(one.quantity.conditions))


def _request_options(
    applied: AppliedScheme | None, losses: Sequence[Loss], quantities: Sequence[Quantity], at: ConditionsLike
) -> dict[str, Any]:
    """The command's options that ask what the user asked in Python."""
    return {
        "scheme": applied and str(applied.scheme),
        "loss": list(map(str, losses)),
        "of": [quantity.name for quantity in quantities],
        "at": [spell_conditions(conditions)[1:-1] for conditions in as_conditions(at)],
    }


def _sampler(about: Mapping[str, Any], checked: pd.DataFrame | None = None) -> dict[str, Any]:
    """The seed, draws and chains of the fit; if it has none, those of the cross-check."""
    sizes = {name: about["sampler"][name] for name in ("draws", "chains") if "sampler" in about}
    options = sizes if about.get("seed") is None else {"seed": about["seed"], **sizes}
    return options if options or checked is None else _sampler(checked.attrs)


def _disagreement(checked: pd.DataFrame | None) -> str:
    if checked is None or not (checked["verdict"] == "disagrees").any():
        return ""
    return f"The methods do not give the same numbers. {layouts.crosscheck_verdict(checked)}"


def _sections(sections: Mapping[str, str], tag: str) -> str:
    """Each section that holds anything, under its heading."""
    return "".join(
        f"<section>\n<{tag}>{name}</{tag}>\n{content}</section>\n"
        for name, content in sections.items()
        if content
    )


def _page(title: str, sections: Mapping[str, str]) -> str:
    style = resources.files("lifebayes.report.page").joinpath("page.css").read_text(encoding="utf-8")
    body = _sections(sections, "h2")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="lifebayes-format-version" content="{FORMAT_VERSION}">
<title>{html_text(title)}</title>
<link rel="icon" href="data:,">
<style>
{style}</style>
</head>
<body>
<main>
<h1>{html_text(title)}</h1>
{body}</main>
</body>
</html>
"""
