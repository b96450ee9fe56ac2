"""Many simulated runs of one scheme at once, as a bootstrap needs them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lifebayes.data.lifetimes import FIELDS, Lifetimes
from lifebayes.data.schemes.joint import JointTest
from lifebayes.data.schemes.life_tests import FirstFailure, LifeTest
from lifebayes.data.schemes.population import Population, draw
from lifebayes.data.schemes.scheme import Scheme
from lifebayes.data.schemes.stopping import StoppingRule
from lifebayes.errors import InputError

# The rows of several data sets, end to end: an array for each of `FIELDS`, and under "run" whose each row is.
Runs = dict[str, np.ndarray]


def simulate_runs(scheme: Scheme, population: Population, runs: int, rng: np.random.Generator) -> Runs:
    """As `scheme.simulate`, so many times. A test that would never end has no units."""
    if not isinstance(scheme, LifeTest) or isinstance(scheme, FirstFailure | JointTest):
        return one_by_one(lambda: scheme.simulate(population, rng), runs)
    lives, labels = (own.reshape(runs, -1) for own in draw(population, runs * scheme.units, rng))
    ends, failed = _run_rule(scheme._rule(), lives)  # noqa: SLF001
    ended = np.isfinite(ends).all(1, keepdims=True)
    ends = np.where(ended, ends, 1.0)
    found = {"lower": ends, "upper": np.where(failed, ends, np.inf), "component": labels * failed}
    found |= {"count": ended * 1, "entry": np.zeros(1), "cutoff": np.full(1, np.inf)}
    found["run"] = np.arange(runs)[:, None]
    return {name: np.broadcast_to(own, lives.shape).ravel() for name, own in found.items()}


def one_by_one(simulate: Callable[[], Lifetimes], runs: int) -> Runs:
    """The data sets that so many calls give, with their columns under "column NAME"."""
    parts: list[Runs] = []
    for run in range(runs):
        try:
            data = simulate()
        except InputError:
            if run == runs - 1 and not parts:
                raise
            continue
        fields = {name: getattr(data, name) for name in FIELDS} | {"run": np.full(len(data), run)}
        parts.append(fields | {f"column {name}": cells for name, cells in data.columns.items()})
    return end_to_end(parts)


def end_to_end(parts: list[Runs]) -> Runs:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _run_rule(rule: StoppingRule, lives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When each unit left the test, and whether by failing. `lives` are independent, shaped (run, unit).

    The units are in random order, so the first few that are still running are a random choice among those.
    """
    removed_at, runs = np.full(lives.shape, np.inf), np.arange(len(lives))
    waiting = np.minimum(lives, np.finfo(float).max)  # infinite once a unit has left
    for number in np.trim_zeros(np.array(rule.removals, dtype=int), "b"):
        first = waiting.argmin(1)
        waiting[runs, first], now = np.inf, lives[runs, first, None]
        if number:
            running = waiting < np.inf
            taken = running & (running.cumsum(1) <= number) & (now <= rule.withdraw_until)
            np.copyto(removed_at, now, where=taken)
            waiting[taken] = np.inf
    kept = np.where(removed_at < np.inf, np.inf, lives)
    in_order = np.hstack([np.zeros((len(lives), 1)), np.sort(kept, axis=1)])
    aim = in_order[:, [rule.failures]].clip(rule.earliest, rule.latest)
    stop = np.maximum(in_order[:, [rule.fewest]], aim)
    return np.minimum(np.minimum(lives, removed_at), stop), kept <= stop
