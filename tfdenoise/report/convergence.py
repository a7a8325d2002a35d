"""Charts of a convergence log."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, pairwise

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tfdenoise.io.quiet import quiet
from tfdenoise.io.text import printable
from tfdenoise.problem.solution import Record
from tfdenoise.report.charts import COLOURS, INK, STYLE, Chart, page_chart, plain

MARKERS = "os^Dv"
# More lines than this hide one another, and take long to draw.
MOST_PLANES = 60


def plot_history(
    history: Sequence[Record], format: str, *, title: str = "", tol: float | None = None
) -> bytes:
    """The gap and the two objectives against the iteration, as a PNG, SVG or PDF file."""
    lines, file = _Lines(history), io.BytesIO()
    with quiet():
        figure = Figure(figsize=(10, 4), layout="constrained")
        gaps, objectives = map(plain, figure.subplots(1, 2))
        keys = lines.draw_gaps(gaps, tol)
        lines.draw_objectives(objectives)
        with matplotlib.rc_context(STYLE):
            figure.legend(handles=keys, loc="outside right center", frameon=False)
            if title := (title + lines.selection).strip():
                figure.suptitle(printable(title))
        figure.savefig(file, format=format, dpi=130)
    return file.getvalue()


def history_charts(history: Sequence[Record], tol: float) -> list[Chart]:
    """The two panels of `plot_history` apart, so that a narrow page can stack them."""
    lines = _Lines(history)

    def draw_gaps(axes: Axes) -> None:
        keys = lines.draw_gaps(axes, tol)
        axes.figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)

    return [
        page_chart(
            draw_gaps,
            f"The duality gap{lines.selection}. A solve has converged when it is below the "
            "tolerance.",
        ),
        page_chart(
            lines.draw_objectives,
            "The objective and the dual objective. The exact minimum lies between them.",
        ),
    ]


def stage_charts(history: Sequence[Record], tol: float) -> list[Chart]:
    """For the automatic mode, whose solves have too few gap checks to make a curve."""
    filters: dict[int, float] = {}
    ends: dict[int, float] = {}
    checked: set[int] = set()
    for before, row in pairwise([*history[:1], *history]):
        # The residual check's rows follow the filters', and its gap starts anew.
        if before.plane == row.plane and row.gap > tol >= before.gap:
            checked.add(row.plane)
        ends[row.plane] = row.gap
        if row.plane not in checked:
            filters[row.plane] = row.gap
    worst = sorted(sorted(ends, key=lambda plane: -ends[plane])[: len(COLOURS)])
    if not (gaps := [gap for p in worst for gap in (filters[p], ends[p]) if 0 < gap < math.inf]):
        return []

    def draw(axes: Axes) -> None:
        stages = (("patch filters", filters, -0.2), ("with the residual check", ends, 0.2))
        for (label, by_plane, shift), colour in zip(stages, COLOURS, strict=False):
            places, heights = [n + shift for n in range(len(worst))], [by_plane[p] for p in worst]
            axes.bar(places, heights, 0.36, color=colour, label=label)
        axes.axhline(tol, color=INK, linestyle=":", label="tolerance")
        axes.set(yscale="log", xlabel="plane of the log", ylabel="final duality gap")
        axes.set(xlim=(-1, len(worst)), ylim=(min(*gaps, tol) / 30, 3 * max(*gaps, tol)))
        axes.set_xticks(range(len(worst)), map(str, worst))
        axes.figure.legend(loc="outside upper center", ncols=2, frameon=False)

    which = f" (the {len(worst)} largest of {len(ends):,})" if len(ends) > len(worst) else ""
    caption = f"The duality gaps at the end{which}. A bar below the tolerance has converged."
    return [page_chart(draw, caption)]


class _Lines:
    """A line for each plane, with a marker for each solver.

    Attributes:
        selection: Says in brackets which planes are drawn, unless all are.
    """

    def __init__(self, history: Sequence[Record]) -> None:
        planes: dict[int, list[Record]] = defaultdict(list)
        for record in sorted(history, key=lambda record: (record.plane, record.iteration)):
            planes[record.plane].append(record)
        self.selection = ""
        if len(planes) > MOST_PLANES:
            self.selection = (
                f" (the {MOST_PLANES} of {len(planes):,} planes with the most iterations)"
            )
            longest = sorted(planes, key=lambda plane: -planes[plane][-1].iteration)[:MOST_PLANES]
            planes = {plane: planes[plane] for plane in longest}
        self._planes = planes
        self._named = len(planes) <= len(COLOURS)
        solvers = dict.fromkeys(row.solver for rows in planes.values() for row in rows)
        self._markers = dict(zip(solvers, cycle(MARKERS)))

    def draw_gaps(self, axes: Axes, tol: float | None) -> list[Line2D]:
        """Returns the legend's keys."""
        self._draw(axes, "gap", "-")
        axes.set_ylabel("relative duality gap")
        keys = [
            Line2D([], [], color=colour, label=f"plane {plane}")
            for plane, colour in zip(self._planes, COLOURS, strict=False)
            if self._named and len(self._planes) > 1
        ] + [
            Line2D([], [], color=INK, marker=marker, linestyle="", label=printable(solver)[:20])
            for solver, marker in list(self._markers.items())[: len(MARKERS)]
        ]
        if any(0 < row.gap < math.inf for rows in self._planes.values() for row in rows):
            axes.set_yscale("log")
            if tol:
                keys.append(axes.axhline(tol, color=INK, linestyle=":", label="tolerance"))
        return keys

    def draw_objectives(self, axes: Axes) -> None:
        self._draw(axes, "objective", "-")
        self._draw(axes, "dual_objective", "--")
        axes.set_ylabel("objective (solid) and dual (dashed)")

    def _draw(self, axes: Axes, column: str, dashes: str) -> None:
        for rows, own_colour in zip(self._planes.values(), cycle(COLOURS)):
            colour, alpha = (own_colour, 1.0) if self._named else (COLOURS[0], 0.35)
            axes.plot(*_points(rows, column), dashes, color=colour, alpha=alpha, linewidth=1.4)
            for solver, marker in self._markers.items():
                points = _points([row for row in rows if row.solver == solver], column)
                axes.plot(*points, marker, color=colour, alpha=alpha, markersize=3.5)
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=1)
        )


def _points(rows: list[Record], column: str) -> tuple[list[int], list[float]]:
    return [row.iteration for row in rows], [getattr(row, column) for row in rows]
