"""Our own values for what a paper prints about a whole fit: its likelihood, criteria and distances."""

from __future__ import annotations

import math
import re

import numpy as np
from scipy import special

from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.points import has_lifetimes, problem_of
from lifebayes.studies.checking.goodness.bootstrap import observed_statistics
from lifebayes.studies.checking.goodness.distances import STATISTICS, distances, residuals
from lifebayes.studies.checking.scoring import information_criteria
from lifebayes.studies.refereeing.claims.verdicts import DIFFERENCED, Finding

_LIKELIHOOD = r"(?:log(?:lik(?:elihood)?|l)|lnl|ll|ℓ)"
# Each statistic's names, in lower case and with nothing between their words.
_NAMES = {
    "log_likelihood": _LIKELIHOOD,
    "minus_log_likelihood": rf"(?:-|minus|neg(?:ative)?)(?:{_LIKELIHOOD}|l)|nll",
    "deviance": rf"-2\*?(?:{_LIKELIHOOD}|l)|deviance",
    "aic": "aic",
    "aicc": "aicc|correctedaic",
    "bic": "bic",
    "hqic": "hqi?c",
    "ks": "(?:ks|kolmogorovsmirnov)(?:statistic|distance)?",
    "ad": "(?:ad|andersondarling)(?:statistic)?",
    "cvm": "(?:cvm|cram[eé]rvonmises)(?:statistic)?",
    "a_star": r"a\*|astar",
    "w_star": r"w\*|wstar",
}
OF_FIT = tuple(_NAMES)
_TIMES_LIKELIHOOD = {"log_likelihood": 1, "minus_log_likelihood": -1, "deviance": -2}
_FLAT = 1e-7  # the error of a log-likelihood at a maximum that an optimiser found


def statistic_named(title: str) -> str | None:
    """Which of `OF_FIT` a title names. A leading minus sign counts, as in -2logL."""
    name = re.sub(r"[\s_.()]|(?<=\w)-", "", re.sub("[−–]", "-", title.lower().lstrip("'")))
    return next((field for field, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def find_statistic(field: str, best: MaximumLikelihood) -> Finding:
    """One of `OF_FIT`, at the maximum of the likelihood. Raises `NotApplicableError` if there is none."""
    error = _FLAT
    if best.trouble:
        return Finding(method="mle", status="unreliable", note=best.trouble)
    if field in _TIMES_LIKELIHOOD:
        value = _TIMES_LIKELIHOOD[field] * best.log_likelihood
    elif not has_lifetimes(best):
        raise NotApplicableError("Of a model that is not of lifetimes, only the log-likelihood is checked.")
    elif field in (*STATISTICS, "a_star", "w_star"):
        observed = observed_statistics(problem := problem_of(best))
        value = observed[field] if field in observed else _chen_balakrishnan(problem)[field]
        error = DIFFERENCED * abs(value)
    else:
        criteria, remark = information_criteria(problem_of(best), with_labels=True)
        if field not in criteria:
            raise NotApplicableError(remark or "There are too few units for this criterion.")
        value = criteria[field]
    return Finding(value, error if math.isfinite(value) else math.nan, "mle", "ok", best.remark)


def _chen_balakrishnan(problem: LifetimeProblem) -> dict[str, float]:
    """A* and W* (Chen and Balakrishnan, 1995): the distances of standardised normal scores, corrected."""
    data = problem.data
    if data.failures < data.units:
        raise NotApplicableError("A* and W* are defined only for a complete sample.")
    scores, n = np.repeat(-special.ndtri_exp(-residuals(problem)), data.count), data.units
    standard = (scores - scores.mean()) / scores.std(ddof=1)
    _, anderson, cramer = distances(-special.log_ndtr(-standard), np.ones(n, bool), np.ones(n, int))
    return {"a_star": anderson * (1 + 0.75 / n + 2.25 / n**2), "w_star": cramer * (1 + 0.5 / n)}
