"""What all charts share: their colours, and the form in which a page takes one."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfdenoise.io.quiet import quiet

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK = "#444444"
# For users' text only: the ticks of a logarithmic axis need mathematics.
STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 10}
# In inches. Shrunk to the width of a phone, a chart of this size still has text of 11 pixels.
PAGE_SIZE = (4.0, 3.0)


class Chart(NamedTuple):
    """An SVG file, and the text below it."""

    svg: bytes
    caption: str


def page_chart(draw: Callable[[Axes], object], caption: str) -> Chart:
    """One panel for the report, which `draw` fills and labels."""
    file = io.BytesIO()
    with quiet():
        figure = Figure(figsize=PAGE_SIZE, layout="constrained")
        draw(plain(figure.subplots()))
        figure.savefig(file, format="svg")
    return Chart(file.getvalue(), caption)


def plain(axes: Axes) -> Axes:
    """Give the axes a faint grid, and no box."""
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes
