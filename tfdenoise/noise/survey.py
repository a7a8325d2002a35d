"""From a sample of a page to the model of its noise.

The estimator sees the components that will be filtered. If their noise rises steeply with the
brightness, it measures each channel alone to find its stabiliser, and then sees the new components.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.bias import GAMMA, Bias, find_clips
from tfdenoise.noise.channel import Channel, standardised, working_type
from tfdenoise.noise.estimator.inputs import CELL, RESOLUTION, Range
from tfdenoise.noise.estimator.layers import ArrayLayers
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.estimator.network import TRAITS
from tfdenoise.noise.estimator.running import View, measure, survey_views
from tfdenoise.noise.fill import filled
from tfdenoise.noise.mixing import CELL_BANDS, OPPONENT, mixed, principal_mix
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.normal import MEDIAN_DEVIATION
from tfdenoise.noise.priors import Priors
from tfdenoise.noise.scales import blurred, cell_means, cell_sums
from tfdenoise.noise.skew import some_patches, went_through_tone_curve
from tfdenoise.noise.stabiliser import STEEP_RISE, Stabiliser, find_stabiliser
from tfdenoise.noise.summary import NOTABLE, Summary, summarise
from tfdenoise.problem.solution import Array

# A page has noise if that makes up this share of the local energy, in this share of its cells.
LEAST_NOISE = 0.02


class Sample(NamedTuple):
    """Crops of a page.

    Attributes:
        pixels, missing: With the axes (channels, crops, rows, columns).
        whole: Whether the crops are all of its slices, in order and in full.
        origins, side: The first row and column of each crop, and the page's longer side.
    """

    pixels: Array
    missing: Array
    whole: bool
    origins: Array
    side: int


class Look(NamedTuple):
    """The sample's components, and what the estimator has found in them."""

    mix: Array | None
    components: Array
    views: list[View]
    found: NoiseMap
    usable: Array


