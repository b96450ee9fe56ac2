"""What all methods share about one target: its modes, its maximum likelihood, and its tails."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from lifebayes._machine.waiting import doing
from lifebayes.errors import InputError, NotApplicableError
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.stack import Stackable, as_stack
from lifebayes.inference.tails import messages
from lifebayes.inference.tails.explore import Exploration, explore, search, trace_paths
from lifebayes.inference.tails.groups import Group
from lifebayes.inference.tails.marginals import Marginals, follow_marginals
from lifebayes.inference.tails.paths import Path
from lifebayes.inference.tails.verdicts import Tail, TailPaths
from lifebayes.inference.target import Density, Target, stacked
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates


class Problem(Stackable):
    """A target, and what is found about it. Each part is worked out when first asked for, and kept.

    `same_likelihood` is a problem that differs only in its priors, whose search for the maximum is shared.
    """

    def __init__(self, target: Target, same_likelihood: Problem | None = None) -> None:
        super().__init__()
        self.target, self._same_likelihood = target, same_likelihood
        self.model = target.model
        self.kept_tail_paths: dict[bool, TailPaths] = {}
        # The ridges of the integrands that have been judged, and the verdicts, while a quantity is in use.
        self.integrands: WeakKeyDictionary[Quantity, dict[object, list[Path]]] = WeakKeyDictionary()
        self.verdicts: WeakKeyDictionary[Quantity, dict[Hashable, list[Tail]]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds the target, and the rest is worked out again."""
        return Problem, (self.target,)

    @property
    def structure(self) -> Hashable:
        return self.target.structure

    @cached_property
    @doing("maximising the likelihood")
    def likelihood_search(self) -> Search:
        """The likelihood's maxima, in the flat space."""
        if self.target.effects:
            raise NotApplicableError(
                "With batch effects the likelihood has no maximum of its own. Use nuts, or make the batch a "
                "factor."
            )
        twin = self._same_likelihood
        return twin.likelihood_search if twin else self.together(_likelihood_searches)

    @property
    def maximum_likelihood(self) -> Mode:
        """The highest of those maxima. Raises if there is none."""
        if not self.likelihood_search.modes:
            raise messages.no_maximum(self.target, self.likelihood_search)
        return self.likelihood_search.modes[0]

    def maximum_coordinates(self) -> Coordinates:
        """The coordinates at the likelihood's maximum."""
        return self.target.flat_coordinates(list(self.maximum_likelihood.point))

    def why_no_maximum(self) -> str:
        return messages.why_no_maximum(self.target, self.likelihood_search)

    @cached_property
    @doing("finding the modes and tails")
    def _exploration(self) -> Exploration:
        return self.together(_explorations, needs=lambda problem: problem.target.check_proper())

    @property
    def modes(self) -> list[Mode]:
        """The posterior's modes, the one with most mass first."""
        return self._exploration.modes

    @property
    def mode(self) -> Mode:
        return self.modes[0]

    def in_coordinates(self, mode: Mode) -> Mode:
        """The same mode, and its frame, in the free parameters' coordinates."""
        (point,), (frame,) = in_coordinates(self.target, mode.point[None], mode.frame[None])
        return Mode(point, frame, mode.value)

    @doing("checking that the posterior is proper")
    def require_proper(self) -> None:
        """Raise if the posterior's mass is infinite."""
        if self._mass.infinite:
            raise messages.unbounded(self.target, self._mass.direction)
        self.groups  # noqa: B018 - each is required to be proper as it is made

    @cached_property
    def _groups(self) -> list[tuple[Group, Problem]]:
        groups = []
        for name, target, parameters in self.target.independent_groups():
            axes = 1.0 * np.equal.outer([*parameters.values()], self.target.free)
            groups.append((Group(name, parameters, axes), Problem(target)))
        return groups

    @cached_property
    def groups(self) -> list[tuple[Group, Problem]]:
        """The groups that share nothing, if the model is made of such, and each one's problem by itself."""
        with as_stack(alone for _, alone in self._groups):
            for group, alone in self._groups:
                try:
                    alone.require_proper()
                except InputError as error:
                    raise type(error)(f"In the group {group.name}: {error}") from None
        return self._groups

    @cached_property
    def marginals(self) -> Marginals:
        """The ridges of the shapes and spreads, where there are too many parameters to follow every ridge."""
        if self.target.has_many_parameters and not (self.target.separable or self._groups):
            return follow_marginals(self.target, self.mode)
        return Marginals()

    @cached_property
    def _mass(self) -> Tail:
        return self.together(_masses, needs=has_mode)

    @property
    def notes(self) -> list[str]:
        """Warnings that concern the posterior, whatever the method."""
        notes = self.target.default_prior_notes(self.mode)
        notes += self.target.notes_at(self.target.coordinates(list(self.mode.point)))
        if self._exploration.collapses:
            notes.append(messages.COLLAPSE)
        if self.target.improper and (unchecked := self.unchecked(self.target.free)):
            notes.append(f"Whether the posterior is proper {unchecked}")
        return notes

    def unchecked(self, uses: Iterable[str] | None) -> str:
        """The end of a sentence on the limits of a verdict on a function that `uses` these parameters."""
        return self.marginals.unchecked(uses) or self.extent

    @cached_property
    def extent(self) -> str:
        return self.target.extent(self.paths(wide=False))

    @property
    def data_notes(self) -> Sequence[str]:
        return self.target.data_notes

    @cached_property
    def ridges(self) -> list[Path]:
        """The paths down and up each axis, with the other parameters kept at their best."""
        return self._exploration.ridges or trace_paths([self.target], [self.mode], "ridges")[0]

    def paths(self, wide: bool) -> list[Path]:
        """The paths on which the tails are judged; if `wide`, with the diagonals too."""
        diagonals = self.together(_diagonals, needs=has_mode) if wide else []
        return self._exploration.paths + self.marginals.ridges + diagonals


