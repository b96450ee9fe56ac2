"""Replace many weighted points on a line by a few that give the same sum for any smooth function."""

from __future__ import annotations

import numpy as np

BINS = 128
NODES = 4  # in each bin; exact for polynomials of degree 7
FEW = 2 * BINS * NODES  # so many points are left as they are


def condense(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of the points' own distribution in each of many equal bins (Golub and Welsch, 1969)."""
    if len(points) <= FEW:
        return points, weights
    low, width = points.min(), np.ptp(points) / BINS
    if width == 0:
        return points[:1], weights.sum(keepdims=True)
    position = (points - low) / width
    bins = np.minimum(position.astype(np.intp), BINS - 1)
    position -= bins
    mass = np.bincount(bins, weights, BINS)

    # The Stieltjes recurrence for the orthonormal polynomials of all bins at once.
    jacobi = np.zeros((BINS, NODES, NODES))
    share = np.divide(weights, mass[bins], out=np.zeros(len(points)), where=weights > 0)
    previous, current, norm = np.zeros(len(points)), np.sqrt(share), np.zeros(BINS)
    for n in range(NODES):
        jacobi[:, n, n] = centre = np.bincount(bins, position * current**2, BINS)
        if n + 1 < NODES:
            following = (position - centre[bins]) * current - norm[bins] * previous
            norm = np.sqrt(np.bincount(bins, following**2, BINS))
            norm[norm < 1e-7] = 0  # the bin has no more distinct points
            jacobi[:, n + 1, n] = norm
            previous, current = (
                current,
                following * np.divide(1, norm, out=np.zeros(BINS), where=norm > 0)[bins],
            )
    nodes, vectors = np.linalg.eigh(jacobi)
    new_points = (low + (np.arange(BINS)[:, None] + nodes) * width).ravel()
    new_weights = (mass[:, None] * vectors[:, 0, :] ** 2).ravel()
    return new_points[new_weights > 0], new_weights[new_weights > 0]
