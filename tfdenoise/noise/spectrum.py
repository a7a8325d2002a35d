"""One component's noise by frequency, direction and scale.

The flattest patches hold noise and some of the picture. Noise is even: the next flattest patches
have no more of it. Texture is not. So a rise towards lower frequencies counts as noise as far as it
is even. The constants were set on every other picture of the sets in benchmarks/quality.py.
"""

from typing import NamedTuple

import numpy as np

from tfdenoise.noise.flat import FLAT_SHARE, RADIUS, activity, flat_variances, mean_energies
from tfdenoise.noise.scales import TAPS
from tfdenoise.problem.patches.transforms import SIDE, cosines, separable
from tfdenoise.problem.solution import Array

# Rings of frequencies, from the lowest to the highest. The patch's mean is in none.
RINGS = [(a < RADIUS) & (b >= RADIUS) for a, b in ((0, 1.5), (1.5, 3), (3, 5), (5, 7), (7, 10))]
# The very flattest patches, the flat ones and the busier ones end at these shares of all.
SHARES = (FLAT_SHARE / 3, FLAT_SHARE, 3 * FLAT_SHARE)
# Groups of patches differ by this factor by chance.
CHANCE = 1.02
# Skewed or clipped noise is this uneven by itself, at all frequencies alike.
SLACK = 1.25
# As a rise grows by these factors from flat to busier patches, it goes from noise to texture. The
# second pair is for a rise that looks like texture over white noise: one that steepens towards low
# frequencies, or that ends in less than these falls between the last two rings.
UNEVEN, STRICTLY_UNEVEN = (1.3, 1.8), (1.05, 1.2)
GRAIN_FALL = (1.3, 1.7)
# A rise does not steepen while it is within this power of the ring before, or under this factor.
LEVELLING, SLIGHT_RISE = 0.8, 1.3
# Over these shares of trust, none or all of an even rise is believed.
TRUSTED = (0.65, 0.85)
# Over these falls the last rings are empty, as in an enlarged picture, and trust says nothing.
EMPTY_FALL = (30.0, 100.0)
# A coarser scale may find this many times the variance that the finer one led to expect.
COARSE_CEILING = 2.0
# A camera smooths flat areas, so that its noise is uneven too. It is known by that, by a steep fall
# from the middle ring to the last, and by being fainter than texture that is as uneven.
CAMERA_UNEVEN, CAMERA_FALL, CAMERA_CONTRAST = (1.06, 1.45), (3.0, 7.0), (0.02, 0.012)
# It has left no more than these shares of the range in the second ring.
CAMERA_FAINT = (0.06, 0.04)
# Busier patches that are this much busier hold edges, and then few are flat enough to tell.
CAMERA_EDGES = (4.0, 2.8)
# Its noise elsewhere is this many times the middle ring's variance at frequency 0, and a quarter of
# that at this frequency: in brightness, and in colour, which JPEG erases from flat patches.
CAMERA_LUMA, CAMERA_CHROMA = (3.0, 10.0), (2.5, 4.5)
# Print is as even as noise, but most of its steps between neighbours are small. Over these ratios
# of their lower quartile to a Gaussian's, and these falls, patches go from noise to print.
PRINT_QUARTILE, PRINT_FALL = (0.8, 0.6), (1.5, 2.5)
NORMAL_QUARTILE = 0.3186


class Spectrum(NamedTuple):
    """The variance of each DCT coefficient of a patch.

    Attributes:
        camera: From 0 to 1, how much it looks like noise that a camera has smoothed.
        trust: The share of the flat patches' highest frequencies that was taken for noise.
        middle: Their variance in the middle ring.
    """

    variances: Array
    camera: float
    trust: float
    middle: float


