"""`lifebayes fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import lifebayes as lb
from lifebayes.cli.options import (
    AtOption,
    DataOptions,
    LevelOption,
    LossOption,
    MethodOption,
    ModelOptions,
    OfOption,
    OutputOptions,
    SamplerOptions,
    option,
)
from lifebayes.cli.pymc_model import pymc_model
from lifebayes.report.tables.classical import classical_layout
from lifebayes.report.tables.formats import Block
from lifebayes.report.tables.layouts import fit_layout
from lifebayes.report.tables.names import fields_as_asked, renamed, rows_as_asked

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.inference.solution import Solution
    from lifebayes.models.quantities import Quantity


def fit(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    loss: LossOption = None,
    of: OfOption = None,
    method: MethodOption = "nuts",
    level: LevelOption = 0.95,
    at: AtOption = None,
    bootstrap: Annotated[
        int | None,
        option(
            "--bootstrap",
            "N",
            "With mle or mps, add bootstrap intervals from N resamples, simulated under --scheme if it is "
            "given. --seed makes them repeatable.",
        ),
    ] = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """Bayes estimates, posterior risks and intervals.

    \b
    Example:
      lifebayes fit carbon-fibre --model weibull --of B10 --loss SELF --loss 'GE(2)'
    """
    from lifebayes.inference.posterior import solution_of
    from lifebayes.models.quantities import as_quantities, at_conditions, names_asked

    wanted = at_conditions(of, at)
    posterior = _posterior(source, modelling, (loss, wanted, level), method, bootstrap, sampler)
    solution = solution_of(posterior)
    quantities = as_quantities(solution.model, wanted)  # once, so that the tables share their work
    rows, about = posterior.estimates(loss, quantities), posterior.provenance()
    try:
        intervals, bounds = (
            posterior.intervals(quantities, level, plain_wald=True),
            solution.bounds(quantities, level),
        )
    except lb.NotApplicableError:
        intervals, bounds = None, []
    about["notes"] += _beyond_the_oldest(solution, quantities, rows, intervals)
    flat = rows if intervals is None else _with_intervals(rows, intervals)
    document = {
        **about,
        "notes": bounds + about["notes"],
        "intervals": [] if intervals is None else intervals[intervals["kind"] != "plain-wald"],
    }
    if "standard_error" in rows:
        # Under a key of their own, since programs rely on one row of `intervals` for each quantity.
        document["plain_wald"] = [] if intervals is None else intervals[intervals["kind"] == "plain-wald"]
        document["covariance"] = _covariance(posterior)
    out.emit(rows, document, lambda: _layout(rows, intervals, about, bounds, names_asked(quantities)), flat)


def _posterior(
    source: DataOptions,
    modelling: ModelOptions,
    request: tuple[Any, Any, float],
    method: str,
    bootstrap: int | None,
    sampler: SamplerOptions,
) -> lb.Posterior:
    """The fit. The `request`, of losses, quantities and level, is checked before any time is spent on it."""
    from lifebayes.inference.entry import as_problem
    from lifebayes.inference.fit import solve_under
    from lifebayes.inference.lifetimes.problem import check_request
    from lifebayes.models.model import specify

    model = None
    if (written := pymc_model(modelling, source)) is not None:
        problem = as_problem(written, None)
    else:
        model = modelling.build()
        check_request(specify(model), *request)
        problem = as_problem(model, source.read(model))
    check_request(problem.target.model, *request)
    return lb.Posterior(solve_under(problem, method, source.scheme, bootstrap, **sampler.keywords), model)


def _covariance(posterior: lb.Posterior) -> dict[str, Any] | None:
    """Each pair of parameters' covariance; None if there is no matrix, for a reason that the rows give."""
    try:
        return {str(name): column.to_dict() for name, column in posterior.covariance().items()}
    except lb.NotApplicableError:
        return None


def _layout(
    rows: pd.DataFrame,
    intervals: pd.DataFrame | None,
    about: Mapping[str, Any],
    bounds: list[str],
    names: Mapping[str, str],
) -> list[Block]:
    rows, about = rows_as_asked(rows, names), fields_as_asked(about, names)
    intervals = None if intervals is None else rows_as_asked(intervals, names)
    if "standard_error" in rows:
        return classical_layout(rows, intervals, about)
    return fit_layout(rows, intervals, about, renamed(bounds, names))


def _beyond_the_oldest(
    solution: Solution, quantities: list[Quantity], rows: pd.DataFrame, intervals: pd.DataFrame | None
) -> list[str]:
    """The report's warning on ages. A life is judged by its posterior median, or else by its estimate."""
    from lifebayes.report.page.extrapolation import in_age
    from lifebayes.report.words import unit_of

    if solution.data is None:
        return []
    values = rows.groupby("quantity")["estimate"].first()
    if intervals is not None:
        values = intervals.groupby("quantity")["median"].first().reindex(values.index).fillna(values)
    return in_age(solution, [(q, q.name, values[q.name]) for q in quantities], unit_of(solution.data))


def _with_intervals(rows: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    """One table, for CSV: each row with its quantity's intervals."""
    flat = rows.assign(level=intervals["level"].iloc[0])
    later: dict[str, pd.Series] = {}
    for kind, own in intervals.set_index("quantity").groupby("kind", sort=False):
        prefix = "" if kind in ("equal-tailed", "wald") else f"{kind}_".replace("-", "_")
        ends = {prefix + column: rows["quantity"].map(own[column]) for column in ("lower", "upper")}
        if kind in ("equal-tailed", "hdi", "wald"):
            flat = flat.assign(**ends)
        else:  # last, so that the released columns keep their places
            later |= ends
    worst = intervals.sort_values("status", ascending=False, kind="stable").groupby("quantity").first()
    added = {"interval_status": "status", "median": "median", "interval_note": "note"}
    return flat.assign(
        **{name: rows["quantity"].map(worst[column]) for name, column in added.items()}, **later
    )
