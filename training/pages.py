"""Training pages: a scene with noise, as the automatic mode would show it to the network."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tfdenoise.noise.estimator.inputs import Range
from tfdenoise.noise.mixing import CELL_BANDS, OPPONENT, mixed, principal_mix
from tfdenoise.noise.scales import cell_means
from tfdenoise.noise.stabiliser import NoiseCurve
from training.simulator.mosaic import bayer_colours
from training.simulator.noise import KINDS, grain, photons, white, with_faults
from training.simulator.pair import Pair
from training.simulator.scenes import (
    GENERATED,
    Photographs,
    Scene,
    cells,
    ground,
    layers,
    phantom,
    pixel_art,
    shapes,
    smooth,
)
from training.simulator.tools import (
    Array,
    as_image,
    blur,
    chance,
    clouds,
    from_image,
    in_bytes,
    log_uniform,
    luma,
    one_of,
    rms,
)

SIDE = 128
SHARES = np.array([share for _, share in KINDS.values()]) / sum(s for _, s in KINDS.values())
# How often each scene is generated; the rest are photographs.
SCENE_SHARES = {
    **{"smooth": 0.04, "printed": 0.06, "shapes": 0.07, "patchwork": 0.015, "pixel_art": 0.005},
    **{"stars": 0.035, "cells": 0.08, "layers": 0.02, "weave": 0.015, "ground": 0.06},
    "phantom": 0.015,
}
# Some kinds of noise often come with one kind of scene.
USUAL_SCENES = {
    "photons": (cells, 0.3),
    "log_speckle": (layers, 0.4),
    "compression": (shapes, 0.3),
    "camera": (smooth, 0.1),
}
CLEAN_SHARE, MOSAIC_SHARE = 0.14, 0.035
# The scenes' own noise, in grey levels. Nothing is learned about noise that is fainter.
OWN_NOISE = 0.35


class Page(NamedTuple):
    """Components with the axes (components, rows, columns).

    Attributes:
        noise: The part of `noisy` that is noise.
        floor: The deviation of the scene's own noise.
    """

    noisy: Array
    noise: Array
    extremes: Range
    floor: float
    traits: tuple[str, ...]


def make_page(
    photographs: Photographs, random: Generator, *, grey: bool, grainy: bool = False
) -> Page:
    """A `grainy` page is a photograph whose faint grain belongs to it."""
    sigma = log_uniform(random, 1.2, 60) if chance(random, 0.6) else log_uniform(random, 5, 35)
    mosaic = not grey and chance(random, 2 * MOSAIC_SHARE)
    if grainy:
        truth = _scene(random, photographs, grey, generated=False)
        truth = in_bytes(
            one_of(random, white, white, grain)(random, truth, random.uniform(0.6, 2.4))[1]
        )
        pair, mosaic = Pair(truth, truth), False
    elif mosaic:
        scene = ground if chance(random, 0.15) else _photograph(random, photographs)
        pair = _mosaic(random, scene(random, (2 * SIDE, 2 * SIDE)), sigma)
    elif chance(random, CLEAN_SHARE):
        truth = _clean(random, photographs, grey)
        pair = Pair(truth, truth)
    else:
        kind, _ = list(KINDS.values())[random.choice(len(KINDS), p=SHARES)]
        usual, share = USUAL_SCENES.get(kind.__name__, (smooth, 0))
        scene = usual if chance(random, share) else _photograph(random, photographs)
        truth = _scene(random, scene, grey)
        if kind.__name__ in ("photons", "speckle") and chance(random, 0.5):
            truth = _in_linear_light(random, truth)
        pair = kind(random, truth, sigma)
        pair = with_faults(random, pair) if chance(random, 0.04) else pair
    truth, noisy = (np.moveaxis(values, 2, 0).astype(np.float32) for values in pair[:2])
    if np.ptp(Range.of(noisy[0])) < 0.05 or not np.isfinite(noisy).all():  # The scene was blank.
        return make_page(photographs, random, grey=grey, grainy=grainy)
    floor = float(np.clip(rms(noisy - truth) / 8 or OWN_NOISE, 0.01, OWN_NOISE))
    steep = {"photons", "multiplicative"} & set(pair.traits) and chance(random, 0.65)
    units = _stabilise(random, truth, noisy) if steep else np.ones(len(noisy))
    noise = noisy - truth
    if pair.biased or steep:
        noise -= np.array([_bias(*planes) for planes in zip(truth, noise, strict=True)])
    if not np.isfinite(noise).all():
        return make_page(photographs, random, grey=grey, grainy=grainy)
    if not grey:
        levels = np.sqrt(np.mean(np.square(noise), axis=(1, 2))) + floor / units + 1e-6
        levels *= np.exp(random.normal(0, 0.08, len(levels))) / levels.mean()
        noisy, noise = (values / levels[:, None, None].astype("f4") for values in (noisy, noise))
        mix = _mix(random, noisy / (rms(noise) + floor), mosaic)
        noisy, noise = mixed(mix, noisy), mixed(mix, noise)
    return Page(noisy, noise, _extremes(random, noisy[0]), floor / units.max(), pair.traits)


def _photograph(random: Generator, photographs: Photographs) -> Scene:
    """Fine texture is what is hardest to tell from noise, so it gets more than its share."""
    return photographs.textured if chance(random, 0.3) else photographs


def _scene(random: Generator, photographs: Scene, grey: bool, *, generated: bool = True) -> Array:
    shares = [*SCENE_SHARES.values(), 1 - sum(SCENE_SHARES.values())]
    scenes = [*(GENERATED[name] for name in SCENE_SHARES), photographs]
    values = scenes[random.choice(len(scenes), p=shares) if generated else -1](random, (SIDE, SIDE))
    values = np.rot90(values, int(random.integers(4)))[:, :: random.choice([-1, 1])]
    if chance(random, 0.2):
        values = values[..., random.permutation(3)]
    if grey:
        values = luma(values) if chance(random, 0.6) else values[..., :1]
    elif chance(random, 0.04):
        values = luma(values).repeat(3, 2)
    if chance(random, 0.12):
        values = blur(values, random.uniform(0.5, 2))
    if chance(random, 0.3):
        contrast = random.uniform(0.4, 1)
        values = contrast * values + random.uniform(0, 255 * (1 - contrast))
    elif chance(random, 0.25):  # Sharpened.
        values = values + random.uniform(0.3, 1.5) * (values - blur(values, random.uniform(1, 4)))
    return values.clip(0, 255).astype(np.float32)


def _clean(random: Generator, photographs: Photographs, grey: bool) -> Array:
    """Pixel art and halftones look much like noise, so they get more than their share."""
    if chance(random, 0.24):
        values = one_of(random, pixel_art, pixel_art, pixel_art, phantom)(random, (SIDE, SIDE))
        return in_bytes(luma(values) if grey else values)
    values = _scene(random, _photograph(random, photographs), grey)
    if grey and chance(random, 0.05):
        return from_image(as_image(values).convert("1").convert("L"))
    return in_bytes(values) if chance(random, 0.85) else values


def _in_linear_light(random: Generator, values: Array) -> Array:
    decades = clouds(random, values.shape, 150) * random.choice([0, 0, 0.3, 0.8])
    return (255 * (values / 255) ** 2.2 + log_uniform(random, 0.1, 5)) * 10 ** (
        decades - decades.max()
    )


def _mosaic(random: Generator, scene: Array, sigma: float) -> Pair:
    """The four planes of a sensor, whose texture is aliased."""
    light = 255 * (scene.clip(0) / 255) ** random.choice([1, 2.2]) * random.uniform(0.4, 1, 3)
    colours = bayer_colours(scene.shape, int(random.integers(4)))
    raw = np.take_along_axis(light, colours[..., np.newaxis], 2)
    planes = np.dstack([raw[i::2, j::2] for i, j in np.ndindex(2, 2)])
    return (white if chance(random, 0.5) else photons)(random, planes, sigma / 2)


def _stabilise(random: Generator, truth: Array, noisy: Array) -> Array:
    """In place, by curves that are about as wrong as measured ones. Returns each channel's unit."""
    units = np.ones(len(truth))
    for c, (clean, values) in enumerate(zip(truth, noisy, strict=True)):
        brightness, variances = (cell_means(v, 8).ravel() for v in (values, (values - clean) ** 2))
        variances = variances + 1e-4 * np.median(variances) + 1e-12
        curve = NoiseCurve.fit(brightness, variances, np.ones(len(variances)))
        curve = curve._replace(coefficients=curve.coefficients * np.exp(random.normal(0, 0.3, 3)))
        steep, units[c] = curve.stabiliser(), np.sqrt(curve.at(curve.brightest))
        truth[c], noisy[c] = steep.forward(clean), steep.forward(values)
    return units


