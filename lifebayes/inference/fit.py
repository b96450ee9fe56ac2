"""`fit`: from a model and data to a posterior."""

from __future__ import annotations

from typing import Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import InputError
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.lifetimes.resampling import Resampling
from lifebayes.inference.methods import as_method, as_resamples, as_seed, solve
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.solution import Solution
from lifebayes.models.model import Model, specify
from lifebayes.models.schemes import apply_scheme, find_scheme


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
        data, _ = apply_scheme(scheme, data, [specification.structure])
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    solution = solve_under(LifetimeProblem(specification, data), method, scheme, bootstrap, **sampler)
    return Posterior(solution, model if isinstance(model, Model) else None)


def solve_under(
    problem: LifetimeProblem, method: str, scheme: str | Scheme | None, bootstrap: int | None, **sampler: Any
) -> Solution:
    """As `fit`, for data to which the scheme has been applied."""
    if not (resamples := as_resamples(bootstrap, [as_method(method)])):
        return solve(problem, method, **sampler)
    experiment = None
    if scheme is not None:
        data, structure = problem.data, problem.model.structure
        experiment = find_scheme(scheme, data, [structure]).experiment(data, structure)
        if experiment is None:
            raise InputError(
                "The units of one test differ in the model's columns, so the bootstrap cannot simulate that "
                "test. Leave out the scheme, to resample the units."
            )
    return solve(problem, method, resampling=Resampling(resamples, as_seed(sampler.get("seed")), experiment))
