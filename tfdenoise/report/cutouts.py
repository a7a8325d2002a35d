"""Parts of a picture before and after, in the form that `cutouts.js` reads.

That is the length of a JSON header as 4 bytes, the header, and then the arrays that it lists. Each
array has the axes (channels, rows, columns).
"""

import io
import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, extent, grid, within
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.noise.scales import cell_sums
from tfdenoise.problem.solution import Array
from tfdenoise.report.display import View

# A picture is read in parts of about this many samples, so that a reduced one needs little memory.
BAND_SAMPLES = 2**22
# In a JPEG, the RMS of what was removed is this many levels. The steps are those of its DCT.
REMOVED_LEVELS, RESULT_STEP, REMOVED_STEP = 6, 2, 3

Encoded = tuple[dict[str, Any], list[bytes]]


@dataclass(frozen=True, kw_only=True)
class Cutout:
    """A box of one page. Each sample is the mean of a square of `step` pixels a side."""

    page: tuple[int, ...]
    box: Box
    step: int
    channels: list[int]
    before: Array
    after: Array | None
    missing: Array | None

    @classmethod
    def read(
        cls,
        stack: Stack,
        result: Pixels | None,
        page: tuple[int, ...],
        box: Box,
        channels: list[int],
        step: int = 1,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> Self:
        pages, number = Pages(stack, Settings()), page[0] * stack.pixels.shape[1] + page[1]
        rows, columns = extent(box)
        span = slice(min(channels), max(channels) + 1)
        chosen = [channel - span.start for channel in channels]
        after = None
        if result is not None:
            after = pages.of(replace(stack, pixels=result)).read(number, box, span).pixels[chosen]
        height = max(BAND_SAMPLES // (columns * (span.stop - span.start) * step), 1) * step
        parts = []
        for (band,) in grid((rows,), (height,)):
            checkpoint()
            own = (slice(box[0].start + band.start, box[0].start + band.stop), box[1])
            samples = pages.read(number, own, span)
            given = samples.pixels[chosen]
            gaps = (
                np.zeros(given.shape, bool) if samples.missing is None else samples.missing[chosen]
            )
            both = [given] if after is None else [given, after[:, *within(own, box)]]
            parts.append([*(_reduced(v, gaps, step) for v in both), _all_in_cells(gaps, step)])
        before, *rest, missing = (np.concatenate(arrays, 1) for arrays in zip(*parts, strict=True))
        return cls(
            page=page,
            box=box,
            step=step,
            channels=channels,
            before=before,
            after=rest[0] if rest else None,
            missing=missing if missing.any() else None,
        )

    def exact(self, *, compress: bool, **more: Any) -> bytes:
        """`more` goes into the header."""
        encode = _deflated if compress else _raw
        arrays = {"before": self.before, "after": self.after}
        return self._packed({n: encode(a) for n, a in arrays.items() if a is not None}, more)

    def approximate(self, view: View, scaling: tuple[float, float]) -> bytes:
        """The result as `view` shows it, and what was removed from it, as JPEG files."""
        assert self.after is not None
        slope, intercept = scaling
        shades = np.rint(255 * view.shades(self.after * np.float32(slope) + intercept))
        unit = max(self._rms()) / REMOVED_LEVELS or 1.0
        removed = np.rint(self._removed() / unit + 128).clip(0, 255)
        levels = (view.values(np.arange(256) / 255) - intercept) / slope
        arrays = {"after": _jpeg(shades, RESULT_STEP), "removed": _jpeg(removed, REMOVED_STEP)}
        return self._packed(arrays, {"levels": levels.tolist(), "unit": unit})

    def _removed(self) -> Array:
        with np.errstate(all="ignore"):  # Missing samples may be infinite.
            wide = np.result_type(self.before.dtype, np.float32)
            removed = np.subtract(self.before, self.after, dtype=wide)  # type: ignore[arg-type]
        if self.missing is not None or self.before.dtype.kind == "f":
            np.nan_to_num(removed, copy=False, posinf=0, neginf=0)
        return removed

    def _rms(self) -> list[float]:
        with np.errstate(over="ignore"):
            means = (np.square(plane, dtype=np.float64).mean() for plane in self._removed())
            return [min(float(np.sqrt(mean)), 1e300) for mean in means]

    def _packed(self, arrays: dict[str, Encoded], more: dict[str, Any]) -> bytes:
        if self.missing is not None:
            arrays["missing"] = _deflated(self.missing.view(np.uint8))
        header = {
            "page": self.page,
            "corner": [self.box[1].start, self.box[0].start],
            "size": extent(self.box)[::-1],
            "step": self.step,
            "channels": self.channels,
            "rms": None if self.after is None else self._rms(),
            "arrays": [
                {"name": name, **how, "lengths": list(map(len, parts))}
                for name, (how, parts) in arrays.items()
            ],
        }
        text = json.dumps(header | more, allow_nan=False).encode()
        blobs = (part for _, parts in arrays.values() for part in parts)
        return b"".join([len(text).to_bytes(4, "little"), text, *blobs])


def _reduced(values: Array, missing: Array, step: int) -> Array:
    """In a type that JavaScript has arrays of."""
    small = values.dtype.kind in "ui" and values.dtype.itemsize <= 2
    floats = np.float32 if small or values.dtype in (np.float16, np.float32) else np.float64
    if step == 1:
        return values.astype(values.dtype.newbyteorder("<") if small else floats, copy=False)
    known: Array = np.where(missing, 0, values).astype(floats)
    counts = np.maximum(cell_sums((~missing).astype(floats), step), 1)
    return cell_sums(known / step**2, step) * (step**2 / counts)  # No sum can overflow.


def _all_in_cells(marks: Array, step: int) -> Array:
    return marks if step == 1 else cell_sums((~marks).astype(np.float32), step) == 0


def _raw(values: Array) -> Encoded:
    return {"codec": "raw", "type": values.dtype.name}, [values.tobytes()]


def _deflated(values: Array) -> Encoded:
    """The differences between neighbours in each plane of bytes, which compress as a PNG's do."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T.ravel()
    steps = np.diff(planes, prepend=np.uint8(0))
    return {"codec": "deflate", "type": values.dtype.name}, [zlib.compress(steps.data, 3)]


def _jpeg(levels: Array, step: int) -> Encoded:
    """One file in colour for three channels, and else a grey one for each."""
    from PIL import Image

    files, planes = [], levels.astype(np.uint8)
    for pixels in [np.moveaxis(planes, 0, -1)] if len(planes) == 3 else planes:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "JPEG", qtables=[[step] * 64], subsampling=0)
        files.append(file.getvalue())
    return {"codec": "jpeg", "type": "uint8"}, files
