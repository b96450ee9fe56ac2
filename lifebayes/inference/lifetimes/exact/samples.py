"""Split the data into the sample that bears on each rate alone: its group, its failure mode, its step."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lifebayes.models.design.predictors import Copies
from lifebayes.models.design.structure import STEP
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.rows import RowGroup, group_rows
from lifebayes.models.labels import labels_of


def samples(joint: JointModel, k: int, argument: str) -> Iterator[tuple[str, list[RowGroup]]]:
    """Each free parameter that stands for component k's rate, and its rows as a lone family's."""
    model, data = joint.model, joint.data
    if model.base.is_mixture and not model.has_conditions:
        mixed = model.components > 1
        yield argument, [group for group in joint.likelihood.groups if group.component == k + mixed]
        return
    copies = model.design.predictors.get(argument)
    each = (
        zip(copies.parameters, copies.groups, strict=True) if isinstance(copies, Copies) else [(argument, {})]
    )
    edges, alone = [0.0, *model.structure.times, np.inf], Distribution((model.base.families[k],))
    # A failure from another mode is a survivor of this one.
    upper = np.where((labels_of(model.base, data) == k + 1) | model.base.is_mixture, data.upper, np.inf)
    for name, conditions in each:
        held = model.rows_at(data, conditions)
        changes = {"upper": upper}
        if model.has_steps and STEP in conditions:  # an exponential unit enters each step as new
            start, end = edges[int(conditions[STEP]) - 1 :][:2]
            held = held & (data.lower > start) & (data.entry < end)
            changes = {
                "lower": np.minimum(data.lower, end),
                "upper": np.where(upper <= end, upper, np.inf),
                "entry": np.maximum(data.entry, start),
            }
        if name in model.free:
            of_group = {field: values[held] for field, values in changes.items()}
            yield name, group_rows(alone, data.take(held, **of_group)) if data.count[held].any() else []
