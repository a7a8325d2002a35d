"""Charts of the noise that was measured."""

import numpy as np
from matplotlib.axes import Axes

from tfdenoise.noise.flat import RADIUS
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.scales import SCALES
from tfdenoise.noise.spectrum import RINGS
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array
from tfdenoise.report.charts import COLOURS, Chart, page_chart

RGB = {"red": COLOURS[1], "green": COLOURS[2], "blue": COLOURS[0]}
FREQUENCIES = (0.02, 0.05, 0.1, 0.2, 0.5)


def noise_charts(model: NoiseModel, *, rgb: bool) -> list[Chart]:
    """The level by brightness and by frequency, for the first few channels. None without noise."""
    if not model.sigma:
        return []
    names = [f"channel {c + 1}" for c in range(len(model.channels))]
    colours = RGB if rgb else dict(zip(names, COLOURS, strict=False))

    def chart(curves: list[tuple[Array, Array]], label: str, scale: str, caption: str) -> Chart:
        def draw(axes: Axes) -> None:
            for (name, colour), curve in zip(colours.items(), curves, strict=False):
                axes.plot(*curve, marker=".", color=colour, label=name)
            axes.set(xlabel=label, ylabel="deviation of the noise", xscale=scale, ylim=(0, None))
            if scale == "log":
                axes.set_xticks(FREQUENCIES, map(str, FREQUENCIES))
                axes.tick_params(axis="x", which="minor", labelbottom=False)
            if len(colours) > 1:
                axes.legend(frameon=False)

        return page_chart(draw, caption)

    return [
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


def by_brightness(model: NoiseModel) -> list[tuple[Array, Array]]:
    """For each channel, brightnesses and a pixel's deviation at them."""
    curves = []
    for channel, spectrum in zip(model.channels, model.channel_spectra[:, 0], strict=True):
        standard = channel.decode(channel.curve.knots)
        slope = channel.stabiliser.deviation(standard) if channel.stabiliser else 1.0
        encoded = np.sqrt(spectrum.mean() * channel.curve.variances) / channel.deviation
        curves.append((channel.restore(standard), encoded * channel.unit * slope * channel.span))
    return curves


def by_frequency(model: NoiseModel) -> list[tuple[Array, Array]]:
    """For each channel, frequencies and the deviation of white noise that is as strong there."""
    points = [(scale, RINGS[0]) for scale in range(SCALES - 1, 0, -1)] + [(0, r) for r in RINGS]
    frequencies = np.array([RADIUS[ring].mean() / (2 * SIDE << scale) for scale, ring in points])
    return [
        (frequencies, c.span * np.sqrt([spectra[k, ring].mean() * 4**k for k, ring in points]))
        for c, spectra in zip(model.channels, model.channel_spectra, strict=True)
    ]
