"""Whether an expectation exists, judged by how its integrand ends along paths into the tails."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from lifebayes.inference.paths import Path

# The bulk ends where the density is e^-35 of its peak. An infinite expectation has a value there if its
# integrand is still below 1e-4 of its own peak all the way from e^-25.
INNER_DEPTH, OUTER_DEPTH, NEGLIGIBLE = 25.0, 35.0, 1e-4
REMOTE_DEPTH = 10.0  # a few thousand draws never go deeper


class Tail(NamedTuple):
    """`remote` is finite, but with its integrand's peak where no draw or expansion at the mode sees it."""

    verdict: Literal["finite", "remote", "bulk", "undefined"]
    direction: np.ndarray | None = None  # of the path that shows it
    pole: np.ndarray | None = None  # the point, if the cause is no tail but a pole of the quantity

    @property
    def infinite(self) -> bool:
        return self.verdict in ("bulk", "undefined")


class Probe:
    """Paths as arrays shaped (path, point), padded with NaN. The last two points lie on the bulk's edges."""

    def __init__(self, paths: Sequence[Path]) -> None:
        shape = len(paths), max(len(path.distance) for path in paths) + 2
        self.directions = np.array([path.direction for path in paths])
        self.distance, self.height = np.full(shape, np.nan), np.full(shape, np.nan)
        self.points = np.tile(paths[0].points[0], (*shape, 1))
        self._anchor = np.zeros(shape, dtype=bool)  # points at least a factor of 2 apart, to take slopes from
        for n, path in enumerate(paths):
            size = len(path.distance)
            self.distance[n, :size], self.height[n, :size], self.points[n, :size] = (
                path.distance,
                path.height,
                path.points,
            )
            limit = np.inf
            for index in range(size - 1, 0, -1):
                if path.distance[index] <= limit and path.height[index] > -1e200:
                    self._anchor[n, index], limit = True, path.distance[index] / 2
        self.height[~(self.height > -1e200)] = np.nan
        for column, depth in ((-2, INNER_DEPTH), (-1, OUTER_DEPTH)):
            self._add_edge(column, depth)

    @np.errstate(all="ignore")
    def _add_edge(self, column: int, depth: float) -> None:
        """Interpolate the point where each path first falls below a depth."""
        beyond = self.height[:, :-2] < -depth
        rows, after = np.flatnonzero(beyond.any(1)), beyond.argmax(1)[beyond.any(1)]
        near, far = (np.log(np.fmax(-self.height[rows, index], 0.1)) for index in (after - 1, after))
        share = ((np.log(depth) - near) / (far - near))[:, None]
        self.points[rows, column] = (1 - share) * self.points[rows, after - 1] + share * self.points[
            rows, after
        ]
        self.height[rows, column] = -depth
        ends = self.distance[rows, after - 1], self.distance[rows, after]
        self.distance[rows, column] = ends[0] + share[:, 0] * (ends[1] - ends[0])

    @np.errstate(all="ignore")
    def judge(self, log_sizes: np.ndarray) -> list[Tail]:
        """The verdict on E[f] for each ln |f|, shaped (function, path, point); NaN where it is unknown."""
        integrand = self.height + log_sizes
        rounding = 1e-13 * (np.abs(self.height) + np.abs(log_sizes) + np.nan_to_num(self.distance))
        known = np.isinf(integrand) | (rounding < 0.01) | (np.abs(integrand) > 1e3 * rounding)
        integrand = np.where(known & ~np.isnan(integrand), integrand, np.nan)
        diverges = (integrand == np.inf).any(2) | self._ends_too_high(integrand)

        # What a stretch of the tail adds is its height times its length, which grows with the distance.
        integrand = np.fmax(integrand + np.log(np.fmax(self.distance / self.distance[:, 1:2], 1)), -np.inf)
        near = np.where(self.height >= -REMOTE_DEPTH, integrand, -np.inf).max((1, 2))
        far = np.where(self.height < -REMOTE_DEPTH, integrand, -np.inf).max(2)
        found = []
        for n, peak in enumerate(near):
            if diverges[n].any():
                edge = np.where(
                    (self.height <= -INNER_DEPTH) & (self.height >= -OUTER_DEPTH), integrand[n], -np.inf
                )
                # A path that never leaves the bulk shows no edge to stop at.
                open_ended = (diverges[n] & np.isnan(self.height[:, -2])).any()
                settled = not open_ended and edge.max() < peak + np.log(NEGLIGIBLE) < np.inf
                path = np.where(diverges[n], np.fmax(edge.max(1), -1e300), -np.inf).argmax()
                found.append(Tail("bulk" if settled else "undefined", self.directions[path]))
            elif far[n].max() > peak:
                found.append(Tail("remote", self.directions[far[n].argmax()]))
            else:
                found.append(Tail("finite"))
        return found

    def _ends_too_high(self, integrand: np.ndarray) -> np.ndarray:
        """Whether the integrand's last three points fall no faster than 1/distance."""
        usable = self._anchor & ~np.isnan(integrand)
        from_end = np.cumsum(usable[..., ::-1], axis=2)[..., ::-1] * usable
        places = [(from_end == n).argmax(2) for n in (3, 2, 1)]
        functions, paths = np.arange(len(integrand))[:, None], np.arange(len(self.distance))
        first, middle, last = (integrand[functions, paths, place] for place in places)
        a, b, c = (self.distance[paths, place] for place in places)
        drop = middle - last
        as_power = drop > 1.25 * np.log(c / b)
        steadily = (drop > 0.2) & (drop / (c - b) > 0.8 * (first - middle) / (b - a))
        # A ridge may be lost soon after it levels out, before the three points show it.
        before = (self.distance[:, :-2] < c[..., None] / 1.2).sum(2) - 1
        level = np.abs(integrand[functions, paths, before] - last) < 0.2
        return (usable.sum(2) >= 3) & (last > -np.inf) & (level | ~(as_power | steadily))

    def rises(self) -> bool:
        """Whether the density itself ends far above the mode."""
        return bool(np.nanmax(self.height) > OUTER_DEPTH)