def _bias(truth: Array, noise: Array) -> Array:
    """The mean of the noise by true brightness. The automatic mode corrects it by other means."""
    edges = np.quantile(truth[::3, ::3], np.linspace(0, 1, 9)[1:-1])
    edges = np.sort(np.append(edges, np.linspace(truth.min(), truth.max(), 7)[1:-1]))
    bins = np.searchsorted(edges, truth.ravel())
    counts = np.bincount(bins)
    full = counts > 100
    knots, means = (np.bincount(bins, v.ravel())[full] / counts[full] for v in (truth, noise))
    return np.interp(truth, knots, means)


def _mix(random: Generator, noisy: Array, mosaic: bool) -> Array:
    if mosaic:
        return CELL_BANDS[[0, *random.permutation([1, 2, 3])[:2]]]
    if chance(random, 0.03):  # Two channels.
        return np.array([[1, 1, 0], [1, -1, 0], [0, 0, 0]]) / np.sqrt(2)
    mix = principal_mix(noisy[:, np.newaxis]) if chance(random, 0.8) else None
    return (OPPONENT if mix is None else mix) * [[1], *random.choice([-1, 1], (2, 1))]


def _extremes(random: Generator, first: Array) -> Range:
    """A page is larger than this part of it, and its range is often wider."""
    low, high = Range.of(first)
    below, above = (high - low) * random.exponential([0.15, 0.5]) * (random.random(2) < 0.5)
    if chance(random, 0.13):  # Stars, lamps, bone or air.
        above += (high - low) * chance(random, 0.85) * log_uniform(random, 2, 200)
        below += (high - low) * chance(random, 0.5) * log_uniform(random, 2, 50)
    return Range(low - below, high + above)
