"""Groups that share no parameter. Each has a posterior of its own, and is judged as if it were alone."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.inference.tails.paths import Path
from lifebayes.models.design.conditions import spell_conditions
from lifebayes.models.design.predictors import Copies
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.rows import rows_in_group
from lifebayes.models.priors.standard import Hyper, Prior
from lifebayes.models.quantities import Quantity
from lifebayes.models.specification import Specification


@dataclass(frozen=True)
class Group:
    """One group as a plain `model` with its `data`.

    `parameters` gives the whole model's name for each of the plain one's free parameters, and `axes`, shaped
    (the group's parameter, the whole model's), says the same as a matrix.
    """

    name: str
    model: Specification
    data: Lifetimes
    parameters: dict[str, str]
    axes: np.ndarray

    def bears_on(self, quantity: Quantity) -> bool:
        return quantity.uses is None or not quantity.uses.isdisjoint(self.parameters.values())

    def restrict(self, quantity: Quantity, held: Coordinates) -> Quantity:
        """A quantity of the whole model as one of this group's, with all other parameters `held`."""
        arguments = {name: argument for argument, name in self.parameters.items()}

        def function(x: Coordinates) -> np.ndarray:
            return quantity.function({**held, **{name: x[argument] for name, argument in arguments.items()}})

        return replace(
            quantity, function=function, parameter=arguments.get(quantity.parameter or ""), uses=None
        )

    def widen(self, direction: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """A direction among the group's parameters, as one among the whole model's."""
        return None if direction is None else tuple((direction @ self.axes).tolist())

    def embed(self, path: Path, mode: np.ndarray) -> Path:
        """One of the group's paths, as one from the whole model's mode."""
        points = mode + (path.points - path.points[0]) @ self.axes
        return path._replace(direction=self.widen(path.direction) or (), points=points)


def independent_groups(joint: JointModel) -> list[Group]:
    """The model's groups, if it is nothing but them and they are not plain rates; otherwise none."""
    model, structure = joint.model, joint.model.structure
    if not model.design or structure.formulas or structure.times or joint.separable:
        return []
    copies = {name: one for name, one in model.design.predictors.items() if isinstance(one, Copies)}
    conditions = next(iter(copies.values())).groups
    if len(conditions) < 2 or not set(model.free) <= {n for one in copies.values() for n in one.parameters}:
        return []
    groups = []
    models: dict[str, Specification] = {}
    for n, levels in enumerate(conditions):
        names = {name: copies[name].parameters[n] if name in copies else name for name in model.base.supports}
        free = {argument: name for argument, name in names.items() if name in model.free}
        if any(not set(model.priors[name].named) <= set(names.values()) for name in free.values()):
            return []  # a prior names another group's parameter, or a common one
        fixed = {argument: model.fixed[name] for argument, name in names.items() if argument not in free}
        priors = {argument: _renamed(model.priors[name], names) for argument, name in free.items()}
        key = repr((fixed, priors))  # groups with one model are solved as a batch
        if free:
            models[key] = models.get(key) or model.without_design(fixed, priors)
            rows, axes = (
                rows_in_group(model, joint.data, levels),
                np.equal.outer([*free.values()], model.free),
            )
            assert rows is not None
            groups.append(
                Group(spell_conditions(levels), models[key], joint.data.take(rows), free, 1.0 * axes)
            )
    return groups


def _renamed(prior: Prior, names: dict[str, str]) -> Prior:
    """A group's prior, with the parameters that it names called as the arguments that they stand for."""
    arguments = {name: argument for argument, name in names.items()}
    named = {
        field.name: replace(hyper, name=arguments[hyper.name])
        for field in fields(prior)
        if isinstance(hyper := getattr(prior, field.name), Hyper)
    }
    return replace(prior, **named) if named else prior
