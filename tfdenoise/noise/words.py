"""The kind of noise, in plain words."""

import math
from collections.abc import Sequence

from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.summary import NOTABLE
from tfdenoise.problem.patches.transforms import SIDE


def describe(model: NoiseModel, sigmas: Sequence[float] = ()) -> str:
    """`sigmas` are the levels of all pages, if there are several."""
    if not model.sigma:
        return "none found"
    found = model.summary
    biases = [bias for channel in model.channels for bias in channel.biases]
    plain = [
        curve[1] for curve, c in zip(found.curves, model.channels, strict=True) if not c.stabiliser
    ]
    chroma = found.shapes[1:] if model.mix is not None else ()
    traits = {
        "varying with brightness": any(d.max() ** 2 > NOTABLE * d.min() ** 2 for d in plain),
        "varying across the picture": found.unevenness > NOTABLE,
        "differing between pages": max(sigmas, default=0) ** 2
        > NOTABLE * min(sigmas, default=0) ** 2,
        "with colour blotches": any(
            s[0, 0, 0] > NOTABLE**2 * s[0, 2:5, 2:5].mean() for s in chroma
        ),
        "with compression artefacts": "compressed" in found.traits,
        "clipped at black or white": any(bias.gamma == 1 for bias in biases),
        "darkened by a tone curve": any(bias.gamma != 1 for bias in biases),
        "hard to tell from texture": found.error > math.log(NOTABLE),
    }
    return ", ".join([_kind(model), *(trait for trait, holds in traits.items() if holds)])


def _kind(model: NoiseModel) -> str:
    found = model.summary
    if "logarithmic" in found.traits:
        return "speckle on a logarithmic scale"
    if "smoothed" in found.traits:
        return "noise that a camera has partly smoothed"
    spectrum, high = found.shapes[model.live.argmax(), 0], slice(SIDE // 2, None)
    across, down = spectrum[high, :2].mean(), spectrum[:2, high].mean()
    if max(across, down) > NOTABLE * min(across, down):
        texture = f"streaks along {'rows' if down > across else 'columns'}"
    else:
        texture = "white noise" if found.white else "grain"
    steep = next((c.stabiliser for c in model.channels if c.stabiliser), None)
    if steep is None:
        return texture
    source = "speckle or other multiplicative noise" if steep.multiplicative else "photon noise"
    return source if texture == "white noise" else f"{source}, as {texture}"
