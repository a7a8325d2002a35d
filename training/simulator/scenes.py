"""Clean scenes: crops of photographs, and generated ones of the kinds that those lack."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from training.simulator.tools import (
    Array,
    Shape,
    blur,
    chance,
    clouds,
    from_image,
    log_uniform,
    normal,
    resized,
    unit,
)

Scene = Callable[[Generator, Shape], Array]
SUFFIXES = (".png", ".webp", ".jpg", ".jpeg", ".tif", ".tiff")
font = cache(ImageFont.load_default)


class Photographs:
    """The pictures under a folder."""

    def __init__(self, folder: Path) -> None:
        paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
        if not paths:
            raise FileNotFoundError(f"{folder}: there are no pictures to train on")
        self.images = [Image.open(path).convert("RGB") for path in paths]

    def __call__(self, random: Generator, shape: Shape) -> Array:
        """A crop at a random scale. Half are joined from two places, to hold more of a page."""
        image = self.images[random.integers(len(self.images))]
        step = 1.0 if chance(random, 0.4) else log_uniform(random, 0.4, 3.5)
        step = min(step, image.height / shape[0], image.width / shape[1])
        height, width = int(shape[0] * step), int(shape[1] * step)

        # Without a low-pass filter, texture is aliased and looks still more like noise.
        method = Image.Resampling.LANCZOS if chance(random, 0.75) else Image.Resampling.NEAREST

        def crop() -> Array:
            left, top = random.integers([image.width - width + 1, image.height - height + 1])
            part = image.crop((left, top, left + width, top + height))
            if step < 1:  # In floats, as rounding again would add noise.
                return resized(from_image(part), shape).clip(0, 255)
            return from_image(part.resize((shape[1], shape[0]), method))

        values = crop()
        return np.where(region(random, shape), crop(), values) if chance(random, 0.5) else values

    def textured(self, random: Generator, shape: Shape) -> Array:
        """Of a few crops, the one with the most fine texture in its flattest part."""
        crops = (self(random, shape) for _ in range(4))
        return max(crops, key=lambda c: np.quantile(np.abs(np.diff(c[::8, :, 1])), 0.4))


def region(random: Generator, shape: Shape) -> Array:
    """A mask of a half plane, a strip, a rectangle or blobs."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    y, x = (rows / shape[0] - random.random()), (columns / shape[1] - random.random())
    angle, kind = random.uniform(0, 2 * np.pi), random.integers(4)
    if kind == 0:
        mask = np.cos(angle) * y + np.sin(angle) * x > 0
    elif kind == 1:
        mask = (y + 0 * x if chance(random, 0.5) else x + 0 * y) * np.cos(angle) > 0
    elif kind == 2:
        mask = (abs(y) < random.uniform(0.1, 0.5)) & (abs(x) < random.uniform(0.1, 0.5))
    else:
        mask = clouds(random, shape, 60)[..., 0] > random.uniform(-0.5, 0.8)
    return mask[..., np.newaxis]


def _colour(random: Generator) -> Array:
    tint = random.uniform(-1, 1, 3) * random.choice([0, 30, 100])
    return (random.uniform(0, 255) + tint).clip(0, 255).astype(np.float32)


def _ink(random: Generator) -> tuple[int, ...]:
    return tuple(int(value) for value in _colour(random))


def _between(random: Generator, shares: Array) -> Array:
    """Paint shares from 0 to 1 between two colours that differ clearly."""
    first, second = _colour(random), _colour(random)
    if chance(random, 0.3):
        first, second = np.full(3, 255.0), np.full(3, random.choice([0, 0, 40.0]))
    elif abs(first.mean() - second.mean()) < 50:
        first, second = first / 4, 255 - second / 4
    return first + shares * (second - first)


def _softened(random: Generator, values: Array) -> Array:
    return blur(values, random.uniform(0.3, 1.5)) if chance(random, 0.6) else values


def smooth(random: Generator, shape: Shape) -> Array:
    """A sky or a wall."""
    shading = clouds(random, shape, log_uniform(random, 30, 300))
    return (_colour(random) + shading * random.choice([0, 3, 10, 25])).clip(0, 255)


def printed(random: Generator, shape: Shape) -> Array:
    page, size = Image.new("L", (shape[1], shape[0])), int(log_uniform(random, 7.5, 28))
    draw, left = ImageDraw.Draw(page), random.uniform(-40, shape[1] / 3)
    draw.fontmode = "1" if chance(random, 0.15) else "L"
    letters = list("eeettaaooiinnsshhrdlcumwfgypbvk     TAISW019.,")
    for top in range(
        -int(random.integers(size)), shape[0], int(size * log_uniform(random, 1, 1.9))
    ):
        line = "".join(random.choice(letters, int(shape[1] / size * random.uniform(1.8, 3.2))))
        draw.text((left, top), line, 255, font(size))
    return _between(random, _softened(random, from_image(page) / 255))


