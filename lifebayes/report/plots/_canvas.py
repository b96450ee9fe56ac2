"""What the plots have in common: colours, axes, legends, and text that stays text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from lifebayes._spelling import spell_rounded
from lifebayes.errors import InputError
from lifebayes.report.tables.formats import printable

# Okabe and Ito's palette, without its yellow. Series also differ in marker or dashes.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FIT, ALERT, DATA, GREY = COLOURS[0], "#A63F00", "#222222", "#777777"
_MARKERS = "osD^vPX<>"
_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5, "ncols": 2}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DASHES = ("-", "--", "-.", ":")


def axes(ax: Axes | None, height: float = 4.6) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError("ax must be one matplotlib Axes, as from plt.subplots(), or None for a new figure.")
    return ax


def series(n: int, **changes: Any) -> dict[str, Any]:
    """The look of the nth series."""
    return {
        "color": COLOURS[n % len(COLOURS)],
        "marker": _MARKERS[n % len(_MARKERS)],
        "linestyle": _DASHES[n % len(_DASHES)],
    } | changes


def literal(text: object, width: int = 40) -> str:
    """The text wrapped, safe from mathtext, and not hidden from a legend by a leading underscore."""
    lines = textwrap.fill(printable(text), width, max_lines=4, placeholder="…")
    return (" " if lines.startswith("_") else "") + lines.replace("$", r"\$")


def mention(ax: Axes, text: str) -> None:
    """A line of the legend for something that is not drawn."""
    ax.plot([], [], linestyle="none", label=literal(text, 30))


def log_scale(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic x or y axis, with ticks in plain numbers."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis, decades = getattr(ax, f"{which}axis"), math.log10(high) - math.log10(low)
    steps = (1.0, 2.0, 5.0) if decades < 1.8 else (1.0, 3.0) if decades < 2.8 else (1.0,)
    axis.set_major_locator(
        ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
        if decades < 0.8
        else ticker.LogLocator(10, steps, numticks=5 if which == "x" and (high > 1e5 or low < 1e-4) else 7)
    )
    plain, digits = low >= 1e-6 and high < 1e8, 6 if decades > 0.01 else 10
    axis.set_major_formatter(_in_full(True, digits) if plain else _as_powers(digits))
    axis.set_minor_formatter(ticker.NullFormatter())


def _in_full(plain: bool, digits: int) -> ticker.Formatter:
    """Each tick says all of its number: if `plain` as 20,000 or 0.00002, and otherwise with any exponent."""

    def spell(tick: float, _: int) -> str:
        if plain and 0 < abs(tick) < 1e-4:
            return f"{tick:.{digits + 6}f}".rstrip("0")
        return spell_rounded(tick, digits) if plain else f"{tick:.{digits}g}"

    return ticker.FuncFormatter(spell)


def _as_powers(digits: int) -> ticker.Formatter:
    """Each tick as a power of ten, such as 10⁻⁹, with any factor before it."""

    def spell(tick: float, _: int) -> str:
        factor, _e, power = f"{tick:.{digits - 1}e}".partition("e")
        raised = "10" + str(int(power or 0)).translate(_RAISED)
        return raised if float(factor) == 1 else f"{float(factor):.{digits}g}×{raised}"

    return ticker.FuncFormatter(spell)


def finish(ax: Axes, x: str, y: str, cautions: Iterable[str] = (), *, below: bool = False) -> Axes:
    """Label the axes, put any cautions above them, and add the legend, `below` them if it is long."""
    ax.set(xlabel=literal(x, 60), ylabel=literal(y, 45))
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_scientific(False)
            if not 1e-5 < (reach := max(map(abs, axis.get_view_interval()))) < 1e4:
                axis.set_major_formatter(_in_full(1e-5 < reach < 1e8, 10))
            if axis is ax.xaxis:
                axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if said := [literal(text, 60) for text in dict.fromkeys(cautions) if text]:
        ax.set_title("\n".join(said), loc="left", fontsize="small", color=ALERT)
    if ax.get_legend_handles_labels()[0]:
        place: Any = _BELOW if below else {"loc": "best"}
        ax.legend(fontsize="small", edgecolor="none", **place)
    return ax
