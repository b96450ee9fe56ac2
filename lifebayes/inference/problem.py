"""What all methods share about one model and data set: its modes, its maximum likelihood, and its tails."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference import paths
from lifebayes.inference.modes import Mode, Search, find_modes
from lifebayes.inference.newton import Function, over_points
from lifebayes.inference.poles import find_pole
from lifebayes.inference.tails import OUTER_DEPTH, Probe, Tail
from lifebayes.losses.expectations import Values
from lifebayes.models.families import FAMILIES
from lifebayes.models.model import Model
from lifebayes.models.priors import LogNormal, Normal, Weak
from lifebayes.models.quantities import Quantity
from lifebayes.models.space import Space
from lifebayes.models.support import POSITIVE, REAL
from lifebayes.models.target import Target
from lifebayes.models.weak import plain

_LESSER_DEPTH = 24.0  # modes deeper than this lie beyond the edge of the bulk
_OVERFLOW = 600.0  # beyond this coordinate a parameter's value nears the limits of double precision


class Problem:
    """Each part is worked out when first asked for, and kept."""

    def __init__(self, model: Model, data: Lifetimes) -> None:
        self.model, self.data, self.target = model, data, Target(model, data)
        self.log_density: Function = over_points(self.target.log_density)
        self.plans: dict[Any, Any] = {}  # see status.plan

    @cached_property
    def separable(self) -> bool:
        """Whether the tails are known to lie along the axes, as for rates with labelled failures."""
        truncated = self.model.components > 1 and self.data.entry.any()
        return len(self.model.free) == 1 or not (
            self.target.has_unlabelled_failures or truncated or self.model._rates is None
        )

    def _search(self, function: Callable[..., np.ndarray], space: Space) -> Search:
        target, size = self.target, len(self.model.free)
        starts = 24 if target.has_unlabelled_failures else 1 if self.separable or size <= 2 else 4
        precise = space is not target.space  # the likelihood's maximum is reported; a mode only guides
        # Unlabelled survivors can be the long-lived units of any one component, with a mode for each.
        guides = [over_points(functools.partial(function, likelihood=one)) for one in target.one_sided]
        found = find_modes(over_points(function), size, starts, precise, guides)
        if target.likelihood is not target.full_likelihood and not self._condenses_well(found, space):
            target.likelihood = target.full_likelihood
            found = find_modes(over_points(function), size, starts, precise, guides)
        return found

    def _condenses_well(self, found: Search, space: Space) -> bool:
        if not found.modes:
            return True
        mode = found.modes[0]
        points = mode.point + 4 * np.vstack([mode.frame.T, -mode.frame.T])
        x = self.target.named(space(list(points.T)).coordinates)
        return np.allclose(self.target.likelihood(x), self.target.full_likelihood(x), rtol=2e-14, atol=1e-9)

    @cached_property
    def likelihood_search(self) -> Search:
        return self._search(self.target.log_likelihood, self.target.flat_space)

    @property
    def maximum_likelihood(self) -> Mode:
        """In the flat space."""
        found = self.likelihood_search
        if not found.modes:
            raise NotApplicableError(
                "The likelihood has no maximum: it keeps rising, or stays level, as "
                f"{self._heading(found.stray)}{self._context()}. mle and lindley need one. "
                "Use nuts or quadrature, with proper priors."
            )
        return found.modes[0]

    @cached_property
    def modes(self) -> list[Mode]:
        """The posterior's modes, the one with most mass first."""
        self._refuse_idle_component()
        found = self._search(self.target.log_density, self.target.space)
        if found.modes:
            return sorted(found.modes, key=lambda mode: -mode.log_mass)
        if found.stray_value == -np.inf:
            raise InputError(
                "The data have zero probability, to double precision, wherever this model was tried. "
                "Check the units of the fixed values and the priors against those of the data."
            )
        if self.target.improper:
            raise self._improper(found.stray)
        own = any(FAMILIES.get(family.name) != family for family in self.target.layout.families)
        raise InputError(
            f"Found no posterior mode: the density was still rising as {self._heading(found.stray)}"
            f"{self._context()}. Give that parameter a firmer prior, such as a gamma"
            + (", or enter the rounded times as intervals." if "tied" in self._context() else ".")
            + own * " If your family's range depends on a parameter, as with a threshold, fix that parameter."
        )

    @property
    def mode(self) -> Mode:
        return self.modes[0]

    def in_coordinates(self, mode: Mode) -> Mode:
        """The same mode, and its frame, in the free parameters' coordinates."""
        corners = mode.point + np.vstack([0 * mode.point, 1e-3 * mode.frame.T])
        x = np.array(self.target.space(list(corners.T)).coordinates)
        return Mode(x[:, 0], (x[:, 1:] - x[:, :1]) / 1e-3, mode.value)

    def require_proper(self) -> None:
        if (tail := self._mass).infinite and (self.target.improper or self._axes_probe.rises()):
            raise self._improper(tail.direction)

    @cached_property
    def _mass(self) -> Tail:
        probe = self._axes_probe
        return probe.judge(np.zeros((1, *probe.height.shape)))[0]

    def _refuse_idle_component(self) -> None:
        """Where the other components can explain every row, the likelihood does not vanish anywhere."""
        layout, labelled = self.target.layout, {group.component for group in self.target.groups}
        for k, names in enumerate(layout.names if self.model.components > 1 else (), 1):
            loose = [
                name for name in names.values() if name in self.target.improper and name not in layout.shared
            ]
            if loose and k not in labelled:
                raise ImproperPosteriorError(
                    f"The posterior is improper: no failure is labelled as component {k}, so the data cannot "
                    f"make up for the improper prior on {' and '.join(loose)}. {_remedy(loose)}"
                )

    def _improper(self, direction: np.ndarray | None) -> ImproperPosteriorError:
        names = self.target.improper or [self.leading(direction)]
        return ImproperPosteriorError(
            f"The posterior is improper: its density does not fall away as {self._heading(direction)}"
            f"{self._context()}. {_remedy(names)}"
        )

    def _context(self) -> str:
        data = self.data
        if data.failures < 2:
            return f" (the data have {'one failure' if data.failures else 'no failures'})"
        tied = np.ptp(data.upper[data.failed & (data.count > 0)]) == 0
        return " (all the failures are tied)" if tied else ""

    def leading(self, direction: np.ndarray | None) -> str:
        return self.model.free[0 if direction is None else int(np.abs(direction).argmax())]

    def _heading(self, direction: np.ndarray | None) -> str:
        """A direction in words: "scale → ∞"."""
        way = np.ones(1) if direction is None else direction
        ends = []
        for name, step in zip(self.model.free, way, strict=False):
            if abs(step) >= np.abs(way).max() / 2:
                end = self.target.space.bounds[name][int(step > 0)]
                merging = step < 0 and self.target.after.get(name)
                ends.append(f"{name} → {merging or format(end, 'g').replace('inf', '∞')}")
        return " and ".join(ends)

    def heading(self, tail: Tail) -> str:
        if tail.pole is None or tail.direction is None:
            return self._heading(tail.direction)
        x, supports = self.target.coordinates(list(tail.pole)), self.target.layout.supports
        moving = [name for name, step in zip(self.model.free, tail.direction, strict=True) if step]
        return " and ".join(
            f"{name} → {round(float(supports[name].value(x[name])), 6) + 0:.4g}" for name in moving
        )

    @property
    def _reach(self) -> float:
        """A tail that falls as a power of the coordinate can hide a divergence out to the sample size."""
        return 1e3 * max(self.data.failures, 1000)

    @cached_property
    def ridges(self) -> list[paths.Path]:
        return paths.ridges(self.log_density, self.mode, self._reach)

    @cached_property
    def _axes(self) -> list[paths.Path]:
        straight = paths.rays(self.log_density, self.mode, self._reach, diagonal=False)
        for other in self.modes[1:]:
            if other.value > self.mode.value - _LESSER_DEPTH:  # with heights relative to the main mode's
                straight += paths.rays(
                    self.log_density, other._replace(value=self.mode.value), self._reach, diagonal=False
                )
        return straight if self.separable else self.ridges + straight

    @cached_property
    def _axes_probe(self) -> Probe:
        return Probe(self._axes)

    @cached_property
    def _wide_probe(self) -> Probe:
        return Probe(self._axes + paths.rays(self.log_density, self.mode, self._reach, diagonal=True))

    @np.errstate(all="ignore")
    def probed(self, quantity: Quantity) -> tuple[Probe, Values]:
        """The paths that bear on a quantity, and its values along them."""
        probe = self._axes_probe if quantity.parameter else self._wide_probe
        x = self.target.coordinates(list(probe.points.transpose(2, 0, 1)))
        theta = quantity(x).map(lambda array: np.broadcast_to(array, probe.height.shape))
        if quantity.parameter:
            return probe, theta
        extreme = np.abs([x[name] for name in self.model.free]).max(0) > _OVERFLOW
        overflowed = ~np.isfinite(theta.spread_out)
        # A user's function is not computed on the log scale, so it overflows much sooner.
        spoilt = extreme | (overflowed & (probe.height < -1000))
        if quantity.is_log:
            spoilt = overflowed & (extreme | (not quantity.may_be_infinite))
        return probe, theta.map(lambda array: np.where(spoilt, np.nan, array))

    def pole(self, quantity: Quantity) -> Tail | None:
        if quantity.is_log or quantity.parameter:
            return None
        value_at = over_points(lambda u: quantity(self.target.coordinates(u)).value + np.zeros(u[0].shape))
        return find_pole(
            self._wide_probe, value_at, lambda points: self.log_density(points) - self.mode.value
        )

    def with_sign(self, quantity: Quantity) -> Quantity:
        """A user's function counts as positive if it is so wherever the paths lead."""
        if quantity.parameter or quantity.support != REAL:
            return quantity
        probe, theta = self.probed(quantity)
        positive = (theta.value[probe.height >= -OUTER_DEPTH] > 0).all() and not (theta.value < 0).any()
        return dataclasses.replace(quantity, support=POSITIVE) if positive else quantity

    def default_prior_notes(self) -> list[str]:
        """Where the weak prior, which the user did not choose, has a real hand in the answer."""
        notes = []
        for name, point, sd in zip(self.model.free, self.mode.point, self.mode.sd, strict=True):
            prior = plain(self.target.priors[name])[0]
            centred = self.target.space.bounds[name] in (POSITIVE, REAL) and name not in self.target.after
            if self.model.priors[name] != Weak() or not centred or not isinstance(prior, LogNormal | Normal):
                continue
            # The prior's pull on the mode, in posterior standard deviations, and its share of the precision.
            if abs(point) * sd / prior.sigma**2 > 0.5 or (sd / prior.sigma) ** 2 > 0.2:
                notes.append(
                    f"The data say little about {name}, so the default prior shapes the answer. "
                    "Give it a prior of your own, or try `lifebayes sensitivity`."
                )
        return notes


def _remedy(names: Sequence[str]) -> str:
    return (
        f"Give {' and '.join(names)} a proper prior, such as {names[0]}=weak, or one from `lifebayes elicit`."
    )
