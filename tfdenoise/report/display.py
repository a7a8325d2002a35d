"""How a picture is first shown: its channels, their contrast, and their colours."""

import math
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.sample import sample_crops
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.formats import EXR, Format
from tfdenoise.io.picture import Colour, Series
from tfdenoise.io.pixels import convert
from tfdenoise.problem.solution import Array

# The contrast is read from about this many values, without this percentage at either end.
SAMPLE_VALUES, OUTLIERS = 2**18, 0.1
# If nine tenths of a picture are darker than this, as in a sky, its median is lifted to the second
# brightness. The middle tones of linear light are always lifted to the third.
DARK, SKY, DAYLIGHT = 0.15, 0.2, 0.4
# A table of colours has so many steps along each channel, by the number of channels.
TABLE_STEPS = {1: 256, 3: 18, 4: 9}
NAMES = {
    Colour.RGB: ("Red", "Green", "Blue"),
    Colour.CMYK: ("Cyan", "Magenta", "Yellow", "Black"),
    Colour.LAB: ("Lightness", "a", "b"),
}


class View(NamedTuple):
    """One channel, or several as colour. `viewer.js` draws it by the same formula as `shades`.

    Attributes:
        black, white: Values after the file's scaling. Black is the greater where ink is stored.
        midtone: The share of the way from black to white that is drawn as mid grey.
    """

    name: str
    channels: list[int]
    black: float
    white: float
    midtone: float = 0.5

    def shades(self, values: Array) -> Array:
        """From 0 to 1."""
        with np.errstate(all="ignore"):
            x = np.nan_to_num((values - self.black) / (self.white - self.black)).clip(0, 1)
        return _bent(x, self.midtone)

    def values(self, shades: Array) -> Array:
        """The inverse of `shades`."""
        return self.black + (self.white - self.black) * _bent(shades, 1 - self.midtone)


def _bent(x: Any, midtone: float) -> Any:
    """The midtone transfer function of astronomers' viewers. It keeps 0 and 1."""
    return (midtone - 1) * x / ((2 * midtone - 1) * x - midtone)


class Display(NamedTuple):
    """`series` is upright, and the first of the `views` is shown first."""

    series: Series
    views: list[View]

    @classmethod
    def of(cls, series: Series, format: Format, data_range: float | None) -> "Display":
        count, names = series.stack.pixels.shape[4], NAMES.get(series.colour, ())
        slope, intercept = series.metadata.scaling or (1, 0)
        area = max(SAMPLE_VALUES // count, 256)
        crops = sample_crops(Pages(series.stack, Settings()), min(area // 16, 64**2), area)
        with np.errstate(all="ignore"):
            sample = np.hstack([c.floats().reshape(count, -1) for c in crops], dtype=np.float64)
            sample = sample * slope + intercept

        def view(name: str, channels: list[int]) -> View:
            values = sample[channels][np.isfinite(sample[channels])]
            windows = series.metadata.windows
            window = windows[channels[0] if len(windows) == count else 0] if windows else None
            full = (intercept, intercept + slope * (data_range or series.stack.full_scale))
            is_bytes = series.stack.pixels.dtype == np.uint8 and not series.metadata.scaling
            black, white, midtone = _contrast(values, window, full, is_bytes, format is EXR)
            if series.colour is Colour.MIN_IS_WHITE:
                return View(name, channels, white, black, 1 - midtone)
            return View(name, channels, black, white, midtone)

        views = [
            view(names[c] if c < len(names) else f"Channel {c + 1}", [c]) for c in range(count)
        ]
        if series.colour in (Colour.RGB, Colour.CMYK) and count >= len(names):
            views.insert(0, view("Colour", list(range(len(names)))))
        return cls(series, views)

    def in_srgb(self, shades: Array) -> Array:
        """The first view's channels as bytes, which come last, through the file's profile."""
        count, icc = shades.shape[-1], self.series.metadata.icc
        if count == 4:
            return convert.cmyk_to_rgb(icc, shades)
        if icc and self.series.colour in (Colour.RGB, Colour.GREY):
            import imagecodecs

            try:
                return imagecodecs.cms_transform(
                    np.ascontiguousarray(shades).reshape(1, -1, count),
                    icc,
                    imagecodecs.cms_profile("srgb"),
                    colorspace="rgb" if count == 3 else "gray",
                    outcolorspace="rgb",
                ).reshape(*shades.shape[:-1], 3)
            except imagecodecs.CmsError:
                pass
        return shades.repeat(3 // count, axis=-1)

    def described(self) -> dict[str, Any]:
        """What `viewer.js` needs to know of the picture."""
        times, depths, rows, columns, _ = self.series.stack.pixels.shape
        paged = "Z" not in self.series.layout.axes
        return {
            "size": [columns, rows],
            "axes": [
                {"name": "Frame", "count": times},
                {"name": "Page" if paged else "Slice", "count": depths},
            ],
            "scaling": self.series.metadata.scaling or (1, 0),
            "views": [view._asdict() for view in self.views],
            "colours": self._colour_table(),
        }

    def _colour_table(self) -> list[int] | None:
        """sRGB on a grid over the first view's shades, unless they are sRGB already."""
        count = len(self.views[0].channels)
        if count < 4 and not self.series.metadata.icc:
            return None
        steps = np.rint(np.linspace(0, 255, TABLE_STEPS[count])).astype(np.uint8)
        shades = np.stack(np.meshgrid(*[steps] * count, indexing="ij"), -1).reshape(-1, count)
        table = self.in_srgb(shades)
        same = count < 4 and np.abs(table - shades.astype(int)).max() <= 2
        return None if same else table.ravel().tolist()


def _contrast(
    values: Array,
    window: tuple[float, float] | None,
    full: tuple[float, float],
    is_bytes: bool,
    linear: bool,
) -> tuple[float, float, float]:
    """Black, white and the midtone: the file's own window, or else what suits the `values`."""
    if not values.size:
        return *full, 0.5
    shares = [OUTLIERS, 16, 50, 90, 100 - OUTLIERS]
    low, darker, median, most, high = np.percentile(values, shares).tolist()
    # Some programs write a window of 0 to 0, or one that belongs to other values.
    if window and 0 < window[1] - window[0] < math.inf and window[0] < high and low < window[1]:
        return *window, 0.5
    if is_bytes or not 0 < high - low < math.inf:
        return *full, 0.5
    lowest, highest = ((value - full[0]) / (full[1] - full[0]) for value in (low, high))
    if linear and low >= 0:
        low = 0.0
    is_dark = (most - low) / (high - low) < DARK
    if not (linear or is_dark) and lowest > -1 / 8 and 1 / 4 < highest < 1.25:
        return *full, 0.5
    if is_dark and not linear and darker < median:  # Black lies four deviations under the sky.
        low = max(low, median - 4 * (median - darker))
    goal = DAYLIGHT if linear else SKY if is_dark else 0
    # Where most of a picture is black, what lies just above that is lifted.
    middle = math.sqrt(median * most) if linear and median > 0 else median
    share = ((middle if middle > low else most) - low) / (high - low)
    return low, high, _bent(share, goal) if 0 < share < goal else 0.5
