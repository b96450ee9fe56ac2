"""`Specification`: what the user said of a model, checked as far as it can be without the data."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from lifebayes._spelling import spell_number, unknown
from lifebayes.errors import InputError
from lifebayes.models.design.structure import FormulasLike, StepsLike, Structure, split_key
from lifebayes.models.distributions.curves.population import KnownPopulation
from lifebayes.models.distributions.families.lookup import find_distribution
from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.priors.standard import Prior, Uniform, Weak
from lifebayes.models.specification.assignment import (
    EVERY,
    Assignment,
    PriorsLike,
    assign,
    check_prior,
    default_assignment,
    default_prior,
)
from lifebayes.models.specification.keys import members, quantity_key
from lifebayes.models.specification.outline import Outline, check_value
from lifebayes.models.specification.text import ModelText, read_model_text, write_model_text
from lifebayes.models.symbolic.support import Support

__all__ = ["EVERY", "PriorsLike", "Specification", "check_prior", "check_value"]


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """A distribution with its groups, formulas, steps, fixed values and priors. `Model` is its public face.

    It never changes. Parameters that hang on the data's levels are known only to the `BoundModel` that
    `bind` makes; here `fixed` and `priors` keep what was said of them, under keys such as `scale[lot=A]`.
    """

    outline: Outline
    distribution: Distribution  # of a life on test, which differs from `base` under step-stress
    shared: tuple[str, ...]  # the arguments that components or groups have in common
    fixed: dict[str, float]
    assignment: Assignment

    def __init__(
        self,
        family: str | Declaration | Sequence[str | Declaration],
        fixed: Mapping[str, float] | None = None,
        priors: PriorsLike = None,
        *,
        shared: str | Iterable[str] = (),
        by: str | Iterable[str] | None = None,
        formulas: FormulasLike = None,
        steps: StepsLike = None,
        families: Declaration | Iterable[Declaration] = (),
    ) -> None:
        declared = [families] if isinstance(families, Declaration) else list(families)
        is_declared = any(family == candidate.name for candidate in declared)
        text = ModelText(family, {}) if is_declared else read_model_text(family)
        shared = tuple(dict.fromkeys(text.joined("shared", [shared] if isinstance(shared, str) else shared)))
        by, formulas, steps = map(text.joined, ("by", "formulas", "steps"), (by, formulas, steps))
        name, base = _find_base(text.family, shared, declared, has_groups=bool(by))
        outline = Outline(name, base, Structure(base, by, formulas, steps, shared, fixed or ()))
        distribution = outline.structure.with_steps(base)
        values = outline.checked_values(fixed or {}, {}, outline.supports)
        defaults = default_assignment(outline, values)
        assignment = assign(outline, values, defaults, priors)
        vars(self).update(
            outline=outline._replace(in_priors=frozenset(assignment.hyperparameters)),
            distribution=distribution,
            shared=tuple(dict.fromkeys(base.shared + shared)),
            fixed=values,
            assignment=assignment,
        )

    def _replace(self, **changes: Any) -> Specification:
        other = object.__new__(Specification)
        vars(other).update({field.name: getattr(self, field.name) for field in fields(self)} | changes)
        return other

    @property
    def name(self) -> str:
        """The family or combination of families, as text."""
        return self.outline.name

    @property
    def base(self) -> Distribution:
        """The distribution of a life at constant conditions."""
        return self.outline.base

    @property
    def structure(self) -> Structure:
        return self.outline.structure

    @property
    def components(self) -> int:
        return len(self.base.families)

    @property
    def priors(self) -> dict[str, Prior]:
        return self.assignment.priors

    @cached_property
    def parameter_priors(self) -> dict[str, Prior]:
        """The priors under parameters' own keys, for binding to start from.

        A time scale that gives way to a quantity has the default here, and a joint prior stands under each
        of its parameters.
        """
        priors = default_assignment(self.outline, self.fixed).priors
        for key, prior in self.priors.items():
            priors |= {name: prior for name in members(key) if not quantity_key(self.outline, name)}
        return priors

    @property
    def default_weights(self) -> frozenset[str]:
        """The weights for which the user gave no prior."""
        return self.assignment.default_weights

    @property
    def hyperparameters(self) -> list[str]:
        """The parameters that enter through priors alone."""
        return list(self.assignment.hyperparameters)

    @cached_property
    def supports(self) -> dict[str, Support]:
        """The ranges of the arguments, of the batch effects' spreads, and of the hyperparameters."""
        return self.outline.supports | self.assignment.hyperparameters

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.supports)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.supports if name not in self.fixed)

    @cached_property
    def fixed_coordinates(self) -> dict[str, Any]:
        """The coordinates of those fixed values that do not await the data."""
        supports = self.supports
        return {name: supports[name].coordinate(v) for name, v in self.fixed.items() if name in supports}

    @property
    def settable(self) -> list[str]:
        """The plain names under which a value or a prior may be given: the parameters and the weights."""
        wholes = [mixture.weight for mixture in self.base.mixtures]
        return list(dict.fromkeys([*self.parameters, *self.base.weights, *wholes]))

    def is_indirect_key(self, text: str) -> bool:
        """Whether the text is the key of a prior on a quantity, or on several parameters at once."""
        names = members(text)
        is_joint = len(names) > 1 and all(map(self.concerns, names))
        return is_joint or quantity_key(self.outline, text) is not None

    def concerns(self, key: str) -> bool:
        """Whether a key for a value or a prior, given to several models at once, is meant for this one."""
        if len(names := members(key)) > 1:
            return all(map(self.concerns, names))
        if quantity_key(self.outline, key):
            return True
        argument, formulas = split_key(key)[0], self.structure.formulas
        if term := re.sub(r"\s|\[.*?\]", "", key).partition(":")[2]:
            return key in self.supports or (
                argument in formulas
                and (term in (EVERY, "intercept") or term in "".join(formulas[argument].text.split()))
            )
        if "[" in key:
            return argument in self.structure.copied
        return key in (EVERY, *self.settable) and key not in formulas

    def with_priors(self, priors: PriorsLike) -> Specification:
        """A copy with these priors in place of the present ones; others stay."""
        assignment = assign(self.outline, self.fixed, self.assignment, priors)
        outline = self.outline._replace(in_priors=frozenset(assignment.hyperparameters))
        return self._replace(outline=outline, assignment=assignment)

    def with_default_priors(self, weights_too: bool = True) -> Specification:
        """A copy in which each parameter of the distribution has its default prior."""
        kept = [*self.hyperparameters, *(() if weights_too else self.base.sticks)]
        defaults = {key: default_prior(self.base, key) for key in self.priors if key not in kept}
        return self.with_priors(defaults)

    def with_default_weights(self, names: Iterable[str]) -> Specification:
        """A copy in which the priors of just these weights count as the library's choice."""
        return self._replace(assignment=self.assignment._replace(default_weights=frozenset(names)))

    def with_earlier_weak(self, version: int) -> Specification:
        """The model with the default priors of files of format 1 or 2; itself, if they are today's."""
        if version > 2 or (version == 2 and not self.base.shares_that_can_fail):
            return self
        earlier: dict[str, Prior] = {n: Weak(version) for n, prior in self.priors.items() if prior == Weak()}
        earlier |= dict.fromkeys(self.default_weights, Uniform())
        return self.with_priors(earlier).with_default_weights(self.default_weights)

    def without_design(self, fixed: Mapping[str, float], priors: Mapping[str, Prior]) -> Specification:
        """A plain model of the same distribution, with a value or a prior for each of its arguments."""
        return self._replace(
            outline=self.outline._replace(structure=Structure(self.base)),
            distribution=self.base,
            fixed=dict(fixed),
            assignment=Assignment(dict(priors), {}, self.default_weights),
        )

    def require_plain(self) -> None:
        if self.structure.predicted:
            raise InputError(
                "This model has a distribution for each set of conditions, not one. Use a model with no "
                "groups, formulas or steps; a Study simulates from one that has them."
            )

    def at(self, /, **values: float) -> KnownPopulation:
        """The distribution with the free parameters at these values: its curves, and draws from it."""
        self.require_plain()
        known = self.outline.checked_values(values, self.fixed, self.supports)
        if missing := [name for name in self.base.supports if name not in known]:
            raise InputError(f"No value is given for {', '.join(missing)}. Give one for each free parameter.")
        return KnownPopulation(
            self.base, {n: self.supports[n].coordinate(v) for n, v in known.items()}, known
        )

    @property
    def title(self) -> str:
        """The model's name and structure, in text that reads back: weibull; scale ~ log(volts); by=lot."""
        return write_model_text(self.name, self.structure, self.shared)

    def description(self) -> dict[str, Any]:
        """The model as it was given, in plain values."""
        about = {"model": self.name, "fixed": dict(self.fixed), "shared": list(self.shared)}
        return about | self.structure.description()

    def __repr__(self) -> str:
        parts = [f"{key}={value}" for key, value in self.structure.description().items()]
        parts += [f"{name}={spell_number(value)}" for name, value in self.fixed.items()]
        parts += [f"{name} ~ {prior}" for name, prior in self.priors.items()]
        return f"Model({self.name}: {', '.join(parts)})"


def _find_base(
    family: Any, shared: tuple[str, ...], declared: Sequence[Declaration], has_groups: bool
) -> tuple[str, Distribution]:
    """The model's name, and the distribution whose components have the `shared` arguments in common."""
    among_components = shared
    if has_groups:  # groups share any argument; components share one that several of them have
        unshared = find_distribution(family, (), declared)[1]
        among_components = tuple(name for name in shared if components_can_share(unshared, name))
    name, base = find_distribution(family, among_components, declared)
    for argument in set(shared) - set(base.supports):
        raise unknown(f"{name} parameter", argument, base.supports)
    return name, base


def components_can_share(base: Distribution, name: str) -> bool:
    """Whether two or more of the components have a parameter of this name."""
    return sum(name in family.parameters for family in base.families) > 1
