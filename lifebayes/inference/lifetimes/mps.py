"""Maximum product of spacings (Cheng and Amin, 1983; Ranneby, 1984).

With failures at t1 < ... < tm, it maximises the product of the m + 1 spacings F(t1), F(t2) - F(t1), ...,
1 - F(tm), and of each censored unit's probability. A spacing is what an interval-censored row adds to a
likelihood. So the product is the likelihood of other rows, and is maximised by the same search.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.errors import NotApplicableError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.lifetimes.target import LifetimeTarget
from lifebayes.inference.methods.asymptotic.mle import Maximum
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.problem import Problem
from lifebayes.inference.tails.explore import search
from lifebayes.inference.tails.messages import other_methods
from lifebayes.models.distributions.nodes.distribution import RowKind
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.log_posterior import CLOSEST
from lifebayes.models.joint.rows import RowGroup

# A spacing below this share of its distance from the first and last failures is its width times the density
# at its middle, to seven digits. The difference of two probabilities would lose more in rounding.
_NARROW = 1e-3
# Far from the maximum two log densities that are subtracted can be so vast that their difference is all
# rounding. Leaving this trace of one keeps such points low, and moves no estimate.
_ALMOST = 1 - 1e-11
_FEWEST_IN_CELL = 3  # failures, on average; with one in each, the product is greatest at an infinite spread
_GONE = 8.0  # a threshold below e^-8 of the first failure is as good as none
_FARTHEST = 2.0  # standard errors from the MLE


class MaximumSpacing(Maximum):
    """Its standard errors come from the curvature of the logarithm of the product."""

    method = "mps"
    problem: LifetimeProblem
    target: LifetimeTarget

    @classmethod
    def _search(cls, problem: LifetimeProblem) -> Search:
        return problem.together(_searches, needs=_check)

    @classmethod
    def _peak(cls, problem: Problem) -> Mode:
        assert isinstance(problem, LifetimeProblem)
        joint, peaks = problem.target, cls._search(problem)
        point = peaks.modes[0].point if peaks.modes else peaks.stray
        # How near each end of the range of lives has come to the data's, as a logit or a logarithm.
        closeness = [(point[joint.free.index(end.parameter)] * (-1) ** end.upper, end) for end in joint.ends]
        if peaks.modes and all(near < CLOSEST - 2 for near, _ in closeness):
            return peaks.modes[0]
        cause, remedy = "the failures are too few or too alike for this model", "Fix a parameter"
        for near, end in closeness:
            if near < -_GONE:
                cause = f"it rises as {end.parameter} goes to {'infinity' if end.upper else 0}"
                remedy = "Use a family without it"
        raise NotApplicableError(
            f"The product of spacings has no maximum: {cause}. {remedy}, or use {other_methods(joint)}."
        )

    def _judge(self) -> None:
        if self._search(self.problem).stray_value > self.peak.value + 1e-3:
            self.trouble = "This maximum is only local: the product is higher towards an edge. Use nuts."
        elif self.model.has_conditions and not self.target.ends and not self.model.hyperparameters:
            # Each cell adds a bias, which does not shrink as cells are added, though the error does.
            modes = self.problem.likelihood_search.modes
            moved = np.linalg.solve(modes[0].frame, self.peak.point - modes[0].point) if modes else 0.0
            if _cells(self.target) > 1 and np.linalg.norm(moved) > _FARTHEST:
                self.trouble = (
                    "Spacings within many small groups overstate the spread of lives: this fit is over "
                    f"{_FARTHEST:g} standard errors from the likelihood's maximum. Use mle."
                )

    def _objective(self, groups: Sequence[RowGroup]) -> Sequence[RowGroup]:
        return spacings(groups, bool(self.target.ends))


def spacings(groups: Sequence[RowGroup], share_ties: bool) -> list[RowGroup]:
    """The rows whose likelihood is the product of spacings, up to a constant. Each cell has its own.

    A tie's spacing is zero, so the density stands in for it. Near a threshold the density is unbounded; with
    `share_ties`, tied failures share the spacing before them instead. The spacings are those of all failures
    together. A failure's label adds its probability given the time: the labelled density over the whole.
    """
    exact = [group for group in groups if group.kind == "failure"]
    if not exact:
        return list(groups)
    log_t, count = np.hstack([g.log_times[0] for g in exact]), np.hstack([g.count for g in exact])
    has_cells = exact[0].cell is not None
    cell = np.hstack([np.zeros(len(g.count), int) if g.cell is None else g.cell for g in exact])
    order = np.lexsort([log_t, cell])
    log_t, cell = log_t[order], cell[order]
    distinct = np.flatnonzero(np.append(True, (np.diff(log_t) > 0) | (np.diff(cell) > 0)))
    log_t, cell, count = log_t[distinct], cell[distinct], np.add.reduceat(count[order], distinct)
    first, last = np.append(True, np.diff(cell) > 0), np.append(np.diff(cell) > 0, True)
    before, own_cell, ones = np.roll(log_t, 1), first.cumsum() - 1, np.ones(len(count))
    room = np.minimum(before - log_t[first][own_cell], log_t[last][own_cell] - log_t)
    narrow, spaced = ~first & (log_t - before < _NARROW * room), count if share_ties else ones

    def rows(kind: RowKind, chosen: np.ndarray, number: np.ndarray, *lines: np.ndarray) -> RowGroup:
        their_cells = cell[chosen] if has_cells else None
        return RowGroup(kind, 0, np.array(lines)[:, chosen], number[chosen], order[:0], their_cells)

    parts = [
        rows("left", first, spaced, log_t),
        rows("interval", ~first & ~narrow, spaced, before, log_t),
        rows("failure", narrow, spaced, np.logaddexp(before, log_t) - np.log(2)),
        rows("failure", count > spaced, count - spaced, log_t),
        rows("survivor", last, ones, log_t),
        *(group for group in groups if group.kind != "failure" or group.component),
        *(replace(group, component=0, count=-_ALMOST * group.count) for group in exact if group.component),
    ]
    alike: dict[tuple[RowKind, int], list[RowGroup]] = {}
    for group in parts:
        if len(group.count):
            alike.setdefault((group.kind, group.component), []).append(group)
    return list(map(_joined, alike.values()))


def _joined(groups: Sequence[RowGroup]) -> RowGroup:
    cells = [group.cell for group in groups if group.cell is not None]
    return replace(
        groups[0],
        log_times=np.hstack([group.log_times for group in groups]),
        count=np.hstack([group.count for group in groups]),
        cell=np.hstack(cells) if cells else None,
    )


def _cells(joint: JointModel) -> int:
    """Those in which a failure was seen."""
    data = joint.data
    return len(np.unique(joint.cell[(data.lower == data.upper) & (data.count > 0)]))


def _instead(problem: LifetimeProblem) -> str:
    """The advice to use mle, unless the likelihood has no maximum either."""
    return f"Use {'mle' if problem.likelihood_search.modes else other_methods(problem.target)}."


def _check(problem: LifetimeProblem) -> None:
    joint, data = problem.target, problem.data
    exact = int(data.count[data.lower == data.upper].sum())
    if joint.transform.effects:
        raise NotApplicableError("mps does not handle batch effects. Use nuts, or make the batch a factor.")
    if not exact:
        raise NotApplicableError(
            f"No failure has an exact time, so there are no spacings. {_instead(problem)}"
        )
    if any(group.kind in ("entry", "cutoff", "window") for group in joint.groups) or not data.exchangeable:
        raise NotApplicableError(
            "Truncated units and records are not one ordered sample, so they have no spacings. "
            + _instead(problem)
        )
    if joint.model.has_conditions and (cells := _cells(joint)) > 1 and exact < _FEWEST_IN_CELL * cells:
        raise NotApplicableError(
            f"Spacings are taken among units under the same conditions, and {exact} failures under {cells} "
            f"conditions are too few: mps needs {_FEWEST_IN_CELL} for each. {_instead(problem)}"
        )


def _searches(problems: Sequence[LifetimeProblem]) -> list[Search]:
    """Problems of one structure may still differ in their kinds of spacings, as when only some have ties."""
    alike: dict[Any, dict[int, LifetimeTarget]] = {}
    for n, problem in enumerate(problems):
        joint = copy.copy(problem.target)
        vars(joint).pop("survivors_assigned", None)
        rows = spacings(joint.full_likelihood.groups, bool(joint.ends))
        joint.likelihood = joint.full_likelihood = joint.likelihood.over(rows)
        alike.setdefault(joint.likelihood.kinds, {})[n] = joint
    searches: dict[int, Search] = {}
    for members in alike.values():
        searches |= zip(members, search(list(members.values()), flat=True), strict=True)
    return [searches[n] for n in range(len(problems))]
