"""The kinds of noise. Each takes a scene and a typical deviation, and draws the rest."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

from training.simulator.camera import camera, without_faint_texture
from training.simulator.mosaic import demosaiced
from training.simulator.pair import Pair
from training.simulator.scenes import printed, region, smooth
from training.simulator.tools import (
    Array,
    Shape,
    as_image,
    blur,
    chance,
    clouds,
    from_image,
    in_bytes,
    log_uniform,
    luma,
    normal,
    one_of,
    resized,
    rms,
    through_codec,
    unit,
)

Kind = Callable[[Generator, Array, float], Pair]


def _in_colour(random: Generator, noise: Array) -> Array:
    """Noise of deviation 1, in channels that are alike, unequal or correlated."""
    kind = random.integers(5) if noise.shape[2] == 3 else 0
    if kind == 3:
        noise = noise * np.exp(random.normal(0, 0.6, 3))
    elif kind == 4:
        common = noise.mean(axis=2, keepdims=True)
        noise = common + (noise - common) * random.choice([0, random.random(), 2 * random.random()])
    return unit(noise)


def _stored(random: Generator, truth: Array, noise: Array) -> Pair:
    """As floats, or rounded and clipped to 8 bits."""
    if chance(random, 0.4):
        return Pair(truth, truth + noise)
    return Pair(truth, in_bytes(truth + noise), biased=True)


def _frequencies(shape: Shape) -> tuple[Array, Array]:
    return fft.fftfreq(shape[0])[:, None, None], fft.rfftfreq(shape[1])[:, None]


def _filtered(values: Array, response: Array) -> Array:
    spectrum = fft.rfft2(values, axes=(0, 1)) * response.astype(np.float32)
    return fft.irfft2(spectrum, values.shape[:2], axes=(0, 1))


def _grain(random: Generator, shape: Shape, width: float) -> Array:
    down, across = _frequencies(shape)
    squares = (2 * np.pi * width) ** 2 * (down**2 + (across * log_uniform(random, 0.85, 1.18)) ** 2)
    response = np.exp(-squares / 2) if chance(random, 0.75) else (1 + squares / 2) ** -1.5
    noise = unit(_filtered(normal(random, shape), response))
    return noise + normal(random, shape) * chance(random, 0.35) * log_uniform(random, 0.05, 1.5)


def _any_noise(random: Generator, shape: Shape) -> Array:
    white = chance(random, 0.6)
    noise = normal(random, shape) if white else _grain(random, shape, random.uniform(0.4, 1.1))
    return _in_colour(random, noise)


def white(random: Generator, truth: Array, sigma: float) -> Pair:
    noise = normal(random, truth.shape)
    if chance(random, 0.08):
        noise = one_of(random, random.laplace, random.uniform)(-1, 1, truth.shape)
        noise -= noise.mean()
    return _stored(random, truth, sigma * _in_colour(random, noise))


def grain(random: Generator, truth: Array, sigma: float) -> Pair:
    noise = _grain(random, truth.shape, random.uniform(0.4, 1))
    return _stored(random, truth, sigma * _in_colour(random, noise))


def coarse_grain(random: Generator, truth: Array, sigma: float) -> Pair:
    noise = _grain(random, truth.shape, random.uniform(1, 2))
    return _stored(random, truth, sigma * _in_colour(random, noise))


def sharpened(random: Generator, truth: Array, sigma: float) -> Pair:
    noise = _any_noise(random, truth.shape)
    noise = noise - random.uniform(0.3, 0.9) * blur(noise, random.uniform(0.7, 2))
    return _stored(random, truth, sigma * unit(noise))


def streaks(random: Generator, truth: Array, sigma: float) -> Pair:
    angle = random.choice([0, 0, np.pi / 2, np.pi / 2, random.uniform(0, np.pi)])
    down, across = _frequencies(truth.shape)
    along = (np.cos(angle) * down + np.sin(angle) * across) * log_uniform(random, 0.6, 3.2)
    response = np.exp(-20 * along**2) if chance(random, 0.6) else np.sinc(3.5 * along)
    noise = unit(_filtered(normal(random, truth.shape), response))
    noise += normal(random, truth.shape) * chance(random, 0.3) * random.random()
    return _stored(random, truth, sigma * _in_colour(random, noise))


def blotches(random: Generator, truth: Array, sigma: float) -> Pair:
    """Coarse colour noise over fine noise."""
    stains = blur(normal(random, truth.shape), log_uniform(random, 0.8, 4))
    if truth.shape[2] == 3:
        stains = unit(stains - stains.mean(axis=2, keepdims=True)) * log_uniform(random, 0.4, 4)
    return _stored(random, truth, sigma * unit(stains + _any_noise(random, truth.shape)))


def photons(random: Generator, truth: Array, sigma: float) -> Pair:
    """Counts, perhaps from a photomultiplier, a slow amplifier or a colour sensor."""
    truth = truth.clip(0)
    gain = sigma**2 / (truth.mean() + 1) * (log_uniform(random, 1, 60) if sigma > 20 else 1)
    gain = min(gain, 12 * truth.mean() + 1)
    counts = random.poisson(truth / gain).astype(np.float32)
    if chance(random, 0.25):
        excess = log_uniform(random, 0.1, 1)
        counts = random.gamma(counts / excess, excess)
    noise = gain * counts - truth
    read = (
        chance(random, 0.5) * log_uniform(random, 0.03, 1) * min(rms(noise), 2 * gain + sigma / 3)
    )
    noise += read * normal(random, truth.shape)
    kind = random.integers(11)
    if kind == 0:
        noise = blur(noise, 0, random.uniform(0.4, 1))
    elif kind == 1:
        noise = blur(noise, random.uniform(0.4, 0.9))
    elif kind < 4 and truth.shape[2] == 1:
        weights = random.choice([random.dirichlet([1, 1, 1]), np.ones(3) / 3])
        noise = (demosaiced(random, noise[..., 0]) @ weights)[..., np.newaxis]
    if gain < 60 and chance(random, 0.4):
        black = np.quantile(truth, random.uniform(0, 0.3)) * chance(random, 0.4)
        return Pair(truth - black, in_bytes(truth - black + noise), ("photons",), biased=True)
    return Pair(truth, truth + noise, ("photons",))


def _speckle(random: Generator, shape: Shape, looks: int) -> Array:
    if looks > 4 or chance(random, 0.6):
        return random.gamma(looks, 1 / looks, shape)
    widths = random.uniform(0.3, 1.3, 2)
    waves = blur(normal(random, (*shape, 2 * looks)), *widths)
    return np.square(unit(waves)).mean(axis=-1)


def speckle(random: Generator, truth: Array, sigma: float) -> Pair:
    """Radar and lasers. Faint speckle is Gaussian noise in proportion to the signal."""
    truth = truth.clip(0) + 0.2
    if sigma < 12:
        factors = 1 + sigma / 60 * _any_noise(random, truth.shape)
    else:
        factors = _speckle(random, truth.shape, int(random.choice([1, 1, 2, 4, 16])))
        factors = factors ** random.choice([1, 1, 0.5])
    return Pair(truth, truth * factors / factors.mean(), ("multiplicative",))


def log_speckle(random: Generator, truth: Array, sigma: float) -> Pair:
    """Optical coherence tomography and ultrasound. The tissue has the coarser speckle."""
    truth = without_faint_texture(random, blur(truth, random.uniform(1, 4)))
    truth = truth * random.uniform(0.4, 0.8) + random.uniform(20, 70)
    sigma, shape = max(sigma, random.uniform(10, 35)), (*truth.shape, 2)
    tissue = unit(blur(normal(random, shape), *random.uniform(0.2, 1.3, 2)))
    floor = np.quantile(truth, random.uniform(0, 0.6))
    share = (1 - np.exp(-1.28 * (truth - floor).clip(0) / sigma))[..., np.newaxis]
    waves = np.sqrt(share) * tissue + np.sqrt(1 - share) * normal(random, shape)
    noise = sigma * (np.log(np.square(waves).mean(axis=-1) + 1e-9) + np.euler_gamma) / 1.28
    for low, high, most in ((0.8, 2.5, 0.5), (2, 6, 0.3)):  # Scatterers lie in clusters.
        coarse = unit(blur(normal(random, truth.shape), *random.uniform(low, high, 2)))
        noise += sigma * random.uniform(0, most) * share[..., 0] * coarse
    return _stored(random, truth, noise)._replace(traits=("logarithmic",))


def rician(random: Generator, truth: Array, sigma: float) -> Pair:
    """Magnitude MRI, with air around the body."""
    truth = truth * region(random, truth.shape) if chance(random, 0.6) else truth
    real, imaginary = (sigma * _any_noise(random, truth.shape) for _ in range(2))
    return Pair(truth, np.hypot(truth + real, imaginary), biased=True)


def tomography(random: Generator, truth: Array, sigma: float) -> Pair:
    """Filtered back-projection: ramp-filtered noise, whose directions differ by place."""
    down, across = _frequencies(truth.shape)
    radius, angle = np.hypot(down, across), np.arctan2(down, across)
    ramp = np.sqrt(radius) * np.exp(-((radius / log_uniform(random, 0.13, 0.9)) ** 2))
    noise, first, uneven = np.zeros_like(truth), random.uniform(0, np.pi), random.uniform(0, 0.6)
    for direction in first + np.arange(4) * np.pi / 4:
        part = _filtered(normal(random, truth.shape), ramp * np.cos(angle - direction) ** 4)
        noise = noise + part * np.exp(uneven * clouds(random, truth.shape, 150))
    inside = region(random, truth.shape) | chance(random, 0.7)
    if chance(random, 0.5):  # Soft tissue is faint, beside bone and air that are far off.
        fields = clouds(random, truth.shape, random.uniform(30, 150))
        dense = (abs(fields - random.uniform(0.5, 2)) < random.uniform(0.1, 0.5)) - 1.0 * (
            fields < -1.5
        )
        truth = blur(truth, random.uniform(0.5, 2)) * log_uniform(random, 0.2, 1)
        truth = truth + dense * sigma * log_uniform(random, 20, 400)
    truth = blur(truth, random.uniform(0.5, 1.2))
    return Pair(truth * inside, (truth + sigma * unit(noise)) * inside)


def tone_curve(random: Generator, truth: Array, sigma: float) -> Pair:
    """Noise that was added to the light, before it was encoded for display."""
    light = (truth.clip(0) / 255) ** 2.2
    deviations = np.sqrt(light + log_uniform(random, 0.003, 0.3))
    deviations *= sigma / 255 * 2.2 * (light.mean() + 0.003) ** 0.55 / rms(deviations)
    light = light + deviations * _any_noise(random, truth.shape)
    return Pair(truth, in_bytes(255 * light.clip(0) ** (1 / 2.2)), ("tone curve",), biased=True)


def by_place(random: Generator, truth: Array, sigma: float) -> Pair:
    """A lens's shading that was corrected, or any other smooth change of the level."""
    levels = np.exp(
        random.uniform(0.15, 0.6) * clouds(random, truth.shape, random.uniform(80, 300))
    )
    return _stored(random, truth, sigma * unit(levels) * _any_noise(random, truth.shape))


