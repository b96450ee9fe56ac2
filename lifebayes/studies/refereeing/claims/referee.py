"""Our own value for each claim, by a chosen method or by the most accurate one that serves."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.crosscheck import REFERENCES, z_limit
from lifebayes.inference.methods import CLASSICAL, SAMPLERS, solve
from lifebayes.inference.methods.asymptotic.approximation import Approximation
from lifebayes.inference.methods.asymptotic.mle import MaximumLikelihood
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution
from lifebayes.inference.status.estimand import Estimand
from lifebayes.inference.status.plan import Request
from lifebayes.inference.status.statements import ONLY_SELF, gives_probability
from lifebayes.inference.tails.verdicts import Tail
from lifebayes.losses.formulas import Loss, as_losses
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities import Quantity
from lifebayes.studies.refereeing.claims.columns import BAYES
from lifebayes.studies.refereeing.claims.intervals import closest, credible_ends, wald_ends
from lifebayes.studies.refereeing.claims.sampling import SimulatedRuns
from lifebayes.studies.refereeing.claims.statistics import OF_FIT, find_statistic
from lifebayes.studies.refereeing.claims.verdicts import DIFFERENCED, ENDS, FIELDS, Claim, Finding

NUMERICAL = 1e-6  # the relative error allowed to a method that reports none: that of its optimiser


class Referee:
    """Answers claims about one model and data set. Each method is run once, when first needed."""

    def __init__(self, problem: Problem, **sampler: Any) -> None:
        self._problem, self._sampler = problem, sampler
        self.solutions: dict[str, Solution] = {}
        self._runs = functools.cache(SimulatedRuns)
        self._credible_ends, self._wald_ends = functools.cache(credible_ends), functools.cache(wald_ends)

    def find(self, claims: Sequence[Claim], method: str | None = None) -> list[Finding]:
        """A finding for each claim, by its own method if it names one, and otherwise by `method`."""
        z, refusal = z_limit(len(claims)), None
        unnamed = [claim for claim in claims if not claim.method]
        findings = self._by_method(unnamed, method, z)
        for claim in claims:
            if not claim.method:
                continue
            for_posterior = None if method in CLASSICAL else method
            named = for_posterior if claim.method == BAYES else claim.method
            try:  # a method that cannot give one number leaves the others to be checked
                findings |= self._by_method([claim], named, z)
            except NotApplicableError as error:
                findings[claim], refusal = Finding(method=named or "", note=str(error)), error
        if refusal and not self.solutions:
            raise refusal
        return [findings[claim] for claim in claims]

    def _by_method(self, claims: Sequence[Claim], method: str | None, z: float) -> dict[Claim, Finding]:
        """With no `method`, what one method leaves undecided passes to the next."""
        classical = method if method in CLASSICAL else ""
        senseless = {claim: Finding(note=ONLY_SELF) for claim in claims if _is_senseless(claim)}
        claims = [claim for claim in claims if claim not in senseless]
        findings = {c: self._maximum(c, classical or "mle") for c in claims if c.loss is None or classical}
        for name in [method] if method else REFERENCES:
            waiting: dict[Quantity, list[Claim]] = {}
            for claim in claims:
                if claim.loss and not classical and not findings.get(claim, Finding()).decisive:
                    waiting.setdefault(claim.quantity, []).append(claim)
            for of_quantity in waiting.values():
                try:
                    findings |= self._answer(name, of_quantity, z)
                except NotApplicableError:
                    if name == (method or REFERENCES[-1]):
                        raise
        return findings | senseless

    def _answer(self, method: str, claims: list[Claim], z: float) -> dict[Claim, Finding]:
        """The claims on one quantity's posterior. A sampled value is allowed z standard errors."""
        solution, quantity = self._posterior(method), claims[0].quantity
        losses = list(dict.fromkeys(claim.loss for claim in claims if claim.loss and not claim.interval))
        values = self._bayes(method, quantity, losses, z) if losses else {}

        @functools.cache
        def sampling(loss: Loss, effective: float | None) -> dict[str, float]:
            if not effective or isinstance(solution, Approximation):  # a formula takes no draws
                return dict.fromkeys(FIELDS, 0.0)
            (estimand,) = solution.plan(Request((quantity,), (loss,)))  # it knows a balanced loss's MLE
            errors = self._runs(solution, quantity, effective).of_loss(estimand.loss)
            return dict(zip(FIELDS, z * errors, strict=True))

        findings = {}
        for claim in claims:
            if claim.interval:
                findings[claim] = self._end(solution, claim, z)
                continue
            field = "risk" if claim.field == "sd" else claim.field
            finding = values[claim.loss, field]
            if math.isfinite(finding.value + finding.error):
                finding = _with_sampling(finding, sampling(claim.loss, claim.effective_draws)[field])
            findings[claim] = _root(finding) if claim.field == "sd" else finding
        return findings

    def _end(self, solution: Solution, claim: Claim, z: float) -> Finding:
        assert claim.interval
        level = claim.interval.level
        candidates = dict(self._credible_ends(solution, claim.quantity, level, z))
        if claim.effective_draws:
            runs = self._runs(solution, claim.quantity, claim.effective_draws)
            for kind in claim.interval.kinds:
                pairs = zip(ENDS, z * runs.of_interval(kind, level), strict=True)
                candidates[kind] = {end: _with_sampling(candidates[kind][end], error) for end, error in pairs}
        return closest(claim, candidates)

    def _posterior(self, method: str) -> Solution:
        if method not in self.solutions:
            self.solutions[method] = solve(self._problem, method, **self._sampler)
        return self.solutions[method]

    def _maximum(self, claim: Claim, method: str) -> Finding:
        solution = self._posterior(method)
        if claim.field in OF_FIT:
            assert isinstance(solution, MaximumLikelihood)
            return find_statistic(claim.field, solution)
        if claim.interval:
            try:
                return closest(claim, self._wald_ends(solution, claim.quantity, claim.interval.level))
            except NotApplicableError as refusal:
                return Finding(method=method, note=str(refusal))
        if claim.field in ("risk", "sd"):
            what = "maximum likelihood" if method == "mle" else "maximum spacing"
            return Finding(method=method, note=f"A {what} estimate has no posterior {claim.field}.")
        (row,) = solution.estimate_rows(None, [claim.quantity])
        value, share = row[claim.field], NUMERICAL if claim.field == "estimate" else DIFFERENCED
        error = share * abs(value) if row["status"] == "ok" else math.nan
        return Finding(value, error, method, row["status"], row["note"])

    def _bayes(
        self, method: str, quantity: Quantity, losses: list[Loss], z: float
    ) -> dict[tuple[Loss | None, str], Finding]:
        solution = self._posterior(method)
        request = Request((quantity,), tuple(as_losses(losses)))
        rows = solution.answer(request)
        findings: dict[tuple[Loss | None, str], Finding] = {}
        for loss, estimand, row in zip(losses, solution.plan(request), rows, strict=True):
            for field in FIELDS:
                status = _status(estimand, row, field)
                error = row[f"{field}_error"] * (z if method in SAMPLERS else 1)
                finding = Finding(row[field], error, method, status, row["note"])
                if status == "ok" and not math.isnan(finding.value):
                    finding = finding._replace(note="")
                if isinstance(solution, Approximation):
                    finding = _formula(solution, estimand, field, finding)
                elif status == "unreliable":
                    finding = finding._replace(error=math.nan)
                findings[loss, field] = finding
        return findings


