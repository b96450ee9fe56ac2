"""The data sets of a bootstrap: drawn all at once, and stacked into one likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes.arguments import level_name
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.repeated import Runs, end_to_end, one_by_one, simulate_runs
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.models.design.conditions import find_name
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.distributions.curves.population import Population
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.joint.rows import RowGroup, group_rows

# Resampling n units shrinks a variance by (n - 1)/n, so smaller cells are resampled together.
_FEWEST_IN_CELL = 10


class Resampling(NamedTuple):
    """How many data sets a bootstrap draws, and how.

    `tests` pairs each cell of the design, by its number, with the scheme that its units were under; a joint
    scheme covers all the cells. With no tests, the data's units are drawn with replacement.
    """

    resamples: int
    seed: int
    tests: tuple[tuple[int, Scheme], ...] = ()

    def source(self, joint: JointModel) -> str:
        if self.tests:
            return f"simulated under {'; '.join(dict.fromkeys(str(scheme) for _, scheme in self.tests))}"
        within = " within each set of conditions" if _strata(joint).any() else ""
        return f"drawn from the data's units with replacement{within}"

    def draw(self, joint: JointModel, x: Coordinates, runs: int, rng: np.random.Generator) -> list[RowGroup]:
        """So many data sets, as groups in which a row's `cell` is its run × the number of cells + its own."""
        found = _simulated(joint, self.tests, x, runs, rng) if self.tests else _resampled(joint, runs, rng)
        if not found["count"].any():
            return []
        fields: dict[str, Any] = {name: found[name] for name in FIELDS}
        cell = found["run"] * _cells(joint) + found["cell"]
        groups = group_rows(joint.distribution, Lifetimes(**fields), cell)
        return [group if group.kind == "failure" else group.merged() for group in groups]


def _cells(joint: JointModel) -> int:
    return int(joint.cell.max()) + 1


def _strata(joint: JointModel) -> np.ndarray:
    large = np.bincount(joint.cell, joint.data.count).min() >= _FEWEST_IN_CELL
    return joint.cell if large else 0 * joint.cell


def _resampled(joint: JointModel, runs: int, rng: np.random.Generator) -> Runs:
    data, strata = joint.data, _strata(joint)
    count = np.zeros((runs, len(data)), dtype=np.int64)
    for stratum in np.unique(strata):
        rows = np.flatnonzero((strata == stratum) & (data.count > 0))
        units = data.count[rows].sum()
        count[:, rows] = rng.multinomial(units, data.count[rows] / units, runs)
    run, row = np.nonzero(count)
    found = {name: getattr(data, name)[row] for name in FIELDS}
    return found | {"count": count[run, row], "run": run, "cell": joint.cell[row]}


def _simulated(
    joint: JointModel,
    tests: Sequence[tuple[int, Scheme]],
    x: Coordinates,
    runs: int,
    rng: np.random.Generator,
) -> Runs:
    """From the fitted model. Failures lose their labels at random, as often as the data's lack them."""
    data, columns, first = joint.data, joint.model.structure.data_columns, tests[0][1]

    def population(cell: int) -> Population:
        return Population(joint.distribution, joint.locate(cell)(x), {})

    if isinstance(first, JointTest) and columns:
        levels = data.columns[find_name("column", columns[0], data.columns)]
        cells = {level_name(levels[row]): int(joint.cell[row]) for row in np.flatnonzero(data.count)}
        populations = {name: population(cell) for name, cell in cells.items()}
        found = one_by_one(lambda: first.simulate(populations, rng), runs)
        found["cell"] = np.array([cells[level_name(level)] for level in found[f"column {first.column}"]])
    else:
        parts = [(cell, simulate_runs(scheme, population(cell), runs, rng)) for cell, scheme in tests]
        kept = (*FIELDS, "run")
        found = end_to_end(
            [{n: own[n] for n in kept} | {"cell": 0 * own["run"] + cell} for cell, own in parts]
        )
    labelled = data.count[data.failed & (data.component > 0)].sum() / max(data.failures, 1)
    if joint.distribution.uses_labels and labelled < 1:
        found["component"] = found["component"] * (rng.random(len(found["run"])) < labelled)
    return found


def stacked(joint: JointModel, groups: Sequence[RowGroup], runs: int) -> Likelihood:
    """The likelihood of each run, from groups as `Resampling.draw` gives them.

    Each cell has the same columns in every run. A run with fewer rows is filled up with rows that count zero.
    """
    cells, found = _cells(joint), []
    for group in groups:
        assert group.cell is not None
        order = np.argsort(group.cell, kind="stable")
        key, sizes = group.cell[order], np.bincount(group.cell, minlength=runs * cells)
        widths = sizes.reshape(runs, cells).max(0)
        run, cell = np.divmod(key, cells)
        column = (widths.cumsum() - widths)[cell] + np.arange(len(key)) - (sizes.cumsum() - sizes)[key]
        times, count = group.log_times[:, order], np.zeros((runs, widths.sum()))
        log_times = np.empty((len(times), *count.shape))
        # The filling is a time of the same cell, and of the same run if it has one, so its term is finite.
        of_column, filling = np.repeat(np.arange(cells), widths), np.zeros((runs, cells), dtype=int)
        filling[0, cell] = np.arange(len(key))
        filling[1:] = filling[0]
        filling[run, cell] = np.arange(len(key))
        log_times[:] = times[:, filling[:, of_column]]
        log_times[:, run, column], count[run, column] = times, group.count[order]
        own = of_column if joint.model.design else None
        found.append(replace(group, log_times=log_times, count=count, rows=order[:0], cell=own))
    return joint.likelihood.over(found)
