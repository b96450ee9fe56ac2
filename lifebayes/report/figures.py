"""The report's plots, each as an image held in the page itself."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from lifebayes.errors import NotApplicableError
from lifebayes.report.formats import html_text

# The browser sets the text, so any script shows; and the same plot gives the same bytes.
_STYLE: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "lifebayes"}]


def figure(
    caption: str, plot: Callable[..., Any], *arguments: Any, height: float = 3.8, **options: Any
) -> str:
    """A `<figure>`, which says why if the plot does not apply."""
    image = io.BytesIO()
    with style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Figure(figsize=(5.6, height), layout="constrained")
        try:
            plot(*arguments, ax=canvas.subplots(), **options)
        except NotApplicableError as refusal:
            return (
                f"<figure><figcaption>A plot is left out. {html_text(str(refusal))}</figcaption></figure>\n"
            )
        canvas.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    said = html_text(caption)
    return f'<figure><img alt="{said}" src="{source}"><figcaption>{said}</figcaption></figure>\n'
