"""Draws the README's pictures from the samples."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import tfdenoise

HERE = Path(__file__).parent
SAMPLES = HERE.parents[1] / "sample_images"
DPI, TITLE, MARGIN = 100, 28, 6


def sample(name: str) -> np.ndarray:
    return np.asarray(Image.open(SAMPLES / f"{name}.png"))


def best(clean: np.ndarray, run: Callable[[float], np.ndarray], tries: Iterable) -> np.ndarray:
    """A peer's result, with its strength tuned against the truth."""
    results = ((255 * run(each)).round().clip(0, 255).astype(np.uint8) for each in tries)
    return max(results, key=lambda result: peak_signal_noise_ratio(clean, result))


def draw(name: str, panels: dict[str, np.ndarray], clean: np.ndarray, crop: tuple) -> None:
    """Side by side, at twice the size. The PSNR is that of the whole picture."""
    height, width = (2 * size for size in clean[crop].shape[:2])
    whole = len(panels) * (width + MARGIN) - MARGIN
    figure = Figure((whole / DPI, (height + TITLE) / DPI), DPI)
    for index, (title, picture) in enumerate(panels.items()):
        left = index * (width + MARGIN)
        figure.figimage(picture[crop].repeat(2, 0).repeat(2, 1), left, 0, origin="upper")
        label = f"{title}: {peak_signal_noise_ratio(clean, picture):.1f} dB"
        figure.text((left + width / 2) / whole, (height + 9) / (height + TITLE), label, ha="center")
    figure.savefig(HERE / name)


def main() -> None:
    clean, noisy = sample("astronaut"), sample("astronaut_noisy")
    ours = tfdenoise.denoise(noisy, channel_axis=-1)
    draw("before-after.png", {"Before": noisy, "After": ours}, clean, np.s_[10:180, 20:240])

    def variation(weight: float) -> np.ndarray:
        return denoise_tv_chambolle(noisy, weight, channel_axis=-1)

    def means(h: float) -> np.ndarray:
        return denoise_nl_means(noisy, 5, 6, h, sigma=25 / 255, channel_axis=-1)

    strengths = np.arange(0.02, 0.15, 0.005)
    panels = {
        "Total variation, tuned": best(clean, variation, strengths),
        "Non-local means, tuned": best(clean, means, strengths),
        "tfdenoise, no options": ours,
    }
    draw("against-scikit-image.png", panels, clean, np.s_[20:170, 60:210])


if __name__ == "__main__":
    main()
