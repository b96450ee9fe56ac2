"""One data set under several priors: how far each estimate moves, and whether that matters."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.methods import CLASSICAL, SAMPLERS, as_method, as_seed, solve
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import LossesLike, Solution
from lifebayes.losses.formulas import as_losses
from lifebayes.losses.outcome import USABLE, Outcome, Row, table
from lifebayes.models.binding import bind
from lifebayes.models.model import Model, specify
from lifebayes.models.priors.standard import Jeffreys, Prior, as_prior
from lifebayes.models.quantities import (
    ConditionsLike,
    QuantitiesLike,
    Quantity,
    as_quantities,
    at_conditions,
    names_asked,
)
from lifebayes.models.specification import EVERY, PriorsLike, Specification
from lifebayes.studies.priors.e_bayes import e_bayes_rows
from lifebayes.studies.priors.power_scaling import power_scaling

if TYPE_CHECKING:
    import pandas as pd

BASE = "base"  # the label of the model's own priors
E_BAYES = ", E-Bayes"  # follows a label, in the rows that average over its hyperpriors
LARGE_SHIFT = 0.5  # in spreads
MOST_PRIORS = 500
_ONE_SIGMA = math.erf(1 / math.sqrt(2))

Grid = Mapping[str, Prior | str | Iterable[Prior | str]]
Named = Mapping[str, PriorsLike] | Sequence[PriorsLike]


def sensitivity(
    model: Model | str,
    data: Lifetimes,
    priors: Named | None = None,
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
) -> pd.DataFrame:
    """The rows of `Posterior.estimates` under each prior, with each estimate's `shift` from the first's.

    `priors` maps labels to what `Model.with_priors` takes, or lists them; without it the model's own come
    first. `grid` maps parameters to lists of priors, or to text such as "gamma(1|2|4, 0.5|1)", and adds
    every combination. With neither, the model's priors are set against `weak` and `jeffreys`.

    A prior with hyperpriors gives hierarchical estimates, and is followed by its E-Bayes estimates, whose
    label ends in ", E-Bayes".

    `shift` is in units of `spread`: half the width of the first prior's central 68% interval, which is
    the standard deviation of a normal posterior. The frame's `attrs` hold the
    `conclusion`, the `power_scaling` diagnostics, each label's priors under `compared`, and the provenance.
    """
    if not isinstance(data, Lifetimes):
        raise InputError("The data must be Lifetimes. Make them with lb.read(...) or lb.Lifetimes(...).")
    models, method = _models(specify(model), priors, grid), as_method(method)
    if method in CLASSICAL:
        raise NotApplicableError(f"{method} takes no notice of priors. Use nuts, or another Bayesian method.")
    of, chosen = at_conditions(list(of) if isinstance(of, Iterator) else of, at), as_losses(losses)
    quantities: dict[str, list[Quantity]] = {}
    for label, other in models.items():
        try:
            quantities[label] = as_quantities(bind(other, data), of)
        except InputError as error:  # such as a hyperparameter that this prior does without
            raise InputError(f"Under the prior {label}: {error}" if quantities else str(error)) from None
    common = set.intersection(*({quantity.name for quantity in own} for own in quantities.values()))
    quantities = {label: [q for q in own if q.name in common] for label, own in quantities.items()}
    seed = as_seed(seed) if method in SAMPLERS or seed is not None else 0
    first = next(iter(models))
    rows: list[Row] = []
    scaling: list[Row] = []
    notes: list[str] = []
    sampler: dict[str, Any] = {"seed": seed, "draws": draws, "chains": chains}
    averaged: list[str] = []
    for label, other in models.items():
        try:
            solution = solve(Problem(other, data), method, progress=progress, **sampler)
            found = solution.estimate_rows(chosen, quantities[label])
        except InputError as refusal:
            if label == first:
                raise
            status = "undefined" if isinstance(refusal, ImproperPosteriorError) else "unreliable"
            rows += [
                {"prior": label} | Outcome().row(quantity.name, str(loss), method, status, str(refusal))
                for quantity, loss in itertools.product(quantities[label], chosen)
            ]
            continue
        if label == first:
            reference, spreads = solution, {q.name: _spread(solution, q) for q in quantities[label]}
        elif solution.joint.after != reference.joint.after:
            _doubt_labels(found, quantities[label])
        rows += [{"prior": label} | row for row in found]
        own = [q for q in quantities[label] if not (q.uses or set()) & set(other.hyperparameters)]
        if other.hyperparameters and own:
            try:
                found = e_bayes_rows(other, data, chosen, own, method, sampler | {"progress": False})
            except NotApplicableError as refusal:
                notes.append(f"Under {label}: There is no E-Bayes estimate. {refusal}")
            else:
                averaged.append(label + E_BAYES)
                rows += [{"prior": averaged[-1]} | row for row in found]
        notes += [
            f"Under {label}: {note}" for note in solution.notes if note not in solution.problem.data_notes
        ]
        try:
            scaling += [{"prior": label} | row for row in power_scaling(solution, quantities[label], seed)]
        except NotApplicableError as refusal:
            notes.append(f"No power-scaling diagnostics. {refusal}")
    rows = _with_shifts(rows, spreads)
    frame, fitted = table(rows), [row for row in rows if row["prior"] not in averaged]
    frame.attrs = reference.provenance() | {
        "notes": list(dict.fromkeys([*notes, *reference.problem.data_notes])),
        "compared": {label: {n: str(p) for n, p in m.priors.items()} for label, m in models.items()},
        "power_scaling": scaling,
        "e_bayes": averaged,
        "_asked": names_asked(quantities[first]),
        "conclusion": f"{_on_shifts(fitted, first)} {_on_scaling(scaling, first)}".strip(),
    }
    return frame


def _models(model: Specification, priors: Named | None, grid: Grid | None) -> dict[str, Specification]:
    """Every prior is checked here, before the first fit."""
    if priors is None and not grid:
        weak = model.with_default_priors(weights_too=False)
        found = {BASE: model}
        # 1/θ has infinite mass at a threshold of 0, where the likelihood does not vanish.
        ends = {name for k in model.base.failing for name in model.base.range_arguments(k)}
        kept = {name: prior for name, prior in model.priors.items() if name in ends}
        for label, other in (("weak", weak), ("jeffreys", model.with_priors({EVERY: Jeffreys()} | kept))):
            if all(other.priors != known.priors for known in found.values()):
                found[label] = other
        return found
    named: list[tuple[str, Any]] = [(BASE, None)]
    if isinstance(priors, Mapping):
        named = [(str(label), given) for label, given in priors.items()]
        for label, given in named:
            if label in model.parameters and isinstance(given, str | Prior):
                raise InputError(
                    f"{label} is a parameter, but the keys of priors are labels. "
                    f"Write priors={{'mine': {{'{label}': '{given}'}}}}, or use grid."
                )
    elif priors is not None:
        named = [(spell(one), one) for one in ([priors] if isinstance(priors, str | Prior) else priors)]
    named += [(spell(point), point) for point in _points(grid or {})]
    if not named:
        raise InputError("No prior is given. Name at least one, or leave priors out.")
    found = {}
    for label, given in named:
        other = model.with_priors(given)
        if found.setdefault(label, other).priors != other.priors:
            raise InputError(f"Two different priors are labelled {label}. Give each its own label.")
    return found


def spell(priors: PriorsLike) -> str:
    """A label for priors that were given none."""
    named = priors if isinstance(priors, Mapping) else {} if priors is None else {EVERY: priors}
    return "; ".join(f"{name}={as_prior(p)}".removeprefix(f"{EVERY}=") for name, p in named.items()) or BASE


def _points(grid: Grid) -> list[dict[str, Prior]]:
    if not isinstance(grid, Mapping):
        raise InputError("The grid must map parameters to priors, as in {'shape': 'gamma(1|2|4, 0.5)'}.")
    axes = {}
    for name, given in grid.items():
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        axes[name] = [prior for one in listed for prior in _alternatives(one)]
    _check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()) if point]


def _alternatives(prior: Prior | str) -> list[Prior]:
    """gamma(1|2, 3) is gamma(1,3) and gamma(2,3)."""
    term = re.fullmatch(r"([^()]*)\((.*)\)\s*", prior) if isinstance(prior, str) else None
    if not term:
        return [as_prior(prior)]
    choices = [argument.split("|") for argument in term[2].split(",")]
    _check_size(math.prod(map(len, choices)))
    return [as_prior(f"{term[1]}({','.join(numbers)})") for numbers in itertools.product(*choices)]


def _check_size(size: int) -> None:
    if not 0 < size <= MOST_PRIORS:
        raise InputError(f"The grid has {size:,} points. Give one of 1 to {MOST_PRIORS}.")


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
    """Priors that differ between components take the place of the ordering, and may exchange them."""
    own = {q.name for q in quantities if q.parameter or q.weight or not q.is_log}
    doubt = (
        "This prior identifies the components otherwise than the first, so their numbers may be exchanged. "
        "Compare a quantity of the whole mixture, such as B10."
    )
    for row in rows:
        if row["quantity"] in own and row["status"] != "undefined":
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


def _on_shifts(rows: list[Row], first: str) -> str:
    others = [row for row in rows if row["prior"] != first]
    if not others:
        return "Only one prior was fitted, so no estimates are compared."
    usable = [row for row in others if row["status"] in USABLE and not math.isnan(row["shift"])]
    left = len(others) - len(usable)
    rest = f" {left} of the {len(others)} comparisons could not be made; see their notes." if left else ""
    if usable:
        worst = max(usable, key=lambda row: abs(row["shift"]))
        size, doubt = abs(worst["shift"]), 2 * worst["shift_error"]
        move = (
            f"the {worst['loss']} estimate of {worst['quantity']} moves by {size:.2f} posterior spreads "
            f"from {first} to {worst['prior']}"
        )
        if abs(size - LARGE_SHIFT) < doubt:
            return (
                f"The conclusion may depend on the prior: {move}, which is within its error of the limit, "
                f"{LARGE_SHIFT}.{rest}"
            )
        if size >= LARGE_SHIFT:
            return f"The conclusion depends on the prior: {move}.{rest}"
    exists = {(row["quantity"], row["loss"]): row["prior"] for row in rows if row["status"] in USABLE}
    fitted = {row["prior"] for row in rows if not math.isnan(row["estimate"])}
    for row in rows:
        under = exists.get((row["quantity"], row["loss"]))
        if row["status"] == "undefined" and under is not None:
            moved = f" Where they exist, the estimates move by at most {size:.2f}." if usable else ""
            if row["prior"] in fitted or "improper" not in row["note"]:
                return (
                    f"The conclusion depends on the prior: the {row['loss']} estimate of {row['quantity']} "
                    f"exists under {under} but not under {row['prior']}.{moved}"
                )
    if not usable:
        return f"The shifts cannot tell whether the conclusion depends on the prior.{rest}"
    scope = "where they can be compared" if left else "tried"
    return f"The conclusion does not depend on the priors {scope}: at most, {move}.{rest}"


def _on_scaling(scaling: list[Row], first: str) -> str:
    own = [row for row in scaling if row["prior"] == first]
    findings = []
    for diagnosis in ("prior-data conflict", "weak likelihood"):
        if names := [row["quantity"] for row in own if row["diagnosis"] == diagnosis]:
            findings.append(f"{diagnosis} for {', '.join(names)}")
    if findings:
        return (
            f"Under {first}, power-scaling points to {' and '.join(findings)}: that prior has a hand in it."
        )
    if own and all(row["diagnosis"] == "none" for row in own):
        return f"Under {first}, power-scaling finds no prior-data conflict and no weak likelihood."
    return ""
