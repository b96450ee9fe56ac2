"""Maximum likelihood, with standard errors from the observed information. Priors and losses play no part."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.optimise.modes import Mode, stack_modes
from lifebayes.inference.optimise.newton import over_points, slopes
from lifebayes.inference.problem import Problem, density_of
from lifebayes.inference.solution import Interval, Solution
from lifebayes.inference.status.plan import Request
from lifebayes.inference.tails.messages import other_methods
from lifebayes.inference.target import Density
from lifebayes.losses.outcome import Outcome, Row, finite_or_nan
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import POSITIVE, REAL, UNIT_INTERVAL, Coordinates, Support


class Maximum(Solution):
    """An estimate that maximises something like a likelihood, whose curvature gives its standard error.

    Its rows repeat the estimate under each loss, with no risk, and add `standard_error`.
    """

    def __init__(self, problem: Problem, resampling: Any = None) -> None:
        super().__init__(problem)
        self.peak, self.resampling = self._peak(problem), resampling
        self._doubt = self.target.likelihood_doubt(self.peak, flat=True)
        self.trouble, self.remark = self._doubt, ""
        self._irregular = self.target.irregularity(self.peak.point, flat=True)
        self._no_bootstrap = self.target.why_no_bootstrap(resampling) if resampling else ""
        self._judge()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.resampling)

    @classmethod
    def _peak(cls, problem: Problem) -> Mode:
        """The maximum, in the flat space."""
        raise NotImplementedError

    def _judge(self) -> None:
        """Set `trouble` or `remark`, if the maximum calls for one."""

    def _objective(self, groups: Sequence[Any]) -> Sequence[Any]:
        """The rows whose likelihood is maximised, given the data's."""
        return groups

    def peak_coordinates(self) -> Coordinates:
        return self.target.flat_coordinates(list(self.peak.point))

    def provenance(self) -> dict[str, Any]:
        if not self.resampling or self._no_bootstrap:
            return super().provenance()
        about = {"resamples": self.resampling.resamples, "source": self.resampling.source(self.target)}
        return super().provenance() | {"seed": self.resampling.seed, "bootstrap": about}

    def _posterior_notes(self) -> list[str]:
        return [*filter(None, [self._no_bootstrap]), *self.target.notes_at(self.peak_coordinates())]

    def interval_rows(self, of: Any, level: float, advise: bool = False) -> list[Row]:
        return super().interval_rows(of, level)

    def bounds(self, of: Any, level: float) -> list[str]:
        return []

    def _delta(self, quantity: Quantity) -> tuple[float, float]:
        return self.problem.together(self._deltas, quantity, needs=self._peak)

    @classmethod
    def _deltas(cls, problems: Sequence[Problem], quantity: Quantity) -> list[tuple[float, float]]:
        points, frames, _ = stack_modes(list(map(cls._peak, problems)))
        return list(zip(*_delta_method(density_of(problems), quantity, points, frames), strict=True))

    def covariance(self) -> tuple[list[str], np.ndarray]:
        """The parameters' names, and the inverse of the observed information on their own scale."""
        if doubt := self.trouble or self._irregular:
            raise NotApplicableError(f"There is no covariance matrix. {doubt}")
        names, factor = self.problem.together(self._covariance_factors, needs=self._peak)
        with np.errstate(all="ignore"):
            matrix = factor @ factor.T
        if not np.isfinite(matrix).all():
            raise NotApplicableError("There is no covariance matrix: it overflows. Use another unit of time.")
        return names, matrix

    @classmethod
    @np.errstate(all="ignore")
    def _covariance_factors(cls, problems: Sequence[Problem]) -> list[tuple[list[str], np.ndarray]]:
        """For each problem, the parameters' slopes along the axes of the normal approximation."""
        target, density = problems[0].target, density_of(problems)
        points, frames, _ = stack_modes(list(map(cls._peak, problems)))
        parameters = [q for q in target.quantities(None) if q.name not in target.hyperparameters]
        rows = []
        for parameter in parameters:
            value, slope = _slopes(density, parameter, points, frames)
            rows.append(slope * np.exp(value)[:, None] if parameter.is_log else slope)
        factors = np.stack(rows, axis=1)
        kept = [_independent(factor) for factor in factors]
        return [([parameters[k].name for k in at], f[at]) for at, f in zip(kept, factors, strict=True)]

    def _estimates(self, request: Request, advise: bool) -> list[Row]:
        rows = []
        for quantity in request.quantities:
            value, error = self._delta(quantity)
            if quantity.is_log:
                value = math.exp(value) if value < 709 else math.inf
                error *= value
            remarks = [self.remark, quantity.note]
            if self._irregular:
                error = math.nan
                remarks.append(
                    f"{self._irregular} There is no standard error or Wald interval; use "
                    f"{other_methods(self.target)}."
                )
            trouble = self.trouble or self.doubt_about(quantity)
            outcome = Outcome(value, trouble=trouble, remark=" ".join(filter(None, remarks)))
            status, note = "ok", ""
            if (quantity.uses or set()) & set(self.target.hyperparameters):
                status, note = "undefined", "A hyperparameter is not in the likelihood, so it has no maximum."
                outcome.estimate = error = math.nan
            elif value == math.inf and quantity.kind == "quantile" and quantity.may_be_infinite:
                status, note = (
                    "undefined",
                    f"{quantity.name} is infinite: a smaller share than that ever fails.",
                )
            elif math.isnan(value) and quantity.cost > 1:  # it takes an integral or a root
                status = "unreliable"
                note = f"{quantity.name} is not a number at the maximum, or its computation did not settle."
            elif not math.isfinite(value):
                status, note = "undefined", f"{quantity.name} is not finite at the maximum. Try a quantile."
            elif not (math.isfinite(error) or self._irregular):
                note = f"There is no standard error: {quantity.name} cannot be computed near the maximum."
            extra = {"standard_error": finite_or_nan(error)}
            row = outcome.row(quantity.name, "", self.method, status, note) | extra
            rows += [row | {"loss": str(loss)} for loss in request.losses]
        return rows

    @functools.cached_property
    def _bootstrap(self) -> Any:
        if not self.resampling or self._no_bootstrap:
            return None
        return self.target.bootstrap(self.resampling, self.peak, self._objective)

    def intervals(self, quantity: Quantity, level: float) -> list[Interval]:
        """`wald` and `bootstrap-t` work on the logarithm of a positive quantity, and the logit of a
        probability. `plain-wald` is the estimate ± z standard errors."""
        if self._irregular:
            raise NotApplicableError(f"{self._irregular} For intervals use {other_methods(self.target)}.")
        delta, z = self._delta(quantity), NormalDist().inv_cdf((1 + level) / 2)
        if is_hyper := bool((quantity.uses or set()) & set(self.target.hyperparameters)):
            delta = math.nan, math.nan
        infinite = delta[0] == math.inf and quantity.may_be_infinite
        trouble = self.trouble or (
            f"{quantity.name} is infinite at the maximum. Use nuts." if infinite else ""
        )
        support = self.target.supports.get(quantity.parameter or "", quantity.support)
        link = REAL if not quantity.is_log else UNIT_INTERVAL if support == UNIT_INTERVAL else POSITIVE
        centre, error = _on_link(link, *delta)
        linked = [Interval("wald", centre - z * error, centre + z * error, math.nan)]
        if not is_hyper and self._bootstrap:
            points, frames = self._bootstrap.points, self._bootstrap.frames
            each = _on_link(link, *_delta_method(self.target, quantity, points, frames))
            linked += self._bootstrap.intervals(centre, error, *each, level)
        wald, *others = (
            interval._replace(lower=link.value(interval.lower), upper=link.value(interval.upper))
            for interval in linked
        )
        value = np.exp(delta[0]) if quantity.is_log else delta[0]
        reach = z * delta[1] * (value if quantity.is_log else 1)
        outside = value - reach < support.low or value + reach > support.high
        remark = "The plain Wald interval leaves the quantity's range, so prefer another." if outside else ""
        plain = Interval("plain-wald", value - reach, value + reach, math.nan, remark=remark)
        return [interval._replace(trouble=trouble or interval.trouble) for interval in (wald, plain, *others)]


