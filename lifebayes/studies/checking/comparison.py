"""Rank models on one data set by how well each predicts a unit that it has not seen."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes._machine.faults import raise_if_fault
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.fit import read_scheme
from lifebayes.inference.lack_of_fit import formula_tests, formula_warnings
from lifebayes.inference.methods import SAMPLERS, as_method, as_sampling, as_seed, solve
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.points import equal_points, fit_trouble
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution, versions
from lifebayes.inference.tails.messages import why_no_maximum
from lifebayes.losses.outcome import Row, table
from lifebayes.models.joint.rows import takes_labels
from lifebayes.models.model import ModelLike, specify
from lifebayes.models.specification import Specification
from lifebayes.studies.checking.goodness.bootstrap import as_simulations, goodness
from lifebayes.studies.checking.goodness.distances import STATISTICS
from lifebayes.studies.checking.goodness.inspections import band_test, has_intervals
from lifebayes.studies.checking.goodness.resampling import Tests
from lifebayes.studies.checking.goodness.warning import FALSE_ALARMS, FAMILIES
from lifebayes.studies.checking.loo import Loo, distinct_rows, leave_one_out, total

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODELS = FAMILIES
SMALL_DIFFERENCE = 4.0  # below this, the standard error of a difference in elpd is not to be trusted
_NUMBERS = ("rank", "elpd", "elpd_se", "difference", "difference_se", "p_loo", "pareto_k", "high_k_units")
_CRITERIA = ("log_likelihood", "aic", "bic")
_LATER = ("aicc", "hqic", *(name + end for name in STATISTICS for end in ("", "_p")), "simulations")
_RATIO_TESTS = ("lr", "lr_p", "formula_p")
_NO_LOO = (
    "Each record depends on the one before, so none can be left out. The ranking is by AIC, which uses no "
    "priors, and is only a rough guide with few records."
)


def compare(
    models: Iterable[ModelLike] | Mapping[str, ModelLike] | ModelLike | None,
    data: Lifetimes,
    *,
    method: str | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    scheme: Scheme | str | None = None,
    simulations: int | None = None,
) -> pd.DataFrame:
    """One row a model, best first, by PSIS-LOO with one unit left out at a time; AIC and BIC beside it.

    `models` is a list, a dict that labels them, or None for seven common families. The default method is
    quadrature for up to two free parameters and NUTS for more; either gives `draws` × `chains` points.
    `difference` is a model's `elpd` less the best one's. A model that fails gets a row that says why.
    The frame's `attrs` hold the `conclusion`, and each model's provenance under `models`.

    Data that are not `exchangeable`, such as records, have no unit to leave out, and are ranked by AIC.

    `ks`, `ad` and `cvm` test each model's fit. Their p-values come from up to `simulations` data sets (499,
    or 199 for a model that is slow to fit; 0 for no tests), simulated under the `scheme` that the data
    followed, or else under a pattern of censoring estimated from them. For inspection data, `lr` and `lr_p`
    take their place. `formula_p` tests a model's formula against a free level for each cell.
    """
    named = _named(DEFAULT_MODELS if models is None else models)
    if not isinstance(data, Lifetimes):
        raise InputError("The data must be Lifetimes. Call lb.compare(models, lb.read(...)).")
    if method is not None and (method := as_method(method)) not in (*SAMPLERS, "quadrature", "exact"):
        raise NotApplicableError(f"The method {method} gives no joint posterior. Use nuts.")
    seed, size = as_seed(seed), math.prod(as_sampling(draws, chains))
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    columns = {c.casefold() for model in named.values() for c in model.structure.data_columns}
    units, simulations = distinct_rows(data, columns), as_simulations(simulations)
    tests = None if scheme is None else Tests.find(read_scheme(scheme), data, columns)
    # A single family says nothing of labels, so beside one a mixture must not be scored on them.
    labelled = [takes_labels(model.base, units) for model in named.values()]
    with_labels = all(labelled) or not any(labelled)
    rows: list[Row] = []
    scores, about, notes = {}, {}, [] if data.exchangeable else [_NO_LOO]
    on_data: list[list[str]] = []
    misfitting = []  # the models with a formula that the data reject
    for label, model in named.items():
        row: Row = {"model": label, **dict.fromkeys(_NUMBERS + _CRITERIA, math.nan)}
        row |= {"parameters": len(model.free), "method": method or "", "status": "ok", "note": ""}
        row |= dict.fromkeys(_LATER + _RATIO_TESTS, math.nan)
        remark = ""
        try:
            problem = Problem(model, data)
            row["parameters"] = len(problem.joint.priors)
            criteria, remark = _criteria(problem, with_labels)
            row |= criteria
            if simulations != 0:
                tested, said = _goodness(problem, seed, tests, simulations)
                row, remark = row | tested, f"{remark} {said}".strip()
            on_data.append(problem.data_notes)
            if data.exchangeable:
                solution, trouble = _fit(problem, method, sampler)
                cloud = equal_points(solution, size, np.random.default_rng(seed))
                loo = leave_one_out(solution, cloud, units, with_labels)
                row |= _summary(loo, units) | {"method": solution.method}
                trouble = f"{trouble} {_high_k(loo, units)}".strip()
                scores[label], about[label] = loo.elpd, solution.provenance()
                notes += [
                    f"{label}: {note}"
                    for note in solution.notes
                    if note not in trouble and note not in problem.data_notes
                ]
            elif criteria:
                row["method"], about[label], trouble = "mle", MaximumLikelihood(problem).provenance(), ""
            else:
                trouble, remark = remark, ""
            formulas = formula_tests(problem, classical=not data.exchangeable)
            row["formula_p"] = float(np.fmin.reduce([math.nan, *(test.p_value for test in formulas)]))
            notes += [f"{label}: {warning}" for warning in formula_warnings(formulas)]
            misfitting += [label] if any(test.rejected for test in formulas) else []
        except Exception as error:  # a user's own family can fail in any way, and must not stop the rest
            raise_if_fault(error)
            logging.getLogger("lifebayes").debug("%s failed.", label, exc_info=True)
            trouble = str(error) if isinstance(error, InputError) else f"It failed: {error!r}."
            row["status"] = "undefined" if isinstance(error, ImproperPosteriorError) else "ok"
        if trouble and row["status"] == "ok":
            row["status"] = "unreliable"
        rows.append(row | {"note": f"{trouble} {remark}".strip()})
    if not about:
        raise InputError(f"No model could be fitted. {rows[0]['model']}: {rows[0]['note']}")
    criterion, sign = ("elpd", -1) if data.exchangeable else ("aic", 1)
    rows.sort(key=lambda row: sign * row[criterion] if row["model"] in about else math.inf)
    for rank, row in enumerate(rows[: len(about)], 1):
        row["rank"] = rank
        if scores:
            gap, spread = total(scores[row["model"]] - scores[rows[0]["model"]], units.count)
            row |= {"difference": gap, "difference_se": spread}
    if scores and not with_labels:
        notes.append("The mixtures are fitted with the labels, but all models are scored on the times alone.")
    notes += [note for note in on_data[0] if all(note in own for own in on_data)]
    frame = table(rows).astype({"rank": "Int64", "high_k_units": "Int64", "simulations": "Int64"})
    frame.attrs = {
        "conclusion": _conclusion(rows, len(about), criterion, misfitting),
        "criterion": criterion,
        "models": about,
        "seed": seed,
        "points": size,
        "scheme": tests and str(tests.scheme),
        "data": data.summary(),
        **data.source.selection,
        "notes": notes,
        "versions": versions(),
    }
    return frame


def _named(models: Any) -> dict[str, Specification]:
    if isinstance(models, Lifetimes):
        raise InputError(
            "The models come first. Call lb.compare(models, data), with None for the usual ones."
        )
    if isinstance(models, Mapping):
        found = {str(label): specify(model) for label, model in models.items()}
    else:
        found = {}
        for model in map(specify, [models] if isinstance(models, ModelLike) else models):
            namesakes = sum(other.title == model.title for other in found.values())
            found[f"{model.title} ({namesakes + 1})" if namesakes else model.title] = model
    if not found:
        raise InputError("There are no models to compare. Name some, such as weibull and lognormal.")
    return found


def _fit(problem: Problem, method: str | None, sampler: Mapping[str, Any]) -> tuple[Solution, str]:
    if method is None and len(problem.model.free) <= 2:
        solution = solve(problem, "quadrature")
        if not fit_trouble(solution):
            return solution, ""
    solution = solve(problem, method or "nuts", **sampler)
    return solution, fit_trouble(solution)


def _criteria(problem: Problem, with_labels: bool) -> tuple[Row, str]:
    """The information criteria, or why there are none."""
    if not with_labels and takes_labels(problem.model.base, problem.data):
        return {}, "No AIC or BIC: this likelihood includes the labels, and a single family's does not."
    if problem.joint.transform.effects:
        return {}, "No AIC or BIC: with batch effects there is no fixed number of parameters."
    if not problem.likelihood_search.modes:
        return {}, f"No AIC or BIC. {why_no_maximum(problem.joint, problem.likelihood_search)}"
    best = MaximumLikelihood(problem)
    if best.trouble:
        return {}, "No AIC or BIC: the likelihood is higher towards an edge than at its maximum."
    size, deviance = len(problem.model.free) - len(problem.model.hyperparameters), -2 * best.log_likelihood
    data = problem.data  # a k-record is one observation, though its rows hold k units
    observed = data.units if data.exchangeable else data.count[data.lower == data.upper].sum()
    values = best.log_likelihood, deviance + 2 * size, deviance + size * math.log(observed)
    found = dict(zip(_CRITERIA, values, strict=True))
    if observed > size + 1:
        found["aicc"] = deviance + 2 * size * observed / (observed - size - 1)
        found["hqic"] = deviance + 2 * size * math.log(math.log(observed))
    return found, best.remark and f"AIC and BIC: {best.remark}"


def _goodness(problem: Problem, seed: int, tests: Tests | None, simulations: int | None) -> tuple[Row, str]:
    """The tests of fit, or why there are none."""
    try:
        if has_intervals(problem.data):
            test = band_test(problem)
            return {"lr": test.ratio, "lr_p": test.p_value}, ""
        found = goodness(problem, seed, tests, simulations)
    except InputError as reason:
        return {}, f"No test of fit. {reason}"
    p_values = {f"{name}_p": p for name, p in found.p_values.items()}
    return found.statistics | p_values | {"simulations": found.simulations}, found.remark


def _summary(loo: Loo, units: Lifetimes) -> Row:
    if not np.isfinite(loo.elpd).all():
        raise InputError("The model gives some unit no probability over part of the posterior. Try another.")
    elpd, error = total(loo.elpd, units.count)
    return {
        "elpd": elpd,
        "elpd_se": error,
        "p_loo": float((loo.fitted - loo.elpd) @ units.count),
        "pareto_k": float(np.fmax.reduce(loo.pareto_k)),
        "high_k_units": int(units.count[loo.pareto_k > loo.limit].sum()),
    }


def _high_k(loo: Loo, units: Lifetimes) -> str:
    if not (high := loo.pareto_k > loo.limit).any():
        return ""
    worst, count = int(np.nanargmax(loo.pareto_k)), int(units.count[high].sum())
    low, top = units.lower[worst], units.upper[worst]
    unit = f"survived to {low:g}" if top == math.inf else f"failed {'at' if low == top else 'by'} {top:g}"
    return (
        f"Pareto k is above {loo.limit:.2g} for {count} unit{'s' if count > 1 else ''} "
        f"({loo.pareto_k[worst]:.2f} for one that {unit}): the fit leans on {'them' if count > 1 else 'it'}, "
        "and elpd is probably too high. Check those data, or use a firmer prior."
    )


def _conclusion(rows: list[Row], ranked: int, criterion: str, misfitting: list[str]) -> str:
    def is_behind(row: Row) -> bool:
        if criterion == "aic":  # AIC estimates −2 elpd
            return row["aic"] - best["aic"] >= 2 * SMALL_DIFFERENCE
        return -row["difference"] >= np.maximum(2 * row["difference_se"], SMALL_DIFFERENCE)

    best, *others = rows[:ranked]
    close = [row["model"] for row in others if not is_behind(row)]
    if not others:
        text = f"Only {best['model']} was fitted, so there is nothing to rank it against."
    elif close:
        text = f"{best['model']} ranks first, but these data do not tell it from {', '.join(close)}."
    elif criterion == "aic":
        text = f"{best['model']} has the lowest AIC, by {2 * SMALL_DIFFERENCE:g} or more."
    else:
        text = f"{best['model']} predicts best, ahead of each of the others by over two standard errors."
    if doubtful := [row["model"] for row in rows[:ranked] if row["status"] != "ok"]:
        text += f" The ranking is in doubt for {', '.join(doubtful)}."
    for column, test in (("ad_p", "Anderson-Darling"), ("lr_p", "likelihood-ratio")):
        if rejected := [row["model"] for row in rows[:ranked] if row[column] <= FALSE_ALARMS]:
            which = "every one of these models" if len(rejected) == ranked > 1 else ", ".join(rejected)
            text += f" The {test} test rejects {which} (p ≤ {FALSE_ALARMS:g})."
    if misfitting:
        text += f" The formula shows lack of fit in {', '.join(misfitting)}."
    if failed := [row["model"] for row in rows[ranked:]]:
        text += f" Not ranked: {', '.join(failed)}."
    return text
