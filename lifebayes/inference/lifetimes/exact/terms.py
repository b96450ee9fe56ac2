"""Expand the posterior into positive terms, each a product of one factor a parameter.

Labelled rows multiply one component's factor. The r unlabelled survivors at one time add
(w1 S1 + w2 S2 + ...)^r, which the multinomial theorem expands. No term is negative, so nothing cancels.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from lifebayes._arrays import log_sum_exp
from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.exact.factors import BetaForm, GammaForm, Line, ParameterFactor
from lifebayes.inference.lifetimes.exact.hazards import log_h, log_one_minus_exp
from lifebayes.inference.lifetimes.exact.samples import samples
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.methods.integration.grid_map import span
from lifebayes.inference.tails.messages import MOST_INTEGRATED
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.curves.units import Rate
from lifebayes.models.distributions.nodes.distribution import TWO_TIMES
from lifebayes.models.joint.rows import RowGroup
from lifebayes.models.priors.standard import Beta
from lifebayes.models.symbolic.support import POSITIVE, UNIT_INTERVAL

MOST_TERMS = 2**20
MOST_INTEGRATED_TERMS = 2**16  # where a factor has no closed form


def decline(problem: LifetimeProblem, reason: str) -> NotApplicableError:
    other = "quadrature or nuts" if len(problem.model.free) <= MOST_INTEGRATED else "nuts"
    return NotApplicableError(f"exact has no closed form here: {reason}. Use {other}.")


def _on_its_own(name: str, logit: np.ndarray) -> tuple[Coordinates, np.ndarray]:
    """The line of a weight that is not a parameter; its prior is among its factor's powers."""
    return {name: logit}, np.zeros_like(logit)