class MaximumLikelihood(Maximum):
    method = "mle"

    @property
    def log_likelihood(self) -> float:
        return self.peak.value

    @classmethod
    def _peak(cls, problem: Problem) -> Mode:
        return problem.maximum_likelihood

    def _judge(self) -> None:
        if not self.problem.likelihood_search.stray_value > self.log_likelihood + 1e-3:
            return
        if self.target.has_moving_ends:
            self.remark = (
                "The interior local maximum; the likelihood is higher as the threshold nears its limit."
            )
        elif self.target.may_have_many_modes:
            self.remark = "The best interior maximum; the likelihood is higher where a component degenerates."
        else:
            self.trouble = "This maximum is only local: the likelihood is higher towards an edge. Use nuts."

    def provenance(self) -> dict[str, Any]:
        return super().provenance() | {"log_likelihood": self.log_likelihood}


def _on_link(link: Support, centre: Any, error: Any) -> tuple[Any, Any]:
    """From a logarithm and its standard error to a logit and its own, if that is the link."""
    if link != UNIT_INTERVAL:
        return centre, error
    rest = -np.expm1(centre)
    return centre - np.log(rest), np.where(rest == 0, 0.0, error / rest)[()]


def _independent(factor: np.ndarray) -> list[int]:
    """The rows that do not follow from those before them, as a mixture's last weight does."""
    if len(factor) <= factor.shape[1] or not np.isfinite(factor).all():
        return list(range(len(factor)))
    directions, kept = factor / np.linalg.norm(factor, axis=1, keepdims=True).clip(min=1e-300), list[int]()
    for row in range(len(factor)):
        if np.linalg.matrix_rank(directions[[*kept, row]], tol=1e-6) > len(kept):
            kept.append(row)
    return kept


@np.errstate(all="ignore")
def _delta_method(
    density: Density, quantity: Quantity, points: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantity's value and standard error at each maximum; of its logarithm, if it has one."""
    if not len(points):
        return np.empty(0), np.empty(0)
    value, slope = _slopes(density, quantity, points, frames)
    return value, np.linalg.norm(slope, axis=1)


def _slopes(
    density: Density, quantity: Quantity, points: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantity, or its logarithm, at each maximum; and its slope along each column of the frame."""
    which = np.arange(len(points))[:, None]

    def y(u: list[np.ndarray]) -> np.ndarray:
        theta = quantity(density.flat_coordinates(u, which))
        return (theta.spread_out if quantity.is_log else theta.value) + np.zeros(u[0].shape)

    shrink = np.abs(frames).max((1, 2)).clip(min=1.0)
    value, slope = slopes(over_points(y), points, frames / shrink[:, None, None], 1e-4)
    return value, shrink[:, None] * slope
