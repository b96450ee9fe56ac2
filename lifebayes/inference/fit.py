"""`fit`: from a model and data to a posterior."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes._spelling import split_term
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Population, Scheme
from lifebayes.data.schemes.extremes import RightTruncated
from lifebayes.data.schemes.lookup import parse_scheme
from lifebayes.data.schemes.records import Records
from lifebayes.errors import InputError
from lifebayes.inference.methods import as_method, as_resamples, as_seed, solve
from lifebayes.inference.methods.asymptotic.resampling import Resampling
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution
from lifebayes.models.design.conditions import find_name
from lifebayes.models.model import Model, specify
from lifebayes.models.specification import Specification


def fit(
    model: Model | str,
    data: Lifetimes,
    method: str = "nuts",
    *,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool | None = None,
    bootstrap: int | None = None,
    scheme: str | Scheme | None = None,
) -> Posterior:
    """The posterior of `model` given `data`, by one of the methods that `lifebayes list` shows.

    `draws`, which is for each chain, and `chains` concern NUTS alone. Without a `seed` one is drawn, and kept
    in the provenance. The progress bar shows on a terminal, unless `progress` says otherwise.

    `bootstrap` is a number of resamples, and adds bootstrap intervals to `mle` and `mps`. With a `scheme`,
    the data are taken as that scheme's, as by `Scheme.apply`, and the resamples are simulated under it.
    """
    specification = specify(model)
    if scheme is not None:
        scheme, columns = read_scheme(scheme), specification.structure.data_columns
        if len(columns) > 1:
            raise InputError(
                "A scheme is for one test, or one for each level of one column. List the survivors."
            )
        known = getattr(data, "columns", ())
        data = scheme.apply(data, by=find_name("column", columns[0], known) if columns and known else None)
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    solution = solve_under(Problem(specification, data), method, scheme, bootstrap, **sampler)
    return Posterior(solution, model if isinstance(model, Model) else None)


def solve_under(
    problem: Problem, method: str, scheme: str | Scheme | None, bootstrap: int | None, **sampler: Any
) -> Solution:
    """As `fit`, for data to which the scheme has been applied."""
    if not (resamples := as_resamples(bootstrap, [as_method(method)])):
        return solve(problem, method, **sampler)
    tests: tuple[tuple[int, Scheme], ...] = ()
    if scheme is not None:
        own = read_scheme(scheme)
        if isinstance(own, Records | RightTruncated) and own.n is None:  # as many as were seen
            seen = problem.data.count * (problem.data.lower == problem.data.upper)
            sizes = np.bincount(problem.joint.cell, seen).astype(int).tolist()
            tests = tuple((cell, replace(own, n=size)) for cell, size in enumerate(sizes))
        else:
            tests = tuple((cell, own) for cell in range(problem.joint.cell.max() + 1))
    return solve(problem, method, resampling=Resampling(resamples, as_seed(sampler.get("seed")), tests))


def read_scheme(scheme: str | Scheme) -> Scheme:
    """As `as_scheme`, and able to read the distribution in the text of random censoring."""
    return parse_scheme(scheme, _read_population)


def _read_population(text: str) -> Population:
    """The distribution that a scheme names, as `exponential(rate=0.2)` in random censoring."""
    family, arguments = split_term(text, "distribution")
    pairs = [word.partition("=") for word in arguments.split(",") if arguments]
    values: dict[str, Any] = {name.strip(): value for name, equals, value in pairs if equals}
    if len(values) < len(pairs):
        raise InputError(f"Cannot read {text!r}. Name each parameter once, as in exponential(rate=0.2).")
    try:
        return Specification(family).at(**values)
    except InputError as error:
        raise InputError(f"In {text}: {error}") from None
