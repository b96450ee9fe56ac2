"""The eight-loss table on a new data set, for a model already seen in the process."""

import logging
import warnings
from typing import Any

import numpy as np

import lifebayes as lb
from benchmarks.cases import CASES, data_of, model_of, say, timed

DATA_SETS = 15


def run() -> None:
    import arviz

    from benchmarks import by_hand

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")

    def table(name: str, data: lb.Lifetimes, method: str, seed: int) -> lb.Posterior:
        posterior = lb.fit(model_of(name), data, method, seed=seed, progress=False)
        posterior.estimates("all")
        return posterior

    def efficiency(trace: Any, name: str) -> float:
        return min(float(arviz.ess(trace.posterior[p].values)) for p in model_of(name).free) / 4000

    for name in CASES:
        methods = ["nuts", "quadrature"] + ["exact"] * (name != "weibull")
        times: dict[str, list[float]] = {method: [] for method in [*methods, "by hand"]}
        ess: dict[str, list[float]] = {"nuts": [], "by hand": []}
        for seed in range(DATA_SETS + 1):  # the first is the warm-up, for both sides
            data = data_of(name, seed)
            seconds, (trace, _) = timed(
                by_hand.fit,
                name,
                data.to_frame().astype({"component": float} if data.component.any() else {}),
                seed,
            )
            times["by hand"].append(seconds)
            ess["by hand"].append(efficiency(trace, name))
            for method in methods:
                seconds, posterior = timed(table, name, data, method, seed)
                times[method].append(seconds)
                if method == "nuts":
                    ess[method].append(efficiency(posterior.to_arviz(), name))
        median = {method: float(np.median(seconds[1:])) for method, seconds in times.items()}
        remark = f"least ESS a draw {np.mean(ess['nuts']):.2f} against {np.mean(ess['by hand']):.2f}"
        for method in methods:
            target, said = (20, remark) if method == "nuts" else (50, "")
            say(f"table, `{name}`, `{method}`", median[method], median["by hand"], target, said)
