"""Percentile and t bootstrap intervals (Efron and Tibshirani, 1993, chapters 12 and 13).

The resamples are one stack of arrays, and Newton's method climbs them all together from the data's own fit.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from lifebayes.inference.lifetimes.resampling import Resampling, stacked
from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.optimise.newton import maximise, over_sets
from lifebayes.inference.solution import Interval
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.rows import RowGroup

MOST_PARAMETERS = 30  # the differences for one Newton step grow as their square
_MOST_NUMBERS = 2**20  # rows, or coordinates of the points for those differences, in one stack
_WIDEST = 100.0  # a resample's standard error, in units of the data's; beyond it the "maximum" is a plateau
_FEWEST_FAILURES = 10


def refusal(joint: JointModel, resampling: Resampling, instead: str) -> str:
    """Why there can be no bootstrap, if so. `instead` names the methods to advise."""
    if joint.ends:
        cause = f"{joint.ends[0].parameter} is an end of the range of lives, where the bootstrap can fail."
        remedy = f"Fix it, or use {instead}."
    elif len(joint.free) > MOST_PARAMETERS:
        cause = f"the model has {len(joint.free)} parameters, and the most is {MOST_PARAMETERS}."
        remedy = "Use the Wald intervals, or nuts."
    elif not resampling.experiment and not joint.data.exchangeable:
        cause, remedy = "each row depends on the one before, so rows cannot be resampled.", "Give the scheme."
    else:
        return ""
    return f"There are no bootstrap intervals: {cause} {remedy}"


class Bootstrap:
    """The fits of all the resamples. `points` and `frames` are their maxima, as in a `Mode`.

    `objective` turns rows into those whose likelihood the method maximises. `instead` names the methods to
    advise where the intervals are in doubt.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        joint: JointModel,
        peak: Mode,
        resampling: Resampling,
        objective: Callable[[Sequence[RowGroup]], Sequence[RowGroup]],
        instead: str,
    ) -> None:
        self._resamples, rng = resampling.resamples, np.random.default_rng(resampling.seed)
        self._instead = instead
        self._too_few = not resampling.experiment and joint.data.failures < _FEWEST_FAILURES
        x = joint.flat_coordinates(list(peak.point))
        frame = peak.frame[:, peak.frame.any(0)]  # hyperparameters have no direction in it
        rows = resampling.experiment.units if resampling.experiment else len(joint.data)
        size = max(1, _MOST_NUMBERS // max(rows, len(frame) ** 3))
        points, frames = [np.empty((0, len(frame)))], [np.empty((0, *frame.shape))]
        for start in range(0, self._resamples, size):
            runs = min(size, self._resamples - start)
            if not (groups := objective(resampling.draw(joint, x, runs, rng))):
                continue
            function = functools.partial(joint.log_likelihood, likelihood=stacked(joint, groups, runs))
            starts = np.tile(peak.point, (runs, 1)), np.tile(frame, (runs, 1, 1))
            maxima = maximise(over_sets(function), *starts, np.arange(runs), tolerance=1e-7, steps=40)
            widths = np.abs(np.linalg.pinv(frame) @ maxima.spread).max((1, 2))
            peaked = np.isfinite(maxima.distance) & (widths < _WIDEST)
            points.append(maxima.point[peaked])
            frames.append(maxima.spread[peaked])
        self.points, self.frames = np.concatenate(points), np.concatenate(frames)

    def intervals(
        self, centre: float, error: float, centres: np.ndarray, errors: np.ndarray, level: float
    ) -> list[Interval]:
        """Both intervals, from the data's estimate and standard error and the resamples', on one scale."""
        t = (centres - centre) / errors
        return [
            self._between("bootstrap-percentile", centres, level),
            self._between("bootstrap-t", centre - error * t, level),
        ]

    def _between(self, kind: str, values: np.ndarray, level: float) -> Interval:
        """Of B values, the k-th from each end, where k is (B + 1)(1 - level)/2 rounded down."""
        values, tail = np.sort(values[~np.isnan(values)]), (1 - level) / 2
        lost, k = self._resamples - len(values), math.floor((len(values) + 1) * tail + 1e-9)
        trouble, remark = "", ""
        if lost:
            remark = f"{lost:,} of {self._resamples:,} resamples gave no estimate, and are left out."
        if lost > tail * self._resamples:
            trouble = f"{remark} That is more than lie beyond each end. Use {self._instead}."
        elif not k:
            trouble = f"The resamples are too few for this level. Ask for {math.ceil(10 / tail):,} or more."
        elif self._too_few:
            trouble = (
                f"Under {_FEWEST_FAILURES} failures are too few to resample. Give the scheme, or use "
                f"{self._instead}."
            )
        lower, upper = (values[k - 1], values[-k]) if k else (math.nan, math.nan)
        return Interval(kind, lower, upper, math.nan, trouble, remark)
