"""A sensor's colour mosaic, and the usual ways to demosaic it."""

import numpy as np
from numpy.random import Generator

from training.simulator.tools import Array, Shape, blur, chance


def bayer_colours(shape: Shape, phase: int) -> Array:
    """The channel of each sample."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return (rows + phase // 2) % 2 + (columns + phase) % 2


def demosaiced(random: Generator, raw: Array, colours: Array | None = None) -> Array:
    """Bilinear, or with a random share of the other colours' detail, as better methods take."""
    colours = bayer_colours(raw.shape, int(random.integers(4))) if colours is None else colours
    share = random.choice([0, random.uniform(0.4, 1), 1, 1])
    padded = np.pad(raw, 2, "reflect")
    lines = [[padded[k : k + len(raw), 2:-2] for k in range(5)]]
    lines += [[padded[2:-2, k : k + raw.shape[1]] for k in range(5)]]
    bends = [raw - (line[0] + line[4]) / 2 for line in lines]
    guesses = [
        (line[1] + line[3] + share * bend) / 2 for line, bend in zip(lines, bends, strict=True)
    ]
    green = (guesses[0] + guesses[1]) / 2
    if directional := chance(random, 0.3):  # Along the smoother direction, which makes mazes.
        width = random.choice([0, 1.5])
        rough = [
            blur(np.abs(line[1] - line[3]) + 2 * np.abs(bend), width)
            for line, bend in zip(lines, bends, strict=True)
        ]
        green = np.where(rough[0] < rough[1], *guesses)
    green = np.where(colours == 1, raw, green)
    if directional or chance(random, 0.4):  # Red and blue take their detail from that green.
        red, blue = (_tent((raw - share * green) * (colours == c)) + share * green for c in (0, 2))
    else:
        red, blue = (_gradient_corrected(raw, colours, c, share, bends) for c in (0, 2))
    return np.dstack([red, green, blue]).astype(np.float32)


def _gradient_corrected(
    raw: Array, colours: Array, colour: int, share: float, bends: list[Array]
) -> Array:
    """Red or blue by the linear filters of Malvar, He and Cutler (2004)."""
    padded = np.pad(raw, 1, "reflect")
    diagonal = raw - (padded[2:, 2:] + padded[2:, :-2] + padded[:-2, 2:] + padded[:-2, :-2]) / 4
    in_row = (colours == colour).any(axis=1, keepdims=True)
    along, across = np.where(in_row, bends[::-1], bends)
    detail = np.where(colours == 1, diagonal / 2 + along / 4 - across / 8, 3 * (along + across) / 8)
    return _tent(raw * (colours == colour)) + share * detail * (colours != colour)


def _tent(values: Array) -> Array:
    padded = np.pad(values, 1, "reflect")
    padded = padded[1:-1] + (padded[2:] + padded[:-2]) / 2
    return padded[:, 1:-1] + (padded[:, 2:] + padded[:, :-2]) / 2
