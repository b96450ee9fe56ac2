"""Whether an expectation exists, judged by how its integrand ends along paths into the tails."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from lifebayes._arrays import padded
from lifebayes.inference.tails.paths import Path

# The bulk ends where the density is e^-35 of its peak. An infinite expectation has a value there if its
# integrand is still below 1e-4 of its own peak all the way from e^-25; or if the integrand is still
# falling there, and that last stretch adds under 1%.
INNER_DEPTH, OUTER_DEPTH, NEGLIGIBLE = 25.0, 35.0, 1e-4
_SLIGHT = 1e-2
REMOTE_DEPTH = 10.0  # a few thousand draws never go deeper


class Tail(NamedTuple):
    """`remote` is finite, but with its integrand's peak where no draw or expansion at the mode sees it."""

    verdict: Literal["finite", "remote", "bulk", "undefined"]
    direction: tuple[float, ...] | None = None  # of the path that shows it
    pole: tuple[float, ...] | None = None  # the point, if the cause is no tail but a pole of the quantity

    @property
    def infinite(self) -> bool:
        return self.verdict in ("bulk", "undefined")


class TailPaths:
    """The paths of one or more posteriors, as arrays shaped (path, point) and padded with NaN.

    The last two points lie on the bulk's edges. `owner` gives each path's posterior, and `members` each
    posterior's paths, the last one repeated to fill the line.
    """

    def __init__(self, paths_of_each: Sequence[Sequence[Path]]) -> None:
        paths = [path for of_posterior in paths_of_each for path in of_posterior]
        counts = np.array([len(of_posterior) for of_posterior in paths_of_each])
        self.owner = np.repeat(np.arange(len(counts)), counts)
        self.members = (counts.cumsum() - counts)[:, None] + np.arange(counts.max()).clip(
            max=counts[:, None] - 1
        )
        self.directions = [path.direction for path in paths]
        self.distance = padded([path.distance for path in paths], np.nan, spare=2)
        self.height = padded([path.height for path in paths], np.nan, spare=2)
        self.points = padded([path.points for path in paths], np.nan, spare=2)
        modes = self.points[self.members[self.owner, 0], :1]
        self.points = np.where(np.isnan(self.distance)[..., None], modes, self.points)
        # Slopes are taken from points at least a factor of 2 apart.
        self._anchor, limit = np.zeros(self.height.shape, dtype=bool), np.full(len(paths), np.inf)
        usable = np.where(self.height > -1e200, self.distance, np.nan)
        for index in range(usable.shape[1] - 3, 0, -1):
            self._anchor[:, index] = taken = usable[:, index] <= limit
            limit = np.where(taken, usable[:, index] / 2, limit)
        self.height[~(self.height > -1e200)] = np.nan
        self._edges = [self._add_edge(-2, INNER_DEPTH), self._add_edge(-1, OUTER_DEPTH)]

    @np.errstate(all="ignore")
    def _add_edge(self, column: int, depth: float) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """Interpolate the point where each path first falls below a depth.

        Returns the column, the paths that fall so far, the point after the edge, and its weight.
        """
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
        return column, rows, after, share[:, 0]

    @np.errstate(all="ignore")
    def judge(self, log_sizes: np.ndarray) -> list[list[Tail]]:
        """For each posterior, the verdict on each E[f], from ln |f| shaped (function, path, point).

        NaN stands for a value that is unknown.
        """
        integrand = self.height + log_sizes
        # Where the density's fall and the function's rise nearly cancel, only their sum interpolates well.
        for column, rows, after, share in self._edges:
            near, far = integrand[:, rows, after - 1], integrand[:, rows, after]
            between = np.where(np.abs(far - near) < 15, near + share * (far - near), np.inf)
            integrand[:, rows, column] = np.minimum(integrand[:, rows, column], between)
        rounding = 1e-13 * (np.abs(self.height) + np.abs(log_sizes) + np.nan_to_num(self.distance))
        known = np.isinf(integrand) | (rounding < 0.01) | (np.abs(integrand) > 1e3 * rounding)
        integrand = np.where(known & ~np.isnan(integrand), integrand, np.nan)
        diverges = (integrand == np.inf).any(2) | self._ends_too_high(integrand)

        # What a stretch of the tail adds is its height times its length, which grows with the distance.
        fall, length = -np.diff(integrand[..., -2:])[..., 0], np.diff(self.distance[:, -2:])[:, 0]
        integrand = np.fmax(integrand + np.log(np.fmax(self.distance / self.distance[:, 1:2], 1)), -np.inf)
        peak, far, edge = (
            integrand.max(2, where=stretch, initial=-np.inf)[:, self.members]
            for stretch in (
                self.height >= -REMOTE_DEPTH,
                self.height < -REMOTE_DEPTH,
                (self.height <= -INNER_DEPTH) & (self.height >= -OUTER_DEPTH),
            )
        )
        peak, diverges = peak.max(2), diverges[:, self.members]
        infinite = diverges.any(2)
        # A path that never leaves the bulk shows no edge to stop at.
        open_ended = (diverges & np.isnan(self.height[self.members, -2])).any(2)
        last_stretch = np.where(fall > 1, np.log(length / fall / self.distance[:, -2]), np.inf)[
            :, self.members
        ]
        above = edge - peak[..., None]
        slight = (above < np.log(NEGLIGIBLE)) | (above + last_stretch < np.log(_SLIGHT))
        settled = ~open_ended & slight.all(2) & (peak < np.inf)
        worst = np.where(infinite[..., None], np.where(diverges, np.fmax(edge, -1e300), -np.inf), far).argmax(
            2
        )
        verdicts = [[Tail("finite")] * len(log_sizes) for _ in self.members]
        for f, n in np.argwhere(infinite | (far.max(2) > peak)).tolist():
            verdicts[n][f] = Tail(
                "remote" if not infinite[f, n] else "bulk" if settled[f, n] else "undefined",
                self.directions[self.members[n, worst[f, n]]],
            )
        return verdicts

    def _ends_too_high(self, integrand: np.ndarray) -> np.ndarray:
        """Whether the integrand's last three points fall no faster than 1/distance."""
        usable = self._anchor & ~np.isnan(integrand)
        from_end = np.cumsum(usable[..., ::-1], axis=2)[..., ::-1] * usable
        places = [(from_end == n).argmax(2) for n in (3, 2, 1)]
        functions, paths = np.arange(len(integrand))[:, None], np.arange(len(self.distance))
        end = self.distance[paths, places[2]]
        before = (self.distance[:, :-2] < end[..., None] / 1.2).sum(2) - 1
        # A ridge that has jumped to a far higher branch is judged on that branch alone.
        rise = self.height[paths, before] - self.height[paths, places[1]]
        jumped = (before > places[1]) & (rise > OUTER_DEPTH) & ~np.isnan(integrand[functions, paths, before])
        places[1] = np.where(jumped, before, places[1])
        first, middle, last = (integrand[functions, paths, place] for place in places)
        a, b, c = (self.distance[paths, place] for place in places)
        drop = middle - last
        as_power = drop > 1.25 * np.log(c / b)
        steadily = (drop > 0.2) & (drop / (c - b) > 0.8 * (first - middle) / (b - a)) & ~jumped
        # A ridge may be lost soon after it levels out, before the three points show it.
        level = np.abs(integrand[functions, paths, before] - last) < 0.2
        return (usable.sum(2) >= 3) & (last > -np.inf) & (level | ~(as_power | steadily))

    def rises(self) -> np.ndarray:
        """For each posterior, whether the density itself ends far above the mode."""
        return (self.height > OUTER_DEPTH).any(1)[self.members].any(1)
