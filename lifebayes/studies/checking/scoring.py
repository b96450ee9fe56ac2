"""One model's row in a comparison: its information criteria, its tests of fit, and its elpd."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifebayes._machine.faults import raise_if_fault
from lifebayes._machine.waiting import doing
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError, InputError
from lifebayes.inference.lifetimes.lack_of_fit import formula_tests, formula_warnings
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods import as_sampling, solve
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.points import equal_points, fit_trouble
from lifebayes.inference.solution import Solution
from lifebayes.losses.outcome import Row
from lifebayes.models.labels import takes_labels
from lifebayes.models.schemes import AppliedScheme
from lifebayes.models.specification import Specification
from lifebayes.studies.checking.goodness.bootstrap import goodness
from lifebayes.studies.checking.goodness.distances import STATISTICS
from lifebayes.studies.checking.goodness.inspections import band_test, has_intervals
from lifebayes.studies.checking.loo import Loo, distinct_rows, leave_one_out, total

_NUMBERS = ("rank", "elpd", "elpd_se", "difference", "difference_se", "p_loo", "pareto_k", "high_k_units")
_CRITERIA = ("log_likelihood", "aic", "bic")
_LATER = ("aicc", "hqic", *(name + end for name in STATISTICS for end in ("", "_p")), "simulations")
_RATIO_TESTS = ("lr", "lr_p", "formula_p")


@dataclass
class Entry:
    """What is known of one model. It has a `provenance` only if it was fitted, and so can be ranked."""

    label: str
    row: Row
    trouble: str = ""  # why its row is not to be relied on
    remark: str = ""
    provenance: dict[str, Any] | None = None
    elpd: np.ndarray | None = None  # for one unit of each of the distinct rows
    notes: list[str] = field(default_factory=list)
    data_notes: Sequence[str] | None = None
    formula_rejected: bool = False


class Scorer:
    """Scores each of `models` on the same units, and in the same way."""

    def __init__(
        self,
        models: Collection[Specification],
        data: Lifetimes,
        applied: AppliedScheme | None,
        method: str | None,
        sampler: Mapping[str, Any],
        simulations: int | None,
    ) -> None:
        self._data, self._applied, self._simulations = data, applied, simulations
        self._method, self._sampler, self._seed = method, sampler, sampler["seed"]
        self.points = math.prod(as_sampling(sampler["draws"], sampler["chains"]))
        self.units = distinct_rows(
            data, {c.casefold() for model in models for c in model.structure.data_columns}
        )
        # A single family says nothing of labels, so beside one a mixture must not be scored on them.
        labelled = [takes_labels(model.base, self.units) for model in models]
        self.with_labels = all(labelled) or not any(labelled)

    def score(self, label: str, model: Specification) -> Entry:
        """A model that fails at some step keeps what the earlier steps gave, and its row says why."""
        row: Row = {"model": label, **dict.fromkeys(_NUMBERS + _CRITERIA, math.nan)}
        row |= {"parameters": len(model.free), "method": self._method or "", "status": "ok", "note": ""}
        entry = Entry(label, row | dict.fromkeys(_LATER + _RATIO_TESTS, math.nan))
        try:
            with doing(f"scoring {label}"):
                problem = LifetimeProblem(model, self._data)
                self._by_likelihood(entry, problem)
                if self._data.exchangeable:
                    self._by_prediction(entry, problem)
                else:
                    _by_aic_alone(entry, problem)
                _test_formulas(entry, problem)
        except Exception as error:  # a user's own family can fail in any way, and must not stop the rest
            raise_if_fault(error)
            logging.getLogger("lifebayes").debug("%s failed.", label, exc_info=True)
            entry.trouble = str(error) if isinstance(error, InputError) else f"It failed: {error!r}."
            entry.row["status"] = "undefined" if isinstance(error, ImproperPosteriorError) else "unreliable"
        if entry.trouble and entry.row["status"] == "ok":
            entry.row["status"] = "unreliable"
        entry.row["note"] = f"{entry.trouble} {entry.remark}".strip()
        return entry

    def _by_likelihood(self, entry: Entry, problem: LifetimeProblem) -> None:
        """The information criteria and the tests of fit, in which the priors play no part."""
        entry.row["parameters"] = len(problem.model.free) - len(problem.target.effects)
        criteria, entry.remark = information_criteria(problem, self.with_labels)
        entry.row |= criteria
        if self._simulations != 0:
            tests, remark = _goodness(problem, self._seed, self._applied, self._simulations)
            entry.row |= tests
            entry.remark = f"{entry.remark} {remark}".strip()
        entry.data_notes = problem.data_notes

    def _by_prediction(self, entry: Entry, problem: LifetimeProblem) -> None:
        """Find the posterior, and from it how well each unit is predicted when left out."""
        solution, trouble = _fit(problem, self._method, self._sampler)
        cloud = equal_points(solution, self.points, np.random.default_rng(self._seed))
        loo = leave_one_out(solution, cloud, self.units, self.with_labels)
        entry.row |= _summary(loo, self.units) | {"method": solution.method}
        entry.trouble = f"{trouble} {_high_k(loo, self.units)}".strip()
        entry.elpd, entry.provenance = loo.elpd, solution.provenance()
        entry.notes += [
            note for note in solution.notes if note not in entry.trouble and note not in problem.data_notes
        ]


def _by_aic_alone(entry: Entry, problem: LifetimeProblem) -> None:
    """Where no unit can be left out, a model with no AIC cannot be ranked."""
    if math.isnan(entry.row["aic"]):
        entry.trouble, entry.remark = entry.remark, ""
    else:
        entry.row["method"], entry.provenance = "mle", MaximumLikelihood(problem).provenance()


def _test_formulas(entry: Entry, problem: LifetimeProblem) -> None:
    tests = formula_tests(problem, classical=not problem.data.exchangeable)
    entry.row["formula_p"] = float(np.fmin.reduce([math.nan, *(test.p_value for test in tests)]))
    entry.notes += formula_warnings(tests)
    entry.formula_rejected = any(test.rejected for test in tests)


def _fit(problem: LifetimeProblem, method: str | None, sampler: Mapping[str, Any]) -> tuple[Solution, str]:
    """The posterior, and any reason to doubt it."""
    if method is None and len(problem.model.free) <= 2:
        solution = solve(problem, "quadrature")
        if not fit_trouble(solution):
            return solution, ""
    solution = solve(problem, method or "nuts", **sampler)
    return solution, fit_trouble(solution)


def information_criteria(problem: LifetimeProblem, with_labels: bool) -> tuple[Row, str]:
    """The information criteria, or why there are none."""
    if not with_labels and takes_labels(problem.model.base, problem.data):
        return {}, "No AIC or BIC: this likelihood includes the labels, and a single family's does not."
    if problem.model.has_batches:
        return {}, "No AIC or BIC: with batch effects there is no fixed number of parameters."
    if not problem.likelihood_search.modes:
        return {}, f"No AIC or BIC. {problem.why_no_maximum()}"
    best = MaximumLikelihood(problem)
    if best.trouble:
        return {}, "No AIC or BIC: the likelihood is higher towards an edge than at its maximum."
    size, deviance = len(problem.model.free) - len(problem.model.hyperparameters), -2 * best.log_likelihood
    data = problem.data  # a k-record is one observation, though its rows hold k units
    observed = data.units if data.exchangeable else data.count[data.lower == data.upper].sum()
    values = best.log_likelihood, deviance + 2 * size, deviance + size * math.log(observed)
    criteria = dict(zip(_CRITERIA, values, strict=True))
    if observed > size + 1:
        criteria["aicc"] = deviance + 2 * size * observed / (observed - size - 1)
        criteria["hqic"] = deviance + 2 * size * math.log(math.log(observed))
    return criteria, best.remark and f"AIC and BIC: {best.remark}"


@doing("simulating the tests of fit")
def _goodness(
    problem: LifetimeProblem, seed: int, applied: AppliedScheme | None, simulations: int | None
) -> tuple[Row, str]:
    """The tests of fit, or why there are none."""
    try:
        if has_intervals(problem.data):
            test = band_test(problem)
            return {"lr": test.ratio, "lr_p": test.p_value}, ""
        tested = goodness(problem, seed, applied, simulations)
    except InputError as reason:
        return {}, f"No test of fit. {reason}"
    p_values = {f"{name}_p": p for name, p in tested.p_values.items()}
    return tested.statistics | p_values | {"simulations": tested.simulations}, tested.remark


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
    """A warning, if leaving some unit out moves the posterior too far for importance sampling."""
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
