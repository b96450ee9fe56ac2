"""A model's survival, density, hazard, quantiles and mean, as NumPy functions on the log scale."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifebayes._arrays import log1mexp
from lifebayes.models.distributions.curves import mean
from lifebayes.models.distributions.nodes.derived import Shifted
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import WHOLE_RANGE, Declaration
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.distributions.nodes.node import Leaves
from lifebayes.models.symbolic import solver
from lifebayes.models.symbolic.numpy_function import NumpyFunction
from lifebayes.models.symbolic.tensor import pt

Coordinates = Mapping[str, Any]  # each parameter's coordinate (see Support); the arrays broadcast together


_FARTHEST = 30.0  # times are sought within sinh(30) of 0 on the log scale
_FEW_ROOTS = 5000
_SOLVER_STEPS = 28  # about what a root costs, in evaluations of a curve


@functools.lru_cache(maxsize=512)
def _function(
    distribution: Distribution, role: str, component: int | None
) -> Callable[..., list[Any]] | None:
    """One curve as a NumPy function of ln t and the arguments' coordinates; None if it has no formula."""
    log_t = pt.dscalar("log_t")
    inputs, values = distribution.symbols()
    if role == "log_weight":
        output = distribution.log_weight(component or 0, values)
    elif role == "log_share":
        output = distribution.log_share(component or 0, pt.exp(log_t), values)
    elif role == "log_never":
        output = distribution.acting.log_never(values)
    else:
        t = pt.exp(log_t)
        at = (
            distribution.whole(t, values)
            if component is None
            else distribution.formulas(component, t, values)
        )
        output = at.log_of(role) if role in ("mean", "quantile") else getattr(at, role)
    return None if output is None else NumpyFunction([log_t, *inputs], [], [output]).bind()


@functools.lru_cache(maxsize=256)
def _function_on_line(
    distribution: Distribution, role: str, component: int | None
) -> Callable[..., list[Any]] | None:
    """As `_function`, of t itself. A mean or a quantile is a plain value; the latter still takes ln p."""
    t = pt.dscalar("t")
    inputs, values = distribution.symbols()
    leaves = Leaves(lambda k, age: distribution.formulas_on_line(k, age, values), values)
    if role in ("mean", "quantile"):
        if component is None:
            return None
        output = distribution.formulas(component, pt.exp(t), values).value_of(role)
    elif role == "log_share":
        output = sum(distribution.acting.log_share_terms(component or 0, leaves, t), pt.constant(0.0))
    else:
        at = distribution.acting.curves(leaves, t) if component is None else leaves.at(component, t)
        output = getattr(at, role)
    return None if output is None else NumpyFunction([t, *inputs], [], [output]).bind()


@functools.lru_cache(maxsize=128)
def _weights_function(distribution: Distribution, mixture: Mixture) -> Callable[..., list[Any]]:
    inputs, values = distribution.symbols()
    return NumpyFunction(inputs, [], mixture.log_weights(values)).bind()


@functools.lru_cache(maxsize=512)
def _is_smooth(distribution: Distribution, component: int | None) -> bool:
    """Whether the density has no corner within its range, where the trapezoidal rule could stop too soon."""
    for k in range(len(distribution.families)) if component is None else [component]:
        family = distribution.families[k]
        if distribution.steps:
            return False
        if (
            not family.built_in
            and distribution.formulas(k, pt.dscalar(), distribution.symbols()[1]).piecewise
        ):
            return False
    return True


@functools.lru_cache(maxsize=512)
def _quantile_is_root(distribution: Distribution, component: int) -> bool:
    from pytensor.graph.traversal import ancestors

    from lifebayes.models.symbolic.root import Root

    declared = distribution.formulas(component, pt.dscalar(), distribution.symbols()[1]).log_of("quantile")
    return declared is None or any(v.owner and isinstance(v.owner.op, Root) for v in ancestors([declared]))


