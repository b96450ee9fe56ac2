"""`Study`: what a Monte Carlo study is to do, checked before any work starts."""

from __future__ import annotations

import copy
import difflib
import hashlib
import inspect
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lifebayes._spelling import parse_number, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.target import LifetimeTarget
from lifebayes.inference.methods import CLASSICAL, SAMPLERS, as_method, as_resamples, as_sampling, whole
from lifebayes.inference.solution import LossesLike, check_level
from lifebayes.losses.formulas import as_losses, check_sign
from lifebayes.models.binding import bind
from lifebayes.models.design.structure import FormulasLike, StepsLike
from lifebayes.models.distributions.families.family import Family
from lifebayes.models.distributions.families.lookup import with_files
from lifebayes.models.model import Model, face, specify
from lifebayes.models.priors.standard import Prior, as_prior
from lifebayes.models.quantities import (
    ConditionsLike,
    QuantitiesLike,
    as_conditions,
    as_quantities,
    at_conditions,
)
from lifebayes.models.schemes import read_scheme
from lifebayes.models.specification import PriorsLike, Specification
from lifebayes.studies.priors.e_bayes import E_BAYES, hyperpriors_of
from lifebayes.studies.simulation.limits import check_size, read_toml
from lifebayes.studies.simulation.truth import Truth

FORMAT_VERSION = 1


class Cell(NamedTuple):
    """One row of the results, within a scheme."""

    prior: str
    method: str
    loss: str
    quantity: str


