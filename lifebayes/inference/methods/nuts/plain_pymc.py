"""The method `pymc`: PyMC's own NUTS on the model that `to_pymc` gives.

It shares neither the sampler nor the compiled density with `nuts`, so it checks both.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lifebayes._spelling import variable_name
from lifebayes.inference.compatibility import import_arviz
from lifebayes.inference.methods.nuts.compiling import compiling
from lifebayes.inference.methods.nuts.method import Nuts, Run
from lifebayes.inference.methods.nuts.sampler import STATISTICS, Effort, starting_points
from lifebayes.inference.problem import Problem
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel

_FEWEST_TUNING_STEPS = 1000  # PyMC's default: it must learn the scales that `nuts` is told


class PlainPymc(Nuts):
    method = "pymc"

    @staticmethod
    @compiling()  # pm.sample compiles as it goes
    def _run(problem: Problem, seed: int, draws: int, chains: int, effort: Effort, progress: bool) -> Run:
        import_arviz()
        import pymc as pm

        from lifebayes.models.joint.pymc_model import named_model

        joint, effort = problem.joint, effort._replace(tune=max(effort.tune, _FEWEST_TUNING_STEPS))
        rng = np.random.default_rng(seed)
        starts = [joint.coordinates(list(starting_points(problem)(rng))) for _ in range(chains)]
        with named_model(joint), _quiet():
            trace = pm.sample(
                draws * effort.thin,
                tune=effort.tune,
                chains=chains,
                cores=1,
                nuts_sampler="pymc",
                init="adapt_diag",
                initvals=[_start(joint, x) for x in starts],
                target_accept=effort.target_accept,
                random_seed=seed,
                progressbar=progress,
                compute_convergence_checks=False,
            )
        if (
            dict(trace.posterior.sizes).get("chain", 0) * trace.posterior.sizes["draw"]
            < chains * draws * effort.thin
        ):
            raise KeyboardInterrupt  # PyMC returns what it has when interrupted
        x = {name: draws[:, :: effort.thin] for name, draws in _coordinates(joint, trace.posterior).items()}
        found = {name: trace.sample_stats[name].values for name in STATISTICS.values()}
        return Run(x, {name: effort.thinned(name, values) for name, values in found.items()}, seed, effort)


@contextmanager
def _quiet() -> Iterator[None]:
    """PyMC's log says what the result's own notes do."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _start(joint: JointModel, x: Coordinates) -> dict[str, Any]:
    """The values of the PyMC model's own variables at a point."""
    found = {name: joint.model.supports[name].value(x[name]) for name in joint.priors}
    for batches in joint.model.design.batches if joint.model.design else ():
        effects = np.array([x[name] for name in batches.parameters])
        found[f"{batches.name} (standardised)"] = effects / np.exp(x[batches.spread])
    return {variable_name(name): value for name, value in found.items()}


def _coordinates(joint: JointModel, draws: Any) -> dict[str, np.ndarray]:
    found = {
        name: joint.model.supports[name].coordinate(draws[variable_name(name)].values)
        for name in joint.priors
    }
    for batches in joint.model.design.batches if joint.model.design else ():
        found |= zip(
            batches.parameters, np.moveaxis(draws[variable_name(batches.name)].values, -1, 0), strict=True
        )
    return found