class Curves:
    """The curves of a whole distribution, or with `component` (0, 1, ...) those of that family alone.

    Each takes `x`, the arguments' coordinates, and broadcasts them with the times.
    """

    def __init__(self, distribution: Distribution, component: int | None = None) -> None:
        self._distribution = distribution
        self._component = 0 if len(distribution.families) == 1 else component

    @property
    def arguments(self) -> list[str]:
        return list(self._distribution.supports)

    @property
    def components(self) -> list[Curves]:
        return [type(self)(self._distribution, k) for k in range(len(self._distribution.families))]

    @property
    def component(self) -> int | None:
        return self._component

    @property
    def family(self) -> Declaration:
        """The family of one component."""
        return self._distribution.families[self._component or 0]

    @property
    def parts(self) -> list[Curves]:
        """The components by which a unit with these curves can fail."""
        acting = self._distribution.acting.components
        return [type(self)(self._distribution, k) for k in acting if self._component in (None, k)]

    @property
    def can_never_fail(self) -> bool:
        """Whether some units with these curves last for ever."""
        return self._distribution.can_never_fail if self._component is None else not self.parts

    @property
    def signed(self) -> bool:
        """Whether a life may be negative. A logarithm of a life is then that of max(life, 0)."""
        distribution, k = self._distribution, self._component
        return distribution.signed if k is None else distribution.families[k].signed

    @property
    def on_line(self) -> Curves:
        """The same curves, but with t itself, of either sign, wherever these take or give ln t."""
        return _OnLine(self._distribution, self._component)

    def log_share(self, part: Curves, x: Coordinates, log_t: Any) -> Any:
        """ln of the factor on the density of one of the `parts`: its weights, and its rivals' survival."""
        return np.minimum(part.formula("log_share", x, log_t), 0) if self._component is None else 0.0

    def log_incidence_density(self, x: Coordinates, log_t: Any) -> Any:
        """The log density with which a unit of the whole distribution fails by this component at t."""
        return self.formula("log_share", x, log_t) + self.log_density(x, log_t)

    def log_never(self, x: Coordinates) -> Any:
        """ln of the share of the units that never fail."""
        if not self.can_never_fail:
            return -np.inf
        return self.formula("log_never", x) if self._component is None else 0.0

    def log_branch_weights(self, x: Coordinates, mixture: Mixture) -> list[Any]:
        """ln of the weight of each branch of one of the distribution's mixtures."""
        return _weights_function(self._distribution, mixture)(*[x[name] for name in self.arguments])

    def log_named_weight(self, x: Coordinates, name: str) -> Any:
        """ln of the weight that is reported under this name."""
        mixture = next(mixture for mixture in self._distribution.mixtures if name in mixture.weights)
        return self.log_branch_weights(x, mixture)[mixture.weights.index(name)]

    def log_ends(self, x: Coordinates) -> list[Any]:
        """The ends of one component's range of lives, other than 0 and infinity."""
        distribution, k = self._distribution, self._component or 0
        ends = zip(distribution.families[k].support, distribution.range_arguments(k), strict=True)
        return [
            np.log(distribution.supports[name].value(x[name]) if name else end)
            for end, name in ends
            if end not in WHOLE_RANGE
        ]

    @property
    def is_mixed(self) -> bool:
        """Whether these curves are the weighted sums of the components' own."""
        return self._component is None and self._distribution.is_mixture

    @property
    def shift(self) -> str | None:
        """The argument that does nothing but move every life by the same time, if there is one."""
        k, distribution = self._component, self._distribution
        if k is None or distribution.steps or not isinstance(distribution.families[k], Shifted):
            return None
        return distribution.names[k]["threshold"]

    def formula(self, role: str, x: Coordinates, log_t: Any = 0.0) -> Any:
        """Any of the `Formulas`, by name; None for a mean or quantile that the family does not declare."""
        function = _function(self._distribution, role, self._component)
        return function and function(log_t, *[x[name] for name in self._distribution.supports])[0]

    def cost(self, role: str) -> int:
        """About how many curves must be evaluated for one `quantile` or `mean`."""
        families, whole = self._distribution.families, self._component is None
        families = families if whole else (families[self._component or 0],)
        if role == "quantile":
            return 1 if not whole and families[0].declares(role) else _SOLVER_STEPS * len(families)
        summed = not whole or self._distribution.is_mixture
        return sum(1 if summed and family.declares(role) else len(mean.NODES) for family in families)

    @property
    def is_quicker_by_density(self) -> bool:
        """Whether one component's quantiles are roots, and its density is smooth over all ln t."""
        distribution, k = self._distribution, self._component or 0
        is_whole = self.family.support == WHOLE_RANGE and not isinstance(self, _OnLine)
        return is_whole and _is_smooth(distribution, k) and _quantile_is_root(distribution, k)

    def log_weight(self, x: Coordinates) -> Any:
        """ln of the share of the units that are open to failure by this component."""
        return self.formula("log_weight", x)

    def log_survival(self, x: Coordinates, log_t: Any) -> Any:
        return np.minimum(self.formula("log_survival", x, log_t), 0)

    def log_cdf(self, x: Coordinates, log_t: Any) -> Any:
        return np.minimum(self.formula("log_cdf", x, log_t), 0)

    def log_density(self, x: Coordinates, log_t: Any) -> Any:
        return self.formula("log_density", x, log_t)

    def log_hazard(self, x: Coordinates, log_t: Any) -> Any:
        return self.formula("log_hazard", x, log_t)

    def quantile(self, x: Coordinates, p: Any) -> Any:
        """The age by which a share p has failed, which may be negative if the curves are `signed`."""
        return self.on_line.log_quantile(x, p) if self.signed else np.exp(self.log_quantile(x, p))

    def log_quantile(self, x: Coordinates, p: Any) -> Any:
        return self.log_quantile_at(x, np.log(p))

    def log_quantile_at(self, x: Coordinates, log_p: Any) -> Any:
        """ln of the quantile at exp(`log_p`). It is infinite where so large a share never fails."""
        declared = self.formula("quantile", x, log_p)
        if declared is not None:
            return declared
        if self.can_never_fail and len(parts := self.parts) == 1:
            return self._log_quantile_by(parts[0], x, log_p)
        names, early = self._distribution.supports, np.all(log_p < -0.69)

        def excess(log_t: np.ndarray, log_p: np.ndarray, *coordinates: np.ndarray) -> np.ndarray:
            at = dict(zip(names, coordinates, strict=True))
            if early:
                return self.log_cdf(at, log_t) - log_p
            return np.log(-self.log_survival(at, log_t)) - np.log(-log1mexp(log_p))  # often nearly straight

        return solve_log_time(excess, log_p, *(x[name] for name in names))

    @np.errstate(all="ignore")
    def _log_quantile_by(self, part: Curves, x: Coordinates, log_p: Any) -> Any:
        """Where a share w can fail, and only by this `part`, Q(p) is the part's own quantile at p/w."""
        log_own = log_p - part.log_weight(x)
        endless = log_own >= 0
        return np.where(endless, np.inf, part.log_quantile_at(x, np.where(endless, -1.0, log_own)))

    @np.errstate(all="ignore")
    def log_mean(self, x: Coordinates) -> Any:
        """ln of the mean of a positive life, which is infinite where the distribution has no mean."""
        if self.is_mixed:
            parts = [part.log_weight(x) + part.log_mean(x) for part in self.components]
            return functools.reduce(np.logaddexp, parts)
        if self.can_never_fail:
            return np.full(np.broadcast(0.0, *(x[name] for name in self.arguments)).shape, np.inf)
        declared = self.formula("mean", x)
        return self.integrated_log_mean(x) if declared is None else declared

    def integrated_log_mean(
        self, x: Coordinates, of: Any = None, wanted: Any = True, log_start: float = -np.inf
    ) -> Any:
        """ln of the mean of this life, or `of` one made from it. It is NaN at the points not `wanted`.

        The latter may hang only on the curves from exp(`log_start`) on.
        """
        names = used = list(self._distribution.supports)
        if self._component is not None and not self._distribution.steps:
            used = list(self._distribution.names[self._component].values())
        shape = np.broadcast(wanted, *(x[name] for name in used)).shape
        wanted, log_means = np.broadcast_to(wanted, shape), np.full(shape, np.nan)
        flat = {name: np.broadcast_to(x[name] if name in used else 0.0, shape)[wanted] for name in names}
        if wanted.any():
            smooth = np.full(wanted.sum(), _is_smooth(self._distribution, self._component))
            for part in self.components if self._component is None else [self]:
                for log_end in part.log_ends(flat):
                    smooth &= (log_end < log_start) & (part.family.support[1] == np.inf)
            log_means[wanted] = mean.integrated_log_mean(of or self, flat, smooth)
        return log_means