def finest_spectrum(
    coefficients: Array, context: Array, span: float, luma: Spectrum | None
) -> Spectrum:
    """From patches whose noise has one level, in a component whose values range over `span`.

    A colour difference has little texture to be judged by, and so goes by `luma`.
    """
    energy = np.square(coefficients)
    activities = activity(energy, flat_variances(energy)) * context
    flattest, flatter, busier = mean_energies(energy, activities, SHARES)
    flat = (flattest + 2 * flatter) / 3
    if luma:
        variances = _even_part(flat, busier, len(energy), chroma=True) * luma.trust
        return luma._replace(variances=_with_camera(variances, luma, *CAMERA_CHROMA))

    levels, busier_levels = ring_levels(flat), ring_levels(busier)
    # Where few patches are flat, only the first two groups agree.
    uneven = np.minimum(busier_levels / levels, ring_levels(flatter) / ring_levels(flattest))
    uneven = np.maximum(uneven[2:], 1)
    wide = busier_levels[2:].sum() / levels[2:].sum()
    fall = levels[2] / levels[4]
    quartile = _step_quartile(coefficients[np.argsort(activities[0])[: len(energy) // 16 + 8]])
    printed = ramp(quartile, *PRINT_QUARTILE) * ramp(fall, *PRINT_FALL)
    camera = (
        ramp(wide, *CAMERA_UNEVEN)
        * ramp(wide, *CAMERA_EDGES)
        * ramp(fall, *CAMERA_FALL)
        * ramp(np.sqrt(levels[1]) / span, *CAMERA_FAINT)
        * ramp(np.sqrt(levels[2]) / span * np.log(SLACK * uneven.mean()), *CAMERA_CONTRAST)
        * (1 - printed)
    )
    trust = float(max(uneven.min() / CHANCE, 1) ** -2 * (quartile / 2) ** (2 * printed))
    variances = trust * _even_part(
        flat, busier, len(energy), share=max(ramp(trust, *TRUSTED), ramp(fall, *EMPTY_FALL))
    )
    found = Spectrum(variances, camera, trust ** (1 - camera), float(levels[2]))
    return found._replace(variances=_with_camera(variances, found, *CAMERA_LUMA))


def noise_shape(energy: Array) -> Array:
    """The spectrum without texture, up to a factor."""
    flat, busier = mean_energies(energy, activity(energy, flat_variances(energy)), SHARES[1:])
    return _even_part(flat, busier, len(energy))


def expected_coarser(finer: Array) -> Array:
    """The variances after `halved`, if the rise to the lowest frequencies goes on levelling off."""
    lines = np.arange(SIDE)
    shares = np.array([np.interp(lines / 2, lines, one) for one in np.eye(SIDE)])
    variances = np.exp(shares.T @ np.log(finer).reshape(SIDE, SIDE) @ shares)
    variances[0, 0] *= np.sqrt(_next_rise(finer))
    # Each frequency comes from one below the new limit, and from its alias above.
    angles = np.array([lines, 2 * SIDE - lines]) * np.pi / (2 * SIDE)
    responses = 2 * np.cos(np.multiply.outer(angles, np.arange(len(TAPS)) + 0.5)) @ TAPS
    passed = np.square(responses).mean(axis=0)
    return (variances * np.outer(passed, passed)).ravel()


def coarser_spectrum(
    expected: Array, coefficients: Array, context: Array, *, camera: float, chroma: bool
) -> Array:
    """Correct the lower frequencies of what was expected, by the patches of the coarser scale."""
    if not len(coefficients) or (camera > 0.5 and not chroma):
        return expected
    energy, variances, factor = np.square(coefficients), expected.copy(), 1.0
    flat, busier = (
        mean_energies(energy, activity(energy, expected) * context, SHARES[1:]) / expected
    )
    for ring in RINGS[2::-1]:
        growth, clear = _growth(flat[ring], busier[ring], factor, len(energy))
        even = clear * (1 - ramp(growth, *(UNEVEN if chroma else STRICTLY_UNEVEN)))
        found = flat[ring].mean()
        factor = max(min(factor + even * (found - factor), found, COARSE_CEILING), camera)
        variances[ring] *= factor
    variances[0] *= factor
    return variances


def ring_levels(variances: Array) -> Array:
    return np.array([variances[ring].mean() for ring in RINGS])


def ramp(value: float, start: float, end: float) -> float:
    return float(min(max((value - start) / (end - start), 0.0), 1.0))


def _even_part(
    flat: Array, busier: Array, count: int, *, share: float = 1.0, chroma: bool = False
) -> Array:
    """From the highest ring down, accept `share` of each rise that is even."""
    levels = ring_levels(flat)
    busier = busier / np.clip(ring_levels(busier)[3:].sum() / levels[3:].sum(), 1, SLACK)
    lenient = ramp(levels[3] / levels[4], *GRAIN_FALL)
    variances, floor, worst = flat.copy(), levels[3:].min(), 1.0
    for index, ring in reversed(list(enumerate(RINGS))):
        growth, clear = _growth(flat[ring], busier[ring], floor, count)
        growth = max(growth, worst)
        strict, even = (1 - ramp(growth, *ends) for ends in (STRICTLY_UNEVEN, UNEVEN))
        strict = even if chroma else strict
        even = strict + lenient * (even - strict)
        if index < 3:
            # Texture that shows in one ring is in the lower ones too, where it is harder to see.
            worst = max(worst, 1 + clear * (growth - 1))
            above = ring_levels(flat if index else variances)[index + 1 :]
            ceiling = floor * max((above[0] / above[1]) ** LEVELLING, SLIGHT_RISE)
            steep = max(levels[index] - ceiling, 0) / max(levels[index] - floor, 1e-300)
            even += steep * (strict * (index > 0) - even)
        variances[ring] = floor + share * clear * even * (flat[ring] - floor)
        floor = variances[ring].mean()
    variances[0] = floor * _next_rise(variances)
    return variances


def _with_camera(variances: Array, luma: Spectrum, height: float, radius: float) -> Array:
    typical = height * luma.middle / (1 + (RADIUS / radius) ** 2) ** 2
    return variances * np.maximum(typical / variances, 1) ** luma.camera


def _next_rise(variances: Array) -> float:
    """The rise to expect beyond the lowest ring: half of the last, in logarithms."""
    lowest, second = ring_levels(variances)[:2]
    return float(np.sqrt(max(lowest / second, 1)))


def _growth(flat: Array, busier: Array, floor: float, count: int) -> tuple[float, float]:
    """The factor by which the difference from `floor` grows, and from 0 to 1 how clear it is."""
    error = 1 / np.sqrt(FLAT_SHARE * count)
    size = max(np.sqrt(np.mean((flat - floor) ** 2)), 1e-300)
    more = np.mean(busier - flat) - error * flat.mean() / np.sqrt(len(flat))
    return 1 + max(more, 0) / size, ramp(size / (floor * error), 3, 6)


def _step_quartile(coefficients: Array) -> float:
    """The lower quartile of the steps between neighbours, over that of Gaussians with their RMS."""
    patches = (coefficients[:, np.newaxis] @ separable(cosines())).reshape(-1, SIDE, SIDE)
    steps = np.abs(np.diff([patches, patches.swapaxes(1, 2)]))
    steps /= np.sqrt(np.mean(steps**2, axis=(2, 3), keepdims=True)) + 1e-30
    steps = steps[steps > 1e-3]  # Clipping and rounding make zeros in any noise.
    return float(np.quantile(steps, 0.25)) / NORMAL_QUARTILE if steps.size else NORMAL_QUARTILE
