"""Groups that share no parameter. Each has a posterior of its own, and is judged as if it were alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.tails.paths import Path
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import Coordinates


@dataclass(frozen=True)
class Group:
    """Where one group's own target lies within the whole.

    `parameters` gives the whole target's name for each of the group's free parameters, and `axes`, shaped
    (the group's parameter, the whole's), says the same as a matrix.
    """

    name: str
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
