"""From a sample of a page to the model of its noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.bias import Bias, find_clips
from tfdenoise.noise.brightness import GAMMA, Curve
from tfdenoise.noise.fill import filled
from tfdenoise.noise.flat import HIGH, surroundings
from tfdenoise.noise.levels import measure_levels
from tfdenoise.noise.mixing import CELL_BANDS, OPPONENT, mixed, principal_mix
from tfdenoise.noise.model import FAINTEST, Channel, NoiseModel, white_noise, working_type
from tfdenoise.noise.normal import MEDIAN_DEVIATION
from tfdenoise.noise.patches import LEAST_STEP, Patches, cut_patches, measurable, transformed
from tfdenoise.noise.scales import SCALES, cell_sums, halved
from tfdenoise.noise.skew import is_speckle_in_logarithms, went_through_tone_curve
from tfdenoise.noise.spectrum import (
    CHANCE,
    Spectrum,
    coarser_spectrum,
    expected_coarser,
    finest_spectrum,
    ring_levels,
)
from tfdenoise.problem.patches.transforms import AREA, SIDE
from tfdenoise.problem.solution import Array

# The span of the values is read from about this many, without this share at either end.
SPAN_VALUES, SPAN_TRIM = 20_000, 0.001
# It is at least this many of the steps between values: a dull picture is not one in other units.
LEAST_LEVELS = 255
# A value this many spans from the others is a marker, such as −3.4e38, and is not measured.
MARKER = 1e4
# Fewer patches or values than this measure nothing.
FEWEST = 12
# Variances within this factor are alike. Dense texture can add its square to a component.
ALIKE = 1.25


class Sample(NamedTuple):
    """Crops of a page.

    Attributes:
        pixels, missing: With the axes (channels, crops, rows, columns).
        origins: Each crop's slice, first row and first column.
        extent: The page's slices, rows and columns.
    """

    pixels: Array
    missing: Array
    origins: Array
    extent: tuple[int, ...]


def survey(
    sample: Sample, *, rgb: bool = False, mosaic: bool = False, opponent: bool = False
) -> NoiseModel:
    """Measure the noise. `rgb` and `mosaic` say what the channels are.

    With `opponent`, the components are exactly brightness and colour.
    """
    channels = [_standardised(*pair) for pair in zip(sample.pixels, sample.missing, strict=True)]
    if opponent:
        channels = [replace(c, span=max(c.span for c in channels)) for c in channels]
    standard = np.empty(sample.pixels.shape, working_type(sample.pixels.dtype))
    missing = sample.missing.copy()
    for c, channel in enumerate(channels):
        standard[c] = channel.standardise(sample.pixels[c])
        missing[c] |= np.abs(standard[c]) > MARKER
        standard[c] = filled(standard[c], missing[c] if missing[c].any() else None)
    holes = missing if missing.any() else None
    _, crops, rows, columns = standard.shape
    if crops * max(rows - SIDE + 1, 0) * max(columns - SIDE + 1, 0) < FEWEST * LEAST_STEP**2:
        return white_noise(channels, [_along_lines(c) for c in np.where(missing, np.nan, standard)])
    patches = cut_patches(standard, holes, sample.origins)
    usable = np.array([measurable(pixels) for pixels in patches.pixels])
    usable &= usable.sum(axis=1, keepdims=True) >= FEWEST
    if not usable.any():
        return white_noise(channels, [0.0] * len(channels))

    channels, field = measure_levels(channels, patches, usable, sample.extent, linear=opponent)
    if opponent:
        channels = [c.in_unit(max(c.unit for c in channels)) for c in channels]
    usable &= np.array([[c.deviation > FAINTEST] for c in channels])
    if not usable.any():
        return white_noise(channels, [0.0] * len(channels))
    spectra = np.zeros((len(channels), SCALES, AREA))
    model = NoiseModel(channels=tuple(channels), spectra=spectra, field=field)
    plain, patches = patches.pixels, patches._replace(pixels=model.encode(patches.pixels))
    if opponent or (len(channels) > 1 and usable.any(axis=1).all()):
        some = usable.any(axis=0)
        mix = (
            OPPONENT
            if opponent
            else CELL_BANDS
            if mosaic
            else principal_mix(transformed(patches.pixels[:, some]))
        )
        model = replace(model, mix=mix)
        usable = usable if mix is None else np.broadcast_to(some, usable.shape)
    model = replace(model, colour=rgb and model.mix is not None)
    model = _with_finest_spectra(model, patches, usable)
    if mosaic and model.mix is not None:
        model = _with_quietest_band(model)
    _add_coarser_spectra(model, model.encode(standard), holes, sample.origins)
    if len(channels) == 1 and is_speckle_in_logarithms(plain[0, usable[0]].reshape(-1, AREA)):
        return replace(model, logarithmic=model.white and not channels[0].stabiliser)
    if model.white:
        return _with_clips(model, standard, missing)
    return _with_tone_curve(model, plain) if rgb else model


def _evened(model: NoiseModel, patches: Patches) -> Iterator[tuple[Array, Array]]:
    """Each component's coefficients over their level's root, and its patches' surroundings."""
    coefficients = transformed(patches.pixels)
    levels = model.levels(coefficients[..., 0] / SIDE) * model.field.at(patches.places)
    for component, level in zip(mixed(model.mix, coefficients), levels, strict=True):
        evened = component / np.sqrt(level, dtype=component.dtype)[:, np.newaxis]
        yield evened, surroundings(np.square(evened), component[:, 0], patches.around)


