"""The distribution that holds at given conditions: in one cell, step, batch or failure mode."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from lifebayes._spelling import unknown
from lifebayes.errors import InputError
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.conditions import Conditions, find_name, spell_conditions
from lifebayes.models.design.design import Locator, MissingConditionsError
from lifebayes.models.distributions.curves.curves import Curves

COMPONENT, WITHOUT = "component", "without"
MOST_CELLS = 12  # that are listed when no conditions are given


def checked(model: BoundModel, conditions: Conditions) -> dict[str, Any]:
    """With each name and level spelt as the model does."""
    columns, found = model.design.strata.table if model.design else {}, {}
    for name, value in conditions.items():
        if name.lower() in (COMPONENT, WITHOUT) and name not in columns and model.components > 1:
            names = [*model.component_names, *map(str, range(1, model.components + 1))]
            found[name.lower()] = find_name("component", str(value), names)
        elif model.design:
            found |= model.design.checked({name: value})
        else:
            remedy = (
                f"Use --by {name}, or a formula in it" if name.lower() != COMPONENT else "Drop the condition"
            )
            raise InputError(f"The model does not use {name}, so nothing depends on it. {remedy}.")
    return found


def cells_for(model: BoundModel, missing: MissingConditionsError) -> list[dict[str, Any]]:
    """The data's values of the columns that lack one, if they are few. Otherwise the user must choose."""
    cells = model.design.cells(missing.columns, MOST_CELLS) if model.design else None
    if not cells:
        raise missing
    return cells


class Setting:
    """The distribution at checked conditions, of which `used` are those that matter.

    `arguments` limits it to some of the distribution's. `locate` gives their coordinates from the
    parameters'.
    """

    def __init__(
        self, model: BoundModel, conditions: Conditions, arguments: Iterable[str] | None = None
    ) -> None:
        base, design = model.base, model.design
        special = {
            key: conditions[key] for key in (COMPONENT, WITHOUT) if key in conditions and model.components > 1
        }
        special = {
            key: value for key, value in special.items() if not design or key not in design.strata.table
        }
        self.component = self._number(model, special[COMPONENT]) if COMPONENT in special else None
        if WITHOUT in special:
            if not base.rivals(self._number(model, special[WITHOUT])):
                raise InputError(
                    "Only a competing mode can be removed. For one component, write [component=...]."
                )
            base = base.without(self._number(model, special[WITHOUT]))
        self.distribution, self.curves = base, Curves(base, self.component)
        if arguments is None:
            arguments = base.supports if self.component is None else base.names[self.component].values()
        else:
            special = {}
        arguments, columns = list(arguments), {k: v for k, v in conditions.items() if k not in special}
        needed = design.needed(arguments, columns) if design else {}
        self.locate = design.locate(needed, arguments) if design else Locator({})
        self.used, self.note = needed | special, design.outside(needed) if design else ""
        self.uses = frozenset(name for one in arguments for name in self.locate.sums.get(one, [one]))

    @staticmethod
    def _number(model: BoundModel, name: str) -> int:
        """From 0."""
        k = model.component_names.index(name) if name in model.component_names else int(name) - 1
        if k >= model.components:
            raise unknown("component", name, model.component_names[: model.components])
        return k

    def name(self, text: str) -> str:
        return text + spell_conditions(self.used)
