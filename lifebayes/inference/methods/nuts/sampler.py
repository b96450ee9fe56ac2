"""Run nutpie on a problem. Each model structure is compiled once, and rerun with new data and priors."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifebayes._machine.waiting import giving_way
from lifebayes.inference.methods.nuts import routes
from lifebayes.inference.methods.nuts.compiling import compiling
from lifebayes.inference.problem import Problem
from lifebayes.models.symbolic.support import Coordinates

STATISTICS = {  # nutpie's names, and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_MOST_COMPILED = 64
_compiled: dict[Hashable, routes.WithData] = {}  # by each density's key, oldest first


class Effort(NamedTuple):
    """How hard the sampler works for each draw that is kept."""

    target_accept: float
    tune: int  # the steps of warm-up
    thin: int  # one draw in so many is kept

    def thinned(self, statistic: str, values: np.ndarray) -> np.ndarray:
        """A statistic, shaped (chain, draw), at the kept draws. A divergence counts though it is dropped."""
        runs = values.reshape(len(values), -1, self.thin)
        return runs.any(2) if statistic == "diverging" else runs[..., 0]


class Run(NamedTuple):
    """What a sampler returned, and how it was run. A stored fit holds just this."""

    x: Coordinates  # of the free parameters, shaped (chain, draw)
    statistics: Mapping[str, np.ndarray]
    seed: int
    effort: Effort


class Chains(NamedTuple):
    u: np.ndarray  # (chain, draw, parameter), in the target's space
    statistics: dict[str, np.ndarray]


@compiling()
def _compiled_for(problem: Problem, frame: np.ndarray) -> Any:
    """nutpie's model of the posterior in this frame. Its code is compiled only if the structure is new."""
    density = problem.target.whitened_density(problem.mode.point, frame)
    if density.key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        _compiled[density.key] = routes.compiled(density)
    return _compiled[density.key](density.data)


def starting_points(problem: Problem) -> Callable[[np.random.Generator], np.ndarray]:
    """A function that draws a random point near one of the modes that matter."""
    modes = [mode for mode in problem.modes if mode.share(problem.mode) > 0.02]

    def draw(rng: np.random.Generator) -> np.ndarray:
        near = modes[rng.integers(len(modes))]
        offset = near.frame @ rng.uniform(-1.5, 1.5, len(near.point))
        return near.point + offset / max(1, np.abs(offset).max())

    return draw


def sample(problem: Problem, seed: int, draws: int, chains: int, effort: Effort, progress: bool) -> Chains:
    """Run the chains in whitened coordinates z, and return their draws as points u = centre + frame z."""
    centre, frame = problem.mode.point, _frame(problem)
    # nutpie calls `initial_point` on threads with small stacks, which a large LU factorisation overflows.
    start, whiten = starting_points(problem), np.linalg.inv(frame)

    def initial_point(chain_seed: int) -> np.ndarray:
        return whiten @ (start(np.random.default_rng(chain_seed)) - centre)

    compiled = dataclasses.replace(_compiled_for(problem, frame), initial_point_func=initial_point)
    with giving_way(progress):
        points, statistics = _run_nutpie(compiled, seed, draws, chains, effort, progress)
    z = _kept_points(points, len(centre), effort)
    return Chains(centre + z @ frame.T, _kept_statistics(statistics, effort))


def _frame(problem: Problem) -> np.ndarray:
    """The lower triangular matrix that turns a standard normal into the posterior near its mode."""
    # Whitening suits one hill. The arms of an unlabelled mixture lie along the axes, and should stay there.
    if problem.target.may_have_many_modes:
        return np.diag(np.minimum(problem.mode.sd, 1))
    frame = np.linalg.cholesky(problem.mode.covariance)
    # Given the other parameters, random effects are independent: most of their frame is rounding.
    frame[np.abs(frame) < 1e-6 * np.diag(frame)[:, None]] = 0
    return frame


def _run_nutpie(
    compiled: Any, seed: int, draws: int, chains: int, effort: Effort, progress: bool
) -> tuple[Any, Any]:
    """The points and the sampler's statistics, warm-up included, each as one Arrow table a chain."""
    import nutpie

    # nutpie's `mindepth` would raise the ESS, but in 0.16 it biases the draws of a skewed posterior.
    # Waiting here, not in nutpie, lets an interrupt stop the program instead of returning half a sample.
    running = nutpie.sample(
        compiled,
        draws=draws * effort.thin,
        tune=effort.tune,
        chains=chains,
        cores=chains,  # a thread each, even on fewer cores, spares the wait for one chain to follow another
        seed=seed,
        target_accept=effort.target_accept,
        progress_bar=progress,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        return running.wait().get_arrow_trace()
    except BaseException:
        running.cancel()
        raise


def _kept_points(tables: Any, size: int, effort: Effort) -> np.ndarray:
    """The draws of z after warm-up and thinning, shaped (chain, draw, parameter)."""
    import pyarrow

    z = np.array([pyarrow.array(table.column("z")).flatten().to_numpy() for table in tables])
    return z.reshape(len(z), -1, size)[:, effort.tune :: effort.thin]


def _kept_statistics(tables: Any, effort: Effort) -> dict[str, np.ndarray]:
    """The statistics of those draws, by ArviZ's names."""
    kept = {}
    for theirs, ours in STATISTICS.items():
        values = np.array([np.asarray(table.column(theirs).to_numpy()) for table in tables])
        kept[ours] = effort.thinned(ours, values[:, effort.tune :])
    return kept
