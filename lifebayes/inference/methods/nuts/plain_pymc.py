"""The method `pymc`: PyMC's own NUTS on a target's ordinary `pm.Model`, the one that `to_pymc` gives.

It shares neither the sampler nor the compiled density with `nuts`, so it checks both.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lifebayes._machine.waiting import giving_way
from lifebayes.inference.compatibility import import_arviz
from lifebayes.inference.methods.nuts.compiling import compiling
from lifebayes.inference.methods.nuts.method import Nuts
from lifebayes.inference.methods.nuts.sampler import STATISTICS, Effort, Run, starting_points
from lifebayes.inference.problem import Problem

_FEWEST_TUNING_STEPS = 1000  # PyMC's default: it must learn the scales that `nuts` is told


class PlainPymc(Nuts):
    method = "pymc"
    parts_groups = False  # it samples the very model that `to_pymc` gives

    @staticmethod
    @compiling()  # pm.sample compiles as it goes
    def _run(problem: Problem, seed: int, draws: int, chains: int, effort: Effort, progress: bool) -> Run:
        import_arviz()
        import pymc as pm

        view, effort = (
            problem.target.pymc_view(),
            effort._replace(tune=max(effort.tune, _FEWEST_TUNING_STEPS)),
        )
        rng, start = np.random.default_rng(seed), starting_points(problem)
        starts = [problem.target.coordinates(list(start(rng))) for _ in range(chains)]
        with view.model, _quiet(), giving_way(progress):
            trace = pm.sample(
                draws * effort.thin,
                tune=effort.tune,
                chains=chains,
                cores=1,
                nuts_sampler="pymc",
                init="adapt_diag",
                initvals=[view.initial_values(x) for x in starts],
                target_accept=effort.target_accept,
                random_seed=seed,
                progressbar=progress,
                compute_convergence_checks=False,
            )
        sizes = dict(trace.posterior.sizes)
        if sizes.get("chain", 0) * sizes["draw"] < chains * draws * effort.thin:
            raise KeyboardInterrupt  # PyMC returns what it has when interrupted
        x = {name: values[:, :: effort.thin] for name, values in view.coordinates(trace.posterior).items()}
        kept = {name: effort.thinned(name, trace.sample_stats[name].values) for name in STATISTICS.values()}
        return Run(x, kept, seed, effort)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence PyMC's log, which would only repeat the result's own notes."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