def survey(
    sample: Sample,
    *,
    rgb: bool = False,
    mosaic: bool = False,
    opponent: bool = False,
    threads: int = 1,
) -> NoiseModel:
    """Measure the noise. `rgb` and `mosaic` say what the channels are.

    With `opponent`, the components are exactly brightness and colour.
    """
    channels = [Channel.of(*pair) for pair in zip(sample.pixels, sample.missing, strict=True)]
    if opponent or mosaic:
        channels = [replace(c, span=max(c.span for c in channels)) for c in channels]
    standard = np.empty(sample.pixels.shape, working_type(sample.pixels.dtype))
    missing = np.zeros_like(sample.missing)
    for c, channel in enumerate(channels):
        values, holes = standardised(channel, sample.pixels[c], sample.missing[c])
        standard[c], missing[c] = filled(values, holes), False if holes is None else holes
    if min(standard.shape[2:]) < CELL // 2 or standard[0].size < 2 * CELL**2:
        return _white(channels, [_along_lines(c) for c in np.where(missing, np.nan, standard)])
    usable, brightness = _usable_cells(standard, missing), cell_means(standard, CELL)
    if not usable.any():
        return _white(channels, [0.0] * len(channels))

    units = [_rough_deviation(*pair) for pair in zip(standard, usable, strict=True)]
    if opponent or mosaic:  # A sensor's planes have one noise, and what differs is texture.
        present = [unit for unit, own in zip(units, usable, strict=True) if own.any()]
        units = [min(present) if mosaic else max(present)] * len(units)
    channels = [replace(c, unit=unit) for c, unit in zip(channels, units, strict=True)]
    all_present = bool(usable.any(axis=(1, 2, 3)).all())
    known = OPPONENT if opponent else CELL_BANDS if mosaic and all_present else None
    look = partial(_look, ArrayLayers(threads), standard, usable)
    if max(units) ** 2 > STEEP_RISE * min(units) ** 2:
        # Texture hides a quiet channel's noise from the rough measure, and would spoil the mix.
        channels = _in_units_of_noise(channels, look(channels, None, may_mix=False))
    seen = look(channels, known, may_mix=all_present)
    if not opponent and (seen.mix is None or _stabilisers(seen, 1)[0]):
        alone = seen if seen.mix is None else look(channels, None, may_mix=False)
        steep = [
            replace(c, unit=1.0, stabiliser=law.of_values_times(c.unit)) if law else c
            for c, law in zip(channels, _stabilisers(alone, len(channels)), strict=True)
        ]
        if any(c.stabiliser for c in steep):
            attempt = look(steep, known, may_mix=all_present)
            channels, seen = (steep, attempt) if _is_even(attempt) else (channels, seen)
    mix, views, found, usable = seen.mix, seen.views, seen.found, seen.usable

    noisy = (found.levels > found.detail + math.log(LEAST_NOISE)) & usable
    live = noisy.sum(axis=(1, 2, 3)) > LEAST_NOISE * usable.sum(axis=(1, 2, 3))
    if not live.any():
        return _white(channels, [0.0] * len(channels))
    live |= mix is not None
    cells = (slice(None), usable.any(axis=0))
    summary = summarise(tuple(channels), mix, found[cells], brightness[cells], live)
    by_place = summary.unevenness > NOTABLE and not any(c.stabiliser for c in channels)
    if by_place and (summary.white or views[0].deep):
        # Fine texture can pass for the white noise of another place, and a scan's quiet air says
        # little about its tissue. So near cells count more. Photographs would lose up to 0.1 dB.
        views = [view.preferring_near(sample.origins, sample.side) for view in views]
        if sample.whole:
            found = measure(ArrayLayers(threads), seen.components, views)
    stabilised = all(c.stabiliser and c.stabiliser.multiplicative for c in channels)
    priors = Priors.of(
        found, usable, summary, stabilised=stabilised, mosaic=mosaic and mix is not None
    )
    found = priors.applied(found)
    summary = summarise(tuple(channels), mix, found[cells], brightness[cells], live)
    if rgb and not summary.white and _has_tone_curve(channels, standard, missing):
        channels = [replace(c, biases=(Bias(c.standard_floor, 1, GAMMA),)) for c in channels]
    else:
        for c in np.flatnonzero(live).tolist():
            if not channels[c].stabiliser:
                clips = find_clips(standard[c][~missing[c]], *summary.curves[c])
                channels[c] = replace(channels[c], biases=clips)
    return NoiseModel(
        channels=tuple(channels),
        mix=mix,
        views=tuple(views),
        priors=priors,
        scaling=1.0 * live,
        white=np.zeros(len(channels)),
        whole=found if sample.whole else None,
        summary=summary,
        sigma=_sigma(channels, summary.deviations),
    )


def _usable_cells(values: Array, missing: Array) -> Array:
    """Those that are not blank, and that are mostly known, or else as well known as any."""
    changes = np.zeros(values.shape, np.uint16)
    np.not_equal(values[..., 1:], values[..., :-1], out=changes[..., 1:])
    changes[..., ::CELL] = 0
    usable = cell_sums(changes, CELL) > 0
    if missing.any():
        holes = cell_means(missing.astype(np.float32), CELL)
        usable &= (holes <= holes.min(axis=(1, 2, 3), keepdims=True) + 0.25) & (holes < 1)
    return usable


def _rough_deviation(values: Array, usable: Array) -> float:
    """The detail in a channel's quieter cells. It only sets the unit, and so the channels' mix."""
    energies = cell_means(np.square(values - blurred(values, 4)), CELL)[usable]
    # With a smaller unit, float32 would have no digits left for noise that the user gives.
    return max(math.sqrt(np.quantile(energies, 0.25)), 1e-4) if energies.size else 1.0