def _is_senseless(claim: Claim) -> bool:
    """Whether it claims of a statement something other than its probability, or that estimate's risk."""
    is_probability = claim.loss and gives_probability(claim.loss) and not claim.interval
    return bool(claim.quantity.margin) and claim.field not in OF_FIT and not is_probability


def _with_sampling(finding: Finding, error: float) -> Finding:
    if math.isfinite(error) or math.isnan(finding.value):
        return finding._replace(sampling=float(np.nan_to_num(error, posinf=0)))
    return finding._replace(error=math.nan, note="The Monte Carlo error of so few draws has no bound.")


def _root(variance: Finding) -> Finding:
    """The posterior standard deviation, from the risk under SELF."""
    value = math.sqrt(variance.value) if variance.value > 0 else math.nan
    return variance._replace(
        value=value,
        error=variance.error / (2 * value),
        sampling=variance.sampling and variance.sampling / (2 * value),
    )


def _status(estimand: Estimand, row: Row, field: str) -> str:
    """The status of one field. A row has one, but its estimate may be sound where its risk is not."""
    tails = [need.tail for need in estimand.for_estimate + (estimand.for_risk if field == "risk" else [])]
    if estimand.lacking or any(tail.verdict == "undefined" for tail in tails):
        return "undefined"
    if row["status"] == "unreliable":
        return "unreliable"
    return "bulk" if any(tail.infinite for tail in tails) else "ok"


@np.errstate(all="ignore")
def _formula(solution: Approximation, estimand: Estimand, field: str, finding: Finding) -> Finding:
    """What an approximation's formula gives, even where that stands for nothing: whoever names it asks."""
    if finding.status == "undefined" and not estimand.lacking:
        needs = [need._replace(tail=Tail("finite")) for need in estimand.for_estimate + estimand.for_risk]
        (outcome,) = solution.outcomes([replace(estimand, for_estimate=needs, for_risk=[])])
        if math.isfinite(value := float(getattr(outcome, field))):
            note = (
                f"The formula gives this number, but the value it approximates does not exist. {finding.note}"
            )
            finding = finding._replace(value=value, note=note)
    return finding._replace(error=NUMERICAL * abs(finding.value))
