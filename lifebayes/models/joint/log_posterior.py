"""The unnormalised posterior density, of one data set or of a stack of like ones.

On a small data set a NumPy call costs far more than its arithmetic. A stack lets one call serve many data
sets: each point carries an integer, `which`, that says whose it is. A lone data set ignores `which`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.models.bound import BoundModel
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.joint.stacking import stack_groups
from lifebayes.models.joint.thresholds import FreeEnd
from lifebayes.models.joint.transform import Transform
from lifebayes.models.symbolic.support import Support

# With a quantile held, ln scale grows as 1/shape. Beyond this it swallows a density's other terms, which
# then seem to vanish; each failure has by then cost a factor of about 1e13.
_LARGEST_LOG_SCALE = 1e13
CLOSEST = 31.0  # a threshold within e^-31 of the first failure cannot be told from it in double precision


class LogPosterior:
    """The densities over the transform's points `u`, which are a list of arrays, one for each free parameter.

    The arrays broadcast together, and a result has the shape to which they do.
    """

    model: BoundModel
    distribution: Distribution
    ends: list[FreeEnd]  # the free parameters that are an end of the range of lives
    free: tuple[str, ...]
    supports: Mapping[str, Support]  # of the free parameters
    fixed: dict[str, float]  # the other parameters' coordinates
    likelihood: Likelihood
    transform: Transform

    @cached_property
    def flat_transform(self) -> Transform:
        """The transform that ignores the priors and their bounds, for maximum likelihood."""
        raise NotImplementedError

    def named(self, free: Sequence[Any]) -> Coordinates:
        """The coordinates of all parameters, given those of the free ones."""
        return dict(zip(self.free, free, strict=True)) | self.fixed

    def coordinates(self, u: Sequence[Any], which: Any = None) -> Coordinates:
        return self.named(self.transform(u, which).coordinates)

    def flat_coordinates(self, u: Sequence[Any], which: Any = None) -> Coordinates:
        return self.named(self.flat_transform(u, which).coordinates)

    @np.errstate(all="ignore")
    def log_density(
        self, u: Sequence[Any], which: Any = None, likelihood: Likelihood | None = None
    ) -> np.ndarray:
        """The log posterior density at the points u, up to a constant; -inf where it cannot be computed."""
        point = self.transform(u, which)
        prior = sum(map(np.add, point.log_priors, point.log_jacobians))
        for axis, x in zip(self.transform.axes, point.coordinates, strict=False):
            is_solved_for = axis.time_scale or (axis.anchor and not axis.anchor.family.signed)
            if is_solved_for and self._has_densities:
                prior = np.where(np.abs(x) < _LARGEST_LOG_SCALE, prior, -np.inf)
        return _real(
            (likelihood or self.likelihood)(self.named(point.coordinates), which)
            + self._short_of_ends(u, prior)
        )

    @cached_property
    def _has_densities(self) -> bool:
        return any(kind in ("failure", "interval") for kind, _ in self.likelihood.kinds)

    def log_likelihood(
        self, u: Sequence[Any], which: Any = None, likelihood: Likelihood | None = None
    ) -> np.ndarray:
        """The log-likelihood at points of the flat transform."""
        x = self.flat_coordinates(u, which)
        return _real((likelihood or self.likelihood)(x, which) + self._short_of_ends(u, 0.0))

    def _short_of_ends(self, u: Sequence[Any], log_density: Any) -> Any:
        """The log density, made -inf where a threshold is too close to its limit to be told from it."""
        for end in self.ends:
            closeness = u[self.free.index(end.parameter)] * (-1 if end.upper else 1)
            log_density = np.where(closeness < CLOSEST, log_density, -np.inf)
        return log_density

    @cached_property
    def survivors_assigned(self) -> list[Likelihood]:
        """For each component, the likelihood if all unlabelled survivors, if any, were of it."""
        components, groups = len(self.distribution.families), self.likelihood.groups
        if not self.distribution.sticks or ("survivor", 0) not in self.likelihood.kinds:
            return []
        return [
            self.likelihood.over(
                [replace(g, component=k) if (g.kind, g.component) == ("survivor", 0) else g for g in groups],
            )
            for k in range(1, components + 1)
        ]


class LogPosteriorStack(LogPosterior):
    """Posteriors of one model, with the same kinds of rows and the same axes.

    Each part is stacked when first needed, since several steps need only a transform.
    """

    def __init__(self, members: Sequence[LogPosterior]) -> None:
        self._members, first = members, members[0]
        self.distribution, self.free, self.fixed = first.distribution, first.free, first.fixed
        self.model, self.ends, self.supports = first.model, first.ends, first.supports

    @cached_property
    def likelihood(self) -> Likelihood:  # type: ignore[override]
        groups = zip(*(member.likelihood.groups for member in self._members), strict=True)
        return Likelihood(self.distribution, self.fixed, list(map(stack_groups, groups)))

    @cached_property
    def transform(self) -> Transform:  # type: ignore[override]
        return Transform.stack([member.transform for member in self._members])

    @cached_property
    def flat_transform(self) -> Transform:
        return Transform.stack([member.flat_transform for member in self._members])


def _real(log_density: np.ndarray) -> np.ndarray:
    return np.where(log_density < np.inf, log_density, -np.inf)