def _look(
    net: ArrayLayers,
    standard: Array,
    usable: Array,
    channels: list[Channel],
    mix: Array | None,
    *,
    may_mix: bool,
) -> Look:
    """Run the estimator on the components. Their mix is found, unless it is given."""
    encoded = np.array([c.encode(v) for c, v in zip(channels, standard, strict=True)], np.float32)
    if mix is None and may_mix and len(channels) > 1:
        mix = principal_mix(encoded)
    if mix is not None:
        usable = np.broadcast_to(usable.any(axis=0), usable.shape)
    components = mixed(mix, encoded)
    deep = all(channel.deep for channel in channels)
    views, found = survey_views(net, components, usable, related=mix is not None, deep=deep)
    return Look(mix, components, views, found, usable)


def _in_units_of_noise(channels: list[Channel], alone: Look) -> list[Channel]:
    pairs = zip(alone.found.levels, alone.usable, strict=True)
    levels = (np.median(own[usable]) if usable.any() else 0 for own, usable in pairs)
    # A clean channel must not drown the others in the mix.
    factors = np.exp(np.fromiter(levels, float) / 2).clip(0.3)
    return [replace(c, unit=c.unit * f) for c, f in zip(channels, factors.tolist(), strict=True)]


def _stabilisers(seen: Look, count: int) -> list[Stabiliser | None]:
    """For each of the first components, the transform that its noise needs, if it needs one."""
    laws: list[Stabiliser | None] = [None] * count
    for c in np.flatnonzero(seen.usable[:count].any(axis=(1, 2, 3))).tolist():
        values, cells = seen.components[c], seen.found[c][seen.usable[c]]
        brightness = cell_means(values, CELL)[seen.usable[c]]
        variances, weights = np.exp(cells.levels.astype(np.float64)), (cells.errors + 0.1) ** -2
        origins = cells.traits[:, [TRAITS.index("photons"), TRAITS.index("multiplicative")]]
        plausible = bool(np.sum(1 + np.tanh(origins / 2)) / 2 > len(origins) / 4)
        least = Range.of(values).low
        laws[c] = find_stabiliser(brightness, variances, weights, least, plausible=plausible)
    return laws


def _is_even(seen: Look) -> bool:
    """Whether the stabilisers have left few cells with much more noise than 1."""
    return bool(np.quantile(seen.found.levels[seen.usable], 0.8) < math.log(STEEP_RISE))


def _has_tone_curve(channels: list[Channel], standard: Array, missing: Array) -> bool:
    """Whether red, green and blue have the skew that a camera's curve gives to noise."""
    if any(channel.floor < 0 for channel in channels):
        return False
    unit = max(channel.span for channel in channels)
    own = (some_patches(values, holes) for values, holes in zip(standard, missing, strict=True))
    lit = [(p - c.standard_floor) * (c.span / unit) for p, c in zip(own, channels, strict=True)]
    return went_through_tone_curve(np.concatenate(lit))


def _white(channels: list[Channel], deviations: list[float]) -> NoiseModel:
    """Even, white noise with a standardised deviation for each channel."""
    units = np.array([deviation or 1.0 for deviation in deviations])
    plain = (
        replace(c, stabiliser=None, unit=u) for c, u in zip(channels, units.tolist(), strict=True)
    )
    return NoiseModel(
        channels=tuple(plain),
        scaling=np.zeros(len(channels)),
        white=np.sign(deviations),
        summary=Summary.of_white(np.array(deviations), units),
        sigma=_sigma(channels, np.array(deviations)),
    )


def _sigma(channels: list[Channel], deviations: Array) -> float:
    shares = (deviations / math.sqrt(len(channels))).tolist()
    return math.hypot(*(share * c.span for share, c in zip(shares, channels, strict=True)))


def _along_lines(crops: Array) -> float:
    """The deviation of white noise, for crops too small for the estimator. NaN is missing."""
    bends = (np.diff(crops, 2, axis=axis) for axis in (1, 2))
    sizes = (np.abs(along[np.isfinite(along)]) for along in bends)
    least = min((np.median(size) for size in sizes if len(size) >= 12), default=0)
    return float(least / (MEDIAN_DEVIATION * np.sqrt(6))) * (least > RESOLUTION)
