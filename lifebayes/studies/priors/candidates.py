"""The priors that `sensitivity` compares: labelled ones, a grid of them, or the usual alternatives."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence

from lifebayes.errors import InputError
from lifebayes.models.priors.standard import Jeffreys, Prior, as_prior
from lifebayes.models.specification import EVERY, PriorsLike, Specification
from lifebayes.studies.priors.sweep import Sweep, find_sweep

BASE = "base"  # the label of the model's own priors
MOST_PRIORS = 500
_NUMBER = r"-?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBERS = re.compile(rf"(?<![\w.|])({_NUMBER}(?:\s*\|\s*{_NUMBER})+)(?=\s*[,)])")  # as 1|2|4

Grid = Mapping[str, Prior | str | Iterable[Prior | str]]
Named = Mapping[str, PriorsLike] | Sequence[PriorsLike]


def candidate_models(
    model: Specification, priors: Named | None, grid: Grid | None
) -> dict[str, Specification]:
    """The model under each prior, by label. Every prior is checked here, before the first fit."""
    if priors is None and not grid:
        return _usual_candidates(model)
    labelled = _labelled(model, priors) + [(spell(point), point) for point in _points(grid or {})]
    if not labelled:
        raise InputError("No prior is given. Name at least one, or leave priors out.")
    models: dict[str, Specification] = {}
    for label, given in labelled:
        other = model.with_priors(given)
        if models.setdefault(label, other).priors != other.priors:
            raise InputError(f"Two different priors are labelled {label}. Give each its own label.")
    return models


def sweep_of(grid: Grid | None) -> Sweep | None:
    """The grid as a sweep, if its priors differ in just one number."""
    return find_sweep({spell(point): point for point in _points(grid or {})})


def _usual_candidates(model: Specification) -> dict[str, Specification]:
    """The model itself, and under `weak` and `jeffreys` where those differ from it."""
    # 1/θ has infinite mass at a threshold of 0, where the likelihood does not vanish.
    kept = {name: prior for name, prior in model.priors.items() if name in model.base.end_arguments}
    usual = {
        "weak": model.with_default_priors(weights_too=False),
        "jeffreys": model.with_priors({EVERY: Jeffreys()} | kept),
    }
    models = {BASE: model}
    for label, other in usual.items():
        if all(other.priors != known.priors for known in models.values()):
            models[label] = other
    return models


def _labelled(model: Specification, priors: Named | None) -> list[tuple[str, PriorsLike]]:
    if priors is None:
        return [(BASE, None)]
    if not isinstance(priors, Mapping):
        return [(spell(given), given) for given in ([priors] if isinstance(priors, str | Prior) else priors)]
    for label, given in priors.items():
        if isinstance(given, str | Prior) and (
            label in model.parameters or model.is_indirect_key(str(label))
        ):
            raise InputError(
                f"{label} is a parameter, but the keys of priors are labels. "
                f"Write priors={{'mine': {{'{label}': '{given}'}}}}, or use grid."
            )
    return [(str(label), given) for label, given in priors.items()]


def spell(priors: PriorsLike) -> str:
    """A label for priors that were given none."""
    named = priors if isinstance(priors, Mapping) else {} if priors is None else {EVERY: priors}
    named = {",".join(key) if isinstance(key, tuple) else key: prior for key, prior in named.items()}
    return "; ".join(f"{name}={as_prior(p)}".removeprefix(f"{EVERY}=") for name, p in named.items()) or BASE


def _points(grid: Grid) -> list[dict[str, Prior]]:
    if not isinstance(grid, Mapping):
        raise InputError("The grid must map parameters to priors, as in {'shape': 'gamma(1|2|4, 0.5)'}.")
    axes = {}
    for name, given in grid.items():
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        axes[name] = [prior for one in listed for prior in _alternatives(one)]
    _check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()) if point]


def _alternatives(prior: Prior | str) -> list[Prior]:
    """gamma(1|2, 3) is gamma(1,3) and gamma(2,3). Numbers may vary within a formula too, as in x^(1|2)."""
    if isinstance(prior, str) and len(pieces := _NUMBERS.split(prior)) > 1:
        options = [piece.split("|") if place % 2 else [piece] for place, piece in enumerate(pieces)]
        _check_size(math.prod(map(len, options)))
        return [each for chosen in itertools.product(*options) for each in _alternatives("".join(chosen))]
    term = re.fullmatch(r"([^()]*)\((.*)\)\s*", prior) if isinstance(prior, str) and "|" in prior else None
    if not term:
        return [as_prior(prior)]
    choices = [argument.split("|") for argument in term[2].split(",")]
    _check_size(math.prod(map(len, choices)))
    return [as_prior(f"{term[1]}({','.join(numbers)})") for numbers in itertools.product(*choices)]


def _check_size(size: int) -> None:
    if not 0 < size <= MOST_PRIORS:
        raise InputError(f"The grid has {size:,} points. Give one of 1 to {MOST_PRIORS}.")
