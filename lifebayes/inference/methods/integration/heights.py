"""The log density at a grid's nodes, with few computed twice.

Node k of an axis lies at `step` × (k + 0.3), and a *span* gives the first and the end k for each axis.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lifebayes.inference.methods.integration.grid import mesh

_OFFSET = 0.3  # keeps successive grids from sharing a node at the mode, and with it their errors' phase
_MOST_KEPT = 1e7  # nodes, in all the grids
# A block of nodes is cut in two unless so large a share of it is wanted, or it has so few.
_FULL, _SMALL = 0.8, 6000


def span_of(box: np.ndarray, step: float) -> np.ndarray:
    low, high = (box / step - _OFFSET).T
    return np.column_stack([np.floor(low), np.ceil(high) + 1]).astype(int)


def axes_of(span: np.ndarray, step: float) -> list[np.ndarray]:
    return [step * (np.arange(*ends) + _OFFSET) for ends in span]


class Heights:
    """`compute` gives the heights of `count` posteriors on a `mesh`.

    The last grid of each step is kept. A box that grows, or a row that is integrated again by itself,
    then costs only the blocks that hold its new nodes.
    """

    def __init__(self, compute: Callable[[list[np.ndarray]], np.ndarray], count: int) -> None:
        self._compute, self._count = compute, count
        self._kept: dict[float, tuple[np.ndarray, np.ndarray]] = {}  # by step: a span, and heights or NaN

    def __call__(self, span: np.ndarray, step: float, within: np.ndarray | None = None) -> np.ndarray:
        """Shaped (posterior, *axes). Any node that is not `within` a mask has -inf."""
        height, is_inside = self._known(span, step)
        wanted = np.isnan(height[0]) if within is None else np.isnan(height[0]) & within
        axes = axes_of(span, step)
        for block in _blocks(wanted, tuple(slice(0, len(axis)) for axis in axes)):
            height[:, *block] = self._compute(
                mesh([axis[part] for axis, part in zip(axes, block, strict=True)])
            )
        others = sum(kept.size for other, (_, kept) in self._kept.items() if other != step)
        if not is_inside and height.size + others <= _MOST_KEPT:
            self._kept[step] = span, height
        return height if within is None else np.where(within, height, -np.inf)

    def _known(self, span: np.ndarray, step: float) -> tuple[np.ndarray, bool]:
        """The span's heights, NaN where they are unknown; and whether that array is part of one kept."""
        if step in self._kept:
            known, kept = self._kept[step]
            common = np.clip(span, known[:, :1], known[:, 1:])
            if (common == span).all():
                return kept[:, *_slices(span, known)], True
        height = np.full((self._count, *np.diff(span).ravel()), np.nan)
        if step in self._kept and (np.diff(common) > 0).all():
            height[:, *_slices(common, span)] = kept[:, *_slices(common, known)]
        return height, False


def _blocks(wanted: np.ndarray, block: tuple[slice, ...]) -> Iterator[tuple[slice, ...]]:
    """Blocks that hold the `wanted` nodes of this one, and few others. The lines of a block share work."""
    if not (inside := wanted[block]).any():
        return
    every = range(wanted.ndim)
    held = [block[k].start + np.flatnonzero(inside.any(tuple(j for j in every if j != k))) for k in every]
    block = tuple(slice(places[0], places[-1] + 1) for places in held)
    if (inside := wanted[block]).size <= _SMALL or np.count_nonzero(inside) >= _FULL * inside.size:
        yield block
        return
    k = int(np.argmax(inside.shape))
    middle = block[k].start + inside.shape[k] // 2
    for half in (slice(block[k].start, middle), slice(middle, block[k].stop)):
        yield from _blocks(wanted, (*block[:k], half, *block[k + 1 :]))


def _slices(part: np.ndarray, whole: np.ndarray) -> list[slice]:
    """Where one span of nodes lies in the array of another."""
    return [slice(start, end) for start, end in part - whole[:, :1]]
