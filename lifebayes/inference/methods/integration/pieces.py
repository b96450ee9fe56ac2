"""A quantity's distribution function from a grid, whose lines are cut into short pieces.

Each piece has a probability and a range of the quantity. Arrays are shaped (posterior, line, place on it).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lifebayes.inference.methods.integration.bounds import HUGE
from lifebayes.inference.methods.integration.grid import Grid
from lifebayes.losses.expectations import Values
from lifebayes.models.quantities.quantity import Quantity

_PIECES = 200_000  # in all, at an effort of 1


class Detail(NamedTuple):
    """How a grid is cut, and how closely a curve is drawn through the result."""

    effort: float = 1.0  # sets how many parts a step of the grid is cut into, unless `parts` does
    choice: int = 0  # 0 cuts along the axis where the quantity changes most, 1 next most, and so on
    across: int = 1  # multiplies the number of lines
    parts: int = 0
    knots: int = 331


class Pieces:
    def __init__(self, grid: Grid, quantity: Quantity, detail: Detail) -> None:
        self._edges, self._density, mass = (
            part.reshape(len(grid.height), -1, part.shape[-1]) for part in _cut_lines(grid, quantity, detail)
        )
        self._total = mass.sum((1, 2))
        mass = mass / self._total[:, None, None]
        self.mass = self._whole_mass = np.where(np.abs(mass) > 1e-16, mass, 0)
        self._set_aside_infinities()

    def _set_aside_infinities(self) -> None:
        """Note each posterior's probabilities of -inf and inf, and whether its values are all numbers."""
        count = len(self.mass)
        self.sound, self.at_bottom, self.at_top = np.ones(count, dtype=bool), np.zeros(count), np.zeros(count)
        if not -HUGE <= self._edges.min() <= self._edges.max() <= HUGE:
            low, high = (end(self._edges[..., :-1], self._edges[..., 1:]) for end in (np.minimum, np.maximum))
            ripple = np.maximum(-3 * self.mass.min((1, 2), keepdims=True), 1e-9)  # left by the interpolation
            self.sound = ~(np.isnan(low + high) & (self.mass > ripple)).any((1, 2))
            self.at_bottom, self.at_top = (
                self.mass.sum((1, 2), where=far) for far in (low < -HUGE, high > HUGE)
            )
            self.mass = np.where((low >= -HUGE) & (high <= HUGE), self.mass, 0)
            self._edges = np.nan_to_num(self._edges).clip(-HUGE, HUGE)

    def jumping(self, least: float) -> np.ndarray:
        """The mass of the pieces that change sign by a jump: from infinity, or from within `least` of 0."""
        size, is_positive = np.abs(self._edges), self._edges > 0
        is_odd = (size <= least) | (size >= HUGE)
        jumps = (is_positive[..., 1:] != is_positive[..., :-1]) & (is_odd[..., 1:] | is_odd[..., :-1])
        return np.abs(self._whole_mass).sum((1, 2), where=jumps)

    def middles(self, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The quantity at the middle of every so many pieces, and their probabilities: (posterior, piece)."""
        while math.gcd(stride, self.mass.shape[2]) > 1:  # or the same few places would be taken on every line
            stride += 1
        line, place = np.divmod(np.arange(0, self.mass[0].size, stride), self.mass.shape[2])
        return (self._edges[:, line, place] + self._edges[:, line, place + 1]) / 2, self.mass[:, line, place]

    def cdf(self, knots: np.ndarray) -> np.ndarray:
        """At each posterior's `knots`, which do not fall, the mass below, without that at -inf.

        Within a piece the mass is a cubic in the quantity, whose slopes at the two ends are the density's.
        """
        count, width = knots.shape[0], knots.shape[1] + 1
        place = np.array([line.searchsorted(y) for line, y in zip(knots, self._edges, strict=True)])
        place += width * np.arange(count)[:, None, None]
        first, end = (
            extreme(place[..., :-1], place[..., 1:]).ravel() for extreme in (np.minimum, np.maximum)
        )
        mass = self.mass.ravel()
        whole = np.bincount(end, mass, count * width).reshape(count, width).cumsum(1)

        # Each piece that straddles knots, once for each of them.
        piece = np.flatnonzero((end > first) & (mass != 0))
        straddled = end[piece] - first[piece]
        starts = np.repeat(first[piece] - straddled.cumsum() + straddled, straddled)
        piece = np.repeat(piece, straddled)
        knot = starts + np.arange(len(piece))
        owner, edge, mass = knot // width, piece + piece // self.mass.shape[2], mass[piece]
        before, start, stop, after = (self._edges.take(edge + k, mode="clip") for k in (-1, 0, 1, 2))
        rise, s = stop - start, (knots.take(knot - owner) - start) / (stop - start)
        unit = 2 * rise / (mass * self._total[owner])
        a, b = (  # relative to the mean slope; at most 3, so that the cubic never falls
            np.fmin(np.abs(self._density.take(edge + k) * unit / span), 3) - 1
            for k, span in enumerate((stop - before, after - start))
        )
        share = s + s * (1 - s) * (a * (1 - s) - b * s)
        parts = np.bincount(knot, mass * np.where(rise > 0, share, 1 - share), count * width)
        return (whole + parts.reshape(count, width))[:, :-1]


def _cut_lines(grid: Grid, quantity: Quantity, detail: Detail) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quantity and the density at the pieces' ends, and their masses, each line along the last axis.

    Fourier interpolation suits the density, which is smooth and vanishes at both ends of each line.
    """
    if (y := grid.spread_out(quantity))[0].size == 1:
        return y.repeat(2, -1), np.ones(y.shape).repeat(2, -1), np.ones(y.shape)
    log_weight = grid.weights_for(Values(y, None))
    weight = np.exp(np.maximum(log_weight - log_weight.max(tuple(range(1, y.ndim)), keepdims=True), -100))
    axis, across = _by_change(y, weight)[detail.choice], detail.across
    weight, axes = _trimmed(weight, grid.axes)
    for other, lines in enumerate(weight.shape[1:]):
        if other != axis and lines > 1 and across > 1:
            weight = np.fft.irfft(np.fft.rfft(weight, axis=other + 1), across * lines, axis=other + 1)
            axes[other] = _cut(axes[other], across, across * lines)
    allowed = np.clip(detail.effort * _PIECES / weight[0].size / quantity.cost**0.5, 4, detail.effort * 256)
    parts = detail.parts or 2 ** int(np.log2(allowed))
    mass, density = _interpolated(np.moveaxis(weight, axis + 1, -1), parts)
    axes[axis] = _cut(axes[axis], parts, density.shape[-1])
    return np.moveaxis(grid.spread_out(quantity, axes), axis + 1, -1), density, mass


def _by_change(y: np.ndarray, weight: np.ndarray) -> list[int]:
    """The axes, first the one along which the quantity changes most."""

    def change(axis: int) -> float:
        steps = np.sqrt(np.abs(np.diff(y, axis=axis + 1)))  # the root keeps a far tail from deciding
        return (steps * weight[*[slice(None)] * (axis + 1), 1:]).sum(where=steps < np.inf)

    axes = [axis for axis, size in enumerate(y.shape[1:]) if size > 1]
    return sorted(axes, key=change, reverse=True) if len(axes) > 1 else axes


def _trimmed(weight: np.ndarray, axes: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Without the faces of the grid that hold nothing."""
    held, box = weight.max(0) > 1e-15, []
    for axis in range(held.ndim):
        span = np.flatnonzero(held.any(tuple(j for j in range(held.ndim) if j != axis)))
        box.append(slice(max(span[0] - 1, 0), min(span[-1] + 2, held.shape[axis])))
    return weight[:, *box], [line[part] for line, part in zip(axes, box, strict=True)]


def _cut(nodes: np.ndarray, parts: int, count: int) -> np.ndarray:
    return nodes[0] + (nodes[1] - nodes[0]) / parts * np.arange(count)


def _interpolated(weight: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis: the integrals over the `parts` of each step, and the values at their ends."""
    from scipy.fft import irfft, next_fast_len, rfft

    size, pieces = next_fast_len(weight.shape[-1], real=True), (weight.shape[-1] - 1) * parts
    spectrum, turns = rfft(weight, size), np.arange(size // 2 + 1) / (size * parts)
    over_piece = np.sinc(turns) * np.exp(1j * np.pi * turns)
    return irfft(spectrum * over_piece, size * parts)[..., :pieces], irfft(spectrum, size * parts)[
        ..., : pieces + 1
    ]