def by_brightness(random: Generator, truth: Array, sigma: float) -> Pair:
    """Film, and curves that were applied later."""
    levels = np.interp(truth, np.linspace(0, 255, 4), np.exp(random.normal(0, 0.5, 4)))
    return _stored(random, truth, sigma * unit(levels) * _any_noise(random, truth.shape))


def patchy(random: Generator, truth: Array, sigma: float) -> Pair:
    """Stitched frames, and parts that were brightened."""
    levels = np.ones((*truth.shape[:2], 1))
    for _ in range(random.integers(1, 3)):
        levels = np.where(region(random, truth.shape), log_uniform(random, 0.15, 5), levels)
    levels = blur(levels, random.choice([0, 0, 3]))
    return _stored(random, truth, sigma * unit(levels) * _any_noise(random, truth.shape))


def at_edges(random: Generator, truth: Array, sigma: float) -> Pair:
    """Noise that is stronger in an object and at its edges, as in differences of two scans."""
    inside = clouds(random, truth.shape, random.uniform(20, 80)) > random.uniform(-1.5, 0.5)
    body = luma(truth) * inside
    edges = unit(blur(abs(body - blur(body, 1.2)), 0.7) + 1e-3) * random.uniform(0.5, 2)
    edges *= np.exp(random.uniform(0, 0.6) * clouds(random, truth.shape, 6))
    noise = random.uniform(0.3, 1) * _any_noise(random, truth.shape)
    noise += (random.random() * inside + edges) * _any_noise(random, truth.shape)
    truth = blur(truth * inside, random.uniform(0.6, 2)) * log_uniform(random, 0.1, 1)
    return Pair(truth, truth + sigma * unit(noise))


