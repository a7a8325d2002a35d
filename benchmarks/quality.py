"""The automatic mode with no options, against peers that are tuned against the truth."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_nl_means

from benchmarks.common import DATA, as_bytes, print_table, seconds
from tfdenoise import denoise

Pixels = NDArray[np.uint8]
# The truth, and what is denoised.
Pair = tuple[Pixels, Pixels]

REAL = ("phone", "microscope", "oct", "camera", "camera_jpeg")
# A peer's strength moves by this factor for as long as that helps.
FACTOR = 1.3
# BM3D takes up to 20 s a picture, so it gets one in so many.
BM3D_STEP = 5
# Photographs that come with scikit-image.
SKIMAGE = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "moon", "page")


def read(path: Path) -> Pixels:
    with Image.open(path) as image:
        return np.array(image)


def with_noise(pictures: list[Pixels], sigma: float) -> list[Pair]:
    """Gaussian noise, rounded and clipped to 8 bits."""
    random = np.random.default_rng(0)
    noisy = (np.rint(random.normal(clean, sigma)).clip(0, 255) for clean in pictures)
    return [(clean, y.astype(np.uint8)) for clean, y in zip(pictures, noisy, strict=True)]


def clean_sets() -> dict[str, list[Pixels]]:
    sets = {}
    if DATA.is_dir():
        sets["`grey`"] = [read(path) for path in sorted(DATA.glob("grey/*.png"))]
        sets["`colour`"] = [
            read(path)[64:448, 64:448] for path in sorted(DATA.glob("colour/*.png"))
        ]
    else:
        print(f"{DATA} is not present, so only scikit-image's pictures are used.\n")
    return sets | {"scikit-image": [getattr(data, name)() for name in SKIMAGE]}


def noisy_sets(clean: dict[str, list[Pixels]]) -> Iterator[tuple[str, list[Pair]]]:
    for name in REAL:
        if paths := sorted(DATA.glob(f"{name}/*_real.*")):
            truths = (path.with_name(path.name.replace("_real", "_mean")) for path in paths)
            yield f"`{name}`", list(zip(map(read, truths), map(read, paths), strict=True))
    for name, pictures in clean.items():
        for sigma in {"`grey`": (15, 25, 50), "`colour`": (25,)}.get(name, (5, 25)):
            yield f"{name}, σ = {sigma}", with_noise(pictures, sigma)


def channel_axis(pixels: Pixels) -> int | None:
    return -1 if pixels.ndim == 3 else None


def psnr(truth: Pixels, result: Pixels) -> float:
    with np.errstate(divide="ignore"):
        return peak_signal_noise_ratio(truth, result)


def tuned(truth: Pixels, peer: Callable[[float], NDArray], start: float) -> float:
    """The peer's PSNR at its best strength."""

    def score(strength: float) -> float:
        return psnr(truth, np.rint(peer(strength)).clip(0, 255).astype(np.uint8))

    best = first = score(start)
    for factor in (FACTOR, 1 / FACTOR):
        strength = start
        while (better := score(strength := strength * factor)) > best:
            best = better
        if best > first:
            break
    return best


def measure(truth: Pixels, noisy: Pixels) -> list[float]:
    """The PSNR of the input, of the blur, of non-local means, and ours. Then two times."""
    axis, values = channel_axis(noisy), noisy.astype(np.float32)
    sigma = float(np.std(values - truth))

    def means(h: float) -> NDArray:
        return denoise_nl_means(values, 5, 6, h, sigma=sigma, channel_axis=axis)

    ours = partial(denoise, noisy, channel_axis=axis)
    return [
        psnr(truth, noisy),
        tuned(truth, lambda width: gaussian_filter(values, width, axes=(0, 1)), 1.0),
        tuned(truth, means, 0.8 * sigma),
        psnr(truth, ours()),
        seconds(partial(means, 0.8 * sigma)),
        seconds(ours),
    ]


def with_bm3d(truth: Pixels, noisy: Pixels) -> float:
    """It is given the true RMS of the noise. Tuning it would take an hour."""
    import bm3d

    values = noisy / 255
    result = (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(values, np.std(values - truth / 255))
    return psnr(truth, as_bytes(result))


def noisy_row(name: str, pairs: list[Pair], bm3d: bool) -> list[str]:
    table = np.array([measure(*pair) for pair in pairs])
    before, blur, means, ours, peer_time, our_time = table.mean(axis=0)
    some = slice(1, None, BM3D_STEP)
    return [
        name,
        *(f"{mean:.2f}" for mean in (before, blur, means)),
        f"**{ours:.2f}**",
        *(
            [f"{np.mean(table[some, 3] - [with_bm3d(*p) for p in pairs[some]]):+.2f}"]
            if bm3d
            else []
        ),
        f"{table[::2, 3].mean():.2f} / {table[1::2, 3].mean():.2f}",
        f"{np.min(table[:, 3] - table[:, 0]):+.2f}",
        f"{our_time / peer_time:.1f}",
    ]


def clean_row(name: str, pictures: list[Pixels]) -> list[str]:
    kept = [psnr(clean, denoise(clean, channel_axis=channel_axis(clean))) for clean in pictures]
    return [name, f"{np.median(kept):.1f}", f"{min(kept):.1f}"]


def main() -> None:
    warnings.simplefilter("ignore")
    clean, bm3d = clean_sets(), bool(find_spec("bm3d"))
    header = ["Set", "Input", "Blur", "Non-local means", "tfdenoise", *["Over BM3D"] * bm3d]
    header += ["By half", "Least gain", "Time / non-local means"]
    print_table(header, (noisy_row(*named, bm3d) for named in noisy_sets(clean)))
    header = ["No noise added", "Median PSNR against the input", "Least"]
    print_table(header, (clean_row(*named) for named in clean.items()))


if __name__ == "__main__":
    main()
