"""The baseline for NUTS: each paper's model as a competent user writes it in PyMC, and the table in NumPy.

As a script, `python by_hand.py MODEL DATA.csv` reads the file, samples and prints the table.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammainc


def emed(data: pd.DataFrame) -> None:
    alpha = pm.Gamma("alpha", 1.4, 0.4)
    log_g = np.log(gammainc(2, data["time"].to_numpy() / 3))
    pm.Potential("likelihood", (pt.log(alpha) + (alpha - 1) * log_g).sum())


def weibull(data: pd.DataFrame) -> None:
    shape, scale = pm.Gamma("shape", 1.68, 3.01), pm.Gamma("scale", 3.38, 0.53)
    pm.Weibull("lifetime", shape, scale, observed=data["time"].to_numpy())


def _split(data: pd.DataFrame) -> list[np.ndarray]:
    survivors = data[data["status"] == "censored"]
    failures = [data.loc[data["component"] == k, "time"].to_numpy() for k in (1, 2)]
    return [*failures, survivors["time"].to_numpy(), survivors["count"].to_numpy()]


def eiwd_mixture(data: pd.DataFrame) -> None:
    first, second, ends, count = _split(data)
    theta1, theta2, w = pm.Gamma("theta1", 2, 1), pm.Gamma("theta2", 0.5, 0.5), pm.Beta("w", 1, 1)
    failed = (pt.log(w * theta1) - theta1 / first).sum() + (pt.log((1 - w) * theta2) - theta2 / second).sum()
    alive = pt.log1p(-w * pt.exp(-theta1 / ends) - (1 - w) * pt.exp(-theta2 / ends))
    pm.Potential("likelihood", failed + (count * alive).sum())


def weibull_lomax(data: pd.DataFrame) -> None:
    first, second, ends, count = _split(data)
    alpha1, alpha2, p = pm.Gamma("alpha1", 0.2, 0.35), pm.Gamma("alpha2", 0.12, 0.15), pm.Beta("p", 1.5, 3.5)
    failed = (pt.log(p * alpha1) - alpha1 * np.sqrt(first)).sum()
    failed += (pt.log((1 - p) * alpha2) - alpha2 * np.log1p(1.5 * second)).sum()
    alive = pt.logaddexp(pt.log(p) - alpha1 * np.sqrt(ends), pt.log1p(-p) - alpha2 * np.log1p(1.5 * ends))
    pm.Potential("likelihood", failed + (count * alive).sum())


MODELS = {"emed": emed, "weibull": weibull, "eiwd-mixture": eiwd_mixture, "weibull-lomax": weibull_lomax}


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
    with pm.Model() as model:
        MODELS[name](data)
        trace = pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)
    return trace, {rv.name: eight_losses(trace.posterior[rv.name].values) for rv in model.free_RVs}


if __name__ == "__main__":
    print(pd.DataFrame(fit(sys.argv[1], pd.read_csv(sys.argv[2]), 1)[1]))
