"""The mean of a distribution that has no formula for it, by integration."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = Mapping[str, np.ndarray]  # the coordinates of the parameters, with one element a point

NODES = np.arange(-16, 20, 0.125)  # of the integral for a mean
_PASSES = 4
_FARTHEST = 30.0  # times are sought within sinh(30) of 0 on the log scale
_WIDEST = 20.0  # in ln t; quartiles further than this from their middle say nothing of where the mean lies
_NARROWEST = 1e-7  # as a share of ln t; nodes between quartiles closer than this are spoilt by rounding

# The adaptive integral for a mean cuts ln t into panels, which start with these edges.
_EDGES = np.sinh(np.arange(-_FARTHEST, _FARTHEST + 1))
_PANEL_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_PANEL_ERROR = 1e-10  # the share of the mean by which one panel's two rules may differ
_MOST_PANELS = 200  # unsettled at once, for one mean; more are a sign of rounding noise in the formula
_HALVINGS = 80


@np.errstate(all="ignore")
def integrated_log_mean(curves: Any, x: Arrays, smooth: np.ndarray) -> np.ndarray:
    """∫ t f(t) dt by the trapezoidal rule in ln t or, where that does not settle, ∫ S(t) dt adaptively.

    The first is tried only where the density is `smooth`. The result is NaN where neither settles.
    """
    low, high = curves.log_quantile(x, 0.25), curves.log_quantile(x, 0.75)
    centre, width, log_means = (low + high) / 2, (high - low) / 2, np.full(low.shape, np.nan)
    usual = smooth & (width < _WIDEST) & (width > _NARROWEST * (1 + np.abs(centre)))
    for _ in range(_PASSES):  # first about the quartiles, then about the integrand's own peak
        left = np.flatnonzero(usual & np.isnan(log_means) & np.isfinite(centre + width))
        for rows in _chunks(left):
            part = {name: values[rows, None] for name, values in x.items()}
            log_means[rows], centre[rows], width[rows] = _mean_about(
                curves, part, centre[rows, None], width[rows, None]
            )
    for rows in _chunks(np.flatnonzero(np.isnan(log_means))):
        log_means[rows] = _adaptive_log_mean(curves, {name: values[rows, None] for name, values in x.items()})
    return log_means


def _adaptive_log_mean(curves: Any, x: Arrays) -> np.ndarray:
    """ln ∫ t S(t) d ln t, for coordinates shaped (point, 1), halving each panel until two rules agree.

    This needs no hint of where the mean lies, and S is continuous where the density has a spike or a
    jump. The panels of all points are kept in one list, and `point` says whose each is.
    """
    count = len(next(iter(x.values())))
    log_s = np.broadcast_to(curves.log_survival(x, _EDGES), (count, len(_EDGES)))
    heights = log_s + _EDGES
    negligible = np.fmax.reduce(heights, 1) - 30
    endless = heights[:, -1] > negligible
    # S falls, so a panel holds at most S at its start times t at its end.
    most = np.fmin(np.fmin.accumulate(log_s, 1), 0)[:, :-1] + _EDGES[1:]
    point, place = np.nonzero((most > negligible[:, None]) & ~endless[:, None])
    start, width = _EDGES[place], np.diff(_EDGES)[place]
    log_means, failed = np.full(count, -np.inf), np.zeros(count, bool)
    for _ in range(_HALVINGS):
        if not len(point):
            break
        log_t = start[:, None] + width[:, None] * _PANEL_NODES
        log_s = curves.log_survival({name: values[point] for name, values in x.items()}, log_t)
        heights = np.fmax(log_s + log_t, -np.inf)  # NaN counts as nothing
        top = np.maximum(heights.max(1), -1e300)
        shares, log_size = np.exp(heights - top[:, None]), top + np.log(width)
        fine, coarse = shares @ _weights(17), shares[:, ::2] @ _weights(9)
        parts, total = log_size + np.log(fine), log_means.copy()
        np.logaddexp.at(total, point, parts)
        error = np.abs(fine - coarse) * np.exp(log_size - total[point])
        settled = ~(error > _PANEL_ERROR + 1e-14 * np.abs(start))  # ln t itself is rounded

        # Where S drops to nothing while it still counts, close in on the drop. It is real if S was of
        # some size before it; otherwise the formula has run out of precision or of range.
        drops = (heights[:, 0] > total[point] - 18) & (heights[:, -1] == -np.inf)
        located = width < 1e-11 * (1 + np.abs(start))
        lost = drops & located & ((log_s[:, 0] < -30) | np.isnan(log_s[:, -1]))
        endless[point[lost & (start > 100)]] = failed[point[lost]] = True
        settled &= ~drops | located

        np.logaddexp.at(log_means, point[settled], parts[settled])
        failed |= np.bincount(point[~settled], minlength=count) > _MOST_PANELS
        again = ~settled & ~failed[point]
        point, start, half = point[again], start[again], width[again] / 2
        point, start, width = np.tile(point, 2), np.append(start, start + half), np.tile(half, 2)
    failed[point] = True
    return np.where(endless, np.inf, np.where(failed | (log_means == -np.inf), np.nan, log_means))


def _mean_about(curves: Any, x: Arrays, centre: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, ...]:
    """The log mean from nodes stretched about a centre, and a better centre and width for them."""
    log_t, gaps = (
        centre + 2 * width * np.sinh(NODES / 2),
        width * np.cosh(NODES / 2) * (NODES[1] - NODES[0]),
    )
    terms = curves.log_density(x, log_t) + 2 * log_t + np.log(gaps)
    terms = np.where(terms < np.inf, terms, -np.inf)
    rows, peak = np.arange(len(terms)), terms.argmax(1)
    shares = np.exp(terms - terms[rows, peak, None])
    total, last = shares.sum(1), len(NODES) - 1 - np.isfinite(terms)[:, ::-1].argmax(1)
    settled = np.abs(2 * shares[:, ::2].sum(1) / total - 1) < 1e-5
    unending = shares[rows, last] > 1e-7 * total  # at the last time that the formula can reach
    log_means = np.where(settled & ~unending, terms[rows, peak] + np.log(total), np.nan)
    endless = unending & (log_t[rows, last] > centre[:, 0].clip(0) + 100)
    return np.where(endless, np.inf, log_means), log_t[rows, peak], gaps[rows, peak] / 2


def _chunks(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[first : first + 256] for first in range(0, len(rows), 256)]


@functools.cache
def _weights(count: int) -> np.ndarray:
    """The Clenshaw-Curtis weights on (0, 1): they integrate each polynomial of degree below `count`."""
    nodes = -np.cos(np.linspace(0, np.pi, count))
    return np.linalg.solve(np.polynomial.legendre.legvander(nodes, count - 1).T, np.eye(count)[0])
