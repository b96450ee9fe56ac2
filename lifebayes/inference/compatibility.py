"""All that differs between the two supported lines: PyMC 6 with ArviZ 1, and PyMC 5 with ArviZ 0.23."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any


def import_arviz() -> Any:
    """Import it before PyMC does: ArviZ 0.23 announces its successor on import, as a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def arviz_object(groups: Mapping[str, Any]) -> Any:
    """A DataTree, or an InferenceData, of the given xarray datasets."""
    import xarray

    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))