def render(random: Generator, truth: Array, sigma: float) -> Pair:
    """A path tracer's soft shadows, which are noisy only where the light is partly hidden."""
    shadow = 1.0 * (
        clouds(random, truth.shape, random.uniform(50, 120)) > random.uniform(-0.7, 0.7)
    )
    lit = blur(shadow, random.uniform(3, 14)).clip(0, 1)
    rays, ambient = int(np.clip((60 / sigma) ** 2, 2, 256)), random.uniform(0.1, 0.5)
    clean, noisy = (
        (truth * 0.7 + 70) * (ambient + (1 - ambient) * share)
        for share in (lit, random.binomial(rays, lit) / rays)
    )
    return Pair(clean, in_bytes(noisy))


def quiet_region(random: Generator, truth: Array, sigma: float) -> Pair:
    """A bar, a banner or a caption over a noisy picture."""
    kind = one_of(random, white, grain, camera, photons)
    pair, covered = kind(random, truth, sigma), region(random, truth.shape)
    covered = covered ^ (covered.mean() > 0.6)
    cover = one_of(random, smooth, smooth, printed)(random, truth.shape)
    cover = in_bytes(cover if truth.shape[2] == 3 else luma(cover))
    faint = normal(random, truth.shape) * chance(random, 0.4) * random.uniform(0.3, 1.5)
    return pair._replace(
        truth=np.where(covered, cover, pair.truth),
        noisy=np.where(covered, in_bytes(cover + faint), pair.noisy),
    )


