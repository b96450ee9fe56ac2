"""A model's distribution, structure, fixed values and priors, checked against each other."""

from __future__ import annotations

import copy
import graphlib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lifebayes._spelling import parse_number, spell_number, unknown
from lifebayes.errors import InputError
from lifebayes.models.design.conditions import find_name
from lifebayes.models.design.structure import FormulasLike, StepsLike, Structure, spell_steps
from lifebayes.models.distributions.curves.population import Population
from lifebayes.models.distributions.curves.units import Rate, rate_form
from lifebayes.models.distributions.families.lookup import find_distribution
from lifebayes.models.distributions.nodes.formulas import Declaration
from lifebayes.models.priors.standard import (
    Beta,
    Dirichlet,
    Jeffreys,
    Prior,
    Uniform,
    Weak,
    as_prior,
    is_even,
)
from lifebayes.models.symbolic.support import POSITIVE, REAL, Support

if TYPE_CHECKING:
    from lifebayes.models.design.design import Design

PriorsLike = Mapping[str, Prior | str] | Prior | str | None
EVERY = "*"


class Specification:
    """What the library knows of a model. `Model` is its public face.

    `base` is the distribution of a life at constant conditions, and `distribution` that of a life on test,
    which differs under step-stress. `supports` lists the parameters. Where some hang on the data's levels,
    they are known only once `bind` has made a copy with a `design`; until then `fixed` and `priors` keep
    what was said of them, under keys such as `scale[lot=A]` and `scale:*`.
    """

    design: Design | None = None
    component_names: tuple[str, ...] = ()  # as the data call them
    default_weights: frozenset[str] = frozenset()  # the weights for which the user gave no prior
    stated: dict[str, Prior]  # the priors, by the names under which their parameters are reported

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
        own = [families] if isinstance(families, Declaration) else list(families)
        common = self._given_shared = (shared,) if isinstance(shared, str) else tuple(dict.fromkeys(shared))
        if by:  # groups share any argument; components share one that several of them have
            parts = find_distribution(family, (), own)[1].families
            common = tuple(name for name in common if sum(name in part.parameters for part in parts) > 1)
        self.name, self.base = find_distribution(family, common, own)
        for name in set(self._given_shared) - set(self.base.supports):
            raise unknown(f"{self.name} parameter", name, self.base.supports)
        self.structure = Structure(self.base, by, formulas, steps, self._given_shared, fixed or ())
        self.distribution = self.structure.with_steps(self.base)
        self.supports = self.base.supports | dict.fromkeys(self.structure.spreads, POSITIVE)
        self.fixed: dict[str, float] = self._checked(fixed or {}, {})
        self.priors: dict[str, Prior] = {
            f"{name}:*" if name in self.structure.formulas else name: Weak()
            for name in self.supports
            if name not in self.fixed
        }
        self.default_weights = frozenset(self.base.sticks) & frozenset(self.priors)
        self.priors |= {name: self._default(name) for name in self.base.sticks if name in self.priors}
        self.assign(priors)

    def settle(self, unbound: Specification | None = None) -> None:
        """Work out again all that follows from `supports`, `fixed` and `priors`."""
        self._unbound = unbound
        self.parameters = tuple(self.supports)
        self.free = tuple(name for name in self.supports if name not in self.fixed)
        self.fixed_coordinates = {
            name: self.supports[name].coordinate(value)
            for name, value in self.fixed.items()
            if name in self.supports
        }
        self.stated = self.stated if unbound else self.priors
        vars(self).pop("rates", None)

    @property
    def unbound(self) -> Specification:
        return self._unbound or self

    @property
    def shared(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.base.shared + self._given_shared))

    @property
    def components(self) -> int:
        return len(self.base.families)

    @property
    def has_limited_failures(self) -> bool:
        """Whether it holds an `X+never`, whose weight is a share that can fail."""
        return bool(self.base.shares_that_can_fail)

    def _default(self, name: str) -> Prior:
        """A parameter's default prior. That of a weight is uniform, unless it is a share that can fail."""
        is_weight = name in self.base.sticks and name not in self.base.shares_that_can_fail
        return Uniform() if is_weight else Weak()

    def has_default(self, name: str) -> bool:
        """Whether this free parameter's prior is the library's choice, and not the user's."""
        prior, argument = self.priors[name], name.partition("[")[0]
        return isinstance(prior, Weak) or (prior == Uniform() and argument in self.default_weights)

    @property
    def hyperparameters(self) -> list[str]:
        """The parameters that enter through priors alone."""
        known = {*self.base.supports, *self.structure.spreads}
        return [name for name in self.unbound.supports if name not in known]

    def with_priors(self, priors: PriorsLike) -> Specification:
        """A copy with these priors in place of the present ones; others stay."""
        other = copy.copy(self.unbound)
        other.assign(priors)
        return other

    def without_design(self, fixed: Mapping[str, float], priors: Mapping[str, Prior]) -> Specification:
        """A plain model of the same distribution, with these fixed values and priors."""
        plain = copy.copy(self.unbound)
        plain.structure = Structure(self.base, None, None, None, (), ())
        plain.distribution, plain.supports = self.base, dict(self.base.supports)
        plain.fixed, plain.priors = dict(fixed), dict(priors)
        plain.settle()
        return plain

    def with_earlier_weak(self, version: int) -> Specification:
        """The model with the default priors of files of format 1 or 2; itself, if they are today's."""
        if version > 2 or (version == 2 and not self.has_limited_failures):
            return self
        earlier: dict[str, Prior] = {n: Weak(version) for n, prior in self.priors.items() if prior == Weak()}
        other = self.with_priors(earlier | dict.fromkeys(self.default_weights, Uniform()))
        other.default_weights = self.default_weights
        return other

    def with_default_priors(self, weights_too: bool = True) -> Specification:
        kept = [*self.hyperparameters, *(() if weights_too else self.base.sticks)]
        defaults = {n: self._default(n) for n in self.unbound.priors}
        return self.with_priors({name: prior for name, prior in defaults.items() if name not in kept})

    def require_plain(self) -> None:
        if self.structure.predicted:
            raise InputError(
                "This model has a distribution for each set of conditions, not one. Use a model with no "
                "groups, formulas or steps; a Study simulates from one that has them."
            )

    def at(self, /, **values: float) -> Population:
        """The distribution with the free parameters at these values: its curves, and draws from it."""
        self.require_plain()
        known = self._checked(values, self.fixed)
        if missing := [name for name in self.base.supports if name not in known]:
            raise InputError(f"No value is given for {', '.join(missing)}. Give one for each free parameter.")
        return Population(self.base, {n: self.supports[n].coordinate(v) for n, v in known.items()}, known)

    @property
    def title(self) -> str:
        """Its name and structure as `compare` takes them: weibull; scale ~ log(volts); by=lot."""
        structure = self.structure
        parts = [f"{name} ~ {formula.text}" for name, formula in structure.formulas.items()]
        parts += [f"by={column}" for column in structure.by] + [
            f"share={n}" for n in self.shared if structure.by
        ]
        return "; ".join(
            [
                self.name,
                *parts,
                *(f"steps={text}" for text in spell_steps(structure.description().get("steps", {}))),
            ]
        )

    def description(self) -> dict[str, Any]:
        """The model as it was given, in plain values."""
        given = self.unbound
        about = {"model": self.name, "fixed": dict(given.fixed), "shared": list(self.shared)}
        return about | self.structure.description()

    def __repr__(self) -> str:
        parts = [f"{key}={value}" for key, value in self.structure.description().items()]
        parts += [f"{name}={spell_number(value)}" for name, value in self.unbound.fixed.items()]
        parts += [f"{name} ~ {prior}" for name, prior in self.unbound.priors.items()]
        return f"Model({self.name}: {', '.join(parts)})"

    def _awaits_data(self, name: str) -> bool:
        """Whether the name is of a copy or a coefficient, which `bind` will check."""
        argument, mark = re.match(r"([^\[:]*)(.?)", name).groups()  # type: ignore[union-attr]
        if mark == ":" and not name.startswith(f"{argument}:sd("):
            return argument in self.structure.formulas
        return mark == "[" and argument in self.structure.copied

    def _spelt(self, name: str) -> str:
        return find_name("parameter", name, self.structure.spreads) if ":sd(" in name else name

    def _checked(self, values: Mapping[str, Any], known: Mapping[str, float]) -> dict[str, float]:
        """`known` and `values` together, with the later weights turned into shares of the stick."""
        numbers = {self._spelt(n): parse_number(value, f"the value of {n}") for n, value in values.items()}
        later = {name: numbers.pop(name) for name in list(numbers) if self._awaits_data(name)}
        found = {**known, **numbers}
        for mixture in self.base.mixtures:
            found = mixture.with_sticks(found)
        for name, value in found.items():
            if name not in self.supports:
                raise unknown(f"{self.name} parameter", name, self.supports)
            check_value(name, value, self.supports[name])
        return {name: found[name] for name in self.supports if name in found} | later

    def assign(self, priors: PriorsLike) -> None:
        named = {} if priors is None else priors if isinstance(priors, Mapping) else {EVERY: priors}
        given = self._spread_out({self._spelt(name): as_prior(prior) for name, prior in named.items()})
        old = set(self.supports) - {*self.base.supports, *self.structure.spreads}
        self.supports = {name: support for name, support in self.supports.items() if name not in old}
        merged, self.default_weights = self.priors | given, self.default_weights - set(given)
        self._add_hyperparameters(
            merged, [name for name in merged if name in self.supports or self._awaits_data(name)]
        )
        self.priors = {n: p for n, p in merged.items() if n in given or n in self.supports or n not in old}
        for name, prior in self.priors.items():
            self._check_prior(name, prior)
        try:
            graphlib.TopologicalSorter({name: prior.named for name, prior in self.priors.items()}).prepare()
        except graphlib.CycleError as error:
            circle = " and ".join(dict.fromkeys(error.args[1]))
            raise InputError(
                f"The priors of {circle} go in a circle. Give one of them plain numbers."
            ) from None
        self.settle()

    def _spread_out(self, given: dict[str, Prior]) -> dict[str, Prior]:
        """With a prior for every positive parameter, or for all the weights, given to each by name."""
        distribution = self.base
        if every := given.pop(EVERY, None):
            if isinstance(every, Beta | Dirichlet):
                raise InputError(f"{every} is for a weight. Name it, as in {distribution.weight}={every}.")
            spared = {*every.named, *(self.hyperparameters if hasattr(self, "free") else ())}
            positive = [n for n in self.priors if self.supports.get(n) == POSITIVE and n not in spared]
            given = dict.fromkeys(positive, every) | given
        for mixture in distribution.mixtures:
            sticks = [name for name in mixture.sticks if name not in self.fixed]
            if isinstance(whole := given.get(mixture.weight), Dirichlet):
                a, count = whole.concentrations, len(mixture.branches)
                if len(a) != count:
                    raise InputError(
                        f"{whole} has {len(a)} numbers. Give one for each of {count} components."
                    )
                del given[mixture.weight]
                shares = {v: Beta(a[k], sum(a[k + 1 :])) for k, v in enumerate(mixture.sticks) if v in sticks}
                given = shares | given
            elif len(mixture.sticks) > 1 and is_even(whole):
                given = dict.fromkeys(sticks, given.pop(mixture.weight)) | given
        return given

    def _add_hyperparameters(self, priors: Mapping[str, Prior], names: list[str]) -> None:
        """Make a parameter of each new name in these parameters' priors, and then in those names' own."""
        for name in names:
            for other, must_be_positive in priors[name].named.items():
                if other not in self.supports and not self._awaits_data(other):
                    if other not in priors or isinstance(priors[other], Weak) or not other.isidentifier():
                        raise InputError(
                            f"The prior {priors[name]} names {other!r}, which is not a finite number, and "
                            f"has no prior. Write a number, or give it a prior, as in {other}=gamma(2,1)."
                        )
                    signed = not must_be_positive and not isinstance(priors[other], Jeffreys)
                    self.supports[other] = REAL if signed else POSITIVE
                    names.append(other)
                within = self.supports.get(other, REAL).within(
                    priors[other].support if other in priors else REAL
                )
                if must_be_positive and self.fixed.get(other, within.low) < 0:
                    raise InputError(
                        f"{priors[name]} needs a positive {other}, which can be negative. Name another."
                    )

    def _check_prior(self, name: str, prior: Prior) -> None:
        distribution = self.base
        if name in self.fixed:
            raise InputError(f"{name} is both fixed and given a prior. Drop one of the two.")
        if name in self.structure.formulas:
            raise InputError(
                f"{name} has a formula, so its coefficients take the priors. Name one, as in "
                f"{name}:intercept, or all, as in {name}:*."
            )
        whole = next((m.weight for m in distribution.mixtures if name in (m.weight, *m.weights)), None)
        if isinstance(prior, Dirichlet) or (whole and name not in self.supports):
            raise InputError(
                f"{name} cannot take {prior}. Give a mixture's weights one prior, "
                f"{whole or distribution.weight}=dirichlet(a1,a2,...)."
            )
        if self._awaits_data(name):
            return
        if name not in self.supports:
            raise unknown(f"{self.name} parameter", name, [n for n in self.supports if n not in self.fixed])
        check_prior(name, prior, self.supports[name])

    @cached_property
    def rates(self) -> dict[str, Rate] | None:
        """The free arguments as rates, if each component has at most one, to itself; else None."""
        given, distribution, structure, found = self.unbound, self.base, self.structure, {}
        if structure.formulas or any(prior.named for prior in self.priors.values()):
            return None
        if structure.times and any(family.identity != "exponential" for family in distribution.families):
            return None
        if distribution.is_nested or (structure.by and distribution.sticks):
            return None
        x = dict.fromkeys(given.free, 0.0) | given.fixed_coordinates
        for k, names in enumerate(distribution.names):
            free = [name for name in names.values() if name in given.free]
            unfit = [n for n in free if n in distribution.shared or given.supports[n] != POSITIVE]
            if len(free) > 1 or unfit or set(free) & set(distribution.range_arguments(k)):
                return None
            for name in free:
                if (rate := rate_form(distribution, k, name, tuple(x.items()))) is None or (
                    rate.reversed and not distribution.is_mixture
                ):
                    return None
                found[name] = rate
        return found


def check_value(name: str, value: float, support: Support) -> None:
    if not support.holds(value):
        raise InputError(f"{name} = {value:g} is out of range. Give a value in {support}.")


def check_prior(name: str, prior: Prior, support: Support) -> None:
    if isinstance(prior, Jeffreys) and support.low < 0:
        raise InputError(f"jeffreys is 1/{name}, but {name} can be negative. For a flat prior write uniform.")
    common = support.within(prior.support)
    if not common.low < common.high:
        raise InputError(f"The prior {prior} lies outside {name}'s range, {support}. Choose one within it.")
