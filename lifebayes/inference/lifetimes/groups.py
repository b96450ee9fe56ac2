"""Split a lifetime model into its groups, where they share no parameter."""

from __future__ import annotations

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.design.conditions import spell_conditions
from lifebayes.models.design.predictors import Copies
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.specification import Specification


def plain_groups(joint: JointModel) -> list[tuple[str, Specification, Lifetimes, dict[str, str]]]:
    """The model's groups, if it is nothing but them and they are not plain rates; otherwise none.

    Each has its name, a plain model, its data, and the whole model's name for each of its free parameters.
    """
    model = joint.model
    if not model.has_groups or model.has_formulas or model.has_steps or joint.separable:
        return []
    copies = {
        name: predictor
        for name, predictor in model.design.predictors.items()
        if isinstance(predictor, Copies)
    }
    conditions = next(iter(copies.values())).groups
    if len(conditions) < 2 or not set(model.free) <= {
        n for predictor in copies.values() for n in predictor.parameters
    }:
        return []
    groups = []
    models: dict[str, Specification] = {}
    for n, levels in enumerate(conditions):
        names = {name: copies[name].parameters[n] if name in copies else name for name in model.base.supports}
        free = {argument: name for argument, name in names.items() if name in model.free}
        if any(not set(model.priors[name].named) <= set(names.values()) for name in free.values()):
            return []  # a prior names another group's parameter, or a common one
        fixed = {argument: model.fixed[name] for argument, name in names.items() if argument not in free}
        arguments = {name: argument for argument, name in names.items()}
        priors = {argument: model.priors[name].renamed(arguments) for argument, name in free.items()}
        key = repr((fixed, priors))  # groups with one model are solved as a stack
        if free:
            models[key] = models.get(key) or model.unbound.without_design(fixed, priors)
            rows = model.rows_at(joint.data, levels)
            groups.append((spell_conditions(levels), models[key], joint.data.take(rows), free))
    return groups
