"""Competing risks: a unit has an independent life for each failure mode, and fails by the shortest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifebayes.models.distributions.nodes.distribution import Distribution, RowKind, Symbols, log_probability
from lifebayes.models.distributions.nodes.formulas import Expressions, log
from lifebayes.models.symbolic.stable import log_add, log_cdf_from_log_hazard
from lifebayes.models.symbolic.tensor import Expression, pt


def cause_rule(from_zero: bool, finer: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for an integral over ln t, as distances below the interval's end.

    From age zero the rule is double-exponential. Otherwise it is Gauss-Legendre, for a width of 1.
    """
    if from_zero:
        steps = np.arange(-2.8, 4.5, 0.4 / finer)
        depths = np.exp(steps - np.exp(-steps))
        return depths, depths * (1 + np.exp(-steps))
    nodes, weights = np.polynomial.legendre.leggauss(10 * finer)
    return (nodes + 1) / 2, weights / 2


class _System(Expressions):
    """The hazards of the modes add up."""

    def __init__(self, modes: Sequence[Expressions]) -> None:
        self._modes = modes

    @cached_property
    def log_survival(self) -> Expression:
        return sum(mode.log_survival for mode in self._modes)

    @cached_property
    def log_cumulative_hazard(self) -> Expression:
        return log_add([mode.log_cumulative_hazard for mode in self._modes])

    @cached_property
    def log_cdf(self) -> Expression:
        return log_cdf_from_log_hazard(self.log_cumulative_hazard)

    @cached_property
    def log_hazard(self) -> Expression:
        return log_add([mode.log_hazard for mode in self._modes])

    @cached_property
    def log_density(self) -> Expression:
        return log_add([self.log_density_of(k) for k in range(len(self._modes))])

    def log_density_of(self, k: int) -> Expression:
        """Of failing from mode k: its own density, times the others' survival."""
        others = [mode.log_survival for j, mode in enumerate(self._modes) if j != k]
        return sum(others, self._modes[k].log_density)

    @property
    def piecewise(self) -> bool:
        return any(mode.piecewise for mode in self._modes)


@dataclass(frozen=True)
class Competing(Distribution):
    """The minimum of its components' lives. A row's component is the cause of failure, or 0 if masked."""

    removed: tuple[int, ...] = ()  # modes that no longer act, counted from 0
    is_mixture = False

    @cached_property
    def sticks(self) -> tuple[str, ...]:
        return ()

    @cached_property
    def weights(self) -> tuple[str, ...]:
        return ()

    def without(self, k: int) -> Competing:
        return replace(self, removed=(*self.removed, k))

    def whole(self, t: Expression, values: Symbols) -> _System:
        return _System(
            [self.formulas(k, t, values) for k in range(len(self.families)) if k not in self.removed]
        )

    def _log_observed(
        self, kind: RowKind, component: int, times: Sequence[Expression], values: Symbols
    ) -> Expression:
        if component and kind == "failure":
            return self.whole(times[0], values).log_density_of(component - 1)
        of_any_cause = log_probability(kind, lambda t: self.whole(t, values), times)
        if not component or kind == "survivor":
            return of_any_cause
        return of_any_cause + self._log_share(component - 1, times, values)

    def _log_share(self, k: int, times: Sequence[Expression], values: Symbols) -> Expression:
        """Of the failures between two times, or up to one, the share that are from mode k.

        It is a ratio of two integrals by one rule, so it is exact where the hazards are proportional.
        """
        end = log(times[-1])
        depths, weights = cause_rule(len(times) == 1)
        width = 1.0 if len(times) == 1 else end - log(times[0])
        nodes = [end - depth * width for depth in depths]
        parts = [(self.whole(pt.exp(y), values), y + np.log(w)) for y, w in zip(nodes, weights, strict=True)]
        by_mode = [
            log_add([system.log_density_of(j) + log_weight for system, log_weight in parts])
            for j in range(len(self.families))
        ]
        return by_mode[k] - log_add(by_mode)