class _OnLine(Curves):
    """Curves over the whole real line. They are those of exp(T), but that the density is still T's own.

    So all that hangs only on the order of lives, such as a draw or the chance of outlasting, works as it is.
    """

    def formula(self, role: str, x: Coordinates, log_t: Any = 0.0) -> Any:
        if role in ("log_weight", "log_never"):
            return super().formula(role, x)
        function = _function_on_line(self._distribution, role, self._component)
        return function and function(log_t, *[x[name] for name in self._distribution.supports])[0]

    def log_ends(self, x: Coordinates) -> list[Any]:
        return [*map(np.exp, super().log_ends(x)), *([] if self.signed else [0.0])]

    @np.errstate(all="ignore")
    def log_quantile_at(self, x: Coordinates, log_p: Any) -> Any:
        """With no formula it is sought in ln |t|, on the side of zero where it lies, so in any unit."""
        declared = self.formula("quantile", x, log_p)
        if declared is not None:
            return declared
        names, early = self._distribution.supports, np.all(log_p < -0.69)
        side = np.where(self.log_cdf(x, 0.0) > log_p, -1.0, 1.0)

        def excess(log_size: np.ndarray, side: np.ndarray, log_p: np.ndarray, *values: np.ndarray) -> Any:
            at, t = dict(zip(names, values, strict=True)), side * np.exp(log_size)
            if early:
                return side * (self.log_cdf(at, t) - log_p)
            return side * (np.log(-self.log_survival(at, t)) - np.log(-log1mexp(log_p)))

        log_size = solve_log_time(excess, side, log_p, *(x[name] for name in names))
        return side * np.exp(np.maximum(log_size, -700))  # below that, the size would be mere rounding


