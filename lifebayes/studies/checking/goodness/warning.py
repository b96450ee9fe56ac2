"""The test of fit in words; if a model clearly does not fit, with a family that does better."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.models.schemes import AppliedScheme
from lifebayes.models.specification import Specification
from lifebayes.studies.checking.goodness.bootstrap import goodness
from lifebayes.studies.checking.goodness.inspections import band_test, has_intervals

FALSE_ALARMS = 0.01  # the share of data sets from a right model that get the warning
FAMILIES = ("exponential", "weibull", "lognormal", "gamma", "log-logistic", "inverse-weibull", "gompertz")
_FLEXIBLE = ("weibull+never", "shifted(weibull)", "min(weibull,weibull)", "weibull+weibull")
_BETTER = 4.0  # by AIC
_FEW_ROWS = 500  # with more, the better family is named but not tested, to save time


class Verdict(NamedTuple):
    """A test that could not be made has neither `rejected` the model nor `passed` it."""

    rejected: bool
    text: str
    passed: bool = False


def judge_fit(
    problem: LifetimeProblem, applied: AppliedScheme | None = None, seed: int = 0, level: float = FALSE_ALARMS
) -> Verdict:
    """Whether the test of fit rejects the model at `level`; or why it cannot be made.

    It is the Anderson-Darling test, or for inspection data the test against a freer hazard. The data sets
    behind the former's p-value are simulated under the scheme that was `applied`, if any.
    """
    try:
        test = _test(problem, applied, seed, level)
    except InputError as refusal:
        return Verdict(False, f"The model's fit was not tested, so judge it by the plots. {refusal}")
    if not test.rejected:
        return Verdict(
            False,
            f"A test of fit does not reject the model ({test.text}). That does not show that it is right.",
            passed=True,
        )
    warning = f"The model does not fit these data ({test.text}), and the intervals do not allow for that."
    return Verdict(True, f"{warning} {_advice(problem, applied, seed, level)}")


def _test(problem: LifetimeProblem, applied: AppliedScheme | None, seed: int, level: float) -> Verdict:
    """The verdict of the test that suits the data. Its text names the test, and gives the result."""
    if has_intervals(problem.data):
        p_value = band_test(problem).p_value
        return Verdict(p_value <= level, f"likelihood ratio against a freer hazard, p = {p_value:.2g}")
    if goodness(problem, seed, applied, level=level).p_values["ad"] <= level:
        return Verdict(True, f"Anderson-Darling test, simulated p ≤ {level:g}")
    return Verdict(False, f"Anderson-Darling, simulated p > {level:g}")


def _advice(problem: LifetimeProblem, applied: AppliedScheme | None, seed: int, level: float) -> str:
    """What to try in place of a rejected model."""
    said, data = [], problem.data
    if not has_intervals(data) and 2 * len(np.unique(data.lower[data.failed])) < data.failures:
        said.append("Many failures share a time: if they were found at inspections, give them as intervals.")
    best = min(_rivals(problem), key=_aic, default=None)
    if best is None or (gain := _aic(problem) - _aic(best)) < _BETTER:
        return " ".join([*said, "None of the usual families does clearly better. Look at the plots."])
    tested = ""
    if len(data) <= _FEW_ROWS:
        with suppress(InputError):
            fails = _test(best, applied, seed, level).rejected
            tested = ", but fails the test too" if fails else ", and passes the test"
    said.append(f"The model {best.model.title} does better, by {gain:,.0f} in AIC{tested}.")
    return " ".join([*said, "Try it and others with lifebayes compare."])


def _aic(problem: LifetimeProblem) -> float:
    model = problem.model
    return 2 * (len(model.free) - len(model.hyperparameters) - problem.maximum_likelihood.value)


def _rivals(problem: LifetimeProblem) -> Iterator[LifetimeProblem]:
    """Other families with the same groups, formulas and labels, whose likelihoods have a maximum."""
    model, data = problem.model, problem.data
    names = [*FAMILIES, *(() if model.has_conditions else _FLEXIBLE)]
    fields = {name: getattr(data, name) for name in FIELDS}
    if model.base.uses_labels and data.component.any():
        names = [model.base.spell([name] * len(model.base.families)) for name in FAMILIES]
    else:  # the model's likelihood has no labels in it, so a rival's must not
        del fields["component"]
    data = Lifetimes(**fields, columns=data.columns, exchangeable=data.exchangeable)
    structure = model.structure.description()
    if len(formulas := model.structure.formulas) == 1:  # each family has its own name for its scale of time
        structure["formulas"] = {"life": next(iter(formulas.values())).text}
    for name in names:
        with suppress(InputError):
            rival = LifetimeProblem(Specification(name, **structure), data)
            if data.failures > 2 * len(rival.model.free) and not MaximumLikelihood(rival).trouble:
                yield rival
