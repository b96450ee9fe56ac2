"""A data set's rows, in groups that each add one kind of term to the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes._condense import FEW, condense
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import Conditions, Levels, find_name
from lifebayes.models.distributions.nodes.distribution import TWO_TIMES, Distribution, RowKind
from lifebayes.models.specification import Specification


@dataclass(frozen=True)
class RowGroup:
    """Rows of one kind and label. `log_times` has one line, or two for an interval or a window.

    In a stacked group each line, and `count`, is shaped (data set, row).
    """

    kind: RowKind
    component: int
    log_times: np.ndarray
    count: np.ndarray
    rows: np.ndarray  # their places in the data; lost when rows are merged
    cell: np.ndarray | None = None  # each row's, in a model with a design

    def count_for(self, which: Any) -> np.ndarray:
        """The counts that go with points of these data sets."""
        return self.count.take(which, axis=0) if self.count.ndim > 1 else self.count

    def merged(self) -> RowGroup:
        if len(self.count) < 32:
            return self
        lines = np.vstack([self.log_times, *([] if self.cell is None else [self.cell])])
        order = np.lexsort(lines[::-1])
        first = np.flatnonzero(np.append(True, np.diff(lines[:, order]).any(0)))
        kept, count = order[first], np.add.reduceat(self.count[order], first)
        cell = None if self.cell is None else self.cell[kept]
        return replace(self, log_times=self.log_times[:, kept], count=count, rows=self.rows[:0], cell=cell)

    def condensed(self) -> RowGroup:
        """With a few stand-ins for each cell's times, if it has very many."""
        cell = np.zeros(len(self.count), dtype=int) if self.cell is None else self.cell
        if (
            self.kind in TWO_TIMES
            or len(cell) <= FEW
            or not len(large := np.flatnonzero(np.bincount(cell) > FEW))
        ):
            return self
        small = ~np.isin(cell, large)
        parts = [(self.log_times[0, small], self.count[small])]
        parts += [condense(self.log_times[0, cell == one], self.count[cell == one]) for one in large]
        log_times, count = map(np.concatenate, zip(*parts, strict=True))
        cell = np.append(cell[small], np.repeat(large, [len(own) for own, _ in parts[1:]]))
        return replace(self, log_times=log_times[None], count=count, cell=None if self.cell is None else cell)


def takes_labels(distribution: Distribution, data: Lifetimes) -> bool:
    """Whether the data's labels are part of the likelihood.

    In `X+never` every failure is of X, so labels count only if some survivor has one.
    """
    if distribution.uses_labels or len(distribution.families) == 1:
        return distribution.uses_labels and bool(data.component.any())
    return bool(data.component[~data.failed].any())


def labels_of(distribution: Distribution, data: Lifetimes) -> np.ndarray:
    """Each row's component as the distribution takes it, or 0. A single family ignores labels."""
    components = len(distribution.families)
    labels = data.component if distribution.labels_survivors else data.component * data.failed
    if not distribution.uses_labels:  # beside `never`, every failure is of the one component that can fail
        implied = (data.failed & (components > 1)).astype(int)
        if not takes_labels(distribution, data):
            return implied
        labels = np.maximum(labels, implied)
    if (wrong := data.failed & (labels == components) & distribution.can_never_fail).any():
        raise InputError(
            f"{data.place(int(wrong.argmax()))} is a failure of the component never. Relabel it: "
            f"{components} is for units that cannot fail. If the labels mean something else, leave them out "
            "with --ignore."
        )
    if not labels.any() and distribution.has_failure_modes and data.source.mode_column in data.columns:
        raise InputError(
            f"The causes in the column {data.source.mode_column} were not read. Read the data with "
            f"lb.read(..., modes_compete=True), or with ignore={data.source.mode_column!r} to mask them."
        )
    if labels.max() > components:
        label = int(labels[labels > components].min())
        place, column = data.place(int((labels == label).argmax())), data.source.component_column
        place += f", column {column}" if column else ""
        if names := data.component_names:
            raise InputError(
                f"{place}: {names[label - 1]!r} is one of {len(names)} modes ({', '.join(names[:12])}), but "
                f"the model has {components}. Give it a component for each, or merge modes in the data."
            )
        raise InputError(
            f"{place}: component {label} is unknown to a model of {components}. Use 1 to {components}, "
            "leave the cell empty, or add a component to the model."
        )
    return labels


def rows_in_group(model: Specification, data: Lifetimes, conditions: Conditions) -> np.ndarray | None:
    """Which rows are of the group with these levels; None for all. Every row goes through the steps."""
    found = None
    for column in set(conditions) & set(model.structure.data_columns):
        values = data.columns[find_name("column", column, data.columns)]
        levels = Levels(column, values)
        own = np.zeros(len(data), dtype=bool)
        own[data.count > 0] = levels.codes(values[data.count > 0]) == levels.names.index(conditions[column])
        found = own if found is None else found & own
    return found


def group_rows(distribution: Distribution, data: Lifetimes, cell: np.ndarray | None = None) -> list[RowGroup]:
    """Sort the rows by the term that each adds."""
    labels, late, cut = labels_of(distribution, data), data.entry > 0, data.cutoff < np.inf
    exact, counted = data.lower == data.upper, data.count > 0
    # An unlabelled survivor at time zero says nothing. A labelled one still counts towards its weight.
    survivor = ~data.failed & ((data.lower > 0) | (labels > 0))
    observed: list[tuple[RowKind, np.ndarray, list[np.ndarray]]] = [
        ("failure", exact, [data.lower]),
        ("survivor", survivor, [np.maximum(data.lower, np.finfo(float).tiny)]),
        ("left", data.failed & (data.lower == 0), [data.upper]),
        ("interval", data.failed & ~exact & (data.lower > 0), [data.lower, data.upper]),
    ]
    truncated: list[tuple[RowKind, np.ndarray, list[np.ndarray]]] = [
        ("entry", late & ~cut, [data.entry]),
        ("cutoff", cut & ~late, [data.cutoff]),
        ("window", late & cut, [data.entry, data.cutoff]),
    ]
    groups = []
    for n, (kind, chosen, times) in enumerate(observed + truncated):
        own = np.where(chosen & counted, labels if n < len(observed) else 0, -1)
        for component in range(len(distribution.families) + 1) if chosen.any() else ():
            if len(rows := np.flatnonzero(own == component)):
                log_times, count = np.log([column[rows] for column in times]), data.count[rows].astype(float)
                groups.append(
                    RowGroup(kind, component, log_times, count, rows, None if cell is None else cell[rows])
                )
    return groups
