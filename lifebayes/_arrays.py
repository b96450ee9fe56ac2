"""Small operations on arrays that NumPy lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np


def as_floats(x: Any) -> Any:
    """A NumPy float, or an array of them. `np.float64` drops the shape of a lone element in older NumPy."""
    return np.asarray(x, dtype=float)[()]


def padded(arrays: Sequence[np.ndarray], fill: float, spare: int = 0) -> np.ndarray:
    """Stack along a new first axis, filling each up to the longest one's length, and `spare` places more."""
    lengths = np.array([len(array) for array in arrays])
    held = np.arange(lengths.max() + spare) < lengths[:, None]
    found = np.full(held.shape + arrays[0].shape[1:], fill, dtype=float)
    found[held] = np.concatenate(arrays)
    return found


def log_sum_exp(terms: np.ndarray, axes: tuple[int, ...] | None = None) -> Any:
    """ln Σ exp over all the terms, or over some axes, which are kept with length 1.

    SciPy's `logsumexp` spends many times as long on its arguments as on arrays of the sizes met here.
    """
    if axes is None:
        top = terms.max()
        return top + np.log(_shares(np.atleast_1d(terms - top)).sum()) if np.isfinite(top) else top
    if not axes:
        return terms
    top = terms.max(axes, keepdims=True)
    with np.errstate(invalid="ignore"):
        return top + np.log(_shares(terms - top).sum(axes, keepdims=True))


def _shares(log_shares: np.ndarray) -> np.ndarray:
    """In place. An exponential that underflows takes ten times as long, so the negligible ones are raised."""
    return np.exp(np.fmax(log_shares, -600.0, out=log_shares), out=log_shares)


def log_add_exp(a: Any, b: Any) -> Any:
    """ln(exp(a) + exp(b)), where one is finite. NumPy's is one call, but far slower for each element."""
    if np.size(a) + np.size(b) < 200:
        return np.logaddexp(a, b)
    return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))


def log1mexp(x: Any) -> Any:
    """ln(1 - exp(x)), for x ≤ 0."""
    return np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def add_rows(term: Any, count: np.ndarray) -> Any:
    """Σ count × term over the last axis. A term that is the same for every row has no length along it."""
    length = getattr(term, "shape", ())[-1:]
    if length != count.shape[-1:]:
        return (term[..., 0] if length else term) * count.sum(-1)
    if count.ndim > 1:
        return np.einsum("...i,...i", term, count)
    return term.reshape(-1, len(count)).dot(count).reshape(term.shape[:-1])  # one product, not a stack