def shapes(random: Generator, shape: Shape) -> Array:
    """Line art, charts and phantoms. With many small shapes it is a texture of dead leaves."""
    zoom, size = int(random.choice([1, 2, 3])), log_uniform(random, 4, 70)
    width, height = zoom * shape[1], zoom * shape[0]
    page = Image.new("RGB", (width, height), _ink(random))
    draw, outline = ImageDraw.Draw(page), _ink(random) if chance(random, 0.4) else None
    inks = [_ink(random) for _ in range(random.integers(1, 12))]
    count = min(int(shape[0] * shape[1] / size**2 * log_uniform(random, 0.2, 3)) + 2, 1200)
    corners = random.uniform(-0.1, 1, (count, 2)) * (width, height)
    sizes = zoom * size * np.exp(random.normal(0, 0.5, (count, 2)))
    pens = [draw.ellipse, draw.ellipse, draw.rectangle][random.integers(3) :]
    thickness = int(random.integers(1, 2 * zoom + 1))
    for n, box in enumerate(np.hstack([corners, corners + sizes]).tolist()):
        if outline and n % 4 == 3:
            draw.line(box, outline, thickness)
        else:
            pens[n % len(pens)](box, inks[n % len(inks)], outline, thickness)
    return _softened(random, from_image(page.reduce(zoom)))


