"""A lifetime model as the method `pymc` sees it: the model of `to_pymc`, and the way to and from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes._spelling import variable_name
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.pymc_model import named_model
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.symbolic.support import Coordinates


class LifetimePymcView:
    """A `PymcView`. Its model holds each block of batch effects as one vector, divided by their spread."""

    def __init__(self, joint: JointModel) -> None:
        self.model = named_model(joint)
        self._supports = {name: joint.model.supports[name] for name in joint.priors}  # of all but the effects
        self._batches = joint.model.design.batches
        self._transform = joint.transform
        self._on_quantities = {n: p for n, p in joint.priors.items() if isinstance(p, OnQuantity)}

    def initial_values(self, x: Coordinates) -> dict[str, Any]:
        values = {name: support.value(x[name]) for name, support in self._supports.items()}
        for name, coordinate in self._transform.quantities_at(x).items():
            prior = self._on_quantities[name]
            del values[name]
            values[prior.key] = prior.quantity_support.value(coordinate)
        for batches in self._batches:
            effects = np.array([x[name] for name in batches.parameters])
            values[f"{batches.name} (standardised)"] = effects / np.exp(x[batches.spread])
        return {variable_name(name): value for name, value in values.items()}

    def coordinates(self, draws: Any) -> Coordinates:
        x = {
            name: support.coordinate(draws[variable_name(name)].values)
            for name, support in self._supports.items()
        }
        for batches in self._batches:
            effects = np.moveaxis(draws[variable_name(batches.name)].values, -1, 0)
            x |= zip(batches.parameters, effects, strict=True)
        return x