def has_mode(problem: Problem) -> Mode:
    return problem.mode


def has_maximum(problem: Problem) -> Mode:
    return problem.maximum_likelihood


def in_coordinates(density: Density, points: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point and frame for each member of a stack, in the free parameters' coordinates."""
    corners = points[..., None] + 1e-3 * np.concatenate([0 * points[..., None], frames], axis=2)
    named = density.coordinates(list(corners.swapaxes(0, 1)), np.arange(len(points))[:, None])
    x = np.stack([named[name] for name in density.free], axis=1)
    return x[..., 0], (x[..., 1:] - x[..., :1]) / 1e-3


def density_of(problems: Sequence[Problem]) -> Density:
    return stacked([problem.target for problem in problems])


def tail_paths_of(problems: Sequence[Problem], wide: bool) -> TailPaths:
    """The problems' paths into the tails; if `wide`, with the diagonals too. A lone problem keeps its own."""
    kept = problems[0].kept_tail_paths if len(problems) == 1 else {}
    if wide not in kept:
        kept[wide] = TailPaths([problem.paths(wide) for problem in problems])
    return kept[wide]


def _likelihood_searches(problems: Sequence[Problem]) -> list[Search]:
    return search([problem.target for problem in problems], flat=True)


def _explorations(problems: Sequence[Problem]) -> list[Exploration | InputError]:
    return explore([problem.target for problem in problems])


def _diagonals(problems: Sequence[Problem]) -> list[list[Path]]:
    return trace_paths(
        [problem.target for problem in problems], [problem.mode for problem in problems], "diagonals"
    )


def _masses(problems: Sequence[Problem]) -> list[Tail]:
    """Proper priors give a finite mass, unless the density itself is seen to rise without bound."""
    tail_paths = tail_paths_of(problems, wide=False)
    doubtful = tail_paths.rises() | bool(problems[0].target.improper)
    verdicts = [Tail("finite")] * len(problems)
    if doubtful.any():
        judged = tail_paths.judge(np.zeros((1, *tail_paths.height.shape)))
        for n in np.flatnonzero(doubtful):
            (verdicts[n],) = judged[n]
    return verdicts
