"""One data set under several priors: how far each estimate moves, and whether that matters."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.entry import as_problem
from lifebayes.inference.evidence import log_marginal_likelihood
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import CLASSICAL, SAMPLERS, as_method, as_seed, solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import LossesLike, Solution
from lifebayes.inference.status.statements import gives_probability
from lifebayes.losses.base import Loss
from lifebayes.losses.formulas import SELF, as_losses
from lifebayes.losses.outcome import USABLE, Row, table
from lifebayes.models.binding import bind
from lifebayes.models.model import Model, specify
from lifebayes.models.quantities import (
    ConditionsLike,
    QuantitiesLike,
    Quantity,
    as_quantities,
    at_conditions,
    names_asked,
)
from lifebayes.models.specification import Specification
from lifebayes.studies.priors.candidates import Grid, Named, candidate_models, sweep_of
from lifebayes.studies.priors.conclusion import conclusion
from lifebayes.studies.priors.decision import check_needed, decide
from lifebayes.studies.priors.e_bayes import E_BAYES, e_bayes_rows, refused_rows
from lifebayes.studies.priors.power_scaling import power_scaling
from lifebayes.studies.priors.pymc_candidates import are_pymc_models, pymc_problems

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

_ONE_SIGMA = math.erf(1 / math.sqrt(2))


def sensitivity(
    model: Model | str | pm.Model,
    data: Lifetimes | None = None,
    priors: Named | Mapping[str, pm.Model] | None = None,
    losses: LossesLike = None,
    of: QuantitiesLike = None,
    *,
    grid: Grid | None = None,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    at: ConditionsLike = None,
    needed: float = 0.5,
) -> pd.DataFrame:
    """The rows of `Posterior.estimates` under each prior, with each estimate's `shift` from the first's.

    `priors` maps labels to what `Model.with_priors` takes, or lists them; without it the model's own come
    first. `grid` maps parameters to lists of priors, or to text such as "gamma(1|2|4, 0.5|1)", and adds
    every combination. With neither, the model's priors are set against `weak` and `jeffreys`.

    For a `pm.Model`, leave out `data`, and let `priors` map labels to other models. It is the `base`.

    A prior with hyperpriors gives hierarchical estimates, and is followed by its E-Bayes estimates, whose
    label ends in ", E-Bayes".

    `shift` is in units of `spread`: half the width of the first prior's central 68% interval, which is
    the standard deviation of a normal posterior. The frame's `attrs` hold the
    `conclusion`, the `power_scaling` diagnostics, each label's priors under `compared`, the `names` under
    which quantities were asked for, and the provenance. `marginal_likelihoods` has each prior's
    `log_marginal_likelihood`, or a note on why it has none.

    The answer to a statement, such as "B10 > 8000", is yes if its probability is above `needed`. `decisions`
    says for each whether that changes with the prior. If the grid varies one number, `sweep` has its values,
    and each decision its `turning_points`.
    """
    candidate: Any
    models: Mapping[str, Any]  # of specifications; or for PyMC models, which hold their data, of problems
    if are_pymc_models(model):
        models = pymc_problems(model, data, priors, grid)
    elif isinstance(data, Lifetimes):
        models = candidate_models(specify(model), priors, grid)
    else:
        raise InputError("The data must be Lifetimes. Make them with lb.read(...) or lb.Lifetimes(...).")
    method = as_method(method)
    if method in CLASSICAL:
        raise NotApplicableError(f"{method} takes no notice of priors. Use nuts, or another Bayesian method.")
    of, chosen = at_conditions(list(of) if isinstance(of, Iterator) else of, at), as_losses(losses)
    quantities = _common_quantities(models, data, of)
    needed, sweep = check_needed(needed), sweep_of(grid)
    statements = [quantity.name for quantity in next(iter(quantities.values())) if quantity.margin]
    if statements and not any(map(gives_probability, chosen)):
        chosen = [SELF(), *chosen]
    seed = as_seed(seed) if method in SAMPLERS or seed is not None else 0
    sampler: dict[str, Any] = {"seed": seed, "draws": draws, "chains": chains}
    first, findings = next(iter(models)), _Findings()
    for label, candidate in models.items():
        try:
            problem = candidate if data is None else LifetimeProblem(candidate, data)
            solution = solve(problem, method, progress=progress, **sampler)
            rows = solution.estimate_rows(chosen, quantities[label])
        except InputError as refusal:
            if label == first:
                raise
            names = [quantity.name for quantity in quantities[label]]
            findings.add(label, refused_rows(refusal, names, chosen, method))
            continue
        if label == first:
            reference, spreads = solution, {q.name: _spread(solution, q) for q in quantities[label]}
        elif solution.ordering != reference.ordering:
            _doubt_labels(rows, quantities[label])
        findings.add(label, rows)
        if data is not None and candidate.hyperparameters:
            findings.add_e_bayes(label, candidate, data, chosen, quantities[label], method, sampler)
        findings.add_diagnostics(label, solution, quantities[label], seed)
    rows = _with_shifts(findings.rows, spreads)
    fitted = [row for row in rows if row["prior"] not in findings.e_bayes]

    def refit(name: str, given: dict[Any, Any]) -> Row:
        problem = as_problem(specify(model).with_priors(given), data)
        statement = next(quantity for quantity in problem.target.quantities(of) if quantity.name == name)
        return solve(problem, method).estimate_rows("SELF", [statement])[0]

    loss = next((str(loss) for loss in chosen if gives_probability(loss)), "")
    decisions = [
        decide(
            [row for row in fitted if (row["quantity"], row["loss"]) == (name, loss)],
            needed,
            sweep,
            None if method in SAMPLERS else functools.partial(refit, name),
        )
        for name in statements
    ]
    frame = table(rows)
    frame.attrs = reference.provenance() | {
        "notes": list(dict.fromkeys([*findings.notes, *reference.data_notes])),
        "compared": {label: _priors_of(candidate) for label, candidate in models.items()},
        "power_scaling": findings.power_scaling,
        "e_bayes": findings.e_bayes,
        "names": names_asked(quantities[first]),
        "conclusion": conclusion(fitted, findings.power_scaling, first, decisions),
        "decisions": decisions,
        "sweep": sweep and {"prior": sweep.spell(), "values": dict(sweep.values)},
        "marginal_likelihoods": findings.marginal_likelihoods,
    }
    return frame


def _priors_of(candidate: Specification | Problem) -> dict[str, str]:
    priors = candidate.model.priors if isinstance(candidate, Problem) else candidate.priors
    return {name: str(prior) for name, prior in priors.items()}


def _common_quantities(
    models: Mapping[str, Any], data: Lifetimes | None, of: QuantitiesLike
) -> dict[str, list[Quantity]]:
    """For each label, its model's version of the quantities that all the models have."""
    by_label: dict[str, list[Quantity]] = {}
    for label, model in models.items():
        try:
            by_label[label] = as_quantities(model.model if data is None else bind(model, data), of)
        except InputError as error:  # such as a hyperparameter that this prior does without
            raise InputError(f"Under the prior {label}: {error}" if by_label else str(error)) from None
    common = set.intersection(*({q.name for q in quantities} for quantities in by_label.values()))
    if not common:
        raise InputError("The models have no quantity in common. Give each a pm.Deterministic of one name.")
    return {label: [q for q in quantities if q.name in common] for label, quantities in by_label.items()}


