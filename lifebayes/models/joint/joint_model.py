"""A model and a data set together: the unnormalised posterior density that every method works on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.errors import InputError
from lifebayes.models.binding import bind
from lifebayes.models.bound import BoundModel
from lifebayes.models.design.columns import typed_columns
from lifebayes.models.design.design import Locator
from lifebayes.models.design.predictors import CENTRE
from lifebayes.models.distributions.curves.curves import Coordinates, Curves
from lifebayes.models.distributions.curves.units import time_units
from lifebayes.models.distributions.nodes.distribution import FAILURES
from lifebayes.models.distributions.nodes.mixture import Mixture
from lifebayes.models.joint.defaults import resolve, typical
from lifebayes.models.joint.likelihood import Likelihood
from lifebayes.models.joint.log_posterior import LogPosterior
from lifebayes.models.joint.signed import bulk
from lifebayes.models.joint.thresholds import free_ends
from lifebayes.models.joint.transform import Effects, Transform
from lifebayes.models.priors.anchor import OnQuantity
from lifebayes.models.priors.standard import Beta, Prior, Uniform, Weak
from lifebayes.models.specification import Specification
from lifebayes.models.symbolic.support import REAL


class JointModel(LogPosterior):
    """A lifetime model and its data, with the likelihood, the priors and the transform that they make.

    - `model` is bound to `data`, and `groups` holds the data's rows, grouped by kind and label.
    - `priors` are what the model's priors come to on these data. Batch effects have none.
    - `placements` say where the data put each parameter, and `time_units` how it changes with time's unit.
    - `after` gives, for each parameter that is held above another to tell components apart, that other.
    - `curves` are those of a unit on test in the design's first cell, and `log_time` is a typical log age.
    """

    def __init__(self, model: Specification | BoundModel, data: Lifetimes) -> None:
        if not isinstance(data, Lifetimes):
            raise InputError("The data must be Lifetimes. Make them with lb.read(...) or lb.Lifetimes(...).")
        data = typed_columns(model.structure, data)
        model = bind(model, data)
        self.model, self.data = model, data
        if not model.free:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave one free.")
        self.distribution, self.free, self.fixed = model.distribution, model.free, model.fixed_coordinates
        self.supports = {name: model.supports[name] for name in model.free}
        self.ends = free_ends(model, data)
        self._by_row = Likelihood.of(model, data)
        self.groups, self.curves = self._by_row.groups, self.curves_in(0)
        merged = [group.merged() for group in self.groups]
        # With very many distinct times, `likelihood` sums a few stand-ins; the methods verify that it may.
        self.likelihood = self.full_likelihood = self._by_row.over(merged)
        if not self.ends and not model.has_steps:
            few = self._by_row.over([group.condensed() for group in merged])
            self.likelihood = few if few.rows < self.full_likelihood.rows else self.full_likelihood
        self.log_time = typical(self.groups)[0]
        limits = {end.parameter: end.limits for end in self.ends}
        self.priors, self.placements, self.time_units = resolve(model, data, self.groups, limits)
        self.after = self._ordering()
        for later, earlier in self.after.items():
            self.placements[later] = self.placements[later]._replace(after=earlier)
        self.transform = Transform(self.priors, self.placements, self._effects())

    def _effects(self) -> list[Effects]:
        """Where each term's batch effects, and their spread, lie among the free parameters."""
        blocks = []
        for batches in self.model.design.batches:
            first, is_free = self.free.index(batches.parameters[0]), batches.spread in self.free
            spread = self.free.index(batches.spread) if is_free else None
            places = slice(first, first + len(batches.parameters))
            information = batches.failures / self.argument_units.get(batches.argument, 1.0) ** 2
            blocks.append(Effects(places, spread, self.fixed.get(batches.spread, 0.0), information))
        return blocks

    @cached_property
    def argument_units(self) -> dict[str, float]:
        """A typical change of each argument whose coordinate has a unit, as a normal's mu has.

        Any other coordinate is a logarithm, a logit or a pure number, for which a typical change is 1.
        """
        base = self.model.base
        return {
            names[local]: bulk(self.groups).spread ** unit.power
            for family, names in zip(base.families, base.names, strict=True)
            if family.signed
            for local, unit in time_units(family).items()
            if unit.power and family.parameters[local] == REAL
        }

    def resolved_priors(self) -> dict[str, str]:
        """What each stated prior came to, under the name by which its parameter is reported."""
        texts = {
            name: str(prior.law if isinstance(prior, OnQuantity) else prior)
            for name, prior in self.priors.items()
        }
        for linear in self.model.design.linear:
            for name, fitted in zip(linear.coefficients, [linear.first, *linear.slopes], strict=True):
                if name != fitted and isinstance(self.model.priors[fitted], Weak):
                    texts[name] = texts[fitted] + (CENTRE if fitted == linear.first else " when standardised")
                elif isinstance(self.priors.get(fitted), OnQuantity):
                    texts[name] = texts[fitted] + " in a typical batch" * bool(linear.batches)
        return self.model.prior_texts({name: texts.get(name, p) for name, p in self.model.stated.items()})

    def locate(self, cell: int) -> Locator:
        """The map from the parameters to the arguments of the distribution on test, in one cell."""
        return Locator.of(self._by_row.weights, cell)

    def curves_in(self, cell: int) -> Curves:
        """The curves of a unit on test in one cell, as functions of the parameters' coordinates."""
        return self.locate(cell).curves(Curves(self.distribution))

    @cached_property
    def cell(self) -> np.ndarray:
        """The number of each row's cell, that is, of its set of conditions. Shaped (row,)."""
        return self.model.cell_of_rows(self.data)

    @cached_property
    def flat_transform(self) -> Transform:
        """The transform that ignores the priors and their bounds, for maximum likelihood."""
        return Transform(dict.fromkeys(self.priors, Uniform()), self.placements)

    @cached_property
    def by_default(self) -> Sequence[str]:
        """The parameters whose prior is a default, which the user did not choose."""
        return [name for name in self.priors if self.model.has_default(name)]

    @cached_property
    def separable(self) -> bool:
        """Whether the tails are known to lie along the axes, as for rates with labelled failures."""
        return len(self.free) == 1 or not (self.couples_components or self.model.rates is None)

    @cached_property
    def couples_components(self) -> bool:
        """Whether some row, other than a survivor, hangs on more than one component."""
        if self.distribution.is_nested:
            return True
        alone = ("failure", "left", "interval") if self.distribution.is_mixture else ("failure",)
        plain = ("survivor",) if self.distribution.is_mixture else ("survivor", "entry")
        coupling = (g for g in self.groups if g.kind not in plain and not (g.component and g.kind in alone))
        return self.model.components > 1 and any(coupling)

    @property
    def condensed(self) -> bool:
        """Whether `likelihood` sums a few stand-in rows in place of the many of `full_likelihood`."""
        return self.likelihood is not self.full_likelihood

    @cached_property
    def improper(self) -> list[str]:
        """The parameters whose priors have infinite mass, or are not shown to have a finite one."""
        bounds = self.transform.bounds
        return [name for name, prior in self.priors.items() if not prior.is_proper(bounds[name])]

    @cached_property
    def has_unlabelled_failures(self) -> bool:
        """Whether the components can trade failures, so that the posterior may have many modes."""
        labels = {group.component for group in self.groups if group.kind in FAILURES}
        pinned = self.distribution.is_series and len(labels) > self.model.components
        return self.distribution.uses_labels and 0 in labels and not pinned

    def _ordering(self) -> dict[str, str]:
        """Put in increasing order, by one parameter, the components that nothing else tells apart."""
        labelled = {group.component - 1 for group in self.groups}
        anonymous = [k for k in self.distribution.failing if k not in labelled]
        if len(anonymous) < 2 or self.model.has_conditions or self.model.keys:
            return {}
        alike: dict[Any, list[str]] = {}
        for k in anonymous:
            names, weight = self.distribution.names[k].values(), self._weight_prior(k)
            unshared = [name for name in names if name in self.free and name not in self.distribution.shared]
            if unshared and weight is not None:
                settings = tuple(
                    self.model.fixed[n] if n in self.fixed else _without_names(self.priors[n], names)
                    for n in names
                )
                key = min(
                    unshared,
                    key=lambda name: (self.time_units[name].per is not None, not self.time_units[name].power),
                )
                kind = self.distribution.parent(k), self.distribution.families[k], settings, weight
                alike.setdefault(kind, []).append(key)
        return {later: earlier for names in alike.values() for earlier, later in itertools.pairwise(names)}

    def _weight_prior(self, k: int) -> float | None:
        """A number that two branches of one node share if their weights can be exchanged a priori."""
        mixture = self.distribution.parent(k)
        if not isinstance(mixture, Mixture):
            return 1.0
        if all(stick in self.fixed for stick in mixture.sticks):
            return round(float(self.curves.components[k].log_weight(self.named([0.0] * len(self.free)))), 9)
        betas: list[Any] = [self.priors.get(stick) for stick in mixture.sticks]
        if len(betas) == 1 and isinstance(betas[0], Uniform) and sum(betas[0].support) == 1:
            return 1.0
        concentrations = self._concentrations(mixture.sticks)
        return concentrations[mixture.place_of(k)] if concentrations else None

    @cached_property
    def dirichlet(self) -> list[float] | None:
        """The concentrations, if the priors of a plain mixture's weights amount to a Dirichlet prior."""
        return self._concentrations(self.distribution.sticks) if self.distribution.is_mixture else None

    def _concentrations(self, sticks: Iterable[str]) -> list[float] | None:
        """The Dirichlet prior's concentrations, if the beta priors of these sticks amount to one."""
        betas: list[Any] = [self.priors.get(stick) for stick in sticks]
        if not betas or not all(isinstance(prior, Beta) and not prior.named for prior in betas):
            return None
        consistent = all(math.isclose(stick.b, rest.a + rest.b) for stick, rest in itertools.pairwise(betas))
        return [*(prior.a for prior in betas), betas[-1].b] if consistent else None

    def by_row(self, x: Coordinates) -> np.ndarray:
        """One unit's log-likelihood for each row of the data, along a new last axis."""
        return self._by_row.by_row(x, len(self.data))


def _without_names(prior: Prior, names: Iterable[str]) -> str:
    """A prior as text, in which a component's own parameters are known by their places."""
    text = str(prior)
    for place, name in enumerate(names):
        text = text.replace(name, f"#{place}")
    return text
