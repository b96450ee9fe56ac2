"""`Target`: all that the methods know of a posterior.

A parameter is known in three ways. Its *value* is the number that is reported. Its *coordinate* is the
value's logarithm, its logit or the value itself, as its `Support` demands; `x` maps each name to an array of
coordinates, and the arrays broadcast together. A *point* `u` is a list of such arrays, one for each free
parameter, in the unbounded space where searches, grids and samplers work. By default the points are just the
coordinates. A target may choose a better space, in which the posterior lies near 0 with a spread near 1.

The likelihood is maximised in a second space, called *flat*, since it ignores the priors and their bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from lifebayes._spelling import unknown
from lifebayes.errors import ImproperPosteriorError, InputError, NotApplicableError
from lifebayes.inference.optimise.modes import Mode, Path, Search
from lifebayes.inference.optimise.newton import Expand, Functions
from lifebayes.losses.outcome import Row
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import POSITIVE, Coordinates, Support
from lifebayes.models.symbolic.whitened import WhitenedDensity

Axes = Mapping[str, Sequence[Any]]  # the name and labels of each axis of a vector or matrix
Widening = Callable[[Coordinates], Any]  # the log weights, up to a constant, that make priors wider


class Derivatives(Protocol):
    """Exact derivatives at points shaped (point, parameter): the value, gradient, Hessian and so on."""

    def of_likelihood(self, points: np.ndarray, which: np.ndarray) -> list[np.ndarray]: ...

    def of_prior(self, points: np.ndarray, which: np.ndarray) -> list[np.ndarray]: ...

    def log_posterior(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """The sum of the two values alone, at coordinates shaped (member, point, parameter)."""


class OneSidedData(Protocol):
    """Data that bound a quantity on one side only, as a test with no failures does."""

    def supported_end(self, quantity: Quantity, mode: Mode) -> str:
        """The end that they support: "lower", "upper", or "" for neither."""

    def classical_bound(self, quantity: Quantity, end: str, level: float) -> float | None:
        """That end of a confidence interval of this level, which uses no prior; None if there is none."""

    def on_classical_bound(self, quantity: Quantity, end: str, level: float) -> str:
        """A sentence that gives the classical bound, or says that there is none."""

    def on_no_classical_bound(self, name: str) -> str:
        """A sentence on a quantity that has no classical bound."""

    def on_credible_bound(self, interval: Row, end: str) -> str:
        """A sentence that gives one end of an equal-tailed interval as a bound."""

    def on_interval(self, end: str) -> str:
        """A remark for the row of an interval."""


class PymcView(Protocol):
    """A posterior as an ordinary `pm.Model`, with the maps between its variables and the coordinates."""

    model: Any

    def initial_values(self, x: Coordinates) -> dict[str, Any]:
        """The values of the model's free variables at one point, as `pm.sample` takes them."""

    def coordinates(self, draws: Any) -> Coordinates:
        """The free parameters' coordinates, shaped (chain, draw), from the `posterior` of `pm.sample`."""


class IndependentGroup(NamedTuple):
    """A factor of the posterior that shares no parameter with the rest."""

    name: str
    target: Target
    parameters: dict[str, str]  # for each free parameter of `target`, its name in the whole


