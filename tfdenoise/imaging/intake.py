"""From what a Python caller passes to a stack, and from the result back to the caller's layout."""

from collections.abc import Iterator
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from tfdenoise.imaging.arrays.axes import AXES, LETTERS
from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.problem.solution import Array

# Three pages in front of sides this long are more often a colour picture than a volume.
PICTURE_SIDE = 32


class Intake:
    """An array, a masked array, an xarray or a Pillow image.

    Attributes:
        axes: A letter of `AXES` for each of the array's.
        named: Whether the caller, or the image itself, has said what they are.
    """

    def __init__(self, image: Any, axes: object, channel_axis: object, frames: bool) -> None:
        """`frames` says that a third axis without a name is time, and not depth."""
        if isinstance(image, str | bytes | PathLike):
            raise ValueError(f"image must be an array; for the file {image!r}, call denoise_file")
        self._masked = image if np.ma.isMaskedArray(image) else None
        self._alpha = None
        if getattr(image, "mode", None) in ("P", "PA"):  # Its numbers are indices, not intensities.
            colours = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
            image, axes, channel_axis = colours[..., :3], "YXC", None
            self._alpha = colours[..., 3:] if colours.shape[2] == 4 else None
        self.array = np.asarray(image)
        if axes is None and channel_axis is None:
            axes = _from_dimensions(getattr(image, "dims", ()))
        self.named = axes is not None or channel_axis is not None
        channel = _checked_axis(channel_axis, self.array.ndim)
        if axes is None:
            self.axes = _by_count(self.array.shape, channel, frames)
        else:
            self.axes = _checked_axes(axes, self.array.shape, channel)
        self._own = [AXES.index(axis) for axis in self.axes]
        self._absent = [index for index, axis in enumerate(AXES) if axis not in self.axes]

    @property
    def stack(self) -> Stack:
        pixels, masked = self._five_axes(self.array), self._masked
        return Stack(
            pixels=pixels,
            full_scale=2 ** (8 * pixels.itemsize) - 1 if pixels.dtype.kind in "ui" else 1.0,
            rgb=pixels.shape[4] == 3,
            alpha=None if self._alpha is None else self._five_axes(self._alpha),
            mask=None if masked is None else self._five_axes(np.ma.getmaskarray(masked)),
        )

    def warnings(self) -> Iterator[str]:
        """In the words of Python, since a file always says where its channels are."""
        if self.named or self.array.ndim != 3:
            return
        first, middle, last = shape = self.array.shape
        at_end = last in (3, 4) and min(first, middle) > 4
        if at_end or (first == 3 and min(middle, last) >= PICTURE_SIDE):
            taken = "a volume" if "Z" in self.axes else "frames"
            yield (
                f"the array of shape {shape} is denoised as {taken}; for a colour picture give "
                f'channel_axis={-at_end}, or else axes="{self.axes}"'
            )

    def like_input(self, result: Array, settings: Settings) -> Array:
        """A five-axis result in the caller's axes, with the alpha or the mask that it had."""
        result = result.transpose(self._own + self._absent).reshape(self.array.shape)
        if self._alpha is not None:
            alpha = Depth.of(self.stack, settings).of_alpha(255).converted(self._alpha)
            return np.concatenate([result, alpha], axis=-1)
        if self._masked is not None:
            fill = self._masked.fill_value if result.dtype == self.array.dtype else None
            return np.ma.array(result, mask=np.ma.getmask(self._masked).copy(), fill_value=fill)
        return result

    def _five_axes(self, array: Array) -> Array:
        padded = array.reshape(array.shape + (1,) * len(self._absent))
        return padded.transpose(np.argsort(self._own + self._absent))


def _from_dimensions(names: Any) -> str | None:
    """The axes of a labelled array, if all its names are known."""
    letters = "".join(LETTERS.get(str(name).lower(), "?") for name in names).replace("S", "C")
    return letters if _is_layout(letters) else None


def _is_layout(axes: str) -> bool:
    return len(set(axes)) == len(axes) and {"Y", "X"} <= set(axes) <= set(AXES)


def _checked_axis(axis: object, ndim: int) -> int | None:
    if axis is None:
        return None
    if not isinstance(axis, Integral):
        raise ValueError(f"channel_axis must be a whole number; got {axis!r}")
    return np.lib.array_utils.normalize_axis_index(int(axis), ndim, "channel_axis")


def _checked_axes(axes: object, shape: tuple[int, ...], channel: int | None) -> str:
    letters = axes.upper().replace("S", "C") if isinstance(axes, str) else ""
    if not _is_layout(letters):
        raise ValueError(
            f"axes must have Y and X, and may have T, Z and C, once each; got {axes!r}"
        )
    if len(letters) != len(shape):
        raise ValueError(f"axes={axes!r} does not fit an array of shape {shape}")
    if channel is not None and letters[channel] != "C":
        raise ValueError(f"axes={axes!r} and channel_axis disagree; give one of them")
    return letters


def _by_count(shape: tuple[int, ...], channel: int | None, frames: bool) -> str:
    count = len(shape) - (channel is not None)
    if count not in (2, 3):
        raise ValueError(
            f"image must have 2 or 3 axes beside its channel axis; got shape {shape} with "
            f'channel_axis={channel}; name more with axes, such as axes="TZYX"'
        )
    letters = ("TYX" if frames else "ZYX")[-count:]
    return letters if channel is None else f"{letters[:channel]}C{letters[channel:]}"
