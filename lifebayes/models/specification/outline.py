"""`Outline`: a model before any value or prior is given, and the checks of values against it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from lifebayes._spelling import parse_number, unknown
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import find_name
from lifebayes.models.design.structure import Structure
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.symbolic.support import POSITIVE, Support


class Outline(NamedTuple):
    """A model's name, the distribution of a life at constant conditions, and how it hangs on columns."""

    name: str
    base: Distribution
    structure: Structure
    in_priors: frozenset[str] = frozenset()  # the names that priors use as numbers, which are no quantities

    @property
    def supports(self) -> dict[str, Support]:
        """The ranges of the distribution's arguments, and of the standard deviations of batch effects."""
        return self.base.supports | dict.fromkeys(self.structure.spreads, POSITIVE)

    def awaits_data(self, key: str) -> bool:
        """Whether a user's key is for a copy or a coefficient, which `bind` will check."""
        return self.structure.awaited_argument(key) is not None

    def spelt(self, key: str) -> str:
        """A user's key as the model spells it, as far as that is known without the data."""
        return find_name("parameter", key, self.structure.spreads) if ":sd(" in key else key

    def checked_values(
        self, values: Mapping[str, Any], known: Mapping[str, float], supports: Mapping[str, Support]
    ) -> dict[str, float]:
        """The `known` values and the user's new ones together, as numbers within the `supports`."""
        numbers = {self.spelt(n): parse_number(value, f"the value of {n}") for n, value in values.items()}
        for_later = {name: numbers.pop(name) for name in list(numbers) if self.awaits_data(name)}
        merged = {**known, **numbers}
        for mixture in self.base.mixtures:
            merged = mixture.with_sticks(merged)
        for name, value in merged.items():
            if name not in supports:
                raise unknown(f"{self.name} parameter", name, supports)
            check_value(name, value, supports[name])
        return {name: merged[name] for name in supports if name in merged} | for_later


def check_value(name: str, value: float, support: Support) -> None:
    if not support.holds(value):
        raise InputError(f"{name} = {value:g} is out of range. Give a value in {support}.")
