"""The paper's figure: each order's objective, against iterations and against seconds."""

import io
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from tfdenoise.io.quiet import quiet
from tfdenoise.io.text import printable
from tfdenoise.paper.experiment import Case
from tfdenoise.paper.schedule import (
    ADMM,
    COMPILED,
    FIXED,
    GDGA,
    LAM,
    NEWTON,
    SPECIAL,
    SPECTRAL,
    TARGET,
    TOL,
)
from tfdenoise.report.charts import COLOURS, INK, STYLE

BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS
# The wide lines are those that another may lie on.
LINES = {
    GDGA: (BLUE, "-", 3.0),
    COMPILED: (SKY, "-", 1.4),
    FIXED: (BLUE, ":", 1.4),
    ADMM: (RED, "-", 3.0),
    SPECIAL: (ORANGE, "--", 1.4),
    NEWTON: (PINK, "-.", 1.4),
    SPECTRAL: (GREEN, "-", 1.4),
}


def draw(cases: Sequence[Case]) -> bytes:
    """A PNG with a column for each case, all of one picture."""
    subject, file = cases[0].subject, io.BytesIO()
    with quiet():
        figure = Figure(figsize=(max(3.7 * len(cases), 6), 6.6), layout="constrained")
        panels = figure.subplots(2, len(cases), squeeze=False)
        for case, (top, bottom) in zip(cases, panels.T, strict=True):
            _panel(top, case, "iterations")
            _panel(bottom, case, "seconds")
            top.set_title(f"k = {case.order}, budget {subject.budgets[case.order]:g} s")
        for axes in panels[:, 0]:
            axes.set_ylabel("objective − certified optimum")
        keys = panels[0, 0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside lower center", ncols=2 + len(cases), frameon=False)
        with matplotlib.rc_context(STYLE):
            size = len(subject.y)
            figure.suptitle(f"{printable(subject.source.name)}, {size}×{size}, λ = {LAM}")
        figure.savefig(file, format="png", dpi=100)
    return file.getvalue()


def _panel(axes: Axes, case: Case, unit: str) -> None:
    scale = case.upper or 1
    floor = TOL * scale / 10
    for entrant, curve in case.curves.items():
        colour, dashes, width = LINES[entrant]
        points = getattr(curve, unit), (curve.objectives - case.lower).clip(min=floor / 10)
        style = {"color": colour, "linewidth": width, "markersize": 4, "markevery": [-1]}
        axes.loglog(*points, dashes + "o", label=entrant.title, **style)
    axes.axhline(TARGET * scale, color=INK, linewidth=0.7, label="target")
    unknown = max(case.upper - case.lower, floor)
    axes.axhspan(floor, unknown, color=INK, alpha=0.12, linewidth=0, label="doubt in the optimum")
    axes.set_ylim(bottom=floor)
    axes.set_xlabel(unit)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
