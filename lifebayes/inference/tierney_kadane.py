"""Tierney and Kadane's approximation, in the model's own parameters.

E[u], u > 0, is the ratio of the Laplace approximations of ∫ u exp(L + ρ) and ∫ exp(L + ρ), each at its own
mode. The modes are found in the parameters' coordinates, which moves no mode, and the curvature there is
carried back to the parameters. E[ln θ] is the slope of ln M(s) at 0. A quantity that can be negative gets
its first two moments from the slope and bend of K(s) at 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.approximation import Approximation, averaged
from lifebayes.inference.newton import Expansion, fine_differences, maximise, over_points
from lifebayes.inference.problem import Problem
from lifebayes.inference.status import Ask
from lifebayes.losses.expectations import Moment
from lifebayes.losses.outcome import ROUNDING, Outcome
from lifebayes.models.derivatives import Derivatives
from lifebayes.models.quantities import Quantity
from lifebayes.models.support import POSITIVE, REAL

_NUDGE = 3e-3  # the s, in reciprocal standard deviations, at which slopes at s = 0 are taken
_FARTHEST = 1.5  # standard deviations between the modes on the parameters' own scales and on the log scale
_SKEWED = "The posterior is too skewed for an expansion about its mode. Use quadrature or nuts."
_NO_MODE = "The posterior, or its product with the averaged function, has no mode. Use quadrature or nuts."


class _Tilt(NamedTuple):
    """The functions u with ln u = `averaged(kind)`, one for each s."""

    quantity: Quantity
    kind: str
    s: np.ndarray


class TierneyKadane(Approximation):
    method = "tierney-kadane"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.require_proper()
        target = problem.target
        self._supports = [target.layout.supports[name] for name in target.free]
        self._derivatives = Derivatives(target, order=2, by_value=False)
        self._bulk = problem.in_coordinates(problem.mode)
        self._point, self._frame = self._bulk.point, self._bulk.frame

    def _log_slopes(self, points: np.ndarray) -> np.ndarray:
        """ln dθ/dx for each parameter."""
        return np.stack([support.log_slope(points[..., j]) for j, support in enumerate(self._supports)], -1)

    def _y(self, quantity: Quantity, points: np.ndarray) -> np.ndarray:
        """The quantity is link(y)."""
        if quantity.parameter:
            return points[..., self.model.free.index(quantity.parameter)]
        return over_points(lambda x: quantity(self._target.named(x)).spread_out + 0 * x[0])(points)

    def _log_u(self, tilt: _Tilt, y: np.ndarray) -> list[np.ndarray]:
        quantity = tilt.quantity
        link = POSITIVE if quantity.support.low >= 0 else REAL
        link = self._target.layout.supports[quantity.parameter] if quantity.parameter else link
        return averaged(tilt.kind, link)(y, tilt.s.reshape(-1, *[1] * (y.ndim - 1)))

    def _expand_y(self, quantity: Quantity, points: np.ndarray, frames: np.ndarray) -> Expansion:
        if quantity.parameter:
            j = self.model.free.index(quantity.parameter)
            return points[:, j], frames[:, j], np.zeros(frames.shape)
        return fine_differences(lambda at: self._y(quantity, at), points, frames)

    def _ratios(self, tilts: Sequence[_Tilt]) -> tuple[np.ndarray, np.ndarray, str]:
        """For each u: ln E[u] (NaN with no mode) and its numerical error. Then any doubt about them all."""
        ends = np.cumsum([1, *(len(tilt.s) for tilt in tilts)])  # the first integral has u = 1
        parts = [(tilt, slice(start, end)) for tilt, start, end in zip(tilts, ends, ends[1:], strict=False)]
        size, count = len(self._point), ends[-1]

        def value(points: np.ndarray) -> np.ndarray:
            total = over_points(lambda x: self._target.likelihood(self._target.named(x)))(points)
            total += self._derivatives.of_prior(points.reshape(-1, size))[0].reshape(total.shape)
            for tilt, rows in parts:
                total[rows] += self._log_u(tilt, self._y(tilt.quantity, points[rows]))[0]
            return total

        def expand(points: np.ndarray, frames: np.ndarray) -> Expansion:
            both = self._derivatives.of_likelihood(points), self._derivatives.of_prior(points)
            total, gradient, hessian = map(np.add, *both)
            gradient, hessian = (gradient[:, None] @ frames)[:, 0], frames.mT @ hessian @ frames
            log_u, y_slope, y_bend = np.zeros((3, count)), np.zeros(points.shape), np.zeros(frames.shape)
            for tilt, rows in parts:
                y, y_slope[rows], y_bend[rows] = self._expand_y(tilt.quantity, points[rows], frames[rows])
                log_u[0, rows], log_u[1, rows], log_u[2, rows] = self._log_u(tilt, y)
            slope, bend = log_u[1, :, None, None], log_u[2, :, None, None]
            hessian += bend * y_slope[:, None] * y_slope[..., None] + slope * y_bend
            return total + log_u[0], gradient + slope[:, 0] * y_slope, hessian

        start, frames = np.tile(self._point, (count, 1)), np.tile(self._frame, (count, 1, 1))
        found = maximise(value, start, frames, expand, tolerance=1e-17, steps=40)
        log_mass = found.value + np.linalg.slogdet(found.spread)[1] + self._log_slopes(found.point).sum(1)
        noise = np.sqrt(found.distance) + ROUNDING * (np.abs(found.value) + 1) / 4
        log_mass = np.where(np.isfinite(found.distance), log_mass, np.nan)
        mode = np.array([support.value(x) for support, x in zip(self._supports, found.point[0], strict=True)])
        sd = np.exp(self._log_slopes(found.point[0])) * np.linalg.norm(found.spread[0], axis=1)
        skewed = _SKEWED if self._bulk.distance(found.point[0]) > _FARTHEST else ""
        return log_mass[1:] - log_mass[0], noise[1:] + noise[0], self._misplaced(mode, sd) or skewed

    def _recipe(self, quantity: Quantity, moment: Moment, nudge: float) -> tuple[str, list[float]]:
        """The integrals that a moment is made from."""
        if moment.kind == "K":
            return "log of exp", [moment.s]
        if quantity.support.low < 0:
            return "log of exp", [nudge, -nudge]
        return "log of power", [nudge, -nudge] if moment.kind == "E log" else [moment.s]

    def _centre_and_spread(self, quantity: Quantity) -> tuple[float, float]:
        """Of the quantity's logarithm, or of itself if it can be negative, in the bulk of the posterior."""
        y, y_slope, _ = self._expand_y(quantity, self._point[None], self._frame[None])
        kind = "log of power" if quantity.support.low >= 0 else "log of exp"
        centre, slope, _ = self._log_u(_Tilt(quantity, kind, np.ones(1)), y)
        return centre.item(), abs(slope.item()) * float(np.linalg.norm(y_slope))

    def _outcomes(self, asks: Sequence[Ask]) -> list[Outcome]:
        self._formulas_only(asks)
        bulk = {q: self._centre_and_spread(q) for q in dict.fromkeys(ask.quantity for ask in asks)}
        nudges = {quantity: _NUDGE / (spread or 1) for quantity, (_, spread) in bulk.items()}
        recipes = {
            (ask.quantity, need.moment): self._recipe(ask.quantity, need.moment, nudges[ask.quantity])
            for ask in asks
            for need in ask.needs
            if isinstance(need.moment, Moment)
        }
        wanted: dict[tuple[Quantity, str], dict[float, None]] = {}
        for (quantity, _), (kind, powers) in recipes.items():
            wanted.setdefault((quantity, kind), {}).update(dict.fromkeys(powers))
        keys = [(*key, s) for key, powers in wanted.items() for s in powers]
        tilts = [_Tilt(*key, np.array(list(powers), dtype=float)) for key, powers in wanted.items()]
        logs, noise, trouble = self._ratios(tilts)
        integrals = dict(zip(keys, zip(logs, noise, strict=True), strict=True))
        skewed = {
            quantity
            for (quantity, kind, s), log in zip(keys, logs, strict=True)
            if kind == "log of power"
            and not _plausible(log - s * bulk[quantity][0], abs(s) * bulk[quantity][1])
        }
        moments: dict[tuple[Quantity, Any], tuple[float, float]] = {
            (quantity, moment): _combine(moment, powers, [integrals[quantity, kind, s] for s in powers])
            for (quantity, moment), (kind, powers) in recipes.items()
        }

        def outcome(ask: Ask) -> Outcome:
            lost = any(np.isnan(moments[ask.quantity, need.moment][0]) for need in ask.needs)
            value_of, error_of = (
                (lambda m: moments[ask.quantity, m][0]),
                (lambda m, _: moments[ask.quantity, m][1]),
            )
            doubt = _NO_MODE if lost else trouble or _SKEWED * (ask.quantity in skewed)
            return self._outcome(ask, value_of, error_of, doubt)

        return list(map(outcome, asks))


def _plausible(excess: float, spread: float) -> bool:
    """Whether ln E[u] can exceed ln u in the bulk by so much, where ln u has this standard deviation."""
    return not (excess < -2 * spread - 1e-9 or excess > 2 * spread + 2 * spread**2 + 1e-9)


def _combine(
    moment: Moment, powers: list[float], integrals: list[tuple[float, float]]
) -> tuple[float, float]:
    """A moment and its numerical error, from ln E[u] and its error at each s."""
    if len(powers) == 1:
        log, error = integrals[0]
        return (np.exp(log), np.exp(log) * error) if moment.kind == "M" else (log, error)
    (up, up_error), (down, down_error), s = *integrals, powers[0]
    slope, error = (up - down) / (2 * s), up_error + down_error
    return (
        (slope**2 + (up + down) / s**2, error / s**2)
        if moment == Moment("M", 2)
        else (slope, error / (2 * s))
    )
