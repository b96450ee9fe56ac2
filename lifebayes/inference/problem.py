"""What all methods share about one model and data set: its modes, its maximum likelihood, and its tails."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.batch import Batched, as_batch
from lifebayes.inference.optimise.modes import Mode, Search, in_coordinates
from lifebayes.inference.tails import messages
from lifebayes.inference.tails.degenerate import loose_components, own_problem
from lifebayes.inference.tails.edges import check_ties
from lifebayes.inference.tails.explore import Exploration, explore, search, trace_paths
from lifebayes.inference.tails.groups import Group, independent_groups
from lifebayes.inference.tails.marginals import Marginals, follow_marginals
from lifebayes.inference.tails.paths import Path
from lifebayes.inference.tails.verdicts import Tail, TailPaths
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.log_posterior import LogPosterior, stack
from lifebayes.models.joint.unused import unused_columns
from lifebayes.models.quantities import Quantity
from lifebayes.models.specification import Specification


class Problem(Batched):
    """Each part is worked out when first asked for, and kept.

    `same_data` is a problem with the same data, and a model that differs only in its priors.
    """

    def __init__(self, model: Specification, data: Lifetimes, same_data: Problem | None = None) -> None:
        super().__init__()
        self.joint = JointModel(model, data)
        self.model, self.data = self.joint.model, self.joint.data
        same = (
            same_data is not None and same_data.joint.after == self.joint.after and not self.joint.condensed
        )
        same = (
            same
            and same_data is not None
            and same_data.model.free == self.model.free
            and not self.model.design
        )
        self._same_data = same_data if same else None
        self.kept_tail_paths: dict[bool, TailPaths] = {}
        # The ridges of each integrand that has been judged, for as long as its quantity is in use.
        self.integrands: WeakKeyDictionary[Quantity, dict[object, list[Path]]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds the inputs, and the rest is worked out again."""
        return Problem, (self.model.unbound, self.data)

    @property
    def structure(self) -> tuple[object, ...]:
        """Problems that are equal in this can be solved as a batch."""
        joint = self.joint
        return self.model, joint.likelihood.kinds, joint.transform.axes, joint.separable

    @cached_property
    def likelihood_search(self) -> Search:
        if self.joint.transform.effects:
            raise NotApplicableError(
                "With batch effects the likelihood has no maximum of its own. Use nuts, or make the batch a "
                "factor."
            )
        return self._same_data.likelihood_search if self._same_data else self.together(_likelihood_searches)

    @property
    def maximum_likelihood(self) -> Mode:
        """In the flat transform's coordinates."""
        found = self.likelihood_search
        if not found.modes:
            raise messages.no_maximum(self.joint, found)
        return found.modes[0]

    @cached_property
    def _exploration(self) -> Exploration:
        return self.together(_explorations, needs=Problem._check_components)

    def _check_components(self) -> None:
        check_ties(self.joint)
        for k, loose, rows in loose_components(self.joint):
            if not rows.any():
                raise messages.improper(f"no failure is labelled as component {k}", loose)
            try:
                if not self.joint.separable:
                    Problem(*own_problem(self.joint, k, rows)).require_proper()
            except ImproperPosteriorError:
                cause = f"the failures labelled as component {k} are too few or too alike"
                raise messages.improper(f"{cause} to make up for an improper prior", loose) from None

    @property
    def modes(self) -> list[Mode]:
        """The posterior's modes, the one with most mass first."""
        return self._exploration.modes

    @property
    def mode(self) -> Mode:
        return self.modes[0]

    def in_coordinates(self, mode: Mode) -> Mode:
        """The same mode, and its frame, in the free parameters' coordinates."""
        (point,), (frame,) = in_coordinates(self.joint.transform, mode.point[None], mode.frame[None])
        return Mode(point, frame, mode.value)

    def require_proper(self) -> None:
        if self._mass.infinite:
            raise messages.unbounded(self.joint, self._mass.direction)
        self.groups  # noqa: B018 - each is required to be proper as it is made

    @cached_property
    def _groups(self) -> list[tuple[Group, Problem]]:
        groups = [(group, Problem(group.model, group.data)) for group in independent_groups(self.joint)]
        # Alone, a group's anonymous components would be put in order, which is another posterior.
        return [] if any(alone.joint.after for _, alone in groups) else groups

    @cached_property
    def groups(self) -> list[tuple[Group, Problem]]:
        """The groups that share nothing, if the model is made of such, and each one's problem by itself."""
        with as_batch(alone for _, alone in self._groups):
            for group, alone in self._groups:
                try:
                    alone.require_proper()
                except InputError as error:
                    raise type(error)(f"In the group {group.name}: {error}") from None
        return self._groups

    @cached_property
    def marginals(self) -> Marginals:
        """The ridges of the shapes and spreads, where there are too many parameters to follow every ridge."""
        if self.joint.has_many_parameters and not (self.joint.separable or self._groups):
            return follow_marginals(self.joint, self.mode)
        return Marginals()

    @cached_property
    def _mass(self) -> Tail:
        return self.together(_masses, needs=has_mode)

    @property
    def notes(self) -> list[str]:
        notes = messages.default_prior_notes(self.joint, self.mode)
        if self._exploration.collapses:
            notes.append(messages.COLLAPSE)
        if self.joint.improper and (unchecked := self.marginals.unchecked(self.joint.free)):
            notes.append(f"Whether the posterior is proper {unchecked}")
        return notes

    @cached_property
    def data_notes(self) -> list[str]:
        """What was assumed in reading the data, and what they hold that the model ignores."""
        return [*self.data.notes, *unused_columns(self.joint)]

    @cached_property
    def ridges(self) -> list[Path]:
        return self._exploration.ridges or trace_paths([self.joint], [self.mode], "ridges")[0]

    def paths(self, wide: bool) -> list[Path]:
        diagonals = self.together(_diagonals, needs=has_mode) if wide else []
        return self._exploration.paths + self.marginals.ridges + diagonals


def has_mode(problem: Problem) -> Mode:
    return problem.mode


def has_maximum(problem: Problem) -> Mode:
    return problem.maximum_likelihood


def density_of(problems: Sequence[Problem]) -> LogPosterior:
    return stack([problem.joint for problem in problems])


def tail_paths_of(problems: Sequence[Problem], wide: bool) -> TailPaths:
    """Their paths into the tails; if `wide`, with the diagonals too. A lone problem keeps its own."""
    kept = problems[0].kept_tail_paths if len(problems) == 1 else {}
    if wide not in kept:
        kept[wide] = TailPaths([problem.paths(wide) for problem in problems])
    return kept[wide]


def _likelihood_searches(problems: Sequence[Problem]) -> list[Search]:
    return search([problem.joint for problem in problems], flat=True)


def _explorations(problems: Sequence[Problem]) -> list[Exploration | InputError]:
    return explore([problem.joint for problem in problems])


def _diagonals(problems: Sequence[Problem]) -> list[list[Path]]:
    return trace_paths(
        [problem.joint for problem in problems], [problem.mode for problem in problems], "diagonals"
    )


def _masses(problems: Sequence[Problem]) -> list[Tail]:
    """Proper priors give a finite mass, unless the density itself is seen to rise without bound."""
    tail_paths = tail_paths_of(problems, wide=False)
    doubtful = tail_paths.rises() | bool(problems[0].joint.improper)
    found = [Tail("finite")] * len(problems)
    if doubtful.any():
        judged = tail_paths.judge(np.zeros((1, *tail_paths.height.shape)))
        for n in np.flatnonzero(doubtful):
            (found[n],) = judged[n]
    return found