@dataclass
class _Findings:
    """What the fits have given so far. `e_bayes` lists the labels of the rows that are such averages."""

    rows: list[Row] = field(default_factory=list)
    power_scaling: list[Row] = field(default_factory=list)
    marginal_likelihoods: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    e_bayes: list[str] = field(default_factory=list)

    def add(self, label: str, rows: list[Row]) -> None:
        self.rows += [{"prior": label} | row for row in rows]

    def add_e_bayes(
        self,
        label: str,
        model: Specification,
        data: Lifetimes,
        losses: Sequence[Loss],
        quantities: Sequence[Quantity],
        method: str,
        sampler: dict[str, Any],
    ) -> None:
        """Add the E-Bayes estimates of the quantities that involve no hyperparameter."""
        if not (plain := [q for q in quantities if not (q.uses or set()) & set(model.hyperparameters)]):
            return
        try:
            rows = e_bayes_rows(model, data, losses, plain, method, sampler | {"progress": False})
        except NotApplicableError as refusal:
            self.notes.append(f"Under {label}: There is no E-Bayes estimate. {refusal}")
        else:
            self.e_bayes.append(label + E_BAYES)
            self.add(label + E_BAYES, rows)

    def add_diagnostics(
        self, label: str, solution: Solution, quantities: Sequence[Quantity], seed: int
    ) -> None:
        """Add the fit's warnings, but not those on the data; its marginal likelihood; and power-scaling."""
        value, error, method, remark = log_marginal_likelihood(solution)
        self.marginal_likelihoods.append(
            {
                "prior": label,
                "log_marginal_likelihood": value,
                "error": error,
                "method": method,
                "note": remark,
            }
        )
        on_data = solution.data_notes
        self.notes += [f"Under {label}: {note}" for note in solution.notes if note not in on_data]
        try:
            self.power_scaling += [
                {"prior": label} | row for row in power_scaling(solution, quantities, seed)
            ]
        except NotApplicableError as refusal:
            self.notes.append(f"No power-scaling diagnostics. {refusal}")


