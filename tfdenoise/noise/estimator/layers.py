"""The network's layers with their trained weights, compiled or in NumPy."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise._kernels import compiled
from tfdenoise.problem.solution import Array

WEIGHTS = Path(__file__).with_name("weights.npz")


def prepared(stored: Mapping[str, Array]) -> dict[str, Array]:
    """In float32, and widened for the kernels. The filters of the bands ignore a constant."""
    weights = {name: values.astype(np.float32) for name, values in stored.items()}
    return {
        name: values - values.mean(axis=0) if name.startswith("bands") else _widened(values)
        for name, values in weights.items()
    }


@cache
def trained_weights() -> dict[str, Array]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return prepared(stored)


class ArrayLayers:
    """The `Layers` of `network.py` for NumPy arrays of float32."""

    xp = np

    def __init__(self, threads: int = 1, weights: dict[str, Array] | None = None) -> None:
        self._threads = threads
        self._weights = weights or trained_weights()

    def convolve(
        self, name: str, x: Array, width: int, *, side: int = 1, relu: bool = False
    ) -> Array:
        weights, bias = self._weights[name], self._weights[f"{name}.bias"]
        return convolve(x, weights, bias, side, relu, self._threads)[..., :width]

    def bands(self, name: str, picture: Array, count: int) -> tuple[Array, Array]:
        return band_energies(picture, self._weights[name], self._threads)

    def product(self, a: Array, b: Array) -> Array:
        return times(a, b, self._threads)


def times(a: Array, b: Array, threads: int = 1) -> Array:
    """The product of the channels of a with a matrix. BLAS would start threads of its own."""
    weights = _widened(b)
    bias = np.zeros(weights.shape[1], np.float32)
    return convolve(a, weights, bias, 1, False, threads)[..., : b.shape[1]]


def convolve(x: Array, weights: Array, bias: Array, side: int, relu: bool, threads: int) -> Array:
    """The rows of `weights` run through a window's rows, its columns and the channels of x."""
    x, stride = np.ascontiguousarray(x, np.float32), 2 if side == 2 else 1
    slices, rows, columns, depth = x.shape
    out = np.empty((slices, rows // stride, columns // stride, len(bias)), np.float32)
    if compiled():
        compiled().convolve(x, x.shape, weights, bias, side, relu, out, threads)
        return out
    out[...] = bias
    x = np.pad(x, [(0, 0), *[(side // 3,) * 2] * 2, (0, 0)])
    for (dy, dx), matrix in zip(
        np.ndindex(side, side), weights.reshape(-1, depth, len(bias)), strict=True
    ):
        out += x[:, dy : dy + rows : stride, dx : dx + columns : stride] @ matrix
    return np.maximum(out, 0, out=out) if relu else out


def band_energies(picture: Array, filters: Array, threads: int) -> tuple[Array, Array]:
    """The means of r² and, for the first 8 filters, of r·|r|, in cells of 4×4 pixels.

    The responses r are those of 6×6 filters at every other pixel, whose sums must be 0.
    """
    cells = (len(picture), picture.shape[1] // 4, picture.shape[2] // 4)
    padded = np.pad(np.ascontiguousarray(picture), [(0, 0), (2, 2), (2, 2)], "reflect")
    energies, signed = (np.zeros((*cells, count), np.float32) for count in (filters.shape[1], 8))
    if compiled():
        compiled().band_energies(padded, cells, filters, energies, signed, threads)
        return energies, signed
    windows = sliding_window_view(padded, (6, 6), axis=(1, 2))
    levels = picture[:, 1::4, 1::4, np.newaxis]
    for dy, dx in np.ndindex(2, 2):
        responses = (windows[:, 2 * dy :: 4, 2 * dx :: 4].reshape(*cells, -1) - levels) @ filters
        energies += np.square(responses) / 4
        signed += responses[..., :8] * np.abs(responses[..., :8]) / 4
    return energies, signed


def _widened(values: Array) -> Array:
    """The kernels take output channels in multiples of 8."""
    wide = np.zeros((*values.shape[:-1], -(-values.shape[-1] // 8) * 8), np.float32)
    wide[..., : values.shape[-1]] = values
    return wide
