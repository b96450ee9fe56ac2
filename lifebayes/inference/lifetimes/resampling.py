"""The data sets of a bootstrap: drawn all at once, and stacked into one likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes.experiment import Experiment, Runs
from lifebayes.errors import InputError
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.joint.rows import RowGroup, group_rows
from lifebayes.models.joint.stacking import stack_rows
from lifebayes.models.simulator import Simulator, labelled_share

# Resampling n units shrinks a variance by (n - 1)/n, so smaller cells are resampled together.
_FEWEST_IN_CELL = 10


class Resampling(NamedTuple):
    """How many data sets a bootstrap draws, and how.

    They are simulated from the fit by running the `experiment` again. With none, the data's units are drawn
    with replacement.
    """

    resamples: int
    seed: int
    experiment: Experiment | None = None

    def source(self, joint: JointModel) -> str:
        """Where the data sets come from, in words."""
        if self.experiment:
            schemes = list(map(str, self.experiment.schemes))
            return f"simulated under {'; '.join(schemes if len(set(schemes)) > 1 else schemes[:1])}"
        within = " within each set of conditions" if _strata(joint).any() else ""
        return f"drawn from the data's units with replacement{within}"

    def draw(self, joint: JointModel, x: Coordinates, runs: int, rng: np.random.Generator) -> list[RowGroup]:
        """So many data sets, as groups in which a row's `cell` is its run × the number of cells + its own.

        Rows of different runs are then never merged, or taken as neighbours.
        """
        if self.experiment:
            simulator = Simulator(joint.model, self.experiment)
            try:
                drawn = simulator.repeat(x, runs, rng, labelled_share(joint.model, joint.data))
            except InputError:  # none could be observed, and they are counted as giving no estimate
                return []
            cell = _cell_of_groups(joint, self.experiment)[drawn.group]
        else:
            drawn = _resampled(joint, runs, rng)
            cell = drawn.group
        groups = group_rows(joint.distribution, drawn.rows, drawn.run * _cells(joint) + cell)
        return [group if group.kind == "failure" else group.merged() for group in groups]


def stacked(joint: JointModel, groups: Sequence[RowGroup], runs: int) -> Likelihood:
    """The likelihood of each run, from groups as `Resampling.draw` gives them."""
    stacks = []
    for group in groups:
        assert group.cell is not None
        run, cell = np.divmod(group.cell, _cells(joint))
        stacks.append(stack_rows(replace(group, cell=cell), run, runs))
    return joint.likelihood.over(stacks)


def _cells(joint: JointModel) -> int:
    return int(joint.cell.max()) + 1


def _cell_of_groups(joint: JointModel, experiment: Experiment) -> np.ndarray:
    """Between them the groups are in every cell, so the cells have the numbers that they have in the data."""
    unit_of_each = Lifetimes(np.ones(len(experiment.conditions)), columns=experiment.columns)
    return joint.model.cell_of_rows(unit_of_each)


def _strata(joint: JointModel) -> np.ndarray:
    """For each row, the part of the data within which its units are resampled."""
    large = np.bincount(joint.cell, joint.data.count).min() >= _FEWEST_IN_CELL
    return joint.cell if large else 0 * joint.cell


def _resampled(joint: JointModel, runs: int, rng: np.random.Generator) -> Runs:
    """The data's units drawn with replacement. A row's group is its cell."""
    data, strata = joint.data, _strata(joint)
    count = np.zeros((runs, len(data)), dtype=np.int64)
    for stratum in np.unique(strata):
        rows = np.flatnonzero((strata == stratum) & (data.count > 0))
        units = data.count[rows].sum()
        count[:, rows] = rng.multinomial(units, data.count[rows] / units, runs)
    run, row = np.nonzero(count)
    return Runs(data.take(columns={}).take(row, count=count[run, row]), run, joint.cell[row])