def _spread(solution: Solution, quantity: Quantity) -> tuple[float, str]:
    """The unit of the shifts, and a note if it is not the usual one.

    A standard deviation can be made by a far tail, and would then hide a shift of the whole bulk.
    """
    try:
        interval = solution.interval_rows([quantity], _ONE_SIGMA)[0]
        half = (interval["upper"] - interval["lower"]) / 2
        if interval["status"] == "ok" and 0 < half < math.inf:
            return half, ""
    except NotApplicableError:
        (row,) = solution.estimate_rows("SELF", [quantity])
        if row["status"] in USABLE and row["risk"] > 0:
            return math.sqrt(row["risk"]), ""
    return math.nan, f"The first prior gives {quantity.name} no usable spread, so there is no shift."


def _doubt_labels(rows: list[Row], quantities: Sequence[Quantity]) -> None:
    """Mark the rows about single components, which two priors may number differently.

    Priors that differ between components take the place of the ordering, and may exchange them.
    """
    of_components = {
        quantity.name
        for quantity in quantities
        for q in quantity.sides or [quantity]
        if isinstance(q, Quantity) and (q.parameter or q.weight or not q.is_log)
    }
    doubt = (
        "This prior identifies the components otherwise than the first, so their numbers may be exchanged. "
        "Compare a quantity of the whole mixture, such as B10."
    )
    for row in rows:
        if row["quantity"] in of_components and row["status"] != "undefined":
            row |= {"status": "unreliable", "note": f"{doubt} {row['note']}".strip()}


def _with_shifts(rows: list[Row], spreads: Mapping[str, tuple[float, str]]) -> list[Row]:
    firsts: dict[tuple[str, str], Row] = {}
    shifted = []
    for row in rows:
        first = firsts.setdefault((row["quantity"], row["loss"]), row)
        spread, remark = spreads[row["quantity"]]
        error = 0.0 if row is first else math.hypot(row["estimate_error"], first["estimate_error"])
        shift = (row["estimate"] - first["estimate"]) / spread
        if row is not first:
            remark = ""
            if first["status"] not in USABLE and row["status"] in USABLE:
                shift, remark = math.nan, f"No shift: the first prior's estimate is {first['status']}."
        shifted.append(
            {name: value for name, value in row.items() if name not in ("status", "note")}
            | {"shift": shift, "shift_error": math.nan if math.isnan(shift) else error / spread}
            | {"spread": spread, "status": row["status"], "note": f"{row['note']} {remark}".strip()}
        )
    return shifted
