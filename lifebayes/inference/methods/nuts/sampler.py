"""Run nutpie on a problem. Each model structure is compiled once, and rerun with new data and priors."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.methods.nuts import routes
from lifebayes.inference.methods.nuts.compiling import compiling
from lifebayes.inference.problem import Problem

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
_compiled: dict[Any, Any] = {}


class Effort(NamedTuple):
    target_accept: float
    tune: int
    thin: int

    def thinned(self, statistic: str, values: np.ndarray) -> np.ndarray:
        """Of values shaped (chain, draw). A divergence counts though its draw is dropped."""
        runs = values.reshape(len(values), -1, self.thin)
        return runs.any(2) if statistic == "diverging" else runs[..., 0]


class Chains(NamedTuple):
    u: np.ndarray  # (chain, draw, parameter), in the target's space
    statistics: dict[str, np.ndarray]


@compiling()
def _compiled_for(problem: Problem, frame: np.ndarray) -> Any:
    """nutpie's model of the posterior in this frame. Its code is compiled only if the structure is new."""
    from lifebayes.models.joint.sampler_model import FusedDensity

    density = FusedDensity(problem.joint, problem.mode.point, frame)
    if density.key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        _compiled[density.key] = routes.compiled(density)
    return _compiled[density.key](density.data)


def starting_points(problem: Problem) -> Callable[[np.random.Generator], np.ndarray]:
    """Draws random points near the modes that matter."""
    modes = [mode for mode in problem.modes if mode.share(problem.mode) > 0.02]

    def draw(rng: np.random.Generator) -> np.ndarray:
        near = modes[rng.integers(len(modes))]
        offset = near.frame @ rng.uniform(-1.5, 1.5, len(near.point))
        return near.point + offset / max(1, np.abs(offset).max())

    return draw


def sample(problem: Problem, seed: int, draws: int, chains: int, effort: Effort, progress: bool) -> Chains:
    mode = problem.mode
    # Whitening suits one hill. The arms of an unlabelled mixture lie along the axes, and should stay there.
    frame = (
        np.diag(np.minimum(mode.sd, 1))
        if problem.joint.has_unlabelled_failures
        else np.linalg.cholesky(mode.covariance)
    )
    # Given the other parameters, batch effects are independent: most of their frame is rounding.
    frame[np.abs(frame) < 1e-6 * np.diag(frame)[:, None]] = 0

    # nutpie calls `initial_point` on threads with small stacks, which a large LU factorisation overflows.
    start, whiten = starting_points(problem), np.linalg.inv(frame)

    def initial_point(chain_seed: int) -> np.ndarray:
        return whiten @ (start(np.random.default_rng(chain_seed)) - mode.point)

    compiled = dataclasses.replace(_compiled_for(problem, frame), initial_point_func=initial_point)
    import nutpie

    # nutpie's `mindepth` would raise the ESS, but in 0.16 it biases the draws of a skewed posterior.
    # Waiting here, not in nutpie, lets an interrupt stop the program instead of returning half a sample.
    running = nutpie.sample(
        compiled,
        draws=draws * effort.thin,
        tune=effort.tune,
        chains=chains,
        seed=seed,
        target_accept=effort.target_accept,
        progress_bar=progress,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        points, statistics = running.wait().get_arrow_trace()
    except BaseException:
        running.cancel()
        raise

    def column(batches: Any, name: str) -> np.ndarray:
        arrays = [np.asarray(batch.column(name).to_numpy()) for batch in batches]
        return np.array(arrays)[:, effort.tune :]

    import pyarrow

    z = np.array([pyarrow.array(batch.column("z")).flatten().to_numpy() for batch in points])
    z = z.reshape(chains, -1, len(mode.point))[:, effort.tune :: effort.thin]
    kept = {ours: effort.thinned(ours, column(statistics, theirs)) for theirs, ours in STATISTICS.items()}
    return Chains(mode.point + z @ frame.T, kept)