class Study:
    """A Monte Carlo study over schemes × priors × methods × losses × quantities. `simulate` runs it.

    `model`, `fixed` and `shared` are as for `Model`, or `model` is one. `truth` has a value for each free
    parameter. `priors` maps a name of your choice to a set of priors, as `Model` takes them. `of` lists the
    quantities. `level` is that of the intervals whose coverage is measured; None leaves them out, which is
    quicker. Unless `labelled` is false, a mixture's failures show their component. `draws` and `chains`
    concern NUTS alone. `bootstrap` is the number of resamples behind bootstrap intervals for `mle` and `mps`.

    `by`, `formulas` and `steps` are as for `Model`. `conditions` lists the groups on test, as "temp=40". Each
    is put under every scheme; or a scheme's text has a part for each, joined by semicolons. `at` gives the
    conditions of the quantities.

    With `e_bayes`, each set of priors that has hyperpriors also gives its E-Bayes estimates, under its name
    followed by ", E-Bayes".
    """

    def __init__(
        self,
        model: Model | str | Family | Sequence[str | Family],
        *,
        truth: Mapping[str, float],
        schemes: str | Scheme | Iterable[str | Scheme],
        fixed: Mapping[str, float] | None = None,
        shared: str | Iterable[str] = (),
        priors: Mapping[str, PriorsLike] | Iterable[Prior | str] | Prior | str | None = None,
        methods: str | Iterable[str] = "nuts",
        losses: LossesLike = None,
        of: QuantitiesLike = None,
        replications: int = 1000,
        seed: int = 1,
        level: float | None = 0.95,
        labelled: bool = True,
        draws: int = 1000,
        chains: int = 4,
        format_version: int = FORMAT_VERSION,
        by: str | Iterable[str] | None = None,
        formulas: FormulasLike = None,
        steps: StepsLike = None,
        conditions: ConditionsLike = None,
        at: ConditionsLike = None,
        bootstrap: int | None = None,
        e_bayes: bool = False,
    ) -> None:
        _check_version(format_version)
        self.replications = whole("replications", replications, 1, 10**7)
        self.seed = whole("seed", seed, 0, 2**63 - 1)
        self.draws, self.chains = as_sampling(draws, chains)
        self.level = None if level is None or level is False else parse_number(level, "the level")
        if self.level is not None:
            check_level(self.level)
        for key, switch in (("labelled", labelled), ("e_bayes", e_bayes)):
            if not isinstance(switch, bool):
                raise InputError(f"{key} is {switch!r}. Write true or false.")
        self.labelled = labelled
        self.schemes = tuple(dict.fromkeys(map(read_scheme, _listed("schemes", schemes))))
        for scheme in self.schemes:
            scheme.check_for_study()
        self.methods = tuple(dict.fromkeys(map(as_method, _listed("methods", methods))))
        self.bootstrap = as_resamples(bootstrap, self.methods)
        if self.bootstrap and self.level is None:
            raise InputError(
                "The bootstrap gives intervals, and the level turns them off. Drop one of the two."
            )
        self.losses = tuple(as_losses(None if losses is None else _listed("losses", losses)))
        if len(set(map(str, self.losses))) < len(self.losses):
            raise InputError("Two losses have the same name. Name each, as in CustomLoss(function, 'name').")
        self.of: Any = of if of is None or isinstance(of, Mapping) else _listed("of", of)
        structure = {"by": by, "formulas": formulas, "steps": steps}
        self.specification = _model(model, _table("fixed", {} if fixed is None else fixed), shared, structure)
        self.model = face(self.specification)
        self.true_model = Truth(
            self.specification, _table("truth", truth), as_conditions(conditions), self.schemes
        )
        self.truth = self.true_model.values
        self.quantities = at_conditions(self.of or self.true_model.reported, at)
        files: list[str] = []
        with_files(model, lambda path: files.append(path) or path)  # type: ignore[func-returns-value]
        self.family_files = [hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in files]
        self.models = _with_each_prior(self.specification, priors)
        averaged = _for_e_bayes(self.models, self.methods) if e_bayes else {}
        self.models, self.e_bayes = self.models | averaged, tuple(averaged)
        self.true_values = self._find_true_values()
        check_size(self.schemes, self.replications, len(self.cells))
        self._check_order()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Study:
        """The study in a TOML file, whose keys are the arguments. A family's file is sought beside it."""
        given = read_toml(path)
        _check_version(given.get("format_version", FORMAT_VERSION))
        keys = inspect.signature(cls).parameters
        for key in given:
            if key not in keys:
                raise unknown(f"key in {path},", key, keys)
        for key, parameter in keys.items():
            if parameter.default is parameter.empty and key not in given:
                raise InputError(f"{path} has no {key}. Add that key, above the first [table].")
        given["model"] = with_files(given["model"], lambda name: str(Path(path).parent / name))
        return cls(**given)

    def __repr__(self) -> str:
        sizes = len(self.schemes), len(self.cells), self.replications
        return "Study({}: {} schemes × {} estimates × {} replications)".format(
            self.specification.name, *sizes
        )

    @property
    def cells(self) -> list[Cell]:
        return [
            Cell(prior, method, str(loss), quantity)
            for prior in self.models
            for method in self.methods
            for quantity in self.true_values
            for loss in self.losses
        ]

    def with_earlier_weak(self, version: int) -> Study:
        """A copy with the default priors of folders of this format."""
        other = copy.copy(self)
        other.models = {label: model.with_earlier_weak(version) for label, model in self.models.items()}
        return other

    def description(self) -> dict[str, Any]:
        """The study in plain values."""
        sampler = (
            {"sampler": {"draws": self.draws, "chains": self.chains}} if {*SAMPLERS} & {*self.methods} else {}
        )
        return {
            **self.specification.description(),
            **({"conditions": self.true_model.conditions} if self.true_model.conditions[0] else {}),
            "truth": dict(self.truth),
            "schemes": list(map(str, self.schemes)),
            "priors": {
                label: {name: str(prior) for name, prior in model.priors.items()}
                for label, model in self.models.items()
            },
            "methods": list(self.methods),
            "losses": list(map(str, self.losses)),
            "of": list(self.true_values),
            "replications": self.replications,
            "seed": self.seed,
            "level": self.level,
            "labelled": self.labelled,
            **sampler,
            **({"bootstrap": self.bootstrap} if self.bootstrap else {}),
            **({"e_bayes": list(self.e_bayes)} if self.e_bayes else {}),
        }

    def _find_true_values(self) -> dict[str, float]:
        true_values, truth = {}, self.true_model
        x, known = truth.coordinates, {*truth.model.fixed, *truth.model.stated, *truth.model.base.supports}
        known |= {name for sums in truth.model.design.coefficients.values() for name in sums}
        for quantity in as_quantities(truth.model, self.quantities):
            if (quantity.uses or set()) - (known - set(truth.model.hyperparameters)):
                raise InputError(f"{quantity.name} is random, so it has no one true value. Ask for another.")
            value = self.truth.get(quantity.parameter or quantity.weight or "")
            value = float(quantity(x).value) if value is None else value
            if not math.isfinite(value):
                raise InputError(
                    f"The true {quantity.name} is not finite, so it has no bias or MSE. "
                    "Ask for another quantity, such as quantile(0.5)."
                )
            true_values[quantity.name] = value
        for model in self.models.values():
            for quantity in as_quantities(bind(model, truth.stand_in), self.quantities):
                positive = quantity.support.low >= 0 or (
                    not quantity.parameter and true_values[quantity.name] > 0
                )
                for loss in self.losses:
                    check_sign(loss, quantity.name, positive)
        return true_values

    def _check_order(self) -> None:
        """Estimates of unlabelled components come in order, and must not be set against the other's truth."""
        if self.labelled or self.specification.components == 1 or self.true_model.model.has_conditions:
            return
        for model in self.models.values():
            for later, earlier in LifetimeTarget(model, Lifetimes(np.arange(1.0, 4))).ordering.items():
                if self.truth[earlier] > self.truth[later]:
                    raise InputError(
                        f"Without labels the components are identified by {earlier} < {later}, but the truth "
                        "has them the other way round. Exchange the two components in truth."
                    )


