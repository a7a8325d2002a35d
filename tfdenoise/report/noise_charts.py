"""Charts of the noise that was measured."""

import numpy as np
from matplotlib.axes import Axes

from tfdenoise.imaging.auto.findings import Measured
from tfdenoise.io.metadata.orientation import as_shown
from tfdenoise.io.picture import Series
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.scales import SCALES
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array
from tfdenoise.report.charts import COLOURS, Chart, page_chart

RGB = {"red": COLOURS[1], "green": COLOURS[2], "blue": COLOURS[0]}
FREQUENCIES = (0.02, 0.05, 0.1, 0.2, 0.5)


def noise_charts(measured: Measured, series: Series) -> list[Chart]:
    """The level by place, and by brightness and frequency for the first few channels."""
    model, deviations = measured
    if not model.sigma:
        return []
    names = [f"channel {c + 1}" for c in range(len(model.channels))]
    colours = RGB if series.stack.rgb else dict(zip(names, COLOURS, strict=False))

    def chart(curves: list[tuple[Array, Array]], label: str, scale: str, caption: str) -> Chart:
        def draw(axes: Axes) -> None:
            for (name, colour), curve in zip(colours.items(), curves, strict=False):
                axes.plot(*curve, marker=".", color=colour, label=name)
            axes.set(xlabel=label, ylabel="deviation of the noise", xscale=scale)
            axes.set_ylim(0, 1.15 * max(values.max() for _, values in curves[: len(colours)]) or 1)
            if scale == "log":
                axes.set_xticks(FREQUENCIES, map(str, FREQUENCIES))
                axes.tick_params(axis="x", which="minor", labelbottom=False)
            if len(colours) > 1:
                axes.legend(frameon=False)

        return page_chart(draw, caption)

    maps = [] if deviations is None else [as_shown(deviations, series.metadata.orientation)]
    return [
        *map(_map_chart, maps),
        chart(
            by_brightness(model),
            "brightness",
            "linear",
            "Noise by brightness, in the file's own units.",
        ),
        chart(
            by_frequency(model),
            "cycles per pixel",
            "log",
            "Noise by frequency. White noise is level; grain and blotches rise to the left.",
        ),
    ]


def _map_chart(deviations: Array) -> Chart:
    def draw(axes: Axes) -> None:
        image = axes.imshow(deviations, vmin=0, vmax=deviations.max() or 1, interpolation="none")
        axes.set_axis_off()
        axes.figure.colorbar(image, label="deviation of the noise")

    return page_chart(draw, "A map of the noise across the whole page, in the file's own units.")


def by_brightness(model: NoiseModel) -> list[tuple[Array, Array]]:
    """For each channel, brightnesses and a pixel's deviation at them."""
    curves = zip(model.channels, model.summary.curves, strict=True)
    return [
        (c.restore(brightness.astype(float)), c.span * noise) for c, (brightness, noise) in curves
    ]


def by_frequency(model: NoiseModel) -> list[tuple[Array, Array]]:
    """For each channel, frequencies and the deviation of white noise that is as strong there."""
    rings = np.rint(np.hypot(*np.indices((SIDE, SIDE))))
    points = [(scale, 1) for scale in range(SCALES - 1, 0, -1)] + [
        (0, r) for r in range(1, SIDE + 1)
    ]
    frequencies = np.array([ring / (2 * SIDE << scale) for scale, ring in points])
    found = model.summary
    return [
        (frequencies, c.span * level * np.sqrt([shapes[k, rings == r].mean() for k, r in points]))
        for c, level, shapes in zip(
            model.channels, found.deviations, found.channel_shapes, strict=True
        )
    ]
