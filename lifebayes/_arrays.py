"""Arrays of unequal length, as one array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def padded(arrays: Sequence[np.ndarray], fill: float, spare: int = 0) -> np.ndarray:
    """Stack along a new first axis, filling each up to the longest one's length, and `spare` places more."""
    lengths = np.array([len(array) for array in arrays])
    held = np.arange(lengths.max() + spare) < lengths[:, None]
    found = np.full(held.shape + arrays[0].shape[1:], fill, dtype=float)
    found[held] = np.concatenate(arrays)
    return found