def _enlarged(random: Generator, truth: Array, sigma: float, method: Image.Resampling) -> Pair:
    zoom = random.choice([2, 3, random.uniform(1.15, 2), random.uniform(2, 6)])
    small = truth[: int(truth.shape[0] / zoom) + 3, : int(truth.shape[1] / zoom) + 3]
    pair = one_of(random, white, white, white, camera)(random, small, sigma)
    size = tuple(round(zoom * n) for n in small.shape[:2])
    top, left = random.integers(3, size=2)
    box = np.s_[top : top + truth.shape[0], left : left + truth.shape[1]]
    clean, noisy = (resized(values, size, method)[box] for values in pair[:2])
    return pair._replace(truth=clean, noisy=in_bytes(noisy) if pair.biased else noisy)


def zoomed(random: Generator, truth: Array, sigma: float) -> Pair:
    """Enlarged by repeating pixels, as in a screenshot."""
    return _enlarged(random, truth, sigma, Image.Resampling.NEAREST)


def enlarged(random: Generator, truth: Array, sigma: float) -> Pair:
    return _enlarged(random, truth, sigma, Image.Resampling(random.choice([1, 2, 3, 3])))


def _compressed(random: Generator, pair: Pair, quality: int) -> Pair:
    """A third have been cropped since, so that their blocks lie anywhere."""
    top, left = random.integers(16, size=2) * chance(random, 0.3)
    padded = np.pad(pair.noisy, [(top, 0), (left, 0), (0, 0)], "symmetric")
    if chance(random, 0.08):
        noisy = through_codec(padded, "webp", quality=quality, method=0)
    else:
        sampling = int(random.choice([0, 1, 2, 2, 2])) * (padded.shape[2] == 3)
        noisy = through_codec(padded, "jpeg", quality=quality, subsampling=sampling)
    return pair._replace(noisy=noisy[top:, left:], traits=(*pair.traits, "compressed"))


