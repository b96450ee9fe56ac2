"""Groups that share no parameter, sampled apart and then put side by side.

The posterior is the product of theirs. So one that is hard to sample need neither slow the others down, nor
cast doubt on them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lifebayes.inference.methods.nuts.sampler import STATISTICS, Run
from lifebayes.inference.problem import Problem
from lifebayes.inference.target import Target
from lifebayes.models.symbolic.support import Coordinates

_DIVERGING = "diverging_in_group_{}"  # a statistic of its own for each group, numbered from 1
_TOGETHER: dict[str, Callable[..., np.ndarray]] = {
    "diverging": np.any,
    "tree_depth": np.max,
    "step_size": np.min,
    "acceptance_rate": np.min,
}
_CHECKED = 20  # draws at which the groups' densities are compared with the whole's


def seeds_of_groups(seed: int, count: int) -> list[int]:
    """Unlike seeds: with one seed for all, the groups' draws would move together."""
    return np.random.SeedSequence(seed).generate_state(count).tolist()


def side_by_side(problem: Problem, runs: Sequence[Run], seed: int) -> Run:
    """A run of the whole posterior, from one of each of its groups. Its effort is the greatest of theirs."""
    x = {
        name: run.x[own]
        for (group, _), run in zip(problem.groups, runs, strict=True)
        for own, name in group.parameters.items()
    }
    statistics = {
        name: _TOGETHER.get(name, np.sum)([run.statistics[name] for run in runs], axis=0)
        for name in STATISTICS.values()
    }
    statistics |= {_DIVERGING.format(n): run.statistics["diverging"] for n, run in enumerate(runs, 1)}
    effort = max(run.effort for run in runs)
    return Run({name: x[name] for name in problem.target.free}, statistics, seed, effort)


def runs_of_groups(problem: Problem, run: Run) -> list[Run]:
    """Each group's draws and divergences, if they were sampled apart; otherwise nothing."""
    if _DIVERGING.format(1) not in run.statistics:
        return []
    return [
        run._replace(
            x={own: run.x[group.parameters[own]] for own in alone.target.free},
            statistics={"diverging": run.statistics[_DIVERGING.format(n)]},
        )
        for n, (group, alone) in enumerate(problem.groups, 1)
    ]


def is_product_of_groups(problem: Problem, run: Run) -> bool:
    """Whether the posterior is the product of its groups' own, as seen at some of a run's draws.

    It is not if a group's default prior draws on the other groups' data.
    """
    if not problem.groups:
        return False
    x = {name: draws.ravel()[:: max(draws.size // _CHECKED, 1)] for name, draws in run.x.items()}
    parts = [
        _log_density(alone.target, {own: x[name] for own, name in group.parameters.items()})
        for group, alone in problem.groups
    ]
    return bool(np.ptp(_log_density(problem.target, x) - sum(parts)) < 1e-4)


def _log_density(target: Target, x: Coordinates) -> np.ndarray:
    named = target.named([x[name] for name in target.free])
    return target.log_likelihood_at(named) + target.log_prior_at(named)
