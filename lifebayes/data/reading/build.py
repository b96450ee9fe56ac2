"""From a table in plain columns to `Lifetimes`."""

from __future__ import annotations

import pandas as pd

from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading.options import ReadOptions


def build(table: pd.DataFrame, options: ReadOptions, mixture: bool) -> Lifetimes:
    plain = ("time", "lower", "upper", "count", "component", "removed", "entry")
    columns = {name: table[name] for name in plain if name in table}
    if "status" in table:
        columns["failed"] = table["status"].map({"failed": 1, "censored": 0, 1: 1, 0: 0})
    data = Lifetimes(**columns)
    data.origin = f"Read {data.units} units, {data.failures} failed."
    return data