def _with_finest_spectra(model: NoiseModel, patches: Patches, usable: Array) -> NoiseModel:
    spans = np.array([np.ptp(c.encode(np.array([-0.5, 0.5]))) for c in model.channels])
    spans = spans if model.mix is None else np.full_like(spans, np.linalg.norm(spans))
    found: list[Spectrum] = []
    for c, (coefficients, context) in enumerate(_evened(model, patches)):
        if usable[c].any():
            luma = found[0] if found and model.colour else None
            found.append(
                finest_spectrum(coefficients[usable[c]], context[usable[c]], spans[c], luma)
            )
            model.spectra[c, 0] = found[-1].variances
    if model.mix is not None and len(found) > 2:
        # Noise that is white and alike in the other components is the first one's too.
        first, others = ring_levels(found[0].variances), model.spectra[1:, 0]
        if others.max() < ALIKE * others.min() and first.max() < ALIKE**2 * others.mean():
            np.minimum(model.spectra[0, 0], others.mean(), out=model.spectra[0, 0])
    return replace(model, camera=found[0].camera, trust=found[0].trust)


def _with_quietest_band(model: NoiseModel) -> NoiseModel:
    """A mosaic's planes are aliased, so that their texture looks like white noise.

    But the noise is the same in every band, and the further the next lies above the quietest, the
    more of that is texture too. Texture that leaves the brightness no flat patch is in all bands.
    """
    levels = model.spectra[:, 0, HIGH].mean(axis=1)
    quietest, second = np.argsort(levels)[:2]
    trust = model.trust * float(min(CHANCE * levels[quietest] / levels[second], 1))
    # Where texture has set the planes' units, the brightest has less noise than its unit says.
    units = np.square([channel.deviation * channel.span for channel in model.channels])
    textured = 1 - min(CHANCE * levels[quietest] / levels[0], 1)
    model.spectra[:] = trust * model.spectra[quietest] / np.mean(units.max() / units) ** textured
    return replace(model, trust=trust, camera=0.0)


def _add_coarser_spectra(
    model: NoiseModel, values: Array, holes: Array | None, origins: Array
) -> None:
    live = np.flatnonzero(model.spectra[:, 0].any(axis=1))
    for scale in range(1, SCALES):
        model.spectra[live, scale] = [expected_coarser(f) for f in model.spectra[live, scale - 1]]
        values, holes = halved(values), None if holes is None else cell_sums(holes, 2)
        if min(values.shape[-2:]) < SIDE:
            continue
        patches = cut_patches(values, holes, origins, scale)
        for c, (coefficients, context) in enumerate(
            _evened(model, patches) if len(patches.places) >= FEWEST else ()
        ):
            if c in live:
                expected = model.spectra[c, scale]
                # Patches that were clipped or drawn have next to nothing at the highest frequency.
                alive = np.square(coefficients[:, -1]) > FAINTEST * expected.min()
                found = coefficients[alive], context[alive]
                chroma = model.colour and c > 0
                expected[:] = coarser_spectrum(expected, *found, camera=model.camera, chroma=chroma)


def _with_tone_curve(model: NoiseModel, patches: Array) -> NoiseModel:
    """For standardised patches of red, green and blue."""
    channels = model.channels
    if any(channel.floor < 0 for channel in channels):
        return model
    unit = max(channel.span for channel in channels)
    pairs = zip(patches[:, :: len(patches[0]) // 2000 + 1], channels, strict=True)
    pixels = np.concatenate([(p - c.standard_floor) * (c.span / unit) for p, c in pairs])
    if not went_through_tone_curve(pixels.reshape(-1, AREA)):
        return model
    curved = (replace(c, biases=(Bias(c.standard_floor, 1, GAMMA),)) for c in channels)
    return replace(model, channels=tuple(curved))


def _with_clips(model: NoiseModel, standard: Array, missing: Array) -> NoiseModel:
    channels = list(model.channels)
    for c, variance in enumerate(model.channel_spectra[:, 0].mean(axis=1)):
        channel = channels[c]
        if variance and not channel.stabiliser:
            curve = Curve(channel.curve.knots * channel.unit, channel.curve.variances * variance)
            channels[c] = replace(channel, biases=find_clips(standard[c][~missing[c]], curve))
    return replace(model, channels=tuple(channels))


def _along_lines(crops: Array) -> float:
    """The deviation of white noise, for crops that are too small for patches. NaN is missing."""
    bends = (np.diff(crops, 2, axis=axis) for axis in (1, 2))
    sizes = (np.abs(along[np.isfinite(along)]) for along in bends)
    least = min((np.median(size) for size in sizes if len(size) >= FEWEST), default=0)
    return float(least / (MEDIAN_DEVIATION * np.sqrt(6))) * (least > FAINTEST)


def _standardised(pixels: Array, missing: Array) -> Channel:
    values = pixels[~missing] if missing.any() else pixels
    if not values.size:
        return Channel(centre=0.0, span=1.0)
    floor = 0.0 if values.min() >= 0 else -np.inf
    # Halved, so that no difference overflows.
    some = np.sort(values.ravel()[:: values.size // SPAN_VALUES | 1].astype(np.float64) / 2)
    levels = some[np.append(True, some[1:] > some[:-1])]
    if len(levels) == 1:
        return Channel(centre=2 * float(some[0]), span=abs(float(some[0])) or 1.0, floor=floor)
    low, middle, high = (float(levels[len(levels) * k // 4]) for k in (1, 2, 3))
    if high > low:
        some = some[np.abs(some - middle) <= MARKER * (high - low)]
    trim = int(SPAN_TRIM * len(some))
    span = max(float(some[-1 - trim] - some[trim]), LEAST_LEVELS * float(np.diff(levels).min()))
    return Channel(centre=2 * float(some[len(some) // 2]), span=min(2 * span, 1e307), floor=floor)
