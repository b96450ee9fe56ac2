"""The baseline for NUTS: `pm.sample` on each paper's plain PyMC model from the zoo, and the table in NumPy.

As a script, `python by_hand.py MODEL DATA.csv` reads the file, samples and prints the table.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from lifebayes import zoo


def eiwd_mixture(data: pd.DataFrame) -> pm.Model:
    failures, survivors = data[data["status"] == "failed"], data[data["status"] == "censored"]
    test = failures["time"], failures["component"], survivors["count"].sum(), data["time"].max()
    return zoo.eiwd_mixture(*test, prior="gamma", a=(2, 0.5), b=(1, 0.5))


def weibull_lomax(data: pd.DataFrame) -> pm.Model:
    failures, survivors = data[data["status"] == "failed"], data[data["status"] == "censored"]
    removed = survivors.groupby("time")["count"].sum().reindex(failures["time"], fill_value=0)
    return zoo.weibull_lomax(failures["time"], failures["component"], removed)


MODELS = {
    "emed": lambda data: zoo.emed(data["time"], prior="gamma"),
    "weibull": lambda data: zoo.weibull(data["time"], prior="gamma"),
    "eiwd-mixture": eiwd_mixture,
    "weibull-lomax": weibull_lomax,
}


def eight_losses(x: np.ndarray) -> dict[str, tuple[float, float]]:
    m = {s: np.mean(x**s) for s in (-2, -1, -0.5, 1, 2)}
    log, k = np.log(x).mean(), np.log(np.exp(-0.5 * x).mean())
    return {
        "SELF": (m[1], m[2] - m[1] ** 2),
        "QLF": (m[-1] / m[-2], 1 - m[-1] ** 2 / m[-2]),
        "WLF": (1 / m[-1], m[1] - 1 / m[-1]),
        "PLF": (m[2] ** 0.5, 2 * (m[2] ** 0.5 - m[1])),
        "WBLF": (m[2] / m[1], 1 - m[1] ** 2 / m[2]),
        "ELF": (1 / m[-1], log + np.log(m[-1])),
        "LINEX(0.5)": (-2 * k, k + 0.5 * m[1]),
        "GE(0.5)": (m[-0.5] ** -2, 0.5 * log + np.log(m[-0.5])),
    }


def fit(name: str, data: pd.DataFrame, seed: int) -> tuple[Any, dict[str, Any]]:
    with MODELS[name](data) as model:
        trace = pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)
    return trace, {rv.name: eight_losses(trace.posterior[rv.name].values) for rv in model.free_RVs}


if __name__ == "__main__":
    print(pd.DataFrame(fit(sys.argv[1], pd.read_csv(sys.argv[2]), 1)[1]))
