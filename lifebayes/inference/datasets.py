"""Named arrays as the xarray datasets that make up ArviZ's groups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes._spelling import variable_name
from lifebayes.inference.target import Axes


def dataset(
    arrays: Mapping[str, Any],
    axes: Mapping[str, Axes] | None = None,
    leading: tuple[str, ...] = ("chain", "draw"),
) -> Any:
    """After the `leading` dimensions, an array has its own `axes`, or else at most one, over rows."""
    import xarray

    variables = {}
    coords: dict[str, Any] = {}
    for name, array in arrays.items():
        labels = (axes or {}).get(name, {})
        dims = [*leading, *map(variable_name, labels or ["row"])][: np.ndim(array)]
        variables[variable_name(name)] = (dims, np.array(array))
        coords |= {dim: np.arange(size) for dim, size in zip(dims, np.shape(array), strict=True)}
        coords |= {variable_name(dim): list(labels[dim]) for dim in labels if variable_name(dim) in dims}
    return xarray.Dataset(variables, coords)
