"""A data set's rows, in groups that each add one kind of term to the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes._condense import FEW, condense
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.distribution import TWO_TIMES, Distribution, RowKind
from lifebayes.models.labels import labels_of


@dataclass(frozen=True)
class RowGroup:
    """Rows of one kind and label. `log_times` has one line, or two for an interval or a window.

    In a stacked group each line, and `count`, is shaped (data set, row).
    """

    kind: RowKind
    component: int  # the label: 1, 2, ..., or 0 for none
    log_times: np.ndarray
    count: np.ndarray
    rows: np.ndarray  # their places in the data; lost when rows are merged
    cell: np.ndarray | None = None  # each row's cell of the design; None in a plain model

    def count_for(self, which: Any) -> np.ndarray:
        """The counts that go with points of these data sets."""
        return self.count.take(which, axis=0) if self.count.ndim > 1 else self.count

    def merged(self) -> RowGroup:
        """The group with equal rows made one, unless it is too short for that to pay."""
        if len(self.count) < 32:
            return self
        lines = np.vstack([self.log_times, *([] if self.cell is None else [self.cell])])
        order = np.lexsort(lines[::-1])
        first = np.flatnonzero(np.append(True, np.diff(lines[:, order]).any(0)))
        kept, count = order[first], np.add.reduceat(self.count[order], first)
        cell = None if self.cell is None else self.cell[kept]
        return replace(self, log_times=self.log_times[:, kept], count=count, rows=self.rows[:0], cell=cell)

    def condensed(self) -> RowGroup:
        """The group with a few stand-ins for each cell's times, if it has very many."""
        cell = np.zeros(len(self.count), dtype=int) if self.cell is None else self.cell
        if (
            self.kind in TWO_TIMES
            or len(cell) <= FEW
            or not len(large := np.flatnonzero(np.bincount(cell) > FEW))
        ):
            return self
        small = ~np.isin(cell, large)
        parts = [(self.log_times[0, small], self.count[small])]
        parts += [condense(self.log_times[0, cell == c], self.count[cell == c]) for c in large]
        log_times, count = map(np.concatenate, zip(*parts, strict=True))
        cell = np.append(cell[small], np.repeat(large, [len(times) for times, _ in parts[1:]]))
        return replace(self, log_times=log_times[None], count=count, cell=None if self.cell is None else cell)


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
        label_if_chosen = np.where(chosen & counted, labels if n < len(observed) else 0, -1)
        for component in range(len(distribution.families) + 1) if chosen.any() else ():
            if len(rows := np.flatnonzero(label_if_chosen == component)):
                log_times, count = np.log([column[rows] for column in times]), data.count[rows].astype(float)
                groups.append(
                    RowGroup(kind, component, log_times, count, rows, None if cell is None else cell[rows])
                )
    if distribution.signed and any(_is_early_cause(distribution, group) for group in groups):
        raise InputError(
            "A unit found failed at its first inspection has a known cause, which cannot be shared among "
            "failure modes on the whole real line. Leave that cause empty, or use families of positive lives."
        )
    return groups


def _is_early_cause(distribution: Distribution, group: RowGroup) -> bool:
    return group.kind == "left" and bool(group.component and distribution.rivals(group.component - 1))
