"""`Quantity`: a function of the parameters that can be estimated."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.losses.expectations import Values
from lifebayes.models.symbolic.support import POSITIVE, Coordinates, Support


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    function: Callable[[Coordinates], Any]  # gives the logarithm if `is_log`
    support: Support
    is_log: bool = True
    parameter: str | None = None  # set if the quantity is just that parameter
    weight: str | None = None  # set if it is just that weight of a mixture
    cost: int = 1  # of one value, in rows of the likelihood
    may_be_infinite: bool = False  # otherwise an infinite logarithm is an overflow
    linear: bool = False  # whether it is a weighted sum of coordinates, as a formula's coefficient is
    kind: str = ""  # such as "reliability", for a quantity of the distribution
    argument: float = math.nan  # that kind's age or probability
    conditions: Mapping[str, Any] = field(default_factory=dict)  # those that it hangs on
    uses: frozenset[str] | None = None  # the parameters that it hangs on, if known
    note: str = ""  # for every row about it
    doubt: Callable[[Coordinates], str] = lambda x: ""  # why its value at a point cannot be trusted, if so
    asked: str = ""  # as "B10", if it was asked for under another name than `name`
    # For a statement such as B10 > 8000: what is positive just where it holds, and what it compares.
    margin: Quantity | None = None
    sides: tuple[Quantity | float, ...] = ()
    signs: tuple[str, ...] = ()  # between the sides: <, <=, > or >=

    @cached_property
    def as_positive(self) -> Quantity:
        return replace(self, support=POSITIVE)

    @property
    def has_log(self) -> bool:
        """Whether its `Values` come with their logarithms."""
        return self.is_log or self.support.low >= 0

    @np.errstate(all="ignore")
    def __call__(self, x: Coordinates) -> Values:
        found = np.asarray(self.function(x), dtype=float)
        if self.is_log:
            return Values.from_log(found)
        return Values(found, np.log(np.where(found > 0, found, np.nan)) if self.has_log else None)
