"""The papers by name, and `reproduce`. A paper's module is imported only when it is used."""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING

from lifebayes._spelling import plain_name, unknown
from lifebayes.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

SIMULATED = "weibull-lomax"
PAPERS = ("emed", "weibull", "eiwd-mixture", SIMULATED)


def reproduce(
    paper: str,
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Every entry of a paper's tables: `claimed` as printed, `computed` by us, a `verdict` and a `note`.

    `paper` is "emed", "weibull", "eiwd-mixture" or "weibull-lomax". The last is a simulation study, and
    the other arguments concern it alone; its defaults are the paper's 1000 replications, and seed 1.
    The frame's `attrs` hold the citation, and notes that state any tolerance and its reason.
    """
    name = as_paper(paper)
    options = {"replications": replications, "seed": seed, "workers": workers, "out": out}
    given = {option: value for option, value in options.items() if value is not None}
    if given and name != SIMULATED:
        raise InputError(
            f"Only {SIMULATED} is a simulation, so {name} takes no {' or '.join(given)}. Leave it out"
            + ("; to write the result to a file, use --output." if "out" in given else ".")
        )
    module = importlib.import_module(f"lifebayes.studies.refereeing.published.{name.replace('-', '_')}")
    return module.reproduce(**given, progress=progress) if name == SIMULATED else module.reproduce()


def as_paper(paper: str) -> str:
    name = plain_name(paper)
    if name not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    return name
