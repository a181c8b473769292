"""How a plan or a result shows itself, although `report` lies below them in the layers.

This is the one call against the direction of imports. It loads `report` on use, so that planning
and fitting never wait for matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RENDERERS = f"{__package__}.report.render"


def text_of(shown: object) -> str:
    return import_module(_RENDERERS).text_of(shown)


def figure_of(shown: object, title: str | None = None) -> "Figure":
    return import_module(_RENDERERS).figure_of(shown, title)
