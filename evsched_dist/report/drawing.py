"""What all plots share. Figures are made without pyplot, so no window or global state is used."""

import base64
import io
import warnings

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 11  # inches
BLUE, ORANGE, RED, GREEN, GREY = "#2f6fae", "#e69f00", "#c8372d", "#00875f", "#6b7280"
PALETTE = (BLUE, ORANGE, GREEN, "#b05c96", "#56b4e9", RED, GREY)


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def tidy(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e5e7eb", linewidth=0.6)


def image(figure: Figure, kind: str) -> bytes:
    """As "png" or "pdf". It holds no date, so the same figure gives the same bytes."""
    file, unstated = io.BytesIO(), "Software" if kind == "png" else "CreationDate"
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3
        warnings.filterwarnings("ignore", "Glyph")  # an id in a script that the font lacks
        figure.savefig(file, format=kind, dpi=150, metadata={unstated: None})
    return file.getvalue()


def data_url(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(image(figure, "png")).decode()
