"""A family's quantile as an expression: by its formula if it has one, and otherwise as a root."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from lifebayes.models.distributions.nodes.formulas import Declaration, Expressions
from lifebayes.models.symbolic.tensor import Expression, pt


def log_quantile(family: Declaration, log_p: Any, x: Mapping[str, Any]) -> Expression:
    """ln Q(p), given the coordinates of the family's parameters."""
    log_p, *point = (
        pt.as_tensor_variable(v, dtype="float64") for v in (log_p, *map(x.get, family.parameters))
    )
    declared = _at(family, log_p, point).log_of("quantile")
    return _root(family)(pt.log(-pt.log1mexp(log_p)), *point) if declared is None else declared


def _at(family: Declaration, log_t: Expression, point: Sequence[Expression]) -> Expressions:
    pairs = zip(family.parameters.items(), point, strict=True)
    return family.at(pt.exp(log_t), {name: support.expression(x) for (name, support), x in pairs})


@functools.lru_cache(maxsize=64)
def _root(family: Declaration) -> Any:
    """The operation that gives ln t from ln H(t) and the parameters' coordinates."""
    from lifebayes.models.symbolic.root import Root

    def excess(log_t: Expression, log_hazard: Expression, *x: Expression) -> Expression:
        return _at(family, log_t, x).log_cumulative_hazard - log_hazard

    return Root(excess, 1 + len(family.parameters), noisy=family.basis in ("log_density", "log_hazard"))
