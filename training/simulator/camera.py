"""A camera's pipeline: the sensor, demosaicing, colour, the tone curve, smoothing and JPEG."""

import numpy as np
from numpy.random import Generator

from training.simulator.mosaic import bayer_colours, demosaiced
from training.simulator.pair import Pair
from training.simulator.tools import (
    LUMA,
    Array,
    blur,
    chance,
    clouds,
    in_bytes,
    log_uniform,
    luma,
    normal,
    resized,
    rms,
    through_codec,
)


def _developed(random: Generator, truth: Array, sigma: float) -> Array:
    gamma, toe = random.uniform(1.9, 2.5), float(random.choice([0, 0.055, random.uniform(0, 0.15)]))
    black = (toe / (1 + toe)) ** gamma
    light = ((truth / 255 + toe) / (1 + toe)) ** gamma - black
    mixing = random.uniform(0.1, 0.9) * random.uniform(0.1, 1, (3, 3)) * [[0.3], [1], [0.3]]
    matrix = (np.diag(1 + mixing.sum(axis=0)) - mixing).astype(np.float32)
    gains = np.array([random.uniform(1.1, 2.6), 1, random.uniform(1.1, 2.8)], np.float32)
    colours = bayer_colours(truth.shape, int(random.integers(4)))
    sensor = light @ np.linalg.inv(matrix) / gains
    raw = np.take_along_axis(sensor, colours[..., np.newaxis], 2)[..., 0].clip(0)
    deviations = np.sqrt(raw + log_uniform(random, 5e-4, 0.1))
    deviations *= sigma / 255 * (light.mean() + black + 0.002) ** 0.55 / rms(deviations)
    noise = deviations * normal(random, raw.shape)
    if chance(random, 0.3):  # Some samples of every sensor are noisier than the rest.
        noise *= np.exp(random.uniform(0, 0.35) * normal(random, raw.shape))
    if chance(random, 0.5):
        noise = np.maximum(noise, -raw)
    noise = demosaiced(random, noise * gains[colours], colours) @ matrix
    return 255 * (((light + noise).clip(0, 1) + black) ** (1 / gamma) * (1 + toe) - toe)


def _smoothed(random: Generator, truth: Array, noise: Array) -> Array:
    """The noise is blurred where the picture looks flat, and that in colour the most."""
    grey = luma(noise)
    edges = blur(np.abs(luma(truth) - blur(luma(truth), 1.2)), 1.2)
    edges = edges / (edges + log_uniform(random, 1.5, 6))
    colour, kept = noise - grey, random.choice([0, log_uniform(random, 0.03, 0.5)])
    colour = (
        kept * colour
        + (1 - kept) * blur(colour, log_uniform(random, 0.8, 5))
        + edges * random.uniform(0, 1) * blur(colour, random.uniform(0.6, 1.5))
    )
    seen = blur(luma(truth) + grey, 0.7)
    activity = blur(np.square(seen - blur(seen, 1.5)), random.uniform(0.7, 2)) / rms(grey) ** 2
    kept = random.uniform(0, 0.6)
    kept = kept + (1 - kept) * activity / (activity + log_uniform(random, 0.15, 6))
    grey = kept * grey + (1 - kept) * blur(grey, log_uniform(random, 0.7, 2.5))
    # It is sharpened where the picture has edges, and these waver from shot to shot.
    grey = blur(grey, random.uniform(0.2, 0.7)) * (1 + random.uniform(0, 2) * edges)
    blotches = clouds(random, grey.shape, random.uniform(3, 10))
    grey = grey + random.uniform(0, 0.55) * rms(grey) * blotches
    return grey + random.uniform(0, 1.2) * (grey - blur(grey, random.uniform(0.7, 1.5))) + colour


def without_faint_texture(random: Generator, truth: Array) -> Array:
    """A camera's smoothing takes faint texture too, and so does a shallow depth of field."""
    detail = truth - blur(truth, random.uniform(1.5, 4))
    strength = blur(np.square(luma(detail)), 1.5) / log_uniform(random, 1.5, 7) ** 2
    return (truth - detail * np.exp(-strength)).clip(0, 255)


def camera(random: Generator, truth: Array, sigma: float) -> Pair:
    """Half are developed plainly, and half as a camera does it for its own JPEG files."""
    grey, traits = truth.shape[2] == 1, ["tone curve"]
    truth = truth.clip(0, 255).astype(np.float32) * np.ones(3, np.float32)
    # No lens and sensor resolve single pixels, least of all in colour.
    if chance(random, 0.55):
        rows, columns = np.ceil(np.divide(truth.shape[:2], random.uniform(1.2, 3))).astype(int)
        truth = resized(truth[:rows, :columns], truth.shape)
    truth = blur(luma(truth), random.uniform(0.3, 1.2)) + blur(truth - luma(truth), 1.2)
    if chance(random, 0.2):  # Out of focus.
        truth = blur(truth, log_uniform(random, 1.5, 8))
    truth = (truth * (log_uniform(random, 0.1, 1) if chance(random, 0.45) else 1)).clip(0, 255)
    smoothed = chance(random, 0.5)
    if smoothed or chance(random, 0.5):
        truth = without_faint_texture(random, truth)
    if not smoothed and chance(random, 0.25):  # The picture was reduced, which leaves finer noise.
        zoom = random.uniform(1.2, 2)
        large = resized(truth, tuple(int(zoom * n) for n in truth.shape[:2])).clip(0, 255)
        noise = resized(_developed(random, large, sigma) - large, truth.shape)
    else:
        noise = _developed(random, truth, sigma) - truth
    if smoothed:
        noise = _smoothed(random, truth, noise + 1e-3 * normal(random, noise.shape))
        noise, traits = noise * min(1, log_uniform(random, 2, 8) / rms(noise)), ["smoothed"]
    noisy = truth + noise
    if smoothed and chance(random, 0.7):
        options = {"quality": int(random.uniform(65, 100)), "subsampling": int(random.integers(3))}
        noisy, traits = through_codec(noisy, "jpeg", **options), [*traits, "compressed"]
    if grey:
        weights = LUMA if chance(random, 0.4) else random.permutation([1.0, 0, 0])
        truth, noisy = ((values @ weights)[..., np.newaxis] for values in (truth, noisy))
    return Pair(truth, in_bytes(noisy), tuple(traits), biased=True)