def _for_e_bayes(models: Mapping[str, Specification], methods: Sequence[str]) -> dict[str, Specification]:
    """The models that have hyperpriors, under the names of their E-Bayes estimates."""
    averaged = {label + E_BAYES: model for label, model in models.items() if model.hyperparameters}
    if not averaged or {*methods} <= {*CLASSICAL}:
        raise InputError(
            'E-Bayes estimates need a Bayesian method and a hyperprior, as in rate = "gamma(2,b)" with '
            'b = "uniform(0,1)". Give both, or drop e_bayes.'
        )
    for label, model in averaged.items():
        try:
            hyperpriors_of(model)
        except InputError as refusal:
            raise InputError(f"There is no estimate for {label!r}. {refusal}") from None
    return averaged


def _check_version(version: Any) -> None:
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise InputError(
            f"The study has format_version {version!r}, and this lifebayes reads version {FORMAT_VERSION}. "
            "Correct it, or upgrade lifebayes."
        )


def _listed(key: str, value: Any) -> list[Any]:
    """One item stands for a list of it."""
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not items or isinstance(value, Mapping):
        raise InputError(f"{key} is {value!r}. Give a list of one or more names.")
    return items


def _table(key: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} is {value!r}. Give each value its name, as in {key} = {{ shape = 2 }}.")
    return value


def _model(
    model: Any, fixed: Mapping[str, float], shared: Any, structure: Mapping[str, Any]
) -> Specification:
    if not isinstance(model, Model):
        model = Specification(
            model,
            fixed,
            shared=map(str, _listed("shared", shared)) if shared not in ((), []) else (),
            **structure,
        )
    elif fixed or shared or any(structure.values()):
        raise InputError(
            "The model is already a Model. Give fixed, shared and the like to it, not to the study."
        )
    model = specify(model)
    if not model.free:
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave one free.")
    return model


def _with_each_prior(model: Specification, priors: Any) -> dict[str, Specification]:
    """The model under each set of priors, by the set's name."""
    if priors is None or priors == {}:
        plain = all(str(prior) in ("weak", "uniform") for prior in model.priors.values())
        weak = plain and any(
            str(p) == "weak" for n, p in model.priors.items() if n not in model.default_weights
        )
        return {"weak" if weak else "given": model}
    if not isinstance(priors, Mapping):
        priors = {str(prior): prior for prior in map(as_prior, _listed("priors", priors))}
    lone = [str(label) for label, given in priors.items() if not isinstance(given, Mapping)]
    heads = {re.split(r"[\[:]", key)[0] for key in lone if not model.is_indirect_key(key)}
    if len(lone) == len(priors) and heads <= {*model.parameters, model.distribution.weight, "*"}:
        priors, lone = {"given": priors}, []
    for label in lone:  # a parameter's prior, taken for a set, would go to every parameter
        keys = [label] if model.is_indirect_key(label) else model.parameters
        if near := difflib.get_close_matches(label, keys, n=1, cutoff=0.75):
            raise InputError(
                f"In priors, {label!r} names a set of priors but looks like the parameter {near[0]}. "
                f"Put each parameter's prior within a named set, as in [priors.mine] and then {near[0]} = ..."
            )
    models = {}
    for label, given in priors.items():
        inside = (
            given if isinstance(given, Mapping) else [label] if not isinstance(given, str | Prior) else ()
        )
        for key in set(inside) & set(inspect.signature(Study).parameters) - set(model.parameters):
            raise InputError(f"{key} stands among the priors. Move it up, above the first [table].")
        try:
            models[str(label)] = model.with_priors(given)
        except InputError as error:
            raise InputError(f"In the priors {label!r}: {error}") from None
    return models
