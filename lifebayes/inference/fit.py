"""`fit`: from a model and data to a posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.schemes import Scheme
from lifebayes.errors import InputError
from lifebayes.inference.entry import as_problem, is_pymc_model
from lifebayes.inference.lifetimes.problem import LifetimeProblem
from lifebayes.inference.lifetimes.resampling import Resampling
from lifebayes.inference.methods import as_method, as_resamples, as_seed, solve
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.problem import Problem
from lifebayes.inference.solution import Solution
from lifebayes.models.model import Model, specify
from lifebayes.models.schemes import apply_scheme, find_scheme

if TYPE_CHECKING:
    import pymc as pm


def fit(
    model: Model | str | pm.Model,
    data: Lifetimes | None = None,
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

    `model` may be any `pm.Model` with continuous parameters. It holds its own data, so `data` is left out.

    `draws`, which is for each chain, and `chains` concern NUTS alone. Without a `seed` one is drawn, and kept
    in the provenance. The progress bar shows on a terminal, unless `progress` says otherwise.

    `bootstrap` is a number of resamples, and adds bootstrap intervals to `mle` and `mps`. With a `scheme`,
    the data are taken as that scheme's, as by `Scheme.apply`, and the resamples are simulated under it.
    """
    if scheme is not None:
        if is_pymc_model(model) or data is None:
            raise InputError("A scheme needs a lifetime model and its data. In PyMC, write the censoring in.")
        data, _ = apply_scheme(scheme, data, [specify(model).structure])
    sampler = {"seed": seed, "draws": draws, "chains": chains, "progress": progress}
    solution = solve_under(as_problem(model, data), method, scheme, bootstrap, **sampler)
    return Posterior(solution, model if isinstance(model, Model) else None)


def solve_under(
    problem: Problem, method: str, scheme: str | Scheme | None, bootstrap: int | None, **sampler: Any
) -> Solution:
    """As `fit`, for data to which the scheme has been applied."""
    if not (resamples := as_resamples(bootstrap, [as_method(method)])):
        return solve(problem, method, **sampler)
    if not isinstance(problem, LifetimeProblem):
        raise InputError(
            "A PyMC model holds its own data, which cannot be resampled. Leave out the bootstrap."
        )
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
