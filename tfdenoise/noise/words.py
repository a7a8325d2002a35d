"""The kind of noise, in plain words."""

from collections.abc import Sequence

import numpy as np

from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.spectrum import ring_levels
from tfdenoise.problem.patches.transforms import SIDE

# A variance that differs by this factor is worth a word.
NOTABLE = 2.0


def describe(model: NoiseModel, sigmas: Sequence[float] = ()) -> str:
    """`sigmas` are the levels of all pages, if there are several."""
    if not model.sigma:
        return "none found"
    biases = [bias for channel in model.channels for bias in channel.biases]
    varies = [channel.curve.variances for channel in model.channels if not channel.stabiliser]
    chroma = np.array([ring_levels(spectrum) for spectrum in model.spectra[1:, 0]]).reshape(-1, 5)
    traits = {
        "varying with brightness": any(v.max() > NOTABLE * v.min() for v in varies),
        "varying across the picture": model.field.factors.max()
        > NOTABLE * model.field.factors.min(),
        "differing between pages": max(sigmas, default=0) ** 2
        > NOTABLE * min(sigmas, default=0) ** 2,
        "with colour blotches": model.mix is not None
        and (chroma[:, 0] > NOTABLE**2 * chroma[:, 2]).any(),
        "clipped at black or white": any(bias.gamma == 1 for bias in biases),
        "darkened by a tone curve": any(bias.gamma != 1 for bias in biases),
        "hard to tell from texture": model.doubtful,
    }
    return ", ".join([_kind(model), *(trait for trait, holds in traits.items() if holds)])


def _kind(model: NoiseModel) -> str:
    if model.logarithmic:
        return "speckle on a logarithmic scale"
    if model.camera > 0.5:
        return "noise that a camera has partly smoothed"
    square = model.first_spectrum.reshape(SIDE, SIDE)
    across, down = square[SIDE // 2 :, :2].mean(), square[:2, SIDE // 2 :].mean()
    if max(across, down) > NOTABLE * min(across, down):
        texture = f"streaks along {'rows' if down > across else 'columns'}"
    else:
        texture = "white noise" if model.white else "grain"
    steep = next((c.stabiliser for c in model.channels if c.stabiliser), None)
    if steep is None:
        return texture
    # Over four times the brightness, the variance of counts grows 4 times and that of speckle 16.
    darkest = steep.values[0]
    low, middle, high = (
        steep.deviation(darkest + (steep.brightest - darkest) * np.array([0, 1, 4]) / 8) ** 2
    )
    source = (
        "speckle or other multiplicative noise"
        if high - low > 7 * (middle - low)
        else "photon noise"
    )
    return source if texture == "white noise" else f"{source}, as {texture}"
