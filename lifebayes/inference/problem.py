"""What all methods share about one model and data set: its modes, its maximum likelihood, and its tails."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError
from lifebayes.inference import paths, wording
from lifebayes.inference.components import collapsed, loose_components
from lifebayes.inference.modes import Mode, Search, climb, find_modes
from lifebayes.inference.newton import Function, over_points
from lifebayes.inference.paths import Path
from lifebayes.inference.poles import find_pole
from lifebayes.inference.tails import OUTER_DEPTH, Probe, Tail
from lifebayes.losses.expectations import Values
from lifebayes.models.model import Model
from lifebayes.models.priors import Weak
from lifebayes.models.quantities import Quantity
from lifebayes.models.space import Space
from lifebayes.models.support import POSITIVE, REAL
from lifebayes.models.target import Target

_LESSER_DEPTH = 24.0  # modes deeper than this lie beyond the edge of the bulk
_RETRACINGS = 2  # times that the paths are laid anew, from a greater mode found along them
_OVERFLOW = 600.0  # beyond this coordinate a parameter's value nears the limits of double precision


class _Survey(NamedTuple):
    modes: list[Mode]
    ridges: list[Path]  # none where the tails lie along the axes
    paths: list[Path]  # all that the tails are judged on
    collapses: bool  # whether a spike on tied times was seen, and left out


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
        if not precise and self.model._rates is None and any(p != Weak() for p in self.model.priors.values()):
            # A prior in conflict with the data can hide the mode that lies near the likelihood's peak.
            guides.append(over_points(lambda u: target.likelihood(target.coordinates(u))))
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
            raise wording.no_maximum(self.target, found)
        return found.modes[0]

    @cached_property
    def _survey(self) -> _Survey:
        target = self.target
        self._check_components()
        found = self._search(target.log_density, target.space)
        if not found.modes:
            raise wording.no_mode(target, found)
        modes = found.modes
        collapses = bool(found.stray_value > modes[0].value and collapsed(target, found.stray[None]))
        for retraced in range(_RETRACINGS + 1):
            spikes = collapsed(target, np.array([mode.point for mode in modes]))
            regular = [mode for mode, spike in zip(modes, spikes, strict=True) if not spike or spikes.all()]
            modes = sorted(regular, key=lambda mode: -mode.log_mass)
            axes = paths.rays(self.log_density, modes[0], self._reach, diagonal=False)
            ridges = [] if self.separable else paths.ridges(self.log_density, modes[0], self._reach)
            kept = [
                path
                for path in ridges + axes
                if not collapsed(target, np.array(path.points[-1:])) or not path.summits()
            ]
            collapses |= len(regular) < len(spikes) or len(kept) < len(ridges + axes)
            new = self._modes_along(kept, modes)
            if retraced == _RETRACINGS or all(mode.log_mass < modes[0].log_mass for mode in new):
                break
            modes += new
        main, *others = modes + new
        for other in others:
            if other.value > main.value - _LESSER_DEPTH:  # with heights relative to the main mode's
                kept += paths.rays(
                    self.log_density, other._replace(value=main.value), self._reach, diagonal=False
                )
        return _Survey([main, *others], ridges, kept, collapses)

    def _modes_along(self, followed: list[Path], known: list[Mode]) -> list[Mode]:
        """A path that climbs again may pass another mode, as when the prior and the data conflict."""
        summits = [point for path in followed for point in path.summits()]
        if not summits:
            return []
        found = climb(
            self.log_density, np.array(summits), np.tile(known[0].frame, (len(summits), 1, 1))
        ).modes
        new = [mode for mode in found if all(other.distance(mode.point) > 0.1 for other in known)]
        return [mode for mode in new if not collapsed(self.target, mode.point[None])]

    def _check_components(self) -> None:
        for k, loose, model, data in loose_components(self.target):
            try:
                if data is not None and not self.separable:
                    Problem(model, data).require_proper()
            except ImproperPosteriorError:
                cause = f"the failures labelled as component {k} are too few or too alike"
                raise wording.improper(f"{cause} to make up for an improper prior", loose) from None
            if data is None:
                raise wording.improper(f"no failure is labelled as component {k}", loose)

    @property
    def modes(self) -> list[Mode]:
        """The posterior's modes, the one with most mass first."""
        return self._survey.modes

    @property
    def mode(self) -> Mode:
        return self.modes[0]

    def in_coordinates(self, mode: Mode) -> Mode:
        """The same mode, and its frame, in the free parameters' coordinates."""
        corners = mode.point + np.vstack([0 * mode.point, 1e-3 * mode.frame.T])
        x = np.array(self.target.space(list(corners.T)).coordinates)
        return Mode(x[:, 0], (x[:, 1:] - x[:, :1]) / 1e-3, mode.value)

    def require_proper(self) -> None:
        if (self.target.improper or self._axes_probe.rises()) and self._mass.infinite:
            raise wording.unbounded(self.target, self._mass.direction)

    @cached_property
    def _mass(self) -> Tail:
        probe = self._axes_probe
        return probe.judge(np.zeros((1, *probe.height.shape)))[0]

    @property
    def notes(self) -> list[str]:
        return (
            wording.default_prior_notes(self.target, self.mode) + [wording.COLLAPSE] * self._survey.collapses
        )

    @property
    def _reach(self) -> float:
        """A tail that falls as a power of the coordinate can hide a divergence out to the sample size."""
        return 1e3 * max(self.data.failures, 1000)

    @cached_property
    def ridges(self) -> list[Path]:
        return self._survey.ridges or paths.ridges(self.log_density, self.mode, self._reach)

    @cached_property
    def _axes_probe(self) -> Probe:
        return Probe(self._survey.paths)

    @cached_property
    def _wide_probe(self) -> Probe:
        return Probe(self._survey.paths + paths.rays(self.log_density, self.mode, self._reach, diagonal=True))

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