def phantom(random: Generator, shape: Shape) -> Array:
    """Ellipses in a few flat shades with hard edges, some of them in a thin, bright shell."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    values, size = np.zeros((*shape[:2], 3), np.float32), log_uniform(random, 40, 200)
    for n in range(random.integers(2, 14)):
        y, x = rows - random.uniform(0, shape[0]), columns - random.uniform(0, shape[1])
        turned = (x + 1j * y) * np.exp(1j * random.uniform(0, np.pi))
        radii = size * random.uniform(0.3, 1, 2) / (1 + n * random.random())
        distance = np.hypot(turned.real / radii[0], turned.imag / radii[1])
        shade = values[distance < 1] + random.choice([-50, -25, 10, 25, 50])
        values[distance < 1.1] += 255 * chance(random, 0.25)
        values[distance < 1] = shade
    return np.abs(values).clip(0, 255)


def ground(random: Generator, shape: Shape) -> Array:
    """Grass, straw, fur and pebbles: shaded things that lie on each other, and fill the picture."""
    page = Image.new("L", (2 * shape[1], 2 * shape[0]), int(random.integers(10, 120)))
    draw, size = ImageDraw.Draw(page), log_uniform(random, 5, 30)
    thickness = int(random.integers(1, 6)) if chance(random, 0.6) else 0
    count = min(int(6 * shape[0] * shape[1] / size / (thickness or size / 1.5)), 3000)
    starts = random.uniform(-0.05, 1.05, (count, 2)) * page.size
    angles = random.uniform(0, np.pi) + random.normal(0, log_uniform(random, 0.3, 4), count)
    reach = size * random.uniform(0.4, 1.6, (count, 2))
    reach *= np.transpose([np.cos(angles), np.sin(angles)]) if thickness else 1
    # What lies deeper is darker.
    shades = np.linspace(random.uniform(0.3, 1), 1, count) * random.uniform(50, 255, count)
    for box, shade in zip(
        np.hstack([starts, starts + reach]).tolist(), map(int, shades), strict=True
    ):
        if thickness:
            draw.line(box, shade, thickness)
        else:
            draw.ellipse(box, shade, shade // 3)
    values = from_image(page.reduce(2))
    values = values * np.exp(
        random.uniform(0, 0.25) * clouds(random, shape, log_uniform(random, 2, 12))
    )
    return (blur(values, random.uniform(0, 0.8)) * random.uniform(0.5, 1, 3)).clip(0, 255)


def patchwork(random: Generator, shape: Shape) -> Array:
    """Fields whose brightness differs by decades."""
    side = int(random.integers(12, 60))
    fields = 255 * 10 ** -random.uniform(0, random.uniform(0.5, 2.5), (shape[0], shape[1], 1))
    rows, columns = ((np.arange(n) + random.integers(side)) // side for n in shape[:2])
    return fields[np.ix_(rows, columns)] * np.ones(3)


def pixel_art(random: Generator, shape: Shape) -> Array:
    """Tiles that are drawn pixel by pixel in a few shades."""
    side, count = int(random.choice([8, 12, 16, 24, 32])), int(random.integers(2, 10))
    tiles = []
    for _ in range(count):
        shades = int(random.integers(2, 6))
        steps = np.arange(shades)[:, np.newaxis] * random.uniform(10, 40)
        palette = _colour(random) / 2 + 20 + steps * random.choice([np.ones(3), random.random(3)])
        run = random.choice([1, 1, 1, 1, 1, 2], 2)
        picks = random.choice(shades, (side, side), p=random.dirichlet([3] * shades))
        tiles.append(palette[picks.repeat(run[0], 0).repeat(run[1], 1)[:side, :side]])
    zoom = int(random.choice([1, 1, 1, 1, 1, 2, 3, 4]))
    rows, columns = (np.arange(n) // zoom + random.integers(side) for n in shape[:2])
    layout = random.integers(count, size=(rows[-1] // side + 1, columns[-1] // side + 1))
    chosen = layout[np.ix_(rows // side, columns // side)]
    return np.array(tiles)[chosen, rows[:, np.newaxis] % side, columns % side].clip(0, 255).round()


def stars(random: Generator, shape: Shape) -> Array:
    density = log_uniform(random, 3e-4, 2e-2)
    fluxes = (random.random(shape[:2]) < density) * (random.pareto(1.3, shape[:2]) + 0.3)
    width = log_uniform(random, 0.6, 2.5)
    light = blur(fluxes[..., np.newaxis], width) * width**2 * log_uniform(random, 100, 1000)
    sky = random.uniform(3, 80) + random.choice([0, 0, 2, 8]) * clouds(random, shape, 50)
    return (sky + light * random.uniform(0.7, 1, 3)).clip(0, 255)


def _dye(random: Generator, shape: Shape) -> Array:
    size = log_uniform(random, 8, 60)
    body = blur(
        1.0 * (clouds(random, shape, size) > random.uniform(-1, 1.2)), random.uniform(0.7, 3)
    )
    kind, fine = random.integers(4), clouds(random, shape, log_uniform(random, 2.5, 16))
    if kind == 0:  # Membranes and filaments.
        fine = np.exp(-np.square(fine * random.uniform(2, 6)))
    elif kind == 1:  # Fibres.
        fine = unit(blur(normal(random, (*shape[:2], 1)), 1, random.uniform(3, 8))).clip(0)
    elif kind == 2:  # Vesicles.
        fine = (fine - 0.5).clip(0)
    else:  # Nuclei and organs.
        fine = 1 + fine * random.uniform(0, 0.25)
    light = blur((body + 0.03) * (fine + random.uniform(0, 0.4)), random.uniform(0.5, 1.5)).clip(0)
    return light / (light.max() + 1e-6) * random.uniform(60, 235) + log_uniform(random, 0.3, 20)


def cells(random: Generator, shape: Shape) -> Array:
    if chance(random, 0.7):
        return _dye(random, shape) * random.uniform(0.3, 1, 3)
    return np.dstack([_dye(random, shape) for _ in range(3)])


def layers(random: Generator, shape: Shape) -> Array:
    """Tissue, rock or wood in section."""
    depth = np.arange(shape[0])[:, None, None] + random.uniform(1, 15) * clouds(random, shape, 100)
    edges = np.sort(random.uniform(-20, shape[0] + 20, random.integers(4, 30)))
    values = np.interp(depth, edges, random.uniform(20, 230, len(edges)))
    return blur(values, random.uniform(0.5, 2)) * random.uniform(0.7, 1, 3)


def weave(random: Generator, shape: Shape) -> Array:
    """Cloth, screens and other periodic textures."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    warp, total = clouds(random, shape, 50)[..., 0] * random.uniform(0, 4), np.zeros(shape[:2])
    for down, across in random.uniform(-2, 2, (random.integers(1, 4), 2)) * random.uniform(0.2, 1):
        total += np.sin(down * y + across * x + warp)
    pattern = np.tanh(total * log_uniform(random, 0.3, 3))[..., np.newaxis] * random.uniform(5, 50)
    return (shapes(random, shape) * 0.6 + 50 + pattern * region(random, shape)).clip(0, 255)


GENERATED: dict[str, Scene] = {
    scene.__name__: scene
    for scene in (
        smooth,
        printed,
        shapes,
        phantom,
        ground,
        patchwork,
        pixel_art,
        stars,
        cells,
        layers,
        weave,
    )
}
