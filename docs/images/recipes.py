"""Runs the commands of docs/recipes.md on pictures that it makes, and draws before and after."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

HERE = Path(__file__).parent
SHAPE = (120, 176)
ZOOM, GAP = 2, 6


def commands() -> list[list[str]]:
    """The arguments of each command on the page. The first two are the input and the output."""
    page = (HERE.parent / "recipes.md").read_text(encoding="utf-8")
    return [line.split() for line in re.findall(r"^tfdenoise (.*)$", page, re.MULTILINE)]


def scenes() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each input its name, its truth and its pixels."""
    random = np.random.default_rng(0)
    row, column = np.indices(SHAPE)
    grey = data.camera()[::2, ::2][25:145, 50:226] * 0.8 + 25
    colour = data.coffee()[::2, ::2][20:140, 60:236] * 0.8 + 25

    def noisy(truth: np.ndarray, sigma: float, dtype: str = "u1") -> np.ndarray:
        limits = np.iinfo(dtype)
        return random.normal(truth, sigma).round().clip(limits.min, limits.max).astype(dtype)

    points = (random.random(SHAPE) < 0.003) * 10 ** random.uniform(3, 4.3, SHAPE)
    sky = 400 + ndimage.gaussian_filter(points, 1.2)
    hot = (random.random(SHAPE) < 0.006) * random.uniform(200, 3000, SHAPE)
    yield "sky.tif", sky, random.poisson(sky + hot).astype("u2")

    page = Image.new("L", SHAPE[::-1], 255)
    pen = ImageDraw.Draw(page)
    pen.fontmode = "1"
    pen.text((10, 8), "Filing it in\nsix minutes.", 0, ImageFont.load_default(30), spacing=22)
    pen.line([(0, 108), (SHAPE[1], 108)], 0)
    dirt = ndimage.maximum_filter(random.random(SHAPE) < 0.001, 2) | (random.random(SHAPE) < 0.006)
    yield "scan.png", np.array(page), np.where(dirt, 0, page).astype("u1")

    stripes = random.normal(0, 10, (SHAPE[0], 1)) * (1.2 - column / SHAPE[1] / 2)
    yield "striped.png", grey, noisy(grey + stripes, 5)

    stains = ndimage.gaussian_filter(random.normal(0, 45, colour.shape), (1, 1, 0))
    stains += random.normal(0, 5, (*SHAPE, 1)) - stains.mean(axis=2, keepdims=True)
    yield "blotchy.png", colour, noisy(colour + stains, 3)

    wide = data.camera()[::2, ::2][25:145] * 0.8 + 25
    frames = np.array([wide[:, 42 + 2 * time : 218 + 2 * time] for time in range(9)])
    yield "frames.tif", frames, noisy(frames, 25)

    dusk = 60 + 8 * np.hypot(row, column) / np.hypot(*SHAPE)
    yield "dusk.png", dusk, noisy(dusk, 2)

    mosaic = (colour * [8, 16, 12])[row, column, row % 2 + column % 2]
    yield "raw.tif", mosaic, noisy(mosaic, 150, "u2")

    inside = np.hypot(row - 60, column - 88) < 58
    body = 4000 * data.shepp_logan_phantom()[20:380:3, 20:380:3].clip(0, 0.4) - 900
    body = np.pad(ndimage.gaussian_filter(body, 0.7), [(0, 0), (28, 28)], mode="edge")
    yield (
        "slice.tif",
        np.where(inside, body, -2000),
        np.where(inside, noisy(body, 120, "i2"), -2000),
    )


def write(path: Path, pixels: np.ndarray) -> None:
    if path.suffix == ".tif":
        tifffile.imwrite(path, pixels, metadata={"axes": "TYX"[-pixels.ndim :]})
    else:
        Image.fromarray(pixels).save(path)


def read(path: Path, like: np.ndarray) -> np.ndarray:
    """In the levels of `like`."""
    pixels = tifffile.imread(path) if path.suffix == ".tif" else np.array(Image.open(path))
    return pixels * (np.iinfo(like.dtype).max / np.iinfo(pixels.dtype).max)


def draw(name: str, truth: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    """Both with the truth's contrast, and of a series the middle frame."""
    low, high = np.quantile(truth, [0, 0.995])
    panels = [each[len(each) // 2] if each.shape[1:] == SHAPE else each for each in (before, after)]
    shown = [np.interp(panel, (low - (high - low) / 8, high), (0, 255)) for panel in panels]
    joined = np.hstack([shown[0], np.full_like(shown[0][:, : GAP // ZOOM], 128), shown[1]])
    picture = joined.round().astype("u1").repeat(ZOOM, 0).repeat(ZOOM, 1)
    Image.fromarray(picture).save(HERE / "recipes" / f"{Path(name).stem}.png", optimize=True)


def main() -> None:
    inputs = {name: (truth, pixels) for name, truth, pixels in scenes()}
    (HERE / "recipes").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for source, output, *options in commands():
            truth, pixels = inputs[source]
            write(Path(folder, source), pixels)
            words = [sys.executable, "-m", "tfdenoise", source, output, *options]
            subprocess.run(words, cwd=folder, check=True)
            draw(source, truth, pixels, read(Path(folder, output), pixels))


if __name__ == "__main__":
    main()
