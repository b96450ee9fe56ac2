"""A million distinct right-censored times. Each side runs in a process of its own, to measure its memory."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.cases import say, timed


def sample(rows: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    life, end = 1000 * rng.weibull(1.7, rows), rng.uniform(1, 2500, rows)
    return np.minimum(life, end), life <= end


def ours(times: np.ndarray, failed: np.ndarray) -> float:
    import lifebayes as lb

    return lb.fit("weibull", lb.Lifetimes(times, failed), "quadrature").estimates("all")["estimate"][0]


def theirs(times: np.ndarray, failed: np.ndarray) -> float:
    from lifelines import WeibullFitter

    return WeibullFitter().fit(times, failed).rho_


def _measure(side: str) -> tuple[float, float, float]:
    work = ours if side == "ours" else theirs
    work(*sample(100))  # the imports are not timed
    return *timed(work, *sample(10**6)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        (mine, shape, memory), (other, rho, _) = pool.map(_measure, ["ours", "theirs"])
    remark = f"peak {memory:.0f} MB (limit 1000); shape {shape:.5f} against lifelines' {rho:.5f}"
    say("10⁶ rows by `quadrature`", mine, other, 0.5, remark)
