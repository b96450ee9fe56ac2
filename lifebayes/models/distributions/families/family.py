"""`Family`: a lifetime distribution, as a user declares it."""

from __future__ import annotations

import copy
import math
import uuid
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

from lifebayes.errors import InputError
from lifebayes.models.distributions.families.checks import check_family, trial_points
from lifebayes.models.distributions.families.ends import find_range, range_of_integral
from lifebayes.models.distributions.families.rounding import lost_tails
from lifebayes.models.distributions.families.signed import looks_signed
from lifebayes.models.distributions.nodes.formulas import BASES, Declaration, End, Formula, Formulas
from lifebayes.models.distributions.nodes.integrated import expressions_of
from lifebayes.models.symbolic.support import as_support


class Family(Declaration):
    """A family of lifetime distributions.

    `parameters` maps each name to its support: "positive", "unit", "real" or a pair (low, high).
    Give `log_survival`, `log_cdf`, `log_density` or `log_hazard`: a function of t and the parameters, by
    name, built from `pytensor.tensor` operations on scalars and small arrays. All else is derived, from the
    last two by numerical integration. Where you know them, more of these, `quantile` (a function of p and
    the parameters) and `mean` save time and rounding.

    The declaration is tried at several parameter values and refused if it is not a distribution;
    `check=False` skips that.

    Write the formulas as a paper does, for the range of lives alone. That range is found from them; or give
    it as `support`, whose ends are numbers or parameters' names: (0, 1), or ("scale", math.inf).
    A family on the whole real line has the support "real", or (-math.inf, math.inf).
    """

    def __init__(
        self,
        name: str,
        parameters: Mapping[str, str | tuple[float, float]],
        *,
        log_survival: Formula | None = None,
        log_cdf: Formula | None = None,
        log_density: Formula | None = None,
        quantile: Formula | None = None,
        mean: Formula | None = None,
        description: str = "",
        check: bool = True,
        support: tuple[float | str, float | str] | str | None = None,
        log_hazard: Formula | None = None,
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(f"Give {name}'s parameters as a dict of supports, as in {{'rate': 'positive'}}.")
        if bad := [p for p in parameters if not str(p).isidentifier() or p == "mttf"]:
            raise InputError(f"{bad[0]!r} cannot name a parameter. Use a Python name other than mttf.")
        if all(formula is None for formula in (log_survival, log_cdf, log_density, log_hazard)):
            raise InputError(f"The family {name} has no formula. Give one of {', '.join(BASES)}.")
        if log_density is not None and log_hazard is not None:
            raise InputError(f"The family {name} has both log_density and log_hazard. Give only one of them.")
        self.name, self.description = name, description
        self.parameters = {p: as_support(p, support) for p, support in parameters.items()}
        given = {
            "log_survival": log_survival,
            "log_cdf": log_cdf,
            "log_density": log_density,
            "log_hazard": log_hazard,
            "quantile": quantile,
            "mean": mean,
        }
        self.formulas = {role: formula for role, formula in given.items() if formula is not None}
        self.identity = self._new_identity()
        self.signed = _is_whole_line(support)
        if support is not None and not self.signed:
            self.support = _checked_range(self, support)
        if self.built_in:
            return
        trials, is_integrated = trial_points(self), self.basis in BASES[2:]
        self.signed = self.signed or (support is None and looks_signed(self, trials))
        is_open = support is None and not self.signed
        if is_open and is_integrated:
            self.support = range_of_integral(self._on, trials)
        elif is_open:
            self.support, self.hidden_ends = find_range(self._on(self.support), trials)
        if not is_integrated:
            self.lost_tails = lost_tails(self._on(self.support), trials)
        if check:
            check_family(self)

    def _new_identity(self) -> str:
        return uuid.uuid4().hex

    @cached_property
    def unmended(self) -> Family:
        if not self.lost_tails:
            return self
        other = copy.copy(self)
        other.identity, other.lost_tails = f"{self.identity} unmended", ()
        return other

    def _on(self, support: tuple[End, End]) -> Family:
        """A copy with this range of lives. It has another identity, since the curves are cached by that."""
        other = copy.copy(self)
        other.identity, other.support = uuid.uuid4().hex, support
        return other

    @property
    def expressions(self) -> type[Formulas]:
        return expressions_of(self)


def _is_whole_line(support: Any) -> bool:
    return isinstance(support, str | tuple | list) and (
        support == "real" or tuple(support) == (-math.inf, math.inf)
    )


def _checked_range(family: Family, support: Any) -> tuple[End, End]:
    def is_end(end: Any) -> bool:
        if isinstance(end, str):
            return end in family.parameters and family.parameters[end].low >= 0
        return isinstance(end, Real) and float(end) >= 0

    if isinstance(support, tuple | list) and len(support) == 2 and all(map(is_end, support)):
        low, high = (end if isinstance(end, str) else float(end) for end in support)
        if low != high and (isinstance(low, str) or isinstance(high, str) or low < high):
            return low, high
    raise InputError(
        f"The support of {family.name} is {support!r}. Give the two ends of the range of lives, each a "
        "number of zero or more or a positive parameter's name, as in (0, 1) or ('scale', math.inf). For "
        "the whole line write 'real'."
    )