class Expansion:
    """`factors` holds the free parameters; `log_constant` the rest of each term."""

    def __init__(self, problem: LifetimeProblem) -> None:
        self._problem, self._joint = problem, problem.target
        model, joint = problem.model, problem.target
        self._rates = self._check()
        problem.require_proper()
        mixed = bool(model.base.sticks)
        pooled = [group for group in joint.full_likelihood.groups if mixed and not group.component]
        self._log_times, place = np.unique(pooled[0].log_times[0] if pooled else [], return_inverse=True)
        self._expand(np.bincount(place, pooled[0].count).astype(int) if pooled else [])
        self.factors: dict[str, ParameterFactor] = {}
        self.rates: dict[str, Rate] = {}
        for k, names in enumerate(model.base.names):
            if free := [name for name in names.values() if name in self._rates]:
                for name, groups in samples(joint, k, free[0]):
                    self.rates[name] = self._rates[free[0]]
                    self.factors[name] = self._rate(k, free[0], name, groups)
            elif mixed:
                x = joint.coordinates(list(problem.mode.point))
                self.log_constant += self._over_times(
                    k, joint.curves.components[k].log_survival(x, self._log_times)
                )
        self._weights()
        if len(self.log_constant) > MOST_INTEGRATED_TERMS and not all(f.form for f in self.factors.values()):
            raise decline(problem, f"it needs more than {MOST_INTEGRATED_TERMS:,} one-dimensional integrals")

    def _check(self) -> dict[str, Rate]:
        model, joint = self._problem.model, self._joint
        if model.rates is None:
            raise decline(
                self._problem, "each component may have only one free parameter, which must act as a rate"
            )
        kinds = {group.kind for group in joint.groups}
        if model.base.sticks and kinds & {"entry", "cutoff", "window"}:
            raise decline(self._problem, "the mixture is truncated")
        if joint.couples_components or joint.after:
            raise decline(self._problem, "each failure must be labelled, and under competing risks exact too")
        if model.structure.times and kinds - {"failure", "survivor", "entry"}:
            raise decline(self._problem, "under steps, the times of failure must be exact")
        return model.rates

    def _expand(self, survivors: Any) -> None:
        """`_splits[r]` lists the ways to share the survivors at time r among the components."""
        size, count = self._problem.model.components, 1
        for r in survivors:
            if (count := count * math.comb(int(r) + size - 1, size - 1)) > MOST_TERMS:
                raise decline(self._problem, f"the survivors expand into more than {MOST_TERMS:,} terms")
        self._splits = []
        for r in survivors:
            bars = np.array(list(itertools.combinations(range(r + size - 1), size - 1)))
            self._splits.append(np.diff(bars, prepend=-1, append=r + size - 1) - 1.0)
        self.log_constant = _all_sums([-gammaln(split + 1).sum(1) for split in self._splits])

    def _over_times(self, k: int, each: Any) -> np.ndarray:
        """For each term, the sum of `each` over the survivors that it gives to component k."""
        pairs = zip(self._splits, np.broadcast_to(np.fmax(each, -1e290), len(self._splits)), strict=True)
        return _all_sums([split[:, k] * value for split, value in pairs])

    def _line(self, name: str) -> Line:
        joint, mode, j = self._joint, self._problem.mode, self._joint.free.index(name)

        def at(u: np.ndarray) -> tuple[Coordinates, np.ndarray]:
            point = joint.transform([*mode.point[:j], u, *mode.point[j + 1 :]])
            return joint.named(point.coordinates), point.log_priors[j] + point.log_jacobians[j]

        modes = [other for other in self._problem.modes if other.share(mode) > 1e-30]
        (centre, reach), width = span(modes), min(1.0, *(other.conditional_sd[j] for other in modes))
        return Line(
            centre[j], max(reach[j], width), at, closeness=min(1.0, width / reach[j]) if reach[j] else 1.0
        )

    def _rate(self, k: int, argument: str, name: str, groups: list[RowGroup]) -> ParameterFactor:
        """With z = θ^power H(t), a failure adds z exp(-z), `plain` rows exp(-z), others 1 - exp(-z)."""
        power, is_reversed = self._rates[argument]
        known = log_h(self._problem.model.unbound, k, argument, is_reversed)
        plain = (
            {"failure": 1, "left": 1, "cutoff": -1}
            if is_reversed
            else {"failure": 1, "survivor": 1, "entry": -1}
        )
        linear = [(known(g.log_times[0]), plain[g.kind] * g.count) for g in groups if g.kind in plain]
        others = [
            (group, np.sort(known(group.log_times), axis=0)) for group in groups if group.kind not in plain
        ]
        pooled = known(self._log_times)
        unit = log_sum_exp(
            np.concatenate([[-1e300], pooled, *(logs for logs, _ in linear)])
        )  # against overflow
        exposure = sum(np.exp(logs - unit) @ count for logs, count in linear)
        failures = sum(group.count.sum() for group in groups if group.kind == "failure")

        def base(x: np.ndarray) -> Any:
            log_rate = power * x
            total = failures * (log_rate + unit if failures else 0) - (
                exposure and exposure * np.exp(log_rate + unit)
            )
            for group, logs in others:
                log_z = log_rate[:, None] + logs[0]
                if group.kind in TWO_TIMES:
                    term = log_one_minus_exp(log_z + np.log(np.expm1(logs[1] - logs[0]))) - np.exp(log_z)
                else:
                    term = log_one_minus_exp(log_z)
                total = total + term @ group.count * (
                    -1 if group.kind in ("entry", "cutoff", "window") else 1
                )
            return total

        if is_reversed and len(pooled):
            powers = np.column_stack([self._over_times(k, row) for row in np.eye(len(pooled))])
            return ParameterFactor(
                name, self._line(name), base, lambda x: log_one_minus_exp(power * x + pooled[:, None]), powers
            )
        extra = self._over_times(k, np.exp(pooled - unit))
        factor = ParameterFactor(
            name, self._line(name), base, lambda x: -np.exp(power * x + unit)[None], extra[:, None]
        )
        conjugate = self._joint.priors[name].as_gamma
        if conjugate and power == 1 and not others and self._joint.transform.bounds[name] == POSITIVE:
            factor.form = GammaForm(conjugate[0] + failures, conjugate[1] + (exposure + extra) * np.exp(unit))
        return factor

    def _weights(self) -> None:
        """Each share v of the stick enters as v^(its component's units) (1-v)^(later components' units)."""
        joint, distribution = self._joint, self._joint.distribution
        if not distribution.sticks:
            return
        ones = np.ones(len(self._splits))
        units = np.column_stack(
            [
                sum(g.count.sum() for g in joint.groups if g.component == k + 1) + self._over_times(k, ones)
                for k in range(len(distribution.families))
            ]
        )

        def logs(x: Any) -> np.ndarray:
            return -np.logaddexp(0, np.array([-x, x]))

        for k, name in enumerate(distribution.sticks):
            powers = np.column_stack([units[:, k], units[:, k + 1 :].sum(1)])
            if name in joint.fixed:
                self.log_constant += powers @ logs(joint.fixed[name])
                continue
            factor = self.factors[name] = ParameterFactor(name, self._line(name), np.zeros_like, logs, powers)
            if (
                isinstance(prior := joint.priors[name], Beta)
                and joint.transform.bounds[name] == UNIT_INTERVAL
            ):
                factor.form = BetaForm(prior.a + powers[:, 0], prior.b + powers[:, 1])
        if (concentrations := joint.dirichlet) is None:
            return
        for k, name in list(enumerate(distribution.weights))[
            1:
        ]:  # under a Dirichlet prior, each weight is a beta too
            a, b = concentrations[k] + units[:, k], sum(concentrations) + units.sum(1)
            logits = np.log(a / (b - a))  # each term's own mode
            width, reach = min(2 / math.sqrt(b[0]), 1), max(np.ptp(logits) / 6, 1e-9)
            at = functools.partial(_on_its_own, name)
            line = Line((logits.max() + logits.min()) / 2, max(reach, width), at, min(1.0, width / reach))
            self.factors[name] = ParameterFactor(
                name, line, np.zeros_like, logs, np.column_stack([a, b - a]), BetaForm(a, b - a)
            )


def _all_sums(choices: list[np.ndarray]) -> np.ndarray:
    """The sum of one number from each array, for every way to choose them."""
    return functools.reduce(lambda total, choice: np.add.outer(choice, total).ravel(), choices, np.zeros(1))
