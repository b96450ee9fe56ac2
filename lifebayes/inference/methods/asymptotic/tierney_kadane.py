"""Tierney and Kadane's approximation, in the model's own parameters.

The modes are found in the parameters' coordinates, which moves no mode, and the curvature there is
carried back to the parameters. E[ln θ] is the slope of ln M(s) at 0. A quantity that can be negative gets
its first two moments from the slope and bend of K(s) at 0.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.inference.methods.asymptotic.approximation import (
    Approximation,
    Moments,
    MomentsNeeded,
    averaged,
)
from lifebayes.inference.methods.asymptotic.differenced import exact_derivatives
from lifebayes.inference.optimise.modes import stack_modes
from lifebayes.inference.optimise.newton import Quadratic, fine_differences, maximise, over_points
from lifebayes.inference.problem import Problem, density_of, in_coordinates
from lifebayes.inference.target import Density, Target
from lifebayes.losses.expectations import Moment
from lifebayes.losses.outcome import ROUNDING
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import POSITIVE, REAL

_NUDGE = 3e-3  # the s, in reciprocal standard deviations, at which slopes at s = 0 are taken
_STEP = 0.02  # standard deviations, for a target that has no exact derivatives
_EXACT_TOLERANCE = 1e-17  # how closely exact derivatives place a mode
_FARTHEST = 1.5  # standard deviations between the modes on the parameters' own scales and on the log scale
_SKEWED = "The posterior is too skewed for an expansion about its mode."
_NO_MODE = "The posterior, or its product with the averaged function, has no mode."


def tierney_kadane(
    peak_u: np.ndarray, log_det_u: np.ndarray, peak: np.ndarray, log_det: np.ndarray
) -> np.ndarray:
    """ln E[u] for u > 0, from Laplace's approximations to ∫ u exp(L + ρ) and ∫ exp(L + ρ):

        E[u] ≈ √(det Σ*/det Σ) exp(l*(θ*) - l(θ)).

    L is the log-likelihood and ρ the log prior. l = L + ρ has its `peak` at θ, and l* = l + ln u has
    `peak_u` at θ*. Σ and Σ* are the inverses of minus their Hessians there; `log_det` is ln det Σ.
    """
    return (log_det_u - log_det) / 2 + peak_u - peak


class _Tilt(NamedTuple):
    """Functions u that multiply, or tilt, the posterior: θ^s or exp(sθ) of a quantity θ, for any s."""

    quantity: Quantity
    kind: str

    def y(self, density: Density, points: np.ndarray) -> np.ndarray:
        """The quantity is link(y)."""
        if self.quantity.parameter:
            return points[..., density.free.index(self.quantity.parameter)]
        return over_points(lambda x: self.quantity(density.named(x)).spread_out + 0 * x[0])(points)

    def expand_y(self, density: Density, points: np.ndarray, frames: np.ndarray) -> Quadratic:
        if self.quantity.parameter:
            j = density.free.index(self.quantity.parameter)
            return points[:, j], frames[:, j], np.zeros(frames.shape)
        return fine_differences(functools.partial(self.y, density), points, frames)

    def log_u(self, density: Density, y: np.ndarray, s: np.ndarray) -> list[np.ndarray]:
        """With its two derivatives in y."""
        link = POSITIVE if self.quantity.support.low >= 0 else REAL
        link = density.supports[self.quantity.parameter] if self.quantity.parameter else link
        return averaged(self.kind, link)(y, s.reshape(-1, *[1] * (y.ndim - 1)))


class _Integral(NamedTuple):
    tilt: _Tilt
    s: float
    nudged: bool = False  # if so, s counts nudges, whose size is each problem's own


def _recipe(quantity: Quantity, moment: Moment) -> list[_Integral]:
    """The integrals that a moment is made from."""
    signed = quantity.support.low < 0
    tilt = _Tilt(quantity, "log of exp" if moment.kind == "K" or signed else "log of power")
    if moment.kind != "K" and (signed or moment.kind == "E log"):
        return [_Integral(tilt, 1, nudged=True), _Integral(tilt, -1, nudged=True)]
    return [_Integral(tilt, moment.s)]


class _Integrands:
    """ln u + L + ρ, for many u and problems. Integrand n is of problem `which[n]`, and has `s[n]`.

    They come in runs of one tilt, which end at `ends`. The first run has u = 1.
    """

    def __init__(
        self,
        density: Density,
        targets: Sequence[Target],
        tilts: Sequence[_Tilt],
        ends: Sequence[int],
        which: np.ndarray,
        s: np.ndarray,
    ) -> None:
        self._density, self._tilts, self._ends, self._which, self._s = density, tilts, ends, which, s
        self._targets, self._derivatives = targets, exact_derivatives(density, order=2, by_value=False)
        # Differences magnify the rounding of the values.
        self.rounding = ROUNDING if self._derivatives else ROUNDING / _STEP**2
        # Nor do they place a skewed peak as closely. This is a squared distance, in standard deviations.
        self.tolerance = _EXACT_TOLERANCE if self._derivatives else 1e-12

    def _runs(self, chosen: np.ndarray) -> Iterator[tuple[_Tilt, slice, np.ndarray]]:
        """Each tilt, with its places among the `chosen` integrands, which are in order, and their s."""
        ends = chosen.searchsorted(self._ends).tolist()
        for tilt, start, end in zip(self._tilts, ends, ends[1:], strict=False):
            if start < end:
                yield tilt, slice(start, end), self._s[chosen[start:end]]

    def _log_posterior(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """L + ρ, at coordinates shaped (integrand, point, parameter)."""
        if self._derivatives:
            return self._derivatives.log_posterior(points, which)
        total = np.empty(points.shape[:-1])
        for n in np.unique(which).tolist():
            target = self._targets[n]
            x = target.named(list(np.moveaxis(points[which == n], -1, 0)))
            total[which == n] = target.log_likelihood_at(x) + target.log_prior_at(x)
        return total

    def _expand_posterior(self, points: np.ndarray, frames: np.ndarray, which: np.ndarray) -> Quadratic:
        """L + ρ, with its gradient and Hessian in the frames."""
        if not self._derivatives:
            return fine_differences(lambda near: self._log_posterior(near, which), points, frames, _STEP)
        both = self._derivatives.of_likelihood(points, which), self._derivatives.of_prior(points, which)
        total, gradient, hessian = map(np.add, *both)
        return total, (gradient[:, None] @ frames)[:, 0], frames.mT @ hessian @ frames

    def value(self, points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        density, total = self._density, self._log_posterior(points, self._which[chosen])
        for tilt, rows, s in self._runs(chosen):
            total[rows] += tilt.log_u(density, tilt.y(density, points[rows]), s)[0]
        return total

    def expand(self, points: np.ndarray, frames: np.ndarray, chosen: np.ndarray) -> Quadratic:
        total, gradient, hessian = self._expand_posterior(points, frames, self._which[chosen])
        log_u, y_slope, y_bend = np.zeros((3, len(points))), np.zeros(points.shape), np.zeros(frames.shape)
        for tilt, rows, s in self._runs(chosen):
            y, y_slope[rows], y_bend[rows] = tilt.expand_y(self._density, points[rows], frames[rows])
            log_u[0, rows], log_u[1, rows], log_u[2, rows] = tilt.log_u(self._density, y, s)
        slope, bend = log_u[1, :, None, None], log_u[2, :, None, None]
        hessian += bend * y_slope[:, None] * y_slope[..., None] + slope * y_bend
        return total + log_u[0], gradient + slope[:, 0] * y_slope, hessian


class TierneyKadane(Approximation):
    method = "tierney-kadane"
    _no_moment = _NO_MODE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.require_proper()

    @classmethod
    def _moments(cls, problems: Sequence[Problem], wanted: MomentsNeeded) -> dict[Quantity, Moments]:
        density = density_of(problems)
        bulk = in_coordinates(density, *stack_modes([problem.mode for problem in problems])[:2])
        scales = {quantity: _centre_and_spread(density, quantity, *bulk) for quantity in wanted}
        powers: dict[_Integral, np.ndarray] = {}  # each problem's s; NaN where the integral is not needed
        for quantity, moments in wanted.items():
            spread = scales[quantity][1]
            nudge = _NUDGE / np.where(spread == 0, 1, spread)
            for moment, needed in moments.items():
                for integral in _recipe(quantity, moment):
                    s = integral.s * nudge if integral.nudged else integral.s
                    powers[integral] = np.where(needed, s, powers.get(integral, np.nan))
        ratios, trouble = cls._ratios(problems, density, bulk, powers)

        by_quantity = {}
        for quantity, moments in wanted.items():
            (centre, spread), skewed = scales[quantity], np.zeros(len(problems), dtype=bool)
            for integral, s in powers.items():
                if integral.tilt == (quantity, "log of power"):
                    skewed |= _implausible(ratios[integral][0] - s * centre, np.abs(s) * spread)
            values, errors = {}, {}
            for moment in moments:
                recipe = _recipe(quantity, moment)
                values[moment], errors[moment] = _combine(
                    moment, powers[recipe[0]], [ratios[i] for i in recipe]
                )
            by_quantity[quantity] = Moments(
                values.__getitem__,
                errors.__getitem__,
                [
                    first or (_SKEWED if is_skewed else "")
                    for first, is_skewed in zip(trouble, skewed.tolist(), strict=True)
                ],
            )
        return by_quantity

    @classmethod
    def _ratios(
        cls,
        problems: Sequence[Problem],
        density: Density,
        bulk: tuple[np.ndarray, np.ndarray],
        powers: dict[_Integral, np.ndarray],
    ) -> tuple[dict[_Integral, np.ndarray], list[str]]:
        """For each u: ln E[u] (NaN with no mode) and its numerical error. Then any doubt about them all."""
        count, tilts = len(problems), list(dict.fromkeys(integral.tilt for integral in powers))
        integrals = sorted(powers, key=lambda integral: tilts.index(integral.tilt))
        s = np.array([np.zeros(count), *(powers[integral] for integral in integrals)])  # first, u = 1
        line, which = np.nonzero(~np.isnan(s))
        run = np.array([0, *(1 + tilts.index(integral.tilt) for integral in integrals)])[line]
        ends = np.bincount(run, minlength=1 + len(tilts)).cumsum().tolist()
        integrands = _Integrands(density, [p.target for p in problems], tilts, ends, which, s[line, which])
        point, frame = bulk
        climb = functools.partial(
            maximise,
            integrands.value,
            owner=np.arange(len(which)),
            expand=integrands.expand,
            tolerance=integrands.tolerance,
            team=which,
        )
        peaks = climb(point[which], frame[which], steps=40)
        if integrands.tolerance > _EXACT_TOLERANCE:  # get as close as the differences allow
            peaks = climb(peaks.point, peaks.frame, steps=2)
        log_slopes = np.transpose(
            [
                support.log_slope(x)
                for support, x in zip(density.supports.values(), peaks.point.T, strict=True)
            ]
        )
        height, log_det, noise = np.full((3, *s.shape), np.nan)
        height[line, which] = np.where(np.isfinite(peaks.distance), peaks.value, np.nan)
        log_det[line, which] = 2 * (np.linalg.slogdet(peaks.spread)[1] + log_slopes.sum(1))
        noise[line, which] = np.sqrt(peaks.distance) + integrands.rounding * (np.abs(peaks.value) + 1) / 4
        log_means = tierney_kadane(height[1:], log_det[1:], height[0], log_det[0])
        ratios = np.stack([log_means, noise[1:] + noise[0]], axis=1)

        peak = peaks.point[:count]
        mode = np.transpose(
            [support.value(x) for support, x in zip(density.supports.values(), peak.T, strict=True)]
        )
        sd = np.exp(log_slopes[:count]) * np.linalg.norm(peaks.spread[:count], axis=2)
        moved = np.linalg.norm(np.linalg.inv(frame) @ (peak - point)[..., None], axis=(1, 2)) > _FARTHEST
        doubts = zip(cls._misplaced(problems, mode, sd), moved.tolist(), strict=True)
        return dict(zip(integrals, ratios, strict=True)), [
            first or (_SKEWED if far else "") for first, far in doubts
        ]


def _centre_and_spread(
    density: Density, quantity: Quantity, points: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the quantity's logarithm, or of itself if it can be negative, in the bulk of the posterior."""
    tilt = _Tilt(quantity, "log of power" if quantity.support.low >= 0 else "log of exp")
    y, y_slope, _ = tilt.expand_y(density, points, frames)
    centre, slope, _ = tilt.log_u(density, y, np.ones(1))
    return centre, np.abs(slope) * np.linalg.norm(y_slope, axis=1)


def _implausible(excess: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Whether ln E[u] cannot exceed ln u in the bulk by so much, where ln u has this standard deviation."""
    return (excess < -2 * spread - 1e-9) | (excess > 2 * spread + 2 * spread**2 + 1e-9)


def _combine(moment: Moment, s: np.ndarray, ratios: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A moment and its numerical error, from ln E[u] and its error at s, or at s and -s."""
    if len(ratios) == 1:
        log, error = ratios[0]
        return (np.exp(log), np.exp(log) * error) if moment.kind == "M" else (log, error)
    (up, up_error), (down, down_error) = ratios
    slope, error = (up - down) / (2 * s), up_error + down_error
    return (
        (slope**2 + (up + down) / s**2, error / s**2)
        if moment == Moment("M", 2)
        else (slope, error / (2 * s))
    )
