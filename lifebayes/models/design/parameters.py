"""What each parameter of a bound model is, so that nothing need be read from its name."""

from __future__ import annotations

import enum
from typing import NamedTuple

from lifebayes.models.design.conditions import Conditions


class Role(enum.Enum):
    """The part that a parameter plays. Beside each is an example of its name."""

    ARGUMENT = enum.auto()  # scale: an argument of the distribution, the same for every unit
    COPY = enum.auto()  # scale[lot=A]: an argument in one group
    COEFFICIENT = enum.auto()  # scale:intercept, scale:log(volts)
    CENTRE = enum.auto()  # scale (at the centre): fitted in place of an intercept
    STANDARDISED = enum.auto()  # scale:log(volts) (standardised): fitted in place of a slope
    SPREAD = enum.auto()  # scale:sd(lot): the standard deviation of the batch effects
    EFFECT = enum.auto()  # scale:lot[A]: one batch's effect
    HYPERPARAMETER = enum.auto()  # a name in a prior, which enters through priors alone


class Parameter(NamedTuple):
    """`argument` is the distribution's argument that the parameter helps to set; a hyperparameter has none.

    `group` has the levels of a copy's group, or of an effect's batch.
    """

    role: Role
    argument: str | None = None
    group: Conditions | None = None
