"""Small operations on pictures that the scenes and the noise share."""

import io
import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

Array = NDArray[Any]
Shape = tuple[int, ...]
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def chance(random: Generator, share: float) -> bool:
    return bool(random.random() < share)


def one_of(random: Generator, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def normal(random: Generator, shape: Shape) -> Array:
    return random.standard_normal(shape, np.float32)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def unit(values: Array) -> Array:
    return values / (rms(values) + 1e-20)


def blur(values: Array, down: float, across: float | None = None) -> Array:
    widths = (down, down if across is None else across)
    return ndimage.gaussian_filter(values, widths, axes=(0, 1), truncate=3.5)


def luma(values: Array) -> Array:
    return values if values.shape[2] == 1 else (values @ LUMA)[..., np.newaxis]


def in_bytes(values: Array) -> Array:
    return np.rint(values).clip(0, 255)


def resized(
    values: Array, shape: Shape, method: Image.Resampling = Image.Resampling.BICUBIC
) -> Array:
    planes = (Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(values, 2, 0))
    return np.dstack([np.asarray(plane.resize((shape[1], shape[0]), method)) for plane in planes])


def clouds(random: Generator, shape: Shape, size: float) -> Array:
    """A smooth random plane with a deviation of 1, and features of about `size` pixels."""
    coarse = normal(random, (int(shape[0] / size) + 2, int(shape[1] / size) + 2, 1))
    return unit(resized(coarse, shape))


def as_image(values: Array) -> Image.Image:
    return Image.fromarray(in_bytes(values).astype(np.uint8).squeeze())


def from_image(image: Image.Image) -> Array:
    return np.atleast_3d(np.asarray(image, np.float32))


def through_codec(values: Array, codec: str, **options: Any) -> Array:
    image = as_image(values)
    image.save(file := io.BytesIO(), codec, **options)
    return from_image(Image.open(file).convert(image.mode))
