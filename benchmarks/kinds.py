"""Scenes and kinds of noise drawn at random: how much error the automatic mode leaves at worst."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

from benchmarks.common import print_table
from tfdenoise import denoise_with_history

Array = NDArray[np.float64]
DRAWS, WORST = 300, 5
PHOTOGRAPHS = (
    *("astronaut", "brick", "camera", "cell", "chelsea", "clock", "coffee", "coins", "grass"),
    *("gravel", "immunohistochemistry", "moon", "retina", "rocket"),
)


def scene(random: Generator) -> tuple[str, Array]:
    """Values from 0 to 255, with the axes (rows, columns, channels)."""
    rows, columns = random.integers(128, 300, 2)
    name = str(random.choice([*PHOTOGRAPHS, "cells", "print", "stars"]))
    if name in PHOTOGRAPHS:
        whole = np.atleast_3d(getattr(data, name)())
        top, left = (
            random.integers(n - m + 1) for n, m in zip(whole.shape, (rows, columns), strict=False)
        )
        return name, whole[top : top + rows, left : left + columns].astype(float)
    if name == "print":
        page, size = Image.new("L", (columns, rows), 215), int(random.integers(12, 24))
        for top in range(10, rows, 3 * size // 2):
            words = "".join(random.choice(list("etaoin shrdlu cmfwyp"), 60))
            ImageDraw.Draw(page).text((20, top), words, 45, ImageFont.load_default(size))
        values = ndimage.gaussian_filter(np.array(page, float), random.uniform(0, 1))
    elif name == "stars":
        points = (random.random((rows, columns)) < 0.002) * random.pareto(1.5, (rows, columns))
        values = np.minimum(40 + 400 * ndimage.gaussian_filter(points, random.uniform(1, 2)), 255)
    else:
        blobs = ndimage.gaussian_filter(random.normal(size=(rows, columns)), 8)
        values = 20 + 150 * ndimage.gaussian_filter(1.0 * (blobs > blobs.std()), 1.2)
    return name, values[..., np.newaxis]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def gaussian(
    random: Generator, shape: tuple[int, ...], blur: tuple[float, ...] = (0, 0, 0)
) -> Array:
    noise = ndimage.gaussian_filter(random.normal(size=shape), blur)
    return noise * random.uniform(6, 30) / rms(noise)


def in_bytes(values: Array) -> Array:
    return np.rint(values).clip(0, 255)


def photons(random: Generator, truth: Array) -> Array:
    gain = truth.mean() / 10 ** random.uniform(-1, 2)
    return gain * random.poisson(truth / gain) + random.normal(
        0, gain * random.choice([0, 0.2]), truth.shape
    )


def speckle(random: Generator, truth: Array) -> Array:
    looks = random.choice([1, 2, 4, 16])
    return truth * random.gamma(looks, 1 / looks, truth.shape)


def tone_curve(random: Generator, truth: Array) -> Array:
    full = 10 ** random.uniform(1.7, 3)
    noise = gaussian(random, truth.shape, (0.6, 0.6, 0))
    light = (truth / 255) ** 2.2
    return in_bytes(
        255
        * np.maximum(light + noise / rms(noise) * np.sqrt((light + 0.01) / full), 0) ** (1 / 2.2)
    )


def ramp(random: Generator, truth: Array) -> Array:
    rows, columns = (np.linspace(0, 1, n) - random.random() for n in truth.shape[:2])
    distance = np.hypot(rows[:, np.newaxis], columns)[..., np.newaxis]
    return truth + gaussian(random, truth.shape) * (0.5 + distance / distance.max())


def compressed(random: Generator, truth: Array) -> Array:
    file = io.BytesIO()
    noisy = in_bytes(truth + gaussian(random, truth.shape)).astype(np.uint8).squeeze()
    Image.fromarray(noisy).save(file, "jpeg", quality=int(random.integers(80, 98)))
    return np.atleast_3d(np.array(Image.open(file), float))


def blurred(*widths: float) -> Callable[[Generator, Array], Array]:
    def noisy(random: Generator, truth: Array) -> Array:
        blur = random.permutation(widths) * random.uniform(0.5, 1)
        return truth + gaussian(random, truth.shape, (*blur, 0))

    return noisy


KINDS: dict[str, Callable[[Generator, Array], Array]] = {
    "white": lambda random, truth: in_bytes(truth + gaussian(random, truth.shape)),
    "grain": blurred(1, 1),
    "coarse grain": blurred(2, 2),
    "streaks": blurred(0, 3),
    "photons": photons,
    "speckle": speckle,
    "tone curve": tone_curve,
    "by place": ramp,
    "JPEG": compressed,
}


def main() -> None:
    left: dict[str, list[float]] = defaultdict(list)
    rows = []
    for seed in range(DRAWS):
        random = np.random.default_rng(seed)
        (name, truth), kind = scene(random), list(KINDS)[seed % len(KINDS)]
        noisy = KINDS[kind](random, truth)
        with warnings.catch_warnings(action="ignore"):
            result = denoise_with_history(noisy, channel_axis=-1)
        left[kind].append(rms(result.beta - truth) / rms(noisy - truth))
        rows.append((left[kind][-1], seed, name, kind, "yes" if result.warnings else "no"))
    header = ["Noise", "Median error left", "Worst", "Made worse"]
    print_table(
        header,
        (
            [kind, f"{np.median(v):.2f}", f"{max(v):.2f}", f"{sum(x > 1 for x in v)} of {len(v)}"]
            for kind, v in left.items()
        ),
    )
    worst = sorted(rows, reverse=True)[:WORST]
    header = ["Error left", "Seed", "Scene", "Noise", "Warned"]
    print_table(header, ([f"{row[0]:.2f}", *map(str, row[1:])] for row in worst))


if __name__ == "__main__":
    main()
