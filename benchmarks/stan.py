"""The rival's model in CmdStan, compiled once. It is run where the variable CMDSTAN names its folder."""

import json
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.regressions import Sample

FOLDER = "CMDSTAN"
# From data and a seed, draws shaped (chain, draw, ...).
Sampler = Callable[[Sample, int], dict[str, np.ndarray]]


def compile_stan(scratch: Path) -> Sampler:
    """A sampler that runs four chains, each in a process of its own, with CmdStan's defaults."""
    program = Path(shutil.copy(Path(__file__).with_name("weibull.stan"), scratch)).with_suffix("")
    make = ["make", "STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", str(program)]
    subprocess.run(make, cwd=os.environ[FOLDER], check=True, stdout=subprocess.DEVNULL)

    def sampler(sample: Sample, seed: int) -> dict[str, np.ndarray]:
        rows, covariates = sample.columns.shape
        data = {"log_time": np.log(sample.time), "failed": sample.cause, "columns": sample.columns}
        sizes = {"rows": rows, "covariates": covariates}
        (scratch / "data.json").write_text(json.dumps(sizes | {k: v.tolist() for k, v in data.items()}))
        command = f"sample random seed={seed} data file=data.json id={{0}} output file={{0}}.csv refresh=0"
        chains = [
            subprocess.Popen(
                [program, *command.format(chain).split()],
                cwd=scratch,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            for chain in range(1, 5)
        ]
        if sum(chain.wait() != 0 for chain in chains):
            raise RuntimeError("A chain of CmdStan failed.")
        tables = [pd.read_csv(scratch / f"{chain}.csv", comment="#") for chain in range(1, 5)]
        draws = {name: np.array([table[name] for table in tables]) for name in ("shape", "intercept")}
        return draws | {"slopes": np.array([table.filter(like="slopes") for table in tables])}

    return sampler
