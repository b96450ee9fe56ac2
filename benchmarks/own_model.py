"""A user's two-parameter model. `check` takes the function; run as a script, it calls `pm.sample` instead."""

import sys

import pandas as pd
import pymc as pm


def weibull(table: pd.DataFrame) -> pm.Model:
    with pm.Model() as model:
        shape, scale = pm.Gamma("shape", 2, 0.5), pm.Gamma("scale", 2, 0.5)
        pm.Weibull("life", shape, scale, observed=table["time"].to_numpy())
    return model


if __name__ == "__main__":
    pm.sample(model=weibull(pd.read_csv(sys.argv[1])), chains=4, random_seed=1, progressbar=False)
