"""`PymcTarget`: how any `pm.Model` answers what the methods ask of a `Target`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.optimise.modes import Mode, Search, find_modes
from lifebayes.inference.optimise.newton import Expand, Quadratic, over_points, over_sets
from lifebayes.inference.pymc_models.model import LIKELIHOOD, PRIOR, ROWS, VALUE, PymcModel
from lifebayes.inference.pymc_models.program import WALL
from lifebayes.inference.pymc_models.reading import MOST_DIFFERENCED, Graph
from lifebayes.inference.pymc_models.sampling import WhitenedGraph, pilot_centre
from lifebayes.inference.tails.explore import MOST_FOLLOWED, first_searches
from lifebayes.inference.tails.messages import heading
from lifebayes.inference.tails.paths import Path
from lifebayes.inference.tails.verdicts import OUTER_DEPTH
from lifebayes.inference.target import Axes, Target
from lifebayes.models.quantities import QuantitiesLike, Quantity
from lifebayes.models.symbolic.support import REAL, UNIT_INTERVAL, Coordinates
from lifebayes.models.symbolic.whitened import WhitenedDensity

_FAR = 10.0  # beyond this, on any axis, a density is believed only if a shaken run confirms it
_LARGEST_LOG = 600.0  # a value whose logarithm is beyond this nears the limits of double precision
_WIDEST = 1e4  # a pilot run that spreads further than this has wandered off
_LADDER = 2.0 ** np.arange(-50, 60)
_MOVES = np.concatenate([-_LADDER[::-1], [0], _LADDER])
_SLID = 4.0  # standard deviations, at the first point of a ridge
_STARTS = 8
_STEP = 1e-4  # standard deviations, in differences of the gradient


class PymcTarget(Target):
    """The points are u = (coordinates - origin) / stretch, so that the user's units do not matter.

    `graph` is None for a model that was loaded from a file. `centre` is a pilot run's, if one was needed.
    """

    most_expanded = MOST_DIFFERENCED

    def __init__(self, model: PymcModel, graph: Graph | None, centre: Mode | None = None) -> None:
        super().__init__(model.supports)
        self.model, self.graph, self.centre = model, graph, centre
        self._is_bounded = np.array([support != REAL for support in self.supports.values()])
        self.never_exponentiated = [name for name, support in self.supports.items() if support == REAL]
        self.hyperparameters, self.model_notes = model.hyperparameters, model.notes
        self.has_many_parameters = len(self.free) > MOST_FOLLOWED
        self.sample_size = max(model.program.width, sum(map(np.size, model.observed.values())))
        self.origin, self.stretch = np.array(model.start), np.ones(len(self.free))
        # A hierarchy's spread comes last: while its members are all equal, it would shrink to nothing.
        order = sorted(range(len(self.free)), key=lambda axis: self.free[axis] in model.parents)
        for _ in range(2 if self.has_many_parameters else 4):
            for axis in order:
                self._place(axis)

    @np.errstate(all="ignore")
    def _place(self, axis: int) -> None:
        """Move the origin to the top of the density along one axis, if it has one, and measure its width."""
        moves = _MOVES[(np.abs(_MOVES) > 0.01) | (_MOVES == 0)] if self._is_bounded[axis] else _MOVES
        heights = over_points(self.log_density)(np.outer(moves, np.eye(len(self.free))[axis]))
        best = int(heights.argmax())
        low = moves[(heights < heights[best] - 1) & (heights > -np.inf)] - moves[best]
        lost = heights[moves == 0][0] == -np.inf < heights[best]
        is_higher = heights[best] > heights[moves == 0][0] + 0.01
        if lost or (is_higher and low.size and low.min() < 0 < low.max()):
            self.origin[axis] += moves[best] * self.stretch[axis]
        if low.size and not self._is_bounded[axis]:
            self.stretch[axis] *= 2 * np.abs(low).min()

    # The densities.

    def coordinates(self, u: Sequence[Any], which: Any = None) -> Coordinates:
        return self.named([a + b * point for a, b, point in zip(self.origin, self.stretch, u, strict=True)])

    flat_coordinates = coordinates

    def log_likelihood_at(self, x: Coordinates) -> np.ndarray:
        return self.model.program(self.model.points(x), [LIKELIHOOD])[0]

    def log_prior_at(self, x: Coordinates) -> np.ndarray:
        return self.model.program(self.model.points(x), [PRIOR])[0]

    @np.errstate(all="ignore")
    def log_density(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        x = self.coordinates(u)
        return self._confirmed(x, [LIKELIHOOD, PRIOR], self.log_jacobian(x))

    @np.errstate(all="ignore")
    def log_likelihood(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        return self._confirmed(self.coordinates(u), [LIKELIHOOD], 0.0)

    def _confirmed(self, x: Coordinates, parts: list[str], more: Any) -> np.ndarray:
        """The sum of the parts; -inf, which ends a path, wherever overflow or rounding has a hand in it."""
        points, program = self.model.points(x), self.model.program
        total = np.array(sum(program(points, parts)), dtype=float)
        total[~np.isfinite(total) | self._overflows(points)] = -np.inf
        far = (np.abs(points - self.origin) > _FAR * self.stretch).any(-1) & (total > -np.inf)
        if far.any():
            plain, shaken = total[far], sum(program(points[far], parts, shaken=True))
            total[far] = np.where(np.abs(shaken - plain) < 1e-3 + 1e-6 * np.abs(plain), plain, -np.inf)
        return np.where(total > -np.inf, total + more, -np.inf)

    def _overflows(self, points: np.ndarray) -> np.ndarray:
        return (np.abs(points[..., self._is_bounded]) > _LARGEST_LOG).any(-1)

    @np.errstate(all="ignore")
    def _is_walled(self, u: np.ndarray) -> np.ndarray:
        """Whether the model itself rules out each point, as an observation does beyond a threshold."""
        points = self.origin + self.stretch * u
        total = sum(self.model.program(points, [LIKELIHOOD, PRIOR], shaken=True))
        is_moderate = (np.abs(u[..., self._is_bounded]) < 2 * _FAR).all(-1)
        return (total < WALL / 1e6) & (total > WALL * 1e9) & is_moderate

    @property
    def rows(self) -> int:
        return self.model.program.width

    # Quantities, and what the target was made from.

    def quantities(self, of: QuantitiesLike) -> list[Quantity]:
        return self.model.quantities(of)

    def reported(self, x: Coordinates) -> dict[str, Any]:
        names = list(self.model.variables)
        values = self.model.program(self.model.points(x), [VALUE + name for name in names])
        return dict(zip(names, values, strict=True))

    @cached_property
    def axes(self) -> Mapping[str, Axes]:  # type: ignore[override]
        return {
            name: variable.axes for name, variable in self.model.variables.items()
        } | self.model.observed_axes

    def describe_model(self) -> dict[str, Any]:
        priors = self.model.priors
        return {"model": self.model.name, "fixed": {}, "priors": priors, "resolved_priors": priors}

    def describe_data(self) -> dict[str, Any]:
        return {"data": {"observed": {name: values.size for name, values in self.model.observed.items()}}}

    @cached_property
    def improper(self) -> list[str]:
        return self.model.improper

    def cut_ends(self, name: str) -> np.ndarray:
        """PyMC does not tell the two apart, so only 0, and a probability's 1, are taken as natural."""
        support = self.supports[name]
        return np.isfinite(support) & np.not_equal(support, 0) & (support != UNIT_INTERVAL)

    @cached_property
    def why_not_smooth(self) -> str:  # type: ignore[override]
        (peaks,) = first_searches([self], flat=False)
        point, frame = peaks.modes[0][:2] if peaks.modes else (peaks.stray, 0.1 * np.eye(len(self.free)))
        ways = np.vstack([frame.T, frame @ frame.T / np.linalg.norm(frame, axis=1)[:, None]])
        is_near = self._is_walled(point + 3 * np.vstack([ways, -ways])).any()
        return "The model's density drops to zero close to its peak, which no expansion sees." * bool(is_near)

    def log_prior_mass(self) -> float:
        if not self.model.is_normalised:
            raise NotApplicableError(
                "It needs normalised densities, and this model has a Potential, a flat prior, a density of "
                "your own or a transform that cuts a prior short."
            )
        return 0.0

    # The shape of the posterior.

    @cached_property
    def shape_axes(self) -> list[int]:
        """Among many parameters, those that a prior hangs on, and the others that are not in long vectors."""
        if not self.has_many_parameters:
            return list(range(len(self.free)))
        main = {*self.model.parents, *self.model.scalars, *self.improper}
        return [j for j, name in enumerate(self.free) if name in main or len(self.free) <= MOST_DIFFERENCED]

    @cached_property
    def slopes(self) -> list[str]:  # type: ignore[override]
        """No diagonal runs through the elements of a long vector, as through a regression's slopes."""
        return [name for j, name in enumerate(self.free) if j not in self.shape_axes]

    def has_normal_prior(self, name: str) -> bool:
        """Among many parameters, a proper prior on a vector's element is taken to be as harmless."""
        return name not in self.improper

    def curvature(self, flat: bool, scaled: bool = False) -> Expand | None:
        name = f"gradient of {'likelihood' if flat else 'density'}"
        if name not in self.model.program.outputs or len(self.free) <= MOST_DIFFERENCED:
            return None

        @np.errstate(all="ignore")
        def expand(points: np.ndarray, frames: np.ndarray, owner: np.ndarray) -> Quadratic:
            size = frames.shape[-1]
            near = (
                points[:, None] + _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) @ frames.mT
            )
            slopes = (
                self.model.program(self.origin + self.stretch * near, [name])[0] * self.stretch
            ) @ frames
            hessian = (slopes[:, 1 : size + 1] - slopes[:, size + 1 :]) / (2 * _STEP)
            value = over_points(self.log_likelihood if flat else self.log_density)(points)
            return value, slopes[:, 0], (hessian + hessian.mT) / 2

        return expand

    def search_starts(self, flat: bool) -> int:
        """Nothing is known of the number of modes."""
        return _STARTS

    def review_search(self, peaks: Search, flat: bool) -> Search:
        """A hierarchy's joint density may have no mode, or one far from its mass; so may one with a wall."""
        if self.has_many_parameters and len(self.free) <= MOST_DIFFERENCED and not self.model.parents:
            peaks = self._search_widely(peaks, flat)
        if not peaks.modes and not peaks.stray_value > -np.inf:
            raise self._nowhere_finite()
        if flat or not self._needs_pilot(peaks):
            return peaks
        if self.centre is None:
            self.centre = pilot_centre(self, np.zeros(len(self.free)))
        if self.centre.sd.max() > _WIDEST or not np.isfinite(self.centre.value):
            return peaks
        return peaks._replace(modes=[self.centre])

    def _search_widely(self, peaks: Search, flat: bool) -> Search:
        """Many parameters are searched from one start, which would not show a mixture's other modes."""
        if flat and self.hyperparameters:
            return peaks
        function = over_sets(self.log_likelihood if flat else self.log_density)
        (wider,) = find_modes(function, np.zeros(1, int), len(self.free), _STARTS, flat)
        is_better = wider.modes and (not peaks.modes or wider.modes[0].value > peaks.modes[0].value - 1e-6)
        return wider if is_better else peaks

    def _needs_pilot(self, peaks: Search) -> bool:
        if self.centre is not None or self.graph is None:
            return self.centre is not None
        size, normal = len(self.free), np.random.default_rng(0).standard_normal((200, len(self.free)))
        if not peaks.modes:
            is_walled = self._is_walled(peaks.stray + 0.1 * normal).any()
            is_hierarchy = bool(self.model.parents) and size > 2
            around = over_points(self.log_density)(peaks.stray + 3 * np.vstack([np.eye(size), -np.eye(size)]))
            is_corner = np.abs(peaks.stray).max() < _FAR and (around < peaks.stray_value - 1).all()
            return bool(is_hierarchy or is_walled or is_corner)
        if not self.has_many_parameters or len(peaks.modes) > 1:
            return False
        point, frame, value = peaks.modes[0]
        misfit = over_points(self.log_density)(point + normal @ frame.T) - value + (normal**2).sum(1) / 2
        return bool(np.median(np.abs(misfit)) > 1 + size / 20)

    @property
    def mode_is_off_centre(self) -> bool:
        return self.centre is not None or self.has_many_parameters

    def review_path(self, path: Path) -> Path:
        """A path that runs into a wall ends there with a true fall, unlike one whose arithmetic gave out."""
        last = int(np.flatnonzero(np.append(True, path.height[1:] > -np.inf))[-1])
        if path.height[last] < -10 * OUTER_DEPTH:
            return path
        if last + 1 < len(path.height):
            stride, ahead = path.distance[last + 1] - path.distance[last], path.points[last + 1]
        else:  # a ridge that was lost, perhaps against a wall
            stride = path.distance[last] or 1.0
            ahead = path.points[last] + (path.points[last] - path.points[0] if last else path.direction)
        if not self._is_walled(ahead[None])[0]:
            return path
        return Path(
            path.direction,
            np.append(path.distance[: last + 1], path.distance[last] + stride),
            np.vstack([path.points[: last + 1], path.points[last]]),
            np.append(path.height[: last + 1], -1e100),
            np.concatenate([path.spreads[: last + 1], path.spreads[last : last + 1]]),
        )

    def is_weighed(self, path: Path) -> bool:
        """From a pilot's centre, a ridge may at once slide off to a joint mode where there is no mass."""
        if self.centre is None or not len(path.spreads) or len(path.points) < 2:
            return True
        moved = np.abs(path.points[1] - self.centre.point) / self.centre.sd
        return bool((moved[self.shape_axes] < _SLID).all())

    def extent(self, paths: Sequence[Path]) -> str:
        ends = [(path.height[np.append(True, path.height[1:] > -np.inf)][-1], path) for path in paths]
        height, path = min(ends, key=lambda end: -end[0])
        fall = (
            "has not yet fallen"
            if height > -2.4
            else f"is 1e{max(height / np.log(10), -300):.0f} of its peak"
        )
        where = f" (as {heading(self, path.direction)})" if height > -690 else " or less"
        return f"was judged as far as the tails could be computed: to where the density {fall}{where}."

    # Checks, and the words for what they find.

    def _nowhere_finite(self) -> InputError:
        observed = list(self.model.observed)
        rows = self.model.program(self.origin, [ROWS + name for name in observed]) if observed else []
        faulty = [name for name, terms in zip(observed, rows, strict=True) if not np.isfinite(terms).all()]
        return InputError(
            f"The density of {' and '.join(faulty) or 'the model'} is zero, or not a number, wherever it was "
            "tried. Look for missing data and for values outside a distribution's range, or give the "
            "variables an initval at which it is finite."
        )

    @property
    def expansion_notes(self) -> list[str]:  # type: ignore[override]
        names = [
            name for name, v in self.model.variables.items() if v.is_free and v.elements[0] not in self.free
        ]
        note = f"The expansion is in PyMC's unbounded coordinates for {' and '.join(names)}."
        return [note] if names else []

    def refuse_unbounded(self, heading: str) -> InputError:
        remedy = "Give that parameter a proper prior" if self.improper else "Check the likelihood there"
        return ImproperPosteriorError(
            f"The posterior is improper: as far as PyMC can compute its density, that does not fall away as "
            f"{heading}. {remedy}."
        )

    # For samplers.

    def whitened_density(self, centre: np.ndarray, frame: np.ndarray) -> WhitenedDensity:
        if self.graph is None:
            raise NotApplicableError(
                "A model that was loaded cannot be sampled again. Fit the pm.Model itself."
            )
        return WhitenedGraph(self.graph, self.origin + self.stretch * centre, self.stretch[:, None] * frame)

    def pymc_view(self) -> Any:
        raise NotApplicableError("The method pymc is pm.sample, which you can call on your model. Use nuts.")

    def observed_data(self) -> dict[str, np.ndarray]:
        return self.model.observed

    def pointwise_log_likelihood(self, x: Coordinates) -> dict[str, np.ndarray]:
        if not (names := list(self.model.observed)):
            raise NotApplicableError("The model has no observed variable, so it has no rows. Use observed=.")
        rows = self.model.program(self.model.points(x), [ROWS + name for name in names])
        return dict(zip(names, rows, strict=True))
