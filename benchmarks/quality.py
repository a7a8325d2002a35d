"""The automatic mode with no options, against peers that are tuned against the truth."""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_nl_means

from benchmarks.common import DATA, print_table
from tfdenoise import denoise

Pixels = NDArray[np.uint8 | np.float32]
# The truth, and what is denoised.
Pair = tuple[Pixels, Pixels]
# From the picture, the noise's true RMS and a factor on the peer's usual strength.
Peer = Callable[[NDArray[np.float32], float, float], NDArray[np.floating]]

REAL = (
    *("phone", "microscope", "oct", "camera", "camera_jpeg"),
    *("low_light", "fluorescence", "ct", "perfusion"),
)
# A peer's strength moves by this factor for as long as that helps.
FACTOR = 1.3
# BM3D is slow, so it gets the central square of this side, of one picture in so many.
BM3D_SIDE, BM3D_STEP = 128, 4
# Tuning the peers takes most of the time, and their scores do not change.
SCORES = Path(__file__).parents[1] / "build" / "peer-scores"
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


def psnr(truth: Pixels, result: NDArray[np.number]) -> float:
    """Results for 8 bits are rounded to them. The peak of floats is the truth's range."""
    peak = 255 if truth.dtype == np.uint8 else np.ptp(truth)
    result = np.rint(result).clip(0, 255) if truth.dtype == np.uint8 else result
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(peak**2 / np.mean(np.square(result - truth.astype(float)))))


def blur(values: NDArray[np.float32], sigma: float, strength: float) -> NDArray[np.floating]:
    return gaussian_filter(values, strength, axes=(0, 1))


def non_local_means(
    values: NDArray[np.float32], sigma: float, strength: float
) -> NDArray[np.floating]:
    axis = channel_axis(values)
    return denoise_nl_means(values, 5, 6, 0.8 * strength * sigma, sigma=sigma, channel_axis=axis)


def bm3d(values: NDArray[np.float32], sigma: float, strength: float) -> NDArray[np.floating]:
    import bm3d

    low, span = values.min(), np.ptp(values)
    method = bm3d.bm3d_rgb if values.ndim == 3 else bm3d.bm3d
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return low + span * method((values - low) / span, strength * sigma / span, profile)


def tuned(peer: Peer, truth: Pixels, noisy: Pixels) -> float:
    """The peer's PSNR at its best strength."""
    path = SCORES / f"{peer.__name__}-{hashlib.sha256(noisy.tobytes()).hexdigest()[:16]}"
    if path.exists():
        return float(path.read_text())
    values = noisy.astype(np.float32)
    sigma = float(np.std(values - truth))
    best = first = psnr(truth, peer(values, sigma, 1))
    for factor in (FACTOR, 1 / FACTOR):
        strength = 1.0
        while (better := psnr(truth, peer(values, sigma, strength := strength * factor))) > best:
            best = better
        if best > first:
            break
    SCORES.mkdir(parents=True, exist_ok=True)
    path.write_text(repr(best))
    return best


def ours(truth: Pixels, noisy: Pixels) -> float:
    return psnr(truth, denoise(noisy, channel_axis=channel_axis(noisy)))


def for_bm3d(pairs: list[Pair]) -> Iterator[Pair]:
    """Pictures of the second half only."""
    for truth, noisy in pairs[1::BM3D_STEP]:
        box = tuple(slice((n - BM3D_SIDE) // 2, (n + BM3D_SIDE) // 2) for n in truth.shape[:2])
        yield (truth[box], noisy[box]) if min(truth.shape[:2]) > BM3D_SIDE else (truth, noisy)


def noisy_row(name: str, pairs: list[Pair], with_bm3d: bool) -> list[str]:
    before, after = (np.array([score(*pair) for pair in pairs]) for score in (psnr, ours))
    peers = (np.mean([tuned(peer, *pair) for pair in pairs]) for peer in (blur, non_local_means))
    leads = [ours(*pair) - tuned(bm3d, *pair) for pair in for_bm3d(pairs) if with_bm3d]
    return [
        name,
        *(f"{mean:.2f}" for mean in (before.mean(), *peers)),
        f"**{after.mean():.2f}**",
        *([f"{np.mean(leads):+.2f} on {len(leads)}"] if with_bm3d else []),
        f"{after[::2].mean():.2f} / {after[1::2].mean():.2f}",
        f"{np.min(after - before):+.2f}",
    ]


def clean_row(name: str, pictures: list[Pixels]) -> list[str]:
    kept = [ours(clean, clean) for clean in pictures]
    return [name, f"{np.median(kept):.1f}", f"{min(kept):.1f}"]


def main() -> None:
    warnings.simplefilter("ignore")
    clean, with_bm3d = clean_sets(), bool(find_spec("bm3d"))
    header = ["Set", "Input", "Blur", "Non-local means", "tfdenoise", *["Over BM3D"] * with_bm3d]
    header += ["By half", "Least gain"]
    print_table(header, (noisy_row(*named, with_bm3d) for named in noisy_sets(clean)))
    header = ["No noise added", "Median PSNR against the input", "Least"]
    print_table(header, (clean_row(*named) for named in clean.items()))


if __name__ == "__main__":
    main()
