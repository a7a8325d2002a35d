"""The automatic mode with no options: PSNR, SSIM, and time against non-local means."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import denoise_nl_means

from benchmarks.common import DATA, fastest, print_table
from tfdenoise import denoise

Pixels = NDArray[np.uint8]
# The truth, and what is denoised.
Pair = tuple[Pixels, Pixels]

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
    for name, pictures in clean.items():
        for sigma in {"`grey`": (15, 25, 50), "`colour`": (25,)}.get(name, (5, 25)):
            yield f"{name}, σ = {sigma}", with_noise(pictures, sigma)
    for name in ("camera", "camera_jpeg"):
        if paths := sorted(DATA.glob(f"{name}/*_real.*")):
            truths = (path.with_name(path.name.replace("_real", "_mean")) for path in paths)
            yield f"`{name}`", list(zip(map(read, truths), map(read, paths), strict=True))


def channel_axis(pixels: Pixels) -> int | None:
    return -1 if pixels.ndim == 3 else None


def psnr(truth: Pixels, result: Pixels) -> float:
    with np.errstate(divide="ignore"):
        return peak_signal_noise_ratio(truth, result)


def measure(truth: Pixels, noisy: Pixels) -> list[float]:
    """PSNR before and after, SSIM before and after, and both times."""
    axis = channel_axis(noisy)
    ours = partial(denoise, noisy, channel_axis=axis)
    # The peer is given the true noise level. It skips distant patches, so its time depends on that.
    sigma = float(np.std(noisy / 255 - truth / 255))
    options = {"patch_size": 5, "patch_distance": 6, "h": 0.8 * sigma, "sigma": sigma}
    peer = partial(denoise_nl_means, noisy / 255, channel_axis=axis, **options)
    both = (noisy, ours())
    return [
        *(psnr(truth, pixels) for pixels in both),
        *(structural_similarity(truth, pixels, channel_axis=axis) for pixels in both),
        *fastest(ours, peer, repeats=2),
    ]


def noisy_row(name: str, pairs: list[Pair]) -> list[str]:
    table = np.array([measure(*pair) for pair in pairs])
    before, after, ssim_before, ssim_after, ours, peer = table.mean(axis=0)
    return [
        name,
        f"{before:.2f}",
        f"{after:.2f}",
        f"{np.min(table[:, 1] - table[:, 0]):+.2f}",
        f"{ssim_before:.3f}",
        f"{ssim_after:.3f}",
        f"{ours / peer:.2f}",
        f"{np.max(table[:, 4] / table[:, 5]):.2f}",
    ]


def clean_row(name: str, pictures: list[Pixels]) -> list[str]:
    kept = [psnr(clean, denoise(clean, channel_axis=channel_axis(clean))) for clean in pictures]
    return [name, f"{np.median(kept):.1f}", f"{min(kept):.1f}"]


def main() -> None:
    clean = clean_sets()
    header = ["Set", "PSNR in", "PSNR out", "Least gain", "SSIM in", "SSIM out"]
    header += ["Time / non-local means", "Worst picture"]
    print_table(header, (noisy_row(*named) for named in noisy_sets(clean)))
    header = ["No noise added", "Median PSNR against the input", "Least"]
    print_table(header, (clean_row(*named) for named in clean.items()))


if __name__ == "__main__":
    main()
