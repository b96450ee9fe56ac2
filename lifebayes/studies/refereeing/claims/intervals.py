"""Our own ends for a claimed interval, of whichever kind the claim may be."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist

import numpy as np

from lifebayes.inference.methods.integration.bounds import SAFETY
from lifebayes.inference.methods.integration.integrated import Integrated, as_intervals
from lifebayes.inference.solution import Solution
from lifebayes.losses.diagnostics import effective_size
from lifebayes.models.quantities import Quantity
from lifebayes.studies.refereeing.claims.sampling import SimulatedRuns
from lifebayes.studies.refereeing.claims.verdicts import DIFFERENCED, ENDS, Claim, Finding, agrees

Candidates = Mapping[str, Mapping[str, Finding]]  # by the kind of interval, and then by the end


def wald_ends(solution: Solution, quantity: Quantity, level: float) -> Candidates:
    """Our Wald intervals: the one symmetric in the logarithm or logit, and estimate ± z standard errors."""
    (row,) = solution.estimate_rows(None, [quantity])
    ours = {one["kind"]: one for one in solution.interval_rows([quantity], level)}
    z = NormalDist().inv_cdf((1 + level) / 2)
    share = DIFFERENCED + abs(round(z, 3) / z - 1)  # a table of the normal distribution gives 1.960

    def finding(kind: str, value: float) -> Finding:
        reach = abs(value - row["estimate"])
        if kind == "log-wald" and quantity.is_log and min(value, row["estimate"]) > 0:
            reach = max(reach, value * math.log(value / row["estimate"]))
        error = share * reach if row["status"] == "ok" else math.nan
        return Finding(value, error, solution.method, row["status"], row["note"], kind=kind)

    return {
        kind: {end: finding(kind, ends[end]) for end in ENDS}
        for kind, ends in (("log-wald", ours["wald"]), ("plain-wald", ours["plain-wald"]))
    }


@np.errstate(all="ignore")
def credible_ends(solution: Solution, quantity: Quantity, level: float, z: float) -> Candidates:
    """Our credible intervals. An end's error is a bound if integrated, and z standard errors if sampled."""
    rows, errors_of = solution.interval_rows([quantity], level), _errors(solution, quantity, level, z)
    candidates = {}
    for row in rows:
        kind, status = row["kind"], row["status"]
        errors = errors_of(kind) if status == "ok" else [math.nan] * 2
        candidates[kind] = {
            end: Finding(row[end], float(error), solution.method, status, row["note"], kind=kind)
            for end, error in zip(ENDS, errors, strict=True)
        }
        if status == "ok" and row["upper"] == math.inf:
            candidates[kind]["upper"] = Finding(
                method=solution.method, status="undefined", kind=kind, note=row["note"]
            )
    return candidates


def _errors(solution: Solution, quantity: Quantity, level: float, z: float) -> Callable[[str], np.ndarray]:
    if isinstance(solution, Integrated):
        rough, best = (
            {one.kind: np.array([one.lower, one.upper]) for one in as_intervals(marginal.ends(level)[0])}
            for marginal in solution.marginals(quantity, level)
        )
        return lambda kind: SAFETY * np.abs(best[kind] - rough[kind]) + DIFFERENCED * np.abs(best[kind])
    chains = np.atleast_1d(quantity(solution.weighted_points()[0]).value).reshape(solution.chains, -1)
    outside = (chains < np.quantile(chains, 0.05)), (chains > np.quantile(chains, 0.95))
    sizes = [effective_size(flags) for flags in outside if flags.any()]
    runs = SimulatedRuns(solution, quantity, min([chains.size, *sizes]))
    return lambda kind: z * runs.of_interval(kind, level)


def closest(claim: Claim, candidates: Candidates) -> Finding:
    """Our end, from the kind that best fits the claimed ends together, so that the two cannot be mixed."""
    assert claim.interval
    claimed, support = claim.interval.ends, claim.quantity.support

    def ours(kind: str, end: str) -> Finding:
        if end == "length":
            return _length(claim, kind, candidates[kind])
        finding, printed = candidates[kind][end], dict(claimed)[end].value
        cut = float(np.clip(finding.value, support.low, support.high))
        # Papers cut a plain Wald interval off where the quantity's range ends.
        return finding._replace(value=cut) if kind == "plain-wald" and printed == cut else finding

    def misfit(kind: str) -> tuple[int, float]:
        pairs = [(printed, ours(kind, end)) for end, printed in claimed]
        wrong = sum(finding.decisive and not agrees(printed, finding) for printed, finding in pairs)
        return wrong, float(np.nansum([abs(printed.value - finding.value) for printed, finding in pairs]))

    kinds = [kind for kind in claim.interval.kinds if kind in candidates]
    if not kinds:
        return Finding(method="mle", note="Maximum likelihood gives no credible interval. Drop the method.")
    return ours(min(kinds, key=misfit), claim.field)


def _length(claim: Claim, kind: str, ends: Mapping[str, Finding]) -> Finding:
    """The distance between our ends, with the errors of both."""
    assert claim.interval
    claimed, support, lower, upper = dict(claim.interval.ends), claim.quantity.support, *map(ends.get, ENDS)
    assert lower and upper
    length = upper._replace(
        value=upper.value - lower.value,
        error=lower.error + upper.error,
        sampling=lower.sampling + upper.sampling,
    )
    if claimed.keys() >= {*ENDS}:  # a paper may subtract the ends after it has rounded them
        low, high = claimed["lower"], claimed["upper"]
        if math.isclose(high.value - low.value, claimed["length"].value):
            length = length._replace(error=length.error + (low.unit + high.unit) / 2)
    cut = length._replace(value=min(upper.value, support.high) - max(lower.value, support.low))
    return cut if kind == "plain-wald" and agrees(claimed["length"], cut) else length
