"""What the data's component labels mean to a distribution."""

from __future__ import annotations

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.distributions.nodes.distribution import Distribution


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
    _check_labels(distribution, data, labels)
    return labels


def _check_labels(distribution: Distribution, data: Lifetimes, labels: np.ndarray) -> None:
    components = len(distribution.families)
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
