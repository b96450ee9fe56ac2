"""All that differs between the two supported lines: PyMC 6 with ArviZ 1, and PyMC 5 with ArviZ 0.23."""

from __future__ import annotations

import sys
import types
from collections.abc import Mapping
from typing import Any

from lifebayes._machine.quiet import ignoring_warnings


def import_arviz() -> Any:
    """Import it before PyMC does: ArviZ 0.23 announces its successor on import, as a warning."""
    with ignoring_warnings(FutureWarning):
        import arviz
    return arviz


def import_nutpie() -> Any:
    """Import it without ArviZ, which brings Matplotlib with it, and which raw draws do not need.

    nutpie is given a stand-in that imports ArviZ when one of its names is first used.
    """
    stand_in = types.ModuleType("arviz")

    def withdraw() -> None:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]

    def from_arviz(name: str) -> Any:
        withdraw()
        return getattr(import_arviz(), name)

    if "nutpie" not in sys.modules:
        vars(stand_in)["__getattr__"] = from_arviz
        sys.modules.setdefault("arviz", stand_in)
    try:
        import nutpie
    finally:
        withdraw()
    return nutpie


def arviz_object(groups: Mapping[str, Any]) -> Any:
    """A DataTree, or an InferenceData, of the given xarray datasets."""
    import xarray

    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


def plot_chains(kind: str, draws: Any, name: str, ax: Any, colours: list[str]) -> tuple[str, str]:
    """ArviZ's `trace` or `rank` plot of one variable, on the given axes. Returns what x and y then show."""
    import numpy
    import xarray

    arviz = import_arviz()
    if not arviz.__version__.startswith("0."):
        frame = xarray.DataTree.from_dict(
            {
                "/": xarray.Dataset({"figure": numpy.array(ax.figure, dtype=object)}),
                "plot": xarray.Dataset({name: numpy.array(ax, dtype=object)}),
            }
        )
        aes = {"color": ["chain"], "overlay": ["chain"]}
        collection = arviz.PlotCollection(
            draws.posterior.dataset[[name]], frame, aes=aes, backend="matplotlib", color=colours
        )
        visuals = {"trace": {"width": 0.6, "alpha": 0.8}} if kind == "trace" else {"remove_axis": False}
        with ignoring_warnings(FutureWarning):
            getattr(arviz, f"plot_{kind}")(
                draws, var_names=[name], plot_collection=collection, visuals=visuals
            )
        labels = f"fractional rank of {name}", "each chain's ECDF minus the uniform"
    elif kind == "rank":
        arviz.plot_rank(draws, var_names=[name], colors=colours, ax=ax, show=False)
        ax.tick_params(labelsize="medium")
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize("medium")
        labels = f"rank of {name} among all chains", "chain"
    else:  # it insists on drawing a density too, so that gets axes that are never shown
        from matplotlib.figure import Figure

        pair = numpy.array([[Figure().subplots(), ax]])
        look = {"chain_prop": {"color": colours}, "trace_kwargs": {"linewidth": 0.6, "alpha": 0.8}}
        arviz.plot_trace(draws, var_names=[name], compact=False, axes=pair, show=False, **look)
    return ("draw", name) if kind == "trace" else labels


def array_stats() -> Any:
    """ArviZ's statistics of plain arrays, which are the same in both lines."""
    from arviz_stats.base import array_stats

    return array_stats
