"""The distribution that holds at given conditions: in one cell, step, batch or failure mode."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import Conditions, find_name, spell_conditions
from lifebayes.models.design.design import MissingConditionsError
from lifebayes.models.distributions.curves.curves import Curves

COMPONENT, WITHOUT = "component", "without"
MOST_CELLS = 12  # that are listed when no conditions are given


def _picks_component(model: BoundModel, key: str) -> bool:
    """Whether a condition is `component` or `without`, and is not a column of that name."""
    return (
        key.lower() in (COMPONENT, WITHOUT) and key not in model.design.strata.table and model.components > 1
    )


def checked(model: BoundModel, conditions: Conditions) -> dict[str, Any]:
    """The conditions with each column, level and component spelt as the model does."""
    spelt = {}
    for key, value in conditions.items():
        if _picks_component(model, key):
            names = [*model.component_names, *map(str, range(1, model.components + 1))]
            spelt[key.lower()] = find_name("component", str(value), names)
        elif model.has_conditions:
            spelt |= model.design.checked({key: value})
        else:
            remedy = (
                "Drop the condition" if key.lower() == COMPONENT else f"Use --by {key}, or a formula in it"
            )
            raise InputError(f"The model does not use {key}, so nothing depends on it. {remedy}.")
    return spelt


def cells_for(model: BoundModel, missing: MissingConditionsError) -> list[dict[str, Any]]:
    """The data's values of the columns that lack one, if they are few. Otherwise the user must choose."""
    if not (cells := model.design.cells(missing.columns, MOST_CELLS)):
        raise missing
    return cells


class Setting:
    """The distribution at checked conditions, which may pick a `component` or remove a failure mode.

    `curves` take the arguments' coordinates, which `locate` makes from the parameters'. `used` has those of
    the conditions that matter, `uses` the parameters that do, and `note` warns of extrapolation. If
    `arguments` is given, only what matters to those arguments counts.
    """

    def __init__(
        self, model: BoundModel, conditions: Conditions, arguments: Iterable[str] | None = None
    ) -> None:
        base, design = model.base, model.design
        picks = {
            k: conditions[k] for k in (COMPONENT, WITHOUT) if k in conditions and _picks_component(model, k)
        }
        self.component = _component(model, picks[COMPONENT]) if COMPONENT in picks else None
        if WITHOUT in picks:
            if not base.rivals(removed := _component(model, picks[WITHOUT])):
                raise InputError(
                    "Only a competing mode can be removed. For one component, write [component=...]."
                )
            base = base.without(removed)
        self.distribution, self.curves = base, Curves(base, self.component)
        if arguments is None:
            arguments = base.supports if self.component is None else base.names[self.component].values()
        else:
            picks = {}
        arguments = list(arguments)
        needed = design.needed(arguments, {key: v for key, v in conditions.items() if key not in picks})
        self.locate = design.locate(needed, arguments)
        self.used, self.note = needed | picks, design.outside(needed)
        self.uses = frozenset(n for argument in arguments for n in self.locate.sums.get(argument, [argument]))

    def name(self, text: str) -> str:
        """A quantity's name with the conditions that matter to it."""
        return text + spell_conditions(self.used)


def _component(model: BoundModel, name: str) -> int:
    """The index, from 0, of the component with this name or number."""
    k = model.component_names.index(name) if name in model.component_names else int(name) - 1
    if k >= model.components:
        raise unknown("component", name, model.component_names[: model.components])
    return k
