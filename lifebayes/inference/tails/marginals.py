"""The marginal ridges of a model with too many parameters to follow every ridge.

Given the shapes and the random effects' spreads, the other parameters are about normal, or at least fall away
as an exponential does. Heavy tails come from mixing over the shapes and spreads, so theirs are the ridges
that are followed, with all other parameters kept at their best.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.optimise.newton import Function, Quadratic, differences, over_points
from lifebayes.inference.tails.explore import without_spikes
from lifebayes.inference.tails.paths import Path, reach
from lifebayes.inference.tails.ridges import ridges
from lifebayes.inference.tails.verdicts import OUTER_DEPTH
from lifebayes.inference.target import Target

# On the log scale. Further out, the other parameters' widths differ by too much for double precision.
_FARTHEST = 16.0
_FAR_ENOUGH = 6.0  # a ridge that is lost beyond this has shown how it ends
_MOST_RIDGES = 16
_MOST_DIFFERENCED = 1.5e5  # terms of the likelihood in one Hessian, beyond which `curvature` is quicker


class Subspace:
    """The points mode + basis v, along which ridges are followed. The basis is orthonormal.

    The target chooses it. It includes the axes of the `named` parameters.
    """

    def __init__(self, target: Target, mode: Mode, named: Collection[str] = ()) -> None:
        self._target, self._mode = target, mode
        self.basis = target.ridge_basis(mode, frozenset(named))

    @np.errstate(all="ignore")
    def ridges(
        self,
        axes: Sequence[int],
        farthest: float = math.inf,
        shear: np.ndarray | None = None,
        log_size: Function | None = None,
    ) -> list[Path]:
        """Down and up each of the axes, in the coordinates v, or else in `shear` v.

        They are the density's ridges, or given a function's `log_size` those of its integrand. Their heights
        are the density's in either case.
        """
        target, mode = self._target, self._mode
        basis = self.basis if shear is None else self.basis @ np.linalg.inv(shear)
        density, size = over_points(target.log_density), basis.shape[1]
        is_dear = size**2 * (target.rows + 2 * len(basis)) > _MOST_DIFFERENCED
        curvature = target.curvature(flat=False, scaled=True) if is_dear else None

        def tilt(v: np.ndarray) -> np.ndarray:
            return log_size(mode.point + v @ basis.T) if log_size else np.zeros(v.shape[:-1])

        def integrand(v: np.ndarray, owner: np.ndarray) -> np.ndarray:
            total = density(mode.point + v @ basis.T) + tilt(v)
            return np.where(total < np.inf, total, -np.inf)

        def expand(v: np.ndarray, frames: np.ndarray, owner: np.ndarray) -> Quadratic:
            assert curvature
            value, gradient, hessian = curvature(mode.point + v @ basis.T, basis @ frames, owner)
            more = differences(tilt, v, frames) if log_size else (0, 0, 0)
            return value + more[0], gradient + more[1], hessian + more[2]

        frame = np.linalg.inv(np.linalg.qr(np.linalg.solve(mode.frame, basis), mode="r"))
        at_mode = float(tilt(np.zeros((1, size)))[0])
        (paths,) = ridges(
            integrand,
            np.zeros(1, int),
            [Mode(np.zeros(size), frame, mode.value + at_mode)],
            np.array([math.inf if farthest < math.inf else reach(target)]),
            axes,
            farthest,
            expand if curvature else None,
        )
        return [
            Path(
                tuple((basis @ way).tolist()),
                distance,
                mode.point + v @ basis.T,
                height - np.nan_to_num(tilt(v) - at_mode),
                basis @ spreads,
            )
            for way, distance, v, height, spreads in paths
        ]

    def covariance_times(self, spreads: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """At each point of a ridge with these `spreads`, the other parameters' covariance times a vector."""
        inside = (spreads @ (vectors[:, None] @ spreads).mT)[..., 0]
        return inside + vectors - vectors @ self.basis @ self.basis.T


@dataclass(frozen=True)
class Marginals:
    """The `ridges` that were followed, and the parameters whose ridges were `lost` early or `skipped`."""

    subspace: Subspace | None = None
    ridges: list[Path] = field(default_factory=list)
    lost: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()

    def unchecked(self, uses: Iterable[str] | None) -> str:
        """The end of a sentence on the checks not made, for a function that `uses` these parameters."""
        names = [*self.lost, *(name for name in self.skipped if uses is None or name in uses)]
        if not names:
            return ""
        listed = " and ".join(names if len(names) < 4 else [names[0], f"{len(names) - 1} more parameters"])
        return f"was checked along straight lines only: the tail in {listed} could not be followed."


def follow_marginals(target: Target, mode: Mode) -> Marginals:
    """Of very many shapes, those that the data say least of are followed, since their tails are heaviest."""
    subspace, spreads = Subspace(target, mode), target.spreads
    axes = sorted(target.shape_axes, key=lambda j: (target.free[j] not in spreads, -round(mode.sd[j], 6)))
    followed, skipped = sorted(axes[:_MOST_RIDGES]), sorted(axes[_MOST_RIDGES:])
    paths = subspace.ridges(followed, _FARTHEST) if followed else []
    lost = {
        target.free[followed[n // 2]]: None
        for n, path in enumerate(paths)
        if path.height[-1] > -OUTER_DEPTH and path.distance[-1] < _FAR_ENOUGH
    }
    return Marginals(
        subspace, without_spikes(target, paths), tuple(lost), tuple(target.free[j] for j in skipped)
    )