class Density:
    """The log densities of one target, or of a *stack* of like targets that are evaluated together.

    On small data a NumPy call costs far more than its arithmetic, so a stack lets one call serve many data
    sets. `which` then holds, for each point, the place of its target in the stack. A lone target ignores it.
    """

    free: tuple[str, ...]
    supports: Mapping[str, Support]  # of the free parameters, in their order

    def named(self, free: Sequence[Any]) -> Coordinates:
        """The coordinates by name, with any fixed parameters', given the free ones' in order."""
        return dict(zip(self.free, free, strict=True))

    def coordinates(self, u: Sequence[Any], which: Any = None) -> Coordinates:
        """The coordinates at the points u."""
        return self.named(u)

    def flat_coordinates(self, u: Sequence[Any], which: Any = None) -> Coordinates:
        """The coordinates at points of the flat space."""
        return self.named(u)

    def log_density(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        """The log posterior density of the points u, up to a constant; -inf where it cannot be computed."""
        raise NotImplementedError

    def log_likelihood(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        """The log-likelihood at points of the flat space; -inf where it cannot be computed."""
        raise NotImplementedError

    @property
    def rows(self) -> int:
        """The number of terms in the likelihood, by which the cost of a point is judged."""
        return 1

    def derivatives(self, order: int, by_value: bool) -> Derivatives | None:
        """Up to `order`, by the values or else by the coordinates; None if they must be differenced."""
        return None

    def guides(self, flat: bool) -> list[Functions]:
        """Other functions of the points, near whose peaks a search for modes should also start."""
        return []


class Target(Density):
    """A posterior. A subclass gives the `supports` of its parameters, and the two log densities.

    All else is an extra with a plain default, which a target overrides only where it knows better.
    """

    def __init__(self, supports: Mapping[str, Support]) -> None:
        self.free, self.supports = tuple(supports), dict(supports)

    def log_likelihood_at(self, x: Coordinates) -> np.ndarray:
        """The log-likelihood, with the shape to which the coordinates broadcast."""
        raise NotImplementedError

    def log_prior_at(self, x: Coordinates) -> np.ndarray:
        """The log prior density of the parameters' values, up to a constant. It may be a joint one."""
        raise NotImplementedError

    def values(self, x: Coordinates) -> dict[str, Any]:
        """The free parameters' values."""
        return {name: support.value(x[name]) for name, support in self.supports.items()}

    def log_jacobian(self, x: Coordinates) -> Any:
        """What turns the log prior density of the values into that of their coordinates."""
        return sum(self.supports[name].log_slope(x[name]) for name in self.free if name not in self.effects)

    @np.errstate(all="ignore")
    def log_density(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        x = self.named(u)
        return _real(self.log_likelihood_at(x) + self.log_prior_at(x) + self.log_jacobian(x))

    @np.errstate(all="ignore")
    def log_likelihood(self, u: Sequence[Any], which: Any = None) -> np.ndarray:
        return _real(self.log_likelihood_at(self.named(u)) + np.zeros(np.broadcast(*u).shape))

    # Quantities.

    def quantities(self, of: Any) -> list[Quantity]:
        """The quantities that a user asks for. Here, a list of `Quantity` objects and parameters' names."""
        asked = self.free if of is None else [of] if isinstance(of, str | Quantity) else of
        return [item if isinstance(item, Quantity) else self._parameter(item) for item in asked]

    def _parameter(self, name: str) -> Quantity:
        if name not in self.supports:
            raise unknown("parameter", name, self.free)
        support, is_log = self.supports[name], self.supports[name] == POSITIVE
        return Quantity(
            name,
            lambda x: x[name] if is_log else support.value(x[name]),
            support,
            is_log,
            parameter=name,
            uses=frozenset([name]),
        )

    axes: Mapping[str, Axes] = {}  # of what is reported or observed; a reported value with none is a scalar

    def reported(self, x: Coordinates) -> dict[str, Any]:
        """The values that are stored and plotted for draws at these coordinates."""
        return self.values(x)

    def why_infinite(self, quantity: Quantity) -> str:
        """The cause of a quantity's infinite expectations, if it is known without looking at the tails."""
        return ""

    # What the target was made from. The methods only pass these on.

    model: Any = None
    data: Any = None
    model_notes: Sequence[str] = ()
    data_notes: Sequence[str] = ()

    def describe_model(self) -> dict[str, Any]:
        """The model's part of a fit's provenance."""
        return {}

    def describe_data(self) -> dict[str, Any]:
        """The data's part of a fit's provenance."""
        return {}

    # The priors.

    hyperparameters: Sequence[str] = ()  # the parameters that are not in the likelihood
    ordering: Mapping[str, str] = {}  # for each parameter that is held above another, that other

    @cached_property
    def by_default(self) -> Sequence[str]:
        """The parameters whose prior the user did not choose."""
        return ()

    @cached_property
    def improper(self) -> list[str]:
        """The parameters whose priors may have infinite mass. No prior is presumed proper."""
        return list(self.free)

    @cached_property
    def bounds(self) -> Mapping[str, Support]:
        """The range to which its prior and the data hold each free parameter."""
        return self.supports

    def log_prior_mass(self) -> float:
        """ln of the integral of exp(`log_prior_at`) over the values. Declines if infinite or unknown."""
        raise NotApplicableError("The prior is improper, or its normalising constant is not known.")

    def cut_ends(self, name: str) -> np.ndarray:
        """Whether a prior, and not the parameter's nature, sets the lower and the upper of its `bounds`."""
        return np.not_equal(self.bounds[name], self.supports[name])

    def has_normal_prior(self, name: str) -> bool:
        """Whether the prior of a parameter's coordinate is a normal of fixed mean and spread."""
        return False

    def widenings(self, factor: float) -> list[Widening]:
        """The ways to make the default priors `factor` times as wide. The first widens all of them."""
        return []

    def prior_options(self, quantity: Quantity | None) -> list[str]:
        """The keys under which a user can replace the default priors that bear on a quantity, or on any."""
        return []

    def notes_at(self, x: Coordinates) -> list[str]:
        """Warnings on the model as it is fitted at the coordinates x."""
        return []

    def default_prior_notes(self, mode: Mode) -> list[str]:
        """A warning for each default prior that has a real hand in the answer."""
        return []

    # The shape of the posterior, which guides the searches, the tail paths and the grids.

    sample_size = 0  # a tail that falls as a power can hide a divergence about this far out
    terms_per_row = 1  # the cost of one row of the likelihood
    may_have_many_modes = False  # as when a mixture's components can trade observations
    has_moving_ends = False  # whether the range of the data hangs on a parameter
    has_formulas = False  # whether some parameters are a regression's coefficients
    has_many_parameters = False  # whether there are too many to follow every ridge
    effects: Sequence[str] = ()  # the random effects, which come last among the free parameters
    spreads: Sequence[str] = ()  # their standard deviations
    slopes: Sequence[str] = ()  # a regression's coefficients, other than intercepts
    leading_axis = 0  # the place of the parameter that most sets the spread of the others

    @cached_property
    def separable(self) -> bool:
        """Whether the tails are known to lie along the axes."""
        return len(self.free) == 1

    @cached_property
    def shape_axes(self) -> list[int]:
        """The places of the parameters over which mixing can make a heavy tail."""
        return list(range(len(self.free)))

    def is_on_one_axis(self, name: str) -> bool:
        """Whether a parameter is a function of its own axis of the points, and of no other."""
        return True

    def curvature(self, flat: bool, scaled: bool = False) -> Expand | None:
        """A quicker way to the gradient and Hessian than differencing every pair of many parameters.

        If `scaled`, it must hold far out on a ridge, and not just in the bulk.
        """
        return None

    def ridge_basis(self, mode: Mode, named: frozenset[str]) -> np.ndarray:
        """Orthonormal columns that span where many parameters' ridges run, and the `named` ones' axes."""
        return np.eye(len(self.free))

    def search_starts(self, flat: bool) -> int:
        """The number of trial points from which a search for modes climbs."""
        return 24 if self.may_have_many_modes else 1 if self.separable or len(self.free) <= 2 else 4

    def review_search(self, peaks: Search, flat: bool) -> Search:
        """A search for the modes, or if `flat` for the likelihood's maxima, mended or made again."""
        return peaks

    @property
    def mode_is_off_centre(self) -> bool:
        """Whether the `mode` misjudges where a parameter's bulk lies, as it does among many effects."""
        return bool(self.effects)

    def review_path(self, path: Path) -> Path:
        """A path into the tails, mended if the target knows better how it ends."""
        return path

    def is_weighed(self, path: Path) -> bool:
        """Whether a path's heights may stand for probabilities, and not just show how a tail ends."""
        return True

    def extent(self, paths: Sequence[Path]) -> str:
        """The end of a sentence on how far these paths reach, if the density may give out on the way."""
        return ""

    def collapsed(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points, shaped (point, parameter), is on a spike that tied data make."""
        return np.zeros(len(points), dtype=bool)

    def independent_groups(self) -> list[IndependentGroup]:
        """The posterior's factors, if it is nothing but a product of such."""
        return []

    # Stacks.

    @property
    def structure(self) -> Hashable:
        """Targets that are equal in this can be stacked."""
        return self

    @classmethod
    def stack(cls, members: Sequence[Any]) -> Density:
        """Several targets of one structure as one density, which must offer `derivatives`."""
        raise NotImplementedError

    # Checks, and the words for what they find.

    expansion_notes: Sequence[str] = ()  # for a fit by Lindley's or Tierney and Kadane's approximation
    why_not_smooth = ""  # a wall in the prior that `bounds` does not show, and that no expansion would see
    has_inexact_likelihood = False  # whether `likelihood_doubt` has anything to check
    circumstances = ""  # what in the data may explain a missing maximum, as " (the data have no failures)"
    one_sided_data: OneSidedData | None = None
    never_exponentiated: Sequence[str] = ()  # parameters whose coordinates may be huge, yet overflow nothing

    def model_with_maximum(self) -> str:
        """A like model whose likelihood has a maximum, to suggest where this one's has none; or nothing."""
        return ""

    def check_proper(self) -> None:
        """Raise if the posterior is improper for a reason that no path into the tails would show."""

    def likelihood_doubt(self, peak: Mode, flat: bool) -> str:
        """A warning, if the likelihood is not computed accurately near its `peak`."""
        return ""

    def irregularity(self, point: np.ndarray, flat: bool) -> str:
        """Why the usual theory of large samples fails near a point, if it does."""
        return ""

    def refuse_unbounded(self, heading: str) -> InputError:
        """The error for a density that does not fall away on a `heading`, such as "scale → ∞"."""
        return ImproperPosteriorError(
            f"The posterior is improper: its density does not fall away as {heading}. "
            "Give that parameter a proper prior."
        )

    # Methods that need more than the densities.

    own_methods: Sequence[str] = ()  # those that it offers beside the general ones, such as a closed form
    most_expanded: float = np.inf  # the most free parameters for which its `derivatives` are affordable

    def why_no_bootstrap(self, resampling: Any) -> str:
        """Why its data cannot be resampled so; empty if they can."""
        return "There is no bootstrap: this model cannot resample its data."

    def bootstrap(self, resampling: Any, peak: Mode, objective: Callable[[Any], Any]) -> Any:
        """The maxima of resampled data, as a `Bootstrap`. `objective` changes the rows that are fitted."""
        raise NotImplementedError

    # For samplers.

    def whitened_density(self, centre: np.ndarray, frame: np.ndarray) -> WhitenedDensity:
        """`log_density` at u = centre + frame z, in a form to be compiled. `frame` is lower triangular."""
        raise NotApplicableError("The method nuts needs a gradient, which this model lacks. Use quadrature.")

    def pymc_view(self) -> PymcView:
        """The same posterior, for PyMC's own sampler."""
        raise NotApplicableError("The method pymc needs a PyMC model, and this has none. Use nuts.")

    def observed_data(self) -> dict[str, np.ndarray]:
        """ArviZ's group of that name: each observed variable, with one axis over its rows."""
        return {}

    def pointwise_log_likelihood(self, x: Coordinates) -> dict[str, np.ndarray]:
        """ArviZ's group `log_likelihood`: each observed variable's, with its rows along a new last axis."""
        raise NotApplicableError("This model does not give the log-likelihood of each row.")

    def by_row(self, x: Coordinates) -> np.ndarray:
        """The log-likelihood of each row of the data, along a new last axis."""
        raise NotApplicableError("This model does not give the log-likelihood of each row.")


def stacked(targets: Sequence[Target]) -> Density:
    """One density for targets of equal `structure`."""
    return targets[0] if len(targets) == 1 else targets[0].stack(targets)


def _real(log_density: np.ndarray) -> np.ndarray:
    return np.where(log_density < np.inf, log_density, -np.inf)
