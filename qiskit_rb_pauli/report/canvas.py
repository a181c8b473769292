"""Figures that need no pyplot, so that they are safe to draw in an analysis thread."""

import io
import textwrap
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# A file name such as a$b_c$.csv must not be read as a formula.
PLAIN_TEXT: Any = {"parse_math": False, "usetex": False}


class InlineFigure(Figure):
    """A figure that a notebook shows even though pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches, which lays itself out."""
    figure = InlineFigure(figsize=(width, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def printable(title: str) -> str:
    """Wrap a title, and replace control characters, which would make an SVG invalid."""
    title = "".join(letter if letter.isprintable() else " " for letter in title)
    return textwrap.fill(title, 75, max_lines=2, placeholder=" …")