@np.errstate(all="ignore")
def solve_log_time(excess: Callable[..., Any], *arrays: Any) -> Any:
    """For each element, the ln t at which `excess(ln t, *arrays)`, which increases, is zero.

    It is infinite if out of reach, and NaN if the search does not settle. SciPy's solver drops the elements
    that are solved, which pays on large arrays; on small ones its bookkeeping takes many times as long as
    the secant method.
    """
    if (every := np.broadcast(0.0, *arrays)).size < _FEW_ROOTS:
        root = solver.find_root(lambda log_t: excess(log_t + np.zeros(every.shape), *arrays))
        return np.where(np.abs(root) > np.sinh(_FARTHEST), root * np.inf, root)

    from scipy.optimize.elementwise import find_root

    def stretched(z: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        excesses = excess(np.sinh(z), *arrays) + np.zeros(z.shape)
        # A formula overflows only far from the root. SciPy needs finite values, and is quicker on mild ones.
        return np.arcsinh(np.clip(np.where(np.isnan(excesses), np.sign(z), excesses), -1e300, 1e300))

    solved = find_root(stretched, (-_FARTHEST, _FARTHEST), args=arrays, tolerances={"xatol": 1e-15})
    out_of_reach = np.where(solved.f_bracket[0] > 0, -np.inf, np.inf)
    return np.where(solved.status == -1, out_of_reach, np.where(solved.success, np.sinh(solved.x), np.nan))