def compression(random: Generator, truth: Array, sigma: float) -> Pair:
    """Blocks and ringing in a picture that had no noise."""
    quality = np.clip(250 / sigma * log_uniform(random, 0.7, 1.4), 8, 90)
    return _compressed(random, Pair(truth.clip(0, 255), truth), int(quality))


def compressed_noise(random: Generator, truth: Array, sigma: float) -> Pair:
    kind = one_of(random, white, white, grain, camera, camera)
    quality = random.uniform(75, 98) if chance(random, 0.6) else random.uniform(35, 75)
    return _compressed(random, kind(random, truth.clip(0, 255), sigma), int(quality))


def dither(random: Generator, truth: Array, sigma: float) -> Pair:
    """Error diffusion to a small palette, as in a GIF."""
    image = as_image(truth).convert("RGB")
    palette = image.reduce(2).quantize(int(np.clip(500 / sigma, 8, 128)))
    noisy = from_image(image.quantize(palette=palette).convert("RGB"))
    return Pair(truth.clip(0, 255), noisy[..., : truth.shape[2]])


def false_colour(random: Generator, truth: Array, sigma: float) -> Pair:
    """A noisy measurement that is shown through a colour map."""
    heat = blur(luma(truth), random.uniform(0.3, 2))
    stops = random.uniform(0, 255, (truth.shape[2], random.integers(3, 7)))
    stops = np.sort(stops) if len(stops) == 1 else stops
    clean, noisy = (
        np.dstack([np.interp(values, np.linspace(0, 255, len(stop)), stop) for stop in stops])
        for values in (heat, heat + sigma * 0.6 * _any_noise(random, heat.shape))
    )
    return Pair(clean, in_bytes(noisy))


def with_faults(random: Generator, pair: Pair) -> Pair:
    """Add specks or stripes. They go only on request, so they are part of the truth."""
    shape, sigma = pair.truth.shape, rms(pair.noisy - pair.truth)
    if chance(random, 0.4):
        lines = normal(random, (shape[0], 1, 1) if chance(random, 0.5) else (1, shape[1], 1))
        change = lines * (sigma + 1) * log_uniform(random, 0.4, 2)
        return pair._replace(truth=pair.truth + change, noisy=pair.noisy + change)
    hit = random.random(shape) < log_uniform(random, 3e-4, 0.03)
    hit = ndimage.binary_dilation(hit, np.ones((1, 2, 1))) if chance(random, 0.2) else hit
    specks = 255.0 * (random.random(shape) < random.choice([0.5, 1]))
    return pair._replace(
        truth=np.where(hit, specks, pair.truth), noisy=np.where(hit, specks, pair.noisy)
    )


# Each kind, and how often it is trained on.
KINDS: dict[str, tuple[Kind, float]] = {
    kind.__name__.replace("_", " "): (kind, share)
    for kind, share in (
        (white, 22),
        (grain, 6),
        (coarse_grain, 2),
        (sharpened, 1),
        (streaks, 3),
        (blotches, 2),
        (photons, 13),
        (speckle, 3),
        (log_speckle, 2.5),
        (rician, 1),
        (tomography, 4),
        (tone_curve, 2),
        (camera, 19),
        (by_place, 2),
        (by_brightness, 1.5),
        (patchy, 3),
        (at_edges, 1.5),
        (render, 1.2),
        (quiet_region, 3),
        (zoomed, 2),
        (enlarged, 3.5),
        (compression, 5),
        (compressed_noise, 6),
        (dither, 3),
        (false_colour, 1.2),
    )
}
