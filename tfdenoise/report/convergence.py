"""A chart of a convergence log."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tfdenoise.io.quiet import quiet
from tfdenoise.io.text import printable
from tfdenoise.problem.solution import Record

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "os^Dv"
INK = "#444444"
# More lines than this hide one another, and take long to draw.
MOST_PLANES = 60
STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 10}


def plot_history(
    history: Sequence[Record], format: str, *, title: str = "", tol: float | None = None
) -> bytes:
    """The gap and the two objectives against the iteration, as a PNG, SVG or PDF file."""
    planes: dict[int, list[Record]] = defaultdict(list)
    for record in sorted(history, key=lambda record: (record.plane, record.iteration)):
        planes[record.plane].append(record)
    if len(planes) > MOST_PLANES:
        title += f" (the {MOST_PLANES} of {len(planes):,} planes with the most iterations)"
        longest = sorted(planes, key=lambda plane: -planes[plane][-1].iteration)[:MOST_PLANES]
        planes = {plane: planes[plane] for plane in longest}
    file = io.BytesIO()
    with quiet():
        figure = Figure(figsize=(10, 4), layout="constrained")
        gaps, objectives = figure.subplots(1, 2)
        keys = _draw(gaps, objectives, planes)
        if tol and gaps.get_yscale() == "log":
            keys.append(gaps.axhline(tol, color=INK, linestyle=":", label="tolerance"))
        with matplotlib.rc_context(STYLE):
            figure.legend(handles=keys, loc="outside right center", frameon=False)
            if title:
                figure.suptitle(printable(title.strip()))
        figure.savefig(file, format=format, dpi=130)
    return file.getvalue()


def _draw(gaps: Axes, objectives: Axes, planes: dict[int, list[Record]]) -> list[Line2D]:
    """Draw a line for each plane, with a marker for each solver, and return the legend's keys."""
    solvers = dict.fromkeys(row.solver for rows in planes.values() for row in rows)
    markers = dict(zip(solvers, cycle(MARKERS)))
    named = len(planes) <= len(COLOURS)
    keys = []
    for (plane, rows), own_colour in zip(planes.items(), cycle(COLOURS)):
        colour, alpha = (own_colour, 1.0) if named else (COLOURS[0], 0.35)
        for axes, column, dashes in (
            (gaps, "gap", "-"),
            (objectives, "objective", "-"),
            (objectives, "dual_objective", "--"),
        ):
            axes.plot(*_points(rows, column), dashes, color=colour, alpha=alpha, linewidth=1.4)
            for solver, marker in markers.items():
                points = _points([row for row in rows if row.solver == solver], column)
                axes.plot(*points, marker, color=colour, alpha=alpha, markersize=3.5)
        if named and len(planes) > 1:
            keys.append(Line2D([], [], color=colour, label=f"plane {plane}"))
    if any(0 < row.gap < math.inf for rows in planes.values() for row in rows):
        gaps.set_yscale("log")
    gaps.set_ylabel("relative duality gap")
    objectives.set_ylabel("objective (solid) and dual objective (dashed)")
    for axes in (gaps, objectives):
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=1)
        )
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return keys + [
        Line2D([], [], color=INK, marker=marker, linestyle="", label=printable(solver)[:20])
        for solver, marker in list(markers.items())[: len(MARKERS)]
    ]


def _points(rows: list[Record], column: str) -> tuple[list[int], list[float]]:
    return [row.iteration for row in rows], [getattr(row, column) for row in rows]
