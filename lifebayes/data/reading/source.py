"""Fetching the table that a source names."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from lifebayes.data.reading.options import ReadOptions


def load(source: Any, options: ReadOptions) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, str) and source != "-" and not Path(source).is_file():
        from lifebayes.data import bundled

        source = bundled.path(source)
    return pd.read_csv(sys.stdin if source == "-" else source, float_precision="round_trip")
