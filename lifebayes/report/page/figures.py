"""The report's plots, each as an image held in the page itself."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from lifebayes.errors import NotApplicableError
from lifebayes.report.tables.formats import html_text

# The browser sets the text, so any script shows; and the same plot gives the same bytes. A set height
# for titles saves Matplotlib a search for room.
_STYLE: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "lifebayes", "axes.titley": 1.0}]
_WIDTH, _LEFT, _RIGHT = 5.6, 0.85, 0.15  # inches: of a picture, and of its margins beside the axes


def figure(
    caption: str,
    plot: Callable[..., Any],
    *arguments: Any,
    height: float = 3.2,
    left_out: list[str] | None = None,
    **options: Any,
) -> str:
    """A `<figure>` whose axes are `height` inches tall. If the plot does not apply there is none, and the
    reason is added to `left_out`.

    The picture is cut to fit round the axes, which takes one measurement of its text. Matplotlib's layout
    engines fit the axes into the picture instead, and take three.
    """
    image = io.BytesIO()
    with style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Figure(figsize=(_WIDTH, height), dpi=72)
        FigureCanvasSVG(canvas)
        ax = canvas.add_axes((_LEFT / _WIDTH, 0, 1 - (_LEFT + _RIGHT) / _WIDTH, 1))
        try:
            plot(*arguments, ax=ax, **options)
        except NotApplicableError as refusal:
            if left_out is not None:
                left_out.append(f"A plot is left out. {refusal}")
            return ""
        box = Bbox.union([canvas.get_tightbbox().padded(0.06), canvas.bbox_inches])
        for axis in (ax.xaxis, ax.yaxis):  # the labels have found their places, and need not look again
            to_axes = axis.label.get_transform() - ax.transAxes
            axis.set_label_coords(*to_axes.transform(axis.label.get_position()))
        canvas.savefig(image, format="svg", bbox_inches=box, metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    said = html_text(caption)
    return f'<figure><img alt="{said}" src="{source}"><figcaption>{said}</figcaption></figure>\n'
