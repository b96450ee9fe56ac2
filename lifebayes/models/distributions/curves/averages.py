"""Averages over a life: any expectation, cumulative incidence, and the chance of outlasting another unit.

Each is an integral over u = F(t), and is NaN where that does not settle. A tree of mixtures and minima is
integrated component by component, since the components' quantiles are smooth and cheap.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes._arrays import log1mexp, log_add_exp
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.curves.stand_in import StandIn
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.symbolic import tanh_sinh

COST = 60  # of one average, in evaluations of a curve
_CHANCE_TOLERANCE, _EXPECTATION_TOLERANCE = 1e-5, 1e-6
_CUT_TOLERANCE = 1e-7  # beside a steep change, a halving of the step gains fewer digits
_STAND_IN_TOLERANCE = 1e-7  # there too
_DEEPEST_CUT = 1e4  # in ln u; the lives before it are far too few to show in a float
_LOG_UNSEEN = -32.0  # so small a share of early failures leaves a restricted mean at its limit
_JUST_BELOW = 1e-13  # keeps rounding from lifting a restricted mean above its limit
_NEGLIGIBLE = 1e-9  # a share of the lives that may be lost to rounding, at an end of their range
# An integral is first tried with few cuts and halvings. That is not trusted if one life is many times as
# narrow as another, and can hide between nodes; or if the result is so small that the nodes may stop short.
_FIRST_HALVINGS, _NARROWER, _LOG_SMALL = 4, 8.0, -22.0

# From some points' numbers and ln t, it gives a and b such that the function to average is b exp(a).
_Averaged = Callable[[np.ndarray, np.ndarray], tuple[Any, Any]]


class _Life(NamedTuple):
    """A distribution at each of many points. The coordinates are shaped (point, 1, 1)."""

    curves: Curves
    x: Coordinates

    @classmethod
    def over(cls, shape: tuple[int, ...], curves: Curves, x: Coordinates) -> _Life:
        return cls(curves, {n: np.broadcast_to(x[n], shape).reshape(-1, 1, 1) for n in curves.arguments})

    @property
    def zeros(self) -> np.ndarray:
        return np.zeros(next(iter(self.x.values())).shape)

    @property
    def parts(self) -> list[_Life]:
        return [_Life(part, self.x) for part in self.curves.parts]

    def at(self, points: np.ndarray) -> _Life:
        return _Life(self.curves, {name: value[points] for name, value in self.x.items()})

    def log_spread(self) -> np.ndarray:
        """The distance between the quartiles of ln T, at each point."""
        return np.ptp(self.curves.log_quantile(self.x, np.array([0.25, 0.75])) + self.zeros, axis=(1, 2))


def _finite(log_t: np.ndarray) -> np.ndarray:
    """A formula for S has its limits at these times, where at infinite ones it may be NaN."""
    return np.clip(log_t, -1e300, 1e300)


def _shape(*lives: tuple[Curves, Coordinates]) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(x[name]) for curves, x in lives for name in curves.arguments))


def _average(
    life: _Life,
    averaged: _Averaged,
    tolerance: float,
    rivals: Sequence[_Life] = (),
    turning: float = 0.5,
    only: int | None = None,
    log_end: float | None = None,
) -> tanh_sinh.Integrals:
    """∫ g dF at each point, over the lives that end: `only` those of one component, and by exp(`log_end`).

    The range is cut at the ends of the other parts' ranges, and of the `rivals`'. Where that will not do,
    it is also cut at their quantiles `turning`, where g may change fast.
    """
    parts = [part for part in life.parts if only in (None, part.curves.component)]
    others = [
        [*(other for other in life.parts if other.curves.component != part.curves.component), *rivals]
        for part in parts
    ]
    count = len(life.zeros)
    tops = [life.zeros + (0 if log_end is None else part.curves.log_cdf(life.x, log_end)) for part in parts]
    if not parts:
        return tanh_sinh.Integrals(np.full(count, -np.inf), np.ones(count))

    def integrand(
        edges: list[np.ndarray],
        stand_ins: Sequence[StandIn | None],
        points: np.ndarray,
        nodes: tanh_sinh.Nodes,
    ) -> tuple[np.ndarray, Any]:
        x, columns = life.at(points).x, []
        for part, part_edges, stand_in in zip(parts, edges, stand_ins, strict=True):
            log_u, log_mass = _pieces(part_edges[points], nodes)
            if stand_in:
                log_t, log_mass = stand_in.place(points, log_u, log_mass, nodes)
            else:
                log_t = part.curves.log_quantile_at(x, np.fmax(log_u, -1e300))
            columns.append((log_t, log_u, log_mass + life.curves.log_share(part.curves, x, _finite(log_t))))
        log_t, log_u, log_mass = (np.concatenate(column, 1) for column in zip(*columns, strict=True))
        log_g, factor = averaged(points, log_t)
        log_terms = log_mass + log_g
        if not np.isfinite(log_terms + factor).all():
            at_end = (np.minimum(nodes.log_u, nodes.log_rest) < math.log(_NEGLIGIBLE)) | (
                log_u > -_NEGLIGIBLE
            )
            lost = (at_end | (log_mass < -700)) & ~(np.isfinite(factor) & (log_terms < np.inf))
            log_terms, factor = np.where(lost, -np.inf, log_terms), np.where(lost, 0, factor)
        return log_terms, factor

    def attempt(
        chosen: np.ndarray, turning: float | None, *limits: Any, stand_ins: Sequence[StandIn | None] = ()
    ) -> None:
        if not chosen.any():
            return
        stand_ins, edges = stand_ins or [None] * len(parts), []
        for part, near, top, stand_in in zip(parts, others, tops, stand_ins, strict=True):
            log_cdf = stand_in.log_cdf if stand_in else functools.partial(part.curves.log_cdf, part.x)
            edges.append(_edges(log_cdf, stand_in.top if stand_in else top, near, turning))
        log_scale[chosen], scaled[chosen] = tanh_sinh.integrate(
            functools.partial(integrand, edges, stand_ins), np.flatnonzero(chosen), *limits
        )
        for stand_in in filter(None, stand_ins):
            scaled[~stand_in.has_served(log_scale)] = np.nan

    log_scale, scaled = np.full((2, count), np.nan)
    alike = np.ones(count, dtype=bool)
    for part, near in zip(parts, others, strict=True):
        for other in near:
            alike &= part.log_spread() < _NARROWER * other.log_spread()
    stand_ins = [StandIn(*part, log_end) if part.curves.is_quicker_by_density else None for part in parts]
    if any(stand_ins):
        attempt(alike, None, min(tolerance, _STAND_IN_TOLERANCE), _FIRST_HALVINGS, stand_ins=stand_ins)
    if not any(others):
        attempt(np.isnan(scaled), None, tolerance)
        return tanh_sinh.Integrals(log_scale, scaled)
    attempt(alike & np.isnan(scaled), None, tolerance, _FIRST_HALVINGS)
    attempt(np.isnan(scaled) | (log_scale < np.max(tops, 0).ravel() + _LOG_SMALL), turning, _CUT_TOLERANCE)
    return tanh_sinh.Integrals(log_scale, scaled)


def _edges(
    log_cdf: Callable[[Any], Any], top: np.ndarray, others: Sequence[_Life], turning: float | None
) -> np.ndarray:
    """The values of ln u at which a part is cut, in order and ending with `top`; shaped (point, edge, 1)."""
    log_times = [log_t for curves, x in others for log_t in curves.log_ends(x)]
    log_times += [curves.log_quantile(x, turning) for curves, x in others if turning]
    cuts = [np.fmin(log_cdf(log_t), top) for log_t in log_times]
    if turning:
        cuts = [np.maximum(cut, top - _DEEPEST_CUT) for cut in cuts]
    else:  # a result that hangs on so early a cut is small, and is integrated again
        cuts = [np.where(cut < top + 2 * _LOG_SMALL, top, cut) for cut in cuts]
    return np.sort(np.concatenate([*cuts, top], 1), 1)


def _pieces(edges: np.ndarray, nodes: tanh_sinh.Nodes) -> tuple[np.ndarray, np.ndarray]:
    """ln u, and ln du over the rule's own variable, at the nodes of each piece: (point, piece, node).

    The first piece is even in u. A later one may span hundreds of powers of ten, any of which can hold a
    small chance, so it is even in ln(1 + d), where d is the depth of ln u below the piece's end.
    """
    first, ends = edges[:, :1] + np.zeros(len(nodes.log_u)), edges[:, 1:]
    width = np.log1p(np.fmax(ends - edges[:, :-1], 0))
    stretched = width * np.exp(nodes.log_rest)
    log_u = ends - np.expm1(stretched)
    return (
        np.concatenate([first + nodes.log_u, log_u], 1),
        np.concatenate([first, log_u + stretched + np.log(width)], 1),
    )


@np.errstate(all="ignore")
def expectation(curves: Curves, x: Coordinates, g: Callable[..., Any], *arguments: Any) -> np.ndarray:
    """E[g(x, ln T, *arguments)], for a life that always ends. Each argument has one value for each point."""
    shape = _shape((curves, x))
    life, flat = _Life.over(shape, curves, x), [np.reshape(values, (-1, 1, 1)) for values in arguments]

    def averaged(points: np.ndarray, log_t: np.ndarray) -> tuple[Any, Any]:
        return 0.0, g(life.at(points).x, log_t, *(values[points] for values in flat))

    return _average(life, averaged, _EXPECTATION_TOLERANCE).value.reshape(shape)


@np.errstate(all="ignore")
def log_incidence(distribution: Distribution, k: int, x: Coordinates, log_t: float) -> np.ndarray:
    """ln of the chance of failing by component k by t, with all the others acting: ∫ share dF_k."""
    component, system = Curves(distribution, k), Curves(distribution)
    if system.signed:
        component, system, log_t = component.on_line, system.on_line, math.exp(log_t)
    if set(distribution.rivals(k)) - set(distribution.removed) <= {k}:  # the share is a constant
        return component.log_weight(x) + component.log_cdf(x, log_t)
    life = _Life.over(shape := _shape((system, x)), system, x)
    chance = _average(life, lambda *_: (0.0, 1.0), _CHANCE_TOLERANCE, only=k, log_end=log_t)
    return np.minimum(chance.log, 0).reshape(shape)


@np.errstate(all="ignore")
def log_restricted_mean(curves: Curves, x: Coordinates, log_t: float) -> np.ndarray:
    """ln E[min(T, t)], which is t S(t) + ∫ T dF over the lives that end by t."""
    life = _Life.over(shape := _shape((curves, x)), curves, x)
    # With t S(t) spread over those lives, the tolerance is a share of the whole and not of a tiny part.
    log_running = curves.log_survival(life.x, log_t) + life.zeros
    log_failed = curves.log_cdf(life.x, log_t) + life.zeros
    any_failed = log_failed > _LOG_UNSEEN
    log_spread = np.where(any_failed, log_running - log_failed, 0)

    def averaged(points: np.ndarray, log_life: np.ndarray) -> tuple[Any, Any]:
        return log_add_exp(np.minimum(log_life - log_t, 0), log_spread[points]), 1.0

    log_share = _average(life, averaged, _EXPECTATION_TOLERANCE, log_end=log_t).log
    log_share = np.where(any_failed.ravel(), log_share, 0)
    return log_t + np.minimum(log_share, -_JUST_BELOW).reshape(shape)


@np.errstate(all="ignore")
def log_shortfall(curves: Curves, x: Coordinates, t: float) -> np.ndarray:
    """ln E[max(t - T, 0)], for a life of either sign."""
    life = _Life.over(shape := _shape((curves, x)), curves.on_line, x)

    def averaged(_: np.ndarray, lives: np.ndarray) -> tuple[Any, Any]:
        return np.log(np.maximum(t - lives, 0)), 1.0

    log_mean = _average(life, averaged, _EXPECTATION_TOLERANCE, log_end=t).log
    any_failed = life.curves.log_cdf(life.x, t) + life.zeros > 2 * _LOG_UNSEEN
    return np.where(any_failed.ravel(), log_mean, -np.inf).reshape(shape)


@np.errstate(all="ignore")
def log_outlasts(
    curves: Curves, strong: Coordinates, rival: Curves, weak: Coordinates, s: int = 1, k: int = 1
) -> np.ndarray:
    """The chance that at least s of k units at the coordinates `strong` outlast a `rival` at `weak`.

    A rival that never fails is not outlasted. Of the chance and its complement, the one that may be small is
    integrated, so both keep their relative accuracy.
    """
    if curves.signed or rival.signed:
        curves, rival = curves.on_line, rival.on_line
    shape = _shape((curves, strong), (rival, weak))
    units, other = _Life.over(shape, curves, strong), _Life.over(shape, rival, weak)
    # A guess, as if the rival, or each component of it, always failed at its median. The chance is at least
    # half of the guess, and its complement is at least half of the guess's.
    guess = units.zeros
    for part in rival.parts if rival.is_mixed else [rival]:
        log_running = curves.log_survival(units.x, part.log_quantile(other.x, 0.5))
        log_weight = part.log_weight(other.x) if rival.is_mixed else 0
        guess = guess + np.exp(log_weight + _log_at_least(s, k, log_running))
    likely, log_chance = guess.ravel() > 0.5, np.empty(math.prod(shape))
    if not likely.all():
        log_chance[~likely] = _log_win(units.at(~likely), other.at(~likely), s, k)
    if likely.any():
        log_chance[likely] = log1mexp(_log_no_win(units.at(likely), other.at(likely), s, k))
    return log_chance.reshape(shape)


def _log_at_least(s: int, k: int, log_p: Any) -> Any:
    """The chance of s or more successes in k trials."""
    if s == k:
        return k * log_p
    log_q = log1mexp(log_p)
    terms = [math.log(math.comb(k, j)) + j * log_p + (k - j) * log_q for j in range(s, k)]
    return functools.reduce(np.logaddexp, terms, k * log_p)


def _log_win(units: _Life, rival: _Life, s: int, k: int) -> np.ndarray:
    """The chance that s or more of the k units are running when the rival fails."""
    from scipy.special import betaincinv

    def averaged(points: np.ndarray, log_t: np.ndarray) -> tuple[Any, Any]:
        return _log_at_least(s, k, units.curves.log_survival(units.at(points).x, _finite(log_t))), 1.0

    turning = float(betaincinv(k - s + 1, s, 0.5))  # the share failed at which s are as likely to run as not
    return np.minimum(_average(rival, averaged, _CHANCE_TOLERANCE, units.parts, turning).log, 0)


def _log_no_win(units: _Life, rival: _Life, s: int, k: int) -> np.ndarray:
    """The chance that the rival is running at the failure that leaves fewer than s units, or ties with them.

    At that failure's time, F has the distribution beta(k - s + 1, s). A tie is when neither side ever fails.
    """

    def averaged(points: np.ndarray, log_t: np.ndarray) -> tuple[Any, Any]:
        x, log_t = units.at(points).x, _finite(log_t)
        log_g = rival.curves.log_survival(rival.at(points).x, log_t)
        for power, curve in ((k - s, units.curves.log_cdf), (s - 1, units.curves.log_survival)):
            log_g = log_g + power * curve(x, log_t) if power else log_g
        return log_g + math.log(s * math.comb(k, s)), 1.0

    log_loss = _average(units, averaged, _CHANCE_TOLERANCE, rival.parts).log
    log_tie = _log_at_least(s, k, units.curves.log_never(units.x)) + rival.curves.log_never(rival.x)
    return np.minimum(np.logaddexp(log_loss, (log_tie + units.zeros).ravel()), 0)
