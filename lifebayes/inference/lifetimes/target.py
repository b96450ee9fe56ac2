"""`LifetimeTarget`: how a lifetime model with its data answers what the methods ask of a `Target`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes import (
    below_zero,
    causes,
    default_priors,
    degenerate,
    edges,
    refusals,
    searches,
)
from lifebayes.inference.lifetimes.classical_bound import NoFailures
from lifebayes.inference.lifetimes.curvature import Curvature, ridge_basis
from lifebayes.inference.lifetimes.groups import plain_groups
from lifebayes.inference.lifetimes.own_families import formula_doubt, has_own_family, rounding_circumstances
from lifebayes.inference.lifetimes.prior_mass import log_prior_mass
from lifebayes.inference.optimise.modes import Mode, Search
from lifebayes.inference.optimise.newton import Functions, over_sets
from lifebayes.inference.problem import Problem
from lifebayes.inference.tails.explore import MOST_FOLLOWED, first_searches, search
from lifebayes.inference.tails.messages import other_methods
from lifebayes.inference.target import Density, IndependentGroup, PymcView, Target, Widening
from lifebayes.models.bound import BoundModel
from lifebayes.models.joint.derivatives import ExactDerivatives
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.log_posterior import LogPosterior, LogPosteriorStack
from lifebayes.models.joint.unused import unused_columns
from lifebayes.models.priors.ranges import Between
from lifebayes.models.priors.standard import Normal, Weak
from lifebayes.models.quantities import QuantitiesLike, Quantity, as_quantities
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import REAL, Coordinates, Support
from lifebayes.models.symbolic.whitened import WhitenedDensity

_MOST_EXPANDED = 12  # parameters of a model with groups or formulas


class _LifetimeDensity(LogPosterior, Density):
    """What a lone target and a stack of them share."""

    @property
    def rows(self) -> int:
        return self.likelihood.rows

    def derivatives(self, order: int, by_value: bool) -> ExactDerivatives:
        return ExactDerivatives(self, order, by_value)

    def guides(self, flat: bool) -> list[Functions]:
        model, function = self.model, self.log_likelihood if flat else self.log_density
        # Unlabelled survivors can be the long-lived units of any one component, with a mode for each.
        guides = [
            over_sets(functools.partial(function, likelihood=likelihood))
            for likelihood in self.survivors_assigned
        ]
        has_stated_prior = any(not isinstance(prior, Weak) for prior in model.priors.values())
        if not flat and model.rates is None and has_stated_prior:
            # A prior in conflict with the data can hide the mode that lies near the likelihood's peak.
            guides.append(over_sets(lambda u, which: self.likelihood(self.coordinates(u, which), which)))
        return guides


class _LifetimeStack(LogPosteriorStack, _LifetimeDensity):
    """Several lifetime targets of one structure."""


class LifetimeTarget(JointModel, _LifetimeDensity, Target):
    """`Target` says what each attribute and method is for. `JointModel` gives the densities."""

    own_methods = ("exact", "mps")

    def __init__(self, model: Specification | BoundModel, data: Lifetimes) -> None:
        super().__init__(model, data)
        bound, design = self.model, self.model.design
        self.hyperparameters, self.spreads = bound.hyperparameters, list(bound.structure.spreads)
        self.effects, self.slopes = self.free[len(self.transform.axes) :], design.slopes
        self.ordering, self.sample_size = self.after, self.data.failures
        self.may_have_many_modes = self.has_unlabelled_failures
        self.terms_per_row = bound.components if self.may_have_many_modes else 1
        self.has_moving_ends, self.has_formulas = bool(self.ends), bound.has_formulas
        self.has_many_parameters = bound.has_conditions and len(self.free) > MOST_FOLLOWED
        self.most_expanded = _MOST_EXPANDED if bound.has_conditions else np.inf
        self.has_inexact_likelihood = causes.has_causes_on_intervals(self) or has_own_family(self)
        self.never_exponentiated = [n for n in self.free if bound.argument_of(n) in self.argument_units]

    def log_likelihood_at(self, x: Coordinates) -> np.ndarray:
        return self.likelihood(x)

    def log_prior_at(self, x: Coordinates) -> np.ndarray:
        """Batch effects are left out: their distribution is part of the model, and no choice of prior."""
        return np.asarray(sum(self.transform.log_priors_at(x)))

    # Quantities.

    def quantities(self, of: QuantitiesLike) -> list[Quantity]:
        return as_quantities(self.model, of)

    def reported(self, x: Coordinates) -> dict[str, Any]:
        """The parameters, weights and coefficients; not the centred ones by which a formula is fitted."""
        formulas = self.model.design.linear
        inner = {name for linear in formulas for name in (linear.first, *linear.slopes)}
        values = {name: value for name, value in self.values(x).items() if name not in inner}
        return values | {quantity.name: quantity(x).value for quantity in self.quantities(None)}

    def why_infinite(self, quantity: Quantity) -> str:
        """A B-life is infinite where the prior lets a smaller share than its own be able to fail."""
        if quantity.kind != "quantile" or not quantity.may_be_infinite:
            return ""
        weight = self.transform.bounds.get(self.model.base.weight)
        too_few = weight is None or weight.low < quantity.argument
        return "the share of units that ever fail may be too small" if too_few else ""

    # What the target was made from.

    @cached_property
    def model_notes(self) -> list[str]:  # type: ignore[override]
        formulas = self.model.design.linear
        return list(dict.fromkeys(note for linear in formulas for note in linear.notes))

    @cached_property
    def data_notes(self) -> list[str]:  # type: ignore[override]
        """What was assumed in reading the data, and what they hold that the model ignores."""
        return [*self.data.notes, *unused_columns(self)]

    def notes_at(self, x: Coordinates) -> list[str]:
        return below_zero.notes(self, x)

    def describe_model(self) -> dict[str, Any]:
        return {
            **self.model.description(),
            "priors": self.model.prior_texts(),
            "resolved_priors": self.resolved_priors(),
        }

    def describe_data(self) -> dict[str, Any]:
        return {"data": self.data.summary(), **self.data.source.selection}

    # The priors.

    @cached_property
    def bounds(self) -> Mapping[str, Support]:
        return dict.fromkeys(self.effects, REAL) | self.transform.bounds

    def log_prior_mass(self) -> float:
        return log_prior_mass(self)

    def has_normal_prior(self, name: str) -> bool:
        prior = self.model.priors[name]
        return isinstance(prior, Weak | Normal | Between) and not prior.named

    def widenings(self, factor: float) -> list[Widening]:
        return default_priors.widenings(self, factor)

    def prior_options(self, quantity: Quantity | None) -> list[str]:
        return default_priors.options(self, quantity)

    @property
    def why_not_smooth(self) -> str:  # type: ignore[override]
        cut = [self.priors[axis.name] for axis in self.transform.axes if axis.anchor and axis.narrowed]
        return f"An expansion about the mode cannot see the bounds of {cut[0]}." if cut else ""

    def default_prior_notes(self, mode: Mode) -> list[str]:
        return default_priors.notes(self, mode)

    # The shape of the posterior.

    @cached_property
    def leading_axis(self) -> int:  # type: ignore[override]
        """A shape leads, if there is one."""
        powers = [self.time_units[name].power for name in self.free]
        return int(np.argmin(np.abs(powers) + [name in self.slopes for name in self.free]))

    @cached_property
    def shape_axes(self) -> list[int]:
        """The parameters with no unit of time, other than slopes: shapes, spreads and weights."""
        return [
            j
            for j, axis in enumerate(self.transform.axes)
            if axis.name not in self.slopes and not (self.time_units[axis.name].power or axis.time_scale)
        ]

    def is_on_one_axis(self, name: str) -> bool:
        return any(axis.name == name and not (axis.follows or axis.after) for axis in self.transform.axes)

    def curvature(self, flat: bool, scaled: bool = False) -> Curvature | None:
        return Curvature(self, flat, scaled) if self.has_many_parameters else None

    def ridge_basis(self, mode: Mode, named: frozenset[str]) -> np.ndarray:
        return ridge_basis(self, mode, named)

    def search_starts(self, flat: bool) -> int:
        return 12 if flat and self.ends and not self.may_have_many_modes else super().search_starts(flat)

    def review_search(self, peaks: Search, flat: bool) -> Search:
        if self.effects and peaks.modes and self.has_many_parameters and not self.may_have_many_modes:
            searches.centre_effects(self, peaks.modes[0])
            (peaks,) = first_searches([self], flat)
        if self.condensed and not searches.condenses_well(self, peaks, flat):
            self.likelihood = self.full_likelihood
            (peaks,) = search([self], flat)
        if self.ends and not peaks.modes:
            at_limits = searches.search_at_limits(self, peaks.stray_value) if flat else None
            peaks = at_limits or edges.mode_on_corner(self, peaks.stray, flat) or peaks
        return peaks

    def collapsed(self, points: np.ndarray) -> np.ndarray:
        return degenerate.collapsed(self, points)

    def independent_groups(self) -> list[IndependentGroup]:
        groups = [
            IndependentGroup(name, LifetimeTarget(model, data), parameters)
            for name, model, data, parameters in plain_groups(self)
        ]
        # Alone, a group's anonymous components would be put in order, which is another posterior.
        return [] if any(group.target.ordering for group in groups) else groups

    # Stacks.

    @property
    def structure(self) -> Hashable:
        return self.model, self.likelihood.kinds, self.transform.axes, self.separable

    @classmethod
    def stack(cls, members: Sequence[LifetimeTarget]) -> Density:
        return _LifetimeStack(members)

    # Checks, and the words for what they find.

    @property
    def circumstances(self) -> str:  # type: ignore[override]
        return refusals.circumstances(self) or rounding_circumstances(self)

    @property
    def one_sided_data(self) -> NoFailures | None:  # type: ignore[override]
        return None if self.sample_size else NoFailures(self)

    def model_with_maximum(self) -> str:
        """The generalised gamma nears the lognormal as k grows, and its inverse carries on beyond it."""
        model, other = self.model, "inverse(generalised-gamma)"
        if model.name != "generalised-gamma" or model.fixed or model.hyperparameters:
            return ""
        inverse = Specification(other, shared=model.shared, **model.structure.description())
        peaks = Problem(LifetimeTarget(inverse, self.data)).likelihood_search
        return other if peaks.modes and peaks.stray_value <= peaks.modes[0].value + 1e-3 else ""

    def check_proper(self) -> None:
        edges.check_ties(self)
        degenerate.check_components(self, lambda *alone: Problem(LifetimeTarget(*alone)).require_proper())

    def likelihood_doubt(self, peak: Mode, flat: bool) -> str:
        transform = self.flat_transform if flat else self.transform
        return formula_doubt(self, transform, peak) or causes.cause_doubt(self, transform, peak)

    def irregularity(self, point: np.ndarray, flat: bool) -> str:
        return edges.irregularity(self, self.flat_transform if flat else self.transform, point)

    def refuse_unbounded(self, heading: str) -> InputError:
        return refusals.unbounded(self, heading)

    # Methods that need more than the densities.

    def why_no_bootstrap(self, resampling: Any) -> str:
        from lifebayes.inference.lifetimes.bootstrap import refusal

        return refusal(self, resampling, other_methods(self))

    def bootstrap(self, resampling: Any, peak: Mode, objective: Callable[[Any], Any]) -> Any:
        from lifebayes.inference.lifetimes.bootstrap import Bootstrap

        return Bootstrap(self, peak, resampling, objective, other_methods(self))

    # For samplers. What they import is slow to load.

    def whitened_density(self, centre: np.ndarray, frame: np.ndarray) -> WhitenedDensity:
        from lifebayes.models.joint.sampler_model import FusedDensity

        return FusedDensity(self, centre, frame)

    def pymc_view(self) -> PymcView:
        from lifebayes.inference.lifetimes.pymc_view import LifetimePymcView

        return LifetimePymcView(self)

    def observed_data(self) -> dict[str, np.ndarray]:
        return {"lifetime": np.where(self.data.failed, self.data.upper, self.data.lower)}

    def pointwise_log_likelihood(self, x: Coordinates) -> dict[str, np.ndarray]:
        """As in `Model.to_pymc`, a row's log-likelihood is that of all the units that it counts."""
        return {"lifetime": self.by_row(x) * self.data.count}
