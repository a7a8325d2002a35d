"""The network's layers with their trained weights, compiled or in NumPy."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise._kernels import compiled
from tfdenoise.noise.estimator.network import FILTERS, band_features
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
        self,
        name: str,
        x: Array,
        width: int,
        *,
        side: int = 1,
        relu: bool = False,
        plus: Array | None = None,
    ) -> Array:
        weights, bias = self._weights[name], self._weights[f"{name}.bias"]
        return convolve(x, weights, bias, side, relu, self._threads, plus)[..., :width]

    def bands(self, name: str, picture: Array, units: Array, gain: float) -> Array:
        first, others = (self._weights[f"{name}.{part}"] for part in FILTERS)
        return bands(picture, first, others, units, gain, self._threads)

    def product(self, a: Array, b: Array) -> Array:
        return times(a, b, self._threads)


def times(a: Array, b: Array, threads: int = 1) -> Array:
    """The product of the channels of a with a matrix. BLAS would start threads of its own."""
    weights = _widened(b)
    bias = np.zeros(weights.shape[1], np.float32)
    return convolve(a, weights, bias, 1, False, threads)[..., : b.shape[1]]


def convolve(
    x: Array,
    weights: Array,
    bias: Array,
    side: int,
    relu: bool,
    threads: int,
    onto: Array | None = None,
) -> Array:
    """The rows of `weights` run through a window's rows, its columns and the channels of x.

    The result is added to `onto` in place, if that is given.
    """
    x, stride = np.ascontiguousarray(x, np.float32), 2 if side == 2 else 1
    slices, rows, columns, depth = x.shape
    shape, adds = (slices, rows // stride, columns // stride, len(bias)), onto is not None
    out = np.empty(shape, np.float32) if onto is None else onto
    if compiled():
        compiled().convolve(x, x.shape, weights, bias, side, relu, adds, out, threads)
        return out
    out[...] = out + bias if adds else bias
    x = np.pad(x, [(0, 0), *[(side // 3,) * 2] * 2, (0, 0)])
    for (dy, dx), matrix in zip(
        np.ndindex(side, side), weights.reshape(-1, depth, len(bias)), strict=True
    ):
        out += x[:, dy : dy + rows : stride, dx : dx + columns : stride] @ matrix
    return np.maximum(out, 0, out=out) if relu else out


def bands(
    picture: Array, first: Array, others: Array, units: Array, gain: float, threads: int
) -> Array:
    """`band_features` for filters at every other pixel, whose sums must be 0."""
    padded = np.pad(picture, [(0, 0), (0, 0), (2, 2), (2, 2)], "reflect")
    if compiled():
        out = np.empty((*units.shape, first.shape[1] + 3 * others.shape[1]), np.float32)
        arguments = (np.ascontiguousarray(padded), first, others, np.ascontiguousarray(units))
        compiled().bands(*arguments, units.shape, gain, out, threads)
        return out
    count = others.shape[1]
    energies = np.zeros((*units.shape, first.shape[1] + 2 * count), np.float32)
    signed = np.zeros_like(energies[..., :count])
    targets = np.split(energies, [-2 * count, -count], axis=-1)
    windows = sliding_window_view(padded, (6, 6), axis=(2, 3))
    for c, dy, dx in np.ndindex(len(picture), 2, 2):
        own = windows[c, :, 2 * dy :: 4, 2 * dx :: 4].reshape(*units.shape, -1)
        responses = (own - picture[c, :, 1::4, 1::4, np.newaxis]) @ (others if c else first)
        targets[c] += np.square(responses) / 4
        if not c:
            signed += responses[..., :count] * np.abs(responses[..., :count]) / 4
    return band_features(np, energies, signed, units, gain)


def _widened(values: Array) -> Array:
    """The kernels take output channels in multiples of 8."""
    wide = np.zeros((*values.shape[:-1], -(-values.shape[-1] // 8) * 8), np.float32)
    wide[..., : values.shape[-1]] = values
    return wide
